"""Compares the simulated values with the exact values and the limits."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from manyserver.exact_methods.solve import exact
from manyserver.model.distributions import Deterministic
from manyserver.model.estimates import Estimate
from manyserver.model.loads import loaded_queue
from manyserver.rates import extrapolate, fit_limit
from manyserver.studies.framework.steps import Tables
from manyserver.studies.mm2008.printed import square_root_staffing


def compare(
    covariance_simulated: pd.DataFrame,
    covariance_limit: pd.DataFrame,
    two_valued_simulated: pd.DataFrame,
    two_valued_exact: pd.DataFrame,
    direct: pd.DataFrame,
    lattice: pd.DataFrame,
    search_constant: pd.DataFrame,
) -> Tables:
    """Join each simulated table with its reference values."""
    limits = lattice.rename(columns={"value": "limit", "standard_error": "limit_standard_error"})
    columns = ["model", "quantity", "on_lattice", "limit", "limit_standard_error"]
    stationary = direct.merge(limits[columns])
    stationary["error"] = stationary["value"] - stationary["limit"]
    stationary["error_standard_error"] = np.hypot(
        stationary["standard_error"], stationary["limit_standard_error"]
    )
    staffed = [_delay_when_staffed(10**k, search_constant.iloc[0]) for k in range(3, 7)]
    return {
        "covariance": covariance_simulated.merge(covariance_limit),
        "two_valued": two_valued_simulated.merge(two_valued_exact),
        "stationary": stationary,
        "search_exact": pd.DataFrame(staffed),
    }


def two_phase_errors(
    two_phase_exact: pd.DataFrame, rate_exact: pd.DataFrame, rate_limit: pd.DataFrame
) -> Tables:
    """Extrapolate the exact values in N, and find their error against that or the limit."""
    parts = []
    for _, rows in two_phase_exact.groupby(["service", "quantity"], sort=False):
        powers = [0.5, 1, 1.5, 2][: len(rows) - 1]
        limit = fit_limit(rows["servers"], rows["exact"], powers)
        parts.append(rows.assign(extrapolated=limit, error=rows["exact"] / limit - 1))
    rates = []
    for _, rows in rate_exact.merge(rate_limit).groupby(["service", "quantity"], sort=False):
        root = np.sqrt(rows["servers"])
        rows = rows.assign(extrapolated=extrapolate(1 / root, rows["exact"]))
        rates.append(rows.assign(scaled_error=root * (rows["exact"] - rows["limit"])))
    return {
        "two_phase": pd.concat(parts, ignore_index=True),
        "rate": pd.concat(rates, ignore_index=True),
    }


def _delay_when_staffed(load: float, beta: pd.Series) -> dict[str, float]:
    """Solve M/D/N for its delay probability at the estimated β and at the ends of its interval."""
    sizes = (square_root_staffing(load, beta[end]) for end in ("value", "high", "low"))
    value, low, high = (
        exact(loaded_queue(size, load, Deterministic(1.0))).delay_probability for size in sizes
    )
    error = beta["standard_error"] * (high - low) / (beta["high"] - beta["low"])
    estimate = asdict(Estimate(value, low, high, error))
    return {"load": load, "target": beta["target"]} | estimate
