"""Adapts the continuous distributions of ``scipy.stats`` for use in a queue."""

from __future__ import annotations

import copy
import math
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from manyserver.model.distributions.base import Distribution
from manyserver.model.distributions.parametric import Exponential, Gamma, Lognormal
from manyserver.model.errors import InputError, UnsupportedModelError
from manyserver.model.validate import Floats, numbers, positive, require_plain

# Warning filters belong to the process, so threads that overlap would restore each other's.
_FILTERS = threading.RLock()
# What SciPy's random variables, such as stats.Uniform, call the methods of a frozen distribution.
_NEWER_NAMES = {"sf": "ccdf", "ppf": "icdf", "var": "variance"}
_CHECKED_TIMES = np.geomspace(0.01, 100, 200)  # in means
# SciPy draws from these families by a root search for each draw.
_SLOW_TO_SAMPLE = ("gausshyper", "rel_breitwigner", "studentized_range")
# The tail is read from the density at the median times 10 to these powers, of which the last is 60.
_DECADES = 60 / 2.0 ** np.arange(9, -1, -1)
_LIGHTEST_POWER_TAIL = 100  # with a larger index, all the moments that we use exist
_LANDMARKS = 257


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Continuous(Distribution):
    """Any continuous distribution of ``scipy.stats`` that lies on [0, ∞) and has a mean.

    A moment counts as infinite where the density's far tail says so, whatever SciPy's formula
    for it gives. ``Queue`` and ``staff`` wrap a SciPy distribution in this class themselves.

    Parameters
    ----------
    law
        A frozen distribution such as ``stats.weibull_min(1.5, scale=200)``, a
        ``stats.rv_histogram``, or a random variable such as ``stats.Uniform(a=60, b=300)``.

    Examples
    --------
    >>> import manyserver as ms
    >>> from scipy import stats
    >>> calls = ms.Continuous(stats.uniform(60, 240))
    >>> calls.mean, round(calls.scv, 4)
    (180.0, 0.1481)
    """

    law: Any
    stretch: float
    """The factor by which ``with_mean`` has multiplied SciPy's variable."""
    tail_index: float
    """The index a for which P(X > t) falls like t^(−a); infinite for a lighter tail."""
    _moments: tuple[float, float, float]

    def __init__(self, law: Any) -> None:
        if not (hasattr(law, "pdf") and hasattr(law, "support")) or _is_discrete(law):
            raise InputError(
                "expected a continuous distribution such as scipy.stats.weibull_min(1.5), "
                f"not {law!r}; for a discrete distribution use Discrete"
            )
        if getattr(law, "numargs", 0):
            raise InputError(f"give {law.name} its parameters, as in {law.name}({law.shapes})")
        given = [*getattr(law, "args", ()), *getattr(law, "kwds", {}).values()]
        require_plain("the distribution of scipy.stats", given)
        self._store(law=law, stretch=1.0)
        with _FILTERS, np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of integrals for moments that do not exist
            low, high = law.support()
            if np.ndim(low) or not low < high:
                raise InputError(f"{self.name} needs one valid number for each of its parameters")
            if low < 0:
                raise InputError(
                    f"{self.name} reaches down to {low:g}, but a duration is never negative; "
                    "use a distribution on [0, ∞), or truncate this one"
                )
            self._store(tail_index=self._tail_index() if math.isinf(high) else math.inf)
            self._store(_moments=self._checked_moments())

    def _scipy(self, method: str) -> Callable[..., Any]:
        return getattr(self.law, method, None) or getattr(self.law, _NEWER_NAMES[method])

    def _tail_index(self) -> float:
        """Estimate the tail index from the log density's slope, as far out as SciPy can go."""
        logs = self.law.logpdf(self._scipy("ppf")(0.5) * 10**_DECADES)
        indices = -np.diff(logs) / np.diff(_DECADES * math.log(10)) - 1
        index = round(float(indices[-1]), 9)
        if not math.isfinite(index):
            # Either the tail is light, or the formula overflows, as burr12's does. A power tail
            # shows by a slope that has nearly settled before that.
            known = indices[np.isfinite(indices)].tolist()
            if len(known) < 2 or not math.isclose(*known[-2:], rel_tol=0.05):
                return math.inf
            index, uncertainty = round(known[-1], 9), abs(known[-1] - known[-2])
            if abs(index - round(index)) <= uncertainty:  # whole numbers decide which moments exist
                index = float(round(index))
        # The index of a density that has not even begun to fall comes out near −1.
        return index if -0.5 < index < _LIGHTEST_POWER_TAIL else math.inf

    def _checked_moments(self) -> tuple[float, float, float]:
        mean = float(self.law.mean()) if self.tail_index > 1 else math.inf
        if not 0 < mean < math.inf:
            raise InputError(f"{self.name} has no finite mean; choose a lighter tail")
        if not type(getattr(self.law, "dist", self.law)).__module__.startswith("scipy."):
            # SciPy integrates a user's density, and may step over a narrow peak. The mean is the
            # integral of the survival function, so no lower sum of that can exceed it.
            times = mean * _CHECKED_TIMES
            if np.diff(times, prepend=0) @ self.survival(times) > mean * (1 + 1e-6):
                raise InputError(
                    f"SciPy's mean of {self.name}, {mean:.6g}, contradicts its distribution "
                    "function; define _cdf and _stats, or build it as a Mixture"
                )
        variance = float(self._scipy("var")()) if self.tail_index > 2 else math.inf
        skewness = math.inf
        if self.tail_index > 3:
            frozen = hasattr(self.law, "stats")
            skewness = float(self.law.stats(moments="s") if frozen else self.law.skewness())
        if not variance > 0 or math.isnan(skewness):
            raise InputError(f"SciPy cannot give the moments of {self.name}; use another family")
        return mean, variance / mean / mean, skewness

    @property
    def name(self) -> str:
        """SciPy's name of the distribution, with its parameters."""
        if not hasattr(self.law, "dist"):
            return getattr(self.law, "name", None) or " ".join(str(self.law).split())
        given = [*map(str, self.law.args), *(f"{k}={v}" for k, v in self.law.kwds.items())]
        return f"{self.law.dist.name}({', '.join(given)})"

    @property
    def mean(self) -> float:
        return self._moments[0]

    @property
    def scv(self) -> float:
        return self._moments[1]

    @property
    def skewness(self) -> float:
        if math.isinf(self.scv):
            raise UnsupportedModelError(f"{self.name} has no variance, and so no skewness")
        return self._moments[2]

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.law.support()
        return float(low) * self.stretch, float(high) * self.stretch

    @property
    def density_at_zero(self) -> float:
        # SciPy may leave out the end of the support, so look very close to it, and closer still.
        near, nearer = self.density([1e-12 * self.mean, 1e-24 * self.mean])
        if math.isclose(near, nearer, rel_tol=1e-3):
            return float(nearer)
        return 0.0 if nearer < near else math.inf

    @property
    def landmarks(self) -> Floats:
        """Breakpoints for quadrature. They are quantiles, as the kinks' positions are unknown."""
        quantiles = self.quantile(np.linspace(0, 1, _LANDMARKS))
        return quantiles[np.isfinite(quantiles)]

    def _at(self, method: str, points: ArrayLike, unit: float = 1.0) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(self._scipy(method)(numbers("the argument", points) / unit))

    def survival(self, t: ArrayLike) -> Floats:
        return self._at("sf", t, self.stretch)

    def cdf(self, t: ArrayLike) -> Floats:
        return self._at("cdf", t, self.stretch)

    def density(self, t: ArrayLike) -> Floats:
        """The probability density function.

        Parameters
        ----------
        t : array_like
            Times. The result is an array of the same shape.
        """
        return self._at("pdf", t, self.stretch) / self.stretch

    def quantile(self, p: ArrayLike) -> Floats:
        """The quantile function, which gives the t with P(X ≤ t) = p.

        Parameters
        ----------
        p : array_like
            Probabilities. The result is an array of the same shape.
        """
        return self._at("ppf", p) * self.stretch

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        if (inverse := _fast_inverse(self.law)) is not None:
            return inverse.ppf(rng.random(size)) * self.stretch
        if hasattr(self.law, "rvs"):
            return self.law.rvs(size=size, random_state=rng) * self.stretch
        return self.law.sample(size, rng=rng) * self.stretch

    def with_mean(self, mean: float) -> Self:
        stretched = copy.copy(self)
        moments = (positive("mean", mean), *self._moments[1:])
        stretched._store(stretch=self.stretch * mean / self.mean, _moments=moments)
        return stretched

    def simplified(self) -> Distribution:
        family = self._family() if self.support[0] == 0 else None
        if family == "expon":
            return Exponential(self.mean)
        if family in ("gamma", "erlang", "chi2"):
            return Gamma(self.mean, self.scv).simplified()
        return Lognormal(self.mean, self.scv) if family == "lognorm" else self

    def _family(self) -> str | None:
        """The name of the family if it is one of SciPy's own, and None for a user's subclass."""
        from scipy import stats  # loaded already, as the distribution is SciPy's

        family = getattr(self.law, "dist", None)
        name = getattr(family, "name", "")
        return name if name and type(family) is type(getattr(stats, name, None)) else None

    def _identity(self) -> tuple[object, float]:
        return self.name if self._family() else id(self.law), self.stretch

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Continuous) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        return f"Continuous({self.name}, mean={self.mean:g})"


