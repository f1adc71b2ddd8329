"""Finds and parses timestamps, which may be spread over columns such as a date and a time."""

import datetime
import re
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from manyserver.model import units
from manyserver.model.errors import InputError
from manyserver.planning.reading.columns import names
from manyserver.planning.reading.columns.picker import Picker
from manyserver.planning.reading.tables.rows import Sample
from manyserver.planning.reading.tables.table import Table
from manyserver.planning.reading.values import cells, times
from manyserver.planning.reading.values.times import ABSENT, DAY, SECOND, Instants

TimeColumns = tuple[int, ...]
"""The positions of the columns that together form one timestamp. Variables call it ``stamp``."""

EVENTS = "arrival entry answer start end"
_CALENDAR = ("year", "month", "day")
_DURATIONS = "handle talk hold wrap wait duration sojourn length not_service"
_HOUR = r"(?i)(\d+(?:[.,]\d+)?) ?(?:([ap])\.?m\.?|h|uhr)?(?: ?(?:-|–|to) ?\d\d? ?(?:[ap]m|h)?)?"
_DOTTED = r"(?:[01]?\d|2[0-4])\.[0-5]\d"
_MAX_TYPO_RATE, _MAX_YEARS = 0.02, 12
"""Cells such as 07.01.23 are times of day if more of them are invalid dates, or span more years."""
_MIN_MINUTES = 12
"""Cells such as 8.45 are times of day if so many different decimals all lie below .60."""
_MAX_SECONDS = 6e9
"""The limit on seconds from 1970. Not far beyond it, nanoseconds overflow 64 bits."""
_LETTERS = {"YYYY": "%Y", "YY": "%y", "MMM": "%b", "DD": "%d", "HH": "%H", "SS": "%S"}


class TimePart(NamedTuple):
    """Which part of a timestamp a column holds ("stamp" is all of it), and how it is written."""

    kind: Literal["stamp", "date", "clock", "minute", "year", "month", "day"]
    form: Literal["text", "dots", "pattern", "serial", "unix", "hour", "digits", "number"] = "text"
    pattern: str = ""
    seconds: float = 1.0
    """The seconds per unit, if the column holds numbers."""


def _strptime_pattern(text: str) -> str:
    """Check a ``strptime`` pattern, or translate one such as ``DD.MM.YY hh:mm`` into it."""
    if "%" not in text:
        text = re.sub(r"(HH\W?)MM|MM(?=\W?SS)", lambda m: f"{m[1] or ''}%M", text.upper())
        text = re.sub("|".join([*_LETTERS, "MM"]), lambda m: _LETTERS.get(m[0], "%m"), text)
    try:
        pd.to_datetime(pd.Series(["0"]), format=text, errors="coerce")
    except (ValueError, re.error) as error:
        raise InputError(f"--time-format: {error}; write it like '%d%m%Y %H:%M'") from None
    return text


def _fits(sample: Sample, pattern: str) -> bool:
    parsed = pd.to_datetime(pd.Series(sample), format=pattern, errors="coerce", utc=True)
    return "%" in pattern and bool(parsed.notna().mean() >= 0.5)


def _formatted(table: Table, column: int, sample: Sample) -> TimePart | None:
    """Match a column to --time-format, or to its date or time half if the file splits them."""
    whole = _strptime_pattern(table.options.time_format or "")
    is_date = "date" in names.roles(table.names[column])
    halves = sorted(whole.split(" ", 1), key=lambda half: times.has_date(half) != is_date)
    for pattern in (whole, *halves):
        if re.search("%[djxcHIX]", pattern) and _fits(sample, pattern):
            if times.has_date(pattern) and not re.search("%[HIXc]", pattern):
                return TimePart("date", "pattern", pattern)
            return TimePart("stamp" if times.has_date(pattern) else "clock", "pattern", pattern)
    return None


