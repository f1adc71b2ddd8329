"""A forecast file: one row an interval, with a volume and perhaps a time and a handling time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from manyserver.model.errors import InputError
from manyserver.model.validate import Floats
from manyserver.planning import units
from manyserver.planning.reading import cells, columns, times
from manyserver.planning.reading.columns import Columns
from manyserver.planning.reading.table import Table, some_lines, warn

MAX_ROWS = 1_000_000


@dataclass(frozen=True)
class Forecast:
    """The rows of a forecast, in the file's order. Durations are in seconds."""

    table: Table
    text: pd.DataFrame
    """Every column as it was written, indexed by line."""
    used: dict[str, int]
    """The column that gave each of time, date, volume, handling time and servers."""
    stamps: times.Stamps | None
    interval: float
    volumes: Floats
    arrival_rates: Floats
    mean_services: Floats
    servers: Floats | None


def read_forecast(
    table: Table,
    *,
    interval: float | None = None,
    mean_service: float | None = None,
    service_unit: str | None = None,
    time_column: str | None = None,
    date_column: str | None = None,
    volume_column: str | None = None,
    service_column: str | None = None,
    servers_column: str | None = None,
) -> Forecast:
    """Read a forecast. Each keyword is the command's option of that name.

    ``mean_service`` replaces a handling-time column that was only recognised, and fills the
    empty cells of one that was named.
    """
    named = {
        "--time-column": time_column,
        "--date-column": date_column,
        "--volume-column": volume_column,
        "--service-column": service_column,
        "--servers-column": servers_column,
    }
    used = _choose_columns(table, Columns(table, named), mean_service is not None)
    when = used.get("time", used.get("date"))
    text = table.read(list(range(len(table.names))), key=when, max_rows=MAX_ROWS)
    volumes = _counts(table, text[used["volume"]], "a volume; write 0 if nothing arrives")
    if when is not None and _ends_in_sum(text[when], volumes):
        warn(f"{table.path}, line {text.index[-1]}: left out as a totals row")
        text, volumes = text.iloc[:-1], volumes[:-1]
    stamps = _read_times(table, text, used)
    per = units.period_in_header(table.names[used["volume"]])
    interval = _interval(table, text.index, stamps, interval, per)
    servers = None
    if "servers" in used:
        servers = _counts(table, text[used["servers"]], "a number of servers")
        if (servers % 1 != 0).any():
            raise table.error(text[used["servers"]], servers % 1 != 0, "is not a whole number")
    services = np.full(len(text), np.nan if mean_service is None else mean_service)
    if "handling time" in used:
        column = text[used["handling time"]]
        services = _handling_times(table, column, service_unit, services, volumes)
    rates = volumes / (per or interval)
    return Forecast(table, text, used, stamps, interval, volumes, rates, services, servers)


def _choose_columns(table: Table, free: Columns, has_mean_service: bool) -> dict[str, int]:
    numeric = free.holding(cells.NUMBER, or_nothing=True)
    not_volume = columns.OTHER_MEASURE | columns.SERVICE | columns.TIME
    volume = free.choose(
        "--volume-column",
        "the volume",
        free.called(numeric, columns.VOLUME, not_volume),
        free.called(free.spoilt(cells.NUMBER), columns.VOLUME, not_volume),
    )
    moments, dates = free.moments(), free.holding(times.DATE)
    time = free.choose(
        "--time-column", "the time", free.called(moments, None, columns.END), moments
    )
    date = None
    if time is None or not free.is_dated(time):
        serial = [
            i for i in free.called(numeric, columns.TIME, columns.SERVICE) if _serial(table, i)
        ]
        date = free.choose("--date-column", "the date", dates, serial)
    if has_mean_service:
        service = free.given("--service-column")
        if service is None and (ignored := free.service_times()):
            warn(f"--mean-service is used in place of the column {table.names[ignored[0]]!r}")
    else:
        service = free.choose(
            "--service-column",
            "the handling time",
            free.service_times(),
            free.service_times(spoilt=True),
        )
    if volume is None:
        others = free.called(free.holding(cells.NUMBER), None, not_volume | columns.INTERVAL)
        if len(others) != 1:
            raise free.missing("the volume", "name it with --volume-column")
        volume = others[0]
        warn(f"took {table.names[volume]!r} for the volume; if it is not, give --volume-column")
    if service is None and not has_mean_service:
        raise free.missing("the handling time", "give --mean-service (3min) or --service-column")
    found = {"date": date, "time": time, "volume": volume, "handling time": service}
    found["servers"] = free.given("--servers-column")
    return {purpose: column for purpose, column in found.items() if column is not None}


