"""Matches each row of a published table to a grid point, and its columns to quantities."""

import difflib
import math
import re
from typing import Any, NamedTuple

from pydantic import NonNegativeInt, TypeAdapter, ValidationError

from manyserver.model.errors import suggestion
from manyserver.pipeline.experiments import quantity_names
from manyserver.pipeline.experiments.design.formula_fields import quantity, reported_at
from manyserver.pipeline.experiments.design.grid_builder import GridBuilder, options_of
from manyserver.pipeline.experiments.design.published import Row
from manyserver.pipeline.experiments.design.settings import ExperimentSettings
from manyserver.pipeline.experiments.distribution_grids import (
    ExperimentSpec,
    FormulaSpec,
    short_label,
)
from manyserver.pipeline.experiments.grid import (
    DISTRIBUTION_KEYS,
    LOADS,
    MODEL_KEYS,
    GridPoint,
    from_erlangs,
    to_erlangs,
)
from manyserver.settings.fields import MAX_SERVERS, problem


class Match(NamedTuple):
    """A published row, its grid point, and the quantity in each of its result columns."""

    row: Row
    point: GridPoint
    quantities: dict[str, str]


def load_column(experiment: ExperimentSettings, row: Row) -> str | None:
    """Find a row's load column. Next to another form of the load, utilization is a result."""
    forms = sorted(experiment.load_forms, key=lambda form: form == "utilization")
    return next((form for form in forms if form in row.cells), None)


class Matcher:
    """Finds the grid point of each published row. A row may add a model to the ``builder``."""

    def __init__(self, experiment: ExperimentSettings, builder: GridBuilder) -> None:
        self._experiment, self._builder = experiment, builder
        self.unused: set[str] = set()
        """The text columns that were ignored, such as remarks."""

    def match(self, rows: list[Row]) -> list[Match]:
        """Match the rows that have at least one quantity, and skip the others."""
        matches = [
            Match(row, self._point(row), quantities)
            for row in rows
            if (quantities := self._quantities(row))
        ]
        if self._experiment.published and not matches:
            raise problem(("published", "values"), "no row has a quantity, such as mean_wait")
        return matches

    def _quantities(self, row: Row) -> dict[str, str]:
        """Map result columns to quantities. An unknown numeric or misspelt column is an error."""
        found, load = {}, load_column(self._experiment, row)
        keys = ["servers", *LOADS, *map(str.lower, self._builder.own_options)]
        derived = {name.lower(): name for name in self._experiment.derived or ()}
        for column, cell in row.cells.items():
            if column == "servers" and self._experiment.target:
                found[column] = column
            elif column in derived:
                found[column] = derived[column]
            elif column != load and quantity_names.is_quantity(column):
                with reported_at(("published", "values", column)):
                    found[column] = quantity(column)
            elif column not in keys and column.split("_")[0] not in DISTRIBUTION_KEYS:
                known = [*keys, *derived, *quantity_names.EXAMPLES]
                misspelt = difflib.get_close_matches(column, known)
                if misspelt or re.match(r"[-−.]?\d", cell):
                    raise row.problem(column, f"unknown column; {suggestion(column, known)}")
                self.unused.add(column)
        return found

    def _point(self, row: Row) -> GridPoint:
        """Find a row's grid point. Where a formula sets a value, the row must agree with it."""
        experiment, builder = self._experiment, self._builder
        values = {key: self._option(row, key) for key in MODEL_KEYS}
        for name, own in (experiment.parameters or {}).items():
            given = name.lower() in row.cells
            values[name] = float(row.printed(name.lower())) if given else _only(own, row, name)
        choice, servers = builder.choice(values), self._servers(row)
        size = {} if isinstance(servers, str) or experiment.target else {"N": servers}
        load = self._load(row, servers, builder.known(choice, **size).get("S", math.nan))
        point = builder.point(choice, servers, load)
        mean_service = builder.models[point.model].dists[0].mean
        offered = to_erlangs(builder.load_key, point.load, point.servers, mean_service)
        if isinstance(experiment.servers, str):
            _require_agreement(row, "servers", point.servers)
        if isinstance(experiment.waiting_room, str):
            _require_agreement(row, "waiting_room", point.waiting_room or 0)
        form = load_column(experiment, row)
        if form and isinstance(getattr(experiment, builder.load_key), str):
            _require_agreement(row, form, from_erlangs(form, offered, point.servers, mean_service))
        return point

    def _servers(self, row: Row) -> int | str:
        if self._experiment.target:
            return 1
        if "servers" not in row.cells or isinstance(self._experiment.servers, str):
            return _only(self._experiment.servers, row, "servers")
        size = row.printed("servers")
        if size != int(size) or not 1 <= size <= MAX_SERVERS:
            raise row.problem("servers", f"expected a whole number from 1 to {MAX_SERVERS:,}")
        return int(size)

    def _load(self, row: Row, servers: int | str, mean_service: float) -> float | str:
        """Return a row's load, converted to the form in which the experiment gives its loads."""
        own_form = self._builder.load_key
        own, form = getattr(self._experiment, own_form), load_column(self._experiment, row)
        if isinstance(own, str):
            return own
        if isinstance(servers, str):  # without N, other forms of the load cannot be converted
            given = own_form in row.cells
            return float(row.printed(own_form)) if given else _only(own, row, own_form)
        load = float(row.printed(form)) if form else _only(own, row, own_form)
        form = form or own_form
        offered = to_erlangs(form, load, servers, mean_service)
        if not offered > 0:
            raise row.problem(form, f"{load:g} leaves no load")
        return load if form == own_form else from_erlangs(own_form, offered, servers, mean_service)

    def _option(self, row: Row, key: str) -> Any:
        """Find a row's distribution or waiting room, applying columns such as ``service_scv``."""
        candidates = list(self._builder.own_options[key])
        if isinstance(candidates[0], str):  # a formula
            return candidates[0]
        changes = {
            column.removeprefix(f"{key}_"): float(row.printed(column))
            for column in row.cells
            if column.startswith(f"{key}_")
        }
        try:
            if key in row.cells:
                candidates = _named(key, row.cells[key], candidates)
            if changes:
                candidates = [_changed(spec, changes) for spec in candidates]
        except ValidationError as error:
            reason = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise row.problem(key, reason) from None
        if any(option != candidates[0] for option in candidates):
            raise row.problem(key, "the experiment has several; add a column that says which")
        return candidates[0]


