"""95 % confidence intervals from independent replications or long batches."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from manyserver.model.errors import InputError
from manyserver.model.estimates import Estimate
from manyserver.model.validate import Floats

CONFIDENCE = 0.95


def student(values: int) -> float:
    """The 97.5 % quantile of Student's t, for the mean of this many independent values."""
    return float(special.stdtrit(values - 1, (1 + CONFIDENCE) / 2))


def estimate_mean(independent_values: ArrayLike) -> Estimate:
    """The mean with Student's t interval, for replications or the means of long batches."""
    values = np.asarray(independent_values, dtype=np.float64)
    if values.ndim != 1 or values.size < 2 or not np.isfinite(values).all():
        raise InputError("an interval needs a flat list of at least two finite values")
    mean = float(values.mean())
    error = float(values.std(ddof=1)) / math.sqrt(values.size)
    half_width = student(values.size) * error
    return Estimate(mean, mean - half_width, mean + half_width, error)


def ratio(totals: Floats, counts: Floats) -> tuple[float, float]:
    """Estimate Σ totals / Σ counts over batches, with its standard error by the delta method."""
    value = float(totals.sum() / counts.sum())
    residuals = (totals - value * counts) / counts.mean()
    return value, float(residuals.std(ddof=1)) / math.sqrt(totals.size)


def _widened(spread: float) -> float:
    """Widen a half-width on the log scale, for the side of an interval where rare events lie.

    A run that misses the rare long queues has both a low mean and a low variance. The second
    term allows for a standard error that grows like the square of the mean, as a queue's does.
    """
    return spread + spread**2 / 2


def estimate_ratio(totals: Floats, counts: Floats) -> Estimate:
    """Estimate a positive ratio, such as total wait over customers, from one pair per batch.

    The interval is built on the logarithm, which keeps it positive.
    """
    value, error = ratio(totals, counts)
    spread = student(totals.size) * error / value
    return Estimate(value, value / math.exp(spread), value * math.exp(_widened(spread)), error)


def estimate_share(hits: Floats, counts: Floats, independent: float) -> Estimate:
    """Estimate a probability from each batch's hits and count, with an interval on the log-odds.

    If the event was seen never or always, the batches have no variance. The interval is then the
    binomial one for as many trials as the run has ``independent`` observations.
    """
    value, error = ratio(hits, counts)
    if not 0 < value < 1:
        unseen = -math.expm1(math.log((1 - CONFIDENCE) / 2) / independent)
        error = unseen / student(hits.size)
        if value <= 0:
            return Estimate(0.0, 0.0, unseen, error)
        return Estimate(1.0, 1 - unseen, 1.0, error)
    spread = student(hits.size) * error / (value * (1 - value))
    reach = (-spread, _widened(spread)) if value <= 0.5 else (-_widened(spread), spread)
    low, high = special.expit(special.logit(value) + np.array(reach))
    return Estimate(value, min(float(low), value), max(float(high), value), error)


def sojourn(wait: Estimate, abandoned: Estimate, mean_service: float) -> Estimate:
    """The mean sojourn time E W + E S·P(served). Adding the errors allows for any correlation."""
    return Estimate(
        wait.value + mean_service * (1 - abandoned.value),
        wait.low + mean_service * (1 - abandoned.high),
        wait.high + mean_service * (1 - abandoned.low),
        wait.standard_error + mean_service * abandoned.standard_error,
    )
