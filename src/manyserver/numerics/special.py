"""Special functions, in forms that avoid cancellation and underflow at any argument."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from manyserver.model.validate import Floats

_LAGUERRE_NODES, _LAGUERRE_WEIGHTS = np.polynomial.laguerre.laggauss(24)
_LEGENDRE_NODES, _LEGENDRE_WEIGHTS = np.polynomial.legendre.leggauss(20)
_STIRLING_FROM = 16  # from here on, four terms of Stirling's series reach machine precision


def log1p_remainder(w: Any) -> Any:
    """w − log(1 + w), for real or complex w, to full relative accuracy near 0."""
    t = w / (2 + w)
    square = t * t
    series = t * (w - square * (2 / 3 + square * (2 / 5 + square * (2 / 7))))
    return np.where(abs(w) < 0.01, series, w - special.log1p(w))


def expm1_remainder(x: Floats) -> Floats:
    """eˣ − 1 − x, to full relative accuracy near 0."""
    series = x * x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x / 720))))
    return np.where(abs(x) < 0.005, series, np.expm1(x) - x)


def log_complement(log_value: Any) -> Any:
    """log(1 − φ) from log φ, accurate both where φ is tiny and where it is near 1."""
    result, small = np.empty_like(log_value), log_value.real < -1
    result[small] = special.log1p(-np.exp(log_value[small]))
    result[~small] = np.log(-np.expm1(log_value[~small]))
    return result


def gauss_legendre(starts: NDArray[Any], ends: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the nodes and weights of the 20-point rule on each interval, real or complex."""
    half = ((ends - starts) / 2)[:, None]
    nodes = starts[:, None] + half * (1 + _LEGENDRE_NODES)
    return nodes.ravel(), (half * _LEGENDRE_WEIGHTS).ravel()


def last_float(holds: Callable[[Floats], Any], high: float) -> float:
    """Find the largest float in [0, ``high``] at which a true-then-false condition holds."""
    # Positive floats sort like their bit patterns, so a search over those works at any scale.
    low, beyond = 0, int(np.float64(high).view(np.int64)) + 1
    while beyond - low > 1:
        trials = np.arange(low + 1, beyond, (beyond - low) // 256 + 1, dtype=np.int64)
        count = int(np.argmin(np.append(holds(trials.view(np.float64)), False)))
        low, beyond = (int(edge) for edge in np.r_[low, trials, beyond][count : count + 2])
    return float(np.int64(low).view(np.float64))


def log_poisson_mass(count: Any, mean: Any) -> Floats:
    """log P(X = count) for a Poisson X with mean > 0.

    Stirling's formula removes the terms of size count·log(count), which would cancel.
    """
    n = np.maximum(count, float(_STIRLING_FROM))
    square = 1 / (n * n)
    stirling = (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / n
    log_ratio = np.where(mean < n / 2, np.log(mean / n), np.log1p(np.maximum(mean - n, -n / 2) / n))
    large = n * log_ratio + (n - mean) - np.log(2 * math.pi * n) / 2 - stirling
    small = count * np.log(mean) - mean - special.gammaln(count + 1)
    return np.where(count < _STIRLING_FROM, small, large)


class PoissonSplit(NamedTuple):
    """The probabilities that a Poisson variable X is at, below, and at least at a count n."""

    log_mass: Floats
    """log P(X = n)."""
    log_below: Floats
    """log P(X < n)."""
    log_below_to_mass: Floats
    """log(P(X < n) / P(X = n)), which stays accurate even where both probabilities underflow."""
    at_least: Floats
    """P(X ≥ n)."""


def poisson_split(count: Any, mean: Any) -> PoissonSplit:
    """Compute both tails of the Poisson distribution in constant time, for count ≥ 1, mean > 0.

    SciPy's incomplete gamma function is used within four standard deviations. Further out it loses
    accuracy at large counts, and then underflows. There the smaller tail is
    n·P(X = n)·∫₀^∞ exp(−|n − mean|·u − mean·(e^(±u) − 1 ∓ u)) du, by Gauss–Laguerre quadrature.
    """
    count, mean = np.broadcast_arrays(np.atleast_1d(count), mean)
    log_mass = log_poisson_mass(count, mean)
    excess = mean - count
    far = abs(excess) > 4 * np.sqrt(mean) + 4
    near = ~far
    log_below, ratio, at_least = np.empty((3, *far.shape))
    if near.any():
        at_least[near] = special.gammainc(count[near], mean[near])
        log_below[near] = np.log(special.gammaincc(count[near], mean[near]))
        ratio[near] = log_below[near] - log_mass[near]
    if far.any():
        excess, mass = excess[far], log_mass[far]
        exponent = -mean[far][:, None] * expm1_remainder(_LAGUERRE_NODES / excess[:, None])
        small_to_mass = np.log(count[far] / abs(excess) * (np.exp(exponent) @ _LAGUERRE_WEIGHTS))
        small = np.exp(mass + small_to_mass)
        log_large = np.log1p(-small)
        at_least[far] = np.where(excess > 0, 1 - small, small)
        log_below[far] = np.where(excess > 0, mass + small_to_mass, log_large)
        ratio[far] = np.where(excess > 0, small_to_mass, log_large - mass)
    return PoissonSplit(log_mass, log_below, ratio, at_least)
