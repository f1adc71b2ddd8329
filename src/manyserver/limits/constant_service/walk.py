"""The all-time maximum of a Gaussian random walk with negative drift."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, overload

import numpy as np
import scipy  # its parts load when first used, and some are slow
from numpy.typing import ArrayLike
from scipy import special

from manyserver.model.errors import InputError, UnsupportedModelError
from manyserver.model.validate import Floats, fraction, positive, require_plain
from manyserver.numerics.underflow import representable

_STEP = 0.1
_PANEL_WIDTH = 2.0
_PANEL_NODES, _PANEL_WEIGHTS = np.polynomial.legendre.leggauss(16)
_POINTS_AT_ONCE = 1024
_SETTLED = 36  # a term that has decayed by e⁻³⁶ is below the rounding error
_UNDERFLOW = 400  # where b·y passes this, exp(−2by) is 0 as a float


def saddle_line(drift: float) -> tuple[Floats, Floats, Floats]:
    """Nodes t, weights w and exponents e for Pollaczek's integrals of the walk with σ = 1.

    On the line s = b + it, with b the drift, a step's moment generating function is the real
    number exp(−e), e = (b² + t²)/2. Then Σ w·F(t) ≈ (1/π)∫₀^∞ F(t) dt, by the trapezoid rule in u
    with t = min(b, 1)·sinh u, which resolves both the width b and the width 1.
    """
    width = min(drift, 1.0)
    u = np.arange(_STEP / 2, math.asinh(10 / width), _STEP)
    t = width * np.sinh(u)
    return t, width * np.cosh(u) * _STEP / math.pi, (drift**2 + t**2) / 2


def minus_log_complement(exponent: Floats) -> Floats:
    """−log(1 − exp(−e)), to full relative accuracy for every e > 0."""
    return np.log1p(np.exp(-exponent) / -np.expm1(-exponent))


def _normal_density(z: Floats) -> Floats:
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)


@dataclass(frozen=True)
class GaussianWalkMaximum:
    """The distribution of the all-time maximum W of a Gaussian random walk with negative drift.

    W = sup Sₙ over n ≥ 0, where S₀ = 0 and the steps are normal with mean −β and variance σ². It is
    the limit of √N·(wait)/(service time) in GI/D/N as √N·(1 − ρ) → β, with σ² the scv of the
    interarrival times (Jelenković, Mandelbaum and Momčilović 2004, Theorem 1).

    The delay probability, mean and tail constant come from Pollaczek's integrals, and the
    distribution from Lindley's equation. All are good to 1e-11 relative for β/σ from 1e-6 to 10,
    far into the tail, and the methods hold from β/σ = 1e-100 to 1e100. A value below 1e-300, as
    the delay probability is from β/σ ≈ 37 on, raises ``UnsupportedModelError`` and is never 0.

    Parameters
    ----------
    beta
        Minus the mean of a step, above 0.
    sigma
        The standard deviation of a step, above 0.

    Examples
    --------
    >>> import manyserver as ms
    >>> walk = ms.GaussianWalkMaximum(beta=1.0)
    >>> round(walk.delay_probability, 6), round(walk.mean, 6)
    (0.199457, 0.126373)
    """

    beta: float
    sigma: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "beta", positive("beta", self.beta))
        object.__setattr__(self, "sigma", positive("sigma", self.sigma))
        if not 1e-100 <= self._drift <= 1e100:
            raise UnsupportedModelError(
                f"beta/sigma must lie between 1e-100 and 1e100, not {self._drift:g}"
            )

    @property
    def delay_probability(self) -> float:
        """The delay probability α = P(W > 0), which depends only on β/σ."""
        return representable(self._describe("the delay probability"), -math.expm1(-self._sums[0]))

    @property
    def no_delay_probability(self) -> float:
        """The probability P(W = 0), computed without cancellation where α is close to 1."""
        return math.exp(-self._sums[0])

    @property
    def mean(self) -> float:
        """The mean E W of the maximum."""
        return self.sigma * representable(self._describe("the mean"), self._sums[1])

    @property
    def tail_rate(self) -> float:
        """The decay rate 2β/σ² of the tail. P(W > x) < exp(−tail_rate·x) for every x ≥ 0."""
        return 2 * self._drift / self.sigma

    @property
    def tail_constant(self) -> float:
        """The limit ν of P(W > x)·exp(2βx/σ²) as x → ∞, which is P(W = 0)² / (2β²/σ²)."""
        return (self.no_delay_probability / self._drift) ** 2 / 2

    @overload
    def tail(self, x: float, *, start: Literal[0, 1] = 0) -> float: ...
    @overload
    def tail(self, x: Floats | list[float], *, start: Literal[0, 1] = 0) -> Floats: ...
    def tail(self, x: ArrayLike, *, start: Literal[0, 1] = 0) -> float | Floats:
        """The tail probability P(W > x).

        Parameters
        ----------
        x : float or array_like
            Finite levels. The result has the same shape.
        start : {0, 1}
            With 1 it is P(Q > x) for the supremum Q over n ≥ 1, which may be negative, has mean
            E W − β, and is the limit of (number in system − N)/√N (Corollary 2).
        """
        values = representable(self._describe("the tail this far out"), self._tail(x, start))
        return values if values.ndim else float(values)

    @overload
    def cdf(self, x: float, *, start: Literal[0, 1] = 0) -> float: ...
    @overload
    def cdf(self, x: Floats | list[float], *, start: Literal[0, 1] = 0) -> Floats: ...
    def cdf(self, x: ArrayLike, *, start: Literal[0, 1] = 0) -> float | Floats:
        """The distribution function P(W ≤ x), with an absolute error of at most 1e-12.

        Parameters
        ----------
        x, start
            As for ``tail``. With ``start=1`` the result is P(Q ≤ x).
        """
        values = 1 - self._tail(x, start)
        return values if values.ndim else float(values)

    def quantile(self, p: float) -> float:
        """The smallest x with P(W ≤ x) ≥ p.

        Parameters
        ----------
        p : float
            A probability with 0 ≤ p < 1.
        """
        beyond = 1 - fraction("p", p)
        if p <= self.no_delay_probability or self._tail(0.0, 0) <= beyond:
            return 0.0
        bound = (1 - math.log(beyond)) / self.tail_rate
        return scipy.optimize.brentq(
            lambda x: self._tail(x, 0) / beyond - 1, 0, bound, xtol=1e-14 * self.sigma
        )

    @property
    def _drift(self) -> float:
        return self.beta / self.sigma

    def _describe(self, quantity: str) -> str:
        return f"at beta/sigma = {self._drift:g}, {quantity}"

    @cached_property
    def _sums(self) -> tuple[float, float]:
        """Spitzer's two series, −log P(W = 0) and E W/σ, from Pollaczek's integrals."""
        drift = self._drift
        t, weights, exponent = saddle_line(drift)
        terms = weights / (2 * exponent) * minus_log_complement(exponent)
        return float(drift * terms.sum()), float(terms @ ((drift**2 - t**2) / (2 * exponent)))

    @cached_property
    def _lindley(self) -> tuple[Floats, Floats, float]:
        """Quadrature nodes y on (0, end), their weights times P(W > σy), and ``end``.

        Lindley's equation is solved for ξ(y) = exp(2by)·P(W > σy), which stays below 1 and so
        keeps its relative accuracy. From ``end`` on, ξ is the tail constant, or the tail is 0 in
        floating point. That boundary value keeps the system well conditioned as b → 0.
        """
        drift = self._drift
        # ξ converges at a rate set by the first complex root of s²/2 − bs = 2πi.
        settling = (4j * math.pi / (cmath.sqrt(drift**2 + 4j * math.pi) + drift)).real
        pace = max(settling * _UNDERFLOW / _SETTLED, drift)  # whichever comes first
        panels = math.ceil(_UNDERFLOW / pace / _PANEL_WIDTH)
        y = np.add.outer(np.arange(panels), (_PANEL_NODES + 1) / 2).ravel() * _PANEL_WIDTH
        weights = np.tile(_PANEL_WEIGHTS, panels) * _PANEL_WIDTH / 2
        end = panels * _PANEL_WIDTH
        kernel = _normal_density(np.subtract.outer(y, y) - drift) * weights
        first_step = _normal_density(y - drift) * special.erfcx((y + drift) / math.sqrt(2))
        source = first_step * math.sqrt(math.pi / 2)
        source += self.tail_constant * special.ndtr(y - drift - end)
        tilted = np.linalg.solve(np.eye(y.size) - kernel, source)
        return y, weights * tilted * np.exp(-2 * drift * y), end

    def _tail(self, x: ArrayLike, start: int) -> Floats:
        """P(Q > x) = P(S₁ > x) + ∫₀^∞ P(W > y)·(density of S₁ at x − y) dy, and W = max(Q, 0)."""
        if start not in (0, 1):
            raise InputError(f"start must be 0 or 1, not {start!r}")
        require_plain("x", x)
        points = np.asarray(x)
        if points.dtype.kind not in "iuf" or not np.isfinite(points).all():
            raise InputError("x must be a finite number or an array of finite numbers")
        drift = self._drift
        y, weighted, end = self._lindley
        z = np.clip(points.ravel(), -1e150 * self.sigma, 1e150 * self.sigma) / self.sigma
        blocks = np.array_split(z, z.size // _POINTS_AT_ONCE + 1)
        inside = [_normal_density(np.subtract.outer(part + drift, y)) @ weighted for part in blocks]
        outside = np.exp(np.minimum(special.log_ndtr(z - drift - end) - 2 * drift * z, 0))
        tail = special.ndtr(-z - drift) + np.concatenate(inside) + self.tail_constant * outside
        return np.where((z < 0) & (start == 0), 1.0, np.minimum(tail, 1)).reshape(points.shape)
