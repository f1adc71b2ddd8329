"""The step that evaluates the approximations to the mean wait of M/D/s."""

import pandas as pd

from manyserver.limits.constant_service.approximations import cosmetatos_mean_wait, kimura_mean_wait
from manyserver.limits.constant_service.correction import corrected_mean_wait
from manyserver.model.distributions import Deterministic
from manyserver.studies.framework.own_units import SERVICE_TIME
from manyserver.studies.framework.steps import Tables
from manyserver.studies.mds import cases
from manyserver.studies.mds.settings import Accuracy, Counts, Extremes, waits_are_representable

APPROXIMATIONS = {"cosmetatos": cosmetatos_mean_wait, "kimura": kimura_mean_wait}
_SERVICE = Deterministic(SERVICE_TIME)  # waits are divided by it, so tables are in service times


def approximate(counts: Counts, accuracy: Accuracy, extremes: Extremes) -> Tables:
    """Evaluates the approximations of Cosmetatos and Kimura, and the corrected QED limit."""
    grid = _with_approximations(cases.accuracy_points(accuracy))
    grid["corrected_limit"] = [
        corrected_mean_wait(queue) / SERVICE_TIME for queue in cases.queues(grid, _SERVICE)
    ]

    counted = _with_approximations(cases.count_points(counts))  # only these can be below 1e-260
    for name, wait in APPROXIMATIONS.items():
        counted[f"{name}_chosen"] = [
            wait(queue, delay_probability=counts.alpha) / SERVICE_TIME
            for queue in cases.queues(counted, _SERVICE)
        ]
    return {
        "counts_approximate": counted,
        "accuracy_approximate": grid,
        "extremes_approximate": _with_approximations(cases.extreme_points(extremes)),
    }


def _with_approximations(table: pd.DataFrame) -> pd.DataFrame:
    """Adds each approximate wait, using Erlang C for α, or 0 if the wait is below 1e-260."""
    for name, wait in APPROXIMATIONS.items():
        table[name] = [
            wait(queue) / SERVICE_TIME if waits_are_representable(queue.servers, rho) else 0.0
            for queue, rho in zip(cases.queues(table, _SERVICE), table["utilization"], strict=True)
        ]
    return table
