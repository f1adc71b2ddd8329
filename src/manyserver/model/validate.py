"""Checks of arguments. Each returns the value in its plain type or raises ``InputError``."""

import math
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from manyserver.model.errors import InputError

Floats = NDArray[np.float64]


def finite(name: str, value: object) -> float:
    """A real number that is neither infinite nor NaN."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def positive(name: str, value: object) -> float:
    """A finite number above zero."""
    number = finite(name, value)
    if number <= 0:
        raise InputError(f"{name} must be above 0, not {number:g}")
    return number


def nonnegative(name: str, value: object) -> float:
    """A finite number that is zero or more."""
    number = finite(name, value)
    if number < 0:
        raise InputError(f"{name} must be 0 or more, not {number:g}")
    return number


def fraction(name: str, value: object) -> float:
    """A number in [0, 1)."""
    number = finite(name, value)
    if not 0 <= number < 1:
        raise InputError(f"{name} must be at least 0 and below 1 (0.8 for 80 %), not {number:g}")
    return number


def whole(name: str, value: object, minimum: int = 1) -> int:
    """A whole number, which may be written as a float such as 1e6."""
    number = finite(name, value)
    if not number.is_integer() or number < minimum:
        raise InputError(f"{name} must be a whole number, {minimum} or more, not {value!r}")
    return int(value)  # type: ignore[call-overload]  # from value: a float would round big seeds


def nonnegative_array(name: str, values: ArrayLike) -> Floats:
    """A flat, non-empty array of finite numbers that are zero or more."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a list of numbers") from None
    if array.ndim != 1 or array.size == 0:
        raise InputError(f"{name} must be a flat list with at least one number")
    bad = np.flatnonzero(~(np.isfinite(array) & (array >= 0)))
    if bad.size:
        raise InputError(f"{name}[{bad[0]}] is {array[bad[0]]:g}; it must be finite and 0 or more")
    return array
