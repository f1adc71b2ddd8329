"""Computes the arrival time, service time and wait of each customer in a log."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from manyserver.model import units
from manyserver.model.errors import InputError
from manyserver.model.validate import Floats
from manyserver.planning.notices import warn
from manyserver.planning.reading.columns import durations, service
from manyserver.planning.reading.columns.picker import Picker
from manyserver.planning.reading.logs import interpretations
from manyserver.planning.reading.logs.arrival_times import may_be_serial_dates, read_times
from manyserver.planning.reading.logs.columns import LogColumns
from manyserver.planning.reading.tables.table import Mask, Table
from manyserver.planning.reading.values import cells
from manyserver.planning.reading.values.timestamps import TimeColumns

_ALMOST_A_MONTH = 26 * units.DAY  # swapping the day and the month moves a date by more than this

Reader = Callable[[Sequence[int]], pd.DataFrame]
"""A function that reads further columns for the same rows."""


class CustomerTimes:
    """The arrival and service times of some rows. An unknown service time is NaN."""

    def __init__(
        self, table: Table, text: pd.DataFrame, found: LogColumns, read: Reader | None = None
    ) -> None:
        """``read`` fetches any columns that ``text`` lacks. Without it, ``text`` needs all."""
        self._table, self._text, self._found, self._read = table, text, found, read
        self._clock = read_times(table, text, found)
        table.good(text.index)
        if read and not found.numeric:  # timestamps as text use a lot of memory
            for i in set(found.arrival) - {*found.durations, *found.wait, *found.wrap_up}:
                del text[i]
        self.in_seconds = self._clock.in_seconds
        self._has_timed_column = False
        self._waited: Floats | None = None
        self.terms: list[tuple[list[int], Floats]] = []
        """The parts of the service time, for ``example``. They are kept only without ``read``."""
        self.services = self._services()
        self.arrivals, self.origin, self.calendar = self._clock.arrivals()
        if found.from_end:
            self.arrivals -= np.nan_to_num(self._durations(found.from_end, is_term=False))

    def _durations(self, columns: list[int], *, is_term: bool = True, sign: int = 1) -> Floats:
        parts, has_unit = service.read(
            self._table, self._text, columns, self._found.unit, allow_bare=not self.in_seconds
        )
        self._has_timed_column |= has_unit
        if is_term and not self._read:
            self.terms += [([i], sign * part) for i, part in zip(columns, parts, strict=True)]
        return service.added(parts)

    def _with(self, columns: Sequence[int]) -> pd.DataFrame:
        """A DataFrame with these columns, which are read from the file if necessary."""
        is_here = set(columns) <= set(self._text)
        return self._read(columns) if self._read and not is_here else self._text

    def _services(self) -> Floats:
        found, table = self._found, self._table
        if found.durations:
            services = self._durations(found.durations)
        elif found.end:
            clock, waited = self._clock, np.zeros(1)
            if found.start:
                waited = clock.elapsed(table, self._with(found.start), found.start)
                self._waited = clock.durations(waited)
            ends = self._with(found.end)
            services = clock.durations(clock.elapsed(table, ends, found.end) - waited)
            problem = "is before the start"
            if not found.numeric and (services < -_ALMOST_A_MONTH).any():
                problem += "; check the dates for a swapped day and month"
            table.reject(ends[found.end[-1]], services < 0, problem)
            if not self._read:
                self.terms.append(([], services))
        else:
            return np.full(len(self._text), np.nan)
        if found.wait:
            services = (services - np.nan_to_num(self._durations(found.wait, sign=-1))).round(9)
            column = self._text[found.wait[0]]
            table.reject(column, services < -1, "is longer than the time that includes it")
            services[services < 0] = 0  # only rounding makes them negative
        if found.wrap_up:
            services = service.added([services, self._durations(found.wrap_up)])
        return services

    def require_unit(self) -> None:
        """Warn if no column has a unit. Raise an error if only the arrival times lack one."""
        if self.in_seconds:
            return
        low, high = np.nanmin(self.arrivals), np.nanmax(self.arrivals)
        if self._has_timed_column or may_be_serial_dates(low, high):
            raise InputError(
                f"{self._table.path}: the arrival times in "
                f"{self._table.names[self._found.arrival[0]]!r} have no unit. Give --arrival-unit "
                "(s, ms, min, or d for a spreadsheet's day numbers)"
            )
        warn(
            "no column has a unit, so all times are assumed to share one, and waits are reported "
            "in it; if that is wrong, give --arrival-unit and --service-unit"
        )

    def waits(self, columns: list[int], gave_up: Mask) -> Floats:
        """Each customer's wait until service or abandonment. NaN where the log has none.

        With several columns, such as time to answer and time to abandon, the longest counts.
        """
        found, trial = self._found, self._table.lenient()
        waits = np.full(len(self._text), np.nan)
        has_seconds = any(service.unit_of(trial.names[i]).number == 1 for i in found.durations)
        for i in columns:
            is_count = (found.unit or "")[:1].isdecimal()  # such as 30ms per token
            unit = None if is_count or any(service.unit_of(trial.names[i])) else found.unit
            unit = unit or ("s" if has_seconds else None)
            try:
                (values,), _ = service.read(
                    trial, self._with([i]), [i], unit, allow_bare=not self.in_seconds
                )
            except InputError:  # it has no unit
                continue
            if service.is_whole_call(trial, i, found.durations):
                values -= np.nan_to_num(self.services)
            waits = np.fmax(waits, values)

        def until(stamp: TimeColumns) -> Floats:
            return self._clock.durations(self._clock.elapsed(trial, self._with(stamp), stamp))

        if found.start and not (waits[gave_up] > 0).any():
            waits = until(found.start) if self._waited is None else self._waited
            if gave_up.any():  # a customer who abandoned waited until leaving
                waits = np.where(gave_up, until(found.departure or found.end or found.start), waits)
        elif found.durations and found.end and np.isnan(waits).all():
            waits = interpretations.waits_within(self.arrivals, until(found.end), self.services)
        return np.where(waits >= 0, waits, np.nan)

    def example(self, picker: Picker, usable: Mask) -> str:
        """Describe how one row was interpreted: the first with the most parts to its service."""
        parts = sum((np.abs(values) > 0 for _, values in self.terms), np.zeros(len(usable)))
        row = int(np.argmax(np.where(usable, parts, -1)))
        arrival = f"at {self.arrivals[row]:.15g}"
        if self.in_seconds:
            (arrival,) = self.calendar.labels(self.origin + self.arrivals[[row]], exact=True)
        shown = f"{picker.table.lines(self._text.index[row : row + 1])}: arrives {arrival}"
        if np.isnan(self.services[row]):
            return shown
        begin = self._found.start or self._found.arrival
        span = f"from {picker.quote(begin[-1:])} to {picker.quote(self._found.end[-1:])}"
        terms = [
            (durations.label(picker, columns[0]) if columns else span, values[row])
            for columns, values in self.terms
        ]
        unit = " s" if self.in_seconds else ""
        return f"{shown}, served {durations.format_sum(self.services[row], terms, unit)}"


def wait_columns(picker: Picker, found: LogColumns) -> list[int]:
    """The columns that may hold a customer's wait."""
    spans = picker.matching(cells.SPAN, unless="start end extreme measure")
    waits = picker.with_role(spans, "wait")
    waits += picker.with_role(picker.with_role(spans, "giving_up"), "span")
    waits += [i for i in picker.with_role(spans, "queue") if service.has_unit(picker, i)]
    wholes = [i for i in spans if service.is_whole_call(picker.table, i, found.durations)]
    return list(dict.fromkeys([*found.wait, *waits])) or wholes
