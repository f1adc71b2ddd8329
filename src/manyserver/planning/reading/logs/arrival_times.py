"""Parses the arrival times of a log, and the time from each arrival to a later timestamp."""

import re

import numpy as np
import pandas as pd

from manyserver.model import units
from manyserver.model.errors import InputError
from manyserver.model.validate import Floats
from manyserver.planning.notices import warn
from manyserver.planning.reading.logs.columns import LogColumns
from manyserver.planning.reading.tables.rows import Sample
from manyserver.planning.reading.tables.table import Table
from manyserver.planning.reading.values import cells, times
from manyserver.planning.reading.values.times import ABSENT, DAY, SECOND
from manyserver.planning.reading.values.timestamps import TimeColumns
from manyserver.planning.timeline import Calendar

_UNIX_SECONDS = (6e8, 2.5e9)
"""Seconds in this range, 1989 to 2049, are taken to count from 1970."""
_SERIAL_DAYS = (30_000, 60_000)
"""The range of a spreadsheet's day numbers from 1982 to 2064."""
_MAX_SERIAL_SPAN = 2000
_RELIABLE_DIGITS = 14
"""How many of a double's 16 significant digits can be trusted after one subtraction."""


class PlainTimes:
    """Times that are plain numbers. An invalid one is NaN."""

    def __init__(self, table: Table, text: pd.DataFrame, found: LogColumns) -> None:
        self._names, self._unit = table.names, found.arrival_unit
        scales = [self._scale(i) for i in (*found.arrival, *found.start, *found.end)]
        self.in_seconds = any(scales)
        if self.in_seconds and not all(scales):
            raise InputError(f"{table.path}: not all time columns have a unit; give --arrival-unit")
        self._arrivals = self._read(table, column := text[found.arrival[0]])
        table.reject(column, np.isnan(self._arrivals), "is not an arrival time")
        self._largest = 1e-9

    def _scale(self, column: int) -> float | None:
        return units.unit_of_column(self._names[column], self._unit, "--arrival-unit").number

    def _read(self, table: Table, column: pd.Series) -> Floats:
        values, scale = cells.numbers(table, column), self._scale(column.name)
        values *= scale or 1
        # A spreadsheet keeps times to the millisecond.
        return values.round(3) if scale == units.DAY else values

    def elapsed(self, table: Table, text: pd.DataFrame, stamp: TimeColumns) -> Floats:
        """The time from each arrival to a later timestamp, or NaN."""
        later = self._read(table, text[stamp[0]])
        # Among Unix times, 0 means that the event never happened.
        later[(later == 0) & (self._arrivals > _UNIX_SECONDS[0])] = np.nan
        self._largest = np.nanmax(np.abs(later), initial=self._largest)
        return later - self._arrivals

    def durations(self, elapsed: Floats) -> Floats:
        """Round away the floating-point error of ``elapsed``, which would break ties."""
        return elapsed.round(_RELIABLE_DIGITS - int(np.floor(np.log10(self._largest))))

    def arrivals(self) -> tuple[Floats, float, Calendar]:
        """The arrival times, the offset that places them on the calendar, and that calendar."""
        low, high = np.nanmin(self._arrivals), np.nanmax(self._arrivals)
        if self.in_seconds and may_be_serial_dates(low / units.DAY, high / units.DAY):
            return self._arrivals, -times.SPREADSHEET_EPOCH_DAYS * units.DAY, Calendar(dated=True)
        is_unix = self.in_seconds and _UNIX_SECONDS[0] < low <= high < _UNIX_SECONDS[1]
        return self._arrivals, 0.0, Calendar(dated=True, offset=0) if is_unix else Calendar()


def may_be_serial_dates(low: float, high: float) -> bool:
    """Whether numbers could be a spreadsheet's days since 1900, over a few years at most."""
    return bool(low > _SERIAL_DAYS[0] and high < min(_SERIAL_DAYS[1], low + _MAX_SERIAL_SPAN))


