"""The maximum W of the GI/D/N random walk, by Pollaczek's integrals on a vertical line.

A general transform is known only at Re s > 0, so the contour of ``wiener_hopf.py`` cannot be bent,
and is s = saddle + iy. With few servers φ decays slowly along it, but it also oscillates. A smooth
window that ends at y = cutoff then leaves an error that falls faster than any power of the cutoff.
The cutoff is doubled, once per ``level``, until the answer converges.

The distribution follows as in ``inversion.py``, from P(W > x) = P(S_m + W′ > x).
"""

import copy
import math

import numpy as np
from scipy import special

from manyserver.exact_methods.constant_service.general_transform import GeneralStep
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.validate import Floats
from manyserver.numerics.panels import Array, Panels, cauchy_sums
from manyserver.numerics.special import log_complement
from manyserver.numerics.transform import AtomTransform, DensityTransform

_FIRST_CUTOFF = 16  # in units of the step's ``width``
_MOST_PANELS = 4000
_MOST_SPLIT_STEPS = 8
_MOST_PEAK_POINTS = 2000
_WEAKEST_PEAK = 20  # secondary peaks below e⁻²⁰ of the main one are ignored
_SCAN_POINTS = 2**17
_SCAN_DENSITY = 1.5  # points per ``width``


def _window(fraction: Floats) -> Floats:
    """The window, which is 1 up to a quarter of the cutoff and 0 from the cutoff on, to 1e-12."""
    return special.erfc((fraction - 0.625) * (5 / 0.375)) / 2


def _secondary_peaks(step: GeneralStep) -> Floats:
    """Find the y at which |φ| rises again after decaying, as for a density with narrow spikes.

    The transform is at most the density's total variation over y, which bounds the search.
    """
    assert isinstance(step.transform, DensityTransform)
    spacing = 0.3 * step.width * math.sqrt(step.servers)  # for one interarrival time
    highest = step.transform.variation * step.unit * math.exp(_WEAKEST_PEAK / step.servers)
    heights = spacing * np.arange(min(math.ceil(highest / spacing), _MOST_PEAK_POINTS) + 1)
    moduli = np.exp(step.log_psi(step.saddle + 1j * heights).real - step.log_psi(step.saddle))
    # Between two points the modulus can be about 1 % larger.
    matters = step.servers * np.log(1.02 * moduli + 1e-300) > -_WEAKEST_PEAK
    envelope = np.lib.stride_tricks.sliding_window_view(np.r_[np.ones(7), moduli], 8).max(axis=1)
    troughs = np.minimum.accumulate(envelope)
    peaks = matters & (moduli > 1.5 * troughs)
    # Weaker peaks matter only with few servers, and are then too wide for the panels to miss.
    centres = heights[peaks & (moduli > moduli[peaks].max(initial=0) / 3)]
    parts = math.ceil(spacing / (8 * step.width))
    return np.add.outer(centres, spacing * np.linspace(-0.5, 0.5, parts, endpoint=False)).ravel()


