"""The infinite-server (offered) load of a time-varying queue, and square-root staffing from it."""

import math

import numpy as np
from scipy import special

from manyserver.model.day import Counts, Day
from manyserver.model.distributions import Distribution, FiniteSupport
from manyserver.model.errors import InputError
from manyserver.model.validate import Floats, finite

_GAUSS_POINTS = 12
_MOST_LAGS = 20_000


def infinite_server_load(day: Day) -> Floats:
    """The mean number in service if nobody had to wait, averaged over each period of a day.

    At time t that number is Poisson, with mean m(t) = ∫ λ(u)·P(S > t − u) du over u < t (Eick,
    Massey and Whitt 1993). It lags behind λ(t)·E S and is smoother. This holds for any service
    distribution, to about 1e-8 of the peak. The headcounts and the patience play no part.

    Parameters
    ----------
    day : Day
        The time-varying queue. It starts empty, unless it repeats.

    Returns
    -------
    ndarray
        The load of each period, in erlangs.

    Examples
    --------
    >>> import manyserver as ms
    >>> day = ms.Day(volumes=[60, 60, 0], servers=0, interval=60, service=ms.Deterministic(30))
    >>> ms.infinite_server_load(day).round(6).tolist()
    [22.5, 30.0, 7.5]
    """
    if not isinstance(day, Day):
        raise InputError(f"expected a Day, not {day!r}")
    periods, loads = len(day), day.offered_loads
    most_lags = max(periods, _MOST_LAGS) if day.repeats else periods
    total = np.zeros(periods)
    order = np.argsort(day.mean_services, kind="stable")
    means, firsts = np.unique(day.mean_services[order], return_index=True)
    for mean, alike in zip(means, np.split(order, firsts[1:]), strict=True):
        span = day.interval * day.service.mean / mean
        by_lag = _work_by_lag(day.service, span, most_lags)
        if day.repeats:  # work that outlasts the last lag is spread evenly over the periods
            rest = max(1 - by_lag.sum(), 0.0)
            total += rest * loads[alike].sum() / periods
            by_lag = np.pad(by_lag, (0, -by_lag.size % periods)).reshape(-1, periods).sum(axis=0)
        for period in alike:
            reach = min(by_lag.size, periods - period)
            total[period : period + reach] += loads[period] * by_lag[:reach]
            if day.repeats:
                total[: by_lag.size - reach] += loads[period] * by_lag[reach:]
    return total


def square_root_staffing(day: Day, beta: float) -> Counts:
    """Staff each period with ⌈m + ½ + β√m⌉ servers, where m is its ``infinite_server_load``.

    This is the rule of Jennings, Mandelbaum, Massey and Whitt (1996). If the load changes little
    within a period, it keeps the delay probability near ``halfin_whitt(beta)`` all day. To meet a
    target in every period, use ``staff_day``.

    Parameters
    ----------
    day : Day
        The time-varying queue. Its headcounts are ignored.
    beta : float
        The spare capacity, in standard deviations of the load.

    Returns
    -------
    ndarray of int
        The headcount of each period.

    Examples
    --------
    >>> import manyserver as ms
    >>> day = ms.Day(volumes=[100, 200, 100], servers=0, interval=1, service=ms.Exponential(1))
    >>> ms.square_root_staffing(day, beta=1).tolist()
    [44, 125, 144]
    """
    load = infinite_server_load(day)
    servers = np.ceil(load + 0.5 + finite("beta", beta) * np.sqrt(load))
    return np.maximum(servers, 0).astype(np.int64)


def _work_by_lag(service: Distribution, span: float, most: int) -> Floats:
    """The fraction of a period's work that is done k periods later, if periods last ``span``.

    It is ∫ P(S > u)·(1 − |u/span − k|)⁺ du / E S.
    """
    lags = 2
    while lags < most and service.survival((lags - 1) * span) * lags * span > 1e-10 * service.mean:
        lags *= 2
    lags = min(lags, most)
    if isinstance(service, FiniteSupport):  # constant between the atoms
        landmarks, points = service.atoms[0], 1
    else:  # panels double in width away from 0, and away from the mean for a narrow distribution
        offsets = math.sqrt(min(service.scv, 1.0)) * 2.0 ** np.arange(-1, 30)
        near = np.concatenate([2.0 ** np.arange(-30, 60), 1 - offsets, 1 + offsets])
        landmarks, points = service.mean * near, _GAUSS_POINTS
        landmarks = np.append(landmarks, service.landmarks)
    edges = np.union1d(np.clip(landmarks / span, 0, lags), np.arange(lags + 1))
    nodes, weights = special.roots_legendre(points)
    halves, lag = np.diff(edges) / 2, edges[:-1].astype(np.int64)
    u = edges[:-1, None] + halves[:, None] * (nodes + 1)
    work = service.survival(u * span) * halves[:, None] * weights * (span / service.mean)
    later = (work * (u - lag[:, None])).sum(axis=1)
    by_lag = np.bincount(lag, work.sum(axis=1) - later, lags + 1)
    return (by_lag + np.bincount(lag + 1, later, lags + 1))[:lags].astype(np.float64)
