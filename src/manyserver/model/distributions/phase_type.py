"""Phase-type distributions: the time that a Markov chain takes to leave its transient states."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from manyserver.model.distributions.base import Distribution, Phases
from manyserver.model.distributions.parametric import Exponential
from manyserver.model.errors import InputError
from manyserver.model.validate import Floats, numbers, positive, shares

# A row of rates whose sum is this small against its diagonal was meant to add up to 0.
_ROUNDING = 1e-14
# Of a Poisson number of jumps with a mean below 1, more than this many have probability < 1e-19.
_MOST_JUMPS = 20


@dataclass(frozen=True, init=False)
class PhaseType(Distribution):
    """A phase-type distribution, with P(X > t) = α·exp(Tt)·1 (Neuts 1981, chapter 2).

    Parameters
    ----------
    start
        α, the probability of starting in each phase. They add up to 1.
    rates
        T, a square matrix. ``rates[i][j]`` is the rate of moving from phase i to phase j, and
        ``rates[i][i]`` is minus the rate of leaving phase i at all. What a row lacks to add up to
        0 is the rate at which the duration ends there.

    Examples
    --------
    >>> import manyserver as ms
    >>> talk_and_wrap_up = ms.PhaseType(start=[1, 0], rates=[[-3, 2], [0, -1]])
    >>> round(talk_and_wrap_up.mean, 12)
    1.0
    """

    start: tuple[float, ...]
    rates: tuple[tuple[float, ...], ...]

    def __init__(self, start: ArrayLike, rates: ArrayLike) -> None:
        first, matrix = shares("start", start), numbers("rates", rates)
        if matrix.shape != (first.size, first.size) or not np.isfinite(matrix).all():
            raise InputError(
                f"rates must be {first.size} rows of {first.size} finite numbers, a row and a "
                "column for each phase of start"
            )
        self._store(start=tuple(first.tolist()), rates=tuple(map(tuple, matrix.tolist())))
        self._require_absorption()
        positive("the mean", self.mean)

    def _require_absorption(self) -> None:
        moves = self._generator[:-1] * (1 - np.eye(len(self.start), len(self.start) + 1))
        if (moves < 0).any():
            raise InputError(
                f"rates[{np.argwhere(moves < 0)[0, 0]}] must be 0 or more off the diagonal, and "
                "add up to 0 or less: the diagonal is minus the rate of leaving the phase"
            )
        ends = moves[:, -1] > 0
        for _ in self.start:
            ends |= (moves[:, :-1][:, ends] > 0).any(axis=1)
        if not ends.all():
            raise InputError(
                f"a duration that reaches phase {ends.argmin()} (counting from 0) never ends; "
                "some row of rates that it leads to must add up to less than 0"
            )

    @property
    def phases(self) -> Phases:
        start = np.array(self.start)
        return Phases(start / start.sum(), np.array(self.rates))

    @cached_property
    def _generator(self) -> Floats:
        """The generator of the whole Markov chain, whose last state is the absorbing one."""
        rates = self.phases.rates
        ending = -np.array([math.fsum(row) for row in rates])
        ending[np.abs(ending) <= _ROUNDING * np.abs(rates.diagonal())] = 0.0
        return np.vstack([np.column_stack([rates, ending]), np.zeros(len(rates) + 1)])

    @cached_property
    def mean(self) -> float:
        return float(np.linalg.solve(-self.phases.rates.T, self.phases.start).sum())

    def _moment(self, order: int) -> float:
        """E (X / E X)^k = k!·α·(−T·E X)^(−k)·1."""
        weights, rates = self.phases
        for k in range(1, order + 1):
            weights = k * np.linalg.solve(-rates.T * self.mean, weights)
        return float(weights.sum())

    @cached_property
    def scv(self) -> float:
        return self._moment(2) - 1

    @cached_property
    def skewness(self) -> float:
        return (self._moment(3) - 3 * self.scv - 1) / self.scv**1.5

    @property
    def density_at_zero(self) -> float:
        return float(self.phases.start @ self._generator[:-1, -1])

    def survival(self, t: ArrayLike) -> Floats:
        return np.minimum(self._states_at(t)[..., :-1].sum(axis=-1), 1.0)

    def cdf(self, t: ArrayLike) -> Floats:
        return np.minimum(self._states_at(t)[..., -1], 1.0)

    def _states_at(self, t: ArrayLike) -> Floats:
        """The probability of each state at each time, by sums in which nothing cancels.

        Time is counted in ticks, the mean stay in the fastest phase. A part of a tick is covered
        by uniformization, and whole ticks by the matrices for 1, 2, 4, … of them.
        """
        tick, after_jumps, doublings = self._transitions
        times = numbers("t", t)
        ticks = np.clip(times.ravel(), 0.0, 2.0 ** (len(doublings) - 1) * tick) / tick
        part, whole = np.modf(ticks)
        states = _poisson(part, len(after_jumps)) @ after_jumps
        for matrix in doublings:
            whole, odd = np.divmod(whole, 2)
            states[odd == 1] = states[odd == 1] @ matrix
        return states.reshape(*times.shape, len(self._generator))

    @cached_property
    def _transitions(self) -> tuple[float, Floats, list[Floats]]:
        """A time step, the distribution after 0, 1, 2, … jumps, and matrices up to absorption."""
        size, tick = len(self._generator), -1 / self._generator.diagonal().min()
        jump = np.eye(size) + self._generator * tick
        powers = [np.eye(size)]
        for _ in range(size + _MOST_JUMPS):
            powers.append(powers[-1] @ jump)
        doublings = [np.tensordot(_poisson(np.ones(1), len(powers))[0], powers, axes=1)]
        while doublings[-1][:-1, :-1].any():
            # A probability of staying that is close to 1 has lost the digits of a slow phase's
            # rate. The probabilities of leaving still have them.
            matrix = doublings[-1]
            leaving = (matrix * (1 - np.eye(size))).sum(axis=1)
            np.fill_diagonal(matrix, np.where(leaving < 0.5, 1 - leaving, matrix.diagonal()))
            doublings.append(matrix @ matrix)
        return tick, np.append(self.phases.start, 0.0) @ np.array(powers), doublings

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        # Each draw follows the chain, so the cost grows with the number of phases visited.
        stays = -1 / self.phases.rates.diagonal()
        moves = np.maximum(self._generator[:-1], 0.0).cumsum(axis=1)
        thresholds = (moves[:, :-1] / moves[:, -1:]).T
        durations, under_way = np.zeros(size), np.arange(size)
        phase = rng.choice(stays.size, size, p=self.phases.start)
        while under_way.size:
            durations[under_way] += rng.standard_exponential(phase.size) * stays[phase]
            phase = (rng.random(phase.size) >= thresholds[:, phase]).sum(axis=0)
            under_way, phase = under_way[phase < stays.size], phase[phase < stays.size]
        return durations

    def with_mean(self, mean: float) -> Self:
        return type(self)(self.start, self.phases.rates * (self.mean / positive("mean", mean)))

    def simplified(self) -> Distribution:
        return Exponential(self.mean) if len(self.start) == 1 else self


def _poisson(means: Floats, count: int) -> Floats:
    """For each mean, the probabilities of 0 to ``count`` − 1 events."""
    ratios = np.column_stack([np.exp(-means), np.divide.outer(means, np.arange(1, count))])
    return ratios.cumprod(axis=1)
