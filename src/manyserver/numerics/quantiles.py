"""Finds a quantile of the wait from its tail P(W > t), and its error from the tail's error."""

import math
from collections.abc import Callable

from manyserver.numerics.underflow import SMALLEST

_FIRST_STEP = 1e-3  # in the search for a quantile's error, relative to the quantile
_LONGEST_STEP = 1e6


def inverse_tail(tail: Callable[[float], float], beyond: float, scale: float) -> float:
    """Find the time t with ``tail(t) = beyond``. ``scale`` is a first guess at t."""
    from scipy.optimize import brentq  # slow to import, and few callers need it

    def surplus(t: float) -> float:  # the logarithm of a tail is nearly linear
        return math.log(max(tail(t), SMALLEST) / beyond)

    low, high = 0.0, scale
    while surplus(high) > 0:
        low, high = high, 2 * high
    return brentq(surplus, low, high, xtol=1e-14 * high, rtol=1e-13, maxiter=500)


def quantile_error(
    tail: Callable[[float], float],
    tail_error: Callable[[float, float], float],
    beyond: float,
    quantile: float,
    scale: float,
) -> float:
    """Estimate how far the tail's error can move the time at which it crosses ``beyond``."""
    error = tail_error(quantile, tail(quantile))

    def shift(direction: int) -> float:
        step = _FIRST_STEP * (quantile or scale)
        while step < _LONGEST_STEP * scale:
            if (t := quantile + direction * step) <= 0:
                return quantile
            value = tail(t)
            clearance, needed = direction * (beyond - value), tail_error(t, value)
            if clearance > needed:
                return step * min(max(error, needed) / clearance, 1)
            step *= 2
        return math.inf

    return max(shift(-1), shift(1))
