"""A finite continuous-time Markov chain, defined by the transitions out of each state."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from manyserver.model.validate import Floats

State = tuple[int, ...]
Moves = Iterable[tuple[State, float]]

# Richardson extrapolation weights, which cancel the errors in 1/k and 1/k² of k Erlang phases.
_PHASES = {16: 1 / 3, 32: -2.0, 64: 8 / 3}


class MarkovChain:
    """The chain on all states that can be reached from the initial distribution ``start``.

    ``moves`` returns a state's successors, each with its rate. A transition may lead back to the
    same state, so that it can be counted. ``states`` has a row for each state, and ``source`` and
    ``target`` hold the two row numbers of each transition.
    """

    def __init__(self, start: Mapping[State, float], moves: Callable[[State], Moves]) -> None:
        found, edges = list(start), []
        index = {state: i for i, state in enumerate(found)}
        for i, state in enumerate(found):  # breadth-first search, so the list grows in the loop
            for successor, rate in moves(state):
                if rate > 0:
                    if index.setdefault(successor, len(found)) == len(found):
                        found.append(successor)
                    edges.append((i, index[successor], rate))
        self.states = np.array(found)
        self.source, self.target, self._rates = (np.array(x) for x in zip(*edges, strict=True))
        self._start = np.pad(list(start.values()), (0, len(found) - len(start)))
        flows = sparse.csc_array((self._rates, (self.source, self.target)), (len(found),) * 2)
        self._generator = flows - sparse.diags_array(flows.sum(axis=1))

    def dist(self, time: float) -> Floats:
        """Compute the distribution at ``time``, at a cost that does not grow with the rates.

        The distribution at an Erlang time with this mean takes one linear solve per phase, and is
        extrapolated to infinitely many phases. That is accurate to about 1e-5 if the distribution
        spreads at least as fast as it drifts, as it does in heavy traffic.
        """
        total, unit = np.zeros(self._start.size), sparse.eye_array(self._start.size)
        for phases, weight in _PHASES.items():
            solver, dist = splu((unit - self._generator.T * (time / phases)).tocsc()), self._start
            for _ in range(phases):
                dist = solver.solve(dist)
            total += weight * dist
        return total

    def asymptotic_covariance(self, rewards: Floats, jumps: Floats) -> Floats:
        """Compute lim Cov(Y(t))/t. The chain must be irreducible, and its first state not rare.

        Yₖ grows at the rate ``rewards[i, k]`` in state i, and by ``jumps[e, k]`` at transition e.
        If h solves Poisson's equation, then Y + h, minus its trend, is a martingale.
        """
        generator = self._generator.tocsc()
        solver = splu(generator[1:, 1:])
        stationary = np.append(1.0, solver.solve(-generator[:1, 1:].toarray()[0], "T"))
        stationary /= stationary.sum()
        growth = np.array(rewards, dtype=np.float64)
        np.add.at(growth, self.source, self._rates[:, None] * jumps)
        potential = np.pad(solver.solve(stationary @ growth - growth[1:]), ((1, 0), (0, 0)))
        steps = jumps + potential[self.target] - potential[self.source]
        return (steps.T * stationary[self.source] * self._rates) @ steps
