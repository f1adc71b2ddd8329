"""Numerical checks. The verdict on a claim follows from which of its checks pass."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

STANDARD_ERRORS = 5.0
"""The tolerance for a simulated value. A correct estimate with 30 degrees of freedom exceeds it
about once in 40,000 runs, so hundreds of checks are very likely to pass with any seed."""


@dataclass(frozen=True)
class Check:
    """The outcome of comparing one computed number with its expected value or bound."""

    what: str
    computed: float
    expected: str
    passed: bool

    def __str__(self) -> str:
        return f"{self.what}: expected {self.expected}, computed {self.computed:.10g}"


def close(what: str, computed: ArrayLike, expected: ArrayLike, tolerance: ArrayLike) -> Check:
    """Checks that |computed − expected| ≤ tolerance in every element, and reports the worst one."""
    value, target, allowed = (
        np.ravel(array).astype(float)
        for array in np.broadcast_arrays(computed, expected, tolerance)
    )
    if value.size == 0 or not np.isfinite([value, target, allowed]).all():
        return Check(what, math.nan, "finite numbers to compare", False)
    distance = np.abs(value - target)
    worst = int(np.argmax(distance / np.maximum(allowed, 1e-100)))
    wanted = f"{target[worst]:.10g} ± {allowed[worst]:.2g}"
    return Check(what, float(value[worst]), wanted, bool(np.all(distance <= allowed)))


def agrees(
    what: str,
    simulated: ArrayLike,
    standard_error: ArrayLike,
    expected: ArrayLike,
    bias: ArrayLike = 0.0,
) -> Check:
    """Checks that simulated values are within ``STANDARD_ERRORS`` plus ``bias`` of the target."""
    return close(what, simulated, expected, STANDARD_ERRORS * np.asarray(standard_error) + bias)


def at_most(what: str, computed: ArrayLike, bound: float) -> Check:
    """Checks that no element is above ``bound``."""
    largest = float(np.max(computed)) if np.size(computed) else math.nan
    return Check(what, largest, f"at most {bound:.10g}", largest <= bound)


def at_least(what: str, computed: ArrayLike, bound: float) -> Check:
    """Checks that no element is below ``bound``."""
    smallest = float(np.min(computed)) if np.size(computed) else math.nan
    return Check(what, smallest, f"at least {bound:.10g}", smallest >= bound)


def increasing(what: str, values: ArrayLike) -> Check:
    """Checks that the values are strictly increasing."""
    steps = np.diff(np.asarray(values, dtype=float))
    smallest = float(steps.min()) if steps.size else math.nan
    return Check(f"{what} (smallest step)", smallest, "above 0", smallest > 0)


def decreasing(what: str, values: ArrayLike) -> Check:
    """Checks that the values are strictly decreasing."""
    steps = np.diff(np.asarray(values, dtype=float))
    largest = float(steps.max()) if steps.size else math.nan
    return Check(f"{what} (largest step)", largest, "below 0", largest < 0)
