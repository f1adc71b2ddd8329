"""The columns of a forecast that count arrivals: one, a sum, or a grid of them."""

import re
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from manyserver.model import units
from manyserver.model.errors import InputError
from manyserver.model.validate import Floats
from manyserver.planning.notices import warn
from manyserver.planning.reading.columns import names, service
from manyserver.planning.reading.columns.picker import Columns, find_columns
from manyserver.planning.reading.forecasts.periods import SHORT_DATE
from manyserver.planning.reading.tables import layout
from manyserver.planning.reading.tables.rows import Sample
from manyserver.planning.reading.tables.table import Table, matching
from manyserver.planning.reading.values import cells, times

_OPTION = "--volume-column"
_NO_VOLUME = f"identifier measure extreme time date wait length interval roster {service.ROLES}"
_NO_QUEUE = f"{_NO_VOLUME} handled abandoned missed total average year month week day hour minute"


class Volumes(NamedTuple):
    """Columns that add up to a row's volume, or in a grid stand for days, times or queues."""

    columns: list[int]
    across: Literal["days", "times", "queues"] | None = None
    heads: tuple[str, ...] = ()


def day_in(name: str) -> str | None:
    """The day that a column's name stands for: a date, or a weekday."""
    name = re.sub(r"[ T]00:00(:00)?$", "", name)
    if found := re.search(rf"(?<![\w.])(?:{times.DATE})(?![\w.])", name):
        return found[0]
    if re.fullmatch(rf"(?:\w+\.?,? )?(?:{SHORT_DATE})", name):
        has_month = re.search("(?i)jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", name)
        if has_month or "day" in names.roles(name) or re.search(r"\d[./]", name):
            return name
    if names.weekday(name) is None:
        return None
    return next(word for word in re.findall(r"[^\W\d_]+", name) if names.weekday(word) is not None)


def _grid(free: Columns, counts: list[int]) -> Volumes | None:
    titles = free.table.names
    counts = free.called(counts, None, f"{service.ROLES} roster total average wait")
    if len(days := {i: day for i in counts if (day := day_in(titles[i]))}) > 1:
        return Volumes(list(days), "days", tuple(days.values()))
    clocks = {i: titles[i] for i in counts if re.fullmatch(times.CLOCK, titles[i])}
    hours = {i: f"{titles[i]}:00" for i in counts if re.fullmatch(r"[01]?\d|2[0-4]", titles[i])}
    if len(found := clocks or (hours if len(hours) >= 6 else {})) > 1:
        return Volumes(list(found), "times", tuple(found.values()))
    return None


def _parts_of_total(free: Columns, total: int) -> list[int]:
    """The columns of a row total, if they are more than one and have names of their own."""
    parts = free.called(free.holding(cells.NUMBER), None, _NO_QUEUE)
    trial = free.table.lenient()
    if len(parts) < 2 or not free.has(total, "total"):
        return []
    try:
        text = trial.head()
        whole, *each = (np.nan_to_num(cells.numbers(trial, text[i])) for i in (total, *parts))
    except InputError:
        return []
    return parts if np.allclose(np.sum(each, axis=0), whole, rtol=0.01, atol=0.5) else []


def _queues(table: Table, columns: list[int]) -> Volumes:
    return Volumes(columns, "queues", tuple(table.names[i] for i in columns))


def listed(table: Table, option: str | None) -> Volumes | None:
    """The grid in ``--volume-column Sales,Help``."""
    if option is None or "," not in str(option):
        return None
    if len(columns := find_columns(table, option, _OPTION, ",")) == 1:
        return None
    days = tuple(filter(None, (day_in(table.names[i]) for i in columns)))
    return Volumes(columns, "days", days) if len(days) == len(columns) else _queues(table, columns)


