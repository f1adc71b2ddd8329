"""The heavy-traffic limit of GI/D/N, in the queue's own units."""

import math

from manyserver.limits.constant_service.walk import GaussianWalkMaximum
from manyserver.limits.limit_answer import DelaySystemLimit
from manyserver.model.queue import Queue

_WALK_ERROR = 1e-11


class ConstantServiceLimit(DelaySystemLimit):
    """The limit in which the wait is (service time)/√N times the maximum of a Gaussian walk.

    This is Theorem 1 of Jelenković, Mandelbaum and Momčilović (2004), with β = √N·(1 − ρ). Constant
    interarrival times give a walk without variance, and nobody waits.
    """

    method = "heavy-traffic limit (Gaussian random walk)"

    def __init__(self, queue: Queue) -> None:
        super().__init__(queue)
        sigma = math.sqrt(queue.interarrival.scv)
        self._walk = GaussianWalkMaximum(queue.beta, sigma) if sigma else None

    @property
    def delay_probability(self) -> float:
        return self._walk.delay_probability if self._walk else 0.0

    @property
    def mean_wait(self) -> float:
        return self._unit * self._walk.mean if self._walk else 0.0

    def _wait_tail(self, t: float) -> float:
        return self._walk.tail(t / self._unit) if self._walk else 0.0

    def _wait_quantile(self, p: float) -> float:
        return self._unit * self._walk.quantile(p) if self._walk else 0.0

    def _service_level(self, t: float) -> float:
        return self._walk.cdf(t / self._unit) if self._walk else 1.0

    def _level_tail(self, x: float) -> float:
        """By Corollary 2, the level is the supremum of the walk from its first step on."""
        return self._walk.tail(x, start=1) if self._walk else float(x < -self.queue.beta)

    def _level_error(self, name: str, x: float) -> float:
        return _WALK_ERROR * (self._level_tail(x) if name == "above" else 1.0)

    @property
    def mean_in_system(self) -> float:
        # A mean wait that could underflow is below the rounding error of the load, so skip it.
        nobody_waits = self._walk is None or self._walk.no_delay_probability == 1
        queued = 0.0 if nobody_waits else self.queue.arrival_rate * self.mean_wait
        return self.queue.offered_load + queued
