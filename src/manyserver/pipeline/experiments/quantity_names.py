"""How an experiment's tables spell a quantity: ``mean_wait``, or ``wait_tail(20)``."""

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
"""The quantities that take a number, with the key that lists those numbers."""
EXAMPLES = (*ALL_SCALARS, *(f"{family}({QUANTITIES[family].argument})" for family in FAMILIES))


def name_of(family: str, number: float) -> str:
    return f"{family}({number:.12g})"


def call_parts(name: str) -> tuple[str, str]:
    """What is called and its argument, which is empty for a plain name."""
    head, _, rest = name.partition("(")
    return head, rest[:-1]


def split(quantity: str) -> tuple[str, float | None]:
    """The name in the table of quantities, and the number if it takes one."""
    name, argument = call_parts(quantity)
    return name, float(argument) if argument else None


def canonical(text: str) -> str | None:
    """The quantity that a text names, as the tables spell it; None if it names none."""
    found = re.fullmatch(r"(\w+)\(((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d\d?)?)\)", text)
    if not found or found[1] not in FAMILIES:
        return text if text in ALL_SCALARS else None
    family, number = found[1], float(found[2])
    argument = QUANTITIES[family].argument
    if (argument == "p" and number >= 1) or (argument == "n" and not number.is_integer()):
        return None
    return name_of(family, number)


def is_quantity(name: str) -> bool:
    """Whether an answer gives it. Unlike in ``canonical``, its argument may be a formula."""
    return name in ALL_SCALARS or ("(" in name and call_parts(name)[0] in FAMILIES)


def is_fraction(name: str) -> bool:
    return is_quantity(name) and QUANTITIES[call_parts(name)[0]].kind == "share"


def is_in_system(quantity: str) -> bool:
    """Whether it is of the distribution of the number in the system, which is not simulated."""
    return quantity.startswith("in_system") and is_quantity(quantity)


def without_in_system(quantities: Iterable[str]) -> list[str]:
    return [name for name in quantities if not is_in_system(name)]


def in_words(quantity: str) -> str:
    """For a heading or an axis. It may also be a formula."""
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
