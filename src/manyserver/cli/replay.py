"""``manyserver replay``: replays a log's own customers with another number of servers."""

import argparse
import re

from manyserver.cli import display, options, progress
from manyserver.model import units
from manyserver.model.errors import InputError
from manyserver.model.quantities import QUANTITIES
from manyserver.planning import formats, outputs
from manyserver.planning.outputs import Keywords, Report

SUMMARY = "waits that a log would have had with N servers"
ABOUT = """\
What the customers in a log would have waited with N servers in FCFS order: for one N,
for several, for the fewest that meet your targets, or for a roster. The log is replayed exactly.
Beside that you get its load and variability, and what queueing theory predicts from them.

FILE is CSV, TSV or xlsx with one row per customer, in any order: an arrival time, and a duration
or an end time. Columns are found by their names:
  arrival,duration (s)
  2026-03-02 08:00:04,212
  2026-03-02 08:00:31,95"""
EXAMPLES = """examples:
  manyserver replay log.csv --servers 20
  manyserver replay log.csv --servers 18-24 --chart waits.png
  manyserver replay log.csv --service-level 80/20s
  manyserver replay log.csv --roster plan.csv --service-level 80/20s
  manyserver replay requests.csv --servers 8 --service-column tokens --service-unit 30ms --json"""

_MOST_SIZES = 200
_FOR_ROSTERS = ("servers_column", "scheduled_column", "shrinkage", "out")


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [--servers N | --roster FILE] [TARGET...] [options]"
    add = parser.add_argument
    add("file", metavar="FILE", help="a log, one row per customer")
    add("--servers", metavar="N", help="one number, a list 5,10,20, or a range: 18-24, 10-100:10")
    options.add_wait_targets(parser)
    add = parser.add_argument_group("time-varying staffing").add_argument
    add("--roster", metavar="FILE", help="times and headcounts; without dates it repeats")
    add("--servers-column", metavar="COLUMN", help="the roster's column of staff at work")
    add("--scheduled-column", metavar="COLUMN", help="or its column of staff before --shrinkage")
    add("--shrinkage", metavar="FRACTION", help="the paid time lost to breaks and leave: 30%%")
    add("--out", metavar="FILE", help="write each period's results, as .csv, .tsv or .xlsx")
    add = parser.add_argument_group("the answer").add_argument
    add("--chart", metavar="FILE", help="draw the load and the waits, as .png, .pdf or .svg")
    add("--no-theory", action="store_true", help="skip the prediction, which may need simulation")
    add("--json", action="store_true", help="print JSON, with times in seconds")
    options.add_log_options(parser)


def _sizes(text: str) -> list[int]:
    """Parse the numbers of servers in ``20``, ``18-24``, ``10-100:10`` or a list of those."""
    if re.search(r"\d,0\d", text):
        raise InputError(f"--servers: a comma separates numbers, so write {text.replace(',', '')}")
    sizes: set[int] = set()
    for part in text.split(","):
        pieces = re.split(r"(?<=\d)\s*(?:-|–|\.\.|:)", part, maxsplit=2)
        first, *rest = (units.count(piece, "--servers") for piece in pieces)
        last = rest[0] if rest else first
        step = rest[1] if len(rest) > 1 else 1
        span = range(first, last + 1, step)
        if not span:
            raise InputError(f"--servers: the range {part} runs backwards")
        sizes.update(span[: _MOST_SIZES + 1])
    if len(sizes) > _MOST_SIZES:
        raise InputError(f"--servers: at most {_MOST_SIZES} numbers; add a step, as in 10-1000:10")
    return sorted(sizes)


def run(arguments: argparse.Namespace) -> int:
    times = options.Times(arguments)
    wanted = times.targets()
    chart = options.output_path(arguments, "chart", outputs.CHART_SUFFIXES)
    if arguments.roster is not None:
        if arguments.servers is not None:
            raise InputError("give --servers or --roster, not both")
        times.add("a roster", units.Measure(1.0, True))
        out = options.output_path(arguments, "out", outputs.TABLE_SUFFIXES)

        from manyserver.cli import replay_roster

        replay_roster.run(arguments, wanted, out, chart)
        return 0
    options.refuse_without(arguments, _FOR_ROSTERS, "--roster")
    if arguments.servers is None and not wanted:
        raise InputError("give --servers 20, or a target such as --service-level 80/20s")
    if chart and arguments.by and not arguments.pool:
        raise InputError("--chart draws one queue: choose it with --where, in place of --by")
    sizes = [] if arguments.servers is None else _sizes(arguments.servers)

    from manyserver.planning.replay.report import parts_of, report_fixed
    from manyserver.planning.targets import Targets

    targets = Targets.of(**wanted)
    log = options.read_log(arguments)
    if times.in_seconds and not log.in_seconds:
        raise InputError(
            "the target has a unit, but the log has none: give --arrival-unit and --service-unit"
        )
    times.add("the log", units.Measure(1.0, log.in_seconds))
    parts = parts_of(log, targets, search=not sizes)
    del log  # a trace has its own copy, and a long log is large
    with progress.showing("replaying") as show:
        reports = [
            report_fixed(part, sizes, targets, theory=not arguments.no_theory, progress=show)
            for part in parts
        ]
        if chart:
            from manyserver.planning.replay.charts import draw_replay

            with options.writing(chart) as temporary:
                draw_replay(temporary, parts[0].trace, reports[0], wanted)
    if arguments.json:
        display.print_json(reports if "queue" in reports[0] else reports[0])
        return 0
    for report, part in zip(reports, parts, strict=True):
        if report is not reports[0]:
            display.say()
        if "queue" in report:
            display.say(f"Queue {formats.printable(report['queue'])}")
        _print(report, wanted, searched=not sizes, sorted_rows=not part.trace.was_in_order)
    if chart:
        display.say(f"Wrote {chart}")
    return 0


