"""The fluid limit of an overloaded queue."""

import math

import numpy as np
import scipy  # its parts load when first used

from manyserver.model.day import Day
from manyserver.model.errors import InputError, UnsupportedModelError
from manyserver.model.queue import Queue
from manyserver.model.results import Performance
from manyserver.numerics.special import gauss_legendre, last_float

# The edges of the quadrature panels, as fractions of the offered wait.
_PANEL_EDGES = np.union1d(2.0 ** np.arange(-40, 0), np.linspace(0, 1, 257))
_TIE = 1e-13
_CLEAR_OVERLOAD = 2.0  # in standard deviations; with less, servers are often idle


def fluid(queue: Queue) -> Performance[float]:
    """The fluid limit of an overloaded queue with abandonment or a finite waiting room.

    As N → ∞ at a fixed load per server ρ > 1, randomness vanishes. The servers are always busy, a
    fraction 1/ρ of customers is served, and all of them wait the same time w (Whitt 2006). With an
    unlimited waiting room, P(patience > w) = 1/ρ. If that queue does not fit in the waiting room,
    the room is always full, and w is the shorter wait at which the admitted customers just fill it.
    Of the interarrival and service times, only the means matter.

    This is the efficiency-driven (ED) regime. Where ρ − 1 is of order 1/√N, ``limit`` is more
    accurate, and ``notes`` says so. A load per server of 1 or less is refused.

    Parameters
    ----------
    queue
        A ``Queue`` with ρ > 1, and with a patience, a finite waiting room or both.

    Returns
    -------
    Performance
        The probabilities, the means and the distribution of the wait, in the queue's unit of time.

    Examples
    --------
    >>> import manyserver as ms
    >>> arrivals, service = ms.Exponential(1 / 1250), ms.Lognormal(1, 2)
    >>> answer = ms.fluid(ms.Queue(1000, arrivals, service, patience=ms.Exponential(3)))
    >>> round(answer.abandonment_probability, 6), round(answer.mean_wait, 6)
    (0.2, 0.6)
    """
    require_solvable(queue)
    return FluidLimit(queue)


def require_solvable(queue: Queue) -> None:
    """Raise the error that ``fluid`` would raise for this queue."""
    if isinstance(queue, Day):
        raise UnsupportedModelError("the fluid limit is for a steady state, and not for a day")
    if not isinstance(queue, Queue):
        raise InputError(f"expected a Queue, not {queue!r}")
    queue.require_stable()
    staying = float(queue.patience.survival(0.0)) if queue.patience else 1.0
    if queue.traffic_intensity * staying <= 1:
        raise UnsupportedModelError(
            f"the fluid limit needs an overloaded queue, but in {queue.notation} those who are "
            f"willing to wait bring a load per server of {queue.traffic_intensity * staying:.6g}; "
            "use limit"
        )


class FluidLimit(Performance[float]):
    """The fluid limit, in which an admitted customer waits for min(offered wait, patience)."""

    method = "fluid limit"

    def __init__(self, queue: Queue) -> None:
        self.queue = queue
        room, patience = queue.waiting_room, queue.patience
        capacity = queue.servers / queue.service.mean
        offered = (room or 0) / capacity
        if patience and room != 0:
            served = 1 / queue.traffic_intensity
            bound = 2 * patience.mean / served  # by Markov's inequality
            growing = last_float(lambda t: patience.survival(t) > served, bound)
            offered = math.nextafter(growing, math.inf)
        if patience and room and queue.arrival_rate * self._waited(offered) > room:
            # By Little's law the admission rate is room/(mean wait). Those who stay fill N servers.
            def surplus(t: float) -> float:
                return room * self._staying(t) - capacity * self._waited(t)

            root = scipy.optimize.brentq(surplus, 0, offered, xtol=_TIE * offered)
            atoms = patience.point_masses
            offered = float(next(iter(atoms[abs(atoms - root) < 10 * _TIE * offered]), root))
        self._offered, self._wait = offered, self._waited(offered)
        most = capacity if room == 0 else (room or math.inf) / self._wait
        admitted = min(queue.arrival_rate, most)
        self._admitted, self._served = admitted / queue.arrival_rate, capacity / admitted
        noise = math.sqrt(queue.servers * (queue.interarrival.scv + queue.service.scv) / 2)
        if queue.offered_load - queue.servers < _CLEAR_OVERLOAD * noise:
            self.notes = (
                "The overload is too slight for the fluid limit to be trusted, as the servers are "
                "not always busy. Prefer limit, exact or simulate.",
            )

    def _staying(self, t: float) -> float:
        return float(self.queue.patience.survival(t)) if self.queue.patience else 1.0

    def _waited(self, offered: float, beyond: float = 0.0) -> float:
        """E min(patience, offered) − ``beyond``·offered, computed without cancellation."""
        if not (patience := self.queue.patience):
            return offered
        edges = np.union1d(offered * _PANEL_EDGES, patience.landmarks[patience.landmarks < offered])
        times, weights = gauss_legendre(edges[:-1], edges[1:])
        return float((patience.survival(times) - beyond) @ weights)

    @property
    def delay_probability(self) -> float:
        return self._wait_tail(0.0)

    @property
    def mean_wait(self) -> float:
        return self._wait

    def _mean_wait_of(self, outcome: str) -> float:
        if outcome == "served":
            return self._offered
        if not self.abandonment_probability:
            raise UnsupportedModelError("nobody abandons in the fluid limit of this queue")
        # A difference from the overall mean wait would cancel where customers abandon at once.
        last = self._staying(math.nextafter(self._offered, 0))
        at_end = last - self._served if last > self._staying(self._offered) else 0.0
        return (self._waited(self._offered, last) + at_end * self._offered) / (1 - self._served)

    def _wait_tail(self, t: float) -> float:
        return self._staying(t) if t < self._offered else 0.0

    def _wait_quantile(self, p: float) -> float:
        if self._wait_tail(0.0) <= 1 - p:
            return 0.0
        patience = self.queue.patience
        if not patience or self._staying(math.nextafter(self._offered, 0)) > 1 - p:
            return self._offered
        last = last_float(lambda t: patience.survival(t) > 1 - p, self._offered)
        return math.nextafter(last, math.inf)

    def _service_level(self, t: float) -> float:
        return 1 / self.queue.traffic_intensity if t >= self._offered else 0.0

    @property
    def mean_in_system(self) -> float:
        return self.queue.servers + self.queue.arrival_rate * self._admitted * self._wait

    @property
    def utilization(self) -> float:
        return 1.0

    @property
    def blocking_probability(self) -> float:
        return 1 - self._admitted

    @property
    def abandonment_probability(self) -> float:
        return self._admitted * (1 - self._served) if self._staying(self._offered) < 1 else 0.0
