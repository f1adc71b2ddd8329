"""The transform of the random walk's step 1 − (τ₁ + … + τ_N), for any interarrival times τ."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from manyserver.model.errors import UnsupportedModelError
from manyserver.model.queue import Queue
from manyserver.numerics.transform import transform_of

_LEAST_REMAINDER = 5e-7  # if terms of size 1 cancel to less, the rounding error exceeds 1e-9


class GeneralStep:
    """φ(s) = exp(s·top)·ψ(s)^N, where ψ is the Laplace transform of τ minus its least value.

    Time is in mean service times, and ``top`` is the largest step.
    """

    def __init__(self, queue: Queue) -> None:
        self.queue, self.servers, self.unit = queue, queue.servers, queue.service.mean
        self.transform = transform_of(queue.interarrival)
        self.lowest = self.transform.lowest / self.unit
        self.top = 1 - self.servers * self.lowest
        self.drift = (queue.servers - queue.offered_load) / queue.offered_load

    def log_psi(self, s: Any) -> Any:
        """Evaluate log ψ(s) at a number or an array of any shape."""
        return self.transform(np.ravel(s) / self.unit).reshape(np.shape(s))

    def log_psi_slope(self, s: Any) -> Any:
        """Differentiate log ψ at real s by a complex step, which avoids cancellation."""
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
        """Find where a function turns from negative to positive, searching from ``start``."""
        from scipy.optimize import brentq  # slow to import, and few callers need it

        factor = 4.0 if rising(start) < 0 else 0.25
        while (rising(start * factor) < 0) == (factor > 1):
            start *= factor
            if not 1e-40 < start < 1e40:
                raise self.too_close()
        return brentq(rising, start, start * factor, xtol=1e-100, rtol=tolerance, maxiter=500)

    @cached_property
    def saddle(self) -> float:
        """The saddle point, where φ is smallest on the positive real axis."""
        scv = min(self.queue.interarrival.scv, 100)
        return self.sign_change(self._slope, self.drift * self.queue.offered_load / scv, 1e-6)

    @cached_property
    def depth(self) -> float:
        """−log φ at the saddle. The delay probability is at most of order e^(−depth)."""
        return -float(self.log_transform(self.saddle))

    @cached_property
    def width(self) -> float:
        """The standard deviation of the Gaussian that approximates φ across the saddle."""
        below, above = self._slope(self.saddle * np.array([0.99, 1.01]))
        return math.sqrt(0.02 * self.saddle / (above - below))

    @cached_property
    def decay_rate(self) -> float:
        """The tail's decay rate (the adjustment coefficient): the γ > 0 with φ(γ) = 1."""
        return self.sign_change(self.log_transform, self.saddle, 1e-10)

    @property
    def clearance(self) -> float:
        """The distance from the saddle to the nearest singularity of log(1 − φ)."""
        return min(self.saddle, self.decay_rate - self.saddle)

    def on_line(self, abscissa: float) -> "GeneralStep":
        """Return a copy whose ``saddle``, ``depth`` and ``width`` refer to Re s = abscissa."""
        moved = GeneralStep(self.queue)
        moved.saddle, moved.decay_rate = abscissa, self.decay_rate
        return moved

    def rounding_noise(self) -> float:
        """Return the relative error of 1 − φ, where terms of size s cancel. Raise if large."""
        return self.require_digits(min(self.depth, 1) / self.saddle)

    def require_digits(self, remainder: float) -> float:
        """Return the relative error of a difference of terms of size 1. Raise if it is large."""
        if remainder < _LEAST_REMAINDER:
            raise self.too_close()
        return 4e-16 / remainder

    def too_close(self) -> UnsupportedModelError:
        edge = "saturation" if self.drift < self.top else "the load at which waits begin"
        return UnsupportedModelError(
            f"{self.queue.notation} at {self.queue.offered_load:.15g} erlangs is too close to "
            f"{edge} for an exact answer with these interarrival times; move the load a little"
        )
