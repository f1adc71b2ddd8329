"""Finds when the periods of a forecast or a roster start, and how long they last."""

from typing import Any

import numpy as np
import pandas as pd

from manyserver.model import units
from manyserver.model.errors import InputError
from manyserver.model.validate import Floats
from manyserver.planning.notices import warn
from manyserver.planning.reading.columns import names, service
from manyserver.planning.reading.columns.picker import Picker
from manyserver.planning.reading.tables.rows import Sample
from manyserver.planning.reading.tables.table import Table
from manyserver.planning.reading.values import cells, times
from manyserver.planning.reading.values.times import ABSENT, SECOND
from manyserver.planning.reading.values.timestamps import TimeColumns, TimeFinder
from manyserver.planning.timeline import Calendar

SHORT_DATE = r"\d{1,2}[./ -] ?(?:\d{1,2}\.?|[A-Za-z]{3,9})|[A-Za-z]{3,9}\.?[ -]\d{1,2}"
_HOUR = r"\d{1,2}:\d\d(?::\d\d)? ?(?:[AaPp][Mm])?"
_SPAN = rf"(?:[A-Za-z]+\.?,? )?{_HOUR} ?(?:-|–|to) ?(?P<end>{_HOUR})"
_HALF_DAY = units.DAY / 2
_SHORTEST_MONTH = 28 * units.DAY
_FIVE_MINUTES = 5 * units.MINUTE


def _names_days(sample: Sample) -> bool:
    days = [names.weekday(cell) is not None and len(cell) < 12 for cell in sample]
    return sum(days) > 0.8 * len(days)


