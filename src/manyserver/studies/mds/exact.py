"""Steps that compute the exact stationary moments of M/M/s, and the exact mean wait of M/D/s."""

import math
import warnings

import numpy as np
import pandas as pd

from manyserver.exact_methods.exponential_service.delay_and_loss import ErlangDelay
from manyserver.exact_methods.solve import exact
from manyserver.model.distributions import Exponential
from manyserver.model.errors import UnreliableResultWarning
from manyserver.model.queue import Queue
from manyserver.studies.framework.steps import Tables
from manyserver.studies.mds import cases, settings
from manyserver.studies.mds.crommelin import crommelin_mean_wait


def exact_exponential(
    economies: settings.Economies, heavy_traffic: settings.HeavyTraffic
) -> Tables:
    grids = [cases.economy_points(economies), cases.heavy_traffic_points(heavy_traffic)]
    table = pd.concat(grids)[cases.POINT].drop_duplicates(ignore_index=True)
    rows = [_stationary_moments(queue) for queue in cases.queues(table, Exponential(1.0))]
    return {"stationary": table.join(pd.DataFrame(rows))}


def _stationary_moments(queue: Queue) -> dict[str, float]:
    """Sums over the stationary distribution, so as not to rely on formulas (5) and (6)."""
    dist, load = ErlangDelay(queue), queue.offered_load
    spread = 10 * math.sqrt(load) + 20
    geometric = 45 / (1 - queue.traffic_intensity)
    n = np.arange(max(math.floor(load - spread), 0), math.ceil(load + spread + geometric))
    probabilities = dist.in_system_probability(n)
    mean = float(probabilities @ n)
    return {
        "erlang_alpha": dist.in_system_tail(queue.servers - 1),
        "stationary_mean": mean,
        "stationary_variance": float(probabilities @ (n - mean) ** 2),
    }


def exact_constant(
    counts: settings.Counts,
    accuracy: settings.Accuracy,
    extremes: settings.Extremes,
    series: settings.Series,
) -> Tables:
    def with_wait(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(exact=[exact(queue).mean_wait for queue in cases.queues(table)])

    summed = with_wait(cases.series_points(series))
    queues = cases.queues(summed)
    summed["crommelin"] = [crommelin_mean_wait(q.servers, q.offered_load) for q in queues]
    with warnings.catch_warnings():  # a wait that underflows adds nothing to the number in system
        warnings.simplefilter("ignore", UnreliableResultWarning)
        counted = with_wait(cases.count_points(counts))
    return {
        "counts_exact": counted,
        "accuracy_exact": with_wait(cases.accuracy_points(accuracy)),
        "extremes_exact": with_wait(cases.extreme_points(extremes)),
        "series_exact": summed,
    }
