"""The QBD process while all servers are busy, for a queue with abandonment.

An arrival who is offered the wait V stays with probability P(patience > V), so the fluid of
``busy_levels.py`` is level-dependent. The range of V is cut into cells of two segments each. Their
staying probabilities match the cell's mean and first moment, which is a fourth-order method (Blanes
and Moan 2006). Time is in mean service times.
"""

import itertools
import math

import numpy as np
import scipy

from manyserver.exact_methods.exact_answer import wait_given
from manyserver.exact_methods.exponential_service.patience import kinks_of, peak_of_offered_wait
from manyserver.exact_methods.general_service.busy_levels import Waits, offered_wait_segment
from manyserver.exact_methods.general_service.qbd_blocks import Chain
from manyserver.exact_methods.general_service.segments import Segment, all_flows
from manyserver.model.distributions import Distribution
from manyserver.model.validate import Floats
from manyserver.numerics.breakpoints import main_breakpoints
from manyserver.numerics.counts import poisson_mixture
from manyserver.numerics.panels import Array, Panels
from manyserver.numerics.special import gauss_legendre

_OFFSETS = 2.0 ** np.arange(-3, 100, 0.25)
_NEGLIGIBLE = 40.0  # the density is truncated where its logarithm has dropped by this
_ROUNDING = 1e-16
_STEEPEST = 4.0  # the largest change of the log density within one quadrature panel
_RELEVANT_FALL = 8.0  # a drop of the log density that makes cells e times less dense
_FEWEST_CELLS = 0.7  # cells per factor e in the distance from the nearest breakpoint


def _survival_on(patience: Distribution, edges: Floats) -> Panels:
    nodes = gauss_legendre(edges[:-1], edges[1:])[0]
    return Panels(edges[:-1], edges[1:], patience.survival(nodes))


def _cell_edges(chain: Chain, patience: Distribution, peak: float, fineness: float) -> Floats:
    """Build a mesh that is fine near the patience's breakpoints and where the wait is likely.

    The likely waits are estimated on a fine grid, from the density for exponential service.
    """
    servers, load = chain.servers, chain.load
    changes = np.unique([0.0, peak, *filter(math.isfinite, main_breakpoints(patience))])
    changes = changes[np.diff(changes, prepend=-1) > 1e-9 * changes]
    shortest = min(1 / (math.sqrt(servers) + abs(servers - load)), patience.mean) / 2
    if chain.service.several_scales:  # the density has a boundary layer as thin as a short service
        shortest = min(shortest, 1 / abs(np.linalg.eigvals(chain.service.moves)).max())
    grid = np.add.outer(changes, shortest * np.concatenate([-_OFFSETS, [0], _OFFSETS]))
    grid = np.unique(np.maximum(grid, 0))
    middles, steps = (grid[1:] + grid[:-1]) / 2, np.diff(grid)
    exponents = np.cumsum((load * patience.survival(middles) - servers) * steps)
    falls = max(exponents.max(), 0) - exponents
    # The variances stretch the density, and the slowest rates stretch its far tail.
    spread = max(chain.service.variance_ratio + chain.arrivals.variance_ratio - 1, 1)
    slowness = max(1 / chain.service.slowest, 1 / chain.arrivals.slowest, 1)
    grid = grid[: np.argmax((middles > peak) & (falls > _NEGLIGIBLE * slowness)) + 2]

    for_changes = steps / (abs(np.subtract.outer(middles, changes)).min(axis=1) + shortest)
    for_curvature = np.sqrt(load * abs(np.diff(patience.survival(middles), prepend=1)) * steps)
    relevance = np.exp(-falls / (_RELEVANT_FALL * spread))
    needs = (for_changes + for_curvature) * relevance + _FEWEST_CELLS * for_changes
    cells = fineness * np.append(0, np.cumsum(needs[: grid.size - 1]))
    marks = np.interp([*changes[changes < grid[-1]], grid[-1]], grid, cells)
    counts = [np.linspace(a, b, math.ceil(b - a) + 1)[1:] for a, b in itertools.pairwise(marks)]
    return np.append(0.0, np.interp(np.concatenate(counts), cells, grid))


