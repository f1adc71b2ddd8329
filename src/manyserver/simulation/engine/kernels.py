"""The compiled loops that move customers through a queue and count their waits.

Each is compiled for one signature, so processes that fill the cache at the same moment write the
same thing. Indices are cast to unsigned in the hot loops to spare numba's test for a negative one.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from manyserver.model.compiled import kernel
from manyserver.model.validate import Floats

BUCKET = 16
"""The number of entries in one bucket of the calendar queue."""
_BUCKETS_IN_CACHE = 2048
_AHEAD = 16  # how many customers ahead a bucket is prefetched
_FAR = 2.0**62  # a bucket number that is beyond any ring, and still fits in an integer

# A wait's bin is the exponent and the first 7 bits of its distance from the centre, which is
# counted in mean service times and may be anything from 2⁻³⁶ to 2⁴⁰.
_KEY_SHIFT = 52 - 7
_FIRST_KEY = (1023 - 36) << 7
_BINS_A_SIDE = 76 << 7
BINS = 2 * _BINS_A_SIDE


@intrinsic
def _insert_in_order(_: Any, calendar: Any, first: Any, time: Any) -> Any:
    """Insert ``time`` in the sorted bucket that starts at ``calendar[first]``, dropping its last.

    Entry i becomes max(entry i − 1, min(entry i, time)), all at once and with no branch. It is
    written with LLVM's portable vectors because numba does not vectorise so short a loop.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.DoubleType(), BUCKET)
        lanes = ir.VectorType(ir.IntType(32), BUCKET)
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())
        entries = builder.load(address, align=8)
        lowest = vector([-np.inf] * BUCKET)
        single = builder.insert_element(lowest, arguments[2], ir.IntType(32)(0))
        times = builder.shuffle_vector(single, lowest, lanes([0] * BUCKET))
        before = builder.shuffle_vector(entries, lowest, lanes([BUCKET, *range(BUCKET - 1)]))
        capped = builder.select(builder.fcmp_ordered("<", entries, times), entries, times)
        result = builder.select(builder.fcmp_ordered(">", before, capped), before, capped)
        builder.store(result, address, align=8)

    return types.void(calendar, first, time), generate


