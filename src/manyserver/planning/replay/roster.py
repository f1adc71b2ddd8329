"""Replays a log under time-varying staffing, and gives the waits of each period's arrivals."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from manyserver.model import units
from manyserver.model.errors import InputError
from manyserver.model.validate import Floats
from manyserver.planning.notices import warn
from manyserver.planning.reading.columns import names
from manyserver.planning.reading.forecasts.roster import Roster
from manyserver.planning.reading.logs.log import Log
from manyserver.planning.reading.tables.rows import quoted
from manyserver.planning.reading.values.times import SECOND
from manyserver.planning.replay.fixed_servers import Replay, Trace
from manyserver.planning.targets import ROUNDING, Targets
from manyserver.planning.timeline import Calendar, weekday_of
from manyserver.simulation.paths.trace import roster_waits

MAX_ROWS = 1_000_000


class RosterReplay(NamedTuple):
    """The waits under a roster. Those of customers whom nobody is left to serve are infinite."""

    overall: Replay
    """All waits. ``servers`` is the peak headcount, and ``utilization`` is within the roster."""
    periods: pd.DataFrame
    """The results for those who arrive in each period. ``start`` and ``length`` are in seconds."""
    calendar: Calendar


def _headcounts(roster: Roster, queue: str | None, pool: bool) -> pd.Series:
    """Return the headcounts of one queue, or of all together, indexed by their start times."""
    rows, known = roster.rows, roster.rows["queue"].dropna().unique()
    if len(known) and queue is not None:
        rows = rows[rows["queue"].str.casefold() == queue.casefold()]
        if rows.empty:
            raise InputError(f"the roster has no rows for {queue!r}; it has {quoted(known)}")
    elif len(known) and not pool:
        raise InputError(
            f"the roster has the queues {quoted(known)}: name the log's column of queues with "
            "--by, or add their headcounts up with --pool"
        )
    return rows.groupby("start")["servers"].sum()


def _period_length(starts: Floats, stated: float | None) -> float:
    """Return the shortest step if most equal it, or infinity if the rows only list changes."""
    steps, frequency = np.unique(np.diff(starts).round(3), return_counts=True)
    is_regular = steps.size and 2 * frequency[0] > frequency.sum()
    return stated or (float(steps[0]) if is_regular else np.inf)


def _on_logs_clock(
    servers: pd.Series, roster: Calendar, log: Calendar, first: float, last: float
) -> pd.Series:
    """Put a roster on the log's timeline. Without dates it repeats daily, or weekly by weekday."""
    starts = servers.index.to_numpy(float)
    first_day = first // units.DAY
    if roster.dated:
        if not log.dated:
            return servers.set_axis(starts + (first_day - starts[0] // units.DAY) * units.DAY)
        if log.offset is None or roster.offset is None:
            return servers.set_axis(starts)
        return servers.set_axis(starts + (log.offset - roster.offset) / SECOND)
    days = int((starts[-1] - starts[0]) // units.DAY) + 1
    number, name = next(iter(roster.days.items()), (0, ""))
    if (weekday := names.weekday(name)) is not None and len(roster.days) > 1:
        if not log.dated:
            raise InputError("a roster by weekdays needs dates in the log")
        days = 7 * math.ceil(days / 7)
        first_day -= (weekday_of(int(first_day)) - weekday) % 7 + number
    period = days * units.DAY
    # A customer who arrives after closing is served when the next day opens.
    turns = np.arange(-1, (last - first_day * units.DAY) // period + 2)
    if turns.size * starts.size > MAX_ROWS:
        raise InputError(f"over the log's span the roster exceeds the limit of {MAX_ROWS:,} rows")
    repeated = (first_day * units.DAY + turns[:, None] * period + starts).ravel()
    return pd.Series(np.tile(servers.to_numpy(), turns.size), repeated)


def replay_roster(
    log: Log, roster: Roster, targets: Targets, *, queue: str | None = None, pool: bool = False
) -> RosterReplay:
    """Run a log through a roster in first-come-first-served (FCFS) order.

    A headcount holds until the next row's time. When it falls nobody is interrupted. A fractional
    headcount n + f is n + 1 for the first fraction f of its period, and n for the rest.
    """
    if not log.in_seconds:
        raise InputError("the log's times have no unit: give --arrival-unit and --service-unit")
    trace = Trace(log.arrival_times, log.service_times)
    first = log.origin + float(log.arrival_times.min())
    last = first + float(trace.arrivals[-1]) / trace.scale
    by_start = _headcounts(roster, queue, pool)
    length = _period_length(by_start.index.to_numpy(), roster.length)
    by_start = _on_logs_clock(by_start, roster.calendar, log.calendar, first, last)
    starts, servers = by_start.index.to_numpy(), by_start.to_numpy()
    if last < starts[0] or first >= starts[-1] + length:
        spans = log.calendar.labels(np.array([first, last, starts[0], starts[-1]]).round())
        raise InputError("the log runs from {} to {}, but the roster from {} to {}".format(*spans))
    # The last of a list of changes holds until just after the last arrival.
    closing = max(last, starts[-1]) + units.MINUTE if np.isinf(length) else np.inf
    ends = np.minimum(starts + length, np.append(starts[1:], closing))

    def ticks(times: Floats) -> Floats:
        return ((times - first).round(6) * trace.scale).round(6)

    # Each period has two changes: to its headcount rounded up, and after its fraction rounded down.
    changes = np.column_stack([starts, starts + servers % 1 * (ends - starts)]).ravel()
    levels = np.column_stack([np.ceil(servers), np.floor(servers)]).ravel()
    changes, at = np.unique(ticks(changes)[::-1], return_index=True)  # the later of two holds
    waits = roster_waits(trace.arrivals, trace.services, changes, levels[::-1][at].astype(np.int64))

    # Results are given for the roster's periods, and for the times outside them.
    edges = np.unique(np.concatenate([starts, ends, [min(first, starts[0])]]).round(6))
    if np.isinf(length):  # a list of changes is followed only as far as the log goes
        edges = np.unique(np.clip(edges, first // 60 * 60, last // 60 * 60 + 60))
    edges = np.unique(np.maximum(edges, first // units.DAY * units.DAY))
    period = np.searchsorted(starts.round(6), edges, "right") - 1
    periods = pd.DataFrame(
        {
            "start": edges,
            "length": np.diff(edges, append=max(last, edges[-1])),
            "servers": np.where(period >= 0, servers[period], 0),
            "rostered": (period >= 0) & (edges < ends[period].round(6)),
        }
    )
    bounds = ticks(np.append(edges, edges[-1] + periods["length"].iloc[-1]))
    busy = _busy_time(trace.arrivals + waits, trace.services, bounds) / trace.scale
    waits /= trace.scale
    periods = periods.join(_by_period(waits, np.searchsorted(trace.arrivals, bounds[:-1]), targets))
    capacity = periods["servers"] * periods["length"]
    periods["utilization"] = np.minimum(busy / capacity.where(capacity > 0), 1)
    within = (periods["start"] + periods["length"] > first) & (periods["start"] <= last)
    shown = (periods["rostered"] & within) | (periods["customers"] > 0)
    _warn_of_uncovered(periods, waits, log.calendar)
    counted = shown & periods["rostered"]
    utilization = min(busy[counted].sum() / (capacity[counted].sum() or np.inf), 1.0)
    overall = Replay(int(np.ceil(periods["servers"][shown].max())), waits, float(utilization))
    return RosterReplay(overall, periods[shown].reset_index(drop=True), log.calendar)


def _busy_time(begins: Floats, services: Floats, bounds: Floats) -> Floats:
    """Return the work that is done between each two consecutive bounds.

    By a time t, the work done is Σ(t − begin)⁺ − Σ(t − end)⁺ over the customers.
    """
    served = np.isfinite(begins)
    done = np.zeros(bounds.size)
    for sign, times in ((1, begins[served]), (-1, np.sort((begins + services)[served]))):
        count = np.searchsorted(times, bounds)
        done += sign * (count * bounds - np.append(0, np.cumsum(times))[count])
    return np.maximum(np.diff(done), 0)


def _by_period(waits: Floats, firsts: Any, targets: Targets) -> pd.DataFrame:
    """Summarise the waits of each period, given its first customer. An empty one gets NaN."""
    customers = np.diff(firsts, append=waits.size)
    some = customers > 0

    def over(values: Any, how: Any = np.add) -> Floats:
        found = np.full(firsts.size, np.nan)
        found[some] = how.reduceat(values, firsts[some], dtype=float)
        return found

    periods = pd.DataFrame({"customers": customers})
    if targets.within is not None:
        periods["service_level"] = over(waits <= targets.within * (1 + ROUNDING)) / customers
    periods["delay_probability"] = over(waits > 0) / customers
    periods["mean_wait"] = over(waits) / customers
    periods["max_wait"] = over(waits, np.maximum)
    if targets.bounds:
        met = [bound.holds(periods[bound.quantity]) for bound in targets.bounds]
        periods["meets_targets"] = np.all(met, axis=0) | ~some
    return periods


def _warn_of_uncovered(periods: pd.DataFrame, waits: Floats, calendar: Calendar) -> None:
    outside = periods[~periods["rostered"] & (periods["customers"] > 0)]
    if len(outside):
        first = calendar.labels(outside["start"].to_numpy()[:1].round())[0]
        warn(
            f"{outside['customers'].sum():,} of {waits.size:,} customers arrive outside the "
            f"roster's periods, first from {first}. "
            "A headcount holds until the next period, and there are no servers before the first"
        )
    if stranded := int(np.isinf(waits).sum()):
        warn(f"the roster ends with no servers, so {stranded:,} customers are never served")
