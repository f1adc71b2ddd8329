"""Computes exact equilibria at finite sizes and service rates, without using any limit."""

import itertools
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache

import numpy as np
import pandas as pd
from scipy import optimize, special

from manyserver.exact_methods.exact_answer import ExactPerformance
from manyserver.exact_methods.exponential_service.equilibrium import OperatingPoint, equilibrium
from manyserver.exact_methods.solve import exact, exact_to
from manyserver.model.demand import Demand
from manyserver.model.distributions import Distribution, Exponential
from manyserver.model.errors import UnreliableResultWarning
from manyserver.model.loads import qed_queue
from manyserver.model.queue import Queue
from manyserver.model.results import Performance
from manyserver.numerics.markov_chain import MarkovChain, Moves, State
from manyserver.settings.distribution import DistributionSpec
from manyserver.studies.framework.steps import Tables
from manyserver.studies.whitt2003.cases import PROCESSES, observation_points, regime_map_demands
from manyserver.studies.whitt2003.settings import (
    Brownian,
    Equilibria,
    PhaseType,
    Regimes,
    Renewal,
    Robustness,
    ServiceLaws,
    ServiceRate,
)

# A Queue is defined by its load, so beyond these log-odds of ρ too few digits of 1 − ρ remain.
_MAX_LOG_ODDS = 18.0
_MAX_MEAN_QUEUE = 10_000  # the largest mean queue length n/ζ for which the chain is solved
# The chain is truncated in its normal tail below the load, and in its exponential tail above n.
_DEVIATIONS_BELOW = 8
_MEAN_QUEUES_ABOVE = 14
_HUGE_SIZE = 10**8  # servers; the delay probability is then within 1e-5 of its limit
_TOLERANCE = 1e-3  # relative, by the general solver's own estimate
_RATE_PROBES = 30  # loads at which each service rate's equilibrium is tested for uniqueness


@contextmanager
def _underflow_expected() -> Iterator[None]:
    """Silence the underflow warnings of large quality-driven queues. Tables keep log P(W > 0)."""
    with warnings.catch_warnings(action="ignore", category=UnreliableResultWarning):
        yield


@_underflow_expected()
def growing_servers(equilibria: Equilibria, regimes: Regimes) -> Tables:
    """Solve the equilibria of sections 2 to 7, in which the number of servers grows."""
    cases = {case.name: case.build() for case in equilibria.demands}
    return {
        "exact_equilibria": pd.DataFrame(
            {"case": name, "servers": size} | _row(equilibrium(demand, size))
            for name, demand in cases.items()
            for size in equilibria.servers
        ),
        "properties": pd.DataFrame(
            {"case": name} | _properties(demand, equilibria) for name, demand in cases.items()
        ),
        "exact_regimes": pd.DataFrame(
            {"measure": demand.measure, "potential": demand.potential, "servers": size}
            | _row(equilibrium(demand, size))
            for demand, size in itertools.product(regime_map_demands(regimes), regimes.servers)
            if demand.has_equilibrium
        ),
    }


@_underflow_expected()
def variations(
    robustness: Robustness, brownian: Brownian, service_rate: ServiceRate, renewal: Renewal
) -> Tables:
    """Solve the model variations, and the steady state of Theorem 2.2.

    The variations are an extra load, a growing service rate, and renewal arrivals.
    """
    perturbed, columns = [], ["case", "power", "servers", "idleness"]
    for case, power in itertools.product(robustness.demands, robustness.powers):
        for size in robustness.servers:
            point = equilibrium(case.build(), size, extra_load=robustness.coefficient * size**power)
            perturbed.append((case.name, power, size, point.idleness))
    return {
        "exact_robustness": pd.DataFrame(perturbed, columns=columns),
        "exact_steady_state": _steady_state(brownian),
        "service_rate": _service_rate(service_rate),
        "exact_renewal": pd.DataFrame(
            {"arrivals": dist.label, "servers": size, "beta": _renewal_beta(renewal, dist, size)}
            for dist, size in itertools.product(renewal.arrivals, renewal.servers)
        ),
    }


