"""Scales the exact equilibria and compares them with their limits."""

import numpy as np
import pandas as pd

from manyserver.rates import extrapolate
from manyserver.studies.framework.steps import Tables


def errors(
    exact_equilibria: pd.DataFrame,
    limit_equilibria: pd.DataFrame,
    exact_robustness: pd.DataFrame,
    limit_robustness: pd.DataFrame,
    exact_regimes: pd.DataFrame,
    limit_regimes: pd.DataFrame,
    exact_transient: pd.DataFrame,
    limit_transient: pd.DataFrame,
    exact_service_laws: pd.DataFrame,
    limit_service_laws: pd.DataFrame,
    two_moments: pd.DataFrame,
) -> Tables:
    """Join the exact tables with their limits, and extrapolate the exact paths in 1/√n."""
    equilibria = _scaled(exact_equilibria, limit_equilibria)
    shown = ["case", "servers", "spare", "spare_error"]
    cells = exact_regimes[["measure", "potential", "servers", "log_delay_probability"]]
    series = exact_transient.groupby(["process", "statistic", "time"], sort=False)
    paths = series.apply(lambda rows: extrapolate(rows["servers"] ** -0.5, rows["exact"]))
    dists = exact_service_laws.rename(columns={"limit": "exact"}).merge(limit_service_laws)
    return {
        "transient": paths.reset_index(name="extrapolated").merge(limit_transient),
        "equilibria": equilibria[[*shown, "congestion", "log_delay_probability"]],
        "robustness": _scaled(exact_robustness, limit_robustness)[["power", *shown]],
        "regimes": limit_regimes.merge(cells, how="left"),
        "service_laws": dists.merge(two_moments, on=["scv", "beta", "quantity"]),
    }


def _scaled(exact: pd.DataFrame, limit: pd.DataFrame) -> pd.DataFrame:
    """Add the scaled spare capacity n^exponent·(1 − ρ*), and its difference from the limit."""
    rows = exact.merge(limit, on="case", suffixes=("", "_limit"))
    spare = np.power(rows["servers"], rows["exponent"]) * rows["idleness"]
    return rows.assign(spare=spare, spare_error=spare - rows["spare"])
