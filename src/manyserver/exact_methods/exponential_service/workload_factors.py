"""How much simulation it takes to estimate the blocking probability of M/M/N/N."""

import math
from dataclasses import dataclass

import numpy as np

from manyserver.exact_methods.exponential_service.erlang import log_odds_of_free_server
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.validate import positive, whole
from manyserver.numerics.underflow import SMALLEST

_MOST_SERVERS = 10**7


@dataclass(frozen=True)
class WorkloadFactors:
    """For each estimator, the limit of its variance times the mean number of arrivals so far."""

    simple: float
    """For the estimator that divides the customers lost by the expected number of arrivals."""
    indirect: float
    """For the estimator 1 − (time-average number in service)/(offered load)."""
    combined: float
    """For the weighted mean of those two estimators that has the least variance."""
    simple_weight: float
    """The weight of the simple estimator in that mean."""


def workload_factors(servers: int, offered_load: float) -> WorkloadFactors:
    """The exact workload factors λσ² of Whitt (2002, §10.4.4) for M/M/N/N, for N up to 10⁷.

    Let pₙ be the steady state, Bₙ Erlang's blocking probability with n servers, and B = B_N.
    Poisson's equation for the birth–death process shows that the estimator with the weight a
    on the simple one, and 1 − a on the indirect one (Srikant and Whitt 1999), has the factor

        w(a) = 2·Σ_{n < N} pₙ·(B/Bₙ − 1 + a)² + a²·B.

    A blocking probability below 1e-300 raises ``UnsupportedModelError``.

    Parameters
    ----------
    servers
        N, the number of servers.
    offered_load
        R, the arrival rate times the mean service time, in erlangs.

    Returns
    -------
    WorkloadFactors
        The factors of the ``simple``, ``indirect`` and ``combined`` estimators, and the best
        ``simple_weight``.
    """
    servers, load = whole("servers", servers), positive("offered_load", offered_load)
    if servers > _MOST_SERVERS:
        raise UnsupportedModelError(f"workload factors need at most {_MOST_SERVERS:,} servers")
    log_blocking = -float(np.logaddexp(0, log_odds_of_free_server(servers, load)[0]))
    blocking = math.exp(log_blocking)
    if blocking < SMALLEST:
        raise UnsupportedModelError(
            f"the blocking probability is below {SMALLEST:g}, so there is nothing to estimate; "
            "use fewer servers or a higher load"
        )
    likeliest = min(servers, load)
    # States over ten standard deviations down (more at a small load) are negligible.
    fewest = max(math.floor(likeliest - 10 * math.sqrt(likeliest)) - 30, 0)
    n = np.arange(fewest, servers, 1.0)
    probabilities = np.exp(log_blocking + np.cumsum(np.log((n[::-1] + 1) / load))[::-1])
    log_ratios = np.full(n.size, log_blocking)  # log(B/Bₙ), with B₀ = 1
    log_ratios[n > 0] += np.logaddexp(0, log_odds_of_free_server(n[n > 0], load))
    ratios, complements = np.exp(log_ratios), -np.expm1(log_ratios)

    def factor(simple: float, indirect: float) -> float:
        deviations = simple * ratios - indirect * complements
        return float(2 * probabilities @ deviations**2 + simple**2 * blocking)

    # Either weight may be tiny, so neither is found by subtracting the other from 1.
    simple = float(2 * probabilities @ complements)
    indirect = float(2 * probabilities @ ratios) + blocking
    simple, indirect = simple / (simple + indirect), indirect / (simple + indirect)
    return WorkloadFactors(factor(1, 0), factor(0, 1), factor(simple, indirect), simple)
