"""The relative error that a value from ``exact`` may have, which decides its printed digits.

Where a solver's error is absolute, a tiny value may have no correct digit at all.
"""

from manyserver.exact_methods.numerics.underflow import SMALLEST
from manyserver.model.day import Day
from manyserver.model.quantities import QUANTITIES
from manyserver.model.results import Performance
from manyserver.pipeline.experiments import quantity_names
from manyserver.planning.steady.intervals import absolute_error, is_classical

_ERROR_IN_A_DAY = 1e-6
"""Absolute, with times in mean service times."""


def in_a_day(day: Day, quantity: str, value: float) -> float | None:
    is_time = QUANTITIES[quantity_names.split(quantity)[0]].kind == "time"
    return _relative(_ERROR_IN_A_DAY * (day.service.mean if is_time else 1), value)


def in_steady_state(answer: Performance[float], quantity: str, value: float) -> float | None:
    # The classical formulas keep their relative accuracy far into the tails.
    if answer.error_bound is None or is_classical(answer.queue):
        return answer.error_bound
    name, share = quantity_names.split(quantity)
    error = absolute_error(answer, name, value)
    if name == "wait_quantile" and share is not None:
        # A quantile is read off the tail, and so moves with the tail's error.
        lower = share - absolute_error(answer, "wait_tail", 1 - share)
        error = max(error, value - answer.wait_quantile(max(lower, 0.0)))
    return _relative(error, value)


def _relative(error: float, value: float) -> float | None:
    return error / value if value >= SMALLEST else None
