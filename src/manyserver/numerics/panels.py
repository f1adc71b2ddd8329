"""Piecewise polynomial functions on panels (subintervals), and their Laplace transforms."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from manyserver.model.validate import Floats
from manyserver.numerics.special import gauss_legendre

Array = NDArray[Any]
Function = Callable[[Floats], Array]

ORDER = 20
_NODES, _WEIGHTS = legendre.leggauss(ORDER)
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_NODES, ORDER - 1)).T
_TO_SLOPES = _TO_LEGENDRE @ legendre.legval(_NODES, legendre.legder(np.eye(ORDER)))
_TO_INTEGRALS = _TO_LEGENDRE @ legendre.legval(_NODES, legendre.legint(np.eye(ORDER), lbnd=-1))
_TO_ENDS = _TO_LEGENDRE @ legendre.legvander([-1.0, 1.0], ORDER - 1).T
_TO_TAYLOR = np.array([_WEIGHTS * (-_NODES) ** m / math.factorial(m) for m in range(32)]).T
_TAYLOR_REACH = 4.0  # e^(−su) is expanded in a Taylor series up to this |s| times half-width
_NEGLIGIBLE = 45.0  # a panel that adds less than e⁻⁴⁵ of the largest one's part is skipped
_FEW_TARGETS = 100  # up to this many, ``cauchy_sums`` sums over all pairs directly
_PAIRS = 2**15  # the number of (panel, argument) pairs that are processed at once


class Panels:
    """A function on adjacent panels, stored as its ``values`` at 20 Gauss nodes in each."""

    def __init__(self, starts: Floats, ends: Floats, values: Array) -> None:
        self.starts, self.ends = starts, ends
        self.values = values.reshape(starts.size, ORDER)
        self.widths = ends - starts

    @classmethod
    def fitted(
        cls, function: Function, edges: Floats, too_coarse: Callable[["Panels"], Array], most: int
    ) -> "Panels | None":
        """Bisect until no panel is ``too_coarse``. Return None if that needs over ``most``."""
        starts, ends, done, count = edges[:-1], edges[1:], [], edges.size - 1
        while starts.size:
            if count > most:
                return None
            trial = cls(starts, ends, function(gauss_legendre(starts, ends)[0]))
            split = too_coarse(trial)
            done.append(cls(starts[~split], ends[~split], trial.values[~split]))
            starts, ends, count = starts[split], ends[split], count + int(split.sum())
            middles = (starts + ends) / 2
            starts, ends = np.concatenate([starts, middles]), np.concatenate([middles, ends])
        return cls.joined(done)

    @classmethod
    def joined(cls, parts: list["Panels"]) -> "Panels":
        starts, ends, values = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("starts", "ends", "values")
        )
        order = np.argsort(starts)
        return cls(starts[order], ends[order], values[order])

    def holding(self, values: Array) -> "Panels":
        """Return the function that has these values on the same panels."""
        return Panels(self.starts, self.ends, values)

    def divided(self, pieces: Array) -> "Panels":
        """Split panel i into ``pieces[i]`` equal panels, or drop it if that number is 0."""
        panel = np.repeat(np.arange(pieces.size), pieces)
        position = np.arange(panel.size) - (np.cumsum(pieces) - pieces)[panel]
        points = (2 * position[:, None] + 1 + _NODES) / pieces[panel, None] - 1
        terms = (self.values @ _TO_LEGENDRE)[panel].T[..., None]
        widths = self.widths[panel] / pieces[panel]
        starts = self.starts[panel] + position * widths
        return Panels(starts, starts + widths, legendre.legval(points, terms, tensor=False))

    @cached_property
    def rule(self) -> tuple[Floats, Floats]:
        """The nodes and weights of the composite Gauss rule, in increasing order."""
        return gauss_legendre(self.starts, self.ends)

    @property
    def misfit(self) -> Floats:
        """Each panel's approximation error, estimated by its last two Legendre coefficients."""
        return abs(self.values @ _TO_LEGENDRE[:, -2:]).max(axis=1)

    @property
    def at_ends(self) -> Array:
        """Each polynomial's values at the start and the end of its panel, in two columns."""
        return self.values @ _TO_ENDS

    @property
    def slopes(self) -> Array:
        return self.values @ _TO_SLOPES * (2 / self.widths[:, None])

    @cached_property
    def areas(self) -> Array:
        """The integral over each panel."""
        return self.values @ _WEIGHTS * (self.widths / 2)

    @property
    def partial_areas(self) -> Array:
        """The integral from each panel's start to each of its nodes."""
        return self.values @ _TO_INTEGRALS * (self.widths[:, None] / 2)

    @property
    def running_areas(self) -> Array:
        """The integral from the first panel's start to each node."""
        return np.r_[0, np.cumsum(self.areas)[:-1]][:, None] + self.partial_areas

    def integral_with(self, factor: Floats) -> float:
        """Integrate the product with a function whose values at the nodes are ``factor``."""
        return float(self.holding(self.values * factor.reshape(self.values.shape)).areas.sum())

    def area_between(self, start: float, end: float) -> float:
        """Integrate a real function from ``start`` to ``end``. It is 0 outside the panels."""
        inside = (self.starts >= start) & (self.ends <= end)
        total = float(self.areas[inside].sum())
        for cut in np.flatnonzero(~inside & (self.ends > start) & (self.starts < end)):
            low, high = max(start, self.starts[cut]), min(end, self.ends[cut])
            points = (2 * (low - self.starts[cut]) + (high - low) * (1 + _NODES)) / self.widths[cut]
            values = legendre.legval(points - 1, self.values[cut] @ _TO_LEGENDRE)
            total += float(values @ _WEIGHTS * (high - low) / 2)
        return total

    @cached_property
    def _expansions(self) -> tuple[Floats, Array, Array]:
        """Each polynomial's log scale, and its scaled moments and Legendre coefficients."""
        sizes = np.maximum(abs(self.values).max(axis=1), 1e-307)
        unit = self.values / sizes[:, None]
        return np.log(sizes), (unit @ _TO_TAYLOR).T.copy(), (unit @ _TO_LEGENDRE).T.copy()

    def laplace(self, s: Array) -> tuple[Floats, Array]:
        """Compute ∫ f(u)·e^(−su) du for Re s ≥ 0, as the pair (a, b) whose value is eᵃ·b.

        The polynomials are integrated exactly (Filon quadrature), so s may be arbitrarily large.
        """
        parts = np.array_split(s, math.ceil(s.size * self.starts.size / _PAIRS) or 1)
        scales, factors = zip(*map(self._laplace, parts), strict=True)
        return np.concatenate(scales), np.concatenate(factors)

    def _laplace(self, s: Array) -> tuple[Floats, Array]:
        log_sizes, moments, terms = self._expansions
        rate = s.real[:, None]
        bounds = log_sizes - rate * self.starts - np.log(1 / self.widths + rate)
        scales = bounds.max(axis=1)
        row, panel = np.nonzero(bounds > scales[:, None] - _NEGLIGIBLE)
        half = self.widths[panel] / 2
        z = s[row] * half
        # Each integral is that of the polynomial against e^(−z(1 + x)) over −1 ≤ x ≤ 1.
        integrals = np.empty(z.size, np.result_type(z, terms))
        near = abs(z) < _TAYLOR_REACH
        w, which, total = z[near], panel[near], np.zeros(np.count_nonzero(near), integrals.dtype)
        for moment in moments[::-1]:
            total *= w
            total += moment[which]
        integrals[near] = total * np.exp(-w)
        if not near.all():
            inverse, far_end, which = 1 / z[~near], np.exp(-2 * z[~near]), panel[~near]
            previous = (1 - far_end) * inverse
            current, total = (previous - 1 - far_end) * inverse, previous * terms[0][which]
            for k in range(1, ORDER):
                total = total + current * terms[k][which]
                previous, current = current, previous + (2 * k + 1) * inverse * current
            integrals[~near] = total
        exponents = log_sizes[panel] - scales[row] - s[row] * self.starts[panel]
        firsts = np.searchsorted(row, np.arange(s.size))
        return scales, np.add.reduceat(integrals * half * np.exp(exponents), firsts)


def cauchy_sums(targets: Floats, sources: Floats, charges: Floats) -> Floats:
    """Compute Σ_j charges[j]/(sources[j] − t) for each target t, skipping a source equal to t.

    Targets and sources must be sorted. The sum over distant sources is smooth and is interpolated,
    so the cost is of order n·log n.
    """
    if targets.size <= _FEW_TARGETS:
        distances = sources - targets[:, None]
        distances[distances == 0] = math.inf
        return 1 / distances @ charges
    middle, half = (targets[0] + targets[-1]) / 2, (targets[-1] - targets[0]) / 2
    near = abs(sources - middle) < 3 * half
    distant = 1 / (sources[~near] - middle - half * _NODES[:, None]) @ charges[~near]
    smooth = legendre.legvander((targets - middle) / half, ORDER - 1) @ (_TO_LEGENDRE.T @ distant)
    halves = np.array_split(targets, 2)
    return smooth + np.concatenate([cauchy_sums(t, sources[near], charges[near]) for t in halves])
