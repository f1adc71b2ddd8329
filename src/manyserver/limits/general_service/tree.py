"""The virtual waiting time of G/D_K/N as a supremum over a weighted tree.

Equation numbers are those of Mandelbaum and Momčilović (2008). Service takes the values
s₁ < … < s_K with probabilities p₁, …, p_K. A node at time t ≥ ``start`` has a child at each
t − sᵢ, and the node reached by the choices d weighs p_d·w(t − s_d). Theorem 3.1 takes for w the
initial scaled wait before ``start`` = s_K + δ, and X̂ − β from then on.
"""

import heapq
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from manyserver.model.distributions import Distribution, FiniteSupport
from manyserver.model.errors import InputError, UnsupportedModelError
from manyserver.model.validate import Floats, finite, numbers

Path = Callable[[Floats], Floats]
"""A function of time that takes and returns flat arrays."""

_MOST_TIMES = 10**6
_MOST_VALUES = 5 * 10**7
_TIMES_AT_ONCE = 2**14  # in one call of the weight


def positive_atoms(service: Distribution) -> tuple[Floats, Floats]:
    """The values and probabilities of a service time, which must be finitely many and above 0."""
    if not isinstance(service, FiniteSupport) or service.atoms[0][0] == 0:
        raise UnsupportedModelError(
            f"the tree needs a service time with finitely many values, all above 0, not "
            f"{service!r}; round it to a Discrete one, or use simulate_lattice for the steady state"
        )
    return service.atoms


def longest(service: Distribution) -> float:
    return float(positive_atoms(service)[0][-1])


def evaluate(path: Path, times: Floats) -> Floats:
    """Evaluate the path at these times, and check that its values are finite."""
    values = np.broadcast_to(np.asarray(path(times), dtype=np.float64), times.shape)
    if not np.isfinite(values).all():
        raise InputError(f"the path is not finite at time {times[~np.isfinite(values)][0]:g}")
    return values


def tree_supremum(service: Distribution, weight: Path, times: ArrayLike, start: float) -> Floats:
    """Evaluate ψ(t) = (w(t) + Σ pᵢ ψ(t − sᵢ))⁺, where ψ(t) = w(t)⁺ before ``start``.

    By (28) and (29) of Mandelbaum and Momčilović (2008, §3), this is the weight of the best
    subtree. Nodes that fall at one time are evaluated once, so for K service times the cost grows
    like t^K, and like t if they lie on a lattice. No time is rounded to a grid.

    Parameters
    ----------
    service
        A service time that takes the values sᵢ, all above 0, with the probabilities pᵢ.
    weight
        The function w, from an array of times to an array of values.
    times
        The times at which to evaluate ψ. The result has their shape.
    start
        The time before which a node has no children.

    Returns
    -------
    ndarray
        ψ at each of the times.

    Examples
    --------
    >>> import manyserver as ms
    >>> ms.tree_supremum(ms.Deterministic(1), lambda t: t - 1, [0.5, 1.5, 2.5], start=1).tolist()
    [0.0, 0.5, 2.0]
    """
    probabilities, start = positive_atoms(service)[1], finite("start", start)
    roots = numbers("times", times)
    if not np.isfinite(roots).all():
        raise InputError("times must be finite")
    flat = roots.ravel()
    offsets, children = node_offsets(service, float(flat.max(initial=start)) - start, flat.size)
    reached = np.zeros((offsets.size, flat.size), dtype=bool)
    reached[0] = True
    for row, below in enumerate(children):
        reached[below] |= reached[row] & (flat - offsets[row] >= start)
    best = np.zeros(reached.shape)
    rows_at_once = _TIMES_AT_ONCE // max(flat.size, 1) + 1
    for first in range(0, offsets.size, rows_at_once):
        rows = slice(first, first + rows_at_once)
        at = flat - offsets[rows, None]
        best[rows][reached[rows]] = evaluate(weight, at[reached[rows]])
    for row in reversed(range(offsets.size)):
        if row < len(children):
            has_children = flat - offsets[row] >= start
            best[row] += np.where(has_children, probabilities @ best[children[row]], 0.0)
        np.maximum(best[row], 0.0, out=best[row])
    return best[0].reshape(roots.shape).copy()


def node_offsets(service: Distribution, span: float, roots: int) -> tuple[Floats, list[list[int]]]:
    """The distinct sums s_d in increasing order, and the children of each that is within ``span``.

    Raises an error if there are too many to evaluate for this number of ``roots``.
    """
    values = positive_atoms(service)[0].tolist()
    rounding = 1e-11 * values[0]  # sums in another order are the same time
    offsets: list[float] = []
    children: list[list[int]] = []
    pending = [(0.0, -1, 0)]
    while pending:
        offset, parent, branch = heapq.heappop(pending)
        if not offsets or offset - offsets[-1] > rounding:
            offsets.append(offset)
            if offset <= span + rounding:
                children.append([0] * len(values))
                for i, value in enumerate(values):
                    heapq.heappush(pending, (offset + value, len(offsets) - 1, i))
        if parent >= 0:
            children[parent][branch] = len(offsets) - 1
        if len(offsets) * roots > _MOST_VALUES or len(offsets) + len(pending) > _MOST_TIMES:
            raise UnsupportedModelError(
                f"the recursion over {span:g} time units visits too many times; use fewer or "
                "earlier times, or round the service times to a lattice"
            )
    return np.array(offsets), children
