"""``manyserver staff``: finds the fewest servers for one load, or each period of a forecast."""

from __future__ import annotations

import argparse
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from manyserver.cli import display, durations, options, progress
from manyserver.model import units
from manyserver.model.errors import InputError
from manyserver.model.quantities import QUANTITIES
from manyserver.planning import formats, outputs
from manyserver.planning.outputs import Keywords

if TYPE_CHECKING:
    from manyserver.planning.steady.assessment import Outcome
    from manyserver.planning.steady.staffing import Staffing

SUMMARY = "servers needed for a load or a forecast"
ABOUT = """\
The fewest servers (agents, lines, workers) that meet your targets: for one load, or for each
period of a forecast FILE. With --servers, the performance of a given number of them.

FILE is CSV, TSV or xlsx, with a volume in each row and, if you have them, a time and a handling
time. Columns are found by their names, and the interval from the times:
  time,calls,AHT (sec)
  2026-03-02 08:00,100,180
  2026-03-02 08:30,135,190

The model is Erlang C, period by period (SIPP), by default. Times need a unit (20s, 3min,
0:03:00, 100/h); fractions are 0.3 or 30%."""
EXAMPLES = """examples:
  manyserver staff --volume 100 --interval 30min --mean-service 3min --service-level 80/20s
  manyserver staff --arrival-rate 200/h --mean-service 3min --servers 12 --service-level 80/20s
  manyserver staff --offered-load 50 --mean-service 3min --mean-patience 2min --max-abandonment 3%
  manyserver staff --offered-load 50 --mean-service 3min --waiting-room 0 --max-blocking 1%
  manyserver staff forecast.csv --service-level 80/20s --shrinkage 30% --out plan.xlsx
  manyserver staff forecast.csv --service-level 80/20s --mean-service 3min --chart plan.png
  manyserver staff forecast.csv --service-level 80/20s --servers-column rostered
  manyserver staff forecast.csv --service-level 80/20s --merge 30min --carry-over --block 2h
  manyserver staff report.csv --service-level 80/20s --where site=Leeds --by queue --pool"""

_FOR_FILES = (
    *options.FILE_OPTIONS,
    *options.FORECAST_OPTIONS,
    *("out", "chart", "pool", "merge", "carry_over", "min_servers", "block", "repeats"),
)
_ROLES = {"arrival": "interarrival time", "service": "handling time", "patience": "patience"}
_VISIBLE_ERROR = 1e-5
_LOADS = ("volume", "arrival_rate", "offered_load")


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [FILE | --volume N | --arrival-rate RATE | ...] TARGET... [options]"
    parser.add_argument("file", metavar="FILE", nargs="?", help="a forecast, one row per period")
    add = parser.add_argument_group("the load").add_argument
    add("--volume", metavar="N", help="arrivals in one --interval")
    add("--interval", metavar="TIME", help="the period of --volume, or of a row of FILE: 30min")
    add("--arrival-rate", metavar="RATE", help="in place of a volume: 200/h")
    add("--offered-load", metavar="ERLANGS", help="in place of a volume")
    add("--mean-service", metavar="TIME", help="the average handling time, unless FILE has it")
    add = options.add_wait_targets(parser).add_argument
    add("--max-occupancy", metavar="FRACTION", help="the time that a server is busy: 85%%")
    add("--max-abandonment", metavar="FRACTION", help="those who abandon; needs --mean-patience")
    add("--max-blocking", metavar="FRACTION", help="those turned away; needs --waiting-room")
    add = parser.add_argument_group("the headcount").add_argument
    add("--shrinkage", metavar="FRACTION", help="the paid time lost to breaks and leave: 30%%")
    add("--fractional", action="store_true", help="allow 13.5 servers, for 13 and 14 in turn")
    add("--min-servers", metavar="N", help="the minimum headcount in any period")
    add("--servers", metavar="N", help="evaluate this many servers at work (after shrinkage)")
    add("--servers-column", metavar="COLUMN", help="evaluate this column of staff at work")
    add("--scheduled-column", metavar="COLUMN", help="or this column of staff before --shrinkage")
    add = parser.add_argument_group("the periods of FILE").add_argument
    add("--carry-over", action="store_true", help="carry each period's queue over to the next")
    add("--block", metavar="TIME", help="with --carry-over, hold each headcount this long: 2h")
    add("--repeats", action="store_true", help="with --carry-over, repeat the periods in a cycle")
    add("--merge", metavar="TIME", help="first merge the periods into longer ones: 30min")
    add = parser.add_argument_group("the model").add_argument
    add("--mean-patience", metavar="TIME", help="how long customers wait before they give up")
    add("--waiting-room", metavar="N", help="places to wait; 0 turns away all who find no server")
    for role, what in _ROLES.items():
        add(f"--{role}-scv", metavar="SCV", help=f"variance/mean^2 of the {what} (default: 1)")
        add(f"--{role}-law", metavar="NAME", help="its distribution: M, D, LN, ..., as for solve")
    durations.add_options(add)
    add("--seed", metavar="N", help="the seed, if the model must be simulated (default: 1)")
    add = parser.add_argument_group("the answer").add_argument
    add("--out", metavar="FILE", help="write FILE's columns and the plan, as .csv, .tsv or .xlsx")
    add("--chart", metavar="FILE", help="draw the plan, as .png, .pdf or .svg")
    add("--json", action="store_true", help="print JSON, with times in seconds")
    columns = parser.add_argument_group("columns of FILE, by name or position; a+b is a sum")
    add = columns.add_argument
    add("--time-column", metavar="COLUMN", help="when each period starts")
    add("--volume-column", metavar="COLUMN", help="its arrivals; A,B names one column per queue")
    add("--patience-column", metavar="COLUMN", help="their mean patience, as tally writes it")
    add("--service-column", metavar="COLUMN", help="their average handling time")
    add("--service-as", choices=("mean", "total"), help="whether that is a mean or a total")
    add("--service-unit", metavar="UNIT", help="its unit, if it has none: s, min, mm:ss")
    options.add_file_options(parser)


