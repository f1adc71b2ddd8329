"""A text file or a workbook as numbered rows of text."""

import codecs
import csv
import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import python_calamine

from manyserver.model.errors import InputError, UnreliableResultWarning

MAX_TEXT_BYTES = 2 * 1024**3
MAX_WORKBOOK_BYTES = 400 * 1024**2
"""Unpacked. A workbook is held in memory whole."""
MAX_WORKBOOK_CELLS = 20_000_000
MAX_COLUMNS = 1000
_MAX_LINE = 1024**2
_BLOCK = 8 * 1024**2
_HEAD_ROWS = 300

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHER_FORMATS = {
    b"\x1f\x8b": "compressed: unpack it first",
    b"PAR1": "a Parquet file: save it as CSV",
    b"%PDF": "a PDF: export the table as CSV or xlsx",
}

Row = tuple[int, list[str]]
"""The line on which a row starts, and its cells."""


def _frame(rows: Iterable[Row]) -> pd.DataFrame:
    by_line = dict(rows)
    columns = itertools.zip_longest(*by_line.values(), fillvalue="")
    return pd.DataFrame(dict(enumerate(columns)), index=list(by_line), dtype="str")


class TextFile:
    """Delimited text. It is read in blocks, so that only the wanted columns need be kept."""

    def __init__(self, path: Path, start: bytes, encoding: str | None) -> None:
        self.path = path
        self.encoding = encoding or self._detect_encoding(start)
        try:
            with self._open() as stream:
                lines = list(itertools.islice(self._lines(stream), _HEAD_ROWS))
        except LookupError:
            raise InputError(
                f"--encoding: {encoding!r} is unknown; try utf-8, cp1252 or cp1251"
            ) from None
        except UnicodeError:
            raise self._undecodable() from None
        stated = re.fullmatch(r'"?sep=(.)"?\s*', lines[0]) if lines else None
        self.separator = stated[1] if stated else max("\t;|,", key=lambda s: _fit(lines, s))
        self.head = list(self._rows(lines, 0, strict=False))

    def _detect_encoding(self, start: bytes) -> str:
        for mark, encoding in _MARKS.items():
            if start.startswith(mark):
                return encoding
        for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
            if high_bytes.count(0) > 0.6 * len(high_bytes) and start.count(0) < 0.6 * len(start):
                return encoding
        if sum(byte < 9 for byte in start) > max(2, 0.01 * len(start)):
            raise InputError(f"{self.path} is not a table: save it as CSV, TSV or xlsx")
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            with self.path.open("rb") as stream:
                while block := stream.read(_BLOCK):
                    decoder.decode(block)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            warnings.warn(
                f"{self.path} is not UTF-8 and was read as Windows-1252. The numbers are not "
                "affected; if letters look wrong, give --encoding (cp1250, cp1251, cp932, ...)",
                UnreliableResultWarning,
                stacklevel=2,
            )
            return "cp1252"
        return "utf-8"

    def _open(self) -> io.TextIOWrapper:
        return self.path.open(encoding=self.encoding)

    def _undecodable(self) -> InputError:
        return InputError(
            f"{self.path} is not {self.encoding} text: name its encoding with --encoding, or "
            "save it as UTF-8"
        )

    def _lines(self, stream: io.TextIOWrapper) -> Iterator[str]:
        while line := stream.readline(_MAX_LINE):
            if len(line) == _MAX_LINE:
                raise InputError(f"{self.path} is not a table: it has a line of more than 1 MiB")
            yield line.removeprefix("\ufeff")

    def _rows(self, lines: Iterable[str], before: int, *, strict: bool) -> Iterator[Row]:
        """Rows from lines. With ``strict``, a quote that swallows the file's end is an error."""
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
                        "the table must have one row for each interval or customer"
                    )
                if strict and any(self._swallows_rows(cell, len(cells)) for cell in cells):
                    raise csv.Error
                yield line, cells
                line = before + reader.line_num + 1
        except csv.Error:
            raise InputError(
                f'{self.path}, line {line}: a quote (") is opened and not closed; '
                "close it or remove it"
            ) from None

    def _swallows_rows(self, cell: str, width: int) -> bool:
        """Whether a quoted cell holds whole rows, as it does between two stray quotes."""
        if "\n" not in cell or width < 2:
            return False
        return all(
            line.count(self.separator) >= width - 1 and re.search(r"\d", line)
            for line in cell.split("\n")[1:]
        )

    def has_more_lines(self, limit: int) -> bool:
        """Counting line ends is far quicker than reading rows up to a limit."""
        with self.path.open("rb") as stream:
            counts = (block.count(b"\n") for block in iter(lambda: stream.read(_BLOCK), b""))
            return any(total > limit for total in itertools.accumulate(counts))

    def blocks(self) -> Iterator[pd.DataFrame]:
        """Every row, in frames that are indexed by line."""
        done, size = 0, 2**16  # titles are ragged, so keep the slow first block short
        try:
            with self._open() as stream:
                rest = self._lines(stream)
                while text := stream.read(size) + next(rest, ""):
                    count = text.count("\n") + (not text.endswith("\n"))
                    frame = self._regular_block(text, count) if done else None
                    if frame is None:
                        rows, count = self._irregular_block(text, count, rest, done)
                        yield _frame(rows)
                    else:
                        yield frame.set_axis(pd.RangeIndex(done + 1, done + count + 1))
                    done, size = done + count, _BLOCK if frame is not None else 2**18
        except UnicodeError:
            raise self._undecodable() from None

    def _regular_block(self, text: str, count: int) -> pd.DataFrame | None:
        """Arrow is ten times as fast, where each line is one row and all are equally wide."""
        if text.count('"') % 2 or f'{self.separator} "' in text:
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
        """The rows of a block, and how many lines they took: a quoted cell may run past it."""
        rows, taken = [], 0

        def counted() -> Iterator[str]:
            nonlocal taken
            for line in itertools.chain(io.StringIO(text.removeprefix("\ufeff")), rest):
                taken += 1
                yield line

        for row in self._rows(counted(), done, strict=True):
            rows.append(row)
            if taken >= count:
                break
        return rows, taken


