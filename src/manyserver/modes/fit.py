"""Represents a distribution of mean 1 by a few exponential modes, in order of importance.

A phase-type distribution is matrix-exponential: P(X > t) = α·e^(Tt)·1. Any other is fitted by that
form. The fit may have complex modes, and need not be a probability distribution itself.

The basis is then changed from the phases to the equilibrium distribution π ∝ α·(−T)⁻¹ and
deviations from it, which sum to 0. These *modes* are a balanced realization (Moore 1981) of the
linear system whose input is the start of a service and whose output is the completion rate. A
mode's Hankel singular value measures how much it matters.

A mixture of short and long services is instead balanced for a server that is always busy. Such a
server switches between the two kinds far more slowly than a short service ends. Modes that are
balanced for a single service hold that slow rate only as a small difference of fast ones, which is
lost in a chain that keeps only some of their products.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy  # its parts load when first used, and most queues need none of these

from manyserver.model.distributions import Distribution, FiniteSupport
from manyserver.model.validate import Floats
from manyserver.numerics.breakpoints import atom_probabilities
from manyserver.numerics.panels import Array
from manyserver.numerics.transform import DensityTransform, transform_of

# The transform is fitted on a ray near the imaginary axis, which at time t smooths out detail
# shorter than t/6. The frequencies range from 1/1000 to 10,000, in units of 1/mean.
_FREQUENCIES = np.exp(np.arange(math.log(1e-3), math.log(1e4), 0.15))
_POINTS = _FREQUENCIES * np.exp(1.4j)
_LEAST_SINGULAR_VALUE = 1e-9  # relative to the largest; smaller ones are rounding noise
_RATE_OF_ZEROS = 3000.0  # the rate of an extra mode that represents an atom at 0
_FEWEST_MODES = 3  # the fit has three constraints
_MOST_PHASES = 30  # a distribution with more is fitted like any other
# A fit's error estimate has a term for the residual of its transform, a term for atoms, which every
# order smooths, and a minimum. The constants leave a margin over the errors that
# ``benchmarks/service_accuracy.py`` and chains of higher order show.
_FOR_RESIDUAL, _FOR_ATOMS, _LEAST_MISFIT = 0.5, 0.02, 2e-4
_ATOM_SPACING = 0.005  # atoms within this relative distance are merged for the fit
_SEPARATE_SCALES = 5  # ratio of the components' means; either balancing works near it


@dataclass(frozen=True, eq=False)
class Modes:
    """The start vector α, generator T and exit rates, for all modes but the equilibrium one."""

    start: Floats
    moves: Floats
    ends: Floats
    weights: Floats
    """The Hankel singular values, largest first."""
    slowest: float
    """The rate at which the distribution's tail decays."""
    misfit: float = 0.0
    """The relative error that the fit may cause in a queue, which comparing orders misses."""
    several_scales: bool = False
    """Whether the modes are balanced for a server that is always busy."""

    @property
    def variance_ratio(self) -> float:
        """(1 + scv)/2."""
        return 1 / (1 - float(self.start @ np.linalg.solve(-self.moves, self.ends)))


@lru_cache(maxsize=256)
def modes_of(dist: Distribution, most: int) -> Modes | None:
    """Find the modes of a distribution of mean 1, from its phases or a fit of ``most`` poles.

    A fit can have an unstable mode, as often happens for a distribution with few values. The next
    smaller fit is then tried, and None is returned if none is stable.
    """
    if (phases := dist.phases) is not None and phases.start.size <= _MOST_PHASES:
        return _balanced(dist, phases.start, phases.rates, np.ones(phases.start.size))
    modes = _fit_of(dist).modes(most)
    return modes_of(dist, most - 1) if modes is None and most > _FEWEST_MODES else modes


def _balanced(
    dist: Distribution, start: Floats, rates: Floats, ones: Floats, misfit: float = 0.0
) -> Modes | None:
    """Balance the distribution P(X > t) = start·e^(rates·t)·ones. Return None if unstable."""
    slowest = -float(np.linalg.eigvals(rates).real.max())
    if start.size == 1:
        return Modes(np.zeros(0), np.zeros((0, 0)), np.zeros(0), np.zeros(0), slowest, misfit)
    equilibrium, exits = np.linalg.solve(-rates.T, start), -rates @ ones
    basis = scipy.linalg.null_space(ones[None]).T
    inputs, outputs = basis @ (start - equilibrium), basis @ exits
    renewing = basis @ (rates + np.outer(exits, start)) @ basis.T
    moves = renewing - np.outer(outputs, inputs)
    if max(np.linalg.eigvals(matrix).real.max() for matrix in (renewing, moves)) >= 0:
        return None
    means = [part.mean for _, part in dist.parts]
    several_scales = max(means) > _SEPARATE_SCALES * min(means)
    dynamics = renewing if several_scales else moves
    controllable, observable = _gramian_root(dynamics.T, inputs), _gramian_root(dynamics, outputs)
    _, weights, turn = np.linalg.svd(controllable.T @ observable)
    change = observable @ turn.T / np.sqrt(weights)
    moves, ends = np.linalg.solve(change, moves @ change), np.linalg.solve(change, outputs)
    return Modes(inputs @ change, moves, ends, weights, slowest, misfit, several_scales)


