"""Sample paths for Lemmas 1 and 2, and simulated steady states."""

import itertools
import math
from collections.abc import Callable
from dataclasses import asdict, astuple, fields
from functools import partial

import numpy as np
import pandas as pd
from scipy import signal, stats

from manyserver.model.distributions import Pareto
from manyserver.model.estimates import Estimate
from manyserver.model.seeds import derive_seed
from manyserver.model.validate import Floats
from manyserver.simulation.estimation.intervals import estimate_mean
from manyserver.simulation.one_server import simulate_one_server
from manyserver.simulation.paths.trace import fcfs_waits
from manyserver.simulation.run import simulate
from manyserver.studies.framework.steps import Tables
from manyserver.studies.jmm2004 import settings as grids
from manyserver.studies.jmm2004.cases import arrival_cv, qed, spare_servers

_BATCHES = 32
_VARIATES_AT_ONCE = 2**18
# The irregular arrival sequences on which the lemmas are tried.
_CORRELATION = 0.9
_MEAN_BATCH = 5
_RUSH_SWING = 0.8  # of the mean interarrival time
_RUSH_CUSTOMERS = 500  # from one rush hour to the next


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


def _batch_interarrivals(rng: np.random.Generator, size: int) -> Floats:
    """Interarrival times of mean 1, for customers who come in batches of a geometric size."""
    between_batches = rng.exponential(_MEAN_BATCH, size)
    starts_a_batch = rng.random(size) < 1 / _MEAN_BATCH
    return np.where(starts_a_batch, between_batches, 0.0)


def cyclic_service(sample_paths: grids.SamplePaths, seed: int) -> Tables:
    """Each arrival sequence with constant service, and with exponential service as a control."""
    rng = np.random.default_rng(derive_seed(seed, "paths"))
    servers, size = sample_paths.servers, sample_paths.customers
    rush = 1 + _RUSH_SWING * np.sin(2 * np.pi * np.arange(size) / _RUSH_CUSTOMERS)
    interarrivals = {
        "Poisson": rng.standard_exponential(size),
        "correlated": correlated_times(rng, _CORRELATION)(size),
        "in batches": _batch_interarrivals(rng, size),
        "rush hours": rng.standard_exponential(size) * rush,
    }
    services = {"constant": np.ones(size), "exponential": rng.standard_exponential(size)}
    rate = servers * sample_paths.utilization
    times = {name: np.cumsum(drawn) / rate for name, drawn in interarrivals.items()}
    rows = [
        {"arrivals": name, "service": dist} | _lemma_measures(arrivals, durations, servers)
        for dist, durations in services.items()
        for name, arrivals in times.items()
    ]
    return {
        "cyclic": pd.DataFrame(rows),
        "workloads": _workloads(times["Poisson"][: sample_paths.shown], servers),
    }


def cyclic_waits(arrivals: Floats, durations: Floats, servers: int) -> Floats:
    """Each wait when customer n goes to server n mod ``servers``, from an empty start."""
    waits = np.empty(arrivals.size)
    for k in range(servers):
        waits[k::servers] = fcfs_waits(arrivals[k::servers], durations[k::servers], 1)
    return waits


def _lemma_measures(arrivals: Floats, durations: Floats, servers: int) -> dict[str, float]:
    """How far cyclic assignment is from Lemmas 1 and 2 on one list of customers."""
    cyclic = cyclic_waits(arrivals, durations, servers)
    fcfs = fcfs_waits(arrivals, durations, servers)
    # Before arrival n, the servers in cyclic order are those of customers n − N, …, n − 1.
    departures = np.lib.stride_tricks.sliding_window_view(arrivals + cyclic + durations, servers)
    workloads = np.maximum(departures[:-1] - arrivals[servers:, None], 0)
    measures = {
        "delayed": np.mean(fcfs > 0),
        "disorder": max(-np.diff(workloads, axis=1).min(), 0),
        "spread": np.ptp(workloads, axis=1).max(),
        "wait_difference": np.abs(fcfs - cyclic).max(),
    }
    return {name: abs(round(float(value), 9)) for name, value in measures.items()}


def _workloads(arrivals: Floats, servers: int) -> pd.DataFrame:
    """Each customer's server, and that server's workload just before the arrival."""
    return pd.DataFrame(
        {
            "time": arrivals,
            "server": np.arange(arrivals.size) % servers + 1,
            "wait": cyclic_waits(arrivals, np.ones(arrivals.size), servers),
        }
    )


