"""The levels of the QBD process in which all servers are busy, with a finite waiting room.

Time is in mean service times. Flows are per arrival, so that their sums are probabilities.
"""

import math
from functools import cached_property

import numpy as np

from manyserver.exact_methods.general_service.boundary_levels import level_segment
from manyserver.exact_methods.general_service.busy_levels import NEGLIGIBLE, Waits
from manyserver.exact_methods.general_service.qbd_blocks import Chain
from manyserver.exact_methods.general_service.segments import Segment, all_flows, join, steady_flow
from manyserver.model.blas_threads import one_blas_thread
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.validate import Floats
from manyserver.numerics.special import log_poisson_mass

_MOST_OPERATIONS = 2e10  # for the wait's distribution: a few seconds
_MOST_ENTRIES = 3e7  # in the blocks of all levels, which the distributions hold in memory together
_LEAST_COST = 5e4  # Python's overhead per step, counted in operations
_JUMPS_PER_STAGE = 256
_FAR = 1e-3  # the far tail starts at this fraction of the delay probability
_PROBE_RATIO = 1.05  # between the times at which the far tail is checked
_ROUNDING = 1e-14  # the error of a sum, relative to the sum of its absolute terms

# The reward columns: three kinds of arrival, the total waiting time, and the elapsed time.
_FREE, _DELAYED, _BLOCKED, _QUEUEING, _TIME = range(5)


class FiniteRoom(Waits):
    """GI/G/N/K. The levels above N have equal blocks, so they are joined by repeated doubling."""

    def __init__(self, chain: Chain, bottom: Segment, room: int) -> None:
        self._chain, self._room = chain, room
        unit = np.eye(5)
        self._bottom = bottom = Segment.bottom(bottom.back_up, bottom.reward_above * unit[_FREE])
        leave, arrival = chain.leave(chain.servers), chain.arrival
        self._handover = leave @ chain.start
        self._stay = stay = chain.serve(chain.servers) + chain.ageing
        time = np.outer(chain.identity[0], unit[_TIME])
        rewards = time + np.outer(arrival[:, 0], unit[_DELAYED])
        self._first = level_segment(stay, arrival, leave, rewards)
        self._later = block = level_segment(stay, arrival, self._handover, rewards)
        rewards = time + np.outer(arrival[:, 0], unit[_BLOCKED])
        down = self._handover if room else leave
        full = level_segment(stay + arrival, 0 * arrival, down, rewards)
        self._full = top = Segment.bottom(full.down, _with_queue(full, room).reward_below).flipped()

        middle, height, self._reachable = self._first, 1, room
        for doubling in range(max(room - 1, 0).bit_length()):
            if (room - 1) >> doubling & 1:
                middle, height = join(middle, _with_queue(block, height)), height + 2**doubling
            block = join(block, _with_queue(block, 2**doubling))
            if abs(block.up).max() < NEGLIGIBLE:
                self._reachable = min(self._reachable, 2 ** (doubling + 1))
        # Solve the balance equations at the likelier end, as the other's flow may underflow.
        if room and chain.load > chain.servers:
            bottom = join(bottom, middle)
        elif room:
            top = join(middle, top)
        rising = steady_flow(bottom, top)
        totals = rising @ top.reward_below + rising @ top.back_down @ bottom.reward_above
        arrivals = totals[[_FREE, _DELAYED, _BLOCKED]].sum()
        free, delayed, self.loss, queueing, _ = (totals / arrivals).tolist()
        self.admitted = self.served = free + delayed
        self.delay, self.wait = delayed / self.admitted, queueing / self.admitted
        self.truncation = NEGLIGIBLE * self.delay
        self._lowest_so_far = [self.delay]

    @cached_property
    def _levels(self) -> tuple[Floats, Floats]:
        """The flow down from level N, and the time spent in each relevant level from N up."""
        chain, room = self._chain, self._reachable
        if room * max(chain.size, 30) ** 2 > _MOST_ENTRIES:
            raise UnsupportedModelError(
                f"a waiting room of {self._room:,} is too large to compute distributions at this "
                "load; use simulation"
            )
        segments = [self._first, *[self._later] * (room - 1)]
        pivot = room if chain.load > chain.servers else 0
        rising, falling = all_flows(self._bottom, segments, self._full, pivot)
        levels = np.linalg.solve(-self._stay.T, (rising[:-1] + falling[1:]).T).T
        full = np.linalg.solve(-(self._stay + chain.arrival).T, rising[-1])
        levels = np.vstack([levels, full])
        undelayed = falling[0] @ self._bottom.reward_above[:, _FREE]
        arrivals = undelayed + levels.sum(0) @ chain.arrival[:, 0]
        return falling[0] / arrivals, levels / arrivals

    def busy_distribution(self) -> tuple[Floats, Floats]:
        falling, levels = self._levels
        return falling, self._chain.load * levels[:, 0]

    @cached_property
    def _tagged_wait(self) -> "_TaggedWait":
        chain = self._chain
        kept = np.ix_(chain.without_arrival_modes, chain.without_arrival_modes)
        with one_blas_thread():
            found = (self._levels[1][:-1] @ chain.arrival)[:, chain.without_arrival_modes]
            serve = chain.serve(chain.servers)[kept]
            return _TaggedWait(serve, self._handover[kept], found / self.admitted, self.truncation)

    def _terms(self, x: float) -> Floats:
        if not self._room:
            return np.zeros(0)
        # All but e⁻⁴⁰ of the waits are shorter than this, and none comes near 1000 times it.
        longest = (self._reachable + 40 / self._chain.service.slowest) / self._chain.servers
        if self._tagged_wait.operations(min(x, longest)) > _MOST_OPERATIONS:
            raise UnsupportedModelError(
                "with this waiting room, such a far tail would take minutes; use simulation"
            )
        return self._tagged_wait.terms(min(x, 1000 * longest))

    def tail(self, x: float) -> float:
        return float(self._terms(x).sum())

    def monotone_tail(self, x: float) -> float:
        # Where the true tail is nearly 0, a fit's tail oscillates about 0, so it is capped by its
        # running minimum. The error includes the difference.
        if (tail := self.tail(x)) > _FAR * self.delay:
            return tail
        lowest = self._lowest_so_far
        while lowest[-1] > 0 and self._probe(len(lowest)) <= x:
            lowest.append(min(self.tail(self._probe(len(lowest))), lowest[-1]))
        passed = sum(self._probe(index) <= x for index in range(1, len(lowest)))
        return min(tail, lowest[passed])

    def _probe(self, index: int) -> float:
        return self.wait / self.delay * _PROBE_RATIO**index

    def tail_rounding(self, x: float) -> float:
        return _ROUNDING * float(abs(self._terms(x)).sum()) + self.truncation


