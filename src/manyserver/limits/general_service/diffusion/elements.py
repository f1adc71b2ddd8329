"""Solves the equation of ``equation.py`` at one order of approximation, by spectral elements.

The known decay of the density is factored out: p = e^(−φ)·q, where φ′ is the drift over a variance.
The factor q varies slowly, and is a polynomial in each cell, so far tails keep their relative
accuracy. The cells are eliminated from both ends towards 0 (block Gaussian elimination).
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from manyserver.limits.general_service.diffusion.equation import Scaled, Side, sides
from manyserver.model.results import WORST_ERROR
from manyserver.model.validate import Floats
from manyserver.modes.operators import Operators, operators
from manyserver.modes.orders import Order, Solution, has_few_phases
from manyserver.numerics.panels import ORDER, Array, Panels
from manyserver.numerics.special import gauss_legendre

_NODES, _WEIGHTS = legendre.leggauss(ORDER)
# For each order, the polynomial degree and the fineness of the mesh. Both rise, so comparing orders
# shows the discretization error too. Only the accuracy promised for few phases needs a high degree.
_FOR_PHASES = ((4, 0.7), (4, 0.9), (5, 0.9), (5, 1.1), (6, 1.1), (6, 1.3), (6, 1.5))
_FOR_FITS = ((4, 0.7), (4, 0.9), (4, 1.1), (4, 1.2), (4, 1.3), (4, 1.4), (4, 1.5))
_SAMPLES = (np.arange(64) + 0.5) / 64
_SKIPPED_PANELS = 200  # to integrate H over the low levels that an overloaded queue never visits
_STEEPEST = 4.0  # the largest change of the log density within one quadrature panel


@cache
def _basis(degree: int) -> tuple[Array, Array, Array]:
    """The Lobatto–Lagrange basis, its slopes, and the Legendre basis, at the quadrature nodes."""
    inner = legendre.Legendre.basis(degree).deriv().roots()
    terms = np.linalg.inv(legendre.legvander(np.r_[-1, inner, 1], degree))
    slopes = legendre.legval(_NODES, legendre.legder(terms))
    return legendre.legval(_NODES, terms), slopes, legendre.legvander(_NODES, degree).T


class _Swept(NamedTuple):
    """One side of 0, after its cells have been eliminated from the far end inwards."""

    rates: Panels
    """The decay rate φ′ of the density."""
    responses: list[Floats]
    """For each cell, outwards from 0, the matrix that maps q at its near end to its other nodes."""
    stiffness: Floats
    """The side's contribution to the balance equation at its near end (a Schur complement)."""
    direction: int


def _at_nodes(
    model: Scaled, rate: Callable[[Floats], Floats], starts: Floats, ends: Floats
) -> Floats:
    """``rate`` at the nodes, one row per cell. A step function is averaged around each node."""
    if not (model.patience and model.patience.point_masses.size and ends[-1] > 0):
        return rate(gauss_legendre(starts, ends)[0]).reshape(-1, ORDER)
    shares = (np.cumsum(_WEIGHTS) - np.outer(_SAMPLES, _WEIGHTS)) / 2
    return rate(starts[:, None, None] + np.multiply.outer(ends - starts, shares)).mean(axis=1)


def _sweep(model: Scaled, parts: Operators, side: Side, direction: int, degree: int) -> _Swept:
    """Eliminate the cells of one side. ``direction`` is −1 below 0, and 1 above."""
    z, adding, size = model.z, parts.adding, len(parts.adding)
    if direction < 0:
        transport = parts.removing - (2 * z - 1) * adding
        blocks = [transport, parts.moving + (z - 1) * adding @ adding, -adding]
    else:
        blocks = [parts.removing + adding, parts.moving + parts.removing @ adding, 0 * adding]
    stacked = np.array([np.eye(size), *blocks])
    starts, ends = side.edges[:-1], side.edges[1:]
    drifts = _at_nodes(model, model.drift, starts, ends)[:, None]
    rates, halves = drifts / side.variance, (ends - starts)[:, None, None] / 2

    # The integrals of each trial function against each test function, from the far end inwards.
    values, slopes, moments = _basis(degree)
    values, slopes = values[::-direction], slopes[::-direction] / halves
    fluxes, tests = z * slopes + (drifts - z * rates) * values, -(slopes + rates * values)

    def integrals(trial: Floats, test: Floats) -> Floats:
        return (trial * _WEIGHTS * halves) @ np.swapaxes(test, -1, -2)

    pairs = [(fluxes, tests), (values, tests), (values, values), (drifts * values, values)]
    balances = np.stack([integrals(*pair) for pair in pairs], axis=-1)
    # Set entry 0 of the flux to 0 directly. With its balance equation, errors would grow like e^φ.
    no_flux = np.stack([integrals(fluxes, moments), integrals(values, moments)], axis=-1)

    far = side.edges[-1 if direction > 0 else 0]
    stiffness = np.zeros((size, size))
    if far != model.room:  # where the domain is truncated, the boundary condition is q′ = 0
        drift = float(model.drift(np.array(far)))
        stiffness = direction * (blocks[0] + drift * (1 - z / side.variance) * np.eye(size))
    responses, inner = [], degree * size
    for balance, flux in zip(balances[::-direction], no_flux[::-direction], strict=True):
        matrix = np.tensordot(balance, stacked, 1).transpose(0, 2, 1, 3).copy()
        matrix[0, :, 0] += stiffness
        matrix[..., 0] = (flux @ stacked[:2, :, 0]).transpose(0, 2, 1)
        matrix = matrix.reshape(inner + size, inner + size)
        response = -np.linalg.solve(matrix[:inner, :inner].T, matrix[inner:, :inner].T).T
        stiffness = matrix[inner:, inner:] + response @ matrix[:inner, inner:]
        responses.append(response)
    return _Swept(Panels(starts, ends, rates), responses[::-1], stiffness, direction)


