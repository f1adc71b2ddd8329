"""Computes exact values for queues with a finite number of servers N."""

import math
from itertools import product

import numpy as np
import pandas as pd
from scipy import optimize, signal, stats

from manyserver.exact_methods.exponential_service.erlang import erlang_c
from manyserver.exact_methods.solve import exact
from manyserver.model.distributions import Deterministic, Exponential
from manyserver.model.loads import loaded_queue, qed_queue
from manyserver.studies.framework.own_units import scaled_measures
from manyserver.studies.framework.steps import Tables
from manyserver.studies.mm2008.cases import OWN_UNITS
from manyserver.studies.mm2008.printed import two_valued_service
from manyserver.studies.mm2008.settings import Economies, Rate, Settling, TwoPhase, TwoValued


def exact_queues(economies: Economies, two_valued: TwoValued, settling: Settling) -> Tables:
    """Solve the M/M/N and M/D/N queues of §1 and of Corollary 3.2."""
    dist, references = two_valued_service(two_valued.epsilon), []
    for servers in two_valued.servers:
        row = {"servers": servers, "service_mean": dist.mean, "service_scv": dist.scv}
        for name, service in ("constant", Deterministic(1.0)), ("exponential", Exponential(1.0)):
            queue = loaded_queue(servers, two_valued.utilization * servers, service)
            row[name] = exact(queue).mean_wait
        references.append(row)
    curves = [_utilization_curve(n, economies.points) for n in economies.servers]
    halves = [{"servers": n, "utilization": _half_delayed(n)} for n in economies.servers]
    from_empty = [_delay_from_empty(settling, settling.servers * k) for k in (1, 4)]
    return {
        "economies": pd.concat(curves, ignore_index=True),
        "half_delayed": pd.DataFrame(halves),
        "two_valued_exact": pd.DataFrame(references),
        "settling_exact": pd.concat(from_empty),
    }


def exact_two_phases(two_phase: TwoPhase, rate: Rate) -> Tables:
    """Solve the queues with general service whose convergence to the limit is measured."""
    return {
        "two_phase_exact": _by_size(two_phase),
        "rate_exact": _by_size(rate),
        "exact_own_units": scaled_measures(exact, OWN_UNITS),
    }


def _by_size(settings: TwoPhase | Rate) -> pd.DataFrame:
    rows = []
    for dist, size in product(settings.services, settings.servers):
        result = exact(qed_queue(size, settings.beta, dist.build(mean=1.0)))
        rows.append((dist.label, size, "delay_probability", result.delay_probability))
        rows.append((dist.label, size, "mean", math.sqrt(size) * result.mean_wait))
    return pd.DataFrame(rows, columns=["service", "servers", "quantity", "exact"])


def _lowest_utilization(servers: int) -> float:
    """Return the utilization at β = 6, below which delays are negligible, but at least 1 %."""
    return max(0.01, 1 - 6 / servers**0.5)


def _utilization_curve(servers: int, points: int) -> pd.DataFrame:
    grid = np.linspace(1, 0.04, points) ** 2  # denser near ρ = 1, where the curves are steep
    idle = (1 - _lowest_utilization(servers)) * grid
    return pd.DataFrame(
        {
            "servers": servers,
            "utilization": 1 - idle,
            "delay_probability": erlang_c(servers, servers * (1 - idle)),
            "wait_if_delayed": 1 / (servers * idle),
        }
    )


def _half_delayed(servers: int) -> float:
    """Find the utilization at which M/M/N delays half of its customers."""

    def excess(utilization: float) -> float:
        return float(erlang_c(servers, servers * utilization)) - 0.5

    return optimize.brentq(excess, _lowest_utilization(servers), 1 - 1e-9, xtol=1e-13)


def _delay_from_empty(settling: Settling, servers: int) -> pd.DataFrame:
    """Compute P(V > 0) in M/D/N at the times 1.5, 2.5, ... after an empty start.

    One service time later, every customer in service has left. The number present is then the
    number who were waiting plus the new arrivals, which is a convolution.
    """
    load, rows = servers - settling.beta * math.sqrt(servers), []
    width = 9 * math.isqrt(servers) + 30  # nine standard deviations, and more for a small queue
    surplus = np.arange(-min(width, servers), width)  # arrivals in one service time, minus N
    newcomers, full = stats.poisson.pmf(servers + surplus, load), -surplus[0]
    present = stats.poisson.pmf(servers + surplus, load / 2)
    for period in range(1, settling.periods + 1):
        waiting = np.append(1 - present[full + 1 :].sum(), present[full + 1 :])
        present = signal.convolve(waiting, newcomers)
        rows.append((servers, period + 0.5, present[full:].sum()))
    return pd.DataFrame(rows, columns=["servers", "time", "delay_probability"])
