"""The many-server limit of GI/M/N, with an unlimited waiting room, a finite one or none."""

import math

from scipy import special

from manyserver.limits.exponential_service.diffusion import ManyServerDiffusion
from manyserver.limits.limit_answer import LimitPerformance, log_cdf_below_zero
from manyserver.model.distributions import Exponential
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.queue import Queue
from manyserver.model.results import Performance
from manyserver.numerics.underflow import representable

_ROUNDING = 1e-15


def exponential_service_limit(queue: Queue) -> Performance[float]:
    """The steady state of GI/M/N, GI/M/N/N or GI/M/N/K as N → ∞, in the queue's own units.

    Let z = (1 + c²)/2 for an interarrival scv c², and let R be the offered load.

    With an unlimited waiting room, β = (N − R)/√N. The delay probability is the Halfin–Whitt
    function at β/√z, and a positive wait is exponential with rate μ(N − R)/z. In a loss system, β =
    (N − R)/√R has either sign and the blocking probability is √(z/R)·φ(β/√z)/Φ(β/√z). These are
    Theorems 10.4.1 and 10.4.3 of Whitt (2002), corrected. A finite waiting room moves the barrier
    up, and keeps the scale √R, which suits small blocking probabilities better than √N.

    The relative error is of order 1/√N for a fixed β, and grows with |β|. The call is cheap, and
    refuses an unsupported queue at once. A value that underflows raises an error when it is read.
    """
    plain = queue.simplified()
    if not isinstance(plain.service, Exponential) or plain.patience is not None:
        raise UnsupportedModelError(
            f"this limit needs exponential service and no abandonment, unlike {queue.notation}; "
            "use simulate"
        )
    if math.isinf(queue.interarrival.scv):
        raise UnsupportedModelError(
            "the diffusion limit needs interarrival times with a finite variance; use simulate"
        )
    queue.require_stable()
    return _DiffusionLimit(queue)


class _DiffusionLimit(LimitPerformance):
    method = "the diffusion limit for exponential service"

    def __init__(self, queue: Queue) -> None:
        load, room = queue.offered_load, queue.waiting_room
        scale = math.sqrt(queue.servers if room is None else load)
        super().__init__(queue, scale)
        self._diffusion = diffusion = ManyServerDiffusion(
            (queue.servers - load) / scale,
            queue.interarrival.scv,
            math.inf if room is None else room / scale,
        )
        self._log_delay = diffusion.log_weights.waiting
        # Customers are blocked at a rate of z times the density at the barrier.
        self._log_blocking = math.log(diffusion.peakedness / scale) + diffusion.log_weights.full
        # While all servers are busy, the queue advances by Nμ places in a unit of time.
        self._wait_per_level = scale * queue.service.mean / queue.servers
        if self._log_blocking >= 0:
            raise UnsupportedModelError(
                f"{queue.notation} at {load:g} erlangs is too far from the many-server regime: "
                "the limit's blocking probability would reach 1. Use exact or simulate"
            )

    def _from_log(self, name: str, logarithm: float) -> float:
        if logarithm == -math.inf:  # impossible, and not just unlikely
            return 0.0
        return representable(f"the limit's {name} for {self.queue.notation}", math.exp(logarithm))

    @property
    def _admitted(self) -> float:
        return -math.expm1(self._log_blocking)

    @property
    def _log_mean_wait(self) -> float:
        if self.queue.waiting_room == 0:
            return -math.inf
        return self._log_delay + math.log(self._diffusion.mean_above_zero * self._wait_per_level)

    def _log_tail(self, t: float) -> float:
        level = t / self._wait_per_level
        if level >= self._diffusion.room * (1 - _ROUNDING):
            return -math.inf
        return self._log_delay + float(self._diffusion.log_tail_above_zero(level))

    @property
    def delay_probability(self) -> float:
        return self._from_log("delay probability", self._log_delay)

    @property
    def mean_wait(self) -> float:
        return self._from_log("mean wait", self._log_mean_wait)

    def _wait_tail(self, t: float) -> float:
        return self._from_log(f"P(wait > {t!r})", self._log_tail(t))

    def _wait_quantile(self, p: float) -> float:
        # The log of the fraction of the delayed customers who wait longer than the quantile.
        longer = math.log1p(-p) - self._log_delay
        if longer >= 0:
            return 0.0
        rate, room = self._diffusion.tail_rate, self._diffusion.room
        if room == math.inf:
            level = -longer / rate
        elif abs(rate * room) < 1:
            level = -math.expm1(longer) * room * special.exprel(-rate * room)
            level = -math.log1p(-rate * level) / rate if rate else level
        else:
            ends = [longer, math.log(-math.expm1(longer)) - rate * room]
            level = -special.logsumexp(ends) / rate
        return float(level) * self._wait_per_level

    def _service_level(self, t: float) -> float:
        return self._admitted * abs(math.expm1(self._log_tail(t)))

    def _level_cdf(self, x: float) -> float:
        return float(self._diffusion.cdf(x))

    def _level_tail(self, x: float) -> float:
        if x < 0:
            share = log_cdf_below_zero(x, self._diffusion.beta, self._diffusion.peakedness)
            return math.exp(self._log_delay) - self._level_cdf(0.0) * math.expm1(share)
        return self._from_log("tail this far out", self._log_tail(x * self._wait_per_level))

    @property
    def mean_in_system(self) -> float:
        waiting = self._admitted * self.queue.arrival_rate * math.exp(self._log_mean_wait)
        return self.utilization * self.queue.servers + waiting

    @property
    def utilization(self) -> float:
        return min(self._admitted * self.queue.traffic_intensity, 1.0)  # rounding can exceed 1

    @property
    def blocking_probability(self) -> float:
        return self._from_log("blocking probability", self._log_blocking)
