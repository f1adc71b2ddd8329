"""Builds an experiment's grid: its models, and the servers and loads at which each is solved."""

import itertools
import math
from typing import Any

from pydantic import ValidationError

from manyserver.model.errors import InputError
from manyserver.pipeline.experiments import distribution_grids
from manyserver.pipeline.experiments.design.days import day_arguments
from manyserver.pipeline.experiments.design.formula_fields import count_at, reported_at
from manyserver.pipeline.experiments.design.settings import ExperimentSettings
from manyserver.pipeline.experiments.distribution_grids import Cell, ExperimentSpec, FormulaSpec
from manyserver.pipeline.experiments.formulas import POINT_NAMES, at_point, formula, point_names
from manyserver.pipeline.experiments.grid import (
    DISTRIBUTION_KEYS,
    MODEL_KEYS,
    Grid,
    GridPoint,
    Model,
    moments,
    to_12_digits,
    to_erlangs,
)
from manyserver.settings.fields import problem, require_positive_load

MAX_POINTS = 2000
MAX_TOTAL_CUSTOMERS = 10**13
MAX_PERIODS_FROM_A_RATE = 10_000
# The formula variable for each form of the load. The other variables need the servers as well.
_NAME_OF_LOAD = {"beta": "beta", "utilization": "rho", "offered_load": "R", "arrival_rate": "R"}

Choice = tuple[int, ...]
"""A model, given as the index of each key's value among that key's options."""


def options_of(value: Any) -> list[Any]:
    """Return a key's values as a list. A formula or an omitted key counts as one value."""
    return value if isinstance(value, list) else [value]


def _dist(key: str, spec: Any, known: dict[str, float]) -> ExperimentSpec:
    """Return the distribution under ``key``, with any formulas in it evaluated."""
    if not isinstance(spec, FormulaSpec):
        return spec
    validate = distribution_grids.as_service if key == "service" else ExperimentSpec.model_validate
    numbers = {}
    point: dict[str, float] = {}
    for path, text in spec.formulas.items():
        point |= formula(text).values_used(known)
        with reported_at((key, *path), point):
            numbers[path] = to_12_digits(formula(text)(known))
    try:
        return validate(spec.given(numbers))
    except ValidationError as error:
        first = error.errors()[0]
        reason = first["msg"].removeprefix("Value error, ").replace("Input should be", "must be")
        if first["type"] == "model_type":  # pydantic's own text names a class
            reason = "expected a distribution"
        path = (key, *first["loc"], *filter(None, [first.get("ctx", {}).get("key")]))
        raise problem(path, f"{reason}{at_point(point)}") from None


