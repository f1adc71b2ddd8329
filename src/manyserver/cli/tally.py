"""``manyserver tally``: reads a log, and prints or writes it as a forecast."""

import argparse
import sys
from contextlib import nullcontext, redirect_stdout

from manyserver.cli import display, options, progress
from manyserver.model import units
from manyserver.planning import formats, outputs

SUMMARY = "a log as volumes and handling times by period"
ABOUT = """\
The arrivals and the mean handling time in each period of a log, as a forecast that
`manyserver staff` reads. FILE is a log as for `manyserver replay`. Customers who were not served
to the end count in the volume, but not in the handling time. A log with waits and abandonments
also gives the mean patience."""
EXAMPLES = """examples:
  manyserver tally log.csv --interval 30min --out forecast.csv
  manyserver tally log.csv --interval 1h --typical week --by queue --out week.xlsx"""


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [--interval TIME] [--out FILE] [options]"
    add = parser.add_argument
    add("file", metavar="FILE", help="a log, one row per customer")
    add("--interval", metavar="TIME", default="30min", help="the period length (default: 30min)")
    add("--typical", choices=("day", "week"), help="average over the days, or over each weekday")
    add("--out", metavar="FILE", help="write .csv, .tsv or .xlsx, in place of printing CSV")
    add("--json", action="store_true", help="print JSON, with times in seconds")
    options.add_log_options(parser)


def run(arguments: argparse.Namespace) -> int:
    interval = units.period(arguments.interval, "--interval")
    out = options.output_path(arguments, "out", outputs.TABLE_SUFFIXES)

    from manyserver.planning.forecasts import plan_writer
    from manyserver.planning.forecasts.plan import labelled
    from manyserver.planning.forecasts.tally import mean_patience, tally
    from manyserver.planning.reading.logs.log import served_apart

    log = options.read_log(arguments, need_service=False)
    with progress.showing("counting"):
        forecast = tally(log, interval, typical=arguments.typical)
        rows = forecast.to_frame()
        if out:
            with options.writing(out) as temporary:
                plan_writer.write_rows(temporary, rows)
    if arguments.json:
        unlogged = rows.get("unlogged volume", 0.0)
        records = labelled(forecast).assign(unlogged=unlogged, mean_patience=forecast.mean_patience)
        display.print_json(records.to_dict("records"))
    elif not out:
        plan_writer.write_text(sys.stdout, list(rows), [[]] * len(rows), rows, line_end="\n")
    with nullcontext() if out and not arguments.json else redirect_stdout(sys.stderr):
        customers = units.counted(log.arrival_times.size + log.unfinished, "customer")
        typical = f" of a typical {arguments.typical}" if arguments.typical else ""
        counted = f"Counted {customers} in {units.counted(len(rows), 'period')} of "
        counted += units.describe(interval)
        display.say_reading(counted + typical, log.used, log.unused, log.example)
        if "handling time (s)" not in rows:
            display.paragraph(
                "The log has no durations, so `manyserver staff` needs --mean-service. If it "
                "does have them, name their column with --service-column or --end-column."
            )
        if patience := mean_patience(log):
            mean, low, high = (formats.wait(time, True) for time in patience[:3])
            display.paragraph(
                f"Mean patience: {mean} (95% interval {low} to {high}), "
                f"the total wait over the {patience.gave_up:,} who gave up. To plan with it, "
                "give `manyserver staff` the option --patience-column patience."
            )
        for queue, part in served_apart(log):
            if queue is not None and (own := mean_patience(part)):
                display.say(
                    f"  in {formats.printable(queue)} alone: {formats.wait(own.mean, True)}"
                )
        if out:
            display.say(f"Wrote {out}")
    return 0