def _steps_for(jumps: float) -> int:
    """Return a count that a Poisson variable with mean ``jumps`` almost never exceeds."""
    return math.ceil(jumps + 9 * math.sqrt(jumps) + 20)


class _TaggedWait:
    """Computes P(W > x) by uniformization: an arrival who finds j waiting needs j + 1 completions.

    The blocks are in a basis of modes, so they are not stochastic: the terms have both signs, and
    grow geometrically although their Poisson average does not. To avoid cancellation, time is cut
    into stages, and each restarts from the final state of the one before.
    """

    def __init__(self, serve: Floats, handover: Floats, found: Floats, negligible: float) -> None:
        rates = np.linalg.eigvals(serve)
        self._rate = rate = 1.5 * float((abs(rates) ** 2 / abs(rates.real)).max())
        self._ending, self._lasting = handover / rate, np.eye(len(serve)) + serve / rate
        self._cost = max(found.size * len(serve), _LEAST_COST)
        self._negligible = negligible
        steps = np.arange(_steps_for(_JUMPS_PER_STAGE))
        self._weights = np.exp(log_poisson_mass(steps, _JUMPS_PER_STAGE))
        self._stages: list[list[float]] = []
        """For each stage, the probability of still waiting after 0, 1, 2, … steps."""
        self._begin_stage(found)

    def _begin_stage(self, state: Floats) -> None:
        # Everyone has moved up the queue, so the rows for the last positions may be empty.
        rows = np.flatnonzero(abs(state).max(axis=1) > self._negligible / len(state))
        self._state = state = state[: rows.max(initial=0) + 1]
        self._is_over = not rows.size
        self._next_stage = self._weights[0] * state
        self._stages.append([float(state[:, 0].sum())])

    def _step_to(self, steps: int) -> None:
        remaining = self._stages[-1]
        with one_blas_thread():
            while len(remaining) < steps:
                state = self._state @ self._lasting
                state[:-1] += self._state[1:] @ self._ending
                if (weight := self._weights[len(remaining)]) > NEGLIGIBLE**2:
                    self._next_stage += weight * state
                self._state = state
                remaining.append(state[:, 0].sum())

    def operations(self, x: float) -> float:
        """Estimate the number of operations needed to reach the time x."""
        return _steps_for(self._rate * x) * self._cost

    def terms(self, x: float) -> Floats:
        """Return the terms of the series for P(W > x)."""
        stage, jumps = divmod(self._rate * x, _JUMPS_PER_STAGE)
        while len(self._stages) <= stage:
            if self._is_over:
                return np.zeros(0)
            self._step_to(self._weights.size)
            self._begin_stage(self._next_stage)
        steps = _steps_for(jumps)
        if len(self._stages[int(stage)]) < steps:
            self._step_to(steps)
        weights = np.exp(log_poisson_mass(np.arange(steps), max(jumps, NEGLIGIBLE)))
        return weights * self._stages[int(stage)][:steps]


def _with_queue(segment: Segment, queue: int) -> Segment:
    """Add the waiting time of ``queue`` more customers to a segment's rewards."""
    change = np.eye(5)
    change[_TIME, _QUEUEING] = queue
    below, above = segment.reward_below @ change, segment.reward_above @ change
    return segment._replace(reward_below=below, reward_above=above)
