"""The compiled loops that move one block of customers through a queue, and count their waits.

Every block starts at time 0 and subtracts its length from the times that it leaves behind, so the
clock is as precise after 10¹² customers as at the start.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from manyserver.model.validate import Floats
from manyserver.simulation.heap import replace_earliest
from manyserver.simulation.histogram import FIRST_KEY, KEY_SHIFT, SIDE


@njit(cache=True, nogil=True)
def serve_in_rotation(
    gaps: Floats, service: float, free: Floats, server: int, now: float, waits: Floats
) -> tuple[int, float, int]:
    """Constant service: customer n follows customer n − N on the same server.

    Stores the positive waits, and returns their number, the time and the next server.
    """
    delayed = 0
    for n in range(gaps.size):
        now += gaps[n]
        start = max(now, free[np.uint64(server)])
        free[np.uint64(server)] = start + service
        server = server + 1 if server + 1 < free.size else 0
        waits[np.uint64(delayed)] = start - now
        delayed += start > now
    return delayed, now, server


@njit(cache=True, nogil=True)
def serve_or_lose(
    gaps: Floats,
    services: Floats,
    patiences: Floats,
    free: Floats,
    places: Floats,
    limited: bool,
    now: float,
    waits: Floats,
    given_up: Floats,
) -> tuple[int, int, int, float, float]:
    """Any service law, with a waiting room if ``limited`` and patience if there is any.

    Nobody is affected by later arrivals, so a customer's fate is settled on arrival. ``places``
    is a heap of the times at which each place in the room falls free. Stores the positive waits
    of the served and the waits of those who give up, and returns their numbers, the number
    blocked, the work done and the time.
    """
    delayed = abandoned = blocked = 0
    work = 0.0
    for n in range(gaps.size):
        now += gaps[n]
        start = max(now, free[0])
        if start > now:
            if limited and (places.size == 0 or places[0] > now):
                blocked += 1
                continue
            leaves = patiences.size > 0 and patiences[n] <= start - now
            if limited:
                replace_earliest(places, now + patiences[n] if leaves else start)
            if leaves:
                given_up[abandoned] = patiences[n]
                abandoned += 1
                continue
            waits[delayed] = start - now
            delayed += 1
        work += services[n]
        replace_earliest(free, start + services[n])
    return delayed, abandoned, blocked, work, now


@njit(cache=True, nogil=True)
def count_waits(waits: Floats, centre: float, counts: NDArray[np.int64], extremes: Floats) -> float:
    """Add ``waits`` to a histogram and to the extremes of its bins, and return their sum."""
    total = 0.0
    for n in range(waits.size):
        wait = waits[n]
        key = (np.float64(abs(wait - centre)).view(np.int64) - 1) >> KEY_SHIFT
        away = min(max(key - FIRST_KEY, 0), SIDE - 1)
        index = np.uint64(SIDE + away if wait > centre else SIDE - 1 - away)
        counts[index] += 1
        extremes[index, 0] = min(extremes[index, 0], wait)
        extremes[index, 1] = max(extremes[index, 1], wait)
        total += wait
    return total
