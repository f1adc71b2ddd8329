"""Service targets, and the search for the fewest servers that meet them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from manyserver.model.errors import InputError
from manyserver.model.quantities import MEASURES, QUANTITIES, TARGETS
from manyserver.model.validate import finite, fraction, nonnegative

MAX_SERVERS = 10**9
# This slack lets 7 erlangs on 10 servers meet a cap of 70 %, however the division was rounded.
ROUNDING = 16 * math.ulp(1.0)
# The exact methods cannot resolve a smaller relative difference between a value and its target.
_TIE = 1e-10


class Bound(NamedTuple):
    """One target: a quantity of ``Performance`` and the worst value allowed for it."""

    quantity: str
    limit: float

    @property
    def tolerance(self) -> float:
        """The distance from the limit within which a simulated value may pass or fail.

        That is a quarter of a percentage point, or 5 % of the distance from 0 or 1 if that is less.
        For a mean wait it is 2 %.
        """
        if QUANTITIES[self.quantity].kind == "time":
            return 0.02 * self.limit
        return min(0.0025, 0.05 * min(self.limit, 1 - self.limit))

    def holds(self, value: Any) -> Any:
        """Whether a value, or each of an array, meets the target."""
        if QUANTITIES[self.quantity].higher_is_better:
            return 1 - value <= (1 - self.limit) * (1 + _TIE) + ROUNDING * self.limit
        return value <= self.limit * (1 + (ROUNDING if self.quantity == "utilization" else _TIE))


def _proportion(name: str, value: object) -> float:
    number = finite(name, value)
    if not 0 <= number <= 1:
        raise InputError(f"{name} must be between 0 and 1 (0.8 for 80 %), not {number:g}")
    return number


@dataclass(frozen=True)
class Targets:
    """A set of targets that must all be met. ``within`` is the time limit of the service level."""

    bounds: tuple[Bound, ...]
    within: float | None

    @classmethod
    def of(
        cls,
        service_level: tuple[float, float] | None = None,
        max_delay_probability: float | None = None,
        max_mean_wait: float | None = None,
        max_blocking: float | None = None,
        max_abandonment: float | None = None,
        max_occupancy: float | None = None,
    ) -> "Targets":
        """Validate the keywords of ``staff``, and make targets of them."""
        bounds, within = [], None
        # The cheapest to compute come first, as a search stops at the first target missed.
        names = ("max_occupancy", "max_blocking", "max_abandonment", "max_delay_probability")
        limits = (max_occupancy, max_blocking, max_abandonment, max_delay_probability)
        for name, limit in zip(names, limits, strict=True):
            if limit is not None:
                bounds.append(Bound(TARGETS[name].name, _proportion(name, limit)))
        if max_occupancy == 0:
            raise InputError("the maximum occupancy must be above 0")
        if max_mean_wait is not None:
            bounds.append(Bound("mean_wait", nonnegative("max_mean_wait", max_mean_wait)))
        if service_level is not None:
            try:
                level, within = service_level
            except (TypeError, ValueError):
                raise InputError(
                    "service_level must be a fraction and a time, such as (0.8, 20), "
                    f"not {service_level!r}"
                ) from None
            within = nonnegative("the time in service_level", within)
            bounds.append(Bound("service_level", _proportion("the service level", level)))
        return cls(tuple(bounds), within)

    @property
    def measures(self) -> tuple[str, ...]:
        """The quantities to report. They include the service level only if it has a time limit."""
        if self.within is not None:
            return MEASURES
        return tuple(name for name in MEASURES if name != "service_level")

    @property
    def longest_wait(self) -> float:
        """The longest waiting time that appears in a target, or 0 if there is none."""
        return max(self.within or 0.0, self.limit("mean_wait") or 0.0)

    def limit(self, quantity: str) -> float | None:
        """Return the limit on a quantity, or None if it has no target."""
        return dict(self.bounds).get(quantity)

    def met(self, value_of: Callable[[str], float]) -> bool:
        """Whether the quantities that ``value_of`` gives by name meet every target."""
        return all(bound.holds(value_of(bound.quantity)) for bound in self.bounds)


def require_not_too_many(servers: int) -> int:
    """Return the number of servers, or raise an error if it is too large to try."""
    if servers > MAX_SERVERS:
        raise InputError(f"the targets need more than {MAX_SERVERS:,} servers; relax them")
    return servers


def fewest(suffices: Callable[[int], bool], guess: int, least: int = 1) -> int:
    """Find the smallest N ≥ ``least`` that suffices, given that every larger one does too.

    This is an exponential search from the guess, then bisection. A right guess costs two calls.
    """
    high, step = max(guess, least), 1
    if suffices(require_not_too_many(high)):
        while (low := high - step) >= least and suffices(low):
            high, step = low, 2 * step
        low = max(low, least - 1)
    else:
        low = high
        while not suffices(high := min(low + step, MAX_SERVERS)):
            low, step = high, 2 * step
            require_not_too_many(low + 1)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if suffices(middle) else (middle, high)
    return high


def to_schedule(servers: Any, shrinkage: float) -> Any:
    """Return ⌈servers / (1 − shrinkage)⌉, ignoring rounding errors such as 21 / 0.7 = 30.000…04."""
    present = 1 - fraction("shrinkage", shrinkage)
    return np.ceil(servers / present * (1 - min(ROUNDING / present, 1e-9))).astype(np.int64)
