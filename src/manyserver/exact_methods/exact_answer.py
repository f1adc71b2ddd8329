"""The base class of the exact steady-state answers: Little's law, quantiles and input checks."""

import math
from functools import partial
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from manyserver.model.distributions import Distribution, Exponential
from manyserver.model.errors import InputError, UnsupportedModelError
from manyserver.model.quantities import QUANTITIES
from manyserver.model.queue import Queue
from manyserver.model.results import WORST_ERROR, Performance
from manyserver.model.validate import Floats, require_plain
from manyserver.numerics.counts import CountTable
from manyserver.numerics.panels import Function, Panels
from manyserver.numerics.quantiles import inverse_tail, quantile_error
from manyserver.numerics.underflow import SMALLEST, underflow_note, warn_of_underflow

_NEGLIGIBLE_SHIFT = 1e-6  # below this relative tail error, a quantile's error is linearised


def wait_given(tau: Distribution, stays: Panels, density: Floats, free: float) -> dict[str, float]:
    """Compute E[W | outcome] from P(patience τ > t) and the offered wait's density and atom."""
    nodes, weights = (points.reshape(density.shape) for points in stays.rule)
    times, masses = nodes - stays.starts[0], weights * density  # the first panel starts at time 0
    gone, served = tau.cdf(times), masses * stays.values
    waited = stays.holding(gone - tau.cdf(0.0))  # those who leave at once add nothing
    # Two formulas for E[τ; τ ≤ t]. Each is accurate where the other suffers cancellation.
    early = times * waited.values - waited.running_areas
    late = stays.running_areas - times * stays.values
    lost_wait, lost = np.where(waited.values < stays.values, early, late), np.vdot(masses, gone)
    abandoned = np.vdot(masses / lost, lost_wait) if lost > SMALLEST else math.inf
    return {"served": np.vdot(served, times) / (free + served.sum()), "abandoned": abandoned}


