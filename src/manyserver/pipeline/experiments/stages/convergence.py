"""Fits the convergence rate of an error in N, or explains why it follows no power law."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from manyserver.model.validate import Floats
from manyserver.rates import EXPONENT_COLUMNS, Rate, fit_rate, is_decided

_MIN_SIZES = 3
_MIN_TAIL_SIZES = 4
"""The minimum left after dropping the smallest sizes. Three would be collinear too easily."""
# The allowed difference in slope between the smaller and the larger half of the sizes. The slope of
# an exponential changes by more than its own magnitude per decade, so it never passes.
_CURVATURE_PER_DECADE, _MAX_CURVATURE = 0.25, 0.5  # as fractions of the slope
_FLAT = 0.1  # a slope, or a change of slope, this small counts as zero
_ROUNDING = 1e-6  # the rounding error of a slope
_MAX_HALF_WIDTH = 0.6
"""The limit on the half-width of a slope's interval: absolute up to slope 1, and relative above."""


def fitted_rates(errors: pd.DataFrame, series: Sequence[str]) -> pd.DataFrame:
    """Fit an exponent and a log-log slope to each series over N, or give the reason for none.

    ``series`` are the keys that stay fixed as N grows.
    """
    series = [*series, "quantity", "method"]
    groups = errors.groupby(series, sort=False) if "servers" in errors else ()
    columns = ["sizes", "slope", "low", "high", "constant", "reason", *EXPONENT_COLUMNS]
    rates = pd.DataFrame([_rate(group) for _, group in groups], columns=columns)
    # A user's parameter may be called "exponent". It keeps its name, and ours gets a prefix.
    rates = rates.rename(columns={key: f"fitted_{key}" for key in series})
    return pd.DataFrame([cells for cells, _ in groups], columns=series).join(rates)


def _rate(errors: pd.DataFrame) -> dict[str, Any]:
    errors = errors.sort_values("servers")
    used = errors[errors["resolved"]]
    if used["servers"].nunique() < _MIN_SIZES:
        return {"sizes": len(used), "slope": math.nan, "reason": _why_too_few(errors, used)}
    for skipped in range(max(len(used) - _MIN_TAIL_SIZES, 0) + 1):
        tail = used[skipped:]
        if rate := _power_law(tail):
            start = f"The power law sets in at {tail['servers'].iloc[0]:,} servers."
            reason = start if skipped else ""
            if not is_decided(rate.exponent_low, rate.exponent_high):
                advice = "raise customers" if tail["standard_error"].any() else "add larger sizes"
                reason = f"These sizes do not determine the exponent; {advice}."
            return {"sizes": len(tail), **vars(rate), "reason": reason}
    return {"sizes": len(used), "slope": math.nan, "reason": _describe_errors(used)}


def _why_too_few(errors: pd.DataFrame, used: pd.DataFrame) -> str:
    count = f"the error stands out at {len(used)} of {len(errors)} sizes"
    if errors["servers"].nunique() < _MIN_SIZES:
        return "A rate needs three sizes or more."
    if "simulation" in {*errors["method"], *errors.get("against", ())}:
        advice = "Raise customers, or add smaller sizes."
        return f"Simulation noise is too large to fit a rate: {count}. {advice}"
    if errors["standard_error"].notna().any():
        advice = "Add smaller sizes."
        return f"The limit’s Monte Carlo noise is too large to fit a rate: {count}. {advice}"
    if used.empty:
        return "It agrees with the exact value to numerical accuracy, so there is no rate to fit."
    return f"There is no rate to fit: {count}, and is below the numerical error at the others."


def _arrays(errors: pd.DataFrame) -> tuple[Floats, Floats, Floats | None]:
    """Return the sizes, the errors, and their standard errors (None if none is simulated)."""
    noise = errors["standard_error"].fillna(errors["standard_error"].min()).to_numpy(float)
    sizes, values = errors["servers"].to_numpy(float), errors["value"].to_numpy(float)
    return sizes, values, None if np.isnan(noise).all() else noise


def _half_slopes(errors: pd.DataFrame) -> tuple[float, float, float]:
    """Return the log-log slope on each half of the sizes, and the noise in their difference."""
    sizes, values, noise = _arrays(errors)
    distinct = np.unique(sizes)
    smaller = sizes <= distinct[len(distinct) // 2]
    larger = sizes >= distinct[(len(distinct) - 1) // 2]
    weights = np.ones_like(values) if noise is None else np.abs(values) / noise
    slopes, spread = [], 0.0
    for half in (smaller, larger):
        x, y = np.log(sizes[half]), np.log(np.abs(values[half]))
        line, covariance = np.polyfit(x, y, 1, w=weights[half], cov="unscaled")
        slopes.append(float(line[0]))
        spread += math.sqrt(covariance[0, 0])
    return slopes[0], slopes[1], 0.0 if noise is None else spread


def _power_law(errors: pd.DataFrame) -> Rate | None:
    """Fit a power law, or return None if the errors change sign, curve or scatter too much."""
    sizes, values, noise = _arrays(errors)
    if np.unique(sizes).size < _MIN_SIZES or np.ptp(np.sign(values)) > 0:
        return None
    rate = fit_rate(sizes, values, noise)
    early, late, spread = _half_slopes(errors)
    fraction = min(_CURVATURE_PER_DECADE * math.log10(sizes.max() / sizes.min()), _MAX_CURVATURE)
    # An error that levels off has a small slope, and a curvature that is large relative to it.
    allowed = min(max(fraction * abs(rate.slope), _FLAT), _MAX_CURVATURE * abs(rate.slope))
    if noise is None and len(sizes) == _MIN_SIZES and abs(rate.slope) <= _FLAT:
        allowed = 0  # three sizes cannot separate so slow a decay from a plateau
    if abs(late - early) > allowed + _ROUNDING + 2 * spread:
        return None
    # Three exact errors always give a wide interval, and their curvature was checked above.
    if len(sizes) == _MIN_SIZES and noise is None:
        return rate
    widest = _MAX_HALF_WIDTH * max(abs(rate.slope), 1)
    return rate if rate.high - rate.slope <= widest else None


def _describe_errors(errors: pd.DataFrame) -> str:
    if np.ptp(np.sign(errors["value"])) > 0:
        return "The error changes sign over these sizes, so it follows no single power law."
    early, late, spread = _half_slopes(errors)
    noisy = abs(late - early) <= 2 * spread
    if abs(late) <= _FLAT and not noisy:
        shape = "levels off"
    elif noisy or abs(late - early) <= _FLAT:
        shape = f"{'scatters too widely' if spread else 'bends too much'} for a rate"
    elif early * late < 0:
        shape = "first falls and then grows" if early < 0 else "first grows and then falls"
    else:
        pace = "faster" if abs(late) > abs(early) else "more slowly"
        shape = f"{'falls' if late < 0 else 'grows'} {pace} at the larger sizes"
    first, last = errors.iloc[0], errors.iloc[-1]
    seen = (
        f"No power law: the error {shape}. It goes from {first['value']:.2g} at "
        f"{first['servers']:,} servers to {last['value']:.2g} at {last['servers']:,}, with a slope "
        f"of {early:.2f} over the smaller sizes and {late:.2f} over the larger."
    )
    if errors["servers"].nunique() == _MIN_SIZES:
        seen += " Three sizes say little; add more."
    return seen.replace(" -", " −")
