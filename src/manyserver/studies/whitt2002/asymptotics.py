"""Computes the limits and approximations, both as the library gives them and as printed."""

import math
from collections.abc import Iterable, Iterator
from itertools import product
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from manyserver.exact_methods.exponential_service.workload_factors import workload_factors
from manyserver.limits.day.load import infinite_server_load, square_root_staffing
from manyserver.limits.exponential_service.diffusion import ManyServerDiffusion
from manyserver.limits.exponential_service.halfin_whitt import halfin_whitt
from manyserver.limits.general_service.infinite_server import (
    ConstantServiceClasses,
    infinite_server_covariance,
    infinite_server_forecast,
    infinite_server_moments,
    infinite_server_staffing,
    peakedness,
)
from manyserver.limits.general_service.reflected_brownian import ReflectedBrownianMotion
from manyserver.limits.solve import limit
from manyserver.model.distributions import Deterministic, Discrete, Distribution, Exponential, Gamma
from manyserver.model.loads import load_at, loaded_queue
from manyserver.model.queue import Queue
from manyserver.studies.framework.own_units import SERVICE_TIME, scaled_measures
from manyserver.studies.framework.steps import Tables
from manyserver.studies.whitt2002 import cases, printed
from manyserver.studies.whitt2002.cases import Row
from manyserver.studies.whitt2002.settings import finite, infinite

# The scaled limits do not depend on the size; this one is large enough for every β and scv.
_ANY_SERVERS = 10**6
_ANY_RATE = 4.0  # the infinite-server arrival rate; a rate of 1 would hide a wrong factor of λ
_SEPARATE: dict[str, Literal["cyclic", "random"]] = {"cyclic": "cyclic", "random": "random"}


def asymptotics(
    routing: finite.Routing,
    infinite_servers: infinite.InfiniteServers,
    workload: infinite.Workload,
    split: infinite.Split,
    peakedness: infinite.Peakedness,
    recovery: infinite.Recovery,
    staffing: infinite.Staffing,
    steady_state: finite.SteadyState,
    paths: finite.Paths,
    estimators: finite.Estimators,
    two_phase: finite.TwoPhase,
) -> Tables:
    """Tabulate the limits for each section of the settings."""
    return {
        "routing_limit": pd.DataFrame(_routing(routing)),
        "infinite_servers_limit": pd.DataFrame(_infinite_servers(infinite_servers)),
        "workload_limit": pd.DataFrame(_workload(workload)),
        "split_limit": pd.DataFrame(_split(split)),
        "peakedness_limit": pd.DataFrame(_peakedness(peakedness)),
        "recovery_limit": pd.DataFrame(_recovery(recovery)),
        "staffing_limit": pd.DataFrame(_staffing(staffing)),
        "delay_limit": pd.DataFrame(_delay(steady_state)),
        "loss_limit": pd.DataFrame(_loss(steady_state)),
        "paths_limit": pd.DataFrame(_paths(paths)),
        "estimators_limit": pd.DataFrame(_estimators(estimators)),
        "two_phase_limit": pd.DataFrame(_two_phase(two_phase, estimators.canonical_servers)),
        "integrals_limit": pd.DataFrame(_integrals()),
        "limit_own_units": scaled_measures(limit, cases.OWN_UNITS),
    }


def day_plans(time_varying: finite.TimeVarying) -> Tables:
    """Staff each period from the time-varying infinite-server load, and record the target delay."""
    parts = []
    for load in time_varying.loads:
        day = cases.sine_day(time_varying, load)
        columns = {
            "load": load,
            "time": (np.arange(len(day)) + 0.5) * day.interval / SERVICE_TIME,
            "offered_load": day.offered_loads,
            "infinite_server_load": infinite_server_load(day),
            "servers": square_root_staffing(day, time_varying.beta),
            "limit": halfin_whitt(time_varying.beta),
        }
        parts.append(pd.DataFrame(columns))
    return {"day_limit": pd.concat(parts, ignore_index=True)}


def _brownian_limit(critical: Queue, rule: str) -> tuple[int, ReflectedBrownianMotion]:
    """Return the number of queues under a routing rule, and the Brownian limit of each.

    ``critical`` is the queue at ρ = 1.
    """
    separate = _SEPARATE.get(rule)
    queues = critical.servers if separate else 1
    service = critical.service.with_mean(SERVICE_TIME)

    def motion(utilization: float) -> ReflectedBrownianMotion:
        load = utilization * critical.servers
        queue = loaded_queue(critical.servers, load, service, critical.interarrival)
        return ReflectedBrownianMotion.from_queue(queue, separate)

    # The scaled drift is the queue's divided by 1 − ρ, at any ρ. Time is in mean service times.
    drift, variance = motion(0.5).drift / 0.5, motion(1.0).variance
    return queues, ReflectedBrownianMotion(drift * SERVICE_TIME, variance * SERVICE_TIME)