def choose(free: Columns) -> Volumes | None:
    """The volume by its name: those offered, or else those handled and abandoned."""
    if given := free.given(_OPTION):
        return Volumes(given)
    numeric = free.holding(cells.NUMBER, or_nothing=True)
    open_days = [i for i in free.free() if i not in numeric and _is_closed(free.table.sample[i])]
    if grid := _grid(free, sorted([*numeric, *open_days])):
        return grid
    for among in (free.holding(cells.NUMBER), numeric, free.spoilt(cells.NUMBER)):
        counts = free.called(among, "volume", "outbound roster rate unlogged")
        counts = counts or free.called(among, "volume", "outbound roster")
        preferences = (free.called(counts, role) for role in ("offered", "incoming", "total"))
        if found := free.pick(_OPTION, "the volume", *preferences, counts):
            parts, unlogged = _parts_of_total(free, found[0]), free.called(among, "unlogged")
            return _instead_of_total(free, found[0], parts) if parts else Volumes(found + unlogged)
        if found := handled(free, among, strict=True):
            lost = free.called(among, "abandoned"), free.called(among, "missed")
            free.taken.update(found)
            if abandoned := free.pick(_OPTION, "those who gave up", *lost):
                return Volumes(found + abandoned)
            warn(
                f"the volume is taken from {free.quote(found)}, which leaves out those who gave "
                "up, so the real demand may be higher"
            )
            return Volumes(found)
    return None


def _is_closed(sample: Sample) -> bool:
    return all(cell.lower() in names.VALUES["closed"] for cell in sample)


def _instead_of_total(free: Columns, total: int, parts: list[int]) -> Volumes:
    free.taken.discard(total)
    warn(
        f"{free.quote([total])} is the sum of {free.quote(parts, ', ')}, so each of those is "
        "staffed as a queue; to staff them as one, give --pool"
    )
    return _queues(free.table, parts)


def guess(free: Columns) -> Volumes:
    """The only column of numbers that is left."""
    others = free.called(free.holding(cells.NUMBER), None, _NO_VOLUME)
    for total in free.called(others, "total"):
        if parts := _parts_of_total(free, total):
            return _instead_of_total(free, total, parts)
    if len(others) != 1:
        raise free.missing("the volume", f"name it with {_OPTION}, or one for each queue as A,B")
    warn(f"took {free.quote(others)} for the volume; if it is not, give {_OPTION}")
    return Volumes(others)


def handled(free: Columns, among: list[int], *, strict: bool = False) -> list[int]:
    """The column that counts those who were served, if it is clear which."""
    found = free.called(among, "handled", "roster")
    found = free.called(found, "incoming") or found
    if len(found) > 1 and strict:
        raise free.ambiguous(found, "the volume", _OPTION)
    return found if len(found) == 1 else []


def counts(table: Table, column: pd.Series, what: str, *, may_be_empty: bool = False) -> Floats:
    """Numbers that are 0 or more. Where they ``may_be_empty``, such a cell gives NaN."""
    if may_be_empty:
        column = column.mask(column.str.strip().str.lower().isin(names.VALUES["closed"]), "")
    values = cells.numbers(table, column)
    is_empty = np.isnan(values) & ~matching(column.str.strip(), layout.ERROR_CELL) & may_be_empty
    table.reject(column, ~(values >= 0) & ~is_empty, f"is not {what}")
    return values


def headcounts(table: Table, text: pd.DataFrame, columns: list[int]) -> Floats:
    """The servers of each row, added up over some columns."""
    return np.sum([counts(table, text[i], "a number of servers") for i in columns], axis=0)


def read(table: Table, text: pd.DataFrame, volumes: Volumes) -> Floats:
    """A column for each heading of a grid, with NaN where it is closed; otherwise one column."""
    what = "a volume; write 0 if nothing arrives"
    found = [
        counts(table, text[i], what, may_be_empty=bool(volumes.across) or len(volumes.columns) > 1)
        for i in volumes.columns
    ]
    if volumes.across:
        return np.column_stack(found)
    if len(found) == 1:
        return found[0][:, None]
    table.reject(text[volumes.columns[0]], np.isnan(found).all(axis=0), f"is not {what}")
    return np.nansum(found, axis=0)[:, None]


def rate_period(table: Table, volumes: Volumes) -> float | None:
    """The period of a volume such as ``Calls per hour``."""
    periods = {units.period_in_header(table.names[i]) for i in volumes.columns}
    if len(periods) > 1:
        raise InputError(f"{_OPTION}: the columns must all be counts, or rates of one period")
    return periods.pop()
