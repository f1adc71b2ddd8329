"""Steps that compare exact and simulated values with the limit, and the ball-arithmetic step."""

import numpy as np
import pandas as pd

from manyserver.rates import EXPONENT_COLUMNS, fit_rate, is_decided
from manyserver.studies.framework.checks import STANDARD_ERRORS
from manyserver.studies.framework.steps import Tables
from manyserver.studies.jmm2004.enclosures import enclosed_constants, prove_gamma_below
from manyserver.studies.jmm2004.settings import Convergence

_POINT = ["arrivals", "beta", "servers"]
_ERRORS = ["error", "corrected_error", "mean_error", "corrected_mean_error"]
_GAMMA_BOUNDS = ("1.15", "1.14", "1.139")  # the paper's, a sharper one, and a false one


def convergence_errors(
    convergence: Convergence,
    exact_convergence: pd.DataFrame,
    limit_convergence: pd.DataFrame,
    simulated_delays: pd.DataFrame,
) -> Tables:
    """Computes the limit's signed relative errors, and fits the rates at which they fall with N."""
    both = exact_convergence.merge(limit_convergence, on=_POINT)
    table = both[[*_POINT, "constant"]].assign(
        error=_no_wait_error(both["delay_probability"], both["limit_delay"]),
        corrected_error=(both["corrected_delay"] - both["delay_probability"])
        / (1 - both["limit_delay"]),
        mean_error=both["scaled_mean"] / both["limit_mean"] - 1,
        corrected_mean_error=(both["scaled_mean"] - both["corrected_mean"]) / both["limit_mean"],
    )
    fitted = table[table["servers"] >= convergence.smallest_fitted]
    return {
        "convergence": table,
        "simulated_errors": _simulated_errors(simulated_delays.merge(limit_convergence, on=_POINT)),
        "slopes": _slopes(fitted, ["arrivals", "beta"], _ERRORS),
    }


def distances(
    exact_waits: pd.DataFrame, simulated_waits: pd.DataFrame, limit_waits: pd.DataFrame
) -> Tables:
    """Finds the largest distance of each cdf from the limit's, with its confidence interval."""
    cdf, rows = exact_waits["cdf"], []
    solved = exact_waits.assign(value=cdf, low=cdf, high=cdf, standard_error=0.0)
    for method, table in (("exact", solved), ("simulation", simulated_waits)):
        if table.empty:
            continue
        joined = table.merge(limit_waits, on=["arrivals", "level"])
        for (dist, size), group in joined.groupby(["arrivals", "servers"], sort=False):
            above, below = group["high"] - group["limit"], group["limit"] - group["low"]
            rows.append(
                {
                    "method": method,
                    "arrivals": dist,
                    "servers": size,
                    "value": (group["value"] - group["limit"]).abs().max(),
                    "low": max(-np.minimum(above, below).min(), 0.0),
                    "high": np.maximum(above, below).max(),
                    "standard_error": group["standard_error"].max(),
                }
            )
    return {"distances": pd.DataFrame(rows)}


def other_relative_errors(
    exact_explicit: pd.DataFrame,
    limit_explicit: pd.DataFrame,
    exact_sawtooth: pd.DataFrame,
    limit_sawtooth: pd.DataFrame,
    exact_irregular: pd.DataFrame,
    limit_irregular: pd.DataFrame,
    exact_hypothesis: pd.DataFrame,
    limit_hypothesis: pd.DataFrame,
) -> Tables:
    """Computes the error in P(W = 0) on the other grids, and its rate for Pareto arrivals."""
    both = exact_irregular.merge(limit_irregular)
    table = both[["arrivals", "servers", "power", "constant"]].assign(
        error=_no_wait_error(both["delay_probability"], both["limit_delay"])
    )
    steps = np.log(table[["servers", "error"]].abs()).groupby(table["arrivals"]).diff()
    smooth = table["arrivals"] != "two-valued"
    table["slope"] = (steps["error"] / steps["servers"]).where(smooth)
    fits = _slopes(table[smooth], ["arrivals"], ["error"])[["arrivals", *EXPONENT_COLUMNS]]
    changing = exact_hypothesis.merge(limit_hypothesis[["family", "limit_delay"]])
    return {
        "explicit": _scaled_error(exact_explicit.merge(limit_explicit)),
        "sawtooth": _sawtooth(exact_sawtooth, limit_sawtooth.iloc[0]),
        "irregular": table.merge(fits, how="left"),
        "hypothesis": _scaled_error(changing),
    }


def ball_arithmetic() -> Tables:
    """Computes constants with rigorous error bounds, and tries to prove bounds on γ."""
    proofs = [{"bound": float(bound)} | prove_gamma_below(bound) for bound in _GAMMA_BOUNDS]
    columns = ["name", "description", "enclosure", "value"]
    balls = pd.DataFrame(enclosed_constants(), columns=columns)
    return {"enclosures": balls, "gamma_proof": pd.DataFrame(proofs)}


def _no_wait_error(delay: pd.Series, limit: pd.Series | float) -> pd.Series:
    """Returns P(W_N = 0)/P(W = 0) − 1, without cancellation when delays are rare."""
    return (limit - delay) / (1 - limit)


def _scaled_error(rows: pd.DataFrame) -> pd.DataFrame:
    error = _no_wait_error(rows.pop("delay_probability"), rows.pop("limit_delay"))
    return rows.assign(scaled_error=np.sqrt(rows["servers"]) * error)


def _simulated_errors(rows: pd.DataFrame) -> pd.DataFrame:
    """Converts delay probabilities to errors, which are ``resolved`` if significantly not 0."""
    limit = rows["limit_delay"]
    table = rows[_POINT].assign(
        value=_no_wait_error(rows["value"], limit),
        low=_no_wait_error(rows["high"], limit),
        high=_no_wait_error(rows["low"], limit),
        standard_error=rows["standard_error"] / (1 - limit),
    )
    return table.assign(resolved=table["value"].abs() > STANDARD_ERRORS * table["standard_error"])


def _slopes(table: pd.DataFrame, keys: list[str], names: list[str]) -> pd.DataFrame:
    """Fits a convergence rate to each named error, omitting exponents that are too uncertain."""
    rows = []
    for cells, group in table.groupby(keys, sort=False):
        for name in (name for name in names if len(group) >= 3 and group[name].all()):
            rate = fit_rate(group["servers"], group[name])
            decided = is_decided(rate.exponent_low, rate.exponent_high)
            found = vars(rate) if decided else {"slope": rate.slope}
            rows.append(dict(zip(keys, cells, strict=True)) | {"quantity": name} | found)
    return pd.DataFrame(rows, columns=[*keys, "quantity", "slope", *EXPONENT_COLUMNS])


def _sawtooth(table: pd.DataFrame, limit: pd.Series) -> pd.DataFrame:
    """Compares √N × error under N = ⌈R + β√R⌉ with the value and range that we predict."""
    load, beta = table["offered_load"], limit["beta"]
    error = _no_wait_error(table["delay_probability"], limit["limit_delay"])
    rounding = table["servers"] - load - beta * np.sqrt(load)
    lowest = limit["constant"] - limit["gradient"] * beta**2 / 2
    return table[["grid", "offered_load", "servers"]].assign(
        scaled_error=np.sqrt(table["servers"]) * error,
        predicted=lowest + limit["gradient"] * rounding,
        lowest=lowest,
        highest=lowest + limit["gradient"],
    )