class PeriodColumns:
    """The columns that say when each period starts. Days without a full date are kept as text."""

    def __init__(self, picker: Picker) -> None:
        self._table, self._picker = picker.table, picker
        self._finder = finder = TimeFinder(picker, ["--time-column", "--date-column"])
        clocked = finder.with_clock()
        named = finder.with_role(clocked, "time date interval hour", "end")
        time = finder.choose(
            "--time-column",
            "the time",
            finder.with_role(clocked, "start interval", "end"),
            [m for m in named if not names.stem(picker.names[m[-1]])],  # a plain "time"
            named,
            finder.with_role(clocked, None, "end"),
            clocked,
        )
        given = picker.given("--date-column")
        self.day_columns = [i for i in given if not finder.has_date((i,)) and len(given) < 3]
        self.stamp = time if self.day_columns else finder.dated(time)
        picker.taken.update(self.stamp)
        self.has_clock = bool(time) and (finder.has_clock(time) or not finder.has_date(time))
        self.marks_end = self.has_clock and bool(picker.with_role(time[-1:], "end", "start"))
        """Whether the time marks the end of the period, as under "Interval ending"."""
        self._end: TimeColumns = ()
        if self.has_clock and not self.marks_end:
            later = [m for m in clocked if m[-1] > time[-1]]
            ends = finder.with_role(clocked, "end") or finder.with_role(later, None, "time date")
            self._end = ends[0] if len(ends) == 1 else ()
        if not finder.has_date(self.stamp) and not self.day_columns:
            self.day_columns = self._day_columns()
        lengths = picker.matching(cells.SPAN, "interval")
        constant = [i for i in lengths if len(set(self._table.sample[i])) == 1]
        self._length = [i for i in constant if service.has_unit(picker, i)][:1]
        picker.use("date", [*self.day_columns, *self._dates()])
        picker.use("time", [i for i in self.stamp if i not in self._dates()])
        self.length: float | None = None
        """The length of a period in seconds, if the file states it."""
        self.offset: int | None = None

    def _day_columns(self) -> list[int]:
        picker = self._picker
        filled = [i for i in picker.free() if self._table.sample[i]]
        days = picker.with_role(filled, "date day", "span count total average end")
        days += [i for i in filled if i not in days and _names_days(self._table.sample[i])]
        wider = picker.with_role(filled, "year month week", "day volume span count total average")
        return sorted({*days, *wider}) if days else []

    def _dates(self) -> list[int]:
        return [i for i in self.stamp if not (self.has_clock and self._is_clock(i))]

    def _is_clock(self, column: int) -> bool:
        return column not in self._finder.parts or self._finder.has_clock((column,))

    def read(
        self, text: pd.DataFrame, *, in_any_order: bool = False
    ) -> tuple[Floats | None, pd.Series | None, bool]:
        """Return seconds since 1970 or midnight, the days' names, and whether there are dates.

        With ``in_any_order``, ambiguous dates become day names, if the times show the interval.
        """
        table, text = self._table, text.copy(deep=False)
        for i in [*self.day_columns, *self._dates()] if self.has_clock else self.day_columns:
            text[i] = cells.filled_down(text[i])
        days = None
        for i in self.day_columns:
            days = text[i].str.strip() if days is None else days + " " + text[i].str.strip()
        if not self.stamp:
            return None if days is None else np.zeros(len(text)), days, False
        try:
            parsed = self._finder.read(table, text, self.stamp)
        except times.AmbiguousDateError as error:
            parsed = self._finder.read(table.assuming(date_order="day-first"), text, self.stamp)
            known = parsed.nanoseconds != ABSENT
            if not in_any_order or np.unique(parsed.nanoseconds[known] % times.DAY).size < 2:
                raise
            warn(f"{error}. The dates are kept as typed, and assumed to be consecutive")
            typed = cells.tidy(text[self.stamp[0]])
            days = cells.fields(typed, f"(?P<day>{times.DATE}|[0-9]{{6}}).*")["day"].fillna("")
            parsed = times.Instants(np.where(known, parsed.nanoseconds % times.DAY, ABSENT), False)
        absent, self.offset = parsed.nanoseconds == ABSENT, parsed.offset
        last = text[self.stamp[-1]]
        table.reject(last, absent, f"is not a {'time' if self.has_clock else 'date'}")
        seconds = np.where(absent, np.nan, parsed.nanoseconds // 10**6 / 1000)
        if parsed.ambiguous_date:
            days = pd.Series(parsed.ambiguous_date, text.index)
            seconds -= np.nanmin(seconds) // units.DAY * units.DAY
        elif days is None and not parsed.dated:
            prefix = cells.fields(last.str.strip(), r"(?P<day>[A-Za-z]{2,9})\.?,? .*")["day"]
            days = prefix.ffill().fillna("") if prefix.notna().any() else None
        seconds = self._with_length(text, seconds, twelve_hours=not parsed.dated)
        return seconds, days, parsed.dated and not parsed.ambiguous_date

    def start_times(self, times: Floats, length: float, calendar: Calendar) -> Floats:
        """The start of each period, moving the times back if they mark its end."""
        if not self.marks_end:
            return times
        name = self._picker.quote(self.stamp[-1:])
        warn(f"{name} is read as the end of each period, which lasts {units.describe(length)}")
        is_before_midnight = times.min() < length and not (calendar.dated or calendar.days)
        return times - length + (units.DAY if is_before_midnight else 0)

    def _with_length(self, text: pd.DataFrame, starts: Floats, *, twelve_hours: bool) -> Floats:
        """Set ``length`` from a length or end column. Return starts with any PM from the end."""
        trial, last = self._table.lenient(), text[self.stamp[-1]]
        try:
            if self._length:
                stated, _ = service.read(trial, text, self._length, None)
                self.length = float(np.nanmax(stated)) or None
                self._picker.use("interval", self._length)
                return starts
            if self._end:
                ends, spelled = self._finder.read(trial, text, self._end), text[self._end[-1]]
            elif cells.mostly(self._table.sample[last.name], _SPAN):
                spelled = cells.fields(cells.tidy(last), _SPAN)["end"].fillna("").rename(last.name)
                ends = times.parse_times(trial, spelled)
            else:
                return starts
        except InputError:
            return starts
        known = (ends.nanoseconds != ABSENT) & ~np.isnan(starts)
        finish = ends.nanoseconds / SECOND
        lengths = (finish - starts).round(3)
        halves = spelled.str.contains("[AaPp][Mm]").any()
        if twelve_hours or not ends.dated:
            lengths %= _HALF_DAY if halves else units.DAY
        if not known.any() or not (length := float(np.median(lengths[known]))) > 0:
            return starts
        if np.mean(lengths[known] == length) < 0.5:
            return starts
        # A period may be written as ending at 08:29:59, or at 08:29.
        rounded_up = (length + tick for tick in (0, 1e-3, 1, units.MINUTE))
        self.length = next((s for s in rounded_up if round(s, 3) % _FIVE_MINUTES == 0), length)
        self._picker.use("end", self._end)
        if halves and not ends.dated:
            midnight = starts // units.DAY * units.DAY
            return np.where(known, midnight + (finish - lengths) % units.DAY, starts)
        return starts


def to_timeline(
    seconds: Floats, days: Any, dated: bool, queues: Any, *, has_clock: bool
) -> tuple[Floats, Calendar]:
    """Place the rows on one timeline. Without dates, a repeated time belongs to a later day."""
    if dated:
        return seconds, Calendar(dated=True)
    rows = pd.DataFrame({"queue": 0 if queues is None else queues, "time": seconds, "day": 0})
    cycle = 1
    if days is not None:
        rows["day"], distinct = pd.factorize(np.asarray(days))
        weekdays = [names.weekday(day) for day in distinct]
        cycle = len(distinct)
        if None not in weekdays and len(set(weekdays)) == cycle:
            week = np.array(weekdays)
            rows["day"], cycle = ((week - week[0]) % 7)[rows["day"]], 7
    repeat = rows.groupby(["queue", "day", "time"]).cumcount().to_numpy()
    back = rows.groupby(["queue", "day"])["time"].diff() < 0
    turns = back.groupby([rows["queue"], rows["day"]]).cumsum().to_numpy()
    number = rows["day"].to_numpy()
    if has_clock:
        number = number + cycle * repeat
    in_turn = not pd.DataFrame({"turn": turns, **rows}).duplicated().any()
    if days is None and in_turn and turns.max() <= repeat.max() + 1:
        # Keep the file's order, as a night shift runs past midnight, unless the rows would then
        # span more time than they do when sorted.
        ordered = seconds + units.DAY * turns
        if repeat.any() or np.ptp(ordered) <= np.ptp(seconds):
            number = turns
    starts = seconds + units.DAY * number
    if days is None:
        return starts, Calendar()
    # Each day keeps the name from its rows, even if an hour of 24 spills into the next day.
    by_day = pd.Series(np.asarray(days)).groupby(number).first()
    return starts, Calendar(days=by_day.to_dict())


def find_interval(
    table: Table,
    lines: Any,
    starts: Floats | None,
    given: float | None,
    stated: float | None,
    rate_period: float | None,
) -> float:
    """The period length: as given, or the usual step between times. Longer steps skip periods."""
    distinct, first = np.unique(np.zeros(0) if starts is None else starts, return_index=True)
    steps = np.diff(distinct).round(3)
    if not len(steps):
        if length := given or stated or rate_period:
            return length
        raise InputError(
            f"{table.path} does not show how long a period lasts: give --interval, such as 30min"
        )
    lengths, frequency = np.unique(steps, return_counts=True)
    usual = float(lengths[frequency.argmax()])
    if given is None and stated is not None and stated <= lengths[0]:
        return stated
    if given is not None:
        if given > usual * (1 + 1e-9):
            raise InputError(
                f"--interval is {units.describe(given)}, but the rows of {table.path} are "
                f"{units.describe(usual)} apart; leave it out, or join periods with --merge"
            )
        if given < lengths[0] < units.DAY and not np.isclose(given, lengths[0]):
            warn(f"the rows are {units.describe(usual)} apart, but --interval is shorter")
        return given
    if lengths[0] >= _SHORTEST_MONTH:
        raise InputError(
            f"{table.path}: the rows are months or more apart. Such periods cannot be staffed, as "
            "the load changes within each day. Split the volumes into hours or half hours"
        )
    if lengths[0] < usual:
        raise InputError(
            f"{table.at([lines[first[steps.argmin() + 1]]])}: "
            f"{units.describe(lengths[0])} after the previous time, but most rows are "
            f"{units.describe(usual)} apart. Correct the time, or give --interval"
        )
    longer = (steps[1:] == steps[:-1]) & (steps[1:] > usual) & (steps[1:] < _HALF_DAY)
    if longer.any():
        warn(
            f"{table.path}, from {table.lines([lines[first[longer.argmax()]]])}: some rows are "
            f"{units.describe(steps[longer.argmax()])} apart, but each volume is assumed to "
            f"arrive within {units.describe(usual)}"
        )
    return usual
