"""Search random queues for a confident, wrong answer of simulate. Takes a CPU-second a queue.

Each queue is held against exact or, failing that, against the plain event simulator below, which
shares no code with the library: it counts down every service and keeps a real line of customers.
"""

import argparse
import math
import warnings

import numba
import numpy as np
from scipy import stats

import manyserver as ms
from manyserver.model.validate import Floats
from manyserver.simulation.run_length.time_scales import time_scales

QUANTITIES = (
    "delay_probability",
    "mean_wait",
    "service_level",
    "blocking_probability",
    "abandonment_probability",
    "utilization",
)
REPLICATIONS, CUSTOMERS = 12, 300_000
LONGEST_RUN = 2 * 10**7
FAR = 5  # standard errors


@numba.njit
def event_by_event(
    interarrivals: Floats,
    services: Floats,
    patiences: Floats,
    servers: int,
    room: int,
    within: float,
) -> tuple:
    """From an empty start, the totals of those who arrive after the first quarter."""
    left, came = np.zeros(servers), np.zeros(interarrivals.size)
    line, head, tail = np.empty(interarrivals.size, np.int64), 0, 0
    clock = 0.0
    arrived = blocked = delayed = abandoned = prompt = wait = work = elapsed = 0.0
    first, last = interarrivals.size // 4, interarrivals.size - interarrivals.size // 16
    for n in range(interarrivals.size):
        until = interarrivals[n]
        while head < tail and left.min() <= until:  # a server frees for the line
            step = max(left.min(), 0.0)
            left -= step
            until, clock = until - step, clock + step
            who, head = line[head], head + 1
            waited, counted = clock - came[who], first <= who < last
            if patiences[who] <= waited:
                abandoned += counted
                wait += counted * patiences[who]
            else:
                left[left.argmin()] = services[who]
                prompt += counted * (waited <= within)
                wait += counted * waited
                work += counted * services[who]
        left -= until
        clock = clock + until if head < tail else 0.0
        counted = first <= n < last
        arrived += counted
        elapsed += counted * interarrivals[n]
        if left.min() <= 0:
            left[left.argmin()] = services[n]
            prompt += counted
            work += counted * services[n]
            continue
        waiting = 0
        if tail - head >= room:
            for place in range(head, tail):
                waiting += patiences[line[place]] > clock - came[line[place]]
        if waiting >= room:
            blocked += counted
        else:
            line[tail], came[n], tail = n, clock, tail + 1
            delayed += counted * (patiences[n] > 0)
    admitted = arrived - blocked
    return (
        (delayed, wait, prompt, blocked, abandoned, work / servers),
        (admitted, admitted, arrived, arrived, arrived, elapsed),
    )


def by_events(queue: ms.Queue, within: float, rng: np.random.Generator) -> np.ndarray:
    """The quantities, and their standard errors."""
    room = CUSTOMERS if queue.waiting_room is None else queue.waiting_room
    dists = (queue.interarrival, queue.service, queue.patience)
    runs = []
    for _ in range(REPLICATIONS):
        draws = (
            dist.sample(rng, CUSTOMERS) if dist else np.full(CUSTOMERS, np.inf) for dist in dists
        )
        runs.append(event_by_event(*draws, queue.servers, room, within))
    totals, counts = np.array(runs).transpose(1, 0, 2)
    values = totals.sum(axis=0) / counts.sum(axis=0)
    return np.array([values, stats.sem(totals - values * counts) / counts.mean(axis=0)])


