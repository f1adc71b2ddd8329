"""Checks a SIPP plan with the queue carried over, where it is most likely to miss a target."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from manyserver.exact_methods.day import solve
from manyserver.model.day import Counts, Day
from manyserver.model.distributions import Distribution, Exponential
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.quantities import QUANTITIES
from manyserver.model.validate import Floats
from manyserver.planning.day import evaluators
from manyserver.planning.day.timetable import Timetable
from manyserver.planning.steady.assessment import SIMULATION_SEED
from manyserver.planning.targets import Targets

_SECONDS = 0.9
"""The check's CPU budget. Costs are estimated, not timed, so a file always gets the same check."""
_FRACTION_MARGIN = 0.02
"""A fraction counts as a miss if it is this far from its target, and a mean wait if 10 % over."""
_WAIT_MARGIN = 0.1
_STANDARD_ERRORS = 3  # a simulated value must miss its target by this many
_SECONDS_A_WINDOW = 0.02
_CUSTOMERS, _FEWEST_DAYS, _MOST_DAYS = 2e7, 512, 8192  # the length of a simulation
_HANDLING_TIMES_TO_FILL = 5  # the warm-up of a window that starts empty
_EXPONENTIAL = Exponential(1.0)


class Miss(NamedTuple):
    """A period that falls clearly short of a target when the queue carries over."""

    period: int
    quantity: str
    value: float
    target: float


class DayCheck(NamedTuple):
    """The number of periods checked, and the worst miss of each period, the largest first."""

    periods_checked: int
    misses: list[Miss]


def check_as_day(
    volumes: ArrayLike,
    mean_services: ArrayLike,
    servers: ArrayLike,
    *,
    interval: float,
    starts: ArrayLike | None = None,
    service: Distribution = _EXPONENTIAL,
    patience: Distribution | None = None,
    seed: int = SIMULATION_SEED,
    **targets: Any,
) -> DayCheck:
    """Evaluate the periods most at risk, for about a second. Arguments are as in ``staff_day``.

    A window of periods starts empty, which can only improve its results, so a miss there is a miss
    in the whole day. A simulated miss must also be three standard errors from its target.
    """
    wanted = Targets.of(**targets)
    day = Day(volumes, servers, interval, service, patience=patience, mean_services=mean_services)
    if not wanted.bounds:
        return DayCheck(0, [])
    timetable = Timetable.of(day, starts)
    events = day.volumes + 4  # a period costs a simulation as much as four customers
    days = int(np.clip(_CUSTOMERS / events.sum(), _FEWEST_DAYS, _MOST_DAYS))
    if solve.is_markovian(day):
        seconds = evaluators.SECONDS_AN_UPDATE * solve.work(day, wanted.within or 0.0)
    else:
        seconds = evaluators.seconds_a_customer(day) * days * events
    checked = np.zeros(len(day), bool)
    misses: dict[int, tuple[float, Miss]] = {}
    for window, counted in _windows(timetable, seconds, wanted.within or 0.0):
        with suppress(UnsupportedModelError):
            evaluator = evaluators.best_evaluator(timetable.day(window), wanted, seed, days)
            found = sorted(_misses(evaluator, window, counted))
            checked[window[counted]] = True
            misses |= {miss.period: (size, miss) for size, miss in found}
    return DayCheck(int(checked.sum()), [m for _, m in sorted(misses.values(), reverse=True)])


def _windows(
    timetable: Timetable, seconds: Floats, within: float
) -> Iterator[tuple[Counts, slice]]:
    """Yield windows of periods, the riskiest first, each with the slice whose results are valid."""
    day = timetable.periods
    segments = [segment for segment, _ in timetable.segments(day.volumes + day.servers == 0)]
    if not segments:
        return
    order, bounds = np.concatenate(segments), np.cumsum([0, *map(len, segments)])
    # A period is at risk if the load of the one before it is high for its own number of servers.
    inherited = np.roll(day.offered_loads[order], 1)
    inherited[bounds[:-1]] = 0.0
    risk = (inherited - day.servers[order]) / np.sqrt(day.servers[order] + 1)
    risk[day.volumes[order] == 0] = -np.inf
    spent, left = np.append(0.0, seconds[order].cumsum()), _SECONDS
    tail = int(min(within / day.interval, len(day))) + 1
    while left > _SECONDS_A_WINDOW and risk.max() > -np.inf:
        period = int(risk.argmax())
        opens, closes = bounds[np.searchsorted(bounds, period, side="right") - 1 :][:2]
        first, last, counted = opens, closes, slice(0, closes - opens)
        if spent[closes] - spent[opens] > left:  # too costly, so take only the periods nearby
            filling = _HANDLING_TIMES_TO_FILL * day.mean_services[order[period]]
            lead = int(np.ceil(filling / day.interval))
            allowed = min(left, _SECONDS / 2) / 2  # on each side of the period
            low, high = np.searchsorted(spent, [spent[period] - allowed, spent[period] + allowed])
            first = max(min(low, period - lead), opens)
            last = min(max(high - 1, period + 1 + tail), closes)
            # After a cut the queue is too short, and before one the later headcounts are missing.
            too_early, too_late = (lead if first > opens else 0), (tail if last < closes else 0)
            counted = slice(too_early, last - first - too_late)
        left -= spent[last] - spent[first] + _SECONDS_A_WINDOW
        if left < -_SECONDS / 2:
            return
        risk[first:last][counted] = -np.inf
        yield order[first:last], counted


def _misses(
    evaluator: evaluators.Evaluator, window: Counts, counted: slice
) -> Iterator[tuple[float, Miss]]:
    """Yield each miss with its size, as a multiple of the smallest miss that counts."""
    day = evaluator.day
    values = evaluator.values(day.servers)
    for quantity, target in evaluator.targets.bounds:
        excess = QUANTITIES[quantity].excess(values[quantity], target)
        least = _WAIT_MARGIN * target if QUANTITIES[quantity].kind == "time" else _FRACTION_MARGIN
        size = excess / max(least, 1e-300)
        clear = (size > 1) & (day.volumes > 0)
        if isinstance(evaluator, evaluators.SimulatedEvaluator):
            errors = evaluator.estimates(day.servers, [quantity])[quantity].standard_error
            clear &= excess > _STANDARD_ERRORS * errors
        for i in np.arange(len(day))[counted][clear[counted]]:
            yield size[i], Miss(int(window[i]), quantity, float(values[quantity][i]), target)
