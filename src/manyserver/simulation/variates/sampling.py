"""Draws random durations in blocks, in the unit of the simulation clock."""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from scipy import special

from manyserver.model.distributions import (
    Deterministic,
    Distribution,
    Exponential,
    FiniteSupport,
    Gamma,
    Hyperexponential,
    Lognormal,
    Mixture,
    Pareto,
)
from manyserver.model.validate import Floats
from manyserver.simulation.variates import generator
from manyserver.simulation.variates.rounding import in_units

Sampler = Callable[[int], Floats]
"""A function that returns the next n draws, in an array that its next call may overwrite."""

BLOCK = 2**18
"""The most draws at a time: a millisecond's work, so that threads seldom wait for each other."""

# Up to this shape, a sum of exponentials is faster than NumPy's gamma generator.
_MAX_PHASES = 6
_MIN_TABULATED_SCV, _MAX_TABULATED_SCV = 1e-4, 5  # between these a table is accurate to 10⁻⁷


class Source:
    """The random number stream of one replication. Durations are divided by ``unit``.

    With ``tables``, gamma and lognormal draws come from a table of quantiles, which is several
    times faster and accurate to 10⁻⁷ relative, but gives other numbers from the same seed.
    """

    def __init__(self, seed: np.random.SeedSequence, unit: float, *, tables: bool = False) -> None:
        self._tables = tables
        self.rng = np.random.Generator(np.random.SFC64(seed))
        self._lanes = generator.seeded_lanes(self.rng)
        self._unit = unit
        self._spare = np.empty(BLOCK)

    def sampler(self, dist: Distribution) -> Sampler:
        """The fastest sampler for ``dist``. The fallback is its own ``sample`` method."""
        out, mean = np.empty(BLOCK), dist.mean / self._unit
        match dist:
            case Deterministic():
                return partial(_constant, out, float(in_units(dist.atoms[0], self._unit)[0]))
            case Exponential():
                return partial(self._erlang, out, 1, mean)
            case Gamma() if dist.shape.is_integer() and dist.shape <= _MAX_PHASES:
                return partial(self._erlang, out, int(dist.shape), mean)
            case Gamma() | Lognormal() if (
                self._tables and _MIN_TABULATED_SCV <= dist.scv <= _MAX_TABULATED_SCV
            ):
                return partial(self._from_table, out, quantile_table(dist.with_mean(1.0)), mean)
            case Hyperexponential():
                means = 1 / (np.array(dist.rates) * self._unit)
                phase_means = self.discrete(self._spare, means, np.array(dist.probabilities))
                return lambda size: np.multiply(
                    self._erlang(out, 1, 1.0, size), phase_means(size), out=out[:size]
                )
            case Lognormal():
                return partial(self._lognormal, out, dist)
            case Pareto():
                return partial(self._pareto, out, dist)
            case FiniteSupport():
                return self.discrete(out, in_units(dist.atoms[0], self._unit), dist.atoms[1])
            case Mixture():
                weights = np.array([weight for weight, _ in dist.parts])
                choices = self.discrete(out, np.arange(float(weights.size)), weights)
                return partial(_mixed, choices, [self.sampler(part) for part in dist.laws])
        return lambda size: np.divide(dist.sample(self.rng, size), self._unit, out=out[:size])

    def _uniform(self, out: Floats, size: int) -> Floats:
        generator.fill_uniform(self._lanes, out[: size + -size % generator.LANES])
        return out[:size]

    def _erlang(self, out: Floats, phases: int, mean: float, size: int) -> Floats:
        draws = self._uniform(out, size)
        for _ in range(phases - 1):
            draws *= self._uniform(self._spare, size)
        generator.to_exponential(draws, mean / phases)
        return draws

    def _from_table(self, out: Floats, table: Floats, mean: float, size: int) -> Floats:
        draws = self._uniform(out, size)
        generator.to_tabulated(draws, table, mean)
        return draws

    def _lognormal(self, out: Floats, dist: Lognormal, size: int) -> Floats:
        draws = self.rng.standard_normal(out=out[:size])
        draws *= dist.log_deviation
        draws += dist.log_mean - math.log(self._unit)
        return np.exp(draws, out=draws)

    def _pareto(self, out: Floats, dist: Pareto, size: int) -> Floats:
        draws = self._erlang(out, 1, 1 / dist.shape, size)  # exponential
        np.exp(draws, out=draws)
        draws *= dist.minimum / self._unit
        return draws

    def discrete(self, out: Floats, atoms: Floats, probabilities: Floats) -> Sampler:
        """A sampler that draws ``atoms`` into ``out``, without dividing them by the unit."""
        below = np.append(np.cumsum(probabilities[:-1]), np.inf)
        slices = max(1024, 2 ** math.ceil(math.log2(atoms.size) + 1))
        guide = np.searchsorted(below, np.arange(slices) / slices, side="right")

        def draw(size: int) -> Floats:
            draws = self._uniform(out, size)
            generator.to_discrete(draws, atoms, below, guide)
            return draws

        return draw


@lru_cache(maxsize=8)
def quantile_table(dist: Gamma | Lognormal) -> Floats:
    """The table from which ``generator.to_tabulated`` draws ``dist``."""
    if isinstance(dist, Gamma):
        return generator.tabulated(
            lambda v: dist.scale * special.gammaincinv(dist.shape, v),
            lambda v: dist.scale * special.gammainccinv(dist.shape, v),
        )
    return generator.tabulated(
        lambda v: np.exp(dist.log_mean + dist.log_deviation * special.ndtri(v)),
        lambda v: np.exp(dist.log_mean - dist.log_deviation * special.ndtri(v)),
    )


def _mixed(choices: Sampler, samplers: list[Sampler], size: int) -> Floats:
    draws = choices(size)
    positions = [np.flatnonzero(draws == index) for index in range(len(samplers))]
    for sampler, own in zip(samplers, positions, strict=True):
        draws[own] = sampler(own.size)
    return draws


def _constant(out: Floats, value: float, size: int) -> Floats:
    out[:size] = value
    return out[:size]


def remaining_services(dist: Distribution, rng: np.random.Generator, size: int) -> Floats:
    """Draw ``size`` residual service times of the steady state, in increasing order.

    Each is a uniform fraction of a length-biased duration. The fractions are evenly spaced, so that
    constant services start spread out; by themselves they would take very long to spread.
    """
    match dist:
        case Exponential() | Gamma():
            lengths = rng.gamma(1 / dist.scv + 1, dist.mean * dist.scv, size)
        case Hyperexponential():
            lengths = rng.standard_gamma(2, size) / rng.choice(dist.rates, size)
        case Lognormal():
            lengths = dist.sample(rng, size) * (1 + dist.scv)
        case Pareto():
            exponents = rng.standard_exponential(size) / (dist.shape - 1)
            lengths = dist.minimum * np.exp(np.minimum(exponents, 20.0))  # longer than any run
        case FiniteSupport():
            values, probabilities = dist.atoms
            lengths = rng.choice(values, size, p=values * probabilities / dist.mean)
        case _:
            lengths = dist.sample(rng, size)  # not length-biased, which the warm-up corrects
    return np.sort(lengths * (np.arange(size) + 0.5) / max(size, 1))
