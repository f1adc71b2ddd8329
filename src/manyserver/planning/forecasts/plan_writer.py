"""Writes results to a file, beside the forecast's own columns, which stay unchanged."""

import csv
import io
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

import pandas as pd

from manyserver.model.quantities import QUANTITIES, Quantity
from manyserver.planning.forecasts.forecast import Forecast
from manyserver.planning.forecasts.summary import Summary
from manyserver.planning.forecasts.typed_cells import typed
from manyserver.planning.forecasts.workbook import FORMATS, Column, write_workbook
from manyserver.planning.reading.tables.sheets import Workbook
from manyserver.planning.reading.tables.table import Table
from manyserver.planning.reading.tables.text_files import TextFile
from manyserver.planning.reading.values import cells

_TEXT_WIDTH, _NUMBER_WIDTH, _ROWS_MEASURED = 36, 8, 1000
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_HARMLESS = re.compile(rf"\s*(?:-+|(?:{cells.NUMBER}) ?%?)\s*")


def write_plan(path: Path, forecast: Forecast, plan: pd.DataFrame, summary: Summary) -> None:
    """Write CSV, TSV or xlsx, as the path's suffix says. Only a workbook holds the summary."""
    source = forecast.source
    table = source.table if source else None
    is_workbook = path.suffix.lower() == ".xlsx"
    if source is None or source.text is None:
        if not is_workbook:
            return write_rows(path, forecast.to_frame().join(plan), table)
        frame = forecast.to_frame()
        header, own = list(frame), frame.astype(object).where(frame.notna(), "")
    else:
        header, own = list(source.table.header or source.table.names), source.text.astype(object)
        if isinstance(book := source.table.source, Workbook):  # its cells keep their types
            values = [book.values[line - 1][: own.shape[1]] for line in own.index]
            own = pd.DataFrame(values, dtype=object)
        elif is_workbook and source.volume_column is not None:
            own.isetitem(source.volume_column, forecast.volumes)
    if not is_workbook:
        return write_rows(path, plan, table, header, own.to_numpy().tolist())

    mark, columns, contents = cells.decimal_mark(table) if table else None, [], []
    for heading, (_, column) in zip(header, own.items(), strict=True):
        is_text = all(isinstance(cell, str) for cell in column)
        content, shown = typed(column, forecast, mark) if is_text else (column.tolist(), None)
        is_text = isinstance(content[0], str)
        width = max(len(str(cell)) for cell in (heading, *column.head(_ROWS_MEASURED))) + 3
        columns.append(Column(heading, min(width, _TEXT_WIDTH), is_text, shown))
        contents.append(content)
    rows = ([*first, *rest] for *first, rest in zip(*contents, _results(plan), strict=True))
    return write_workbook(path, columns + _columns(plan, header), rows, summary)


def _columns(results: pd.DataFrame, header: Sequence[str]) -> list[Column]:
    """Lay out the columns of results, under headings that differ from the forecast's own."""
    taken, columns = {name.strip().casefold() for name in header}, []
    for name, values in results.items():
        heading, quantity = _heading(str(name)), _quantity_of(str(name))
        while heading in taken:
            heading = f"plan_{heading}"
        is_text, shown = values.dtype.kind == "O", None
        if values.dtype.kind == "f":
            shown = FORMATS[quantity.kind if quantity else "count"]
            if quantity and quantity.kind == "share" and values.max() < 0.01:
                shown = "0.000%"
        longest = values.astype(str).str.len().max() if is_text else 0
        width = max(len(heading), longest, _NUMBER_WIDTH) + 3
        columns.append(Column(heading, min(width, _TEXT_WIDTH), is_text, shown))
    return columns


def write_rows(
    path: Path,
    results: pd.DataFrame,
    table: Table | None = None,
    header: Sequence[str] = (),
    own: list[list[Any]] | None = None,
) -> None:
    """Write results after the cells of ``own``, in the dialect of the ``table`` that was read."""
    columns = _columns(results, header)
    if path.suffix.lower() == ".xlsx":
        return write_workbook(path, columns, _results(results), None)
    names = [*header, *(column.heading for column in columns)]
    own = own or [[]] * len(results)
    separator = table.source.separator if table else ","
    if path.suffix.lower() == ".tsv":
        separator = "\t"
    elif separator == "\t":
        separator = ","
    mark = (table and cells.decimal_mark(table)) or ("comma" if separator == ";" else "point")
    text = io.StringIO(newline="")
    write_text(text, names, own, results, separator, mark)
    # Spreadsheets take a file without a byte-order mark for the local code page.
    if table and isinstance(table.source, TextFile):
        marked = table.source.encoding != "utf-8"
    else:
        marked = not text.getvalue().isascii()
    path.write_bytes(text.getvalue().encode("utf-8-sig" if marked else "utf-8"))
    return None


def _quantity_of(column: str) -> Quantity | None:
    """Return the quantity that a column holds, also for the ends of its interval."""
    return QUANTITIES.get(column.removesuffix("_low").removesuffix("_high"))


def _heading(column: str) -> str:
    """Add the unit to the heading of a time, as in ``mean_wait_s`` and ``mean_wait_s_low``."""
    quantity = _quantity_of(column)
    if quantity and quantity.kind == "time":
        return f"{quantity.name}_s{column.removeprefix(quantity.name)}"
    return column


def _results(plan: pd.DataFrame) -> Iterator[list[Any]]:
    """Yield the rows of a table, with an empty cell for each NaN or infinite value."""
    for row in plan.itertuples(index=False):
        yield ["" if isinstance(cell, float) and not math.isfinite(cell) else cell for cell in row]


def _as_text(cell: str) -> str:
    """Put an apostrophe before a cell that a spreadsheet would otherwise run as a formula."""
    return f"'{cell}" if _FORMULA.match(cell) and not _HARMLESS.fullmatch(cell) else cell


def write_text(
    stream: TextIO,
    header: list[str],
    own: list[list[Any]],
    results: pd.DataFrame,
    separator: str = ",",
    mark: str = "point",
    line_end: str = "\r\n",
) -> None:
    """Write delimited text, with every cell that looks like a formula escaped."""

    def text(cell: Any) -> str:
        if isinstance(cell, float):
            return f"{cell:.15g}".replace(".", "," if mark == "comma" else ".")
        return _as_text(str(cell))

    writer = csv.writer(stream, delimiter=separator, lineterminator=line_end)
    writer.writerow(map(_as_text, header))
    for first, rest in zip(own, _results(results), strict=True):
        rounded = (float(f"{x:.10g}") if isinstance(x, float) else x for x in rest)
        writer.writerow(map(text, [*first, *rounded]))
