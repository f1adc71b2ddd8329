"""The stationary equation of the diffusion limit of GI/G/N/K+G, and the cells to solve it on.

Time is in mean service times, and the level is x = (Q − N)/√N. The unknown is a row vector p(x)
over the states of ``modes/operators.py``, whose entry 0 is the density of x. With A, E and M for
the operators that add, remove and move a mode, z = (1 + arrival scv)/2, and H(x) for the rate of
abandonment, the flux J and its balance are

    x < 0    J = z·p′ + p(x + β + E − (2z − 1)A),    J′ + p(M + (z − 1)A² − (x + β)A) = 0,
    x > 0    J = z·p′ + p(β + H + E + A),            J′ + p(M + EA) = 0.

At 0, p is continuous and J jumps by z·pA. At a full waiting room J is 0, and entry 0 of J is 0
everywhere. This is the diffusion of Puhalskii and Reiman (2000), and with abandonment that of Dai,
He and Tezcan (2010), in a Hermite basis.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from manyserver.model.distributions import Distribution
from manyserver.model.validate import Floats
from manyserver.modes.fit import Modes
from manyserver.numerics.breakpoints import main_breakpoints
from manyserver.numerics.special import last_float

_LADDER = 2.0 ** np.arange(-8, 100, 0.125)  # distances from a breakpoint, in shortest cells
_DEPTH = 50.0  # the domain is truncated where the log density has fallen by this much
_DEPTH_WITHOUT_PATIENCE = 700.0  # an exponential tail needs few cells, however long it is
_LIKELY_FALL = 2.0  # levels within this fall of the log density set the time scale of abandonment
_CELLS_PER_DEVIATION = 0.25  # where the density is Gaussian
_FALL_IN_A_CELL = 6.0
_FOR_SINGULAR_HAZARD = 0.03  # shortens the first cell, as H may rise like any power of x
_FOR_ARRIVALS = 1.8  # measured: non-Poisson arrivals need up to this many times more cells
_HIGHEST = 1e30


class Scaled(NamedTuple):
    """A queue's parameters in diffusion scale. Queues with equal ones share a solution."""

    service: Distribution
    beta: float
    z: float
    peakedness: float
    room: float
    impatience: float
    """H(x) is this times x; or, with a ``patience``, this times its cdf at x."""
    patience: Distribution | None = None

    def abandonment_rate(self, x: Floats) -> Floats:
        above = np.maximum(x, 0)
        return self.impatience * (x >= 0) * (self.patience.cdf(above) if self.patience else above)

    def drift(self, x: Floats) -> Floats:
        """The downward drift at level x, if the service phases are in equilibrium."""
        return self.beta + np.minimum(x, 0) + self.abandonment_rate(x)


class Side(NamedTuple):
    """The mesh on one side of 0. The log density falls at a rate of about drift/``variance``."""

    edges: Floats
    variance: float


def _variance(model: Scaled, modes: Modes, rate: float) -> float:
    """Half the variance rate of the queue's net input, over a time of about 1/rate."""
    memory = np.linalg.solve(rate * np.eye(modes.ends.size) - modes.moves, modes.ends)
    return model.z - 1 + 1 / (1 - float(modes.start @ memory))


def _sudden_changes(model: Scaled) -> Floats:
    """List the levels where the coefficients jump: 0, a full room, the patience's breakpoints."""
    levels = [0.0, model.room, *(main_breakpoints(model.patience) if model.patience else [])]
    return np.unique([level for level in levels if level <= min(model.room, _HIGHEST)])


def _falls(model: Scaled, grid: Floats, variance: float) -> Floats:
    """The drop of the log density from its highest point on the grid."""
    rises = model.drift((grid[1:] + grid[:-1]) / 2) * np.diff(grid) / variance
    peak = int(np.sum(rises < 0))
    return np.r_[np.cumsum(-rises[:peak][::-1])[::-1], 0, np.cumsum(rises[peak:])]


