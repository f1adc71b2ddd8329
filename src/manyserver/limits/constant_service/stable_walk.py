"""GI/D/N with interarrival times of infinite variance, where the limiting walk is stable."""

import itertools
import math

import numpy as np
from scipy import integrate, special

from manyserver.limits.constant_service.walk import minus_log_complement
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.validate import Floats, finite, positive
from manyserver.numerics.underflow import representable

SHAPES = (1.05, 2.0)
"""The Pareto shapes covered, from the first up to, but not including, the second."""


def pareto_delay_probability(beta: float, shape: float) -> float:
    """The limit of P(W > 0) in GI/D/N with Pareto interarrival times and R = N − β·N^(1/a).

    For a shape a from 1.05 to below 2, the limiting walk's step Y is stable with no upward jumps:
    log E exp(sY) = −βs + C·s^a, with C = −Γ(1 − a)·(1 − 1/a)^a. Spitzer's series for −log P(W = 0)
    is summed inside a contour integral, on the path where that exponent is real. The result is
    accurate to 1e-12 for β ≥ 0.001. See Jelenković, Mandelbaum and Momčilović (2004), §5.1.
    """
    beta, a = positive("beta", beta), finite("shape", shape)
    if not SHAPES[0] <= a < SHAPES[1] or beta < 1e-3:
        raise UnsupportedModelError(
            f"the stable limit needs a shape from {SHAPES[0]} to below 2 and a beta of 0.001 or "
            f"more, not {a:g} and {beta:g}; for a shape above 2 use GaussianWalkMaximum"
        )
    log_ratio = math.log(beta / -special.gamma(1 - a)) - a * math.log(1 - 1 / a)

    def integrand(offset: Floats) -> Floats:
        # The path is s = r·exp(iθ), θ = π/a − offset. For a small β, small offsets dominate.
        angle = math.pi / a - offset
        sine = np.sin(a * np.minimum(offset, angle))
        log_radius = (log_ratio + np.log(np.sin(angle) / sine)) / (a - 1)
        exponent = beta * np.exp(np.minimum(log_radius, 50)) * np.sin((a - 1) * angle) / sine
        return minus_log_complement(exponent) / math.pi

    ends = math.pi / a * np.geomspace(1e-18, 1, 721)
    series = sum(
        integrate.fixed_quad(integrand, low, high, n=24)[0]
        for low, high in itertools.pairwise(ends)
    )
    return representable(f"the delay probability at beta = {beta:g}", -math.expm1(-series))