def _is_dotted_clock(table: Table, sample: Sample) -> bool:
    """Whether cells such as 07.01.23 or 8.30 are times of day, rather than dates or numbers."""
    if all(re.fullmatch(rf"{_DOTTED}\.[0-5]\d(?:[.,]\d+)?", cell) for cell in sample):
        alike = [c for other in table.sample for c in other if re.match(rf"{_DOTTED}\.\d\d\b", c)]
        dates = pd.to_datetime(pd.Series(alike), format="%d.%m.%y", errors="coerce")
        years = dates.max().year - dates.min().year
        return bool(dates.isna().mean() > _MAX_TYPO_RATE or years > _MAX_YEARS)
    if all(re.fullmatch(_DOTTED, cell) for cell in sample) and max(map(float, sample)) > 1:
        minutes = {int(cell[-2:]) for cell in sample}
        return len(minutes) >= _MIN_MINUTES or (30 in minutes and not any(n % 5 for n in minutes))
    return cells.mostly(sample, rf"(?i){_DOTTED} ?(?:[ap]m|(?:[ap]m)? ?[-–] ?{_DOTTED}.*)")


def time_part(table: Table, column: int, *, named: bool = False) -> TimePart | None:
    """The part of a timestamp in a column, if any. One ``named`` by the user may have any name."""
    sample, name = cells.filled(table.sample[column]), table.names[column]
    roles = names.roles(name)
    if not sample:
        return None
    if not named and (
        roles & {"average", "measure", "extreme", "outbound"}
        or (roles & {*_DURATIONS.split(), "total"} and not roles & set(EVENTS.split()))
    ):
        return TimePart("stamp") if cells.mostly(sample, times.DATE_AND_CLOCK) else None
    timed = named or bool(roles & {"time", "date", "interval", "day", *EVENTS.split()})
    numeric = cells.mostly(sample, cells.NUMBER)
    if table.options.time_format and (timed or not numeric):
        counts = numeric and not named and "volume" in roles
        if not counts and (part := _formatted(table, column, sample)):
            return part
    if cells.mostly(sample, times.DATE_AND_CLOCK):
        at_midnight = all(re.search(r"[ T]0?0:00(:00(\.0+)?)?Z?$", cell) for cell in sample)
        return TimePart("date" if at_midnight and roles & {"date", "day"} else "stamp")
    if cells.mostly(sample, rf"{times.DATE}(?:T|,? +){_DOTTED}.*"):
        return TimePart("stamp", "dots")
    may_be_clock = not numeric or (timed and not any(units.unit_in_header(name)))
    if may_be_clock and not roles & {"date", "identifier"} and _is_dotted_clock(table, sample):
        return TimePart("clock", "dots")
    if cells.mostly(sample, times.DATE) and not (numeric and "identifier" in roles):
        return TimePart("date")
    if cells.mostly(sample, times.CLOCK):
        return TimePart("clock")
    if cells.mostly(sample, r"(?i)\d\d? ?[ap]\.?m\.?(?: ?(?:-|–|to) ?\d\d? ?[ap]m)?"):
        return TimePart("clock", "hour")
    if "identifier" in roles or ("volume" in roles and not named):
        return None
    if roles & {"time"} and any(cells.mostly(other, times.DATE) for other in table.sample):
        named = named or not (names.stem(name) or "date" in roles)  # a plain "time" beside a date
    return _numeric_part(name, sample, timed=timed, named=named)


