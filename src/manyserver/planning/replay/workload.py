"""Measures a log's load and variability, tests it for stationarity, and fits a queue to it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from manyserver.model import distributions, units
from manyserver.model.distributions import Deterministic, Distribution, Empirical, Exponential
from manyserver.model.queue import Queue
from manyserver.model.validate import Floats
from manyserver.planning.replay.fixed_servers import Trace
from manyserver.planning.steady.assessment import SIMULATION_SEED, assess
from manyserver.planning.targets import Targets

_FEWEST_CUSTOMERS = 200
_FEWEST_SERVICE_TIMES = 20
_ARRIVALS_A_WINDOW = 40
_SIGNIFICANCE = 1e-6
"""The probability that one test finds a drift in a stationary log."""
_FEWEST_WINDOWS, _MOST_WINDOWS = 4, 20_000
_DRIFT_IN_ROOTS = 0.3
"""Waits respond to changes of about √R in the load R. A drift matters from this many √R on."""
_RELATIVE_DRIFT = 0.15
"""At a small load, a change by this fraction of it matters too."""
_RUN = 100
_BURSTY_SCV = 25
"""Beyond this, a few pauses make up the variance, and one log cannot show a steady rate."""
_MANY_COINCIDE = 0.05
"""If this fraction of the interarrival times is 0, they do not show the variability."""
_COARSE_CLOCK = 0.1
"""A clock whose tick exceeds this many mean service times distorts the replay."""
_SERVICE_ATOMS = 500
_CONSTANT_SCV = 1e-4
_NEAR_EXPONENTIAL_SCV, _NEAR_EXPONENTIAL_TAIL = 0.1, 0.05
"""How far an scv, and a survival function, may lie from those of an exponential distribution."""


@dataclass(frozen=True)
class Workload:
    """A log's load and variability between its first and its last arrival, without its breaks.

    Quantities that the log is too short to have are None. ``stationary`` is None if it is too
    short to tell, and ``notes`` gives every reason to distrust a steady-state prediction.
    """

    span: float
    arrival_rate: float | None
    mean_service: float
    offered_load: float | None
    arrival_scv: float | None
    arrival_dispersion: float | None
    """The variance of arrival counts over their mean. It is measured only where many arrivals
    coincide, as a coarse clock then inflates ``arrival_scv``, and it then replaces that scv."""
    service_scv: float | None
    stationary: bool | None
    notes: tuple[str, ...]


def _scv(values: Floats) -> float | None:
    return float(values.var() / values.mean() ** 2) if values.size > 1 and values.any() else None


def window_totals(trace: Trace, windows: int) -> tuple[Floats, Floats]:
    """Return the arrivals, and the work in ticks that they bring, in equal windows of time."""
    edges = np.linspace(0, trace.arrivals[-1], windows + 1)
    first = np.searchsorted(trace.arrivals, edges[:-1])
    counts = np.diff(first, append=trace.arrivals.size).astype(np.float64)
    return counts, np.where(counts > 0, np.add.reduceat(trace.services, first), 0.0)


def _local_scv(values: Floats) -> float:
    """Estimate the scv within short runs, so that slow changes and rare pauses do not count."""
    size = min(_RUN, values.size // 4)
    runs = values[: values.size // size * size].reshape(-1, size)
    runs = runs[:: 1 + values.size // 10**6]  # a million values are plenty
    runs = runs[runs.any(axis=1)]
    if not runs.size:
        return 0.0
    return float(np.quantile(runs.var(axis=1, ddof=1) / runs.mean(axis=1) ** 2, 0.75))


def _dispersion(trace: Trace, interarrivals: Floats) -> float:
    """Estimate the index of dispersion from neighbouring windows, so slow changes do not count."""
    tick, span = interarrivals[interarrivals > 0].min(), trace.arrivals[-1]
    width = tick * math.ceil(_ARRIVALS_A_WINDOW * interarrivals.mean() / tick)
    counts = np.diff(np.searchsorted(trace.arrivals, np.arange(-tick / 2, span + tick, width)))
    return float(np.mean(np.diff(counts) ** 2) / (2 * counts.mean())) if counts.size > 1 else 0.0


def _drift(trace: Trace, arrival_scv: float, service_scv: float) -> str | None:
    """Describe the drift of the load, if it is statistically significant and large enough.

    In a renewal stream a window's count has variance ca² times its mean, and its work, counted in
    mean service times, ca² + cs² times. Windows of several lengths are tested against that.
    """
    customers, span = trace.arrivals.size, float(trace.arrivals[-1])
    load = trace.work / span
    matters = min(_RELATIVE_DRIFT, _DRIFT_IN_ROOTS / math.sqrt(load))
    most = min(customers / _ARRIVALS_A_WINDOW, customers / load, _MOST_WINDOWS)
    windows = _FEWEST_WINDOWS
    while windows <= most:
        counts, work = window_totals(trace, windows)
        mean = customers / windows
        services = work * customers / trace.work
        for totals, scv in ((counts, arrival_scv), (services, arrival_scv + service_scv)):
            expected = scv * mean + 1  # + 1: even clockwork arrivals do not divide evenly
            variance = float(totals.var(ddof=1))
            significant = (
                variance > 2 * expected
                and special.chdtrc(windows - 1, (windows - 1) * variance / expected) < _SIGNIFICANCE
            )
            if significant and math.sqrt(variance - expected) > matters * mean:
                low, high = (extreme * windows / span for extreme in (work.min(), work.max()))
                return (
                    f"the log is not stationary: across {windows} equal windows of time the "
                    f"load moves between {low:.4g} and {high:.4g} erlangs, too much to be random"
                )
        windows *= 2
    return None


def _cycle(trace: Trace) -> str | None:
    """Describe a daily or weekly cycle in the arrivals of a log in seconds, if there is one.

    A sparse log has more than a day in each of ``_drift``'s windows, which hides its nights. So
    the days are laid on top of one another, and Fisher's F test compares the differences between
    the parts of a day with those between days. Bursts add to both alike.
    """
    for name, period, parts in (("day", units.DAY, 8), ("week", 7 * units.DAY, 7)):
        periods = min(int(trace.arrivals[-1] / trace.scale // period), _MOST_WINDOWS)
        if periods < 2:
            continue
        edges = np.linspace(0, periods * period * trace.scale, periods * parts + 1)
        counts = np.diff(np.searchsorted(trace.arrivals, edges)).reshape(periods, parts)
        means = counts.mean(axis=0)
        between, within = periods * means.var(ddof=1), counts.var(axis=0, ddof=1).mean()
        ratio = between / max(within, 1 / periods)  # days that are all alike have no variance
        significant = special.fdtrc(parts - 1, parts * (periods - 1), ratio) < _SIGNIFICANCE
        if significant and means.std() > _RELATIVE_DRIFT * means.mean():
            low, high = np.array([means.min(), means.max()]) * parts / period * units.HOUR
            return (
                f"the log is not stationary: in the course of each {name} the arrivals move "
                f"between {low:.3g} and {high:.3g} an hour, too much to be random"
            )
    return None


def describe_workload(trace: Trace, *, in_seconds: bool = False) -> Workload:
    """Measure a log, in the unit of its times. ``in_seconds`` lets it look for days and weeks."""
    customers, span = trace.arrivals.size, float(trace.arrivals[-1]) / trace.scale
    mean_service = trace.work / customers / trace.scale
    interarrivals = np.delete(np.diff(trace.arrivals), breaks := trace.breaks)
    seen = float(interarrivals.sum()) / trace.scale if breaks else span
    rate = interarrivals.size / seen if seen else None
    arrival_scv, service_scv = _scv(interarrivals), _scv(trace.services)
    notes, stationary, dispersion = [], None, None
    if not trace.work:
        notes.append("every duration is 0, so there is no load")
    elif breaks:
        stationary = False
        notes.append(
            f"the log is not stationary: it covers {len(breaks) + 1:,} separate periods, "
            f"{units.describe(seen)} in all, and the load is that within them"
        )
    elif customers < _FEWEST_CUSTOMERS or span < _FEWEST_SERVICE_TIMES * mean_service:
        notes.append(
            f"the log is too short to reach a steady state, which takes at least "
            f"{_FEWEST_CUSTOMERS} customers over {_FEWEST_SERVICE_TIMES} mean service times"
        )
    else:
        if np.mean(interarrivals == 0) > _MANY_COINCIDE:
            dispersion = _dispersion(trace, interarrivals)
        local_scv = _local_scv(interarrivals) if dispersion is None else dispersion
        drift = _drift(trace, local_scv, service_scv or 0.0)
        # Clockwork arrivals are steady, though they do not divide evenly into the parts of a day.
        if drift is None and in_seconds and (arrival_scv or 0.0) > _CONSTANT_SCV:
            drift = _cycle(trace)
        if drift is None and dispersion is None and (arrival_scv or 0.0) > _BURSTY_SCV:
            drift = f"the log is not stationary: its interarrival scv is {arrival_scv:.3g}"
        stationary = drift is None
        notes += [drift] if drift else []
        coarse_tick = _COARSE_CLOCK * trace.services.mean()
        if dispersion is not None and interarrivals[interarrivals > 0].min() > coarse_tick:
            notes.append(
                "the arrivals come in batches: if that is only the log's clock, it is too coarse "
                "for these durations and the replay overstates the waits"
            )
    load = None if rate is None else rate * mean_service
    variability = (arrival_scv, dispersion, service_scv)
    return Workload(span, rate, mean_service, load, *variability, stationary, tuple(notes))


def _simple_distribution(mean: float, scv: float) -> Distribution | None:
    if scv < _CONSTANT_SCV:
        return Deterministic(mean)
    return Exponential(mean) if abs(scv - 1) < _NEAR_EXPONENTIAL_SCV else None


def fitted_queue(trace: Trace, workload: Workload) -> Queue | None:
    """Fit a one-server queue with renewal arrivals to the log, or return None if it has no load.

    Interarrival times are fitted by their mean and scv. Service keeps the log's own distribution,
    unless that is constant or close to exponential.
    """
    if not (workload.offered_load and workload.arrival_rate) or workload.arrival_scv is None:
        return None
    mean, scv = 1 / workload.arrival_rate, workload.arrival_dispersion or workload.arrival_scv
    family = distributions.Gamma if scv < 1 else distributions.Hyperexponential
    arrivals = _simple_distribution(mean, scv) or family(mean, scv)
    # Means of equal slices of the sorted durations keep the shape, in few values.
    slices = np.array_split(np.sort(trace.services), min(_SERVICE_ATOMS, trace.services.size))
    own = Empirical([part.mean() for part in slices]).with_mean(workload.mean_service)
    service = _simple_distribution(workload.mean_service, workload.service_scv or 0.0) or own
    if isinstance(service, Exponential):
        points = workload.mean_service * np.array([0.1, 0.3, 1.0, 2.0])
        if np.abs(own.survival(points) - service.survival(points)).max() > _NEAR_EXPONENTIAL_TAIL:
            service = own
    return Queue(1, arrivals, service)


def predict(model: Queue, servers: int, within: float | None) -> dict[str, Any]:
    """Return the steady-state quantities of a fitted queue with that many servers, by name."""
    queue = replace(model, servers=servers)
    outcome = assess(queue, Targets((), within), SIMULATION_SEED)
    names = ("method", "basis", "overloaded", "service_level", "delay_probability", "mean_wait")
    return {"queue": queue.notation} | {
        name: getattr(outcome, name) for name in (*names, "estimates", "notes")
    }
