"""The maximum W of the GI/D/N random walk, by Pollaczek's integrals on a hyperbola.

With φ the transform of a step and Γ a contour from −i∞ to i∞ through the minimum of φ,

    log P(W = 0) = (1/2πi) ∫_Γ log(1 − φ(w)) / w dw,
    E W          = −(1/2πi) ∫_Γ log(1 − φ(w)) / w² dw.

On a vertical line φ decays only like a power when N is small. For gamma distributions and mixtures
of exponentials, |φ| stays below its real minimum in the whole sector from 90° to 135° at that
minimum, so Γ is bent along the middle of the sector, where eʷ decays. The trapezoid rule then
converges geometrically, with about 50 nodes at every N. The integrand is nowhere much larger than
the result, so a tiny probability keeps its relative accuracy.
"""

import math

import numpy as np

from manyserver.exact_methods.constant_service.step_transform import Step
from manyserver.numerics.panels import Array
from manyserver.numerics.special import log_complement

_TILT = math.pi / 8
_SPACING = 0.08  # the error is about exp(−2π·_TILT/_SPACING), or 4e-14


class WienerHopf:
    """Integrates on the hyperbola w(u) = saddle + scale·(sin(tilt) + i·sinh(u + i·tilt))."""

    def __init__(self, step: Step) -> None:
        self.step = step
        self.saddle = step.saddle()
        # The nearest singularity is the pole at 0, whose distance is the saddle itself.
        self._scale = min(self.saddle, 2 / math.sqrt(step.curvature(self.saddle)))
        # At this distance eʷ is negligible, and so is φ, which is twelve widths from its peak.
        reach = 110 + 12 * (step.rate + self.saddle) / math.sqrt(step.shape + 1)
        u = np.arange(_SPACING / 2, math.asinh(reach / self._scale) + _SPACING, _SPACING)
        self._centre = self.saddle + self._scale * math.sin(_TILT)
        self._nodes = self._centre + 1j * self._scale * np.sinh(u + 1j * _TILT)
        weights = np.cosh(u + 1j * _TILT) * (self._scale * _SPACING / (2 * math.pi))
        # Only the upper half of Γ is kept; the lower half holds the conjugates.
        self._terms = log_complement(step.log_transform(self._nodes)) * weights / self._nodes
        self.delay_probability = max(-math.expm1(2 * self._terms.sum().real), 0.0)
        self.mean = max(-2 * float((self._terms / self._nodes).sum().real), 0.0)

    def log_transform(self, s: Array) -> Array:
        """log E e^(sW), for Im s ≥ 0, where |φ(s)| < 1 or Re s is below the saddle.

        Left of Γ it is the Cauchy integral, and right of Γ it is that minus log(1 − φ(s)). Near Γ,
        the two are blended by the trapezoid rule's error from the pole w = s, known exactly.
        """
        result = self.log_ladder_factor(s)
        u = np.arcsinh((s - self._centre) / (1j * self._scale)) - 1j * _TILT
        reached = u.imag < _TILT
        share = 1 / (1 + np.exp(-2j * math.pi * u[reached] / _SPACING))
        result[reached] -= share * log_complement(self.step.log_transform(s[reached]))
        return result

    def log_ladder_factor(self, s: Array) -> Array:
        """−(s/2πi) ∫_Γ log(1 − φ(w)) / (w·(w − s)) dw: right of Γ, log((1 − φ(s))·E e^(sW))."""
        upper = self._terms / (self._nodes - s[:, None])
        lower = self._terms.conj() / (self._nodes.conj() - s[:, None])
        return -s * (upper + lower).sum(axis=1)
