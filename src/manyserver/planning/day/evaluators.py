"""Evaluates a staffing plan period by period, exactly or by simulation."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from manyserver.exact_methods.day import solve
from manyserver.exact_methods.day.chain import EMPTY, Chain, PeriodResult
from manyserver.exact_methods.day.state import State, distance
from manyserver.model.day import Counts, Day
from manyserver.model.distributions import Exponential, FiniteSupport, Hyperexponential
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.estimates import Estimates
from manyserver.model.quantities import MEASURES, measure
from manyserver.model.validate import Floats
from manyserver.planning.targets import Targets, fewest
from manyserver.simulation.day import day_diagnostics, run
from manyserver.simulation.day.batches import Batches, warm_up_days
from manyserver.simulation.day.period_estimates import SimulatedDay
from manyserver.simulation.run_length.bounds import BATCHES

Columns = dict[str, Floats]
"""Quantities by name, with a value for each period."""
Flags = NDArray[np.bool_]
_Solved = tuple[PeriodResult, dict[str, float]]  # one period's solution, and its quantities by name

# Rough CPU times. They choose the method, so they are constants and are never measured.
SECONDS_AN_UPDATE, _SECONDS_A_CUSTOMER = 1.7e-9, 2e-8
_SLOW_SAMPLING = 1.5  # what a slow distribution adds to a customer's cost
_PASSES_TO_RECUR = 3  # until a repeating day reaches its periodic steady state
# Simulate if an exact pass takes this many seconds, and simulation is this many times quicker.
_SLOW_PASS, _MUCH_QUICKER = 60, 20
# 4,096 days give a service level to about a percentage point. A small day gets more, while they are
# cheap, and a large one fewer.
_USUAL_DAYS, _FEWEST_DAYS, _MOST_DAYS = 4096, 512, 32768
_CHEAP_CUSTOMERS, _MOST_CUSTOMERS = 1e7, 2e8
_ROUGH_DIVISOR = 8  # a rough run has an eighth of the days
_SERVICE_TIMES_AFFECTED = 3  # how long the removal of a server affects the periods that follow
_SAME_STATE = 1e-8
_WAITS = ("mean_wait", "abandonment_probability")
_ALL = (*MEASURES, "overtime")


def seconds_a_customer(day: Day) -> float:
    """Estimate the CPU time to simulate one customer, which depends on the distributions."""
    distributions = (times.simplified() for times in (day.service, day.patience) if times)
    quick = Exponential | Hyperexponential | FiniteSupport
    slow = sum(not isinstance(times, quick) for times in distributions)
    return _SECONDS_A_CUSTOMER * (1 + _SLOW_SAMPLING * slow)


def days_to_simulate(events: float) -> int:
    """Choose the number of replications for a day that costs as much as ``events`` customers."""
    usual = max(_CHEAP_CUSTOMERS / events, _USUAL_DAYS)
    usual = max(min(usual, _MOST_CUSTOMERS / events, _MOST_DAYS), _FEWEST_DAYS)
    return BATCHES * round(usual / BATCHES)


def waits_are_short(day: Day, targets: Targets) -> bool:
    """Whether periods can be staffed in order, as few waits run into the next period."""
    return targets.longest_wait <= day.interval / 4


class Block(NamedTuple):
    """A run of periods that share one headcount, with the minimum for that headcount."""

    periods: slice
    least: int


class Evaluator(ABC):
    """Evaluates plans for a day. ``passes`` counts the work, and ``tick`` is called as it grows."""

    method: str
    simulated = False
    seconds: float
    """The estimated CPU time of one pass through the day."""

    def __init__(self, day: Day, targets: Targets) -> None:
        self.day, self.targets, self.passes = day, targets, 0.0
        self.tick: Callable[[], None] = lambda: None
        self._bounded = tuple(bound.quantity for bound in targets.bounds)

    def worked(self, passes: float) -> None:
        """Add to the count of the work done."""
        self.passes += passes
        self.tick()

    @abstractmethod
    def values(self, servers: Counts, *, roughly: bool = False) -> Columns:
        """Return each period's quantities under a plan, including all that have a target."""

    @abstractmethod
    def report(self, servers: Counts) -> Columns:
        """Return all the quantities, with ``…_low`` and ``…_high`` if they are simulated."""

    @abstractmethod
    def trim(self, servers: Counts, blocks: Sequence[Block]) -> Counts:
        """Remove every server that a plan does not need to go on meeting the targets."""

    def fitted(self, servers: Counts, blocks: Sequence[Block]) -> Counts:
        """Improve a plan that is near the targets, if the evaluator has a cheap way to do so."""
        return servers

    def notes(self) -> list[str]:
        """Return the warnings about the last plan that was evaluated."""
        return []

    def failing(self, values: Columns) -> Flags:
        """Mark the periods that miss a target. A period without arrivals never does."""
        met = np.ones(len(self.day), bool)
        for bound in self.targets.bounds:
            met &= bound.holds(values[bound.quantity])
        return ~met & (self.day.volumes > 0)

    def is_stable(self, servers: Counts) -> bool:
        """Whether the plan keeps up with the load, which only a repeating day can fail to do."""
        return not self.day.repeats or self.day.with_servers(servers).is_stable


