"""Solves the chain one period at a time, for its final state and the waits of its arrivals."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from manyserver.exact_methods.day.state import (
    NEGLIGIBLE,
    Rates,
    State,
    advance,
    distance,
    mixture,
    quadrature,
    with_headcount,
)
from manyserver.model.day import Day
from manyserver.model.errors import UnsupportedModelError

EMPTY = State(0, np.ones(1))
_MOST_REPEATS = 2000
_LEAST_VOLUME = 3e-7  # a smaller one would be lost in the rounding errors of earlier periods' waits


class PeriodResult(NamedTuple):
    """A period's initial and final state, and its averages. The last two are at one time t."""

    start: State
    end: State
    queue: float
    mean_in_system: float
    utilization: float
    overtime: float
    delay_probability: float
    wait_tail: float
    service_level: float


class Chain:
    """The Markov chain of a day with exponential times and the same mean service time throughout.

    ``servers`` starts as the day's headcounts, and a staffing search may replace it. ``furthest``
    is the last period whose headcount has been read.
    """

    def __init__(self, day: Day) -> None:
        self.day = day
        self.servers: Sequence[int] = day.servers.tolist()
        self.impatience = 1 / day.patience.mean if day.patience else 0.0
        self.furthest = 0
        volumes = np.where(day.volumes > 0, np.maximum(day.volumes, _LEAST_VOLUME), 0.0)
        self._volumes: list[float] = volumes.tolist()
        self._service = 1 / float(day.mean_services[0])

    def _headcount(self, period: int) -> int:
        """The number of servers in a period, which may lie after the end of the day."""
        periods, self.furthest = len(self.day), max(self.furthest, period)
        return self.servers[period % periods if self.day.repeats else min(period, periods - 1)]

    def _rates(self, period: int) -> Rates:
        arrival = self._volumes[period] / self.day.interval
        return Rates(arrival, self._service, self.impatience)

    def _tagged_wait(
        self, state: State, period: int, offset: float, time: float, removal: float
    ) -> tuple[State, float, float]:
        """Follow the wait of a tagged customer who arrives ``offset`` into a period.

        Arrivals are switched off, and probability is dropped as soon as a server is free. Returns
        the state after ``time``, and the time integrals of its probability and its queue length. An
        infinite time runs until the queue is empty.
        """
        rates = Rates(0.0, self._service, self.impatience, removal)
        state, mass, queue, length = state.delayed(), 0.0, 0.0, self.day.interval - offset
        while time > 0:
            if (servers := self._headcount(period)) != state.servers:
                state = with_headcount(state, servers).delayed()
            if period >= len(self.day) and not self.day.repeats:
                if not (servers or self.impatience):
                    break
                length *= 2 ** (period - len(self.day))  # the headcount is constant from here on
            if (state.all_busy if time < math.inf else state.queue) < NEGLIGIBLE:
                break
            evolution = advance(state, rates, min(length, time), while_busy=True)
            state, waiting = evolution.end, evolution.main_area[servers:]
            mass += evolution.excess_mass + waiting.sum()
            queue += evolution.excess_queue + float(waiting @ np.arange(waiting.size))
            period, time, length = period + 1, time - length, self.day.interval
        return state, mass, queue

    def waits(self, period: int, result: PeriodResult) -> tuple[float, float]:
        """Compute the mean wait of a period's arrivals, and the fraction of them who abandon.

        Their total wait is all the waiting in the period, minus the remaining waits of its initial
        queue, plus those of its final queue. Later arrivals delay neither queue (FCFS).
        """
        if not (volume := self._volumes[period]):
            return 0.0, 0.0
        left_before, _, before = self._tagged_wait(result.start, period, 0.0, math.inf, 0.0)
        left_after, _, after = self._tagged_wait(result.end, period + 1, 0.0, math.inf, 0.0)
        if self.day.strands_customers and left_after.queue - left_before.queue > 1e-9 * volume:
            return math.inf, 0.0
        wait = max(result.queue * self.day.interval - before + after, 0.0) / volume
        return wait, min(self.impatience * wait, 1.0)

    def _crosses_change(self, period: int, ends: int) -> bool:
        """Whether the headcount changes during a wait that spans ``ends`` period boundaries."""
        later = range(period + 1, period + 1 + min(ends, len(self.day)))
        return any(self._headcount(other) != self.servers[period] for other in later)

    def _pieces(self, period: int, t: float) -> Iterator[tuple[float, float, bool]]:
        """Split a period into (start, length, whether a wait of t sees a staffing change)."""
        interval = self.day.interval
        ends, rest = divmod(t, interval)
        # For arrivals in the last ``rest`` of the period, the time t reaches one period further.
        early, late = (self._crosses_change(period, int(ends) + more) for more in (0, 1))
        if rest and late:
            yield 0.0, interval - rest, early
            yield interval - rest, rest, True
        else:
            yield 0.0, interval, early

    def solve_period(self, period: int, start: State, t: float = 0.0) -> PeriodResult:
        """Solve a period from the final state of the one before it, with P(W > t) at this t."""
        state, rates = with_headcount(start, self.servers[period]), self._rates(period)
        t = t if rates.arrival else 0.0
        averages, tail, wait = [], 0.0, 0.0
        for offset, length, crossing in self._pieces(period, t):
            state, seen, weights, times = _integrate(state, rates, length, by_nodes=crossing)
            fractions = [weight / self.day.interval for weight in weights]
            averages.append(mixture(seen, fractions))
            # Poisson arrivals see time averages (PASTA), so the averaged state represents them all,
            # unless their waits depend on the time until the next staffing change.
            if not crossing:
                seen, fractions, times = averages[-1:], [1.0], [0.0]
            for found, fraction, time in zip(seen, fractions, times, strict=True):
                if fraction and t:
                    arrival = offset + time
                    left, waited, _ = self._tagged_wait(found, period, arrival, t, self.impatience)
                    tail, wait = tail + fraction * left.all_busy, wait + fraction * waited
        delay, busy, overtime, queue = (
            sum(getattr(average, name) for average in averages)
            for name in ("all_busy", "busy", "overtime", "queue")
        )
        delay = min(delay, 1.0) if rates.arrival else 0.0
        tail = min(tail, delay) if t else delay
        utilization = min(busy / max(state.servers, 1), 1.0)
        level = max(1 - tail - self.impatience * wait, 0.0)  # θ·E min(W, t) abandon by t
        end, present = state.normalised(), busy + overtime + queue
        return PeriodResult(start, end, queue, present, utilization, overtime, delay, tail, level)

    def start(self, guess: State = EMPTY) -> State:
        """Find the day's initial state: empty, or the periodic steady state if it repeats."""
        if not self.day.repeats:
            return EMPTY
        state, change = with_headcount(guess, self.servers[-1]), math.inf
        for _ in range(_MOST_REPEATS):
            before = state
            for period, servers in enumerate(self.servers):
                state = with_headcount(state, servers)
                state = advance(state, self._rates(period), self.day.interval).end
            state = state.normalised()
            previous, change = change, distance(before, state)
            # The changes shrink geometrically, so this bounds all that are still to come.
            if change < 1e-11 or change < 1e-8 * (1 - change / previous):
                return state
        raise UnsupportedModelError(
            f"the repeating day has not converged after {_MOST_REPEATS:,} repeats: its load is "
            "too near capacity, or it is short relative to a service time. Add servers or periods"
        )


def _integrate(
    state: State, rates: Rates, length: float, *, by_nodes: bool
) -> tuple[State, list[State], list[float], list[float]]:
    """Return the state after ``length``, and the states, weights and times of its time integral.

    ``main`` is integrated exactly, but the products need a quadrature, and ``by_nodes`` asks for
    the quadrature throughout.
    """
    span = length if by_nodes else min(length, state.excess_lifetime(rates.service))
    seen, weights, times = [], [], []
    if span:
        max_rate = state.max_rate(rates) + (rates.arrival if by_nodes else 0.0)
        steps, fractions = quadrature(span, max_rate)
        for step in steps.tolist():
            state = advance(state, rates, step).end
            seen.append(state)
        weights, times = fractions.tolist(), steps.cumsum().tolist()
    if span < length:
        state, area, _, _ = advance(State(state.servers, state.main), rates, length - span)
        seen.append(State(state.servers, area))
        weights.append(1.0)
    return state, seen, weights, times
