"""The step 1 − (τ₁ + … + τ_N) of ``step_transform.py``, for any distribution of the interarrival times τ."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from manyserver.model.errors import UnsupportedModelError
from manyserver.model.queue import Queue
from manyserver.numerics.transform import transform_of

_LEAST_REMAINDER = 5e-7  # with less left of terms of size 1, rounding would pass 1e-9


class GeneralStep:
    """φ(s) = exp(s·top)·ψ(s)^N, where ψ is the transform of τ less its least value.

    Time is in mean service times, and ``top`` is the largest step.
    """

    def __init__(self, queue: Queue) -> None:
        self.queue, self.servers, self.unit = queue, queue.servers, queue.service.mean
        self.transform = transform_of(queue.interarrival)
        self.lowest = self.transform.lowest / self.unit
        self.top = 1 - self.servers * self.lowest
        self.drift = (queue.servers - queue.offered_load) / queue.offered_load

    def log_psi(self, s: Any) -> Any:
        """log ψ(s)."""
        return self.transform(np.ravel(s) / self.unit).reshape(np.shape(s))

    def log_psi_slope(self, s: Any) -> Any:
        """The derivative of log ψ at real s. A step off the real axis cancels nothing."""
        return self.log_psi(s * (1 + 1e-10j)).imag / (1e-10 * s)

    def log_transform(self, s: Any) -> Any:
        """log φ(s)."""
        log_value = self.log_psi(s)
        if np.iscomplexobj(log_value):  # a vanishing ψ must not turn into a NaN
            log_value = np.maximum(log_value.real, -1e6) + 1j * log_value.imag
        return s * self.top + self.servers * log_value

    def _slope(self, s: Any) -> Any:
        return self.top + self.servers * self.log_psi_slope(s)

    def sign_change(self, rising: Callable[[Any], Any], start: float, tolerance: float) -> float:
        """Where a function passes from negative to positive, looking outwards from ``start``."""
        from scipy.optimize import brentq  # slow to import, and few callers need it

        factor = 4.0 if rising(start) < 0 else 0.25
        while (rising(start * factor) < 0) == (factor > 1):
            start *= factor
            if not 1e-40 < start < 1e40:
                raise self.too_close()
        return brentq(rising, start, start * factor, xtol=1e-100, rtol=tolerance, maxiter=500)

    @cached_property
    def saddle(self) -> float:
        """Where φ is smallest on the positive axis."""
        scv = min(self.queue.interarrival.scv, 100)
        return self.sign_change(self._slope, self.drift * self.queue.offered_load / scv, 1e-6)

    @cached_property
    def depth(self) -> float:
        """−log φ at the saddle. The delay probability is at most of order e^(−depth)."""
        return -float(self.log_transform(self.saddle))

    @cached_property
    def width(self) -> float:
        """The standard deviation of φ's bell across the saddle."""
        below, above = self._slope(self.saddle * np.array([0.99, 1.01]))
        return math.sqrt(0.02 * self.saddle / (above - below))

    @cached_property
    def decay_rate(self) -> float:
        """The γ > 0 with φ(γ) = 1."""
        return self.sign_change(self.log_transform, self.saddle, 1e-10)

    @property
    def clearance(self) -> float:
        """From the saddle to the nearest singularity of log(1 − φ)."""
        return min(self.saddle, self.decay_rate - self.saddle)

    def on_line(self, abscissa: float) -> "GeneralStep":
        """The same step, whose ``saddle``, ``depth`` and ``width`` are those of another line."""
        moved = GeneralStep(self.queue)
        moved.saddle, moved.decay_rate = abscissa, self.decay_rate
        return moved

    def rounding_noise(self) -> float:
        """The relative error of 1 − φ, in which terms of size s cancel. Too much is refused."""
        return self.require_digits(min(self.depth, 1) / self.saddle)

    def require_digits(self, remainder: float) -> float:
        """The relative error of what remains when terms of size 1 cancel. Too much is refused."""
        if remainder < _LEAST_REMAINDER:
            raise self.too_close()
        return 4e-16 / remainder

    def too_close(self) -> UnsupportedModelError:
        edge = "saturation" if self.drift < self.top else "the load at which waits begin"
        return UnsupportedModelError(
            f"{self.queue.notation} at {self.queue.offered_load:.15g} erlangs is too close to "
            f"{edge} for an exact answer with these interarrival times; move the load a little"
        )