def _require_agreement(row: Row, column: str, value: float) -> None:
    if column in row.cells:
        printed = row.printed(column)
        if abs(float(printed) - value) > 0.5001 * 10.0 ** int(printed.as_tuple().exponent):
            raise row.problem(column, f"the experiment's formula gives {value:.10g} here")


def _only(values: Any, row: Row, column: str) -> Any:
    """Return the experiment's only value for a column that the row leaves out."""
    if values is None or len(options_of(values)) != 1:
        raise row.problem(column, "missing; each row needs it")
    return options_of(values)[0]


def _named(key: str, text: str, options: list[Any]) -> list[Any]:
    """Return the options that a cell's text names, or else a new option made from it."""
    if text.lower() in ("none", "unlimited", "inf") and key in ("patience", "waiting_room"):
        return [None]
    if key == "waiting_room":
        return [TypeAdapter(NonNegativeInt).validate_python(text)]
    by_formula = [spec for spec in options if isinstance(spec, FormulaSpec) and text == spec.label]
    specs = [spec for spec in options if isinstance(spec, ExperimentSpec)]
    alike = [spec for spec in specs if text in (short_label(spec), spec.label, spec.distribution)]
    if by_formula or alike:
        return by_formula or alike
    new = ExperimentSpec.model_validate(text)
    return [_changed(new, {"mean": spec.mean}) for spec in specs] or [new]


def _changed(spec: Any, changes: dict[str, Any]) -> Any:
    given = spec.model_dump(exclude_none=True) if spec else {"distribution": "exponential"}
    return (type(spec) if spec else ExperimentSpec).model_validate(given | changes)
