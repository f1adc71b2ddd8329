"""The joint distribution of (busy, waiting), and how time and a change of staffing affect it.

While at most the headcount N are busy, the number in system n determines the state. That part of
the distribution is ``main``. After staffing falls, more than N may be busy. No service starts then,
so the number busy only decreases, and the queue evolves independently of it. That part is therefore
stored as a short sum of products of two marginal distributions, of the excess busy servers and of
the queue, rather than as a two-dimensional table.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from manyserver.model.validate import Floats

NEGLIGIBLE = 1e-13
_NO_TERMS = np.zeros((0, 1))
_MOST_JUMPS = 20_000
"""The most jumps per step, so that arrays grow gradually and a steady state is detected."""


class Rates(NamedTuple):
    """The rates λ, μ and θ, and a killing rate at which probability is removed."""

    arrival: float
    service: float
    impatience: float
    removal: float = 0.0


class State(NamedTuple):
    """The distribution ``main[n]`` + Σ_k ``excess[k, busy − N − 1]``·``waiting[k, queue]``."""

    servers: int
    main: Floats
    excess: Floats = _NO_TERMS
    waiting: Floats = _NO_TERMS

    @property
    def all_busy(self) -> float:
        """The probability of the states in which an arrival must wait."""
        mass = float(self.main[self.servers :].sum())
        return mass + float(self.excess.sum(1) @ self.waiting.sum(1)) if self.excess.size else mass

    @property
    def queue(self) -> float:
        """The mean number waiting."""
        held = _mean(self.waiting) @ self.excess.sum(1)
        return float(_mean(self.main[self.servers :]) + held)

    @property
    def busy(self) -> float:
        """The mean number busy, up to the headcount."""
        return float(_mean(self.main[: self.servers])) + self.servers * self.all_busy

    @property
    def overtime(self) -> float:
        """The mean number busy beyond the headcount."""
        return float((_mean(self.excess) + self.excess.sum(1)) @ self.waiting.sum(1))

    def normalised(self) -> State:
        """Rescale to a mass of 1, so that truncation losses do not add up over many periods."""
        mass = self.main[: self.servers].sum() + self.all_busy
        return self._replace(main=self.main / mass, excess=self.excess / mass)

    def delayed(self) -> State:
        """Keep only the states in which an arrival must wait."""
        main = self.main.copy()
        main[: self.servers] = 0.0
        return self._replace(main=main)

    def max_rate(self, rates: Rates) -> float:
        """Estimate the highest total transition rate of any state."""
        queue = max(self.main.size - self.servers, self.waiting.shape[1])
        busy = self.servers + self.excess.shape[1]
        if not self.excess.size:
            busy = min(self.servers, self.main.size)
        return rates.arrival + rates.removal + rates.service * busy + rates.impatience * queue

    def excess_lifetime(self, service: float) -> float:
        """Find a time after which the products have negligible probability left."""
        if not self.excess.size:
            return 0.0
        return -math.log(_survival_probability(self.servers, self.excess.shape[1])) / service


@lru_cache(maxsize=4096)
def _survival_probability(servers: int, excess: int) -> float:
    """The p at which Binomial(N + excess, p) is above N with a negligible probability."""
    return float(special.betaincinv(servers + 1, excess, NEGLIGIBLE))


def _mean(dists: Floats) -> Floats:
    return dists @ np.arange(dists.shape[-1], dtype=np.float64)


def _padded(dists: Floats, size: int) -> Floats:
    wider = np.zeros((*dists.shape[:-1], size))
    wider[..., : dists.shape[-1]] = dists
    return wider


def _stacked(parts: Sequence[Floats]) -> Floats:
    size = max(part.shape[1] for part in parts)
    return np.concatenate([_padded(part, size) for part in parts])


def _trimmed(dists: Floats) -> Floats:
    held = np.nonzero(dists if dists.ndim == 1 else dists.any(axis=0))[0]
    return dists[..., : held[-1] + 1 if held.size else 1]


def _compacted(servers: int, main: Floats, excess: Floats, waiting: Floats) -> State:
    """Build a state without trailing zeros and without products of negligible probability."""
    if excess.size:
        alive = excess.sum(1) * waiting.sum(1) > NEGLIGIBLE / 10
        if alive.any():
            excess, waiting = _trimmed(excess[alive]), _trimmed(waiting[alive])
            if len(excess) > excess.shape[1]:  # one product per value of the excess is then fewer
                excess, waiting = np.eye(excess.shape[1]), excess.T @ waiting
            return State(servers, _trimmed(main), excess, waiting)
    return State(servers, _trimmed(main))


def mixture(states: Sequence[State], weights: Sequence[float]) -> State:
    """Return the weighted sum of states that have the same headcount."""
    main = np.zeros(max(state.main.size for state in states))
    for state, weight in zip(states, weights, strict=True):
        main[: state.main.size] += weight * state.main
    excess = _stacked([s.excess * weight for s, weight in zip(states, weights, strict=True)])
    return _compacted(states[0].servers, main, excess, _stacked([s.waiting for s in states]))


def distance(one: State, other: State) -> float:
    """Return the L1 distance between two states that have the same headcount."""
    size = max(one.main.size, other.main.size)
    total = np.abs(_padded(one.main, size) - _padded(other.main, size)).sum()
    if one.excess.size or other.excess.size:
        excess = _stacked([one.excess, -other.excess])
        total += np.abs(excess.T @ _stacked([one.waiting, other.waiting])).sum()
    return float(total)


def with_headcount(state: State, servers: int) -> State:
    """Return the state just after the headcount changes to ``servers``."""
    old, main, excess, waiting = state
    if servers > old and excess.size:
        rise = servers - old
        main = _padded(main, max(main.size, old + min(rise, excess.shape[1]) + waiting.shape[1]))
        for busy, queue in zip(excess[:, :rise], waiting, strict=True):
            present = np.convolve(busy, queue)
            main[old + 1 : old + 1 + present.size] += present
        return _compacted(servers, main, excess[:, rise:], waiting)
    if servers < old and (main.size > servers + 1 or excess.size):
        fall, terms = old - servers, len(excess)
        unqueued, queued = main[servers + 1 : old], main[old:]
        if terms:
            width = fall + excess.shape[1]
        elif queued.size:
            width = fall
        else:
            width = unqueued.size
        above = np.zeros((terms + 2, width))
        behind = np.zeros((terms + 2, max(queued.size, waiting.shape[1])))
        above[0, : unqueued.size], behind[0, 0] = unqueued, 1.0
        above[1, fall - 1 : fall], behind[1, : queued.size] = 1.0, queued
        if terms:
            above[2:, fall:], behind[2:, : waiting.shape[1]] = excess, waiting
        return _compacted(servers, main[: servers + 1], above, behind)
    return state._replace(servers=servers)


@lru_cache(maxsize=512)
def _gauss(nodes: int) -> tuple[Floats, Floats]:
    points, weights = special.roots_legendre(nodes)
    return np.diff((points + 1) / 2, prepend=0.0, append=1.0), np.append(weights / 2, 0.0)


def quadrature(time: float, max_rate: float) -> tuple[Floats, Floats]:
    """Return the steps from 0 through the Gauss nodes to ``time``, and the weight after each.

    In a chain that jumps at rate Λ, a probability is an entire function of time, bounded by
    exp(Λ·(|z| − Re z)) at z. So the error with n nodes falls like exp(−2n²/(Λ·time)).
    """
    steps, weights = _gauss(math.ceil(2 * math.sqrt(max_rate * time)) + 3)
    return steps * time, weights * time


class Evolution(NamedTuple):
    """The state at the end of a time interval, and integrals over that interval."""

    end: State
    main_area: Floats
    excess_mass: float
    excess_queue: float


def _advance_once(state: State, rates: Rates, time: float, first: int) -> Evolution:
    """Pad the arrays and run the compiled loop. States below ``first`` absorb probability."""
    from manyserver.exact_methods.day import kernels  # numba is slow to import

    servers, main, excess, waiting = state
    arrivals = rates.arrival * time
    if rates.impatience:  # the queue seldom exceeds the number whose patience has not run out
        arrivals = min(arrivals, rates.arrival / rates.impatience)
    # A Poisson count stays within eight standard deviations, plus a margin for a small mean.
    margin = int(arrivals + 8 * math.sqrt(arrivals)) + 16 if arrivals else 0
    size = min(max(main.size, servers) + margin, main.size + int(2 * rates.arrival * time) + 64)
    if excess.size:
        steps, weights = quadrature(time, state.max_rate(rates))
        waiting = _padded(waiting, waiting.shape[1] + margin)
        size = max(size, servers + waiting.shape[1])
    else:
        steps, weights = np.array([time]), np.zeros(1)
    main, excess, area = _padded(main, size), excess.copy(), np.zeros(size)
    scratch = np.zeros((4, max(size, excess.shape[1]) + 2))
    parts, integral = (main[first:], excess, waiting), area[first:]  # views, updated in place
    mass, queue = kernels.advance(
        *parts, first, servers, (*rates,), steps, weights, integral, scratch
    )
    return Evolution(_compacted(servers, main, excess, waiting), area, mass, queue)


def advance(state: State, rates: Rates, time: float, *, while_busy: bool = False) -> Evolution:
    """Advance by ``time``. With ``while_busy``, drop the paths on which a server gets free."""
    area, mass, queue = np.zeros(1), 0.0, 0.0
    while time > 0:
        step = min(time, _MOST_JUMPS / max(state.max_rate(rates), 1e-300))
        lifetime = state.excess_lifetime(rates.service)
        step = min(step, lifetime or step)
        first = state.servers if while_busy else 0
        end, more, more_mass, more_queue = _advance_once(state, rates, step, first)
        if step == lifetime:
            end = State(end.servers, end.main)
        time -= step
        if time > 0 and not lifetime and distance(state, end) < NEGLIGIBLE * 10:
            more, time = more * (1 + time / step), 0.0  # the steady state has been reached
        if more.size < area.size:
            more, area = area, more
        more[: area.size] += area
        state, area, mass, queue = end, more, mass + more_mass, queue + more_queue
    return Evolution(state, area, mass, queue)
