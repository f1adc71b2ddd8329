"""The base classes for the results of the steady-state limits."""

import math
from typing import Any

from numpy.typing import ArrayLike
from scipy import special

from manyserver.model.queue import Queue
from manyserver.model.results import WORST_ERROR, Performance

_ROUNDING = 1e-15


def log_cdf_below_zero(x: float, beta: float, peakedness: float) -> float:
    """log P(X ≤ x | X ≤ 0) for exponential service, where below 0 X is normal with mean −β."""
    deviation = math.sqrt(peakedness)
    return float(special.log_ndtr((x + beta) / deviation) - special.log_ndtr(beta / deviation))


class LimitPerformance(Performance[float]):
    """A result in which the number in system is N + x·``root``, and the level x has a limit.

    ``root`` is √N or √R, and waits are on the scale (mean service time)/``root``. Blocking and
    abandonment are 0 unless a subclass overrides them.
    """

    _tolerated_error: float | None = WORST_ERROR

    def __init__(self, queue: Queue, root: float) -> None:
        self.queue, self._root = queue, root
        self._unit = queue.service.mean / root

    def in_system_probability(self, n: ArrayLike) -> Any:
        return self._read("in_system_probability", n)

    def in_system_tail(self, n: ArrayLike) -> Any:
        return self._read("in_system_tail", n)

    def _level_tail(self, x: float) -> float:
        raise self._no_count_distribution()

    def _level_cdf(self, x: float) -> float:
        return 1 - self._level_tail(x)

    def _level_error(self, name: str, x: float) -> float:
        """The error of P(level > x) if ``name`` is ``"above"``, and otherwise of P(level ≤ x)."""
        return _ROUNDING * (self._level_tail(x) if name == "above" else 1.0)

    def _level(self, n: float) -> float:
        return (n - self.queue.servers) / self._root

    def _in_system_tail(self, n: float) -> float:
        return self._level_tail(self._level(n))

    def _in_system_probability(self, n: float) -> float:
        low, high = self._level(n - 1), self._level(n)
        if n == 0:
            return self._level_cdf(high)
        if (tail := self._level_tail(low)) < 0.5:  # the smaller side keeps more digits
            return max(tail - self._level_tail(high), 0.0)
        return max(self._level_cdf(high) - self._level_cdf(low), 0.0)

    def _error(self, name: str, at: float | None, value: float) -> float:
        if at is None or not name.startswith("in_system"):
            return 0.0
        level = self._level(at)
        if name == "in_system_tail":
            return self._level_error("above", level)
        # The probability of a single count gets the relative error of the smaller tail.
        level = self._level(at - 1) if self._level_tail(level) < 0.5 else level
        above, below = self._level_tail(level), self._level_cdf(level)
        side, whole = ("above", above) if above <= below else ("below", below)
        error = self._level_error(side, level)
        return max(error * value / whole, _ROUNDING * whole) if value and whole else error

    @property
    def blocking_probability(self) -> float:
        return 0.0

    @property
    def abandonment_probability(self) -> float:
        return 0.0

    @property
    def _abandoned(self) -> tuple[float, float]:
        """The fraction of the admitted customers who abandon, and their mean wait."""
        raise NotImplementedError

    def _mean_wait_of(self, outcome: str) -> float:
        lost, wait = self._abandoned
        return wait if outcome == "abandoned" else (self.mean_wait - lost * wait) / (1 - lost)


class DelaySystemLimit(LimitPerformance):
    """The limit of a queue without blocking or abandonment."""

    def __init__(self, queue: Queue) -> None:
        super().__init__(queue, math.sqrt(queue.servers))

    @property
    def utilization(self) -> float:
        return self.queue.traffic_intensity
