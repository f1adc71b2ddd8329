"""The expanded grid of an experiment's queues, which is all that its jobs know of the config."""

import math
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field

from manyserver.model.day import Day
from manyserver.model.distributions import Distribution
from manyserver.model.queue import Queue
from manyserver.pipeline.experiments.distribution_grids import Cell, ExperimentSpec, as_service
from manyserver.pipeline.experiments.formulas import row_names, snap_to_decimal
from manyserver.settings.fields import Section

LOADS = ("beta", "utilization", "offered_load", "arrival_rate")
DISTRIBUTION_KEYS = ("arrivals", "service", "patience")
MODEL_KEYS = (*DISTRIBUTION_KEYS, "waiting_room")


def to_12_digits(value: float) -> float:
    """Round to 12 significant digits, the precision to which tables store a load."""
    return float(f"{value:.12g}")


def to_erlangs(key: str, load: float, servers: int, mean_service: float) -> float:
    """Convert a load, given under one of the four keys of ``LOADS``, to the offered load."""
    return {
        "beta": servers - load * math.sqrt(servers),
        "utilization": servers * load,
        "offered_load": load,
        "arrival_rate": load * mean_service,
    }[key]


def from_erlangs(key: str, offered: float, servers: int, mean_service: float) -> float:
    """Invert ``to_erlangs``, and remove the rounding error of the round trip."""
    at_zero, at_one = (to_erlangs(key, load, servers, mean_service) for load in (0, 1))
    return round(to_12_digits((offered - at_zero) / (at_one - at_zero)), 12) + 0.0


def moments(key: str, dist: Distribution) -> dict[str, float]:
    """Return the formula variables S and cs2 for ``service``, or ca2 for ``arrivals``."""
    found = {"S": dist.mean, "cs2": dist.scv} if key == "service" else {"ca2": dist.scv}
    return {name: snap_to_decimal(value, value) for name, value in found.items()}


class Model(Section):
    """One combination of distributions, waiting room and parameters. ``columns`` identify it."""

    arrivals: ExperimentSpec
    service: Annotated[ExperimentSpec, BeforeValidator(as_service)]
    patience: ExperimentSpec | None = None
    waiting_room: int | str | None = None
    """If this is a formula, each grid point holds its own value."""
    parameters: dict[str, float] = {}  # noqa: RUF012 (pydantic copies it)
    """A job gets only the parameters that it uses, so editing another does not rerun it."""
    day: dict[str, Any] | None = None
    """The arguments of ``Day``, other than its distributions."""
    columns: dict[str, Cell] = {}  # noqa: RUF012 (pydantic copies it)

    @cached_property
    def dists(self) -> tuple[Distribution, Distribution | None]:
        """The service-time and patience distributions."""
        return self.service.build(), self.patience.build() if self.patience else None

    @cached_property
    def constants(self) -> dict[str, float]:
        """The formula variables that do not depend on the number of servers or the load."""
        of_arrivals = moments("arrivals", self.arrivals.build())
        return moments("service", self.dists[0]) | of_arrivals | self.parameters

    @property
    def specs(self) -> dict[str, ExperimentSpec]:
        """The distributions that are given, by their config key."""
        return {key: spec for key in DISTRIBUTION_KEYS if (spec := getattr(self, key))}


class GridPoint(NamedTuple):
    """A model's index, with servers and a load. With a target or a day, ``servers`` is just 1."""

    model: int
    servers: int
    load: float
    waiting_room: int | None


class Grid(Section):
    load_key: str
    models: list[Model]
    points: list[GridPoint] = Field(alias="places")  # its key in the jobs' settings files

    @property
    def is_day(self) -> bool:
        return self.models[0].day is not None

    def queue(self, point: GridPoint) -> Queue:
        model = self.models[point.model]
        service, patience = model.dists
        offered = to_erlangs(self.load_key, point.load, point.servers, service.mean)
        arrivals = model.arrivals.build(service.mean / offered)
        return Queue(point.servers, arrivals, service, point.waiting_room, patience)

    def system(self, point: GridPoint) -> Queue | Day:
        """Build the queue or the day that the methods solve at this point."""
        model = self.models[point.model]
        if model.day is None:
            return self.queue(point)
        service, patience = model.dists
        return Day(**model.day, service=service, patience=patience)

    def cells(self, point: GridPoint, servers: Any = None) -> list[dict[str, Cell]]:
        """Return the key columns of the results: one dict for a queue, or one for each period."""
        system, swept = self.system(point), self.models[point.model].columns
        servers = system.servers if servers is None else servers
        if isinstance(system, Day):
            periods = enumerate(zip(system.volumes, servers, system.offered_loads, strict=True))
            return [
                {"start": period * system.interval, "volume": volume, "servers": count}
                | {"offered_load": to_12_digits(load), **swept}
                for period, (volume, count, load) in periods
            ]
        # Rounding removes the error of converting the load to a queue and back.
        beta = round((servers - system.offered_load) / math.sqrt(servers), 10) + 0.0
        offered = to_12_digits(system.offered_load)
        cells = {"servers": servers, "beta": beta, "offered_load": offered, "load": point.load}
        if isinstance(self.models[point.model].waiting_room, str):
            cells["waiting_room"] = point.waiting_room
        return [cells | swept]

    def names(self, point: GridPoint, cells: Mapping[str, Cell]) -> dict[str, float]:
        """Return the formula variables for the row of results that has these key columns."""
        return self.models[point.model].constants | row_names(cells)

    @property
    def swept(self) -> list[str]:
        return list(self.models[0].columns)

    @property
    def files(self) -> tuple[Path, ...]:
        specs = (spec for model in self.models for spec in model.specs.values())
        return tuple(dict.fromkeys(Path(spec.file) for spec in specs if spec.file))

    @property
    def notes(self) -> list[dict[str, Cell]]:
        """The rows of ``notes.csv`` that say how each model's sample files were read."""
        return [
            model.columns | {"method": "samples", "kind": kind, "text": text}
            for model in self.models
            for spec in model.specs.values()
            for kind, text in spec.notes()
        ]

    def of_models(self, chosen: Iterable[int], copies: Path, named: Collection[str]) -> Self:
        """Keep only these models and the ``named`` parameters, so that other edits rerun no job.

        Sample files are replaced by the run's ``copies``, whose paths contain their checksums.
        """
        position = {old: new for new, old in enumerate(chosen)}
        models = []
        for model in (self.models[old] for old in position):
            specs = {key: spec.recorded_in(copies) for key, spec in model.specs.items()}
            parameters = {name: value for name, value in model.parameters.items() if name in named}
            models.append(model.model_copy(update=specs | {"parameters": parameters}))
        points = [p._replace(model=position[p.model]) for p in self.points if p.model in position]
        return self.model_copy(update={"models": models, "points": points})
