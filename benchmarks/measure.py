"""Timing, and the comparison of a ratio with its target."""

import gc
import math
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")
Target = tuple[str, str, str, str]


def timed(work: Callable[[], T]) -> tuple[float, T]:
    """The CPU seconds of one call, and what it returned."""
    # The garbage collector must not charge this call for objects that others left behind.
    gc.collect()
    gc.freeze()
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def best(work: Callable[[], object]) -> float:
    return min(timed(work)[0] for _ in range(3))


def figure(value: float) -> str:
    """Three digits, with no exponent."""
    return f"{value:,.{max(0, 2 - math.floor(math.log10(value)))}f}"


def at_most(what: str, limit: float, value: float) -> Target:
    return what, f"≤ {limit:g}", figure(value), "met" if value <= limit else "**missed**"


def at_least(what: str, limit: float, value: float) -> Target:
    return what, f"≥ {limit:g}", figure(value), "met" if value >= limit else "**missed**"
