"""The extrapolation in 1/√N that several claims use."""

import numpy as np
import pandas as pd


def extrapolated(rows: pd.DataFrame) -> tuple[float, float]:
    """Fit a line in 1/√N to simulated values, and return its intercept and standard error.

    Points that are not finite give NaN, which fails any check.
    """
    x, y, errors = points = np.array(
        [rows["servers"] ** -0.5, rows["value"], rows["standard_error"]]
    )
    if not (np.isfinite(points).all() and errors.all()):
        return np.nan, np.nan
    coefficients, covariance = np.polyfit(x, y, 1, w=1 / errors, cov="unscaled")
    return coefficients[1], np.sqrt(covariance[1, 1])
