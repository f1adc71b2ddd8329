"""Reads a forecast: a row for each period, with a volume and perhaps a time and handling time."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from manyserver.model import units
from manyserver.model.errors import InputError
from manyserver.model.validate import Floats
from manyserver.planning.forecasts.forecast import Forecast, Source
from manyserver.planning.notices import keeping_warnings, warn
from manyserver.planning.reading.columns import data_warnings, durations, queues, service
from manyserver.planning.reading.columns.picker import Picker
from manyserver.planning.reading.forecasts import handling_times, volumes
from manyserver.planning.reading.forecasts.handling_times import HandlingTimes
from manyserver.planning.reading.forecasts.periods import PeriodColumns, find_interval, to_timeline
from manyserver.planning.reading.forecasts.volumes import Volumes
from manyserver.planning.reading.tables.selection import Selection
from manyserver.planning.reading.tables.table import Mask, Table, open_table
from manyserver.planning.reading.values import cells, times
from manyserver.planning.timeline import Calendar

MAX_ROWS = 1_000_000


@keeping_warnings
def read_forecast(
    source: str | os.PathLike[str] | pd.DataFrame | Table,
    *,
    interval: float | str | None = None,
    mean_service: float | str | None = None,
    time_column: str | None = None,
    date_column: str | None = None,
    volume_column: str | None = None,
    service_column: str | None = None,
    service_unit: str | None = None,
    service_as: str | None = None,
    servers_column: str | None = None,
    scheduled_column: str | None = None,
    patience_column: str | None = None,
    by: str | None = None,
    where: str | Sequence[str] = (),
    **hints: Any,
) -> Forecast:
    """Read the volumes and handling times of a forecast or an interval report.

    Columns are found by their names and cells. Anything that is assumed or left out gives an
    ``UnreliableResultWarning``, and an ambiguous file raises an ``InputError``. Messages name the
    options of ``manyserver staff``; each is a keyword here, with ``_`` for ``-``.

    Parameters
    ----------
    source
        A DataFrame, or the path of a text file (possibly compressed), workbook or Parquet file.
    interval
        The period length, if the times do not show it: seconds, or text such as ``"30min"``.
    mean_service
        The handling time. It replaces a detected column, or fills blanks in ``service_column``.
    time_column, date_column, volume_column, service_column
        A column's name, its position (from 1), or a sum such as ``"talk+hold+wrap"``.
    service_unit, service_as
        The unit of the handling times (``"s"``, ``"mm:ss"``), and whether the column holds a
        ``"mean"`` per customer or a ``"total"`` per period.
    servers_column, scheduled_column
        A column of headcounts: those at work, or those scheduled, before shrinkage.
    patience_column
        The column, as ``tally`` writes it, that gives the forecast's ``mean_patience``.
    by
        The column that names each row's queue.
    where
        Conditions on the rows, such as ``"queue=Sales"`` or ``"state!=CANCELLED*"``.
    **hints
        The file's format, where it cannot be detected: ``sheet``, ``encoding``, ``header_line``,
        ``separator``, ``decimal``, ``date_order``, ``time_format`` and ``skip_bad_rows``.

    Returns
    -------
    Forecast
        The volume and handling time of each period and queue, for ``staff_forecast``.

    References
    ----------
    Gans, Koole and Mandelbaum (2003), Telephone call centers: tutorial, review, and research
    prospects, for interval reports and what a handling time includes.

    Examples
    --------
    >>> import pandas as pd
    >>> import manyserver as ms
    >>> report = {"time": ["8:00", "8:30"], "calls": [90, 120], "talk (s)": 150, "wrap (s)": 30}
    >>> forecast = ms.read_forecast(pd.DataFrame(report))
    >>> forecast.interval, forecast.mean_services.tolist()
    (1800.0, [180.0, 180.0])
    """
    if servers_column is not None and scheduled_column is not None:
        raise InputError("give --servers-column or --scheduled-column, not both")
    given = None if interval is None else units.seconds(interval, "--interval")
    fallback = None if mean_service is None else units.seconds(mean_service, "--mean-service")
    table = open_table(source, hints)
    grid = volumes.listed(table, volume_column)
    named = {
        "--time-column": time_column,
        "--date-column": date_column,
        "--volume-column": None if grid else volume_column,
        "--service-column": service_column,
        "--servers-column": servers_column,
        "--scheduled-column": scheduled_column,
        "--patience-column": patience_column,
        "--by": by,
    }
    picker, selection = Picker(table, named), Selection(table, where)
    volume = grid or volumes.choose(picker)
    picker.taken.update(volume.columns if volume else ())
    periods = PeriodColumns(picker)
    services = _service_columns(picker, volume, has_fallback=fallback is not None)
    volume = volume or volumes.guess(picker)
    if not services and fallback is None:
        raise picker.missing("the handling time", "give --mean-service (3min) or --service-column")
    for option, value in (("--service-unit", service_unit), ("--service-as", service_as)):
        if value is not None and not services:
            warn(f"{option} has no effect, as no column is read; name one with --service-column")
    picker.use("volume", volume.columns, ", " if volume.across else " + ")

    text = table.read(keys=periods.stamp, max_rows=MAX_ROWS)
    text = _selected(picker, text, selection)
    counts = volumes.read(table, text, volume)
    if periods.stamp and (sums := _unlabelled_totals(text[periods.stamp[-1]], counts)).any():
        warn(f"{table.at(text.index[sums])}: left out as a totals row")
        text, counts = text[~sums], counts[~sums]
    rows, dated = _rows(picker, text, periods, volume, counts)
    per = volumes.rate_period(table, volume)
    starts, calendar, length = _timeline(picker, rows, periods, volume, dated, given, per)
    rows = rows.assign(start=starts, service=fallback or 0.0)
    read = HandlingTimes(np.zeros(0), [], {})
    for headings, columns in services:
        arrivals = np.nansum(counts[:, headings], axis=1) * length / (per or length)
        read = handling_times.read(
            picker, text, columns, arrivals,
            interval=length, unit=service_unit, read_as=service_as, fallback=fallback,
        )  # fmt: skip
        own = rows["heading"].isin(headings)
        rows.loc[own, "service"] = read.seconds[rows["row"][own]]
    if len(services) > 1:
        picker.use("handling time", [columns[0] for _, columns in services], ", ")
        read = read._replace(terms=[], unexplained={})  # these describe only the last queue
    for name in ("servers", "scheduled"):
        if columns := picker.given(f"--{name}-column"):
            picker.use(name, columns)
            rows[name] = volumes.headcounts(table, text, columns)[rows["row"]]
    rows = rows[table.good(pd.Index(rows["line"]))]
    table.report()
    data_warnings.outside_the_model(picker, text)
    patience = _patience(picker, text)
    relevant = read.unexplained | _advice_on_unused(picker, volume)
    known = {name: rows[name].to_numpy() for name in rows if rows[name].notna().all()}
    return Forecast(
        length,
        known["volume"],
        known["volume"] / (per or length),
        known["service"],
        starts=known.get("start"),
        queues=known.get("queue"),
        servers=known.get("servers"),
        scheduled=known.get("scheduled"),
        used=picker.used,
        unused=data_warnings.unused(picker, relevant),
        calendar=calendar,
        mean_patience=patience,
        example=_example(table, rows, calendar, per or length, read),
        source=Source(
            table,
            rows["line"].to_numpy(),
            None if volume.across else text.loc[rows["line"]],
            volume.columns[0] if len(volume.columns) == 1 else None,
        ),
    )


def _service_columns(
    picker: Picker, volume: Volumes | None, *, has_fallback: bool
) -> list[tuple[list[int], list[int]]]:
    """Pair positions in a grid's headings (0 if there is no grid) with their service columns."""
    every = list(range(len(volume.headings) if volume and volume.across else 1))
    if given := picker.given("--service-column"):
        return [(every, given)]
    spans = picker.matching(cells.SPAN, "handle talk duration", or_empty=True)
    if has_fallback:
        if spans:
            warn(f"--mean-service is used in place of the column {picker.quote(spans[:1])}")
        return []
    if volume and volume.across:
        headings = [heading.lower() for heading in volume.headings]
        own = [[i for i in spans if heading in picker.names[i].lower()] for heading in headings]
        if all(len(columns) == 1 for columns in own):
            return [([heading], columns) for heading, columns in enumerate(own)]
    return [(every, found)] if (found := service.choose(picker)) else []


