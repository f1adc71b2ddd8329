"""Expansions of rising order are solved until they agree, which also shows their error."""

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

# The most modes of a fitted distribution, the states of a level, and the most modes in a state.
_ORDERS = (
    (5, 12, 4),
    (7, 20, 7),
    (9, 34, 11),
    (12, 58, 16),
    (15, 100, 23),
    (18, 170, 32),
    (21, 280, 44),
)
_MORE_FOR_ARRIVALS = 1.6  # times the states, where arrivals are not Poisson
_MOST_STATES = 280
_LARGE = 90  # states; the next order takes seconds, and is not solved only to narrow an error
_FEW_PHASES = 4
FOR_FITTED = 1e-3
"""The relative error aimed at, unless the distributions have few phases."""
_WORST_WITH_WARNING = 0.05  # for orders that agree, but whose error is put higher all the same
_RARE_LOSS = 1e-3  # of the delay probability; the orders need not agree on a smaller loss
# The error stays level over several orders until a weighty pair of modes gets a state. Against
# chains of 300 states it was at most 0.3 times that pair's weight, and most for Pareto service.
_FOR_OMITTED_PAIR = 0.35
_TOLERATED_OMISSION = 3e-3  # so cautious an allowance is stated, and not worth a further order
_FEWEST_TRIES, _HOPELESS_ERROR = 3, 0.3  # such an error, after more tries than these, never shrinks
_DIVERGING = 10  # an error that grows by this factor comes from lost digits, and will grow further
_FURTHER_ORDERS = 2  # that may be solved to clear a value of a warning
_HOPELESS_MISFIT = 0.1  # a relative error of the fit that they will not clear


class Order(NamedTuple):
    """One expansion to try, and the error that the fits of its distributions may cause."""

    rank: int
    service: Modes
    arrivals: Modes
    states: int
    degree: int
    misfit: float


def rising_orders(service: Distribution, arrivals: Distribution, servers: float) -> Iterator[Order]:
    """The orders at which both distributions have a fit, from the lowest up."""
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
    """Whether any order fits well enough. The first two only serve for comparison."""
    return any(order.misfit < WORST_ERROR for order in islice(orders, 2, None))


def has_few_phases(dist: Distribution) -> bool:
    return dist.phases is not None and dist.phases.start.size <= _FEW_PHASES


class Solution(ABC):
    """The steady state at one order. It has the means on which the orders must agree."""

    is_congested = True
    """False if the delay probability underflows, on which all orders agree."""

    def __init__(
        self, order: Order, omitted: float, delay: float, wait: float, served: float, loss: float
    ) -> None:
        self.order, self.omission_error = order, _FOR_OMITTED_PAIR * omitted
        self.delay, self.wait, self.served, self.loss = delay, wait, served, loss

    @abstractmethod
    def value(self, name: str, at: float) -> float:
        """A quantity as it comes out. It may be negative."""

    @abstractmethod
    def unseen_error(self, name: str, at: float) -> float:
        """The error of that value which no comparison of orders shows."""

    @property
    def is_plausible(self) -> bool:
        fractions = (self.delay, self.served, abs(self.loss))
        in_range = all(0 <= fraction <= 1 + WORST_ERROR for fraction in fractions)
        return in_range and self.served > 0 and 0 <= self.wait < math.inf

    def change_from(self, other: "Solution") -> float:
        """The largest relative difference of the means."""
        return max(
            abs(self.delay - other.delay) / max(self.delay, 1e-300),
            abs(self.wait - other.wait) / max(self.wait, 1e-300),
            abs(self.served - other.served) / self.served,
            abs(self.loss - other.loss) / max(self.loss, _RARE_LOSS * self.delay, 1e-300),
        )


Solved = TypeVar("Solved", bound=Solution)


class Orders(Generic[Solved]):
    """The solutions from the lowest order up. Those that break down are left out."""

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
        """Whether the next order gives a solution. After the last, it raises ``StopIteration``."""
        order = next(islice(self._orders(), self._tried, None))
        self._tried += 1
        # An order that breaks down is found out by its result.
        with suppress(np.linalg.LinAlgError, ArithmeticError), np.errstate(all="ignore"):
            if (solution := self._solve(order)).is_plausible:
                self.solved.append(solution)
                return True
        return False

    @one_blas_thread()
    def solve_next(self) -> bool:
        """Add one more solution, if any order is left that gives one."""
        with suppress(StopIteration):
            while not self._try_next():
                pass
            return self.solved[-1].is_congested
        return False

    @one_blas_thread()
    def converge(self, tolerance: float, rounding: float) -> bool:
        """Choose the solution with the least estimated error, and say whether it is good enough.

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
            elif misfit:  # a better fit casts doubt on the earlier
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
        """The value's distance from some order, plus that order's own error at this argument.

        The chosen order is tried first. The orders before it are much coarser, so they can make a
        good value look poor; further orders are then solved, to tell. If none brings the error
        below 1 %, the orders converge slowly, and the largest estimate is the safest.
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
