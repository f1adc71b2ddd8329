"""Collects the data for the control variates while a replication runs.

Before each short segment of customers, two state variables are recorded: the work, which is the sum
over servers of the time until each is free, and the offered wait, which is the least of those
times. Both count an idle server's time as negative. The segment then yields innovations, each with
mean 0 whatever the state. With interarrival times T and service times S, they are sums of

    S/E S − T/E T;    the same with min(S, c) for S, at a low and at a high cap c;

and the square of the last sum, less its mean. The capped sums also cap a heavy-tailed T.
``control_variates`` weights the innovations by functions of the state, so they are summed
separately for each cell of a fine grid of states.
"""

import math
from typing import NamedTuple

import numpy as np

from manyserver.model.compiled import kernel
from manyserver.model.distributions import Distribution
from manyserver.model.queue import Queue
from manyserver.model.validate import Floats
from manyserver.simulation.estimation.control_variates import (
    CELLS,
    CELLS_TO_ONE,
    COLUMNS,
    COUNT,
    ENDS,
    INNOVATIONS,
)
from manyserver.simulation.run_length.time_scales import Scales, fluid_wait
from manyserver.simulation.variates.tails import capped_moments, moment_is_seen

_LOW_SERVICE, _HIGH_SERVICE, _INTERARRIVAL = range(3)
_ABOVE_THE_LOW_CAP, _ABOVE_THE_HIGH_CAP, _ABOVE_THE_ARRIVAL_CAP = 0.3, 0.05, 0.02  # probabilities
_SKEWED = (3, 100)  # service times with a skewness in this range may be squared without a cap


class _Capped(NamedTuple):
    """The distribution of min(X, cap)."""

    cap: float
    mean: float
    scv: float
    can_be_squared: bool = True

    @classmethod
    def of(cls, dist: Distribution, probability: float) -> "_Capped":
        """Cap ``dist`` at a value that it exceeds with about this ``probability``."""
        if not probability:
            return cls(math.inf, dist.mean, dist.scv)
        cap, mean, square = capped_moments(dist, probability)
        scv = max(square / mean**2 - 1, 0.0)
        return cls(cap, mean, scv, cap < dist.support[1] or moment_is_seen(dist, 4))


def _capped_distributions(queue: Queue) -> list[_Capped]:
    """The capped distributions: the service time at two caps, and the interarrival time.

    A square has a variance only if the fourth moment is finite. If a run seldom draws the values
    that dominate it, the square's mean is too low in most runs, which biases the regression.
    """
    arrivals, service = queue.interarrival, queue.service
    return [
        _Capped.of(service, _ABOVE_THE_LOW_CAP),
        _Capped.of(service, 0.0 if _waits_follow_the_square(queue) else _ABOVE_THE_HIGH_CAP),
        _Capped.of(arrivals, 0.0 if moment_is_seen(arrivals, 4) else _ABOVE_THE_ARRIVAL_CAP),
    ]


def _waits_follow_the_square(queue: Queue) -> bool:
    """Whether one long service blocks the whole queue, so that the waits grow like its square.

    The regression then also holds for the values that the run did not draw.
    """
    least, most = _SKEWED
    skewed = least < queue.service.skewness < most and queue.service.tail_index > 4
    return skewed and queue.serves_everyone and queue.spare_servers <= 2