@lru_cache(maxsize=16)
def _fast_inverse(dist: Any) -> Any:
    """An interpolated quantile function, where SciPy may sample by a root search."""
    from scipy.stats import rv_continuous, sampling

    family = getattr(dist, "dist", dist)
    if not isinstance(family, rv_continuous):
        return None
    is_scipys = type(family).__module__.startswith("scipy.")
    if is_scipys and family.name not in _SLOW_TO_SAMPLE:
        return None
    try:
        with _FILTERS, warnings.catch_warnings(action="error"):
            inverse = sampling.NumericalInversePolynomial(
                dist, center=dist.median(), u_resolution=1e-12
            )
    except (sampling.UNURANError, RuntimeWarning):  # the root search is slow, but right
        return None
    # The interpolation takes a gap in the support for its end, and would lose what lies beyond.
    levels = np.array([1e-9, 0.5, 1 - 1e-9])
    is_accurate = np.allclose(dist.cdf(inverse.ppf(levels)), levels, rtol=0, atol=1e-6)
    return inverse if is_accurate else None


def _is_discrete(dist: Any) -> bool:
    # SciPy's newer variables all have both a pdf and a pmf.
    return any("Discrete" in kind.__name__ for kind in type(dist).__mro__)


def as_distribution(name: str, value: object) -> Distribution:
    """Return a ``Distribution`` as it is, and wrap one from ``scipy.stats`` in ``Continuous``."""
    if isinstance(value, Distribution):
        return value
    if hasattr(value, "support"):
        return Continuous(value)
    raise InputError(f"{name} must be a distribution such as Exponential(mean=1.0), not {value!r}")
