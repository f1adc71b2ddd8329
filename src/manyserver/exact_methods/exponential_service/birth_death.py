"""The number in system of M/M/N/K+M, which is a birth-and-death process."""

import math

import numpy as np

from manyserver.numerics.counts import MOST_COUNTS, CountTable, too_many_counts

_UNDERFLOW = 745.0


def birth_and_death_counts(
    servers: int, load: float, room: int | None, impatience: float
) -> CountTable:
    """Tabulate P(Q = n) outwards from the mode until it underflows. The service rate is 1."""
    last = math.inf if room is None else servers + room
    peak = load
    if load > servers:
        peak = servers + (load - servers) / impatience if impatience else math.inf
    peak, reach = math.floor(min(peak, last)), 256
    while True:
        first = max(peak - reach, 0)
        n = np.arange(first + 1.0, min(peak + reach, last) + 1)
        leaving = np.minimum(n, servers) + impatience * np.maximum(n - servers, 0)
        rises = np.log(load / leaving)  # from n − 1 to n
        below = -np.cumsum(rises[: peak - first][::-1])[::-1]
        logs = np.concatenate([below, [0.0], np.cumsum(rises[peak - first :])])
        reaches_bottom = first == 0 or logs[0] < -_UNDERFLOW
        if reaches_bottom and (peak + reach >= last or logs[-1] < -_UNDERFLOW):
            return CountTable(first, np.exp(logs))
        if n.size > MOST_COUNTS / 2:
            raise too_many_counts()
        reach *= 2