def _numeric_part(name: str, sample: Sample, *, timed: bool, named: bool) -> TimePart | None:
    roles = names.roles(name)
    for pattern in ("%Y%m%d%H%M%S", "%Y%m%d%H%M", "%Y%m%dT%H%M%S", "%Y%m%dT%H%M%SZ"):
        digits = rf"(?=.{{{len(pattern) + 2}}}$)(?:19|20)\d{{6}}T?\d+Z?"
        if timed and cells.mostly(sample, digits) and _fits(sample, pattern):
            return TimePart("stamp", "pattern", pattern)
    if roles & {"date", "day"} and cells.mostly(sample, times.SIX_DIGITS):
        return TimePart("date")
    if (named or roles & {"time", "date"}) and cells.mostly(sample, r"[345]\d{4}(?:[.,]\d+)?"):
        return TimePart("date" if all(map(str.isdecimal, sample)) else "stamp", "serial")
    if timed and cells.mostly(sample, r"1\d{9}(?:\d{3})?"):
        return TimePart("stamp", "unix", seconds=1e-3 if len(sample[0]) > 10 else 1)
    if "year" in roles and cells.mostly(sample, r"(?:19|20)\d\d"):
        return TimePart("year")
    if "month" in roles and cells.mostly(sample, r"\d\d?|[A-Za-z]{3,9}"):
        return TimePart("month")
    if "day" in roles and not roles & {"hour", "time", "week", "minute"}:
        return TimePart("day") if cells.mostly(sample, r"\d\d?") else None
    whole = [int(cell) for cell in sample if cell.isdecimal()]
    is_hhmm = 2 * len(whole) > len(sample) and all(n % 100 < 60 and n < 240_000 for n in whole)
    unit = units.unit_in_header(name).number
    if "hour" in roles and cells.mostly(sample, _HOUR):
        in_hundreds = is_hhmm and max(whole) >= 100 and not any(n % 5 for n in whole)
        return TimePart("clock", "digits", seconds=60) if in_hundreds else TimePart("clock", "hour")
    if "minute" in roles and cells.mostly(sample, r"\d+"):
        return TimePart("minute", "number", seconds=units.MINUTE)
    may_be_time = named or roles & {"time", "interval", "start"}
    if not (may_be_time and cells.mostly(sample, cells.NUMBER)):
        return None
    if unit and len(set(sample)) > 1 and set(names.stem(name)) <= {*units.SECONDS, "start", "from"}:
        return TimePart("clock", "number", seconds=unit)
    if cells.mostly(sample, r"0[.,]\d{3,}"):  # a spreadsheet's fraction of a day
        return TimePart("clock", "number", seconds=units.DAY)
    if unit or not is_hhmm:
        return None
    if cells.mostly(sample, r"\d{5,6}"):
        return TimePart("clock", "digits")
    if 100 <= max(whole) <= 2400:
        return TimePart("clock", "digits", seconds=60)
    return TimePart("clock", "hour") if named and max(whole) <= 24 else None


