"""``replay``: what a log's own customers would have waited with another number of servers."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from manyserver.model import validate
from manyserver.model.errors import InputError
from manyserver.model.printing.tables import Columns, Tabular
from manyserver.model.quantities import measure
from manyserver.model.results import at_each
from manyserver.model.validate import Floats, nonnegative, whole
from manyserver.planning.targets import ROUNDING, Targets, fewest
from manyserver.simulation.paths.trace import fcfs_waits

_BREAK, _FEWEST_BETWEEN_BREAKS = 30, 10
"""A pause of this many mean interarrival times is a break, if so many arrive between breaks."""
_MOST_DECIMALS = 9
_MOST_TICKS = 2**51
"""A double holds whole numbers up to 2⁵³, which leaves room to add a few of these exactly."""


@dataclass(frozen=True, eq=False, repr=False)
class Replay(Tabular):
    """The waits of a log's customers. They are exact for that log, and so have no intervals.

    Parameters
    ----------
    servers
        The number of servers.
    waits
        Each customer's wait, in the log's unit of time and in the order of the input.
    utilization
        The fraction of time that a server is busy, from the first arrival to the last departure.
    """

    servers: int
    waits: Floats = field(repr=False)
    utilization: float

    @property
    def customers(self) -> int:
        """The number of customers who were replayed."""
        return self.waits.size

    @property
    def delay_probability(self) -> float:
        """The fraction of customers who wait."""
        return self.wait_tail(0.0)

    @property
    def mean_wait(self) -> float:
        """The mean wait of all customers, including those who do not wait, in the log's unit."""
        return float(self.waits.mean())

    @property
    def max_wait(self) -> float:
        """The longest wait, in the log's unit of time."""
        return float(self.waits.max())

    def wait_tail(self, t: ArrayLike) -> Any:
        """The fraction of customers who wait longer than t.

        Parameters
        ----------
        t : float or array_like
            A time of 0 or more, in the unit of the log.

        Returns
        -------
        float or numpy.ndarray
            A fraction from 0 to 1 for each t, in its shape.

        Examples
        --------
        >>> import manyserver as ms
        >>> ms.replay([0, 1, 2, 3], [2, 2, 2, 2], servers=1).wait_tail([0, 2]).tolist()
        [0.75, 0.25]
        """
        return at_each("t", t, nonnegative, lambda t: self._longer_than(t) / self.customers)

    def service_level(self, t: ArrayLike) -> Any:
        """The fraction of customers who wait t or less.

        Parameters
        ----------
        t : float or array_like
            A time of 0 or more, in the unit of the log.

        Returns
        -------
        float or numpy.ndarray
            A fraction from 0 to 1 for each t, in its shape.

        Examples
        --------
        >>> import manyserver as ms
        >>> ms.replay([0, 1, 2, 3], [2, 2, 2, 2], servers=1).service_level(2)
        0.75
        """
        everyone = self.customers
        return at_each("t", t, nonnegative, lambda t: (everyone - self._longer_than(t)) / everyone)

    def wait_quantile(self, p: ArrayLike) -> Any:
        """A quantile (percentile) of the waits: the smallest that a fraction p do not exceed.

        Parameters
        ----------
        p : float or array_like
            A fraction with 0 ≤ p < 1, such as 0.95 for the 95th percentile.

        Returns
        -------
        float or numpy.ndarray
            A time in the unit of the log for each p, in its shape.

        Examples
        --------
        >>> import manyserver as ms
        >>> ms.replay([0, 1, 2, 3], [2, 2, 2, 2], servers=1).wait_quantile([0.5, 0.95]).tolist()
        [1.0, 3.0]
        """
        return at_each("p", p, validate.fraction, self._wait_quantile)

    def _title(self) -> str:
        return f"Replay of {self.customers:,} customers with N = {self.servers:,}"

    def _columns(self, *, brief: bool) -> Columns:
        found = self._available(["delay_probability", "mean_wait", "max_wait", "utilization"])
        return {"quantity": list(found), "value": list(found.values())}

    def _longer_than(self, t: float) -> int:
        return int(np.count_nonzero(self.waits > t * (1 + ROUNDING)))

    def _wait_quantile(self, p: float) -> float:
        rank = math.ceil(p * self.customers * (1 - ROUNDING))
        rank -= self.customers - self._delays.size
        return float(self._delays[rank - 1]) if rank > 0 else 0.0

    @cached_property
    def _delays(self) -> Floats:
        return np.sort(self.waits[self.waits > 0])

    def meets(self, targets: Targets) -> bool:
        """Whether these waits meet every target.

        Parameters
        ----------
        targets : Targets
            Made by ``Targets.of`` from the keywords of ``replay``, with times in the log's unit.

        Returns
        -------
        bool
            True if all the targets are met.

        Examples
        --------
        >>> import manyserver as ms
        >>> from manyserver.planning.targets import Targets
        >>> ms.replay([0, 1, 2, 3], [2, 2, 2, 2], servers=1).meets(Targets.of(max_mean_wait=2))
        True
        """
        return targets.met(lambda name: measure(self, targets.within, name))


def _decimals(arrivals: Floats, services: Floats) -> int | None:
    """Find the fewest decimals, up to nine, that make every time an exact whole number of ticks."""

    def on_grid(values: Floats, scale: float) -> bool:
        ticks = values * scale
        return bool(np.all(np.abs(ticks - np.rint(ticks)) <= 2 * math.ulp(1.0) * np.abs(ticks)))

    largest = max(-arrivals.min(), arrivals.max(), services.max())
    for decimals in range(_MOST_DECIMALS + 1):
        if largest * 10**decimals >= _MOST_TICKS:
            break
        # Test the first few times first, as they rule out most grids cheaply.
        parts = (arrivals[:1000], services[:1000], arrivals, services)
        if all(on_grid(part, 10.0**decimals) for part in parts):
            return decimals
    return None


