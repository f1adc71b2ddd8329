"""Continuous distributions that a mean and at most one more number describe."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # its parts load when first used, and some are slow
from numpy.typing import ArrayLike

from manyserver.model.distributions.base import Distribution, Phases
from manyserver.model.errors import InputError, UnsupportedModelError
from manyserver.model.validate import Floats, finite, numbers, positive

_MOST_ERLANG_PHASES = 20


def _clipped(t: ArrayLike) -> Floats:
    return np.maximum(numbers("t", t), 0.0)


@dataclass(frozen=True)
class Exponential(Distribution):
    """The exponential distribution, P(X > t) = exp(−t / mean). It gives Poisson arrivals.

    Parameters
    ----------
    mean
        E X, above 0, in any unit of time.
    """

    mean: float

    scv = 1.0
    skewness = 2.0

    def __post_init__(self) -> None:
        self._store(mean=positive("mean", self.mean))

    @property
    def density_at_zero(self) -> float:
        return 1 / self.mean

    @property
    def phases(self) -> Phases:
        return Phases(np.ones(1), np.array([[-1 / self.mean]]))

    def survival(self, t: ArrayLike) -> Floats:
        return np.exp(-_clipped(t) / self.mean)

    def cdf(self, t: ArrayLike) -> Floats:
        return -np.expm1(-_clipped(t) / self.mean)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.exponential(self.mean, size)


@dataclass(frozen=True)
class Gamma(Distribution):
    """The gamma distribution with shape 1/scv, for any scv > 0. With scv = 1/k it is Erlang's E_k.

    Parameters
    ----------
    mean
        E X, above 0, in any unit of time.
    scv
        The squared coefficient of variation, Var X / (E X)².
    """

    mean: float
    scv: float

    def __post_init__(self) -> None:
        self._store(mean=positive("mean", self.mean), scv=positive("scv", self.scv))

    @property
    def shape(self) -> float:
        """The shape parameter, 1/scv."""
        return 1 / self.scv

    @property
    def scale(self) -> float:
        """The scale parameter, mean·scv."""
        return self.mean * self.scv

    @property
    def skewness(self) -> float:
        return 2 * math.sqrt(self.scv)

    @property
    def density_at_zero(self) -> float:
        if self.scv == 1:
            return 1 / self.mean
        return 0.0 if self.scv < 1 else math.inf

    @property
    def phases(self) -> Phases | None:
        count = round(self.shape)
        if count > _MOST_ERLANG_PHASES or not math.isclose(self.shape, count):
            return None
        return Phases(np.eye(count)[0], (np.eye(count, k=1) - np.eye(count)) * count / self.mean)

    def survival(self, t: ArrayLike) -> Floats:
        return scipy.special.gammaincc(self.shape, _clipped(t) / self.scale)

    def cdf(self, t: ArrayLike) -> Floats:
        return scipy.special.gammainc(self.shape, _clipped(t) / self.scale)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.gamma(self.shape, self.scale, size)

    def simplified(self) -> Distribution:
        return Exponential(self.mean) if self.scv == 1 else self


@dataclass(frozen=True)
class Hyperexponential(Distribution):
    """A mixture of two exponential phases that each carry half of the mean, for scv ≥ 1.

    The phases have probabilities p = (1 ± √((scv − 1)/(scv + 1)))/2 and rates 2p/mean.

    Parameters
    ----------
    mean
        E X, above 0, in any unit of time.
    scv
        The squared coefficient of variation, Var X / (E X)².
    """

    mean: float
    scv: float

    def __post_init__(self) -> None:
        self._store(mean=positive("mean", self.mean), scv=positive("scv", self.scv))
        if self.scv < 1:
            raise InputError(
                f"a hyperexponential scv must be 1 or more, not {self.scv:g}; use gamma below 1"
            )

    @property
    def probabilities(self) -> tuple[float, float]:
        """The probabilities of the fast phase and of the slow one."""
        # Written so that the small probability keeps its digits at a large scv.
        slow = 1 / ((self.scv + 1) * (1 + math.sqrt((self.scv - 1) / (self.scv + 1))))
        return 1 - slow, slow

    @property
    def rates(self) -> tuple[float, float]:
        """The rates of the fast phase and of the slow one."""
        fast, slow = self.probabilities
        return 2 * fast / self.mean, 2 * slow / self.mean

    @property
    def skewness(self) -> float:
        # At mean 1 a phase has the rate 2p, and so adds p·3!/(2p)³.
        third_moment = sum(0.75 / p**2 for p in self.probabilities)
        return (third_moment - 3 * self.scv - 1) / self.scv**1.5

    @property
    def density_at_zero(self) -> float:
        return sum(p * rate for p, rate in zip(self.probabilities, self.rates, strict=True))

    @property
    def phases(self) -> Phases:
        return Phases(np.array(self.probabilities), -np.diag(self.rates))

    def survival(self, t: ArrayLike) -> Floats:
        return np.exp(-np.multiply.outer(_clipped(t), self.rates)) @ np.array(self.probabilities)

    def cdf(self, t: ArrayLike) -> Floats:
        return -np.expm1(-np.multiply.outer(_clipped(t), self.rates)) @ np.array(self.probabilities)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        rates = np.where(rng.random(size) < self.probabilities[0], *self.rates)
        return rng.standard_exponential(size) / rates

    def simplified(self) -> Distribution:
        return Exponential(self.mean) if self.scv == 1 else self


@dataclass(frozen=True)
class Lognormal(Distribution):
    """The lognormal distribution, where log X is normal with variance log(1 + scv), for scv > 0.

    Parameters
    ----------
    mean
        E X, above 0, in any unit of time.
    scv
        The squared coefficient of variation, Var X / (E X)².
    """

    mean: float
    scv: float

    def __post_init__(self) -> None:
        self._store(mean=positive("mean", self.mean), scv=positive("scv", self.scv))

    @property
    def log_deviation(self) -> float:
        """The standard deviation of log X."""
        return math.sqrt(math.log1p(self.scv))

    @property
    def log_mean(self) -> float:
        """The mean of log X."""
        return math.log(self.mean) - math.log1p(self.scv) / 2

    @property
    def skewness(self) -> float:
        return (self.scv + 3) * math.sqrt(self.scv)

    @property
    def density_at_zero(self) -> float:
        return 0.0

    def survival(self, t: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return scipy.special.ndtr((self.log_mean - np.log(_clipped(t))) / self.log_deviation)

    def cdf(self, t: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return scipy.special.ndtr((np.log(_clipped(t)) - self.log_mean) / self.log_deviation)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.lognormal(self.log_mean, self.log_deviation, size)


@dataclass(frozen=True)
class Pareto(Distribution):
    """The Pareto distribution, P(X > t) = (minimum / t)^shape for t ≥ minimum and shape > 1.

    The variance is infinite up to shape 2, and the third moment up to shape 3.

    Parameters
    ----------
    mean
        E X, above 0, in any unit of time.
    shape
        The index of the tail.
    """

    mean: float
    shape: float

    def __post_init__(self) -> None:
        self._store(mean=positive("mean", self.mean), shape=finite("shape", self.shape))
        if self.shape <= 1:
            raise InputError(
                f"a Pareto shape must be above 1 for the mean to exist, not {self.shape:g}"
            )

    @cached_property
    def tail_index(self) -> float:
        return self.shape

    @property
    def minimum(self) -> float:
        """The smallest possible value, mean·(shape − 1)/shape."""
        return self.mean * (self.shape - 1) / self.shape

    @property
    def scv(self) -> float:
        return 1 / (self.shape * (self.shape - 2)) if self.shape > 2 else math.inf

    @property
    def skewness(self) -> float:
        shape = self.shape
        if shape <= 2:
            raise UnsupportedModelError("Pareto has a skewness only for a shape above 2")
        return 2 * (shape + 1) / (shape - 3) * math.sqrt(1 - 2 / shape) if shape > 3 else math.inf

    def survival(self, t: ArrayLike) -> Floats:
        return (self.minimum / np.maximum(_clipped(t), self.minimum)) ** self.shape

    def cdf(self, t: ArrayLike) -> Floats:
        excess = _clipped(_clipped(t) - self.minimum)
        return -np.expm1(-self.shape * np.log1p(excess / self.minimum))

    @property
    def support(self) -> tuple[float, float]:
        return self.minimum, math.inf

    @property
    def density_at_zero(self) -> float:
        return 0.0

    @property
    def landmarks(self) -> Floats:
        return np.array([self.minimum])

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return self.minimum * np.exp(rng.standard_exponential(size) / self.shape)
