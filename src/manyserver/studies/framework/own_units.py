"""Checks ``limit`` against ``exact`` for queues whose mean service time and σ are not 1.

The sources choose units in which both are 1, where a missing or wrong factor of either has no
effect. The queues here are in their own units, as a user's would be.
"""

import math
from collections.abc import Callable, Iterable

import pandas as pd

from manyserver.model.queue import Queue
from manyserver.model.results import Performance
from manyserver.rates import extrapolate
from manyserver.studies.framework.checks import Check, close
from manyserver.studies.framework.steps import Tables

SERVICE_TIME = 2.5
"""The mean service time, deliberately not 1, at which the studies evaluate the limits."""
SIZES = (1600, 6400, 25_600)
"""Numbers of servers. Extrapolation from them errs by the product of their 1/√N, about 2e-6."""


def scaled_measures(
    method: Callable[[Queue], Performance[float]], queues: Iterable[Queue]
) -> pd.DataFrame:
    """Tabulates the queues' performance measures, each scaled so that it has a limit as N grows."""
    rows = []
    for queue in queues:
        answer, root = method(queue), math.sqrt(queue.servers)
        typical_wait = queue.service.mean / root
        values = {
            "delay probability": answer.delay_probability,
            "mean wait": root * answer.mean_wait,
            "wait tail": answer.wait_tail(typical_wait),
            "missed service level": 1 - answer.service_level(typical_wait / 2),
            "wait quantile": root * answer.wait_quantile(0.99),
            "number beyond the load": (answer.mean_in_system - queue.offered_load) / root,
            "idleness": root * (1 - answer.utilization),
            "blocking probability": root * answer.blocking_probability,
        }
        labels = {"arrival_scv": queue.interarrival.scv, "loss": queue.waiting_room == 0}
        rows += [
            labels | {"servers": queue.servers, "quantity": quantity, "value": value}
            for quantity, value in values.items()
        ]
    return pd.DataFrame(rows)


def same_limits(tables: Tables, within: float = 1e-3, loss: bool = False) -> list[Check]:
    """Checks that ``exact`` and ``limit`` extrapolate to the same values, in relative terms."""
    both = tables["exact_own_units"].merge(
        tables["limit_own_units"], on=["arrival_scv", "loss", "servers", "quantity"]
    )
    checks = []
    for (scv, quantity), rows in both[both["loss"] == loss].groupby(["arrival_scv", "quantity"]):
        exact, limit = (extrapolate(rows["servers"] ** -0.5, rows[f"value_{x}"]) for x in "xy")
        what = f"{quantity} by limit(), with a service time of {SERVICE_TIME} and σ² = {scv:g}"
        checks.append(close(what, limit, exact, within * max(abs(exact), 0.01)))
    return checks
