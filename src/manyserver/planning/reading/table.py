"""The table inside a file: its header, and its rows without titles, blank rows and totals."""

import re
import unicodedata
import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from manyserver.model.errors import InputError, UnreliableResultWarning
from manyserver.planning import units
from manyserver.planning.reading.sources import Row, open_source, quoted

_HEADER_SEARCH_ROWS = 50
_VALUE = re.compile(
    r"[-+]?[\d\s.,:/'’TZ+-]*\d[\d\s.,:/'’TZ+-]*(?:e[-+]?\d+|%|[ap]m|ms|s|min|h)?"
    r"|.*\d:\d\d:\d\d.*|\d{1,2}[ -]\w{3,9}[ -]\d{2,4}.*|\w{3,9} \d{1,2}, \d{4}.*",
    re.IGNORECASE,
)
_NOT_A_NAME = re.compile(
    r"[-–#%]|n/?a|[(\[].*[)\]]|count|number|calls|contacts|text|[dmyhs]{1,4}(?:[ :/.-][dmyhs]+)+",
    re.IGNORECASE,
)
_TOTAL = (
    r"(?i)(?:^|\s)(?:(?:sub)?total(?:s|e|es)?|totaal|sum|summe|somme|suma|gesamt\w*|average|avg|"
    r"mean|overall|итого|合计|合計)(?:$|[\s:])"
)
_REMARK = (
    r"(?i)#|```|\(\d+ rows?( affected)?\)|(source|notes?):|(generated|exported|printed|end of)\s"
)


@dataclass(frozen=True)
class Hints:
    """What a file may leave open. Each is named after the option that gives it."""

    sheet: str | None = None
    encoding: str | None = None
    header_line: int | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["day-first", "month-first"] | None = None


def warn(message: str) -> None:
    """Say what was assumed about a file, or left out of it."""
    warnings.warn(message, UnreliableResultWarning, stacklevel=3)


def some_lines(lines: pd.Index) -> str:
    """``line 7``, or ``lines 7, 9, 12, …``."""
    listed = ", ".join(str(line) for line in lines[:3]) + (", …" if len(lines) > 3 else "")
    return f"line {listed}" if len(lines) == 1 else f"lines {listed}"


def _values(cells: list[str]) -> tuple[int, ...]:
    """The positions of the cells that look like numbers, dates or times."""
    return tuple(i for i, cell in enumerate(cells) if _VALUE.fullmatch(cell[:80].strip()))


def _filled(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in cells if cell.strip()]


def _is_units(cells: list[str], above: list[str]) -> bool:
    """Whether a row only gives the units of the names above it."""
    filled = _filled(cells)
    return (
        not _values(cells)
        and not _values(above)
        and len(_filled(above)) >= max(len(filled), 2)
        and all(cell.lower() in units.SECONDS or _NOT_A_NAME.fullmatch(cell) for cell in filled)
    )


def _find_header(rows: list[Row]) -> int | None:
    """The widest row of names that has values under it."""
    data = [cells for _, cells in rows if _values(cells)]
    if not data:
        return max(range(len(rows)), key=lambda i: len(_filled(rows[i][1])))
    usual_width = Counter(len(_filled(cells)) for cells in data).most_common(1)[0][0]
    usual_values = Counter(map(_values, data)).most_common(1)[0][0]
    scores = {}
    for i, (_, cells) in enumerate(rows[:-1][:_HEADER_SEARCH_ROWS]):
        if i and _is_units(cells, rows[i - 1][1]):
            continue
        under = i + 2 if i + 2 < len(rows) and _is_units(rows[i + 1][1], cells) else i + 1
        values, found = set(_values(cells)), _values(rows[under][1])
        if values >= set(usual_values) and len(_filled(cells)) >= usual_width:
            break  # the data has begun
        if 2 * len(values) < len(_filled(cells)) and not values & set(usual_values):
            width = len(_filled(cells)) + (not cells[0].strip())  # an index may have no name
            scores[i] = (min(width, usual_width), bool(found), not values, found == usual_values)
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best is not None and 2 * scores[best][0] > min(usual_width, 4) else None


