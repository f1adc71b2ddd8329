"""Four estimators of a loss system's blocking probability (Whitt 2002, section 10.4.4)."""

from typing import NamedTuple

import numpy as np

from manyserver.model.errors import InputError, UnsupportedModelError
from manyserver.model.queue import Queue
from manyserver.model.validate import Floats, nonnegative, positive, whole
from manyserver.simulation.paths.occupancy import renewal_times, serve


class BlockingEstimates(NamedTuple):
    """One value of each estimator for each replication, over a window of length t.

    With L losses among A arrivals, ``natural`` is L/max(A, 1) and ``simple`` is L/λt. By Little's
    law, ``indirect`` is 1 − (mean number busy)/(offered load), which can fall below 0. ``combined``
    is the convex combination of the last two with the least variance. Each half of the replications
    uses the weight found from the other half, which keeps it unbiased.
    """

    natural: Floats
    simple: Floats
    indirect: Floats
    combined: Floats


def blocking_estimates(
    queue: Queue, *, duration: float, warmup: float, replications: int, seed: int
) -> BlockingEstimates:
    """Simulate independent copies of GI/GI/N/N for ``duration``, after ``warmup`` from empty.

    An estimator's workload factor, the arrivals needed for each unit of 1/variance, is
    λ·``duration`` times the variance of its values. Both times should be many service times.
    """
    if queue.waiting_room != 0:
        raise UnsupportedModelError(
            f"these estimators need waiting_room=0; for {queue.notation}, use simulate instead"
        )
    opens = nonnegative("warmup", warmup)
    closes = opens + positive("duration", duration)
    rng = np.random.default_rng(whole("seed", seed, 0))
    arrived, lost, busy_time = np.empty((3, whole("replications", replications, 4)))
    for run in range(arrived.size):
        arrivals = renewal_times(queue.interarrival, closes, rng)
        admitted, departures = serve(queue, arrivals, rng)
        arrived[run] = arrivals.size - np.searchsorted(arrivals, opens)
        lost[run] = arrived[run] - (admitted.size - np.searchsorted(admitted, opens))
        busy_time[run] = np.sum(departures.clip(opens, closes) - admitted.clip(opens, closes))
    if not arrived.any():
        raise InputError(f"no arrivals within a duration of {duration:g}; use a longer duration")
    simple = lost / (queue.arrival_rate * duration)
    indirect = 1 - busy_time / (queue.offered_load * duration)
    combined = np.empty_like(simple)
    for half in (0, 1):
        weight = _best_weight(simple[1 - half :: 2], indirect[1 - half :: 2])
        combined[half::2] = weight * simple[half::2] + (1 - weight) * indirect[half::2]
    return BlockingEstimates(lost / np.maximum(arrived, 1), simple, indirect, combined)


def _best_weight(first: Floats, second: Floats) -> float:
    """Find the w in [0, 1] that minimizes the sample variance of w·first + (1 − w)·second."""
    (variance, covariance), _ = np.cov(second - first, second)
    return float(np.clip(covariance / variance, 0.0, 1.0)) if variance > 0 else 0.5
