"""Columns of dates and times of day, as whole nanoseconds."""

import datetime
import re
from typing import NamedTuple

import dateutil.parser
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from manyserver.planning.reading import cells as cell_reading
from manyserver.planning.reading.table import Table

Integers = NDArray[np.int64]

SECOND = 10**9
DAY = 86_400 * SECOND
ABSENT = np.iinfo(np.int64).min

_NUMERIC_DATE = r"(\d{1,2})([./-]) ?(\d{1,2})[./-] ?(\d{4}|\d\d)"
DATE = (
    r"(?:[A-Za-z]{2,9}\.?,? )?(?:\d{4}[-/.]\d{1,2}[-/.]\d{1,2}|(?:19|20)\d\d[01]\d[0-3]\d"
    r"|\d{1,2}[./-] ?\d{1,2}[./-] ?(?:\d{4}|\d\d)"
    r"|\d{1,2}\.?[ /-]?[A-Za-z]{3,9}\.?[ /-]?(?:\d{4}|\d\d)|[A-Za-z]{3,9}\.? \d{1,2},? \d{4})"
)
CLOCK = (
    r"(?:[A-Za-z]{2,9}\.?,? )?"  # a weekday
    r"(?P<hour>\d{1,2})[:h](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:[.,](?P<part>\d+))?)?"
    r" ?(?P<half>[AaPp]\.?[Mm]\.?)?"
    r"(?: ?(?:-|–|to) ?\d{1,2}:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?)??"  # the end of 08:00-08:30
    r" ?(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?)?"
)
DATE_AND_CLOCK = rf"{DATE}(?:[T_:]|,? +){CLOCK}"
_STAMP = rf"(?P<date>{DATE})??(?:(?:^|[T_:]|,? +){CLOCK})?"
_FIRST_YEAR, _LAST_YEAR = 1900, 2190  # so that any difference fits in 64 bits
_SPREADSHEET_EPOCH_DAYS = 25_569


class Stamps(NamedTuple):
    """Moments on the clock of the first one's time zone."""

    nanoseconds: Integers
    """Since 1970, or since midnight without dates. ``ABSENT`` for an empty cell."""
    dated: bool
    offset: int | None = None
    """Of that time zone from UTC, in nanoseconds, if the file names one."""
    date_is_certain: bool = True
    """False for a single date whose day and month could be swapped."""

    @property
    def shows_dates(self) -> bool:
        return self.dated and self.date_is_certain


def from_serial_dates(days: NDArray[np.float64]) -> Stamps:
    """A spreadsheet's days since 1900, to the second."""
    seconds = np.rint((np.nan_to_num(days) - _SPREADSHEET_EPOCH_DAYS) * 86_400).astype(np.int64)
    return Stamps(np.where(np.isnan(days), ABSENT, seconds * SECOND), dated=True)


