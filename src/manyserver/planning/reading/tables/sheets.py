"""Reads a sheet of a workbook as numbered rows of text."""

import datetime
import itertools
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import python_calamine

from manyserver.model.errors import InputError
from manyserver.planning.outputs import PLAN_SHEET, SUMMARY_SHEET
from manyserver.planning.reading.tables.rows import HEAD_ROWS, Row, quoted, rows_to_frame

MAX_WORKBOOK_BYTES = 400 * 1024**2
"""The limit on the unpacked size. It is lower than for text, as a workbook is held in memory."""
MAX_WORKBOOK_CELLS = 20_000_000
BLOCK_ROWS = 50_000


class Workbook:
    """One sheet of a spreadsheet. ``values`` keeps its cells with their types."""

    separator = ","
    encoding = "utf-8"
    row_word = "line"

    def __init__(self, path: Path, sheet: str | None) -> None:
        try:
            _check_workbook_size(path)
            with path.open("rb") as stream:
                book = python_calamine.CalamineWorkbook.from_filelike(stream)
            self.values: list[list[Any]] = _choose_sheet(path, book, sheet).to_python(False)
        except (python_calamine.CalamineError, zipfile.BadZipFile) as error:
            raise InputError(
                f"{path} cannot be read as a workbook ({error}): save it again as xlsx or CSV, "
                "without a password"
            ) from None
        self.head = list(itertools.islice(self._rows(), HEAD_ROWS))

    def _rows(self) -> Iterator[Row]:
        for line, cells in enumerate(self.values, 1):
            yield line, [cell_text(cell) for cell in cells]

    def has_more_lines(self, limit: int) -> bool:
        """Whether the sheet has more than ``limit`` rows."""
        return len(self.values) > limit

    def blocks(self) -> Iterator[pd.DataFrame]:
        """Yield all rows, in DataFrames that are indexed by row number."""
        rows = self._rows()
        while block := list(itertools.islice(rows, BLOCK_ROWS)):
            yield rows_to_frame(block)


def _check_workbook_size(path: Path) -> None:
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
    """The number of cells that a sheet spans. One stray cell in a far corner makes it huge."""
    corner = re.search(rb'<dimension ref="(?:\w+:)?([A-Z]{1,3})(\d{1,9})"', sheet_start)
    if not corner:
        return 0
    columns = 0
    for letter in corner[1]:  # A is column 1, Z is 26 and AA is 27
        columns = 26 * columns + letter - ord("A") + 1
    return columns * int(corner[2])


def _holds_values(sheet: Any) -> bool:
    """Whether a third of the first rows have a number or a time, unlike a sheet of notes."""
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
    if book.sheet_names[:2] == [PLAN_SHEET, SUMMARY_SHEET]:  # as ``staff`` writes it
        return book.get_sheet_by_name(PLAN_SHEET)
    visible = python_calamine.SheetVisibleEnum.Visible
    sheets = [book.get_sheet_by_name(s.name) for s in book.sheets_metadata if s.visible == visible]
    tables = [sheet for sheet in sheets if _holds_values(sheet)] or sheets[:1]
    if len(tables) != 1:
        names = quoted(sheet.name for sheet in tables) or quoted(book.sheet_names)
        raise InputError(f"{path} has the sheets {names}: choose one with --sheet")
    return tables[0]


def cell_text(cell: object) -> str:
    """Convert a typed cell to text that is parsed back to the same value."""
    if isinstance(cell, float):
        # A fourth decimal keeps 1.234 from being read as 1234 with a thousands separator.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(float(cell)).removesuffix(".0"))
    if isinstance(cell, datetime.datetime) and cell.year < 1901:
        cell = cell - datetime.datetime(1899, 12, 31)  # a duration of a day or more
    if isinstance(cell, datetime.timedelta) and cell >= datetime.timedelta(0):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".removesuffix(".000000")
    return str(cell)
