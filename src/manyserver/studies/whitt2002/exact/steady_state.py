"""Solves GI/M/m delay and loss systems in steady state."""

import math
from collections.abc import Iterator
from itertools import product

import pandas as pd
from scipy import optimize, special

from manyserver.exact_methods.exponential_service.erlang import erlang_b
from manyserver.exact_methods.exponential_service.workload_factors import workload_factors
from manyserver.exact_methods.solve import exact
from manyserver.model.loads import load_at
from manyserver.studies.framework.own_units import scaled_measures
from manyserver.studies.framework.steps import Tables
from manyserver.studies.whitt2002 import cases
from manyserver.studies.whitt2002.cases import Row, delay_queue, loss_queue
from manyserver.studies.whitt2002.settings import finite


def exact_values(
    steady_state: finite.SteadyState,
    workload_factors: finite.WorkloadFactors,
    estimators: finite.Estimators,
) -> Tables:
    """Solve the GI/M/m delay and loss systems, and compute the workload factors of M/M/m/m."""
    factors = [
        {"servers": servers, "beta": beta} | _factors(servers, load_at(servers, -beta))
        for servers, beta in product(workload_factors.servers, workload_factors.betas)
    ]
    return {
        "delay_exact": pd.DataFrame(_delay(steady_state)),
        "loss_exact": pd.DataFrame(_loss(steady_state)),
        "workload_factors": pd.DataFrame(factors),
        "fixed_blocking": pd.DataFrame(_fixed_blocking(workload_factors)),
        "estimators_exact": pd.DataFrame(_estimators(estimators)),
        "exact_own_units": scaled_measures(exact, cases.OWN_UNITS),
    }


def _delay(settings: finite.SteadyState) -> Iterator[Row]:
    for servers, beta in product(settings.servers, settings.delay_betas):
        result, root = exact(delay_queue(settings.arrivals, servers, beta)), math.sqrt(servers)
        # Arrivals see a geometric distribution with ratio ω from m − 1 on, and a positive wait is
        # exponential with rate m(1 − ω). Level crossing then gives the time-average P(Q ≥ m).
        rate = result.delay_probability / result.mean_wait
        all_busy = result.utilization * result.delay_probability / (1 - rate / servers)
        values = {
            "delay probability": result.delay_probability,
            "tail rate": rate / root,
            "idle servers": servers * (1 - result.utilization) / (1 - all_busy) / root,
        }
        for quantity, value in values.items():
            yield {"servers": servers, "beta": beta, "quantity": quantity, "exact": value}


def _loss(settings: finite.SteadyState) -> Iterator[Row]:
    """Compute √γ·B with (m − γ)/√γ held at β, and with (m − γ)/γ held at β."""
    grid = [
        ("square root", servers, beta, load_at(servers, beta))
        for servers, beta in product(settings.servers, settings.loss_betas)
    ]
    grid += [
        ("proportional", servers, settings.margin, servers / (1 + settings.margin))
        for servers in settings.margin_servers
    ]
    for scaling, servers, beta, load in grid:
        blocking = exact(loss_queue(settings.arrivals, servers, load)).blocking_probability
        scaled = math.sqrt(load) * blocking
        yield {"scaling": scaling, "servers": servers, "beta": beta, "exact": scaled}


def _factors(servers: int, load: float) -> Row:
    factors = workload_factors(servers, load)
    return {"simple": factors.simple, "indirect": factors.indirect, "combined": factors.combined}


def _fixed_blocking(settings: finite.WorkloadFactors) -> Iterator[Row]:
    """Compute the workload factors at the load that gives each size the same blocking."""
    blocking = settings.blocking

    def excess(load: float, servers: int) -> float:
        return erlang_b(servers, load) - blocking

    for servers in settings.growing_servers:
        # B is below the odds of the Poisson tail P(X ≥ m) and above 1 − m/γ, which brackets γ.
        bracket = special.gammaincinv(servers, blocking / 4), servers / (1 - blocking)
        load = optimize.brentq(excess, *bracket, args=(servers,), xtol=1e-14)
        yield {"servers": servers, "blocking": blocking, "load": load} | _factors(servers, load)


def _estimators(settings: finite.Estimators) -> Iterator[Row]:
    for labels, queue in cases.estimator_cases(settings):
        if labels["family"] == "markovian":
            for name, factor in _factors(queue.servers, queue.offered_load).items():
                yield labels | {"estimator": name, "quantity": "workload factor", "exact": factor}
            blocking = erlang_b(queue.servers, queue.offered_load)
            for name in ("natural", "simple", "indirect", "combined"):
                yield labels | {"estimator": name, "quantity": "blocking", "exact": blocking}
