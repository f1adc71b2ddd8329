"""The exact method for a time-varying queue (``Day``)."""

import math
import warnings
from functools import cached_property

import numpy as np

from manyserver.exact_methods.day.chain import Chain, PeriodResult
from manyserver.exact_methods.day.state import State
from manyserver.model.day import STRANDED, Day, DayPerformance
from manyserver.model.distributions import Exponential
from manyserver.model.errors import UnreliableResultWarning, UnsupportedModelError
from manyserver.model.quantities import QUANTITIES
from manyserver.model.validate import Floats

MAX_WORK = 2e12
"""The limit on updates of one state's probability. A core makes about 10⁹ a second."""
_ABSOLUTE_ERROR = 1e-6  # with times in mean service times
_PERIOD_OVERHEAD = 4e6  # Python's overhead per period, counted in such updates


def day_error(day: Day, name: str) -> float:
    """Return the bound on a quantity's absolute error, which is the same in every period."""
    quantity = QUANTITIES[name]
    if not quantity.applies(waiting_room=None, patience=day.patience):
        return 0.0
    return _ABSOLUTE_ERROR * (day.service.mean if quantity.kind == "time" else 1.0)


def require_solvable(day: Day) -> None:
    """Raise the error that ``exact`` would, without solving anything."""
    day.require_stable()
    if not is_markovian(day):
        what = "a mean service time that changes" if np.ptp(day.mean_services) else day.notation
        raise UnsupportedModelError(
            "a day has an exact answer only for exponential service and patience, with the same "
            f"mean service time in all periods, not for {what}; use simulate"
        )
    if not (needed := work(day).sum()) <= MAX_WORK:
        raise UnsupportedModelError(
            f"this day is too large to solve exactly: it needs about {needed:.1g} steps, and the "
            f"limit is {MAX_WORK:.0g}. Check the units, take fewer periods, or use limit"
        )


def is_markovian(day: Day) -> bool:
    """Whether the numbers busy and waiting are a Markov chain."""
    dists = (dist.simplified() for dist in (day.service, day.patience) if dist)
    return all(isinstance(dist, Exponential) for dist in dists) and not np.ptp(day.mean_services)


def work(day: Day, t: float = 0.0) -> Floats:
    """Estimate the number of state updates in each period, if waits are followed up to t."""
    volumes = day.volumes
    surplus = volumes - day.servers * day.interval / day.mean_services
    if day.patience:
        lost = day.interval / day.patience.mean
        queue = np.maximum(surplus, 0.0) * min(1 / lost, len(day))
    else:
        drift = np.maximum(surplus, -volumes.sum()).cumsum()
        lost, queue = 0.0, drift - np.minimum(np.minimum.accumulate(drift), 0.0)
    # The queue's range is limited by the length of the period, or by its drift towards empty.
    reach = np.minimum(12 * np.sqrt(volumes + queue), 35 * volumes / np.maximum(-surplus, 1e-9))
    # The states in use: eight standard deviations on either side of the load, and the queue.
    width = 16 * np.sqrt(day.offered_loads) + reach + 30
    running = (2 * volumes + lost * (queue + 20)) * width
    # Waits that reach the next period are followed from each node of a quadrature.
    periods = min(t / day.interval, len(day), 8)
    nodes = 2 * np.sqrt(2 * volumes * min(periods, 1)) + 3
    return running + _PERIOD_OVERHEAD + nodes * periods * (running / 2 + _PERIOD_OVERHEAD / 25)


class ExactDay(DayPerformance[Floats]):
    """The answer of ``exact`` for a day. Each quantity is computed on first use."""

    method = "Markov chain through the day"

    def __init__(self, day: Day) -> None:
        require_solvable(day)
        self.day = day
        self.notes = (STRANDED,) if day.strands_customers else ()
        self._chain = Chain(day)
        self._solved: dict[float, list[PeriodResult]] = {}

    def _error(self, name: str, at: float | None, value: Floats) -> Floats:
        return np.full(len(self.day), day_error(self.day, name))

    @cached_property
    def _first(self) -> State:
        return self._chain.start()

    def _periods(self, t: float | None = None) -> list[PeriodResult]:
        """Solve all periods with P(W > t) at this t. Without a t, reuse the last solution."""
        if t is None:
            t = next(iter(self._solved), 0.0)
        if t not in self._solved:
            periods: list[PeriodResult] = []
            for period in range(len(self.day)):
                start = periods[-1].end if periods else self._first
                periods.append(self._chain.solve_period(period, start, t))
            self._solved = {t: periods}
        return self._solved[t]

    def _column(self, field: str, t: float | None = None) -> Floats:
        return np.array([getattr(period, field) for period in self._periods(t)])

    @property
    def delay_probability(self) -> Floats:
        return self._column("delay_probability")

    @cached_property
    def _waits(self) -> Floats:
        return np.array([self._chain.waits(*numbered) for numbered in enumerate(self._periods())])

    @property
    def mean_wait(self) -> Floats:
        if self.day.strands_customers:
            warnings.warn(STRANDED, UnreliableResultWarning, stacklevel=2)
        return np.where(self.day.infinite_waits, math.inf, self._waits[:, 0])

    def _wait_tail(self, t: float) -> Floats:
        return self._column("wait_tail", t)

    def _service_level(self, t: float) -> Floats:
        return self._column("service_level", t)

    def _wait_quantile(self, p: float) -> Floats:
        return np.array([self._quantile(period, 1 - p) for period in range(len(self.day))])

    def _quantile(self, period: int, beyond: float) -> float:
        from scipy.optimize import brentq  # slow to import, and few callers need it

        def surplus(t: float) -> float:
            tail = self._chain.solve_period(period, known.start, t).wait_tail
            return math.log(max(tail, 1e-300) / beyond)

        day, known = self.day, self._periods()[period]
        if known.delay_probability <= beyond:
            return 0.0
        if day.strands_customers and surplus(len(day) * day.interval) > 0:
            return math.inf
        low, high = 0.0, day.mean_services[period] / math.sqrt(max(day.servers[period], 1))
        while surplus(high) > 0:
            low, high = high, 2 * high
        return brentq(surplus, low, high, xtol=1e-9 * high)

    @property
    def mean_in_system(self) -> Floats:
        return self._column("mean_in_system")

    @property
    def utilization(self) -> Floats:
        return self._column("utilization")

    @property
    def overtime(self) -> Floats:
        return self._column("overtime")

    @property
    def blocking_probability(self) -> Floats:
        return np.zeros(len(self.day))

    @property
    def abandonment_probability(self) -> Floats:
        return self._waits[:, 1].copy() if self.day.patience else np.zeros(len(self.day))
