"""Convergence rates: the exponent of an error as the size grows, and the limit of an expansion."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from manyserver.model.errors import InputError
from manyserver.model.quantities import NORMAL_95 as NORMAL_95
from manyserver.model.validate import Floats

EXPONENT_COLUMNS = ["exponent", "exponent_low", "exponent_high", "coefficient"]
_NEXT_POWERS = np.linspace(0.15, 2, 371)  # a grid gives the same q on every machine
_USUAL_NEXT_POWER = 0.5  # expansions in the QED regime go by powers of 1/√N
_SIZES_IN_A_FIT = 4
_NARROWEST_HALF_RANGE = 1e-4  # for rounding in the errors
_WIDEST_HALF_RANGE = 0.25  # a wider range can hold both −1/2 and −1


@dataclass(frozen=True)
class Rate:
    """|error| ≈ constant · N^slope over the sizes, and coefficient · N^exponent as N grows."""

    slope: float
    low: float
    high: float
    constant: float
    exponent: float
    exponent_low: float
    exponent_high: float
    coefficient: float


def is_decided(low: float, high: float) -> bool:
    """Whether an exponent's range leaves out 0, and is narrow enough to quote."""
    return low * high > 0 and (high - low) / 2 <= _WIDEST_HALF_RANGE * max(abs(low + high) / 2, 1)


def fit_rate(sizes: ArrayLike, errors: ArrayLike, standard_errors: ArrayLike | None = None) -> Rate:
    """Fit a power law by least squares in logarithms, to at least three non-zero errors.

    Simulated errors are weighted by their precision. The slope and its interval describe only the
    straight line, which is biased: an error is c·N^s·(1 + d·N^(−q) + …). The exponent s comes from
    log|error| = log c + s·log N + d·N^(−q), and its range assesses that extrapolation.
    """
    from scipy import special  # slow to load, and many callers have no rate to fit

    size, error = np.asarray(sizes, dtype=float), np.abs(np.asarray(errors, dtype=float))
    if np.unique(size).size < 3 or not np.all(np.isfinite(error) & (error > 0)):
        raise InputError("a rate needs non-zero errors at three sizes or more")
    weight = np.ones_like(error) if standard_errors is None else error / np.asarray(standard_errors)
    x, y = np.log(size), np.log(error)
    (slope, intercept), covariance = np.polyfit(x, y, 1, w=weight, cov="unscaled")
    freedom = size.size - 2
    scatter = np.sqrt(np.sum((weight * (y - intercept - slope * x)) ** 2) / freedom)
    spread = special.stdtrit(freedom, 0.975) * scatter
    if standard_errors is not None:
        spread = max(spread, special.ndtri(0.975))
    half_width = float(spread * np.sqrt(covariance[0, 0]))
    slope = float(slope)
    line = slope, slope - half_width, slope + half_width, float(np.exp(intercept))

    distinct = np.unique(size, return_index=True)[1]
    x, y, weight = x[distinct], y[distinct], weight[distinct]
    exponent, coefficient, noise = _fit_two_terms(x, y, None if standard_errors is None else weight)
    from_last_slope = abs(exponent - (y[-1] - y[-2]) / (x[-1] - x[-2]))
    if standard_errors is not None:
        half = max(NORMAL_95 * noise, abs(exponent - slope))
    elif x.size < _SIZES_IN_A_FIT:
        half = 2 * from_last_slope  # enough for a next term as slow as N^(−1/4)
    else:
        half = max(from_last_slope, 2 * abs(exponent - _fit_two_terms(x[:-1], y[:-1])[0]))
    half = max(float(half), _NARROWEST_HALF_RANGE)
    return Rate(*line, exponent, exponent - half, exponent + half, coefficient)


@np.errstate(over="ignore")  # of c, for an error that is no power law
def _fit_two_terms(x: Floats, y: Floats, weight: Floats | None = None) -> tuple[float, ...]:
    """Fit s, c and the standard error of s. It takes four exact errors to fit q as well."""
    powers = _NEXT_POWERS if weight is None and x.size >= _SIZES_IN_A_FIT else _USUAL_NEXT_POWER
    if weight is None:
        x, y, weight = (values[-_SIZES_IN_A_FIT:] for values in (x, y, np.ones_like(x)))
    terms = np.broadcast_arrays(x, 1.0, np.exp(-np.outer(powers, x - x[0])))
    designs = np.stack(terms, axis=-1) * weight[:, None]
    inverses = np.linalg.pinv(designs)
    best = np.linalg.norm(designs @ inverses @ (weight * y) - weight * y, axis=1).argmin()
    exponent, intercept, _ = inverses[best] @ (weight * y)
    return float(exponent), float(np.exp(intercept)), float(np.linalg.norm(inverses[best, 0]))


def fit_limit(sizes: ArrayLike, values: ArrayLike, powers: ArrayLike) -> float:
    """The limit of exact values that approach it by terms in size^(−power), by least squares."""
    size = np.asarray(sizes, dtype=float)
    terms = np.power.outer(size.min() / size, np.append(0.0, powers))
    return float(np.linalg.lstsq(terms, np.asarray(values, dtype=float))[0][0])


def extrapolate(steps: ArrayLike, values: ArrayLike) -> float:
    """The value at step 0 of the parabola through the three smallest steps, such as 1/√N."""
    order = np.argsort(steps)[:3]
    return fit_limit(1 / np.asarray(steps)[order], np.asarray(values)[order], range(1, order.size))
