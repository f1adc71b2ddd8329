"""``limit`` against ``exact`` as a user calls them, where neither σ nor a mean is 1.

The sources work in units in which both are 1, and there a wrong factor of either cannot be seen.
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
"""The mean service time at which the studies call the limits."""
SIZES = (1600, 6400, 25_600)
"""Extrapolating from these leaves the product of their three 1/√N, about 2e-6."""


def readings(
    method: Callable[[Queue], Performance[float]], queues: Iterable[Queue]
) -> pd.DataFrame:
    """Each quantity of each queue, scaled by the power of N that gives it a limit."""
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
    """The tables of ``readings`` by both methods lead to the same limits, in proportion."""
    both = tables["exact_own_units"].merge(
        tables["limit_own_units"], on=["arrival_scv", "loss", "servers", "quantity"]
    )
    checks = []
    for (scv, quantity), rows in both[both["loss"] == loss].groupby(["arrival_scv", "quantity"]):
        exact, limit = (extrapolate(rows["servers"] ** -0.5, rows[f"value_{x}"]) for x in "xy")
        what = f"{quantity} by limit(), with a service time of {SERVICE_TIME} and σ² = {scv:g}"
        checks.append(close(what, limit, exact, within * max(abs(exact), 0.01)))
    return checks
