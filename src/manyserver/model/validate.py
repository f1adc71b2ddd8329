"""Checks of arguments. Each returns the value in its plain type or raises ``InputError``."""

import datetime
import math
from collections.abc import Iterable, Sequence
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from manyserver.model.errors import InputError

Floats = NDArray[np.float64]


_DURATIONS = (datetime.timedelta, np.timedelta64)
_TIMESTAMPS = (datetime.date, datetime.time, np.datetime64)
_PLAIN = (float, int, np.float64, np.int64, str, bool, type(None))


def require_plain(name: str, values: object) -> None:
    """Reject values that would lose their unit or their mask when converted to floats.

    NumPy reads a duration as a count of whatever unit it is stored in, often nanoseconds.
    """
    if type(values) in _PLAIN or (type(values) is np.ndarray and values.dtype.kind in "fiu"):
        return
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise InputError(
            f"{name} has masked entries, which would count as values; leave them out with "
            ".compressed(), or replace them with .filled(…)"
        )
    if _is_quantity(values):
        raise InputError(
            f"{name} has a unit, but the library takes plain numbers, all in one unit of time; "
            "convert it, as with .to('s').magnitude in pint or .to_value('s') in astropy"
        )
    if isinstance(values, _DURATIONS):
        raise InputError(
            f"{name} has durations with a unit, but the library takes plain numbers, all in one "
            "unit of time; convert with .total_seconds(), .dt.total_seconds() or "
            "/ np.timedelta64(1, 's')"
        )
    if isinstance(values, _TIMESTAMPS):
        raise InputError(
            f"{name} has dates or times of day, but the library takes plain numbers, all in one "
            "unit of time; subtract the start, and convert with .total_seconds() or "
            ".dt.total_seconds()"
        )
    for entry in _entries(values):
        require_plain(name, entry)


def _is_quantity(value: object) -> bool:
    """Whether this is a number or an array of a library of units, such as pint, astropy or unyt."""
    if hasattr(type(value), "magnitude") or hasattr(getattr(value, "dtype", None), "units"):
        return True
    return isinstance(value, np.ndarray) and (hasattr(value, "unit") or hasattr(value, "units"))


def _entries(values: object) -> Iterable[object]:
    """The entries of a list or an array that need checking, as they may not be plain numbers."""
    if isinstance(values, Sequence) and not isinstance(values, str | bytes | range):
        return (entry for entry in values if type(entry) not in _PLAIN)
    if isinstance(values, np.generic) or not hasattr(values, "__array__"):
        return ()
    array = np.asarray(values).ravel()
    return array if array.dtype.kind in "OmM" else ()


def finite(name: str, value: object) -> float:
    require_plain(name, value)
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def positive(name: str, value: object) -> float:
    number = finite(name, value)
    if number <= 0:
        raise InputError(f"{name} must be above 0, not {number:g}")
    return number


def nonnegative(name: str, value: object) -> float:
    number = finite(name, value)
    if number < 0:
        raise InputError(f"{name} must be 0 or more, not {number:g}")
    return number


def nonnegative_or_infinite(name: str, value: object) -> float:
    """A number that is zero or more, where infinity stands for no limit."""
    require_plain(name, value)
    return math.inf if value == math.inf else nonnegative(name, value)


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


def numbers(name: str, values: ArrayLike) -> Floats:
    """An array of floats, of any shape and with any values."""
    require_plain(name, values)
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a list of numbers") from None


def nonnegative_array(name: str, values: ArrayLike) -> Floats:
    """A flat, non-empty array of finite numbers that are zero or more."""
    array = numbers(name, values)
    if array.ndim != 1 or array.size == 0:
        raise InputError(f"{name} must be a flat list with at least one number")
    bad = np.flatnonzero(~(np.isfinite(array) & (array >= 0)))
    if bad.size:
        raise InputError(f"{name}[{bad[0]}] is {array[bad[0]]:g}; it must be finite and 0 or more")
    return array


def shares(name: str, values: ArrayLike) -> Floats:
    """An array of probabilities that add up to 1, within 10⁻⁹."""
    array = nonnegative_array(name, values)
    if abs(array.sum() - 1) > 1e-9:
        raise InputError(f"{name} must add up to 1, not {array.sum():.10g}")
    return array
