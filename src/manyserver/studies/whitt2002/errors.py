"""Joins each simulated or exact value with its limit."""

import pandas as pd
from scipy import special

from manyserver.rates import extrapolate
from manyserver.studies.framework.steps import Tables


def errors(
    routing_simulated: pd.DataFrame,
    routing_limit: pd.DataFrame,
    infinite_servers_simulated: pd.DataFrame,
    infinite_servers_limit: pd.DataFrame,
    workload_simulated: pd.DataFrame,
    workload_limit: pd.DataFrame,
    split_simulated: pd.DataFrame,
    split_limit: pd.DataFrame,
    peakedness_simulated: pd.DataFrame,
    peakedness_limit: pd.DataFrame,
    recovery_simulated: pd.DataFrame,
    recovery_limit: pd.DataFrame,
    paths_simulated: pd.DataFrame,
    paths_limit: pd.DataFrame,
    delay_exact: pd.DataFrame,
    delay_limit: pd.DataFrame,
    loss_exact: pd.DataFrame,
    loss_limit: pd.DataFrame,
    two_phase_exact: pd.DataFrame,
    two_phase_limit: pd.DataFrame,
    estimators_simulated: pd.DataFrame,
    estimators_exact: pd.DataFrame,
    estimators_limit: pd.DataFrame,
    staffing_limit: pd.DataFrame,
) -> Tables:
    """Join the tables. The column ``error`` is the finite system's value minus the limit."""
    two_phase = _join_limit(two_phase_exact, two_phase_limit, "exact")
    series = two_phase.groupby(["system", "quantity", "point", "limit"], sort=False)
    at_infinity = series.apply(lambda rows: extrapolate(rows["step"], rows["exact"]))
    estimators = estimators_simulated.merge(estimators_exact, how="left")
    # The number in M/GI/∞ is Poisson, so P(Q ≥ m) is an incomplete gamma function.
    tail = special.gammainc(staffing_limit["servers"], staffing_limit["load"])
    return {
        "routing": _join_limit(routing_simulated, routing_limit),
        "infinite_servers": _join_limit(infinite_servers_simulated, infinite_servers_limit),
        "workload": _join_limit(workload_simulated, workload_limit),
        "split": _join_limit(split_simulated, split_limit),
        "peakedness": _join_limit(peakedness_simulated, peakedness_limit),
        "recovery": _join_limit(recovery_simulated, recovery_limit),
        "paths": _join_limit(paths_simulated, paths_limit),
        "delay": _join_limit(delay_exact, delay_limit, "exact"),
        "loss": _join_limit(loss_exact, loss_limit, "exact"),
        "two_phase": two_phase,
        "extrapolated": at_infinity.reset_index(name="extrapolated"),
        "estimators": estimators.merge(estimators_limit, how="left"),
        "staffing": staffing_limit.assign(exact=tail, error=tail - staffing_limit["target"]),
    }


def _join_limit(finite: pd.DataFrame, limit: pd.DataFrame, column: str = "value") -> pd.DataFrame:
    table = finite.merge(limit, how="left", validate="many_to_one")
    return table.assign(error=table[column] - table["limit"])