class ClockTimes:
    """Dates and times of day, which are subtracted exactly, as integer nanoseconds."""

    in_seconds = True

    def __init__(self, table: Table, text: pd.DataFrame, found: LogColumns) -> None:
        self._finder = found.finder
        self._arrival = found.finder.read(table, text, found.arrival)
        self._has_clock = found.finder.has_clock(found.arrival)
        column, absent = text[found.arrival[-1]], self._arrival.nanoseconds == ABSENT
        for i in found.arrival[:-1] if absent.any() else ():
            table.reject(text[i], cells.blank(text[i]), "is not a date")
        table.reject(column, absent, "is not an arrival time")
        if not self._arrival.dated and not absent.all():
            _require_one_day(table, column[~absent], self._arrival.nanoseconds[~absent])

    def elapsed(self, table: Table, text: pd.DataFrame, stamp: TimeColumns) -> Floats:
        """The nanoseconds from each arrival to a later timestamp, or NaN."""
        arrival, column = self._arrival, text[stamp[-1]]
        later = self._finder.read(table, text, stamp)
        absent = (later.nanoseconds == ABSENT) | (arrival.nanoseconds == ABSENT)
        if not later.dated and _midnight_means_blank(table.sample[stamp[-1]]):
            absent |= later.nanoseconds == 0
        elif later.dated and arrival.dated:  # 1 January 1970 or 1900 also means "no date"
            absent |= (later.nanoseconds < DAY) & (arrival.nanoseconds > _UNIX_SECONDS[0] * SECOND)
        if absent.all():
            return np.full(len(column), np.nan)
        whole_days = self._finder.is_date_only(stamp)
        if later.dated and not whole_days and (later.offset is None) != (arrival.offset is None):
            raise table.error(
                column, ~absent, "and its arrival must both have a time zone, or neither"
            )
        is_ambiguous = later.dated and (later.ambiguous_date or arrival.ambiguous_date)
        if is_ambiguous and (later.nanoseconds // DAY != arrival.nanoseconds // DAY)[~absent].any():
            raise table.error(
                column, ~absent, "could have the day or month first: give --date-order"
            )
        elapsed = np.where(absent, arrival.nanoseconds, later.nanoseconds)
        elapsed -= arrival.nanoseconds
        if whole_days and self._has_clock:
            elapsed = -(-elapsed // DAY) * DAY  # assume the arrival's time of day
        if later.offset is not None and arrival.offset is not None:
            elapsed -= later.offset - arrival.offset
        if not (later.dated and arrival.dated):
            # A time of day more than 6 hours before its arrival belongs to the next day.
            elapsed = (elapsed + DAY // 4) % DAY - DAY // 4
        return np.where(absent, np.nan, elapsed)

    def durations(self, elapsed: Floats) -> Floats:
        """Convert the results of ``elapsed`` to seconds."""
        return elapsed / SECOND

    def arrivals(self) -> tuple[Floats, float, Calendar]:
        """The seconds since the first arrival, the time of that arrival, and its calendar."""
        instants, present = self._arrival.nanoseconds, self._arrival.nanoseconds != ABSENT
        first = int(instants.min(where=present, initial=np.iinfo(np.int64).max))
        calendar = Calendar(self._arrival.dated, offset=self._arrival.offset)
        if typed := self._arrival.ambiguous_date:
            calendar = Calendar(days={first // DAY: typed})
        return (instants - first) / SECOND, first / SECOND, calendar


def _midnight_means_blank(sample: Sample) -> bool:
    """Whether 0:00:00 is so common in a column of times that it must mean "no time"."""
    zeros = sum(bool(re.fullmatch("0?0:00:00", cell)) for cell in sample)
    return zeros > max(1, len(sample) / 100)


def _require_one_day(table: Table, column: pd.Series, clock: times.Integers) -> None:
    """Check times without dates, where a row of the next day looks like a row out of order."""
    steps = np.diff(clock, prepend=clock[0])
    back = steps < -DAY // 24
    if not back.any():
        return
    if (steps[steps < 0] < -DAY // 2).all():
        raise table.error(
            column, back, "seems to be past midnight: add the dates, in this column or another"
        )
    warn(
        f"{table.at(column.index[back])}: the time goes back by over an hour. There are no dates, "
        "so all rows are assumed to be on the same day"
    )


def read_times(table: Table, text: pd.DataFrame, found: LogColumns) -> PlainTimes | ClockTimes:
    """Parse the arrival times in some rows."""
    return (PlainTimes if found.numeric else ClockTimes)(table, text, found)
