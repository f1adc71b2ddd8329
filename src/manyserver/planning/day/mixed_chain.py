"""A birth-death approximation to a day with exponential times and time-varying service rates.

The number in system is treated as a birth-death process, as if all customers in service had one
rate, the mean of their mixture. To know the mixture, the chain tracks the mean number left of each
period's arrivals. This is exact if nobody waits, or with one handling time and one headcount.
Otherwise it is an approximation, which may guide a search but is never given as an answer.
"""

import math
from typing import NamedTuple

import numpy as np

from manyserver.model.day import Day
from manyserver.model.validate import Floats

# The mixture changes fastest as a period begins. The first step is this part of a handling time,
# and each one after it twice as long.
_FIRST_STEP = 0.4
_NEGLIGIBLE = 1e-7  # smaller probabilities are dropped
_FEW_LEFT = 1e-3  # a cohort with fewer customers, on average, is merged into a later one


class Cohort(NamedTuple):
    """The arrivals of one period: their rate of service, and how many are present on average."""

    rate: float
    present: float


class State(NamedTuple):
    """The state at the end of a period. ``pmf`` is the distribution of the number in system."""

    servers: int
    pmf: Floats
    cohorts: tuple[Cohort, ...]
    """The customers by their period of arrival, the oldest first."""

    @property
    def mean(self) -> float:
        """The mean number in system."""
        return sum(cohort.present for cohort in self.cohorts)


EMPTY = State(0, np.ones(1), ())


class MixedChain:
    """Runs one period of a day at a time. ``within`` is the time of the service level."""

    def __init__(self, day: Day, within: float) -> None:
        self._interval, self._within = day.interval, within
        self._volumes, self._rates = day.volumes.tolist(), (1 / day.mean_services).tolist()
        self._abandon_rate = 1 / day.patience.mean if day.patience else 0.0

    def advance(
        self, period: int, start: State, servers: int, following: int
    ) -> tuple[State, dict[str, float]]:
        """Return a period's end state and quantities. The next one has ``following`` servers.

        A period without arrivals has no quantities.
        """
        volume, own_rate = self._volumes[period], self._rates[period]
        arrival = volume / self._interval
        pmf = _after_change(start, servers, self._interval, self._abandon_rate)
        pmf = _padded(pmf, volume, servers, arrival / own_rate)
        present = np.arange(pmf.size, dtype=float)
        waiting = np.maximum(present - servers, 0.0)
        cohorts = [*start.cohorts, Cohort(own_rate, 0.0)]
        average, rate_when_full = np.zeros(pmf.size), 0.0
        left, step = self._interval, _FIRST_STEP / max(cohort.rate for cohort in cohorts)
        while left > 0:
            step = left if left < 2 * step else step
            busy = _in_service(cohorts, arrival, float(pmf @ waiting), servers, step)
            ends = [cohort.rate * count for cohort, count in zip(cohorts, busy, strict=True)]
            rate = sum(ends) / sum(busy) if sum(busy) else own_rate
            pmf, area = _evolved(pmf, 0, servers, (arrival, rate, self._abandon_rate, 0.0), step)
            average += area / self._interval
            rate_when_full += rate * float(area[servers:].sum()) / self._interval
            cohorts = _drained(cohorts, [step * flow for flow in ends], float(pmf @ present))
            left, step = left - step, 2 * step

        values = {}
        if volume:  # arrivals are Poisson, so they see the time average
            full = average[servers:]
            delay = float(full.sum())
            usual_rate = rate_when_full / delay if delay else rate
            late = self._late(full, servers, usual_rate)
            wait = self._wait(full, servers, usual_rate)
            if following != servers:
                late += self._later_for_change(pmf[servers:], servers, following, rate)
                wait += self._longer_for_change(pmf[servers:], servers, following, rate) / volume
            values = {
                "service_level": 1 - late,
                "delay_probability": delay,
                "mean_wait": wait,
                "utilization": float(average @ (present - waiting)) / servers,
                "abandonment_probability": self._abandon_rate * wait,
            }
        pmf = pmf[: np.flatnonzero(pmf > _NEGLIGIBLE * pmf.max())[-1] + 1]
        kept = tuple(cohort for cohort in cohorts if cohort.present > _FEW_LEFT)
        return State(servers, pmf / pmf.sum(), kept), values

    def _still_waiting(
        self, queue: Floats, servers: int, rate: float, time: float
    ) -> tuple[Floats, float]:
        """Return the distribution of the queue ahead after ``time``, and the mass abandoning."""
        rates = (0.0, rate, self._abandon_rate, self._abandon_rate)
        queue, area = _evolved(queue, servers, servers, rates, time)
        return queue, self._abandon_rate * float(area.sum())

    def _late(self, queue: Floats, servers: int, rate: float) -> float:
        queue, lost = self._still_waiting(queue, servers, rate, self._within)
        return float(queue.sum()) + lost

    def _later_for_change(self, queue: Floats, servers: int, following: int, rate: float) -> float:
        """Return how much the next period's headcount adds to the fraction who are served late."""
        half = self._within / 2  # on average, the last arrivals have waited this long by then
        queue = self._still_waiting(queue, servers, rate, half)[0]
        moved = _behind(queue, servers - following)
        same, changed = (
            float(self._still_waiting(pmf, count, rate, half)[0].sum())
            for pmf, count in ((queue, servers), (moved, following))
        )
        return (changed - same) * self._within / self._interval

    def _waits_by_position(self, positions: int, servers: int, rate: float) -> Floats:
        """Return the mean wait in position k = 1, 2, … of the queue, which is k/(Nμ + kθ)."""
        position = np.arange(1.0, positions + 1)
        if not servers and not self._abandon_rate:
            return np.full(positions, self._interval)  # until a later period has servers
        return position / (servers * rate + position * self._abandon_rate)

    def _wait(self, queue: Floats, servers: int, rate: float) -> float:
        return float(queue @ self._waits_by_position(queue.size, servers, rate))

    def _longer_for_change(self, queue: Floats, servers: int, following: int, rate: float) -> float:
        """Return what the next headcount adds to the total wait of the queue at a period's end."""
        taken = queue[:0:-1].cumsum()[::-1]  # the probability that each position is taken
        moved = _behind(taken, servers - following)
        return self._wait(moved, following, rate) - self._wait(taken, servers, rate)


