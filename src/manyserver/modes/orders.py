"""Solves expansions of increasing order until they agree, and estimates their error from that."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from manyserver.model.blas_threads import one_blas_thread
from manyserver.model.distributions import Distribution
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.results import WORST_ERROR
from manyserver.modes.fit import Modes, modes_of

# For each order: the modes of a fit, the states per level, and the modes per state, at most.
_ORDERS = (
    (5, 12, 4),
    (7, 20, 7),
    (9, 34, 11),
    (12, 58, 16),
    (15, 100, 23),
    (18, 170, 32),
    (21, 280, 44),
)
_MORE_FOR_ARRIVALS = 1.6  # the factor on the number of states if arrivals are not Poisson
_MOST_STATES = 280
_LARGE = 90  # states; the next order takes seconds, too long just to tighten an error estimate
_FEW_PHASES = 4
FOR_FITTED = 1e-3
"""The target relative error, unless the distributions have few phases."""
_WORST_WITH_WARNING = 0.05  # the largest error estimate accepted if the orders agree
_RARE_LOSS = 1e-3  # relative to P(W > 0); the orders need not agree on a smaller loss
# The error can stall for several orders, until an important pair of modes gets a state. Against
# chains of 300 states it was at most 0.3 times that pair's weight, and largest for Pareto service.
_FOR_OMITTED_PAIR = 0.35
_TOLERATED_OMISSION = 3e-3  # up to this, that cautious term is reported but adds no order
_FEWEST_TRIES, _HOPELESS_ERROR = 3, 0.3  # give up if more tries than these leave such an error
_DIVERGING = 10  # an error that grows by this factor comes from rounding, and will grow further
_FURTHER_ORDERS = 2  # extra orders that may be solved to avoid a warning about one value
_HOPELESS_MISFIT = 0.1  # a relative error of the fit that extra orders cannot remove


class Order(NamedTuple):
    """The size of one expansion, its fitted modes, and the error that those fits may cause."""

    rank: int
    service: Modes
    arrivals: Modes
    states: int
    degree: int
    misfit: float


def rising_orders(service: Distribution, arrivals: Distribution, servers: float) -> Iterator[Order]:
    """Yield the orders at which both distributions can be fitted, lowest first."""
    service, arrivals = service.with_mean(1.0), arrivals.with_mean(1.0)
    for rank, (most, states, degree) in enumerate(_ORDERS):
        service_modes, arrival_modes = modes_of(service, most), modes_of(arrivals, most)
        if service_modes is None or arrival_modes is None:
            continue
        if arrival_modes.ends.size:
            states = min(round(_MORE_FOR_ARRIVALS * states), _MOST_STATES + rank)
        # With many servers, little more than two moments of the interarrival times matter.
        misfit = service_modes.misfit + arrival_modes.misfit / math.sqrt(servers)
        yield Order(rank, service_modes, arrival_modes, states, degree, misfit)


@one_blas_thread()
def can_be_fitted(orders: Iterator[Order]) -> bool:
    """Whether some order fits well enough. The first two are only used for comparison."""
    return any(order.misfit < WORST_ERROR for order in islice(orders, 2, None))


def has_few_phases(dist: Distribution) -> bool:
    return dist.phases is not None and dist.phases.start.size <= _FEW_PHASES


class Solution(ABC):
    """The steady state at one order, with the means on which successive orders must agree."""

    is_congested = True
    """False if the delay probability underflows, in which case no further order is needed."""

    def __init__(
        self, order: Order, omitted: float, delay: float, wait: float, served: float, loss: float
    ) -> None:
        self.order, self.omission_error = order, _FOR_OMITTED_PAIR * omitted
        self.delay, self.wait, self.served, self.loss = delay, wait, served, loss

    @abstractmethod
    def value(self, name: str, at: float) -> float:
        """Return the raw value of a quantity, which may be negative."""

    @abstractmethod
    def unseen_error(self, name: str, at: float) -> float:
        """Estimate the part of that value's error that comparing orders cannot show."""

    @property
    def is_plausible(self) -> bool:
        fractions = (self.delay, self.served, abs(self.loss))
        in_range = all(0 <= fraction <= 1 + WORST_ERROR for fraction in fractions)
        return in_range and self.served > 0 and 0 <= self.wait < math.inf

    def change_from(self, other: "Solution") -> float:
        """Return the largest relative difference between the two solutions' means."""
        return max(
            abs(self.delay - other.delay) / max(self.delay, 1e-300),
            abs(self.wait - other.wait) / max(self.wait, 1e-300),
            abs(self.served - other.served) / self.served,
            abs(self.loss - other.loss) / max(self.loss, _RARE_LOSS * self.delay, 1e-300),
        )


