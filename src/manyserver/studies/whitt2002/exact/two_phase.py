"""Solves queues with two-phase Coxian interarrival and service times, at several sizes.

The limits depend on a distribution only through its mean and scv, so these queues must converge to
them too. Their values have no sampling error, so they can be extrapolated in the size.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from manyserver.model.loads import load_at
from manyserver.model.validate import Floats
from manyserver.numerics.markov_chain import MarkovChain, Moves, State
from manyserver.studies.framework.steps import Tables
from manyserver.studies.whitt2002 import cases
from manyserver.studies.whitt2002.cases import Row
from manyserver.studies.whitt2002.settings.finite import TwoPhase

_AGE_STEP = 1e-3
_MAX_AGE = 16  # customers who arrived more than this many service times ago are ignored
# Where the chains are truncated, in standard deviations or in mean queue lengths.
_CUTOFF_ABOVE = 6
_CUTOFF_BELOW = 8


class _Coxian(NamedTuple):
    """A two-phase Coxian distribution with mean 1/``rate`` and an scv of at least ½."""

    rate: float
    scv: float

    def moves(self, phase: int) -> list[tuple[int, float]]:
        """List each next phase with its rate. A move to phase 0 is a renewal."""
        second = self.rate / self.scv
        return [(0, second)] if phase else [(1, second), (0, 2 * self.rate - second)]


def two_phase_queues(two_phase: TwoPhase) -> Tables:
    """Solve every system. ``step`` is the small parameter to extrapolate in, such as 1/√m."""
    parts = _few_servers, _infinite_servers, _many_servers, _workload_factors
    return {"two_phase_exact": pd.DataFrame(row for part in parts for row in part(two_phase))}


def _routed_chain(settings: TwoPhase, rule: str, rho: float) -> MarkovChain:
    """Build the Markov chain of the whole system, or of one of its separate queues, from empty.

    A state is the arrival phase, the position in the routing cycle, the number present, and the
    number of servers that are in their second phase.
    """
    size = settings.few_servers
    servers = size if rule in cases.POOLED else 1
    turns = size if rule == "cyclic" else 1
    fraction = 1 / size if rule == "random" else 1
    arrivals, service = _Coxian(rho * size, settings.arrival_scv), _Coxian(1, settings.service_scv)
    top = size + math.ceil(_CUTOFF_ABOVE * (max(arrivals.scv, 1) + service.scv) / (1 - rho))

    def moves(state: State) -> Moves:
        phase, turn, n, in_second = state
        for after, rate in arrivals.moves(phase):
            joins = fraction if after == turn == 0 else 0
            following = turn if after else (turn + 1) % turns
            yield (after, following, min(n + 1, top), in_second), rate * joins
            yield (after, following, n, in_second), rate * (1 - joins)
        busy = servers if rule == "autonomous" else min(n, servers)
        for before, count in enumerate((busy - in_second, in_second)):
            for after, rate in service.moves(before):
                present = max(n - 1, 0) if after == 0 else n
                yield (phase, turn, present, in_second - before + after), count * rate

    return MarkovChain({(0, turn, 0, 0): 1 / turns for turn in range(turns)}, moves)


def _few_servers(settings: TwoPhase) -> Iterator[Row]:
    """Compute the mean of (1 − ρ)·Q(t/(1 − ρ)²), where Q is the total over all queues."""
    for rule, rho in product(cases.SOLVED_RULES, settings.utilizations):
        chain, step = _routed_chain(settings, rule, rho), 1 - rho
        scaled = step * chain.states[:, 2] * (1 if rule in cases.POOLED else settings.few_servers)
        for t in settings.times:
            mean = chain.dist(t / step**2) @ scaled
            yield {"system": rule, "quantity": "mean", "point": t, "step": step, "exact": mean}


def _many_server_chain(servers: int, load: float, scv: float, waiting_room: int) -> MarkovChain:
    """Build the Markov chain of GI/M/m, starting with m customers present.

    A state is the arrival phase and the number present.
    """
    bottom = min(servers, load) - _CUTOFF_BELOW * math.sqrt((1 + scv) * servers)

    def moves(state: State) -> Moves:
        phase, n = state
        for after, rate in _Coxian(load, scv).moves(phase):
            present = min(n + 1, servers + waiting_room) if after == 0 else n
            yield (after, present), rate
        if n > bottom:
            yield (phase, n - 1), min(n, servers)

    return MarkovChain({(0, servers): 1.0}, moves)


def _many_servers(settings: TwoPhase) -> Iterator[Row]:
    """Compute the mean of the scaled delay and loss systems, and their cdf at −1."""
    scv, beta = settings.arrival_scv, settings.beta
    for m in settings.servers:
        cutoff = math.ceil(_CUTOFF_ABOVE * math.sqrt((1 + scv) * m * settings.times[-1]))
        for system, load, scale, waiting_room in (
            ("delay", m - beta * math.sqrt(m), math.sqrt(m), cutoff),
            ("loss", load_at(m, beta), math.sqrt(load_at(m, beta)), 0),
        ):
            chain = _many_server_chain(m, load, scv, waiting_room)
            excess = chain.states[:, 1] - m
            # This continuity correction keeps the cdf smooth in m.
            values = {"mean": excess / scale, "cdf": np.clip(0.5 - scale - excess, 0, 1)}
            for t in settings.times:
                dist = chain.dist(t)
                for quantity, value in values.items():
                    labels = {"system": system, "quantity": quantity, "point": t}
                    yield labels | {"step": m**-0.5, "exact": dist @ value}


def _workload_factors(settings: TwoPhase) -> Iterator[Row]:
    """Compute λ times the asymptotic variance of each estimator of the blocking probability."""
    systems = cases.loss_arrivals(settings).items()
    for (system, scv), beta, m in product(systems, settings.factor_betas, settings.servers):
        load = load_at(m, -beta)
        chain = _many_server_chain(m, load, scv, waiting_room=0)
        phase, n = chain.states.T
        lost = (n[chain.source] == m) & (n[chain.target] == m) & (phase[chain.target] == 0)
        covariance = chain.asymptotic_covariance(np.outer(-n, [0, 1]), np.outer(lost, [1, 0]))
        (simple, cross), (_, indirect) = covariance / load
        combined = (simple * indirect - cross**2) / (simple + indirect - 2 * cross)
        for name, factor in ("simple", simple), ("indirect", indirect), ("combined", combined):
            labels = {"system": system, "quantity": name, "point": beta}
            yield labels | {"step": m**-0.5, "exact": factor}


def _shot_noise_covariance(arrivals: _Coxian, first: Floats, second: Floats, both: Floats) -> float:
    """Return Cov(X, Y)/λ for two sums over all past arrivals.

    ``first`` and ``second`` are a customer's mean contributions to X and to Y, by the customer's
    age, and ``both`` is the mean of their product.

    Arrivals are stationary, so a pair of them τ apart is more frequent than in a Poisson stream
    by the renewal density minus λ, which is λ·(1 − 1/c²)·exp(−2λτ/c²).
    """
    decay = 2 * arrivals.rate / arrivals.scv
    cell = decay * _AGE_STEP
    # That exponential, integrated over two cells of age at each distance.
    apart = math.expm1(-cell) ** 2 * np.exp(-cell * np.arange(first.size - 1))
    weights = np.append(2 * (cell + math.expm1(-cell)), apart) / decay**2
    pairs = first @ linalg.matmul_toeplitz(weights, second)
    return float(_AGE_STEP * both.sum() + arrivals.rate * (1 - 1 / arrivals.scv) * pairs)


def _infinite_servers(settings: TwoPhase) -> Iterator[Row]:
    """Compute moments per unit λ from a customer's contribution by age (rows) and service time."""
    age = np.arange(_AGE_STEP / 2, _MAX_AGE, _AGE_STEP)[:, None]
    durations, probabilities = cases.SOLVED_SERVICE.atoms
    lag, interval = cases.SOLVED_LAG, cases.SOLVED_INTERVAL

    def aged(youngest: Floats | float, oldest: Floats | float) -> Floats:
        """Return the indicator that a customer's age lies between the two bounds."""
        return np.where((age > youngest) & (age < oldest), 1.0, 0.0)

    sums = {("number", t): aged(0, np.minimum(durations, t)) for t in cases.SOLVED_TIMES}
    sums["workload", durations[-1]] = np.maximum(durations - age, 0)
    sums["departures", interval] = aged(durations, durations + interval)
    pairs = {(f"{name} variance", point): (x, x) for (name, point), x in sums.items()}
    pairs["covariance", lag] = aged(0, durations), aged(lag, durations + lag)
    survival = np.exp(-age[:, 0])
    for rate in settings.rates:
        arrivals = _Coxian(rate, settings.arrival_scv)
        values = {
            (f"{name} mean", t): float(_AGE_STEP * np.sum(x @ probabilities))
            for (name, t), x in sums.items()
        }
        for key, (x, y) in pairs.items():
            means = x @ probabilities, y @ probabilities, (x * y) @ probabilities
            values[key] = _shot_noise_covariance(arrivals, *means)
        values["peakedness", 0] = _shot_noise_covariance(arrivals, survival, survival, survival)
        for (quantity, point), value in values.items():
            labels = {"system": "infinite", "quantity": quantity, "point": point}
            yield labels | {"step": 1 / rate, "exact": value}
