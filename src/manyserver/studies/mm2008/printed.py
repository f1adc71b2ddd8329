"""Formulas as our copy of the paper prints them, whether or not they are correct."""

import math

import numpy as np

from manyserver.limits.general_service.tree import Path, positive_atoms
from manyserver.model.distributions import Discrete, Distribution
from manyserver.model.validate import Floats


def two_valued_service(epsilon: float) -> Discrete:
    """Build the service distribution of §1: 1 − ε or rarely 1 + 1/ε, with mean and variance 1."""
    rare = epsilon**2 / (1 + epsilon**2)
    return Discrete([1 - epsilon, 1 + 1 / epsilon], [1 - rare, rare])


def sorting_waits(arrivals: Floats, services: Floats, servers: int, departures: Floats) -> Floats:
    """Compute waits by Lemma 2.1, as the N-th largest time until an earlier customer departs.

    ``departures`` are those of the customers present at the start, who may outnumber the servers.
    """
    waits = np.zeros(arrivals.size)
    for n, arrival in enumerate(arrivals):
        departures = np.sort(departures[departures > arrival])
        if departures.size >= servers:
            waits[n] = departures[-servers] - arrival
        departures = np.append(departures, arrival + waits[n] + services[n])
    return waits


def equation9(service: Distribution, scv: float, i: int, j: int, t: float, r: float) -> float:
    """Return cov(X̂ᵢ(t), X̂ⱼ(t + r)) for the service classes i and j, counted from 1."""
    (s_i, s_j), (p_i, p_j) = (array[[i - 1, j - 1]] for array in positive_atoms(service))
    if i == j:
        return p_i * (1 - p_i * (1 - scv)) * max(t - max(t + r - s_i, 0), 0) / service.mean
    return -p_i * p_j * (1 - scv) * max(t - max(t - s_i, t + r - s_j, 0), 0) / service.mean


def summed_equation9(service: Distribution, scv: float, t: float, r: float) -> float:
    """Return cov(X̂(t), X̂(t + r)) as the sum of (9) over all pairs of classes."""
    classes = range(1, positive_atoms(service)[0].size + 1)
    return sum(equation9(service, scv, i, j, t, r) for i in classes for j in classes)


def equation12(service: Distribution, t: float, r: float) -> float:
    """Return cov(X̂(t), X̂(t + r)) for Poisson arrivals."""
    values, probabilities = positive_atoms(service)
    return float(probabilities @ np.maximum(t - np.maximum(t + r - values, 0), 0)) / service.mean


def equation51(service: Distribution, beta: float, wait: Path, t: Floats, x: Floats) -> Floats:
    """Return E V(t − S) + X(t) − β, whose positive part is V(t)."""
    values, probabilities = positive_atoms(service)
    return wait(np.subtract.outer(t, values)) @ probabilities + x - beta


def printed_sawtooth(s: float, t: Floats) -> Floats:
    """Return the limit of the wait after an overloaded start, as §3.5 prints it."""
    return s - t + np.floor(t / s)


def square_root_staffing(load: float, beta: float) -> int:
    """Return R + β√R (§4), rounded up to a whole number of servers."""
    return math.ceil(load + beta * math.sqrt(load))