def transient_chain(brownian: Brownian) -> Tables:
    """Solve the birth-and-death chain of Theorem 2.2, starting with every server busy."""
    sizes = sorted({*brownian.servers, *brownian.chain_servers})
    solvable = [size for size in sizes if size / brownian.zeta <= _MAX_MEAN_QUEUE]
    rows = [row for size in solvable for row in _transient(brownian, size)]
    columns = ["process", "statistic", "servers", "time", "exact"]
    return {"exact_transient": pd.DataFrame(rows, columns=columns)}


def other_service_laws(phase_type: PhaseType, service_laws: ServiceLaws) -> Tables:
    """Solve section 10's equilibria of M/PH/n, and M/G/n at a size very near the limit."""
    equilibria = [
        {"service": dist.label, "scv": dist.build().scv, "measure": demand.measure, "servers": size}
        | _general_equilibrium(demand, size, dist.build(1.0))
        for dist in phase_type.services
        for demand, size in itertools.product(phase_type.demands, phase_type.servers)
    ]
    limits = []
    for dist, beta in itertools.product(service_laws.services, service_laws.betas):
        result = exact_to(qed_queue(_HUGE_SIZE, beta, dist.build(1.0)), _TOLERANCE)
        labels = {"service": dist.label, "scv": dist.build().scv, "beta": beta}
        limits.append(labels | {"quantity": "delay_probability", "limit": result.delay_probability})
        scaled_wait = math.sqrt(_HUGE_SIZE) * result.mean_wait
        limits.append(labels | {"quantity": "mean", "limit": scaled_wait})
    return {
        "exact_phase_type": pd.DataFrame(equilibria),
        "exact_service_laws": pd.DataFrame(limits),
    }


def _general_equilibrium(demand: Demand, servers: int, service: Distribution) -> dict[str, float]:
    """Find β = √n·(1 − ρ*) and the delay probability, starting the search at the β of M/M/n."""
    root = math.sqrt(servers)

    @cache
    def solved(log_beta: float) -> ExactPerformance:
        return exact_to(qed_queue(servers, math.exp(log_beta), service), _TOLERANCE)

    def excess(log_beta: float) -> float:
        result = solved(log_beta)
        return demand.share(getattr(result, demand.measure)) - result.utilization

    start = math.log(root * equilibrium(demand, servers).idleness)
    log_beta = optimize.newton(excess, start, x1=start + 0.05, tol=1e-7)
    return {"beta": math.exp(log_beta), "delay_probability": solved(log_beta).delay_probability}


def _transient(settings: Brownian, n: int) -> Iterator[tuple[str, str, int, float, float]]:
    """Yield the exact mean and tail of each scaled process, at each time.

    Customer k's wait is approximated by the virtual wait at their mean arrival time, (k + 1)/λ.
    """
    rate, unit = equilibrium(settings.demand.build(), n).arrival_rate, n / settings.zeta
    bottom = rate - _DEVIATIONS_BELOW * math.sqrt(n)
    top = n + _MEAN_QUEUES_ABOVE * (unit + 1)

    def moves(state: State) -> Moves:
        (present,) = state
        if present < top:
            yield (present + 1,), rate
        if present > bottom:
            yield (present - 1,), min(present, n)

    chain = MarkovChain({(n,): 1.0}, moves)
    queue = np.maximum(chain.states[:, 0] - n, 0)
    # An arrival who finds n + j present waits for j + 1 departures, which come at rate n.
    stages = np.maximum(chain.states[:, 0] - n + 1, 0)
    waits = stages / unit, special.gammaincc(stages, unit)
    times = np.sort(settings.times)
    clock, *customers = observation_points(n, settings.zeta, times)
    observed = [(clock, (queue / unit, queue > unit))]
    observed += [((np.floor(k) + 1) / rate, waits) for k in customers]
    for process, (epochs, (mean, above_one)) in zip(PROCESSES, observed, strict=True):
        for time, dist in zip(times, map(chain.dist, epochs), strict=True):
            yield process, "mean", n, time, dist @ mean
            yield process, "above_one", n, time, dist @ above_one


def _row(point: OperatingPoint) -> dict[str, float]:
    names = ("utilization", "idleness", "congestion", "mean_wait", "log_delay_probability")
    return {name: getattr(point, name) for name in names}


def _markovian(servers: int, utilization: float, rate: float = 1.0) -> Queue:
    return Queue(servers, Exponential(1 / (utilization * servers * rate)), Exponential(1 / rate))


