"""The unit of a simulation's clock, chosen so that events which should coincide do."""

import math
from fractions import Fraction

import numpy as np

from manyserver.model.distributions import FiniteSupport
from manyserver.model.queue import Queue
from manyserver.model.validate import Floats
from manyserver.simulation.variates.tails import share_between

# Sums of whole numbers this small stay exact in floating point between two resets of the clock.
_MAX_TICKS = 2**32
# Values this close to a lattice, relatively, were meant to lie on it: 0.1 + 0.2 and 0.3.
_ROUNDING = 1e-14
NEGLIGIBLE = 1e-5
"""A share of customers whose fate rounding may decide unremarked."""
_MOST_WITHOUT_CLOCK = 2048  # servers and places to wait, each of which costs every customer time


def lattice_span(queue: Queue) -> float | None:
    """The largest step of which every fixed duration in the queue is a whole multiple.

    Counted in that step, times add up without rounding, so a server that frees just as a customer
    arrives causes no wait. ``None`` when arrivals are continuous, as nothing then coincides, or
    when the durations have no common step.
    """
    if not queue.interarrival.point_masses.any():
        return None
    dists = (queue.interarrival, queue.service, queue.patience)
    atoms = [dist.point_masses for dist in dists if dist]
    # A patience that fits no lattice must not cost arrivals and departures theirs.
    return _common_step(np.concatenate(atoms)) or _common_step(np.concatenate(atoms[:2]))


def in_units(values: Floats, unit: float) -> Floats:
    """``values / unit``, with whole numbers freed of their rounding."""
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
    """A few times the clock's rounding error, just before it is set back."""
    return queue.interarrival.mean * 2.0**-30 * max(1.0, queue.servers / 2**14)


def hidden_share(queue: Queue, resolution: float | None = None) -> float:
    """How often a service and the next interarrival time are both below the clock's resolution."""
    dists = (queue.interarrival, queue.service)
    if all(isinstance(dist, FiniteSupport) for dist in dists) and lattice_span(queue):
        return 0.0
    resolution = resolution or _resolution(queue)
    short_interarrivals = share_between(queue.interarrival, -1.0, resolution)
    return short_interarrivals * share_between(queue.service, 0.0, resolution)


def does_without_clock(queue: Queue) -> bool:
    """Whether times must be counted from the latest arrival, and the queue is small enough."""
    small = queue.servers + (queue.waiting_room or 0) <= _MOST_WITHOUT_CLOCK
    return small and hidden_share(queue) > NEGLIGIBLE


def share_decided_by_rounding(queue: Queue) -> float:
    """Roughly the share of customers whose fate rounding decides, whatever is done about it."""
    underflow = queue.service.mean * 1e-300
    share = hidden_share(queue, underflow if does_without_clock(queue) else None)
    if queue.patience is not None:
        share += share_between(queue.patience, 0.0, underflow)
    if queue.patience and queue.patience.point_masses.size and queue.service.point_masses.any():
        # A wait of some whole services less a tiny interarrival time may tie with a patience.
        atoms = np.concatenate([queue.service.point_masses, queue.patience.point_masses])
        if not lattice_span(queue) and _common_step(atoms):
            share += share_between(queue.interarrival, 0.0, _resolution(queue))
    return share
