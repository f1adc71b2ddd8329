"""Builds the queues of the study, and the table rows that several steps share."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from manyserver.model.day import Day
from manyserver.model.distributions import Discrete, Exponential, Gamma
from manyserver.model.loads import load_at, qed_queue
from manyserver.model.queue import Queue
from manyserver.model.validate import Floats
from manyserver.settings.distribution import DistributionSpec
from manyserver.simulation.estimation.intervals import estimate_mean, estimate_share
from manyserver.studies.framework.own_units import SERVICE_TIME, SIZES
from manyserver.studies.whitt2002.settings import finite
from manyserver.studies.whitt2002.settings.bounds import LongRuns

Row = dict[str, Any]

POOLED = ("shared", "autonomous")
"""The standard queue and the queue with autonomous service, of Theorem 10.2.3."""
SOLVED_RULES = (*POOLED, "cyclic", "random")
"""The routing rules that give a small Markov chain with two-phase distributions."""
SOLVED_SERVICE = Discrete([1, 3], [0.5, 0.5])
SOLVED_TIMES, SOLVED_LAG, SOLVED_INTERVAL = (2.0, 3.0, 5.0), 1.5, 3.0
"""The service time and observation points of the infinite-server queue that is solved exactly."""
OWN_UNITS = [
    Queue(size, Gamma(SERVICE_TIME / load_at(size, 1), 4), Exponential(SERVICE_TIME), waiting_room)
    for waiting_room in (None, 0)
    for size in SIZES
]
"""Delay and loss systems with c² = 4 and β = 1, whose mean service time is not 1."""


def mean_row(values: ArrayLike, **labels: object) -> Row:
    """Build a row with the mean of independent values and its confidence interval."""
    return labels | asdict(estimate_mean(values))


def fraction_row(events: ArrayLike, **labels: object) -> Row:
    """Build a row with the fraction of true events, given one or more for each replication."""
    fractions = np.mean(np.atleast_2d(np.transpose(events)), axis=0)
    return labels | asdict(estimate_share(fractions, np.ones(fractions.size), fractions.size))


def covariance_terms(first: ArrayLike, second: ArrayLike) -> Floats:
    """Return terms whose mean is the sample covariance of the two sequences."""
    x, y = np.asarray(first, dtype=np.float64), np.asarray(second, dtype=np.float64)
    return (x - x.mean()) * (y - y.mean()) * x.size / (x.size - 1)


def observation_times(runs: LongRuns) -> Floats:
    """Return the times at which a steady-state run is observed, one mean service time apart."""
    return runs.warmup + np.arange(runs.observations, dtype=np.float64)


def routed_queue(routing: finite.Routing, utilization: float) -> Queue:
    arrivals = routing.arrivals.build(1 / (utilization * routing.servers))
    return Queue(routing.servers, arrivals, routing.service.build(1.0))


def delay_queue(arrivals: DistributionSpec, servers: int, beta: float) -> Queue:
    """Build GI/M/m with β = (m − γ)/√m."""
    return qed_queue(servers, beta, Exponential(1), arrivals.build())


def loss_queue(arrivals: DistributionSpec, servers: int, load: float) -> Queue:
    return Queue(servers, arrivals.build(1 / load), Exponential(1), waiting_room=0)


class ScaledQueue(NamedTuple):
    """A queue whose number in system is scaled as (Q − m)/``scale``, and begins at ``start``."""

    system: str
    queue: Queue
    scale: float
    start: float


def scaled_queues(paths: finite.Paths, servers: int) -> tuple[ScaledQueue, ScaledQueue]:
    """Build the delay system of Theorem 10.4.2 and the loss system of Theorem 10.4.4."""
    load = load_at(servers, paths.beta)
    delay = delay_queue(paths.arrivals, servers, paths.beta)
    loss = loss_queue(paths.arrivals, servers, load)
    return (
        ScaledQueue("delay", delay, math.sqrt(servers), paths.delay_start),
        ScaledQueue("loss", loss, math.sqrt(load), paths.loss_start),
    )


def cdf_levels(paths: finite.Paths, system: str) -> list[float]:
    """Return the levels that the system can reach. A loss system cannot exceed 0."""
    return paths.levels if system == "delay" else sorted({min(x, 0.0) for x in paths.levels})


def estimator_cases(estimators: finite.Estimators) -> Iterator[tuple[Row, Queue]]:
    """Yield the labels and the loss system of each case, starting with M/M/m/m."""
    markovian = finite.LossModel.model_validate({"arrivals": "M", "service": "M"})
    grids = [("markovian", markovian, estimators.betas)]
    grids += [("general", model, estimators.model_betas) for model in estimators.models]
    seen = set()  # distributions that differ only in their mean give the same case
    for family, model, betas in grids:
        name = f"{model.arrivals.label} / {model.service.label}"
        if (family, name) not in seen:
            seen.add((family, name))
            for beta in betas:
                arrivals = model.arrivals.build(1 / load_at(estimators.servers, -beta))
                queue = Queue(estimators.servers, arrivals, model.service.build(1.0), 0)
                yield {"family": family, "model": name, "beta": beta}, queue


def loss_arrivals(two_phase: finite.TwoPhase) -> dict[str, float]:
    """Return the arrival scv of each loss system whose workload factors come from a chain."""
    return {"M/M/m/m": 1.0, "GI/M/m/m": two_phase.arrival_scv}


def sine_day(settings: finite.TimeVarying, load: float) -> Day:
    """Build the unstaffed sinusoidal day at this mean load. Its mean service time is not 1."""
    angles = 2 * np.pi * (np.arange(settings.rows) + 0.5) / settings.rows
    interval = settings.period / settings.rows
    volumes = load * interval * (1 + settings.amplitude * np.sin(angles))
    return Day(volumes, 0, interval * SERVICE_TIME, Exponential(SERVICE_TIME), repeats=True)


def by_label(specs: list[DistributionSpec]) -> dict[str, DistributionSpec]:
    """Key the distributions by label, which merges those that differ only in their mean."""
    return {spec.label: spec for spec in specs}
