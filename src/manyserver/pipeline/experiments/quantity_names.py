"""Parses and formats the quantity names in tables, such as ``mean_wait`` or ``wait_tail(20)``."""

import re
from collections.abc import Iterable

from manyserver.model.quantities import ALL_SCALARS, QUANTITIES

FAMILIES = {
    "wait_tail": "tail_points",
    "wait_quantile": "quantiles",
    "service_level": "service_levels",
    "in_system_probability": "in_system",
    "in_system_tail": "in_system",
}
"""The quantities that take an argument, each with the config key that lists its arguments."""
EXAMPLES = (*ALL_SCALARS, *(f"{family}({QUANTITIES[family].argument})" for family in FAMILIES))


def name_of(family: str, number: float) -> str:
    return f"{family}({number:.12g})"


def call_parts(name: str) -> tuple[str, str]:
    """Split ``f(x)`` into ``f`` and ``x``. For a plain name the argument is empty."""
    head, _, rest = name.partition("(")
    return head, rest[:-1]


def split(quantity: str) -> tuple[str, float | None]:
    """Split a quantity into its name in ``QUANTITIES`` and its numeric argument, if any."""
    name, argument = call_parts(quantity)
    return name, float(argument) if argument else None


def canonical(text: str) -> str | None:
    """Return a quantity's name as the tables write it, or None if the text is not a quantity."""
    found = re.fullmatch(r"(\w+)\(((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d\d?)?)\)", text)
    if not found or found[1] not in FAMILIES:
        return text if text in ALL_SCALARS else None
    family, number = found[1], float(found[2])
    argument = QUANTITIES[family].argument
    if (argument == "p" and number >= 1) or (argument == "n" and not number.is_integer()):
        return None
    return name_of(family, number)


def is_quantity(name: str) -> bool:
    """Return whether this is a built-in quantity. Its argument may be a formula."""
    return name in ALL_SCALARS or ("(" in name and call_parts(name)[0] in FAMILIES)


def is_fraction(name: str) -> bool:
    return is_quantity(name) and QUANTITIES[call_parts(name)[0]].kind == "share"


def is_in_system(quantity: str) -> bool:
    """Return whether it is a probability of the number in the system, which is not simulated."""
    return quantity.startswith("in_system") and is_quantity(quantity)


def without_in_system(quantities: Iterable[str]) -> list[str]:
    return [name for name in quantities if not is_in_system(name)]


def in_words(quantity: str) -> str:
    """Format a quantity or a formula for a heading or an axis label."""
    if not canonical(quantity):
        text = re.sub(r"\bsqrt\((\w+)\)", r"√\1", quantity).replace("**", "^")
        return re.sub(r" *\* *", " × ", text).replace("_", " ").replace(" - ", " − ")
    name, number = split(quantity)
    if number is None:
        return QUANTITIES[name].words
    return {
        "wait_tail": f"P(wait > {number:g})",
        "wait_quantile": f"{100 * number:.10g} % quantile of the wait",
        "service_level": f"served within {number:g}",
        "in_system_probability": f"P(in system = {number:.0f})",
        "in_system_tail": f"P(in system > {number:.0f})",
    }[name]
