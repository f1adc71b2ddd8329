"""Lemmas 1 and 2, which hold on every sample path, tried on very different arrival sequences."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import signal

from manyserver.model.seeds import derive_seed
from manyserver.model.validate import Floats
from manyserver.simulation.trace import cyclic_waits, fcfs_waits
from manyserver.studies.jmm2004.settings import SamplePaths
from manyserver.studies.steps import Tables


def correlated_times(rng: np.random.Generator, correlation: float) -> Callable[[int], Floats]:
    """A source of standard exponential times whose correlation at lag k is ``correlation``^k.

    Each is that share of the one before, plus a new exponential with probability 1 − correlation.
    Successive calls continue one sequence.
    """
    state = correlation * rng.standard_exponential(1)

    def draw(size: int) -> Floats:
        nonlocal state
        # Past a threshold, an exponential starts afresh; one variate so makes both choices.
        fresh = np.maximum(rng.standard_exponential(size) + math.log1p(-correlation), 0)
        times, state = signal.lfilter([1.0], [1.0, -correlation], fresh, zi=state)
        return times

    return draw


def cyclic_service(sample_paths: SamplePaths, seed: int) -> Tables:
    """Each arrival sequence with constant service, and with exponential service as a control."""
    rng = np.random.default_rng(derive_seed(seed, "paths"))
    servers, size = sample_paths.servers, sample_paths.customers
    rush = 1 + 0.8 * np.sin(2 * np.pi * np.arange(size) / 500)
    gaps = {
        "Poisson": rng.standard_exponential(size),
        "correlated": correlated_times(rng, 0.9)(size),
        "in batches": rng.exponential(5, size) * (rng.random(size) < 1 / 5),
        "rush hours": rng.standard_exponential(size) * rush,
    }
    services = {"constant": np.ones(size), "exponential": rng.standard_exponential(size)}
    times = {name: np.cumsum(g) / (servers * sample_paths.utilization) for name, g in gaps.items()}
    rows = [
        {"arrivals": name, "service": law} | _compare(arrivals, durations, servers)
        for law, durations in services.items()
        for name, arrivals in times.items()
    ]
    return {
        "cyclic": pd.DataFrame(rows),
        "workloads": _workloads(times["Poisson"][: sample_paths.shown], servers),
    }


def _compare(arrivals: Floats, durations: Floats, servers: int) -> dict[str, float]:
    if np.all(durations == 1):
        cyclic = cyclic_waits(arrivals, 1.0, servers)
    else:
        cyclic = np.empty(arrivals.size)
        for k in range(servers):
            cyclic[k::servers] = fcfs_waits(arrivals[k::servers], durations[k::servers], 1)
    first_come = fcfs_waits(arrivals, durations, servers)
    # Before arrival n, the servers in cyclic order are those of customers n − N, …, n − 1.
    departures = np.lib.stride_tricks.sliding_window_view(arrivals + cyclic + durations, servers)
    workloads = np.maximum(departures[:-1] - arrivals[servers:, None], 0)
    measures = {
        "delayed": np.mean(first_come > 0),
        "disorder": max(-np.diff(workloads, axis=1).min(), 0),
        "spread": np.ptp(workloads, axis=1).max(),
        "wait_difference": np.abs(first_come - cyclic).max(),
    }
    return {name: abs(round(float(value), 9)) for name, value in measures.items()}


def _workloads(arrivals: Floats, servers: int) -> pd.DataFrame:
    """Each customer's server, and that server's workload just before the arrival."""
    return pd.DataFrame(
        {
            "time": arrivals,
            "server": np.arange(arrivals.size) % servers + 1,
            "wait": cyclic_waits(arrivals, 1.0, servers),
        }
    )