def read_stamps(table: Table, column: pd.Series, dates: Stamps | None = None) -> Stamps:
    """Dates, times of day or both. Times of day take their day from ``dates``."""
    stamps = _read_iso(column) or _read_any(table, column)
    if dates is None or stamps.dated:
        return stamps
    absent = (stamps.nanoseconds == ABSENT) | (dates.nanoseconds == ABSENT)
    moments = np.where(absent, ABSENT, dates.nanoseconds // DAY * DAY + stamps.nanoseconds)
    return Stamps(moments, True, stamps.offset, dates.date_is_certain)


def _read_iso(column: pd.Series) -> Stamps | None:
    """The quick way, for ISO 8601 throughout, with no time zone or all in UTC."""
    in_utc = column.iloc[0].endswith("Z")
    pieces = []
    for cells in cell_reading.chunks(column):
        try:
            kind = pa.timestamp("ns", "UTC" if in_utc else None)
            moments = pc.cast(pc.cast(pa.array(cells.mask(cells == "")), kind), pa.int64())
        except pa.ArrowInvalid:
            return None
        earliest, latest = (value.as_py() or 0 for value in pc.min_max(moments).values())
        if earliest < (_FIRST_YEAR - 1970) * 365 * DAY or latest > (_LAST_YEAR - 1970) * 365 * DAY:
            return None
        pieces.append(pc.fill_null(moments, ABSENT).to_numpy())
    return Stamps(np.concatenate(pieces), True, 0 if in_utc else None)


def _read_any(table: Table, column: pd.Series) -> Stamps:
    # A long log has few distinct dates, so each is parsed once, when all have been seen.
    codes = {"": 0}
    date_codes, clocks, zoned = [], [], []
    first_offset = None
    for cells in cell_reading.chunks(column):
        parts = cell_reading.fields(cells, _STAMP)
        if parts["date"].isna().any():
            raise table.error(
                cells,
                parts["date"].isna(),
                "is not a date or a time; write it like 2026-03-02 08:30:00",
            )
        # In 08:00-08:30 the second time ends an interval. It is no offset from UTC.
        is_span = (parts["second"] == "") & cells.str.contains(r"(?:^| )\d+:\d\d ?-\d\d:\d\d$")
        parts["zone"] = parts["zone"].mask(is_span, "")
        positions, distinct = pd.factorize(parts["date"])
        known = np.array([codes.setdefault(date, len(codes)) for date in distinct], np.int32)
        date_codes.append(known[positions])
        positions, zones = pd.factorize(parts["zone"])
        offsets = np.array([_offset(zone) for zone in zones])[positions]
        zoned.append((parts["zone"] != "").to_numpy())
        if first_offset is None and zoned[-1].any():
            first_offset = int(offsets[zoned[-1]][0])
        clock = _time_of_day(table, cells, parts) - offsets
        clocks.append(np.where(cells == "", ABSENT, clock))
    code, moments = np.concatenate(date_codes), np.concatenate(clocks)
    present = moments != ABSENT
    for has, what in ((code > 0, "date"), (np.concatenate(zoned), "time zone")):
        if has.any() and (present & ~has).any():
            raise table.error(column, present & ~has, f"has no {what}, though other rows have")
    days, certain = _days(table, column, list(codes), code)
    moments[present] += days[code[present]] * DAY + (first_offset or 0)
    return Stamps(moments, len(codes) > 1, first_offset, certain)


def _offset(zone: str) -> int:
    found = re.search(r"([-+])(\d\d):?(\d\d)?", zone)
    if not found:
        return 0
    return int(f"{found[1]}1") * (60 * int(found[2]) + int(found[3] or 0)) * 60 * SECOND


def _time_of_day(table: Table, cells: pd.Series, parts: pd.DataFrame) -> Integers:
    parts["part"] = parts["part"].str.slice(0, 9).str.pad(9, "right", "0")
    hour, minute, second, part = (
        np.nan_to_num(cell_reading.floats(parts[name])).astype(np.int64)
        for name in ("hour", "minute", "second", "part")
    )
    twelve_hour = (parts["half"] != "").to_numpy()
    impossible = hour > np.where(twelve_hour, 12, 24)
    if impossible.any():
        raise table.error(cells, impossible, "is not a time of day")
    hour = np.where(twelve_hour, hour % 12 + 12 * parts["half"].str.match("[Pp]").to_numpy(), hour)
    return ((hour * 60 + minute) * 60 + second) * SECOND + part


def _day(text: str, day_first: bool) -> int | None:
    """Days since 1970, or None if the text is no date in that order."""
    try:
        if numeric := re.search(rf"(?<!\d){_NUMERIC_DATE}$", text):
            first, second, year = int(numeric[1]), int(numeric[3]), int(numeric[4])
            year += 0 if year > 99 else 2000 if year < 70 else 1900
            date = datetime.date(year, *((second, first) if day_first else (first, second)))
        else:
            date = dateutil.parser.parse(re.sub(r"^[A-Za-z]+\.?,? (?=\d{4})", "", text)).date()
    except (ValueError, OverflowError):
        return None
    in_range = _FIRST_YEAR <= date.year <= _LAST_YEAR
    return (date - datetime.date(1970, 1, 1)).days if in_range else None


def _days(
    table: Table, column: pd.Series, dates: list[str], code: NDArray[np.int32]
) -> tuple[Integers, bool]:
    """The day of each distinct date, and whether the order of day and month is settled."""
    orders = [True, False]
    if table.hints.date_order:
        orders = [table.hints.date_order == "day-first"]
    elif all(re.search(r"\d\. ?\d+\.", date) for date in dates[1:]):
        orders = [True]  # nobody writes the month first with points
    readings = [[_day(date, day_first) if date else 0 for date in dates] for day_first in orders]
    valid = [days for days in readings if None not in days]
    if not valid:
        best = min(readings, key=lambda days: days.count(None))
        bad = np.array([day is None for day in best])[code]
        raise table.error(column, bad, "is not a date, if read like the other rows (--date-order)")
    certain = valid[0] == valid[-1]
    # With a single date, the order changes no difference between two times.
    if not certain and len(set(valid[0][1:])) > 1:
        differs = np.flatnonzero(np.array(valid[0]) != np.array(valid[-1]))[0]
        raise table.error(
            column,
            np.arange(len(code)) == np.argmax(code == differs),
            "could have the day or the month first: give --date-order day-first or "
            "--date-order month-first",
        )
    return np.array(valid[0], dtype=np.int64), certain
