"""SIPP (stationary independent period by period) staffing, and its check with carry-over."""

from dataclasses import replace

import numpy as np
import pandas as pd

from manyserver.model import units
from manyserver.model.errors import ManyserverError, quietly
from manyserver.model.loads import POISSON
from manyserver.model.quantities import QUANTITIES
from manyserver.model.validate import Floats
from manyserver.planning.day.check_day import DayCheck, Miss, check_as_day
from manyserver.planning.day.timetable import require_day_model
from manyserver.planning.forecasts.forecast import (
    Forecast,
    as_days,
    describe_period,
    has_long_service,
    is_round_the_clock,
)
from manyserver.planning.forecasts.plan import Plan
from manyserver.planning.forecasts.request import Request
from manyserver.planning.notices import warn
from manyserver.planning.steady import fractional
from manyserver.planning.steady.staff_many import staff_many

_NOT_FOR_THE_CHECK = ("interarrival", "waiting_room", "shrinkage", "progress")


def plan_by_sipp(forecast: Forecast, request: Request) -> Plan:
    """Make the SIPP plan, in which no period inherits a queue."""
    rows = sipp_table(forecast, request)
    rows["scheduled"] = request.scheduled(forecast, rows["servers"])
    return Plan(forecast, rows, request=request.without_progress())


def sipp_table(forecast: Forecast, request: Request) -> pd.DataFrame:
    """Solve each period's steady state, under the roster or with the fewest servers needed."""

    def solve(servers: Floats | None) -> pd.DataFrame:
        rates, means = forecast.arrival_rates, forecast.mean_services
        return staff_many(rates, means, servers=servers, **request.keywords)

    if (servers := request.roster(forecast)) is not None:
        return fractional.mix(solve, servers, request.targets)
    rows = solve(None)
    if request.fractional:
        rows = fractional.fewest(solve, rows, request.targets)
    if (rows["servers"] < request.min_servers).any():
        raised = np.maximum(rows["servers"].to_numpy(), request.min_servers)
        with quietly():
            return fractional.mix(solve, raised, request.targets)
    return rows


def checked_as_day(plan: Plan) -> Plan:
    """Warn of periods that miss a target only with carry-over, and set ``rows_checked``."""
    if not plan.request.targets.bounds:
        return plan
    forecast, check = plan.forecast, _check(plan)
    busy = forecast.volumes > 0
    if not check.periods_checked and busy.sum() > 1 and has_long_service(forecast).any():
        longest = units.describe(forecast.mean_services[busy].max())
        warn(
            f"this plan could not be checked with carry-over. With handling times of up to "
            f"{longest}, the queue carries over between periods, so service may be worse than shown"
        )
    meets_alone = plan.rows["meets_targets"].to_numpy()
    if misses := [miss for miss in check.misses if meets_alone[miss.period]]:
        warn(_describe(misses, check.periods_checked, forecast))
    return replace(plan, rows_checked=check.periods_checked)


def _check(plan: Plan) -> DayCheck:
    forecast, keywords = plan.forecast, plan.request.keywords
    given = {name: value for name, value in keywords.items() if name not in _NOT_FOR_THE_CHECK}
    # A day needs whole headcounts. Rounding 13.5 up to 14 can only help a period, so one that
    # misses its target with 14 servers would miss it with 13.5 as well.
    given["servers"] = np.ceil(plan.rows["servers"].to_numpy())
    try:
        require_day_model(keywords.get("interarrival", POISSON), keywords.get("waiting_room"))
        return check_as_day(**as_days(forecast), interval=forecast.interval, **given)
    except ManyserverError:  # the plan is valid even if it cannot be checked
        return DayCheck(0, [])


def _describe(misses: list[Miss], checked: int, forecast: Forecast) -> str:
    worst = misses[0]
    quantity = QUANTITIES[worst.quantity]
    value, target = (
        units.describe(x) if quantity.kind == "time" else f"{x:.0%}"
        for x in (worst.value, worst.target)
    )
    words = quantity.label if quantity.name == "utilization" else quantity.words
    advice = "Plan the whole day with --carry-over"
    if is_round_the_clock(forecast):
        advice += " (and --repeats, if the work goes round the clock)"
    return (
        f"when the queue carries over between periods, {len(misses):,} of the {checked:,} periods "
        f"checked {'misses' if len(misses) == 1 else 'miss'} a target by a clear margin. "
        f"The worst is {describe_period(forecast, worst.period)}, whose {words} is {value} for a "
        f"target of {target}. {advice}"
    )
