"""The matrices by which service starts, completions and time change the busy servers' phases.

The phases are nearly a multinomial sample from the equilibrium distribution π. A *state* is
therefore a multiset k of the modes of ``fit.py``, with all other servers in π. Only the states of
largest weight are kept. The coefficient of the empty state is the total probability.

Let U_b act on row vectors by adding mode b, with the factor √(k_b + 1). If a, M and e are the
modes' ``start``, ``moves`` and ``ends``, then

    adding = Σ a_b·U_b,    removing = Σ e_b·U_bᵀ,    moving = Σ M_ab·U_aᵀ·U_b.

The arrival process acts as one more server, always busy: a state has at most one of its modes.
"""

import heapq
import itertools
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from manyserver.model.validate import Floats
from manyserver.modes.fit import Modes
from manyserver.numerics.panels import Array

_WEIGHT_CAP = 0.15  # measured: each further copy of the first mode has at most about this weight
_SEVERAL_SCALES_CAP = 0.25  # measured likewise; the slow mode needs more copies

State = tuple[int, ...]


def _states(service: Modes, arrivals: Modes, size: int, degree: int) -> list[tuple[int, State]]:
    """Choose the states of largest weight, as (arrival mode or 0, service modes) pairs."""
    cap = _SEVERAL_SCALES_CAP if service.several_scales else _WEIGHT_CAP
    costs = -np.log(service.weights * min(cap / service.weights.max(initial=1e-300), 1))
    arrival_costs = -np.log(np.minimum(arrivals.weights, 0.5))
    # Single modes come first whatever their weight, because they determine the variances.
    heap: list[tuple[bool, float, int, State]]
    heap = [(False, cost, mode, ()) for mode, cost in enumerate([0.0, *arrival_costs])]
    chosen: list[tuple[int, State]] = []
    heapq.heapify(heap)
    while heap and (len(chosen) < size or not heap[0][0]):
        _, cost, arrival_mode, state = heapq.heappop(heap)
        chosen.append((arrival_mode, state))
        for mode in range(max(state, default=0), costs.size if len(state) < degree else 0):
            several = bool(arrival_mode or state)
            heapq.heappush(heap, (several, cost + costs[mode], arrival_mode, (*state, mode)))
    return chosen


class Operators(NamedTuple):
    """The three matrices above, and those of the arrival process, scaled to a rate of 1."""

    degrees: Array
    arrival_modes: Array
    adding: Floats
    removing: Floats
    moving: Floats
    ageing: Floats
    renewing: Floats
    renewing_and_adding: Floats
    omitted_weight: float


@lru_cache(maxsize=32)
def operators(service: Modes, arrivals: Modes, size: int, degree: int) -> Operators:
    """Build the matrices on about ``size`` states, of at most ``degree`` service modes each."""
    arrival_modes, states = zip(*_states(service, arrivals, size, degree), strict=True)
    index = {state: row for row, state in enumerate(dict.fromkeys(states))}
    adding, removing, moving = np.zeros((3, len(index), len(index)))
    larger: dict[State, list[tuple[int, int, float]]] = {}
    for state, row in index.items():
        for mode in set(state):
            rest = state[: state.index(mode)] + state[state.index(mode) + 1 :]
            larger.setdefault(rest, []).append((row, mode, math.sqrt(state.count(mode))))
    for rest, additions in larger.items():
        rows, modes, weights = (np.array(column) for column in zip(*additions, strict=True))
        adding[index[rest], rows] = service.start[modes] * weights
        removing[rows, index[rest]] = service.ends[modes] * weights
        moves = service.moves[np.ix_(modes, modes)]
        moving[np.ix_(rows, rows)] += moves * np.outer(weights, weights)
    ends = np.append(1.0, arrivals.ends)
    ageing = np.column_stack([-ends, np.vstack([-arrivals.start, arrivals.moves])])
    renewing = np.outer(ends, np.append(1.0, arrivals.start))

    # Rescaling the states changes only the rounding errors. The scales depend on the size, so that
    # comparing two chains with the same states still shows how many digits are lost.
    units = 1 + np.arange(len(states)) / size
    indices = [index[state] for state in states]

    def product(arriving: Floats, serving: Floats) -> Floats:
        block = arriving[np.ix_(arrival_modes, arrival_modes)] * serving[np.ix_(indices, indices)]
        return block * units / units[:, None]

    pairs = itertools.combinations_with_replacement(range(service.weights.size), 2)
    omitted = [float(service.weights[list(pair)].prod()) for pair in pairs if pair not in index]
    same_arrival_mode, same_service = np.eye(ends.size), np.eye(len(index))
    return Operators(
        degrees=np.array([len(state) for state in states]),
        arrival_modes=np.array(arrival_modes),
        adding=product(same_arrival_mode, adding),
        removing=product(same_arrival_mode, removing),
        moving=product(same_arrival_mode, moving),
        ageing=product(ageing, same_service),
        renewing=product(renewing, same_service),
        renewing_and_adding=product(renewing, adding),
        omitted_weight=max(omitted, default=0.0) if degree > 1 else 0.0,
    )