class ExactPerformance(Performance[float]):
    """Converts a solver's results, which are in mean service times, to the queue's unit of time.

    A measure that the model rules out, such as blocking with an unlimited waiting room, is passed
    as ``None``, so that it is not mistaken for one that has underflowed.
    """

    error_bound: float | None = 1e-8
    """The relative error of the probabilities and means. Rounding a distribution increases it."""
    error_is_estimate = False
    """Whether ``error_bound`` is an estimate from comparing orders, rather than a proven bound."""
    _tolerated_error: float | None = WORST_ERROR
    _wait_given: dict[str, float]  # E[W | outcome] with a patience, or inf if it is too rare

    def __init__(
        self,
        queue: Queue,
        *,
        delay: float | None = None,
        wait: float | None = None,
        blocking: float | None = None,
        abandonment: float | None = None,
        admitted: float = 1.0,
        served: float = 1.0,
    ) -> None:
        self.queue = queue
        self._delay, self._wait = delay or 0.0, wait or 0.0
        self._admitted, self._served = admitted, served
        self._measures = {
            "delay_probability": delay,
            "mean_wait": None if wait is None else wait * queue.service.mean,
            "blocking_probability": blocking,
            "abandonment_probability": abandonment,
        }
        self.notes = tuple(
            underflow_note(f"the {QUANTITIES[name].words}")
            for name, value in self._measures.items()
            if value is not None and value < SMALLEST
        )

    def _tail(self, x: float) -> float:
        """P(W > x mean service times), for x > 0. Called only if customers can wait."""
        raise NotImplementedError

    def _error(self, name: str, at: float | None, value: float) -> float:
        """By default the relative error is ``error_bound``, however small the value."""
        bound = self.error_bound or 0.0
        if name == "wait_quantile" and at is not None:
            return self._quantile_error(1 - at, value)
        if name == "service_level":  # only the fraction who wait too long or are lost has an error
            return bound * (1 - value)
        queue = self.queue
        known_part = {
            "utilization": value,
            "mean_in_system": queue.offered_load,
            "mean_sojourn": queue.service.mean,
        }.get(name, 0.0)
        return bound * (abs(value - known_part) if queue.serves_everyone else value)

    def _quantile_error(self, beyond: float, quantile: float) -> float:
        """Estimate how far the tail's error can move the time at which it equals ``beyond``."""
        if self._delay + self._error("delay_probability", None, self._delay) <= beyond:
            return 0.0
        error = self._error("wait_tail", quantile, min(beyond, self._delay))
        scale = max(quantile, self._wait / self._delay * self.queue.service.mean)
        if error <= _NEGLIGIBLE_SHIFT * beyond:
            return scale * error / beyond
        tail_error = partial(self._error, "wait_tail")
        return quantile_error(self._wait_tail, tail_error, beyond, quantile, scale)

    def _measure(self, name: str) -> float:
        value = self._measures[name]
        if value is not None and value < SMALLEST:
            warn_of_underflow(f"the {QUANTITIES[name].words}")
            return 0.0
        self._warn_if_inaccurate(name, [(None, value or 0.0)])
        return value or 0.0

    @property
    def delay_probability(self) -> float:
        return self._measure("delay_probability")

    @property
    def mean_wait(self) -> float:
        return self._measure("mean_wait")

    def _mean_wait_of(self, outcome: str) -> float:
        value = float(self._wait_given[outcome]) * self.queue.service.mean
        if value == math.inf:
            raise UnsupportedModelError("too few abandon for their mean wait to be computed")
        if outcome == "served" and value < SMALLEST:
            warn_of_underflow("the mean wait of the served")
            return 0.0
        self._warn_if_inaccurate(f"mean_wait_{outcome}", [(None, value)])
        return value

    @property
    def blocking_probability(self) -> float:
        return self._measure("blocking_probability")

    @property
    def abandonment_probability(self) -> float:
        return self._measure("abandonment_probability")

    @property
    def _admission_rate(self) -> float:
        return self.queue.arrival_rate * self._admitted

    @property
    def mean_in_system(self) -> float:
        return self.queue.offered_load * (self._served + self._admitted * self._wait)

    @property
    def utilization(self) -> float:
        return min(self.queue.traffic_intensity * self._served, 1.0)

    def _wait_tail(self, t: float) -> float:
        return self._bounded_tail(t / self.queue.service.mean)

    def _bounded_tail(self, x: float) -> float:
        if self._delay < SMALLEST or x == math.inf:
            return 0.0
        tail = min(self._tail(x), self._delay) if x > 0 else self._delay
        return tail if tail >= SMALLEST else 0.0

    def _service_level(self, t: float) -> float:
        return self._admitted * (1 - self._wait_tail(t))

    def _wait_quantile(self, p: float) -> float:
        beyond = 1 - p
        if self._delay <= beyond:
            return 0.0
        t = self._inverse_tail(beyond) * self.queue.service.mean
        return next((at for at in self._atoms_near(t) if math.isclose(at, t, rel_tol=1e-10)), t)

    def _atoms_near(self, t: float) -> list[float]:
        """List the waits near t that may be atoms of the distribution, in the queue's unit."""
        values = self.queue.patience.point_masses if self.queue.patience else np.zeros(0)
        return values[np.argsort(abs(values - t))[:1]].tolist()

    def _inverse_tail(self, beyond: float) -> float:
        return inverse_tail(self._bounded_tail, beyond, self._wait / self._delay)

    @property
    def _counts(self) -> CountTable:
        """The table of P(Q = n) for Poisson arrivals, in a solver without a formula for it."""
        raise UnsupportedModelError(f"{self.method} has no distribution of the number in system")

    def _count_probability(self, n: Floats) -> Floats:
        return self._counts.probability(n)

    def _count_tail(self, n: Floats) -> Floats:
        return self._counts.tail(n)

    @overload
    def in_system_probability(self, n: int) -> float: ...
    @overload
    def in_system_probability(self, n: ArrayLike) -> Any: ...
    def in_system_probability(self, n: ArrayLike) -> float | Floats:
        return self._evaluate_at("in_system_probability", n, self._count_probability)

    @overload
    def in_system_tail(self, n: int) -> float: ...
    @overload
    def in_system_tail(self, n: ArrayLike) -> Any: ...
    def in_system_tail(self, n: ArrayLike) -> float | Floats:
        return self._evaluate_at("in_system_tail", n, self._count_tail)

    def _evaluate_at(self, name: str, n: ArrayLike, compute: Function) -> float | Floats:
        counts = self._checked_counts(n)
        found = compute(counts)
        found = np.where(found < SMALLEST, 0, np.minimum(found, 1))
        self._warn_if_inaccurate(name, list(zip(counts.tolist(), found.tolist(), strict=True)))
        return found.reshape(np.shape(n)) if np.ndim(n) else float(found[0])

    def _checked_counts(self, n: ArrayLike) -> Floats:
        if not isinstance(self.queue.interarrival.simplified(), Exponential):
            raise UnsupportedModelError(
                "the distribution of the number in system is given only for Poisson arrivals, "
                f"not for {self.queue.notation}; use mean_in_system, or simulate_occupancy"
            )
        require_plain("n", n)
        counts = np.ravel(n)
        if counts.dtype.kind not in "iuf" or not np.all(
            np.isfinite(counts) & (counts >= 0) & (counts == np.floor(counts))
        ):
            raise InputError("n must be a whole number, 0 or more, or an array of them")
        return counts.astype(float)