class Trace:
    """A log in order of arrival, ready to be replayed with any number of servers.

    Times are held in ticks of 1/``scale``, from the first arrival on. Decimal times become whole
    ticks: otherwise a service from 0.1 for 0.2 would delay an arrival at 0.3.
    """

    def __init__(self, arrival_times: ArrayLike, service_times: ArrayLike) -> None:
        arrivals = validate.numbers("arrival_times", arrival_times)
        services = validate.nonnegative_array("service_times", service_times)
        if arrivals.shape != services.shape:
            raise InputError(
                f"give one service time for each arrival: there are {arrivals.size} arrival "
                f"times and {services.size} service times"
            )
        if not np.isfinite(arrivals).all():
            raise InputError(f"arrival_times[{np.isfinite(arrivals).argmin()}] is not finite")
        decimals = _decimals(arrivals, services)
        self.scale = 10.0 ** (decimals or 0)
        self._order, self.was_in_order = None, not np.any(arrivals[1:] < arrivals[:-1])
        if not self.was_in_order:
            self._order = np.argsort(arrivals, kind="stable")
            arrivals, services = arrivals[self._order], services[self._order]
        if decimals is not None:
            arrivals, services = np.rint(arrivals * self.scale), np.rint(services * self.scale)
        self.arrivals, self.services = arrivals - arrivals[0], services
        self.breaks: list[int] = []
        """The positions of the customers after whom the log has a break."""

    @cached_property
    def work(self) -> float:
        """The sum of the service times, in ticks."""
        return float(self.services.sum())

    def find_breaks(self, shortest: float) -> None:
        """Find the pauses longer than ``shortest`` when the system was closed or unobserved."""
        interarrivals = np.diff(self.arrivals)
        longest, limit = 0.0, shortest * self.scale
        while limit > longest and (usual := interarrivals <= limit).any():
            longest, limit = limit, _BREAK * interarrivals.mean(where=usual)
        breaks = np.flatnonzero(interarrivals > longest)
        length = interarrivals.sum(where=interarrivals <= longest) / (breaks.size + 1)
        # A batch, or one tick of a coarse clock, is shorter than a service and ends in no break.
        are_rare = interarrivals.size > _FEWEST_BETWEEN_BREAKS * breaks.size
        if are_rare and length > self.services.mean():
            self.breaks = breaks.tolist()

    def replay(self, servers: int) -> Replay:
        """Run a log through a first-come-first-served (FCFS) queue that starts empty."""
        servers = whole("servers", servers)
        waits = fcfs_waits(self.arrivals, self.services, servers)
        departures = self.arrivals + waits
        departures += self.services
        firsts = np.array([-1, *self.breaks]) + 1
        emptied = np.maximum.accumulate(np.maximum.reduceat(departures, firsts))
        span = emptied[-1] - np.maximum(self.arrivals[firsts[1:]] - emptied[:-1], 0).sum()
        utilization = self.work / (servers * float(span)) if self.work else 0.0
        waits /= self.scale
        if self._order is not None:
            in_callers_order = departures  # its memory is free again
            in_callers_order[self._order] = waits
            waits = in_callers_order
        return Replay(servers, waits, utilization)

    def last_wait(self, result: Replay) -> float:
        """Return the wait of the customer who arrives last."""
        return float(result.waits[-1 if self._order is None else self._order[-1]])

    def fewest_servers(self, targets: Targets) -> int:
        """Find the fewest servers that meet the targets. Adding a server never lengthens a wait."""
        load = self.work / self.arrivals[-1] if self.arrivals[-1] else 1
        guess = min(math.ceil(load), self.arrivals.size)
        return fewest(lambda servers: self.replay(servers).meets(targets), guess)


def replay(
    arrival_times: ArrayLike,
    service_times: ArrayLike,
    servers: int | None = None,
    *,
    service_level: tuple[float, float] | None = None,
    max_delay_probability: float | None = None,
    max_mean_wait: float | None = None,
) -> Replay:
    """Run a log through first-come-first-served servers that are idle at the start.

    Each customer starts on arrival or when the first server falls free, whichever is later
    (Kiefer and Wolfowitz 1955). The arrivals may be in any order; simultaneous ones are served as
    listed. Durations may be 0. Times with up to nine decimals are replayed in whole ticks, with no
    rounding at all while they stay below 2⁵¹ ticks.

    Parameters
    ----------
    arrival_times, service_times
        One number for each customer, all in one unit. ``read_log`` takes them from a file.
    servers
        The number of servers. Give targets instead to find the fewest servers that meet them.
    service_level, max_delay_probability, max_mean_wait
        Targets, as in ``staff``. ``service_level=(0.8, 20)`` asks that 80 % wait 20 or less.

    Returns
    -------
    Replay
        Each customer's wait, with the given number of servers or the fewest that suffice.

    References
    ----------
    Kiefer and Wolfowitz (1955), On the theory of queues with many servers.

    Examples
    --------
    >>> import manyserver as ms
    >>> ms.replay([0, 1, 2], [5, 5, 5], servers=2).waits.tolist()
    [0.0, 0.0, 3.0]
    >>> ms.replay([0, 1, 2], [5, 5, 5], max_mean_wait=1).servers
    2
    """
    targets = Targets.of(service_level, max_delay_probability, max_mean_wait)
    if (servers is None) != bool(targets.bounds):
        raise InputError("give either servers or a target, such as service_level=(0.8, 20)")
    trace = Trace(arrival_times, service_times)
    return trace.replay(trace.fewest_servers(targets) if servers is None else servers)
