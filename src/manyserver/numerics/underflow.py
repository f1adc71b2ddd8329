"""Handles positive values that underflow: they raise an error, or become 0 with a warning."""

import warnings
from typing import TypeVar

import numpy as np

from manyserver.model.errors import UnreliableResultWarning, UnsupportedModelError
from manyserver.model.validate import Floats

SMALLEST = 1e-300
Numbers = TypeVar("Numbers", float, Floats)


def underflow_note(what: str) -> str:
    return f"{what} is positive but below {SMALLEST:g}, and is given as 0"


def warn_of_underflow(what: str) -> None:
    """Issue the warning at the user's line, which is two calls above this function's caller."""
    warnings.warn(underflow_note(what), UnreliableResultWarning, stacklevel=4)


def representable(what: str, value: Numbers) -> Numbers:
    """Return ``value``, which is positive in theory, or raise an error if it has underflowed."""
    if np.any(value < SMALLEST):
        raise UnsupportedModelError(
            f"{what} is below {SMALLEST:g}, too small for floating point; treat it as 0"
        )
    return value
