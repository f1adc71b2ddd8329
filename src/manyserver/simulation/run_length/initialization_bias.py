"""Measures initialization bias, by serving the same customers from two initial states.

A server that is never idle ends each constant service one service time after the last, so in
overload the servers keep their initial spacing. Moments cannot predict how soon rare idle periods
change it. Here one path starts with evenly spaced departures, as every replication does, and in the
other all servers become free at once. The paths are compared on windows that double in length.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from manyserver.model.distributions import Exponential, Gamma, Hyperexponential, Lognormal, Pareto
from manyserver.model.queue import Queue
from manyserver.model.validate import Floats
from manyserver.simulation.engine.batches import Batches
from manyserver.simulation.run_length.time_scales import Scales

# The warm-up is a property of the queue: all shards and seeds of a run must find the same one.
_SEED = 1955
_PARTS = 16
_SIGNIFICANT = 6  # standard errors; noise alone exceeds this once in 40,000 comparisons
_MATERIAL = 0.25  # the bias that matters, as a fraction of the standard error of the whole run
_NEARLY_FULL = 0.9  # below this traffic intensity, idle periods soon change the spacing
_MIXING_SCV = 0.05  # a continuous service distribution with this scv soon changes it too
# In customers: the first window, and bounds on how long the paths must then agree.
_FIRST_WINDOW, _LEAST_AGREEMENT, _MOST_AGREEMENT = 2**12, 2**18, 2**23
_SMOOTH = Exponential | Gamma | Hyperexponential | Lognormal | Pareto


def may_keep_spacing(queue: Queue) -> bool:
    """Whether the servers may be seldom idle, with service times too regular to mix them."""
    if queue.serves_everyone or queue.servers == 1 or queue.traffic_intensity <= _NEARLY_FULL:
        return False
    if queue.nobody_waits or queue.interarrival.scv == queue.service.scv == 0:
        return False  # such a queue starts empty by definition
    return not (isinstance(queue.service, _SMOOTH) and queue.service.scv >= _MIXING_SCV)


def lengthen(
    queue: Queue, scales: Scales, customers: int, limit: int, check_in: Callable[[int], None]
) -> Scales:
    """Lengthen ``scales`` until initialization bias is negligible in a run of ``customers``.

    The result's ``settling`` is infinite if the two paths still differ after ``limit`` customers.
    """
    if not may_keep_spacing(queue) or scales.warm_up > limit:
        return scales
    from manyserver.simulation.engine.replication import every_customer  # numba is slow to import

    paths = [
        every_customer(queue, np.random.SeedSequence(_SEED), bunched=start)
        for start in (False, True)
    ]
    for path in paths:
        path.skip(scales.warm_up, check_in)
    passed, settled = scales.warm_up, 0
    # Paths that never merge are compared for long enough to reveal a bias that matters to the run.
    agreement = max(min(customers / 8, _MOST_AGREEMENT), 8 * scales.warm_up, _LEAST_AGREEMENT)
    while True:
        size = math.ceil(max(passed, _FIRST_WINDOW) / _PARTS)
        spaced, bunched = (path.observe([size] * _PARTS, check_in) for path in paths)
        passed += size * _PARTS
        levels = spaced.served.levels([0.1, 0.5, 0.9])
        totals = _totals(spaced, levels)
        differences = totals - _totals(bunched, levels)
        # The standard deviation of a batch total, with a lower bound for totals that hardly vary.
        error = np.maximum(totals.std(axis=1), 1e-6 * totals.mean(axis=1))
        material = _MATERIAL * error * math.sqrt(customers / size)
        noise = _SIGNIFICANT * math.sqrt(_PARTS) * differences.std(axis=1, ddof=1)
        if np.any(np.abs(differences.sum(axis=1)) > np.maximum(material, noise)):
            settled = passed
            if passed >= limit:
                return replace(scales, settling=math.inf)
        elif passed >= min(max(agreement, 4 * settled), limit):
            break
        elif np.all(np.abs(differences).mean(axis=1) * customers / size <= material):
            break  # the paths have merged
    if not settled:
        return scales
    # The spacing keeps changing this slowly: a valid run of 800 relaxation times is 80 × settled.
    relaxation = max(scales.relaxation, settled / 10)
    return replace(scales, warm_up=2 * settled, relaxation=relaxation, settling=settled)


def _totals(batches: Batches, levels: Floats) -> Floats:
    """The totals that are compared, with a row for each quantity and a column for each batch."""
    lost = batches["blocked"] + batches["abandoned"]
    tails = (batches.served.above(level) for level in levels)
    return np.array([batches["wait"], batches["delayed"], lost, *tails])
