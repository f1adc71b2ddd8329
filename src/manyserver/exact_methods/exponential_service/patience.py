"""M/M/N+G: Poisson arrivals, exponential service and any distribution of patience.

As in ``offered_wait.py``, the offered wait V has the density Nμ·exp(λ·H(t) − Nμt), relative to the
probability of exactly N in the system. Here H is the integral of the patience's survival function
(Baccelli and Hébuterne 1981). The exponent is concave. Its slope is integrated outwards from its
peak, which avoids subtracting its two large terms.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from manyserver.exact_methods.exact_answer import ExactPerformance, wait_given
from manyserver.exact_methods.exponential_service.birth_death import birth_and_death_counts
from manyserver.exact_methods.exponential_service.erlang import log_odds_of_free_server
from manyserver.model.distributions import Distribution, FiniteSupport
from manyserver.model.queue import Queue
from manyserver.model.validate import Floats
from manyserver.numerics.counts import CountTable, poisson_mixture
from manyserver.numerics.panels import ORDER, Panels
from manyserver.numerics.special import gauss_legendre, last_float
from manyserver.numerics.transform import ROUGH_FROM, DensityTransform, transform_of

_DOUBLINGS = 2.0 ** np.arange(200)
_UNDERFLOW = 760.0  # a density whose logarithm has dropped by this underflows
_STEEPEST = 8.0  # the largest change of the exponent within one panel
_MOST_PIECES = 32  # into which a steep panel is cut at a time
_LEFT_OUT = 1e-16  # relative to P(W > 0); the number in system ignores rarer offered waits
_NO_QUEUE = 1e-250  # and it ignores all waits if the delay probability is below this


def peak_of_offered_wait(patience: Distribution, traffic_intensity: float) -> float:
    """Find the wait at which the rate of arrivals who would stay drops to the capacity."""
    fraction = 1 / traffic_intensity
    if patience.survival(0.0) <= fraction:
        return 0.0
    rising = last_float(lambda t: patience.survival(t) > fraction, 2 * patience.mean / fraction)
    return math.nextafter(rising, math.inf)


def kinks_of(patience: Distribution, shortest: float) -> Floats:
    """List times between which the cdf is smooth. ``shortest`` is the fastest time scale."""
    if isinstance(patience, FiniteSupport):
        return patience.atoms[0]
    fit = transform_of(patience)
    assert isinstance(fit, DensityTransform)
    times = fit.lowest + np.concatenate([(fit.cdf or fit.survival).starts, fit.survival.ends])
    return times[times > 1e-7 * min(shortest, patience.mean)]


class _Densities(NamedTuple):
    """The density of V, and its parts for the served and the lost, with a common scale factor."""

    offered: Panels
    served: Panels
    lost: Panels
    patient: Panels
    """The patience's survival function."""
    log_at_zero: float


class _OfferedWait:
    """Builds the density of V. Times are in the queue's unit, measured from its ``peak``."""

    def __init__(self, queue: Queue) -> None:
        assert queue.patience is not None
        self._queue, self._dist = queue, queue.patience
        self.peak = peak_of_offered_wait(queue.patience, queue.traffic_intensity)
        self._shortest = queue.service.mean / (queue.offered_load + queue.servers)

        ladder = self._shortest * _DOUBLINGS
        falls = -self._slope(*self._split(self.peak + ladder)) * ladder
        last = ladder[min(int(np.sum(np.cumsum(falls) < _UNDERFLOW)) + 1, ladder.size - 1)]
        kinks = kinks_of(self._dist, self._shortest) - self.peak
        edges = np.concatenate([-ladder, [-self.peak, 0], ladder, kinks])
        self._edges = np.unique(np.clip(edges, -self.peak, last))

    def _split(self, t: Floats) -> tuple[Floats, Floats]:
        """Return P(patience ≤ t) and P(patience > t), each to full relative accuracy."""
        gone = self._dist.cdf(t)
        staying, late = 1 - gone, gone > 0.5
        if late.any():
            staying[late] = self._dist.survival(t[late])
        return gone, staying

    def _slope(self, gone: Floats, staying: Floats) -> Floats:
        load, servers = self._queue.offered_load, self._queue.servers
        slope = np.where(gone < 0.5, load - servers - load * gone, load * staying - servers)
        return slope / self._queue.service.mean

    def _on(self, edges: Floats) -> tuple[Floats, Floats]:
        """Evaluate ``_split`` at the nodes of these panels, with a row for each panel."""
        if isinstance(self._dist, FiniteSupport):  # by position, as rounding may cross an atom
            values = self._dist.atoms[0]
            passed = np.r_[0, values][np.searchsorted(values - self.peak, edges[:-1], side="right")]
            gone, staying = (np.repeat(side, ORDER) for side in self._split(passed))
        else:
            gone, staying = self._split(self.peak + gauss_legendre(edges[:-1], edges[1:])[0])
        return gone.reshape(-1, ORDER), staying.reshape(-1, ORDER)

    def densities(self, start: float = -math.inf, end: float = math.inf) -> _Densities:
        """Compute the densities, refining the panels that matter from ``start`` to ``end``."""
        edges = np.union1d(self._edges, np.clip([start, end], self._edges[0], self._edges[-1]))
        while True:
            gone, staying = self._on(edges)
            slope = Panels(edges[:-1], edges[1:], self._slope(gone, staying))
            rises, peak = slope.areas, np.searchsorted(edges, 0)
            levels = np.r_[-np.cumsum(rises[:peak][::-1])[::-1], 0, np.cumsum(rises[peak:])]
            exponents = np.minimum(levels[:-1, None] + slope.partial_areas, 0)
            density = np.exp(exponents) / self._shortest
            inside = (slope.starts >= start) & (slope.ends <= end)
            most = np.exp(np.maximum(levels[:-1], levels[1:])) * slope.widths / self._shortest
            parts = [slope.holding(density * weight) for weight in (1, staying, gone)]
            matters = np.zeros_like(inside)
            for part, weight in zip(parts, (1, staying[:, 0], gone[:, -1]), strict=True):
                matters |= most * weight > 1e-17 * part.areas[inside].sum() + 1e-320
            steep = inside & matters & (abs(rises) > _STEEPEST)
            # Pieces are aimed well below the limit, so that few need a second cut.
            pieces = np.minimum(np.ceil(abs(rises[steep]) / (0.6 * _STEEPEST)), _MOST_PIECES)
            fractions = np.arange(1, _MOST_PIECES) / pieces[:, None]
            cuts = slope.starts[steep, None] + slope.widths[steep, None] * fractions
            finer = np.union1d(edges, cuts[fractions < 1])
            if finer.size == edges.size:
                log_at_zero = levels[0] - math.log(self._shortest)
                return _Densities(parts[0], parts[1], parts[2], slope.holding(staying), log_at_zero)
            edges = finer


