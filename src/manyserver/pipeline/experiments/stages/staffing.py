"""The job that finds the servers needed for a target, and compares them with a simpler rule."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

import manyserver as ms
from manyserver import files
from manyserver.exact_methods.day.solve import day_error
from manyserver.model.day import Day
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.estimates import Estimate
from manyserver.model.queue import Queue
from manyserver.pipeline.experiments.grid import Grid
from manyserver.pipeline.experiments.stages import methods
from manyserver.pipeline.experiments.stages.least_cost import Costs
from manyserver.pipeline.experiments.stages.methods import attempt
from manyserver.pipeline.jobs import job
from manyserver.planning.day.staff_day import staff_day
from manyserver.planning.notices import warn
from manyserver.planning.steady.staff_many import staff_many
from manyserver.planning.steady.staffing_rules import square_root_servers
from manyserver.planning.targets import Targets
from manyserver.rates import NORMAL_95

_UNCERTAINTY = ("low", "high", "standard_error")
_NO_RULE = "no square-root rule, for lack of a limit: {}"
Plan = tuple[str, pd.DataFrame | None, str]
"""A staffing rule's name, its results (a row for a queue or for each period), and any warning."""


def _one_row(values: Mapping[str, Any]) -> pd.DataFrame:
    """Make a one-row table. An estimate adds ``…_low``, ``…_high`` and ``…_standard_error``."""
    row = dict(values)
    for name, value in values.items():
        if isinstance(value, Estimate):
            row |= {f"{name}_{end}": getattr(value, end) for end in _UNCERTAINTY}
            row[name] = value.value
    return pd.DataFrame([row])


def _staff(queue: Queue, target: Mapping[str, Any], seed: int, **more: Any) -> ms.Staffing:
    options = {"patience": queue.patience, "waiting_room": queue.waiting_room, **target, **more}
    return ms.staff(queue.interarrival, queue.service, seed=seed, **options)


def _queue_plans(queue: Queue, target: Mapping[str, Any], seed: int) -> Iterator[Plan]:
    def by_rule() -> ms.Staffing:
        if best is None:
            raise UnsupportedModelError(message)
        try:
            servers = square_root_servers(queue, Targets.of(**target), best.servers)
        except UnsupportedModelError as error:
            raise UnsupportedModelError(_NO_RULE.format(error)) from None
        return best if servers == best.servers else _staff(queue, target, seed, servers=servers)

    best, message = attempt(_staff, queue, target, seed)
    for rule, (found, warning) in (("fewest", (best, message)), ("square_root", attempt(by_rule))):
        yield rule, found and _one_row(vars(found) | dict(found.estimates)), warning


def _cost_plans(costs: Costs, queue: Queue, target: Mapping[str, Any], seed: int) -> Iterator[Plan]:
    """Yield the least-cost and the square-root plan, each subject to any other targets."""
    least, target_warning = attempt(lambda: _staff(queue, target, seed).servers if target else 1)

    def by_rule() -> int:
        bound = square_root_servers(queue, Targets.of(**target), least) if target else 1
        return costs.by_rule(bound)

    def plan(servers: int) -> pd.DataFrame:
        found, warning = costs.at(servers)
        for text in filter(None, [target_warning, warning]):
            warn(text)
        return _one_row(found | {"servers": servers, "meets_targets": servers >= least})

    if least is None:
        yield from (("least_cost", None, target_warning), ("square_root", None, target_warning))
        return
    by_the_rule, reason = attempt(by_rule)
    yield "least_cost", *attempt(lambda: plan(costs.cheapest(by_the_rule or costs.guess, least)))
    if by_the_rule is None:
        yield "square_root", None, _NO_RULE.format(reason)
    else:
        yield "square_root", *attempt(plan, by_the_rule)


def _day_plans(day: Day, target: Mapping[str, Any], seed: int) -> Iterator[Plan]:
    options = {"service": day.service, "patience": day.patience, "seed": seed, **target}
    timing: dict[str, Any] = {"interval": day.interval, "repeats": day.repeats}
    as_a_day = partial(staff_day, day.volumes, day.service.mean, **timing, **options)

    def row_by_row() -> pd.DataFrame:
        plan = staff_many(day.arrival_rates, day.service.mean, **options)
        return as_a_day(servers=plan["servers"])

    yield "fewest", *attempt(as_a_day)
    yield "row_by_row", *attempt(row_by_row)


