"""Steps that solve queues exactly at finite N. Nothing here uses a limit."""

import itertools
import math
from contextlib import suppress

import pandas as pd

from manyserver.exact_methods.exact_answer import ExactPerformance
from manyserver.exact_methods.solve import exact
from manyserver.model.distributions import Deterministic, Exponential, Pareto
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.loads import loaded_queue
from manyserver.model.queue import Queue
from manyserver.studies.framework import own_units
from manyserver.studies.framework.steps import Tables
from manyserver.studies.jmm2004 import cases
from manyserver.studies.jmm2004 import settings as grids

_LARGE_SIZES = [round(10 ** (k / 2)) for k in range(8, 15)]
_FAR_LEVEL = grids.Tail().far_level


def exact_convergence(convergence: grids.Convergence) -> Tables:
    """Solves GI/D/N for its delay probability and scaled mean wait, over the convergence grid."""
    grid = itertools.product(convergence.arrivals, convergence.betas, convergence.servers)
    rows = [
        {"arrivals": dist.label, "beta": beta, "servers": size}
        | _averages(cases.qed(size, beta, dist))
        for dist, beta, size in grid
    ]
    return {"exact_convergence": pd.DataFrame(rows)}


def other_exact_tables(
    staffing: grids.Staffing,
    converse: grids.Converse,
    comparison: grids.Comparison,
    distributions: grids.Distributions,
    number_in_system: grids.NumberInSystem,
    tail: grids.Tail,
    single_server: grids.SingleServer,
    irregular: grids.Irregular,
    heavy_tails: grids.HeavyTails,
    hypothesis: grids.Hypothesis,
) -> Tables:
    """Makes the other exact tables in one job, as each takes less time than starting a job."""
    pareto = Pareto(1.0, heavy_tails.shape)
    heavy = [
        (rule, loaded_queue(size, size - spare, cases.CONSTANT, pareto))
        for size in heavy_tails.solved
        for rule, spare in cases.spare_servers(heavy_tails, size).items()
    ]
    return {
        "exact_sawtooth": pd.DataFrame(
            {"grid": name, "offered_load": load, "servers": size}
            | {"delay_probability": _delay(loaded_queue(size, load, cases.CONSTANT))}
            for name, load, size in cases.square_root_staffing(staffing)
        ),
        "converse": pd.DataFrame(
            {"exponent": power, "servers": size} | _averages(cases.qed(size, size ** (0.5 - power)))
            for power, size in itertools.product(converse.exponents, converse.servers)
        ),
        "exact_comparison": pd.DataFrame(
            {"beta": beta, "servers": size} | _service_comparison(size, beta)
            for beta, size in itertools.product(comparison.queue_betas, comparison.servers)
        ),
        "exact_explicit": pd.DataFrame(
            {"servers": size, "beta": beta, "delay_probability": _delay(cases.qed(size, beta))}
            for size, beta in itertools.product(cases.SEARCH_SIZES, cases.SEARCH_BETAS)
            if beta < math.sqrt(size)
        ),
        "exact_large": pd.DataFrame(map(_large_queues, _LARGE_SIZES)),
        "exact_waits": _waits(distributions),
        "exact_in_system": _in_system(number_in_system),
        "exact_tail": _tail(tail),
        "exact_single_server": _single_server(single_server),
        "exact_own_units": own_units.scaled_measures(exact, cases.OWN_UNITS),
        "exact_irregular": _delays("arrivals", cases.irregular_queues(irregular)),
        "exact_heavy_tails": _delays("rule", heavy),
        "exact_hypothesis": pd.DataFrame(
            _hypothesis_row(*case) for case in cases.hypothesis_queues(hypothesis)
        ),
    }


def _large_queues(servers: int) -> dict[str, float]:
    """Computes the quantities that tend to the constants in ``enclosures``, under their names."""
    root, featured = math.sqrt(servers), exact(cases.qed(servers, 1))
    return {
        "servers": servers,
        "alpha": featured.delay_probability,
        "alpha_2": _delay(cases.qed(servers, 2)),
        "mean": root * featured.mean_wait,
        "nu": featured.wait_tail(_FAR_LEVEL / root) * math.exp(2 * _FAR_LEVEL),
        "gamma": _service_comparison(servers, grids.GAMMA_PEAK)["gamma"],
    }


