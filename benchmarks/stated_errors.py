"""Prints the error that ``exact`` and ``limit`` state for the hard cases of docs/methods.md.

These are the methods' own estimates and bounds; service_accuracy.py checks the estimates against
simulation. It takes about two CPU-minutes.
"""

import itertools
import math
import warnings
from collections.abc import Iterator

import numpy as np
from page import table

import manyserver as ms

POISSON = ms.Exponential(1)
Cases = Iterator[tuple[str, ms.Queue]]


def loaded(
    servers: int,
    beta: float,
    arrivals: ms.Distribution,
    service: ms.Distribution,
    room: int | None = None,
    patience: ms.Distribution | None = None,
) -> ms.Queue:
    load = servers * math.exp(-beta / math.sqrt(servers))
    return ms.Queue(servers, arrivals.with_mean(1 / load), service.with_mean(1), room, patience)


def mixtures() -> Cases:
    """Short and long lognormal services, whose means are ``ratio`` times apart."""
    for ratio, long in itertools.product([10, 100, 1000], [0.01, 0.05, 0.3]):
        service = ms.Mixture([ms.Lognormal(1, 0.1), ms.Lognormal(ratio, 0.3)], [1 - long, long])
        for servers in (3, 20, 200, 2000):
            yield "mixture", loaded(servers, 1, POISSON, service)
        yield "mixture, waiting room", loaded(20, 0.25, POISSON, service, room=20)
        yield "mixture, abandonment", loaded(20, 0.25, POISSON, service, patience=POISSON)


def discrete_arrivals() -> Cases:
    lattice, service = ms.Discrete([1, 2, 5], [0.3, 0.4, 0.3]), ms.Deterministic(1)
    sample = ms.Empirical(np.random.default_rng(1).gamma(2, size=1000))
    few = ms.Discrete([1, math.e, 2 * math.pi], [0.3, 0.4, 0.3])
    for servers in (10, 100, 1000):
        yield "lattice, β = 1", loaded(servers, 1, lattice, service)
        yield "lattice, β = 0.1", loaded(servers, 0.1, lattice, service)
        yield "1,000 values", loaded(servers, 1, sample, service)
    yield "lattice, 10⁶ servers", loaded(10**6, 1, lattice, service)
    for servers in (1, 3, 10):
        yield "three values on no lattice", loaded(servers, 1, few, service)


def diffusions() -> Cases:
    for name, arrivals, service in [
        ("H2 of scv 4", POISSON, ms.Hyperexponential(1, 4)),
        ("H2 of scv 100", POISSON, ms.Hyperexponential(1, 100)),
        ("E4, constant interarrival times", ms.Deterministic(1), ms.Gamma(1, 1 / 4)),
        ("lognormal of scv 1.5", POISSON, ms.Lognormal(1, 1.5)),
        ("lognormal of scv 0.005", POISSON, ms.Lognormal(1, 0.005)),
        ("Pareto of shape 3", POISSON, ms.Pareto(1, 3)),
    ]:
        yield name, loaded(100, 1, arrivals, service)


def stated_error(method: str, queue: ms.Queue) -> float:
    """The relative error of the mean wait, or infinity if the queue is refused."""
    try:
        answer = getattr(ms, method)(queue)
    except ms.UnsupportedModelError:
        return math.inf
    return answer.error("mean_wait") / answer.mean_wait


def main() -> None:
    warnings.simplefilter("ignore", ms.UnreliableResultWarning)
    rows = []
    for method, cases in ("exact", discrete_arrivals), ("limit", diffusions), ("exact", mixtures):
        errors: dict[str, list[float]] = {}
        for name, queue in cases():
            errors.setdefault(name, []).append(stated_error(method, queue))
        for name, found in errors.items():
            rows.append([method, name, len(found), f"{min(found):.2g}", f"{max(found):.2g}"])
    print(table(["method", "case", "queues", "least error", "largest error"], rows))


if __name__ == "__main__":
    main()