def _selected(picker: Picker, text: pd.DataFrame, selection: Selection) -> pd.DataFrame:
    """The rows that ``--where`` keeps. A name or date that is written once is filled down first."""
    if not selection.columns:
        return text
    merged = picker.with_role(text.columns, "queue group date day")
    whole = text.apply(lambda column: queues.unmerged(column) if column.name in merged else column)
    out = selection.excludes(whole)
    selection.check(int((~out).sum()))
    picker.taken.update(selection.columns)
    picker.used["rows"] = f"--where ({len(text) - out.sum():,} of {len(text):,})"
    return whole[~out]


def _unlabelled_totals(when: pd.Series, counts: Floats) -> Mask:
    """Which rows have no time, and a volume that sums the rows above, below, or all rows."""
    blank = (when.str.strip() == "").to_numpy()
    volume = np.nansum(counts, axis=1)
    group = np.cumsum(blank)
    sums = np.bincount(group, np.where(blank, 0, volume))
    sizes = np.bincount(group, ~blank)
    groups = [(sums[at], sizes[at]) for at in (group - 1, group)] + [(sums.sum(), sizes.sum())]
    fits = [np.isclose(volume, total, rtol=1e-3) & (size > 1) for total, size in groups]
    return blank & np.any(fits, axis=0)