def _routing(settings: finite.Routing) -> Iterator[Row]:
    yield {"rule": "shortest", "quantity": "excess", "point": settings.times[-1], "limit": 0.0}
    for rule in (*cases.SOLVED_RULES, "shortest"):
        queues, motion = _brownian_limit(cases.routed_queue(settings, 1.0), rule)
        for t in settings.times:
            yield {"rule": rule, "quantity": "mean", "point": t, "limit": queues * motion.mean(t)}
        for x in settings.levels if rule in cases.POOLED else ():
            cdf = float(motion.cdf(x, settings.times[-1]))
            yield {"rule": rule, "quantity": "cdf", "point": x, "limit": cdf}


def _gaussian(
    model: tuple[Distribution, Distribution],
    times: Iterable[float],
    lags: Iterable[float],
    interval: float,
) -> Iterator[Row]:
    """Evaluate (3.11), (3.12) and (3.14), divided by λ, for a discrete service distribution."""
    model = model[0].with_mean(1 / _ANY_RATE), model[1]
    classes = ConstantServiceClasses.split(*model)
    steady = float(classes.durations[-1])
    series = [("number", t, infinite_server_moments(*model, t)) for t in times]
    series.append(("workload", steady, classes.workload))
    series.append(("departures", interval, classes.departures(interval)))
    for name, point, moments in series:
        for moment, value in moments._asdict().items():
            row = {"quantity": f"{name} {moment}", "point": point, "limit": value / _ANY_RATE}
            if row["quantity"] == "workload variance":
                row["printed"] = printed.workload_variance(classes) / _ANY_RATE
            yield row
    for lag in lags:
        covariance = float(infinite_server_covariance(*model, steady, lag)) / _ANY_RATE
        yield {"quantity": "covariance", "point": lag, "limit": covariance}


def _infinite_servers(settings: infinite.InfiniteServers) -> Iterator[Row]:
    model = settings.arrivals.build(1.0), settings.service.build()
    yield from _gaussian(model, settings.times, settings.lags, settings.interval)
    for level in settings.levels:
        yield {"quantity": "cdf", "point": level, "limit": special.ndtr(level)}


def _integrals() -> Iterator[Row]:
    """Integrate 1 − H and (1 − H)² up to each time, for exponential service."""
    for time in (i / 4 for i in range(81)):
        # At c² = 2 the variance of Q is the sum of the two.
        mean, variance = infinite_server_moments(Gamma(1, 2), Exponential(1), time)
        yield {"time": time, "limit": variance - mean, "printed": mean}


def _workload(settings: infinite.Workload) -> Iterator[Row]:
    for duration in settings.durations:
        classes = ConstantServiceClasses.split(Exponential(1), Deterministic(duration))
        as_printed = printed.workload_variance(classes)
        yield {"duration": duration, "limit": classes.workload.variance, "printed": as_printed}


def _split(settings: infinite.Split) -> Iterator[Row]:
    for share in settings.shares:
        # Cov(1{U < u}, U) for an exponential interarrival time U, where P(U < u) = share.
        d = (1 - share) * math.log1p(-share)
        two_classes = Discrete([1, 2], [share, 1 - share])
        classes = ConstantServiceClasses.split(Exponential(1), two_classes, [d, -d])
        as_printed = printed.split_covariance(share, -d)
        yield {"share": share, "limit": classes.arrival_covariance[0, 1], "printed": as_printed}


def _peakedness(settings: infinite.Peakedness) -> Iterator[Row]:
    dists = cases.by_label(settings.arrivals).values(), cases.by_label(settings.services).values()
    for arrivals, service in product(*dists):
        interarrival, service_time = arrivals.build(1 / _ANY_RATE), service.build(SERVICE_TIME)
        labels: Row = {"arrivals": arrivals.label, "service": service.label}
        labels["arrival_scv"] = interarrival.scv
        yield labels | {"quantity": "peakedness", "limit": peakedness(interarrival, service_time)}
        yield labels | {"quantity": "tail", "limit": settings.target}


def _recovery(settings: infinite.Recovery) -> Iterator[Row]:
    for (label, service), lag in product(cases.by_label(settings.services).items(), settings.lags):
        rate, dist = settings.load / SERVICE_TIME, service.build(SERVICE_TIME)
        moments = infinite_server_forecast(rate, dist, settings.present, lag * SERVICE_TIME)
        for quantity, value in moments._asdict().items():
            yield {"service": label, "quantity": quantity, "point": lag, "limit": value}


def _staffing(settings: infinite.Staffing) -> Iterator[Row]:
    for target in settings.targets:
        for load in settings.loads:
            model = Exponential(SERVICE_TIME / load), Exponential(SERVICE_TIME)
            servers = infinite_server_staffing(*model, target)
            yield {"rule": "(4.10)", "target": target, "load": load, "servers": servers}
        for rho in settings.utilizations:
            servers = math.ceil(rho * (special.ndtri(target) / (1 - rho)) ** 2)
            yield {"rule": "(4.11)", "target": target, "load": rho * servers, "servers": servers}


