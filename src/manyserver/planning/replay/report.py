"""The results of a replay, under the keys of the command's JSON output."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from manyserver.model import units
from manyserver.planning.notices import warn
from manyserver.planning.outputs import Report
from manyserver.planning.reading.columns.durations import MOSTLY, step
from manyserver.planning.reading.forecasts.roster import Roster
from manyserver.planning.reading.logs.log import Log, each_queue, served_apart
from manyserver.planning.replay.fixed_servers import Replay, Trace
from manyserver.planning.replay.roster import RosterReplay, replay_roster
from manyserver.planning.replay.workload import describe_workload, fitted_queue, predict
from manyserver.planning.targets import Targets
from manyserver.simulation.run_length.progress import Progress

_QUANTILES = (0.5, 0.9, 0.95, 0.99)
_FAR_APART, _NEGLIGIBLE = 2, 0.1
"""Two mean waits are far apart at this ratio, if they also differ by this many service times."""


class Part(NamedTuple):
    """One queue of a log, or the pool of all its queues, with the data needed to replay it."""

    about: Report
    trace: Trace


def parts_of(log: Log, targets: Targets, *, search: bool) -> list[Part]:
    """Split a log into parts with their own servers. For a pool, also staff each queue alone."""
    parts = [Part(_about(one, name, targets), _trace(one)) for name, one in served_apart(log)]
    if search and log.pooled and log.queues is not None:
        parts[0].about["servers_apart"] = {
            name: _trace(one).fewest_servers(targets) for name, one in each_queue(log)
        }
    return parts


def report_fixed(
    part: Part, sizes: list[int], targets: Targets, *, theory: bool, progress: Progress
) -> Report:
    """Replay with the given numbers of servers or, if none is given, around the fewest."""
    trace = part.trace
    workload = describe_workload(trace, in_seconds=part.about["time_unit"] is not None)
    chosen = sizes[0] if len(sizes) == 1 else None
    if not sizes:
        chosen = trace.fewest_servers(targets)
        sizes = list(range(max(chosen - 1, 1), chosen + 2))
    rows = [_replayed(trace, servers, targets, workload.offered_load) for servers in sizes]
    if theory and (queue := fitted_queue(trace, workload)):
        for done, row in enumerate(rows):
            progress(done, len(rows))
            row["theory"] = predict(queue, row["servers"], targets.within)
    if theory and workload.notes:
        warn(f"{'; '.join(workload.notes)}. Steady-state theory does not apply")
    found = next((row for row in rows if row["servers"] == chosen), {})
    return part.about | found | vars(workload) | {"replays": rows}


def report_roster(
    log: Log, roster: Roster, targets: Targets
) -> tuple[list[Report], dict[str | None, RosterReplay]]:
    """Replay each queue under a roster, and return the reports and the replays."""
    reports, replays = [], {}
    for queue, part in served_apart(log):
        replays[queue] = result = replay_roster(part, roster, targets, queue=queue, pool=log.pooled)
        rostered = result.periods[result.periods["rostered"]]
        hours = float((rostered["servers"] * rostered["length"]).sum()) / units.HOUR
        reports.append(
            _about(part, queue, targets)
            | _summary(result.overall, targets)
            | {"hours": hours, "intervals": intervals(result).to_dict("records")}
        )
    return reports, replays


def intervals(result: RosterReplay, queue: str | None = None) -> pd.DataFrame:
    """Return the periods of a roster's replay as they are written, with their times as text."""
    rows = result.periods.drop(columns="start").rename(columns={"length": "interval"})
    rows.insert(0, "time", result.calendar.labels(result.periods["start"].to_numpy().round()))
    if not (rows["servers"] % 1).any():
        rows["servers"] = rows["servers"].astype(int)
    if queue is not None:
        rows.insert(0, "queue", queue)
    return rows


def _trace(log: Log) -> Trace:
    trace = Trace(log.arrival_times, log.service_times)
    if log.in_seconds:
        trace.find_breaks(units.HOUR)
    return trace


def _about(log: Log, queue: str | None, targets: Targets) -> Report:
    """Describe what was read from the log."""
    return ({} if queue is None else {"queue": queue}) | {
        "customers": log.arrival_times.size,
        "unfinished": log.unfinished,
        "time_unit": "s" if log.in_seconds else None,
        "columns": log.used,
        "unused_columns": log.unused,
        "skipped_lines": log.skipped,
        "example": log.example,
        "observed": _observed(log, queue, targets.within),
    }


def _observed(log: Log, queue: str | None, within: float | None) -> Report | None:
    """Summarise the recorded waits, and compare a replay with the most servers ever seen busy."""
    if log.waits is None or np.mean(known := ~np.isnan(log.waits)) < MOSTLY:
        return None
    starts, services = log.arrival_times + np.nan_to_num(log.waits), log.service_times
    # Services that overlap by no more than the rounding of their times follow one another.
    ends = np.sort(starts + services) - min(1.5 * step(services), _NEGLIGIBLE / 2 * services.mean())
    in_service = np.arange(1, starts.size + 1) - np.searchsorted(ends, np.sort(starts), "right")
    servers = max(int(in_service.max()), 1)
    real = Replay(servers, log.waits[known], np.nan)
    replayed = Trace(log.arrival_times, services).replay(servers)
    low, high = sorted([real.mean_wait, replayed.mean_wait])
    if high > _FAR_APART * low and high - low > _NEGLIGIBLE * services.mean():
        show = partial(units.describe, has_unit=log.in_seconds)
        warn(
            f"the log{'' if queue is None else f' of {queue!r}'} shows a mean wait of "
            f"{show(real.mean_wait)} with at most {servers:,} in service, but a replay with that "
            f"many servers gives {show(replayed.mean_wait)}. Check the columns that were used. If "
            "they are right, the servers were not always there, had other work, or did not serve "
            "one queue in order"
        )
    return {
        "delay_probability": real.delay_probability,
        "mean_wait": real.mean_wait,
        "service_level": None if within is None else real.service_level(within),
        "most_in_service": servers,
        "replayed_mean_wait": replayed.mean_wait,
    }


def _summary(result: Replay, targets: Targets) -> Report:
    """Summarise the waits of a replay."""
    names = ("servers", "delay_probability", "mean_wait", "max_wait", "utilization")
    return {name: getattr(result, name) for name in names} | {
        "wait_quantile": {str(p): result.wait_quantile(p) for p in _QUANTILES},
        "service_level": None if targets.within is None else result.service_level(targets.within),
        "meets_targets": result.meets(targets) if targets.bounds else None,
    }


def _replayed(trace: Trace, servers: int, targets: Targets, load: float | None) -> Report:
    result = trace.replay(servers)
    # A short log may bring more work than its span holds and yet leave no queue behind.
    overloaded = load is not None and load > servers and trace.last_wait(result) > 0
    return _summary(result, targets) | {"overloaded": overloaded, "theory": None}
