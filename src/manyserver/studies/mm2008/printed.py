"""Formulas as our copy of the paper prints them, right or wrong."""

import math

import numpy as np

from manyserver.limits.general_service.tree import Path, positive_atoms
from manyserver.model.distributions import Discrete, Distribution
from manyserver.model.validate import Floats


def two_valued_service(epsilon: float) -> Discrete:
    """The service time of §1: 1 − ε or 1 + 1/ε, with a mean and a variance of 1."""
    rare = epsilon**2 / (1 + epsilon**2)
    return Discrete([1 - epsilon, 1 + 1 / epsilon], [1 - rare, rare])


def sorting_waits(arrivals: Floats, services: Floats, servers: int, departures: Floats) -> Floats:
    """Lemma 2.1: each wait is the N-th largest time left to earlier customers' departures.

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
    """cov(X̂ᵢ(t), X̂ⱼ(t + r)) for the service classes i and j, counted from 1."""
    (s_i, s_j), (p_i, p_j) = (array[[i - 1, j - 1]] for array in positive_atoms(service))
    if i == j:
        return p_i * (1 - p_i * (1 - scv)) * max(t - max(t + r - s_i, 0), 0) / service.mean
    return -p_i * p_j * (1 - scv) * max(t - max(t - s_i, t + r - s_j, 0), 0) / service.mean


def summed_equation9(service: Distribution, scv: float, t: float, r: float) -> float:
    """cov(X̂(t), X̂(t + r)), as the sum of (9) over all pairs of classes."""
    classes = range(1, positive_atoms(service)[0].size + 1)
    return sum(equation9(service, scv, i, j, t, r) for i in classes for j in classes)


def equation12(service: Distribution, t: float, r: float) -> float:
    """cov(X̂(t), X̂(t + r)) for Poisson arrivals."""
    values, probabilities = positive_atoms(service)
    return float(probabilities @ np.maximum(t - np.maximum(t + r - values, 0), 0)) / service.mean


def equation51(service: Distribution, beta: float, wait: Path, t: Floats, x: Floats) -> Floats:
    """E V(t − S) + X(t) − β, whose positive part is V(t)."""
    values, probabilities = positive_atoms(service)
    return wait(np.subtract.outer(t, values)) @ probabilities + x - beta


def printed_sawtooth(s: float, t: Floats) -> Floats:
    """The limit of the wait after an overloaded start (§3.5)."""
    return s - t + np.floor(t / s)


def square_root_staffing(load: float, beta: float) -> int:
    """R + β√R servers (§4), rounded up."""
    return math.ceil(load + beta * math.sqrt(load))
