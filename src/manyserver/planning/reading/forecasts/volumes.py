"""Chooses and reads the volume of a forecast: one column, a sum of columns, or a grid."""

import re
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from manyserver.model import units
from manyserver.model.errors import InputError
from manyserver.model.validate import Floats
from manyserver.planning.notices import warn
from manyserver.planning.reading.columns import names, service
from manyserver.planning.reading.columns.picker import Picker, find_columns
from manyserver.planning.reading.forecasts.periods import SHORT_DATE
from manyserver.planning.reading.tables import layout
from manyserver.planning.reading.tables.table import Table, matching
from manyserver.planning.reading.values import cells, times

_OPTION = "--volume-column"
_NOT_VOLUME = f"identifier measure extreme time date wait length interval roster {service.ROLES}"
_NOT_QUEUE = f"{_NOT_VOLUME} handled abandoned missed total average year month week day hour minute"


class Volumes(NamedTuple):
    """The volume columns. They are added up, or in a grid each is a day, a time or a queue."""

    columns: list[int]
    across: Literal["days", "times", "queues"] | None = None
    headings: tuple[str, ...] = ()


def day_in(name: str) -> str | None:
    """The date or weekday in a column's name, or None."""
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


def _grid(picker: Picker, counts: list[int]) -> Volumes | None:
    titles = picker.names
    counts = picker.with_role(counts, None, f"{service.ROLES} roster total average wait")
    if len(days := {i: day for i in counts if (day := day_in(titles[i]))}) > 1:
        return Volumes(list(days), "days", tuple(days.values()))
    clocks = {i: titles[i] for i in counts if re.fullmatch(times.CLOCK, titles[i])}
    hours = {i: f"{titles[i]}:00" for i in counts if re.fullmatch(r"[01]?\d|2[0-4]", titles[i])}
    if len(found := clocks or (hours if len(hours) >= 6 else {})) > 1:
        return Volumes(list(found), "times", tuple(found.values()))
    return None


def _parts_of_total(picker: Picker, total: int) -> list[int]:
    """The columns, such as queues, that add up to a ``total`` column, if there are two or more."""
    parts = picker.matching(cells.NUMBER, unless=_NOT_QUEUE)
    trial = picker.table.lenient()
    if len(parts) < 2 or not picker.has(total, "total"):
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
    """The grid that the user lists with commas, as in ``--volume-column Sales,Help``, or None."""
    if option is None or "," not in str(option):
        return None
    if len(columns := find_columns(table, option, _OPTION, ",")) == 1:
        return None
    days = tuple(filter(None, (day_in(table.names[i]) for i in columns)))
    return Volumes(columns, "days", days) if len(days) == len(columns) else _queues(table, columns)


def choose(picker: Picker) -> Volumes | None:
    """Choose the volume columns by name: calls offered, or else handled plus abandoned."""
    if given := picker.given(_OPTION):
        return Volumes(given)
    numeric = picker.matching(cells.NUMBER, or_empty=True)
    closed = set(names.VALUES["closed"])
    closed_days = [i for i in picker.free() if {c.lower() for c in picker.sample[i]} <= closed]
    if grid := _grid(picker, sorted({*numeric, *closed_days})):
        return grid
    for among in (picker.matching(cells.NUMBER), numeric, picker.with_any(cells.NUMBER)):
        counts = picker.with_role(among, "volume", "outbound roster rate unlogged")
        counts = counts or picker.with_role(among, "volume", "outbound roster")
        preferences = (picker.with_role(counts, role) for role in ("offered", "incoming", "total"))
        if found := picker.pick(_OPTION, "the volume", *preferences, counts):
            parts, unlogged = _parts_of_total(picker, found[0]), picker.with_role(among, "unlogged")
            return _split_total(picker, found[0], parts) if parts else Volumes(found + unlogged)
        if found := handled(picker, among, strict=True):
            lost = picker.with_role(among, "abandoned"), picker.with_role(among, "missed")
            picker.taken.update(found)
            if abandoned := picker.pick(_OPTION, "the abandoned calls", *lost):
                return Volumes(found + abandoned)
            warn(
                f"the volume is taken from {picker.quote(found)}, which leaves out customers who "
                "abandoned, so the real demand may be higher"
            )
            return Volumes(found)
    return None


def _split_total(picker: Picker, total: int, parts: list[int]) -> Volumes:
    picker.taken.discard(total)
    warn(
        f"{picker.quote([total])} is the sum of {picker.quote(parts, ', ')}, so each of those is "
        "staffed as a queue; to staff them as one, give --pool"
    )
    return _queues(picker.table, parts)


def guess(picker: Picker) -> Volumes:
    """Guess the volume when no name suggests it: the only numeric column that is left."""
    others = picker.matching(cells.NUMBER, unless=_NOT_VOLUME)
    for total in picker.with_role(others, "total"):
        if parts := _parts_of_total(picker, total):
            return _split_total(picker, total, parts)
    if len(others) != 1:
        raise picker.missing("the volume", f"name it with {_OPTION} (A,B for two queues)")
    warn(f"{picker.quote(others)} is assumed to be the volume; if it is not, give {_OPTION}")
    return Volumes(others)


def handled(picker: Picker, among: list[int], *, strict: bool = False) -> list[int]:
    """The column that counts the customers served, if there is exactly one."""
    found = picker.with_role(among, "handled", "roster")
    found = picker.with_role(found, "incoming") or found
    if len(found) > 1 and strict:
        raise picker.ambiguous(found, "the volume", _OPTION)
    return found if len(found) == 1 else []


def counts(table: Table, column: pd.Series, what: str, *, may_be_empty: bool = False) -> Floats:
    """Parse non-negative numbers. With ``may_be_empty``, an empty or "closed" cell gives NaN."""
    if may_be_empty:
        column = column.mask(column.str.strip().str.lower().isin(names.VALUES["closed"]), "")
    values = cells.numbers(table, column)
    is_empty = np.isnan(values) & ~matching(column.str.strip(), layout.ERROR_CELL) & may_be_empty
    table.reject(column, ~(values >= 0) & ~is_empty, f"is not {what}")
    return values


def headcounts(table: Table, text: pd.DataFrame, columns: list[int]) -> Floats:
    """The number of servers in each row, added up over some columns."""
    return np.sum([counts(table, text[i], "a number of servers") for i in columns], axis=0)


def read(table: Table, text: pd.DataFrame, volumes: Volumes) -> Floats:
    """Parse the volumes into one column, or one for each heading of a grid (NaN if closed)."""
    what = "a volume; write 0 if nothing arrives"
    found = [
        counts(table, text[i], what, may_be_empty=bool(volumes.across) or len(volumes.columns) > 1)
        for i in volumes.columns
    ]
    if volumes.across:
        return np.column_stack(found)
    table.reject(text[volumes.columns[0]], np.isnan(found).all(axis=0), f"is not {what}")
    return np.nansum(found, axis=0)[:, None]


def rate_period(table: Table, volumes: Volumes) -> float | None:
    """The time unit of a rate such as ``Calls per hour``, in seconds. None for a count."""
    periods = {units.period_in_header(table.names[i]) for i in volumes.columns}
    if len(periods) > 1:
        raise InputError(f"{_OPTION}: the columns must all be counts, or rates in the same unit")
    return periods.pop()
