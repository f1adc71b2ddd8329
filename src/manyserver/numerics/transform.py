"""The Laplace transform of any distribution, at Re s > 0, where it always exists.

Calling a transform on an array of real or complex s returns log E e^(−s(X − lowest)), where
``lowest`` is the least value of X. A tiny transform keeps its relative accuracy. So does the
distance from 1 of one near 1, because a million servers raise it to the millionth power.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy import special

from manyserver.model.distributions import Distribution, FiniteSupport
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.validate import Floats
from manyserver.numerics.panels import Array, Function, Panels
from manyserver.numerics.special import last_float

_MOST_PANELS = 20_000
_TAYLOR_TERMS = 19
_MANY_HALVINGS = 150  # more than a smooth distribution needs
_NEGLIGIBLE = 45  # a term below e⁻⁴⁵ of the first one is dropped
ROUGH_FROM = 1e-6
"""Below this, a probability with an absolute error of 1e-15 has too few correct digits."""
_Criterion = Callable[[Panels, Floats, Floats], Array]


@lru_cache(maxsize=8)  # a staffing search needs the same transform many times
def transform_of(dist: Distribution) -> "AtomTransform | DensityTransform":
    return AtomTransform(dist) if isinstance(dist, FiniteSupport) else DensityTransform(dist)


class DensityTransform:
    """Computes 1 − s·∫ P(X > u)·e^(−su) du, or s·∫ P(X ≤ u)·e^(−su) du where that is small."""

    def __init__(self, dist: Distribution) -> None:
        self.dist = dist
        self.lowest = max(last_float(lambda t: ~(dist.cdf(t) > 1e-305), dist.mean), dist.support[0])
        self._scale = scale = dist.mean - self.lowest
        edges = np.unique(np.minimum(scale * 2.0 ** np.arange(200), dist.support[1] - self.lowest))
        tails = dist.survival(self.lowest + edges)
        # A tail that is computed as 1 − cdf ends in rounding noise, where it stops decreasing.
        falling = (tails > 1e-13) | (tails < np.r_[1, tails[:-1]] / 2)
        matters = falling & (tails * edges > 1e-18 * scale)
        self._edges = edges[: np.argmin(np.append(matters, False)) + 1]

    def _fitted(
        self, function: Function, edges: Floats, too_coarse: _Criterion, shift: float = 0.0
    ) -> Panels | None:
        """Fit a monotone function adaptively, or return None if that fails.

        ``too_coarse`` receives the panels, their errors, and the function at both their ends. The
        fit allows for the rounding error that adding ``shift`` to a time would cause.
        """

        def assess(trial: Panels) -> Array:
            ends = function(self.lowest + np.stack([trial.starts, trial.ends], axis=1))
            # The nodes can miss a jump of a monotone function only next to a panel's end.
            errors = np.maximum(trial.misfit, abs(trial.at_ends - ends).max(axis=1) / 10)
            # Discount the error that comes from rounding the argument.
            rounding = 4e-15 * (shift + self.lowest + trial.ends) / trial.widths
            errors -= rounding * abs(ends[:, 1] - ends[:, 0])
            return too_coarse(trial, errors, ends) & (rounding < 0.1)

        def fit(edges: Floats) -> Panels | None:
            return Panels.fitted(lambda u: function(self.lowest + u), edges, assess, _MOST_PANELS)

        panels = fit(edges)
        if panels and panels.starts.size > edges.size + _MANY_HALVINGS:
            # Bisection has found kinks, such as a histogram's. With edges there, fewer panels do.
            widths = np.r_[0, panels.widths, 0]
            kinks = panels.widths < 1.5 * np.minimum(widths[:-2], widths[2:])
            panels = fit(np.unique(np.r_[edges, panels.starts[kinks], panels.ends[kinks]]))
        return panels if panels and np.isfinite(panels.values).all() else None

    def too_rough(self) -> UnsupportedModelError:
        return UnsupportedModelError(
            f"the distribution function of {self.dist} is too rough or too imprecise for an exact "
            "answer at this load; use simulation"
        )

    @cached_property
    def survival(self) -> Panels:
        def too_coarse(trial: Panels, errors: Floats, ends: Floats) -> Array:
            return (errors > 1e-14) & (errors * trial.widths > 1e-17 * self._scale)

        panels = self._fitted(self.dist.survival, np.r_[0, self._edges], too_coarse)
        if panels is None:
            raise self.too_rough()
        return panels

    @cached_property
    def cdf(self) -> Panels | None:
        """The fitted cdf, or None if its small values are inaccurate, as for some of SciPy's."""

        def too_coarse(trial: Panels, errors: Floats, ends: Floats) -> Array:
            rough = (errors > 1e-12 * ends[:, 1]) | (ends[:, 0] < 1e-3 * ends[:, 1])
            return rough & (trial.starts > 0) & (ends[:, 1] > 1e-300)

        early = self._scale * 2.0 ** np.arange(-80, 0)
        early = early[early > 1e-15 * self.lowest]
        edges = np.r_[0, early, self._edges, 1e30 * self._edges[-1]]
        # A truncated normal subtracts its mean from the argument, which rounds times near 0.
        fit = partial(self._fitted, self.dist.cdf, edges, too_coarse)
        return fit() or fit(shift=self.dist.mean)

    @cached_property
    def variation(self) -> float:
        """The total variation of the density if it has several peaks, and otherwise 0."""
        masses = -np.diff(self.survival.at_ends)[:, 0]
        heights = np.r_[0, (masses / self.survival.widths)[masses > 1e-9], 0]
        total = float(abs(np.diff(heights)).sum())
        return total if total > 2.002 * heights.max() else 0.0

    def _complement(self, s: Array) -> Array:
        scales, factors = self.survival.laplace(s)
        return s * np.exp(scales) * factors

    @cached_property
    def _small_from(self) -> float:
        rates = 2.0 ** np.arange(80) / self._scale
        return float(np.append(rates[self._complement(rates) > 0.95], math.inf)[0])

    def __call__(self, s: Array) -> Array:
        result, small = np.empty_like(s), s.real >= self._small_from
        if small.any() and self.cdf is None:
            if self._complement(s.real.max(keepdims=True))[0] > 1 - ROUGH_FROM:
                raise self.too_rough()
            small[:] = False
        with np.errstate(divide="ignore"):  # a transform may vanish off the real axis
            if not small.all():
                result[~small] = special.log1p(-self._complement(s[~small]))
            if small.any() and self.cdf:
                scales, factors = self.cdf.laplace(s[small])
                result[small] = scales + np.log(s[small] * factors)
        return result


