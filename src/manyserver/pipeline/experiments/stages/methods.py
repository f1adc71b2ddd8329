"""The jobs that apply one method to a grid: one row for each point and quantity."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

import manyserver as ms
from manyserver import files
from manyserver.model.errors import InputError, UnsupportedModelError
from manyserver.model.estimates import Estimate
from manyserver.model.quantities import NORMAL_95, measure
from manyserver.model.seeds import derive_seed
from manyserver.pipeline.experiments import plugins, quantity_names
from manyserver.pipeline.experiments.formulas import at_point, formula, with_number
from manyserver.pipeline.experiments.grid import Grid, Place
from manyserver.pipeline.experiments.quantity_names import call_parts
from manyserver.pipeline.experiments.solvers import FORMULAS
from manyserver.pipeline.jobs import job
from manyserver.planning.notices import collecting_warnings

RESULT_COLUMNS = ["method", "quantity", "value", "low", "high", "standard_error", "warning", "note"]
RESULT_COLUMNS += ["relative_error", "absolute_error"]  # of a value with no standard error

Stored = Mapping[str, Any]
Names = Sequence[str]
Rows = list[dict[str, Any]]


def solve(
    inputs: files.Paths,
    outputs: files.Paths,
    grid: Stored,
    method: str,
    quantities: Names = (),
    fallback: Stored | None = None,
    formulas: Mapping[str, str] | None = None,
    seed: int | None = None,
) -> None:
    """Apply a method other than simulation.

    ``fallback`` has the ``models`` to simulate at any point that the method refuses, and the
    ``seed`` and the ``length`` of those runs. A user's approximation has ``formulas`` by quantity,
    and a user's method in Python has a ``seed``.
    """
    queues = Grid(**grid)

    def answer(place: Place) -> Any:
        system = queues.system(place)
        if method not in FORMULAS:
            return getattr(ms, method)(system)
        return {name: partial(getattr(ms, own), system) for name, own in FORMULAS[method].items()}

    def rows(_: int, place: Place) -> Rows:
        if formulas:
            return [
                {**cells, "method": method, "quantity": quantity}
                | {"value": formula(text)(queues.names(place, cells))}
                for quantity, text in formulas.items()
                for cells in queues.cells(place)
            ]
        if seed is not None:
            return _by_plugin(queues, place, quantities, method, seed)
        found = _rows(queues, place, quantities, method, partial(answer, place))
        refused = quantity_names.without_counts(r["quantity"] for r in found if r["value"] is None)
        if refused and fallback and place.model in fallback["models"]:
            found += simulated(queues, place, refused, fallback["seed"], fallback["length"])
        return found

    _tabulate(outputs, queues, rows)


def _by_plugin(grid: Grid, place: Place, quantities: Names, method: str, seed: int) -> Rows:
    plugin, model = plugins.registered()[method], grid.models[place.model]
    offered = model.parameters | {"seed": derive_seed(point_seed(seed, place), method)}
    compute = partial(plugin.answer, grid.system(place), offered)
    point = {} if grid.is_day else {"servers": place.servers, grid.load_key: place.load}
    subject = f"the method {method} failed{at_point(point | model.columns)}"
    with plugins.blamed(subject, plugin.files):
        return _rows(grid, place, quantities, method, compute, plugins.require_possible)


def simulate(
    inputs: files.Paths,
    outputs: files.Paths,
    grid: Stored,
    quantities: Names,
    seed: int,
    **length: Any,
) -> None:
    queues = Grid(**grid)
    _tabulate(outputs, queues, lambda _, place: simulated(queues, place, quantities, seed, length))


def simulated(grid: Grid, place: Place, quantities: Names, seed: int, length: Stored) -> Rows:
    run = partial(ms.simulate, grid.system(place), seed=point_seed(seed, place), **length)
    return _rows(grid, place, quantities, "simulation", run)


def shard(inputs: files.Paths, outputs: files.Paths, grid: Stored, seed: int, **share: int) -> None:
    from manyserver.simulation.shards import simulate_shard

    queues = Grid(**grid)
    tallies: dict[str, Any] = {}
    for position, place in with_progress(queues):
        tally = simulate_shard(queues.queue(place), seed=point_seed(seed, place), **share)
        tallies |= {f"{position}/{key}": array for key, array in tally.items()}
    with files.atomic(outputs[0]) as temporary:
        np.savez_compressed(temporary, **tallies)


def merge(inputs: files.Paths, outputs: files.Paths, grid: Stored, quantities: Names) -> None:
    from manyserver.simulation.shards import merge_shards

    queues = Grid(**grid)

    def rows(position: int, place: Place) -> Rows:
        prefix, parts = f"{position}/", []
        for path in inputs:
            with np.load(path) as stored:
                keys = [key for key in stored.files if key.startswith(prefix)]
                parts.append({key.removeprefix(prefix): stored[key] for key in keys})
        merged = partial(merge_shards, queues.queue(place), parts)
        return _rows(queues, place, quantities, "simulation", merged)

    _tabulate(outputs, queues, rows)


def point_seed(seed: int, place: Place) -> int:
    """The same for all models, so that adding one moves no number of another."""
    return derive_seed(seed, place.servers, place.load)


def with_progress(grid: Grid) -> Iterator[tuple[int, Place]]:
    for position, place in enumerate(grid.places):
        job.report_progress(f"at point {position + 1} of {len(grid.places)}")
        yield position, place


def attempt(compute: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, str]:
    """The result, or None if it is out of the method's reach; and what must be said about it."""
    try:
        with collecting_warnings() as texts:
            result = compute(*arguments, **options)
    except UnsupportedModelError as error:
        return None, str(error)
    return result, "; ".join(texts)