@intrinsic
def _prefetch(_: Any, calendar: Any, entry: Any) -> Any:
    """Ask the CPU to bring ``calendar[entry]`` into its cache."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        byte_pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte_pointer, flag, flag, flag])
        prefetch = builder.module.declare_intrinsic("llvm.prefetch", [byte_pointer], kind)
        address = builder.bitcast(builder.gep(data, [arguments[1]]), byte_pointer)
        builder.call(prefetch, [address, flag(1), flag(3), flag(1)])  # to write, keep, as data

    return types.void(calendar, entry), generate


@kernel()
def replace_earliest(heap: Floats, time: float, size: int) -> None:
    """Replace the smallest entry of a binary heap by ``time``. A sorted array is a valid heap.

    The heap is the first ``size`` entries.
    """
    hole, child = 0, 1
    while child < size:
        child += heap[np.uint64(min(child + 1, size - 1))] < heap[np.uint64(child)]
        if time <= heap[np.uint64(child)]:
            break
        heap[np.uint64(hole)] = heap[np.uint64(child)]
        hole, child = child, 2 * child + 1
    heap[np.uint64(hole)] = time


@kernel()
def serve_trace(arrivals: Floats, services: Floats, free: Floats, waits: Floats) -> None:
    """Run the Kiefer–Wolfowitz recursion on given arrival times. ``free`` is a heap of times."""
    for n in range(arrivals.size):
        start = max(arrivals[n], free[0])
        waits[n] = start - arrivals[n]
        replace_earliest(free, start + services[n], free.size)


@kernel()
def serve_in_rotation(
    interarrivals: Floats,
    service: float,
    free: Floats,
    server: int,
    now: float,
    waits: Floats,
    every: int,
    states: Floats,
) -> tuple[int, float, int]:
    """Serve GI/D/N, where customer n follows customer n − N on the same server.

    Stores the positive waits, and returns their number, the time and the next server.
    ``every`` and ``states`` are as in ``serve_from_calendar``.
    """
    delayed = slot = 0
    idle = 0.0
    for first in range(0, interarrivals.size, every):
        states[slot], states[slot + 1] = idle + first * service, free[server] - now
        slot += 2
        for n in range(np.uint64(first), np.uint64(min(first + every, interarrivals.size))):
            now += interarrivals[n]
            start = max(now, free[np.uint64(server)])
            idle += start - free[np.uint64(server)]
            free[np.uint64(server)] = start + service
            server = server + 1 if server + 1 < free.size else 0
            waits[np.uint64(delayed)] = start - now
            delayed += start > now
    states[slot] = idle + interarrivals.size * service
    return delayed, now, server


@kernel(error_model="numpy")
def serve_from_calendar(
    interarrivals: Floats,
    services: Floats,
    patiences: Floats,
    calendar: Floats,
    width: float,
    overflow: Floats,
    position: NDArray[np.int64],
    places: Floats,
    limited: bool,
    now: float,
    waits: Floats,
    lost_waits: Floats,
    every: int,
    states: Floats,
) -> tuple[int, int, int, float, float]:
    """Serve GI/GI/N, with a finite waiting room if ``limited``, and abandonment if ``patiences``.

    The times at which the N servers become free lie in a ring of sorted buckets, each ``width``
    long and padded with infinity (a calendar queue; Brown 1988), so a customer costs the same at
    any N. A time whose bucket is full, or beyond the ring, goes to the heap ``overflow``.
    ``position`` holds the current bucket, the number of times taken from it, and that heap's size.

    Under FCFS nobody is affected by later arrivals, so a customer's outcome is known on arrival.
    ``places`` is a heap of the times at which the places in the waiting room become free.

    Stores the positive waits of the served and the waits of those who abandon, and returns their
    numbers, the number blocked, the work done and the time. Once in ``every`` customers it stores a
    pair in ``states``: the growth of the sum of the N times, and the earliest of them, measured
    from the last arrival. The total growth is stored after the last pair.
    """
    current, taken, spilled = position[0], position[1], position[2]
    buckets = calendar.size // BUCKET
    head = (current & (buckets - 1)) * BUCKET
    per_time = 1 / width
    may_lose = limited or patiences.size > 0
    delayed = abandoned = blocked = slot = due = 0
    work = idle = ahead = 0.0
    for n in range(min(_AHEAD, interarrivals.size)):
        ahead += interarrivals[n]
    for n in range(interarrivals.size):
        # The last entry of a bucket stays infinite, and so marks its end.
        earliest = calendar[np.uint64(head + taken)]
        began = current
        while earliest == np.inf and overflow[0] * per_time >= current + 1 and current < _FAR:
            for entry in range(BUCKET):
                calendar[np.uint64(head + entry)] = np.inf
            current, taken = current + 1, 0
            if current - began > buckets:  # the ring is empty, and the next time may be far off
                current = np.int64(min(overflow[0] * per_time, _FAR))
            head = (current & (buckets - 1)) * BUCKET
            earliest = calendar[np.uint64(head)]
        from_overflow = overflow[0] < earliest
        earliest = min(earliest, overflow[0])
        if n == due:
            states[slot], states[slot + 1] = work + idle, earliest - now
            slot, due = slot + 2, due + every
        now += interarrivals[n]
        start = max(now, earliest)

        if buckets > _BUCKETS_IN_CACHE and n + _AHEAD < interarrivals.size:
            # A later customer waits about as long as this one, so prefetch that customer's bucket.
            later = np.uint64(n + _AHEAD)
            ahead += interarrivals[later] - interarrivals[n]
            guess = np.int64(min((start + ahead + services[later]) * per_time, _FAR))
            for line in (0, BUCKET // 2):
                _prefetch(calendar, (guess & (buckets - 1)) * BUCKET + line)  # type: ignore[call-arg]

        if may_lose and start > now:
            if limited and (places.size == 0 or places[0] > now):
                blocked += 1
                continue
            leaves = patiences.size > 0 and patiences[n] <= start - now
            if limited:
                replace_earliest(places, now + patiences[n] if leaves else start, places.size)
            if leaves:
                lost_waits[np.uint64(abandoned)] = patiences[n]
                abandoned += 1
                continue
        waits[np.uint64(delayed)] = start - now
        delayed += start > now
        work += services[n]
        idle += start - earliest

        if from_overflow:
            spilled -= 1
            replace_earliest(overflow, overflow[spilled], spilled)
            overflow[spilled] = np.inf
        else:
            taken += 1
        end = start + services[n]
        bucket = np.int64(min(end * per_time, _FAR))
        first = (bucket & (buckets - 1)) * BUCKET
        on_ring = np.uint64(bucket - current) < np.uint64(buckets)
        if on_ring and calendar[np.uint64(first + BUCKET - 2)] == np.inf:
            _insert_in_order(calendar, first, end)  # type: ignore[call-arg]
        else:
            hole = spilled
            while hole > 0 and end < overflow[(hole - 1) >> 1]:
                overflow[hole] = overflow[(hole - 1) >> 1]
                hole = (hole - 1) >> 1
            overflow[hole] = end
            spilled += 1
    position[0], position[1], position[2] = current, taken, spilled
    states[slot] = work + idle
    return delayed, abandoned, blocked, work, now


@kernel()
def serve_in_relative_time(
    interarrivals: Floats,
    services: Floats,
    patiences: Floats,
    free: Floats,
    places: Floats,
    limited: bool,
    waits: Floats,
    lost_waits: Floats,
) -> tuple[int, int, int, float, float]:
    """Do what ``serve_from_calendar`` does, with two heaps of times from the latest arrival.

    Even a duration of 10⁻¹⁰⁰ is then not lost to rounding, but each customer costs O(N) time.
    """
    delayed = abandoned = blocked = 0
    work = 0.0
    for n in range(interarrivals.size):
        interarrival = interarrivals[n]
        for server in range(free.size):
            free[server] -= interarrival
        for place in range(places.size):
            places[place] -= interarrival
        wait = max(free[0], 0.0)
        if wait > 0:
            if limited and (places.size == 0 or places[0] > 0):
                blocked += 1
                continue
            stay = min(patiences[n], wait) if patiences.size else wait
            if limited:
                replace_earliest(places, stay, places.size)
            if patiences.size and patiences[n] <= wait:
                lost_waits[abandoned] = stay
                abandoned += 1
                continue
            waits[delayed] = wait
            delayed += 1
        work += services[n]
        replace_earliest(free, wait + services[n], free.size)
    return delayed, abandoned, blocked, work, interarrivals.sum()


@kernel()
def count_waits(
    waits: Floats, centre: float, scale: float, counts: NDArray[np.int64], extremes: Floats
) -> float:
    """Add ``waits`` to a histogram and to the extremes of its bins, and return their sum."""
    total = 0.0
    for n in range(waits.size):
        wait = waits[n]
        key = (np.float64(abs(wait - centre) * scale).view(np.int64) - 1) >> _KEY_SHIFT
        away = min(max(int(key - _FIRST_KEY), 0), _BINS_A_SIDE - 1)
        index = np.uint64(_BINS_A_SIDE + away if wait > centre else _BINS_A_SIDE - 1 - away)
        counts[index] += 1
        if wait < extremes[index, 0]:
            extremes[index, 0] = wait
        if wait > extremes[index, 1]:
            extremes[index, 1] = wait
        total += wait
    return total


@kernel()
def serve_with_room(
    arrivals: Floats,
    services: Floats,
    room: int,
    free: Floats,
    admitted: Floats,
    starts: Floats,
    departures: Floats,
) -> int:
    """Fill the last three arrays for the admitted, and return their number. ``free`` is a heap."""
    count = 0
    for customer in range(arrivals.size):
        now = arrivals[customer]
        # Under FCFS the waiting room is full if the last ``room`` admitted are still waiting.
        if free[0] > now and (room == 0 or (count >= room and starts[count - room] > now)):
            continue
        start = free[0] if free[0] > now else now
        end = start + services[customer]
        admitted[count], starts[count], departures[count] = now, start, end
        count += 1
        replace_earliest(free, end, free.size)
    return count
