"""Selects rows for ``--where`` and ``--served``, by comparing text. Nothing is evaluated."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from manyserver.model.errors import InputError
from manyserver.planning.notices import warn
from manyserver.planning.reading.columns.picker import find_column
from manyserver.planning.reading.tables.rows import quoted
from manyserver.planning.reading.tables.table import Mask, Table
from manyserver.planning.reading.values import times


def _equal(cells: pd.Series, value: str) -> Mask:
    """Which lower-case cells equal a value. A date matches its whole day, a final * any ending."""
    if value.endswith("*"):
        found = cells.str.startswith(value[:-1]) | (cells == value)
    elif re.fullmatch(times.DATE, value):
        found = cells.str.startswith((f"{value} ", f"{value}t")) | (cells == value)
    elif re.fullmatch("[0-9]+", value):
        found = cells.str.fullmatch(rf"{value}(?:[.,]0{{1,2}})?")
    else:
        found = cells == value
    return found.to_numpy()


class Selection:
    """A set of conditions that must all hold. Several values for one column are alternatives."""

    def __init__(
        self, table: Table, conditions: str | Sequence[str], option: str = "--where"
    ) -> None:
        self._table, self._option = table, option
        self._conditions: dict[str, tuple[int, bool, str]] = {}
        for text in [conditions] if isinstance(conditions, str) else conditions:
            parts = re.fullmatch(r"(.+?)(!=|==?)(.*)", text, re.DOTALL)
            if not parts or parts[1].endswith(("<", ">")):
                raise InputError(f"{option}: write COLUMN=VALUE or COLUMN!=VALUE, not {text!r}")
            column = find_column(table, parts[1], option)
            self._conditions[text] = column, parts[2] != "!=", parts[3].strip().lower()
        self.columns = sorted({column for column, _, _ in self._conditions.values()})
        self._unmatched = set(self._conditions)

    def excludes(self, rows: pd.DataFrame) -> Mask:
        """Which rows fail at least one condition."""
        out = np.zeros(len(rows), bool)
        for column in self.columns:
            cells, wanted = rows[column].str.strip().str.lower(), []
            for text, (other, keep, value) in self._conditions.items():
                if other != column:
                    continue
                if (found := _equal(cells, value)).any():
                    self._unmatched.discard(text)
                if keep:
                    wanted.append(found)
                else:
                    out |= found
            if wanted:
                out |= ~np.any(wanted, axis=0)
        return out

    def check(self, kept: int) -> None:
        """Raise an error if no row was kept, and warn of any value that occurs in no row."""
        option, path = self._option, self._table.path
        for text, (column, _, _) in self._conditions.items():
            if text in self._unmatched:
                values = quoted(dict.fromkeys(self._table.sample[column]))
                message = f"{option} {text}: no row of {path} matches; the column holds {values}"
                if not kept:
                    raise InputError(message)
                warn(message)
        if self._conditions and not kept:
            raise InputError(f"{option}: no row of {path} meets all the conditions")