class GeneralPatience(ExactPerformance):
    """Solves M/M/N+G at any load. A customer with zero patience abandons without waiting."""

    method = "the offered wait's density"

    def __init__(self, queue: Queue) -> None:
        assert queue.patience is not None
        self._patience, self._offered = queue.patience, _OfferedWait(queue)
        self._whole = offered, served, lost, patient, log_at_zero = self._offered.densities()
        log_free = float(log_odds_of_free_server(queue.servers, queue.offered_load)[0])
        log_free += log_at_zero - math.log(queue.servers / queue.service.mean)
        log_all = np.logaddexp(log_free, math.log(offered.areas.sum()))
        self._free, self._scale = math.exp(log_free - log_all), math.exp(-log_all)

        fit = transform_of(self._patience)
        few_abandon = lost.areas.sum() < ROUGH_FROM * offered.areas.sum()
        if few_abandon and isinstance(fit, DensityTransform) and fit.cdf is None:
            raise fit.too_rough()

        # H(t) is the mean wait of a customer who is offered the wait t.
        self._waits = waits = patient.running_areas
        wait = offered.integral_with(waits) / queue.service.mean
        super().__init__(
            queue,
            delay=min(self._scale * float(offered.areas.sum() * self._patience.survival(0.0)), 1),
            wait=self._scale * wait,
            abandonment=min(self._scale * float(lost.areas.sum()), 1),
            served=self._free + self._scale * float(served.areas.sum()),
        )
        free = self._free / self._scale if self._scale else math.inf
        given = wait_given(self._patience, patient, offered.values, free)
        self._wait_given = {outcome: time / queue.service.mean for outcome, time in given.items()}

    def _probability(self, name: str, start: float, end: float) -> float:
        """Integrate the named density between two times, as a fraction of all arrivals."""
        start, end = start - self._offered.peak, end - self._offered.peak
        density = getattr(self._whole, name)
        area = density.area_between(start, end)
        if area < 1e-6 * density.areas.sum():  # in the far tail the panels may be too coarse
            area = getattr(self._offered.densities(start, end), name).area_between(start, end)
        return self._scale * max(area, 0.0)

    def _tail(self, x: float) -> float:
        t = x * self.queue.service.mean
        # Converting to mean service times and back must not round t to just below an atom.
        staying = float(self._patience.survival(t * (1 + 4e-16)))
        if staying == 0:
            return 0.0
        return staying * self._probability("offered", t, math.inf)

    @cached_property
    def _counts(self) -> CountTable:
        servers, load = self.queue.servers, self.queue.offered_load
        free = birth_and_death_counts(servers - 1, load, 0, 0.0)
        if self._delay < _NO_QUEUE:
            return free
        first = max(math.floor(min(servers, load) - 40 * math.sqrt(load)), 0)
        below = self._free * free.probability(np.arange(first, float(servers)))
        all_busy = poisson_mixture(self._whole.offered, self.queue.arrival_rate * self._waits)
        return CountTable(first, np.concatenate([below, self._scale * all_busy]))

    def _error(self, name: str, at: float | None, value: float) -> float:
        is_count = name in ("in_system_probability", "in_system_tail")
        left_out = max(_LEFT_OUT * self._delay, _NO_QUEUE) if is_count else 0.0
        return super()._error(name, at, value) + left_out

    def _service_level(self, t: float) -> float:
        fraction = self._free + self._probability("served", 0.0, t)
        return min(fraction, self._served, 1.0)
