"""Computes the limits, both as they hold and, for Theorem 5.1(b), as printed."""

import itertools
import math
from dataclasses import asdict

import numpy as np
import pandas as pd

from manyserver.limits.constant_service.walk import GaussianWalkMaximum
from manyserver.limits.exponential_service.demand import equilibrium_limit, service_rate_limit
from manyserver.limits.exponential_service.halfin_whitt import halfin_whitt
from manyserver.limits.general_service.reflected_brownian import ReflectedBrownianMotion
from manyserver.limits.solve import limit
from manyserver.model.demand import Demand
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.loads import qed_queue
from manyserver.studies.framework.steps import Tables
from manyserver.studies.whitt2003.cases import regime_map_demands
from manyserver.studies.whitt2003.printed import printed_critical_beta
from manyserver.studies.whitt2003.settings import (
    Brownian,
    Case,
    Equilibria,
    Regimes,
    Renewal,
    Robustness,
    ServiceLaws,
    ServiceRate,
)

_ANY_SERVERS = 10**4  # any size works, as the scaled limit does not depend on it


def limits(
    equilibria: Equilibria,
    regimes: Regimes,
    robustness: Robustness,
    brownian: Brownian,
    service_rate: ServiceRate,
    renewal: Renewal,
    service_laws: ServiceLaws,
) -> Tables:
    """Tabulate the limit that each theorem predicts."""
    motion = ReflectedBrownianMotion(drift=-1, variance=2)
    levels = sorted(brownian.levels)
    poisson_beta = equilibrium_limit(renewal.build()).spare
    return {
        "limit_equilibria": pd.DataFrame(map(_case, equilibria.demands)),
        "limit_robustness": pd.DataFrame(map(_case, robustness.demands)),
        "limit_regimes": pd.DataFrame(
            {"measure": demand.measure, "potential": demand.potential, "regime": _regime(demand)}
            for demand in regime_map_demands(regimes)
        ),
        "limit_transient": pd.DataFrame(
            {"time": time, "mean": motion.mean(time), "above_one": 1 - float(motion.cdf(1, time))}
            for time in sorted(brownian.times)
        ).melt("time", var_name="statistic", value_name="limit"),
        "limit_steady_state": pd.DataFrame({"level": levels, "limit": 1 - motion.cdf(levels)}),
        "limit_service_rate": pd.DataFrame(
            {"expectation": power} | _service_rate(service_rate, power)
            for power in service_rate.expectations
        ),
        # In GI/M/n the delay probability takes β/√z, with z = (1 + scv)/2.
        "limit_renewal": pd.DataFrame(
            {"arrivals": dist.label, "limit": poisson_beta * math.sqrt((1 + dist.build().scv) / 2)}
            for dist in renewal.arrivals
        ).drop_duplicates(),
        "two_moments": _two_moments(service_laws),
    }


def service_law_limits(service_laws: ServiceLaws) -> Tables:
    """Compute the limit of M/G/n for section 10, with an estimate of its numerical error."""
    rows, root = [], math.sqrt(_ANY_SERVERS)
    for dist, beta in itertools.product(service_laws.services, service_laws.betas):
        answer = limit(qed_queue(_ANY_SERVERS, beta, dist.build(1.0)))
        delay = answer.delay_probability, answer.error("delay_probability")
        wait = root * answer.mean_wait, root * answer.error("mean_wait")
        rows += [(dist.label, beta, "delay_probability", *delay), (dist.label, beta, "mean", *wait)]
    columns = ["service", "beta", "quantity", "limit", "limit_error"]
    return {"limit_service_laws": pd.DataFrame(rows, columns=columns)}


def _two_moments(settings: ServiceLaws) -> pd.DataFrame:
    """Tabulate the limits for M/M/n and M/D/n, and two-moment approximations built from them.

    Lee and Longton (1959) scale the mean wait of M/M/n by (1 + c²)/2, as the Allen–Cunneen formula
    does. Kimura (1986) interpolates between M/M/n and M/D/n. Neither is for the delay probability.
    """
    scvs = [dist.build().scv for dist in settings.services]
    scv = np.unique([*scvs, *np.arange(0, max(scvs), 0.25)])
    parts = []
    for beta in settings.betas:
        alpha, walk = halfin_whitt(beta), GaussianWalkMaximum(beta)
        exponential, constant = alpha / beta, walk.mean
        delays = {"halfin_whitt": alpha, "gaussian_walk": walk.delay_probability}
        means = {
            "halfin_whitt": exponential,
            "gaussian_walk": constant,
            "lee_longton": (1 + scv) / 2 * exponential,
            "kimura": (1 + scv) / (2 * scv / exponential + (1 - scv) / constant),
        }
        for quantity, columns in ("delay_probability", delays), ("mean", means):
            parts.append(pd.DataFrame({"scv": scv, "beta": beta, "quantity": quantity} | columns))
    return pd.concat(parts, ignore_index=True)


def _case(case: Case) -> dict[str, object]:
    demand = case.build()
    labels = {"case": case.name, "measure": case.measure}
    printed = {"printed_spare": printed_critical_beta(demand)}
    return labels | asdict(equilibrium_limit(demand)) | printed


def _regime(demand: Demand) -> str:
    if not demand.has_equilibrium:
        return "no equilibrium"
    try:
        return equilibrium_limit(demand).regime
    except UnsupportedModelError:
        return "borderline"


def _service_rate(settings: ServiceRate, expectation: float) -> dict[str, object]:
    if expectation == 1:
        return {"regime": "unchanged", "utilization": math.nan, "congestion": math.nan}
    demand = settings.demand.build(expectation=expectation)
    return asdict(service_rate_limit(demand, settings.servers))
