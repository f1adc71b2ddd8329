"""A time-varying queue, with an arrival rate and servers for each period, and its answers."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from manyserver.model import families
from manyserver.model.distributions import Distribution, as_distribution
from manyserver.model.errors import InputError, UnstableQueueError
from manyserver.model.estimates import Estimates
from manyserver.model.printing.tables import Columns, WithError
from manyserver.model.quantities import QUANTITIES, SCALARS
from manyserver.model.results import Answer
from manyserver.model.validate import Floats, nonnegative_array, positive

Counts = NDArray[np.int64]
MAX_HEADCOUNT = 10**9
# A load that is below the capacity only by rounding error counts as equal to it.
_ROUNDING = 1e-12
_STRANDING_MARGIN = 5  # e^(−5²) is well below 10⁻⁹
STRANDED = (
    "the day ends with no server, so customers still waiting are never served, and the mean wait "
    "is infinite where that may happen; give the last period a server, or give a patience"
)
"""The note that every method adds to its answer if ``Day.strands_customers`` is true."""


def for_each_period(name: str, values: Any, periods: int) -> Floats:
    """One non-negative number for each period, from a list or from a single number for all."""
    if np.isscalar(values):
        values = [values] * periods
    array = nonnegative_array(name, values)
    if array.size != periods:
        raise InputError(
            f"{name} has {array.size} entries for {periods} periods; give one for each"
        )
    return array.copy()


def headcounts(name: str, values: ArrayLike, periods: int) -> Counts:
    """One whole number of servers for each period."""
    array = for_each_period(name, values, periods)
    if (bad := (array % 1 != 0) | (array > MAX_HEADCOUNT)).any():
        raise InputError(
            f"{name}[{bad.argmax()}] is {array[bad.argmax()]:g}; it must be a whole number up to "
            f"{MAX_HEADCOUNT:,}"
        )
    return array.astype(np.int64)


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Day:
    """A time-varying queue: periods of equal length, each with its own volume and servers.

    - Arrivals are Poisson, at a constant rate within a period, and are served FCFS.
    - The day starts empty. After the last period nobody arrives, and its headcount stays until all
      are served.
    - When the headcount falls nobody is interrupted, and no service starts while as many are busy
      as the headcount. When it rises, waiting customers start service at once.

    ``exact``, ``simulate`` and ``limit`` take a day as they take a ``Queue``, and give a value for
    each period. All durations share one unit of the caller's choice.

    Parameters
    ----------
    volumes : array_like
        The expected number of arrivals in each period, 0 or more.
    servers : int or array_like
        The headcount of each period, 0 or more, or one for all.
    interval : float
        The length of a period.
    service : Distribution
        The distribution of a service time.
    patience : Distribution, optional
        The distribution of the time until a waiting customer abandons (reneges).
    mean_services : array_like, optional
        The mean service time of those who arrive in each period. ``service`` then gives the shape.
    repeats : bool
        Whether the first period follows the last, round the clock. The answer is then that of a day
        with very many like it before and after.

    Examples
    --------
    >>> import manyserver as ms
    >>> day = ms.Day([20, 45, 60], servers=[6, 11, 13], interval=1800, service=ms.Exponential(360))
    >>> day.offered_loads.tolist()
    [4.0, 9.0, 12.0]
    """

    volumes: Floats
    servers: Counts
    interval: float
    service: Distribution
    patience: Distribution | None
    mean_services: Floats
    repeats: bool

    def __init__(
        self,
        volumes: ArrayLike,
        servers: ArrayLike,
        interval: float,
        service: Distribution,
        *,
        patience: Distribution | None = None,
        mean_services: ArrayLike | None = None,
        repeats: bool = False,
    ) -> None:
        service = as_distribution("service", service)
        if not isinstance(repeats, bool | np.bool_):
            raise InputError(f"repeats must be True or False, not {repeats!r}")
        volumes = nonnegative_array("volumes", volumes).copy()
        means = service.mean if mean_services is None else mean_services
        fields = {
            "volumes": volumes,
            "servers": headcounts("servers", servers, volumes.size),
            "interval": positive("interval", interval),
            "service": service,
            "patience": None if patience is None else as_distribution("patience", patience),
            "mean_services": _mean_service_times(volumes, means, service.mean),
            "repeats": bool(repeats),
        }
        for name, value in fields.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, name, value)

    def __len__(self) -> int:
        return self.volumes.size

    def __repr__(self) -> str:
        return f"<{_in_words(self)}>"

    def _key(self) -> tuple[object, ...]:
        return tuple(v.tobytes() if isinstance(v, np.ndarray) else v for v in vars(self).values())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Day) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    @property
    def notation(self) -> str:
        """The model in Kendall's notation, with (t) on what changes."""
        text = f"M(t)/{families.symbol(self.service)}/N(t)"
        return text if self.patience is None else f"{text}+{families.symbol(self.patience)}"

    @property
    def arrival_rates(self) -> Floats:
        """λ of each period, in arrivals per unit of time."""
        return self.volumes / self.interval

    @property
    def offered_loads(self) -> Floats:
        """The stationary offered load R = λ·E S of each period, in erlangs."""
        return self.volumes * self.mean_services / self.interval

    @property
    def strands_customers(self) -> bool:
        """Whether the day ends without servers, so customers still waiting are never served."""
        return not (self.repeats or self.patience or self.servers[-1])

    @property
    def infinite_waits(self) -> NDArray[np.bool_]:
        """Which periods have an infinite mean wait, as their customers may never be served.

        Strictly, that is every period of a day that ends without servers. Periods where it has a
        probability below 10⁻⁹ are left out. A customer stays unserved only if the arrivals since
        the queue was last empty (mean A) exceed the services that the remaining servers can
        complete (mean C). Chernoff's bound on that probability is e^(−(√C − √A)²).
        """
        if not self.strands_customers:
            return np.zeros(len(self), bool)
        longest = self.mean_services.max()
        arrived = np.cumsum(self.volumes * self.mean_services / longest)
        to_come = np.cumsum(self.servers[::-1])[::-1] * self.interval / longest
        margin = _STRANDING_MARGIN * math.sqrt(max((1 + self.service.scv) / 2, 1.0))
        # The arrivals that are safe from the start of each period on, if all servers are then busy.
        safe = np.maximum(np.sqrt(to_come) - margin, 0.0) ** 2 - self.servers.max()
        last_safe = np.min(np.append(0.0, arrived[:-1]) + np.maximum(safe, 0.0))
        at_risk = (arrived > last_safe) | (np.append(safe[1:], 0.0) <= 0)
        # Nor is anyone stranded while a headcount still to come has room for all who have arrived.
        room = np.maximum.accumulate(self.servers[::-1])[::-1]
        crowded = np.sqrt(room) - np.sqrt(np.cumsum(self.volumes)) < _STRANDING_MARGIN
        return at_risk & crowded & (self.volumes > 0)

    @property
    def is_stable(self) -> bool:
        """Whether the queue stays bounded, as it does unless a repeating day is overloaded."""
        work = self.offered_loads.sum()
        if not self.repeats or self.patience or not work:
            return True
        return bool(work < self.servers.sum() * (1 - _ROUNDING))

    def require_stable(self) -> None:
        """Raise ``UnstableQueueError`` unless ``is_stable``."""
        if not self.is_stable:
            work = self.offered_loads.mean()
            raise UnstableQueueError(
                f"the repeating day is overloaded: on average it has {work:.6g} erlangs for "
                f"{self.servers.mean():.6g} servers. Add servers, or give a patience"
            )

    def with_servers(self, servers: ArrayLike) -> Self:
        """The same day with other numbers of servers.

        Parameters
        ----------
        servers : int or array_like
            The number of servers in each period, or one number for all.
        """
        return replace(self, servers=servers)  # type: ignore[arg-type]


