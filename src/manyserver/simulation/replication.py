"""One independent path of a queue, advanced a block of customers at a time."""

import math
from abc import ABC, abstractmethod
from threading import Event
from typing import NamedTuple

import numpy as np

from manyserver.model.distributions import Deterministic, Distribution
from manyserver.model.queue import Queue
from manyserver.model.validate import Floats
from manyserver.simulation import kernels
from manyserver.simulation.batches import TOTALS, Batches
from manyserver.simulation.clock import lattice_span, time_unit
from manyserver.simulation.histogram import BINS, Histogram
from manyserver.simulation.sampling import Sampler, remaining_services, sampler
from manyserver.simulation.scales import fluid_wait, never_congested

# Long enough for two threads seldom to meet in the interpreter, short enough to stay in cache.
BLOCK = 2**15
_NOBODY = np.empty(0)


class Block(NamedTuple):
    """What became of one block of customers, in units of the clock."""

    waits: Floats
    """The positive waits of those who were served."""
    work: float
    elapsed: float
    given_up: Floats = _NOBODY
    """The waits of those who abandoned."""
    blocked: int = 0


class Replication(ABC):
    """A path with its own random numbers. Subclasses move the customers; this class counts them."""

    def __init__(self, queue: Queue, seed: np.random.SeedSequence) -> None:
        self.queue = queue
        self.unit = time_unit(queue)
        self.lattice = lattice_span(queue) is not None
        self.centre = fluid_wait(queue) / self.unit
        self.rng = np.random.Generator(np.random.SFC64(seed))
        self.gaps, self.waits = np.empty(BLOCK), np.empty(BLOCK)

    @abstractmethod
    def advance(self, customers: int) -> Block:
        """Let the next ``customers`` arrive, at most ``BLOCK`` of them."""

    def skip(self, customers: int, stop: Event) -> None:
        """Let ``customers`` pass unobserved."""
        for done in range(0, customers, BLOCK):
            if stop.is_set():
                return
            self.advance(min(BLOCK, customers - done))

    def observe(self, sizes: list[int], stop: Event) -> Batches:
        """The next batches, of the given sizes. Incomplete once ``stop`` is set."""
        totals = np.zeros((len(sizes), len(TOTALS)))
        served, abandoned = _Tally(len(sizes), self.centre), _Tally(len(sizes), self.centre)
        for batch, size in enumerate(sizes):
            blocked = gone = delayed = 0
            wait = work = elapsed = 0.0
            for done in range(0, size, BLOCK):
                if stop.is_set():
                    break
                block = self.advance(min(BLOCK, size - done))
                wait += served.add(batch, block.waits)
                delayed += block.waits.size
                if block.given_up.size:
                    wait += abandoned.add(batch, block.given_up)
                    delayed += int(np.count_nonzero(block.given_up))
                    gone += block.given_up.size
                blocked += block.blocked
                work += block.work
                elapsed += block.elapsed
            totals[batch] = size, blocked, gone, delayed, wait, work, elapsed
        return Batches(totals, served.histogram(), abandoned.histogram())

    def _sampler(self, law: Distribution) -> Sampler:
        return sampler(law, self.rng, self.unit, self.lattice)

    def _constant_service(self) -> float:
        service = self.queue.service.mean / self.unit
        return float(round(service)) if self.lattice else service

    def _initial_servers(self) -> Floats:
        """When each server falls free, in order, in a state close to the steady one."""
        queue = self.queue
        busy = min(queue.servers, math.floor(queue.offered_load))
        # With nothing random, the start decides the cycle that follows: take the empty one.
        if never_congested(queue) or queue.interarrival.scv == queue.service.scv == 0:
            busy = 0
        remaining = remaining_services(queue.service, self.rng, busy) / self.unit
        if self.lattice:
            remaining = np.ceil(remaining)
        return np.concatenate([np.zeros(queue.servers - busy), remaining])