def _falling_flows(
    chain: Chain, bottom: Segment, patient: Panels, edges: Floats, pivot: int
) -> tuple[Floats, Floats]:
    """Compute the downward flow at each edge, and H(x) = ∫₀ˣ P(patience > t) dt there."""
    (times, weights), lengths = patient.rule, np.diff(edges)
    cell = np.searchsorted(edges, times).clip(1, lengths.size) - 1
    fractions = patient.values.ravel() * weights / lengths[cell]
    means = np.bincount(cell, fractions)
    tilts = 4 * np.bincount(cell, fractions * ((times - edges[cell]) / lengths[cell] - 0.5))
    tilts = np.clip(tilts, np.maximum(-means, means - 1), 0)  # both halves stay within [0, 1]
    segments = [
        offered_wait_segment(chain, mean + sign * tilt, length / 2)
        for mean, tilt, length in zip(means, tilts, lengths, strict=True)
        for sign in (-1, 1)
    ]
    no_reward = np.zeros((chain.size, 0))
    last_fall: Array = np.linalg.solve(-chain.serve(chain.servers), chain.leave(chain.servers))
    bottom = Segment.bottom(bottom.back_up, no_reward)
    top = Segment.bottom(last_fall, no_reward).flipped()
    falling = all_flows(bottom, segments, top, 2 * pivot)[1][::2]
    return falling, np.append(0, np.cumsum(means * lengths))


class Abandonment(Waits):
    """GI/G/N+G. The density of V is computed at the cell edges, and splined between them."""

    def __init__(
        self, chain: Chain, bottom: Segment, patience: Distribution, fineness: float
    ) -> None:
        self._patience, self._load = patience, chain.load
        peak = peak_of_offered_wait(patience, chain.load / chain.servers)
        edges = _cell_edges(chain, patience, peak, fineness)
        pivot, kinks = int(np.argmin(abs(edges - peak))), kinks_of(patience, 1 / chain.servers)
        breaks = np.union1d(edges, kinks[kinks < edges[-1]])
        patient = _survival_on(patience, breaks)
        falling, waited = _falling_flows(chain, bottom, patient, edges, pivot)

        # The density is followed from its peak for as long as it is positive.
        heights = falling @ chain.arrival[:, 0]
        lost = np.flatnonzero(~(heights > 1e-250 * abs(heights[pivot])))
        if pivot in lost or pivot + 1 in lost:
            raise np.linalg.LinAlgError("the density is not positive at its peak")
        first = lost[lost < pivot].max(initial=-1) + 1
        known = slice(first, lost[lost > pivot].min(initial=edges.size))
        edges, logs = edges[known], np.log(heights[known])
        levels = np.append(0, np.cumsum(abs(np.diff(logs)) / _STEEPEST + 1e-9))
        cuts = np.interp(np.arange(levels[-1]), levels, edges)
        patient = _survival_on(patience, np.union1d(breaks[breaks <= edges[-1]], cuts))
        times = patient.rule[0]
        self._waited = patient.running_areas
        # The log density minus R·H has no kinks. Far out a spline may oscillate, so it is capped.
        smooth = scipy.interpolate.CubicSpline(edges, logs - chain.load * waited[known])
        cell = np.searchsorted(edges, times).clip(1, edges.size - 1)
        highest = np.where(times < edges[0], -math.inf, np.maximum(logs[cell - 1], logs[cell]) + 1)
        exponents = np.minimum(smooth(times) + chain.load * self._waited.ravel(), highest)
        density = patient.holding(np.exp(exponents))

        free = float(falling[0] @ bottom.reward_above[:, 0])
        total = free + density.areas.sum()
        self._free, self._falling = free / total, falling[0] / total
        self._offered = offered = density.holding(density.values / total)
        self._served = offered.holding(offered.values * patient.values)
        self.delay = float(offered.areas.sum() * patience.survival(0.0))
        self.wait = offered.integral_with(self._waited)
        self.loss = offered.integral_with(patience.cdf(times))
        self.served = self._free + float(self._served.areas.sum())
        self.wait_given = wait_given(patience, patient, offered.values, self._free)
        # The density is cut off at the last edge. The estimate lets it last as long again.
        last_height = math.exp(logs[-1]) / total
        self.truncation = max(last_height * edges[-1], _ROUNDING * self.delay)

    def _staying(self, x: float) -> float:
        # Converting to mean service times must not round x to just below an atom.
        return float(self._patience.survival(x * (1 + 1e-14)))

    def tail(self, x: float) -> float:
        return self._staying(x) * self._offered.area_between(x, math.inf)

    def tail_rounding(self, x: float) -> float:
        return self._staying(x) * self.truncation

    def service_level(self, x: float) -> float:
        return self._free + self._served.area_between(0.0, x)

    def busy_distribution(self) -> tuple[Floats, Floats]:
        return self._falling, poisson_mixture(self._offered, self._load * self._waited)