class ExactEvaluator(Evaluator):
    """Solves the Markov chain, and recomputes only the periods that a change of plan affects."""

    method = f"exact, {solve.ExactDay.method}"

    def __init__(self, day: Day, targets: Targets) -> None:
        solve.require_solvable(day)
        super().__init__(day, targets)
        self.seconds = SECONDS_AN_UPDATE * float(solve.work(day, targets.within or 0.0).sum())
        if day.repeats:
            self.seconds *= _PASSES_TO_RECUR
        self._chain = Chain(day)
        self._plan: list[int] = []
        self._solved: dict[int, _Solved] = {}
        self._reach = 0  # the most later periods that any period's waits have depended on so far

    def _solve(self, period: int, start: State) -> _Solved:
        chain = self._chain
        chain.furthest = period
        result = chain.solve_period(period, start, self.targets.within or 0.0)
        values = {name: getattr(result, name, 0.0) for name in _ALL}
        if not set(_WAITS).isdisjoint(self._bounded):
            values.update(zip(_WAITS, chain.waits(period, result), strict=True))
        self._reach = min(max(self._reach, chain.furthest - period), len(self.day) - 1)
        self.worked(1 / len(self.day))
        return result, values

    def _misses(self, period: int, values: dict[str, float]) -> bool:
        return bool(self.day.volumes[period]) and not self.targets.met(values.__getitem__)

    def values(self, servers: Counts, *, roughly: bool = False) -> Columns:
        self._chain.servers = plan = servers.tolist()
        if plan != (old := self._plan):
            state = self._chain.start(self._solved[0][0].start if old else EMPTY)
            for period in range(len(plan)):
                ahead = (other % len(plan) for other in range(period, period + self._reach + 1))
                same = old and all(plan[other] == old[other] for other in ahead)
                if not (same and _same_state(self._solved[period][0].start, state)):
                    self._solved[period] = self._solve(period, state)
                state = self._solved[period][0].end
            self._plan = plan
        return {name: np.array([own[name] for _, own in self._solved.values()]) for name in _ALL}

    def report(self, servers: Counts) -> Columns:
        columns = self.values(servers)
        waits = [self._chain.waits(period, result) for period, (result, _) in self._solved.items()]
        return columns | dict(zip(_WAITS, np.transpose(waits), strict=True))

    def fitted(self, servers: Counts, blocks: Sequence[Block]) -> Counts:
        """In order of time, give each block the fewest servers that its own periods need."""
        if self.day.repeats or not waits_are_short(self.day, self.targets):
            return servers
        self._chain.servers = plan = servers.tolist()
        state = EMPTY
        for periods, least in blocks:
            ends: dict[int, State] = {}
            guess = plan[periods.start]
            lowest = least if self.day.volumes[periods].any() else guess
            suffices = partial(self._block_meets_targets, plan, periods, state, ends)
            best = fewest(suffices, guess, lowest)
            plan[periods], state = [best] * len(plan[periods]), ends[best]
        return np.array(plan)

    def _block_meets_targets(
        self, plan: list[int], periods: slice, state: State, ends: dict[int, State], servers: int
    ) -> bool:
        """Whether these periods meet the targets; if so, ``ends`` gets their final state."""
        plan[periods] = [servers] * len(plan[periods])
        for period in range(periods.start, periods.stop):
            result, values = self._solve(period, state)
            if self._misses(period, values):
                return False
            state = result.end
        ends[servers] = state
        return True

    def trim(self, servers: Counts, blocks: Sequence[Block]) -> Counts:
        self.values(servers)
        while True:
            before, untried = self._plan.copy(), blocks
            while untried:  # one server from each in turn, which keeps the plan smooth
                untried = [block for block in untried if self._try_one_fewer(block)]
            # A second round helps only if fewer servers can benefit a later period. With a patience
            # they can, as a customer who abandons may leave sooner than one who is served.
            if not self.day.patience or self._plan == before:
                return np.array(self._plan)

    def _try_one_fewer(self, block: Block) -> bool:
        """Take a server from a block of the last plan, if every period then meets the targets."""
        plan, periods = self._plan, block.periods
        if (before := plan[periods])[0] <= block.least:
            return False
        plan[periods] = [servers - 1 for servers in before]
        self._chain.servers = plan
        stable = not self.day.repeats or self.is_stable(np.array(plan))
        if not stable or (changed := self._changed(periods)) is None:
            plan[periods] = before
            return False
        self._solved |= changed
        return True

    def _changed(self, periods: slice) -> dict[int, _Solved] | None:
        """Recompute the periods that a change to these affects. Return None if one then misses."""
        count, repeats = len(self.day), self.day.repeats
        changed: dict[int, _Solved] = {}

        def start_of(period: int) -> State:
            return changed.get(period % count, self._solved[period % count])[0].start

        def is_affected(period: int, state: State) -> bool:
            return (repeats or period < count) and not _same_state(start_of(period), state)

        # A miss before a repeating day has settled will only get worse, unless there is a patience.
        final = not (repeats and self.day.patience)
        period, state = periods.start, start_of(periods.start)
        while period < periods.stop or is_affected(period, state):
            result, values = changed[period % count] = self._solve(period % count, state)
            if final and self._misses(period % count, values):
                return None
            period, state = period + 1, result.end
        for period in range(periods.start - self._reach, periods.start):
            if repeats or period >= 0:
                changed[period % count] = self._solve(period % count, start_of(period))
        return None if any(self._misses(i, own) for i, (_, own) in changed.items()) else changed


