"""When the rows of a forecast or a roster start, and how long they last."""

from typing import Any

import numpy as np
import pandas as pd

from manyserver.model import units
from manyserver.model.errors import InputError
from manyserver.model.validate import Floats
from manyserver.planning.notices import warn
from manyserver.planning.reading.columns import names, service
from manyserver.planning.reading.columns.picker import Columns
from manyserver.planning.reading.tables.rows import Sample
from manyserver.planning.reading.tables.table import Table
from manyserver.planning.reading.values import cells, times
from manyserver.planning.reading.values.times import ABSENT, SECOND
from manyserver.planning.reading.values.timestamps import Moment, Moments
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


class Schedule:
    """The columns that say when a row starts. Days with no full date are kept as they are typed."""

    def __init__(self, free: Columns) -> None:
        self._table, self._free = free.table, free
        self._moments = moments = Moments(free, ["--time-column", "--date-column"])
        clocked = moments.clocked()
        named = moments.called(clocked, "time date interval hour", "end")
        time = moments.choose(
            "--time-column",
            "the time",
            moments.called(clocked, "start interval", "end"),
            [m for m in named if not names.stem(free.table.names[m[-1]])],  # a plain "time"
            named,
            moments.called(clocked, None, "end"),
            clocked,
        )
        given = free.given("--date-column")
        self.day_columns = [i for i in given if not moments.has_date((i,)) and len(given) < 3]
        self.moment = time if self.day_columns else moments.dated(time)
        free.taken.update(self.moment)
        self.has_clock = bool(time) and (moments.has_clock(time) or not moments.has_date(time))
        self.marks_end = self.has_clock and bool(free.called(time[-1:], "end", "start"))
        """Whether a row's time is that at which it ends, as under "Interval ending"."""
        self._end: Moment = ()
        if self.has_clock and not self.marks_end:
            later = [m for m in clocked if m[-1] > time[-1] and not free.called(m, "time date")]
            ends = moments.called(clocked, "end") or moments.called(later, None)
            self._end = ends[0] if len(ends) == 1 else ()
        if not moments.has_date(self.moment) and not self.day_columns:
            self.day_columns = self._day_columns()
        lengths = free.called(free.holding(cells.SPAN), "interval")
        constant = [i for i in lengths if len(set(self._table.sample[i])) == 1]
        self._length = [i for i in constant if service.has_unit(self._table, i)][:1]
        free.use("date", [*self.day_columns, *self._dates()])
        free.use("time", [i for i in self.moment if i not in self._dates()])
        self.length: float | None = None
        """Of a row, if the file states it."""
        self.offset: int | None = None

    def _day_columns(self) -> list[int]:
        free = self._free
        filled = [i for i in free.free() if self._table.sample[i]]
        days = free.called(filled, "date day", "span count total average end")
        days += [i for i in filled if i not in days and _names_days(self._table.sample[i])]
        wider = free.called(filled, "year month week", "day volume span count total average")
        return sorted({*days, *wider}) if days else []

    def _dates(self) -> list[int]:
        return [i for i in self.moment if not (self.has_clock and self._is_clock(i))]

    def _is_clock(self, column: int) -> bool:
        return column not in self._moments.parts or self._moments.has_clock((column,))

    def read(
        self, text: pd.DataFrame, *, in_any_order: bool = False
    ) -> tuple[Floats | None, pd.Series | None, bool]:
        """Each row's seconds since 1970 or midnight, its day's name, and whether it has a date.

        With ``in_any_order``, dates of open order are kept as names, if the times show the step.
        """
        table, text = self._table, text.copy(deep=False)
        for i in [*self.day_columns, *self._dates()] if self.has_clock else self.day_columns:
            text[i] = cells.filled_down(text[i])
        days = None
        for i in self.day_columns:
            days = text[i].str.strip() if days is None else days + " " + text[i].str.strip()
        if not self.moment:
            return None if days is None else np.zeros(len(text)), days, False
        try:
            stamps = self._moments.read(table, text, self.moment)
        except times.OpenOrderError as error:
            stamps = self._moments.read(table.assuming(date_order="day-first"), text, self.moment)
            known = stamps.nanoseconds != ABSENT
            if not in_any_order or np.unique(stamps.nanoseconds[known] % times.DAY).size < 2:
                raise
            warn(f"{error}. The dates are kept as typed, and taken to follow one another")
            typed = cells.tidy(text[self.moment[0]])
            days = cells.fields(typed, f"(?P<day>{times.DATE}|[0-9]{{6}}).*")["day"].fillna("")
            stamps = times.Stamps(np.where(known, stamps.nanoseconds % times.DAY, ABSENT), False)
        absent, self.offset = stamps.nanoseconds == ABSENT, stamps.offset
        last = text[self.moment[-1]]
        table.reject(last, absent, f"is not a {'time' if self.has_clock else 'date'}")
        seconds = np.where(absent, np.nan, stamps.nanoseconds // 10**6 / 1000)
        if stamps.open_date:
            days = pd.Series(stamps.open_date, text.index)
            seconds -= np.nanmin(seconds) // units.DAY * units.DAY
        elif days is None and not stamps.dated:
            prefix = cells.fields(last.str.strip(), r"(?P<day>[A-Za-z]{2,9})\.?,? .*")["day"]
            days = prefix.ffill().fillna("") if prefix.notna().any() else None
        seconds = self._with_length(text, seconds, twelve_hours=not stamps.dated)
        return seconds, days, stamps.dated and not stamps.open_date

    def beginnings(self, times: Floats, length: float, calendar: Calendar) -> Floats:
        """When the rows start, from their times on one timeline."""
        if not self.marks_end:
            return times
        name = self._free.quote(self.moment[-1:])
        warn(f"{name} is read as the end of each row, which starts {units.describe(length)} before")
        is_before_midnight = times.min() < length and not (calendar.dated or calendar.days)
        return times - length + (units.DAY if is_before_midnight else 0)

    def _with_length(self, text: pd.DataFrame, starts: Floats, *, twelve_hours: bool) -> Floats:
        """Take a row's length from its end, which may also have the PM that its start lacks."""
        trial, last = self._table.lenient(), text[self.moment[-1]]
        try:
            if self._length:
                stated, _ = service.read(trial, text, self._length, None)
                self.length = float(np.nanmax(stated)) or None
                self._free.use("interval", self._length)
                return starts
            if self._end:
                ends, spelled = self._moments.read(trial, text, self._end), text[self._end[-1]]
            elif cells.mostly(self._table.sample[last.name], _SPAN):
                spelled = cells.fields(cells.tidy(last), _SPAN)["end"].fillna("").rename(last.name)
                ends = times.read_stamps(trial, spelled)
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
        # An interval may be written to end at 08:29:59, or at 08:29.
        rounded_up = (length + tick for tick in (0, 1e-3, 1, units.MINUTE))
        self.length = next((s for s in rounded_up if round(s, 3) % _FIVE_MINUTES == 0), length)
        self._free.use("end", self._end)
        if halves and not ends.dated:
            midnight = starts // units.DAY * units.DAY
            return np.where(known, midnight + (finish - lengths) % units.DAY, starts)
        return starts


def lay_out(
    seconds: Floats, days: Any, dated: bool, queues: Any, *, has_clock: bool
) -> tuple[Floats, Calendar]:
    """Rows on one timeline. Without dates, a time that comes again is of another day."""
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
        # In the file's order, as a night shift runs on past midnight; unless that leaves a
        # longer break than the times do when they are sorted.
        ordered = seconds + units.DAY * turns
        if repeat.any() or np.ptp(ordered) <= np.ptp(seconds):
            number = turns
    starts = seconds + units.DAY * number
    if days is None:
        return starts, Calendar()
    # A day's name goes with its rows, also where an hour of 24 lies past its end.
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
    """The length of a period, which is the usual step between times. Longer steps skip rows."""
    distinct, first = np.unique(np.zeros(0) if starts is None else starts, return_index=True)
    steps = np.diff(distinct).round(3)
    if not len(steps):
        if length := given or stated or rate_period:
            return length
        raise InputError(
            f"{table.path} has no times that show how long a row lasts: give --interval (30min)"
        )
    lengths, frequency = np.unique(steps, return_counts=True)
    usual = float(lengths[frequency.argmax()])
    if given is None and stated is not None and stated <= lengths[0]:
        return stated
    if given is not None:
        if given > usual * (1 + 1e-9):
            raise InputError(
                f"--interval is {units.describe(given)}, but the rows of {table.path} are "
                f"{units.describe(usual)} apart; leave it out, or join rows with --merge"
            )
        if given < lengths[0] < units.DAY and not np.isclose(given, lengths[0]):
            warn(f"the rows are {units.describe(usual)} apart, but --interval is shorter")
        return given
    if lengths[0] >= _SHORTEST_MONTH:
        raise InputError(
            f"{table.path}: the rows are months or longer, which is too long to staff, as the load "
            "changes within each day. Split the volumes into hours or half hours"
        )
    if lengths[0] < usual:
        raise InputError(
            f"{table.at([lines[first[steps.argmin() + 1]]])}: "
            f"{units.describe(lengths[0])} after the time before, though most rows are "
            f"{units.describe(usual)} apart. Correct the time, or give --interval"
        )
    longer = (steps[1:] == steps[:-1]) & (steps[1:] > usual) & (steps[1:] < _HALF_DAY)
    if longer.any():
        warn(
            f"{table.path}, from {table.lines([lines[first[longer.argmax()]]])}: some rows are "
            f"{units.describe(steps[longer.argmax()])} apart, but every volume is taken to "
            f"arrive within {units.describe(usual)}"
        )
    return usual