def every_customer(distributions: grids.Distributions, seed: int) -> Tables:
    """Theorem 1 and Corollary 1, by a simulation that follows all N servers."""
    waits, means = [], []
    sizes = [size for size in distributions.servers if size <= distributions.largest_simulated]
    for dist, size in itertools.product(distributions.arrivals, sizes):
        run = simulate(
            qed(size, distributions.beta, dist),
            seed=derive_seed(seed, dist.label, size),
            customers=distributions.customers,
        )
        labels, root = {"arrivals": dist.label, "servers": size}, math.sqrt(size)
        waits += [
            labels | {"level": level} | asdict(run.service_level(level * arrival_cv(dist) / root))
            for level in sorted(distributions.levels)
        ]
        means.append(labels | {key: root * x for key, x in asdict(run.mean_wait).items()})
    return {"simulated_waits": pd.DataFrame(waits), "simulated_means": pd.DataFrame(means)}


def one_server(convergence: grids.Convergence, seed: int) -> Tables:
    """Theorem 2, by following one server, which resolves far smaller errors in the same time."""
    rows, beta = [], convergence.betas[0]
    sizes = [size for size in convergence.servers if size <= convergence.largest_simulated]
    # A sum of lognormal times cannot be drawn at once.
    dists = [dist for dist in convergence.arrivals if dist.distribution != "lognormal"]
    for dist, size in itertools.product(dists, sizes):
        factor = convergence.featured_factor if dist == convergence.arrivals[0] else 1
        run = simulate_one_server(
            qed(size, beta, dist),
            seed=derive_seed(seed, dist.label, size),
            customers=factor * convergence.rounds,
        )
        rows.append((dist.label, beta, size, *astuple(run.delay_probability)))
    # The columns are named because the table has no rows if every distribution is lognormal.
    columns = ["arrivals", "beta", "servers", *(field.name for field in fields(Estimate))]
    return {"simulated_delays": pd.DataFrame(rows, columns=columns)}


def other_arrivals(dependent: grids.Dependent, heavy_tails: grids.HeavyTails, seed: int) -> Tables:
    """Section 5.1: correlated interarrival times, and those of infinite variance."""
    correlated, heavy = [], []
    ends: dict[int, Floats] = {}  # slow to draw, and with one distribution at all larger sizes
    for size in dependent.servers:
        rng = np.random.default_rng(derive_seed(seed, "dependent", size))
        if (drawn := dependent.draws_per_round(size)) not in ends:
            draw = correlated_times(rng, dependent.correlation)
            ends[drawn] = _round_durations(draw, size, dependent)
        rounds = correlated_rounds(rng, ends[drawn], size, dependent)
        waits = _batched_waits(rounds, size - dependent.beta * math.sqrt(size))
        seen = {"delay_probability": waits > 0, "scaled_mean": math.sqrt(size) * waits}
        correlated += [
            {"quantity": name, "servers": size} | asdict(estimate_mean(values.mean(axis=1)))
            for name, values in seen.items()
        ]
    for size in heavy_tails.servers:
        rng = np.random.default_rng(derive_seed(seed, "heavy tails", size))
        draw = partial(Pareto(1.0, heavy_tails.shape).sample, rng)
        rounds = _round_durations(draw, size, heavy_tails)
        for rule, spare in spare_servers(heavy_tails, size).items():
            delayed = (_batched_waits(rounds, size - spare) > 0).mean(axis=1)
            heavy.append({"rule": rule, "servers": size} | asdict(estimate_mean(delayed)))
    return {
        "simulated_dependent": pd.DataFrame(correlated),
        "simulated_heavy_tails": pd.DataFrame(heavy),
    }


def _round_durations(
    draw: Callable[[int], Floats], servers: int, settings: grids.Dependent | grids.HeavyTails
) -> Floats:
    """Sums of consecutive interarrival times of mean 1. One server sees sums of N, by Lemma 2."""
    drawn = settings.draws_per_round(servers)
    count = min(settings.rounds, settings.customers // drawn)
    block = max(_VARIATES_AT_ONCE // drawn, 1)
    sums = [draw(block * drawn).reshape(block, -1).sum(axis=1) for _ in range(0, count, block)]
    return np.concatenate(sums)[:count]


def correlated_rounds(
    rng: np.random.Generator, ends: Floats, servers: int, dependent: grids.Dependent
) -> Floats:
    """Sums of N of the ``correlated_times`` from their ``ends``, at a cost independent of N.

    A new exponential in the middle of a round has died away by its end, and has then added
    1/(1 − correlation) times itself. Their number is binomial, and so their sum is gamma.
    """
    middle, p_new = servers - dependent.draws_per_round(servers), 1 - dependent.correlation
    # By inversion, as NumPy's binomial sampler differs between its releases.
    new = stats.binom.cdf(np.arange(middle + 1), middle, p_new).searchsorted(rng.random(ends.size))
    return ends + rng.standard_gamma(new) / p_new


def _batched_waits(rounds: Floats, load: float) -> Floats:
    """That server's waits, one batch a row, after a warm-up of at least one batch."""
    waits = fcfs_waits(np.cumsum(rounds / load), np.ones(rounds.size), 1)
    batch = waits.size // (_BATCHES + 1)
    return waits[-batch * _BATCHES :].reshape(_BATCHES, batch)
