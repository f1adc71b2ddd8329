"""``tally``: turns a log into a forecast, with each period's arrivals and mean handling time."""

from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from manyserver.model import units
from manyserver.model.errors import InputError
from manyserver.model.validate import Floats
from manyserver.planning.forecasts.forecast import Forecast
from manyserver.planning.notices import keeping_warnings, warn
from manyserver.planning.reading.forecasts.forecast import MAX_ROWS
from manyserver.planning.reading.logs.log import Log
from manyserver.planning.timeline import WEEKDAYS, Calendar, weekday_of

_LEAST_OBSERVED = 0.1  # more of the periods than this have arrivals, even with nights and weekends
_SIGNIFICANT_COUNT = 10
"""If this many arrivals were expected and there is none, the log is taken not to be running."""


@keeping_warnings
def tally(
    log: Log, interval: float | str, *, typical: Literal["day", "week"] | None = None
) -> Forecast:
    """Count a log's arrivals by period, and average their service times.

    A customer belongs to the period of the arrival. Those who were not served to the end count in
    the volume, but not in the handling time. Periods are aligned with the clock. If the log clearly
    starts or ends within a period, its volume is what was counted, and its arrival rate assumes
    that the missing part had the same rate as the adjacent part of the log.

    If the log has waits and abandonments, the mean patience is the total waiting time divided by
    the number who abandoned. That is the maximum-likelihood estimate for exponential patience, as
    a wait that ends in service is a censored observation.

    Parameters
    ----------
    log
        From ``read_log``. If it has queues, each is counted apart unless they are pooled.
    interval
        The length of a period, in seconds or as text such as ``"30min"``.
    typical
        Average over the days on which anyone arrived: all of them, or those of each weekday.
        A day does not count for the hours in which it was plainly closed or not observed.

    Returns
    -------
    Forecast
        The demand of each period and queue, in seconds, as ``staff_forecast`` takes it.

    References
    ----------
    Brown et al. (2005), Statistical analysis of a telephone call center: a queueing-science
    perspective, for arrival rates that are constant within short intervals, and for the
    estimate of patience.

    Examples
    --------
    >>> import pandas as pd
    >>> import manyserver as ms
    >>> calls = pd.DataFrame({"arrival": ["8:05", "8:20", "8:40"], "duration (s)": [60, 120, 30]})
    >>> ms.tally(ms.read_log(calls), "30min").to_frame()
        time  volume  handling time (s)
    0  08:00     2.0               90.0
    1  08:30     1.0               30.0
    """
    width = units.seconds(interval, "--interval")
    _require_countable(log, width, typical)
    midnight = (log.origin + log.arrival_times.min()) // units.DAY * units.DAY
    times = np.concatenate([log.arrival_times, log.unfinished_rows["arrival"]])
    times = (times + (log.origin - midnight)).round(6)
    slot = np.floor(times / width + 1e-9).astype(np.int64)
    names, queue = None, np.zeros(1, np.int64)
    if log.queues is not None and not log.pooled:
        names = log.queues.categories.to_numpy(object)
        queue = np.concatenate(
            [log.queues.codes, log.queues.categories.get_indexer(log.unfinished_rows["queue"])]
        )
    slots = np.arange(slot.min(), slot.min() + min(np.ptp(slot), MAX_ROWS) + 1)
    shape = (1 if names is None else names.size, slots.size)
    if shape[0] * shape[1] > MAX_ROWS:
        raise InputError(
            f"the log spans {units.describe(np.ptp(times))}, which makes more than {MAX_ROWS:,} "
            "periods, the limit: give a longer --interval, or choose rows with --where"
        )
    cell, done = queue * slots.size + slot - slots[0], slice(log.arrival_times.size)
    arrivals, served, work = (
        np.bincount(cells, weights, shape[0] * shape[1]).reshape(shape).astype(float)
        for cells, weights in ((cell, None), (cell[done], None), (cell[done], log.service_times))
    )
    starts, calendar, days = midnight + slots * width, log.calendar, np.ones(1)
    unlogged = np.zeros(shape)
    if typical:
        starts, calendar, days, (arrivals, served, work) = _typical(
            starts, width, np.array([arrivals, served, work]), typical
        )
    else:
        unlogged = _unlogged(times, np.broadcast_to(queue, times.shape), width, shape)
        busy = int(arrivals.any(axis=0).sum())
        if busy < _LEAST_OBSERVED * slots.size and times.size > _SIGNIFICANT_COUNT * busy:
            warn(
                f"only {busy:,} of {slots.size:,} periods have arrivals. The others get a volume "
                "of 0, which is wrong if they were not observed; --typical day leaves such time out"
            )
        if not calendar.dated and (last := int(starts[-1] // units.DAY)) > midnight // units.DAY:
            first = int(starts[0] // units.DAY)
            calendar = Calendar(days={n: f"day {n - first + 1}" for n in range(first, last + 1)})
    # Where nobody was served, use the queue's own mean, or else the log's.
    means = np.full(arrivals.shape, log.service_times.mean())
    by_queue = work.sum(axis=1, keepdims=True), served.sum(axis=1, keepdims=True)
    for time, count in (by_queue, (work, served)):
        means = np.where(time > 0, time / np.maximum(count, 1), means)
    volumes = (arrivals / days).ravel()
    rates = (volumes if typical else volumes + unlogged.ravel()) / width
    patience = mean_patience(log)
    forecast = Forecast(
        width, volumes, rates, np.where(rates > 0, means.ravel(), 0.0), np.tile(starts, shape[0]),
        used=log.used, unused=log.unused, calendar=calendar, example=log.example,
        mean_patience=round(patience.mean, 6) if patience else None,
    )  # fmt: skip
    return forecast if names is None else replace(forecast, queues=np.repeat(names, starts.size))


class Patience(NamedTuple):
    """A mean patience in seconds, its 95 % interval, and the number who gave up."""

    mean: float
    low: float
    high: float
    gave_up: int


def mean_patience(log: Log) -> Patience | None:
    """Estimate the mean patience as the total waiting time over the number who abandoned."""
    rest = log.unfinished_rows[log.unfinished_rows["wait"].notna()]
    left = rest["wait"][rest["gave_up"].astype(bool)]
    if log.waits is None or not (left > 0).any() or np.isnan(log.waits).all():
        return None
    waited = float(np.nansum(log.waits) + rest["wait"].sum())
    # The number who give up is a Poisson count over the time waited, with its exact interval.
    most, fewest = special.gammaincinv([len(left) + 1, len(left)], [0.975, 0.025])
    return Patience(waited / len(left), waited / most, waited / fewest, len(left))


def _require_countable(log: Log, width: float, typical: str | None) -> None:
    if not isinstance(log, Log):
        raise InputError("give a Log, such as read_log('log.csv')")
    if typical not in (None, "day", "week"):
        raise InputError(f"--typical must be day or week, not {typical!r}")
    if not log.in_seconds:
        raise InputError("the log's times have no unit: give --arrival-unit and --service-unit")
    if not log.service_times.any():
        raise InputError("every duration in the log is 0, so there is no handling time")
    if typical and not np.isclose(round(units.DAY / width) * width, units.DAY):
        raise InputError("--typical needs an --interval that divides a day, such as 30min")
    if typical == "week" and not log.calendar.dated:
        raise InputError("--typical week needs dates in the log (and perhaps --date-order)")


def _unlogged(times: Floats, queue: Any, width: float, shape: tuple[int, int]) -> Floats:
    """Estimate each queue's arrivals in the unlogged parts of the first and the last period."""
    found, first, last = np.zeros(shape), times.min(), times.max()
    if last - first < width:
        return found
    for period, end, which, lacking, is_near in (
        (0, "starts", "first", first % width, times < first + width),
        (-1, "ends", "last", width - last % width, times > last - width),
    ):
        # One interarrival time lies beyond the outermost arrival even if the log goes on.
        fraction = lacking / width - 1 / is_near.sum()
        if lacking > width / 10 and fraction * is_near.sum() >= _SIGNIFICANT_COUNT:
            found[:, period] = (fraction * np.bincount(queue[is_near], minlength=shape[0])).round(2)
            warn(
                f"the log {end} within its {which} period, which lacks {units.describe(lacking)}. "
                f"To staff that period for the rate at which the log {end}, it gets an unlogged "
                f"volume of {found[:, period].sum():,.10g}"
            )
    return found


def _typical(
    starts: Floats, width: float, sums: Floats, cycle: str
) -> tuple[Floats, Calendar, Floats, Floats]:
    """Fold the log into a typical day or week. Return its starts, calendar, days and ``sums``."""
    per_day = round(units.DAY / width)
    before = round(starts[0] % units.DAY / width)
    after = -(before + starts.size) % per_day
    by_day = np.pad(sums, ((0, 0), (0, 0), (before, after))).reshape(*sums.shape[:2], -1, per_day)
    counts = by_day[0].sum(axis=0)
    # A day does not count during a pause that is too long for the arrivals usual at that time.
    empty, active = counts == 0, counts.any(axis=1)
    usual = counts.sum(axis=0) / max(active.sum() - 1, 1)
    level = np.minimum(counts.sum(axis=1) / np.maximum(~empty @ usual, 1), 1)  # a day may be quiet
    pause = np.cumsum(~empty | (np.arange(per_day) == 0)).reshape(empty.shape)
    expected = np.bincount(pause.ravel(), (empty * np.outer(level, usual)).ravel())[pause]
    running = active[:, None] & ~(empty & (expected >= _SIGNIFICANT_COUNT))
    kind = np.zeros(len(counts), int)
    if cycle == "week":
        kind = weekday_of(int(starts[0] // units.DAY) + np.arange(len(counts)))
    days = pd.DataFrame(running).groupby(kind).sum()
    totals = np.stack([by_day[:, :, kind == k].sum(axis=2) for k in days.index], axis=2)
    busy = np.flatnonzero(counts.any(axis=0))
    kept = (days.to_numpy() > 0) & np.isin(np.arange(per_day), np.arange(busy[0], busy[-1] + 1))
    times = days.index.to_numpy()[:, None] * units.DAY + np.arange(per_day) * width
    calendar = Calendar(days=dict(enumerate(WEEKDAYS)) if cycle == "week" else {})
    return times[kept], calendar, days.to_numpy(float)[kept], totals[:, :, kept]
