"""Checks that each duration column is used or is explained by the others, and warns otherwise."""

import itertools
import shlex
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from manyserver.model import units
from manyserver.model.errors import InputError
from manyserver.model.validate import Floats
from manyserver.planning.notices import warn
from manyserver.planning.reading.columns import service
from manyserver.planning.reading.columns.picker import Picker
from manyserver.planning.reading.values import cells
from manyserver.planning.reading.values.timestamps import time_part

MOSTLY = 0.9
"""A relation that holds in this fraction of the rows is assumed to hold for the file."""
TOLERANCE = 0.01
_ROWS, _MAX_TERMS = 2000, 10
_MAX_PARTS_RATIO = 1.1
"""Talk, hold and wrap-up are often averaged over different calls, so their sum may exceed a
handling time that includes them by this factor."""
_TIME_OF_DAY = 3 * units.HOUR
"""If the column's name gives no clue, h:mm:ss is a time of day when its median exceeds this."""
_NOT_DURATIONS = "identifier measure extreme machine roster interval count arrival entry start end"
_WAITS = "wait not_service answer patience"
_PARTS = {"talk": "talk", "hold": "hold", "wrap": "wrap-up"}


def step(values: Floats) -> float:
    """The resolution of durations in seconds: the largest unit of which all are multiples."""
    values = values[values > 0]
    steps = (units.DAY, units.HOUR, units.MINUTE, 1.0, 0.1, 0.01, 1e-3)
    return next((s for s in steps if np.allclose(values / s, np.rint(values / s), rtol=0)), 1e-6)


def mean_of(services: Floats, in_seconds: bool) -> str:
    """Format the mean for a message: ``a mean of 50 s``."""
    return f"a mean of {units.describe(float(np.nanmean(services)), in_seconds)}"


def _terms_of(whole: Floats, terms: dict[int, Floats]) -> tuple[int, ...]:
    """The columns whose sum is closest to ``whole``, if it matches. A tie goes to more columns."""
    rows, keys = whole > 0, list(terms)[:_MAX_TERMS]
    sizes = range(len(keys), 0, -1)
    subsets = [subset for size in sizes for subset in itertools.combinations(keys, size)]
    if not subsets or not rows.any():
        return ()

    def error(subset: tuple[int, ...]) -> Floats:
        return np.abs(sum(terms[i] for i in subset) - whole)[rows]

    best = min(subsets, key=lambda subset: error(subset).sum())
    rounding = (len(best) + 1) / 2 * min(step(whole), 1.0)
    return best if np.mean(error(best) <= rounding + TOLERANCE * whole[rows]) >= MOSTLY else ()