def _delay(settings: finite.SteadyState) -> Iterator[Row]:
    scv, root = settings.arrivals.build().scv, math.sqrt(_ANY_SERVERS)
    for beta in settings.delay_betas:
        answer = limit(cases.delay_queue(settings.arrivals, _ANY_SERVERS, beta))
        delayed = answer.delay_probability
        values = {
            "delay probability": (delayed, printed.delay_probability(beta, scv)),
            "tail rate": (delayed / answer.mean_wait / root, printed.xi(beta, scv)),
            "idle servers": (_idle_servers(beta, scv), printed.idle_servers(beta, scv)),
        }
        for quantity, (corrected, as_printed) in values.items():
            yield {"beta": beta, "quantity": quantity, "limit": corrected, "printed": as_printed}


def _idle_servers(beta: float, scv: float) -> float:
    """Return E(−Z | Z ≤ 0) under the corrected (4.19): √z times the Poisson case at β/√z."""
    root = math.sqrt((1 + scv) / 2)
    return root * printed.idle_servers(beta / root, 1.0)


def _loss(settings: finite.SteadyState) -> Iterator[Row]:
    for beta in sorted({*settings.loss_betas, settings.margin}):
        load = load_at(_ANY_SERVERS, beta)
        queue = cases.loss_queue(settings.arrivals, _ANY_SERVERS, load)
        corrected = math.sqrt(load) * limit(queue).blocking_probability
        as_printed = printed.scaled_blocking(beta, queue.interarrival.scv)
        yield {"beta": beta, "limit": corrected, "printed": as_printed}


def _paths(settings: finite.Paths) -> Iterator[Row]:
    beta, scv = settings.beta, settings.arrivals.build().scv
    delay, loss = ManyServerDiffusion(beta, scv), ManyServerDiffusion(beta, scv, room=0.0)
    systems = ("delay", delay, settings.delay_start), ("loss", loss, settings.loss_start)
    for system, diffusion, start in systems:
        means = [diffusion.mean(t, start=start) for t in settings.times]
        levels = cases.cdf_levels(settings, system)
        cdf = diffusion.cdf(levels, settings.times[-1], start=start)
        for quantity, points, values in ("mean", settings.times, means), ("cdf", levels, cdf):
            for point, value in zip(points, values, strict=True):
                yield {"system": system, "quantity": quantity, "point": point, "limit": value}
    for level, value in zip(settings.levels, delay.cdf(settings.levels), strict=True):
        labels = {"system": "delay", "quantity": "steady cdf", "point": level}
        yield labels | {"limit": value, "printed": printed.steady_cdf(level, beta, scv)}


def _factors(beta: float, arrivals: Distribution, service: Distribution, size: int) -> Row:
    """Evaluate (4.29), taking the canonical factors from an M/M/m/m of this size."""
    x = beta / math.sqrt(peakedness(arrivals, service))
    canonical = workload_factors(size, load_at(size, -x))
    variability = (arrivals.scv + service.scv) / 2
    names = "simple", "indirect", "combined"
    return {name: variability * getattr(canonical, name) for name in names}


def _estimators(settings: finite.Estimators) -> Iterator[Row]:
    size = settings.canonical_servers
    for labels, queue in cases.estimator_cases(settings):
        factors = _factors(labels["beta"], queue.interarrival, queue.service, size)
        for name in ("simple", "indirect"):
            row = {"estimator": name, "quantity": "workload factor", "limit": factors[name]}
            yield labels | row


def _two_phase(settings: finite.TwoPhase, canonical_servers: int) -> Iterator[Row]:
    """Compute the limit of each value in ``exact.two_phase``. Only means and scvs matter."""
    arrivals, size = Gamma(1, settings.arrival_scv), settings.few_servers
    critical = Queue(size, arrivals.with_mean(1 / size), Gamma(1, settings.service_scv))
    limits: dict[tuple[str, str, float], float] = {}
    for t in settings.times:
        for rule in cases.SOLVED_RULES:
            queues, motion = _brownian_limit(critical, rule)
            limits[rule, "mean", t] = queues * motion.mean(t)
        for system, waiting_room in ("delay", math.inf), ("loss", 0.0):
            diffusion = ManyServerDiffusion(settings.beta, arrivals.scv, waiting_room)
            limits[system, "mean", t] = diffusion.mean(t)
            limits[system, "cdf", t] = float(diffusion.cdf(-1, t))
    model = arrivals, cases.SOLVED_SERVICE
    for row in _gaussian(model, cases.SOLVED_TIMES, [cases.SOLVED_LAG], cases.SOLVED_INTERVAL):
        limits["infinite", row["quantity"], row["point"]] = row["limit"]
    limits["infinite", "peakedness", 0] = peakedness(arrivals, Exponential(1))
    systems = cases.loss_arrivals(settings).items()
    for (system, scv), beta in product(systems, settings.factor_betas):
        factors = _factors(beta, Gamma(1, scv), Exponential(1), canonical_servers)
        for name, factor in factors.items():
            limits[system, name, beta] = factor
    for (system, quantity, point), value in limits.items():
        yield {"system": system, "quantity": quantity, "point": point, "limit": value}