def _same_state(one: State, other: State) -> bool:
    return one is other or (one.servers == other.servers and distance(one, other) < _SAME_STATE)


class SimulatedEvaluator(Evaluator):
    """Simulates with common random numbers, so that plans differ by their headcounts alone."""

    simulated = True

    def __init__(self, day: Day, targets: Targets, seed: int, days: int | None = None) -> None:
        run.require_solvable(day)
        super().__init__(day, targets)
        events = run.events(day)
        self._days, self._seed = days or days_to_simulate(events), seed
        self._last: tuple[tuple[bytes, int], SimulatedDay] | None = None
        self._batches: Batches | None = None
        self.method = f"simulation of {self._days:,} days"
        all_days = self._days + BATCHES * warm_up_days(day)
        self.seconds = seconds_a_customer(day) * events * all_days

    def estimates(
        self, servers: Counts, names: Sequence[str], days: int = 0
    ) -> dict[str, Estimates]:
        """Estimate the named quantities under a plan. The last run is reused if it is the same."""
        days, within = days or self._days, self.targets.within or 0.0
        if not self._last or self._last[0] != (servers.tobytes(), days):
            day = self.day.with_servers(servers)
            run.require_solvable(day)
            before, fraction = self.passes, days / self._days

            def progress(done: int, expected: int) -> None:
                self.worked(before + fraction * done / expected - self.passes)

            self._batches = batches = Batches(day, self._seed, within, progress)
            batches.extend(days)
            self._last = (servers.tobytes(), days), SimulatedDay(batches)
        result = self._last[1]
        return {name: measure(result, within, name) for name in names}

    def values(self, servers: Counts, *, roughly: bool = False) -> Columns:
        days = self._days // _ROUGH_DIVISOR if roughly else 0
        return {name: e.value for name, e in self.estimates(servers, self._bounded, days).items()}

    def report(self, servers: Counts) -> Columns:
        columns: Columns = {}
        for name, found in self.estimates(servers, _ALL).items():
            columns |= {name: found.value, f"{name}_low": found.low, f"{name}_high": found.high}
        return columns

    def notes(self) -> list[str]:
        return day_diagnostics.warning_notes(self._batches) if self._batches else []

    def trim(self, servers: Counts, blocks: Sequence[Block]) -> Counts:
        """Try many blocks in each run, too far apart to interact, as a run covers the whole day."""
        day, servers = self.day, servers.copy()
        ahead = math.ceil((self.targets.within or 0.0) / day.interval) or 1
        after = math.ceil(_SERVICE_TIMES_AFFECTED * day.mean_services.max() / day.interval)
        untried = {b.periods.start: b for b in blocks if servers[b.periods.start] > b.least}
        while untried:
            tried, taken = [], np.zeros(len(day), bool)
            for block in untried.values():
                near = np.arange(block.periods.start - ahead, block.periods.stop + after)
                near = near % len(day) if day.repeats else near.clip(0, len(day) - 1)
                if not taken[near].any():
                    tried.append((block, near))
                    taken[near] = True
                    servers[block.periods] -= 1
            failing = self.failing(self.values(servers)) if self.is_stable(servers) else taken
            unexplained = np.flatnonzero(failing & ~taken)
            # A miss that is near no block is attributed to the last block before it.
            firsts = [block.periods.start for block, _ in tried]
            blamed = (np.searchsorted(firsts, unexplained) - 1) % len(tried)
            for number, (block, near) in enumerate(tried):
                refused = failing[near].any() or number in blamed
                if refused:
                    servers[block.periods] += 1
                if refused or servers[block.periods.start] == block.least:
                    del untried[block.periods.start]
        return servers


def best_evaluator(day: Day, targets: Targets, seed: int, days: int | None = None) -> Evaluator:
    """Choose the exact evaluator, unless it does not apply or simulation is far quicker."""
    try:
        exact = ExactEvaluator(day, targets)
    except UnsupportedModelError:
        return SimulatedEvaluator(day, targets, seed, days)
    if exact.seconds > _SLOW_PASS:
        try:
            simulated = SimulatedEvaluator(day, targets, seed, days)
        except UnsupportedModelError:
            return exact
        if _MUCH_QUICKER * simulated.seconds < exact.seconds:
            return simulated
    return exact
