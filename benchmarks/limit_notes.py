"""Does ``limit`` warn wherever it is over 15 % off, and keep quiet where it is close?

A seeded sweep over random queues of every model that has a limit, in about five minutes. The
truth comes from ``exact``, or else from a simulation, whose whole interval must be that far off.
"""

import math
import sys
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import stats

import manyserver as ms
from manyserver.exact_methods.solve import prefers_exact
from manyserver.model.distributions import Continuous, Distribution

TOO_FAR, CLOSE = 0.15, 0.05
QUANTITIES = ("delay_probability", "mean_wait", "blocking_probability", "abandonment_probability")
# The number of queues of each model. From GI/M/N/K on, the truth is slower to find.
MODELS = {
    "GI/D/N": 500,
    "GI/M/N": 500,
    "GI/M/N/N": 500,
    "M/M/N/K": 500,
    "M/M/N+G": 1000,
    "GI/M/N/K": 40,
    "two phases": 40,
    "GI/GI/N": 80,
    "GI/G/N/K": 150,
    "GI/G/N+G": 150,
    "GI/G/N+G, hazard rate": 150,
    "GI/G/N/K+G": 50,
}
MEMORYLESS = ms.Exponential(1)


class Case(NamedTuple):
    queue: ms.Queue
    error: float
    """The largest relative error of the quantities."""
    noted: bool


