"""Solves the QBD process of GI/G/N at one order, and chooses the orders to try."""

import math
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from manyserver.exact_methods.exponential_service.birth_death import birth_and_death_counts
from manyserver.exact_methods.general_service import boundary_levels
from manyserver.exact_methods.general_service.abandonment import Abandonment
from manyserver.exact_methods.general_service.busy_levels import UnlimitedRoom, Waits
from manyserver.exact_methods.general_service.finite_room import FiniteRoom
from manyserver.exact_methods.general_service.heavy_tail_error import HeavyTailBias
from manyserver.exact_methods.general_service.qbd_blocks import Chain
from manyserver.model.blas_threads import one_blas_thread
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.queue import Queue
from manyserver.model.results import WORST_ERROR
from manyserver.modes.orders import (
    FOR_FITTED,
    Order,
    Orders,
    Solution,
    can_be_fitted,
    has_few_phases,
    rising_orders,
)
from manyserver.numerics.counts import CountTable

FOR_FEW_PHASES, _WITH_PATIENCE = 1e-8, 1e-6  # target relative errors
_MOST_STATES_WITH_PATIENCE = 120
_NEGLIGIBLE_OMISSION = 1e-5
_ROUNDING = 2e-15  # the relative rounding error per server
_LIGHT_TRAFFIC = 10  # with fewer than 10√R spare servers, an underflow is a numerical failure


def _orders(queue: Queue) -> Iterator[Order]:
    """Yield the orders to try. Abandonment costs more, so it allows fewer states."""
    for order in rising_orders(queue.service, queue.interarrival, queue.servers):
        modes = order.service.ends.size
        possible = math.comb(min(queue.servers, order.degree) + modes, modes)
        possible *= order.arrivals.ends.size + 1
        if not queue.patience or min(order.states, possible) <= _MOST_STATES_WITH_PATIENCE:
            yield order


def _refusal(queue: Queue, reason: str) -> UnsupportedModelError:
    return UnsupportedModelError(
        f"there is no exact answer to {100 * WORST_ERROR:g} % for {queue.notation}: {reason}; use "
        "simulation"
    )


def require_fit(queue: Queue) -> None:
    """Refuse distributions that no order fits well enough. This fits them but solves nothing."""
    if math.isinf(queue.service.scv + queue.interarrival.scv):
        raise _refusal(queue, "the method needs distributions with a finite variance")
    if not can_be_fitted(_orders(queue)):
        raise _refusal(queue, "its distributions are too regular or have too few values to fit")


def _usual_tolerance(queue: Queue) -> float:
    """Return the relative error that ``exact`` aims at."""
    if not (has_few_phases(queue.service) and has_few_phases(queue.interarrival)):
        return FOR_FITTED
    return _WITH_PATIENCE if queue.patience else FOR_FEW_PHASES


def converged_orders(queue: Queue, tolerance: float) -> "Orders[ChainSolution]":
    """Solve orders until they agree to ``tolerance``, or to the usual one if that is larger."""
    orders = Orders(partial(_orders, queue), partial(ChainSolution, queue))
    slack = abs(1 - queue.traffic_intensity) if queue.serves_everyone else 1
    rounding = _ROUNDING * (queue.servers + 1 / slack)
    if not orders.converge(max(tolerance, _usual_tolerance(queue)), rounding):
        raise _refusal(queue, "successive orders of the expansion do not agree")
    return orders


class ChainSolution(Solution):
    """The steady state of the QBD process at one order."""

    def __init__(self, queue: Queue, order: Order) -> None:
        self._queue = queue
        self._chain = chain = Chain(queue, order)
        # Each order keeps more boundary levels, so comparing orders also shows that truncation.
        self._depth = 2 * order.rank - math.log(_usual_tolerance(queue))
        bottom = boundary_levels.censored(chain, self._depth)
        load = queue.offered_load
        if bottom is None and queue.servers <= load + _LIGHT_TRAFFIC * math.sqrt(load):
            raise OverflowError("eliminating the boundary levels has failed numerically")
        if bottom is None:
            self.waits = Waits()
        elif queue.patience is not None:
            patience = queue.patience.with_mean(queue.patience.mean / queue.service.mean)
            self.waits = Abandonment(chain, bottom, patience, fineness=1 + 0.7 * order.rank)
        elif queue.waiting_room is not None:
            self.waits = FiniteRoom(chain, bottom, queue.waiting_room)
        else:
            self.waits = UnlimitedRoom(chain, bottom)
        waits, self.is_congested = self.waits, bottom is not None
        means = waits.delay, waits.wait, waits.served, waits.loss
        super().__init__(order, chain.omitted_weight, *means)

    @cached_property
    def counts(self) -> CountTable:
        """The distribution of the number in system, with Poisson arrivals."""
        if not self.is_congested:
            return birth_and_death_counts(self._queue.servers, self._queue.offered_load, 0, 0.0)
        with one_blas_thread():
            falling, all_busy = self.waits.busy_distribution()
            first, free = boundary_levels.probabilities(self._chain, self._depth, falling)
        return CountTable(first, np.concatenate([free, all_busy]))

    def value(self, name: str, at: float) -> float:
        """Return the raw ``"loss"``, an outcome's mean wait, or a quantity at ``at``."""
        waits = self.waits
        if name == "loss":
            return waits.loss
        if name in waits.wait_given:
            return waits.wait_given[name]
        if name == "in_system_probability":
            return float(self.counts.probability(np.array(at)))
        if name == "in_system_tail":
            return float(self.counts.tail(np.array(at)))
        if name == "wait_tail":
            return waits.tail(at) if at else waits.delay
        level = waits.service_level(at)
        return waits.admitted * (1 - self.value("wait_tail", at)) if level is None else level

    def unseen_error(self, name: str, at: float) -> float:
        queue, fit = self._queue, self._tail_bias
        if name in ("wait_tail", "service_level"):
            if not at or queue.waiting_room == 0:
                return 0.0
            error = self.waits.tail_rounding(at) + (fit.wait_error(at) if fit else 0.0)
            if self.omission_error > _NEGLIGIBLE_OMISSION and not queue.patience:
                # An omitted pair rescales the waits, which matters most if their spread is small.
                earlier = at / (1 + self.omission_error)
                error += abs(self.waits.tail(earlier) - self.waits.tail(at))
            return error
        if name == "loss" and queue.patience:
            return self.waits.truncation
        if name == "abandoned":  # the truncated tail may hold many of those who abandon
            return self.waits.truncation / (self.loss or 1) * (self.value(name, at) + self.wait)
        least = at + 1 if name == "in_system_tail" else at
        waiting = least - queue.servers
        if waiting <= 0 or (queue.waiting_room is not None and waiting > queue.waiting_room):
            return 0.0
        if not fit:
            return 0.0 if name == "loss" else self.waits.truncation
        error = fit.queue_error(waiting)
        if name == "in_system_probability":  # it gets a proportional part of the tail's error
            value, tail = self.value(name, at), self.value("in_system_tail", at - 1)
            error *= value / tail if tail > 0 else 1
        return error + self.waits.truncation

    @cached_property
    def _tail_bias(self) -> HeavyTailBias | None:
        return HeavyTailBias(self._queue, self.order.service) if self.order.service.misfit else None