@lru_cache(maxsize=4096)  # every demand function is probed at the same loads
def _solved(servers: int, utilization: float, rate: float) -> Performance[float]:
    return exact(_markovian(servers, utilization, rate))


def _excess_demand(demand: Demand, servers: int, utilization: float, rate: float = 1.0) -> float:
    """Return (demand − load)/capacity by the paper's equations, independently of the solver."""
    result = _solved(servers, utilization, rate)
    congestion = {
        "wait_tail": result.wait_tail(demand.threshold),
        "delay_probability": result.delay_probability,
        "utilization": utilization,
        "scaled_wait": math.sqrt(servers) * result.mean_wait,
    }.get(demand.measure, result.mean_wait * rate**demand.expectation)
    return demand.share(congestion) * (1 - demand.shortfall / math.sqrt(servers)) - utilization


def _crossings(demand: Demand, servers: int, probes: int, rate: float = 1.0) -> int:
    """Count the sign changes of the excess demand over a grid of utilizations."""
    loads = special.expit(np.linspace(-_MAX_LOG_ODDS, _MAX_LOG_ODDS, probes))
    exceeds = [_excess_demand(demand, servers, load, rate) > 0 for load in loads]
    return int(np.count_nonzero(np.diff(exceeds)))


def _is_balanced(point: OperatingPoint) -> bool:
    """Check that demand crosses the load within 1e-6 of the point, in log-odds of ρ."""
    below, above = (
        _excess_demand(point.demand, point.servers, special.expit(z), point.service_rate)
        for z in np.clip(point.log_odds + np.array([-1e-6, 1e-6]), -_MAX_LOG_ODDS, _MAX_LOG_ODDS)
    )
    return bool(below > 0 > above)


def _properties(demand: Demand, settings: Equilibria) -> dict[str, float]:
    """Test uniqueness and balance at each size in the grid, and monotonicity in n."""
    crossings = [_crossings(demand, size, settings.probes) for size in settings.servers]
    run = [equilibrium(demand, settings.servers[0] + k) for k in range(settings.consecutive)]
    steps = pd.DataFrame(map(_row, run)).diff().dropna()
    return {
        "fewest_crossings": min(crossings),
        "most_crossings": max(crossings),
        "unbalanced": sum(not _is_balanced(equilibrium(demand, n)) for n in settings.servers),
        "least_utilization_rise": steps["utilization"].min(),
        "least_congestion_fall": -steps["congestion"].max(),
        "least_delay_fall": -steps["log_delay_probability"].max(),
    }


def _steady_state(settings: Brownian) -> pd.DataFrame:
    rows = []
    for size in settings.exact_servers:
        result = exact(_markovian(size, equilibrium(settings.demand.build(), size).utilization))
        assert isinstance(result, ExactPerformance)
        for level in sorted(settings.levels):
            waiting = math.floor(level * size / settings.zeta)
            tails = result.wait_tail(level / settings.zeta), result.in_system_tail(size + waiting)
            rows.append((size, level, *tails))
    return pd.DataFrame(rows, columns=["servers", "level", "wait_tail", "queue_tail"])


def _service_rate(settings: ServiceRate) -> pd.DataFrame:
    rows = []
    for expectation, rate in itertools.product(settings.expectations, sorted(settings.rates)):
        point = equilibrium(settings.demand.build(expectation=expectation), settings.servers, rate)
        row = {"expectation": expectation, "rate": rate, "response_time": point.mean_response_time}
        if abs(point.log_odds) < _MAX_LOG_ODDS - 1:
            crossings = _crossings(point.demand, settings.servers, _RATE_PROBES, rate)
            row |= {"crossings": crossings, "unbalanced": int(not _is_balanced(point))}
        rows.append(row | _row(point))
    return pd.DataFrame(rows)


def _renewal_beta(settings: Renewal, arrivals: DistributionSpec, servers: int) -> float:
    """Find √n·(1 − ρ*) for GI/M/n, when demand depends on the delay probability."""
    root = math.sqrt(servers)

    def excess(beta: float) -> float:
        load = servers - beta * root
        result = exact(Queue(servers, arrivals.build(1 / load), Exponential(1.0)))
        return settings.build().share(result.delay_probability) - load / servers

    return optimize.brentq(excess, 1e-3, min(0.95 * root, 15), xtol=1e-11)