def between(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def any_distribution(rng: np.random.Generator) -> Distribution:
    share = rng.uniform(0.05, 0.95)
    makers = (
        lambda: MEMORYLESS,
        lambda: ms.Deterministic(1),
        lambda: ms.Gamma(1, between(rng, 0.02, 8)),
        lambda: ms.Hyperexponential(1, between(rng, 1, 16)),
        lambda: ms.Lognormal(1, between(rng, 0.05, 6)),
        lambda: ms.Pareto(1, between(rng, 2.5, 8)),
        lambda: ms.Discrete([rng.integers(3), rng.integers(3, 10)], [share, 1 - share]),
        lambda: Continuous(stats.uniform(rng.uniform(0, 2))),
    )
    return makers[rng.integers(len(makers))]().with_mean(1)


def any_patience(rng: np.random.Generator) -> Distribution:
    makers = (
        lambda: MEMORYLESS,
        lambda: ms.Hyperexponential(1, between(rng, 1, 16)),
        lambda: Continuous(stats.uniform()),
        lambda: Continuous(stats.halfnorm()),
        lambda: Continuous(stats.lomax(between(rng, 1.2, 5))),
    )
    return makers[rng.integers(len(makers))]().with_mean(between(rng, 0.01, 100))


def patience_without_density(rng: np.random.Generator) -> Distribution:
    """Its density at 0 is zero or infinite."""
    makers = (
        lambda: ms.Gamma(1, between(rng, 0.2, 0.9)),
        lambda: ms.Lognormal(1, between(rng, 0.3, 3)),
        lambda: Continuous(stats.weibull_min(between(rng, 0.5, 2.5))),
        lambda: ms.Deterministic(1),
    )
    return makers[rng.integers(len(makers))]().with_mean(between(rng, 0.05, 10))


def smooth(rng: np.random.Generator) -> Distribution:
    makers = (
        lambda: MEMORYLESS,
        lambda: two_phases(rng),
        lambda: ms.Gamma(1, between(rng, 0.2, 4)),
        lambda: ms.Lognormal(1, between(rng, 0.2, 4)),
    )
    return makers[rng.integers(len(makers))]()


def two_phases(rng: np.random.Generator) -> Distribution:
    return ms.Gamma(1, 0.5) if rng.random() < 0.3 else ms.Hyperexponential(1, between(rng, 1, 30))


def any_queue(model: str, rng: np.random.Generator) -> ms.Queue:
    arrivals, service = any_distribution(rng), MEMORYLESS
    servers, beta, room, patience = between(rng, 10, 1e5), between(rng, 0.05, 4), None, None
    if model in ("GI/M/N/K", "two phases", "GI/GI/N"):
        servers, beta = between(rng, 10, 500), rng.uniform(0.3, 2.5)
    match model:
        case "GI/D/N":
            service = ms.Deterministic(1)
        case "GI/M/N/N":
            room = 0
        case "M/M/N/K" | "GI/M/N/K":
            arrivals = MEMORYLESS if model == "M/M/N/K" else arrivals
            room = math.ceil(math.sqrt(servers) * between(rng, 0.03, 10))
        case "M/M/N+G":
            arrivals, patience = MEMORYLESS, any_patience(rng)
        case "two phases":
            arrivals = two_phases(rng) if servers < 100 else MEMORYLESS
            service = two_phases(rng)
        case "GI/GI/N":
            arrivals, service = (
                arrivals if rng.random() < 0.7 else MEMORYLESS,
                any_distribution(rng),
            )
        case _ if model.startswith("GI/G/N"):
            arrivals, service = smooth(rng) if rng.random() < 0.4 else MEMORYLESS, smooth(rng)
            servers = between(rng, 10, 500 if "K+G" in model else 1e4)
            if "/K" in model:
                room = math.floor(math.sqrt(servers) * between(rng, 0.03, 10))
            if "+G" in model:
                is_hazard = "hazard" in model or ("/K" in model and rng.random() < 0.5)
                patience = patience_without_density(rng) if is_hazard else any_patience(rng)
    if room is not None or patience is not None:
        beta *= rng.choice([-1, 1])
    if math.isfinite(arrivals.scv + service.scv):  # so that delays are neither certain nor absent
        beta *= math.sqrt(min((arrivals.scv + service.scv) / 2 + 0.01, 1))
    load = max(round(servers) - beta * math.sqrt(servers), 1)
    return ms.Queue(round(servers), arrivals.with_mean(1 / load), service, room, patience)


def error_of(value: float, truth: float | ms.Estimate) -> float:
    if isinstance(truth, ms.Estimate):
        truth = min(max(value, truth.low), truth.high)
    return abs(value / truth - 1) if truth else math.inf if value else 0.0


def cases(model: str, count: int, seed: int) -> Iterator[Case]:
    """Those of ``count`` random queues that ``limit`` answers."""
    rng = np.random.default_rng([seed, list(MODELS).index(model)])
    for _ in range(count):
        queue = any_queue(model, rng)
        try:
            with warnings.catch_warnings(action="ignore", category=ms.UnreliableResultWarning):
                limit = ms.limit(queue)
                values = [getattr(limit, name) for name in QUANTITIES]
                truth = (
                    ms.exact(queue)
                    if prefers_exact(queue)
                    else ms.simulate(queue, seed=seed, customers=10**7)
                )
                errors = map(error_of, values, [getattr(truth, name) for name in QUANTITIES])
        except ms.UnsupportedModelError:
            continue
        yield Case(queue, max(errors), any("far from" in note for note in limit.notes))


def main() -> None:
    from page import table

    seed, rows, missed = int(sys.argv[1]) if sys.argv[1:] else 2, [], []
    for model, count in MODELS.items():
        found = list(cases(model, count, seed))
        far = [case for case in found if case.error > TOO_FAR]
        close = [case for case in found if case.error < CLOSE]
        quiet = max(case.error for case in found if not case.noted)
        counts = (f"{sum(case.noted for case in part)} of {len(part)}" for part in (far, close))
        rows.append([model, len(found), *counts, f"{100 * quiet:.1f} %"])
        missed += [case for case in far if not case.noted]
    header = ["model", "queues", "over 15 % off: noted", "within 5 %: noted", "worst with no note"]
    print(table(header, rows))
    if missed:
        raise SystemExit("\n".join(["No note for", *map(str, missed)]))


if __name__ == "__main__":
    main()
