"""The jobs that apply one method to a grid, and write a row for each point and quantity."""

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
from manyserver.pipeline.experiments.formulas import at_point, evaluate_argument, formula
from manyserver.pipeline.experiments.grid import Grid, GridPoint
from manyserver.pipeline.experiments.quantity_names import call_parts
from manyserver.pipeline.experiments.solvers import FORMULAS
from manyserver.pipeline.jobs import job
from manyserver.planning.notices import collecting_warnings

RESULT_COLUMNS = ["method", "quantity", "value", "low", "high", "standard_error", "warning", "note"]
RESULT_COLUMNS += ["relative_error", "absolute_error"]  # for values with no standard error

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
    """Apply a method other than simulation to every point of the grid.

    ``fallback`` has the ``models`` to simulate at any point where the method fails, and the
    ``seed`` and ``length`` of those runs. ``formulas`` is given, by quantity, for a user's
    approximation, and ``seed`` for a plugin's method.
    """
    queues = Grid(**grid)

    def answer(point: GridPoint) -> Any:
        system = queues.system(point)
        if method not in FORMULAS:
            return getattr(ms, method)(system)
        return {name: partial(getattr(ms, own), system) for name, own in FORMULAS[method].items()}

    def rows(_: int, point: GridPoint) -> Rows:
        if formulas:
            return [
                {**cells, "method": method, "quantity": quantity}
                | {"value": formula(text)(queues.names(point, cells))}
                for quantity, text in formulas.items()
                for cells in queues.cells(point)
            ]
        if seed is not None:
            return _by_plugin(queues, point, quantities, method, seed)
        found = _rows(queues, point, quantities, method, partial(answer, point))
        missing = [row["quantity"] for row in found if row["value"] is None]
        refused = quantity_names.without_in_system(missing)
        if refused and fallback and point.model in fallback["models"]:
            found += simulated(queues, point, refused, fallback["seed"], fallback["length"])
        return found

    _tabulate(outputs, queues, rows)


def _by_plugin(grid: Grid, point: GridPoint, quantities: Names, method: str, seed: int) -> Rows:
    plugin, model = plugins.registered()[method], grid.models[point.model]
    offered = model.parameters | {"seed": derive_seed(point_seed(seed, point), method)}
    compute = partial(plugin.answer, grid.system(point), offered)
    where = {} if grid.is_day else {"servers": point.servers, grid.load_key: point.load}
    subject = f"the method {method} failed{at_point(where | model.columns)}"
    with plugins.user_errors(subject, plugin.files):
        return _rows(grid, point, quantities, method, compute, plugins.require_valid_value)


def simulate(
    inputs: files.Paths,
    outputs: files.Paths,
    grid: Stored,
    quantities: Names,
    seed: int,
    **length: Any,
) -> None:
    queues = Grid(**grid)
    _tabulate(outputs, queues, lambda _, point: simulated(queues, point, quantities, seed, length))


def simulated(grid: Grid, point: GridPoint, quantities: Names, seed: int, length: Stored) -> Rows:
    run = partial(ms.simulate, grid.system(point), seed=point_seed(seed, point), **length)
    return _rows(grid, point, quantities, "simulation", run)


def shard(inputs: files.Paths, outputs: files.Paths, grid: Stored, seed: int, **which: int) -> None:
    from manyserver.simulation.shards import simulate_shard

    queues = Grid(**grid)
    tallies: dict[str, Any] = {}
    for position, point in with_progress(queues):
        tally = simulate_shard(queues.queue(point), seed=point_seed(seed, point), **which)
        tallies |= {f"{position}/{key}": array for key, array in tally.items()}
    with files.atomic(outputs[0]) as temporary:
        np.savez_compressed(temporary, **tallies)


def merge(inputs: files.Paths, outputs: files.Paths, grid: Stored, quantities: Names) -> None:
    from manyserver.simulation.shards import merge_shards

    queues = Grid(**grid)

    def rows(position: int, point: GridPoint) -> Rows:
        prefix, parts = f"{position}/", []
        for path in inputs:
            with np.load(path) as stored:
                keys = [key for key in stored.files if key.startswith(prefix)]
                parts.append({key.removeprefix(prefix): stored[key] for key in keys})
        merged = partial(merge_shards, queues.queue(point), parts)
        return _rows(queues, point, quantities, "simulation", merged)

    _tabulate(outputs, queues, rows)


def point_seed(seed: int, point: GridPoint) -> int:
    """Derive a point's seed. It ignores the model, so adding one changes no other's results."""
    return derive_seed(seed, point.servers, point.load)


def with_progress(grid: Grid) -> Iterator[tuple[int, GridPoint]]:
    for position, point in enumerate(grid.points):
        job.report_progress(f"at point {position + 1} of {len(grid.points)}")
        yield position, point


def attempt(compute: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, str]:
    """Return the result and any warnings, or None and the reason if the model is unsupported."""
    try:
        with collecting_warnings() as texts:
            result = compute(*arguments, **options)
    except UnsupportedModelError as error:
        return None, str(error)
    return result, "; ".join(texts)


def _tabulate(outputs: files.Paths, grid: Grid, rows_at: Callable[[int, GridPoint], Rows]) -> None:
    rows = [row for position, point in with_progress(grid) for row in rows_at(position, point)]
    files.write_rows(outputs[0], [*grid.cells(grid.points[0])[0], *RESULT_COLUMNS], rows)


def _rows(
    grid: Grid,
    point: GridPoint,
    quantities: Names,
    method: str,
    compute: Callable[[], Any],
    check: Callable[[str, Any], None] = lambda *_: None,
) -> Rows:
    """Return one point's rows. If the method fails there, they hold the reason and no values.

    ``compute`` returns an answer, or a mapping with a value or a function for each quantity.
    """
    answer, general = attempt(compute)
    if isinstance(answer, Mapping):
        given = [name for name in quantities if name in answer or call_parts(name)[0] in answer]
        quantities = list(dict.fromkeys([*given, *filter(quantity_names.is_quantity, answer)]))
    periods, rows = grid.cells(point), []
    read = cache(partial(attempt, _read, answer, len(periods) if grid.is_day else None))
    for quantity in quantities:
        for period, cells in enumerate(periods):
            name = evaluate_argument(quantity, grid.names(point, cells))
            found, specific = (None, "") if answer is None else read(name)
            warning = specific or general
            note = "" if warning else " ".join(getattr(answer, "notes", ()))
            row = cells | {"method": method, "quantity": quantity, "warning": warning, "note": note}
            if found:
                check(quantity, found[period][0])
            rows.append(row | (_numbers(answer, *found[period]) if found else {"value": None}))
    return rows


def _read(answer: Any, periods: int | None, quantity: str) -> list[tuple[Any, float | None]]:
    """Return a list of (value, error): one pair for a queue, or one for each period of a day."""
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
    """Return the cells of a value, with its interval, standard error or numerical error."""
    if isinstance(value, Estimate):
        return dict(vars(value))
    if error and any(getattr(answer, "relative_noise", {}).values()):  # a Monte Carlo limit
        return {"value": value, "standard_error": error / NORMAL_95}
    return with_error(float(value), error)


def with_error(value: float, error: float | None) -> dict[str, Any]:
    """Return the cells of a value that is not simulated, given its absolute error."""
    relative = error / abs(value) if error is not None and value else None
    return {"value": value, "absolute_error": error, "relative_error": relative}


if __name__ == "__main__":
    job.run(solve, simulate, shard, merge)
