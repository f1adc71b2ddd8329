"""The diffusion limit of the number in system, for many servers and exponential service."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy  # its parts load when first used, and some are slow
from numpy.typing import ArrayLike
from scipy import special

from manyserver.model.errors import InputError, UnstableQueueError, UnsupportedModelError
from manyserver.model.validate import Floats, finite, nonnegative, nonnegative_or_infinite, numbers

# The grid of the forward equation: its extent and its resolution, in standard deviations.
_REACH = 7.0
_NODES_PER_DEVIATION = 60
_MAX_NODES = 50_000
# A time step uses the Padé approximant exp(x) ≈ (1 + x/3)/(1 − 2x/3 + x²/6), which equals
# 2·Re(residue/(x − pole)). It is of third order, and damps the initial jump of the cdf.
_PADE_POLE = complex(2, math.sqrt(2))
_PADE_RESIDUE = (3 + _PADE_POLE) / complex(0, math.sqrt(2))
_MIN_STEPS = 60


class LogWeights(NamedTuple):
    """Logarithms of the stationary mass below 0, that above 0, and the density at the barrier."""

    idle: float
    waiting: float
    full: float


@dataclass(frozen=True)
class ManyServerDiffusion:
    """The limit X of (Q − N)/√N in GI/M/N, with time in mean service times.

    X has drift −β − min(x, 0) and variance 1 + c² = 2z, where c² is ``arrival_scv`` and z the
    peakedness. It is reflected from above at ``room``, the waiting room over √N. With an unlimited
    waiting room this is Theorem 10.4.2 of Whitt (2002); with none it is the reflected
    Ornstein–Uhlenbeck process of Theorem 10.4.4. For sizes in between, see Whitt (2004). The
    stationary density is proportional to exp(−(x + β)²/2z) below 0 and to exp(−βx/z) above, and
    needs β > 0 or a finite ``room``. The limit goes back to Halfin and Whitt (1981).

    Parameters
    ----------
    beta : float
        The spare capacity, (N − R)/√N for the offered load R.
    arrival_scv : float
        The squared coefficient of variation of an interarrival time.
    room : float
        The size of the waiting room divided by √N.

    Examples
    --------
    >>> import manyserver as ms
    >>> diffusion = ms.ManyServerDiffusion(beta=1, arrival_scv=4)
    >>> round(1 - float(diffusion.cdf(0)), 4)  # the delay probability
    0.4122
    >>> round(diffusion.mean(1, start=0), 3)
    -0.359
    """

    beta: float
    arrival_scv: float = 1.0
    room: float = math.inf

    def __post_init__(self) -> None:
        finite("beta", self.beta)
        nonnegative("arrival_scv", self.arrival_scv)
        nonnegative_or_infinite("room", self.room)

    @property
    def peakedness(self) -> float:
        """The peakedness z = (1 + c²)/2."""
        return (1 + self.arrival_scv) / 2

    @property
    def tail_rate(self) -> float:
        """The rate ξ = β/z at which the stationary density decays above 0."""
        return self.beta / self.peakedness

    @cached_property
    def log_weights(self) -> LogWeights:
        """Logarithms of the stationary masses, which stay accurate where the masses underflow."""
        rate, b = self.tail_rate, self.beta / math.sqrt(self.peakedness)
        # Each weight is first taken relative to the density at 0, beginning with √z·Φ(b)/φ(b).
        idle = math.log(2 * math.pi * self.peakedness) / 2
        if b > 0:
            idle += special.log_ndtr(b) + b * b / 2
        else:
            idle += math.log(special.erfcx(-b / math.sqrt(2)) / 2)
        if self.room == math.inf:
            if self.beta <= 0:
                raise UnstableQueueError(
                    f"with beta = {self.beta:g} there is no stationary distribution; give a beta "
                    "above 0, a finite room or a finite time"
                )
            waiting, full = -math.log(rate), -math.inf
        else:
            # In overload the density peaks at the barrier, so take the weights relative to that.
            rise = -rate * self.room
            idle, full = idle - max(rise, 0.0), min(rise, 0.0)
            waiting = math.log(self.room * special.exprel(-abs(rise))) if self.room else -math.inf
        total = np.logaddexp(idle, waiting)
        return LogWeights(float(idle - total), float(waiting - total), float(full - total))

    def log_tail_above_zero(self, x: ArrayLike) -> Floats:
        """The log tail probability log P(X > x | X > 0) in steady state.

        Parameters
        ----------
        x : array_like
            Levels with 0 ≤ x < room. The result has the same shape.
        """
        level, rate = numbers("x", x), self.tail_rate
        if self.room == math.inf:
            return -rate * level
        rest = self.room - level
        share = rest * special.exprel(-abs(rate) * rest)
        whole = self.room * special.exprel(-abs(rate) * self.room)
        return np.log(share / whole) - max(rate, 0.0) * level

    def cdf(self, x: ArrayLike, t: float = math.inf, *, start: float = 0.0) -> Floats:
        """The distribution function P(X(t) ≤ x) given X(0) = ``start``, by default stationary.

        The steady state has a closed form. At a finite time the forward (Fokker–Planck) equation
        is solved on a grid, with an absolute error of at most 1e-4.

        Parameters
        ----------
        x : array_like
            The levels.
        t : float
            The time. The default, infinity, gives the steady state.
        start : float
            The initial level X(0), at most ``room``.
        """
        level = numbers("x", x)
        if not np.isfinite(level).all():
            raise InputError("x must hold finite numbers")
        if nonnegative_or_infinite("t", t) == math.inf:
            return self._stationary_cdf(level)
        self._check_start(start)
        if t == 0:
            return (level >= start).astype(np.float64)
        return np.interp(level, *self._evolve(t, start))

    def mean(self, t: float = math.inf, *, start: float = 0.0) -> float:
        """The mean E X(t) given X(0) = ``start``, to 1e-4 standard deviations.

        Parameters
        ----------
        t, start : float
            As for ``cdf``. The default time gives the steady state.
        """
        if nonnegative_or_infinite("t", t) == math.inf:
            # The drift, less the push of the barrier, averages to 0; that fixes E min(X, 0).
            weights = self.log_weights
            below = -self.beta - self.peakedness * math.exp(weights.full)
            return below + math.exp(weights.waiting) * self.mean_above_zero
        self._check_start(start)
        if t == 0:
            return float(start)
        grid, cdf = self._evolve(t, start)
        return float(grid[-1] - np.trapezoid(cdf, grid))

    @property
    def mean_above_zero(self) -> float:
        """The stationary mean E(X | X > 0). Above 0, X is exponential, truncated at ``room``."""
        if self.room == math.inf:
            return 1 / self.tail_rate
        decay = self.tail_rate * self.room
        if abs(decay) < 1e-2:  # the closed form cancels here
            return self.room * (1 / 2 - decay / 12 + decay**3 / 720)
        return self.room * float(1 - 1 / special.exprel(decay)) / decay

    def _stationary_cdf(self, level: Floats) -> Floats:
        deviation, weights = math.sqrt(self.peakedness), self.log_weights
        below = special.log_ndtr((np.minimum(level, 0.0) + self.beta) / deviation)
        cdf = np.array(np.exp(weights.idle + below - special.log_ndtr(self.beta / deviation)))
        queued = (level > 0) & (level < self.room)
        cdf[queued] = -np.expm1(weights.waiting + self.log_tail_above_zero(level[queued]))
        cdf[level >= self.room] = 1.0
        return cdf

    def _check_start(self, start: float) -> None:
        if finite("start", start) > self.room:
            raise InputError(f"start must be at most the room, {self.room:g}, not {start:g}")

    def _drift(self, x: ArrayLike) -> Floats:
        return -self.beta - np.minimum(x, 0.0)

    def _grid(self, t: float, start: float) -> Floats:
        """Equally spaced levels that hold all but a negligible probability up to time t."""
        z, beta = self.peakedness, self.beta
        deviation = math.sqrt(z * min(2 * t, 1.0))
        # The drift is at least that of the Ornstein–Uhlenbeck process, and falls as x rises.
        low = min(start, start - (start + beta) * -math.expm1(-t)) - _REACH * deviation
        high = start + max(float(self._drift(start)), 0.0) * t + _REACH * math.sqrt(2 * z * t)
        if beta > 0:
            high = min(high, max(start, 0.0) + _REACH**2 / 2 / self.tail_rate)
        high = min(high, self.room)
        # A strong drift makes a boundary layer of width z/|drift| at 0 or at the barrier.
        layer = z / max(abs(beta), abs(start + beta) if start < 0 else 0.0, 1e-9)
        nodes = round((high - low) / min(deviation, layer) * _NODES_PER_DEVIATION)
        if nodes > _MAX_NODES:
            raise UnsupportedModelError(
                f"the distribution at time {t:g} from {start:g} needs more than {_MAX_NODES:,} "
                "grid points; use an earlier time, a start and a beta nearer 0, or the steady state"
            )
        return np.linspace(low, high, nodes + 1)

    def _evolve(self, t: float, start: float) -> tuple[Floats, Floats]:
        """The cdf F on a grid, from ∂F/∂t = z·∂²F/∂x² − drift·∂F/∂x; F is 0 and 1 at the ends."""
        grid = self._grid(t, start)
        inner, step = grid[1:-1], grid[1] - grid[0]
        spread, transport = self.peakedness / step**2, self._drift(inner) / (2 * step)
        bands = np.zeros((3, grid.size))  # the rows of the two ends stay 0
        bands[0, 2:], bands[1, 1:-1] = spread - transport, -2 * spread
        bands[2, :-2] = spread + transport
        cdf = np.concatenate([[0.0], np.clip((inner - start) / step + 0.5, 0.0, 1.0), [1.0]])
        # Fixed steps, short at first, keep the result a smooth function of the arguments.
        pole = np.array([[0], [_PADE_POLE], [0]])
        for dt in np.diff(t * np.linspace(0, 1, _MIN_STEPS + grid.size // 30) ** 2):
            solved = scipy.linalg.solve_banded((1, 1), dt * bands - pole, cdf)
            cdf = 2 * (_PADE_RESIDUE * solved).real
        return grid, np.clip(cdf, 0.0, 1.0)
