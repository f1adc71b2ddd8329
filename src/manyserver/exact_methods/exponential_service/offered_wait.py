"""M/M/N with exponential patience (Erlang A), a finite waiting room, or both.

The offered wait V is that of an arrival who never abandons. Time is in mean service times, θ is the
abandonment rate, H(t) = (1 − e^(−θt))/θ, and X(t) is a Poisson count with mean R·H(t). Relative to
the probability of exactly N in the system, and with a waiting room of size K,

    V has the density      N·exp(R·H(t) − N·t)·P(X(t) < K)  for t > 0,
    a full room has mass   N·∫ exp(R·H(t) − N·t)·P(X(t) = K) dt

(Baccelli and Hébuterne 1981; Movaghar 1998). Both integrands are log-concave, so Gauss quadrature
on panels that double in length away from their peaks and bends costs the same at every N and K.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from manyserver.exact_methods.exact_answer import ExactPerformance
from manyserver.exact_methods.exponential_service.birth_death import birth_and_death_counts
from manyserver.exact_methods.exponential_service.erlang import log_odds_of_free_server
from manyserver.model.queue import Queue
from manyserver.model.validate import Floats
from manyserver.numerics.counts import CountTable
from manyserver.numerics.special import (
    expm1_remainder,
    gauss_legendre,
    log_poisson_mass,
    poisson_split,
)

_DOUBLINGS = 2.0 ** np.arange(80)
_OFFSETS = np.concatenate([-_DOUBLINGS, [0.0], _DOUBLINGS])
_NEGLIGIBLE = 50.0  # a panel whose log density is this far below the peak is left out
_FULL_DEVIATIONS = 5  # the room is mostly full if the arrivals in a wait exceed K + 5√K


class _Mass(NamedTuple):
    """A measure on the time axis: its log total, and a distribution on quadrature nodes."""

    log_total: float
    times: Floats
    pmf: Floats


class _OfferedWait:
    """Evaluates the logarithms of the two integrands, relative to their value at ``_peak``."""

    def __init__(self, queue: Queue) -> None:
        self._servers, self._load = servers, load = queue.servers, queue.offered_load
        self._room = room = queue.waiting_room
        patience = queue.patience
        self.impatience = theta = queue.service.mean / patience.mean if patience else 0.0

        self._peak = 0.0
        if load > servers:
            self._peak = math.log1p((load - servers) / servers) / theta if theta else math.inf
        self._features = [self._peak]
        frequency = abs(load - servers) + math.sqrt((load + servers) * theta) + theta
        self._mostly_full = False
        if room is not None:
            full = math.log1p(room * theta / servers) / theta if theta else room / servers
            self._features += [full, self._inverse_waited(room / load)]
            frequency += (load + servers) / math.sqrt(room)
            arriving_meanwhile = load * room / (servers + room * theta)
            self._mostly_full = arriving_meanwhile > room + _FULL_DEVIATIONS * math.sqrt(room)
            self._peak = min(self._peak, full)
        self._shortest = 1 / frequency
        self._features = [t for t in self._features if t < math.inf]
        # From here on the density is below 1e-300 of its peak.
        self.last_time = 2 * max(self._features) + 1000 * max(self._shortest, 1 / servers)

        arrivals = load * float(self.waited(np.array(self._peak)))
        if self._mostly_full:
            assert room is not None
            log_full = float(log_poisson_mass(room, room)) + room * (1 + math.log(arrivals / room))
            log_at_peak = log_full - servers * self._peak
        else:
            log_at_peak = -float(self._log_unlimited(np.array(0.0)))
        self.log_free = float(log_odds_of_free_server(servers, load)[0])
        self.log_free -= log_at_peak + math.log(servers)

    def waited(self, t: Floats) -> Floats:
        """H(t): the mean time in the queue of a customer who is offered the wait t."""
        return -np.expm1(-self.impatience * t) / self.impatience if self.impatience else t

    def _inverse_waited(self, waited: float) -> float:
        """Solve H(t) = ``waited`` for t."""
        if self.impatience * waited >= 1:
            return math.inf
        theta = self.impatience
        return -math.log1p(-theta * waited) / theta if theta else waited

    def _log_unlimited(self, t: Floats) -> Floats:
        """R·H(t) − N·t minus its value at the peak. The linear terms cancel analytically."""
        theta, since = self.impatience, t - self._peak
        slope = self._load - self._servers
        if not theta:
            return slope * since
        joining = self._load * math.exp(-theta * self._peak)
        slope = slope if self._peak == 0 else joining - self._servers
        return slope * since - joining / theta * expm1_remainder(-theta * since)

    def _mean_queue(self, t: Floats) -> Floats:
        return np.maximum(self._load * self.waited(t), 1e-280)

    def log_blocked(self, t: Floats) -> Floats:
        assert self._room is not None
        if not self._mostly_full:
            return self._log_unlimited(t) + log_poisson_mass(self._room, self._mean_queue(t))
        # If the waiting room is mostly full, the two terms above are huge and would cancel.
        since = t - self._peak
        growth = self.waited(since) / -self.waited(np.array(-self._peak))
        early = np.log(self._mean_queue(t) / self._mean_queue(np.array(self._peak)))
        log_growth = np.where(growth < -0.5, early, np.log1p(np.maximum(growth, -0.5)))
        return self._room * log_growth - self._servers * since

    def log_admitted(self, t: Floats) -> Floats:
        if self._room is None:
            return self._log_unlimited(t)
        split = poisson_split(self._room, self._mean_queue(t))
        if self._mostly_full:
            return self.log_blocked(t) + split.log_below_to_mass
        return self._log_unlimited(t) + split.log_below

    def log_served(self, t: Floats) -> Floats:
        return self.log_admitted(t) - self.impatience * t

    def mass(
        self, log_density: Callable[[Floats], Floats], start: float = 0.0, end: float = math.inf
    ) -> _Mass:
        """Integrate this density from ``start`` to ``end``."""
        features = [t for t in (start, end, *self._features) if t < self.last_time]
        end = min(end, 2 * self.last_time)
        edges = np.unique(np.clip(np.add.outer(features, self._shortest * _OFFSETS), start, end))
        heights = log_density(edges)
        alive = np.maximum(heights[:-1], heights[1:]) >= heights.max() - _NEGLIGIBLE
        times, weights = gauss_legendre(edges[:-1][alive], edges[1:][alive])
        heights = log_density(times)
        weights = weights * np.exp(heights - heights.max())
        return _Mass(float(heights.max()) + math.log(weights.sum()), times, weights / weights.sum())


class LimitedWaiting(ExactPerformance):
    """M/M/N+M, M/M/N/K and M/M/N/K+M, at any load."""

    def __init__(self, queue: Queue) -> None:
        self.method = "Erlang A" if queue.patience else "the birth–death process"
        self._offered = offered = _OfferedWait(queue)
        delayed = offered.mass(offered.log_admitted)
        has_room = queue.waiting_room is not None
        log_blocked = offered.mass(offered.log_blocked).log_total if has_room else -math.inf
        self._log_admitted = float(np.logaddexp(offered.log_free, delayed.log_total))
        self._log_all = float(np.logaddexp(self._log_admitted, log_blocked))

        admitted = math.exp(self._log_admitted - self._log_all)
        delay = math.exp(delayed.log_total - self._log_admitted)
        wait = delay * float(delayed.pmf @ offered.waited(delayed.times))
        staying = delay * float(delayed.pmf @ np.exp(-offered.impatience * delayed.times))
        super().__init__(
            queue,
            delay=delay,
            wait=wait,
            blocking=math.exp(log_blocked - self._log_all) if has_room else None,
            abandonment=admitted * wait * offered.impatience if queue.patience else None,
            admitted=admitted,
            served=math.exp(offered.log_free - self._log_all) + admitted * staying,
        )
        if queue.patience:
            theta, (_, times, pmf) = offered.impatience, delayed
            served = delay * pmf @ (times * np.exp(-theta * times)) * admitted / self._served
            lost_wait = special.gammainc(2, theta * times) / theta  # E[patience; patience ≤ t]
            abandoned = pmf @ lost_wait / (pmf @ -np.expm1(-theta * times))
            self._wait_given = {"served": float(served), "abandoned": abandoned}

    @cached_property
    def _counts(self) -> CountTable:
        queue, theta = self.queue, self._offered.impatience
        return birth_and_death_counts(queue.servers, queue.offered_load, queue.waiting_room, theta)

    def _tail(self, x: float) -> float:
        offered = self._offered
        if x >= offered.last_time:
            return 0.0
        log_beyond = offered.mass(offered.log_admitted, start=x).log_total
        return math.exp(log_beyond - self._log_admitted - offered.impatience * x)

    def _service_level(self, t: float) -> float:
        offered, x = self._offered, t / self.queue.service.mean
        log_in_time = offered.mass(offered.log_served, end=x).log_total if x > 1e-300 else -math.inf
        fraction = math.exp(np.logaddexp(offered.log_free, log_in_time) - self._log_all)
        return min(fraction, self._served, 1.0)
