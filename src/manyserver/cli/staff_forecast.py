"""``manyserver staff FILE``: reads a forecast, and prints or writes its staffing plan."""

import argparse
from contextlib import ExitStack

import numpy as np
import pandas as pd

from manyserver.cli import display, options, progress
from manyserver.model import units
from manyserver.model.quantities import QUANTITIES
from manyserver.planning import formats, outputs
from manyserver.planning.forecasts.plan import Plan
from manyserver.planning.forecasts.staff_forecast import staff_forecast
from manyserver.planning.forecasts.summary import as_text, methods_of, over_all_arrivals
from manyserver.planning.outputs import Keywords
from manyserver.planning.reading.forecasts.forecast import read_forecast


def run(
    arguments: argparse.Namespace, times: options.Times, targets: Keywords, model: Keywords
) -> None:
    """Read the forecast, staff it, and write and print what was asked for."""
    out = options.output_path(arguments, "out", outputs.TABLE_SUFFIXES)
    chart = options.output_path(arguments, "chart", outputs.CHART_SUFFIXES)
    merge, block = times.duration("merge"), times.duration("block")
    least = options.whole(arguments, "min_servers", 0) or 0
    with progress.showing("reading"):
        forecast = read_forecast(
            arguments.file,
            interval=times.duration("interval"),
            mean_service=times.duration("mean_service"),
            **options.file_keywords(arguments, options.FORECAST_OPTIONS),
        )
    if forecast.mean_patience:
        model = model | {"patience": model["patience"].with_mean(forecast.mean_patience)}
    read = f"Read {units.counted(len(forecast), 'period')} of {units.describe(forecast.interval)}"
    if merge:
        forecast = forecast.merged(merge)
        read += f", merged into {len(forecast):,} of {units.describe(merge)}"
    with progress.showing("staffing") as report, ExitStack() as files:
        plan = staff_forecast(
            forecast,
            carry_over=arguments.carry_over,
            pool=arguments.pool,
            fractional=arguments.fractional,
            min_servers=least,
            block=block,
            repeats=arguments.repeats,
            progress=report,
            **model,
            **targets,
        )
        # Both files appear, or neither.
        if out:
            plan.write(files.enter_context(options.writing(out)))
        if chart:
            plan.draw(files.enter_context(options.writing(chart)))
    if arguments.json:
        example = formats.printable(forecast.example)
        display.note(outputs.describe_reading(forecast.used, forecast.unused, example))
        if plan.apart or forecast.queues is not None:
            display.note(" ".join([_total(plan, "servers"), *_saving(plan)]))
        display.print_json(plan.to_frame().to_dict("records"))
        return
    if not out:
        _print_periods(plan, outputs.measures_for(targets | model), model)
    if plan.forecast.queues is not None:
        _print_queues(plan, model)
    display.say_reading(read, forecast.used, forecast.unused, forecast.example)
    _print_summary(plan, targets, model)
    for path in filter(None, (out, chart)):
        display.say(f"Wrote {path}")


def _headcounts(model: Keywords) -> tuple[str, ...]:
    return ("servers", "scheduled") if model["shrinkage"] else ("servers",)


def _print_periods(plan: Plan, shown: list[str], model: Keywords) -> None:
    rows, source = plan.to_frame(), plan.forecast.source
    columns = {"queue": rows["queue"].map(formats.printable)} if "queue" in rows else {}
    if source and plan.forecast.starts is None:
        columns["line"] = source.lines.astype(str)
    else:
        columns["time"] = rows["time"].map(formats.printable)
    labels = len(columns)
    columns["volume"] = [f"{n:.6g}" if n < 1e6 else f"{n:.0f}" for n in rows["volume"]]
    columns["erlangs"] = rows["offered_load"].map("{:.1f}".format)
    for name in _headcounts(model):
        columns[name] = rows[name].map(lambda count: formats.headcount(count).replace(",", ""))
    columns |= {QUANTITIES[name].label: as_text(rows, name) for name in shown}
    faults = [rows["overloaded"], ~rows["meets_targets"]]
    columns[""] = np.select(faults, ["overloaded", "missed"], "")
    lines = [tuple(columns), *zip(*columns.values(), strict=True)]
    display.table(lines, text_columns=(*range(labels), len(columns) - 1))
    display.say()


def _print_queues(plan: Plan, model: Keywords) -> None:
    hours = plan.forecast.interval / units.HOUR
    lines = [["queue"]]
    for name in _headcounts(model):
        lines[0] += [f"{name} at its peak", "hours"]
    for queue, rows in plan.to_frame().groupby("queue", sort=False):
        lines.append([formats.printable(queue)])
        for name in _headcounts(model):
            lines[-1] += [formats.headcount(rows[name].max()), f"{rows[name].sum() * hours:,.1f}"]
    display.table(lines)
    display.say()


def _total(plan: Plan, name: str) -> str:
    peak, queues = formats.headcount(plan.peak(name)), plan.forecast.queues
    of = "" if queues is None else f" of {len(set(queues)):,} queues together"
    return f"{name.title()}: {peak} at the peak{of}, {plan.hours(name):,.1f} hours in all."


def _saving(plan: Plan) -> list[str]:
    """Describe the servers that pooling saves or, for a roster, the service that it gains."""
    if not (apart := plan.apart):
        return []
    if plan.is_roster:
        return [f"Unpooled, the service level is {level}."] if (level := _level(apart)) else []
    saved, peak = apart.hours() - plan.hours(), formats.headcount(apart.peak() - plan.peak())
    return [
        f"Unpooled, the queues need {formats.headcount(apart.peak())} at the peak and "
        f"{apart.hours():,.1f} hours: pooling saves {peak} at the peak and {saved:,.1f} hours "
        f"({saved / (apart.hours() or 1):.1%}), if every server can take every customer."
    ]


def _level(plan: Plan) -> str | None:
    """Format the service level over all arrivals, if the plan has one."""
    if not (found := over_all_arrivals(plan.forecast, plan.rows, "service_level")):
        return None
    overall, *ends = map(formats.percent, found)
    return overall + (f" ({' to '.join(ends)}, from the periods' 95% intervals)" if ends else "")


def _print_summary(plan: Plan, targets: Keywords, model: Keywords) -> None:
    rows, source, carry_over = plan.rows, plan.forecast.source, plan.request.carry_over
    display.say_targets(targets, True)
    for line in (*(_total(plan, name) for name in _headcounts(model)), *_saving(plan)):
        display.paragraph(line)
    if plan.forecast.scheduled is not None:
        display.say(f"The roster is scheduled staff, less {100 * model['shrinkage']:g}% shrinkage.")
    if level := _level(plan):
        display.say(f"Service level over all arrivals: {level}.")
    if targets and plan.is_roster and source:
        missed = source.lines[~rows["meets_targets"]]
        where = f" ({source.table.lines(pd.unique(missed))})" if len(missed) else ""
        display.say(f"The targets are missed in {len(missed):,} of {len(rows):,} periods{where}.")
    if methods := methods_of(rows):
        display.paragraph(f"Method: {'; '.join(methods)}.")
    if targets and not carry_over and plan.rows_checked < (rows["offered_load"] > 0).sum():
        some = f"Only {plan.rows_checked:,} periods, where a miss is most likely, were"
        subject = some if plan.rows_checked else "This plan could not be"
        display.paragraph(f"{subject} checked with the queue carried over between periods.")