def _density(swept: _Swept, near: Floats, degree: int) -> tuple[Panels, Floats]:
    """Entry 0 of q, on panels that are short enough to resolve e^(−φ), and −φ at their nodes."""
    rates, direction, points = swept.rates, swept.direction, []
    for response in swept.responses:
        others = (near @ response).reshape(degree, -1)
        points.append(np.append(others[:, 0], near[0]))
        near = others[0]
    smooth = rates.holding(np.array(points[::direction]) @ _basis(degree)[0][::-direction])
    exponents = rates.running_areas - (0.0 if direction > 0 else np.cumsum(rates.areas)[-1])
    pieces = np.ceil(abs(rates.values).max(axis=1) * rates.widths / _STEEPEST + 1e-9).astype(int)
    return smooth.divided(pieces), -rates.holding(exponents).divided(pieces).values


class DiffusionSolution(Solution):
    """The stationary density at one order. Waits and losses are √N times those of the queue."""

    def __init__(self, model: Scaled, order: Order) -> None:
        self._model = model
        degree, fineness = (_FOR_PHASES if has_few_phases(model.service) else _FOR_FITS)[order.rank]
        parts = operators(order.service, order.arrivals, order.states, order.degree)
        below, above = sides(model, order.service, fineness)
        swept = [
            _sweep(model, parts, side, direction, degree)
            for side, direction in ((below, -1), (above, 1))
            if side
        ]
        balance = sum(side.stiffness for side in swept) - model.z * parts.adding
        if above and not below:  # the domain is truncated on this side too, with q′ = 0
            drift = float(model.drift(above.edges[0]))
            level = drift * (1 - model.z / above.variance) * np.eye(len(balance))
            balance = swept[0].stiffness - parts.removing - parts.adding - level
        balance[:, 0] = whole = np.eye(len(balance))[0]
        near = np.linalg.solve(balance.T, whole)

        found = [_density(side, near, degree) for side in swept]
        highest = max(logs.max() for _, logs in found)
        density = Panels.joined([q.holding(q.values * np.exp(logs - highest)) for q, logs in found])
        self._density = density = density.holding(density.values / density.areas.sum())
        low, high = abs(density.at_ends[[0, -1], [0, 1]])
        is_cut = (above.edges[-1] if above else 0.0) < model.room
        # Bound the truncated mass by extending the density at each end over the domain's width.
        self._cut_below, self._cut_above = np.ptp(density.rule[0]) * np.array([low, is_cut * high])
        self.blocking = 0.0 if is_cut else model.z * float(density.at_ends[-1, 1])

        levels = np.maximum(density.rule[0], 0)
        hazards = _at_nodes(model, model.abandonment_rate, density.starts, density.ends)
        rates = density.holding(hazards)
        skipped = np.linspace(0, max(density.starts[0], 0), _SKIPPED_PANELS + 1)
        before = _at_nodes(model, model.abandonment_rate, skipped[:-1], skipped[1:]) @ _WEIGHTS
        hazard_areas = np.cumsum(np.append(before @ np.diff(skipped) / 2, rates.areas[:-1]))
        hazard_areas = (hazard_areas[:, None] + rates.partial_areas).ravel()
        # With hazard-rate scaling, abandonment shortens a wait, as it does in the finite queue.
        share = 1 / model.impatience if model.patience else 0.0
        self._served = density.holding(density.values * (1 - share * rates.values))
        self.abandonment = density.integral_with(rates.values)
        self.abandoned_wait = density.integral_with(levels * rates.values.ravel() - hazard_areas)
        delay = self.value("wait_tail", 0.0)
        wait = density.integral_with(levels - share * hazard_areas)
        loss = self.blocking + self.abandonment
        super().__init__(order, parts.omitted_weight, delay, wait, 1.0, loss)

    @property
    def is_plausible(self) -> bool:
        return 0 <= self.delay <= 1 + WORST_ERROR and self.wait >= 0 and math.isfinite(self.loss)

    def value(self, name: str, at: float) -> float:
        """The named probability at the level ``at``, or the named mean."""
        if name == "wait_tail":
            return self._staying(at) * self._density.area_between(at, math.inf)
        if name == "above":
            return self._density.area_between(at, math.inf)
        if name == "below":
            return self._density.area_between(-math.inf, at)
        if name == "served_after_delay":
            return self._served.area_between(0.0, at)
        return float(getattr(self, name))

    def unseen_error(self, name: str, at: float) -> float:
        if name in ("below", "served_after_delay"):
            return self._cut_below
        return self._cut_above * (self._staying(at) if name == "wait_tail" else 1.0)

    def _staying(self, level: float) -> float:
        patience = self._model.patience
        return float(patience.survival(level * (1 + 1e-14))) if patience else 1.0
