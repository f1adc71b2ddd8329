"""A mixture of distributions, such as the service times of several classes of customer."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from manyserver.model.distributions.base import Distribution, Phases
from manyserver.model.distributions.continuous import as_distribution
from manyserver.model.distributions.finite import Discrete, FiniteSupport
from manyserver.model.errors import InputError, UnsupportedModelError
from manyserver.model.validate import Floats, positive, shares


@dataclass(frozen=True, init=False)
class Mixture(Distribution):
    """A mixture of distributions, with P(X > t) = Σ wᵢ·P(Xᵢ > t).

    Parameters
    ----------
    laws
        The components Xᵢ: any distributions, or continuous distributions of ``scipy.stats``.
    weights
        The probability wᵢ of each component. They add up to 1. A component of weight 0 is left
        out, and one that is itself a mixture is replaced by its components.

    Examples
    --------
    >>> import manyserver as ms
    >>> ms.Mixture([ms.Exponential(60), ms.Lognormal(400, 1)], weights=[0.7, 0.3]).mean
    162.0
    """

    laws: tuple[Distribution, ...]
    weights: tuple[float, ...]

    def __init__(self, laws: Iterable[Distribution], weights: ArrayLike) -> None:
        if not isinstance(laws, Iterable):
            raise InputError(f"laws must be a list of distributions, not {laws!r}")
        given = [as_distribution(f"laws[{i}]", component) for i, component in enumerate(laws)]
        probabilities = shares("weights", weights).tolist()
        if len(given) != len(probabilities):
            raise InputError(
                f"give one weight for each distribution: there are {len(given)} distributions and "
                f"{len(probabilities)} weights"
            )
        parts = [
            (outer * weight, part)
            for outer, component in zip(probabilities, given, strict=True)
            for weight, part in component.parts
            if outer * weight > 0
        ]
        self._store(weights=tuple(w for w, _ in parts), laws=tuple(part for _, part in parts))

    @cached_property
    def parts(self) -> tuple[tuple[float, Distribution], ...]:
        total = math.fsum(self.weights)
        return tuple((w / total, part) for w, part in zip(self.weights, self.laws, strict=True))

    @cached_property
    def mean(self) -> float:
        return math.fsum(weight * component.mean for weight, component in self.parts)

    @cached_property
    def scv(self) -> float:
        variance = 0.0  # in squared means: within the distributions, and between them
        for weight, component in self.parts:
            size = component.mean / self.mean
            variance += weight * (component.scv * size**2 + (size - 1) ** 2)
        return variance

    @cached_property
    def skewness(self) -> float:
        if math.isinf(self.scv):
            raise UnsupportedModelError("this mixture has no variance, and so no skewness")
        third = 0.0  # the central moment, in cubed means
        for weight, component in self.parts:
            size = component.mean / self.mean
            offset, variance = size - 1, component.scv * size**2
            own_third = component.skewness * variance**1.5
            third += weight * (own_third + 3 * offset * variance + offset**3)
        return third / self.scv**1.5 if self.scv else 0.0

    def survival(self, t: ArrayLike) -> Floats:
        return self._average([component.survival(t) for component in self.laws])

    def cdf(self, t: ArrayLike) -> Floats:
        return self._average([component.cdf(t) for component in self.laws])

    def _average(self, probabilities: list[Floats]) -> Floats:
        # Both sums run in one order, so that what is certain under every distribution is exactly 1.
        total = sum(weight * p for weight, p in zip(self.weights, probabilities, strict=True))
        return np.asarray(total / sum(np.array(self.weights)))

    @property
    def support(self) -> tuple[float, float]:
        lows, highs = zip(*(component.support for component in self.laws), strict=True)
        return min(lows), max(highs)

    @cached_property
    def tail_index(self) -> float:
        return min(component.tail_index for component in self.laws)

    @property
    def density_at_zero(self) -> float:
        return sum(weight * component.density_at_zero for weight, component in self.parts)

    @property
    def point_masses(self) -> Floats:
        return np.unique(np.concatenate([component.point_masses for component in self.laws]))

    @property
    def landmarks(self) -> Floats:
        return np.unique(np.concatenate([component.landmarks for component in self.laws]))

    @property
    def phases(self) -> Phases | None:
        from scipy.linalg import block_diag  # slow to import

        starts, rates = [], []
        for weight, component in self.parts:
            if (own := component.simplified().phases) is None:
                return None
            starts.append(weight * own.start)
            rates.append(own.rates)
        return Phases(np.concatenate(starts), block_diag(*rates))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        chosen = rng.choice(len(self.laws), size, p=[weight for weight, _ in self.parts])
        draws = np.empty(size)
        for index, component in enumerate(self.laws):
            places = np.flatnonzero(chosen == index)
            draws[places] = component.sample(rng, places.size)
        return draws

    def with_mean(self, mean: float) -> Self:
        factor = positive("mean", mean) / self.mean
        scaled = [component.with_mean(component.mean * factor) for component in self.laws]
        return type(self)(scaled, self.weights)

    def simplified(self) -> Distribution:
        laws = [component.simplified() for component in self.laws]
        if all(component == laws[0] for component in laws):
            return laws[0]
        atoms = [component.atoms for component in laws if isinstance(component, FiniteSupport)]
        if len(atoms) < len(laws):
            return Mixture(laws, self.weights)
        values = np.concatenate([values for values, _ in atoms])
        probabilities = [w * p for (w, _), (_, p) in zip(self.parts, atoms, strict=True)]
        return Discrete(values, np.concatenate(probabilities)).simplified()
