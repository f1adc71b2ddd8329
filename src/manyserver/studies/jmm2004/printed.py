"""The paper's formulas exactly as our copy prints them, including their errors."""

import math

import numpy as np
from scipy import special

from manyserver.limits.constant_service import walk_series
from manyserver.model.validate import Floats


def lower_bound(beta: float, x: Floats | float) -> Floats:
    """Returns the lower bound P(Sₙ > x) of §4.1, with n = max(⌊x/β⌋, 1) and σ = 1."""
    steps = np.maximum(np.floor(x / beta + 1e-9), 1)
    return special.ndtr(-(x + beta * steps) / np.sqrt(steps))


def printed_zeta_series(b: float) -> float:
    """Evaluates the series of §4.2 as in our copy, which has (−b/2)ⁿ in place of (−b²/2)ⁿ."""
    exponent = b / math.sqrt(2 * math.pi) * walk_series.zeta_sum(-b / 2)
    return 1 - math.sqrt(2) * b * math.exp(exponent)


def printed_polynomial() -> np.polynomial.Polynomial:
    """Returns the Taylor polynomial P₄ as in our copy, where the cubic coefficient is wrong."""
    half, minus_half = special.zeta([0.5, -0.5])
    root = math.sqrt(math.pi)
    cubic = -(half**2) / (2 * math.sqrt(2 * math.pi))
    quartic = minus_half / (6 * root) - half**3 / (12 * math.pi * root)
    return np.polynomial.Polynomial([1, -math.sqrt(2), -half / root, cubic, quartic])
