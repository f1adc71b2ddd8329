"""How often is ``exact`` further from the truth than its own estimate, for general service?

A seeded sweep over random queues, each against a long simulation: the means, and the tail, the
service level and the quantile at four percentiles of the wait. It takes about 10 minutes, or 4 with
the simulations kept from an earlier run by ``--cache``.
"""

import json
import math
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from page import argument_parser, publish, table
from scipy import stats

import manyserver as ms
from manyserver.model.quantities import measure

QUEUES_OF_A_FAMILY = 50
STANDARD_ERRORS = 4
"""A difference counts once it passes the estimate by so many of the simulation's."""
RECHECK = 10
"""An apparent miss is decided by a new run that is so many times longer. In a rare event the
first run's standard error is itself uncertain."""
COARSEST = 0.05
"""A simulated value with a larger relative standard error shows nothing, and is left out."""
PERCENTILES = (0.3, 0.6, 0.9, 0.99)
"""Of the wait of those who are delayed."""
MEANS = ("delay_probability", "mean_wait")
POISSON = ms.Exponential(1)

Random = np.random.Generator


def between(rng: Random, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def one_of(rng: Random, *makers: Callable[[], object]) -> ms.Distribution:
    dist = makers[rng.integers(len(makers))]()
    return (dist if isinstance(dist, ms.Distribution) else ms.Continuous(dist)).with_mean(1)


def smooth(rng: Random) -> ms.Distribution:
    return one_of(
        rng,
        lambda: ms.Lognormal(1, between(rng, 0.2, 4)),
        lambda: ms.Gamma(1, between(rng, 0.2, 6)),
        lambda: stats.weibull_min(between(rng, 0.6, 3)),
    )


def phase_type(rng: Random) -> ms.Distribution:
    size = rng.integers(2, 6)
    routes = rng.dirichlet(np.full(size + 1, 0.5), size)[:, :size] * (1 - np.eye(size))
    rates = np.exp(rng.normal(0, 1, (size, 1))) * (routes - np.eye(size))
    return ms.PhaseType(rng.dirichlet(np.ones(size)), rates).with_mean(1)


def mixed_or_bounded(rng: Random) -> ms.Distribution:
    share, ratio = rng.uniform(0.1, 0.9), between(rng, 2, 12)
    weights = [share, 1 - share]
    return one_of(
        rng,
        lambda: stats.uniform(rng.uniform(0, 0.7)),
        lambda: stats.triang(rng.uniform()),
        lambda: stats.expon(between(rng, 0.1, 2)),
        lambda: ms.Mixture([ms.Lognormal(1, 0.2), ms.Lognormal(ratio, 0.3)], weights),
        lambda: ms.Mixture([ms.Deterministic(1), ms.Exponential(ratio / 3)], weights),
    )


def heavy_tailed(rng: Random) -> ms.Distribution:
    return one_of(
        rng,
        lambda: ms.Lognormal(1, between(rng, 4, 20)),
        lambda: ms.Pareto(1, between(rng, 2.5, 6)),
        lambda: stats.lomax(between(rng, 2.5, 6)),
        lambda: stats.weibull_min(between(rng, 0.35, 0.6)),
    )


def nearly_constant(rng: Random) -> ms.Distribution:
    scv = between(rng, 0.003, 0.1)
    return one_of(
        rng,
        lambda: ms.Lognormal(1, scv),
        lambda: ms.Gamma(1, scv),
        lambda: stats.uniform(1 - math.sqrt(3 * scv), 2 * math.sqrt(3 * scv)),
    )


def few_valued(rng: Random) -> ms.Distribution:
    size = rng.integers(2, 9)
    values = rng.choice(12, size, replace=False) if rng.integers(2) else rng.lognormal(0, 1, size)
    return ms.Discrete(values, rng.dirichlet(np.full(size, 2))).with_mean(1)


def empirical(rng: Random) -> ms.Distribution:
    samples = smooth(rng).sample(rng, round(between(rng, 20, 20_000)))
    if rng.integers(2):  # as a log keeps them, in whole units
        samples = np.round(samples * between(rng, 4, 200))
    return ms.Empirical(samples).with_mean(1)


FAMILIES = {
    "lognormal, gamma, Weibull": smooth,
    "2 to 5 phases": phase_type,
    "mixed, shifted or bounded": mixed_or_bounded,
    "heavy-tailed": heavy_tailed,
    "nearly constant": nearly_constant,
    "2 to 8 values": few_valued,
    "20 to 20,000 samples": empirical,
    "the first two, with such arrivals too": lambda rng: (smooth, phase_type)[rng.integers(2)](rng),
}


def any_queue(family: int, number: int) -> ms.Queue:
    """From light traffic to saturation, and with a room or a patience also in overload."""
    rng = np.random.default_rng([20, family, number])
    make = list(FAMILIES.values())[family]
    service, interarrivals = make(rng), make(rng) if family == len(FAMILIES) - 1 else POISSON
    servers, beta = round(between(rng, 1.5, 200)), between(rng, 0.3, 3.5)
    room, patience, model = None, None, rng.integers(5)
    if model == 0:
        room = round(between(rng, 0.3, 4) * math.sqrt(servers))
    if model == 1:
        room = round(rng.uniform(1, 5) * servers)
    if model == 2:
        patience = one_of(rng, lambda: POISSON, lambda: ms.Deterministic(1), lambda: smooth(rng))
        patience = patience.with_mean(between(rng, 0.1, 4))
    if model < 3 and rng.integers(2):
        beta = -beta
    load, unit = servers * math.exp(-beta / math.sqrt(servers)), between(rng, 0.1, 600)
    patience = patience.with_mean(patience.mean * unit) if patience else None
    return ms.Queue(
        servers, interarrivals.with_mean(unit / load), service.with_mean(unit), room, patience
    )


def customers_for(queue: ms.Queue) -> int:
    """Fewest where drawing is slow."""
    if any(isinstance(dist, ms.PhaseType) for dist in (queue.service, queue.interarrival)):
        return 2 * 10**6
    return 10**7


Reading = tuple[str, float | None, float, float]
"""A quantity, its argument, and its simulated value with the standard error."""


def readings(run: ms.Performance) -> list[Reading]:
    loss = "abandonment_probability" if run.queue.patience else "blocking_probability"
    asked: list[tuple[str, float | None]] = [(name, None) for name in (*MEANS, loss)]
    for percentile in PERCENTILES:
        share = 1 - run.delay_probability.value * (1 - percentile)
        with suppress(ms.ManyserverError):  # too few waits were seen
            time = run.wait_quantile(share).value
            asked += [("wait_quantile", share), ("wait_tail", time), ("service_level", time)]
    found = [(name, at, measure(run, at, name)) for name, at in asked]
    return [(name, at, value.value, value.standard_error) for name, at, value in found]


def simulated(queue: ms.Queue, seed: int, cache: Path | None, times: int = 1) -> list[Reading]:
    """Nothing, if the queue cannot be simulated."""
    customers = times * customers_for(queue)
    file = cache / f"{seed}-{queue.offered_load:.8g}-{customers}.json" if cache else None
    if file and file.exists():
        return json.loads(file.read_text())
    try:
        rows = readings(ms.simulate(queue, seed=seed, customers=customers))
    except ms.UnsupportedModelError:
        rows = []
    if file:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(rows))
    return rows


