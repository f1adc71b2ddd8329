"""The charts of ``replay``: of a log under a roster, and with fixed numbers of servers."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from manyserver import style
from manyserver.model import units
from manyserver.planning import charts
from manyserver.planning.outputs import Keywords, Report
from manyserver.planning.replay.fixed_servers import Trace
from manyserver.planning.replay.roster import RosterReplay
from manyserver.planning.replay.workload import window_totals

_FEWEST_IN_A_STEP, _MOST_STEPS = 25, 150
"""The load is drawn in steps that hold enough customers to be more than noise."""
_LOG_SCALE_RATIO = 30


@style.applied()
def draw_roster(path: Path, replays: dict[str | None, RosterReplay], targets: Keywords) -> None:
    """Draw a roster and the number of busy servers, and under them the waits of each period."""
    figure, top, bottom = charts.panels_over_time()
    first = next(iter(replays.values()))
    name = charts.label_main_quantity(bottom, first.periods, targets)
    for index, (queue, (_, periods, _)) in enumerate(replays.items()):
        starts, lengths = (periods[column].to_numpy() / units.DAY for column in ("start", "length"))
        look, label = style.line(index), charts.plain_label(queue or "roster")
        charts.draw_steps(top, starts, lengths, periods["servers"], label=label, **look)
        charts.draw_steps(bottom, starts, lengths, periods[name].replace(np.inf, np.nan), **look)
        if queue is None:
            busy = periods["utilization"] * periods["servers"]
            charts.draw_steps(top, starts, lengths, busy, label="busy", **style.line(1))
    charts.finish_over_time(top, bottom, first.calendar, "time")
    figure.savefig(path)


def _draw_load(axes: Axes, trace: Trace, report: Report) -> None:
    span, load, time = report["span"], report["offered_load"], "time since the first arrival"
    if trace.breaks:
        interarrivals = np.diff(trace.arrivals, prepend=0) / trace.scale
        interarrivals[np.add(trace.breaks, 1)] = 0
        trace = Trace(interarrivals.cumsum(), trace.services / trace.scale)
        span, time = interarrivals.sum(), f"{time}, without breaks"
    size, unit = 1.0, ""
    if report["time_unit"]:
        name = next((n for n in ("days", "h", "min") if span >= 2 * units.SECONDS[n]), "s")
        size, unit = units.SECONDS[name], f" ({name})"
    axes.set(xlabel=time + unit, ylabel="erlangs")
    if not load:
        return
    windows = int(np.clip(report["customers"] / max(_FEWEST_IN_A_STEP, load), 1, _MOST_STEPS))
    loads = window_totals(trace, windows)[1] / trace.scale * windows / span
    edges = np.linspace(0, span / size, windows + 1)
    axes.stairs(loads, edges, baseline=None, label="offered load", linewidth=1.2, **style.line(0))
    axes.axhline(load, label="mean", **style.line(1))
    if "servers" in report:
        axes.axhline(report["servers"], label=f"{report['servers']:,} servers", **style.REFERENCE)
    axes.set_ylim(bottom=0)
    axes.legend(**charts.LEGEND)


def _draw_against_servers(axes: Axes, rows: list[Report], name: str, target: float | None) -> None:
    servers = [row["servers"] for row in rows]
    axes.plot(servers, [row[name] for row in rows], label="replay", **style.marked(0))
    predicted = [row for row in rows if row["theory"] and not row["theory"]["overloaded"]]
    if predicted:
        values = pd.DataFrame(
            vars(row["theory"]["estimates"][name])
            if name in row["theory"]["estimates"]
            else dict.fromkeys(("value", "low", "high"), row["theory"][name])
            for row in predicted
        )
        style.intervals(axes, [row["servers"] for row in predicted], values, 1, label="theory")
    if target is not None:
        axes.axhline(target, label="target", **style.REFERENCE)
    axes.set(xlabel="servers", xlim=(servers[0] - 0.5, servers[-1] + 0.5))
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    axes.legend(**charts.LEGEND)


def _draw_waits(axes: Axes, trace: Trace, servers: int, unit: str) -> None:
    """Draw the fraction of customers who wait longer than each time."""
    waits = np.sort(trace.replay(servers).waits)
    grid = np.linspace(0, waits[-1] or 1.0, 400)
    axes.plot(grid, 1 - np.searchsorted(waits, grid, "right") / waits.size, **style.line(0))
    axes.set(xlabel=f"wait with {servers:,} servers{unit}", ylim=(0, None), xlim=(0, None))
    charts.as_percent(axes, "wait longer")


@style.applied()
def draw_replay(path: Path, trace: Trace, report: Report, targets: Keywords) -> None:
    """Draw the log's load over time, and under it the waits against N, or their tail for one N."""
    figure, axes = style.panels(rows=2, height=3.0, height_ratios=(1, 1.3))
    figure.set_figwidth(charts.WIDTH)
    _draw_load(axes[0], trace, report)
    rows, unit = report["replays"], " (s)" if report["time_unit"] else ""
    if len(rows) == 1:
        _draw_waits(axes[1], trace, rows[0]["servers"], unit)
    else:
        halves = axes[1].get_subplotspec().subgridspec(1, 2)
        axes[1].remove()
        left, right = (figure.add_subplot(half) for half in halves)
        name, label = "delay_probability", "delay probability"
        target = targets.get("max_delay_probability")
        if "service_level" in targets:
            name, (target, within) = "service_level", targets["service_level"]
            label = f"served within {within:g}{' s' if report['time_unit'] else ''}"
        _draw_against_servers(left, rows, name, target)
        charts.as_percent(left, label)
        _draw_against_servers(right, rows, "mean_wait", targets.get("max_mean_wait"))
        right.set_ylabel(f"mean wait{unit}")
        waits = [row["mean_wait"] for row in rows]
        if 0 < _LOG_SCALE_RATIO * min(waits) < max(waits):
            right.set(yscale="log", ylim=(min(waits) / _LOG_SCALE_RATIO, None))
        else:
            right.set_ylim(bottom=0)
    figure.savefig(path)
