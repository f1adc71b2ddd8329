"""Extracts the table from a file: its header, and its rows without titles, blanks and totals."""

import copy
import os
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from manyserver.model.errors import InputError
from manyserver.model.units import counted
from manyserver.planning.notices import warn
from manyserver.planning.reading.columns import names
from manyserver.planning.reading.tables import layout
from manyserver.planning.reading.tables.format_options import FormatOptions
from manyserver.planning.reading.tables.record_formats import Frame, Records
from manyserver.planning.reading.tables.rows import HEAD_ROWS, Row, Sample, quoted, rows_to_frame
from manyserver.planning.reading.tables.sheets import Workbook
from manyserver.planning.reading.tables.text_files import TextFile, open_source

FileOrFrame: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Mask = NDArray[np.bool_]
RowTest = Callable[[pd.DataFrame], Mask]

_LISTED_LINES = 20
# A row whose only cell is a comment, a row count, a page number or a horizontal rule.
_COMMENT_ROW = (
    r"(?i)#(?![A-Z/0]+[!?]|N/A)|; |```|\(\d+ rows?( affected)?\)|(source|notes?):"
    r"|(generated|exported|printed|end of)\s|page \d+( of \d+)?$|[-=+]{4}"
)


def arrow_text(cells: pd.Series) -> pa.Array:
    """Convert cells to Arrow text. Older Arrow versions cannot infer an empty column's type."""
    return pa.array(cells, pa.large_string())


def matching(cells: pd.Series, pattern: str) -> Mask:
    """Which cells fully match a pattern. pandas would test patterns such as digits cell by cell."""
    found = pc.match_substring_regex(arrow_text(cells), f"^(?:{pattern})$")
    return np.array(found.to_numpy(zero_copy_only=False), dtype=bool)


def digit_first(cells: pd.Series) -> Mask:
    """Which cells begin with a digit. Reading Arrow's buffers is far quicker than a regex."""
    found = [np.zeros(0, bool)]
    for chunk in pa.chunked_array(arrow_text(cells)).chunks:
        _, offsets, data = chunk.buffers()
        starts = np.frombuffer(offsets, np.int64)[chunk.offset : chunk.offset + len(chunk) + 1]
        text = np.frombuffer(data or b"\0", np.uint8)
        first = text.take(starts[:-1], mode="clip")
        found.append((first >= ord("0")) & (first <= ord("9")) & (np.diff(starts) > 0))
    return np.concatenate(found)