def _rows(
    picker: Picker, text: pd.DataFrame, periods: PeriodColumns, volume: Volumes, counts: Floats
) -> tuple[pd.DataFrame, bool]:
    """Build a row for each volume, with any time, day and queue. The flag says if it has dates."""
    table = picker.table
    seconds, days, dated = periods.read(text, in_any_order=True)
    known = {"time": seconds, "day": None if days is None else days.to_numpy()}
    when = pd.DataFrame({name: values for name, values in known.items() if values is not None})
    by = queues.choose(picker, text, when)
    picker.use("queue", by)
    rows = when.reindex(range(len(text))).assign(line=text.index, row=np.arange(len(text)))
    good = table.good(text.index)
    if by:
        rows["queue"] = queues.named(text, by).to_numpy()
        sums = queues.totals(rows["queue"], when, np.nansum(counts, axis=1))
        if sums.any():
            warn(f"{table.at(text.index[sums])}: left out as the totals of the other queues")
            good &= ~sums
    if volume.across and (closed := np.isnan(counts).any(axis=1) & good).any():
        warn(f"{table.at(text.index[closed])}: cells with no volume count as closed periods")
    rows = pd.concat(
        [rows.assign(heading=i, volume=column)[good] for i, column in enumerate(counts.T)],
        ignore_index=True,
    ).dropna(subset="volume")
    if rows.empty:
        raise InputError(f"{table.path}: no row has a volume in {picker.used['volume']}")
    headings = np.array(volume.headings, dtype=object)[rows["heading"]] if volume.across else None
    if volume.across == "queues":
        rows["queue"] = headings if not by else rows["queue"] + " / " + headings
    elif volume.across == "times":
        clocks = _heads_as_times(table, volume.headings).nanoseconds / times.SECOND
        rows["time"] = rows.get("time", 0.0) + clocks[rows["heading"]]
        rows = rows.sort_values(["row", "heading"])
    elif volume.across == "days":
        if dated:
            raise InputError(
                f"{table.path} has days in its columns and its rows: choose a --volume-column"
            )
        rows["time"] = rows.get("time", 0.0)
        try:
            dates = _heads_as_times(table, volume.headings)
            dated = dates.dated and not dates.ambiguous_date
        except InputError:  # weekdays, or ambiguous dates, are kept as typed
            dated = False
        if dated:
            rows["time"] += (dates.nanoseconds / times.SECOND)[rows["heading"]]
        else:
            rows["day"] = headings if days is None else rows["day"] + " " + headings
    return rows, dated


def _heads_as_times(table: Table, headings: tuple[str, ...]) -> times.Instants:
    strict = table.assuming(skip_bad_rows=None)
    return times.parse_times(strict, pd.Series(headings, [1] * len(headings), "str", name=0))


