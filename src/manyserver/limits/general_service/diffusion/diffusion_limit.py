"""The diffusion limit of GI/G/N/K+G, in the queue's own units."""

import math
from functools import lru_cache, partial
from types import MappingProxyType

from manyserver.limits.general_service.diffusion.elements import DiffusionSolution
from manyserver.limits.general_service.diffusion.equation import Scaled
from manyserver.limits.general_service.infinite_server import peakedness
from manyserver.limits.limit_answer import LimitPerformance
from manyserver.model.distributions import Distribution, Exponential
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.loads import POISSON
from manyserver.model.queue import Queue
from manyserver.modes.orders import FOR_FITTED, Orders, can_be_fitted, has_few_phases, rising_orders
from manyserver.numerics.quantiles import inverse_tail, quantile_error
from manyserver.numerics.underflow import representable

_FOR_FEW_PHASES = 1e-6
_DIGITS = 9  # the scaled parameters are rounded, so that equivalent queues share a cached solution
_LEAST_ERROR = 2e-7  # measured against much finer cells, orders that agreed were up to 1.2e-7 off
_LARGEST_DEVIATE = 37  # a normal tail is below 1e-300 from here on


def require_fit(queue: Queue) -> None:
    """Raise the errors that fitting the service distribution reveals, without solving."""
    if math.isinf(queue.interarrival.scv + queue.service.scv):
        raise _refusal(queue, "it needs interarrival and service times of finite variance")
    if not can_be_fitted(rising_orders(queue.service, POISSON, math.inf)):
        raise _refusal(queue, "its service times are too regular, or have too few values")
    spread = _peakedness(queue.interarrival.with_mean(1.0), queue.service.with_mean(1.0))
    if queue.beta > _LARGEST_DEVIATE * math.sqrt(spread):
        raise _refusal(queue, "its delay probability is below 1e-300")


def _refusal(queue: Queue, reason: str) -> UnsupportedModelError:
    return UnsupportedModelError(
        f"no diffusion limit can be computed to 1 % for {queue.notation}: {reason}; "
        "use exact or simulate"
    )


@lru_cache(maxsize=64)
def _peakedness(arrivals: Distribution, service: Distribution) -> float:
    return 1.0 if isinstance(arrivals, Exponential) else peakedness(arrivals, service)


def _scaled(queue: Queue, root: float) -> Scaled:
    def rounded(value: float) -> float:
        return float(f"{value:.{_DIGITS}g}")

    service, mean = queue.service.with_mean(1.0), queue.service.mean
    beta = (queue.servers - queue.offered_load) / root
    model = Scaled(
        service,
        rounded(beta) if queue.serves_everyone else round(beta, _DIGITS),
        rounded((1 + queue.interarrival.scv) / 2),
        rounded(_peakedness(queue.interarrival.with_mean(1.0), service)),
        math.inf if queue.waiting_room is None else rounded(queue.waiting_room / root),
        impatience=0.0,
    )
    if (patience := queue.patience) is None:
        return model
    if 0 < patience.density_at_zero < math.inf:
        return model._replace(impatience=rounded(patience.density_at_zero * mean))
    return model._replace(impatience=root, patience=patience.with_mean(patience.mean / mean * root))


@lru_cache(maxsize=128)
def _converged(model: Scaled) -> Orders[DiffusionSolution] | None:
    rising = partial(rising_orders, model.service, POISSON, math.inf)
    orders = Orders(rising, partial(DiffusionSolution, model))
    tolerance = _FOR_FEW_PHASES if has_few_phases(model.service) else FOR_FITTED
    return orders if orders.converge(tolerance, _LEAST_ERROR) else None


