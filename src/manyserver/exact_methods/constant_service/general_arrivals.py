"""GI/D/N with any interarrival distribution: chooses the contour, and bounds any rounding."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from manyserver.exact_methods.constant_service.circle_contour import (
    ROUNDING,
    Circle,
    LatticeWait,
    circumference,
    lattice_spacing,
    neighbours,
)
from manyserver.exact_methods.constant_service.far_tail import LOG_OF_TINY, FarTail
from manyserver.exact_methods.constant_service.general_transform import GeneralStep
from manyserver.exact_methods.constant_service.line_contour import Line, SmoothedLine
from manyserver.exact_methods.exact_answer import ExactPerformance
from manyserver.model.distributions import FiniteSupport
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.printing.digits import rounded_up
from manyserver.model.queue import Queue
from manyserver.numerics.transform import AtomTransform
from manyserver.numerics.underflow import SMALLEST

_UNDERFLOW = 700.0
_MOST_POINTS = 2**22  # the FFT size allowed if the lattice needs no rounding
_ROUNDED_POINTS = 2**20
_GOOD_BOUND = 1e-3  # below this relative error, no other method is tried
_WORST_BOUND = 0.02  # above this one, the queue is refused
_FAR = 1e-4  # relative to P(W > 0); a smaller tail is computed to relative accuracy
_NEAR_ERROR = 1e-8  # relative to P(W > 0); the numerical error of a larger tail


class _Solution(NamedTuple):
    """An approximation to the distribution of the wait, with bounds on its errors."""

    dist: Line | LatticeWait
    delay: float
    wait: float
    delay_error: float = 0.0
    wait_error: float = 0.0
    note: str = ""
    """A template, whose ``{}`` is replaced by a statement of the two errors."""
    tail_error: float = math.inf
    """What rounding or smoothing can add to the absolute error of P(W > t), at any t."""

    @classmethod
    def of(cls, walk: Line | Circle) -> "_Solution":
        dist = walk if isinstance(walk, Line) else LatticeWait((1.0, walk))
        return cls(dist, walk.delay_probability, walk.mean)

    @property
    def bound(self) -> float:
        """The larger of the relative errors of the delay probability and the mean wait."""
        if min(self.delay, self.wait) <= 0:
            return math.inf
        return max(self.delay_error / self.delay, self.wait_error / self.wait)


class GeneralConstantService(ExactPerformance):
    """Solves GI/D/N from the numerical Laplace transform of the interarrival times."""

    method = "Pollaczek's integral"

    def __init__(self, queue: Queue) -> None:
        self._step = step = GeneralStep(queue)
        if step.top <= 0 or step.depth > _UNDERFLOW:
            super().__init__(queue, delay=0.0, wait=0.0)
            return
        atoms = isinstance(step.transform, AtomTransform)
        solution = _for_atoms(step) if atoms else _Solution.of(Line(step))
        super().__init__(queue, delay=solution.delay, wait=solution.wait)
        self._solution = solution
        self._dist, self._far = solution.dist, FarTail(step, solution.dist, solution.delay)
        if solution.note:
            self.error_bound = bound = rounded_up(max(solution.bound, 1e-8))
            errors = f"the delay probability and the mean wait are within {bound:g} (relative)"
            self.notes = (*self.notes, solution.note.format(errors))

    def _tail(self, x: float) -> float:
        tail = self._far.extrapolated(x)
        return tail if tail > _FAR * self._delay else self._far.accurate(x)[0]

    def _service_level(self, t: float) -> float:
        x = t / self._step.unit
        if self._delay < SMALLEST or x == 0:
            return 1 - self._delay
        return 1 - min(self._far.extrapolated(x), self._delay)  # needs only absolute accuracy

    def _error(self, name: str, at: float | None, value: float) -> float:
        if name not in ("wait_tail", "service_level") or not at or self._delay < SMALLEST:
            return super()._error(name, at, value)
        x, tail = at / self._step.unit, value if name == "wait_tail" else 1 - value
        is_far = name == "wait_tail" and tail <= _FAR * self._delay
        error = self._far.accurate(x)[1] if is_far else _NEAR_ERROR * self._delay
        # Rounding and smoothing move the whole distribution, so their error falls with the tail.
        error += min(self._far.bracket_width(x), self._solution.tail_error)
        if isinstance(self._dist, SmoothedLine):
            error += self._solution.tail_error * tail / self._delay
        return error + _NEAR_ERROR * tail

    def _atoms_near(self, t: float) -> list[float]:
        if isinstance(self._dist, Line):
            return []
        p = math.nextafter(self._dist.tail(t / self._step.unit * (1 + 1e-11)), 1)
        return [float(f"{self._dist.inverse_tail(np.array([p]))[0] * self._step.unit:.15g}")]


def _for_atoms(step: GeneralStep) -> _Solution:
    """For discrete arrivals, use the first of three methods that is accurate, or the best."""
    step.rounding_noise()
    best = None
    for attempt in (_on_own_lattice, _smoothed, _on_finer_lattice):
        solution = attempt(step)
        if solution and solution.bound < (best.bound if best else _WORST_BOUND):
            best = solution
        if best and best.bound < _GOOD_BOUND:
            break
    if best is None:
        raise UnsupportedModelError(
            f"the interarrival times of {step.queue.notation} lie on no lattice that is coarse "
            f"enough at this load, and rounding them could err by over {_WORST_BOUND:.0%}; round "
            "them and the service time to a common unit, or use simulation"
        )
    return best


def _on_own_lattice(step: GeneralStep) -> _Solution | None:
    """Solve on the arrivals' lattice or a refinement, interpolating if the service is off it."""
    dist = step.queue.interarrival
    assert isinstance(dist, FiniteSupport)
    values, probabilities = dist.atoms[0] / step.unit, dist.atoms[1]
    spacing = lattice_spacing(values)
    if spacing is None or (points := circumference(step) / spacing + 2) > _MOST_POINTS:
        return None
    multiples, top = np.round((values - values[0]) / spacing), Fraction(step.top / spacing)
    fitting = top.limit_denominator(int(_MOST_POINTS / points))
    if abs(fitting - top) * spacing < ROUNDING * values[-1] / (values[-1] - values[0]):
        return _Solution.of(Circle(step, multiples, probabilities, spacing, fitting))

    # No fraction with a denominator up to ``order`` lies between the two neighbours. Between them,
    # the values of S_n for n ≤ order thus keep their order and move linearly, as do W's quantiles.
    needed, affordable = LOG_OF_TINY / step.depth, _ROUNDED_POINTS / points
    order = math.ceil(min(max(needed, affordable / 8), affordable))
    tops = neighbours(top, order)
    width = float(tops[1] - tops[0]) * spacing
    if not _is_small_shift(step, width):
        return None
    low, high = (Circle(step, multiples, probabilities, spacing, end) for end in tops)
    weight = float((top - tops[0]) / (tops[1] - tops[0]))
    ends = [1 + float(end - top) * spacing for end in tops]
    solution = _interpolated(step, low, high, weight, "the service time is", *ends)
    later = math.exp(-high.depth * (order + 1)) / -math.expm1(-high.depth)  # by Chernoff's bound
    if later / order < solution.delay_error:
        solution = solution._replace(delay=high.delay_probability, delay_error=later / order)
    wait_error = min(solution.wait_error, width * later)
    solution = solution._replace(wait_error=wait_error, tail_error=later)
    return solution._replace(note="") if max(solution.bound, later) < 1e-9 else solution


