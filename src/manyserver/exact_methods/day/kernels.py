"""The compiled loops that compute transient distributions by uniformization (Jensen 1953).

They are kept small, because the first use on a machine has to wait for the compiler. The inner
loops have unsigned indices, which lets the compiler vectorize them.
"""

import math

import numpy as np

from manyserver.model.compiled import kernel
from manyserver.model.validate import Floats

Rates = tuple[float, float, float, float]
_TINY = 1e-16
_MOST_JUMPS = 600.0  # the mean number of jumps per step, so that exp(−600) does not underflow


@kernel(error_model="numpy", fastmath={"contract"})
def evolve(
    dist: Floats, first: int, servers: int, rates: Rates, time: float, area: Floats, scratch: Floats
) -> None:
    """Run a birth-and-death chain for ``time``, and add its distribution's integral to ``area``.

    ``dist[i]`` belongs to the state n = ``first`` + i. With ``rates`` (λ, μ, θ, κ), n rises at rate
    λ, falls at rate μ·min(n, N) + θ·(n − N)⁺, and is removed at rate κ. Probability that leaves the
    array is lost. Only the window of states with non-negligible probability is updated.
    """
    birth, service, impatience, removal = rates
    one = np.uint64(1)
    fall, now, then = scratch[0], scratch[1], scratch[2]  # state i is at index i + 1
    low, high = 0, dist.size - 1
    while time > 0:
        while low <= high and dist[low] < _TINY:
            dist[low] = 0.0
            low += 1
        while low <= high and dist[high] < _TINY:
            dist[high] = 0.0
            high -= 1
        step, top, max_rate = time, high, 0.0
        for _ in range(2):  # the rate, the highest state reached and the step depend on each other
            if birth > 0 and max_rate > 0:
                births = birth * step
                top = min(high + int(births + 8 * math.sqrt(births)) + 16, dist.size - 1)
            busy = min(first + top, servers)
            max_rate = birth + removal + service * busy + impatience * (first + top - busy)
            step = min(step, _MOST_JUMPS / max_rate)
        if low > high or max_rate == 0:
            for i in range(low, high + 1):
                area[i] += time * dist[i]
            return
        jumps, rise, stay = max_rate * step, birth / max_rate, 1 - (birth + removal) / max_rate
        most = int(jumps + 8 * math.sqrt(jumps)) + 16
        bottom = max(low - most, 0)
        for i in range(bottom, top + 3):
            busy = min(first + i - 1, servers)
            fall[i] = (service * busy + impatience * (first + i - 1 - busy)) / max_rate
            now[i] = then[i] = 0.0
        for i in range(low, high + 1):
            now[i + 1], dist[i] = dist[i], 0.0
        weight, later = math.exp(-jumps), -math.expm1(-jumps)  # P(k jumps) and P(more than k)
        for k in range(1, most + 1):
            if weight > _TINY:
                for n in range(np.uint64(low), np.uint64(high + 1)):
                    dist[n] += weight * now[n + one]
            elif k > jumps:
                break
            if now[low + 1] > _TINY:
                low -= low > bottom
            elif low < high and now[low + 2] < _TINY:
                now[low + 1] = then[low + 1] = 0.0
                low += 1
            if now[high + 1] > _TINY:
                high += high < top
            elif low < high and now[high] < _TINY:
                now[high + 1] = then[high + 1] = 0.0
                high -= 1
            duration = later / max_rate if later > 0 else 0.0
            for n in range(np.uint64(low + 1), np.uint64(high + 2)):
                area[n - one] += duration * now[n]
                moved = rise * now[n - one] + fall[n + one] * now[n + one]
                then[n] = (stay - fall[n]) * now[n] + moved
            now, then = then, now
            weight *= jumps / k
            later -= weight
        low, high = bottom, top
        time -= step


@kernel(error_model="numpy", fastmath={"contract", "reassoc"})
def advance(
    main: Floats,
    excess: Floats,
    waiting: Floats,
    first: int,
    servers: int,
    rates: Rates,
    steps: Floats,
    weights: Floats,
    area: Floats,
    scratch: Floats,
) -> tuple[float, float]:
    """Advance the three arrays of a ``State`` by ``steps``, which lead through quadrature nodes.

    At each node, the probability that has left the products is added to ``main``. Returns the time
    integrals of the products' probability and of their queue length.
    """
    birth, service, _, _ = rates
    unused, none = scratch[3], np.int64(0)
    mass = queue = 0.0
    for node in range(steps.size):
        step = steps[node]
        evolve(main, first, servers, rates, step, area, scratch)
        for term in range(len(excess)):
            above, behind = excess[term], waiting[term]
            evolve(above, servers + 1, none, (0.0, 0.0, service, 0.0), step, unused, scratch)
            if birth + rates[2] > 0:
                evolve(behind, none, none, rates, step, unused, scratch)
            held = 0.0
            for i in range(above.size):
                held += weights[node] * above[i]
            flow = weights[node] * (servers + 1) * service * above[0]
            offset = np.uint64(servers - first)
            for q in range(np.uint64(behind.size)):
                main[offset + q] += flow * behind[q]
                mass += held * behind[q]
                queue += held * behind[q] * q
    return mass, queue
