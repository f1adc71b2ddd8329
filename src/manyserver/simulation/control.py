"""Run control: how a run is split into replications and batches, and when it stops."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from threading import Event
from typing import TYPE_CHECKING

import numpy as np

from manyserver.model.errors import InputError, UnreliableResultWarning
from manyserver.model.queue import Queue
from manyserver.model.validate import positive, whole
from manyserver.simulation import trust
from manyserver.simulation.batches import Batches
from manyserver.simulation.performance import SimulatedPerformance
from manyserver.simulation.scales import Scales, never_congested

if TYPE_CHECKING:
    from manyserver.simulation.replication import Replication

BATCHES = 32
MAX_CUSTOMERS = 10**14
PRECISION_CAP = 10**10
"""Customers after which ``precision`` gives up, unless ``customers`` sets another cap."""
DEFAULT_RANGE = (10**6, 10**9)
"""Bounds on the run length that is chosen when none is asked for."""


@dataclass(frozen=True)
class Method:
    """A way to simulate one queue."""

    name: str
    queue: Queue
    scales: Scales
    start: Callable[[np.random.SeedSequence], Replication]


def checked_customers(customers: object) -> int:
    """A run length with at least one customer for each batch."""
    number = whole("customers", customers, BATCHES)
    if number > MAX_CUSTOMERS:
        raise InputError(f"customers must be at most {MAX_CUSTOMERS:.0e}, not {number:.3g}")
    return number


def split(total: int, parts: int) -> list[int]:
    """``total`` in nearly equal whole parts."""
    return [(total + part) // parts for part in range(parts)]


class Run:
    """Independent replications that advance together.

    Their number depends on the queue and the run length alone. Threads only share them out, so
    the result is the same for any number of threads. For a shard, ``whole_run`` is the length of
    the run that it is part of.
    """

    def __init__(
        self,
        method: Method,
        seed: int,
        customers: int,
        threads: int,
        *,
        whole_run: int = 0,
        most_replications: int = BATCHES,
    ) -> None:
        # A run too short to trust is not made to pay for a warm-up far longer than itself.
        self._warm_up = min(method.scales.warm_up, max(customers, whole_run, DEFAULT_RANGE[0]))
        self.replications = 2
        while self.replications < most_replications and (
            2 * self.replications * max(50 * self._warm_up, 2**22) <= customers
        ):
            self.replications *= 2
        self._method, self._threads = method, threads
        self._seeds = np.random.SeedSequence(seed).spawn(self.replications)
        self._paths: dict[int, Replication] = {}
        self._batches: dict[int, Batches] = {}

    def observe(self, sizes: list[int], *, last: bool = False) -> Batches:
        """Add batches of these sizes, an equal number to each replication; return all so far."""
        stop = Event()

        def extend(index: int) -> None:
            path = self._paths.pop(index, None)
            if path is None:
                path = self._method.start(self._seeds[index])
                path.skip(self._warm_up, stop)
            new = path.observe(sizes[index :: self.replications], stop)
            old = self._batches.get(index)
            self._batches[index] = new if old is None else Batches.stacked([old, new])
            if not last:
                self._paths[index] = path

        indices = range(self.replications)
        if self._threads == 1:
            for index in indices:
                extend(index)
        else:
            with ThreadPoolExecutor(self._threads) as pool:
                try:
                    list(pool.map(extend, indices))
                finally:
                    stop.set()  # so that Ctrl-C does not wait for the threads to finish
        return Batches.stacked([self._batches[index] for index in indices])

    def join_pairs(self) -> None:
        """Halve the number of batches."""
        self._batches = {index: batches.joined(2) for index, batches in self._batches.items()}


def run(
    method: Method, seed: int, customers: int | None, precision: float | None, threads: int
) -> SimulatedPerformance:
    """Simulate for a length or to a precision."""
    seed, threads = whole("seed", seed, 0), whole("threads", threads)
    if customers is not None:
        customers = checked_customers(customers)
    if precision is not None:
        if positive("precision", precision) >= 1:
            raise InputError(f"precision must be below 1 (0.01 for 1 %), not {precision:g}")
        return _run_until(method, seed, precision, customers, threads)
    if customers is not None:
        return conclude(method, _run_for(method, seed, customers, threads))
    shortest, longest = DEFAULT_RANGE
    customers = math.ceil(min(max(method.scales.comfortable_length, shortest), longest))
    batches = _run_for(method, seed, customers, threads)
    needed = trust.customers_needed(method.queue, batches, method.scales)
    if customers < needed < longest:  # congestion is much rarer than was guessed
        batches = _run_for(method, seed, math.ceil(min(3 * needed, longest)), threads)
    return conclude(method, batches)


def _run_for(method: Method, seed: int, customers: int, threads: int) -> Batches:
    return Run(method, seed, customers, threads).observe(split(customers, BATCHES), last=True)


def conclude(method: Method, batches: Batches, doubts: Iterable[str] = ()) -> SimulatedPerformance:
    """The result of a finished run, with every doubt about it in its notes."""
    queue = method.queue
    result = SimulatedPerformance(queue, batches, method.scales, method.name)
    result.notes = (
        *trust.heavy_tails(queue),
        *trust.too_short(queue, batches, method.scales),
        *doubts,
    )
    return result


def announce(result: SimulatedPerformance) -> SimulatedPerformance:
    """Turn the notes into one warning, addressed to the caller of the public function."""
    if result.notes:
        message = f"{result.queue.notation}: " + ". Also, ".join(result.notes)
        warnings.warn(message, UnreliableResultWarning, stacklevel=3)
    return result


def _relative_half_width(result: SimulatedPerformance) -> float:
    if never_congested(result.queue):
        return 0.0
    if result.queue.waiting_room == 0:
        estimates = [result.blocking_probability]
    else:
        estimates = [result.mean_wait, result.delay_probability]
    return max(e.half_width / e.value if e.value else math.inf for e in estimates)


def _run_until(
    method: Method, seed: int, precision: float, customers: int | None, threads: int
) -> SimulatedPerformance:
    """Add batches until the run is both precise and long enough, keeping 32 to 64 of them."""
    queue, scales, cap = method.queue, method.scales, customers or PRECISION_CAP
    first = min(cap, max(2**16, math.ceil(scales.customers_to_trust(1.0))))
    expected = min(cap, max(first, math.ceil(8 * scales.episode / precision**2)))
    # These replications all stay in memory between looks, at up to 200 bytes a server.
    most = 8 if queue.servers <= 10**5 else 2
    ongoing = Run(method, seed, expected, threads, most_replications=most)
    size, step = min(math.ceil(first / BATCHES), cap // BATCHES), ongoing.replications
    batches = ongoing.observe([size] * BATCHES)
    while True:
        result = SimulatedPerformance(queue, batches, scales, method.name)
        reached = _relative_half_width(result)
        needed = max(
            result.customers * (reached / precision) ** 2,
            trust.customers_needed(queue, batches, scales),
        )
        if needed <= result.customers:
            return conclude(method, batches)
        count = len(batches)
        if count == 2 * BATCHES:
            ongoing.join_pairs()
            count, size = BATCHES, 2 * size
        # Look again only after a good stretch: every look is a chance to stop on a lucky interval.
        wanted = min(max(1.1 * needed / size, 1.25 * count), 2 * BATCHES)
        more = min(math.ceil((wanted - count) / step), (cap // size - count) // step) * step
        # Even with one episode seen so far, the precision would take this many customers.
        at_least = result.customers * (min(reached, 1.0) / precision) ** 2
        if more <= 0 or (customers is None and at_least > 10 * cap):
            break
        batches = ongoing.observe([size] * more)
    if reached <= precision:
        return conclude(method, batches)
    state = f"stands at {reached:.2g}" if math.isfinite(reached) else "is unknown"
    doubt = (
        f"a precision of {precision:g} is out of reach within {cap:,} customers: after "
        f"{result.customers:,} it {state}; ask for less, or raise the cap with customers"
    )
    return conclude(method, batches, [doubt])