class TimeFinder:
    """Groups a table's columns into timestamps. Dates are paired with their times by name."""

    def __init__(self, picker: Picker, options: list[str]) -> None:
        self._picker, table = picker, picker.table
        named = {i for option in options for i in picker.given(option)}
        found = {i: time_part(table, i, named=i in named) for i in sorted({*picker.free(), *named})}
        self.parts = {i: part for i, part in found.items() if part}
        if table.options.time_format and all(p.form != "pattern" for p in self.parts.values()):
            raise InputError(
                f"--time-format: no column of {table.path} is written like "
                f"{table.options.time_format!r}; use the codes of strptime, as in '%d%m%Y %H:%M'"
            )
        self.dates: list[TimeColumns] = [(i,) for i in self._columns_of("date")]
        for year in self._columns_of("year"):
            month, day = (self._partner(year, self._columns_of(kind)) for kind in ("month", "day"))
            if month and day and not self._partner(year, self._columns_of("date")):
                self.dates.append((year, *month, *day))

    def _columns_of(self, *kinds: str) -> list[int]:
        return [i for i, part in self.parts.items() if part.kind in kinds]

    def _partner(self, column: int, among: list[int]) -> TimeColumns:
        """The nearest column in ``among`` whose name refers to the same event, if there is one."""
        titles = self._picker.names
        same = [i for i in among if names.stem(titles[i]) == names.stem(titles[column])]
        same = same or [i for i in among if self._events(i) == self._events(column) != set()]
        # A tie goes to the column on the left.
        return (min(same, key=lambda i: (abs(i - column), i)),) if same else ()

    def _events(self, column: int) -> set[str]:
        return {event for event in EVENTS.split() if self._picker.has(column, event)}

    def with_clock(self) -> list[TimeColumns]:
        """The free timestamps with a time of day, except an hour that repeats a full time."""
        found = [i for i in self._columns_of("stamp", "clock") if i not in self._picker.taken]
        full = [i for i in found if self.parts[i].form in ("text", "dots", "pattern")]
        named = [i for i in found if i not in full and self._events(i)]
        apart = [i for i in named if not self._partner(i, full)]
        return [self.completed((i,)) for i in (sorted(full + apart) if full else found)]

    def completed(self, stamp: TimeColumns) -> TimeColumns:
        """Extend some columns by the date, time or minutes column that belongs with them."""
        first, kinds = stamp[0], {self.parts[i].kind for i in stamp if i in self.parts}
        if kinds == {"date"}:
            clocks = [i for i in self._columns_of("clock") if i not in self._picker.taken]
            after = tuple(i for i in clocks if i == first + 1 and not self._events(i))
            stamp += self._partner(first, clocks) or after
        if self.parts.get(stamp[-1]) == TimePart("clock", "hour"):
            stamp += self._partner(stamp[-1], self._columns_of("minute"))
        if kinds and kinds <= {"clock", "minute"}:
            leads = {date[0]: date for date in self.dates}
            own = self._partner(first, list(leads))
            if not own and not self._events(first) and first - 1 in leads:
                own = (first - 1,)
            stamp = (*(leads[own[0]] if own else ()), *stamp)
        return stamp

    def dated(self, stamp: TimeColumns) -> TimeColumns:
        """Add a date to a time of day: --date-column, or else a date that names no other event."""
        given = tuple(self._picker.given("--date-column"))
        clock = tuple(i for i in stamp if i not in self.parts or self.has_clock((i,)))
        if given and not any(self.parts[i].kind == "stamp" for i in clock if i in self.parts):
            return (*given, *clock)
        if self.has_date(stamp):
            return stamp
        dates = {d[0]: d for d in self.dates if not set(d) & self._picker.taken}
        plain = self._picker.with_role(dates, None, f"{EVENTS} measure week")
        bare = [i for i in plain if not names.stem(self._picker.names[i])]
        others = self._picker.with_role(dates, None, "end measure")
        chosen = self._picker.pick("--date-column", "the date", bare, plain, others)
        return (*dates[chosen[0]], *stamp) if chosen else stamp

    def has_date(self, stamp: TimeColumns) -> bool:
        return any(i in self._columns_of("stamp", "date", "year") for i in stamp)

    def has_clock(self, stamp: TimeColumns) -> bool:
        return any(i in self._columns_of("stamp", "clock", "minute") for i in stamp)

    def is_date_only(self, stamp: TimeColumns) -> bool:
        return self.has_date(stamp) and not self.has_clock(stamp)

    def with_role(
        self, among: list[TimeColumns], roles: str | None, unless: str = ""
    ) -> list[TimeColumns]:
        """The free timestamps where some column has one of ``roles``, and none has ``unless``."""
        return [
            stamp
            for stamp in among
            if stamp[-1] not in self._picker.taken
            and self._picker.with_role(stamp, roles)
            and not any(self._picker.has(i, unless) for i in stamp)
        ]

    def choose(self, option: str, what: str, *preferences: list[TimeColumns]) -> TimeColumns:
        """The timestamp named by ``option``, or else the only one in the first non-empty list."""
        if given := tuple(self._picker.given(option)):
            return self.completed(given)
        found = next(filter(None, preferences), [()])
        if len(found) > 1:
            raise self._picker.ambiguous([stamp[-1] for stamp in found], what, option)
        return found[0]

    def read(self, table: Table, text: pd.DataFrame, stamp: TimeColumns) -> Instants:
        """Parse a timestamp in each row. It is ``ABSENT`` if any of its parts is."""
        parts = {i: self.parts.get(i, TimePart("stamp")) for i in stamp}
        calendar = {str(p.kind): text[i] for i, p in parts.items() if p.kind in _CALENDAR}
        pieces = [_read_part(table, text[i], p) for i, p in parts.items() if p.kind not in calendar]
        if len(calendar) == 3:
            pieces.insert(0, _read_calendar(table, *(calendar[part] for part in _CALENDAR)))
        elif calendar:
            raise InputError(f"{table.path}: a date in several columns needs a year, month and day")
        result, *rest = sorted(pieces, key=lambda piece: not piece.dated)
        for number, piece in enumerate(rest):
            absent = (result.nanoseconds == ABSENT) | (piece.nanoseconds == ABSENT)
            base = result.nanoseconds
            base = base // DAY * DAY if result.dated and not number else base
            # A spreadsheet may give a time of day a date of its own, such as 1899-12-30.
            total = base + (piece.nanoseconds % DAY if piece.dated else piece.nanoseconds)
            offset = piece.offset if result.offset is None else result.offset
            result = result._replace(nanoseconds=np.where(absent, ABSENT, total), offset=offset)
        return result


