"""Infers which customers of a log were served, from status columns and durations of 0."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from manyserver.model.validate import Floats
from manyserver.planning.reading.columns import names
from manyserver.planning.reading.columns.durations import MOSTLY
from manyserver.planning.reading.columns.picker import Columns
from manyserver.planning.reading.logs.columns import LogColumns
from manyserver.planning.reading.logs.customer_times import Lengths
from manyserver.planning.reading.tables.rows import quoted
from manyserver.planning.reading.tables.selection import Selection
from manyserver.planning.reading.tables.table import Mask, RowTest, matching
from manyserver.planning.reading.values import cells

NOT_SERVED = "not served"
_IF_ZERO, _TURNED_AWAY, _OPEN, _RUNNING = "not served if 0", "turned away", "open", "running"
_IN_SERVICE, _NO_LINE = "in service", "no line"
_FEW_VALUES = 30
FEW_ZEROS = 0.01
"""A smaller share of zeros changes the mean too little to speak of."""


def _saying(column: int, kind: str) -> RowTest:
    """The rows in which a column has one of the words of ``names.toml`` for an outcome."""
    words = "|".join(word.replace(" ", "[ _-]") for word in names.VALUES[kind])
    return lambda rows: matching(rows[column], rf"(?i)\s*(?:{words})\s*")


def _having(column: int, values: pd.Index) -> RowTest:
    return lambda rows: rows[column].isin(values).to_numpy()


def _any(tests: list[RowTest]) -> RowTest:
    return lambda rows: np.any([test(rows) for test in tests], axis=0)


def says_gave_up(free: Columns, column: int) -> RowTest:
    """The rows in which a column says that the customer left unserved."""
    if free.has(column, "abandoned missed"):
        return _saying(column, "yes")
    flags = {cell.lower() for cell in free.table.sample[column]}
    if free.has(column, "handled") and flags <= {*names.VALUES["yes"], *names.VALUES["no"]}:
        return _saying(column, "no")
    return _saying(column, "gave_up" if free.has(column, "state") else "abandoned")


def gave_up_rows(free: Columns, column: int, rows: pd.DataFrame, talked: Mask | None) -> Mask:
    """Those rows, unless most of them ``talked``: time with an agent disproves a word such as hang.

    A plain duration disproves nothing, as it may be the wait. Then ``talked`` is None.
    """
    said = says_gave_up(free, column)(rows)
    is_disproved = talked is not None and 2 * np.sum(said & talked) > said.sum()
    return np.zeros(len(rows), bool) if is_disproved else said


class Outcomes:
    """Rules for who was served, inferred from a log's first rows and then applied to all."""

    def __init__(self, free: Columns, served: str | Sequence[str]) -> None:
        self._free = free
        conditions = [served] if isinstance(served, str) else served
        self._given = bool(conditions)
        self.selection = Selection(free.table, [c for c in conditions if c != "all"], "--served")
        self.tests: dict[str, RowTest] = {}
        self.reasons: list[str] = []
        """How the rows that were not served are known, in words."""
        self.by_zeros = False
        """Whether rows count as unserved for a duration of 0, which might be real."""
        self._telling: list[int] = []
        if self.selection.columns:
            self.tests[NOT_SERVED] = self.selection.excludes
            self.reasons.append("--served")

    def find(self, found: LogColumns, first: pd.DataFrame, lengths: Lengths) -> None:
        """Look for what tells the unserved apart, unless the user has said it."""
        free, services = self._free, lengths.services
        states = free.called(free.free(), "state")
        if found.durations and found.confirmed:
            # A duration is only that so far if there is no end, or if the state says so.
            ends = [moment[-1] for moment in (found.start, found.end) if moment]
            self.tests[_OPEN] = lambda rows: np.any([cells.blank(rows[i]) for i in ends], axis=0)
        elif found.durations and states:
            self.tests[_RUNNING] = _saying(states[0], "running")
        if found.start and found.end and np.isnan(services).any():
            start, end = found.start[-1], found.end[-1]
            self.tests[_IN_SERVICE] = lambda rows: (
                cells.blank(rows[end]) & ~cells.blank(rows[start])
            )
        if states:
            self.tests[_TURNED_AWAY] = _saying(states[0], "turned_away")
        if self._given:
            return
        # Wrap-up may follow a call that nobody took, so only the first part counts here.
        talked = (services > 0) & (lengths.terms[0][1] > 0) if lengths.terms else services > 0
        is_work = bool(found.start or free.called(found.durations, "talk handle"))
        tests = []
        for i in free.free():
            if (said := gave_up_rows(free, i, first, talked if is_work else None)).any():
                tests.append(says_gave_up(free, i))
                self._record(i, first[i][said].unique())
        # In a log that is sorted by outcome, the first rows show nobody who gave up.
        later = [says_gave_up(free, i) for i in free.called(free.free(), "state abandoned missed")]
        if tests or (later and not is_work):
            self.tests[NOT_SERVED] = _any(tests if is_work else tests + later)
        if later and is_work:
            self.tests[_IF_ZERO] = _any(later)
        if states and not is_work:
            self.tests[_NO_LINE] = _saying(states[0], "no_line")
            if (said := self.tests[_NO_LINE](first)).any():
                self._record(states[0], first[states[0]][said].unique())
        self.explain_zeros(first, services)

    def _marks(self, rows: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame({name: test(rows) for name, test in self.tests.items()}, rows.index)

    def unexplained_zeros(self, marks: pd.DataFrame, services: Floats) -> Mask:
        """The durations of 0 that count as service, unless the user has said who was served."""
        return (services == 0) & ~self.apply(marks, services)[0] & (not self._given)

    def explain_zeros(self, rows: pd.DataFrame, services: Floats) -> None:
        """Zeros that go with one value of another column are customers who were not served."""
        if not (zero := self.unexplained_zeros(self._marks(rows), services)).any():
            return
        free, idle = self._free, pd.Series(~(services > 0), rows.index)
        among = [*self._telling, *free.free()]
        outcomes = free.called(among, "state abandoned missed answer handled")
        for i in [*outcomes, *free.called(among, None, "wait hold wrap duration")]:
            groups = idle.groupby(rows[i]).agg(["mean", "size"])
            # Elsewhere, a value that one row has by itself proves nothing.
            least = 1 if i in outcomes and len(groups) <= _FEW_VALUES else 2
            values = groups.index[(groups["mean"] >= MOSTLY) & (groups["size"] >= least)]
            said = rows[i][zero][rows[i][zero].isin(values)]
            if 2 * len(said) > zero.sum() and len(values) < len(groups):
                tests = [self.tests.get(_IF_ZERO), _having(i, values)]
                self.tests[_IF_ZERO], self.by_zeros = _any(list(filter(None, tests))), True
                self._record(i, said.unique())
                return

    def _record(self, column: int, values: Sequence[str]) -> None:
        self.reasons.append(f"{self._free.quote([column])} is {quoted(list(values)[:3])}")
        if self._free.has(column, "state abandoned missed handled") and column not in self._telling:
            self._telling.append(column)
            self._free.use("outcome", self._telling, ", ")

    def apply(self, marks: pd.DataFrame, services: Floats) -> tuple[Mask, Mask]:
        """From the results of the tests: who was not served to the end, and who of them gave up.

        Where no column says who gave up, all the unserved did, unless their rows show otherwise.
        """

        def marked(name: str) -> Mask:
            return marks[name].to_numpy() if name in marks else np.zeros(len(marks), bool)

        unserved = marked(NOT_SERVED) | (marked(_IF_ZERO) & (services == 0)) | marked(_OPEN)
        unserved |= marked(_NO_LINE) | np.isnan(services)
        gave_up = marked(NOT_SERVED) if NOT_SERVED in marks else unserved
        otherwise = marked(_RUNNING) | marked(_IN_SERVICE) | marked(_TURNED_AWAY)
        return unserved | marked(_RUNNING), gave_up & ~otherwise
