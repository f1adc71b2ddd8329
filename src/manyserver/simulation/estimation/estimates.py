"""The estimates of a steady-state simulation, with confidence intervals from its batches."""

import math
from collections.abc import Callable
from dataclasses import astuple, replace
from functools import partial

import numpy as np

from manyserver.model.errors import UnsupportedModelError
from manyserver.model.estimates import Estimate
from manyserver.model.queue import Queue
from manyserver.model.results import Performance
from manyserver.model.validate import Floats
from manyserver.simulation.engine.batches import Batches
from manyserver.simulation.estimation.control_variates import SUB_BATCHES, Groups
from manyserver.simulation.estimation.intervals import estimate_ratio, estimate_share, sojourn
from manyserver.simulation.run_length.time_scales import Scales
from manyserver.simulation.variates.rounding import NEGLIGIBLE, time_unit, unresolved_fraction

_ZERO = Estimate(0.0, 0.0, 0.0, 0.0)
_INFINITE = Estimate(math.inf, math.inf, math.inf, 0.0)
# A wait within this relative distance of t equals t: in floating point 3 · 0.1 is above 0.3.
_TIE = 1e-9
# A short run has fewer and longer batches, which are closer to independent.
_FEW_BATCHES = 16
_FEWEST_WITH_WAITS = 8  # batches with a positive wait that a conditional mean wait needs