def run(arguments: argparse.Namespace) -> int:
    times = options.Times(arguments)
    given = [options.flag(name) for name in _LOADS if getattr(arguments, name) is not None]
    if len(given) + (arguments.file is not None) != 1:
        raise InputError(
            "give the load in one way: a forecast FILE, --volume with --interval, "
            "--arrival-rate or --offered-load"
        )
    if arguments.file is not None:
        times.add("a forecast", units.Measure(1.0, True))
    else:
        options.refuse_without(arguments, _FOR_FILES, "a forecast FILE")
    targets = times.targets()
    model = _model(arguments, times, targets)
    if arguments.file is None:
        _staff_one_load(arguments, times, targets, model)
    else:
        from manyserver.cli import staff_forecast

        staff_forecast.run(arguments, times, targets, model)
    return 0


def _model(arguments: argparse.Namespace, times: options.Times, targets: Keywords) -> Keywords:
    """Parse the keywords that ``staff`` and ``staff_many`` share, other than the targets."""
    from manyserver.model import families
    from manyserver.planning.steady.assessment import SIMULATION_SEED

    def distribution(role: str, mean: float) -> Any:
        symbol, scv = getattr(arguments, f"{role}_law"), options.number(arguments, f"{role}_scv")
        options.require_scv(arguments, role, symbol)
        return families.from_symbol(symbol or ("M" if scv is None else "G"), mean, scv, role)

    rosters = ("servers", "servers_column", "scheduled_column")
    given = [options.flag(name) for name in rosters if getattr(arguments, name) is not None]
    if not targets and not given:
        raise InputError("give a target, such as --service-level 80/20s, or --servers to evaluate")
    if len(given) > 1:
        raise InputError(f"give {given[0]} or {given[1]}, not both")
    if (servers := options.number(arguments, "servers")) is not None and not 1 <= servers < 2**53:
        raise InputError(f"--servers: {arguments.servers!r} is not a number from 1 to 9e15")
    if arguments.patience_column and arguments.mean_patience:
        raise InputError("give --mean-patience or --patience-column, not both")
    patience_option = "patience_column" if arguments.patience_column else "mean_patience"
    needs = {
        "waiting_room": ["max_blocking"],
        patience_option: ["max_abandonment", "patience_law", "patience_scv"],
        "interval": ["volume"],
    }
    for needed, names in needs.items():
        if getattr(arguments, needed) is None:
            options.refuse_without(arguments, names, options.flag(needed))
    patience, seed = times.duration("mean_patience"), options.whole(arguments, "seed", 0)
    if arguments.patience_column:
        patience = 1.0  # the distribution gets its mean when the file has been read
    return {
        "interarrival": distribution("arrival", 1.0),
        "service": durations.measured_service(arguments, times) or distribution("service", 1.0),
        "patience": distribution("patience", patience) if patience else None,
        "waiting_room": options.whole(arguments, "waiting_room", 0),
        "shrinkage": options.shrinkage(arguments),
        "servers": int(servers) if servers and servers.is_integer() else servers,
        "seed": SIMULATION_SEED if seed is None else seed,
    }


