"""Formats waits, fractions and headcounts as text. Nothing here loads NumPy."""

import math

from manyserver.model.quantities import QUANTITIES


def percent(fraction: float) -> str:
    """Format a fraction as a percentage, which is never rounded to 0 % or 100 %."""
    if 0 < fraction < 0.01:
        return f"{100 * fraction:.2g}%"
    return ">99.9%" if 0.9995 <= fraction < 1 else f"{fraction:.1%}"


def wait(value: float, in_seconds: bool) -> str:
    """Format a wait to three digits, always in one unit so that a column can be compared."""
    if math.isinf(value):
        return "unbounded"
    digits = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    return f"{digits} s" if in_seconds else digits


def quantity(name: str, value: float, in_seconds: bool) -> str:
    """Format a value as a wait or as a percentage, according to the quantity's name."""
    if math.isnan(value):
        return "-"
    return wait(value, in_seconds) if QUANTITIES[name].kind == "time" else percent(value)


def with_interval(name: str, value: float, low: float, high: float, in_seconds: bool) -> str:
    """Format a value as ``81.5% ± 0.2%``, or as a bound. If the ends are NaN, it stands alone."""
    text, half_width = quantity(name, value, in_seconds), (high - low) / 2
    if math.isnan(half_width) or math.isinf(value):
        return text
    if half_width > value:  # a rare event, whose interval is far from symmetric
        return f"<{quantity(name, high, in_seconds)}"
    if value == 1 and name == "service_level" and low < 1:
        return f">{math.floor(1000 * low) / 10}%"
    return f"{text} ± {quantity(name, float(f'{half_width:.2g}'), in_seconds)}"


def headcount(number: float) -> str:
    """Format a headcount with up to two decimals."""
    return f"{number:,.2f}".rstrip("0").rstrip(".")


def printable(text: str) -> str:
    """Replace line breaks and terminal control characters in a user's text by spaces."""
    return "".join(c if c.isprintable() else " " for c in text)
