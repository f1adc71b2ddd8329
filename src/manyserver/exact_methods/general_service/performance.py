"""GI/G/N, with a finite room or a patience: chains of rising order, until they agree."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import cache, cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from manyserver.exact_methods.exponential_service.counts import birth_and_death_counts
from manyserver.exact_methods.general_service.abandonment import Abandonment
from manyserver.exact_methods.general_service.expansion import Chain
from manyserver.exact_methods.general_service.free_levels import free_floor, free_probabilities
from manyserver.exact_methods.general_service.modes import Modes, modes_of
from manyserver.exact_methods.general_service.waits import FiniteRoom, UnlimitedRoom, Waits
from manyserver.exact_methods.numerics.counts import CountTable
from manyserver.exact_methods.numerics.underflow import SMALLEST
from manyserver.exact_methods.performance import RARE_LOSS, ExactPerformance, rounded_up
from manyserver.model.distributions import Distribution
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.queue import Queue

# The most modes of a fitted law, the states of a level, and the most modes in a state.
_ORDERS = (
    (5, 12, 4),
    (7, 20, 7),
    (9, 34, 11),
    (12, 58, 16),
    (15, 100, 23),
    (18, 170, 32),
    (21, 280, 44),
)
_MORE_FOR_GAPS = 1.6  # times the states, where arrivals are not Poisson
_MOST_STATES = 280
_MOST_STATES_WITH_PATIENCE = 120
_FEW_PHASES = 4
FOR_FEW_PHASES, _WITH_PATIENCE, _FOR_OTHER_LAWS = 1e-8, 1e-6, 1e-3  # the relative errors aimed at
WORST_ERROR = 1e-2
_ROUNDING = 2e-15  # for each server
_FAIR_TRIAL, _HOPELESS = 3, 0.3  # after so many more orders, none comes back from such an error
_LIGHT_TRAFFIC = 10  # spare servers, in √R, without which an underflow is a breakdown
_DIVERGING = 10  # an error that grows by this factor comes from lost digits, and will grow further


class _Order(NamedTuple):
    """One chain to try, and the error that the fits of its laws may cause."""

    rank: int
    service: Modes
    gaps: Modes
    states: int
    degree: int
    misfit: float


def _orders(queue: Queue) -> Iterator[_Order]:
    service, gaps = queue.service.with_mean(1.0), queue.interarrival.with_mean(1.0)
    for rank, (most, states, degree) in enumerate(_ORDERS):
        service_modes, gap_modes = modes_of(service, most), modes_of(gaps, most)
        if service_modes is None or gap_modes is None:
            continue
        if gap_modes.ends.size:
            states = min(round(_MORE_FOR_GAPS * states), _MOST_STATES + rank)
        modes = service_modes.ends.size
        possible = math.comb(min(queue.servers, degree) + modes, modes) * (gap_modes.ends.size + 1)
        if not queue.patience or min(states, possible) <= _MOST_STATES_WITH_PATIENCE:
            # With many servers, little more than two moments of the gaps matter.
            misfit = service_modes.misfit + gap_modes.misfit / math.sqrt(queue.servers)
            yield _Order(rank, service_modes, gap_modes, states, degree, misfit)


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (it brings a pool of its own)

    return ThreadpoolController()


def _one_thread() -> AbstractContextManager[object]:
    """The matrices are small: more threads would only slow them down, and change their rounding."""
    return _thread_pools().limit(limits=1, user_api="blas")


def _refusal(queue: Queue, reason: str) -> UnsupportedModelError:
    return UnsupportedModelError(
        f"there is no exact answer to {100 * WORST_ERROR:g} % for {queue.notation}: {reason}; use "
        "simulation"
    )


def require_fit(queue: Queue) -> None:
    """Refuse laws that no order fits well enough. That takes no more than fitting them."""
    if math.isinf(queue.service.scv + queue.interarrival.scv):
        raise _refusal(queue, "the method needs laws with a finite variance")
    with _one_thread():
        # The first two orders only serve for comparison.
        fits = any(order.misfit < WORST_ERROR for order in islice(_orders(queue), 2, None))
    if not fits:
        raise _refusal(queue, "its laws are too regular, or have too few values, to be fitted")


def _has_few_phases(law: Distribution) -> bool:
    return law.phases is not None and law.phases.start.size <= _FEW_PHASES


def _usual_tolerance(queue: Queue) -> float:
    """The relative error that ``exact`` aims at."""
    if not (_has_few_phases(queue.service) and _has_few_phases(queue.interarrival)):
        return _FOR_OTHER_LAWS
    return _WITH_PATIENCE if queue.patience else FOR_FEW_PHASES


class _Solution(NamedTuple):
    chain: Chain
    depth: float
    waits: Waits | None
    """None if the delay probability underflows."""


def _solved(queue: Queue, order: _Order) -> _Solution:
    chain = Chain(queue, order.service, order.gaps, order.states, order.degree)
    # Each order goes further down, so that comparing orders also shows what that leaves out.
    depth = 2 * order.rank - math.log(_usual_tolerance(queue))
    waits: Waits | None
    if (floor := free_floor(chain, depth)) is None:
        waits = None
    elif queue.patience is not None:
        patience = queue.patience.with_mean(queue.patience.mean / queue.service.mean)
        waits = Abandonment(chain, floor, patience, fineness=1 + 0.7 * order.rank)
    elif queue.waiting_room is not None:
        waits = FiniteRoom(chain, floor, queue.waiting_room)
    else:
        waits = UnlimitedRoom(chain, floor)
    return _Solution(chain, depth, waits)


def _change(waits: Waits, other: Waits) -> float:
    """The largest relative difference between two solutions."""
    return max(
        abs(waits.delay - other.delay) / max(waits.delay, 1e-300),
        abs(waits.wait - other.wait) / max(waits.wait, 1e-300),
        abs(waits.served - other.served) / waits.served,
        abs(waits.loss - other.loss) / max(waits.loss, RARE_LOSS * waits.delay, 1e-300),
    )


def _is_plausible(waits: Waits) -> bool:
    shares = (waits.delay, waits.served, abs(waits.loss))
    in_range = all(0 <= share <= 1 + WORST_ERROR for share in shares)
    return in_range and waits.served > 0 and 0 <= waits.wait < math.inf


def _converged(queue: Queue, tolerance: float) -> tuple[_Solution, float]:
    """The solution with the least estimated relative error, and that error."""
    slack = abs(1 - queue.traffic_intensity) if queue.serves_everyone else 1
    rounding = _ROUNDING * (queue.servers + 1 / slack)
    earlier: list[Waits] = []
    best, least = None, math.inf
    for tried, order in enumerate(_orders(queue)):
        if tried > _FAIR_TRIAL and (len(earlier) < 2 or _HOPELESS < least < math.inf):
            break
        try:
            with np.errstate(all="ignore"):  # an order that breaks down is found out by its result
                solution = _solved(queue, order)
        except (np.linalg.LinAlgError, ArithmeticError):
            continue
        waits, load = solution.waits, queue.offered_load
        if waits is None and queue.servers > load + _LIGHT_TRAFFIC * math.sqrt(load):
            return solution, 0.0
        if waits is None or not _is_plausible(waits):
            continue
        if math.isinf(tolerance):
            return solution, math.inf
        if len(earlier) >= 2:
            # Two orders can agree by chance, so the one before them must be close too.
            change = max(2 * _change(waits, earlier[-1]), _change(waits, earlier[-2]) / 2)
            error = max(change, order.misfit, rounding)
            if error < least:
                best, least = solution, error
            elif best and best.waits and order.misfit:  # a better fit casts doubt on the earlier
                least = max(least, 2 * _change(waits, best.waits))
            if error <= max(tolerance, rounding) or error > _DIVERGING * least:
                break
            if change < order.misfit < 1.5 * min(other.misfit for other in _orders(queue)):
                break  # no order fits the laws much better
        earlier.append(waits)
    if best is None or least > WORST_ERROR:
        raise _refusal(queue, "the orders of the method do not agree")
    return best, least


class GeneralService(ExactPerformance):
    """Any laws that can be fitted.

    The orders stop at an estimated relative error of ``tolerance``. With an infinite one, only the
    lowest is solved, and there is no estimate.
    """

    method = "the expansion in modes of service"

    def __init__(self, queue: Queue, tolerance: float = 0.0) -> None:
        with _one_thread():
            solution, error = _converged(queue, max(tolerance, _usual_tolerance(queue)))
        self._chain, self._depth, self._waits = solution
        waits = self._waits or Waits()
        can_wait, loss = queue.waiting_room != 0, min(max(waits.loss, 0.0), 1.0)
        # A rare loss that comes out as 0 has not underflowed; it gets the note below.
        is_rare = not queue.serves_everyone and loss < RARE_LOSS * waits.delay
        found = None if is_rare and loss < SMALLEST else loss
        super().__init__(
            queue,
            delay=min(waits.delay, 1.0) if can_wait else None,
            wait=waits.wait if can_wait else None,
            blocking=None if queue.waiting_room is None else found,
            abandonment=None if queue.patience is None else found,
            admitted=min(waits.admitted, 1.0),
            served=min(waits.served, 1.0),
        )
        if math.isinf(error):
            self.error_bound = None
            return
        self.error_bound = bound = rounded_up(max(error, FOR_FEW_PHASES))
        self.error_is_estimate = True
        if bound > FOR_FEW_PHASES:
            self.notes += (
                f"the relative error is about {bound:g} at most; that is an estimate, from "
                "comparing orders of the method, and no proof",
            )
        if is_rare:
            absolute = rounded_up(max(bound * RARE_LOSS * waits.delay, SMALLEST))
            self.notes += (f"a loss this rare is known only to within {absolute:g} (absolute)",)

    def _tail(self, x: float) -> float:
        assert self._waits is not None
        with _one_thread():
            return self._waits.tail(x)

    def _service_level(self, t: float) -> float:
        x = t / self.queue.service.mean
        with _one_thread():
            level = self._waits.service_level(x) if self._waits else None
        return super()._service_level(t) if level is None else min(level, self._served)

    @cached_property
    def _counts(self) -> CountTable:
        if self._waits is None:
            return birth_and_death_counts(self.queue.servers, self.queue.offered_load, 0, 0.0)
        with _one_thread():
            falling, crowded = self._waits.crowd()
            first, free = free_probabilities(self._chain, self._depth, falling)
        return CountTable(first, np.concatenate([free, crowded]))
