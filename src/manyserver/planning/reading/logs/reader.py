"""Reads a log in two passes: its first rows decide how all the rows are interpreted."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from manyserver.model.errors import InputError
from manyserver.model.units import counted
from manyserver.planning.notices import warn
from manyserver.planning.reading.columns import data_warnings, queues
from manyserver.planning.reading.columns.durations import DurationAudit
from manyserver.planning.reading.columns.picker import Picker
from manyserver.planning.reading.logs import cross_checks, customer_ids, log_warnings
from manyserver.planning.reading.logs.columns import LogColumns, no_service
from manyserver.planning.reading.logs.customer_times import CustomerTimes, wait_columns
from manyserver.planning.reading.logs.outcomes import FEW_ZEROS, NOT_SERVED, Outcomes
from manyserver.planning.reading.tables.selection import Selection
from manyserver.planning.reading.tables.table import RowTest, matching
from manyserver.planning.reading.values import cells
from manyserver.planning.timeline import Calendar

MAX_ROWS = 20_000_000
MAX_QUEUES = 1000
_COMPARED_ROWS = 20_000
"""The columns are checked against one another in this many rows, from the top."""
# A step of a Slurm job: 501.batch, 501_3.0, 501.extern.
_STEP = r"\s*\d+(?:[_+]\d+)?\.(?:batch|extern|interactive|[a-z]+\+|\d+(?:\+\d*)?)\s*"
_STEPS, _FILTERED = "job steps", "--where"


class LogReader:
    """Reads one log. Call ``infer`` first, then ``customers``, and last ``unused``."""

    def __init__(
        self, picker: Picker, found: LogColumns, selection: Selection, outcomes: Outcomes
    ) -> None:
        self._picker, self._table, self._found = picker, picker.table, found
        self._selection, self._outcomes = selection, outcomes
        self._leave_out = _job_steps(picker)
        if selection.columns:
            self._leave_out[_FILTERED] = selection.excludes

    def _read(self, columns: Sequence[int], most: int = MAX_ROWS, **options: Any) -> pd.DataFrame:
        found = self._found
        pa.default_memory_pool().release_unused()
        text = self._table.read(
            columns, keys=found.arrival, max_rows=most, leave_out=self._leave_out, **options
        )
        for i in {*found.durations, *found.start, *found.end, *found.wrap_up} & set(columns):
            text[i] = cells.without_errors(text[i])  # such a row counts as unfinished
            if i in found.durations and NOT_SERVED in text:  # an unserved row's duration is ignored
                text[i] = text[i].mask(text[NOT_SERVED], "")
        return text

    def infer(self, *, find_id: bool, need_service: bool) -> None:
        """Infer from the first rows the service time, who was served, and which rows to join."""
        picker, found, outcomes = self._picker, self._found, self._outcomes
        every = range(len(self._table.names))
        first = self._read(every, _COMPARED_ROWS, only_first=True, marks=outcomes.tests)
        self._first = first
        if first.empty:
            self._selection.check(0)
        had_durations, given_unit = bool(found.durations), found.unit
        self._elapsed = cross_checks.infer(picker, first, found)
        self.has_service = bool(found.durations or found.end)
        if need_service and not self.has_service:
            raise no_service(picker)
        if found.is_guess:
            warn(f"{picker.quote(found.end)} always comes last, so it is used as the end time")
        if given_unit and not (had_durations or found.durations or found.wait or found.wrap_up):
            raise InputError("--service-unit needs a column of durations: give --service-column")
        _record_used(picker, found, given_unit)
        with warnings.catch_warnings(action="ignore"):
            self._trial = trial = CustomerTimes(self._table.lenient(), first, found)
        outcomes.find(found, first, trial)
        self._ids, self._later_ids = picker.given("--id-column"), list[int]()
        if find_id:
            # In a long log the repeats may all come later, as when transfers are listed last.
            is_long = len(first) == _COMPARED_ROWS
            with warnings.catch_warnings(action="ignore" if is_long else None):
                self._ids = customer_ids.find_id(picker, first, trial)
            self._later_ids = customer_ids.id_columns(picker) if is_long and not self._ids else []
        self._events = None
        if (find_id or self._ids) and not (outcomes.selection.columns or picker.given("--by")):
            self._events = customer_ids.advice_on_events(picker, first, trial, self._ids)
        picker.use("customer", self._ids)
        self._waits = wait_columns(picker, found) if self.has_service else []

    def customers(self) -> tuple[pd.DataFrame, bool, float, Calendar]:
        """Read all customers (``service`` is NaN if unfinished), and the time fields of ``Log``."""
        picker, found, table = self._picker, self._found, self._table
        columns = [*found.arrival, *found.durations, *found.wait, *found.wrap_up, *found.from_end]
        if found.numeric:  # other timestamps are read in separate passes, to save memory
            columns += [*found.start, *found.end]
        columns += [*self._waits, *self._ids, *self._later_ids, *picker.given("--by")]
        text = self._read(columns, marks=self._outcomes.tests)
        self._selection.check(len(text))
        _report_left_out(picker, self._selection, len(text))
        rows = _queues(picker, text)
        times = CustomerTimes(table, text, found, self._read)
        times.require_unit()
        if self._later_ids:
            self._ids = customer_ids.find_id(picker, text, times)
            picker.use("customer", self._ids)
        unfinished, gave_up = self._outcomes.apply(self._marks(text, times), times.services)
        self._outcomes.selection.check(int((~unfinished).sum()))
        by_times = (found.start and self.has_service) or (found.durations and found.end)
        may_wait = self._waits or by_times
        if may_wait and not np.isnan(waits := times.waits(self._waits, gave_up)).all():
            rows["wait"] = waits
        if "wait" not in rows or (found.start and not gave_up.any()):
            self._waits = []
        times.services[unfinished] = np.nan
        log_warnings.require_possible(picker, found, text, times, self._events)
        rows |= {"arrival": times.arrivals, "service": times.services, "gave_up": gave_up}
        customers, good = pd.DataFrame(rows, text.index, copy=False), table.good(text.index)
        self._usable = (good & ~unfinished if self.has_service else good)[: len(self._first)]
        customers = customers if good.all() else customers[good]
        table.report()
        if self._ids:
            ids = queues.named(text, self._ids)[good].replace(queues.BLANK, "")
            is_given = bool(picker.given("--id-column"))
            customers = customer_ids.joined(customers, ids, is_certain=is_given)
            if len(customers) < len(ids) and not is_given:
                warn(
                    f"rows with the same {picker.quote(self._ids)} are joined into one customer, "
                    f"so {len(ids):,} rows give {len(customers):,} customers. To count each row, "
                    "give --id-column none"
                )
        return customers, times.in_seconds, times.origin, times.calendar

    def _marks(self, text: pd.DataFrame, times: CustomerTimes) -> pd.DataFrame:
        """Apply the outcome tests to each row, first updating them if later rows hold zeros."""
        outcomes, services, marks = self._outcomes, times.services, text
        zero = outcomes.unexplained_zeros(marks, services)
        if zero[len(self._first) :].any() and zero.mean() > FEW_ZEROS:
            every = math.ceil(len(text) / _COMPARED_ROWS)
            spread = np.union1d(np.flatnonzero(zero)[::every], np.flatnonzero(~zero)[::every])
            lines = text.index[spread]
            rows = self._table.lenient().read(
                keys=self._found.arrival,
                max_rows=MAX_ROWS,
                leave_out={"others": lambda block: ~block.index.isin(lines)},
            )
            outcomes.explain_zeros(rows, services[spread])
            marks = self._read(self._found.arrival, marks=outcomes.tests)
            zero = outcomes.unexplained_zeros(marks, services)
        if durations := self._found.durations:
            log_warnings.warn_of_zeros(self._picker, text[durations[0]], zero)
        return marks

    def example(self) -> str:
        """Describe how one row was interpreted."""
        return self._trial.example(self._picker, self._usable)

    def unused(self, *, pool: bool) -> tuple[str, ...]:
        """Return the names of the unused columns, and warn of those that may matter."""
        picker, found, first = self._picker, self._found, self._first
        log_warnings.warn_of_lost_demand(picker, self._selection)
        picker.taken.update(self._selection.columns, self._outcomes.selection.columns)
        services = np.where(self._usable, self._trial.services, np.nan)
        audit = DurationAudit(picker, first, found.durations, found.unit)
        relevant = audit.unexplained(services, self._elapsed) if found.durations else {}
        picker.use("wait", [i for i in self._waits + found.from_end if i not in picker.taken], ", ")
        data_warnings.outside_the_model(picker, first)
        if not pool and not picker.given("--by"):
            log_warnings.warn_of_several_queues(picker, first)
        relevant |= log_warnings.advice_on_unused(picker, found, first, self._trial.arrivals)
        return data_warnings.unused(picker, relevant)


def _job_steps(picker: Picker) -> dict[str, RowTest]:
    """A test for Slurm's job steps, such as 501.batch, which repeat the times of their job."""
    for i in picker.free("job"):
        sample = pd.Series(picker.sample[i], dtype="str")
        if picker.has(i, "identifier") and matching(sample, r"\d+(?:[_+].*)?").any():
            return {_STEPS: lambda rows: matching(rows[i], _STEP)}  # noqa: B023
    return {}


