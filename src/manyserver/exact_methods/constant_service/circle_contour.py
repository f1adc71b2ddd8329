"""The maximum W of the GI/D/N random walk, by FFT, for interarrival times on a lattice.

Pollaczek's integrand is then periodic, so the line contour becomes a circle. On it, the Fourier
transform of −log(1 − φ) is Spitzer's measure ν(x) = Σ_n P(S_n = x)/n. W is compound Poisson, and
its jump measure is ν on x > 0.
"""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np
import scipy  # its parts load when first used, and some are slow
from scipy import special

from manyserver.exact_methods.constant_service.general_transform import GeneralStep
from manyserver.model.validate import Floats
from manyserver.numerics.panels import Array
from manyserver.numerics.special import last_float, log_complement

_FINEST_LATTICE = 10**6
_NEGLIGIBLE = 45  # a term below e⁻⁴⁵ of the largest is dropped
_WRAPPED = 30  # the FFT's aliasing error is below e⁻³⁰ of the delay probability
ROUNDING = 16 * math.ulp(1.0)


def lattice_spacing(values: Floats) -> float | None:
    """Find the largest h such that the sorted values differ by multiples of h, up to rounding."""
    span = values[-1] - values[0]
    positions, parts = (values - values[0]) / span, 1
    tolerance = ROUNDING * values[-1] / span
    while (off := abs(positions - np.round(positions * parts) / parts) > tolerance).any():
        nearest = Fraction(float(positions[off][0])).limit_denominator(_FINEST_LATTICE)
        finer = math.lcm(parts, nearest.denominator)
        if not parts < finer <= _FINEST_LATTICE:
            return None
        parts = finer
    return float(span / parts)


def neighbours(number: Fraction, order: int) -> tuple[Fraction, Fraction]:
    """Find the nearest fractions below and above with denominators up to ``order`` (Farey)."""
    nearest = number.limit_denominator(order)
    p, q, side = nearest.numerator, nearest.denominator, 1 if nearest < number else -1
    other = -side * pow(p, -1, q) % q  # neighbours p/q and r/s have r·q − p·s = ±1
    other += (order - other) // q * q
    low, high = sorted([nearest, Fraction((p * other + side) // q, other)])
    return low, high


def circumference(step: GeneralStep) -> float:
    """Return the FFT period, in service times, at which the aliasing of ν is negligible."""
    return (_WRAPPED + step.depth) / step.clearance


class Circle:
    """The walk with steps spacing·(top − K₁ − … − K_N), where K takes the values ``multiples``.

    It must be close to the walk of ``step``, because it reuses that walk's saddle and period.
    """

    def __init__(
        self, step: GeneralStep, multiples: Floats, pmf: Floats, spacing: float, top: Fraction
    ) -> None:
        period = scipy.fft.next_fast_len(math.ceil(circumference(step) / spacing) + 2, real=True)
        self.unit, self._size = spacing / top.denominator, period * top.denominator
        self._tilt = step.saddle * self.unit
        log_psi = _log_transform(multiples, pmf, step.saddle * spacing, period)
        moduli = step.saddle * spacing * float(top) + step.servers * log_psi.real
        self.depth = -float(moduli[0])

        # The denominator of ``top`` refines the lattice, and ψ repeats that many times.
        alive = np.flatnonzero(moduli > moduli[0] - _NEGLIGIBLE)
        alive = np.r_[alive, -alive[(alive > 0) & (2 * alive < period)]]
        nodes = np.add.outer(period * np.arange(top.denominator + 1), alive)
        kept = (nodes >= 0) & (2 * nodes <= self._size)
        nodes, local = nodes[kept], np.broadcast_to(alive, kept.shape)[kept]
        turns = nodes * (top.numerator % self._size) % self._size
        turns = np.where(2 * turns > self._size, turns - self._size, turns) / self._size
        angles = 2 * math.pi * turns + step.servers * np.sign(local) * log_psi.imag[abs(local)]
        spectrum = np.zeros(self._size // 2 + 1, complex)
        spectrum[nodes] = -log_complement(moduli[abs(local)] - 1j * angles)

        self._tilted = scipy.fft.irfft(spectrum, self._size)[: self._size // 2]
        self._tilted[0] = 0
        points = np.arange(self._tilted.size)
        jumps = self._tilted * np.exp(-self._tilt * points)
        if top <= 0:  # the walk cannot rise, so the jumps found are rounding noise
            jumps[:] = 0
        self.delay_probability = -math.expm1(-jumps.sum())
        self.mean = self.unit * float(jumps @ points)

    @cached_property
    def _rising_tails(self) -> Floats:
        spectrum = special.expm1(scipy.fft.rfft(self._tilted, self._size))
        tilted = scipy.fft.irfft(spectrum, self._size)
        masses = tilted[1:] * np.exp(-self._tilt * np.arange(1, self._size))
        tails = np.cumsum(masses[::-1])[::-1] * (1 - self.delay_probability)
        return np.maximum.accumulate(np.maximum(tails[::-1], 0))

    def inverse_tail(self, probabilities: Floats) -> Array:
        """Find the least x with P(W > x) ≤ p, for each p in ``probabilities``."""
        tails = self._rising_tails
        return self.unit * (tails.size - np.searchsorted(tails, probabilities, side="right"))

    def tail(self, x: float) -> float:
        """Return P(W > x). An x within rounding error below an atom counts as that atom."""
        tails, point = self._rising_tails, int(x * (1 + 1e-12) / self.unit)
        return float(tails[-1 - point]) if point < tails.size else 0.0


class LatticeWait:
    """A distribution whose quantiles are a weighted mean of those of one or two lattice walks."""

    def __init__(self, *walks: tuple[float, Circle]) -> None:
        self._walks = walks

    def inverse_tail(self, probabilities: Floats) -> Floats:
        return np.sum([w * walk.inverse_tail(probabilities) for w, walk in self._walks], axis=0)

    def tail(self, x: float) -> float:
        return last_float(lambda p: self.inverse_tail(p) > x * (1 + 1e-12), 1.0)

    def spread(self, x: float) -> float:
        """The difference between the walks' own values of P(W > x), which enclose the true one."""
        return abs(self._walks[-1][1].tail(x) - self._walks[0][1].tail(x))


def _log_transform(multiples: Floats, probabilities: Floats, rate: float, period: int) -> Array:
    """log E e^(−sK) at s = rate + 2πik/period, for k up to period/2."""
    dead = math.ceil((_NEGLIGIBLE - math.log(probabilities[0])) / rate)
    masses = np.bincount(np.minimum(multiples, dead).astype(int), probabilities)
    points = np.arange(masses.size)

    def transform(weights: Array) -> Array:
        wrapped = np.bincount(points % period, weights * np.exp(-rate * points), period)
        return scipy.fft.rfft(wrapped)

    with np.errstate(divide="ignore"):  # the transform may vanish
        if masses @ np.exp(-rate * points) < 0.5:
            result = np.log(transform(masses))
        else:  # via the survival function, the distance from 1 stays accurate
            s = rate + 2j * math.pi / period * np.arange(period // 2 + 1)
            survival = np.append(np.cumsum(masses[:0:-1])[::-1], 0)
            result = special.log1p(special.expm1(-s) * transform(survival))
    return np.maximum(result.real, -1e6) + 1j * result.imag
