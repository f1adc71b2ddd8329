"""Detects a file's format and encoding, and reads delimited text as numbered rows."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from manyserver.files import BYTE_ORDER_MARKS
from manyserver.model.errors import InputError
from manyserver.planning.notices import warn
from manyserver.planning.reading.tables import layout
from manyserver.planning.reading.tables.format_options import FormatOptions
from manyserver.planning.reading.tables.record_formats import (
    JSON_COMMENT,
    JsonLines,
    Parquet,
    Records,
)
from manyserver.planning.reading.tables.rows import HEAD_ROWS, MAX_COLUMNS, Row, rows_to_frame
from manyserver.planning.reading.tables.sheets import Workbook
from manyserver.planning.reading.tables.space_separated import COMMENT, find_spacing
from manyserver.planning.reading.tables.unpacking import BLOCK, ZIP_MARK, Contents, contents_of

_SNIFF_BYTES = 4096
_FIRST_BLOCK = 2**16
"""Titles make the rows of the first block unequal, which is slow to parse, so it is kept short."""
_RAGGED_BLOCK = 2**18
_ZERO_BYTES_OF_UTF16 = 0.6
"""In UTF-16 text of Latin letters, more than this fraction of the high bytes are zero."""
_HEADER_WEIGHT = 2
"""A character inside the cells may split all rows evenly too, but it will not split the header."""
_COMMA_DISCOUNT = 0.7
"""Commas also occur in titles, dates and numbers, so the comma must score clearly higher to win."""

OPEN_QUOTE = 'a quote (") is opened and not closed'


_WORKBOOK_MARKS = (ZIP_MARK, b"\xd0\xcf\x11\xe0")
_NOT_TABLES = {
    r"(?i)<(?:[?!]|(?:html|head|body|meta|style|table|div|h\d)\b)|MIME-Version": "a web page or "
    "XML, despite its name: open it in a spreadsheet, and save it as CSV or xlsx",
    r"\[\s*\{|\{\s*\n": "one JSON document: write each row as an object on a line of its own, as "
    "jq -c '[..|arrays]|max_by(length)[]' does",
}
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


class _OpenQuoteError(InputError):
    def __init__(self, path: Path, line: int) -> None:
        super().__init__(f"{path}, line {line}: {OPEN_QUOTE}; close it or remove it")
        self.line = line


class TextFile:
    """A delimited text file. It is read in blocks, so that only the wanted columns are kept."""

    row_word = "line"

    def __init__(self, contents: Contents, encoding: str, options: FormatOptions) -> None:
        self._contents, self.path, self.encoding = contents, contents.path, encoding
        self.broken: dict[int, str] | None = {} if options.skip_bad_rows else None
        """With --skip-bad-rows, the lines with an unclosed quote, which are read as blank."""
        with self._open() as stream:
            lines = list(itertools.islice(contents.lines(stream), HEAD_ROWS))
        stated = re.fullmatch(r'"?sep=(.)"?\s*', lines[0]) if lines else None
        given = _SEPARATOR_NAMES.get(options.separator or "", options.separator)
        given = given or (stated[1] if stated else None)
        self.separator = given or max("\t;|,", key=lambda s: _separator_score(lines, s))
        self.spacing = find_spacing(lines) if given in (None, " ") else None
        rows = [line for line in lines if not COMMENT.match(line)]
        fitting = 0 if given else _usual_width(rows, self.separator)[1]
        if self.spacing and self.spacing.fitting > fitting:
            self.separator, lines = "\t", list(map(self.spacing.with_tabs, lines))
        else:
            self.spacing = None
        self.head = list(self._rows(lines, 0, strict=False))

    @contextmanager
    def _open(self) -> Iterator[io.TextIOWrapper]:
        try:
            with io.TextIOWrapper(self._contents.open(), self.encoding) as stream:
                yield stream
        except UnicodeError:
            advice = "name its encoding with --encoding, or save it as UTF-8"
            raise InputError(f"{self.path} is not {self.encoding} text: {advice}") from None

    def _rows(self, lines: Iterable[str], before: int, *, strict: bool) -> Iterator[Row]:
        """Parse lines into rows. With ``strict``, an unclosed quote is an error."""
        ended = []

        def watched() -> Iterator[str]:
            yield from lines
            ended.append(True)

        reader = csv.reader(watched(), delimiter=self.separator, skipinitialspace=True)
        line = before + 1
        try:
            for cells in reader:
                if ended and strict:
                    raise csv.Error
                if len(cells) > MAX_COLUMNS:
                    raise InputError(
                        f"{self.path}, line {line}: more than {MAX_COLUMNS} columns; "
                        "the table must have one row for each period or customer"
                    )
                if strict and any(self._swallows_rows(cell, len(cells)) for cell in cells):
                    raise csv.Error
                yield line, cells
                line = before + reader.line_num + 1
        except csv.Error:
            raise _OpenQuoteError(self.path, line) from None

    def _swallows_rows(self, cell: str, width: int) -> bool:
        """Whether a quoted cell contains whole rows, as happens between two stray quotes."""
        if "\n" not in cell or width < 2:
            return False
        return all(
            line.count(self.separator) >= width - 1 and re.search(r"\d", line)
            for line in cell.split("\n")[1:]
        )

    def has_more_lines(self, limit: int) -> bool:
        """Whether the file has more than ``limit`` lines."""
        return self._contents.has_more_lines(limit)

    def blocks(self) -> Iterator[pd.DataFrame]:
        """Yield all rows, in DataFrames that are indexed by line number."""
        done, size = 0, _FIRST_BLOCK
        with self._open() as stream:
            rest = self._contents.lines(stream)
            while text := stream.read(size) + next(rest, ""):
                count = text.count("\n") + (not text.endswith("\n"))
                text = self.spacing.with_tabs(text) if self.spacing else text
                frame = self._regular_block(text, count) if done else None
                if frame is None:
                    rows, count = self._irregular_block(text, count, rest, done)
                    yield rows_to_frame(rows)
                else:
                    yield frame.set_axis(pd.RangeIndex(done + 1, done + count + 1))
                done, size = done + count, BLOCK if frame is not None else _RAGGED_BLOCK

    def _regular_block(self, text: str, count: int) -> pd.DataFrame | None:
        """Parse a block with Arrow, ten times as fast. None unless each line is a full row."""
        if '"' in text and (text.count('"') % 2 or f'{self.separator} "' in text):
            return None
        try:
            table = pyarrow.csv.read_csv(
                io.BytesIO(text.encode()),
                pyarrow.csv.ReadOptions(autogenerate_column_names=True, use_threads=False),
                pyarrow.csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    column_types={f"f{i}": pa.large_string() for i in range(MAX_COLUMNS)}
                ),
            )
        except pa.ArrowInvalid:
            return None
        if table.num_rows != count or table.num_columns > MAX_COLUMNS:
            return None
        return table.to_pandas().set_axis(range(table.num_columns), axis="columns")

    def _irregular_block(
        self, text: str, count: int, rest: Iterator[str], done: int
    ) -> tuple[list[Row], int]:
        """Parse a block with ``csv``, and count the lines used: a quoted cell may run past it."""
        rows: list[Row] = []
        lines, taken = io.StringIO(text.removeprefix("\ufeff")).readlines(), 0
        lines += ["\n"] * (count - len(lines))

        def counted() -> Iterator[str]:
            nonlocal taken
            while taken < len(lines) or (line := next(rest, "")):
                if taken == len(lines):
                    lines.append(line)
                taken += 1
                yield lines[taken - 1]

        while taken < len(lines):
            try:
                for row in self._rows(counted(), done + taken, strict=True):
                    rows.append(row)
                    if taken == len(lines):
                        break
            except _OpenQuoteError as error:
                if self.broken is None:
                    raise
                self.broken[error.line] = OPEN_QUOTE
                taken = error.line - done
        return rows, taken


def _widths(lines: list[str], separator: str) -> list[int]:
    try:
        return list(map(len, csv.reader(lines, delimiter=separator, skipinitialspace=True)))
    except csv.Error:
        return [line.count(separator) + 1 for line in lines]


def _usual_width(lines: list[str], separator: str) -> tuple[int, int]:
    """The most common number of cells in a line, other than 1, and how many lines have it."""
    widths = Counter(width for width in _widths(lines, separator) if width > 1)
    return widths.most_common(1)[0] if widths else (0, 0)


def _separator_score(lines: list[str], separator: str) -> float:
    """Score how evenly a separator splits the header and rows. The comma wins if none does."""
    lines = [line for line in lines if not line.startswith("; ")]
    width, rows = _usual_width(lines, separator)
    textual = [line for line in lines if not layout.values_in(re.split(r'[\t;|,"]', line))]
    fit = rows * _HEADER_WEIGHT if width in _widths(textual, separator) and width else rows
    return max(_COMMA_DISCOUNT * fit, 0.5) if separator == "," else fit


def _encoding(contents: Contents, start: bytes, given: str | None) -> str:
    if given:
        try:
            "".encode(given)
        except LookupError:
            message = f"--encoding: {given!r} is unknown; try utf-8, cp1252 or cp1251"
            raise InputError(message) from None
        return given
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        alternate = high_bytes.count(0) > _ZERO_BYTES_OF_UTF16 * len(high_bytes)
        if alternate and start.count(0) < _ZERO_BYTES_OF_UTF16 * len(start):
            return encoding
    control_codes = sum(byte < ord("\t") for byte in start)
    if control_codes > max(2, len(start) / 100):
        raise InputError(f"{contents.path} is not a table: save it as CSV, TSV or xlsx")
    try:
        for _ in codecs.iterdecode(contents.blocks(), "utf-8"):
            pass
    except UnicodeDecodeError:
        warn(
            f"{contents.path} is not UTF-8 and was read as Windows-1252. The numbers are not "
            "affected; if letters look wrong, give --encoding (cp1250, cp1251, cp932, ...)"
        )
        return "cp1252"
    return "utf-8"


def open_source(path: Path, options: FormatOptions) -> TextFile | Workbook | Records:
    """Open a file in the format that its first bytes indicate, whatever its extension."""
    try:
        if not path.is_file():
            reason = "is a folder or a pipe, not a file" if path.exists() else "does not exist"
            raise InputError(f"{path} {reason}")
        with path.open("rb") as stream:
            contents = contents_of(path, stream.read(_SNIFF_BYTES), options.sheet)
        with contents.open() as stream:
            start = stream.read(_SNIFF_BYTES)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    is_workbook, is_parquet = start.startswith(_WORKBOOK_MARKS), start.startswith(b"PAR1")
    if options.sheet is not None and not (is_workbook or contents.member):
        raise InputError(f"--sheet: {path} is not a workbook, and has no sheets")
    if is_workbook or is_parquet:
        if contents.packed:
            raise InputError(f"{path} holds an archive, a workbook or Parquet: unpack it first")
        for option, value in (("--encoding", options.encoding), ("--separator", options.separator)):
            if value is not None:
                warn(f"{option} has no effect, as {path} is not text")
        return Workbook(path, options.sheet) if is_workbook else Parquet(path)
    if start.startswith(b"%PDF"):
        raise InputError(f"{path} is a PDF: export the table as CSV or xlsx")
    encoding = _encoding(contents, start, options.encoding)
    text = start.decode(encoding, "replace").lstrip("\ufeff \t\r\n")
    for pattern, advice in _NOT_TABLES.items():
        if re.match(pattern, text):
            raise InputError(f"{path} is {advice}")
    if re.match(rf'(?:{JSON_COMMENT}.*\n\s*)*\{{\s*"', text):
        return JsonLines(contents, encoding, skip_bad_rows=bool(options.skip_bad_rows))
    return TextFile(contents, encoding, options)
