"""Computes the far tail P(W > x) of GI/D/N without losing its relative accuracy.

On the line Re s = c the integrand is of size e^(−cx), but the tail decays like e^(−γx), and γ is
about twice the saddle. So on the saddle's line the integral is lost to cancellation. Any line left
of γ gives the same integral, and a far tail uses one closer to γ (exponential tilting).
"""

import math
from contextlib import suppress
from functools import cached_property

import numpy as np

from manyserver.exact_methods.constant_service.circle_contour import LatticeWait
from manyserver.exact_methods.constant_service.general_transform import GeneralStep
from manyserver.exact_methods.constant_service.line_contour import Line, SmoothedLine
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.validate import Floats

LOG_OF_TINY = 28  # e⁻²⁸ is about 1e-12
_LOG_OF_SMALL = 20  # the same for a circle, where aliasing sets in soon after
_UNDERFLOW = 700.0
_NOISE = 1e-13  # an integral's error relative to its integrand; also a circle's aliasing
_TILTS = 1 - 0.7 ** np.arange(16)  # fractions of the way from the saddle to γ
_AFFORDABLE = 7  # a line is good enough if its integrand is at most e⁷ times the best one's
_PROBES = np.arange(12) * (math.sqrt(5) - 1) / 2 % 1  # golden-ratio points, which match no lattice


class FarTail:
    """Evaluates the tail of ``dist``, the maximum of the walk with this ``step``, at any x."""

    def __init__(self, step: GeneralStep, dist: Line | LatticeWait, delay: float) -> None:
        self._step, self._dist, self._delay = step, dist, delay
        self._lines: dict[int, Line] = {}

    @cached_property
    def _edge(self) -> float:
        """The x at which Lundberg's bound is a tiny fraction of the delay probability."""
        log_fraction = LOG_OF_TINY if isinstance(self._dist, Line) else _LOG_OF_SMALL
        return (log_fraction - math.log(self._delay)) / self._step.decay_rate

    def extrapolated(self, x: float) -> float:
        """Return the tail to a small absolute error. Beyond the edge it decays at the rate γ."""
        near = min(x, self._edge)
        return max(self._dist.tail(near), 0.0) * math.exp(self._step.decay_rate * (near - x))

    def bracket_width(self, x: float) -> float:
        """Return the difference between the tails of the two walks that bracket W, if any."""
        if isinstance(self._dist, Line):
            return 0.0
        near = min(x, self._edge)
        return self._dist.spread(near) * math.exp(self._step.decay_rate * (near - x))

    def accurate(self, x: float) -> tuple[float, float]:
        """Return the tail to the best relative accuracy, and its estimated absolute error."""
        step, dist = self._step, self._dist
        if x * step.decay_rate > _UNDERFLOW:  # Lundberg's bound
            return 0.0, 0.0
        if isinstance(dist, Line) and not isinstance(dist, SmoothedLine):
            with suppress(UnsupportedModelError):  # the cdf may be too inaccurate for a tilted line
                return self._tilted(dist, x)
        tail, near = self.extrapolated(x), min(x, self._edge)
        fading = step.saddle * near if isinstance(dist, Line) else 0.0
        noise = _NOISE * math.exp(-step.depth - fading - step.decay_rate * (x - near))
        return tail, noise + (tail * self._ripple if x > near else 0.0)

    @cached_property
    def _ripple(self) -> float:
        """The relative range of e^(γx)·P(W > x) before the edge, which bounds it beyond."""
        rate, points = self._step.decay_rate, self._edge * (1 - _PROBES / 2)
        levels = [self.extrapolated(x) * math.exp(rate * (x - self._edge)) for x in points]
        return float(np.ptp(levels) / levels[0]) if levels[0] else 0.0

    @cached_property
    def _abscissas(self) -> tuple[Floats, Floats]:
        """The abscissas of the candidate lines, and log φ on each."""
        step = self._step
        abscissas = step.saddle + (step.decay_rate - step.saddle) * _TILTS
        return abscissas, step.log_transform(abscissas)

    def _tilted(self, line: Line, x: float) -> tuple[float, float]:
        abscissas, log_steps = self._abscissas
        sizes = line.steps_to(x) * log_steps - abscissas * x - np.log(-np.expm1(log_steps))
        best = int(np.argmax(sizes <= sizes.min() + _AFFORDABLE))
        if best and best not in self._lines:
            self._lines[best] = line.moved_to(float(abscissas[best]))
        noise = _NOISE * math.exp(sizes[best])
        tail, change = self._lines.get(best, line).converged_tail(x, noise, rtol=1e-8)
        return max(tail, 0.0), change + noise
