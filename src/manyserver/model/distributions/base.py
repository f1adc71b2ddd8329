"""The base class of all distributions."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from manyserver.model.validate import Floats


class Phases(NamedTuple):
    """A distribution in phase-type form: P(X > t) = start·exp(rates·t)·1."""

    start: Floats
    rates: Floats


class Distribution(ABC):
    """The distribution of a non-negative duration X.

    ``mean`` is E X, and ``scv`` is the squared coefficient of variation Var X / (E X)².
    """

    if TYPE_CHECKING:  # a field in some subclasses and a property in others

        @property
        def mean(self) -> float: ...

        @property
        def scv(self) -> float: ...

    @property
    @abstractmethod
    def skewness(self) -> float:
        """E (X − E X)³ / (Var X)^(3/2); 0 for a constant, infinite without a third moment."""

    @cached_property
    def tail_index(self) -> float:
        """The index a for which P(X > t) falls like t^(−a); infinite for a lighter tail.

        By default it is 2 if the variance is infinite, which is the lightest such tail.
        """
        return 2.0 if math.isinf(self.scv) else math.inf

    @abstractmethod
    def survival(self, t: ArrayLike) -> Floats:
        """The survival function P(X > t).

        Parameters
        ----------
        t : array_like
            Times. The result is an array of the same shape.
        """

    def cdf(self, t: ArrayLike) -> Floats:
        """The distribution function P(X ≤ t). The built-in classes keep tiny values accurate.

        Parameters
        ----------
        t : array_like
            Times. The result is an array of the same shape.
        """
        return 1 - self.survival(t)

    @property
    def support(self) -> tuple[float, float]:
        """The smallest and the largest possible value."""
        return 0.0, math.inf

    @property
    def density_at_zero(self) -> float:
        """The limit of P(X ≤ t)/t as t → 0, which may be infinite; NaN if it is not known."""
        return math.nan

    @property
    def point_masses(self) -> Floats:
        """The atoms (values with a positive probability), in increasing order."""
        return np.empty(0)

    @property
    def landmarks(self) -> Floats:
        """Breakpoints for quadrature, where the survival function may jump or have a kink."""
        return self.point_masses

    @property
    def phases(self) -> Phases | None:
        """The distribution in phase-type form, if it has one with few phases."""
        return None

    @property
    def parts(self) -> tuple[tuple[float, Distribution], ...]:
        """The components of a mixture as (weight, distribution) pairs; otherwise just (1, self)."""
        return ((1.0, self),)

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """An array of independent random values from the distribution.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of random numbers.
        size : int
            The number of values.
        """

    def with_mean(self, mean: float) -> Self:
        """The same distribution, rescaled to another mean.

        Parameters
        ----------
        mean : float
            The new mean, above 0.
        """
        return replace(self, mean=mean)  # type: ignore[type-var]

    def simplified(self) -> Distribution:
        """The same distribution in its simplest class, so a gamma of scv 1 is exponential."""
        return self

    def _store(self, **fields: object) -> None:
        for name, value in fields.items():
            object.__setattr__(self, name, value)
