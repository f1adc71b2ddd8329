"""Infers the order of a log's timestamps from its first rows."""

import warnings
from functools import cached_property

import numpy as np
import pandas as pd

from manyserver.model.errors import InputError
from manyserver.model.validate import Floats
from manyserver.planning.reading.columns.durations import MOSTLY
from manyserver.planning.reading.columns.picker import Picker
from manyserver.planning.reading.values import cells
from manyserver.planning.reading.values.times import ABSENT, DAY, SECOND
from manyserver.planning.reading.values.timestamps import TimeColumns, TimeFinder


class TimestampOrder:
    """Compares timestamps before it is known which is the arrival, the start or the end."""

    def __init__(self, picker: Picker, finder: TimeFinder) -> None:
        self._table, self._finder = picker.table.lenient(), finder

    @cached_property
    def _rows(self) -> pd.DataFrame:
        return self._table.head()

    def _elapsed(self, early: TimeColumns, late: TimeColumns) -> Floats:
        """The time between two timestamps, in seconds or plain numbers. NaN if one is missing."""
        table, rows = self._table, self._rows
        try:
            if all(cells.mostly(table.sample[i], cells.NUMBER) for i in (*early, *late)):
                return cells.numbers(table, rows[late[-1]]) - cells.numbers(table, rows[early[-1]])
            with warnings.catch_warnings(action="ignore"):
                a, b = (self._finder.read(table, rows, stamp) for stamp in (early, late))
        except InputError:
            return np.full(len(rows), np.nan)
        elapsed = b.nanoseconds - a.nanoseconds
        if not (a.dated and b.dated):
            elapsed = (elapsed + DAY // 2) % DAY - DAY // 2
        absent = (a.nanoseconds == ABSENT) | (b.nanoseconds == ABSENT)
        return np.where(absent, np.nan, elapsed / SECOND)

    def follows(self, late: TimeColumns, early: TimeColumns) -> bool:
        """Whether ``late`` is rarely before ``early``, and is after it in at least one row."""
        elapsed = self._elapsed(early, late)
        return bool((elapsed > 0).any() and np.mean(elapsed[~np.isnan(elapsed)] >= 0) >= MOSTLY)

    def first(self, among: list[TimeColumns]) -> TimeColumns:
        """The timestamp that all the others follow, or () if there is none."""
        return next((m for m in among if all(self.follows(o, m) for o in among if o != m)), ())

    def last(self, arrival: TimeColumns, among: list[TimeColumns]) -> TimeColumns:
        """The timestamp that follows the arrival and all the others, or () if there is none."""
        among = [arrival, *among]
        found = (m for m in among[1:] if all(self.follows(m, o) for o in among if o != m))
        return next(found, ())
