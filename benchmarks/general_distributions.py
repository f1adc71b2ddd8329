"""The cost of exact answers for general distributions, beside LINE where it applies."""

import math
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from line_solver.api import qsys
from measure import Target, at_most, figure, timed
from page import table
from scipy import stats

import manyserver as ms
from manyserver.model.distributions import Continuous

M, D = ms.Exponential(1), ms.Deterministic(1)
E2, H2 = ms.Gamma(1, 0.5), ms.Hyperexponential(1, 4)
LOGNORMAL = ms.Lognormal(1, 2)
ERLANG_PHASES = np.array([[-2.0, 2], [0, -2]])
ERLANG_RESTARTS = np.array([[0.0, 0], [2, 0]])

Peer = Callable[[int, float], float]
"""LINE's mean wait, from the number of servers and the arrival rate."""


def line_m_d(servers: int, rate: float) -> float:
    states = servers + 20 * math.isqrt(servers)  # its own choice is too few for 500 servers
    return qsys.qsys_mdc_crommelin(rate, 1, servers, states)["mean_waiting_time"]


def line_e2_d(servers: int, rate: float) -> float:
    answer = qsys.qsys_mapdc(rate * ERLANG_PHASES, rate * ERLANG_RESTARTS, 1, servers)
    return answer["mean_waiting_time"]


def line_e2_m(servers: int, rate: float) -> float:
    return qsys.qsys_phmc([1, 0], rate * ERLANG_PHASES, 1, servers)["mean_waiting_time"]


def line_erlang_a(servers: int, rate: float) -> float:
    return qsys.qsys_erlanga(rate, 1, 1, servers)["meanWait"]


def line_m_e2(servers: int, rate: float) -> float:
    return qsys.qsys_mapphc([[-rate]], [[rate]], [1, 0], ERLANG_PHASES, servers).meanWaitingTime


def line_m_h2(servers: int, rate: float) -> float:
    start, moves = H2.probabilities, -np.diag(H2.rates)
    return qsys.qsys_mapphc([[-rate]], [[rate]], start, moves, servers).meanWaitingTime


def models() -> list[tuple[str, tuple, tuple[int, ...], Peer | None]]:
    """For each model: its name, its three distributions, its sizes, and the call of LINE."""
    observed = ms.Empirical(np.random.default_rng(1).lognormal(size=10_000))
    any_size = (10, 10**6)
    return [
        ("M/D/N", (M, D, None), (10, 500), line_m_d),
        ("E2/D/N", (E2, D, None), (10,), line_e2_d),
        ("lognormal/D/N", (LOGNORMAL, D, None), any_size, None),
        ("Pareto/D/N", (ms.Pareto(1, 2.5), D, None), any_size, None),
        ("Weibull/D/N", (Continuous(stats.weibull_min(0.7)), D, None), any_size, None),
        ("lattice/D/N", (ms.Discrete([0, 1, 4], [0.2, 0.5, 0.3]), D, None), any_size, None),
        ("empirical/D/N", (observed, D, None), any_size, None),
        ("E2/M/N", (E2, M, None), (10, 500), line_e2_m),
        ("lognormal/M/N", (LOGNORMAL, M, None), any_size, None),
        ("M/M/N+M", (M, M, M), (10, 500), line_erlang_a),
        ("M/M/N+lognormal", (M, M, LOGNORMAL), any_size, None),
        ("M/E2/N", (M, E2, None), (10, 50, 500), line_m_e2),
        ("M/H2/N", (M, H2, None), (10, 50, 500), line_m_h2),
    ]


def ours(dists: tuple, servers: int, rate: float) -> float:
    arrivals, service, patience = dists
    queue = ms.Queue(servers, arrivals.with_mean(1 / rate), service, patience=patience)
    return ms.exact(queue).mean_wait


def cost(solve: Peer, servers: int, may_raise: tuple = ()) -> tuple[float, float, int]:
    """The least CPU time of up to twenty calls, the mean wait at β = 1, and the calls that fail."""
    rate, calls, failures = servers - math.sqrt(servers), [], 0
    # The loads differ a little, so that no answer can come from a cache.
    for shift in 1e-9 * np.arange(20):
        try:
            calls.append(timed(partial(solve, servers, rate * (1 - shift))))
        except may_raise:
            failures += 1
        if failures >= 3 or sum(seconds for seconds, _ in calls) >= 0.4:
            break
    return (min(calls)[0], calls[0][1], failures) if calls else (math.nan, math.nan, failures)


def beside(peer: Peer | None, servers: int, seconds: float, wait: float) -> list[str]:
    if peer is None:
        return ["", "", ""]
    if peer in (line_m_e2, line_m_h2) and servers > 50:  # it solves N² equations at once
        return ["not run", "", ""]
    with warnings.catch_warnings(action="ignore"):
        theirs, value, failures = cost(peer, servers, may_raise=(ValueError,))
    if math.isnan(value):
        return ["raises an error", "", ""]
    time = figure(1e3 * theirs) + " (some calls raise an error)" * bool(failures)
    return [time, figure(theirs / seconds), f"{abs(value / wait - 1):.0e}"]


def general_distributions() -> tuple[str, list[Target]]:
    rows, costs = [], {}
    for name, dists, sizes, peer in models():
        for servers in sizes:
            seconds, wait, _ = cost(partial(ours, dists), servers)
            costs[name, servers] = seconds
            compared = beside(peer, servers, seconds, wait)
            rows.append([name, f"{servers:,}", figure(1e3 * seconds), *compared])
    header = ["model", "N", "CPU ms", "LINE, CPU ms", "LINE over ours", "waits differ by"]
    growth = costs["lognormal/D/N", 10**6] / costs["lognormal/D/N", 10]
    patience = costs["M/M/N+lognormal", 10] / costs["M/M/N+M", 10]
    return table(header, rows), [
        at_most("lognormal/D/N: time at N = 10⁶ over N = 10", 2, growth),
        at_most("M/M/N+lognormal: time over Erlang A's", 5, patience),
    ]


if __name__ == "__main__":
    text, targets = general_distributions()
    print(text, table(["ratio", "target", "measured", ""], targets), sep="\n\n")
