"""One replication: an independent sample path, advanced one block of customers at a time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from manyserver.model.distributions import Deterministic, Distribution
from manyserver.model.queue import Queue
from manyserver.model.validate import Floats
from manyserver.simulation.engine import kernels
from manyserver.simulation.engine.batches import TOTALS, Batches
from manyserver.simulation.engine.control_recorder import Recorder
from manyserver.simulation.engine.histogram import Histogram
from manyserver.simulation.run_length.time_scales import Scales, fluid_wait
from manyserver.simulation.variates.rounding import lattice_span, time_unit, uses_relative_times
from manyserver.simulation.variates.sampling import BLOCK, Sampler, Source, remaining_services

_EMPTY = np.empty(0)
_BATCHES_AT_ONCE = 32  # this bounds the memory, as each needs a dense histogram while it runs

CheckIn = Callable[[int], None]
"""A callback that gets the number of customers in each block, and may raise to end the run."""


class Block(NamedTuple):
    """The outcomes of one block of customers, in clock units."""

    waits: Floats
    """The positive waits of those who were served."""
    work: float
    elapsed: float
    lost_waits: Floats = _EMPTY
    """The waits of those who abandoned."""
    blocked: int = 0


class Replication(ABC):
    """A sample path with its own random numbers. Subclasses serve customers; this counts them."""

    def __init__(self, queue: Queue, seed: np.random.SeedSequence) -> None:
        self.queue = queue
        self.unit = time_unit(queue)
        self.source = Source(seed, self.unit)
        self.waits = np.empty(BLOCK)
        self.now, self._since_reset = 0.0, 0
        self.recorder: Recorder | None = None

    @abstractmethod
    def advance(self, customers: int) -> Block:
        """Simulate the next ``customers`` arrivals, at most ``BLOCK`` of them."""

    def skip(self, customers: int, check_in: CheckIn) -> None:
        """Simulate ``customers`` arrivals without observing them, as in a warm-up."""
        for done in range(0, customers, BLOCK):
            self.advance(count := min(BLOCK, customers - done))
            check_in(count)
        if self.recorder:
            self.recorder.take()

    def observe(self, sizes: list[int], check_in: CheckIn) -> Batches:
        """Simulate the next batches, of the given sizes, and return their statistics."""
        if len(sizes) > _BATCHES_AT_ONCE:
            starts = range(0, len(sizes), _BATCHES_AT_ONCE)
            parts = (sizes[start : start + _BATCHES_AT_ONCE] for start in starts)
            return Batches.stacked([self.observe(part, check_in) for part in parts])
        totals, control_sums = np.zeros((len(sizes), len(TOTALS))), []
        centre, scale = fluid_wait(self.queue) / self.unit, self.unit / self.queue.service.mean
        served = _Counter(len(sizes), centre, scale)
        abandoned = _Counter(len(sizes), centre, scale, kernels.BINS if self.queue.patience else 0)
        for batch, size in enumerate(sizes):
            blocked = gone = delayed = 0
            wait = work = elapsed = wait_lost = 0.0
            for done in range(0, size, BLOCK):
                block = self.advance(count := min(BLOCK, size - done))
                check_in(count)
                wait += served.add(batch, block.waits)
                delayed += block.waits.size
                if block.lost_waits.size:
                    lost = abandoned.add(batch, block.lost_waits)
                    wait, wait_lost = wait + lost, wait_lost + lost
                    delayed += int(np.count_nonzero(block.lost_waits))
                    gone += block.lost_waits.size
                blocked += block.blocked
                work += block.work
                elapsed += block.elapsed
            totals[batch] = size, blocked, gone, delayed, wait, work, elapsed, wait_lost
            if self.recorder:
                control_sums.append(self.recorder.take())
        histograms = served.histogram(), abandoned.histogram()
        return Batches(totals, *histograms, np.array(control_sums) if control_sums else None)

    def _state_buffer(self) -> tuple[int, Floats]:
        """How often a kernel is to record the state, and the array in which to store it."""
        if self.recorder:
            return self.recorder.every, self.recorder.states
        return BLOCK, np.empty(3)  # scratch space for one pair and the final sum


class _Counter:
    """A histogram while it is being filled."""

    def __init__(self, batches: int, centre: float, scale: float, bins: int = kernels.BINS) -> None:
        self.centre, self.scale = centre, scale
        self.counts = np.zeros((batches, bins), np.int64)
        self.extremes = np.zeros((bins, 2))
        self.extremes[:, 0] = np.inf

    def add(self, batch: int, waits: Floats) -> float:
        counts = self.counts[batch]
        return kernels.count_waits(waits, self.centre, self.scale, counts, self.extremes)

    def histogram(self) -> Histogram:
        bins = np.flatnonzero(self.extremes[:, 0] < np.inf)
        return Histogram(bins, self.extremes[bins, 0], self.extremes[bins, 1], self.counts[:, bins])


class _EveryCustomer(Replication):
    """A replication that follows all N servers, starting near the steady state.

    If ``bunched``, all servers instead become free at the same time, after the fluid wait.

    Given the ``scales``, it records the sums for control variates. Each distribution then has its
    own stream, so one seed gives the same customers for any N (common random numbers).
    """

    def __init__(
        self, queue: Queue, seed: np.random.SeedSequence, scales: Scales | None, bunched: bool
    ) -> None:
        super().__init__(queue, seed)
        free = self._initial_servers()  # drawn even if bunched, so that later draws are the same
        if bunched:
            wait = fluid_wait(queue) / self.unit
            free = np.full(queue.servers, np.ceil(wait) if lattice_span(queue) else wait)
        self.initial = free

        def sampler(dist: Distribution) -> Sampler:
            if scales is None:
                return self.source.sampler(dist)
            return Source(seed.spawn(1)[0], self.unit, tables=True).sampler(dist)

        self.interarrivals, self.services = sampler(queue.interarrival), sampler(queue.service)
        self.patiences = sampler(queue.patience) if queue.patience else lambda _: _EMPTY
        self.lost_waits = np.empty(BLOCK)
        if scales:
            self.recorder = Recorder(queue, scales, self.unit, self.initial, BLOCK)

    def _initial_servers(self) -> Floats:
        """The sorted times at which the servers become free, in a state near the steady state."""
        queue = self.queue
        busy = min(queue.servers, math.floor(queue.offered_load))
        # A deterministic queue's cycle depends on its initial state, so start it empty.
        if queue.nobody_waits or queue.interarrival.scv == queue.service.scv == 0:
            busy = 0
        remaining = remaining_services(queue.service, self.source.rng, busy) / self.unit
        if lattice_span(queue):
            remaining = np.ceil(remaining)
        return np.concatenate([np.zeros(queue.servers - busy), remaining])

    def _reset_is_due(self, customers: int) -> bool:
        """Whether to reset the clock, which keeps its rounding error from growing with the run."""
        self._since_reset += customers
        if self._since_reset < max(2 * BLOCK, 32 * self.queue.servers):
            return False
        self._since_reset = 0
        return True


class _Rotation(_EveryCustomer):
    """A replication of GI/D/N, where the servers take customers in turn."""

    def __init__(self, *start: Any) -> None:
        super().__init__(*start)
        self.free, self.server = self.initial, 0
        self.service = float(self.services(1)[0])

    def advance(self, customers: int) -> Block:
        before, interarrivals = self.now, self.interarrivals(customers)
        control_sums = self._state_buffer()
        delayed, self.now, self.server = kernels.serve_in_rotation(
            interarrivals, self.service, self.free, self.server, before, self.waits, *control_sums
        )
        if self.recorder:
            self.recorder.add(interarrivals, self.services(customers))
        block = Block(self.waits[:delayed], customers * self.service, self.now - before)
        if self._reset_is_due(customers):
            self.free -= self.now
            self.now = 0.0
        return block


class _Calendar:
    """The calendar queue of ``kernels.serve_from_calendar``: when each server becomes free."""

    def __init__(self, free: Floats, interdeparture: float) -> None:
        # A bucket gets 7 to 9 entries on average, and the ring spans 5 to 12 service times, up to a
        # size of 256 MiB. The width has three binary digits, so that its multiples are exact.
        digit = 2.0 ** math.floor(math.log2(7 * interdeparture) - 2)
        self.width = digit * math.ceil(7 * interdeparture / digit)
        self.buckets = min(2 ** math.ceil(math.log2(0.7 * free.size + 16)), 2**21)
        memory = np.full((self.buckets + 1) * kernels.BUCKET, np.inf)
        aligned = -memory.ctypes.data % 64 // memory.itemsize  # to whole cache lines
        self.times = memory[aligned : aligned + self.buckets * kernels.BUCKET]
        self.overflow = np.append(free, np.inf)
        self.position = np.array([0, 0, free.size], np.int64)

    def shift_back(self, at_most: float) -> float:
        """Shift all times back by whole turns of the ring and whole units, and return the shift."""
        step = float((self.buckets * self.width).as_integer_ratio()[0])
        shift = min(at_most, float(self.position[0]) * self.width) // step * step
        self.times -= shift
        self.overflow[: self.position[2]] -= shift
        self.position[0] -= round(shift / self.width)
        return shift


class _General(_EveryCustomer):
    """A replication of GI/GI/N with any waiting room and patience."""

    def __init__(self, *start: Any) -> None:
        super().__init__(*start)
        queue = self.queue
        interdeparture = max(queue.interarrival.mean, queue.service.mean / queue.servers)
        self.free = _Calendar(self.initial, interdeparture / self.unit)
        self.places, self.spare_places = np.empty(0), 0

    def advance(self, customers: int) -> Block:
        before = self.now
        self._allocate_places(customers)
        interarrivals, services = self.interarrivals(customers), self.services(customers)
        delayed, abandoned, blocked, work, self.now = kernels.serve_from_calendar(
            interarrivals,
            services,
            self.patiences(customers),
            self.free.times,
            self.free.width,
            self.free.overflow,
            self.free.position,
            self.places,
            self.queue.waiting_room is not None,
            before,
            self.waits,
            self.lost_waits,
            *self._state_buffer(),
        )
        if self.recorder:
            self.recorder.add(interarrivals, services)
        elapsed = self.now - before
        block = Block(self.waits[:delayed], work, elapsed, self.lost_waits[:abandoned], blocked)
        if self._reset_is_due(customers):
            shift = self.free.shift_back(self.now)
            self.places -= shift
            self.now -= shift
        return block

    def _allocate_places(self, customers: int) -> None:
        """Allocate only the places that might fill, so that a huge waiting room costs nothing."""
        room = self.queue.waiting_room or 0
        if self.places.size < room and self.spare_places < customers:
            waiting = self.places[self.places > self.now]
            self.spare_places = min(room - waiting.size, waiting.size + 2 * BLOCK)
            self.places = np.concatenate([np.zeros(self.spare_places), np.sort(waiting)])
        self.spare_places -= customers


class _RelativeTime(_EveryCustomer):
    """A replication of a small queue whose durations are often below the clock's resolution."""

    def __init__(self, *start: Any) -> None:
        super().__init__(*start)
        self.free, self.places = self.initial, np.zeros(self.queue.waiting_room or 0)

    def advance(self, customers: int) -> Block:
        delayed, abandoned, blocked, work, elapsed = kernels.serve_in_relative_time(
            self.interarrivals(customers),
            self.services(customers),
            self.patiences(customers),
            self.free,
            self.places,
            self.queue.waiting_room is not None,
            self.waits,
            self.lost_waits,
        )
        return Block(self.waits[:delayed], work, elapsed, self.lost_waits[:abandoned], blocked)


def every_customer(
    queue: Queue,
    seed: np.random.SeedSequence,
    scales: Scales | None = None,
    *,
    bunched: bool = False,
) -> Replication:
    """Start the fastest kind of replication that follows every customer of ``queue``.

    Given the ``scales``, it records the sums for control variates, unless it has no global clock.
    """
    if uses_relative_times(queue):
        return _RelativeTime(queue, seed, None, bunched)
    if queue.serves_everyone and isinstance(queue.service, Deterministic):
        return _Rotation(queue, seed, scales, bunched)
    return _General(queue, seed, scales, bunched)
