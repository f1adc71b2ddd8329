"""Formats values with only the digits that their errors support. Nothing here loads NumPy."""

import math

_MOST_DIGITS = 6
_PLAIN_EXPONENTS = range(-4, 6)
"""Numbers of other sizes are written with a power of ten."""


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def plain(value: float, digits: int = _MOST_DIGITS) -> str:
    """Format to ``digits`` significant digits, but write 1234 instead of 1.23e+03."""
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else f"{value:.{digits}g}"


def rounded_up(bound: float, digits: int = 2) -> float:
    """Round a positive error bound up to ``digits`` digits, ignoring floating-point noise."""
    unit = 10.0 ** (_exponent(bound) + 1 - digits)
    return float(f"{math.ceil(round(bound / unit, _MOST_DIGITS)) * unit:.{digits}g}")


def _down_to(place: int, *values: float) -> list[str]:
    """Format values to a multiple of 10^place, with trailing zeros and a common exponent."""
    size = _exponent(max(abs(value) for value in values if math.isfinite(value)) or 1)
    shift = 0 if size in _PLAIN_EXPONENTS else size
    return [
        f"{round(value / 10.0**shift, shift - place) + 0.0:.{max(shift - place, 0)}f}"
        + (f"e{shift:+03}" if shift and math.isfinite(value) else "")
        for value in values
    ]


def with_interval(value: float, low: float, high: float, digits: int = _MOST_DIGITS) -> str:
    """Format as ``28 [13, 80]``, to two digits of the distance to the interval's nearer end."""
    reaches = [reach for reach in (value - low, high - value) if 0 < reach < math.inf]
    if low == high or not math.isfinite(value):
        return plain(value, digits)
    place = _exponent(min(reaches, default=abs(value) or 1)) - 1
    if value:
        place = max(place, _exponent(value) + 1 - digits)
    centre, lowest, highest = _down_to(place, value, low, high)
    return f"{centre} [{lowest}, {highest}]"


def to_error(value: float, error: float, digits: int = _MOST_DIGITS) -> str:
    """Format to the last digit that the error supports, or as a bound if it supports none."""
    if not (error > 0 and math.isfinite(value)):
        return plain(value, digits)
    if math.isinf(error):
        return f"about {plain(value, 1)}"
    if abs(value) <= error:
        return f"< {plain(rounded_up(abs(value) + error, 1))}"
    place = math.ceil(math.log10(error))
    if place <= _exponent(value) + 1 - digits:
        return plain(value, digits)
    return _down_to(min(place, _exponent(value)), value)[0]
