"""The tail properties of a distribution that a simulation needs, from its survival function."""

import math
from collections.abc import Callable, Hashable
from functools import lru_cache, wraps
from typing import Any, NamedTuple, TypeVar

import numpy as np

from manyserver.model.distributions import Distribution, FiniteSupport
from manyserver.model.validate import Floats

T = TypeVar("T")

_RARE = 1e-4  # the shortest run with control variates draws about six values this rare
_MOST_UNSEEN = 0.25  # the fraction of a moment from such values; 0.05 for an exponential's fourth


def _cached(function: Callable[..., T]) -> Callable[..., T]:
    """Cache a function of a distribution, except for a user's distribution that has no hash."""
    cached = lru_cache(maxsize=16)(function)

    @wraps(function)
    def choose(dist: Distribution, *arguments: Any) -> T:
        return (cached if isinstance(dist, Hashable) else function)(dist, *arguments)

    return choose


class Tail(NamedTuple):
    """The values above ``level``: their probability, and their fractions of E X and of E X²."""

    level: float
    probability: float
    of_mean: float
    of_square: float


@_cached
def _masses(dist: Distribution) -> tuple[Floats, Floats]:
    """Discretize ``dist`` into values, in means, and probabilities. A density gets 4 % steps."""
    if isinstance(dist, FiniteSupport):
        return dist.atoms[0] / dist.mean, dist.atoms[1]
    edges = 2.0 ** np.arange(-40, 100, 1 / 16)
    with np.errstate(all="ignore"):
        above = np.minimum.accumulate(np.nan_to_num(dist.survival(edges * dist.mean)))
    return np.sqrt(edges[:-1] * edges[1:]), -np.diff(above)


def upper_tail(dist: Distribution, probability: float) -> Tail:
    """The upper tail that has at most this probability. ``dist`` needs a finite variance."""
    values, masses = _masses(dist)
    common = max(1, int(np.count_nonzero(np.cumsum(masses[::-1]) > probability)))
    level, values, masses = values[common - 1], values[common:], masses[common:]
    return Tail(
        float(level * dist.mean),
        float(np.sum(masses)),
        min(float(np.sum(masses * values)), 1.0),
        min(float(np.sum(masses * values * values)) / (1 + dist.scv), 1.0),
    )


def moment_is_seen(dist: Distribution, power: int) -> bool:
    """Whether E X^power is finite, and mostly comes from values that the shortest run draws."""
    values, masses = _masses(dist)
    terms, rare = masses * values**power, np.cumsum(masses[::-1])[::-1] <= _RARE
    return power < dist.tail_index and bool(terms[rare].sum() <= _MOST_UNSEEN * terms.sum())


def missing_load(service: Distribution, warm_up: float, observed: float) -> float:
    """The mean fraction of the stationary load that a run from empty lacks while it is observed.

    At time t it lacks E (S − t)⁺ / E S, the services that would have begun before the start.
    """
    values, masses = _masses(service)
    at_first, at_last = (
        np.maximum(values - t / service.mean, 0.0) for t in (warm_up, warm_up + observed)
    )
    return float(masses @ (at_first**2 - at_last**2)) / 2 * service.mean / observed


def probability_between(dist: Distribution, low: float, high: float) -> float:
    """The probability P(low < X ≤ high)."""
    above = dist.survival([low, high])
    return float(above[0] - above[1])


@_cached
def capped_moments(dist: Distribution, probability: float) -> tuple[float, float, float]:
    """A cap c with P(X > c) near ``probability``, and then E min(X, c) and E min(X, c)²."""
    if isinstance(dist, FiniteSupport):
        values = dist.atoms[0]
        cap = max(values[np.argmax(dist.survival(values) <= probability)], values[values > 0][0])
        if dist.survival(cap) < 0.01:  # a control variate would then depend on a few draws
            cap = values[-1]
    else:
        cap = _quantiles(dist, [probability])[0] * dist.mean
    # Integrate each component of a mixture separately, as each has its own jumps and steep parts.
    first, second = np.sum([weight * _moments(part, cap) for weight, part in dist.parts], axis=0)
    return float(cap), float(first), float(second)


def _quantiles(dist: Distribution, levels: list[float]) -> Floats:
    """The values, in means, that are exceeded with these probabilities, found by bisection."""
    low, high = np.full(len(levels), -60.0), np.full(len(levels), -math.log2(min(levels)))
    for _ in range(50):
        middle = (low + high) / 2
        below = dist.survival(dist.mean * 2**middle) > levels
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return 2**high


def _moments(dist: Distribution, cap: float) -> Floats:
    """E min(X, cap) and E min(X, cap)², for a distribution that is not a mixture."""
    if isinstance(dist, FiniteSupport):
        values, probabilities = dist.atoms
        capped = np.minimum(values, cap)
        return np.array([capped @ probabilities, capped**2 @ probabilities])
    from scipy import integrate  # slow to import

    # Cut at quantiles, so that no steep fall of the survival function escapes the quadrature.
    cuts = _quantiles(dist, [1 - 1e-13, 1 - 1e-6, 0.99, 0.7, 0.01, 1e-6, 1e-13])
    cuts = np.unique(np.minimum(np.r_[0.0, cuts, np.inf], cap / dist.mean))
    in_means = integrate.tanhsinh(
        lambda x, power: (power + 1) * x**power * dist.survival(x * dist.mean),
        cuts[:-1],
        cuts[1:],
        args=(np.array([[0], [1]]),),
        atol=1e-12,
    ).integral.sum(axis=1)
    return in_means * [dist.mean, dist.mean**2]