def _rule_columns(plan: pd.DataFrame | None, prefix: str, *, with_cost: bool) -> dict[str, Any]:
    """Return a rule's columns of ``staffing.csv``. Those of the first rule have no prefix."""
    if plan is None:
        return {f"{prefix}servers": None}
    columns = {f"{prefix}servers": plan["servers"]}
    if with_cost:
        columns[f"{prefix}cost"] = plan["cost"]
    if prefix:
        return columns | {f"{prefix}meets_target": plan["meets_targets"]}
    return columns | {"judged_by": plan["method"]}


def _results(
    system: Queue | Day, found: Mapping[Any, Any], quantities: Sequence[str]
) -> Iterator[dict[str, Any]]:
    for quantity in dict.fromkeys(["servers", *quantities]):
        # A plan has one service level, whose column has no time in its name.
        name = quantity if quantity in found else quantity.partition("(")[0]
        ends = {end: found.get(f"{name}_{end}") for end in _UNCERTAINTY}
        if ends["standard_error"] is None and ends["low"] is not None:  # as in a day's plan
            ends["standard_error"] = (found[f"{name}_high"] - ends["low"]) / (2 * NORMAL_95)
        error = found.get(f"{name}_absolute_error")
        if isinstance(system, Day) and quantity != "servers" and not found["simulated"]:
            error = day_error(system, quantity.partition("(")[0])
        yield {"quantity": quantity, **methods.with_error(found[name], error), **ends}


def staff(
    inputs: files.Paths,
    outputs: files.Paths,
    grid: Mapping[str, Any],
    quantities: Sequence[str],
    target: Mapping[str, Any],
    seed: int,
) -> None:
    """Write the results, with the staffing rule as ``method``, and a table of the headcounts."""
    queues, headcounts = Grid(**grid), []
    rows: list[dict[str, Any]] = []
    bounds = dict(target)
    cost = bounds.pop("least_cost", None)
    reported = ["cost", *quantities] if cost else quantities
    for _, point in methods.with_progress(queues):
        system, own_seed = queues.system(point), methods.point_seed(seed, point)
        if isinstance(system, Day):
            plans = _day_plans(system, bounds, own_seed)
        elif cost:
            wanted = [name for name in quantities if name != "servers"]
            costs = Costs(system, cost, queues.models[point.model].constants, wanted, own_seed)
            plans = _cost_plans(costs, system, bounds, own_seed)
        else:
            plans = _queue_plans(system, bounds, own_seed)
        cells = queues.cells(point)
        side_by_side = pd.DataFrame(cells).drop(columns=["servers", "beta"], errors="ignore")
        for position, (rule, plan, warning) in enumerate(plans):
            about = {"method": rule, "warning": warning}
            columns = _rule_columns(plan, f"{rule}_" if position else "", with_cost=bool(cost))
            side_by_side = side_by_side.assign(**columns)
            if plan is None:
                rows.append(cells[0] | about | {"servers": None, "beta": None})
                continue
            servers = plan["servers"] if queues.is_day else plan["servers"].item()
            starts = queues.cells(point, servers)
            for start, found in zip(starts, plan.to_dict("records"), strict=True):
                rows += [start | about | result for result in _results(system, found, reported)]
        headcounts.append(side_by_side)
    table = pd.DataFrame(rows, columns=[*cells[0], *methods.RESULT_COLUMNS])
    files.write_table(outputs[0], table.astype({"servers": "Int64"}))
    both = pd.concat(headcounts)
    both = both.astype({name: "Int64" for name in both if name.endswith("servers")})
    if cost and not bounds:
        both = both.drop(columns="square_root_meets_target", errors="ignore")
    if queues.load_key == "offered_load":
        both = both.drop(columns="load", errors="ignore")
    files.write_table(outputs[1], both.rename(columns={"load": queues.load_key}))


if __name__ == "__main__":
    job.run(staff)
