"""Looks up the roles that a column's name suggests, such as "arrival", in ``names.toml``."""

import tomllib
from functools import lru_cache
from importlib import resources

from manyserver.model import units

_TABLE = tomllib.loads(resources.files(__package__).joinpath("names.toml").read_text("utf-8"))


def _phrases(role: str) -> list[str]:
    """The words and phrases of a role. ``@other`` includes those of another role."""
    return [
        phrase
        for word in _TABLE["roles"][role]["words"].split()
        for phrase in (_phrases(word[1:]) if word[0] == "@" else [word.replace("-", " ")])
    ]


_PHRASES = {role: _phrases(role) for role in _TABLE["roles"]}
_KNOWN = {word for phrases in _PHRASES.values() for phrase in phrases for word in phrase.split()}
_WEEKDAYS = {
    name: i for i, names in enumerate(_TABLE["weekdays"]["names"]) for name in names.split()
}

VALUES = {
    kind: [value.replace("_", " ") for value in values.split()]
    for kind, values in _TABLE["values"].items()
}
SWF_COLUMNS: list[str] = _TABLE["swf"]["columns"]


def _split(word: str, most: int = 3) -> list[str]:
    """Split a compound such as "admittime" into known words. Empty if that is not possible."""
    if word in _KNOWN:
        return [word]
    for cut in range(min(len(word) - 2, 20), 1, -1) if most > 1 else ():
        if word[:cut] in _KNOWN and (rest := _split(word[cut:], most - 1)):
            return [word[:cut], *rest]
    return []


def words(name: str) -> list[str]:
    """The words of a column name, with compounds split."""
    return [part for word in units.words(name) for part in _split(word) or [word]]


@lru_cache(maxsize=4096)
def roles(name: str) -> frozenset[str]:
    """All roles that a column name suggests."""
    text = f" {' '.join(words(name))} "
    found: set[str] = set()
    for role, phrases in _PHRASES.items():
        barred = found.intersection(_TABLE["roles"][role].get("unless", "").split())
        if not barred and any(f" {phrase} " in text for phrase in phrases):
            found.add(role)
    return frozenset(found)


def stem(name: str) -> list[str]:
    """The words that name an event, without those for time: "Discharge date" gives discharge."""
    parts = {"date", "time", "year", "month", "day", "hour", "minute"}
    return [word for word in words(name) if word != "of" and not roles(word) & parts]


def weekday(text: str) -> int | None:
    """The weekday that a text names, with Monday as 0. A two-letter form must be the only word."""
    found = units.words(text)
    days = [_WEEKDAYS[w] for w in found if w in _WEEKDAYS and (len(w) > 2 or len(found) == 1)]
    return days[0] if len(days) == 1 else None
