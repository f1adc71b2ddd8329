"""Distributions on finitely many values: a constant, a list of values, and observed samples."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from manyserver.model.distributions.base import Distribution
from manyserver.model.errors import InputError
from manyserver.model.validate import Floats, nonnegative_array, numbers, positive, shares


class FiniteSupport(Distribution):
    """A distribution on finitely many values, the D_K of Mandelbaum and Momčilović (2008)."""

    @cached_property
    def atoms(self) -> tuple[Floats, Floats]:
        """The distinct values in increasing order, and their probabilities, all above 0."""
        values, weights = self._weighted_values()
        distinct, position = np.unique(values[weights > 0], return_inverse=True)
        probabilities = np.bincount(position, weights[weights > 0]) / weights.sum()
        distinct.flags.writeable = probabilities.flags.writeable = False
        return distinct, probabilities

    @abstractmethod
    def _weighted_values(self) -> tuple[Floats, Floats]: ...

    @cached_property
    def mean(self) -> float:
        values, probabilities = self.atoms
        return float(np.sum(values * probabilities))

    def _central_moment(self, order: int) -> float:
        values, probabilities = self.atoms
        with np.errstate(over="ignore"):  # an infinite moment is the answer, and is refused later
            return float(np.sum((values / self.mean - 1) ** order * probabilities))

    @property
    def scv(self) -> float:
        return self._central_moment(2)

    @property
    def skewness(self) -> float:
        return self._central_moment(3) / self.scv**1.5 if self.scv > 0 else 0.0

    def survival(self, t: ArrayLike) -> Floats:
        values, probabilities = self.atoms
        # Summed from the top, so that a tiny tail keeps its digits.
        at_least = np.cumsum(probabilities[::-1])[::-1]
        above = np.concatenate([[1.0], at_least[1:], [0.0]])
        return above[np.searchsorted(values, numbers("t", t), side="right")]

    def cdf(self, t: ArrayLike) -> Floats:
        values, probabilities = self.atoms
        below = np.concatenate([[0.0], np.cumsum(probabilities[:-1]), [1.0]])
        return below[np.searchsorted(values, numbers("t", t), side="right")]

    @property
    def support(self) -> tuple[float, float]:
        return float(self.atoms[0][0]), float(self.atoms[0][-1])

    @property
    def density_at_zero(self) -> float:
        return math.inf if self.support[0] == 0 else 0.0

    @property
    def point_masses(self) -> Floats:
        return self.atoms[0]

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        values, probabilities = self.atoms
        return rng.choice(values, size, p=probabilities)

    def simplified(self) -> Distribution:
        return Deterministic(self.mean) if len(self.atoms[0]) == 1 else self


@dataclass(frozen=True)
class Deterministic(FiniteSupport):
    """The deterministic distribution, which always takes ``value``.

    Parameters
    ----------
    value
        The duration, above 0.
    """

    value: float

    def __post_init__(self) -> None:
        self._store(value=positive("value", self.value))

    @property
    def mean(self) -> float:
        return self.value

    def _weighted_values(self) -> tuple[Floats, Floats]:
        return np.array([self.value]), np.ones(1)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return np.full(size, self.value)

    def with_mean(self, mean: float) -> Self:
        return replace(self, value=mean)

    def simplified(self) -> Distribution:
        return self


@dataclass(frozen=True, init=False)
class Discrete(FiniteSupport):
    """The discrete distribution that takes ``values[i]`` with probability ``probabilities[i]``.

    Parameters
    ----------
    values
        The possible durations. They may be 0, but not all of them.
    probabilities
        One for each value. They add up to 1.
    """

    values: tuple[float, ...]
    probabilities: tuple[float, ...]

    def __init__(self, values: ArrayLike, probabilities: ArrayLike) -> None:
        self._store(
            values=tuple(nonnegative_array("values", values).tolist()),
            probabilities=tuple(shares("probabilities", probabilities).tolist()),
        )
        if len(self.values) != len(self.probabilities):
            raise InputError(
                f"give one probability for each value: there are {len(self.values)} values "
                f"and {len(self.probabilities)} probabilities"
            )
        positive("the mean of the values", self.mean)

    def _weighted_values(self) -> tuple[Floats, Floats]:
        return np.array(self.values), np.array(self.probabilities)

    def with_mean(self, mean: float) -> Self:
        factor = positive("mean", mean) / self.mean
        return type(self)(np.array(self.values) * factor, self.probabilities)


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Empirical(FiniteSupport):
    """The empirical distribution, in which each of the observed ``samples`` is equally likely.

    Parameters
    ----------
    samples
        Durations of 0 or more, not all 0.
    """

    samples: Floats

    def __init__(self, samples: ArrayLike) -> None:
        self._store(samples=nonnegative_array("samples", samples).copy())
        self.samples.flags.writeable = False
        positive("the mean of the samples", self.mean)

    def __repr__(self) -> str:
        return f"Empirical({self.samples.size} samples, mean={self.mean:g})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Empirical) and np.array_equal(self.samples, other.samples)

    def __hash__(self) -> int:
        return hash((self.samples.size, self.mean))

    def _weighted_values(self) -> tuple[Floats, Floats]:
        return self.samples, np.ones(self.samples.size)

    def with_mean(self, mean: float) -> Self:
        return type(self)(self.samples * (positive("mean", mean) / self.mean))
