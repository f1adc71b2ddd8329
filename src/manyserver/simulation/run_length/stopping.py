"""Splits a run into replications and batches, and applies the sequential stopping rule."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import as_completed
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from manyserver.model.errors import InputError
from manyserver.model.queue import Queue
from manyserver.model.validate import positive, whole
from manyserver.simulation.engine.batches import Batches
from manyserver.simulation.estimation import diagnostics
from manyserver.simulation.estimation.control_variates import SUB_BATCHES
from manyserver.simulation.estimation.estimates import SimulatedPerformance
from manyserver.simulation.estimation.rare_values import RareValueCheck
from manyserver.simulation.run_length import initialization_bias
from manyserver.simulation.run_length.bounds import BATCHES, DEFAULT_RANGE, PRECISION_CAP
from manyserver.simulation.run_length.progress import Monitor, Progress
from manyserver.simulation.run_length.time_scales import Scales

if TYPE_CHECKING:
    from manyserver.simulation.engine.replication import Replication

MAX_CUSTOMERS = 10**14
SETTLING_LIMIT = 2**23
"""For how many customers two initial states are compared, if the run has no fixed length."""
_SETTLING_RANGE = (2**20, 2**28)  # with a fixed length, it is a quarter of that within these bounds
_FIRST_CHECK = 2**16
# A run is split into more than two replications only if each lasts at least this many warm-ups,
# relaxation times and customers.
_WARM_UPS_EACH, _RELAXATIONS_EACH, _CUSTOMERS_EACH = 50, 100, 2**22
# Correlated batches extend a run only up to this multiple of the shortest valid length.
_LONGEST_FOR_CORRELATION = 30
# At each check a run aims a little beyond the length it seems to need, and grows by some minimum.
_OVERSHOOT, _LEAST_GROWTH = 1.1, 1.25
# Variates are drawn 128 at a time, so batches that are multiples of this get the same sequence.
_ROUND = 128 * SUB_BATCHES


@dataclass(frozen=True)
class Method:
    """A simulation method for one queue: its time scales, and how to start a replication."""

    name: str
    queue: Queue
    scales: Scales
    start: Callable[[np.random.SeedSequence, Scales | None], Replication]
    """Starts a replication, which records the sums for control variates if it is given scales."""
    has_controls: bool = False
    arrivals_each: int = 1
    """The number of interarrival times drawn for each customer observed."""

    def settled(self, customers: int, monitor: Monitor, limit: int | None = None) -> Method:
        """This method with a warm-up that removes initialization bias from a run of this length."""
        least, most = _SETTLING_RANGE
        limit = limit or min(customers // 4, most)
        limit = max(limit, least, min(4 * self.scales.warm_up, customers))
        queue, check_in = self.queue.simplified(), monitor.check_in
        scales = initialization_bias.lengthen(queue, self.scales, customers, limit, check_in)
        return replace(self, scales=scales)


class Lengths(NamedTuple):
    """The lengths, in customers, that govern a run with a sequential stopping rule."""

    shortest: int
    expected: int
    cap: int


def checked_customers(customers: object) -> int:
    """Check that a run length is not too large, and has at least one customer for each batch."""
    number = whole("customers", customers, BATCHES)
    if number > MAX_CUSTOMERS:
        raise InputError(f"customers must be at most {MAX_CUSTOMERS:.0e}, not {number:.3g}")
    return number


def split(total: int, parts: int) -> list[int]:
    """Split ``total`` into nearly equal integers."""
    return [(total + part) // parts for part in range(parts)]


class Run:
    """Independent replications that advance together.

    Their number depends only on the queue and the run length. Threads only divide them up, so the
    result is the same for any number of threads. For a shard, ``whole_run`` is the length of the
    run that it is part of.
    """

    def __init__(
        self,
        method: Method,
        seed: int,
        customers: int,
        threads: int,
        monitor: Monitor,
        *,
        controlled: bool = False,
        whole_run: int = 0,
        most_replications: int = BATCHES,
    ) -> None:
        # Cap the warm-up, so that a short run does not pay for one far longer than itself.
        self._warm_up = min(method.scales.warm_up, max(customers, whole_run, DEFAULT_RANGE[0]))
        if controlled:
            self._warm_up += -self._warm_up % _ROUND
        for_relaxation = _RELAXATIONS_EACH * method.scales.relaxation
        shortest = max(_WARM_UPS_EACH * self._warm_up, for_relaxation, _CUSTOMERS_EACH)
        self.replications = 2
        while (
            self.replications < most_replications and 2 * self.replications * shortest <= customers
        ):
            self.replications *= 2
        self._method, self._threads, self._monitor = method, threads, monitor
        self._controlled = controlled
        self._seeds = np.random.SeedSequence(seed).spawn(self.replications)
        self._paths: dict[int, Replication] = {}
        self._batches: dict[int, Batches] = {}

    def observe(
        self, sizes: list[int], *, last: bool = False, later: float = 0, join: bool = False
    ) -> Batches:
        """Add batches of these sizes, an equal number to each replication, and return all batches.

        With control variates each is split into ``SUB_BATCHES``. With ``join``, the threads first
        merge the earlier batches in pairs. For progress reports, about ``later`` customers follow.
        """
        monitor = self._monitor
        warm_up = 0 if self._paths else self.replications * self._warm_up
        monitor.expect(sum(sizes) + later + warm_up)

        def extend(index: int) -> None:
            path = self._paths.pop(index, None)
            if path is None:
                scales = self._method.scales if self._controlled else None
                path = self._method.start(self._seeds[index], scales)
                path.skip(self._warm_up, monitor.check_in)
            parts = SUB_BATCHES if path.recorder else 1
            own = [n for size in sizes[index :: self.replications] for n in split(size, parts)]
            batches = path.observe(own, monitor.check_in)
            if earlier := self._batches.get(index):
                batches = Batches.stacked([earlier.joined(2) if join else earlier, batches])
            self._batches[index] = batches
            if not last:
                self._paths[index] = path

        indices = range(self.replications)
        if self._threads == 1:
            for index in indices:
                extend(index)
        else:
            with monitor.pool(self._threads) as pool:
                for job in as_completed([pool.submit(extend, index) for index in indices]):
                    job.result()
        return Batches.stacked([self._batches[index] for index in indices])


def run(
    method: Method,
    seed: int,
    customers: int | None,
    precision: float | None,
    threads: int,
    progress: Progress | None = None,
) -> SimulatedPerformance:
    """Simulate for a given length, to a given precision, or else for the default length."""
    seed, threads, monitor = whole("seed", seed, 0), whole("threads", threads), Monitor(progress)
    if customers is not None:
        customers = checked_customers(customers)
    if precision is not None:
        if positive("precision", precision) >= 1:
            raise InputError(f"precision must be below 1 (0.01 for 1 %), not {precision:g}")
        return _run_to_precision(method, seed, precision, customers, threads, monitor)

    def run_for(method: Method, length: int) -> Batches:
        ongoing = Run(method, seed, length, threads, monitor)
        return ongoing.observe(split(length, BATCHES), last=True)

    if customers is not None:
        method = method.settled(customers, monitor)
        return final_result(method, run_for(method, customers))
    method = method.settled(_default_length(method.scales), monitor, SETTLING_LIMIT)
    customers, longest = _default_length(method.scales), DEFAULT_RANGE[1]
    batches = run_for(method, customers)
    needed = max(_needed(method, batches))
    if customers < needed < longest:  # congestion, or an important value, is rarer than expected
        batches = run_for(method, math.ceil(min(3 * needed, longest)))
    return final_result(method, batches)


def _default_length(scales: Scales) -> int:
    shortest, longest = DEFAULT_RANGE
    return math.ceil(min(max(scales.comfortable_length, shortest), longest))


def _needed(method: Method, batches: Batches) -> tuple[float, float]:
    """The run lengths needed for the queue's time scales, and for sampling its rare values."""
    queue, totals = method.queue.simplified(), batches.coarse()
    for_draws = 0.0
    if not diagnostics.heavy_tails(queue):
        check = RareValueCheck.of_steady_run(queue, totals, method.arrivals_each)
        for_draws = check.customers_needed()
    for_queue = diagnostics.customers_needed(queue, totals, method.scales)
    customers = totals["arrivals"].sum()
    longer_may_help = for_queue <= customers < _LONGEST_FOR_CORRELATION * for_queue
    if diagnostics.correlated(queue, totals) and longer_may_help:
        for_queue = 2 * customers
    return for_queue, for_draws


