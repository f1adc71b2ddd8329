"""Simulation joined with the exact values and the limits."""

import numpy as np
import pandas as pd

from manyserver.studies.steps import Tables


def compare(
    covariance_simulated: pd.DataFrame,
    covariance_limit: pd.DataFrame,
    two_valued_simulated: pd.DataFrame,
    two_valued_exact: pd.DataFrame,
    direct: pd.DataFrame,
    lattice: pd.DataFrame,
) -> Tables:
    limits = lattice.rename(columns={"value": "limit", "standard_error": "limit_standard_error"})
    columns = ["model", "quantity", "on_lattice", "limit", "limit_standard_error"]
    stationary = direct.merge(limits[columns])
    stationary["error"] = stationary["value"] - stationary["limit"]
    stationary["error_standard_error"] = np.hypot(
        stationary["standard_error"], stationary["limit_standard_error"]
    )
    return {
        "covariance": covariance_simulated.merge(covariance_limit),
        "two_valued": two_valued_simulated.merge(two_valued_exact),
        "stationary": stationary,
    }