def _tabulate(outputs: files.Paths, grid: Grid, rows_at: Callable[[int, Place], Rows]) -> None:
    rows = [row for position, place in with_progress(grid) for row in rows_at(position, place)]
    columns = [*grid.cells(grid.places[0])[0], *RESULT_COLUMNS]
    files.write_rows(outputs[0], columns, rows)


def _rows(
    grid: Grid,
    place: Place,
    quantities: Names,
    method: str,
    compute: Callable[[], Any],
    check: Callable[[str, Any], None] = lambda *_: None,
) -> Rows:
    """A point that is out of reach leaves its reason, and does not cost the whole grid.

    ``compute`` gives an answer, or a mapping with a value or a function for each quantity.
    """
    answer, general = attempt(compute)
    if isinstance(answer, Mapping):
        given = [name for name in quantities if name in answer or call_parts(name)[0] in answer]
        quantities = list(dict.fromkeys([*given, *filter(quantity_names.is_quantity, answer)]))
    periods, rows = grid.cells(place), []
    read = cache(partial(attempt, _read, answer, len(periods) if grid.is_day else None))
    for quantity in quantities:
        for period, cells in enumerate(periods):
            name = with_number(quantity, grid.names(place, cells))
            found, specific = (None, "") if answer is None else read(name)
            warning = specific or general
            note = "" if warning else " ".join(getattr(answer, "notes", ()))
            row = cells | {"method": method, "quantity": quantity, "warning": warning, "note": note}
            if found:
                check(quantity, found[period][0])
            rows.append(row | (_numbers(answer, *found[period]) if found else {"value": None}))
    return rows


def _read(answer: Any, periods: int | None, quantity: str) -> list[tuple[Any, float | None]]:
    """The value and its error: once for a queue, and for each period of a day."""
    name, number = quantity_names.split(quantity)
    if isinstance(answer, Mapping):
        value, error = answer.get(quantity, answer.get(name)), None
        if callable(value):
            value = value() if number is None else value(number)
    else:
        value, error = measure(answer, number, name), answer.error(name, number)
    if periods is None:
        return [(value, error)]
    if not hasattr(value, "__len__") or len(value) != periods:
        raise InputError(f"{quantity} needs a list with a value for each of the {periods} periods")
    return list(zip(value, np.full(periods, error).tolist(), strict=True))


def _numbers(answer: Any, value: Any, error: float | None) -> dict[str, Any]:
    """A value with what is known of its error."""
    if isinstance(value, Estimate):
        return dict(vars(value))
    if error and any(getattr(answer, "relative_noise", {}).values()):  # a Monte Carlo limit
        return {"value": value, "standard_error": error / NORMAL_95}
    return with_error(float(value), error)


def with_error(value: float, error: float | None) -> dict[str, Any]:
    """The cells of a value that is not simulated, given its absolute error."""
    relative = error / abs(value) if error is not None and value else None
    return {"value": value, "absolute_error": error, "relative_error": relative}


if __name__ == "__main__":
    job.run(solve, simulate, shard, merge)
