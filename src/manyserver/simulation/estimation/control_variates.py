"""Control variates, which remove from each batch the noise that its random inputs explain.

An innovation (see ``control_recorder``), times any function of the state before it, has mean 0. So
has the change, over a batch, of any function of the state. Neither fact uses a formula for the
queue. The functions are piecewise linear in the first case and piecewise quadratic in the second.
The estimate is the intercept of a regression on these controls. It is jackknifed over groups of
batches, which removes the bias of fitting and includes the error of fitting in the interval.
"""

import math
from contextlib import suppress

import numpy as np

from manyserver.model.validate import Floats

SUB_BATCHES = 8
"""A run with control variates splits each batch into this many, for the regression."""

# The layout of a batch's sums: [work or offered wait, cell, column]. The columns are the number of
# customers; each innovation, alone and times the state; the change of the state's powers 0 to 2.
CELLS, CELLS_TO_ONE = 48, 6
COUNT, INNOVATIONS, ENDS, COLUMNS = 0, 1, 9, 12
_WORK, _WAIT = 0, 1
_WHOLE, _LOW, _HIGH, _SQUARE = range(4)

# Each term is a state variable, the quantiles at which its splines have knots, and the innovations
# that they multiply. None stands for the change of a quadratic spline over the batch.
_TERMS = (
    (_WORK, (0.15, 0.4, 0.62, 0.8, 0.93), (_WHOLE, None)),
    (_WORK, (0.5, 0.85), (_SQUARE,)),
    (_WAIT, (0.45, 0.8), (_WHOLE, _LOW, _HIGH, None)),
)
# A ridge penalty, as a short run would overfit nearly collinear controls.
_RIDGE = 1e-3
_LEAST_VARIANCE = 1e-7  # added to each innovation's, as some are constant or equal to others
_IMPLAUSIBLE = 10  # controls are dropped if Hotelling's statistic is this many times its mean


class Groups:
    """Sums consecutive batches in groups of ``size``, with or without control variates."""

    def __init__(self, batches: int, size: int, control_sums: Floats | None) -> None:
        self._starts = np.arange(0, batches, size)
        self._weights = None
        if control_sums is not None:
            with suppress(np.linalg.LinAlgError):  # a state that ran far off the grid
                self._weights = _weights(*_controls(control_sums), size)

    def plain(self, values: Floats) -> Floats:
        """The total of each group."""
        return np.add.reduceat(values, self._starts)

    def corrected(self, values: Floats) -> Floats | None:
        """The jackknife pseudo-value of each group's total, or None without usable controls."""
        if self._weights is None:
            return None
        return np.einsum("gb,b->g", self._weights, values)


def _controls(control_sums: Floats) -> tuple[Floats, Floats]:
    """The innovation and change controls, with one row per batch, scaled to variances near 1."""
    steps = (np.arange(CELLS + 1) - CELLS / 2) / CELLS_TO_ONE
    edges = steps * np.abs(steps)
    customers = control_sums[:, _WORK, :, COUNT].sum(axis=1).mean()
    innovations, changes = [], []
    for state, levels, factors in _TERMS:
        sums = control_sums[:, state]
        below = np.cumsum(sums[:, :, COUNT].sum(axis=0))
        low, centre, high, *knots = 1 + np.searchsorted(
            below, below[-1] * np.array([0.1, 0.5, 0.9, *levels])
        )
        width = (edges[high] - edges[low - 1]) / 2
        # (state − knot)⁺ for each knot; the first is the state itself, less its median.
        knots = sorted(set(knots))
        beyond = np.arange(CELLS) >= np.array([0, *knots])[:, None]
        knot = edges[[centre, *knots]]
        powers = np.matmul(beyond.astype(np.float64), sums).transpose(2, 0, 1)
        for factor in factors:
            if factor is None:
                one, first, second = powers[ENDS:]
                squares = (second - 2 * knot * first + knot**2 * one) / width**2
                changes += [first[:, :1] / width, squares]
            else:
                alone, times_state = powers[INNOVATIONS + 2 * factor :][:2] / np.sqrt(customers)
                innovations += [alone[:, :1], (times_state - knot * alone) / width]
    return np.hstack(innovations), np.hstack(changes)


def _weights(innovations: Floats, changes: Floats, size: int) -> Floats | None:
    """The weight of each batch (column) in each group's jackknife pseudo-value (row)."""
    # Products over all batches go through einsum. BLAS would wake its threads for them, which
    # then spin on the cores that the replications need.
    batches, count = innovations.shape
    design = np.hstack([np.ones((batches, 1)), innovations, changes])
    in_group = np.arange(batches) // size == np.arange(math.ceil(batches / size))[:, None]
    group_squares = np.array([design[rows].T @ design[rows] for rows in in_group])
    squares = group_squares.sum(axis=0)

    # Hotelling's statistic is about the number of innovations, unless the draws are atypical, as
    # when a rare value was never drawn. A control would then have a non-zero mean, and add bias.
    mean, own = innovations.mean(axis=0), slice(1, 1 + count)
    spread = (squares[own, own] - batches * np.outer(mean, mean)) / (batches - 1)
    spread += _LEAST_VARIANCE * np.eye(count)
    if not batches * mean @ np.linalg.solve(spread, mean) < _IMPLAUSIBLE * count:
        return None

    intercept = np.eye(design.shape[1])[0]
    squares += _RIDGE * batches * np.diag(1 - intercept)
    whole = np.einsum("bc,c->b", design, np.linalg.solve(squares, intercept))
    without = np.einsum("bc,gc->gb", design, np.linalg.solve(squares - group_squares, intercept))
    without[in_group] = 0.0
    return batches * whole - (batches - in_group.sum(axis=1, keepdims=True)) * without