class Comparison(NamedTuple):
    excess: float
    """By how many standard errors the difference passes the stated error."""
    noise: float
    """The simulation's relative standard error."""
    has_warning: bool
    text: str


class Case(NamedTuple):
    bound: float
    comparisons: list[Comparison]
    is_sound: bool


def compared(answer: ms.Performance, reading: Reading) -> Comparison:
    name, at, truth, standard_error = reading
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ms.UnreliableResultWarning)
        value = measure(answer, at, name)
    error = answer.error(name, at)
    excess = (abs(value - truth) - error) / standard_error
    text = f"{name}({at}) is {value:.6g} ± {error:.2g}, for {truth:.6g} ± {standard_error:.2g}"
    return Comparison(excess, standard_error / truth, bool(caught), text)


def all_compared(answer: ms.Performance, rows: list[Reading]) -> list[Comparison]:
    comparisons = []
    for row in rows:
        if 0 < row[3] < COARSEST * row[2]:
            with suppress(ms.UnsupportedModelError):  # a large room may have its means alone
                comparisons.append(compared(answer, row))
    return comparisons


def is_sound(answer: ms.Performance) -> bool:
    """No negative probability, rising tail or NaN."""
    typical = answer.mean_wait / answer.delay_probability if answer.mean_wait else 1
    tails = np.array([answer.wait_tail(t) for t in typical * np.geomspace(1e-3, 30, 25)])
    return bool((tails >= 0).all() and (tails[1:] <= tails[:-1] * (1 + 1e-9)).all())


def case(family: int, number: int, cache: Path | None) -> Case | None:
    queue = any_queue(family, number)
    try:
        answer = ms.exact(queue)
        sound = is_sound(answer)
    except ms.UnsupportedModelError:
        return None
    seed = 1000 * family + number
    comparisons = all_compared(answer, simulated(queue, seed, cache))
    if any(one.excess > STANDARD_ERRORS for one in comparisons):
        print(f"simulating again: {family}, {number}", flush=True)
        comparisons = all_compared(answer, simulated(queue, seed + 10**6, cache, RECHECK))
    for one in comparisons:
        if one.excess > STANDARD_ERRORS:
            said = "with a warning" if one.has_warning else "in silence"
            print(f"off {said}: {family}, {number}: {queue.notation}: {one.text}", flush=True)
    return Case(answer.error_bound, comparisons, sound)


def summary(name: str, cases: list[Case | None]) -> list[object]:
    answered = [case for case in cases if case]
    values = [one for case in answered for one in case.comparisons]
    misses = [one for one in values if one.excess > STANDARD_ERRORS]
    return [
        name,
        len(cases),
        len(answered),
        sum(case.bound <= 1e-3 for case in answered),
        len(values),
        f"{100 * np.median([one.noise for one in values]):.2f} %" if values else "",
        sum(one.has_warning for one in values),
        sum(one.has_warning for one in misses),
        sum(not one.has_warning for one in misses),
        sum(not case.is_sound for case in answered),
    ]


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the simulations")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ms.UnreliableResultWarning)
    cases = {
        name: [case(family, number, arguments.cache) for number in range(QUEUES_OF_A_FAMILY)]
        for family, name in enumerate(FAMILIES)
    }
    cases["all"] = [case for family in cases.values() for case in family]
    header = ["service", "queues", "answered", "to 0.1 %", "values", "median noise"]
    header += ["with a warning", "misses, warned", "misses, silent", "unsound"]
    rows = [summary(name, family) for name, family in cases.items()]
    publish("service-accuracy", table(header, rows), arguments.update_docs)
    sys.exit(any(rows[-1][-2:]))


if __name__ == "__main__":
    main()