def _read_part(table: Table, column: pd.Series, part: TimePart) -> Instants:
    if part.form == "text":
        return times.parse_times(table, column)
    if part.form == "dots":
        return times.parse_times(table, times.with_colons(column))
    if part.form == "pattern":
        return times.parse_with_format(table, column, part.pattern)
    if part.form == "hour":
        positions, distinct = pd.factorize(tidy := cells.tidy(column))
        seconds = units.HOUR * np.array([_hour(cell) for cell in distinct])[positions]
        table.reject(tidy, np.isnan(seconds) & (tidy != ""), "is not an hour")
    else:
        seconds = cells.numbers(table, column)
    if part.form == "digits":
        digits = seconds * (100 if part.seconds == 60 else 1)
        hours, minutes, rest = digits // 10_000, digits // 100 % 100, digits % 100
        table.reject(column, (hours > 24) | (minutes > 59) | (rest > 59), "is not a time of day")
        seconds = (hours * 60 + minutes) * 60 + rest
    elif part.form == "serial":
        seconds = (seconds - times.SPREADSHEET_EPOCH_DAYS) * units.DAY
    elif part.form != "hour":
        seconds = seconds * part.seconds
    far = np.abs(seconds) > _MAX_SECONDS
    table.reject(column, far, "is not a date or a time")
    # A fraction of a day is rounded to the second, as it has too few digits for more.
    digits = 0 if part.form == "serial" or part.seconds == units.DAY else 3
    ticks = np.rint(np.nan_to_num(np.where(far, 0, seconds)) * 10**digits).astype(np.int64)
    nanoseconds = np.where(np.isnan(seconds) | far, ABSENT, ticks * (SECOND // 10**digits))
    return Instants(nanoseconds, part.kind in ("stamp", "date"))


def _hour(cell: str) -> float:
    if not (found := re.fullmatch(_HOUR, cell)):
        return np.nan
    hour, half = float(found[1].replace(",", ".")), found[2]
    return hour % 12 + (12 if half in "pP" else 0) if half else hour


def _read_calendar(table: Table, year: pd.Series, month: pd.Series, day: pd.Series) -> Instants:
    months = {f"{datetime.date(2000, n, 1):%b}".lower(): str(n) for n in range(1, 13)}
    year, month, day = map(cells.tidy, (year, month, day))
    joined = year + "-" + month.str.slice(0, 3).str.lower().replace(months) + "-" + day
    return times.parse_times(table, joined.mask(joined == "--", "").rename(day.name))
