"""A distribution of mean 1 as a few exponential modes, in order of their importance.

A phase-type distribution is matrix-exponential: P(X > t) = α·e^(Tt)·1. Any other is fitted by that
form, whose modes may then be complex, and which need not be a probability distribution itself.

The phases are then traded for the equilibrium distribution π ∝ α·(−T)⁻¹ and for departures from it,
which sum to 0. Those are *balanced* (Moore 1981): each is as easy to excite, by a start of service,
as it is to notice, in the rate of completions. Its Hankel singular value says how much it matters.

A mixture of short and long services is balanced for a server that starts again at once. Such a
server changes between the two kinds far more slowly than a short service ends. Modes that are
balanced for one service hold that slow rate only as a small difference of fast ones, and a chain
that keeps just some of their products loses it.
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

# The transform is fitted on a ray near the imaginary axis, which blurs what is under a sixth of
# its own time. The frequencies reach from 1/1000 to 10,000 for each mean.
_FREQUENCIES = np.exp(np.arange(math.log(1e-3), math.log(1e4), 0.15))
_POINTS = _FREQUENCIES * np.exp(1.4j)
_LEAST_SINGULAR_VALUE = 1e-9  # of the largest; smaller ones are made of rounding
_RATE_OF_ZEROS = 3000.0  # of one more mode, which stands for durations of 0
_FEWEST_MODES = 3  # for the three conditions of a fit
_MOST_PHASES = 30  # a distribution with more is fitted like any other
# The error of a fit: a part for the residual of its transform, a part for values of positive
# probability, which it smooths at every order, and a least one. They are set with a margin over
# what ``benchmarks/service_accuracy.py`` and chains of higher order show.
_FOR_RESIDUAL, _FOR_ATOMS, _LEAST_MISFIT = 0.5, 0.02, 2e-4
_ATOM_SPACING = 0.005  # values that are closer than this, relatively, are fitted as one
_SEPARATE_SCALES = 5  # a ratio of the means of a mixture's parts; both balances work near it


@dataclass(frozen=True, eq=False)
class Modes:
    """α, T and the rates of ending, for the modes other than the equilibrium distribution."""

    start: Floats
    moves: Floats
    ends: Floats
    weights: Floats
    """The Hankel singular values, largest first."""
    slowest: float
    """The rate at which the distribution's tail decays."""
    misfit: float = 0.0
    """The relative error that fitting may cause in a queue, unseen by a comparison of orders."""
    several_scales: bool = False
    """Whether the modes are balanced for a server that starts again at once."""

    @property
    def variance_ratio(self) -> float:
        """(1 + scv)/2."""
        return 1 / (1 - float(self.start @ np.linalg.solve(-self.moves, self.ends)))


@lru_cache(maxsize=256)
def modes_of(dist: Distribution, most: int) -> Modes | None:
    """A distribution of mean 1: as it is if it has phases, or else fitted by at most so many.

    A fit can have a growing mode, as that of a distribution with few values often has. The next
    smaller one is then taken, and there may be none.
    """
    if (phases := dist.phases) is not None and phases.start.size <= _MOST_PHASES:
        return _balanced(dist, phases.start, phases.rates, np.ones(phases.start.size))
    modes = _fit_of(dist).modes(most)
    return modes_of(dist, most - 1) if modes is None and most > _FEWEST_MODES else modes


def _balanced(
    dist: Distribution, start: Floats, rates: Floats, ones: Floats, misfit: float = 0.0
) -> Modes | None:
    """The modes of the distribution with P(X > t) = start·e^(rates·t)·ones."""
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
    """A square root of ∫ e^(rates·t)·vector·vectorᵀ·e^(ratesᵀ·t) dt that can be inverted."""
    gramian = scipy.linalg.solve_continuous_lyapunov(rates, -np.outer(vector, vector))
    sizes, directions = np.linalg.eigh(gramian)
    return directions * np.sqrt(np.maximum(sizes, 1e-12 * sizes[-1] + 1e-30))


class _Fit:
    """Poles from the Loewner matrix (Mayo and Antoulas 2007), and residues by least squares.

    On these points that matrix is nearly the Hankel operator of the function, so its leading
    singular vectors give nearly the best poles of every order at once.
    """

    def __init__(self, dist: Distribution) -> None:
        self._dist, self._survival = dist, _survival_transform(dist)
        atoms = dist.point_masses[dist.point_masses > 0]
        masses = atom_probabilities(dist, atoms)
        # The chance that two customers, or two moments of work, belong to the same value.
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
        """The fit keeps P(X > 0) = 1, the mean and the variance."""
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
    """∫ P(X > t)·e^(−st) dt at the points."""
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
    """Divided differences between the even and the odd points and their conjugates, made real."""
    left, right = _POINTS[::2, None], _POINTS[1::2]
    weights = np.sqrt(abs(left * right))
    same = weights * (values[::2, None] - values[1::2]) / (left - right)
    mirrored = weights * (values[::2, None] - values[1::2].conj()) / (left - right.conj())
    total, difference = same + mirrored, same - mirrored
    return np.block([[total.real, difference.imag], [total.imag, -difference.real]])
