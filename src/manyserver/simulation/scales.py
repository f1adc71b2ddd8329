"""Rough time scales of a queue, which decide the warm-up and how long a run must be.

They come from the first three moments, in the manner of Whitt (1989), "Planning queueing
simulations". No estimate is computed from them. All are counted in customers, so with N servers
they grow like N/β².
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from manyserver.model.distributions import Distribution, FiniteSupport
from manyserver.model.queue import Queue

# Chosen with benchmarks/coverage.py: with fewer, intervals cover less than 92 % of the time.
_RELAXATIONS_TO_TRUST = 400
_EPISODES_TO_TRUST = 150
_RELAXATIONS_TO_WARM_UP = 12
# Stands in for an infinite moment, so that a run still has a length. Such a run is warned of.
_VERY_VARIABLE = 30.0


@dataclass(frozen=True)
class Scales:
    """How slowly a queue changes, and how often it is congested."""

    relaxation: float
    """Customers until the state is forgotten."""
    episode: float
    """Customers in one spell of congestion."""
    congestion: float
    """A guess at the share of arrivals that find every server busy."""
    warm_up: int

    def customers_to_trust(self, congestion: float) -> float:
        """The shortest run with honest intervals, if this share of arrivals finds no server."""
        episodes = _EPISODES_TO_TRUST * self.episode / congestion
        return max(_RELAXATIONS_TO_TRUST * self.relaxation, episodes)


def never_congested(queue: Queue) -> bool:
    """Whether even the longest service ends before N of the shortest gaps have passed."""
    if not isinstance(queue.interarrival, FiniteSupport):
        return False
    if not isinstance(queue.service, FiniteSupport):
        return False
    shortest_round = queue.servers * queue.interarrival.atoms[0][0]
    return bool(queue.service.atoms[0][-1] <= shortest_round * (1 + 4 * math.ulp(1.0)))


def fluid_wait(queue: Queue) -> float:
    """The wait at which an overloaded queue sheds its excess load; 0 for any other."""
    load = queue.traffic_intensity
    if load <= 1:
        return 0.0
    wait = math.inf
    if queue.waiting_room is not None:
        wait = queue.waiting_room * queue.service.mean / queue.servers
    if queue.patience is not None:
        low, high = 0.0, queue.patience.mean * load  # Markov's inequality
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (
                (middle, high) if queue.patience.survival(middle) * load > 1 else (low, middle)
            )
        wait = min(wait, high)
    return wait


def time_scales(queue: Queue) -> Scales:
    """The scales of following every customer of ``queue``."""
    arrival_scv, service_scv = _scv(queue.interarrival), _scv(queue.service)
    load, wait = queue.traffic_intensity, fluid_wait(queue)
    variability = max(arrival_scv + service_scv, 1e-12)
    # The number in service keeps a long service in mind, and the arrivals a long gap.
    memory = queue.offered_load * _memory(queue.service) + _memory(queue.interarrival)

    # The queue is a Brownian motion held back by its drift, its room and its customers' patience.
    held_by_patience = load > 1 and (
        queue.waiting_room is None or wait < queue.waiting_room * queue.service.mean / queue.servers
    )
    rate = 0.0 if held_by_patience else (1 - load) ** 2 / (variability * max(load, 1.0))
    if queue.waiting_room is not None:
        rate += variability / (queue.waiting_room + 1) ** 2
    if queue.patience is not None:
        rate += variability / _patient_spread(queue, queue.patience, wait, variability) ** 2
    spell = 1 / rate
    if not queue.serves_everyone and load > 0:
        # However short the queue, the servers stay nearly full for a while.
        spell += 1 / ((1 - load) ** 2 / (variability * max(load, 1.0)) + 1 / memory)
    relaxation = max(spell, memory)
    filling = wait * queue.arrival_rate * min(_RELAXATIONS_TO_WARM_UP, load / abs(load - 1 or 1))

    peakedness = max(1 + (arrival_scv - 1) / (1 + service_scv), 0.05)
    congestion = special.gammainc(queue.servers / peakedness, queue.offered_load / peakedness)
    return Scales(
        relaxation=relaxation,
        episode=spell + _memory(queue.service) + _memory(queue.interarrival),
        congestion=min(1.0, 1.3 * float(congestion)),
        warm_up=math.ceil(_RELAXATIONS_TO_WARM_UP * relaxation + 2 * filling),
    )


def _scv(law: Distribution) -> float:
    return law.scv if math.isfinite(law.scv) else _VERY_VARIABLE


def _memory(law: Distribution) -> float:
    """E X³ / (3 E X² E X), at least 1: the length, in means, of the draws that carry variance."""
    if not math.isfinite(law.scv) or not math.isfinite(law.skewness):
        return max(_VERY_VARIABLE, _scv(law))
    third_moment = law.skewness * law.scv**1.5 + 3 * law.scv + 1
    return max(1.0, third_moment / (3 * (1 + law.scv)))


def _patient_spread(queue: Queue, patience: Distribution, wait: float, variability: float) -> float:
    """How many customers beyond its fluid level the queue grows before abandonment stops it."""
    lengths = 2.0 ** np.arange(0, 100, 0.25)
    leaving = patience.survival(wait * (1 - 1e-9)) - patience.survival(
        wait + lengths * queue.interarrival.mean
    )
    return float(lengths[np.argmax(lengths * leaving >= variability)])
