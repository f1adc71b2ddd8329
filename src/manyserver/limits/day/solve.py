"""The limit for a ``Day``: each period is a heavy-traffic queue at its infinite-server load."""

import math
from collections.abc import Callable
from contextlib import suppress
from operator import attrgetter

import numpy as np

from manyserver.limits.day.load import infinite_server_load
from manyserver.limits.general_service.diffusion.diffusion_limit import DiffusionLimit
from manyserver.limits.steady_state import closed_form
from manyserver.model.day import Day, DayPerformance
from manyserver.model.distributions import Distribution, Exponential
from manyserver.model.errors import UnsupportedModelError, quietly
from manyserver.model.queue import Queue
from manyserver.model.results import Performance
from manyserver.model.validate import Floats
from manyserver.modes.orders import can_be_fitted, rising_orders

_NO_DELAYS = 30.0
"""Beyond this β the delay probability is below 1e-190, and is given as 0."""
_MOST_DIFFUSIONS = 500  # periods that get a diffusion limit; each takes some hundredths of a second


def require_solvable(day: Day) -> None:
    """Raise the error, if any, that ``limit`` would raise for this day, without solving it."""
    day.require_stable()
    if math.isinf(day.service.scv):
        raise UnsupportedModelError(
            "the limit of a day needs service times of finite variance; use simulate"
        )
    if day.patience and not can_be_fitted(rising_orders(day.service, Exponential(1.0), math.inf)):
        raise UnsupportedModelError(
            "with abandonment a day has a limit only for service times that can be fitted, and "
            f"those of {day.notation} are too regular or have too few values; use simulate"
        )


class DayLimit(DayPerformance[Floats]):
    """The modified-offered-load approximation (Jennings, Mandelbaum, Massey and Whitt 1996).

    Each period gets the stationary limit at ``load``, its infinite-server load. If nobody abandons,
    and either the service times cannot be fitted or there are very many periods, that is the limit
    of M/M/N with its waits scaled by (1 + scv)/2, which is exact as β → 0.
    """

    method = "heavy-traffic limit at the infinite-server load"

    def __init__(self, day: Day) -> None:
        require_solvable(day)
        self.day = day
        self.load = infinite_server_load(day)
        busy = day.volumes > 0
        unserved = day.servers == 0 if day.patience else self.load >= day.servers * (1 - 1e-9)
        self._overloaded = busy & unserved
        beta = (day.servers - self.load) / np.sqrt(np.maximum(day.servers, 1))
        congested = busy & ~unserved & (beta < _NO_DELAYS) & (self.load > 0)
        self._limits, self._wait_factor = self._stationary(np.flatnonzero(congested).tolist())
        # The relaxation time is about 1/β² service times, or shorter if customers abandon.
        settling = np.maximum(beta, 0) ** 2 / day.mean_services
        if day.patience:
            settling = np.maximum(settling, 1 / day.patience.mean)
        slow = congested & (settling * day.interval < 1) & (beta < 1)
        # By flow balance, this is about how much the load changes within a period.
        moves = np.abs(day.offered_loads - self.load) * day.interval / day.mean_services
        steep = congested & (moves > np.sqrt(self.load))
        self.notes = tuple(
            f"In {int(found.sum()):,} of {len(day):,} periods {reason}. Prefer exact or simulate."
            for found, reason in (
                (self._overloaded, "the load reaches the headcount, and all are counted as late"),
                (slow, "the queue is slow to settle, and the limit ignores what carries over"),
                (steep, "the load changes too much within the period to be taken as its average"),
                (congested & (day.servers < 10), "there are fewer than 10 servers"),
            )
            if found.any()
        )

    def _stationary(self, periods: list[int]) -> tuple[dict[int, Performance[float]], float]:
        """The stationary limit of each of these periods, and the factor that scales its waits."""
        day = self.day

        def limits(service: Distribution) -> dict[int, Performance[float]]:
            found = {}
            for period in periods:
                mean, servers = day.mean_services[period], int(day.servers[period])
                arrivals = Exponential(mean / self.load[period])
                queue = Queue(servers, arrivals, service.with_mean(mean), None, day.patience)
                found[period] = (closed_form(plain := queue.simplified()) or DiffusionLimit)(plain)
            return found

        if day.patience:
            return limits(day.service), 1.0
        if day.service.scv and len(periods) <= _MOST_DIFFUSIONS:
            with suppress(UnsupportedModelError):
                return limits(day.service), 1.0
        return limits(Exponential(1.0)), (1 + day.service.scv) / 2

    def _error(self, name: str, at: float | None, value: Floats) -> Floats:
        errors = [getattr(limit, "relative_error", 0.0) for limit in self._limits.values()]
        return max(errors, default=0.0) * np.nan_to_num(value)

    def _by_period(
        self, of: Callable[[Performance[float]], float], overloaded: float, idle: float = 0.0
    ) -> Floats:
        values = np.where(self._overloaded, overloaded, idle)
        # As for ``exact``, a period in which delays are very rare is no reason for a warning.
        with quietly():
            for period, stationary in self._limits.items():
                values[period] = of(stationary)
        return values

    def _require_bounded(self, what: str) -> None:
        if self._overloaded.any():
            period = int(self._overloaded.argmax())
            raise UnsupportedModelError(
                f"the limit has no {what} for this day: in period {period} (counting from 0) the "
                f"load of {self.load[period]:.4g} reaches the headcount; use exact or simulate"
            )

    @property
    def delay_probability(self) -> Floats:
        return self._by_period(attrgetter("delay_probability"), 1.0)

    @property
    def mean_wait(self) -> Floats:
        self._require_bounded("mean wait")
        return self._by_period(attrgetter("mean_wait"), 0.0) * self._wait_factor

    def _wait_tail(self, t: float) -> Floats:
        def tail(stationary: Performance[float]) -> float:
            try:
                return stationary.wait_tail(t / self._wait_factor)
            except UnsupportedModelError:  # an underflow in one period must not fail the others
                return 0.0

        patience = self.day.patience
        return self._by_period(tail, float(patience.survival(t)) if patience else 1.0)

    def _wait_quantile(self, p: float) -> Floats:
        self._require_bounded("quantile of the wait")
        return self._by_period(lambda limit: limit.wait_quantile(p), 0.0) * self._wait_factor

    def _service_level(self, t: float) -> Floats:
        if not self.day.patience:
            return 1 - self._wait_tail(t)
        return self._by_period(lambda stationary: stationary.service_level(t), 0.0, 1.0)

    @property
    def _busy(self) -> Floats:
        return self.load * (1 - self.abandonment_probability)

    @property
    def mean_in_system(self) -> Floats:
        return self._busy + self.mean_queue_length

    @property
    def mean_queue_length(self) -> Floats:
        return self.load / self.day.mean_services * self.mean_wait

    @property
    def utilization(self) -> Floats:
        return np.minimum(self._busy, self.day.servers) / np.maximum(self.day.servers, 1)

    @property
    def overtime(self) -> Floats:
        raise UnsupportedModelError("the limit of a day has no overtime; use exact or simulate")

    @property
    def blocking_probability(self) -> Floats:
        return np.zeros(len(self.day))

    @property
    def abandonment_probability(self) -> Floats:
        in_overload = 1.0 if self.day.patience else 0.0
        return self._by_period(attrgetter("abandonment_probability"), in_overload)