class Line:
    """Computes P(W > 0), E W and P(W > x) in service times, for arrivals with a density."""

    def __init__(self, step: GeneralStep) -> None:
        self._begin(step, step.rounding_noise())
        self._peaks = _secondary_peaks(step)
        farthest = 4 * self._peaks.max(initial=0) / self._cutoff(0)
        self._level = math.ceil(math.log2(max(farthest, 1))) + 1
        previous = self._means(self._level - 1)
        while True:
            if not self._fit_up_to(self._level):
                raise self._not_converged("the delay probability")
            means = self._means(self._level)
            if np.allclose(means, previous, rtol=3e-10, atol=0):
                break
            self._level, previous = self._level + 1, means
        self.delay_probability, self.mean = means

    def _begin(self, step: GeneralStep, noise: float) -> None:
        self.step, self._tolerance = step, 1e-11 + 10 * noise
        self._size = min(math.exp(-step.depth), 1.0)
        self._octaves: list[Panels] = []
        self._exhausted, self._peaks = False, np.empty(0)
        self._transforms: dict[int, Array] = {}
        self._integrands: dict[tuple[int, int], Panels] = {}

    def _not_converged(self, what: str) -> UnsupportedModelError:
        return UnsupportedModelError(
            f"with these interarrival times and so few servers, the integral for {what} of "
            f"{self.step.queue.notation} does not converge to 1e-8; use simulation"
        )

    def _cutoff(self, level: int) -> float:
        return _FIRST_CUTOFF * self.step.width * 2.0**level

    def _fit_up_to(self, level: int) -> bool:
        """Fit log(1 − φ) up to this level's cutoff. Return False if it needs too many panels."""
        step = self.step

        def too_coarse(trial: Panels) -> Array:
            weights = np.minimum(trial.widths / np.hypot(step.saddle, trial.starts), 1)
            return trial.misfit * weights > self._tolerance * self._size

        while len(self._octaves) <= level and not self._exhausted:
            end = self._cutoff(len(self._octaves))
            if self._octaves:
                edges = np.linspace(end / 2, end, 4)
            else:
                first = min(step.clearance, step.width) / 2
                edges = np.r_[0, np.geomspace(first, end, math.ceil(2 * math.log2(end / first)))]
            peaks = self._peaks[(self._peaks > edges[0]) & (self._peaks < end)]
            panels = Panels.fitted(
                lambda y: log_complement(step.log_transform(step.saddle + 1j * y)),
                np.union1d(edges, peaks),
                too_coarse,
                _MOST_PANELS - sum(octave.starts.size for octave in self._octaves),
            )
            if panels is None:
                self._exhausted = True
            else:
                self._octaves.append(panels)
        return len(self._octaves) > level

    def _windowed(self, level: int) -> tuple[Panels, Array, Floats]:
        """Return log(1 − φ) up to this level's cutoff, with s and the window at its nodes."""
        if not self._fit_up_to(level):
            raise self._not_converged("the delay probability")
        panels = Panels.joined(self._octaves[: level + 1])
        heights = panels.rule[0]
        return panels, self.step.saddle + 1j * heights, _window(heights / self._cutoff(level))

    def _means(self, level: int) -> tuple[float, float]:
        panels, s, window = self._windowed(level)
        terms = panels.values.ravel() * window * panels.rule[1] / (math.pi * s)
        return -math.expm1(terms.sum().real), -float((terms / s).sum().real)

    def _wait_transform(self, level: int) -> Array:
        """Compute E e^(sW) at the nodes, as a Cauchy principal value on the contour itself."""
        if level not in self._transforms:
            panels, s, window = self._windowed(level)
            (heights, weights), cutoff = panels.rule, self._cutoff(level)
            f = panels.values.ravel() * window / s
            # The principal value is ∫ (f(y) − f(t))/(y − t) dy, which is smooth, and a logarithm.
            upper = np.stack([f.real, f.imag, np.ones(f.size)], axis=1) * weights[:, None]
            charges = np.concatenate([upper[::-1] * [1, -1, 1], upper])
            real, imaginary, plain = cauchy_sums(heights, np.r_[-heights[::-1], heights], charges).T
            principal = real + 1j * imaginary + weights * panels.holding(f).slopes.ravel()
            principal += f * (np.log((cutoff - heights) / (cutoff + heights)) - plain)
            self._transforms[level] = np.exp(s * (1j * principal / math.pi - f) / 2)
        return self._transforms[level]

    def _tail_at(self, level: int, steps: int, x: float) -> float:
        """Compute P(W > x) at this level's cutoff, with m = ``steps``."""
        step = self.step
        # With one server, the sharpest kink comes from those who did not wait, and is known.
        known = 1 - self.delay_probability if step.servers == steps == 1 else 0.0
        if (level, steps) not in self._integrands:
            # φ^m oscillates m times as fast as φ, for which the panels were fitted.
            fitted = self._windowed(level)[0]
            pieces = np.full(fitted.starts.size, steps)
            panels = fitted.divided(pieces)
            transform = fitted.holding(self._wait_transform(level)).divided(pieces).values.ravel()
            heights = panels.rule[0]
            s, window = step.saddle + 1j * heights, _window(heights / self._cutoff(level))
            rise = (-special.expm1(panels.values.ravel())) ** steps
            values = window * rise * (transform - known) / (math.pi * s)
            self._integrands[level, steps] = panels.holding(values)
        scale, factor = self._integrands[level, steps].laplace(np.array([1j * x]))
        tail = math.exp(scale[0] - step.saddle * x) * float(factor[0].real)
        if known:
            tail += known * float(step.queue.interarrival.cdf((1 - x) * step.unit))
        return float(tail)

    def moved_to(self, abscissa: float) -> "Line":
        """Return a copy that integrates its tails on another line between 0 and γ."""
        moved = copy.copy(self)
        moved._begin(self.step.on_line(abscissa), self.step.rounding_noise())
        moved._peaks = self._peaks
        return moved

    def steps_to(self, x: float) -> int:
        """Return the m of the formula: a number of steps that the walk needs to exceed x."""
        return int(min(x / self.step.top + 1e-12, _MOST_SPLIT_STEPS - 1)) + 1

    def converged_tail(self, x: float, atol: float, rtol: float = 0.0) -> tuple[float, float]:
        """Double the cutoff until either tolerance is met. Return P(W > x) and its last change."""
        steps, level = self.steps_to(x), self._level
        tail, change = self._tail_at(level - 1, steps, x), math.inf
        while change > max(atol, rtol * tail) and self._fit_up_to(level):
            previous, tail = tail, self._tail_at(level, steps, x)
            level, change = level + 1, abs(tail - previous)
        return tail, change

    def tail(self, x: float) -> float:
        tail, change = self.converged_tail(x, 1e-9 * self.delay_probability)
        if change > 1e-8:
            raise self._not_converged(f"P(W > {x * self.step.unit:.6g})")
        return tail


