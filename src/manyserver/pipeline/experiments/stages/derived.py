"""Evaluates formulas of results at each grid point, and propagates the results' errors."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypedDict

import pandas as pd

from manyserver.model.errors import InputError
from manyserver.model.estimates import Estimate
from manyserver.model.quantities import NORMAL_95
from manyserver.pipeline.experiments import formulas
from manyserver.pipeline.experiments.formula_bounds import estimate
from manyserver.pipeline.experiments.formulas import REFERENCE, Formula, expanded
from manyserver.pipeline.experiments.grid import Grid, GridPoint
from manyserver.pipeline.experiments.stages.methods import with_error
from manyserver.studies.framework.checks import STANDARD_ERRORS

Row = Mapping[Any, Any]
"""A row of results, with None in its empty cells."""
_UNBOUNDED = "the formula has no bound within the errors of its inputs"
_RESULT = ("value", "low", "high", "standard_error", "absolute_error", "relative_error", "note")


class Derivation(TypedDict):
    """The settings that a job needs to evaluate formulas of results."""

    keys: Sequence[str]
    """The columns that identify a grid point."""
    definitions: Mapping[str, str]
    references: Sequence[str]
    """The methods that give reference values, in order of preference."""
    grid: Mapping[str, Any]


class MissingResultError(InputError):
    """A formula uses a result that is not available at a point."""


class Results:
    """All methods' results for one queue, or for one period of a day."""

    def __init__(
        self, rows: Sequence[Row], grid: Grid, grid_point: GridPoint, derivation: Derivation
    ) -> None:
        self.grid, self.grid_point = grid, grid_point
        self.rows = {(row["method"], row["quantity"]): row for row in rows}
        self.cells = {key: rows[0][key] for key in derivation["keys"]}
        self.names: Row = {**grid.models[grid_point.model].constants, "t": self.cells.get("start")}
        self._definitions, self._references = derivation["definitions"], derivation["references"]

    def inputs(self, text: str, method: str = REFERENCE) -> tuple[Formula, dict[str, Row]]:
        """Expand a formula for one method, and return it with the row of each of its variables."""
        if method == REFERENCE and len(self._references) == 1:
            method = self._references[0]
        parsed = expanded(text, self._definitions, method)
        rows: dict[str, Row] = {n: {"value": self.names[n]} for n in parsed.names if "(" not in n}
        rows |= {f"{own}({name})": self._row(own, name) for own, name in parsed.lookups}
        return parsed, rows

    def _row(self, method: str, name: str) -> Row:
        methods = self._references if method == REFERENCE else [method]
        if name in formulas.POINT_NAMES:
            if (first := self._first_of(methods))["servers"] is None:
                raise MissingResultError(first["warning"])
            return {"value": formulas.row_names(first)[name]}
        found = [self.rows[own, name] for own in methods if (own, name) in self.rows]
        if known := [row for row in found if row["value"] is not None]:
            return known[0]
        absent = f"{' or '.join(methods)} does not give {name} here"
        raise MissingResultError((found and found[-1]["warning"]) or absent)

    def _first_of(self, methods: Sequence[str]) -> Row:
        """Return a row with these methods' servers and load. Staffing rules differ in servers."""
        rows = [row for row in self.rows.values() if row["method"] in methods]
        return (rows or list(self.rows.values()))[0]

    def value(self, text: str, method: str = REFERENCE) -> Row:
        """Evaluate a formula to a row of results, under the least certain method that it uses."""
        parsed, inputs = self.inputs(text, method)
        used = [row for row in inputs.values() if "method" in row]
        if used and parsed.text in inputs:  # the formula is just one result, so return that
            return used[0]
        found = estimate(parsed, {name: _with_interval(row) for name, row in inputs.items()})
        noisy = [row for row in used if row.get("standard_error") is not None]
        row = dict.fromkeys(_RESULT) | {
            "method": next((own["method"] for own in [*noisy, *used]), method),
            "value": float(found),
            "warning": next(filter(None, (own["warning"] for own in used)), None),
        }
        if not isinstance(found, Estimate):
            return row
        if any(own.get("low") is not None for own in used):
            return row | vars(found)
        error = max(found.high - found.value, found.value - found.low)
        if math.isinf(error):
            row["warning"] = row["warning"] or f"{text}: {_UNBOUNDED}"
        if noisy:
            return row | {"standard_error": error / NORMAL_95}
        return row | with_error(found.value, error)

    def derived_rows(
        self, texts: Sequence[str], approximated: Sequence[tuple[str, str]]
    ) -> Iterator[Row]:
        """Yield a row for each formula and each method that has the results that it needs.

        ``approximated`` lists the (method, quantity) pairs of the user's approximations.
        """
        pairs = list(approximated)
        methods = dict.fromkeys(method for method, _ in [*self.rows, *pairs])
        for text in texts:
            parsed = expanded(text, self._definitions)
            if parsed.lookups and not parsed.quantities:  # then it is the same for every method
                pairs.append((" and ".join(dict.fromkeys(own for own, _ in parsed.lookups)), text))
            else:
                pairs += [(method, text) for method in methods]
        for method, text in (pair for pair in dict.fromkeys(pairs) if pair not in self.rows):
            try:
                found = self.value(text, method)
            except MissingResultError:
                continue
            except InputError as error:
                found = dict.fromkeys(_RESULT) | {"warning": f"{text}: {error}"}
            first = self._first_of([method])
            job = first["job"] if first["method"] == method else method
            yield {**first, **found, "method": method, "quantity": text, "job": job}


def by_point(rows: pd.DataFrame, derivation: Derivation) -> dict[tuple[object, ...], Results]:
    """Group the rows of results by grid point, indexed by ``row_key``."""
    keys, grid = derivation["keys"], Grid(**derivation["grid"])
    points = {row_key(cells, keys): point for point in grid.points for cells in grid.cells(point)}
    grouped: dict[tuple[object, ...], list[Row]] = {}
    for row in rows.astype(object).where(rows.notna(), None).to_dict("records"):
        grouped.setdefault(row_key(row, keys), []).append(row)
    return {at: Results(own, grid, points[at], derivation) for at, own in grouped.items()}


def row_key(cells: Row, keys: Sequence[str]) -> tuple[object, ...]:
    """Return these cells as a tuple. ``waiting_room`` becomes text, as it may be "unlimited"."""
    return tuple(str(cells[key]) if key == "waiting_room" else cells[key] for key in keys)


def margin(row: Row) -> float:
    """Return the margin of error of a row: its numerical error, or five standard errors."""
    value, noise = row["value"], row.get("standard_error")
    if value is None or (noise is not None and row["warning"]):
        return math.inf
    if noise is None:
        return row.get("absolute_error") or 0.0
    # An event that was never seen has no standard error, but it has an upper bound.
    radius = 0.0 if row.get("low") is None else max(row["high"] - value, value - row["low"])
    return STANDARD_ERRORS * max(noise, radius / NORMAL_95)


def _with_interval(row: Row) -> float | Estimate:
    """Return a result with its interval, or else with one made from its noise or its error."""
    value, noise = row["value"], row.get("standard_error")
    if row.get("low") is not None:
        return Estimate(value, row["low"], row["high"], noise or 0.0)
    radius = NORMAL_95 * noise if noise else row.get("absolute_error")
    return Estimate(value, value - radius, value + radius, radius / NORMAL_95) if radius else value
