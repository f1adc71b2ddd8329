"""The compiled loops that move customers through a queue whose headcount changes.

Times are in periods, so period r lasts from r to r + 1. As in the recursion of Kiefer and Wolfowitz
(1955), each server is represented by the time at which it becomes free. When the headcount falls,
the first to become free go off duty; when it rises, the last to have left return, busy or not.
"""

import heapq

import numpy as np
from numpy.typing import NDArray

from manyserver.model.compiled import kernel
from manyserver.model.validate import Floats
from manyserver.simulation.day.totals import (
    ABANDONED,
    ARRIVALS,
    DAYS_LEFT,
    DELAYED,
    DEPARTED,
    HIGHEST_BIN,
    ON_DUTY,
    ON_TIME,
    OVERTIME,
    PERIOD,
    PRESENT,
    REACHED,
    STARTED,
    STRANDED,
    WAIT,
)
from manyserver.simulation.variates.generator import BITS_OF_ONE

_SAME_TIME = 1e-9  # in periods; it covers the rounding of ``_tagged``


# LLVM inlines these three. If numba did, it would count references to their arrays at each call,
# which is a third slower.
@kernel(error_model="numpy")
def _set_leaf(tree: Floats, leaf: np.uint64, time: float) -> float:
    """Set a leaf of the tournament tree, and return the new minimum. No step needs a branch."""
    node = np.uint64(tree.size // 2) + leaf
    tree[node] = time
    while node > np.uint64(1):
        rival = tree[node ^ np.uint64(1)]
        time = rival if rival < time else time
        node >>= np.uint64(1)
        tree[node] = time
    return time


@kernel(error_model="numpy")
def _tagged(time: float, leaf: np.uint64, mask: np.uint64) -> float:
    """Round ``time`` up so that its last bits hold the index of its server's leaf."""
    bits = (np.float64(time).view(np.uint64) | mask) + np.uint64(1) + leaf
    return np.uint64(bits).view(np.float64)


@kernel(error_model="numpy")
def _step(totals: Floats, column: int, time: float, change: float, repeats: bool) -> None:
    """Record that a count changes at ``time``: for the rest of that period and all later ones."""
    periods = len(totals) - 1
    if time >= periods:
        if not repeats:
            return
        cycles = np.floor(time / periods)
        totals[periods, column] -= change * cycles
        time -= cycles * periods
    period = np.uint64(np.int64(time))
    totals[period, column] += change
    totals[period, column + 1] += change * (time - np.int64(time))


@kernel(error_model="numpy")
def serve_days(
    interarrivals: Floats,
    services: Floats,
    patiences: Floats,
    volumes: Floats,
    means: Floats,
    servers: NDArray[np.int64],
    repeats: bool,
    tree: Floats,
    off_duty: Floats,
    position: NDArray[np.int64],
    now: float,
    within: float,
    totals: Floats,
    counts: NDArray[np.uint32],
    per_unit: float,
    bits: int,
) -> float:
    """Simulate until the draws, of mean 1, or the days run out, and return the current time.

    ``tree`` is a tournament tree of the times at which the servers on duty become free, and
    ``off_duty`` a stack of the others' times. See ``totals.py`` for ``position`` and ``totals``.
    """
    days, period, reached = position[DAYS_LEFT], position[PERIOD], position[REACHED]
    on_duty, highest = position[ON_DUTY], position[HIGHEST_BIN]
    periods, mask, n = volumes.size, np.uint64(tree.size // 2 - 1), 0
    while days and n < interarrivals.size:
        if reached < 0:
            tree[:] = np.inf
            for server in range(off_duty.size):
                off_duty[server] = _tagged(0.0, np.uint64(server), mask)
        index = period % periods
        interarrival, mean, closes = 1 / volumes[index], means[index], period + 1.0
        change = reached + 1.0 if repeats or reached + 1 < periods else np.inf
        arrivals = delayed = abandoned = on_time = 0
        waited = arrived = 0.0
        first = tree[1]
        while n < interarrivals.size:
            draw = np.uint64(n)
            n += 1
            now += interarrivals[draw] * interarrival
            over = now >= closes  # Poisson arrivals are memoryless, so this one can be dropped
            start = period if over else (first if first > now else now)
            while start >= change and change < np.inf:
                reached += 1
                while on_duty < servers[reached % periods]:
                    time = off_duty[on_duty]
                    leaf = np.float64(time).view(np.uint64) & mask
                    _set_leaf(tree, leaf, max(time, _tagged(change, leaf, mask)))
                    on_duty += 1
                while on_duty > servers[reached % periods]:
                    on_duty -= 1
                    off_duty[on_duty] = tree[1]
                    _set_leaf(tree, np.float64(tree[1]).view(np.uint64) & mask, np.inf)
                for time in off_duty[on_duty:]:
                    if time < change + _SAME_TIME:
                        break
                    totals[reached % periods, OVERTIME] += min(time - change, 1.0)
                change = reached + 1.0 if repeats or reached + 1 < periods else np.inf
                first = tree[1]
                start = period if over else max(now, first)
            if over:
                break

            wait = start - now
            arrivals += 1
            arrived += now - period
            if counts.size:  # the bin is the exponent of 1 + wait, and its next few bits
                key = (np.float64(1 + wait * per_unit).view(np.int64) - BITS_OF_ONE) >> (52 - bits)
                if key < counts.shape[1]:
                    counts[np.uint64(index), np.uint64(key)] += wait > 0
                    highest = max(highest, key)
                else:
                    totals[index, STRANDED] += 1
            if patiences.size and wait > 0 and patiences[draw] <= wait:
                wait = patiences[draw]
                abandoned += 1
                _step(totals, PRESENT, now + wait, -1.0, repeats)
            elif start < np.inf:
                end = start + services[draw] * mean
                leaf = np.float64(first).view(np.uint64) & mask
                first = _set_leaf(tree, leaf, _tagged(end, leaf, mask))
                on_time += wait <= within
                _step(totals, STARTED, start, 1.0, repeats)
                _step(totals, DEPARTED, end, -1.0, repeats)
            delayed += wait > 0
            waited += wait
        totals[index, ARRIVALS] += arrivals
        totals[index, DELAYED] += delayed
        totals[index, ABANDONED] += abandoned
        totals[index, ON_TIME] += on_time
        totals[index, WAIT] += waited
        totals[index, PRESENT] += arrivals
        totals[index, PRESENT + 1] += arrived
        totals[periods, PRESENT] -= arrivals * (period // periods)
        if now >= closes:
            period += 1
            if period % periods == 0:
                days -= 1
                if not repeats:
                    period, reached, on_duty = 0, -1, 0
            now = float(period)
    position[DAYS_LEFT], position[PERIOD], position[REACHED] = days, period, reached
    position[ON_DUTY], position[HIGHEST_BIN] = on_duty, highest
    return now


@kernel()
def serve_roster(
    arrivals: Floats, services: Floats, changes: Floats, servers: NDArray[np.int64], waits: Floats
) -> None:
    """Serve given customers FCFS under given headcounts, with a heap of pending departures."""
    busy = [np.inf]
    period, start = 0, changes[0]
    for n in range(arrivals.size):
        start = max(start, arrivals[n])
        while start < np.inf:
            while period + 1 < changes.size and changes[period + 1] <= start:
                period += 1
            while busy[0] <= start:
                heapq.heappop(busy)
            if len(busy) <= servers[period]:  # one entry is the sentinel
                heapq.heappush(busy, start + services[n])
                break
            start = min(busy[0], changes[period + 1] if period + 1 < changes.size else np.inf)
        waits[n] = start - arrivals[n]