def _record_used(picker: Picker, found: LogColumns, service_unit: str | None) -> None:
    """Record which columns are used, and release those that were only candidates."""
    by_times = not found.durations
    picker.taken = set(picker.given("--id-column"))
    picker.use("end" if found.from_end else "arrival", found.arrival)
    for purpose, columns in (
        ("duration", found.durations),
        ("start", found.start if by_times else ()),
        ("end", found.end if by_times else ()),
        ("the wait to take off", found.wait),
        ("the wrap-up to add", found.wrap_up),
        ("queue", picker.given("--by")),
    ):
        picker.use(purpose, columns)
    if found.unit != service_unit and found.durations:
        picker.used["duration"] += f" (in {found.unit}, as the times show)"
    for stamp in (found.arrival, found.start, found.end) if by_times else (found.arrival,):
        if found.finder.is_date_only(stamp) and not found.numeric:
            warn(f"{picker.quote(stamp)} has no time of day, so whole days are counted")


def _queues(picker: Picker, text: pd.DataFrame) -> dict[str, Any]:
    """The ``queue`` column of the result as a dict, which is empty without ``--by``."""
    if not (by := picker.given("--by")):
        return {}
    codes, distinct = pd.factorize(queues.named(text, by))
    if (count := len(distinct)) > MAX_QUEUES:
        problem = f"has {count:,} values, and the limit is {MAX_QUEUES:,}"
        raise InputError(f"--by: {picker.quote(by)} {problem}")
    return {"queue": pd.Categorical.from_codes(codes, distinct)}


def _report_left_out(picker: Picker, selection: Selection, kept: int) -> None:
    table = picker.table
    if steps := table.left_out.get(_STEPS):
        count = sum(map(len, steps))
        warn(f"{table.at(steps[0])}: {counted(count, 'job step')} left out")
    if selection.columns:
        count = kept + sum(map(len, table.left_out.get(_FILTERED, [])))
        picker.used["rows"] = f"--where ({kept:,} of {count:,})"
