"""Warnings that a run's confidence intervals may have too little coverage."""

import math
import warnings

import numpy as np

from manyserver.model.distributions import Distribution
from manyserver.model.errors import UnreliableResultWarning
from manyserver.model.queue import Queue
from manyserver.model.validate import Floats
from manyserver.simulation.engine.batches import Batches
from manyserver.simulation.run_length.time_scales import Scales
from manyserver.simulation.variates.rounding import NEGLIGIBLE, fraction_decided_by_rounding

# The lag-1 autocorrelation of independent batches is below this about 9,999 times in 10,000.
_MAX_CORRELATION = 0.6
# Successive waits are so correlated that their average has a variance only above this tail index.
_LEAST_WAIT_INDEX = 3
_SPACING = (
    "the servers are so seldom idle, and service times vary so little, that they long keep the "
    "spacing they started with"
)


def warn_of_notes(notation: str, notes: tuple[str, ...]) -> None:
    """Turn the notes into one warning, addressed to the caller of the function that calls this."""
    if notes:
        message = f"{notation}: " + ". Also, ".join(notes)
        warnings.warn(message, UnreliableResultWarning, stacklevel=3)


def infinite_variance(role: str, dist: Distribution) -> list[str]:
    """Warns that batch means are not normal, as this distribution has no variance."""
    if math.isfinite(dist.scv):
        return []
    return [
        f"the {role} time has infinite variance, so estimates settle slowly and the intervals "
        "are too narrow; compare several seeds"
    ]


def heavy_tails(queue: Queue) -> list[str]:
    """Warnings about heavy tails, which no run length can remove."""
    notes = [
        *infinite_variance("interarrival", queue.interarrival),
        *infinite_variance("service", queue.service),
    ]
    if not queue.serves_everyone:
        return notes
    wait_index = queue.spare_servers * (queue.service.tail_index - 1)
    cause = "with so heavy a service tail and so few spare servers"
    if queue.has_infinite_mean_wait:
        held_up = math.floor(1 / (queue.service.tail_index - 1) + 1e-9)
        enough = queue.servers - queue.spare_servers + held_up + 1
        infinite = f"the mean wait is infinite: {cause}, the average of a run grows with its length"
        remedy = f"It is finite with {enough:,} servers, a patience or a waiting room"
        notes.insert(0, f"{infinite}. {remedy}")
    elif wait_index <= 1:  # the criterion is inconclusive only at a whole number of erlangs
        notes.insert(0, f"the mean wait may be infinite: at any higher load it is, {cause}")
    elif not notes and wait_index <= _LEAST_WAIT_INDEX:
        notes.append(
            f"{cause} the average wait has infinite variance, and its interval is too narrow; "
            "compare several seeds"
        )
    return notes


def rounding(queue: Queue) -> list[str]:
    """Warns of durations that are too short for the simulation clock to resolve."""
    fraction = fraction_decided_by_rounding(queue)
    if fraction <= NEGLIGIBLE:
        return []
    return [
        "so many durations are close to 0 that rounding decides the outcome of up to "
        f"{100 * fraction:.2g} % of customers, and the probabilities of delay and loss may be off "
        "by that much; use distributions with less probability near 0"
    ]


def initialization_bias(scales: Scales) -> list[str]:
    """Warns of initialization bias."""
    if scales.settling < math.inf:
        return []
    return [
        f"the result depends on the start (initialization bias): {_SPACING}. These values are for "
        "evenly spaced services, and simultaneous ones gave others; try a much longer run"
    ]


def customers_needed(queue: Queue, batches: Batches, scales: Scales) -> float:
    """The number of customers that the run needs for valid intervals; inf with no congestion."""
    if queue.nobody_waits:
        return scales.customers_to_trust(1.0)
    arrivals = batches["arrivals"].sum()
    # While the servers are nearly all busy, about one arrival in 1/(1 − ρ) is lost.
    lost = (batches["blocked"] + batches["abandoned"]).sum() / arrivals
    near_full = lost / (max(1 - queue.traffic_intensity, 0.0) + lost) if lost else 0.0
    seen = float(max(batches["delayed"].sum() / arrivals, near_full))
    if seen == 0:
        return math.inf
    # Use the prior estimate unless the run contradicts it. Otherwise the runs that pass would be
    # those that overestimate congestion, and their intervals would have too little coverage.
    return scales.customers_to_trust(min(max(scales.congestion, seen / 2), 2 * seen, 1.0))


def too_short(queue: Queue, batches: Batches, scales: Scales) -> list[str]:
    """Warnings that a longer run would remove."""
    if queue.has_infinite_mean_wait:  # no run is long enough, as ``heavy_tails`` says
        return []
    customers, needed = batches["arrivals"].sum(), customers_needed(queue, batches, scales)
    start = f"a run of {customers:,.0f} customers is too short to trust"
    if needed == math.inf:
        return [f"{start}: none found all servers busy, so waits and losses have only rough bounds"]
    if customers < needed:
        cause = _SPACING if 0 < scales.settling < math.inf else "its intervals may miss"
        return [f"{start}: {cause}; use at least {_rounded_up(needed):,} customers"]
    if correlated(queue, batches):
        return [f"{start}: its batches are correlated; use ten times as many customers"]
    return []


def correlated(queue: Queue, batches: Batches) -> bool:
    """Whether the batches are autocorrelated, so the queue is slower than its time scales say."""
    per_customer = (batches[total] / batches["arrivals"] for total in ("wait", "blocked"))
    return _is_random(queue) and max(map(_correlation, per_customer)) > _MAX_CORRELATION


def _is_random(queue: Queue) -> bool:
    return any(dist.scv > 0 for dist in (queue.interarrival, queue.service, queue.patience) if dist)


def _correlation(values: Floats) -> float:
    """The lag-1 autocorrelation of the batches."""
    deviations = values - values.mean()
    squares = float(np.sum(deviations**2))
    return float(np.sum(deviations[1:] * deviations[:-1])) / squares if squares else 0.0


def _rounded_up(number: float) -> int:
    step = 10 ** max(math.floor(math.log10(number)) - 1, 0)
    return math.ceil(number / step) * step
