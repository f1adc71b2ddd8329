"""Parses columns of dates and times of day into integer nanoseconds."""

import datetime
import re
from typing import NamedTuple

import dateutil.parser
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from manyserver.model.errors import InputError
from manyserver.planning.reading.tables.table import Table, matching
from manyserver.planning.reading.values.cells import chunks, fields, floats, nullable, tidy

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
DATE_AND_CLOCK = rf"(?:{DATE}|\d{{6}})(?:[T_:]|,? +){CLOCK}"
SIX_DIGITS = r"\d{6}"
_STAMP = rf"(?P<date>{DATE}|{SIX_DIGITS})??(?:(?:^|[T_:]|,? +){CLOCK})?"
_NULL_DATES = ("0000-00-00", "0001-01-01", "9999-12-31")  # how databases write "no date"
_FIRST_YEAR, _LAST_YEAR = 1900, 2190  # so that any difference fits in 64 bits
SPREADSHEET_EPOCH_DAYS = 25_569


class AmbiguousDateError(InputError):
    """A column has several dates, and they could have either the day or the month first."""


class Instants(NamedTuple):
    """The parsed times of a column, all in the time zone of the first."""

    nanoseconds: Integers
    """Counted from 1970, or from midnight if there are no dates. ``ABSENT`` for an empty cell."""
    dated: bool
    offset: int | None = None
    """The offset of that time zone from UTC, in nanoseconds, if the file names one."""
    ambiguous_date: str | None = None
    """The date as it was typed, if there is only one and its day and month could be swapped."""


def parse_times(table: Table, column: pd.Series) -> Instants:
    """Parse a column of dates, times of day or both, detecting their format."""
    return _parse_iso(column) or _parse_any(table, column)


def with_colons(column: pd.Series) -> pd.Series:
    """Rewrite times with dots, such as 12.05.30 or 4.5.2026 8.30, with colons."""
    parts = fields(tidy(column), rf"(?P<date>{DATE}(?:T|,? +))?(?P<clock>.*)").fillna("")
    clock = parts["clock"].str.replace(r"^(\d\d?)\.(\d\d)\.", r"\1:\2:", regex=True)
    clock = clock.str.replace(r"(^|[ –-])(\d\d?)\.(\d\d)", r"\1\2:\3", regex=True)
    return (parts["date"] + clock).rename(column.name)


def parse_with_format(table: Table, column: pd.Series, pattern: str) -> Instants:
    """Parse a column with a ``strptime`` pattern."""
    cells = tidy(column)
    instants = pd.to_datetime(cells, format=pattern, errors="coerce", utc=True)
    instants = instants.where(instants.dt.year.between(_FIRST_YEAR, _LAST_YEAR))
    table.reject(cells, instants.isna() & (cells != ""), f"does not match --time-format {pattern}")
    values = instants.dt.tz_localize(None).to_numpy("datetime64[ns]").view(np.int64).copy()
    offset = None
    if "%z" in pattern and (present := values != ABSENT).any():
        first = pd.to_datetime(cells[present].iloc[0], format=pattern)
        offset = int(first.utcoffset().total_seconds()) * SECOND
        values[present] += offset
    if not has_date(pattern):
        values[values != ABSENT] %= DAY
    return Instants(values, has_date(pattern), offset)


def has_date(pattern: str) -> bool:
    """Whether a ``strptime`` pattern includes a date."""
    return bool(re.search("%[djxc]", pattern))


def _parse_iso(column: pd.Series) -> Instants | None:
    """The fast path, for a column in ISO 8601 with no time zone or all in UTC. Otherwise None."""
    in_utc = column.iloc[0].endswith("Z")
    pieces = []
    for cells in chunks(column):
        try:
            kind = pa.timestamp("ns", "UTC" if in_utc else None)
            instants = pc.cast(pc.cast(nullable(cells), kind), pa.int64())
        except pa.ArrowInvalid:
            return None
        earliest, latest = (value.as_py() or 0 for value in pc.min_max(instants).values())
        if earliest < (_FIRST_YEAR - 1970) * 365 * DAY or latest > (_LAST_YEAR - 1970) * 365 * DAY:
            return None
        pieces.append(pc.fill_null(instants, ABSENT).to_numpy())
    return Instants(np.concatenate(pieces), True, 0 if in_utc else None)


def _parse_any(table: Table, column: pd.Series) -> Instants:
    # A long log has few distinct dates, so each is parsed once, when all have been seen.
    codes = {"": 0}
    date_codes, clocks, zoned = [], [], []
    first_offset = None
    for cells in chunks(column):
        cells = cells.mask(cells.str.startswith(_NULL_DATES), "")
        parts = fields(cells, _STAMP)
        advice = "write it like 2026-03-02 08:30:00, or give --time-format"
        table.reject(cells, parts["date"].isna(), f"is not a date or a time; {advice}")
        cells, parts = cells.mask(parts["date"].isna(), ""), parts.fillna("")
        # In 08:00-08:30 the second time is the end of a period, not an offset from UTC.
        is_span = (parts["second"] == "") & matching(cells, r"(?:.* )?\d+:\d\d ?-\d\d:\d\d")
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
    code, instants = np.concatenate(date_codes), np.concatenate(clocks)
    present = instants != ABSENT
    for has, what in ((code > 0, "date"), (np.concatenate(zoned), "time zone")):
        if has.any():
            table.reject(column, present & ~has, f"has no {what}, unlike other rows")
            present &= has
    days, ambiguous_date = _days(table, column, list(codes), code)
    present &= days[code] != ABSENT
    instants[present] += days[code[present]] * DAY + (first_offset or 0)
    instants[~present] = ABSENT
    return Instants(instants, len(codes) > 1, first_offset, ambiguous_date)