def _timeline(
    picker: Picker,
    rows: pd.DataFrame,
    periods: PeriodColumns,
    volume: Volumes,
    dated: bool,
    given: float | None,
    per: float | None,
) -> tuple[Floats | None, Calendar, float]:
    """The start of each period, the calendar that names the days, and the period length."""
    table, lines = picker.table, rows["line"].to_numpy()
    starts, calendar, length = None, Calendar(), periods.length
    if "time" in rows:
        has_clock = periods.has_clock or volume.across == "times"
        queue = rows["queue"].to_numpy() if "queue" in rows else None
        starts, calendar = to_timeline(
            rows["time"].to_numpy(), rows.get("day"), dated, queue, has_clock=has_clock
        )
        at = pd.DataFrame({"queue": 0 if queue is None else queue, "start": starts})
        repeat = at.groupby(["queue", "start"]).cumcount().to_numpy()
        if repeat.any() and not has_clock and given and given * (repeat.max() + 1) <= units.DAY:
            starts = starts + given * repeat
            warn("the rows have no time of day, so each day's periods are counted from 00:00")
        elif repeat.any() and not has_clock and not given and np.mean(repeat > 0) >= 0.5:
            raise InputError(
                f"{table.at(lines[repeat > 0])}: an earlier row has the same day. Name a column of "
                "times with --time-column or of queues with --by, or give --interval"
            )
        elif repeat.any():
            warn(
                f"{table.at(lines[repeat > 0])}: an earlier row has the same time, and each is "
                "staffed separately. Name their queues with --by, or add them up with --pool"
            )
    length = find_interval(table, lines, starts, given, length, per)
    if starts is not None and "queue" in rows:
        steps = at.sort_values("start").groupby("queue")["start"].diff().groupby(at["queue"])
        even = (steps.min() == steps.median()) & (steps.count() > 1)
        longer = steps.min()[even & (steps.min() > length * 1.01) & (steps.min() < units.DAY)]
        if len(longer) and not given:
            warn(
                f"the rows of {longer.index[0]!r} are {units.describe(longer.iloc[0])} apart, but "
                f"each volume is assumed to arrive within {units.describe(length)}; if that is "
                "wrong, staff this queue separately with --where"
            )
    if starts is not None:
        starts = periods.start_times(starts, length, calendar)
    return starts, calendar, length


def _patience(picker: Picker, text: pd.DataFrame) -> float | None:
    """The mean patience, if the user names its column. One value applies to the whole plan."""
    if not (columns := picker.given("--patience-column")):
        return None
    picker.use("mean patience", columns)
    values = service.added(service.read(picker.table, text, columns, None, "--mean-patience")[0])
    if len(distinct := np.unique(values[values > 0])) != 1:
        raise InputError(
            f"--patience-column: {picker.quote(columns)} must hold one positive time, but has "
            f"{len(distinct):,}. Give --mean-patience instead, or choose rows with --where"
        )
    return float(distinct[0])


def _example(
    table: Table, rows: pd.DataFrame, calendar: Calendar, period: float, handling: HandlingTimes
) -> str:
    """Describe how the first row with a volume was interpreted."""
    row = rows.iloc[int((rows["volume"] > 0).argmax())]
    time = row["start"]
    start = f" from {calendar.labels(np.array([time]))[0]}" if pd.notna(time) else ""
    parts = [(name, values[int(row["row"])]) for name, values in handling.terms]
    served = durations.format_sum(row["service"], parts)
    return (
        f"{table.lines([int(row['line'])])}: {row['volume']:,.10g} arrive in "
        f"{units.describe(period)}{start}, each served {served}"
    )


def _advice_on_unused(picker: Picker, volume: Volumes) -> dict[int, str]:
    """The reasons why unused columns may matter, by column."""
    numeric, found = picker.matching(cells.NUMBER), dict[int, str]()
    chosen = picker.quote(volume.columns)
    if not volume.across and not picker.given("--volume-column"):
        others = picker.with_role(numeric, "volume", "outbound roster rate")
        found |= dict.fromkeys(others, f"the volume is from {chosen}; see --volume-column")
    if picker.with_role(volume.columns, "handled"):
        reason = f"{chosen} may leave out unserved customers; see --volume-column"
        unserved = picker.with_role(numeric, "abandoned missed offered total", "span")
        found |= dict.fromkeys(unserved, reason)
    reason = "shrinkage is not read from the file; give one value for all rows with --shrinkage"
    found |= dict.fromkeys(picker.free("shrinkage"), reason)
    if "time" not in picker.used and volume.across != "times":
        reason = "if that is the time of day, give --time-column, and perhaps --time-format"
        clocks = picker.free("time interval hour", f"{service.ROLES} wait average")
        found |= dict.fromkeys(clocks, reason)
    return found