def _gramian_root(rates: Floats, vector: Floats) -> Floats:
    """An invertible square root of the Gramian ∫ e^(rates·t)·vector·vectorᵀ·e^(ratesᵀ·t) dt."""
    gramian = scipy.linalg.solve_continuous_lyapunov(rates, -np.outer(vector, vector))
    sizes, directions = np.linalg.eigh(gramian)
    return directions * np.sqrt(np.maximum(sizes, 1e-12 * sizes[-1] + 1e-30))


class _Fit:
    """Finds poles from the Loewner matrix (Mayo and Antoulas 2007), residues by least squares.

    On these points that matrix is close to the function's Hankel operator, so its leading singular
    vectors give nearly optimal poles of every order at once.
    """

    def __init__(self, dist: Distribution) -> None:
        self._dist, self._survival = dist, _survival_transform(dist)
        atoms = dist.point_masses[dist.point_masses > 0]
        masses = atom_probabilities(dist, atoms)
        # The probability that two customers, or two units of work, come from the same atom.
        self._atom_weight = float(max(np.sum(masses**2), np.sum((masses * atoms) ** 2)))
        instant, short = dist.cdf([1e-8, 1e-4])
        self._has_zeros = instant > max(short / 2, _LEAST_MISFIT)
        # The integrated tail is added to the survival function, so that long services count too.
        target = self._survival + (1 - self._survival) / _POINTS
        left, sizes, right = np.linalg.svd(_loewner(target), full_matrices=False)
        kept = sizes > _LEAST_SINGULAR_VALUE * sizes[0]
        shifted = left[:, kept].T @ _loewner(_POINTS * target) @ right[kept].T
        self._rates = shifted / np.sqrt(np.outer(sizes[kept], sizes[kept]))

    def modes(self, most: int) -> Modes | None:
        """Fit ``most`` poles, subject to P(X > 0) = 1 and to the true mean and variance."""
        poles = np.linalg.eigvals(self._rates[:most, :most])
        if poles.size < _FEWEST_MODES:  # a distribution that is nearly exponential
            poles = np.append(poles, poles[0].real * np.arange(poles.size + 1, _FEWEST_MODES + 1))
        if self._has_zeros:
            poles = np.append(poles, -_RATE_OF_ZEROS)
        blocks, ones = [], []
        for pole in poles[poles.imag >= 0]:
            decay, turn, size = -abs(pole.real), pole.imag, 2 if pole.imag else 1
            blocks.append(np.array([[decay, turn], [-turn, decay]])[:size, :size])
            ones += [1.0, 0.0][:size]
        rates = scipy.linalg.block_diag(*blocks)
        resolvents = _POINTS[:, None, None] * np.eye(len(ones)) - rates
        terms = np.linalg.solve(resolvents, np.array(ones)[None, :, None])[..., 0]
        means = np.linalg.solve(-rates, ones)
        conditions = np.array([ones, means, np.linalg.solve(-rates, means)])
        weights = np.sqrt(1 + 1 / _FREQUENCIES)
        weighted, wanted = terms * weights[:, None], self._survival * weights
        start = scipy.linalg.lapack.dgglse(
            np.r_[weighted.real, weighted.imag],
            conditions,
            np.r_[wanted.real, wanted.imag],
            np.array([1, 1, (1 + self._dist.scv) / 2]),
        )[3]
        residual = float(np.linalg.norm(weighted @ start - wanted))
        misfit = max(_FOR_RESIDUAL * residual + _FOR_ATOMS * self._atom_weight, _LEAST_MISFIT)
        return _balanced(self._dist, start, rates, np.array(ones), misfit)


_fit_of = lru_cache(maxsize=16)(_Fit)


def _survival_transform(dist: Distribution) -> Array:
    """Compute ∫ P(X > t)·e^(−st) dt at each s in ``_POINTS``."""
    if len(dist.parts) > 1:
        return np.sum([weight * _survival_transform(part) for weight, part in dist.parts], axis=0)
    if isinstance(dist, FiniteSupport):
        values, probabilities = dist.atoms
        bins = np.floor(np.log(np.maximum(values, 1e-300)) / _ATOM_SPACING)
        firsts = np.flatnonzero(np.diff(bins, prepend=-math.inf))
        masses = np.add.reduceat(probabilities, firsts)
        centres = np.add.reduceat(probabilities * values, firsts) / masses
        return -np.expm1(-np.outer(_POINTS, centres)) @ masses / _POINTS
    transform = transform_of(dist)
    assert isinstance(transform, DensityTransform)
    scales, factors = transform.survival.laplace(_POINTS)
    delay = _POINTS * transform.lowest
    return np.exp(scales - delay) * factors - np.expm1(-delay) / _POINTS


def _loewner(values: Array) -> Floats:
    """The Loewner matrix of the even against the odd points and conjugates, in real form."""
    left, right = _POINTS[::2, None], _POINTS[1::2]
    weights = np.sqrt(abs(left * right))
    same = weights * (values[::2, None] - values[1::2]) / (left - right)
    mirrored = weights * (values[::2, None] - values[1::2].conj()) / (left - right.conj())
    total, difference = same + mirrored, same - mirrored
    return np.block([[total.real, difference.imag], [total.imag, -difference.real]])
