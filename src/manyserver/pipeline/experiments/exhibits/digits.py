"""A result as text, with the digits that are known and no more."""

import math

from manyserver.pipeline.report.markup import number, power_of_ten

_MOST_DIGITS = 6
_PLAIN_EXPONENTS = range(-4, 6)
"""Numbers of other sizes are written with a power of ten."""


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _down_to(place: int, *values: float) -> tuple[list[str], str]:
    """Each value down to the digit of 10^place, with its final zeros; and a shared power of ten."""
    size = _exponent(max(abs(value) for value in values if math.isfinite(value)) or 1)
    shift = 0 if size in _PLAIN_EXPONENTS else size
    texts = [
        f"{round(value / 10.0**shift, shift - place) + 0.0:.{max(shift - place, 0)}f}"
        for value in values
    ]
    return [text.replace("-", "−").replace("inf", "∞") for text in texts], power_of_ten(shift)


def _up_to_one_digit(bound: float) -> float:
    """Rounded down, a bound would be none. Rounding error alone does not raise it."""
    unit = 10.0 ** _exponent(bound)
    return math.ceil(round(bound / unit, _MOST_DIGITS)) * unit


def with_interval(value: float, low: float, high: float) -> str:
    """As ``28 [13, 80]``, down to the second digit of the distance to the nearer end."""
    reaches = [reach for reach in (value - low, high - value) if 0 < reach < math.inf]
    if low == high or not math.isfinite(value):
        return number(value)
    place = _exponent(min(reaches, default=abs(value) or 1)) - 1
    if value:
        place = max(place, _exponent(value) + 1 - _MOST_DIGITS)
    (centre, lowest, highest), power = _down_to(place, value, low, high)
    return f"{centre} [{lowest}, {highest}]{power}"


def to_error(value: float, error: float) -> str:
    """Down to the last digit of which one unit is at least the error."""
    if not (error > 0 and value and math.isfinite(value)):
        return number(value)
    place = math.ceil(math.log10(error))
    if place <= _exponent(value) + 1 - _MOST_DIGITS:
        return number(value)
    if abs(value) <= error:
        return f"< {number(_up_to_one_digit(abs(value) + error), 1)}"
    (text,), power = _down_to(min(place, _exponent(value)), value)
    return text + power
