"""A log file: one row a customer, with an arrival time and a duration or an end time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from manyserver.model.errors import InputError
from manyserver.model.validate import Floats
from manyserver.planning import units
from manyserver.planning.reading import cells, columns, times
from manyserver.planning.reading.columns import Columns
from manyserver.planning.reading.table import Table, some_lines, warn

MAX_ROWS = 20_000_000


@dataclass(frozen=True)
class Log:
    """The finished customers of a log, in the file's order."""

    arrival_times: Floats
    service_times: Floats
    in_seconds: bool
    """False if the file and the options name no unit, so that times are in the file's own."""
    unfinished: int
    """The rows without a duration or an end time. They are not in the arrays."""
    used: dict[str, str]
    """The column that gave each of arrival, date, duration, start and end."""


def read_log(
    table: Table,
    *,
    arrival_column: str | None = None,
    date_column: str | None = None,
    service_column: str | None = None,
    start_column: str | None = None,
    end_column: str | None = None,
    arrival_unit: str | None = None,
    service_unit: str | None = None,
) -> Log:
    """Read a log. Each keyword is the command's option of that name.

    Without a duration column, service lasts from the start (or else the arrival) to the end.
    """
    named = {
        "--arrival-column": arrival_column,
        "--date-column": date_column,
        "--service-column": service_column,
        "--start-column": start_column,
        "--end-column": end_column,
    }
    used = _choose_columns(Columns(table, named))
    if service_unit is not None and "duration" not in used:
        raise InputError("--service-unit is for a column of durations: give --service-column")
    name = table.names[used["arrival"]]
    numeric = cells.mostly(table.sample[used["arrival"]], cells.NUMBER)
    # Timestamps take much memory as text, so start and end times are read in passes of their own.
    at_once = [i for purpose, i in used.items() if numeric or purpose not in ("start", "end")]
    text = table.read(at_once, key=used["arrival"], max_rows=MAX_ROWS)
    read_times = _read_numbers if numeric else _read_stamps
    arrivals, services, in_seconds = read_times(table, text, used, arrival_unit)
    timed = in_seconds
    if services is None:
        column = text[used["duration"]]
        unit = units.unit_of_column(table.names[column.name], service_unit, "--service-unit")
        services, timed = cells.durations(
            table, column, unit, "--service-unit", allow_bare=not in_seconds
        )
    if not in_seconds:
        if timed or _may_be_serial_dates(arrivals):
            raise InputError(
                f"{table.path}: the arrival times in {name!r} have no unit. Give --arrival-unit "
                "(s, ms, min, or d for a spreadsheet's day numbers)"
            )
        warn(
            "no column names a unit, so all times are taken to share one, and waits are given in "
            "it; if that is wrong, give --arrival-unit and --service-unit"
        )
    unfinished = np.isnan(services)
    if unfinished.all():
        last = used.get("duration", used.get("end", 0))
        raise InputError(f"{table.path}: no row has a value in {table.names[last]!r}")
    if count := int(unfinished.sum()):
        warn(
            f"{table.path}: {count:,} of {len(text):,} rows are unfinished, with no duration or "
            f"end time ({some_lines(text.index[unfinished])}). They are left out, so the real "
            "load was higher"
        )
        arrivals, services = arrivals[~unfinished], services[~unfinished]
    del text
    pa.default_memory_pool().release_unused()
    names = {purpose: table.names[column] for purpose, column in used.items()}
    return Log(arrivals, services, in_seconds, count, names)


def _choose_columns(free: Columns) -> dict[str, int]:
    moments = free.moments()
    timelike = sorted({*moments, *free.holding(cells.NUMBER)})
    other = columns.OTHER_MEASURE | columns.END
    arrival = free.choose(
        "--arrival-column",
        "the arrival time",
        free.called(timelike, columns.ARRIVAL, other),
        free.called(timelike, columns.START, other | {"answered"}),
        free.called(moments, None, other),
        free.called(timelike, columns.TIME, other | columns.SERVICE),
    )
    if arrival is None:
        raise free.missing("the arrival times", "name it with --arrival-column")
    used: dict[str, int | None] = {"arrival": arrival}
    if not free.is_dated(arrival) and (
        arrival in moments or free.given("--date-column") is not None
    ):
        dates = free.holding(times.DATE)
        used["date"] = free.choose(
            "--date-column", "the date", free.called(dates, None, columns.END)
        )
    spans = [] if free.given("--end-column") is not None else free.service_times()
    used["duration"] = free.choose("--service-column", "the duration", spans)
    if used["duration"] is None:
        ends = free.called(timelike, columns.END, columns.OTHER_MEASURE)
        blank = free.called(free.holding(times.CLOCK, or_nothing=True), columns.END, frozenset())
        used["end"] = free.choose("--end-column", "the end time", ends, blank)
        if used["end"] is None:
            raise free.missing(
                "durations or end times",
                "name one with --service-column (and --service-unit) or --end-column",
            )
        starts = free.called(timelike, columns.START, other)
        used["start"] = free.choose("--start-column", "the start of service", starts)
    elif free.given("--end-column") is not None or free.given("--start-column") is not None:
        raise InputError("give --start-column and --end-column, or --service-column, not both")
    return {purpose: column for purpose, column in used.items() if column is not None}


