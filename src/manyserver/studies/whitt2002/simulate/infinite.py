"""Simulates queues with infinitely many servers."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from itertools import product

import numpy as np
import pandas as pd

from manyserver.limits.general_service.infinite_server import (
    infinite_server_moments,
    infinite_server_staffing,
)
from manyserver.model.distributions import Deterministic, Exponential
from manyserver.model.seeds import derive_seed
from manyserver.simulation.estimation.intervals import estimate_ratio
from manyserver.simulation.paths.occupancy import renewal_times, simulate_infinite_servers
from manyserver.studies.framework.steps import Tables
from manyserver.studies.whitt2002 import cases
from manyserver.studies.whitt2002.cases import Row, covariance_terms, fraction_row, mean_row
from manyserver.studies.whitt2002.settings import infinite


def simulate_unlimited_servers(
    infinite_servers: infinite.InfiniteServers,
    workload: infinite.Workload,
    split: infinite.Split,
    peakedness: infinite.Peakedness,
    recovery: infinite.Recovery,
    seed: int,
) -> Tables:
    """Run every simulation of section 10.3."""
    return {
        "infinite_servers_simulated": pd.DataFrame(_from_empty(infinite_servers, seed)),
        "workload_simulated": pd.DataFrame(_workload(workload, seed)),
        "split_simulated": pd.DataFrame(_split(split, seed)),
        "peakedness_simulated": pd.DataFrame(_peakedness(peakedness, seed)),
        "recovery_simulated": pd.DataFrame(_recovery(recovery, seed)),
    }


def _from_empty(settings: infinite.InfiniteServers, seed: int) -> Iterator[Row]:
    """Estimate the moments per unit arrival rate, and the standardized steady-state cdf."""
    service, steady = settings.service.build(), settings.longest_service
    later = [steady + lag for lag in (0, *settings.lags, settings.interval)]
    times = sorted({*settings.times, *later})
    for rate in settings.rates:
        model = settings.arrivals.build(1 / rate), service
        runs, run_seed = settings.replications, derive_seed(seed, "from empty", rate)
        paths = simulate_infinite_servers(*model, times, replications=runs, seed=run_seed)
        number, work, departed = (dict(zip(times, path.T, strict=True)) for path in paths)
        series = [("number", time, number[time]) for time in settings.times]
        series.append(("workload", steady, work[steady]))
        series.append(("departures", settings.interval, departed[later[-1]] - departed[steady]))
        for name, point, values in series:
            for moment, terms in ("mean", values), ("variance", covariance_terms(values, values)):
                yield mean_row(terms / rate, rate=rate, quantity=f"{name} {moment}", point=point)
        for lag in settings.lags:
            terms = covariance_terms(number[steady], number[steady + lag])
            yield mean_row(terms / rate, rate=rate, quantity="covariance", point=lag)
        mean, variance = infinite_server_moments(*model)
        for level in settings.levels:
            below = number[steady] <= mean + level * math.sqrt(variance)
            yield fraction_row(below, rate=rate, quantity="cdf", point=level)


def _workload(settings: infinite.Workload, seed: int) -> Iterator[Row]:
    for duration in settings.durations:
        model = Exponential(1 / settings.rate), Deterministic(duration)
        runs, run_seed = settings.replications, derive_seed(seed, "workload", duration)
        paths = simulate_infinite_servers(*model, duration, replications=runs, seed=run_seed)
        work = paths.workload[:, 0]
        yield mean_row(covariance_terms(work, work) / settings.rate, duration=duration)


def _split(settings: infinite.Split, seed: int) -> Iterator[Row]:
    """Estimate Cov(A₁(t), A₂(t))/t, where class 1 arrives after a short interarrival time."""
    for share in settings.shares:
        rng = np.random.default_rng(derive_seed(seed, "split", share))
        short, total = np.empty((2, settings.replications))
        for run in range(settings.replications):
            intervals = np.diff(renewal_times(Exponential(1), settings.duration, rng), prepend=0.0)
            short[run] = np.count_nonzero(intervals < -math.log1p(-share))
            total[run] = intervals.size
        yield mean_row(covariance_terms(short, total - short) / settings.duration, share=share)


def _peakedness(settings: infinite.Peakedness, seed: int) -> Iterator[Row]:
    """Estimate Var Q/γ, using E Q = γ by Little's law, and P(Q ≥ m) for the m of (4.10)."""
    dists = cases.by_label(settings.arrivals).values(), cases.by_label(settings.services).values()
    times = cases.observation_times(settings)
    for arrivals, service, load in product(*dists, settings.loads):
        labels = {"arrivals": arrivals.label, "service": service.label, "load": load}
        model = arrivals.build(1 / load), service.build(1.0)
        runs, run_seed = settings.replications, derive_seed(seed, "peakedness", *labels.values())
        paths = simulate_infinite_servers(*model, times, replications=runs, seed=run_seed)
        spread = np.mean((paths.in_system - load) ** 2, axis=1) / load
        yield mean_row(spread, **labels, quantity="peakedness")
        full = paths.in_system >= infinite_server_staffing(*model, settings.target)
        yield fraction_row(full, **labels, quantity="tail")


def _recovery(settings: infinite.Recovery, seed: int) -> Iterator[Row]:
    """Estimate the moments of Q(s + t), over the times s at which Q(s) is the given number."""
    wanted = np.add.outer([0.0, *settings.lags], cases.observation_times(settings))
    times, column = np.unique(wanted, return_inverse=True)
    for label, service in cases.by_label(settings.services).items():
        model = Exponential(1 / settings.load), service.build(1.0)
        runs, run_seed = settings.replications, derive_seed(seed, "recovery", label)
        paths = simulate_infinite_servers(*model, times, replications=runs, seed=run_seed)
        number = paths.in_system
        chosen = number[:, column[0]] == settings.present
        for lag, columns in zip(settings.lags, column[1:], strict=True):
            later = number[:, columns]
            squares = (later - later[chosen].mean()) ** 2
            for quantity, terms in ("mean", later), ("variance", squares):
                estimate = estimate_ratio(np.sum(terms * chosen, axis=1), chosen.sum(axis=1))
                yield {"service": label, "quantity": quantity, "point": lag} | asdict(estimate)