def _fit(lines: list[str], separator: str) -> float:
    """How well a separator cuts lines into rows of one width. The comma wins where none does."""
    try:
        widths = Counter(map(len, csv.reader(lines, delimiter=separator, skipinitialspace=True)))
    except csv.Error:
        widths = Counter(line.count(separator) + 1 for line in lines)
    rows = max((n for width, n in widths.items() if width > 1), default=0)
    if separator == ",":
        # Commas also stand in titles, dates and numbers, so they must fit clearly better.
        return max(0.7 * rows, 0.5)
    return rows


class Workbook:
    """One sheet of a spreadsheet. ``values`` keeps its cells with their types."""

    separator = ","
    encoding = "utf-8"

    def __init__(self, path: Path, sheet: str | None) -> None:
        try:
            _require_small_workbook(path)
            with path.open("rb") as stream:
                book = python_calamine.CalamineWorkbook.from_filelike(stream)
            self.values: list[list[Any]] = _choose_sheet(path, book, sheet).to_python(False)
        except (python_calamine.CalamineError, zipfile.BadZipFile) as error:
            raise InputError(
                f"{path} cannot be read as a workbook ({error}): save it again as xlsx or CSV, "
                "without a password"
            ) from None
        self.head = list(itertools.islice(self._rows(), _HEAD_ROWS))

    def _rows(self) -> Iterator[Row]:
        for line, cells in enumerate(self.values, 1):
            yield line, [_cell_text(cell) for cell in cells]

    def has_more_lines(self, limit: int) -> bool:
        """Whether the sheet has more rows than that."""
        return len(self.values) > limit

    def blocks(self) -> Iterator[pd.DataFrame]:
        """Every row, in frames that are indexed by row number."""
        rows = self._rows()
        while block := list(itertools.islice(rows, 50_000)):
            yield _frame(block)