class DiffusionLimit(LimitPerformance):
    """The diffusion limit, in which the wait is x⁺/√N mean service times (x is in ``equation``).

    P(abandon) is E H(x⁺)/√N, and P(blocked) is z·p(κ)/√N for the scaled waiting room κ. H(x) = θx
    for a patience with the density θ at 0. If that is 0 or infinite, H(x) = √N·F(x/√N) for its cdf
    F, which is the hazard-rate scaling of Reed and Tezcan (2012).

    ``size`` replaces N in all of this. It defaults to the number of servers.
    """

    method = "heavy-traffic limit (diffusion)"
    # Every limit for general service has this attribute, as the lattice recursion is Monte Carlo.
    relative_noise = MappingProxyType({"delay_probability": 0.0, "mean_wait": 0.0})

    def __init__(self, queue: Queue, size: float | None = None) -> None:
        super().__init__(queue, math.sqrt(size or queue.servers))
        require_fit(queue)
        model = _scaled(queue, self._root)
        if (orders := _converged(model)) is None:
            raise _refusal(queue, "successive orders of the numerical method do not agree")
        self._orders, self.solution = orders, orders.chosen
        self.relative_error = orders.error
        """An estimate of the relative error with which the means of the limit are computed."""
        self._admitted = 1 - self.solution.blocking / self._root
        self._abandoning = self.solution.abandonment / self._root
        if self._admitted <= 0 or self._abandoning > self.solution.value("above", 0.0):
            raise _refusal(queue, "it is so far from the regime that a loss probability exceeds 1")
        if model.patience:
            self.method = "heavy-traffic limit (diffusion, with hazard-rate scaling)"
            self.notes += (
                "The patience has no positive, finite density at 0, so the limit takes the "
                "hazard-rate form of Reed and Tezcan (2012), which depends on N.",
            )
        if queue.service.phases is None:
            self.notes += (
                "The limit is proved for phase-type service times. It is assumed here for a "
                f"fit of this distribution, and computed to about {orders.error:.1g} (relative).",
            )

    def _checked(self, name: str, value: float) -> float:
        self._warn_if_inaccurate(name, [(None, value)])
        return value

    @property
    def delay_probability(self) -> float:
        return self._checked("delay_probability", min(self.solution.delay, 1.0))

    @property
    def mean_wait(self) -> float:
        return self._checked("mean_wait", self._unit * self.solution.wait)

    @property
    def blocking_probability(self) -> float:
        return self._checked("blocking_probability", max(self.solution.blocking, 0) / self._root)

    @property
    def abandonment_probability(self) -> float:
        return self._checked("abandonment_probability", self._admitted * max(self._abandoning, 0.0))

    @property
    def _abandoned(self) -> tuple[float, float]:
        solution = self.solution
        lost = representable("the abandonment probability", solution.abandonment)
        return self._abandoning, self._unit * solution.abandoned_wait / lost

    @property
    def utilization(self) -> float:
        return min(self.queue.traffic_intensity * self._admitted * (1 - self._abandoning), 1.0)

    @property
    def _admission_rate(self) -> float:
        return self.queue.arrival_rate * self._admitted

    @property
    def mean_in_system(self) -> float:
        waiting = self._admission_rate * self._unit * self.solution.wait
        return self.queue.servers * self.utilization + waiting

    def _probability(self, name: str, level: float) -> float:
        """A probability, clipped to [0, 1]. Its error estimate includes the amount clipped."""
        return min(max(self.solution.value(name, level), 0.0), 1.0)

    def _wait_tail(self, t: float) -> float:
        return self._probability("wait_tail", t / self._unit)

    def _wait_quantile(self, p: float) -> float:
        solution = self.solution
        if solution.delay <= 1 - p:
            return 0.0
        return inverse_tail(self._wait_tail, 1 - p, self._unit * solution.wait / solution.delay)

    def _service_level(self, t: float) -> float:
        at_once, delayed = self._level_cdf(0.0), self._level_tail(0.0)
        late = self._probability("served_after_delay", math.inf)
        in_time = self._probability("served_after_delay", t / self._unit) / late if late else 0.0
        return self._admitted * (at_once + (delayed - self._abandoning) * in_time)

    def _level_tail(self, x: float) -> float:
        return self._probability("above", x)

    def _level_cdf(self, x: float) -> float:
        return self._probability("below", x)

    def _level_error(self, name: str, x: float) -> float:
        value = self._probability(name, x)
        return max(self._orders.error_of(name, x, value), self.relative_error * value * (1 - value))

    def _error(self, name: str, at: float | None, value: float) -> float:
        queue, solution, level = self.queue, self.solution, (at or 0.0) / self._unit
        loss = abs(solution.loss) / self._root
        match name:
            case "wait_tail":
                return self._level_error(name, level)
            case "service_level":
                at_once = self._level_error("below", 0.0)
                in_time = at_once + self._level_error("served_after_delay", level)
                return in_time + self.relative_error * loss * value
            case "wait_quantile" if solution.delay * (1 + self.relative_error) > 1 - (at or 0.0):
                scale = max(value, self._unit * solution.wait / solution.delay)
                errors = partial(self._error, "wait_tail")
                return quantile_error(self._wait_tail, errors, 1 - (at or 0.0), value, scale)
            case "in_system_tail" | "in_system_probability":
                return super()._error(name, at, value)
            case "blocking_probability" if queue.waiting_room is not None:
                error = self._orders.error_of("blocking", 0.0, solution.blocking)
                return max(error / self._root, self.relative_error * value)
            case "abandonment_probability" if self._can_abandon:
                error = self._orders.error_of("abandonment", 0.0, solution.abandonment)
                return max(error / self._root, self.relative_error * value)
            case "mean_wait_abandoned":
                error = self._orders.error_of("abandonment", 0.0, solution.abandonment)
                return value * max(error / solution.abandonment, 2 * self.relative_error)
            case "utilization":
                return self.relative_error * queue.traffic_intensity * loss
            case "mean_in_system" | "mean_sojourn":
                return self.relative_error * value * (loss + solution.wait / self._root)
        return self.relative_error * value
