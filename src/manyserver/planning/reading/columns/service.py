"""Chooses and reads the columns that add up to the service time."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from manyserver.model import units
from manyserver.model.validate import Floats
from manyserver.planning.reading.columns import names
from manyserver.planning.reading.columns.picker import Picker
from manyserver.planning.reading.tables.table import Table
from manyserver.planning.reading.values import cells

_SHORTEST_NOUN = 4
ROLES = "handle talk hold wrap duration"
_NOT_SERVICE = "identifier measure extreme outbound wait not_service hold wrap volume patience"
_NOT_SPAN = "arrival entry answer start end interval date year month week day hour minute roster"


def unit_of(name: str, option: str | None = None, flag: str = "--service-unit") -> units.Unit:
    """The unit of a column, from the user's option or else from the column's name."""
    if option is None and "in_seconds" in names.roles(name):
        option = "s"
    return units.unit_of_column(name, option, flag)


def has_unit(picker: Picker, column: int) -> bool:
    """Whether a column's name or its cells include a unit of time."""
    sample = tuple(cell for cell in picker.sample[column] if cell != "0")
    spelled = cells.mostly(sample, cells.SPAN) and not cells.mostly(sample, cells.NUMBER)
    return spelled or any(unit_of(picker.names[column]))


def is_whole_call(table: Table, column: int, used: list[int]) -> bool:
    """Whether a column is the whole call with its ringing, next to the billed seconds in use."""
    is_billed = any("billed" in names.roles(table.names[i]) for i in used)
    return is_billed and "duration" in names.roles(table.names[column])


def _may_be_duration(picker: Picker, column: int) -> bool:
    """Whether a column may hold durations. "Response tokens" has no unit and counts tokens."""
    last = "".join(names.words(picker.names[column])[-1:])
    is_known = bool(names.roles(last)) or len(last) < _SHORTEST_NOUN
    return is_known or picker.has(column, "span duration hold wrap") or has_unit(picker, column)


def best(picker: Picker, among: list[int], role: str | None) -> list[int]:
    """The columns with a role that most clearly hold a mean duration."""
    found = [i for i in picker.with_role(among, role) if _may_be_duration(picker, i)]
    preferences: list[Callable[[int], bool]] = [
        lambda i: picker.has(i, "average"),
        lambda i: not picker.has(i, "total"),
        lambda i: not (picker.has(i, "talk") and picker.has(i, "hold")),
        lambda i: has_unit(picker, i),
        lambda i: picker.has(i, "span"),
        lambda i: picker.has(i, "in_seconds"),
    ]
    for preferred in preferences:
        found = list(filter(preferred, found)) or found
    return found


def extra_parts(picker: Picker, first: list[int], roles: str, option: str) -> list[int]:
    """Pick a column for each of ``roles`` (hold, wrap-up) that the ``first`` columns omit."""
    found: list[int] = []
    for role in roles.split():
        spans = picker.matching(cells.SPAN, unless="talk handle start end")
        # If the other durations have units, a plain "Hold" column counts the calls put on hold.
        if any(has_unit(picker, j) and picker.has(j, "average") for j in first):
            spans = [i for i in spans if has_unit(picker, i) or picker.has(i, "span average")]
        if not picker.with_role(first, role):
            found += picker.pick(option, f"the {role} time", best(picker, spans, role))
    return found


def choose(picker: Picker, option: str = "--service-column", *, weak: bool = True) -> list[int]:
    """Choose the columns that add up to the service time. The list is empty if none do.

    The order of preference is a handling time, talk + hold + wrap-up, and any duration. With
    ``weak``, these are followed by any column with a unit of time, and last by a plain "length".
    """
    what, filled = "the service time", picker.matching(cells.SPAN)
    timed = [i for i in filled if has_unit(picker, i)]
    for spans in (filled, picker.matching(cells.SPAN, or_empty=True), picker.with_any(cells.SPAN)):
        if found := picker.pick(option, what, best(picker, spans, "handle")):
            return found
        if found := picker.pick(option, what, best(picker, spans, "talk")):
            return found + extra_parts(picker, found, "hold wrap", option)
        lengths = picker.with_role(timed, "length")
        if found := picker.pick(option, what, best(picker, spans, "duration"), lengths):
            return found + extra_parts(picker, found, "wrap", option)
    if not weak:
        return []
    plain = [i for i in timed if any(unit_of(picker.names[i])) or picker.has(i, "sojourn")]
    others = picker.with_role(plain, None, f"{_NOT_SERVICE} {_NOT_SPAN}")
    # A constant column that is called just "minutes" is more likely the length of a period.
    bare = [i for i in others if set(names.stem(picker.names[i])) <= set(units.SECONDS)]
    others = [i for i in others if i not in bare or len(set(picker.sample[i])) > 1]
    sojourns = [i for i in picker.with_role(filled, "sojourn") if _may_be_duration(picker, i)]
    last_resorts = (picker.with_role(filled, role) for role in ("length", "holding"))
    return picker.pick(option, what, sojourns, others, *last_resorts)


def read(
    table: Table,
    text: pd.DataFrame,
    columns: list[int],
    unit: str | None,
    flag: str = "--service-unit",
    *,
    allow_bare: bool = False,
) -> tuple[list[Floats], bool]:
    """Parse the durations in each column, and return them with whether they are in seconds.

    If there are several columns, ``unit`` applies only to those whose names have none.
    """
    scales = [unit_of(table.names[i], unit, flag) for i in columns]
    if len(columns) > 1:
        stated = [unit_of(table.names[i]) for i in columns]
        scales = [own if any(own) else given for own, given in zip(stated, scales, strict=True)]
    found = [
        cells.durations(table, text[i], scale, flag, allow_bare=allow_bare)
        for i, scale in zip(columns, scales, strict=True)
    ]
    if allow_bare and len({timed for _, timed in found}) > 1:
        return read(table, text, columns, unit, flag)[0], True
    return [values for values, _ in found], any(timed for _, timed in found)


def trial(
    picker: Picker, text: pd.DataFrame, columns: list[int], unit: str | None
) -> tuple[list[Floats], bool]:
    """Like ``read``, but bad rows are skipped and plain numbers need no unit."""
    return read(picker.table.lenient(), text, columns, unit, allow_bare=True)


def added(parts: list[Floats]) -> Floats:
    """Add up durations. A missing first part gives NaN, but a missing hold or wrap-up is 0."""
    if len(parts) == 1:
        return parts[0]
    return (parts[0] + sum(np.nan_to_num(part) for part in parts[1:])).round(9)