class _Tally:
    """A histogram while it is being filled."""

    def __init__(self, batches: int, centre: float) -> None:
        self.centre = centre
        self.counts = np.zeros((batches, BINS), np.int64)  # untouched pages cost nothing
        self.extremes = np.zeros((BINS, 2))
        self.extremes[:, 0] = np.inf

    def add(self, batch: int, waits: Floats) -> float:
        return kernels.count_waits(waits, self.centre, self.counts[batch], self.extremes)

    def histogram(self) -> Histogram:
        bins = np.flatnonzero(self.extremes[:, 0] < np.inf)
        return Histogram(bins, self.extremes[bins, 0], self.extremes[bins, 1], self.counts[:, bins])


class _Rotation(Replication):
    """GI/D/N, where the servers take customers in turn."""

    def __init__(self, queue: Queue, seed: np.random.SeedSequence) -> None:
        super().__init__(queue, seed)
        self.free = self._initial_servers()
        self.draw_gaps = self._sampler(queue.interarrival)
        self.service = self._constant_service()
        self.server, self.now, self.since_reset = 0, 0.0, 0

    def advance(self, customers: int) -> Block:
        gaps, before = self.gaps[:customers], self.now
        self.draw_gaps(gaps)
        delayed, self.now, self.server = kernels.serve_in_rotation(
            gaps, self.service, self.free, self.server, before, self.waits
        )
        block = Block(self.waits[:delayed], customers * self.service, self.now - before)
        self.since_reset += customers
        if self.since_reset >= 8 * max(BLOCK, self.free.size):
            self.free -= self.now
            self.now, self.since_reset = 0.0, 0
        return block


class _General(Replication):
    """GI/GI/N with any waiting room and patience."""

    def __init__(self, queue: Queue, seed: np.random.SeedSequence) -> None:
        super().__init__(queue, seed)
        self.free = self._initial_servers()
        self.draw_gaps = self._sampler(queue.interarrival)
        self.draw_services = self._sampler(queue.service)
        self.draw_patiences = self._sampler(queue.patience) if queue.patience else None
        self.services, self.given_up = np.empty(BLOCK), np.empty(BLOCK)
        self.patiences = np.empty(BLOCK if queue.patience else 0)
        self.places = np.empty(0)
        self.now, self.since_reset = 0.0, 0

    def advance(self, customers: int) -> Block:
        gaps, services, before = self.gaps[:customers], self.services[:customers], self.now
        self.draw_gaps(gaps)
        self.draw_services(services)
        if self.draw_patiences:
            self.draw_patiences(self.patiences[:customers])
        self._make_room()
        delayed, abandoned, blocked, work, self.now = kernels.serve_or_lose(
            gaps,
            services,
            self.patiences,
            self.free,
            self.places,
            self.queue.waiting_room is not None,
            before,
            self.waits,
            self.given_up,
        )
        block = Block(
            self.waits[:delayed], work, self.now - before, self.given_up[:abandoned], blocked
        )
        self.since_reset += customers
        if self.since_reset >= 8 * max(BLOCK, self.free.size):
            self.free -= self.now
            self.places -= self.now
            self.now, self.since_reset = 0.0, 0
        return block

    def _make_room(self) -> None:
        """Keep as many places as the next block could fill, so that a vast room costs nothing."""
        room = self.queue.waiting_room or 0
        if self.places.size < room:
            needed = int(np.count_nonzero(self.places > self.now)) + BLOCK
            if needed > self.places.size:
                added = np.zeros(min(room, 2 * needed) - self.places.size)
                self.places = np.sort(np.concatenate([added, self.places]))


def every_customer(queue: Queue, seed: np.random.SeedSequence) -> Replication:
    """The fastest replication that follows every customer of ``queue``."""
    if queue.serves_everyone and isinstance(queue.service, Deterministic):
        return _Rotation(queue, seed)
    return _General(queue, seed)