def _in_words(day: Day) -> str:
    periods = "1 period" if len(day) == 1 else f"{len(day):,} periods"
    kind = "Repeating day" if day.repeats else "Day"
    return f"{kind} of {periods} of {day.interval:g}, {day.notation}"


def _mean_service_times(volumes: Floats, given: ArrayLike, fallback: float) -> Floats:
    """The mean service time of each period. An idle period takes that of the last busy one."""
    means, busy = for_each_period("mean_services", given, volumes.size), volumes > 0
    if (lacking := busy & (means == 0)).any():
        raise InputError(f"mean_services[{lacking.argmax()}] is 0, though there are arrivals")
    if not busy.any():
        return np.full(volumes.size, fallback)
    first_busy = busy.argmax()  # it also stands in for the empty periods before it
    last_busy = np.maximum.accumulate(np.where(busy, np.arange(busy.size), first_busy))
    return means[last_busy]


Periods = TypeVar("Periods", Floats, Estimates)


class DayPerformance(Answer[Periods]):
    """The measures of ``Performance`` for each period of a ``Day``, as arrays or ``Estimates``.

    A period's waits are those of the customers who arrive in it, whenever they are served. In a
    period without arrivals nobody waits, and the service level is 1. Numbers of customers and the
    utilization are averages over the period. The waiting room is unlimited, so none is blocked.
    """

    day: Day

    @property
    @abstractmethod
    def overtime(self) -> Periods:
        """The time-average number of servers who finish a service after the headcount fell."""

    @property
    def _can_abandon(self) -> bool:
        return self.day.patience is not None

    # These two formulas are for arrays. A simulation overrides them, to give confidence intervals.
    @property
    def mean_queue_length(self) -> Periods:
        busy = np.asarray(self.utilization) * self.day.servers + np.asarray(self.overtime)
        return np.maximum(np.asarray(self.mean_in_system) - busy, 0.0)

    @property
    def mean_sojourn(self) -> Periods:
        served = 1 - np.asarray(self.abandonment_probability)
        stays: Any = np.asarray(self.mean_wait) + served * self.day.mean_services
        return stays

    def _title(self) -> str:
        return f"{_in_words(self.day)}, by {self.method}"

    def _columns(self, *, brief: bool) -> Columns:
        day, names = self.day, [*SCALARS, "overtime"]
        if brief:
            names = [
                name
                for name in SCALARS
                if QUANTITIES[name].target
                and QUANTITIES[name].applies(waiting_room=None, patience=day.patience)
            ]
        given = {"volume": day.volumes.tolist(), "servers": day.servers.tolist()}
        found = self._available(names)
        if brief:
            found |= {
                name: list(map(WithError, values, self._error(name, None, values)))
                for name, values in found.items()
                if isinstance(values, np.ndarray)
            }
        # Programs rely on the name "row" for the index of to_frame().
        return {"period" if brief else "row": range(len(day)), **given, **found}