def _cells(
    model: Scaled, grid: Floats, changes: Floats, shortest: float, variance: float, fineness: float
) -> Side:
    """A mesh that grows geometrically from each breakpoint, but is fine where the drift varies."""
    middles, steps = (grid[1:] + grid[:-1]) / 2, np.diff(grid)
    for_changes = steps / (abs(np.subtract.outer(middles, changes)).min(axis=1) + shortest)
    slopes = abs(np.diff(model.drift(middles), prepend=model.drift(middles[:1])))
    for_curvature = _CELLS_PER_DEVIATION * np.sqrt(slopes * steps / variance)
    needs = np.hypot(for_changes, for_curvature)
    # Where no single variance describes the decay of the density, q itself rises, falls or
    # oscillates. That happens with hazard-rate scaling, and for regular service at a strong drift.
    falls = _falls(model, grid, variance)
    mismatch = 1.0 if model.patience else max(1 - variance / model.z, 0) * (falls[1:] < _DEPTH)
    needs = np.hypot(needs, np.sqrt(mismatch) * abs(np.diff(falls)) / _FALL_IN_A_CELL)
    cells = fineness * np.append(0, np.cumsum(needs))
    fixed = np.unique([grid[0], *changes[(changes > grid[0]) & (changes < grid[-1])], grid[-1]])
    edges: list[Floats] = [fixed[:1]]
    marks = np.interp(fixed, grid, cells)
    for (a, b), end in zip(itertools.pairwise(marks), fixed[1:], strict=True):
        inner = np.linspace(a, b, math.ceil(b - a) + 1)[1:-1]
        edges += [np.interp(inner, cells, grid), np.array([end])]
    return Side(np.concatenate(edges), variance)


def sides(model: Scaled, modes: Modes, fineness: float) -> tuple[Side | None, Side | None]:
    """The meshes below and above 0. A side is None if it is empty or has negligible mass."""
    fineness *= 1 + min(_FOR_ARRIVALS * abs(math.log(model.z)), _FOR_ARRIVALS)
    fastest = max(abs(np.linalg.eigvals(modes.moves)).max(initial=0), 1)
    peak = 0.0
    if model.drift(np.zeros(1))[0] < 0:
        peak = last_float(lambda x: model.drift(x) < 0, min(model.room, _HIGHEST))
    changes = _sudden_changes(model)
    # The thinnest boundary layer is that of the fastest mode, or of the strongest drift.
    steepest = abs(model.drift(np.nextafter(changes if model.patience else [0.0], 1e300))).max()
    shortest = 1 / (math.sqrt(fastest / model.z) + steepest / model.z)
    if model.patience and not model.patience.point_masses.size:
        shortest *= _FOR_SINGULAR_HAZARD
    around = shortest * np.concatenate([-_LADDER, [0], _LADDER])

    above = None
    if model.room:
        grid = np.unique(np.add.outer([*changes, peak], around).clip(0, model.room))
        variance, depth = _variance(model, modes, 0.0), _DEPTH_WITHOUT_PATIENCE
        if model.impatience:
            likely = grid[_falls(model, grid, variance) < _LIKELY_FALL]
            rate = np.ptp(model.drift(likely)) / (np.ptp(likely) + shortest)
            widest, variance = max(variance, model.z), _variance(model, modes, rate)
            depth = _DEPTH * (widest / variance if model.patience else 1)
        inside = np.flatnonzero(_falls(model, grid, variance) < depth)
        grid = grid[max(inside[0] - 1, 0) : inside[-1] + 2]
        above = _cells(model, grid, changes, shortest, variance, fineness)
        if grid[0] > 0:
            return None, above
    lowest = -model.beta - math.sqrt(2 * _DEPTH * model.peakedness + min(model.beta, 0) ** 2)
    grid = np.unique(np.r_[around.clip(lowest, 0), np.linspace(lowest, 0)])
    return _cells(model, grid, np.zeros(1), shortest, model.peakedness, fineness), above