def final_result(method: Method, batches: Batches) -> SimulatedPerformance:
    """The result of a finished run, with every warning about it in its notes."""
    queue, totals = method.queue.simplified(), batches.coarse()
    result = SimulatedPerformance(method.queue, batches, method.scales, method.name)
    rare = (
        diagnostics.heavy_tails(queue)
        or RareValueCheck.of_steady_run(queue, totals, method.arrivals_each).warning_notes()
    )
    result.notes = (
        *rare,
        *diagnostics.rounding(queue),
        *diagnostics.initialization_bias(method.scales),
        *diagnostics.too_short(queue, totals, method.scales),
    )
    return result


def _relative_half_width(result: SimulatedPerformance) -> float:
    if result.queue.nobody_waits:
        return 0.0
    if result.queue.waiting_room == 0:
        estimates = [result.blocking_probability]
    elif result.queue.has_infinite_mean_wait:
        estimates = [result.delay_probability]
    else:
        estimates = [result.mean_wait, result.delay_probability]
    return max(e.half_width / e.value if e.value else math.inf for e in estimates)


def _run_to_precision(
    method: Method,
    seed: int,
    precision: float,
    customers: int | None,
    threads: int,
    monitor: Monitor,
) -> SimulatedPerformance:
    cap = customers or PRECISION_CAP
    # The length that a run without control variates needs, less the least that they save.
    expected = math.ceil(min(2 * method.scales.episode / precision / precision, cap))

    def hopeless(result: SimulatedPerformance) -> bool:
        """Whether even an optimistic estimate of the length needed is far beyond the cap."""
        factor = min(_relative_half_width(result), 1.0) / precision
        return customers is None and result.customers * factor * factor > 10 * cap

    def shortfall(result: SimulatedPerformance) -> float:
        return _relative_half_width(result) / precision

    lengths = Lengths(_FIRST_CHECK, expected, cap)
    result = run_until(method, seed, lengths, shortfall, hopeless, monitor, threads)
    if (reached := _relative_half_width(result)) > precision:
        state = f"is {reached:.2g}" if math.isfinite(reached) else "is unknown"
        result.notes += (
            f"a precision of {precision:g} is out of reach within {cap:,} customers: after "
            f"{result.customers:,} it {state}; ask for less, or raise the cap with customers",
        )
    return result