def _evolved(
    pmf: Floats, first: int, servers: int, rates: tuple[float, float, float, float], time: float
) -> tuple[Floats, Floats]:
    """Return the distribution after ``time``, and its integral over that time."""
    from manyserver.exact_methods.day.kernels import evolve  # numba is slow to import

    pmf, area = pmf.copy(), np.zeros(pmf.size)
    evolve(pmf, first, servers, rates, time, area, np.zeros((3, pmf.size + 2)))
    return pmf, area


def _behind(queue: Floats, positions: int) -> Floats:
    """Shift the queue back by some positions. A negative shift serves those at the front."""
    return np.concatenate([np.zeros(positions), queue]) if positions >= 0 else queue[-positions:]


def _padded(pmf: Floats, volume: float, servers: int, load: float) -> Floats:
    """Pad the distribution with zeros for all the states that a period is likely to reach."""
    growth = volume + 6 * math.sqrt(volume)
    if 0 < load < servers:  # the queue then has a geometric tail
        growth = min(growth, math.log(_NEGLIGIBLE) / math.log(load / servers))
    size = max(pmf.size, servers) + int(growth) + 10
    return np.concatenate([pmf, np.zeros(size - pmf.size)])


def _after_change(state: State, servers: int, interval: float, abandon_rate: float) -> Floats:
    """Return the distribution of the number in system just after the headcount has changed.

    After a fall to N, the chain serves only N customers, while in fact all in service finish. With
    N + k in service, it thus misses k/(N + k) of the next departure. The departures missed within
    the period are applied at once, less the abandonments that the chain wrongly allows those k.
    """
    pmf = state.pmf
    extra = np.arange(1, min(state.servers + 1, pmf.size) - servers)
    if not extra.size or not state.cohorts:
        return pmf
    rate = sum(cohort.rate * cohort.present for cohort in state.cohorts) / state.mean
    within_period = -math.expm1(-(servers + 1) * rate * interval)
    not_given_up = max(1 - abandon_rate / rate, -1)  # customers put back would only give up again
    missed = np.zeros(pmf.size)
    missed[servers + extra] = within_period * not_given_up * extra / (servers + extra)
    below, part = np.divmod(np.arange(pmf.size) - missed.cumsum(), 1)
    states = np.concatenate([below, below + 1]).astype(np.intp)
    return np.bincount(states, np.concatenate([pmf * (1 - part), pmf * part])).astype(float)


def _in_service(
    cohorts: list[Cohort], arrival: float, queue: float, servers: int, step: float
) -> list[float]:
    """Return each cohort's mean number in service over a step. The newest customers wait."""
    staying = [-math.expm1(-cohort.rate * step) / (cohort.rate * step) for cohort in cohorts]
    present = [cohort.present * fraction for cohort, fraction in zip(cohorts, staying, strict=True)]
    present[-1] += arrival / cohorts[-1].rate * (1 - staying[-1])
    remaining, busy = min(max(sum(present) - queue, 0.0), servers), []
    for count in present:
        busy.append(min(count, remaining))
        remaining -= busy[-1]
    return busy


def _drained(cohorts: list[Cohort], served: list[float], total: float) -> list[Cohort]:
    """Subtract those served from each cohort. The newest gets what is left of ``total``."""
    after = []
    for (rate, present), gone in zip(cohorts[:-1], served, strict=False):
        after.append(Cohort(rate, min(max(present - gone, 0.0), total)))
        total -= after[-1].present
    return [*after, Cohort(cohorts[-1].rate, total)]
