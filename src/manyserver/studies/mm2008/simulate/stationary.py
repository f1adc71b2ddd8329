"""Estimates the steady state by simulating the queue and by iterating the lattice recursion."""

import math
from dataclasses import asdict
from itertools import product
from typing import Any

import pandas as pd

from manyserver.limits.general_service.lattice.recursion import (
    LatticeWait,
    lattice_beta,
    simulate_lattice,
)
from manyserver.model.distributions import Deterministic
from manyserver.model.loads import loaded_queue, qed_queue
from manyserver.model.seeds import derive_seed
from manyserver.simulation.run import simulate
from manyserver.studies.framework.steps import Tables
from manyserver.studies.mm2008.printed import square_root_staffing, two_valued_service
from manyserver.studies.mm2008.settings import Refinement, Search, Stationary, TwoPhase, TwoValued


def simulate_queues(stationary: Stationary, two_valued: TwoValued, seed: int) -> Tables:
    rows = []
    for model, servers in product(stationary.models, stationary.servers):
        service, arrivals = model.service.build(mean=1.0), model.arrivals.build()
        queue = qed_queue(servers, stationary.beta, service, arrivals)
        run_seed = derive_seed(seed, model.label, servers)
        result = simulate(queue, seed=run_seed, customers=stationary.customers)
        labels = {"model": model.label, "servers": servers}
        scaled = {k: v * math.sqrt(servers) for k, v in asdict(result.mean_wait).items()}
        rows.append(labels | {"quantity": "delay_probability"} | asdict(result.delay_probability))
        rows.append(labels | {"quantity": "mean"} | scaled)
    return {"direct": pd.DataFrame(rows), "two_valued_simulated": _two_valued(two_valued, seed)}


def _two_valued(two_valued: TwoValued, seed: int) -> pd.DataFrame:
    service, rows = two_valued_service(two_valued.epsilon), []
    for servers in two_valued.servers:
        queue = loaded_queue(servers, two_valued.utilization * servers, service)
        run_seed = derive_seed(seed, "two-valued", servers)
        customers = two_valued.customers if servers > 1 else two_valued.customers // 10
        result = simulate(queue, seed=run_seed, customers=customers)
        rows.append({"servers": servers} | asdict(result.mean_wait))
    return pd.DataFrame(rows)


def _lattice_rows(labels: dict[str, Any], wait: LatticeWait) -> list[dict[str, Any]]:
    return [
        labels
        | {"step": wait.step, "on_lattice": wait.is_exact, "quantity": quantity}
        | asdict(getattr(wait, quantity))
        for quantity in ("delay_probability", "mean")
    ]


def simulate_lattices(
    stationary: Stationary, refinement: Refinement, search: Search, seed: int
) -> Tables:
    limits, refined = [], []
    beta, steps = stationary.beta, stationary.steps
    for model in stationary.models:
        service, scv = model.service.build(), model.arrivals.build().scv
        run_seed = derive_seed(seed, model.label)
        wait = simulate_lattice(service, beta, seed=run_seed, arrival_scv=scv, steps=steps)
        limits += _lattice_rows({"model": model.label}, wait)
    for dist, divisions in product(refinement.services, sorted(refinement.divisions)):
        # All step sizes share one noise path, so their differences show the discretization bias.
        wait = simulate_lattice(
            dist.build(),
            refinement.beta,
            seed=derive_seed(seed, "refinement", dist.label),
            steps=refinement.duration * divisions,
            step=1 / divisions,
        )
        refined += _lattice_rows({"service": dist.label}, wait)
    return {
        "lattice": pd.DataFrame(limits),
        "refinement": pd.DataFrame(refined),
        "search": _search(search, seed),
        "search_constant": _search_constant(search, seed),
    }


def simulate_two_phases(two_phase: TwoPhase, seed: int) -> Tables:
    rows = []
    for dist in two_phase.services:
        run_seed = derive_seed(seed, dist.label)
        wait = simulate_lattice(dist.build(), two_phase.beta, seed=run_seed, steps=two_phase.steps)
        rows += _lattice_rows({"service": dist.label}, wait)
    return {"two_phase_lattice": pd.DataFrame(rows)}


def _search(search: Search, seed: int) -> pd.DataFrame:
    """Staff with the β that the recursion finds, and simulate each staffed queue once."""
    service, lattice_seed = search.service.build(), derive_seed(seed, "search")
    target = search.delay_probability
    found = lattice_beta(service, seed=lattice_seed, delay_probability=target, steps=search.steps)
    beta, rows = found.beta.value, []
    last_run = simulate_lattice(service, beta, seed=lattice_seed, steps=search.steps)
    for load in sorted(search.loads):
        servers = square_root_staffing(load, beta)
        run_seed = derive_seed(seed, "staffed", load)
        queue = loaded_queue(servers, load, service)
        result = simulate(queue, seed=run_seed, customers=search.customers)
        # A customer takes a variate to arrive, and one to be served unless service is constant.
        variates = search.customers * (2 if service.scv else 1)
        errors = result.delay_probability.standard_error / last_run.delay_probability.standard_error
        rows.append(
            {
                "load": load,
                "target": target,
                "beta": beta,
                "beta_low": found.beta.low,
                "beta_high": found.beta.high,
                "servers": servers,
                **asdict(result.delay_probability),
                "lattice_variates": found.steps,
                "direct_variates": variates * errors**2,
            }
        )
    return pd.DataFrame(rows)


def _search_constant(search: Search, seed: int) -> pd.DataFrame:
    """Search for β with constant service, for which the staffed queue can be solved exactly."""
    service, target = Deterministic(1.0), search.delay_probability
    run_seed = derive_seed(seed, "constant")
    found = lattice_beta(service, seed=run_seed, delay_probability=target, steps=search.steps)
    return pd.DataFrame([{"target": target} | asdict(found.beta)])