def random_distribution(
    rng: np.random.Generator, mean: float, exponential: float
) -> ms.Distribution:
    def spread(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    def on_lattice(values: np.ndarray, probabilities: np.ndarray) -> ms.Distribution:
        """In whole ticks, which the event simulator adds without rounding."""
        return ms.Discrete(np.ceil(values * mean / (values @ probabilities)), probabilities)

    rare = spread(1e-7, 1e-2)
    long = spread(0.1, 5) / math.sqrt(rare)
    dists = [
        lambda: ms.Deterministic(math.ceil(mean)),
        lambda: ms.Gamma(mean, spread(1e-3, 1)),
        lambda: ms.Gamma(mean, spread(1, 40)),
        lambda: ms.Hyperexponential(mean, spread(1.2, 30)),
        lambda: ms.Lognormal(mean, spread(0.01, 12)),
        lambda: ms.Pareto(mean, spread(2.1, 12)),
        lambda: on_lattice(rng.choice(6, 3, replace=False) * 1.0, rng.dirichlet([2] * 3)),
        lambda: on_lattice(np.array([1, long]), np.array([1 - rare, rare])),
        lambda: on_lattice(np.array([1, spread(10, 3000)]), rng.dirichlet([1, 1])),
        lambda: ms.Empirical(np.ceil(mean * rng.lognormal(-0.5, 1, int(spread(5, 2000))))),
        lambda: ms.Continuous(stats.weibull_min(spread(0.4, 20))).with_mean(mean),
        lambda: ms.Continuous(stats.uniform(spread(0.1, 30))).with_mean(mean),
    ]
    return ms.Exponential(mean) if rng.random() < exponential else dists[rng.integers(len(dists))]()


def random_queue(rng: np.random.Generator) -> ms.Queue:
    while True:
        servers = int(rng.choice([1, 2, 3, 5, 10, 20, 50]))
        room = int(rng.choice([0, 1, 3, 10, 40])) if rng.random() < 0.4 else None
        service = random_distribution(rng, 1000.0 * servers, 0.25)
        patient = service.mean * 10 ** rng.uniform(-1.5, 0.7)
        patience = random_distribution(rng, patient, 0.2) if rng.random() < 0.4 else None
        load = 1 - rng.uniform(0.15, 0.9) / servers**0.4
        if (room is not None or patience) and rng.random() < 0.6:
            load = 1 + 10 ** rng.uniform(-2, 0.2)
        arrivals = random_distribution(rng, service.mean / servers / load, 0.4)
        if (queue := ms.Queue(servers, arrivals, service, room, patience)).is_stable:
            return queue


def read(result: ms.Performance, within: float) -> list:
    return [
        result.service_level(within) if name == "service_level" else getattr(result, name)
        for name in QUANTITIES
    ]


def check(number: int) -> tuple[str, list[float]]:
    """What became of one queue, and each error in standard errors."""
    rng = np.random.default_rng(number)
    queue = random_queue(rng)
    usual = time_scales(queue.simplified()).comfortable_length <= LONGEST_RUN
    length = [
        {} if usual else {"customers": LONGEST_RUN},
        {"customers": 10**6},
        {"precision": 0.02, "customers": LONGEST_RUN},
    ][number % 3]
    result = ms.simulate(queue, seed=number, **length)
    if result.notes:
        return "warned", []
    within = result.mean_wait.value
    try:
        known = ms.exact(queue)
        if known.error_bound > 1e-6:
            raise ms.UnsupportedModelError(
                "a fitted distribution is too inexact for a narrow interval"
            )
        kind, (values, errors) = "exact", (read(known, within), [0.0] * len(QUANTITIES))
    except ms.UnsupportedModelError:
        dists = (queue.interarrival, queue.service)
        if any(isinstance(dist, ms.Discrete) and dist.atoms[1].min() < 2e-5 for dist in dists):
            return "unchecked", []  # the event simulation would draw a value too seldom
        kind, (values, errors) = "events", by_events(queue, within, rng)
    scores = []
    for name, ours, value, error in zip(
        QUANTITIES, read(result, within), values, errors, strict=True
    ):
        reach = (ours.high - ours.value if value > ours.value else ours.value - ours.low) / 2
        if ours.half_width or error or abs(ours.value - value) > 1e-9:
            # An event simulation that never saw something has no error to show for it.
            floor = 1e-9 if kind == "exact" else 1e-5 * (value if name == "mean_wait" else 1)
            scores.append(abs(ours.value - value) / math.hypot(reach, error, floor))
            if scores[-1] > FAR:
                print(f"{number}: {name} {ours}, but {value:.6g} ± {error:.2g} by {kind}")
                print(f"    {queue!r} {length}", flush=True)
    return kind, scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int, nargs="?", default=0, help="the first queue's number")
    parser.add_argument("count", type=int, nargs="?", default=600)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ms.UnreliableResultWarning)
    results = [check(arguments.first + n) for n in range(arguments.count)]
    print(f"{sum(kind == 'warned' for kind, _ in results)} of {len(results)} queues had a warning.")
    print(f"{sum(kind == 'unchecked' for kind, _ in results)} had no reference.")
    for reference in ("exact", "events"):
        queues = [scores for kind, scores in results if kind == reference]
        scores = np.concatenate([[], *queues])
        print(
            f"Against {reference}: {len(queues)} queues, {scores.size} values; "
            f"{np.sum(scores > 2)} beyond 2 standard errors, {np.sum(scores > FAR)} beyond {FAR}."
        )


if __name__ == "__main__":
    main()