class SimulatedPerformance(Performance[Estimate]):
    """Estimates with 95 % intervals by the method of batch means.

    ``customers`` is the number of arrivals observed after the warm-up. An interval is [0, 0] only
    where the model rules the event out. Time averages are areas under the path, summed customer by
    customer, over the time elapsed. Control variates are applied if the run recorded their sums.
    """

    def __init__(self, queue: Queue, batches: Batches, scales: Scales, method: str) -> None:
        self.queue = queue
        self.method = method
        self.customers = int(batches["arrivals"].sum())
        size = 1 if batches.control_sums is None else SUB_BATCHES
        if self.customers < scales.comfortable_length:
            size *= len(batches) // size // _FEW_BATCHES
        self._groups = Groups(len(batches), size, batches.control_sums)
        self._batches = replace(batches, control_sums=None)
        self._unit = time_unit(queue.simplified())
        self._admitted = batches["arrivals"] - batches["blocked"]
        self._independent = max(1.0, self.customers / scales.relaxation)
        self._uncongested = queue.nobody_waits
        self._piled_up = _waits_pile_up(queue)
        self._nobody_waits = self._uncongested or queue.waiting_room == 0

    @property
    def delay_probability(self) -> Estimate:
        if self._nobody_waits:
            return _ZERO
        return self._proportion(self._batches["delayed"], self._admitted)

    @property
    def mean_wait(self) -> Estimate:
        if self._nobody_waits:
            return _ZERO
        if self.queue.has_infinite_mean_wait:  # the run's own average would grow with its length
            return _INFINITE
        if not self._batches["wait"].any():
            return _scaled(self.delay_probability, self._long_wait())
        waits = self._estimate(estimate_ratio, self._batches["wait"], self._admitted)
        return _scaled(waits, self._unit)

    def _mean_wait_of(self, outcome: str) -> Estimate:
        batches = self._batches
        waits, counts = batches["wait_lost"], batches["abandoned"]
        if outcome == "served":
            waits, counts = batches["wait"] - waits, self._admitted - counts
        if np.count_nonzero(self._groups.plain(waits)) < _FEWEST_WITH_WAITS:
            raise UnsupportedModelError(f"too few waits for mean_wait_{outcome}; use a longer run")
        found = self._estimate(estimate_ratio, waits, counts)
        if outcome == "abandoned":  # allow for unseen abandonments after the longest waits
            longest = max(h.largest.max(initial=0) for h in (batches.served, batches.abandoned))
            # A fixed patience is reached in clusters, about as large as the queue's fluctuations.
            cluster = math.sqrt(self.customers / self._independent) if self._piled_up else 1
            share = estimate_share(0 * counts, counts, counts.sum() / cluster).high
            reach = math.hypot(found.high - found.value, share * (longest - found.value))
            found = replace(found, high=found.value + reach)
        return _scaled(found, self._unit)

    def _wait_tail(self, t: float) -> Estimate:
        return _ZERO if self._nobody_waits else self._tail(t / self._unit * (1 + _TIE))

    def _wait_quantile(self, p: float) -> Estimate:
        """A quantile, whose interval holds every t at which the interval of P(W > t) holds 1 − p.

        Its upper end is infinite if the run saw too little of the tail to bound it.
        """
        level = 1 - p
        if self._nobody_waits:
            return _ZERO
        value, low, high = (
            self._first_wait(bound, level) * self._unit for bound in ("value", "low", "high")
        )
        low, high = min(low, value), max(high, value)
        return Estimate(value, low, high, (high - low) / 4)  # Student's t is close to 2

    def _service_level(self, t: float) -> Estimate:
        t = t / self._unit * (1 + _TIE)
        if self._uncongested:
            return Estimate(1.0, 1.0, 1.0, 0.0)
        batches = self._batches
        served = self._admitted - batches["abandoned"]
        in_time = [served - batches.served.above(t, share) for share in self._straddling()]
        return self._resolved(in_time, batches["arrivals"])

    @property
    def mean_in_system(self) -> Estimate:
        if self.queue.has_infinite_mean_wait:
            return _INFINITE
        return self._time_average(self._batches["wait"] + self._batches["work"])

    @property
    def mean_queue_length(self) -> Estimate:
        if self.queue.has_infinite_mean_wait or not self._batches["wait"].any():
            return _scaled(self.mean_wait, self.queue.arrival_rate)
        return self._time_average(self._batches["wait"])

    @property
    def mean_sojourn(self) -> Estimate:
        abandoned = _ZERO
        if self._can_abandon:
            abandoned = self._proportion(self._batches["abandoned"], self._admitted)
        return sojourn(self.mean_wait, abandoned, self.queue.service.mean)

    @property
    def utilization(self) -> Estimate:
        busy = self._time_average(self._batches["work"] / self.queue.servers)
        excess = max(busy.value - 1, 0.0)  # from work begun but not finished in the time observed
        low = max(busy.low - excess, 0.0)
        return Estimate(min(busy.value, 1.0), low, min(busy.high, 1.0), busy.standard_error)

    @property
    def blocking_probability(self) -> Estimate:
        if self.queue.waiting_room is None or self._uncongested:
            return _ZERO
        return self._proportion(self._batches["blocked"], self._batches["arrivals"])

    @property
    def abandonment_probability(self) -> Estimate:
        if not self._can_abandon:
            return _ZERO
        return self._proportion(self._batches["abandoned"], self._batches["arrivals"])

    def _estimate(
        self,
        estimator: Callable[[Floats, Floats], Estimate],
        totals: Floats,
        counts: Floats,
        most: float = math.inf,
    ) -> Estimate:
        """Estimate a ratio of sums that is below ``most``, with control variates if they help."""
        plain_totals, plain_counts = self._groups.plain(totals), self._groups.plain(counts)
        plain = estimator(plain_totals, plain_counts)
        fitted_totals, fitted_counts = map(self._groups.corrected, (totals, counts))
        if fitted_totals is None or fitted_counts is None:
            return plain
        # A regression is unreliable for an event that some batch saw never, or saw every time.
        informative = (plain_totals > 0) & (plain_totals / most < plain_counts)
        if not informative.all() or not 0 < fitted_totals.sum() < most * fitted_counts.sum():
            return plain
        fitted = estimator(fitted_totals, fitted_counts)
        return fitted if fitted.standard_error < plain.standard_error else plain

    def _proportion(self, hits: Floats, counts: Floats) -> Estimate:
        if not counts.any():  # a very short run in which everyone was blocked
            return Estimate(0.0, 0.0, 1.0, 0.5)
        estimator = partial(estimate_share, independent=self._independent)
        return self._estimate(estimator, hits, counts, most=1.0)

    def _time_average(self, areas: Floats) -> Estimate:
        elapsed = self._batches["elapsed"]
        if not (areas.any() and elapsed.any()):
            return Estimate(0.0, 0.0, math.inf, math.inf)
        return self._estimate(estimate_ratio, areas, elapsed)

    def _long_wait(self) -> float:
        """A high guess at the mean of a positive wait, for a run in which nobody waited."""
        return self.queue.service.mean * (1 + self.queue.service.scv)

    def _straddling(self) -> tuple[float | None, ...]:
        """The fractions to count of a bin with waits on both sides of t; ``None`` interpolates.

        Where waits pile up on single values, interpolation may be off by the whole bin.
        """
        return (None, 0.0, 1.0) if self._piled_up else (None,)

    def _resolved(self, hits: list[Floats], counts: Floats) -> Estimate:
        """Estimate the fraction ``hits[0]``, with an interval that covers the others' too."""
        estimates = [self._proportion(candidate, counts) for candidate in hits]
        low, high = min(one.low for one in estimates), max(one.high for one in estimates)
        return replace(estimates[0], low=low, high=high)

    def _tail(self, t: float) -> Estimate:
        served, abandoned = self._batches.served, self._batches.abandoned
        later = [served.above(t, part) + abandoned.above(t, part) for part in self._straddling()]
        return self._resolved(later, self._admitted)

    def _first_wait(self, bound: str, level: float) -> float:
        """The smallest t at which this ``bound`` of P(W > t) is at most ``level``."""

        def excess(t: float) -> float:
            return getattr(self._tail(t), bound) - level * (1 + 1e-12)

        histograms = (self._batches.served, self._batches.abandoned)
        extremes = [waits for h in histograms for waits in (h.smallest, h.largest)]
        knots = np.unique(np.concatenate([[0.0], *extremes]))
        if excess(0.0) <= 0:
            return 0.0
        low, high = 0, knots.size - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if excess(knots[middle]) > 0 else (low, middle)
        if excess(knots[high]) > 0:  # the run is too short to bound so high a quantile
            return math.inf
        before, after = excess(knots[low]), excess(np.nextafter(knots[high], 0))
        if after > 0:  # the tail jumps past the level here
            return float(knots[high])
        return float(knots[low] + (knots[high] - knots[low]) * before / (before - after))


def _waits_pile_up(queue: Queue) -> bool:
    """Whether many customers share a single wait, or one too small for the histogram."""
    on_lattice = all(dist.point_masses.size for dist in (queue.interarrival, queue.service))
    fixed_patience = queue.patience is not None and queue.patience.point_masses.size > 0
    return on_lattice or fixed_patience or unresolved_fraction(queue) > NEGLIGIBLE


def _scaled(estimate: Estimate, factor: float) -> Estimate:
    return Estimate(*(x * factor if x else 0.0 for x in astuple(estimate)))
