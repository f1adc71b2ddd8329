"""Simulated steady states."""

import itertools
import math
from collections.abc import Callable
from dataclasses import asdict
from functools import partial

import numpy as np
import pandas as pd

from manyserver.model.distributions import Pareto
from manyserver.model.seeds import derive_seed
from manyserver.model.validate import Floats
from manyserver.simulation.intervals import estimate_mean
from manyserver.simulation.one_server import simulate_one_server
from manyserver.simulation.run import simulate
from manyserver.simulation.trace import cyclic_waits
from manyserver.studies.jmm2004.paths import correlated_times
from manyserver.studies.jmm2004.queues import deviation, qed, spare_servers
from manyserver.studies.jmm2004.settings import Convergence, Dependent, Distributions, HeavyTails
from manyserver.studies.steps import Tables

_BATCHES = 32
_VARIATES_AT_ONCE = 2**18


def every_customer(distributions: Distributions, seed: int) -> Tables:
    """Theorem 1 and Corollary 1, by a simulation that follows all N servers."""
    waits, means = [], []
    sizes = [size for size in distributions.servers if size <= distributions.largest_simulated]
    for law, size in itertools.product(distributions.arrivals, sizes):
        run = simulate(
            qed(size, distributions.beta, law),
            seed=derive_seed(seed, law.label, size),
            customers=distributions.customers,
        )
        labels, root = {"arrivals": law.label, "servers": size}, math.sqrt(size)
        waits += [
            labels | {"level": level} | asdict(run.service_level(level * deviation(law) / root))
            for level in sorted(distributions.levels)
        ]
        means.append(labels | {key: root * x for key, x in asdict(run.mean_wait).items()})
    return {"simulated_waits": pd.DataFrame(waits), "simulated_means": pd.DataFrame(means)}


def one_server(convergence: Convergence, seed: int) -> Tables:
    """Theorem 2, by following one server, which resolves far smaller errors in the same time."""
    rows, beta = [], convergence.betas[0]
    sizes = [size for size in convergence.servers if size <= convergence.largest_simulated]
    for law, size in itertools.product(convergence.arrivals, sizes):
        run = simulate_one_server(
            qed(size, beta, law),
            seed=derive_seed(seed, law.label, size),
            customers=convergence.rounds,
        )
        labels = {"arrivals": law.label, "beta": beta, "servers": size}
        rows.append(labels | asdict(run.delay_probability))
    return {"simulated_delays": pd.DataFrame(rows)}


def other_arrivals(dependent: Dependent, heavy_tails: HeavyTails, seed: int) -> Tables:
    """Section 5.1: correlated interarrival times, and those of infinite variance."""
    correlated, heavy = [], []
    for size in dependent.servers:
        rng = np.random.default_rng(derive_seed(seed, "dependent", size))
        rounds = _rounds(correlated_times(rng, dependent.correlation), size, dependent)
        waits = _batched_waits(rounds, size - dependent.beta * math.sqrt(size))
        seen = {"delay_probability": waits > 0, "scaled_mean": math.sqrt(size) * waits}
        correlated += [
            {"quantity": name, "servers": size} | asdict(estimate_mean(values.mean(axis=1)))
            for name, values in seen.items()
        ]
    for size in heavy_tails.servers:
        rng = np.random.default_rng(derive_seed(seed, "heavy tails", size))
        rounds = _rounds(partial(Pareto(1.0, heavy_tails.shape).sample, rng), size, heavy_tails)
        for rule, spare in spare_servers(heavy_tails, size).items():
            delayed = (_batched_waits(rounds, size - spare) > 0).mean(axis=1)
            heavy.append({"rule": rule, "servers": size} | asdict(estimate_mean(delayed)))
    return {
        "simulated_dependent": pd.DataFrame(correlated),
        "simulated_heavy_tails": pd.DataFrame(heavy),
    }


def _rounds(
    draw: Callable[[int], Floats], servers: int, settings: Dependent | HeavyTails
) -> Floats:
    """Sums of N consecutive interarrival times of mean 1: what one server sees, by Lemma 2."""
    count = min(settings.rounds, settings.customers // servers)
    block = max(_VARIATES_AT_ONCE // servers, 1)
    sums = [draw(block * servers).reshape(block, -1).sum(axis=1) for _ in range(0, count, block)]
    return np.concatenate(sums)[:count]


def _batched_waits(rounds: Floats, load: float) -> Floats:
    """That server's waits, one batch a row, after a warm-up of at least one batch."""
    waits = cyclic_waits(np.cumsum(rounds / load), 1.0, 1)
    return waits[-(waits.size // (_BATCHES + 1)) * _BATCHES :].reshape(_BATCHES, -1)