def _hypothesis_row(family: str, sigma: float, queue: Queue) -> dict[str, object]:
    """Computes the terms in Theorem 2's conditions, and P(W > 0), √N·E W and P(√N·W > 1)."""
    dist, result, root = queue.interarrival, exact(queue), math.sqrt(queue.servers)
    third_moment = dist.skewness * dist.scv**1.5 + 3 * dist.scv + 1  # λ³·E τ³
    return {
        "family": family,
        "servers": queue.servers,
        "printed_moment": third_moment / queue.arrival_rate**2,
        "third_moment": third_moment,
        "sigma_gap": root * abs(sigma - math.sqrt(dist.scv)),
        "delay_probability": result.delay_probability,
        "scaled_mean": root * result.mean_wait,
        "tail": result.wait_tail(1 / root),
    }


def _delay(queue: Queue) -> float:
    return exact(queue).delay_probability


def _delays(label: str, queues: list[tuple[str, Queue]]) -> pd.DataFrame:
    rows = [(name, queue.servers, _delay(queue)) for name, queue in queues]
    return pd.DataFrame(rows, columns=[label, "servers", "delay_probability"])


def _averages(queue: Queue) -> dict[str, float]:
    result = exact(queue)
    scaled_mean = math.sqrt(queue.servers) * result.mean_wait
    return {"delay_probability": result.delay_probability, "scaled_mean": scaled_mean}


def _service_comparison(servers: int, beta: float) -> dict[str, float]:
    md = _averages(cases.qed(servers, beta))
    mm = _averages(cases.qed(servers, beta, service=Exponential(1.0)))
    md_wait, mm_wait = (each["scaled_mean"] / each["delay_probability"] for each in (md, mm))
    return cases.ratios(md["delay_probability"], mm["delay_probability"], md_wait, mm_wait)


def _waits(settings: grids.Distributions) -> pd.DataFrame:
    rows = []
    for dist, size in itertools.product(settings.arrivals, settings.servers):
        with suppress(UnsupportedModelError):  # such a distribution is only simulated
            result = exact(cases.qed(size, settings.beta, dist))
            unit = cases.arrival_cv(dist) / math.sqrt(size)
            rows += [
                (dist.label, size, level, result.service_level(level * unit))
                for level in sorted(settings.levels)
            ]
    return pd.DataFrame(rows, columns=["arrivals", "servers", "level", "cdf"])


def _in_system(settings: grids.NumberInSystem) -> pd.DataFrame:
    rows = []
    for size in settings.servers:
        result, root = exact(cases.qed(size, settings.beta)), math.sqrt(size)
        assert isinstance(result, ExactPerformance)
        for count, level in cases.customer_counts(settings, size).items():
            wait = result.service_level(level / root) if level >= 0 else math.nan
            rows.append((size, level, 1 - result.in_system_tail(count), wait))
    return pd.DataFrame(rows, columns=["servers", "level", "cdf", "wait_cdf"])


def _tail(settings: grids.Tail) -> pd.DataFrame:
    rows, beta = [], settings.betas[0]
    for size in settings.servers:
        result = exact(cases.qed(size, beta))
        for level in sorted(settings.queue_levels):
            tail = result.wait_tail(level / math.sqrt(size))
            rows.append((beta, size, level, tail, tail * math.exp(2 * beta * level)))
    return pd.DataFrame(rows, columns=["beta", "servers", "level", "tail", "ratio"])


def _single_server(settings: grids.SingleServer) -> pd.DataFrame:
    rows = []
    for dist, size in itertools.product(settings.arrivals, settings.servers):
        queue = cases.qed(size, settings.beta, dist)
        many, one = exact(queue), exact(Queue(1, queue.interarrival, Deterministic(1 / size)))
        for level in sorted(settings.levels):
            wait = level * cases.arrival_cv(dist) / math.sqrt(size)
            cdfs = many.service_level(wait), one.service_level(wait)
            rows.append((dist.label, size, level, *cdfs))
    return pd.DataFrame(rows, columns=["arrivals", "servers", "level", "many", "one"])
