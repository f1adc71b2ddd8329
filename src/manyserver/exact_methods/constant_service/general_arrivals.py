"""GI/D/N with any interarrival distribution: the choice of contour, and the rounding error."""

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
_MOST_POINTS = 2**22  # of a circle that needs no rounding
_ROUNDED_POINTS = 2**20
_GOOD_BOUND = 1e-3  # a relative error at which no other way is tried
_WORST_BOUND = 0.02  # and one at which the queue is refused
_FAR = 1e-4  # of the delay probability; a smaller tail is taken with care for its own digits
_NEAR_ERROR = 1e-8  # of the delay probability; the numerical error of a larger tail


class _Solution(NamedTuple):
    """A distribution that stands for that of the queue's wait, and how far off it can be."""

    dist: Line | LatticeWait
    delay: float
    wait: float
    delay_error: float = 0.0
    wait_error: float = 0.0
    note: str = ""
    """With a place for the two errors."""
    tail_error: float = math.inf
    """What rounding or smoothing can add to the absolute error of P(W > t), at any t."""

    @classmethod
    def of(cls, walk: Line | Circle) -> "_Solution":
        dist = walk if isinstance(walk, Line) else LatticeWait((1.0, walk))
        return cls(dist, walk.delay_probability, walk.mean)

    @property
    def bound(self) -> float:
        """The larger relative error."""
        if min(self.delay, self.wait) <= 0:
            return math.inf
        return max(self.delay_error / self.delay, self.wait_error / self.wait)


class GeneralConstantService(ExactPerformance):
    """GI/D/N, from the transform of the interarrival times alone."""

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
        share = math.nextafter(self._dist.tail(t / self._step.unit * (1 + 1e-11)), 1)
        return [float(f"{self._dist.exceeded_by(np.array([share]))[0] * self._step.unit:.15g}")]


def _for_atoms(step: GeneralStep) -> _Solution:
    """For discrete arrivals, the first of three methods that is accurate, or else the best."""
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
            f"enough at this load, and rounding them could cost over {_WORST_BOUND:.0%}; round "
            "them and the service time to a common unit, or use simulation"
        )
    return best


def _on_own_lattice(step: GeneralStep) -> _Solution | None:
    """Exact if the service time fits the lattice, or one a few times finer; else between two."""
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

    # No fraction with a denominator up to ``order`` lies between the two neighbours. So the values
    # of S_n up to that n keep their order between them, and move linearly: so do W's quantiles.
    needed, affordable = LOG_OF_TINY / step.depth, _ROUNDED_POINTS / points
    order = math.ceil(min(max(needed, affordable / 8), affordable))
    tops = neighbours(top, order)
    width = float(tops[1] - tops[0]) * spacing
    if not _is_small_shift(step, width):
        return None
    low, high = (Circle(step, multiples, probabilities, spacing, end) for end in tops)
    share = float((top - tops[0]) / (tops[1] - tops[0]))
    ends = [1 + float(end - top) * spacing for end in tops]
    solution = _interpolated(step, low, high, share, "the service time is", *ends)
    later = math.exp(-high.depth * (order + 1)) / -math.expm1(-high.depth)  # by Chernoff's bound
    if later / order < solution.delay_error:
        solution = solution._replace(delay=high.delay_probability, delay_error=later / order)
    wait_error = min(solution.wait_error, width * later)
    solution = solution._replace(wait_error=wait_error, tail_error=later)
    return solution._replace(note="") if max(solution.bound, later) < 1e-9 else solution


def _smoothed(step: GeneralStep) -> _Solution | None:
    line = SmoothedLine(step)
    if line.log_error > _WORST_BOUND * math.exp(-step.depth):
        return None
    line.solve()
    return _Solution.of(line)._replace(
        delay_error=(1 - line.delay_probability) * math.expm1(line.log_error),
        wait_error=line.mean_error,
        tail_error=2 * line.log_error,
        note="the interarrival times take separate values, whose sums are smoothed: {}, and "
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
    """Whether moving every step by ``shift`` leaves the saddle and the decay rate of use."""
    return shift * step.saddle < 0.1 * min(step.depth, 1)


def _interpolated(
    step: GeneralStep, low: Circle, high: Circle, share: float, what: str, least: float, most: float
) -> _Solution:
    """Interpolate between a walk below the queue's and one above it, with ``share`` of that."""
    delays, waits = high.delay_probability - low.delay_probability, high.mean - low.mean
    reach = max(share, 1 - share)
    return _Solution(
        LatticeWait((1 - share, low), (share, high)),
        low.delay_probability + share * delays,
        low.mean + share * waits,
        reach * abs(delays),
        reach * abs(waits),
        f"{what} rounded to a lattice: {{}}, and the wait's distribution lies between those for "
        f"service times of {least * step.unit:.12g} and {most * step.unit:.12g}",
    )
