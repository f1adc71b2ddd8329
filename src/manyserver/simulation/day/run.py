"""Simulates a ``Day``: chooses the number of days to run, and collects the warnings."""

import math

from manyserver.model.day import STRANDED, Day
from manyserver.model.errors import InputError, UnsupportedModelError
from manyserver.model.validate import positive, whole
from manyserver.simulation.day.batches import Batches, useful_servers, warm_up_days
from manyserver.simulation.day.day_diagnostics import FEW_DAYS, days_for_rare_values, warning_notes
from manyserver.simulation.day.period_estimates import SimulatedDay
from manyserver.simulation.estimation.rare_values import require_samplable_distribution
from manyserver.simulation.run_length.bounds import BATCHES, DEFAULT_RANGE, PRECISION_CAP
from manyserver.simulation.run_length.progress import Progress

MAX_PERIODS = 20_000
MAX_SERVERS = 10**6
MAX_CUSTOMERS = 10**11
_DEFAULT_CUSTOMERS, _MOST_DEFAULT_DAYS = 3e7, 100_000
_PERIOD_COST = 4  # a period takes as long to simulate as this many customers
_WIDTH_MARGIN = 1.03  # a margin, as the widest interval may lie between the waits that are checked
_LEAST_GROWTH, _MOST_GROWTH = 1.2, 8  # factors by which a run grows between checks of its precision
_HOPELESS = 30  # a run ends early if it would need this many times its cap


def events(day: Day) -> float:
    """The cost of simulating one day, in customers. Periods and changes of headcount count too."""
    servers = useful_servers(day)
    changes = abs(servers[1:] - servers[:-1]).sum()
    return float(day.volumes.sum() + _PERIOD_COST * len(day) + servers[0] + changes)


def require_solvable(day: Day) -> None:
    """Raise the error, if any, that ``simulate`` would raise for ``day``, without compiling."""
    day.require_stable()
    if day.repeats and not day.servers.any():
        raise UnsupportedModelError("a repeating day needs a server in at least one period")
    if day.repeats:  # a day that starts empty ends before a very long service matters
        require_samplable_distribution("service", day.service)
    for what, value, most in (
        ("periods", len(day), MAX_PERIODS),
        ("servers", useful_servers(day).max(), MAX_SERVERS),
        ("customers", events(day) * FEW_DAYS, PRECISION_CAP),
        ("customers of warm-up", events(day) * BATCHES * warm_up_days(day), PRECISION_CAP),
    ):
        if value > most:
            raise UnsupportedModelError(
                f"simulating this day takes {value:,.0f} {what}, and the limit is {most:,}; "
                "check the units, take fewer periods, or use exact or limit"
            )


def simulate_day(
    day: Day,
    seed: int,
    days: int | None,
    customers: int | None,
    precision: float | None,
    threads: int,
    progress: Progress | None,
) -> SimulatedDay:
    require_solvable(day)
    batches = Batches(day, whole("seed", seed, 0), progress=progress)
    threads = whole("threads", threads)
    days, notes = _length(day, days, customers), []
    if precision is not None:
        notes = _run_until(batches, precision, days or int(PRECISION_CAP / events(day)), threads)
    elif days is not None:
        batches.extend(days, threads)
    else:
        usual = min(max(_DEFAULT_CUSTOMERS / events(day), FEW_DAYS), _MOST_DEFAULT_DAYS)
        batches.extend(BATCHES * math.ceil(usual / BATCHES), threads)
        needed = days_for_rare_values(batches)
        if batches.days < needed < DEFAULT_RANGE[1] / events(day):
            batches.extend(math.ceil(needed) - batches.days, threads)
    if day.strands_customers:
        notes.append(STRANDED)
    result = SimulatedDay(batches)
    result.notes = (*notes, *warning_notes(batches))
    return result


def _length(day: Day, days: int | None, customers: int | None) -> int | None:
    """The number of days asked for, if any."""
    if customers is not None:
        if days is not None:
            raise InputError("give the length of the run as days or as customers, not both")
        days = max(math.ceil(whole("customers", customers) / max(day.volumes.sum(), 1)), BATCHES)
    if days is not None and (days := whole("days", days, BATCHES)) * events(day) > MAX_CUSTOMERS:
        raise InputError(
            f"{days:,} days are too many: the limit is {MAX_CUSTOMERS:.0e} customers, or "
            f"{int(MAX_CUSTOMERS / events(day)):,} of these days"
        )
    return days


def _run_until(batches: Batches, precision: float, most: int, threads: int) -> list[str]:
    """Add days until every probability has this precision. Return a note if that fails."""
    if positive("precision", precision) >= 1:
        raise InputError(f"precision must be below 1 (0.01 for one point), not {precision:g}")
    wanted = min(max(FEW_DAYS, math.ceil(2 / precision)), most)
    while True:
        batches.extend(wanted - batches.days, threads)
        reached = SimulatedDay(batches).widest_probability() * _WIDTH_MARGIN
        needed = batches.days * (reached / precision) ** 2
        # If the cap is too low to draw the rare values, a note will say so.
        if (for_draws := days_for_rare_values(batches)) <= most - BATCHES:
            needed = max(needed, for_draws)
        if needed <= batches.days:
            return []
        # Check seldom, as every check risks stopping on an interval that is narrow by luck.
        least = _LEAST_GROWTH * batches.days + BATCHES
        wanted = math.ceil(min(max(needed, least), _MOST_GROWTH * batches.days, most))
        if wanted - batches.days < BATCHES or needed > _HOPELESS * most:
            if reached <= precision:
                return []
            return [
                f"a precision of {precision:g} is out of reach within {most:,} days: after "
                f"{batches.days:,} it is {reached:.2g}; ask for less, or raise the cap with days"
            ]