def _offset(zone: str) -> int:
    found = re.search(r"([-+])(\d\d):?(\d\d)?", zone)
    if not found:
        return 0
    minutes = 60 * int(found[2]) + int(found[3] or 0)
    return (-minutes if found[1] == "-" else minutes) * 60 * SECOND


def _time_of_day(table: Table, cells: pd.Series, parts: pd.DataFrame) -> Integers:
    parts["part"] = parts["part"].str.slice(0, 9).str.pad(9, "right", "0")
    hour, minute, second, part = (
        np.nan_to_num(floats(parts[name])).astype(np.int64)
        for name in ("hour", "minute", "second", "part")
    )
    twelve_hour = (parts["half"] != "").to_numpy()
    impossible = hour > np.where(twelve_hour, 12, 24)
    table.reject(cells, impossible, "is not a time of day")
    afternoon = parts["half"].str.match("[Pp]").to_numpy()
    hour = np.where(twelve_hour, hour % 12 + np.where(afternoon, 12, 0), hour)
    return ((hour * 60 + minute) * 60 + second) * SECOND + part


def _day(text: str, order: str) -> int | None:
    """Days since 1970, or None if the text is no date in that order."""
    try:
        if re.fullmatch(SIX_DIGITS, text):
            pattern = {"day-first": "%d%m%y", "month-first": "%m%d%y"}.get(order, "%y%m%d")
            date = datetime.datetime.strptime(text, pattern).date()
        elif numeric := re.search(rf"(?<!\d){_NUMERIC_DATE}$", text):
            first, second, year = int(numeric[1]), int(numeric[3]), int(numeric[4])
            if year < 100:  # two digits stand for 1970 to 2069
                year += 2000 if year < 70 else 1900
            month, day = (second, first) if order == "day-first" else (first, second)
            date = datetime.date(year, month, day)
        else:
            date = dateutil.parser.parse(re.sub(r"^[A-Za-z]+\.?,? (?=\d{4})", "", text)).date()
    except (ValueError, OverflowError):
        return None
    in_range = _FIRST_YEAR <= date.year <= _LAST_YEAR
    return (date - datetime.date(1970, 1, 1)).days if in_range else None


def _possible_orders(table: Table, dates: list[str]) -> list[str]:
    """The orders of day and month that fit these dates and the other dates in the file."""
    orders = ["day-first", "month-first"]
    if table.options.date_order:
        return [table.options.date_order]
    if dates and all(re.fullmatch(SIX_DIGITS, date) for date in dates):
        # Assume YYMMDD, unless that gives invalid or far more scattered dates than another order.
        by_order = [[_day(date, order) for date in dates] for order in ("year-first", *orders)]
        spans = [np.inf if None in days else np.ptp(np.array(days)) for days in by_order]
        return orders if spans[0] > 10 * min(spans[1:]) else ["year-first"]
    if all(re.search(r"\d\. ?\d+\.", date) for date in dates):
        return ["day-first"]  # nobody writes the month first with dots
    shown = (re.match(_NUMERIC_DATE, cell) for sample in table.sample for cell in sample)
    others = {found[0] for found in shown if found}
    proven = [order for order in orders if all(_day(date, order) for date in others)]
    return proven or orders


def _days(
    table: Table, column: pd.Series, dates: list[str], code: NDArray[np.int32]
) -> tuple[Integers, str | None]:
    """The day number of each distinct date, and the date's text if it is alone and ambiguous."""
    orders = _possible_orders(table, dates[1:])
    by_order = [[_day(date, order) if date else 0 for date in dates] for order in orders]
    fewest = min(days.count(None) for days in by_order)
    best = [days for days in by_order if days.count(None) == fewest]
    first, last = np.array([[ABSENT if d is None else d for d in best[i]] for i in (0, -1)])
    bad = (first == ABSENT)[code]
    table.reject(column, bad, "is not a date in the format of the other rows (see --date-order)")
    if (first == last).all():
        return first, None
    # With a single date, the order does not affect the time between any two rows.
    differs = np.flatnonzero(first != last)[0]
    if len(set(first[1:]) - {ABSENT}) > 1:
        problem = (
            "could have the day or the month first: give --date-order day-first or "
            "--date-order month-first"
        )
        at = np.arange(len(code)) == np.argmax(code == differs)
        raise AmbiguousDateError(str(table.error(column, at, problem)))
    return first, dates[differs]