def _smoothed(step: GeneralStep) -> _Solution | None:
    """Solve on a line with a fixed cutoff, or return None if its error bound is too large."""
    line = SmoothedLine(step)
    if line.log_error > _WORST_BOUND * math.exp(-step.depth):
        return None
    line.solve()
    return _Solution.of(line)._replace(
        delay_error=(1 - line.delay_probability) * math.expm1(line.log_error),
        wait_error=line.mean_error,
        tail_error=2 * line.log_error,
        note="the interarrival times are discrete, and their sums are smoothed: {}, and "
        f"P(W > t) is within {rounded_up(2 * line.log_error):g}",
    )


def _on_finer_lattice(step: GeneralStep) -> _Solution | None:
    """Longer interarrival times shorten every wait, so rounding both ways brackets the answer."""
    assert isinstance(step.transform, AtomTransform)
    spacing = circumference(step) / _ROUNDED_POINTS
    shift = (step.servers + 1) * spacing
    if not _is_small_shift(step, shift):
        return None
    multiples = step.transform.offsets / (step.unit * spacing)
    probabilities, top = step.transform.probabilities, step.top / spacing
    low = Circle(step, np.ceil(multiples), probabilities, spacing, Fraction(math.floor(top)))
    high = Circle(step, np.floor(multiples), probabilities, spacing, Fraction(math.ceil(top)))
    return _interpolated(step, low, high, 0.5, "the interarrival times are", 1 - shift, 1 + shift)


def _is_small_shift(step: GeneralStep, shift: float) -> bool:
    """Whether the saddle and the decay rate remain usable if every step moves by ``shift``."""
    return shift * step.saddle < 0.1 * min(step.depth, 1)


def _interpolated(
    step: GeneralStep, low: Circle, high: Circle, weight: float, what: str, *ends: float
) -> _Solution:
    """Interpolate between two walks that bracket the queue's; ``high`` gets the ``weight``."""
    delays, waits = high.delay_probability - low.delay_probability, high.mean - low.mean
    reach = max(weight, 1 - weight)
    return _Solution(
        LatticeWait((1 - weight, low), (weight, high)),
        low.delay_probability + weight * delays,
        low.mean + weight * waits,
        reach * abs(delays),
        reach * abs(waits),
        f"{what} rounded to a lattice: {{}}, and the wait's distribution lies between those for "
        f"service times of {ends[0] * step.unit:.12g} and {ends[1] * step.unit:.12g}",
    )