class DurationAudit:
    """Compares the durations per customer in the first rows of a file. An empty cell is 0."""

    def __init__(
        self,
        picker: Picker,
        text: pd.DataFrame,
        used: list[int],
        unit: str | None,
        customers: Floats | None = None,
        option: str = "--service-column",
    ) -> None:
        """``used`` are the service columns, set by ``option``. ``customers`` divides totals."""
        self._picker, self._used, self._option = picker, used, option
        self._rows = min(len(text), _ROWS)
        self._values: dict[int, Floats] = {}
        self._timed: dict[int, bool] = {}
        for i in [*used, *filter(self._is_duration, picker.matching(cells.SPAN))]:
            given = None if any(service.unit_of(picker.names[i])) and used != [i] else unit
            try:
                (values,), self._timed[i] = service.trial(picker, text[:_ROWS], [i], given)
            except InputError:
                continue
            if i not in used and self._is_timestamp(i, values):
                continue
            is_total = picker.with_role([i, *used[:1]], "total") and not picker.has(i, "average")
            if is_total and customers is not None:
                values = values / np.where(customers > 0, customers, np.nan)[:_ROWS]
            self._values[i] = np.nan_to_num(values)
        # If the service columns cannot be parsed, there is nothing to compare the others with.
        others = [i for i in self._values if i not in used] if set(used) <= {*self._values} else []
        self._waits = {i: self._values[i] for i in picker.with_role(others, _WAITS)}
        self._others = {i: self._values[i] for i in others if i not in self._waits}

    def _is_duration(self, column: int) -> bool:
        picker = self._picker
        if picker.has(column, _NOT_DURATIONS):
            return False
        is_time = picker.with_role([column], "span duration sojourn", "length")
        if is_time or service.has_unit(picker, column):
            return True
        # If the other durations have units, a plain "Hold" column counts the calls put on hold.
        is_bare = not any(service.has_unit(picker, i) for i in self._used)
        is_timed = is_bare or picker.has(column, "average")
        return is_timed and picker.has(column, f"{service.ROLES} wait")

    def _is_timestamp(self, column: int, values: Floats) -> bool:
        part = time_part(self._picker.table, column)
        if part is None or self._picker.has(column, "total"):
            return False
        return part.kind != "clock" or bool(np.median(np.nan_to_num(values)) > _TIME_OF_DAY)

    def corrected(self) -> list[int]:
        """The service columns, corrected where sums show that a part is missing or included."""
        picker, used = self._picker, self._used
        if not used or not set(used) <= set(self._values):
            return used
        whole = self._values[used[0]]
        for i in picker.with_role(used[1:], "holding"):
            # In telephony, "holding time" is the whole call. Time on hold would often be 0.
            if (self._values[i] >= whole).all():
                return [i]
        terms = _terms_of(whole, self._others) if len(used) == 1 else ()
        if not picker.with_role(terms, "talk") or picker.with_role(used, "talk"):
            return used
        rest = [i for i in self._others if i not in terms and self._others[i].any()]
        missing = [
            i
            for role in ("hold", "wrap")
            if not picker.with_role(terms, role)
            for i in service.best(picker, rest, role)[:1]
        ]
        if missing:
            warn(
                f"{picker.quote(used)} equals {picker.quote(terms)} and leaves out "
                f"{picker.quote(missing)}, which is therefore added to it"
            )
        return [*used, *missing]

    def unaccounted(self, served: Floats, elapsed: Sequence[Floats] = ()) -> list[int]:
        """The unused duration columns that no sum explains, given each row's service time.

        ``elapsed`` holds the times between each pair of timestamps. A duration that equals one of
        them adds no information.
        """
        picker, served = self._picker, np.nan_to_num(served[: self._rows])
        counts = served > 0 if served.any() else served == 0
        wholes = [served, *(self._values[i] for i in self._used if i in self._values)]
        left = {i: values for i, values in self._others.items() if values[counts].any()}
        for whole in wholes:
            while terms := _terms_of(whole, left):
                left = {i: values for i, values in left.items() if i not in terms}
        parts = [i for role in _PARTS for i in service.best(picker, list(left), role)[:1]]
        includes_parts = picker.with_role(self._used, "inclusive") or not self._used
        if includes_parts and sum(left[i].sum() for i in parts) <= _MAX_PARTS_RATIO * served.sum():
            left = {i: values for i, values in left.items() if i not in parts}
        # A column may also be the whole call: the service or some of its parts, and the waits.
        known = {-1: served} | {i: x for i, x in self._values.items() if i not in left}
        spans = [{0: np.nan_to_num(span[: self._rows])} for span in elapsed]
        return [
            i
            for i, values in left.items()
            if not service.is_whole_call(picker.table, i, self._used)
            and not any(_terms_of(values, terms) for terms in (*spans, known))
        ]

    def unexplained(self, served: Floats, elapsed: Sequence[Floats] = ()) -> dict[int, str]:
        """For each unaccounted column, why it may matter and the option that would use it."""
        left, served = self.unaccounted(served, elapsed), np.nan_to_num(served[: self._rows])
        # If the times confirm the service, a shorter duration other than wrap-up is a part of it.
        if any(_terms_of(served, {0: np.nan_to_num(span[: self._rows])}) for span in elapsed):
            left = [i for i in left if self._picker.has(i, "wrap") or any(self._values[i] > served)]
        return {i: self._advice(i, served) for i in left}

    def _advice(self, column: int, served: Floats) -> str:
        picker = self._picker

        def total(columns: list[int]) -> str:
            option = f"{self._option} {shlex.quote('+'.join(picker.names[i] for i in columns))}"
            timed = {self._timed[i] for i in (*columns, *self._used)}
            if len(timed) > 1:
                return f"{option}, with the unit in {self._option.replace('column', 'unit')}"
            values = np.sum([self._values[i] for i in columns], axis=0)
            return f"{option} ({mean_of(values[(served > 0) | ~served.any()], timed.pop())})"

        is_part = picker.has(column, "talk hold wrap")
        if is_part and picker.with_role(self._used, "inclusive"):
            parts = total(picker.with_role(self._others, "talk hold wrap"))
            return f"the parts exceed {picker.quote(self._used)}; to use them, give {parts}"
        is_longer = (self._values[column] >= served).all() and not picker.has(column, "hold wrap")
        if is_longer or picker.has(column, "handle duration talk sojourn"):
            return f"if that is the service time, give {total([column])}"
        # Hold and wrap-up are suggested together, so that one more run is enough.
        extra = picker.with_role(self._others, "hold wrap") if is_part else [column]
        return f"if servers are busy during that time, give {total([*self._used, *extra])}"


def label(picker: Picker, column: int) -> str:
    """The name of a part of the service time, for the example row that is shown to the user."""
    known = (word for role, word in _PARTS.items() if picker.has(column, role))
    return next(known, picker.quote([column]))


def format_sum(total: float, terms: Iterable[tuple[str, float]], unit: str = " s") -> str:
    """Format a total with its terms: ``270 s = talk 180 + hold 60 + wrap-up 30``."""

    def number(value: float) -> str:
        return np.format_float_positional(abs(value), 6, fractional=False, trim="-")

    shown = [f"{'-' if x < 0 else '+'} {name} {number(x)}" for name, x in terms if abs(x) > 0]
    return f"{number(total)}{unit}" + (f" = {' '.join(shown)[2:]}" if len(shown) > 1 else "")
