"""The unit and the resolution of the simulation clock, chosen so that ties survive rounding."""

import math
from fractions import Fraction

import numpy as np

from manyserver.model.distributions import FiniteSupport
from manyserver.model.queue import Queue
from manyserver.model.validate import Floats
from manyserver.simulation.variates.tails import probability_between

# Sums of whole numbers this small stay exact in floating point between two resets of the clock.
_MAX_TICKS = 2**32
# Values within this relative distance of a lattice count as on it, like 0.1 + 0.2 and 0.3.
_ROUNDING = 1e-14
NEGLIGIBLE = 1e-5
"""The fraction of customers whose outcome rounding may decide without a warning."""
_MOST_RELATIVE = 2048  # servers plus waiting places; each customer costs time in proportion


def lattice_span(queue: Queue) -> float | None:
    """The largest step of which every fixed duration in the queue is a whole multiple.

    In units of that step, times add up without rounding, so a server that becomes free just as a
    customer arrives causes no wait. The result is ``None`` if interarrival times are continuous, as
    there are then no ties, or if the durations have no common step.
    """
    if not queue.interarrival.point_masses.any():
        return None
    dists = (queue.interarrival, queue.service, queue.patience)
    atoms = [dist.point_masses for dist in dists if dist]
    # If the patience fits no lattice, still use the lattice of the interarrival and service times.
    return _common_step(np.concatenate(atoms)) or _common_step(np.concatenate(atoms[:2]))


def in_units(values: Floats, unit: float) -> Floats:
    """``values / unit``, where results within rounding error of an integer become that integer."""
    ticks = values / unit
    return np.where(np.abs(ticks - np.rint(ticks)) <= 2 * _ROUNDING * ticks, np.rint(ticks), ticks)


def _common_step(values: Floats) -> float | None:
    smallest = values[values > 0].min()
    ratios = values / smallest
    steps = 1
    while steps * ratios.max() <= _MAX_TICKS:
        ticks = ratios * steps
        off = np.flatnonzero(np.abs(ticks - np.rint(ticks)) > _ROUNDING * ticks)
        if not off.size:
            return float(smallest / steps)
        finer = math.lcm(steps, _denominator(float(ratios[off[0]])))
        if finer == steps:
            break
        steps = finer
    return None


def _denominator(ratio: float) -> int:
    """A small denominator with which a fraction equals ``ratio`` up to rounding."""
    limit = 2
    while abs((near := Fraction(ratio).limit_denominator(limit)) - ratio) > _ROUNDING * ratio:
        limit *= 2
    return near.denominator


def time_unit(queue: Queue) -> float:
    """One unit of the clock, in the caller's units: the lattice span, or else the mean service."""
    return lattice_span(queue) or queue.service.mean


def _resolution(queue: Queue) -> float:
    """A few times the clock's largest rounding error, which it has just before it is reset."""
    return queue.interarrival.mean * 2.0**-30 * max(1.0, queue.servers / 2**14)


def unresolved_fraction(queue: Queue, resolution: float | None = None) -> float:
    """How often a service and the next interarrival time are both below the clock's resolution."""
    dists = (queue.interarrival, queue.service)
    if all(isinstance(dist, FiniteSupport) for dist in dists) and lattice_span(queue):
        return 0.0
    resolution = resolution or _resolution(queue)
    short_interarrivals = probability_between(queue.interarrival, -1.0, resolution)
    return short_interarrivals * probability_between(queue.service, 0.0, resolution)


def uses_relative_times(queue: Queue) -> bool:
    """Whether to measure times from the latest arrival, as a small queue with tiny times does."""
    small = queue.servers + (queue.waiting_room or 0) <= _MOST_RELATIVE
    return small and unresolved_fraction(queue) > NEGLIGIBLE


def fraction_decided_by_rounding(queue: Queue) -> float:
    """Roughly the fraction of customers whose outcome rounding decides, with or without a clock."""
    underflow = queue.service.mean * 1e-300
    fraction = unresolved_fraction(queue, underflow if uses_relative_times(queue) else None)
    if queue.patience is not None:
        fraction += probability_between(queue.patience, 0.0, underflow)
    if queue.patience and queue.patience.point_masses.size and queue.service.point_masses.any():
        # A wait of whole service times less a tiny interarrival time may tie with a patience.
        atoms = np.concatenate([queue.service.point_masses, queue.patience.point_masses])
        if not lattice_span(queue) and _common_step(atoms):
            fraction += probability_between(queue.interarrival, 0.0, _resolution(queue))
    return fraction
