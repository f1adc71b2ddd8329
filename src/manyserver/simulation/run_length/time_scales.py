"""Rough time scales of a queue, which decide the warm-up and how long a run must be.

They come from the first three moments, in the manner of Whitt (1989), "Planning queueing
simulations". They enter no estimate. All are measured in customers, so with N servers they grow
like N/β².
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from manyserver.model.distributions import Distribution, Lognormal
from manyserver.model.queue import Queue

# Chosen by measuring coverage: with half as many, that of the mean wait falls to about 93 %.
_RELAXATIONS_TO_TRUST = 800
_EPISODES_TO_TRUST = 150
_RELAXATIONS_TO_WARM_UP = 12
# Replaces an infinite moment, so that a run still has a finite length. Such a run gets a warning.
VERY_VARIABLE = 30.0
# The second estimate of the relaxation time is used only if it is larger by more than this factor.
_ROUGHNESS = 2.5
_RAREST_CONGESTION = 1e-4  # a default run is not lengthened for any that is rarer
_PROLONGING = 1.3  # how much more often servers are all busy with a queue than without
_LEAST_PEAKEDNESS = 0.05
_HUGE = 1e30  # no run is this long, and its cube is still a float


@dataclass(frozen=True)
class Scales:
    """How slowly a queue changes, and how often it is congested. Times are in customers."""

    relaxation: float
    """The relaxation time, after which the queue has forgotten its state."""
    episode: float
    """The length of one congested period, or of several if their lengths vary greatly."""
    congestion: float
    """A rough estimate of the probability that an arrival finds every server busy."""
    warm_up: int
    settling: float = 0
    """How long paths from two initial states were seen to differ; infinite if they never agreed."""
    relaxations_to_trust: int = _RELAXATIONS_TO_TRUST

    def controlled(self) -> "Scales":
        """The scales with control variates, which remove most of the slow, skewed variation."""
        if self.settling:
            return self
        return replace(self, relaxations_to_trust=_RELAXATIONS_TO_TRUST // 2)

    def customers_to_trust(self, congestion: float) -> float:
        """The shortest run with valid intervals, if this fraction of arrivals finds no server."""
        episodes = _EPISODES_TO_TRUST * self.episode / congestion
        return max(self.relaxations_to_trust * self.relaxation, episodes, self.warm_up)

    @property
    def comfortable_length(self) -> float:
        """Three times the shortest valid run, or less if congestion is very rare."""
        return 3 * self.customers_to_trust(max(self.congestion, _RAREST_CONGESTION))


def fluid_wait(queue: Queue) -> float:
    """The offered wait in the fluid limit of an overloaded queue, or 0 if ρ ≤ 1."""
    load = queue.traffic_intensity
    if load <= 1:
        return 0.0
    if queue.patience is None:
        return _full_room_wait(queue)
    low, high = 0.0, queue.patience.mean * load  # Markov's inequality
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if queue.patience.survival(middle) * load > 1 else (low, middle)
    return min(high, _full_room_wait(queue))


def _full_room_wait(queue: Queue) -> float:
    if queue.waiting_room is None:
        return math.inf
    return queue.waiting_room * queue.service.mean / queue.servers


def time_scales(queue: Queue) -> Scales:
    """The time scales of a simulation that follows every customer of ``queue``."""
    if queue.nobody_waits:  # only sums of independent durations are left to estimate
        return Scales(relaxation=1.0, episode=1.0, congestion=1.0, warm_up=0)
    arrival_scv, service_scv = _scv(queue.interarrival), _scv(queue.service)
    load, wait = queue.traffic_intensity, fluid_wait(queue)
    variability = max(arrival_scv + service_scv, 1e-12)
    # Long service times correlate the number in service, and long interarrival times the arrivals.
    memory = queue.offered_load * _biased_size(queue.service) + _biased_size(queue.interarrival)

    # The queue is a Brownian motion, pulled back by its drift, its waiting room and abandonment.
    # Each gives a relaxation rate, and the rates add. Abandonment cancels the drift of an overload.
    drift = min(abs(1 - load), _HUGE) ** 2 / (variability * max(load, 1.0))
    rate = 0.0 if load > 1 and wait < _full_room_wait(queue) else drift
    if queue.waiting_room is not None:
        rate += variability / (queue.waiting_room + 1) ** 2
    if queue.patience is not None:
        rate += variability / _queue_spread(queue, queue.patience, wait, variability) ** 2
    episode = 1 / rate + _biased_size(queue.service) + _biased_size(queue.interarrival)
    if not queue.serves_everyone:
        episode += 1 / (drift + 1 / memory)  # however short the queue, the servers stay near full
    relaxation = max(episode, memory)
    warm_up = _RELAXATIONS_TO_WARM_UP * relaxation
    if load > 1:  # the queue must first fill up, by its drift or by diffusion
        waiting = wait * queue.arrival_rate
        warm_up += 2 * min(waiting * load / (load - 1), waiting**2 / variability)

    # The rates do not add if early abandonment brings the remaining load per server close to 1.
    if queue.patience is not None:
        diffusion_time = _diffusion_time(queue, queue.patience, wait, arrival_scv, service_scv)
        if diffusion_time > _ROUGHNESS * relaxation:
            relaxation = episode = diffusion_time

    has_lognormal_tail = any(isinstance(dist, Lognormal) for _, dist in queue.service.parts)
    if has_lognormal_tail and queue.serves_everyone:
        # Three moments miss this tail: much of the mean wait comes from the rare episodes in
        # which each spare server has a very long service, so many more must be seen.
        episode *= (1 + service_scv) ** (3 / queue.spare_servers)

    peakedness = max(1 + (arrival_scv - 1) / (1 + service_scv), _LEAST_PEAKEDNESS)
    all_busy = special.gammainc(queue.servers / peakedness, queue.offered_load / peakedness)
    # That is the probability with infinitely many servers; a queue prolongs each congested period.
    congestion = min(1.0, _PROLONGING * float(all_busy))
    return Scales(relaxation, episode, congestion, math.ceil(warm_up))


def _scv(dist: Distribution) -> float:
    return min(dist.scv, _HUGE) if math.isfinite(dist.scv) else VERY_VARIABLE


def _biased_size(dist: Distribution) -> float:
    """E X³ / (3 E X² E X), at least 1: the size, in means, of the draws that dominate E X²."""
    if not 1 / _HUGE < _scv(dist) < _HUGE:
        return max(1.0, _scv(dist))
    if not math.isfinite(dist.scv) or not math.isfinite(dist.skewness):
        return max(VERY_VARIABLE, _scv(dist))
    third_moment = dist.skewness * dist.scv**1.5 + 3 * dist.scv + 1
    return max(1.0, third_moment / (3 * (1 + dist.scv)))


def _queue_spread(queue: Queue, patience: Distribution, wait: float, variability: float) -> float:
    """How many customers beyond its fluid level the queue grows before abandonment stops it."""
    lengths = 2.0 ** np.arange(-40, 80, 0.25)
    longer_waits = wait + lengths * queue.interarrival.mean
    leaving = patience.survival(wait * (1 - 1e-9)) - patience.survival(longer_waits)
    return float(lengths[lengths * leaving >= variability].min(initial=lengths[-1]))


def _diffusion_time(
    queue: Queue, patience: Distribution, wait: float, arrival_scv: float, service_scv: float
) -> float:
    """The time, in customers, in which the offered wait diffuses across its usual range.

    At a wait x, the fraction of arrivals who will stay is P(patience > x), which sets the drift.
    """
    service, load = queue.service.mean / queue.servers, queue.traffic_intensity
    offsets = 2.0 ** np.arange(-4, 60, 0.125)
    steps = np.concatenate([-offsets[::-1], [0.0], offsets])  # in services, from the fluid wait
    steps = np.unique(steps.clip(-wait / service))
    widths, middles = np.diff(steps), (steps[1:] + steps[:-1]) / 2
    with np.errstate(all="ignore"):
        staying = np.nan_to_num(patience.survival(wait + middles * service))
    noise = arrival_scv / load / load + staying * (service_scv + 1 - staying) + 1e-12
    rise = 2 * (staying - 1 / load) / noise * widths
    log_density = np.cumsum(rise) - rise / 2
    if queue.waiting_room is not None:
        log_density[1:][np.cumsum(load * staying * widths)[:-1] > queue.waiting_room] = -np.inf
    weights = widths * np.exp(log_density - log_density.max())
    centre = np.average(middles, weights=weights)
    variance = np.average((middles - centre) ** 2, weights=weights)
    # The factor makes this σ²/drift² where the drift is constant, as in a queue with no patience.
    return float(4 * variance / max(np.average(noise, weights=weights), 1e-6))