class SmoothedLine(Line):
    """The same integrals for a discrete distribution with many values, with an error bound.

    Its φ never decays for good, although it returns only weakly and far out, so the integrals stop
    at a fixed cutoff. A scan along the line adds up what that omits. The part beyond the scan's end
    Y is bounded, as in Esseen's smoothing inequality, by (2/Y)·∫ |log(1 − φ)| dy.
    """

    def __init__(self, step: GeneralStep) -> None:
        assert isinstance(step.transform, AtomTransform)
        spacing = step.width / _SCAN_DENSITY
        logs = step.transform.on_grid(step.saddle / step.unit, spacing / step.unit, _SCAN_POINTS)
        moduli = np.exp(np.minimum(step.saddle * step.top + step.servers * logs.real, -step.depth))
        sizes, heights = -np.log1p(-moduli) * spacing, spacing * np.arange(moduli.size)
        self._begin(step, step.rounding_noise())
        self._level = 2
        distances, cutoff = np.hypot(step.saddle, heights), self._cutoff(self._level)
        left_out = sizes * (1 - _window(heights / cutoff)) / (math.pi * distances)
        beyond = 2 * sizes.sum() / heights[-1]
        self.log_error = float(left_out.sum() + beyond)
        """A bound on the error of log P(W = 0). Twice this bounds the error of P(W > x)."""
        self.mean_error = 2 * float((left_out / distances).sum() + beyond / heights[-1])
        self._tolerance += 1e-3 * float(left_out.sum()) / self._size

    def solve(self) -> None:
        self.delay_probability, self.mean = self._means(self._level)

    def tail(self, x: float) -> float:
        return self._tail_at(self._level, 1, x)