def _require_small_workbook(path: Path) -> None:
    size, cells = path.stat().st_size, 0
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
            for name in archive.namelist():
                if "worksheets/" in name and size <= MAX_WORKBOOK_BYTES:
                    with archive.open(name) as sheet:
                        cells = max(cells, _stated_cells(sheet.read(4096)))
    if size > MAX_WORKBOOK_BYTES or cells > MAX_WORKBOOK_CELLS:
        raise InputError(
            f"{path} is too large: a workbook may unpack to {MAX_WORKBOOK_BYTES // 1024**2} MiB "
            f"and a sheet may span {MAX_WORKBOOK_CELLS:,} cells. Save the sheet as CSV"
        )


def _stated_cells(sheet_start: bytes) -> int:
    """The area of a sheet. One stray cell in a far corner makes it enormous."""
    corner = re.search(rb'<dimension ref="(?:\w+:)?([A-Z]{1,3})(\d{1,9})"', sheet_start)
    if not corner:
        return 0
    columns = sum((letter - 64) * 26**place for place, letter in enumerate(corner[1][::-1]))
    return columns * int(corner[2])


def _holds_values(sheet: Any) -> bool:
    """Whether a good part of the first rows have a number or a time, unlike a sheet of notes."""
    rows = [row for row in sheet.to_python(nrows=100) if any(cell != "" for cell in row)]
    with_values = sum(any(re.match(r"\s*\d", str(cell)) for cell in row) for row in rows)
    return with_values >= max(1, len(rows) / 3)


def _choose_sheet(path: Path, book: Any, wanted: str | None) -> Any:
    if wanted is not None:
        for name in book.sheet_names:
            if name.strip().casefold() == wanted.strip().casefold():
                return book.get_sheet_by_name(name)
        raise InputError(
            f"--sheet: {path} has no sheet {wanted!r}; it has {quoted(book.sheet_names)}"
        )
    visible = python_calamine.SheetVisibleEnum.Visible
    sheets = [book.get_sheet_by_name(s.name) for s in book.sheets_metadata if s.visible == visible]
    tables = [sheet for sheet in sheets if _holds_values(sheet)] or sheets[:1]
    if len(tables) != 1:
        names = quoted(sheet.name for sheet in tables) or quoted(book.sheet_names)
        raise InputError(f"{path} has the sheets {names}: choose one with --sheet")
    return tables[0]


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        # A fourth decimal keeps 1.234 from being taken for a number with a thousands point.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(cell).removesuffix(".0"))
    if isinstance(cell, datetime.datetime) and cell.year < 1901:
        cell = cell - datetime.datetime(1899, 12, 31)  # a duration of a day or more
    if isinstance(cell, datetime.timedelta) and cell >= datetime.timedelta(0):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".removesuffix(".000000")
    return str(cell)


def quoted(names: Iterable[str]) -> str:
    """A list of names for a message."""
    shown = [repr(name if len(name) <= 40 else name[:39] + "…") for name in names]
    return ", ".join(shown[:15]) + (", …" if len(shown) > 15 else "")


def open_source(path: Path, *, sheet: str | None, encoding: str | None) -> TextFile | Workbook:
    """Open a file as what its first bytes say it is, whatever its name."""
    try:
        if not path.is_file():
            reason = "is a folder or a pipe, not a file" if path.exists() else "does not exist"
            raise InputError(f"{path} {reason}")
        size = path.stat().st_size
        with path.open("rb") as stream:
            start = stream.read(4096)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if size > MAX_TEXT_BYTES:
        raise InputError(
            f"{path} has {size / 1024**3:.1f} GiB, and the limit is "
            f"{MAX_TEXT_BYTES // 1024**3} GiB: split it, or leave out the unused columns"
        )
    if start.startswith(_WORKBOOK_MARKS):
        return Workbook(path, sheet)
    for mark, advice in _OTHER_FORMATS.items():
        if start.startswith(mark):
            raise InputError(f"{path} is {advice}")
    if sheet is not None:
        raise InputError(f"--sheet: {path} is a text file, which has no sheets")
    return TextFile(path, start, encoding)
