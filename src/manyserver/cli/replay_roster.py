"""``manyserver replay LOG --roster FILE``: replays a log under time-varying staffing."""

import argparse
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from manyserver.cli import display, options, progress
from manyserver.model.quantities import QUANTITIES
from manyserver.planning import formats
from manyserver.planning.forecasts.plan_writer import write_rows
from manyserver.planning.outputs import Keywords, Report
from manyserver.planning.reading.forecasts.roster import read_roster
from manyserver.planning.replay.report import intervals, report_roster
from manyserver.planning.targets import Targets


def run(
    arguments: argparse.Namespace, wanted: Keywords, out: Path | None, chart: Path | None
) -> None:
    """Replay each queue of the log, and write and print what was asked for."""
    targets = Targets.of(**wanted)
    roster = read_roster(
        arguments.roster,
        servers_column=arguments.servers_column,
        scheduled_column=arguments.scheduled_column,
        shrinkage=options.shrinkage(arguments),
        decimal=arguments.decimal,
        date_order=arguments.date_order,
    )
    log = options.read_log(arguments)
    with progress.showing("replaying"), ExitStack() as files:
        reports, replays = report_roster(log, roster, targets)
        if out:
            tables = [intervals(result, queue) for queue, result in replays.items()]
            write_rows(files.enter_context(options.writing(out)), pd.concat(tables))
        if chart:
            from manyserver.planning.replay.charts import draw_roster

            draw_roster(files.enter_context(options.writing(chart)), replays, wanted)
    if arguments.json:
        display.print_json(reports[0] if None in replays else reports)
        return
    for report in reports:
        _print(report, with_periods=not out)
    lead = f"Log: {log.arrival_times.size:,} customers"
    display.say_reading(lead, log.used, log.unused, log.example)
    display.say_reading("Roster", roster.used, ())
    display.say_targets(wanted, True)
    for path in filter(None, (out, chart)):
        display.say(f"Wrote {path}")


def _print(report: Report, *, with_periods: bool) -> None:
    rows = report["intervals"]
    names = [name for name in QUANTITIES if name in rows[0]]
    lines = [["time", "servers", "customers", *(QUANTITIES[name].label for name in names), ""]]
    whole: Report = report | {"time": "all", "rostered": True}
    for row in [*rows, whole] if with_periods else [whole]:
        remarks = []
        if row.get("meets_targets") is False:
            remarks.append("missed")
        if not row["rostered"]:
            remarks.append("outside the roster")
        servers = "" if row is whole else formats.headcount(row["servers"])
        cells = [formats.quantity(name, row[name], True) for name in names]
        lines.append([row["time"], servers, f"{row['customers']:,}", *cells, ", ".join(remarks)])
    if "queue" in report:
        display.say(f"Queue {formats.printable(report['queue'])}")
    display.table(lines, text_columns=(0, len(lines[0]) - 1))
    display.say(
        f"\nServers: {report['servers']:,} at the peak, {report['hours']:,.1f} hours in all."
    )
    display.say_observed(report)
    if "meets_targets" in rows[0]:
        missed = sum(not row["meets_targets"] for row in rows)
        display.say(f"The targets are missed in {missed:,} of {len(rows):,} periods.")
    if "queue" in report:
        display.say()