def _print(report: Report, wanted: Keywords, *, searched: bool, sorted_rows: bool) -> None:
    in_seconds = report["time_unit"] is not None
    if searched:
        fewest = report["servers"]
        display.say(f"The fewest servers that meet the targets in this log: {fewest:,}\n")
    _print_waits(report["replays"], wanted, in_seconds)
    display.say()
    display.say_observed(report)
    span = units.describe(report["span"], in_seconds)
    display.say_targets(wanted, in_seconds)
    display.say_reading(
        f"Log: {units.counted(report['customers'], 'customer')} over {span}"
        + (", sorted by arrival" if sorted_rows else "")
        + (f", without {report['unfinished']:,} unfinished" if report["unfinished"] else ""),
        report["columns"],
        report["unused_columns"],
        report["example"],
    )
    if apart := report.get("servers_apart"):
        total = sum(apart.values())
        display.paragraph(
            f"Unpooled, the {len(apart):,} queues need {total:,} servers: pooling saves "
            f"{total - report['servers']:,}."
        )
    service = f"a mean service time of {units.describe(report['mean_service'], in_seconds)}"
    if report["offered_load"]:
        rate = f"{report['arrival_rate'] * (units.HOUR if in_seconds else 1):,.6g} arrivals"
        rate += " an hour" if in_seconds else " a unit of time"
        display.paragraph(
            f"Load: {report['offered_load']:,.5g} erlangs, from {rate} and {service}."
        )
    if report["arrival_scv"] is not None and report["service_scv"] is not None:
        display.paragraph(
            f"Variability (scv; 0 is constant, 1 is exponential): {report['arrival_scv']:.3g} "
            f"between arrivals, {report['service_scv']:.3g} in service."
        )
    if report["arrival_dispersion"]:
        display.paragraph(
            "Many arrivals coincide, so the theory takes their variability from counts over "
            f"time: {report['arrival_dispersion']:.3g}."
        )
    predictions = [row["theory"] for row in report["replays"] if row["theory"]]
    if solved := [theory for theory in predictions if not theory["overloaded"]]:
        methods = dict.fromkeys(
            "simulation" if theory["basis"] == "simulation" else theory["method"]
            for theory in solved
        )
        model = solved[0]["queue"].rsplit("/", 1)[0]
        display.paragraph(f"Theory: the steady state of {model}/N ({'; '.join(methods)}).")
    if report["notes"]:
        reasons = "; ".join(report["notes"])
        display.paragraph(f"Steady-state theory does not apply here: {reasons}.")
    elif not solved:
        display.say("The log looks stationary.")
    else:
        display.paragraph(
            "The log looks stationary, so the theory applies. It gives the long-run average, "
            "from which any one log differs at random, and a short log can differ widely."
        )


def _print_waits(rows: list[Report], wanted: Keywords, in_seconds: bool) -> None:
    """Print a line for each number of servers, with the theory's prediction under it."""
    names = ["delay_probability", "mean_wait"]
    if "service_level" in wanted:
        names.insert(0, "service_level")
    extras = ["95% within", "longest", "occupancy", "targets" if wanted else ""]
    lines = [["servers", "", *(QUANTITIES[name].label for name in names), *extras]]
    for row in rows:
        verdict = {True: "met", False: "missed", None: ""}
        remarks = [verdict[row["meets_targets"]]]
        if row["overloaded"]:
            remarks.append("but the queue grows" if row["meets_targets"] else "overloaded")
        cells = [formats.quantity(name, row[name], in_seconds) for name in names]
        cells.append(formats.wait(row["wait_quantile"]["0.95"], in_seconds))
        cells += [formats.quantity(n, row[n], in_seconds) for n in ("max_wait", "utilization")]
        lines.append([f"{row['servers']:,}", "replay", *cells, ", ".join(filter(None, remarks))])
        if theory := row["theory"]:
            intervals = theory["estimates"] if theory["basis"] == "simulation" else {}
            cells = [display.estimated(name, theory[name], intervals, in_seconds) for name in names]
            lines.append(["", "theory", *cells, *[""] * len(extras)])
    display.table(lines, text_columns=(1, len(lines[0]) - 1))
