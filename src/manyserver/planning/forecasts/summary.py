"""A summary of a plan for a manager: the targets, the assumptions and the results."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from manyserver.model import units
from manyserver.model.distributions import Distribution, Empirical, Exponential
from manyserver.model.quantities import QUANTITIES
from manyserver.planning import formats
from manyserver.planning.forecasts.forecast import Forecast, timeline
from manyserver.planning.forecasts.request import Request
from manyserver.planning.outputs import describe_sources, describe_targets, measures_for, targets_in

_MOST_PERIODS_IN_FULL = 400  # a week of half hours; beyond that, each day's busiest is drawn


class Fact(NamedTuple):
    """A line of the summary. ``remark`` goes after a number."""

    label: str
    value: str | float
    kind: Literal["share", "time", "count"] = "count"
    remark: str = ""


class Summary(NamedTuple):
    """Facts under their headings, and the data of a chart of the headcounts over time."""

    sections: dict[str, list[Fact]]
    chart_title: str
    chart: pd.DataFrame


def by_time(forecast: Forecast, rows: pd.DataFrame) -> pd.DataFrame:
    """Sum headcounts and loads over the queues at each time, and average the rest over arrivals."""
    at = timeline(forecast)[rows.index]
    if len(np.unique(at)) == len(at):
        return rows.set_axis(at).sort_index()
    summed = ["servers", "scheduled", "offered_load"]
    rates = pd.Series(forecast.arrival_rates)[rows.index]
    weighted = rows.select_dtypes("float").drop(columns=summed, errors="ignore").mul(rates, axis=0)
    total = rates.groupby(at).sum()
    means = weighted.groupby(at).sum().div(total.where(total > 0), axis=0)
    return rows[summed].groupby(at).sum().join(means)


def busiest_of_each_day(totals: pd.DataFrame) -> pd.DataFrame:
    """Keep each day's period with the highest load, from a table that ``by_time`` made."""
    return totals.loc[totals["offered_load"].groupby(totals.index // units.DAY).idxmax()]


def methods_of(rows: pd.DataFrame) -> list[str]:
    """List the methods that a plan used, without the run lengths, which differ by period."""
    solved = rows[(rows["offered_load"] > 0) & ~rows["overloaded"]]
    return list(solved["method"].mask(solved["simulated"], "simulation").unique())


def over_all_arrivals(forecast: Forecast, rows: pd.DataFrame, quantity: str) -> list[float]:
    """Average a quantity over all arrivals, and if it is simulated, also its intervals' ends."""
    busy = forecast.arrival_rates > 0
    if quantity not in rows or not busy.any():
        return []
    ends = ("", "_low", "_high") if rows["simulated"].any() else ("",)
    columns = (rows.get(quantity + end, rows[quantity]).fillna(rows[quantity]) for end in ends)
    return [np.average(column[busy], weights=forecast.arrival_rates[busy]) for column in columns]


def as_text(rows: pd.DataFrame, name: str) -> list[str]:
    """Format one quantity of a plan for printing, with its intervals if the plan is simulated."""
    if f"{name}_low" not in rows or not rows["simulated"].any():
        return [formats.quantity(name, value, in_seconds=True) for value in rows[name]]
    ends = zip(rows[name], rows[f"{name}_low"], rows[f"{name}_high"], strict=True)
    return [formats.with_interval(name, *numbers, in_seconds=True) for numbers in ends]


def summarise(
    forecast: Forecast, rows: pd.DataFrame, request: Request, notes: Sequence[str]
) -> Summary:
    """Summarise the plan that has these fields, for the second sheet of its workbook."""
    totals, title = by_time(forecast, rows), "Headcount and load"
    labels = {"servers": "at work"} | ({"scheduled": "scheduled"} if request.shrinkage else {})
    targets = describe_targets(targets_in(request.keywords), True)
    sections = {
        "Targets": [Fact("In every period", targets or "none were given")],
        "Result": [*_headcounts(forecast, totals, labels), *_service(forecast, rows, request)],
        "Warnings": [Fact(f"{n}.", note) for n, note in enumerate(notes, 1)] or [Fact("", "none")],
        "Assumptions": _assumptions(forecast, rows, request),
    }
    is_long = len(totals) > _MOST_PERIODS_IN_FULL and np.ptp(totals.index) > 7 * units.DAY
    if is_long and forecast.starts is not None:
        totals, title = busiest_of_each_day(totals), f"{title} in each day's busiest period"
    names = labels | {"offered_load": "load (erlangs)"}
    chart = totals[list(names)].rename(columns=names).set_axis(_labels(forecast, totals.index))
    return Summary(sections, title, chart)


def _labels(forecast: Forecast, times: pd.Index) -> list[str]:
    if forecast.starts is None:
        return [f"period {time / forecast.interval + 1:.0f}" for time in times]
    return forecast.calendar.labels(times.to_numpy())


def _headcounts(forecast: Forecast, totals: pd.DataFrame, labels: dict[str, str]) -> list[Fact]:
    facts = []
    for name, words in labels.items():
        first = _labels(forecast, totals.index[[totals[name].argmax()]])[0]
        hours = totals[name].sum() * forecast.interval / units.HOUR
        facts += [
            Fact(f"Peak, {words}", totals[name].max(), remark=f"first at {first}"),
            Fact(f"Hours, {words}", hours),
        ]
    return facts


def _service(forecast: Forecast, rows: pd.DataFrame, request: Request) -> list[Fact]:
    facts = []
    for name in measures_for(request.keywords):
        quantity = QUANTITIES[name]
        if name == "utilization" and rows["servers"].any():
            busy = np.average(rows[name], weights=rows["servers"])
            facts.append(Fact("Occupancy", busy, "share", "over all hours at work"))
        elif found := over_all_arrivals(forecast, rows, name):
            value, *ends = found
            remark = "over all arrivals"
            if ends and np.isfinite(value):
                low, high = (f"{x:.3g} s" if quantity.kind == "time" else f"{x:.1%}" for x in ends)
                remark += f"; {low} to {high}, from the periods' 95% intervals"
            shown = value if np.isfinite(value) else "no bound: some periods are overloaded"
            facts.append(Fact(quantity.label.capitalize(), shown, quantity.kind, remark))
    if request.targets.bounds:
        missed = int((~rows["meets_targets"]).sum())
        alone = "" if request.carry_over else ", each taken alone"
        facts.append(Fact("Periods off target", missed, remark=f"of {len(rows):,}{alone}"))
    return facts


def _shape(times: Distribution) -> str:
    if isinstance(times, Empirical):
        return f"as in a sample of {times.samples.size:,}"
    if isinstance(times.simplified(), Exponential):
        return "exponential"
    family = type(times).__name__.lower()
    return f"{family}, with a standard deviation of {times.scv**0.5:.0%} of that"


def _assumptions(forecast: Forecast, rows: pd.DataFrame, request: Request) -> list[Fact]:
    given, exponential = request.keywords, Exponential(1.0)
    first, last = _labels(forecast, pd.Index(np.sort(timeline(forecast))[[0, -1]]))
    volume = forecast.arrival_rates.sum() * forecast.interval
    handling = rows["offered_load"].sum() * forecast.interval / (volume or 1)
    interarrival, patience = given.get("interarrival", exponential), given.get("patience")
    lines = {
        "Periods": f"{len(rows):,} of {units.describe(forecast.interval)}, from {first} to {last}",
        "Read as": describe_sources(forecast.used),
        "Arrivals": f"{volume:,.0f} in all, at random and evenly within each period",
        "Handling time": f"{units.describe(handling)} on average; "
        + _shape(given.get("service", exponential)),
        "Patience": "nobody gives up waiting",
        "Shrinkage": f"{100 * request.shrinkage:g}% of scheduled time is not spent serving",
        "Between periods": "each period is a steady state, and inherits no queue (SIPP)",
    }
    if not isinstance(interarrival.simplified(), Exponential):
        lines["Arrivals"] = f"{volume:,.0f} in all; the interarrival scv is {interarrival.scv:.3g}"
    if patience:
        lines["Patience"] = f"{units.describe(patience.mean)} on average; {_shape(patience)}"
    if request.carry_over:
        lines["Between periods"] = "the queue carries over, and " + (
            "the end runs into the start" if request.repeats else "starts empty after a break"
        )
    if (capacity := given.get("waiting_room")) is not None:
        lines["Waiting room"] = f"{capacity:,} places; anyone else is turned away"
    if forecast.queues is not None:
        lines["Queues"] = f"{len(set(forecast.queues)):,}, each with its own staff, and summed here"
    if request.servers is not None or forecast.has_roster:
        lines["Headcounts"] = "as given"
    else:
        held = units.describe(request.block_periods * forecast.interval)
        lines["Headcounts"] = f"the fewest that meet the targets, each held for {held}"
        if request.min_servers:
            lines["Headcounts"] += f", and at least {request.min_servers:,}"
    lines["Method"] = "; ".join(methods_of(rows))
    return [Fact(label, text) for label, text in lines.items() if text]