def _staff_one_load(
    arguments: argparse.Namespace, times: options.Times, targets: Keywords, model: Keywords
) -> None:
    import numpy as np

    from manyserver.planning.steady.staffing import staff, warn_of_short_interval

    mean_service, interval = times.duration("mean_service"), times.duration("interval")
    if arguments.durations:
        mean_service = model["service"].mean
    if mean_service is None:
        raise InputError("give the average handling time, such as --mean-service 3min")
    rate = times.rate("arrival_rate")
    if (volume := options.number(arguments, "volume")) is not None and interval:
        rate = volume / interval
    elif (load := options.number(arguments, "offered_load")) is not None:
        rate = load / mean_service
    if not rate:
        idle = {"servers": 0, "scheduled": 0, "offered_load": 0.0, "method": "no arrivals"}
        return display.print_json(idle) if arguments.json else display.say("0 servers: no arrivals")
    if interval:
        warn_of_short_interval(interval, np.array([mean_service]))
    distributions = {
        "interarrival": model["interarrival"].with_mean(1 / rate),
        "service": model["service"].with_mean(mean_service),
    }
    if arguments.fractional and model["servers"]:
        raise InputError("--fractional is for making a plan, not for evaluating given headcounts")
    with progress.showing("staffing") as report:
        if arguments.fractional or isinstance(model["servers"], float):
            from manyserver.planning.steady.fractional import staff_in_fractions

            answer = staff_in_fractions(model | distributions | targets)
        else:
            answer = staff(**(model | distributions), **targets, progress=report)
    if arguments.json:
        values = {field.name: getattr(answer, field.name) for field in fields(answer)}
        return display.print_json(values | {"time_unit": "s" if times.in_seconds else None})
    return _print(answer, targets, model, times.in_seconds)


def _verdict(outcome: Outcome) -> str:
    if outcome.overloaded:
        return "overloaded"
    if outcome.too_close:
        return "probably" if outcome.meets_targets else "probably not"
    return "yes" if outcome.meets_targets else "no"


def _print(answer: Staffing, targets: Keywords, model: Keywords, in_seconds: bool) -> None:
    headline = "1 server" if answer.servers == 1 else f"{formats.headcount(answer.servers)} servers"
    if model["shrinkage"]:
        scheduled = formats.headcount(answer.scheduled)
        headline += f", {scheduled} scheduled at {100 * model['shrinkage']:g}% shrinkage"
    if answer.overloaded:
        headline += ": overloaded"
    elif model["servers"] and targets:
        verdict = "met" if answer.meets_targets else "missed"
        headline += f": the targets are {'probably ' if answer.too_close else ''}{verdict}"
    display.say(headline + "\n")
    outcomes = [outcome for outcome in (answer.one_fewer, answer, answer.one_more) if outcome]
    rows = [["servers", *(formats.headcount(outcome.servers) for outcome in outcomes)]]
    for name in outputs.measures_for(targets | model):
        found = ((getattr(o, name), o.estimates if o.simulated else {}) for o in outcomes)
        cells = (display.estimated(name, *each, in_seconds) for each in found)
        rows.append([QUANTITIES[name].label, *cells])
    if "service_level" in targets and not answer.simulated:
        # A miss must not be shown as equal to the target.
        levels, target = [o.service_level or 0.0 for o in outcomes], targets["service_level"][0]
        for digits in range(1, 9):
            if all(level >= target or round(level, digits + 2) < target for level in levels):
                break
        if digits > 1:
            rows[1][1:] = [f"{level:.{digits}%}" for level in levels]
    if targets:
        rows.append(["meets the targets", *map(_verdict, outcomes)])
    display.table(rows)
    display.say()
    display.say_targets(targets, in_seconds)
    display.paragraph(
        f"Square-root rule: servers = R + beta * sqrt(R), with R = {answer.offered_load:,.8g} "
        f"erlangs and beta = {answer.beta:.3g}."
    )
    methods = {outcome.method for outcome in outcomes if not outcome.overloaded}
    if len(methods) == 1:
        display.paragraph(f"Method: {methods.pop()}.")
    elif methods:
        each = "; ".join(f"{o.servers:,} by {o.method}" for o in outcomes if not o.overloaded)
        display.paragraph(f"Method: {each}.")
    if (error := max(outcome.error_bound or 0.0 for outcome in outcomes)) >= _VISIBLE_ERROR:
        display.paragraph(f"Its relative error is estimated to be at most {100 * error:.2g}%.")
    if any(outcome.simulated for outcome in outcomes):
        display.paragraph("Simulated values show their 95% confidence interval after ±.")
    if answer.basis != "exact" and answer.servers_by_limit:
        display.paragraph(f"The heavy-traffic limit alone gives {answer.servers_by_limit:,}.")
