"""The distribution of the number in system Q, as a table of its probabilities."""

import math

import numpy as np
from scipy import special

from manyserver.model.errors import UnsupportedModelError
from manyserver.model.validate import Floats
from manyserver.numerics.panels import Array, Panels

MOST_COUNTS = 10**7
_NEGLIGIBLE = 1e-18


def too_many_counts() -> UnsupportedModelError:
    return UnsupportedModelError(
        "the number in system of this queue is spread over too many values to tabulate; its mean "
        "and the distribution of the wait are still available"
    )


class CountTable:
    """Holds P(Q = n) from n = ``first`` on, normalised to sum to 1. It is 0 elsewhere."""

    def __init__(self, first: int, weights: Floats) -> None:
        weights = np.maximum(weights, 0)
        self._before = first - 1
        self._probabilities = np.pad(weights / weights.sum(), 1)
        self._tails = np.append(np.cumsum(self._probabilities[:0:-1])[::-1], 0)

    def _indices(self, n: Floats) -> Array:
        return np.clip(n - self._before, 0, self._tails.size - 1).astype(int)

    def probability(self, n: Floats) -> Floats:
        return self._probabilities[self._indices(n)]

    def tail(self, n: Floats) -> Floats:
        return self._tails[self._indices(n)]


def poisson_mixture(density: Panels, means: Floats) -> Floats:
    """Compute ∫ density·P(X = j) for j = 0, 1, …, with X Poisson of these ``means`` at the nodes.

    Given the offered wait, the number waiting is such a Poisson count, with or without abandonment.
    """
    matters = density.areas > _NEGLIGIBLE * density.areas.sum()
    if means[matters].max() > MOST_COUNTS / 10:
        raise too_many_counts()
    # As a function of √mean, each Poisson probability is a bell curve of width 1/2.
    spans = np.ptp(np.sqrt(np.maximum(means, 0)), axis=1)
    pieces = np.where(matters, np.floor(spans / 2) + 1, 0).astype(int)
    finer = density.divided(pieces)
    masses = finer.values.ravel() * finer.rule[1]
    means = np.maximum(density.holding(means).divided(pieces).values.ravel(), 1e-300)
    roots = np.floor(np.sqrt(means))
    total = np.zeros(int(roots.max() + 8) ** 2)
    for root in np.unique(roots):
        near = roots == root
        counts = np.arange(int(max(root - 6, 0)) ** 2, int(root + 8) ** 2)
        for part in np.array_split(np.flatnonzero(near), math.ceil(near.sum() / 1000)):
            mean = means[part, None]
            logs = counts * np.log(mean) - mean - special.gammaln(counts + 1)
            total[counts] += masses[part] @ np.exp(logs)
    return total
