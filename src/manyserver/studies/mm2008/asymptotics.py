"""Computes the limits that need no simulation of the queue: closed forms and diffusion limits."""

from itertools import product

import numpy as np
import pandas as pd

from manyserver.limits.constant_service.walk import GaussianWalkMaximum
from manyserver.limits.exponential_service.halfin_whitt import halfin_whitt
from manyserver.limits.general_service.infinite_server import infinite_server_covariance
from manyserver.limits.general_service.lattice.lattice_limit import lattice_limit
from manyserver.limits.solve import limit
from manyserver.model.loads import qed_queue
from manyserver.studies.framework.own_units import scaled_measures
from manyserver.studies.framework.steps import Tables
from manyserver.studies.mm2008.cases import OWN_UNITS, class_pairs
from manyserver.studies.mm2008.printed import equation9, equation12, summed_equation9
from manyserver.studies.mm2008.settings import Covariance, Rate, Refinement, Settling


def closed_forms(covariance: Covariance, settling: Settling, refinement: Refinement) -> Tables:
    """Evaluate the covariances (9), (11) and (12), and the limits used as reference values."""
    service, rows = covariance.service.build(), []
    for dist, (i, j), time, lag in product(
        covariance.arrivals, class_pairs(service), covariance.times, covariance.lags
    ):
        arrivals = dist.build(mean=service.mean)
        summed = np.nan
        if i == 0:
            value = float(infinite_server_covariance(arrivals, service, time, lag))
            summed = summed_equation9(service, arrivals.scv, time, lag)
        else:
            value = equation9(service, arrivals.scv, i, j, time, lag)
        labels = {"arrivals": dist.label, "first": i, "second": j, "time": time, "lag": lag}
        poisson = equation12(service, time, lag) if i == 0 and arrivals.scv == 1 else np.nan
        formulas = {"formula": value, "poisson_formula": poisson, "classes_summed": summed}
        rows.append(labels | formulas)
    walk, alpha = GaussianWalkMaximum(settling.beta, 1.0), halfin_whitt(refinement.beta)
    limits = [
        ("Gaussian walk", "delay_probability", walk.delay_probability),
        ("Halfin–Whitt", "delay_probability", alpha),
        ("Halfin–Whitt", "mean", alpha / refinement.beta),
    ]
    return {
        "covariance_limit": pd.DataFrame(rows),
        "known_limits": pd.DataFrame(limits, columns=["limit", "quantity", "value"]),
        "limit_own_units": scaled_measures(lattice_limit, OWN_UNITS),
    }


def diffusion_limits(rate: Rate) -> Tables:
    """Compute the limits for measuring the rate of convergence, without the lattice recursion."""
    rows, size = [], rate.servers[-1]
    for dist in rate.services:
        answer = limit(qed_queue(size, rate.beta, dist.build(mean=1.0)))
        rows.append((dist.label, "delay_probability", answer.delay_probability))
        rows.append((dist.label, "mean", np.sqrt(size) * answer.mean_wait))
    return {"rate_limit": pd.DataFrame(rows, columns=["service", "quantity", "limit"])}
