"""Finds the headcount that minimises a cost, exactly and by the square-root staffing rule."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache

from manyserver.model.distributions import Deterministic, Exponential
from manyserver.model.errors import UnsupportedModelError, quietly
from manyserver.model.estimates import Estimate
from manyserver.model.queue import Queue
from manyserver.planning.notices import warn
from manyserver.planning.steady.staffing_rules import limit_on_root_of_load
from manyserver.planning.targets import fewest

_MOST_LOADS, _MOST_SPARE = 10, 1000
"""A cost that still falls at this many times the load, plus this many servers, has no minimum."""
_SHORTEST_SCAN, _LONGEST_SCAN = 20, 100
_HALF_STEP = 1e-3
"""Half the step, in servers, of the central difference that gives the sign of a cost's slope."""

Quantities = Callable[[str, float | None], float]
"""A function that takes a quantity's name and its argument, and returns its value."""


class CostSearch:
    """Minimises a cost over the number of servers, for one load.

    ``true_cost`` gives the cost of a headcount, and ``cost_from`` the cost that some values of
    the quantities imply. A cost is ``smooth`` if it has no steps.
    """

    def __init__(
        self,
        queue: Queue,
        true_cost: Callable[[int], float | Estimate],
        cost_from: Callable[[float, Quantities], float | Estimate],
        *,
        smooth: bool,
    ) -> None:
        self._queue, self._smooth = queue, smooth
        self._true_cost, self._cost_from = true_cost, cost_from
        self._load = queue.offered_load
        self._least = fewest(lambda n: replace(queue, servers=n).is_stable, math.ceil(self._load))
        self.guess = math.ceil(self._load + math.sqrt(self._load))

    def _local_minimum(self, rises_after: Callable[[int], bool], guess: int, least: int) -> int:
        """Find the first headcount after which the cost rises, given that it falls until then."""

        def checked(servers: int) -> bool:
            if servers > _MOST_LOADS * self._load + _MOST_SPARE:
                raise UnsupportedModelError(f"the cost still falls at {servers:,} servers")
            return rises_after(servers)

        return fewest(checked, guess, max(least, self._least))

    def _descend(self, cost: Callable[[int], float], guess: int, least: int) -> int:
        return self._local_minimum(lambda n: cost(n + 1) >= cost(n), guess, least)

    def _scanned(self, cost: Callable[[int], float], best: int, least: int) -> int:
        """Scan the neighbourhood for a lower cost, as a cost with steps has many local minima."""
        reach = min(_SHORTEST_SCAN + round(2 * math.sqrt(self._load)), _LONGEST_SCAN)
        while True:
            lowest = min(range(max(best - reach, least, self._least), best + reach + 1), key=cost)
            if lowest == best:
                return best
            best = self._descend(cost, lowest, lowest)

    def cheapest(self, guess: int, least: int) -> int:
        """Find the cheapest headcount from ``least`` up. Warn if simulation noise may hide it."""

        def cost(servers: int) -> float:
            return float(self._true_cost(servers))

        def least_from(start: int) -> int:
            best = self._descend(cost, start, least)
            simulated = isinstance(self._true_cost(best), Estimate)
            return best if self._smooth or simulated else self._scanned(cost, best, least)

        least = max(least, self._least)
        best = least_from(guess)
        # If customers can be lost, understaffing has a bounded cost and may be a second minimum.
        with suppress(UnsupportedModelError):
            if not self._queue.serves_everyone and cost(least) < cost(best):
                best = least_from(least)
        if not isinstance(found := self._true_cost(best), Estimate):
            return best
        neighbours = [n for n in (best - 1, best + 1) if n >= least]
        if not self._smooth:
            warn("the cost is simulated and has steps, so a headcount further off may cost less")
        elif close := [str(n) for n in neighbours if cost(n) <= found.high]:
            warn(f"the cost with {' or '.join(close)} servers is too close to this one's to call")
        return best

    @quietly()
    def by_rule(self, least: int) -> int:
        """Return R + β√R to the nearest server, with the β that minimises the cost in the limit.

        That is the rule of Borst, Mandelbaum and Reiman (2004) for M/M/N and a linear cost. Where
        the limit needs a whole N, is a Monte Carlo run, or meets a cost with steps, β runs over
        the values that make N whole.
        """

        @cache
        def cost(servers: float) -> float:
            value = limit_on_root_of_load(self._queue, servers)
            return float(self._cost_from(servers, value))

        def rises_at(servers: float) -> bool:
            return cost(servers + _HALF_STEP) >= cost(servers - _HALF_STEP)

        has_formula = isinstance(self._queue.simplified().service, Exponential | Deterministic)
        if self._queue.serves_everyone and has_formula and self._smooth:
            return self._local_minimum(lambda n: rises_at(n + 0.5), self.guess, least)
        best = self._descend(cost, self.guess, least)
        return best if self._smooth or not has_formula else self._scanned(cost, best, least)
