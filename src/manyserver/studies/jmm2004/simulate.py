"""Steps that simulate sample paths for Lemmas 1 and 2, and queues in steady state.

With constant service, each server gets every N-th customer (Lemma 2). We call N consecutive
arrivals a round, so the duration of a round is one server's interarrival time.
"""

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
# Parameters of the non-Poisson arrival sequences on which the lemmas are tested.
_CORRELATION = 0.9
_MEAN_BATCH = 5
_RUSH_AMPLITUDE = 0.8  # as a fraction of the mean interarrival time
_RUSH_CUSTOMERS = 500  # from one rush hour to the next


def correlated_times(rng: np.random.Generator, correlation: float) -> Callable[[int], Floats]:
    """Returns a sampler of standard exponential times whose lag-k correlation is correlation^k.

    Each time is ``correlation`` times the previous one, plus a new exponential with probability
    1 − correlation. Successive calls continue the same sequence.
    """
    state = correlation * rng.standard_exponential(1)

    def draw(size: int) -> Floats:
        nonlocal state
        # By memorylessness, one variate decides whether to add an exponential, and its size.
        fresh = np.maximum(rng.standard_exponential(size) + math.log1p(-correlation), 0)
        times, state = signal.lfilter([1.0], [1.0, -correlation], fresh, zi=state)
        return times

    return draw


def _batch_interarrivals(rng: np.random.Generator, size: int) -> Floats:
    """Draws interarrival times of mean 1, for customers who arrive in batches of geometric size."""
    between_batches = rng.exponential(_MEAN_BATCH, size)
    starts_a_batch = rng.random(size) < 1 / _MEAN_BATCH
    return np.where(starts_a_batch, between_batches, 0.0)


def cyclic_service(sample_paths: grids.SamplePaths, seed: int) -> Tables:
    """Tests Lemmas 1 and 2 on four arrival sequences, with exponential service as a control."""
    rng = np.random.default_rng(derive_seed(seed, "paths"))
    servers, size = sample_paths.servers, sample_paths.customers
    rush = 1 + _RUSH_AMPLITUDE * np.sin(2 * np.pi * np.arange(size) / _RUSH_CUSTOMERS)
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
    """Returns the waits when customer n goes to server n mod ``servers``, starting empty."""
    waits = np.empty(arrivals.size)
    for k in range(servers):
        waits[k::servers] = fcfs_waits(arrivals[k::servers], durations[k::servers], 1)
    return waits


def _lemma_measures(arrivals: Floats, durations: Floats, servers: int) -> dict[str, float]:
    """Measures how far cyclic assignment deviates from Lemmas 1 and 2 on one sample path."""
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
    """Tabulates each customer's server, and that server's workload just before the arrival."""
    return pd.DataFrame(
        {
            "time": arrivals,
            "server": np.arange(arrivals.size) % servers + 1,
            "wait": cyclic_waits(arrivals, np.ones(arrivals.size), servers),
        }
    )


def every_customer(distributions: grids.Distributions, seed: int) -> Tables:
    """Simulates all N servers, to test Theorem 1 and Corollary 1."""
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
    """Simulates one of the N servers to test Theorem 2, which is far more precise for its cost."""
    rows, beta = [], convergence.betas[0]
    sizes = [size for size in convergence.servers if size <= convergence.largest_simulated]
    # A sum of N lognormal times cannot be sampled in one draw.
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
    """Simulates correlated interarrival times, and ones of infinite variance (Section 5.1)."""
    correlated, heavy = [], []
    # These sums are slow to draw, and have the same distribution for all large N, so reuse them.
    ends: dict[int, Floats] = {}
    for size in dependent.servers:
        rng = np.random.default_rng(derive_seed(seed, "dependent", size))
        if (drawn := dependent.draws_per_round(size)) not in ends:
            draw = correlated_times(rng, dependent.correlation)
            ends[drawn] = _round_durations(draw, size, dependent)
        rounds = correlated_rounds(rng, ends[drawn], size, dependent)
        waits = _batched_waits(rounds, size - dependent.beta * math.sqrt(size))
        samples = {"delay_probability": waits > 0, "scaled_mean": math.sqrt(size) * waits}
        correlated += [
            {"quantity": name, "servers": size} | asdict(estimate_mean(values.mean(axis=1)))
            for name, values in samples.items()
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
    """Sums the ``draws_per_round`` consecutive interarrival times of each round, each of mean 1."""
    drawn = settings.draws_per_round(servers)
    count = min(settings.rounds, settings.customers // drawn)
    block = max(_VARIATES_AT_ONCE // drawn, 1)
    sums = [draw(block * drawn).reshape(block, -1).sum(axis=1) for _ in range(0, count, block)]
    return np.concatenate(sums)[:count]


def correlated_rounds(
    rng: np.random.Generator, ends: Floats, servers: int, dependent: grids.Dependent
) -> Floats:
    """Samples sums of N ``correlated_times``, at a cost that does not depend on N.

    ``ends`` are sums of ``draws_per_round`` times, and this adds the middle of each round. The
    effect of a new exponential in the middle has decayed by the end of the round, and totals
    1/(1 − correlation) times its value. The number of these is binomial, and given that number
    their sum is gamma distributed.
    """
    middle, p_new = servers - dependent.draws_per_round(servers), 1 - dependent.correlation
    # Sample by inversion, as NumPy's binomial sampler differs between its releases.
    new = stats.binom.cdf(np.arange(middle + 1), middle, p_new).searchsorted(rng.random(ends.size))
    return ends + rng.standard_gamma(new) / p_new


def _batched_waits(rounds: Floats, load: float) -> Floats:
    """Returns one server's waits with one batch per row, after a warm-up of at least one batch."""
    waits = fcfs_waits(np.cumsum(rounds / load), np.ones(rounds.size), 1)
    batch = waits.size // (_BATCHES + 1)
    return waits[-batch * _BATCHES :].reshape(_BATCHES, batch)
