"""P(W > x) of GI/D/N far out, where it must keep its relative accuracy.

On the line Re s = c the integrand is of size e^(−cx), but the tail falls like e^(−γx), with γ
about twice the saddle. So the digits run out on the saddle's line. Any line below γ gives the same
integral, and a far tail is taken on one that is tilted towards γ.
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
_LOG_OF_SMALL = 20  # the same for a circle, which wraps around soon after
_UNDERFLOW = 700.0
_NOISE = 1e-13  # of an integral, relative to its integrand; and what wraps around a circle
_TILTS = 1 - 0.7 ** np.arange(16)  # shares of the way from the saddle to γ
_AFFORDABLE = 7  # a line serves if its integrand is at most e⁷ times that of the best one
_PROBES = np.arange(12) * (math.sqrt(5) - 1) / 2 % 1  # evenly spread, and in step with no lattice


class FarTail:
    """The tail of ``dist``, the wait for this ``step``, at any distance."""

    def __init__(self, step: GeneralStep, dist: Line | LatticeWait, delay: float) -> None:
        self._step, self._dist, self._delay = step, dist, delay
        self._lines: dict[int, Line] = {}

    @cached_property
    def _edge(self) -> float:
        """By Lundberg's bound, the tail here is a tiny share of the delay probability."""
        log_fraction = LOG_OF_TINY if isinstance(self._dist, Line) else _LOG_OF_SMALL
        return (log_fraction - math.log(self._delay)) / self._step.decay_rate

    def extrapolated(self, x: float) -> float:
        """With a small absolute error: beyond the edge, it goes on at its rate of decay."""
        near = min(x, self._edge)
        return max(self._dist.tail(near), 0.0) * math.exp(self._step.decay_rate * (near - x))

    def bracket_width(self, x: float) -> float:
        """How far apart the tails of the two walks are, if the wait lies between two."""
        if isinstance(self._dist, Line):
            return 0.0
        near = min(x, self._edge)
        return self._dist.spread(near) * math.exp(self._step.decay_rate * (near - x))

    def accurate(self, x: float) -> tuple[float, float]:
        """The tail, and an estimate of its absolute numerical error."""
        step, dist = self._step, self._dist
        if x * step.decay_rate > _UNDERFLOW:  # Lundberg's bound
            return 0.0, 0.0
        if isinstance(dist, Line) and not isinstance(dist, SmoothedLine):
            with suppress(UnsupportedModelError):  # a tilt may need more digits than the cdf has
                return self._tilted(dist, x)
        tail, near = self.extrapolated(x), min(x, self._edge)
        fading = step.saddle * near if isinstance(dist, Line) else 0.0
        noise = _NOISE * math.exp(-step.depth - fading - step.decay_rate * (x - near))
        return tail, noise + (tail * self._ripple if x > near else 0.0)

    @cached_property
    def _ripple(self) -> float:
        """How far e^(γx)·P(W > x) still varies before the edge. Later values average these."""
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
