"""Random durations in blocks, in the unit of the simulation's clock."""

from collections.abc import Callable

import numpy as np

from manyserver.model.distributions import (
    Distribution,
    Exponential,
    FiniteSupport,
    Gamma,
    Hyperexponential,
    Lognormal,
    Pareto,
)
from manyserver.model.validate import Floats

Sampler = Callable[[Floats], None]
"""Fills its argument with the next draws."""


def sampler(law: Distribution, rng: np.random.Generator, unit: float, lattice: bool) -> Sampler:
    """Draws of ``law`` divided by ``unit``; on a ``lattice``, fixed values are whole numbers."""

    def fill(out: Floats) -> None:
        np.divide(law.sample(rng, out.size), unit, out=out)
        if lattice and isinstance(law, FiniteSupport):
            np.rint(out, out=out)

    return fill


def remaining_services(law: Distribution, rng: np.random.Generator, size: int) -> Floats:
    """What is left of ``size`` services that are under way in the steady state, in order.

    Each is a uniform share of a length-biased duration. The shares are evenly spaced, so that
    constant services start spread out, as they would take very long to become by themselves.
    """
    match law:
        case Exponential() | Gamma():
            lengths = rng.gamma(1 / law.scv + 1, law.mean * law.scv, size)
        case Hyperexponential():
            lengths = rng.standard_gamma(2, size) / rng.choice(law.rates, size)
        case Lognormal():
            lengths = law.sample(rng, size) * (1 + law.scv)
        case Pareto():
            exponents = rng.standard_exponential(size) / (law.shape - 1)
            lengths = law.minimum * np.exp(np.minimum(exponents, 100.0))  # as good as for ever
        case FiniteSupport():
            values, probabilities = law.atoms
            lengths = rng.choice(values, size, p=values * probabilities / law.mean)
        case _:
            lengths = law.sample(rng, size)  # any start will do after the warm-up
    return np.sort(lengths * (np.arange(size) + 0.5) / max(size, 1))