class Table:
    """The table in a file. Columns are identified by position, and rows by their first line."""

    def __init__(self, source: FileOrFrame, options: FormatOptions) -> None:
        self.options = options
        self.source: TextFile | Workbook | Records
        if isinstance(source, pd.DataFrame):
            self.path, self.source = "the DataFrame", Frame(source)
        elif isinstance(source, str | os.PathLike):
            self.path = str(Path(source))
            self.source = open_source(Path(source), options)
        else:
            raise InputError(f"give a path or a DataFrame, not a {type(source).__name__}")
        rows = [(line, cells) for line, cells in self.source.head if layout.is_content(cells)]
        if not rows:
            raise InputError(f"{self.path} is empty")
        at = self._header_position(rows)
        self.header: list[str] = [] if at is None else rows[at][1]
        """The column names exactly as they are written in the file."""
        titles = [" ".join(name.split()) for name in self.header]
        if at is None:
            body = [row for row in rows if layout.values_in(row[1])]
        else:
            body = rows[at + 1 :]
            if body and layout.is_units(body[0][1], self.header):
                for i, unit in enumerate(body.pop(0)[1][: len(titles)]):
                    titles[i] += f" ({unit.strip()})" if re.search(r"\w", unit) else ""
        if not body:
            raise InputError(f"{self.path} has no rows under its header ({quoted(titles)})")
        spacing = self.source.spacing if isinstance(self.source, TextFile) else None
        if spacing and spacing.is_swf:
            titles = names.SWF_COLUMNS
        self._first_line, self._lead = body[0][0], layout.leading_column(body)
        if len(self.source.head) < HEAD_ROWS and (footer := self._footer(body)):
            body = [row for row in body if row[0] < footer]
        width = len(titles) or max(len(cells) for _, cells in body)
        self.names = [
            unicodedata.normalize("NFKC", name) or f"column {i + 1}"
            for i, name in enumerate(titles or [""] * width)
        ]
        self.sample: list[Sample] = [
            tuple(cells[i].strip() for _, cells in body if i < len(cells) and cells[i].strip())
            for i in range(width)
        ]
        self.left_out: dict[str, list[pd.Index]] = {}
        """The lines that the last ``read`` left out, grouped by the reason."""
        self._rejected: list[tuple[pd.Index, str, str]] = []

    def _header_position(self, rows: list[Row]) -> int | None:
        if isinstance(self.source, Records):
            return 0
        if self.options.header_line is None:
            return layout.find_header(rows)
        lines = [line for line, _ in rows]
        if self.options.header_line not in lines:
            raise InputError(
                f"--header-line: line {self.options.header_line} of {self.path} is empty, or is "
                "not among its first few hundred"
            )
        return lines.index(self.options.header_line)

    def _footer(self, last_rows: list[Row]) -> int | None:
        if isinstance(self.source, Records) or self._lead is None:
            return None
        return layout.find_footer(last_rows, self._lead)

    def lines(self, lines: Any, most: int = 3) -> str:
        """Format line numbers for a message: ``line 7``, or ``lines 7, 9, 12, …``."""
        word = self.source.row_word
        listed = [str(line) for line in lines[:most]]
        if len(lines) > most:
            listed.append("…")
        return f"{word}s {', '.join(listed)}" if len(lines) > 1 else f"{word} {''.join(listed)}"

    def at(self, lines: Any) -> str:
        """Format the file's name and some line numbers, as the start of a message."""
        return f"{self.path}, {self.lines(lines)}"

    def _at_first(self, lines: pd.Index) -> str:
        return self.at(lines[:1]) + (f" (and {len(lines) - 1:,} more)" if len(lines) > 1 else "")

    def _describe(self, found: pd.Series, problem: str) -> str:
        cell = found.iloc[0]
        if re.fullmatch(layout.ERROR_CELL, cell.strip()):
            problem = "is a spreadsheet error, not a value"
        shown = quoted([cell]) if cell else "the empty cell"
        return f"column {self.names[found.name]!r}: {shown} {problem}"

    def error(self, cells: pd.Series, bad: object, problem: str) -> InputError:
        """An error that names the first of the ``bad`` cells of a column, and its line."""
        found = cells[np.asarray(bad)]
        return InputError(f"{self._at_first(found.index)}, {self._describe(found, problem)}")

    def reject(self, cells: pd.Series, bad: Any, problem: str) -> None:
        """Raise an error for the ``bad`` cells, or with --skip-bad-rows record their lines."""
        if np.any(bad):
            found = cells[np.asarray(bad)]
            kind, example = f"{cells.name} {problem}", self._describe(found, problem)
            self._reject(found.index, kind, example, joint=", ")

    def _reject(self, lines: pd.Index, kind: str, example: str, joint: str = ": ") -> None:
        if not self.options.skip_bad_rows:
            has_option = self.options.skip_bad_rows is not None
            advice = ". To leave such rows out, give --skip-bad-rows" if has_option else ""
            raise InputError(f"{self._at_first(lines)}{joint}{example}{advice}")
        self._rejected.append((lines, kind, example))

    @property
    def rejected(self) -> NDArray[np.int64]:
        """The sorted line numbers of the rows that have been rejected so far."""
        return np.unique(np.concatenate([np.zeros(0, np.int64), *(r[0] for r in self._rejected)]))

    def good(self, lines: pd.Index) -> Mask:
        """Which of these lines have not been rejected. Raises an error if all have been."""
        if not self._rejected:
            return np.ones(len(lines), bool)
        if not (good := ~lines.isin(self.rejected)).any():
            first, _, example = self._rejected[0]
            raise InputError(f"{self.at(first[:1])}, {example}; and no other row can be read")
        return good

    def assuming(self, **changes: Any) -> "Table":
        """A copy of the table with some format options replaced."""
        other = copy.copy(self)
        other.options = replace(self.options, **changes)
        return other

    def lenient(self) -> "Table":
        """A copy for trial parsing, which skips bad rows without recording them in this table."""
        other = self.assuming(skip_bad_rows=True)
        other._rejected = []
        return other

    def report(self) -> None:
        """Warn of the totals, the footer and the bad rows that were left out."""
        for what in ("a totals row", "a footer"):
            if lines := [line for part in self.left_out.get(what, []) for line in part]:
                warn(f"{self.at(lines)}: left out as {what}")
        seen, kinds = pd.Index([], dtype=np.int64), dict[str, tuple[str, pd.Index]]()
        for found, kind, example in self._rejected:
            if len(new := found.difference(seen)):
                first, earlier = kinds.get(kind, (example, new))
                seen, kinds[kind] = seen.union(new), (first, earlier.union(new))
        if kinds:
            causes = (f"{self.lines(at, _LISTED_LINES)} ({why})" for why, at in kinds.values())
            warn(f"{self.path}: {counted(len(seen), 'bad row')} left out: {'; '.join(causes)}")

    def _blocks(self) -> Iterator[pd.DataFrame]:
        """Yield the rows between the header and the footer, holding back a possible footer."""
        held = nothing = rows_to_frame([])
        for whole in self.source.blocks():
            block = whole.loc[self._first_line :]
            if len(held) and len(block) < 2 * layout.FOOTER_ROWS:
                block, held = pd.concat([held, block]).fillna(""), nothing
            yield from (held, block.iloc[: -layout.FOOTER_ROWS])
            held = block.iloc[-layout.FOOTER_ROWS :]
        rows = zip(held.index, held.to_numpy().tolist(), strict=True)
        last = [row for row in rows if layout.is_content(row[1])]
        if footer := self._footer(last):
            lines = pd.Index([line for line, _ in last if line >= footer])
            is_total, is_filler = self._classify(self._to_width(held.loc[lines]))
            what = "a totals row" if (is_total | is_filler).all() else "a footer"
            self.left_out.setdefault(what, []).append(lines[~is_filler])
            held = held.loc[: footer - 1]
        yield held

    def read(
        self,
        columns: Sequence[int] | None = None,
        *,
        keys: Sequence[int] = (),
        max_rows: int,
        leave_out: Mapping[str, RowTest] | None = None,
        marks: Mapping[str, RowTest] | None = None,
        only_first: bool = False,
    ) -> pd.DataFrame:
        """Read the given columns (by default all) as text, indexed by line number.

        A row whose ``keys`` columns all start with a digit is data, and never a total or comment.
        Rows that meet a test in ``leave_out`` are dropped, and each of ``marks`` adds a column.
        More than ``max_rows`` rows are an error, unless ``only_first`` says to stop there.
        """
        too_long = InputError(f"{self.path} has more than {max_rows:,} rows, the limit: split it")
        if not only_first and self.source.has_more_lines(self._first_line + max_rows):
            raise too_long
        wanted = list(dict.fromkeys(range(len(self.names)) if columns is None else columns))
        self.left_out, blocks, count = {}, [], 0
        for block in filter(len, self._blocks()):
            block = self._to_width(self._without_overflow(block))
            suspects = block
            if keys:
                suspects = block[~np.all([digit_first(block[i]) for i in keys], axis=0)]
                padded = [matching(suspects[i], r"(?s)\s*\d.*") for i in keys]
                suspects = suspects[~np.all(padded, axis=0)]
            if len(suspects):
                is_total, is_filler = self._classify(suspects)
                self.left_out.setdefault("a totals row", []).append(suspects.index[is_total])
                block = block.drop(index=suspects.index[is_total | is_filler])
            for what, test in (leave_out or {}).items():
                if (out := test(block)).any():
                    self.left_out.setdefault(what, []).append(block.index[out])
                    block = block[~out]
            marked = {name: test(block) for name, test in (marks or {}).items()}
            blocks.append(block[wanted].assign(**marked))
            count += len(block)
            if count > max_rows:
                if only_first:
                    break
                raise too_long
        if broken := getattr(self.source, "broken", None):
            problem = broken[min(broken)]
            self._reject(pd.Index(sorted(broken)), problem, problem)
        if not count and not (leave_out and self.left_out.keys() & leave_out.keys()):
            raise InputError(f"{self.path} has no rows under its header ({quoted(self.names)})")
        return pd.concat([block for block in blocks if len(block)] or blocks).iloc[:max_rows]

    def head(self) -> pd.DataFrame:
        """The first few hundred rows, for trial parsing."""
        return self.lenient().read(max_rows=HEAD_ROWS, only_first=True)

    def _without_overflow(self, block: pd.DataFrame) -> pd.DataFrame:
        for extra in block.columns[len(self.names) :]:
            if (filled := block[extra].str.strip() != "").any():
                is_comment = block[0].str.match("[#;] ")
                if len(lines := block.index[filled & ~is_comment]):
                    problem = (
                        f"more cells than the header's {len(self.names)}. Put quotes around any "
                        f"cell that contains {self.source.separator!r}, or give --separator or "
                        "--header-line"
                    )
                    self._reject(lines, problem, problem)
                block = block[~filled]
        return block

    def _to_width(self, block: pd.DataFrame) -> pd.DataFrame:
        if block.shape[1] == len(self.names):
            return block
        return block.reindex(columns=range(len(self.names)), fill_value="").astype("str")

    def _classify(self, rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
        """Which rows are totals, and which are filler: blanks, comments or a repeated header."""
        cells = rows.apply(lambda column: column.str.strip())
        filled = (cells != "").sum(axis="columns")
        is_filler = (filled == 1) & cells[0].str.match(_COMMENT_ROW)
        is_filler |= ~cells.apply(lambda column: column.str.contains(layout.CONTENT)).any(axis=1)
        if self.header:
            is_filler |= (cells == [name.strip() for name in self.header]).all(axis="columns")
        is_total = pd.Series(False, cells.index)
        for i, sample in enumerate(self.sample):
            # In a column of words, "average" may be an ordinary value, such as a kind of day.
            textual = len(sample) > 1 and not any(map(layout.VALUE.fullmatch, sample))
            if i == 0 or not textual:
                is_total |= cells[i].str.contains(layout.TOTAL)
            else:
                is_total |= cells[i].str.fullmatch(r"(?i)(grand |sub)?totals?:?")
        return is_total & ~is_filler, is_filler


def open_table(source: FileOrFrame | Table, options: Any) -> Table:
    """Open the table in a file or a DataFrame. ``options`` are fields of ``FormatOptions``."""
    if isinstance(source, Table):
        return source
    if unknown := set(options) - set(FormatOptions.__dataclass_fields__):
        raise TypeError(f"got an unexpected keyword argument {min(unknown)!r}")
    return Table(source, FormatOptions(**({"skip_bad_rows": False} | options)))
