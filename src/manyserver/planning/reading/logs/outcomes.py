"""Infers which customers of a log were served, from status columns and durations of 0."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from manyserver.model.validate import Floats
from manyserver.planning.reading.columns import names
from manyserver.planning.reading.columns.durations import MOSTLY
from manyserver.planning.reading.columns.picker import Picker
from manyserver.planning.reading.logs.columns import LogColumns
from manyserver.planning.reading.logs.customer_times import CustomerTimes
from manyserver.planning.reading.tables.rows import quoted
from manyserver.planning.reading.tables.selection import Selection
from manyserver.planning.reading.tables.table import Mask, RowTest, matching
from manyserver.planning.reading.values import cells

NOT_SERVED = "not served"
_IF_ZERO, _TURNED_AWAY, _OPEN, _RUNNING = "not served if 0", "turned away", "open", "running"
_IN_SERVICE, _NO_LINE = "in service", "no line"
_FEW_VALUES = 30
FEW_ZEROS = 0.01
"""A smaller fraction of zero durations changes the mean too little to warn about."""


def _has_outcome(column: int, kind: str) -> RowTest:
    """A test for the rows in which a column has one of the words of ``names.toml`` for ``kind``."""
    words = "|".join(word.replace(" ", "[ _-]") for word in names.VALUES[kind])
    return lambda rows: matching(rows[column], rf"(?i)\s*(?:{words})\s*")


def _has_value(column: int, values: pd.Index) -> RowTest:
    return lambda rows: rows[column].isin(values).to_numpy()


def _any(tests: list[RowTest]) -> RowTest:
    return lambda rows: np.any([test(rows) for test in tests], axis=0)


def abandonment_test(picker: Picker, column: int) -> RowTest:
    """A test for the rows in which a column says that the customer abandoned."""
    if picker.has(column, "abandoned missed"):
        return _has_outcome(column, "yes")
    flags = {cell.lower() for cell in picker.sample[column]}
    if picker.has(column, "handled") and flags <= {*names.VALUES["yes"], *names.VALUES["no"]}:
        return _has_outcome(column, "no")
    return _has_outcome(column, "gave_up" if picker.has(column, "state") else "abandoned")


def abandoned_rows(picker: Picker, column: int, rows: pd.DataFrame, talked: Mask | None) -> Mask:
    """Which rows a column marks as abandoned. The marks are ignored if most of them ``talked``.

    Talk time disproves a word such as "hang". A plain duration does not, as it may be the wait, so
    ``talked`` is then None.
    """
    flagged = abandonment_test(picker, column)(rows)
    is_disproved = talked is not None and 2 * np.sum(flagged & talked) > flagged.sum()
    return np.zeros(len(rows), bool) if is_disproved else flagged


class Outcomes:
    """Rules for who was served, inferred from a log's first rows and then applied to all."""

    def __init__(self, picker: Picker, served: str | Sequence[str]) -> None:
        self._picker = picker
        conditions = [served] if isinstance(served, str) else served
        self._given = bool(conditions)
        self.selection = Selection(picker.table, [c for c in conditions if c != "all"], "--served")
        self.tests: dict[str, RowTest] = {}
        self.reasons: list[str] = []
        """How the unserved rows were recognized, as text for a message."""
        self.by_zeros = False
        """Whether rows count as unserved for a duration of 0, which might be real."""
        self._evidence: list[int] = []
        if self.selection.columns:
            self.tests[NOT_SERVED] = self.selection.excludes
            self.reasons.append("--served")

    def find(self, found: LogColumns, first: pd.DataFrame, times: CustomerTimes) -> None:
        """Build the tests for unfinished rows, and for unserved ones unless --served is given."""
        picker, services = self._picker, times.services
        states = picker.free("state")
        if found.durations and found.confirmed:
            # A row without a start or an end has only its duration so far, so it is unfinished.
            ends = [stamp[-1] for stamp in (found.start, found.end) if stamp]
            self.tests[_OPEN] = lambda rows: np.any([cells.blank(rows[i]) for i in ends], axis=0)
        elif found.durations and states:
            self.tests[_RUNNING] = _has_outcome(states[0], "running")
        if found.start and found.end and np.isnan(services).any():
            start, end = found.start[-1], found.end[-1]
            self.tests[_IN_SERVICE] = lambda rows: (
                cells.blank(rows[end]) & ~cells.blank(rows[start])
            )
        if states:
            self.tests[_TURNED_AWAY] = _has_outcome(states[0], "turned_away")
        if self._given:
            return
        # Wrap-up may follow an unanswered call, so only the first part counts here.
        talked = (services > 0) & (times.terms[0][1] > 0) if times.terms else services > 0
        is_work = bool(found.start or picker.with_role(found.durations, "talk handle"))
        tests = []
        for i in picker.free():
            if (flagged := abandoned_rows(picker, i, first, talked if is_work else None)).any():
                tests.append(abandonment_test(picker, i))
                self._record(i, first[i][flagged].unique())
        # In a log that is sorted by outcome, the first rows may show no abandonment.
        later = [abandonment_test(picker, i) for i in picker.free("state abandoned missed")]
        if tests or (later and not is_work):
            self.tests[NOT_SERVED] = _any(tests if is_work else tests + later)
        if later and is_work:
            self.tests[_IF_ZERO] = _any(later)
        if states and not is_work:
            self.tests[_NO_LINE] = _has_outcome(states[0], "no_line")
            if (flagged := self.tests[_NO_LINE](first)).any():
                self._record(states[0], first[states[0]][flagged].unique())
        self.explain_zeros(first, services)

    def unexplained_zeros(self, marks: pd.DataFrame, services: Floats) -> Mask:
        """Which rows count as served with a duration of 0. None do if --served is given."""
        return (services == 0) & ~self.apply(marks, services)[0] & (not self._given)

    def explain_zeros(self, rows: pd.DataFrame, services: Floats) -> None:
        """Count zero durations as unserved, if they coincide with values of another column."""
        marks = pd.DataFrame({name: test(rows) for name, test in self.tests.items()}, rows.index)
        if not (zero := self.unexplained_zeros(marks, services)).any():
            return
        picker, idle = self._picker, pd.Series(~(services > 0), rows.index)
        among = [*self._evidence, *picker.free()]
        outcomes = picker.with_role(among, "state abandoned missed answer handled")
        for i in [*outcomes, *picker.with_role(among, None, "wait hold wrap duration")]:
            groups = idle.groupby(rows[i]).agg(["mean", "size"])
            # Outside an outcome column, a value that occurs in only one row proves nothing.
            least = 1 if i in outcomes and len(groups) <= _FEW_VALUES else 2
            values = groups.index[(groups["mean"] >= MOSTLY) & (groups["size"] >= least)]
            flagged = rows[i][zero][rows[i][zero].isin(values)]
            if 2 * len(flagged) > zero.sum() and len(values) < len(groups):
                tests = [self.tests.get(_IF_ZERO), _has_value(i, values)]
                self.tests[_IF_ZERO], self.by_zeros = _any(list(filter(None, tests))), True
                self._record(i, flagged.unique())
                return

    def _record(self, column: int, values: Sequence[str]) -> None:
        self.reasons.append(f"{self._picker.quote([column])} is {quoted(list(values)[:3])}")
        is_outcome = self._picker.has(column, "state abandoned missed handled")
        if is_outcome and column not in self._evidence:
            self._evidence.append(column)
            self._picker.use("outcome", self._evidence, ", ")

    def apply(self, marks: pd.DataFrame, services: Floats) -> tuple[Mask, Mask]:
        """From the tests' results, return which rows are unfinished and which of them abandoned.

        If no column marks abandonment, all unserved customers abandoned, unless they were turned
        away or are still in service.
        """

        def marked(name: str) -> Mask:
            return marks[name].to_numpy() if name in marks else np.zeros(len(marks), bool)

        unserved = marked(NOT_SERVED) | (marked(_IF_ZERO) & (services == 0)) | marked(_OPEN)
        unserved |= marked(_NO_LINE) | np.isnan(services)
        gave_up = marked(NOT_SERVED) if NOT_SERVED in marks else unserved
        otherwise = marked(_RUNNING) | marked(_IN_SERVICE) | marked(_TURNED_AWAY)
        return unserved | marked(_RUNNING), gave_up & ~otherwise
