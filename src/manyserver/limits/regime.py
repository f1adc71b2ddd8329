"""Warns when a queue is too far from the heavy-traffic regime for its limit to be accurate.

The limit drops terms of order 1/√N. With z the peakedness and b = β/√z, they come from the
discreteness of customers, with size 1/√(Nz), and from the skewness of the arrivals. Each grows like
b, and like b³ where delays are rare. Their weights are fitted, with a margin, to random queues, so
that the sum exceeds 0.15 wherever the limit is 15 % off. ``benchmarks/limit_notes.py`` checks it.
"""

import math
from collections import defaultdict

import numpy as np

from manyserver.limits.exponential_service.abandonment import AbandonmentLimit
from manyserver.limits.general_service.diffusion.diffusion_limit import DiffusionLimit
from manyserver.limits.general_service.infinite_server import peakedness
from manyserver.model.distributions import Deterministic, Distribution, Exponential, FiniteSupport
from manyserver.model.queue import Queue
from manyserver.model.results import Performance

_TOO_FAR = 0.15
_FEWEST_SERVERS = 10
_MOST_LOAD_OFFSET = 0.25  # the largest |1 − ρ| that gets no warning
# The weights of 1, b and b³: first for the discreteness of customers, then for skewed arrivals.
_CONSTANT_SERVICE = ((0, 0.22, 0.1), (0.02, 0.32, 0.15))
_EXPONENTIAL_SERVICE = ((0, 0.25, 0.28), (0.02, 0.1, 0.08))
_GENERAL_SERVICE = ((0.1, 0.2, 0.2), (0.1, 0.15, 0.05))
_LIMITED_ROOM = ((0.2, 0.1, 0.12), (0.04, 0.07, 0.04))
_LONG_WAITS = "the waits are too long for the patience to be described by its density at 0"


def distance_from_regime(queue: Queue, limit: Performance[float]) -> tuple[str, ...]:
    """A warning note if the terms that the limit drops are large. ``queue`` is simplified."""
    if queue.interarrival.scv == 0 and queue.service.scv == 0:
        return ()
    if queue.nobody_waits:
        reason = f"with these durations {queue.servers} servers are never all busy, so nobody waits"
    elif queue.servers < _FEWEST_SERVERS:
        reason = f"N = {queue.servers} is few servers"
    elif sum((errors := _likely_errors(queue, limit)).values()) > _TOO_FAR:
        reason = max(errors, key=errors.__getitem__)
    elif abs(1 - queue.traffic_intensity) > _MOST_LOAD_OFFSET:
        reason = _far_load(queue)
    else:
        return ()
    return (f"The queue is far from the heavy-traffic regime: {reason}. Prefer exact or simulate.",)


def _skewness(dist: Distribution) -> float:
    return min(abs(dist.skewness), 1e6) if math.isfinite(dist.scv) else 1e6


def _likely_errors(queue: Queue, limit: Performance[float]) -> dict[str, float]:
    """Conservative estimates of the limit's relative error, keyed by a description of the cause."""
    arrivals, service, room = queue.interarrival, queue.service, queue.waiting_room
    if isinstance(service, Exponential) or (room == 0 and isinstance(arrivals, Exponential)):
        z, weights = (1 + arrivals.scv) / 2, _EXPONENTIAL_SERVICE if room is None else _LIMITED_ROOM
    elif isinstance(service, Deterministic):
        z, weights = arrivals.scv, _CONSTANT_SERVICE
    else:
        z, weights = peakedness(arrivals, service), _GENERAL_SERVICE
    root, b = math.sqrt(queue.servers), max(queue.beta, 0) / math.sqrt(z)
    irregularity = _skewness(arrivals)
    if isinstance(arrivals, FiniteSupport) and isinstance(service, FiniteSupport) and arrivals.scv:
        # Waits then lie on a lattice, which the continuous limit ignores.
        step = np.diff(arrivals.atoms[0]).min() / arrivals.mean
        irregularity = math.hypot(irregularity, step / math.sqrt(arrivals.scv))
    sizes = np.array([[1 / math.sqrt(z)], [irregularity * (arrivals.scv / z) ** 1.5]]) / root
    counting, skew = sizes * weights * [1, b, b**3]

    few = f"{queue.servers} servers are too few for these distributions at this load"
    skewed = f"the interarrival times are too skewed for {queue.servers} servers"
    rare = (
        f"at beta = {queue.beta:.3g} {'delays' if room is None else 'losses'} are rare events, "
        "whose probability the limit can miss by a large factor"
    )
    # The factors from here on are fitted in the same way as the weights above.
    errors: dict[str, float] = defaultdict(float)
    errors[few] += counting[:2].sum()
    errors[skewed if _skewness(arrivals) > 2 else few] += skew[:2].sum()
    errors[rare] += counting[2] + skew[2]
    if weights is _GENERAL_SERVICE:
        cause = f"the service times are too skewed for {queue.servers} servers"
        errors[cause] = 0.05 * _skewness(service) * b / root
    if room is not None:
        errors[few] += 0.45 * math.sqrt(z) / root
    if room:
        errors[f"a waiting room of {room} is too small"] = 1.05 * max(z, 0.7) / room
        errors[rare] += 0.4 * room * (b / root) ** 2  # the error in log P(the waiting room is full)
    if isinstance(limit, DiffusionLimit) and not queue.serves_everyone:
        errors |= _errors_of_losses(limit)
    if isinstance(limit, AbandonmentLimit):
        errors["the patience is too short"] = 0.3 * math.sqrt(limit.impatience) / root
        errors[_LONG_WAITS] = 0.6 * limit.patience_misfit
    return errors


def _errors_of_losses(limit: DiffusionLimit) -> dict[str, float]:
    """The extra errors of a diffusion with blocking or abandonment, which scales by √N, not √R."""
    queue, solution = limit.queue, limit.solution
    errors = {_far_load(queue): 1.1 * abs(1 - queue.traffic_intensity)}
    if not (queue.patience and solution.delay > 0 and solution.abandonment > 0):
        return errors
    root = math.sqrt(queue.servers)
    errors["the patience is too short"] = 0.5 * solution.abandonment / solution.delay / root
    if 0 < (density := queue.patience.density_at_zero) < math.inf:
        long_wait = 2 * solution.wait / solution.delay * queue.service.mean / root
        misfit = abs(float(queue.patience.cdf(long_wait)) / (density * long_wait) - 1)
        errors[_LONG_WAITS] = 0.3 * misfit
    else:  # the error in the log probability of a wait that is long enough to end in abandonment
        level = solution.abandoned_wait / solution.abandonment
        rare = 0.12 * level * max(queue.beta, 0) ** 2 / root
        # The wait varies about its limit, which matters where the cdf rises like a high power.
        low, high = queue.patience.cdf(level * queue.service.mean / root * np.array([1, math.e]))
        power = math.log(high / low) if low > 0 and not queue.patience.point_masses.size else 1.0
        steepness = 0.3 * power * max(power - 1, 0) / (level * root)
        errors["abandonment is a rare event"] = rare + steepness
    return errors


def _far_load(queue: Queue) -> str:
    return f"the load per server, {queue.traffic_intensity:.3g}, is far from 1"
