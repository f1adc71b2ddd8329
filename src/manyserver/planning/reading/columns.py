"""Which column holds what: by the user's option, or else by its name and its cells."""

import difflib
from collections.abc import Callable, Iterable

from manyserver.model.errors import InputError
from manyserver.planning import units
from manyserver.planning.reading import cells, times
from manyserver.planning.reading.sources import quoted
from manyserver.planning.reading.table import Table


def _vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


VOLUME = _vocabulary(
    "volume volumes vol calls call contacts arrivals offered requests chats tickets emails orders "
    "jobs customers patients visits interactions demand forecast count nco anrufe volumen appels "
    "llamadas chamadas chiamate"
)
SERVICE = _vocabulary(
    "aht handle handling service svc duration durations dur talk length runtime processing "
    "elapsed dauer bearbeitungszeit gesprachsdauer duree dmt duracion duracao durata tmo"
)
ARRIVAL = _vocabulary(
    "arrival arrivals arrived arrive created received queued enqueued submitted submit offered "
    "ankunft eingang arrivee llegada"
)
START = _vocabulary("start started begin began answered from beginn debut inicio")
END = _vocabulary(
    "end ended finish finished stop stopped completed completion closed departure departed done "
    "until ende fin"
)
TIME = _vocabulary("time timestamp ts t datetime date when zeit uhrzeit datum heure hora fecha")
INTERVAL = _vocabulary("interval period slot intervall")
OTHER_MEASURE = _vocabulary(
    "id no nr index level % percent pct wait waiting speed asa delay hold wrap acw target "
    "interarrival inter gap"
)
_AVERAGE = _vocabulary("avg average mean")

_SPAN = rf"{cells.NUMBER}|{cells.CLOCK_SPAN}|(?i:(?:pt)?(?:[\d.,]+ ?[a-zμ]+,? ?)+[\d:.]*)"


class Columns:
    """Hands out the columns of a table, each for one purpose."""

    def __init__(self, table: Table, named: dict[str, str | None]) -> None:
        """``named`` maps each option to the column that the user gave it, if any."""
        self._table = table
        self._words = [set(units.words(name)) for name in table.names]
        self._given = {
            option: self._find(name, option) for option, name in named.items() if name is not None
        }
        self._taken = set(self._given.values())

    def _find(self, name: str, option: str) -> int:
        names = self._table.names
        spellings: list[Callable[[str], str]] = [
            str.strip,
            lambda text: "".join(units.words(text)) or text,
            lambda text: "".join(units.words(text.split("(")[0])) or text,
        ]
        for spelled in spellings:
            found = [i for i, other in enumerate(names) if spelled(other) == spelled(name)]
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(
                    f"{option}: {self._table.path} has {len(found)} columns named {name!r}; give "
                    f"the position of one: {' or '.join(str(i + 1) for i in found)}"
                )
        if name.isdecimal() and 1 <= int(name) <= len(names):
            return int(name) - 1
        close = difflib.get_close_matches(name, names, 1)
        advice = f"did you mean {close[0]!r}?" if close else f"it has {quoted(names)}"
        raise InputError(f"{option}: {self._table.path} has no column {name!r}; {advice}")

    def given(self, option: str) -> int | None:
        """The column that the user named with an option."""
        return self._given.get(option)

    def holding(self, pattern: str, *, or_nothing: bool = False) -> list[int]:
        """The free columns whose cells mostly match a pattern."""
        return [
            i
            for i, sample in enumerate(self._table.sample)
            if i not in self._taken
            and (
                cells.mostly(sample, pattern)
                or (or_nothing and all(cell.lower() in cells.MISSING for cell in sample))
            )
        ]

    def spoilt(self, pattern: str) -> list[int]:
        """The columns where any cell matches. Reading one names the first line that does not."""
        samples = enumerate(self._table.sample)
        return [i for i, sample in samples if any(cells.mostly([c], pattern) for c in sample)]

    def called(
        self, among: Iterable[int], words: frozenset[str] | None, unless: frozenset[str]
    ) -> list[int]:
        """The columns with one of ``words`` (None: any) in their name, and none of ``unless``."""
        return [
            i
            for i in among
            if (words is None or self._words[i] & words) and not self._words[i] & unless
        ]

    def moments(self) -> list[int]:
        """The free columns with times of day, with or without a date."""
        clocks = self.called(self.holding(times.CLOCK), None, OTHER_MEASURE | _AVERAGE)
        spans = self.called(clocks, SERVICE, START | END | ARRIVAL)
        return sorted({*self.holding(times.DATE_AND_CLOCK), *clocks} - set(spans))

    def service_times(self, *, spoilt: bool = False) -> list[int]:
        """The free columns that are named and filled like service times."""
        spans = self.spoilt(_SPAN) if spoilt else self.holding(_SPAN, or_nothing=True)
        return self.called(spans, SERVICE, OTHER_MEASURE | START | END | INTERVAL)

    def is_dated(self, column: int) -> bool:
        """Whether a column has dates of its own."""
        return cells.mostly(self._table.sample[column], f"{times.DATE}|{times.DATE_AND_CLOCK}")

    def choose(self, option: str, what: str, *preferences: list[int]) -> int | None:
        """The user's column, or else the one in the first list that is not empty."""
        if option in self._given:
            return self._given[option]
        for preferred in preferences:
            free = [i for i in preferred if i not in self._taken]
            if len(free) > 1:
                raise InputError(
                    f"{self._table.path}: {quoted(self._table.names[i] for i in free)} could each "
                    f"be {what}; choose one with {option}"
                )
            if free:
                self._taken.add(free[0])
                return free[0]
        return None

    def missing(self, what: str, cure: str) -> InputError:
        """The error for a purpose that no column serves."""
        return InputError(
            f"{self._table.path}: found no column with {what} among {quoted(self._table.names)}; "
            f"{cure}"
        )