def _may_be_serial_dates(arrivals: Floats) -> bool:
    """Whether numbers could be a spreadsheet's days since 1900, over a few years at most."""
    return bool(arrivals.min() > 30_000 and arrivals.max() < min(60_000, arrivals.min() + 2000))


def _require_forward(table: Table, end: pd.Series, services: Floats) -> Floats:
    if (services < 0).any():
        raise table.error(end, services < 0, "is before the start")
    return services


def _read_numbers(
    table: Table, text: pd.DataFrame, used: dict[str, int], unit_option: str | None
) -> tuple[Floats, Floats | None, bool]:
    """Arrival times, service times if there are end times, and whether they are in seconds."""
    values, scales = {}, {}
    for purpose in ("arrival", "start", "end"):
        if purpose in used:
            header = table.names[used[purpose]]
            scales[purpose] = units.unit_of_column(header, unit_option, "--arrival-unit").number
            values[purpose] = cells.numbers(table, text[used[purpose]])
    if np.isnan(values["arrival"]).any():
        raise table.error(text[used["arrival"]], np.isnan(values["arrival"]), "is no arrival time")
    in_seconds = any(scales.values())
    if in_seconds and not all(scales.values()):
        raise InputError(f"{table.path}: only some time columns name a unit; give --arrival-unit")
    for purpose, scale in scales.items():
        values[purpose] *= scale or 1
        if scale == units.DAY:  # a spreadsheet keeps times to the millisecond
            values[purpose] = values[purpose].round(3)
    if "end" not in values:
        return values["arrival"], None, in_seconds
    services = values["end"] - values.get("start", values["arrival"])
    # The subtraction leaves the rounding error of the larger numbers, which would break ties.
    largest = np.nanmax(np.abs(values["end"]), initial=1e-9)
    services = services.round(14 - int(np.floor(np.log10(largest))))
    return values["arrival"], _require_forward(table, text[used["end"]], services), in_seconds


def _read_stamps(
    table: Table, text: pd.DataFrame, used: dict[str, int], unit_option: str | None
) -> tuple[Floats, Floats | None, bool]:
    """Like ``_read_numbers``, for dates and times of day."""
    if unit_option is not None:
        raise InputError("--arrival-unit is for arrival times that are plain numbers; leave it out")
    dates = times.read_stamps(table, text[used["date"]]) if "date" in used else None
    if dates is not None and (dates.nanoseconds == times.ABSENT).any():
        raise table.error(text[used["date"]], dates.nanoseconds == times.ABSENT, "is not a date")
    column = text[used["arrival"]]
    arrival = times.read_stamps(table, column, dates)
    if (arrival.nanoseconds == times.ABSENT).any():
        raise table.error(column, arrival.nanoseconds == times.ABSENT, "is no arrival time")
    if not arrival.dated:
        _require_one_day(table, column, arrival.nanoseconds)
    first = arrival.nanoseconds.min()
    if "end" not in used:
        return (arrival.nanoseconds - first) / times.SECOND, None, True
    del column, text[used["arrival"]]

    def reread(purpose: str) -> pd.Series:
        pa.default_memory_pool().release_unused()
        return table.read([used[purpose]], key=used["arrival"], max_rows=MAX_ROWS)[used[purpose]]

    waited = _since(table, reread("start"), arrival) if "start" in used else 0.0
    ends = reread("end")
    services = (_since(table, ends, arrival) - waited) / times.SECOND
    _require_forward(table, ends, services)
    return (arrival.nanoseconds - first) / times.SECOND, services, True


def _since(table: Table, column: pd.Series, arrival: times.Stamps) -> Floats:
    """Nanoseconds from each arrival to a later moment, or NaN."""
    later = times.read_stamps(table, column)
    absent = later.nanoseconds == times.ABSENT
    if absent.all():
        return np.full(len(column), np.nan)
    if later.dated and (later.offset is None) != (arrival.offset is None):
        raise table.error(column, ~absent, "and its arrival must both have a time zone, or neither")
    if later.dated and not (later.date_is_certain and arrival.date_is_certain):
        apart = np.abs(later.nanoseconds // times.DAY - arrival.nanoseconds // times.DAY)
        if apart[~absent].any():
            raise table.error(
                column, ~absent, "could have the day or month first: give --date-order"
            )
    elapsed = np.where(absent, arrival.nanoseconds, later.nanoseconds) - arrival.nanoseconds
    if later.offset is not None and arrival.offset is not None:
        elapsed -= later.offset - arrival.offset
    if not (later.dated and arrival.dated):
        # A time of day that is far behind its arrival lies past midnight.
        elapsed = (elapsed + times.DAY // 4) % times.DAY - times.DAY // 4
    return np.where(absent, np.nan, elapsed)


def _require_one_day(table: Table, column: pd.Series, clock: times.Integers) -> None:
    """Times of day cannot tell a row that is out of order from a row of the next day."""
    steps = np.diff(clock, prepend=clock[0])
    back = steps < -times.DAY // 24
    if not back.any():
        return
    if (steps[steps < 0] < -times.DAY // 2).all():
        raise table.error(
            column, back, "seems to lie past midnight: add the dates, in this column or another"
        )
    warn(
        f"{table.path}, {some_lines(column.index[back])}: the time goes back by over an hour. "
        "There are no dates, so all rows are taken to be of one day"
    )
