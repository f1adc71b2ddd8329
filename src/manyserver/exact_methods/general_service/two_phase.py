"""The matrix-geometric solution for H2 or E2 service, with Poisson, H2 or E2 arrivals.

This takes over where the expansion in modes loses accuracy: with a large scv, or with non-Poisson
arrivals in light traffic. There is no cancellation here, but the cost grows like N².

The level of the QBD process is the number in system. Its phase is the arrival phase and the number
k of servers in the first service phase. In both distributions each phase does half of the work, so
neither has more than a few √R servers fewer than R/2. Only that window of k is kept, and it is
widened until its edges have negligible probability.

The boundary levels below N are eliminated from the bottom up. From N on the blocks repeat, and the
distribution is matrix-geometric (Neuts 1981). The wait is matrix-exponential, as follows from the
age of the customer at the head of the queue (Sengupta 1989). Time is in mean service times.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy  # its parts load when first used, and most queues need none of these

from manyserver.exact_methods.exact_answer import ExactPerformance
from manyserver.model.distributions import Distribution, Exponential, Gamma, Hyperexponential
from manyserver.model.queue import Queue
from manyserver.model.validate import Floats
from manyserver.numerics.panels import Array

_EDGE_MASS = 1e-11
_UNDERFLOW = 800.0


def _has_two_phases(dist: Distribution) -> bool:
    return isinstance(dist, Hyperexponential) or (isinstance(dist, Gamma) and dist.scv == 0.5)


def is_in_range(queue: Queue) -> bool:
    """Whether this solver applies, within the range in which it has been tested to 1e-8."""
    arrivals, most = queue.interarrival, max(queue.interarrival.scv, queue.service.scv, 1)
    return (
        queue.serves_everyone
        and _has_two_phases(queue.service)
        and (isinstance(arrivals, Exponential) or _has_two_phases(arrivals))
        and most <= 1e3
        and 1e-5 <= queue.traffic_intensity <= 1 - 2e-7 * most
    )


class _Phases(NamedTuple):
    """A phase-type distribution: its initial probabilities, transition rates and exit rates."""

    start: Floats
    moves: Floats
    ends: Floats

    @classmethod
    def of(cls, dist: Distribution, unit: float) -> "_Phases":
        rate = unit / dist.mean
        if isinstance(dist, Exponential):
            return cls(np.ones(1), np.zeros((1, 1)), np.array([rate]))
        if isinstance(dist, Hyperexponential):
            return cls(np.array(dist.probabilities), np.zeros((2, 2)), np.array(dist.rates) * unit)
        return cls(np.array([1.0, 0]), np.array([[0, 2 * rate], [0, 0]]), np.array([0, 2 * rate]))


def _first_half_width(queue: Queue) -> int:
    burstiness = max((1 + queue.interarrival.scv) / 2, 1)
    return math.ceil(3.4 * math.sqrt(queue.offered_load * burstiness)) + 4


def _fewest(busy: float, load: float, half_width: int) -> int:
    """The fewest servers kept in either phase. A rare excess may build up in just one phase."""
    return max(math.floor(min(busy, load) / 2) - half_width, 0)


def _lowest_level(queue: Queue) -> int:
    """Find a level that the chain is below for less than 1e-13 of the time."""
    load, scv = queue.offered_load, max(queue.interarrival.scv, 1)
    return max(math.floor(load - 7.5 * math.sqrt(load * scv) - 30 * (scv - 1)), 0)


def operations(queue: Queue) -> float:
    """Estimate the number of floating-point operations that the solution takes."""
    # In light traffic the elimination stops where the delay probability underflows.
    load, spread = queue.offered_load, math.sqrt(queue.offered_load * queue.interarrival.scv)
    top = min(queue.servers, load + 50 * spread + 300)
    narrow, wide = (n + 1 - 2 * _fewest(n, load, _first_half_width(queue)) for n in (load, top))
    climb = 2 * (load - _lowest_level(queue)) * narrow**3 + (wide**4 - narrow**4) / 2
    phases = 1 if isinstance(queue.interarrival, Exponential) else 2
    return (climb + 150 * wide**3 * (top == queue.servers)) * phases**3


def _negated_generator(rates: Floats, exits: Floats) -> Floats:
    """Build minus a subgenerator from off-diagonal and exit rates, without cancellation."""
    matrix = -rates
    np.fill_diagonal(matrix, 0)
    np.fill_diagonal(matrix, exits - matrix.sum(axis=1))
    return matrix


def _sparse_if_large(matrix: Floats) -> Any:
    return scipy.sparse.csr_array(matrix) if len(matrix) > 120 else matrix


class _Chain:
    """The QBD process on one window of k. States are ordered by arrival phase, then by k."""

    def __init__(self, queue: Queue, half_width: int) -> None:
        self._servers, self._half_width = queue.servers, half_width
        self._arrivals = _Phases.of(queue.interarrival, queue.service.mean)
        self._service = _Phases.of(queue.service, queue.service.mean)
        self._load, self._lowest = queue.offered_load, _lowest_level(queue)

    def _window(self, busy: int) -> Array:
        """List the values of k that are kept when this many servers are busy."""
        fewest = _fewest(busy, self._load, self._half_width)
        return np.arange(fewest, busy - fewest + 1)

    def _jumps(self, busy: int, then: int, rates: dict[int, Floats], arrival: Floats) -> Array:
        """Build a block from the rate of each change in k. Jumps stop at the window's edge."""
        here, there = self._window(busy), self._window(then)
        block, rows = np.zeros((here.size, there.size)), np.arange(here.size)
        for change, rate in rates.items():
            block[rows, np.clip(here + change, there[0], there[-1]) - there[0]] += rate
        return np.kron(arrival, block) if arrival.size > 1 else block * arrival[0, 0]

    def _within(self, busy: int) -> Floats:
        k, same = self._window(busy), np.eye(self._arrivals.start.size)
        services = self._jumps(busy, busy, {-1: k * self._service.moves[0, 1]}, same)
        return services + self._jumps(busy, busy, {0: np.ones(1)}, self._arrivals.moves)

    def _censor_boundary(self) -> tuple[Floats, Floats, float]:
        """Censor the levels below N. Return the rates of return to level N, and the time below it.

        That time is given per unit of time in each state of level N, as a vector and the logarithm
        of its scale factor.
        """
        arrivals, service = self._arrivals, self._service
        renewals, same = np.outer(arrivals.ends, arrivals.start), np.eye(arrivals.start.size)
        joining = {1: service.start[:1], 0: service.start[1:]}
        size = self._window(self._lowest).size * arrivals.start.size
        returns, below, log_scale = np.zeros((size, size)), np.zeros(size), 0.0
        for busy in range(self._lowest, self._servers):
            up, k = self._jumps(busy, busy + 1, joining, renewals), self._window(busy + 1)
            leaving = {-1: k * service.ends[0], 0: (busy + 1 - k) * service.ends[1]}
            down = _sparse_if_large(self._jumps(busy + 1, busy, leaving, same))
            stay = _negated_generator(self._within(busy) + returns, up.sum(axis=1))
            visits = down @ scipy.linalg.inv(stay, overwrite_a=True, check_finite=False)
            returns, below = visits @ _sparse_if_large(up), visits @ (below + math.exp(-log_scale))
            returns[returns < 1e-100] = 0  # subnormal numbers would slow everything down
            log_scale += math.log(below.max())
            below /= below.max()
            if log_scale > _UNDERFLOW:
                return returns, below, math.inf
        return returns, below, log_scale

    def solve(self) -> "_Wait | None":
        """Find the distribution of the wait, or None if the delay probability underflows."""
        returns, below, log_scale = self._censor_boundary()
        if log_scale == math.inf:
            return None
        servers, arrivals, service = self._servers, self._arrivals, self._service
        k, one, same = self._window(servers), np.ones((1, 1)), np.eye(arrivals.start.size)
        first, second = k * service.ends[0], (servers - k) * service.ends[1]
        stays = first * service.start[0] + second * service.start[1]
        handover = {-1: first * service.start[1], 0: stays, 1: second * service.start[0]}
        handovers = self._jumps(servers, servers, handover, one)
        up = np.kron(np.outer(arrivals.ends, arrivals.start), np.eye(k.size))
        down, within = np.kron(same, handovers), self._within(servers)

        climbs = up @ _first_passage(up, _negated_generator(within, (up + down).sum(axis=1)), down)
        visits = scipy.linalg.inv(_negated_generator(within + climbs, down.sum(axis=1)))
        balance = _negated_generator(within + climbs + returns, np.zeros(len(up)))
        balance[:, k.size // 2] = 1
        full = scipy.linalg.solve(balance.T, np.eye(len(up))[k.size // 2])
        # Sum over the levels from N up. All probabilities are relative to that of level N.
        all_busy = scipy.linalg.solve((np.eye(len(up)) - up @ visits).T, full)
        log_total = np.logaddexp(math.log(all_busy.sum()), log_scale + math.log(full @ below))

        ending = np.kron(arrivals.ends[:, None], np.eye(k.size))
        starting = np.kron(arrivals.start, np.eye(k.size))
        progress = self._jumps(servers, servers, {-1: k * service.moves[0, 1]}, one)
        ageing = starting @ visits @ ending @ handovers
        ageing -= _negated_generator(progress, first + second)
        by_count = all_busy @ ending / self._load
        return _Wait(by_count, ageing, first + second, full @ ending / self._load, -log_total)


def _first_passage(up: Array, stay: Array, down: Array) -> Floats:
    """Compute the first-passage matrix G of the QBD process, by cyclic reduction.

    Its eigenvalue 1 is shifted to 0, for accuracy near saturation (He, Meini and Rhee 2002).
    """
    size = len(up)
    shift = np.full((size, size), 1 / size)
    stay = stay - up @ shift
    first, down = stay, down - down @ shift
    target = down
    for _ in range(64):
        falls, rises = np.hsplit(scipy.linalg.solve(stay, np.hstack([down, up])), 2)
        detour = up @ falls
        first, stay = first - detour, stay - detour - down @ rises
        up, down = up @ rises, down @ falls
        if abs(detour).max() < 1e-17 * abs(first).max():
            break
    return scipy.linalg.solve(first, target) + shift


class _Wait:
    """P(W > t) = entry·e^(Tt)·(−T)⁻¹·completions·e^(log_scale), where T is ``ageing``."""

    def __init__(
        self, by_count: Floats, ageing: Floats, completions: Floats, entry: Floats, log_scale: float
    ) -> None:
        self._ageing, self._completions = ageing, completions
        self._start = scipy.linalg.solve(-ageing.T, entry)
        later = scipy.linalg.solve(-ageing.T, self._start)
        self._scale = math.exp(log_scale)
        self.delay = self._scale * float(by_count.sum())
        self.mean = self._scale * float(later @ completions)
        self.edge_mass = max(abs(dist[[0, -1]]).max() / dist.sum() for dist in (by_count, later))

    def tail(self, x: float) -> float:
        decay = scipy.linalg.expm(self._ageing * min(x, 1e25))
        return self._scale * float(self._start @ decay @ self._completions)


class TwoPhaseService(ExactPerformance):
    """Solves M/H2/N and M/E2/N, and the same queues with H2 or E2 arrivals."""

    method = "the matrix-geometric method"

    def __init__(self, queue: Queue) -> None:
        half_width = _first_half_width(queue)
        wait = _Chain(queue, half_width).solve()
        while wait and wait.edge_mass > _EDGE_MASS and 2 * half_width < queue.offered_load:
            half_width = math.ceil(1.4 * half_width)
            wait = _Chain(queue, half_width).solve()
        self._dist = wait
        is_truncated = 2 * half_width < queue.offered_load
        self._left_out = wait.edge_mass * wait.delay if wait and is_truncated else 0.0
        super().__init__(queue, delay=wait.delay if wait else 0.0, wait=wait.mean if wait else 0.0)

    def _tail(self, x: float) -> float:
        assert self._dist is not None
        return self._dist.tail(x)

    def _error(self, name: str, at: float | None, value: float) -> float:
        # The longest waits come from the rare values of k that lie outside the window.
        return super()._error(name, at, value) + (self._left_out if name == "wait_tail" else 0.0)
