"""The incorrect formulas, exactly as our copy of the chapter prints them."""

import math

import numpy as np
from scipy import special

from manyserver.limits.exponential_service.halfin_whitt import halfin_whitt
from manyserver.limits.general_service.infinite_server import ConstantServiceClasses


def workload_variance(classes: ConstantServiceClasses) -> float:
    """Evaluate (3.12), whose first term lacks a square."""
    x, y = np.meshgrid(classes.durations, classes.durations)
    overlap = np.maximum(x, y) * np.minimum(x, y) / 2 - np.minimum(x, y) ** 3 / 6
    return float(np.sum(classes.arrival_covariance * overlap))


def split_covariance(share: float, sigma13: float) -> float:
    """Evaluate (3.13) for two classes of a rate-1 Poisson stream, given Σ₁₃ = −Σ₂₃."""
    p1, p2 = share, 1 - share
    between, of_arrivals = -p1 * p2, 1.0
    return between + p1 * sigma13 + p2 * -sigma13 + p1 * p2 * of_arrivals


def xi(beta: float, arrival_scv: float) -> float:
    """Return the rate ξ of (4.16)."""
    return 2 * beta / (1 + arrival_scv)


def delay_probability(beta: float, arrival_scv: float) -> float:
    """Evaluate (4.15), which is the Halfin–Whitt function at ξ."""
    return halfin_whitt(xi(beta, arrival_scv))


def idle_servers(beta: float, arrival_scv: float) -> float:
    """Return E(−Z | Z ≤ 0) under (4.19)."""
    return xi(beta, arrival_scv) + _hazard(-xi(beta, arrival_scv))


def steady_cdf(x: float, beta: float, arrival_scv: float) -> float:
    """Return P(Z ≤ x) under (4.18) and (4.19)."""
    rate, delayed = xi(beta, arrival_scv), delay_probability(beta, arrival_scv)
    if x > 0:
        return 1 - delayed * math.exp(-rate * x)
    return (1 - delayed) * float(special.ndtr(x + rate) / special.ndtr(rate))


def scaled_blocking(beta: float, arrival_scv: float) -> float:
    """Return the limit of √γ·B in Theorem 10.4.3, with Φ(−β/√z) in the denominator."""
    root = math.sqrt((1 + arrival_scv) / 2)
    return root * _hazard(beta / root)


def _hazard(x: float) -> float:
    """Return the standard normal hazard rate φ(x)/Φ(−x)."""
    return math.sqrt(2 / math.pi) / float(special.erfcx(x / math.sqrt(2)))
