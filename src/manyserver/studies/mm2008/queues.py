"""The queues that the study's steps ask about, and how an estimate becomes a row."""

import math
from dataclasses import asdict

from numpy.typing import ArrayLike

from manyserver.limits.tree import positive_atoms
from manyserver.model.distributions import Distribution, Exponential
from manyserver.model.queue import Queue
from manyserver.simulation.intervals import estimate_mean

POISSON = Exponential(1.0)


def loaded(
    servers: int, load: float, service: Distribution, arrivals: Distribution = POISSON
) -> Queue:
    """The queue with this offered load, whose interarrival law has the shape of ``arrivals``."""
    return Queue(servers, arrivals.with_mean(service.mean / load), service)


def qed_queue(
    servers: int, beta: float, service: Distribution, arrivals: Distribution = POISSON
) -> Queue:
    """The queue at utilization 1 − β/√N."""
    return loaded(servers, servers - beta * math.sqrt(servers), service, arrivals)


def averaged(replications: ArrayLike) -> dict[str, float]:
    """The columns of a simulated mean."""
    return asdict(estimate_mean(replications))


def class_pairs(service: Distribution) -> list[tuple[int, int]]:
    """Service classes to compare, counted from 1: the first and last, and (0, 0) for the total."""
    last = positive_atoms(service)[0].size
    return sorted({(0, 0), (1, last), (last, 1), (last, last)})
