"""One sample path of an FCFS queue from a given initial state, and its virtual waiting time."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from manyserver.model.distributions import FiniteSupport
from manyserver.model.errors import InputError, UnsupportedModelError
from manyserver.model.queue import Queue
from manyserver.model.validate import Floats, numbers, positive, whole
from manyserver.simulation.paths.occupancy import MAX_PATH_CUSTOMERS, renewal_times
from manyserver.simulation.paths.trace import fcfs_waits

Start = Literal["empty", "gradual", "overloaded"]


@dataclass(frozen=True, eq=False)
class QueuePath:
    """A sample path: the customers who arrive by ``horizon``, and those in service at time 0.

    Hatted quantities are scaled as in Mandelbaum and Momčilović (2008).
    """

    queue: Queue
    horizon: float
    arrival_times: Floats
    service_times: Floats
    busy_until: Floats

    @cached_property
    def waits(self) -> Floats:
        """The wait of each arrival."""
        arrivals, servers = self.arrival_times, self.queue.servers
        return fcfs_waits(arrivals, self.service_times, servers, busy_until=self.busy_until)

    @cached_property
    def _departures(self) -> Floats:
        leaving = self.arrival_times + self.waits + self.service_times
        return np.sort(np.concatenate([[-math.inf], self.busy_until, leaving]))

    @cached_property
    def _undelayed_departures(self) -> Floats:
        return np.sort(self.arrival_times + self.service_times)

    def arrivals(self, times: ArrayLike) -> Floats:
        """The number of arrivals by each time."""
        instants = numbers("times", times)
        if not np.all((instants >= 0) & (instants <= self.horizon)):
            raise InputError(f"times must lie between 0 and the horizon, {self.horizon:g}")
        return np.searchsorted(self.arrival_times, instants, side="right").astype(np.float64)

    def virtual_wait(self, times: ArrayLike) -> Floats:
        """The virtual wait V(t), until a server is free for someone who arrives just after t."""
        # All but N − 1 of those present must leave, and no later arrival can leave before them.
        must_leave = self.arrivals(times) + self.busy_until.size - self.queue.servers + 1
        free = self._departures[np.maximum(must_leave, 0).astype(int)]
        return np.maximum(free - numbers("times", times), 0.0)

    def scaled_wait(self, times: ArrayLike) -> Floats:
        """The scaled virtual wait V̂(t) = √N·V(t)/E S."""
        return math.sqrt(self.queue.servers) * self.virtual_wait(times) / self.queue.service.mean

    def scaled_infinite_server(self, times: ArrayLike) -> Floats:
        """X̂(t) = (arrivals still present if none had waited − λ·E min(S, t))/√N."""
        corners = _time_served(self.queue, "centring the infinite-server process")
        instants = numbers("times", times)
        gone = np.searchsorted(self._undelayed_departures, instants, side="right")
        expected = self.queue.arrival_rate * np.interp(instants, *corners)
        return (self.arrivals(instants) - gone - expected) / math.sqrt(self.queue.servers)


def simulate_path(queue: Queue, horizon: float, *, seed: int, start: Start = "empty") -> QueuePath:
    """Simulate one sample path of an FCFS queue, and its virtual wait, up to ``horizon``.

    The waits follow the recursion of Kiefer and Wolfowitz (1955). The initial states are those of
    Mandelbaum and Momčilović (2008, §3.5). One seed gives the same arrivals and service times from
    each of them.

    Parameters
    ----------
    queue
        A queue with an unlimited waiting room and no abandonment. It may be overloaded.
    horizon
        The time at which arrivals end. There may be up to 10⁷ of them.
    seed
        The seed of the random numbers.
    start
        ``empty`` has nobody present. ``overloaded`` has every server begin a service at time 0.
        ``gradual`` has the offered load in service, with residual times at even quantiles of their
        stationary distribution; it needs a service time with finitely many values.

    Returns
    -------
    QueuePath
        Each customer's times and wait, and the virtual wait V(t) at any time.
    """
    if not queue.simplified().serves_everyone:
        raise UnsupportedModelError(
            f"the virtual wait is followed only without blocking or abandonment, not in "
            f"{queue.notation}; use simulate"
        )
    if queue.servers > MAX_PATH_CUSTOMERS:
        raise InputError(
            f"a path has at most {MAX_PATH_CUSTOMERS:,} servers, not {queue.servers:,}"
        )
    horizon, rng = positive("horizon", horizon), np.random.default_rng(whole("seed", seed, 0))
    arrivals = renewal_times(queue.interarrival, horizon, rng)
    services = queue.service.sample(rng, arrivals.size)
    if start == "empty":
        busy_until = np.empty(0)
    elif start == "overloaded":
        busy_until = queue.service.sample(rng, queue.servers)
    elif start == "gradual":
        times, served = _time_served(queue, "a gradual start")
        present = min(math.floor(queue.offered_load), queue.servers)
        busy_until = np.interp(np.linspace(0, served[-1], present + 1)[1:], served, times)
    else:
        raise InputError(f"start must be empty, gradual or overloaded, not {start!r}")
    return QueuePath(queue, horizon, arrivals, services, busy_until)


def _time_served(queue: Queue, purpose: str) -> tuple[Floats, Floats]:
    """The breakpoints of the piecewise linear function t ↦ E min(S, t)."""
    if not isinstance(queue.service, FiniteSupport):
        raise UnsupportedModelError(
            f"{purpose} needs a service time with finitely many values; round it to a Discrete one"
        )
    values, probabilities = queue.service.atoms
    lasting = np.cumsum(probabilities[::-1])[::-1]
    served = np.cumsum(lasting * np.diff(values, prepend=0.0))
    return np.append(0.0, values), np.append(0.0, served)