class Recorder:
    """Accumulates one replication's sums. A kernel fills ``states`` once in ``every`` customers."""

    def __init__(self, queue: Queue, scales: Scales, unit: float, free: Floats, most: int) -> None:
        # A segment is short enough for the state to change little, and long enough to be cheap.
        self.every = int(min(max(queue.servers // 8, 8), 64))
        self.states = np.empty(2 * (most // self.every + 2))
        self._sums = np.zeros((2, CELLS, COLUMNS))
        self._last = np.array([free.sum(), 0.0, 0.0])  # the work, and the last two state variables

        interarrival, service = queue.interarrival.mean / unit, queue.service.mean / unit
        servers, load, scv = queue.servers, queue.offered_load, queue.service.scv
        capped = _capped_distributions(queue)
        self._caps = np.array([(dist.cap, dist.mean) for dist in capped]) / unit
        self._means = interarrival, service
        squared = capped[_HIGH_SERVICE], capped[_INTERARRIVAL]
        # The square is left out unless the run can estimate its variance.
        with_square = all(dist.can_be_squared for dist in squared)
        self._square = sum(dist.scv for dist in squared), with_square
        # The grid needs only a rough centre and width.
        wait, idle = fluid_wait(queue) / unit, max(servers - load, 0.0)
        work = service * (min(load, servers) * (1 + scv) - idle**2 / load) / 2 + servers * wait
        variability = queue.interarrival.scv + scv
        width = math.sqrt(variability * scales.relaxation) / 2
        wait_width = width * max(interarrival, service / servers)
        self._grid = np.array([work, width * service, wait, wait_width])
        self._servers, self._scale = servers, 1 / math.sqrt(variability)

    def add(self, interarrivals: Floats, services: Floats) -> None:
        """Add the customers whom the kernel has just served to the sums."""
        numbers = (self.every, self._servers, self._scale, *self._means, *self._square)
        arrays = (self._caps, self.states, self._grid, self._last, self._sums)
        _add(interarrivals, services, *numbers, *arrays)

    def take(self) -> Floats:
        """Return the sums since the last call, and reset them."""
        sums, self._sums = self._sums, np.zeros(self._sums.shape)
        return sums


@kernel(error_model="numpy")
def _cell(state: float) -> np.uint64:
    """The grid cell of a state. Cells widen like the square root of the distance from 0."""
    position = CELLS / 2 + math.copysign(CELLS_TO_ONE * math.sqrt(abs(state)), state)
    return np.uint64(min(max(position, 0.0), CELLS - 1))


@kernel(error_model="numpy")
def _add(
    interarrivals: Floats,
    services: Floats,
    every: int,
    servers: int,
    scale: float,
    mean_interarrival: float,
    mean_service: float,
    capped_variance: float,
    with_square: bool,
    caps: Floats,  # each cap, and the mean of the capped distribution
    states: Floats,
    grid: Floats,  # the centre and width of the work, and then those of the offered wait
    last: Floats,
    sums: Floats,
) -> None:
    """Add each segment's innovations to ``sums``, in the cells of the state before it."""
    low_cap, per_low = caps[_LOW_SERVICE, 0], 1 / caps[_LOW_SERVICE, 1]
    high_cap, per_high = caps[_HIGH_SERVICE, 0], 1 / caps[_HIGH_SERVICE, 1]
    arrival_cap, per_capped_arrival = caps[_INTERARRIVAL, 0], 1 / caps[_INTERARRIVAL, 1]
    per_arrival, per_service = 1 / mean_interarrival, 1 / mean_service
    per_work, per_wait = 1 / grid[1], 1 / grid[3]
    per_square = scale * scale / math.sqrt(every) if with_square else 0.0
    segments = (interarrivals.size + every - 1) // every
    elapsed = work = wait = 0.0
    for segment in range(segments):
        work = (last[0] + states[2 * segment] - servers * elapsed - grid[0]) * per_work
        wait = (states[2 * segment + 1] - grid[2]) * per_wait
        first, end = segment * every, min((segment + 1) * every, interarrivals.size)
        time = capped_time = whole = low = high = 0.0
        for n in range(np.uint64(first), np.uint64(end)):
            time += interarrivals[n]
            capped_time += min(interarrivals[n], arrival_cap)
            whole += services[n]
            low += min(services[n], low_cap)
            high += min(services[n], high_cap)
        elapsed += time
        capped_time *= per_capped_arrival
        high = high * per_high - capped_time
        innovations = (
            (whole * per_service - time * per_arrival) * scale,
            (low * per_low - capped_time) * scale,
            high * scale,
            (high * high - (end - first) * capped_variance) * per_square,
        )
        for kind, state in enumerate((work, wait)):
            cell = _cell(state)
            sums[kind, cell, COUNT] += end - first
            for index in range(4):
                sums[kind, cell, INNOVATIONS + 2 * index] += innovations[index]
                sums[kind, cell, INNOVATIONS + 2 * index + 1] += innovations[index] * state
    last[0] += states[2 * segments] - servers * elapsed
    for kind, state in enumerate((work, wait)):
        for power in range(3):
            sums[kind, _cell(state), ENDS + power] += state**power
            sums[kind, _cell(last[1 + kind]), ENDS + power] -= last[1 + kind] ** power
        last[1 + kind] = state