Solved = TypeVar("Solved", bound=Solution)


class Orders(Generic[Solved]):
    """Holds the solutions of increasing order, omitting any that fails numerically."""

    def __init__(
        self, orders: Callable[[], Iterator[Order]], solve: Callable[[Order], Solved]
    ) -> None:
        self._orders, self._solve, self._tried, self._chosen = orders, solve, 0, 0
        self.solved: list[Solved] = []
        self.error = math.inf
        """The estimated relative error of the chosen solution's means."""

    @property
    def chosen(self) -> Solved:
        return self.solved[self._chosen]

    def _try_next(self) -> bool:
        """Whether the next order can be solved. Raises ``StopIteration`` after the last one."""
        order = next(islice(self._orders(), self._tried, None))
        self._tried += 1
        # Floating-point warnings are silenced, as a failed order shows in its implausible result.
        with suppress(np.linalg.LinAlgError, ArithmeticError), np.errstate(all="ignore"):
            if (solution := self._solve(order)).is_plausible:
                self.solved.append(solution)
                return True
        return False

    @one_blas_thread()
    def solve_next(self) -> bool:
        """Solve one more order, and return whether that gave a usable solution."""
        with suppress(StopIteration):
            while not self._try_next():
                pass
            return self.solved[-1].is_congested
        return False

    @one_blas_thread()
    def converge(self, tolerance: float, rounding: float) -> bool:
        """Choose the solution with the least estimated error, and return whether it is usable.

        With an infinite tolerance, the lowest order is taken and there is no estimate.
        """
        solved, agree = self.solved, False
        while self._tried <= _FEWEST_TRIES or not (
            len(solved) < 2 or _HOPELESS_ERROR < self.error < math.inf
        ):
            try:
                if not self._try_next():
                    continue
            except StopIteration:
                break
            last, misfit = solved[-1], solved[-1].order.misfit
            if not last.is_congested or math.isinf(tolerance):
                self._chosen, self.error = len(solved) - 1, math.inf if last.is_congested else 0.0
                return True
            if len(solved) < 3:
                continue
            # Two orders can agree by chance, so the one before them must be close too.
            change = max(2 * last.change_from(solved[-2]), last.change_from(solved[-3]) / 2)
            seen = max(change, misfit, rounding)
            agree, error = agree or seen <= WORST_ERROR, max(seen, last.omission_error)
            if error < self.error:
                self._chosen, self.error = len(solved) - 1, error
            elif misfit:  # a better fit that disagrees shows the chosen one's error
                self.error = max(self.error, 2 * last.change_from(self.chosen))
            if error > _DIVERGING * self.error:
                break
            is_large = last.order.states >= _LARGE
            tolerated = WORST_ERROR if is_large else max(_TOLERATED_OMISSION, misfit)
            if last.omission_error > max(tolerance, tolerated):
                continue
            if seen <= max(tolerance, rounding):
                break
            if change < misfit < 1.5 * min(order.misfit for order in self._orders()):
                break  # no order fits the distributions much better
        return self.error <= (_WORST_WITH_WARNING if agree else WORST_ERROR)

    def error_of(self, name: str, at: float, value: float) -> float:
        """Estimate a value's error as its distance from some order, plus that order's own error.

        The chosen order is tried first. The orders before it are much coarser and can make a good
        value look poor, so higher orders are then solved as a check. If none brings the error below
        1 %, convergence is slow, and the largest estimate is returned as the safest.
        """
        errors = []
        for last in range(self._chosen, self._chosen + _FURTHER_ORDERS + 1):
            if last == len(self.solved) and not self.solve_next():
                break
            three = self.solved[last - 2 : last + 1]
            try:
                first, second, found = (solution.value(name, at) for solution in three)
                unseen = three[-1].unseen_error(name, at)
            except UnsupportedModelError:  # a larger chain than the chosen one may be too costly
                break
            change = max(2 * abs(found - second), abs(found - first) / 2)
            if (error := abs(value - found) + max(change, unseen)) <= WORST_ERROR * value:
                return error
            errors.append(error)
            if unseen > _HOPELESS_MISFIT * value or three[-1].order.states >= _LARGE:
                break
        return max(filter(math.isfinite, errors), default=math.inf)
