"""Finds a day's headcounts with the approximate ``MixedChain``, which is cheap to evaluate."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from manyserver.model.day import Counts, Day
from manyserver.model.distributions import Exponential
from manyserver.model.estimates import Estimates
from manyserver.model.quantities import QUANTITIES
from manyserver.model.validate import Floats
from manyserver.planning.day.evaluators import Block, Evaluator, Flags, waits_are_short
from manyserver.planning.day.mixed_chain import EMPTY, MixedChain, State
from manyserver.planning.targets import Bound, Targets, fewest

# The rough CPU time to staff a period is a fixed part, and a part for each update of each state.
_SECONDS_A_PERIOD, _SECONDS_AN_UPDATE = 1e-3, 3e-9
_MOST_SWEEPS = 30  # a repeating day with long stays needs many to settle
_SWEEPS_LOOKING_AHEAD = 2  # any more, and two periods may pass a server back and forth
_SAME_START = 0.01  # in customers: a smaller change in what a block inherits is ignored
_LONG_WAIT = 0.03  # as a fraction of a period; longer waits depend on the next period's headcount
# A simulation is too noisy to catch a small miss, so the chain must clear each target by a margin.
# It is p·(1 − p)/64 for a fraction p, which is 0.25 percentage points at 80 %, and 2 % of a wait.
_FRACTION_MARGIN, _WAIT_MARGIN = 1 / 64, 0.02
# The chain is less exact where the handling time jumps by a factor f. The margin is then
# 1 + 8·|log f| times as large, and at most 4 times.
_MARGIN_A_JUMP, _MOST_MARGIN = 8, 4
_STANDARD_ERRORS = 3  # a simulation overrules the chain if they differ by more than this many
_CLEARANCE = 1.5  # a simulated period must meet its target by this many standard errors


def can_guide(day: Day, targets: Targets) -> bool:
    """Whether ``MixedChain`` is a good approximation for this day."""
    simplest = (times.simplified() for times in (day.service, day.patience) if times)
    return all(isinstance(d, Exponential) for d in simplest) and waits_are_short(day, targets)


def seconds_to_guide(day: Day) -> Floats:
    """Estimate the CPU time that each period takes."""
    jumps, states = 2 * day.volumes, 16 * np.sqrt(day.offered_loads) + 60
    return _SECONDS_A_PERIOD + _SECONDS_AN_UPDATE * jumps * states


def _margins(day: Day, bound: Bound) -> Floats:
    is_wait = QUANTITIES[bound.quantity].kind == "time"
    margin = bound.limit * (_WAIT_MARGIN if is_wait else _FRACTION_MARGIN * (1 - bound.limit))
    if bound.quantity == "utilization":  # it follows from the work done, whatever the mixture
        return np.full(len(day), margin)
    jumps = np.abs(np.log(day.mean_services / np.roll(day.mean_services, 1)))
    return margin * np.minimum(1 + _MARGIN_A_JUMP * jumps, _MOST_MARGIN)


class GuidedSearch:
    """In order of time, gives each block the fewest servers with which the chain meets the targets.

    A block is fitted again only if it is stale. That is so after a change to its initial state, to
    the headcount that its waits run into, or to the simulation's estimate of the chain's error.
    """

    def __init__(self, evaluator: Evaluator, blocks: Sequence[Block]) -> None:
        day, self._evaluator, self._blocks = evaluator.day, evaluator, blocks
        self._bounds = evaluator.targets.bounds
        self._chain = MixedChain(day, evaluator.targets.within or 0.0)
        self._passes = seconds_to_guide(day) / evaluator.seconds
        self._plan: list[int] = day.servers.tolist()  # a first guess
        for periods, least in blocks:
            if not day.volumes[periods].any():
                self._plan[periods] = [least] * len(self._plan[periods])
        self._ends = [EMPTY] * len(blocks)
        self._stale = np.ones(len(blocks), bool)
        self._looks_ahead = evaluator.targets.longest_wait > _LONG_WAIT * day.interval
        # For each period and target: by how much the chain misses it, and what is added to that.
        self._excess = np.zeros((len(day), len(self._bounds)))
        self._allowance = np.zeros_like(self._excess)
        if evaluator.simulated:
            self._allowance += np.transpose([_margins(day, bound) for bound in self._bounds])

    def fitted(self) -> Counts:
        """Fit the blocks until none is stale, and return the plan."""
        for sweep in range(_MOST_SWEEPS):
            for number in range(len(self._blocks)):
                if self._stale[number]:
                    self._fit(number, self._looks_ahead and sweep < _SWEEPS_LOOKING_AHEAD)
        return np.array(self._plan)

    def unconfirmed(self, simulated: Mapping[str, Estimates]) -> Flags:
        """Mark the periods that a simulation of the fitted plan does not show to meet the targets.

        A period may pass by luck, but that matters only if the chain is wrong too. The chain's
        error is estimated as the part of their mean squared difference that noise does not explain.
        """
        busy = self._evaluator.day.volumes > 0
        uncertain = np.zeros(busy.size, bool)
        for column, (name, limit) in enumerate(self._bounds):
            excess = QUANTITIES[name].excess(simulated[name].value, limit)
            noise, known = simulated[name].standard_error, busy & np.isfinite(excess)
            unexplained = (excess - self._excess[:, column])[known] ** 2 - noise[known] ** 2
            chain_error = np.sqrt(max(unexplained.sum(), 0.0) / max(known.sum(), 1))
            uncertain |= excess + _CLEARANCE * np.minimum(noise, chain_error) > 0
        return uncertain & busy

    def correct(self, simulated: Mapping[str, Estimates]) -> None:
        """Correct the chain by a simulation of the fitted plan, where the two clearly differ."""
        overruled = np.zeros(len(self._plan), bool)
        for column, (name, limit) in enumerate(self._bounds):
            found = simulated[name]
            error = QUANTITIES[name].excess(found.value, limit) - self._excess[:, column]
            noise = _STANDARD_ERRORS * found.standard_error
            clear = np.isfinite(error) & (np.abs(error) > noise) & (self._evaluator.day.volumes > 0)
            # Servers are added for all of an error, but removed only for its significant part.
            self._allowance[clear, column] += np.where(error > 0, error, error + noise)[clear]
            overruled |= clear
        self._stale = np.array([overruled[block.periods].any() for block in self._blocks])

    def _fit(self, number: int, looks_ahead: bool) -> None:
        day, (periods, least) = self._evaluator.day, self._blocks[number]
        start = self._ends[number - 1] if number or day.repeats else EMPTY
        runs: dict[int, tuple[State, Floats]] = {}
        meets_targets = partial(self._meets_targets, periods, start, runs)
        before = servers = self._plan[periods.start]
        if day.volumes[periods].any():
            servers = fewest(meets_targets, before, least)
        else:
            meets_targets(servers)
        end, self._excess[periods] = runs[servers]
        self._plan[periods] = [servers] * len(self._plan[periods])

        self._stale[number] = False
        if day.repeats or number + 1 < len(self._blocks):
            moved = servers != before or abs(end.mean - self._ends[number].mean) > _SAME_START
            self._stale[(number + 1) % len(self._blocks)] |= moved
        if looks_ahead and (day.repeats or number):
            self._stale[number - 1] |= servers != before
        self._ends[number] = end
        self._evaluator.worked(float(self._passes[periods].sum()))

    def _meets_targets(
        self, periods: slice, state: State, runs: dict[int, tuple[State, Floats]], servers: int
    ) -> bool:
        """Whether a block meets the targets with so many servers. ``runs`` stores the results."""
        after = servers
        if self._evaluator.day.repeats or periods.stop < len(self._plan):
            after = self._plan[periods.stop % len(self._plan)]
        excess = np.full_like(self._excess[periods], -np.inf)
        for period in range(periods.start, periods.stop):
            following = servers if period + 1 < periods.stop else after
            state, values = self._chain.advance(period, state, servers, following)
            if values:
                excess[period - periods.start] = [
                    QUANTITIES[name].excess(values[name], limit) for name, limit in self._bounds
                ]
        runs[servers] = state, excess
        return bool((excess + self._allowance[periods] <= 0).all())
