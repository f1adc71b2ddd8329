"""The queues that several stages share. The mean service time is 1, except in ``OWN_UNITS``."""

import math

import numpy as np
from scipy import stats

from manyserver.model.distributions import (
    Continuous,
    Deterministic,
    Discrete,
    Distribution,
    Exponential,
    Gamma,
    Mixture,
    Pareto,
)
from manyserver.model.loads import POISSON, qed_queue
from manyserver.model.queue import Queue
from manyserver.settings.distribution import DistributionSpec
from manyserver.studies.framework import own_units
from manyserver.studies.jmm2004 import settings as grids

CONSTANT = Deterministic(1.0)
# The grid on which we search for a counterexample to our conjectured constant in Theorem 2.
SEARCH_SIZES = (1, 2, 10, 100, 1000, 1_000_000)
SEARCH_BETAS = np.geomspace(1e-4, 5, 60).round(9).tolist()
OWN_UNITS = [
    qed_queue(size, 1.0, Deterministic(own_units.SERVICE_TIME), Gamma(1, scv))
    for scv in (0.25, 4)
    for size in own_units.SIZES
]


def qed(
    servers: int,
    beta: float,
    arrivals: DistributionSpec | None = None,
    service: Distribution = CONSTANT,
) -> Queue:
    """Builds the queue with ρ = 1 − β/√N. Arrivals are Poisson unless a distribution is given."""
    return qed_queue(servers, beta, service, arrivals.build() if arrivals else POISSON)


def square_root_staffing(staffing: grids.Staffing) -> list[tuple[str, float, int]]:
    """Lists each offered load R with the name of its grid and the paper's N = ⌈R + β√R⌉."""
    return [
        (grid, load, math.ceil(load + staffing.beta * math.sqrt(load)))
        for grid, loads in (("wide", staffing.loads), ("close", staffing.close_loads))
        for load in sorted(loads)
    ]


def customer_counts(settings: grids.NumberInSystem, servers: int) -> dict[int, float]:
    """Rounds each level down to a whole number in system Q, and maps Q to (Q − N)/√N."""
    root = math.sqrt(servers)
    counts = {max(math.floor(servers + level * root + 1e-9), 0) for level in settings.levels}
    return {count: (count - servers) / root for count in sorted(counts)}


def spare_servers(heavy_tails: grids.HeavyTails, servers: int) -> dict[str, float]:
    """Returns the spare capacity N − R under each of the two staffing rules."""
    powers = {"stable": 1 / heavy_tails.shape, "square root": 0.5}
    return {rule: heavy_tails.beta * servers**power for rule, power in powers.items()}


def irregular_queues(settings: grids.Irregular) -> list[tuple[str, Queue]]:
    """Lists the queues with Pareto or two-valued interarrival times, each with its label."""
    p_long = (1 - settings.short) / (settings.long - settings.short)
    two_valued = Discrete([settings.short, settings.long], [1 - p_long, p_long])
    dists: list[tuple[str, Distribution, list[int]]]
    dists = [(f"pareto (shape {a:g})", Pareto(1.0, a), settings.servers) for a in settings.shapes]
    dists.append(("two-valued", two_valued, [k * k for k in settings.roots]))
    return [
        (name, qed_queue(size, settings.beta, CONSTANT, dist))
        for name, dist, sizes in dists
        for size in sizes
    ]


def hypothesis_queues(settings: grids.Hypothesis) -> list[tuple[str, float, Queue]]:
    """Lists (family, limiting σ, queue) for the cases that test the theorems' hypotheses."""
    pareto = Pareto(1.0, settings.shape)
    fixed_cut = _truncated(pareto, settings.fixed_cut)
    return [
        (family, sigma, qed_queue(size, settings.beta, CONSTANT, dist))
        for size in settings.servers
        for family, sigma, dist in (
            ("growing cut", math.sqrt(pareto.scv), _truncated(pareto, size)),
            ("fixed cut", math.sqrt(fixed_cut.scv), fixed_cut),
            ("fast sigma", 1.0, Gamma(1, (1 + size**-0.5) ** 2)),
            ("slow sigma", 1.0, Gamma(1, (1 + size**-0.25) ** 2)),
            ("rare long", math.sqrt(2), _with_rare_long_times(size)),
            ("one shape", math.sqrt(2), Gamma(1, 2)),
        )
    ]


def _with_rare_long_times(size: int) -> Distribution:
    """Builds a mixture whose scv tends to 2 as N grows, but which fails Lindeberg's condition."""
    rare = 1 / (2 * size**2)
    return Mixture([Exponential(1), Exponential(size)], [1 - rare, rare])


def _truncated(dist: Pareto, means: float) -> Distribution:
    """Conditions the distribution on being below ``means`` times its mean."""
    return Continuous(stats.truncpareto(dist.shape, means * dist.mean / dist.minimum))


def ratios(md_delay: float, mm_delay: float, md_wait: float, mm_wait: float) -> dict[str, float]:
    """Returns P(W > 0) and E(W | W > 0) of M/D/N and M/M/N, with their ratios γ and η."""
    delays = {"md_delay": md_delay, "mm_delay": mm_delay, "gamma": mm_delay / md_delay}
    return delays | {"md_wait": md_wait, "mm_wait": mm_wait, "eta": mm_wait / md_wait}


def arrival_cv(arrivals: DistributionSpec) -> float:
    """Returns σ, the coefficient of variation of an interarrival time."""
    return math.sqrt(arrivals.build().scv)