class GridBuilder:
    """Collects the models of the experiment's own grid, and any that published rows add."""

    def __init__(self, experiment: ExperimentSettings, load_key: str) -> None:
        self._experiment, self.load_key = experiment, load_key
        self.own_options = {key: options_of(getattr(experiment, key)) for key in MODEL_KEYS}
        """The values that the config gives for each key that defines a model."""
        self.own_options |= experiment.parameters or {}
        self._options = {key: list(values) for key, values in self.own_options.items()}
        self._known: dict[Choice, dict[str, float]] = {}
        self._indices: dict[tuple[Choice, str], int] = {}
        self.models: list[Model] = []
        """The models so far. They get their ``columns`` last, as those depend on all models."""

    def choice(self, values: dict[str, Any]) -> Choice:
        """Return the ``Choice`` with these values, adding any new value to its key's options."""
        for key, value in values.items():
            if value not in self._options[key]:
                self._options[key].append(value)
        return tuple(self._options[key].index(values[key]) for key in self._options)

    def _values(self, choice: Choice) -> dict[str, Any]:
        return {key: own[i] for (key, own), i in zip(self._options.items(), choice, strict=True)}

    def known(self, choice: Choice, /, **given: float) -> dict[str, float]:
        """Return the known formula variables: ``given``, the parameters, and any moments."""
        values = self._values(choice)
        known = self._known.get(choice, {k: v for k, v in values.items() if k not in MODEL_KEYS})
        known = known | given
        for key, name in (("service", "S"), ("arrivals", "ca2")):
            texts = getattr(values[key], "formulas", {}).values()
            if name not in known and all({*formula(text).names} <= {*known} for text in texts):
                known |= moments(key, _dist(key, values[key], known).build())
        if not given:
            self._known[choice] = dict(known)
        return known

    def _model_index(self, choice: Choice, known: dict[str, float]) -> int:
        """Find or add the model. One choice gives several if a distribution depends on N or R."""
        values = self._values(choice)
        varying: dict[str, Any] = {}
        for key in DISTRIBUTION_KEYS:
            if isinstance(values[key], FormulaSpec):
                for text in values[key].formulas.values():
                    self._require_known(key, text, known)
                varying[key] = _dist(key, values[key], known)
        if (choice, repr(varying)) not in self._indices:
            of_the_queue = {key: values.pop(key) for key in MODEL_KEYS} | varying
            self._indices[choice, repr(varying)] = len(self.models)
            self.models.append(Model(**of_the_queue, parameters=values))
        return self._indices[choice, repr(varying)]

    def own_points(self) -> list[GridPoint]:
        """List the config's own grid points. There are none if published rows give the grid."""
        experiment = self._experiment
        sizes = options_of(1 if experiment.target or experiment.day else experiment.servers)
        loads = options_of(1.0 if experiment.day else getattr(experiment, self.load_key))
        if None in (*sizes, *loads):
            if experiment.published and len(sizes) == len(loads) == 1:
                return []
            key, example = ("servers", "[10, 100]") if None in sizes else (self.load_key, "[1, 2]")
            raise problem(key, f"missing; add it, as in {key}: {example}")
        positions = [range(len(options)) for options in self.own_options.values()]
        self._require_within_limits(math.prod(map(len, [sizes, loads, *positions])))
        if self.load_key == "beta" and not any(isinstance(x, str) for x in (*sizes, *loads)):
            require_positive_load("beta", loads, sizes)
        choices = itertools.product(*positions)
        return [self.point(c, size, load) for c in choices for load in loads for size in sizes]

    def point(self, choice: Choice, size: int | str, load: float | str) -> GridPoint:
        """Make a grid point. The size or the load may be a formula in the other."""
        key, values, known = self.load_key, self._values(choice), self.known(choice)
        servers_first = not (isinstance(size, str) and {*formula(size).names} & {*POINT_NAMES})
        if servers_first and not self._experiment.target:
            size = self._count("servers", size, known, least=1)
            known = self.known(choice, N=size)
        if isinstance(load, str):
            self._require_known(key, load, known)
            with reported_at((key,), formula(load).values_used(known)):
                load = to_12_digits(formula(load)(known))
        if key == "arrival_rate":
            self._require_known(key, "S", known)
        known[_NAME_OF_LOAD[key]] = load * known["S"] if key == "arrival_rate" else load
        known = self.known(choice, **known)
        size = self._count("servers", size, known, least=1)
        offered = to_erlangs(key, load, size, known.get("S", math.nan))
        if not self._experiment.target:
            known = self.known(choice, **(known | point_names(size, offered)))
        if offered <= 0:
            with reported_at((key,), {"N": size} | {k: known[k] for k in values if k in known}):
                raise InputError(f"{load:g} leaves no load")
        waiting_room = values["waiting_room"]
        if waiting_room is not None:
            waiting_room = self._count("waiting_room", waiting_room, known, least=0)
        return GridPoint(self._model_index(choice, known), size, float(load), waiting_room)

    def _require_known(self, key: str, text: str, known: dict[str, float]) -> None:
        for name in formula(text).names:
            if name in known:
                continue
            if self._experiment.target and name != "R":
                raise problem(key, f"{name} is not known until the target has set the servers")
            advice = "give the servers or the load as numbers, and the other as a formula"
            raise problem(key, f"circular, as {name} depends on {key} in turn; {advice}")

    def _count(self, key: str, given: int | str, known: dict[str, float], least: int) -> int:
        if not isinstance(given, str):
            return given
        self._require_known(key, given, known)
        return count_at((key,), given, known, least)

    def _require_within_limits(self, count: int) -> None:
        if count > MAX_POINTS:
            message = f"{count:,} models × sizes × loads is over the limit of {MAX_POINTS:,}"
            raise problem("servers", message)
        if count * (self._experiment.customers or 0) > MAX_TOTAL_CUSTOMERS:
            raise problem("customers", f"over the limit of {MAX_TOTAL_CUSTOMERS:.0e} in all")

    def grid(self, points: list[GridPoint]) -> Grid:
        """Make the grid of these points, without duplicates."""
        points = list(dict.fromkeys(points))
        self._require_within_limits(len(points))
        day = self._experiment.day
        if day and (periods := (day.rows or 0) * len(points)) > MAX_PERIODS_FROM_A_RATE:
            fault = f"{periods:,} models × rows is over the limit of {MAX_PERIODS_FROM_A_RATE:,}"
            raise problem(("day", "rows"), fault)
        return Grid(load_key=self.load_key, models=self._completed(), places=points)

    def _completed(self) -> list[Model]:
        choices = [dict(zip(self._options, choice, strict=True)) for choice, _ in self._indices]
        cells = {key: self._cells(key, choices) for key in self._options}
        models, day = [], self._experiment.day
        for model, choice in zip(self.models, choices, strict=True):
            columns: dict[str, Cell] = {}
            for key, position in choice.items():
                columns |= cells[key][position]
            arguments = day_arguments(day, model) if day else None
            models.append(model.model_copy(update={"columns": columns, "day": arguments}))
        return models

    def _cells(self, key: str, choices: list[dict[str, int]]) -> dict[int, dict[str, Cell]]:
        """For each option of ``key`` that is in use, return the cells that distinguish it."""
        used = sorted({choice[key] for choice in choices})
        options = [self._options[key][position] for position in used]
        if len(used) == 1:
            return {used[0]: {}}
        if key in DISTRIBUTION_KEYS:
            cells = distribution_grids.distribution_columns(key, options)
        else:
            cells = [{key: "unlimited" if option is None else option} for option in options]
        return dict(zip(used, cells, strict=True))
