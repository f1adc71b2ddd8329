"""Writes a table as an Excel workbook, with a format for each column, and a plan's summary."""

import datetime
import io
import math
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import xlsxwriter

from manyserver.model.errors import InputError
from manyserver.planning.forecasts.summary import Fact, Summary
from manyserver.planning.outputs import PLAN_SHEET, SUMMARY_SHEET

FORMATS = {"share": "0.0%", "time": "#,##0.0", "count": "#,##0.00"}
"""The cell format for each kind of quantity."""
_TIME_FORMATS = {
    datetime.datetime: "yyyy-mm-dd hh:mm:ss",
    datetime.date: "yyyy-mm-dd",
    datetime.time: "hh:mm:ss",
    datetime.timedelta: "[h]:mm:ss",
}
_LONGEST_CELL = 32_767
_SUMMARY_WIDTHS = (24, 12, 66)  # in characters: a label, a number and a remark
_POINTS_A_LINE, _CHART_ROWS, _CHART_PIXELS = 15, 17, {"width": 725, "height": 320}
_MOST_LABELS = 7
_COLOURS = {"at work": "#0072B2", "scheduled": "#009E73", "load (erlangs)": "#E69F00"}


class Column(NamedTuple):
    """A heading, and how the cells under it are shown."""

    heading: str
    width: int
    is_text: bool
    number_format: str | None = None


def write_workbook(
    path: Path, columns: Sequence[Column], rows: Iterable[list[Any]], summary: Summary | None
) -> None:
    """Write the table on the first sheet, and any summary on the second."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"constant_memory": True}) as book:
        _add_table(book, columns, rows)
        if summary:
            _add_summary(book, summary)
    path.write_bytes(buffer.getvalue())


def _add_table(book: Any, columns: Sequence[Column], rows: Iterable[list[Any]]) -> None:
    sheet = book.add_worksheet(PLAN_SHEET)
    heading = book.add_format({"bold": True, "bottom": 1, "align": "right"})
    text_heading = book.add_format({"bold": True, "bottom": 1, "indent": 1})
    indented = book.add_format({"indent": 1})
    style = cache(lambda text: text and book.add_format({"num_format": text}))
    for i, column in enumerate(columns):
        sheet.set_column(i, i, column.width)
        sheet.write_string(0, i, column.heading, text_heading if column.is_text else heading)
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    for row, cells in enumerate(rows, 1):
        for i, (cell, column) in enumerate(zip(cells, columns, strict=True)):
            if not isinstance(cell, str):
                shown = column.number_format or _TIME_FORMATS.get(type(cell))
                sheet.write(row, i, cell, style(shown))
            elif len(cell) > _LONGEST_CELL:
                raise InputError(f"row {row} has a cell that is too long for xlsx; write a .csv")
            elif cell:
                sheet.write_string(row, i, cell, indented)  # never a formula or a link


def _add_summary(book: Any, summary: Summary) -> None:
    sheet = book.add_worksheet(SUMMARY_SHEET)
    sheet.hide_gridlines(2)
    sheet.fit_to_pages(1, 0)
    for i, width in enumerate(_SUMMARY_WIDTHS):
        sheet.set_column(i, i, width)
    sheet.write_string(0, 0, "Staffing plan", book.add_format({"bold": True, "font_size": 16}))
    row, underlined = 2, book.add_format({"bold": True, "font_size": 12, "bottom": 1})
    for heading, facts in summary.sections.items():
        sheet.write_row(row, 0, [heading, "", ""], underlined)
        for fact in facts:
            row += 1
            _add_fact(book, sheet, row, fact)
        row += 2
        if heading == "Result":
            sheet.insert_chart(row, 0, _chart(book, summary))
            row += _CHART_ROWS


def _add_fact(book: Any, sheet: Any, row: int, fact: Fact) -> None:
    top = {"valign": "top"}
    if isinstance(fact.value, str):
        # A spreadsheet does not fit a row to merged cells, so the lines are counted here.
        lines = math.ceil(len(fact.value) / sum(_SUMMARY_WIDTHS[1:]))
        wrapped = book.add_format(top | {"text_wrap": True})
        sheet.set_row(row, _POINTS_A_LINE * lines)
        sheet.merge_range(row, 1, row, 2, "", wrapped)
        sheet.write_string(row, 1, fact.value, wrapped)
    else:
        shown = {"time": '#,##0.0" s"', "count": "#,##0.0#" if fact.value % 1 else "#,##0"}
        number = {"num_format": (FORMATS | shown)[fact.kind], "bold": True}
        sheet.write_number(row, 1, fact.value, book.add_format(number))
        sheet.write_string(row, 2, fact.remark, book.add_format({"indent": 1, "color": "#555555"}))
    sheet.write_string(row, 0, fact.label, book.add_format(top))


def _chart(book: Any, summary: Summary) -> Any:
    """Draw bars for the staff at work and lines for the rest, from data on a hidden sheet."""
    data, last = book.add_worksheet("chart data"), len(summary.chart)
    data.hide()
    data.write_row(0, 1, summary.chart.columns)
    for row, (label, *values) in enumerate(summary.chart.itertuples(), 1):
        data.write_string(row, 0, label.replace(" ", "\n"))  # the time goes under the day
        data.write_row(row, 1, values)
    bars, lines = (book.add_chart({"type": kind}) for kind in ("column", "line"))
    for i, name in enumerate(summary.chart.columns, 1):
        series = {"categories": [data.name, 1, 0, last, 0], "values": [data.name, 1, i, last, i]}
        colour = {"color": _COLOURS[name]}
        if i == 1:
            bars.add_series(series | {"name": name, "fill": colour, "gap": 0})
        else:
            lines.add_series(series | {"name": name, "line": colour | {"width": 1.5}})
    bars.combine(lines)
    bars.set_title({"name": summary.chart_title, "name_font": {"size": 11}})
    ticks = math.ceil(last / _MOST_LABELS)
    bars.set_x_axis({"interval_unit": ticks, "interval_tick": ticks, "num_font": {"size": 8}})
    bars.set_y_axis({"min": 0, "major_gridlines": {"visible": True, "line": {"color": "#E5E5E5"}}})
    bars.set_legend({"position": "bottom"})
    bars.set_size(_CHART_PIXELS)
    return bars