class AtomTransform:
    """Sums over the atoms. Nearby atoms share one exponential, through a Taylor series."""

    def __init__(self, dist: FiniteSupport) -> None:
        values, self.probabilities = dist.atoms
        self.lowest = float(values[0])
        self.offsets = values - self.lowest

    def __call__(self, s: Array) -> Array:
        return np.concatenate([self._part(part) for part in np.array_split(s, s.size // 1000 + 1)])

    def _part(self, s: Array) -> Array:
        bases, moments, reach = self.offsets, self.probabilities[:, None], abs(s).max()
        if min(s.size, bases.size) > _TAYLOR_TERMS:
            # Larger values are clipped to this one, as all their terms are negligible.
            dead = (_NEGLIGIBLE - math.log(self.probabilities[0])) / s.real.min()
            bins, within = np.divmod(np.minimum(bases, dead) * reach, 1)
            firsts = np.flatnonzero(np.diff(bins, prepend=-1))
            bases, term, columns = bins[firsts] / reach, self.probabilities, []
            for m in range(1, _TAYLOR_TERMS + 1):
                columns.append(np.add.reduceat(term, firsts))
                term = term * within / m
            moments = np.stack(columns, axis=1)
        exponents = -np.outer(s, bases)
        sums = np.exp(exponents) @ moments
        rest = (sums[:, 1:] * np.vander(-s / reach, sums.shape[1], increasing=True)[:, 1:]).sum(1)
        with np.errstate(divide="ignore"):  # a transform may vanish off the real axis
            result = np.log(sums[:, 0] + rest)
        near = result.real > -0.5
        result[near] = special.log1p(special.expm1(exponents[near]) @ moments[:, 0] + rest[near])
        return result

    def on_grid(self, rate: float, spacing: float, count: int) -> Array:
        """Compute the log transform at rate + i·k·spacing for k up to ``count``, by FFT."""
        size = 2 * count
        positions = self.offsets * (spacing * size / (2 * math.pi))
        bins = np.round(positions)
        term, within = self.probabilities * np.exp(-rate * self.offsets), positions - bins
        slots, turns = (bins % size).astype(int), -1j * np.linspace(0, math.pi, count + 1)
        total, power = np.zeros((2, count + 1), complex)
        power += 1
        for m in range(1, _TAYLOR_TERMS + 1):
            total += power * np.fft.rfft(np.bincount(slots, term, size))
            power *= turns
            term = term * within / m
        with np.errstate(divide="ignore"):
            return np.log(total)
