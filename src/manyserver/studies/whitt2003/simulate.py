"""Simulates the equilibrium queue of Theorem 2.2, and the limit for general service times."""

import itertools
import math
from contextlib import suppress
from dataclasses import asdict, astuple, fields

import numpy as np
import pandas as pd

from manyserver.exact_methods.exponential_service.equilibrium import equilibrium
from manyserver.limits.general_service.lattice.recursion import lattice_beta, simulate_lattice
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.estimates import Estimate
from manyserver.model.queue import Queue
from manyserver.model.seeds import derive_seed
from manyserver.model.validate import Floats
from manyserver.simulation.estimation.intervals import estimate_mean
from manyserver.simulation.paths.trace import fcfs_waits
from manyserver.simulation.run import simulate
from manyserver.studies.framework.steps import Tables
from manyserver.studies.whitt2003.cases import PROCESSES, observation_points
from manyserver.studies.whitt2003.service_extremes import search_extremes
from manyserver.studies.whitt2003.settings import Brownian, PhaseType, ServiceLaws

_MIN_CUSTOMERS = 100_000


def transient(brownian: Brownian, seed: int) -> Tables:
    """Estimate means and tails from paths that start with all servers busy and nobody waiting."""
    rows, times, zeta = [], np.sort(brownian.times), brownian.zeta
    for size in brownian.servers:
        rng = np.random.default_rng(derive_seed(seed, size))
        rate = equilibrium(brownian.demand.build(), size).arrival_rate
        paths = [_path(rng, size, rate, zeta, times) for _ in range(brownian.replications)]
        for statistic, values in (("mean", np.array(paths)), ("above_one", np.greater(paths, 1))):
            rows += [
                {"process": process, "statistic": statistic, "servers": size, "time": time}
                | asdict(estimate_mean(values[:, i, j]))
                for i, process in enumerate(PROCESSES)
                for j, time in enumerate(times)
            ]
    return {"simulated_transient": pd.DataFrame(rows)}


def steady_state(brownian: Brownian, seed: int) -> Tables:
    """Estimate the steady-state tail of the scaled wait."""
    rows = []
    for size in brownian.servers:
        rate = equilibrium(brownian.demand.build(), size).arrival_rate
        queue = Queue.from_kendall(f"M/M/{size}", arrival_rate=rate, mean_service=1)
        customers = max(brownian.customers * size // brownian.servers[-1], _MIN_CUSTOMERS)
        run = simulate(queue, seed=derive_seed(seed, size), customers=customers)
        rows += [
            {"servers": size, "level": level} | asdict(run.wait_tail(level / brownian.zeta))
            for level in sorted(brownian.levels)
        ]
    return {"simulated_steady_state": pd.DataFrame(rows)}


def lattice_limits(phase_type: PhaseType, service_laws: ServiceLaws, seed: int) -> Tables:
    """Estimate section 10's limits by the lattice recursion, independently of the exact solver."""
    target, found, rows = phase_type.demands[0].congestion_at(1), [], []
    for dist in phase_type.services:
        run_seed = derive_seed(seed, "search", dist.label)
        search = lattice_beta(
            dist.build(), seed=run_seed, delay_probability=target, steps=phase_type.steps
        )
        found.append({"service": dist.label, "target": target} | asdict(search.beta))
    for dist, beta in itertools.product(service_laws.services, service_laws.lattice_betas):
        with suppress(UnsupportedModelError):
            run_seed = derive_seed(seed, dist.label, beta)
            wait = simulate_lattice(dist.build(), beta, seed=run_seed, steps=service_laws.steps)
            rows += [
                (dist.label, beta, quantity, *astuple(getattr(wait, quantity)))
                for quantity in ("delay_probability", "mean")
            ]
    columns = ["service", "beta", "quantity", *(field.name for field in fields(Estimate))]
    return {
        "lattice_phase_type": pd.DataFrame(found),
        "lattice_service_laws": pd.DataFrame(rows, columns=columns),
        "service_extremes": search_extremes(derive_seed(seed, "extremes")),
    }


def _path(
    rng: np.random.Generator, servers: int, rate: float, zeta: float, times: Floats
) -> Floats:
    """Simulate ζQ/n at time nt/ζ², and ζW of customers n²t/ζ² and nt/ζ², for each t."""
    clock, corrected, printed = observation_points(servers, zeta, times)
    # The arrival rate is below n, so ten extra standard deviations cover the last time.
    expected = corrected[-1]
    customers = math.ceil(expected + 10 * math.sqrt(expected) + 50)
    arrivals = np.cumsum(rng.exponential(1 / rate, customers))
    services, remaining = rng.standard_exponential(customers), rng.standard_exponential(servers)
    waits = fcfs_waits(arrivals, services, servers, busy_until=remaining)
    waiting = np.searchsorted(arrivals, clock) - np.searchsorted(arrivals + waits, clock)
    return zeta * np.array([waiting / servers, *waits[np.array([corrected, printed], dtype=int)]])
