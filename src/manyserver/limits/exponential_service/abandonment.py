"""The heavy-traffic limit of M/M/N+G, which is that of Erlang A with a matching patience."""

import math

import scipy  # its parts load when first used, and some are slow
from scipy import special

from manyserver.limits.limit_answer import LimitPerformance, log_cdf_below_zero
from manyserver.model.distributions import Exponential
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.queue import Queue
from manyserver.numerics.underflow import representable


def _log_hazard(x: float) -> float:
    """The logarithm of the normal hazard rate ϕ(x)/Φ(−x)."""
    if x > 0:
        return -math.log(special.erfcx(x / math.sqrt(2)) * math.sqrt(math.pi / 2))
    return float(-x * x / 2 - math.log(2 * math.pi) / 2 - special.log_ndtr(-x))


def _mean_excess(x: float) -> float:
    """E(Z − x | Z > x) for a standard normal Z."""
    if x < 5:
        return math.exp(_log_hazard(x)) - x
    # For large x that difference cancels, so use Laplace's continued fraction.
    excess = 0.0
    for k in range(40, 0, -1):
        excess = k / (x + excess)
    return excess


class AbandonmentLimit(LimitPerformance):
    """The limit of Garnett, Mandelbaum and Reiman (2002) for Erlang A, at any load, even R > N.

    With β = (N − R)/√R, r² = (mean service)/(mean patience) and h the normal hazard rate, P(W > 0)
    = 1 / (1 + r·h(β/r)/h(−β)). A delayed customer's wait is a normal variable's excess over β/r, in
    units of (mean service)/(r√R), and P(abandon) = E W/(mean patience).

    Waits vanish in the limit, so any other patience distribution matters only through its density g
    at 0, and 1/g replaces the mean (Zeltyn and Mandelbaum 2005).
    """

    method = "heavy-traffic limit (Garnett, Mandelbaum and Reiman)"

    def __init__(self, queue: Queue) -> None:
        assert queue.patience is not None
        super().__init__(queue, root := math.sqrt(queue.offered_load))
        density = queue.patience.density_at_zero
        self._patience = 1 / density
        if not isinstance(queue.patience, Exponential):
            self.method = "heavy-traffic limit (Zeltyn and Mandelbaum)"
        self._beta = beta = (queue.servers - queue.offered_load) / root
        self.impatience = queue.service.mean / self._patience
        ratio = math.sqrt(self.impatience)
        self._start = beta / ratio
        self._excess_unit = queue.service.mean / (ratio * root)
        log_odds = _log_hazard(-beta) - _log_hazard(self._start) - math.log(ratio)
        self._delay, self._no_delay = special.expit([log_odds, -log_odds]).tolist()
        self._delayed_wait = self._excess_unit * _mean_excess(self._start)
        if self._delayed_wait >= self._patience:
            raise UnsupportedModelError(
                f"the limit of {queue.notation} needs a patience well above the time between "
                "service completions; use exact or simulate"
            )

    @property
    def patience_misfit(self) -> float:
        """The relative error of the exponential approximation to the patience, at a long wait."""
        assert self.queue.patience is not None
        t = 2 * self._delayed_wait
        return abs(float(self.queue.patience.cdf(t)) / -math.expm1(-t / self._patience) - 1)

    def _delayed_tail(self, t: float) -> float:
        start, excess = self._start, t / self._excess_unit
        if start <= 0:
            return math.exp(special.log_ndtr(-start - excess) - special.log_ndtr(-start))
        scaled = special.erfcx([(start + excess) / math.sqrt(2), start / math.sqrt(2)])
        return math.exp(-excess * (start + excess / 2)) * float(scaled[0] / scaled[1])

    @property
    def _lost(self) -> float:
        return self._delay * self._delayed_wait / self._patience

    @property
    def delay_probability(self) -> float:
        return representable("the delay probability", self._delay)

    @property
    def mean_wait(self) -> float:
        return self.delay_probability * self._delayed_wait

    def _wait_tail(self, t: float) -> float:
        return representable("the tail this far out", self._delay * self._delayed_tail(t))

    def _wait_quantile(self, p: float) -> float:
        beyond = 1 - p
        if beyond >= self._delay:
            return 0.0
        upper = self._delayed_wait
        while self._delay * self._delayed_tail(upper) > beyond:
            upper *= 2
        return scipy.optimize.brentq(
            lambda t: self._delay * self._delayed_tail(t) / beyond - 1, 0, upper, xtol=1e-14 * upper
        )

    def _service_level(self, t: float) -> float:
        # Few abandon in the limit, so those served after a delay wait as all the delayed do.
        return 1 - self._delay + (self._delay - self._lost) * (1 - self._delayed_tail(t))

    @property
    def _abandoned(self) -> tuple[float, float]:
        """At a constant hazard, those who abandon wait E V²/(2·E V) for the offered wait V."""
        excess = _mean_excess(self._start)
        return self._lost, self._excess_unit * (1 - self._start * excess) / (2 * excess)

    def _level_cdf(self, x: float) -> float:
        if x > 0:
            return 1 - self._level_tail(x)
        return self._no_delay * math.exp(log_cdf_below_zero(x, self._beta, 1.0))

    def _level_tail(self, x: float) -> float:
        if x < 0:
            return self._delay - self._no_delay * math.expm1(log_cdf_below_zero(x, self._beta, 1.0))
        return self._wait_tail(x * self._unit)

    @property
    def mean_in_system(self) -> float:
        queued = self.queue.arrival_rate * self._delay * self._delayed_wait
        return self.queue.servers * self.utilization + queued

    @property
    def utilization(self) -> float:
        return min(self.queue.traffic_intensity * (1 - self._lost), 1.0)

    @property
    def abandonment_probability(self) -> float:
        return representable("the abandonment probability", self._lost)
