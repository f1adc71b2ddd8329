"""Searches for a day's headcounts: it guesses, moves towards the targets, adds, then trims."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from manyserver.limits.day.load import infinite_server_load
from manyserver.model.day import Counts
from manyserver.model.quantities import QUANTITIES
from manyserver.model.validate import Floats
from manyserver.planning.day.evaluators import Block, Columns, Evaluator, SimulatedEvaluator
from manyserver.planning.day.guided_search import GuidedSearch, seconds_to_guide
from manyserver.planning.targets import require_not_too_many

# Passes through the day in a typical search: unguided, guided and simulated, or guided and exact.
_PASSES, _PASSES_TO_CONFIRM, _PASSES_TO_TRIM = 15, 2.3, 3
_MOST_MOVES = 14
# The next three are in units of √load, the natural size of a change in a headcount.
_FIRST_SPARE = 0.6  # servers beyond the load, in the first guess
_FIRST_GAIN, _MOST_GAIN = 0.6, 1.5  # servers moved for each unit of shortfall
_LEAST_GAIN_FACTOR, _MOST_GAIN_FACTOR = 0.4, 1.4  # how a gain may change between two moves
_MOST_SHORTFALL = 2  # further off, a shortfall says little about the servers needed
# The moves end when this fraction of the blocks move by less than this many servers.
_SETTLED_FRACTION, _SETTLED_MOVE = 0.9, 0.4
_STEP_GROWTH = 1.5  # a block that keeps missing its targets gets this many times more servers


def passes_to_staff(evaluator: Evaluator, *, guided: bool) -> float:
    """Estimate the work of ``staff_blocks``, in evaluations of the whole day."""
    if not guided:
        return _PASSES
    evaluating = _PASSES_TO_CONFIRM if evaluator.simulated else _PASSES_TO_TRIM
    return evaluating + float(seconds_to_guide(evaluator.day).sum()) / evaluator.seconds


def staff_blocks(evaluator: Evaluator, blocks: Sequence[Block], *, guided: bool) -> Counts:
    """Find headcounts that meet the targets in every period, with no server to spare in a block."""
    search = _Search(evaluator, blocks)
    if not guided:
        near = evaluator.fitted(search.near_targets(), blocks)
    else:
        guide = GuidedSearch(evaluator, blocks)
        if isinstance(evaluator, SimulatedEvaluator):
            # Nothing is trimmed, as the approximation finds spare servers better than a noisy run.
            return search.raised_to_targets(search.corrected(guide, evaluator))
        near = search.stabilised(guide.fitted())
    return search.raised_to_targets(evaluator.trim(search.raised_to_targets(near), blocks))


def _gain_factor(shortfalls: Floats, before: Floats) -> Floats:
    """Shorten a step that overshot, and lengthen one that left some of the shortfall.

    A step that left the fraction s of its shortfall should have been 1/(1 − s) times as long.
    """
    closed = 1 - shortfalls / np.where(before, before, np.inf)
    return 1 / np.clip(closed, 1 / _MOST_GAIN_FACTOR, 1 / _LEAST_GAIN_FACTOR)


class _Search:
    """Keeps one staffing level for each block, which is rounded only to be evaluated."""

    def __init__(self, evaluator: Evaluator, blocks: Sequence[Block]) -> None:
        self._evaluator = evaluator
        self._firsts = np.array([block.periods.start for block in blocks])
        self._lengths = np.diff(self._firsts, append=len(evaluator.day))
        self._least = np.array([block.least for block in blocks])

    @cached_property
    def _load(self) -> Floats:
        return self._block_max(infinite_server_load(self._evaluator.day))

    def _block_max(self, periods: Floats) -> Floats:
        return np.maximum.reduceat(periods, self._firsts)

    def _headcounts(self, levels: Floats) -> Counts:
        """Round the blocks' levels up to a whole headcount for each period."""
        servers = np.repeat(np.ceil(levels), self._lengths).astype(np.int64)
        return self.stabilised(servers)

    def stabilised(self, servers: Counts) -> Counts:
        """Raise the headcounts if necessary, so that a repeating day is stable."""
        require_not_too_many(servers.max())
        day = self._evaluator.day
        if not self._evaluator.is_stable(servers):
            servers += int(day.offered_loads.mean() - servers.mean()) + 1
        return servers

    def _shortfall(self, values: Columns) -> Floats:
        """Measure each block's distance from its targets, in units of about √load servers."""
        day, shortfalls = self._evaluator.day, []
        for quantity, limit in self._evaluator.targets.bounds:
            value = values[quantity]
            if QUANTITIES[quantity].kind == "time":
                shortfall = np.log(np.maximum(value, 1e-300) / limit) / 2
            elif quantity == "utilization":
                shortfall = (value / limit - 1) * np.repeat(np.sqrt(self._load + 1), self._lengths)
            else:  # a probability is roughly a normal tail in (spare servers)/√load
                shortfall = special.ndtri(value) - special.ndtri(min(max(limit, 1e-12), 1 - 1e-12))
            shortfalls.append(-shortfall if QUANTITIES[quantity].higher_is_better else shortfall)
        periods = np.max(shortfalls, axis=0).clip(-_MOST_SHORTFALL, _MOST_SHORTFALL)
        busy = day.volumes > 0
        shared = self._spread(periods * busy, busy.astype(float))
        worst = self._block_max(np.where(busy, shared, -np.inf))
        return np.where(np.isinf(worst), 0.0, worst)

    def _spread(self, shortfalls: Floats, weights: Floats) -> Floats:
        """Average each shortfall into the later periods that its waits may run into."""
        day = self._evaluator.day
        reach = min((self._evaluator.targets.within or 0.0) / day.interval, len(day) - 1)
        # The average arrival comes halfway through its period.
        kernel = np.clip(reach + 0.5 - np.arange(int(reach + 1.5)), 0.0, 1.0)
        lead = (kernel.size - 1, 0)
        sums, counts = (
            np.convolve(np.pad(x, lead, "wrap" if day.repeats else "constant"), kernel, "valid")
            for x in (shortfalls, weights)
        )
        return sums / np.maximum(counts, 1e-9)

    def corrected(self, guide: GuidedSearch, evaluator: SimulatedEvaluator) -> Counts:
        """Simulate the guided plan once, and add a server wherever the result is uncertain."""
        first = self.stabilised(guide.fitted())
        simulated = evaluator.estimates(first, [name for name, _ in evaluator.targets.bounds])
        missed = self._block_max(guide.unconfirmed(simulated).astype(float))
        guide.correct(simulated)
        at_least = np.where(missed, first[self._firsts] + 1, 0)
        return self._headcounts(np.maximum(guide.fitted()[self._firsts], at_least))

    def near_targets(self) -> Counts:
        """From the infinite-server load, move all blocks at once, each with a step of its own."""
        cap = self._evaluator.targets.limit("utilization") or 1.0
        root = np.sqrt(self._load + 1)
        levels = np.maximum(self._load + _FIRST_SPARE * root, self._load / cap)
        levels = np.maximum(levels, self._least)
        gains, before = _FIRST_GAIN * root, np.zeros(root.size)
        for _ in range(_MOST_MOVES):
            values = self._evaluator.values(self._headcounts(levels), roughly=True)
            shortfalls = self._shortfall(values)
            gains = np.minimum(gains * _gain_factor(shortfalls, before), _MOST_GAIN * root)
            moved = np.maximum(levels + gains * shortfalls, self._least)
            settled = np.quantile(np.abs(moved - levels), _SETTLED_FRACTION) < _SETTLED_MOVE
            levels, before = moved, shortfalls
            if settled:
                break
        return self._headcounts(levels)

    def raised_to_targets(self, servers: Counts) -> Counts:
        """Add servers to each block that misses a target, until none does."""
        evaluator, levels = self._evaluator, servers[self._firsts].astype(np.float64)
        tries = np.zeros(levels.size)
        while (failing := evaluator.failing(evaluator.values(servers))).any():
            short = self._block_max(failing.astype(float))
            levels += short * np.floor(_STEP_GROWTH**tries)
            tries, servers = (tries + 1) * short, self._headcounts(levels)
        return servers
