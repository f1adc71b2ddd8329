"""The series of Jelenković, Mandelbaum and Momčilović (2004) for the Gaussian walk's maximum.

Each is a function of b = β/σ. They share no code with ``GaussianWalkMaximum``, which is faster and
has a wider range.
"""

import math

import numpy as np
from scipy import special

from manyserver.model.errors import InputError, UnsupportedModelError
from manyserver.model.validate import Floats, positive, whole
from manyserver.numerics.underflow import representable

ZETA_RADIUS = 2 * math.sqrt(math.pi)
"""The zeta series diverge beyond this b."""
SPITZER_SMALLEST = 0.005
"""The smallest b for Spitzer's series. It needs 80/b² terms, which is 3.2 million here."""
ZETA_LARGEST = 3.4
"""The largest b for a zeta series. Up to here, 500 terms are accurate to rounding error."""


def _spitzer_terms(b: float) -> Floats:
    if positive("b", b) < SPITZER_SMALLEST:
        raise UnsupportedModelError(
            f"Spitzer's series is too slow below b = {SPITZER_SMALLEST}; use GaussianWalkMaximum"
        )
    return np.arange(1.0, 80 / b / b + 3)


def spitzer_delay_probability(b: float) -> float:
    """The limit α(b) = 1 − exp(−Σ Φ(−b√n)/n) of P(W > 0) in GI/D/N, by Spitzer's series.

    This is Corollary 1 of Jelenković, Mandelbaum and Momčilović (2004).

    Parameters
    ----------
    b
        β/σ, from 0.005 up.

    Returns
    -------
    float
        α(b), the probability that the walk ever rises above 0.

    Examples
    --------
    >>> import manyserver as ms
    >>> round(ms.spitzer_delay_probability(1.0), 6)
    0.199457
    """
    n = _spitzer_terms(b)
    probability = -math.expm1(-np.sum(special.ndtr(-b * np.sqrt(n)) / n))
    return representable(f"the delay probability at b = {b:g}", probability)


def spitzer_mean(b: float) -> float:
    """The mean of the Gaussian walk's maximum, E W/σ = Σ [ϕ(b√n)/√n − b·Φ(−b√n)].

    This is Corollary 1 of Jelenković, Mandelbaum and Momčilović (2004).

    Parameters
    ----------
    b
        β/σ, from 0.005 up.

    Returns
    -------
    float
        The mean of the maximum, in standard deviations of a step.
    """
    n = _spitzer_terms(b)
    terms = np.exp(-b * b * n / 2) / np.sqrt(2 * math.pi * n) - b * special.ndtr(-b * np.sqrt(n))
    return representable(f"the mean at b = {b:g}", float(np.sum(terms)))


def zeta_sum(z: float) -> float:
    """Σ ζ(½ − n)·zⁿ / (n!·(2n + 1)) over n ≥ 0, for |z| ≤ 3.4²/2."""
    if abs(z) > ZETA_LARGEST**2 / 2:
        raise UnsupportedModelError(
            f"the zeta series diverges beyond b = 2√π = {ZETA_RADIUS:.4f} and is summed up to "
            f"b = {ZETA_LARGEST}; use GaussianWalkMaximum"
        )
    # ζ(½ − n) and n! both overflow, so take their ratio from the functional equation.
    n = np.arange(500)
    ratio = special.zeta(n + 0.5) / special.poch(n + 0.5, 0.5) * np.cos(math.pi * (2 * n + 1) / 4)
    return float(np.sum(ratio * (z / (2 * math.pi)) ** n / (2 * n + 1))) * math.sqrt(2 / math.pi)


def _zeta_exponent(b: float) -> float:
    return positive("b", b) / math.sqrt(2 * math.pi) * zeta_sum(-b * b / 2)


def zeta_delay_probability(b: float) -> float:
    """The limit α(b) of P(W > 0) in GI/D/N, by a zeta series that converges fast at small b.

    α(b) = 1 − √2·b·exp(b/√(2π) · Σ ζ(½ − n)·(−b²/2)ⁿ / (n!·(2n + 1))). The series is that of Chang
    and Peres (1997), which Jelenković, Mandelbaum and Momčilović (2004) quote in §4.2.

    Parameters
    ----------
    b
        β/σ, above 0 and at most 3.4.

    Returns
    -------
    float
        α(b), the probability that the walk ever rises above 0.
    """
    return 1 - math.sqrt(2) * math.exp(_zeta_exponent(b)) * b


def zeta_tail_constant(b: float) -> float:
    """The tail constant ν(b) = exp(b·√(2/π) · zeta_sum(−b²/2)) of §4.1, for b ≤ 3.4."""
    return math.exp(2 * _zeta_exponent(b))


def delay_polynomial(degree: int) -> np.polynomial.Polynomial:
    """The Taylor polynomial at 0 of the limiting delay probability α(b) of GI/D/N, for b = β/σ.

    These are P₁ to P₄ in §4.2 of Jelenković, Mandelbaum and Momčilović (2004). The error is of
    order b^(degree + 1), and the value is useless as a probability once b is near 1.

    Parameters
    ----------
    degree
        1, 2, 3 or 4.

    Returns
    -------
    numpy.polynomial.Polynomial
        Call it with b to get the approximation to α(b).
    """
    if whole("degree", degree) > 4:
        raise InputError(f"degree must be 1, 2, 3 or 4, not {degree}")
    first, third = special.zeta([0.5, -0.5]) / math.sqrt(2 * math.pi) * [1, -1 / 6]
    exponential = np.array([1, first, first**2 / 2, first**3 / 6 + third])
    return np.polynomial.Polynomial([1, *(-math.sqrt(2) * exponential[: int(degree)])])