class Table:
    """A file's table. Columns are known by position, rows by the line that they start on."""

    def __init__(self, path: str | Path, hints: Hints) -> None:
        self.path, self.hints = Path(path), hints
        self.source = open_source(self.path, sheet=hints.sheet, encoding=hints.encoding)
        rows = [(line, cells) for line, cells in self.source.head if _filled(cells)]
        if not rows:
            raise InputError(f"{self.path} is empty")
        if rows[0][1][0].lstrip().startswith(("{", "[{", "<?xml", "<html", "<!DOCTYPE")):
            raise InputError(f"{self.path} is JSON or markup: save the table as CSV, TSV or xlsx")
        at = self._header_position(rows)
        self.header: list[str] = [] if at is None else rows[at][1]
        """The names as they are written."""
        names = [" ".join(name.split()) for name in self.header]
        if at is None:
            body = [row for row in rows if _values(row[1])]
        else:
            body = rows[at + 1 :]
            if body and _is_units(body[0][1], self.header):
                for i, unit in enumerate(body.pop(0)[1][: len(names)]):
                    names[i] += f" ({unit.strip()})" if re.search(r"\w", unit) else ""
        if not body:
            raise InputError(f"{self.path} has no rows under its header ({quoted(names)})")
        self._first_line, self._was_read = body[0][0], False
        width = len(names) or max(len(cells) for _, cells in body)
        self.names = [
            unicodedata.normalize("NFKC", name) or f"column {i + 1}"
            for i, name in enumerate(names or [""] * width)
        ]
        self.sample = [
            [cells[i].strip() for _, cells in body if i < len(cells) and cells[i].strip()]
            for i in range(width)
        ]
        """The filled cells of each column, from the first few hundred rows."""

    def _header_position(self, rows: list[Row]) -> int | None:
        if self.hints.header_line is None:
            return _find_header(rows)
        lines = [line for line, _ in rows]
        if self.hints.header_line not in lines:
            raise InputError(
                f"--header-line: line {self.hints.header_line} of {self.path} is empty, or is "
                "not among its first few hundred"
            )
        return lines.index(self.hints.header_line)

    def error(self, cells: pd.Series, bad: object, problem: str) -> InputError:
        """An error about the first of the ``bad`` cells of a column, with its line."""
        found = cells[np.asarray(bad)]
        others = f" (and {len(found) - 1:,} more)" if len(found) > 1 else ""
        cell = quoted([found.iloc[0]]) if found.iloc[0] else "the empty cell"
        return InputError(
            f"{self.path}, line {found.index[0]}{others}, column {self.names[cells.name]!r}: "
            f"{cell} {problem}"
        )

    def read(self, columns: list[int], *, key: int | None, max_rows: int) -> pd.DataFrame:
        """The text of some columns, indexed by line.

        A row whose ``key`` column starts with a digit is data, whatever its other cells say.
        """
        too_long = InputError(f"{self.path} has more than {max_rows:,} rows, the limit: split it")
        if self.source.has_more_lines(self._first_line + max_rows):
            raise too_long
        blocks, totals, count = [], [], 0
        for whole in self.source.blocks():
            block = self._to_width(whole.loc[self._first_line :])
            doubtful = block if key is None else block[~block[key].str.match(r"\s*\d")]
            if len(doubtful):
                is_total, is_filler = self._classify(doubtful)
                totals.extend(doubtful.index[is_total])
                block = block.drop(index=doubtful.index[is_total | is_filler])
            blocks.append(block[list(dict.fromkeys(columns))])
            count += len(block)
            if count > max_rows:
                raise too_long
        if totals and not self._was_read:
            warn(f"{self.path}, {some_lines(pd.Index(totals))}: left out as a totals row")
        self._was_read = True
        if not count:
            raise InputError(f"{self.path} has no rows under its header ({quoted(self.names)})")
        return pd.concat([block for block in blocks if len(block)])

    def _to_width(self, block: pd.DataFrame) -> pd.DataFrame:
        width = len(self.names)
        for extra in block.columns[width:]:
            filled = block[extra].str.strip() != ""
            if filled.any():
                raise InputError(
                    f"{self.path}, line {block.index[filled][0]}: more cells than the header's "
                    f"{width}. Put quotes around a cell that holds {self.source.separator!r}, or "
                    "point to the header with --header-line"
                )
        return block.reindex(columns=range(width), fill_value="").astype("str")

    def _classify(self, rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
        """Which rows are totals, and which are blank, remarks or the header again."""
        cells = rows.apply(lambda column: column.str.strip())
        filled = (cells != "").sum(axis="columns")
        is_filler = (filled == 0) | ((filled == 1) & cells[0].str.match(_REMARK))
        if self.header:
            is_filler |= (cells == [name.strip() for name in self.header]).all(axis="columns")
        is_total = pd.Series(False, cells.index)
        for i, sample in enumerate(self.sample):
            # Where a column is all words, "average" may be one of them, such as a kind of day.
            wordy = len(sample) > 1 and not any(map(_VALUE.fullmatch, sample))
            if i == 0 or not wordy:
                is_total |= cells[i].str.contains(_TOTAL)
            else:
                is_total |= cells[i].str.fullmatch(r"(?i)(grand |sub)?totals?:?")
        return is_total & ~is_filler, is_filler
