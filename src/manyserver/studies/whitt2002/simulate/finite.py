"""Simulates queues with finitely many servers."""

import numpy as np
import pandas as pd

from manyserver.model.seeds import derive_seed
from manyserver.simulation.paths.occupancy import simulate_occupancy
from manyserver.simulation.paths.routing import RULES, simulate_routing
from manyserver.studies.framework.steps import Tables
from manyserver.studies.whitt2002 import cases
from manyserver.studies.whitt2002.cases import Row, covariance_terms, fraction_row, mean_row
from manyserver.studies.whitt2002.settings.finite import Estimators, Paths, Routing
from manyserver.studies.whitt2002.simulate.blocking import blocking_estimates


def simulate_few_servers(routing: Routing, seed: int) -> Tables:
    """Estimate the mean path of (1 − ρ)·Q(t/(1 − ρ)²) and its final cdf, under each routing rule.

    The rules use common random numbers, so the ``excess`` of shortest-queue routing over the shared
    queue has a small variance.
    """
    rows, runs = [], routing.replications
    for rho in routing.utilizations:
        queue, times = cases.routed_queue(routing, rho), np.array(routing.times) / (1 - rho) ** 2
        scaled, run_seed = {}, derive_seed(seed, rho)
        for rule in RULES:
            counts = simulate_routing(queue, rule, times, replications=runs, seed=run_seed)
            scaled[rule] = (1 - rho) * counts
            levels = routing.levels if rule in cases.POOLED else []
            rows += _mean_and_cdf(scaled[rule], routing.times, levels, rule=rule, utilization=rho)
        excess = (scaled["shortest"] - scaled["shared"])[:, -1]
        labels = {"rule": "shortest", "utilization": rho, "quantity": "excess"}
        rows.append(mean_row(excess, **labels, point=routing.times[-1]))
    return {"routing_simulated": pd.DataFrame(rows)}


def simulate_many_servers(paths: Paths, seed: int) -> Tables:
    """Estimate the mean path and final cdf of the scaled systems, and the steady-state cdf."""
    rows = []
    for servers in paths.servers:
        for system, queue, scale, start in cases.scaled_queues(paths, servers):
            counts = simulate_occupancy(
                queue,
                paths.times,
                replications=paths.replications,
                seed=derive_seed(seed, system, servers),
                start=round(servers + start * scale),
            )
            scaled = (counts - servers) / scale
            levels = cases.cdf_levels(paths, system)
            rows += _mean_and_cdf(scaled, paths.times, levels, system=system, servers=servers)
    return {"paths_simulated": pd.DataFrame(rows + _stationary_distribution(paths, seed))}


def _stationary_distribution(paths: Paths, seed: int) -> list[Row]:
    servers, runs = paths.servers[-1], paths.steady_state
    system, queue, scale, _ = cases.scaled_queues(paths, servers)[0]
    counts = simulate_occupancy(
        queue,
        cases.observation_times(runs),
        replications=runs.replications,
        seed=derive_seed(seed, "steady state"),
        start=servers,
    )
    labels = {"system": system, "servers": servers, "quantity": "steady cdf"}
    return [
        fraction_row(counts <= servers + level * scale, **labels, point=level)
        for level in paths.levels
    ]


def _mean_and_cdf(
    scaled: np.ndarray, times: list[float], levels: list[float], **labels: object
) -> list[Row]:
    means = [
        mean_row(values, **labels, quantity="mean", point=time)
        for time, values in zip(times, scaled.T, strict=True)
    ]
    return means + [
        fraction_row(scaled[:, -1] <= level, **labels, quantity="cdf", point=level)
        for level in levels
    ]


def simulate_estimators(estimators: Estimators, seed: int) -> Tables:
    """Estimate each estimator's mean, and its workload factor λ·t·variance."""
    rows = []
    for labels, queue in cases.estimator_cases(estimators):
        estimates = blocking_estimates(
            queue,
            duration=estimators.duration,
            warmup=estimators.warmup,
            replications=estimators.replications,
            seed=derive_seed(seed, *labels.values()),
        )
        arrivals = queue.arrival_rate * estimators.duration
        for name, values in estimates._asdict().items():
            if name != "indirect" and not estimates.simple.any():
                continue  # no customer was lost, so the sample variance of 0 is meaningless
            factors = arrivals * covariance_terms(values, values)
            rows.append(mean_row(factors, **labels, estimator=name, quantity="workload factor"))
            if labels["family"] == "markovian":
                rows.append(mean_row(values, **labels, estimator=name, quantity="blocking"))
    return {"estimators_simulated": pd.DataFrame(rows)}