def run_until(
    method: Method,
    seed: int,
    lengths: Lengths,
    shortfall: Callable[[SimulatedPerformance], float],
    pointless: Callable[[SimulatedPerformance], bool],
    monitor: Monitor,
    threads: int = 1,
) -> SimulatedPerformance:
    """Add batches, keeping 32 to 64, until the intervals are both valid and narrow enough.

    ``shortfall`` gives the factor by which the intervals are still too wide. The run uses control
    variates, and ends early at its cap or when ``pointless`` says that continuing is of no use.
    """
    shortest, expected, cap = lengths
    planned = min(max(expected, _default_length(method.scales)), cap)
    method = method.settled(planned, monitor, min(cap // 4, SETTLING_LIMIT))
    if controlled := method.has_controls and cap >= _FIRST_CHECK:
        method = replace(method, scales=method.scales.controlled())
    queue, scales = method.queue, method.scales
    first = min(cap, max(shortest, math.ceil(scales.customers_to_trust(1.0))))
    # These replications all stay in memory between checks, at up to 200 bytes a server.
    most = 8 if queue.servers <= 10**5 else 2
    length = max(first, expected)
    ongoing = Run(
        method, seed, length, threads, monitor, controlled=controlled, most_replications=most
    )
    multiple = _ROUND if controlled else 1
    size = multiple * min(math.ceil(first / BATCHES / multiple), cap // BATCHES // multiple)
    count, step = BATCHES, ongoing.replications
    batches = ongoing.observe([size] * count)
    while True:
        result = SimulatedPerformance(queue, batches, scales, method.name)
        for_queue, for_draws = _needed(method, batches)
        factor = shortfall(result)
        needed = max(result.customers * factor * factor, for_queue)
        if for_draws <= cap:  # otherwise no run would draw them, and a note says so
            needed = max(needed, for_draws)
        if needed <= result.customers or pointless(result):
            break
        if join := count == 2 * BATCHES:
            count, size = BATCHES, 2 * size
        # Check seldom, as every check risks stopping on an interval that is narrow by luck.
        wanted = min(max(_OVERSHOOT * needed / size, _LEAST_GROWTH * count), 2 * BATCHES)
        more = min(math.ceil((wanted - count) / step), (cap // size - count) // step) * step
        if more <= 0:
            break
        count += more
        later = max(min(needed, cap) - count * size, 0)
        batches = ongoing.observe([size] * more, later=later, join=join)
    return final_result(method, batches)
