"""Rounds a service distribution to a lattice {0, Δ, 2Δ, …}, and draws its Gaussian noise.

Time is measured in mean service times throughout.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np
import scipy  # its parts load when first used, and some are slow

from manyserver.model.distributions import Distribution, FiniteSupport
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.validate import Floats

_LONGEST = 2**14  # in lattice steps; longer service times are truncated here
_FINEST = 256  # the most steps in a mean service time, when the step is chosen automatically
_MOST_LOST_WORK = 1e-3  # the largest fraction of the mean that truncation may remove
_MOST_ATOMS = 64  # beyond this many, the tail is gathered on fewer points
_NEGLIGIBLE = 1e-6  # a tail ends where t·P(S > t) falls below this


@dataclass(frozen=True, eq=False)
class LatticeService:
    """A service time of i·``step`` with probability ``probabilities[i]``, and the arrival scv."""

    step: float
    probabilities: Floats
    arrival_scv: float
    service_scv: float
    """The scv of the original distribution."""
    is_exact: bool
    """Whether the original distribution already lies on this lattice."""
    lost_work: float = 0.0
    """The fraction of the mean that lies beyond the last lattice point."""
    root_deficit: float = 0.0
    """How much rounding the shortest service times lowers E √S."""

    @cached_property
    def survival(self) -> Floats:
        """P(S > iΔ) for i = 0, 1, …"""
        return np.cumsum(self.probabilities[:0:-1])[::-1]

    @property
    def variability(self) -> float:
        """σ² = c_a² + c_s², the variance that the workload gains in a mean service time."""
        return self.arrival_scv + self.service_scv

    @property
    def noise_variance(self) -> float:
        """The variance of the infinite-server process."""
        return float(1 + (self.arrival_scv - 1) * np.sum(self.survival**2) / self.survival.sum())

    @property
    def delay_margin(self) -> float:
        """How far below 0 the recursion may be at a time when the true wait is positive.

        At a time s before the wait reaches 0, its mean is of order √s, and a lattice underestimates
        the average of that root. Without this correction, P(V > 0) is too low by order Δ^(3/2).
        """
        lasting = self.survival[0]
        roughness = max(2 / lasting + self.arrival_scv - 1, 0.0)
        return max(self.root_deficit, 0.0) * math.sqrt(roughness / (2 * math.pi))

    def noise_amplitudes(self, length: int) -> Floats:
        """The weights that ``draw_noise`` needs for an even ``length`` above twice the longest lag.

        Their squares are the Fourier transform of the infinite-server covariance, equation (47)
        of Mandelbaum and Momčilović (2008), which vanishes beyond the longest lag.
        """
        remaining = np.cumsum(self.survival[::-1])[::-1]
        poisson = 2 * scipy.fft.rfft(remaining, length).real - remaining[0]
        excess = (self.arrival_scv - 1) * np.abs(scipy.fft.rfft(self.survival, length)) ** 2
        amplitudes = np.sqrt(np.maximum(poisson + excess, 0) * length / (2 * remaining[0]))
        amplitudes[[0, -1]] *= math.sqrt(2)  # these two have no imaginary part
        return amplitudes


def draw_noise(amplitudes: Floats, rng: np.random.Generator) -> Floats:
    """Draw one cycle of the stationary infinite-server process by FFT, one normal variate per step.

    Low frequencies are drawn first, so one seed gives the same path on a finer lattice.
    """
    coefficients = rng.standard_normal(2 * amplitudes.size).view(np.complex128)
    coefficients *= amplitudes
    return scipy.fft.irfft(coefficients, overwrite_x=True)


@lru_cache(maxsize=32)
def lattice_service(
    service: Distribution, arrival_scv: float, step: float | None
) -> LatticeService:
    """Round ``service`` to a lattice. ``step`` is in mean service times, or None to choose it.

    Each value is split between its two neighbours so that the mean is kept. That adds about Δ²/6
    to the variance, and the automatic step holds this near 0.13 % of c_a² + c_s².
    """
    if not math.isfinite(service.scv):
        raise UnsupportedModelError(
            "the lattice recursion needs service times with a finite variance; simulate instead"
        )
    if arrival_scv + service.scv == 0:
        raise UnsupportedModelError("nobody waits when arrivals and service are both constant")
    unit = service.with_mean(1.0)
    if step is None:
        step = _automatic_step(unit, arrival_scv + service.scv)
    if isinstance(unit, FiniteSupport):
        probabilities, is_exact = _split_atoms(unit, step)
    else:
        probabilities, is_exact = _split_parts(unit, step), False
    if is_exact:
        return LatticeService(step, probabilities, arrival_scv, service.scv, True)
    lost = 0.0
    if probabilities.size > _LONGEST:
        lost = max(1 - step * float(probabilities @ np.arange(probabilities.size)), 0.0)
    if lost > _MOST_LOST_WORK:
        raise UnsupportedModelError(
            f"{lost:.1%} of the work lies beyond {_LONGEST * step:g} mean service times, a tail "
            "too long for the lattice recursion; simulate instead"
        )
    deficit = _root_deficit(unit, step, probabilities)
    if np.count_nonzero(probabilities) > _MOST_ATOMS:
        probabilities = _gather_tail(probabilities, max(math.ceil(2 / step), 16))
    return LatticeService(step, probabilities, arrival_scv, service.scv, False, lost, deficit)


def _automatic_step(unit: Distribution, variability: float) -> float:
    # Eight points to a mean service time, and more where the scvs add up to less than 2.
    points = math.ceil(8 * math.sqrt(2 / min(variability, 2)))
    if isinstance(unit, FiniteSupport) and unit.atoms[0].size <= _MOST_ATOMS:
        values = unit.atoms[0]
        ratios = (Fraction(value / values[-1]).limit_denominator(_LONGEST) for value in values)
        divisions = math.lcm(*(ratio.denominator for ratio in ratios))
        if divisions < min(_LONGEST, 4 * min(points, _FINEST) * values[-1]):
            own_step = float(values[-1] / divisions)
            if _split_atoms(unit, own_step)[1]:
                return own_step
    if points > _FINEST:
        raise UnsupportedModelError(
            f"arrivals and service are too regular for the lattice recursion (their scvs add up "
            f"to {variability:.2g}); simulate instead"
        )
    return 1 / points


def _split_atoms(unit: FiniteSupport, step: float) -> tuple[Floats, bool]:
    values, probabilities = unit.atoms
    position = values / step
    if position[-1] < _LONGEST and np.allclose(position, np.rint(position), rtol=1e-11, atol=0):
        return _split(np.rint(position), probabilities), True
    return _split(np.minimum(position, _LONGEST), probabilities), False


def _split(position: Floats, mass: Floats) -> Floats:
    """Split each mass between the two integers around its position, keeping the mean."""
    below = np.floor(position).astype(int)
    upper = mass * (position - below)
    shared = np.bincount(np.concatenate([below, below + 1]), np.concatenate([mass - upper, upper]))
    return np.trim_zeros(shared.astype(np.float64), "b")


def _split_parts(unit: Distribution, step: float) -> Floats:
    """Split each component of a mixture separately, as a quadrature would misplace its atoms."""
    total = np.zeros(_LONGEST + 2)
    for weight, part in unit.parts:
        if isinstance(part, FiniteSupport):
            probabilities = _split_atoms(part, step)[0]
        else:
            probabilities = _split_density(part, step)
        total[: probabilities.size] += weight * probabilities
    return np.trim_zeros(total, "b")


def _split_density(unit: Distribution, step: float) -> Floats:
    ends = step * np.arange(1, _LONGEST + 1, 4)
    matter = np.flatnonzero(ends * unit.survival(ends) > _NEGLIGIBLE)
    cells = min(4 * (int(matter.max(initial=0)) + 2), _LONGEST)
    # After the split, P(S > iΔ) is the old survival function averaged over the i-th cell.
    nodes, weights = np.polynomial.legendre.leggauss(16)
    survival = unit.survival(step * (np.arange(cells)[:, None] + (nodes + 1) / 2)) @ weights / 2
    probabilities = -np.diff(survival, prepend=1.0, append=0.0)
    return np.trim_zeros(np.where(probabilities > 1e-15, probabilities, 0.0), "b")


def _root_deficit(unit: Distribution, step: float, probabilities: Floats) -> float:
    """How much the split lowers E √min(S, 4Δ)."""
    top = math.sqrt(4 * step)
    before = top * unit.survival((top * (np.arange(4096) + 0.5) / 4096) ** 2).mean()
    after = probabilities @ np.sqrt(step * np.minimum(np.arange(probabilities.size), 4))
    return float(before - after)


def _gather_tail(probabilities: Floats, start: int) -> Floats:
    """Move the mass beyond ``start`` onto a few points in each of ever wider cells.

    A step of the recursion costs one operation for each point. In a cell, part of the mass goes
    to its mean and the rest to its two ends, in the proportions that keep its mean and variance.
    """
    position = [float(i) for i in range(min(start, probabilities.size))]
    mass = list(probabilities[:start])
    while start < probabilities.size:
        cell = probabilities[start : start + start // 2 + 1]
        width, total, offset = cell.size - 1, cell.sum(), np.arange(cell.size)
        if total > 0:
            mean = min(cell @ offset / total, width)
            widest = mean * (width - mean)
            # Splitting the mass at the mean between its neighbours already gives some variance.
            narrowest = (mean % 1) * (1 - mean % 1)
            spread = cell @ (offset - mean) ** 2 / total - narrowest
            outer = np.clip(spread / (widest - narrowest), 0, 1) if widest > narrowest else 0.0
            far = outer * mean / max(width, 1)
            position += [start, start + mean, start + width]
            mass += [total * (outer - far), total * (1 - outer), total * far]
        start += cell.size
    return _split(np.array(position), np.array(mass))