def _serial(table: Table, column: int) -> bool:
    return cells.mostly(table.sample[column], r"[345]\d{4}(?:[.,]\d+)?")


def _counts(table: Table, column: pd.Series, what: str) -> Floats:
    values = cells.numbers(table, column)
    if not (values >= 0).all():
        raise table.error(column, ~(values >= 0), f"is not {what}")
    return values


def _ends_in_sum(when: pd.Series, volumes: Floats) -> bool:
    """Whether the last row is a total that does not say so."""
    is_sum = len(volumes) > 2 and np.isclose(volumes[-1], volumes[:-1].sum(), rtol=1e-3)
    return bool(is_sum and not when.iloc[-1].strip() and when.iloc[-2].strip())


def _read_times(table: Table, text: pd.DataFrame, used: dict[str, int]) -> times.Stamps | None:
    stamps = None
    for purpose in ("date", "time"):
        if purpose not in used:
            continue
        column = text[used[purpose]]
        if purpose == "date" and "time" in used:
            # A date is often written once, or in a merged cell, for all the rows of its day.
            column = column.mask(column.str.strip() == "").ffill().fillna("")
        if _serial(table, used[purpose]):
            stamps = times.from_serial_dates(cells.numbers(table, column))
        else:
            stamps = times.read_stamps(table, column, stamps)
        if (stamps.nanoseconds == times.ABSENT).any():
            raise table.error(column, stamps.nanoseconds == times.ABSENT, f"is not a {purpose}")
    return stamps


def _interval(
    table: Table,
    lines: pd.Index,
    stamps: times.Stamps | None,
    given: float | None,
    rate_period: float | None,
) -> float:
    """The length of a row's interval: the usual step between times. Longer steps are gaps."""
    moments = np.zeros(0, np.int64) if stamps is None else stamps.nanoseconds
    distinct, first = np.unique(moments, return_index=True)
    if stamps is not None and stamps.dated and len(distinct) < len(moments):
        repeats = some_lines(lines.delete(first))
        warn(f"{table.path}, {repeats}: the time is that of an earlier row; each is staffed alone")
    steps = np.diff(distinct) / times.SECOND
    if not len(steps):
        if length := given or rate_period:
            return length
        raise InputError(
            f"{table.path} has no times that show how long a row lasts: give --interval (30min)"
        )
    lengths, frequency = np.unique(steps, return_counts=True)
    usual = float(lengths[frequency.argmax()])
    if given is not None:
        if given > usual * (1 + 1e-9):
            raise InputError(
                f"--interval is {units.describe(given)}, but the rows of {table.path} are "
                f"{units.describe(usual)} apart; leave it out to use that"
            )
        if given < lengths[0] < units.DAY and not np.isclose(given, lengths[0]):
            warn(f"the rows are {units.describe(usual)} apart, but --interval is shorter")
        return given
    if lengths[0] < usual:
        raise InputError(
            f"{table.path}, line {lines[first[steps.argmin() + 1]]}: "
            f"{units.describe(lengths[0])} after the time before, though most rows are "
            f"{units.describe(usual)} apart. Correct the time, or give --interval"
        )
    longer = (steps[1:] == steps[:-1]) & (steps[1:] > usual) & (steps[1:] < units.DAY)
    if longer.any():
        warn(
            f"{table.path}, from line {lines[first[longer.argmax()]]}: some rows are "
            f"{units.describe(steps[longer.argmax()])} apart, but every volume is taken to "
            f"arrive within {units.describe(usual)}"
        )
    return usual


def _handling_times(
    table: Table, column: pd.Series, unit_option: str | None, fallback: Floats, volumes: Floats
) -> Floats:
    unit = units.unit_of_column(table.names[column.name], unit_option, "--service-unit")
    # An average over no calls is often a spreadsheet error, and it is not needed.
    column = column.mask((volumes == 0) & column.str.strip().str.startswith("#"), "")
    values, _ = cells.durations(table, column, unit, "--service-unit")
    values = np.where(values > 0, values, fallback)
    if (lacking := np.isnan(values) & (volumes > 0)).any():
        raise table.error(
            column,
            lacking,
            "is no handling time, though the row has a volume. Fill it in, or give both "
            "--service-column and a --mean-service for such rows",
        )
    return np.nan_to_num(values)
