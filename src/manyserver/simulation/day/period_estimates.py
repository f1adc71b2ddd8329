"""The estimates of a simulated day, with confidence intervals from its independent batches."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from manyserver.model.day import Counts, DayPerformance
from manyserver.model.estimates import Estimate, Estimates
from manyserver.model.validate import Floats
from manyserver.simulation.day import totals
from manyserver.simulation.day.batches import Batches
from manyserver.simulation.estimation.intervals import CONFIDENCE, estimate_ratio, sojourn, student
from manyserver.simulation.run_length.bounds import BATCHES

_STUDENT = student(BATCHES)
_ROUNDING = 1e-12
_PARTS = 32  # the points in each bin at which the patience's survival function is averaged


def _proportions(hits: Floats, counts: Floats, days: int) -> Floats:
    """Estimate Σ hits / Σ counts over the batches (axis 0): value, low, high and standard error.

    Customers of one day are correlated, so Wilson's interval uses the effective number of trials
    that the variance implies (Korn and Graubard 1998). Extreme days may be too rare to have been
    seen, so each end of the interval allows for half of one more day that lies wholly on its side.
    """
    unknown = ~counts.any(axis=0)
    total = np.where(unknown, 1.0, counts.sum(axis=0))
    value = np.clip(hits.sum(axis=0) / total, 0.0, 1.0)
    error = (hits - value * counts).std(axis=0, ddof=1) * math.sqrt(BATCHES) / total
    unseen = 0.5 / np.minimum(total, days)
    ends = []
    for side in 0, 1:
        share = value + unseen * (side - value)
        variance = error**2 + (unseen * (side - value)) ** 2
        spread = _STUDENT**2 * variance / np.maximum(share * (1 - share), 1e-30)
        reach = np.sqrt(_STUDENT**2 * variance + spread**2 / 4)
        ends.append((share + spread / 2 + (2 * side - 1) * reach) / (1 + spread))
    low, high = np.clip(ends[0], 0.0, value), np.clip(ends[1], value, 1.0)
    low, high = np.where(unknown, 0.0, low), np.where(unknown, 1.0, high)
    return np.array([value, low, high, np.hypot(error, unseen * np.abs(1 - 2 * value))])


def _estimates(fields: Floats) -> Estimates:
    return Estimates(Estimate(*period) for period in fields.T.tolist())


class SimulatedDay(DayPerformance[Estimates]):
    """Estimates with 95 % intervals, from ``days`` days with ``customers`` arrivals in all."""

    def __init__(self, batches: Batches) -> None:
        self.day, self.days = batches.day, batches.days
        self.method = f"simulation of {self.days:,} days"
        self._batches = batches
        self._arrivals = self._total(totals.ARRIVALS)
        self.customers = int(self._arrivals.sum())

    def _total(self, column: int) -> Floats:
        return self._batches.totals[:, :-1, column]

    def _proportion(self, hits: Floats, idle: float = 0.0) -> Floats:
        """The fraction of each period's arrivals, or ``idle`` in a period that has none."""
        fields = _proportions(hits, self._arrivals, self.days)
        fields[0, ~self._arrivals.any(axis=0)] = idle  # with an interval from 0 to 1
        return np.where(self.day.volumes > 0, fields, [[idle], [idle], [idle], [0.0]])

    def _weighted(self, weights: Floats) -> Floats:
        return np.array([counts @ weights for counts in self._batches.counts])

    @property
    def delay_probability(self) -> Estimates:
        return _estimates(self._proportion(self._total(totals.DELAYED)))

    @property
    def mean_wait(self) -> Estimates:
        day = self.day
        # For a period in which nobody waited, use a high guess at the mean of a positive wait.
        long = day.mean_services * (1 + day.service.scv)
        unseen = [
            delay.high * wait if delay.high else 0.0
            for delay, wait in zip(self.delay_probability, long, strict=True)
        ]
        # A run may well miss the one customer who makes a mean infinite.
        waits = np.where(day.infinite_waits, math.inf, self._total(totals.WAIT) * day.interval)
        seen = _means(waits, self._arrivals, np.array(unseen))
        # As for a probability, allow for one unseen congested day, with waits of the usual size.
        usual = day.mean_services / np.sqrt(day.servers + 1)
        missed = np.where(day.volumes > 0, usual / self.days, 0.0)
        return Estimates(
            replace(period, high=period.high + _STUDENT * more)
            for period, more in zip(seen, missed.tolist(), strict=True)
        )

    def _patience_tail(self, t: Floats | float) -> Floats:
        return self.day.patience.survival(t) if self.day.patience else np.ones(np.shape(t))

    def _wait_tail(self, t: float) -> Estimates:
        edges = self._batches.edges
        above = np.clip((edges[1:] - t) / np.diff(edges), 0.0, 1.0)
        offered = self._proportion(self._weighted(above) + self._total(totals.STRANDED))
        return _estimates(offered * self._patience_tail(t))

    def _service_level(self, t: float) -> Estimates:
        edges = self._batches.edges
        if t == self._batches.within:
            return _estimates(self._proportion(self._total(totals.ON_TIME), 1.0))
        reach = np.clip(t - edges[:-1], 0.0, np.diff(edges))
        waits = edges[:-1, None] + reach[:, None] * (np.arange(_PARTS) + 0.5) / _PARTS
        served = reach / np.diff(edges) * self._patience_tail(waits).mean(axis=1)
        late = self._weighted(1 - served) + self._total(totals.STRANDED)
        return _estimates(self._proportion(self._arrivals - late, 1.0))

    def _wait_quantile(self, p: float) -> Estimates:
        """A quantile, whose interval holds every t at which the interval of P(W > t) holds 1 − p.

        Its upper end is infinite if the run saw too little of the tail to bound it.
        """
        return Estimates(self._quantile(period, 1 - p) for period in range(len(self.day)))

    def _quantile(self, period: int, beyond: float) -> Estimate:
        if not self.day.volumes[period]:
            return Estimate(0.0, 0.0, 0.0, 0.0)
        stranded = self._total(totals.STRANDED)[:, period]
        counts = np.column_stack([self._batches.counts[:, period], stranded])
        above = counts[:, ::-1].cumsum(axis=1)[:, ::-1]
        tails = _proportions(above, self._arrivals[:, period, None], self.days)
        edges = self._batches.edges
        value, low, high = (self._first_time(edges, tail, beyond) for tail in tails[:3])
        low, high = min(low, value), max(high, value)
        return Estimate(value, low, high, (high - low) / 4 if high < math.inf else math.inf)

    def _first_time(self, edges: Floats, offered: Floats, beyond: float) -> float:
        """The smallest t with P(offered wait > t)·P(patience > t) ≤ ``beyond``."""
        times = np.append(edges, edges[-1] * 2.0 ** np.arange(1, 60))
        for _ in range(4):  # each round refines the grid between the two points that bracket it
            met = np.interp(times, edges, offered) * self._patience_tail(times) <= beyond
            if not met.any():
                return math.inf
            if met[0]:
                return float(times[0])
            times = np.linspace(times[met.argmax() - 1], times[met.argmax()], 257)
        return float(times[-1])

    def _highest_so_far(self, values: Floats | Counts) -> Floats:
        if self.day.repeats:  # every period has come before
            return np.full(values.size, float(values.max()))
        return np.maximum.accumulate(values.astype(np.float64))

    def _time_average(self, areas: Floats, possible: NDArray[np.bool_]) -> Estimates:
        days = np.broadcast_to(self._batches.days_of_each()[:, None], areas.shape)
        unseen = -math.log((1 - CONFIDENCE) / 2) / self.days  # the Poisson bound after no events
        return _means(areas, days, np.where(possible, unseen, 0.0))

    @property
    def mean_in_system(self) -> Estimates:
        areas = totals.time_integral(self._batches.totals, totals.PRESENT, totals.DEPARTED)
        return self._time_average(areas, self._highest_so_far(self.day.volumes) > 0)

    @property
    def mean_queue_length(self) -> Estimates:
        areas = totals.time_integral(self._batches.totals, totals.PRESENT, less=totals.STARTED)
        # Where nobody waited, the two counts differ only by rounding error.
        areas[areas < _ROUNDING * totals.time_integral(self._batches.totals, totals.PRESENT)] = 0.0
        return self._time_average(areas, self._highest_so_far(self.day.volumes) > 0)

    @property
    def mean_sojourn(self) -> Estimates:
        services = self.day.mean_services.tolist()
        return Estimates(map(sojourn, self.mean_wait, self.abandonment_probability, services))

    @property
    def utilization(self) -> Estimates:
        busy = totals.time_integral(self._batches.totals, totals.STARTED, totals.DEPARTED)
        paid = np.outer(self._batches.days_of_each(), self.day.servers)
        fields = _proportions(busy - self._total(totals.OVERTIME), paid, self.days)
        return _estimates(np.where(self.day.servers > 0, fields, 0.0))

    @property
    def overtime(self) -> Estimates:
        has_fallen = self._highest_so_far(self.day.servers) > self.day.servers
        return self._time_average(self._total(totals.OVERTIME), has_fallen)

    @property
    def blocking_probability(self) -> Estimates:
        return _estimates(np.zeros((4, len(self.day))))

    @property
    def abandonment_probability(self) -> Estimates:
        if self.day.patience is None:
            return _estimates(np.zeros((4, len(self.day))))
        return _estimates(self._proportion(self._total(totals.ABANDONED)))

    def widest_probability(self) -> float:
        """The largest half-width of any period's delay probability, tail or service level."""
        times = self._batches.edges[:: max(self._batches.edges.size // 16, 1)].tolist()
        shares = [self.service_level(t) for t in times]
        if self.day.patience:
            shares += [self.abandonment_probability, *(self.wait_tail(t) for t in times)]
        return max(float(share.half_width.max()) for share in shares)


def _means(sums: Floats, counts: Floats, unseen: Floats) -> Estimates:
    """Estimate Σ sums / Σ counts for each period. A sum of 0 gets the interval [0, ``unseen``]."""

    def of_period(period: int) -> Estimate:
        if np.isinf(sums[:, period]).any():  # somebody is never served
            return Estimate(math.inf, math.inf, math.inf, 0.0)
        if not sums[:, period].any():
            return Estimate(0.0, 0.0, float(unseen[period]), float(unseen[period]) / _STUDENT)
        return estimate_ratio(sums[:, period], counts[:, period])

    return Estimates(map(of_period, range(sums.shape[1])))
