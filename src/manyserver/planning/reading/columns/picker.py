"""Assigns columns to purposes, by the user's options or else by their names and cells."""

import difflib
from collections.abc import Callable, Iterable, Mapping

from manyserver.model import units
from manyserver.model.errors import InputError
from manyserver.planning.reading.columns import names
from manyserver.planning.reading.tables.rows import quoted
from manyserver.planning.reading.tables.table import Table
from manyserver.planning.reading.values import cells

_SPELLINGS: list[Callable[[str], str]] = [
    str.strip,
    lambda text: "".join(units.words(text)) or text,
    lambda text: "".join(units.words(text.split("(")[0])) or text,
]


class ColumnError(InputError):
    """No column, or more than one, could serve some purpose."""


def _matches(table: Table, name: str) -> list[int]:
    """The columns with this name. Case, punctuation and units are ignored only if none match."""
    for spelled in _SPELLINGS:
        if found := [i for i, other in enumerate(table.names) if spelled(other) == spelled(name)]:
            return found
    return []


def find_column(table: Table, name: str, option: str) -> int:
    """Find a column by its name, its position, or words that occur in no other name."""
    found, name = _matches(table, name), name.strip()
    if len(found) > 1:
        raise InputError(
            f"{option}: {table.path} has {len(found)} columns named {name!r}; give "
            f"the position of one: {' or '.join(str(i + 1) for i in found)}"
        )
    if not found and name.isdecimal() and 1 <= int(name) <= len(table.names):
        return int(name) - 1
    if not found and (wanted := set(units.words(name))) and not name.isdecimal():
        found = [i for i, other in enumerate(table.names) if wanted <= set(units.words(other))]
    if len(found) == 1:
        return found[0]
    close = [table.names[i] for i in found] or difflib.get_close_matches(name, table.names, 1)
    advice = f"did you mean {quoted(close)}?" if close else f"it has {quoted(table.names)}"
    raise InputError(f"{option}: {table.path} has no column {name!r}; {advice}")


def find_columns(table: Table, text: str, option: str, joint: str = "+") -> list[int]:
    """Find the columns of a sum such as ``talk+hold+wrap``. A name may itself contain a +."""
    pieces, found = text.split(joint), list[int]()
    while pieces:
        runs = (joint.join(pieces[:n]) for n in range(len(pieces), 1, -1))
        own = (r for r in runs if any(joint in table.names[i] for i in _matches(table, r)))
        name = next(own, pieces[0])
        found.append(find_column(table, name, option))
        pieces = pieces[name.count(joint) + 1 :]
    if len(set(found)) < len(found):
        raise InputError(f"{option}: {text!r} names a column twice")
    return found


class Picker:
    """Assigns the columns of a table to purposes. A column is "free" until it is ``taken``."""

    def __init__(self, table: Table, named: Mapping[str, str | None]) -> None:
        """``named`` maps each option to the columns that the user gave it, if any."""
        self.table, self.names, self.sample = table, table.names, table.sample
        self._given = {
            option: find_columns(table, str(text), option)
            for option, text in named.items()
            if text is not None
        }
        self.taken = {i for found in self._given.values() for i in found}
        self.used: dict[str, str] = {}
        """The columns from which each quantity was read, as text for the user."""

    def given(self, option: str) -> list[int]:
        """The columns that the user named with an option."""
        return self._given.get(option, [])

    def free(self, roles: str | None = None, unless: str = "") -> list[int]:
        """The columns that are not yet assigned, filtered as by ``with_role``."""
        return self.with_role(sorted({*range(len(self.names))} - self.taken), roles, unless)

    def matching(
        self, pattern: str, roles: str | None = None, unless: str = "", *, or_empty: bool = False
    ) -> list[int]:
        """The free columns whose cells mostly match a pattern, filtered as by ``with_role``."""
        return [
            i
            for i in self.free(roles, unless)
            if cells.mostly(self.sample[i], pattern)
            or (or_empty and not cells.filled(self.sample[i]))
        ]

    def with_any(self, pattern: str) -> list[int]:
        """The free columns in which any cell matches. Reading one reports the lines that do not."""
        return [i for i in self.free() if any(cells.mostly((c,), pattern) for c in self.sample[i])]

    def has(self, column: int, roles: str) -> bool:
        """Whether a column's name has any of the space-separated ``roles`` of ``names.toml``."""
        return not names.roles(self.names[column]).isdisjoint(roles.split())

    def with_role(self, among: Iterable[int], roles: str | None, unless: str = "") -> list[int]:
        """The columns that have one of ``roles`` (all, if that is None) and none of ``unless``."""
        return [i for i in among if (not roles or self.has(i, roles)) and not self.has(i, unless)]

    def choose(self, option: str, what: str, *preferences: list[int]) -> list[int]:
        """The columns that the user named with ``option``, or else the result of ``pick``."""
        return self.given(option) or self.pick(option, what, *preferences)

    def pick(self, option: str, what: str, *preferences: list[int]) -> list[int]:
        """Take the free column of the first list that has any. Several there are an error."""
        for preferred in preferences:
            picker = [i for i in preferred if i not in self.taken]
            if len(picker) > 1:
                raise self.ambiguous(picker, what, option)
            if picker:
                self.taken.update(picker)
                return picker
        return []

    def quote(self, columns: Iterable[int], joint: str = " + ") -> str:
        """Quote the names of some columns for a message."""
        return joint.join(quoted([self.names[i]]) for i in columns)

    def use(self, purpose: str, columns: Iterable[int], joint: str = " + ") -> None:
        """Mark some columns as taken, and record their purpose."""
        if columns := list(columns):
            self.taken.update(columns)
            self.used[purpose] = self.quote(columns, joint)

    def ambiguous(self, columns: Iterable[int], what: str, option: str) -> InputError:
        """The error to raise when several columns could serve one purpose."""
        return ColumnError(
            f"{self.table.path}: {quoted(self.names[i] for i in columns)} could each be "
            f"{what}; choose one with {option}"
        )

    def missing(self, what: str, advice: str) -> InputError:
        """The error to raise when no column serves a purpose."""
        return ColumnError(
            f"{self.table.path}: found no column with {what} among {quoted(self.names)}; {advice}"
        )
