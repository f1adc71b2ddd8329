"""The guard that keeps a positive quantity from being reported as 0."""

from typing import TypeVar

import numpy as np

from manyserver.model.errors import UnsupportedModelError
from manyserver.model.validate import Floats

SMALLEST = 1e-300

Numbers = TypeVar("Numbers", float, Floats)


def representable(what: str, value: Numbers) -> Numbers:
    """``value``, which is positive in theory, unless floating point has lost it."""
    if np.any(value < SMALLEST):
        raise UnsupportedModelError(
            f"{what} is below {SMALLEST:g}, too small for floating point; treat it as 0"
        )
    return value
