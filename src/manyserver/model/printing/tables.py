"""An answer as a table: in a terminal, in a notebook, and for pandas."""

from __future__ import annotations

import html
import math
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from manyserver.model.errors import UnsupportedModelError, quietly
from manyserver.model.printing.digits import to_error, with_interval

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, Sequence[Any]]
"""Columns by heading. The first labels the rows, and the others hold numbers or estimates."""
_MOST_ROWS, _ROWS_AT_EACH_END = 60, 10
_WIDTH = 96


class WithError(NamedTuple):
    """A cell whose absolute error decides how many digits are printed."""

    value: float
    error: float


class Tabular(ABC):
    """An answer that prints its numbers and its notes."""

    notes: tuple[str, ...] = ()
    """What a reader must know before trusting the numbers."""

    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _columns(self, *, brief: bool) -> Columns:
        """The table's columns. For printing, ``brief`` omits those that are irrelevant or wide."""

    def _available(self, names: Iterable[str]) -> dict[str, Any]:
        """The values of the named quantities, omitting any that the method cannot give."""
        found = {}
        for name in names:
            try:
                found[name] = getattr(self, name)
            except UnsupportedModelError:
                continue
        return found

    def to_frame(self) -> pd.DataFrame:
        """The quantities as a table. Any that the method cannot give is left out.

        Returns
        -------
        pandas.DataFrame
            A row for each quantity, with its ``value`` and, if it is simulated, the ``low`` and
            ``high`` ends of its interval. A day has a row for each period, and columns such as
            ``mean_wait``, ``mean_wait_low`` and ``mean_wait_high``.
        """
        import pandas as pd  # slow to import, and the methods need it for nothing else

        (index, labels), *others = self._columns(brief=False).items()
        frame: Columns = {}
        for name, cells in others:
            if not any(map(_is_estimate, cells)):
                frame[name] = cells
                continue
            prefix = "" if name == "value" else f"{name}_"
            frame[name] = list(map(float, cells))
            for end in ("low", "high"):
                frame[prefix + end] = [getattr(cell, end, math.nan) for cell in cells]
        return pd.DataFrame(frame, index=pd.Index(labels, name=index))

    def _lines(self) -> list[list[str]]:
        """The headings and then each row as text, without the middle of a long table."""
        with quietly():
            columns = self._columns(brief=True)  # the notes say what the warnings would
        digits = 6 if "value" in columns else 3
        rows = [[_text(c, digits) for c in row] for row in zip(*columns.values(), strict=True)]
        if len(rows) > _MOST_ROWS:
            rows[_ROWS_AT_EACH_END:-_ROWS_AT_EACH_END] = [["..."] * len(columns)]
        return [list(columns), *rows]

    def __repr__(self) -> str:
        lines = self._lines()
        first, *others = (max(map(len, column)) for column in zip(*lines, strict=True))
        table = (
            "  ".join([row[0].ljust(first), *map(str.rjust, row[1:], others)]) for row in lines
        )
        notes = (textwrap.fill(f"note: {n}", _WIDTH, subsequent_indent="  ") for n in self.notes)
        return "\n".join([self._title(), *table, *notes])

    def _repr_html_(self) -> str:
        head, *body = self._lines()
        rows = [_tagged("th", head), *(_tagged("td", row) for row in body)]
        table = "".join(f"<tr>{row}</tr>" for row in rows)
        notes = _tagged("p", [f"Note: {note}" for note in self.notes])
        return f"{_tagged('p', [self._title()])}<table>{table}</table>{notes}"


def _is_estimate(cell: object) -> bool:
    return hasattr(cell, "standard_error")


def _text(cell: Any, digits: int) -> str:
    if _is_estimate(cell):
        return with_interval(cell.value, cell.low, cell.high, digits)
    if isinstance(cell, WithError):
        return to_error(cell.value, cell.error, digits)
    return to_error(cell, 0.0, digits) if isinstance(cell, float) else str(cell)


def _tagged(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)
