"""Converts a forecast's text to spreadsheet numbers, percentages and times, if nothing is lost."""

import re
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from manyserver.model import units
from manyserver.planning.forecasts.forecast import Forecast

# How a date or a time may be written, and the spreadsheet's format that shows it so.
_DATES = {
    "%Y-%m-%d": "yyyy-mm-dd",
    "%Y/%m/%d": "yyyy/mm/dd",
    "%d.%m.%Y": r"dd\.mm\.yyyy",
    "%d/%m/%Y": "dd/mm/yyyy",
    "%m/%d/%Y": "mm/dd/yyyy",
}
_CLOCKS = {"%H:%M": "hh:mm", "%H:%M:%S": "hh:mm:ss", "%I:%M %p": "h:mm AM/PM"}
_TIMESTAMPS = {
    f"{date}{between}{clock}": f"{_DATES[date]} {_CLOCKS[clock]}"
    for date, between, clock in product(_DATES, " T", _CLOCKS)
}


def typed(
    cells: pd.Series, forecast: Forecast, decimal_mark: str | None
) -> tuple[list[Any], str | None]:
    """Convert a column of text, and return its cell format. 120 becomes a number, but not 007."""
    mark = {"point": r"\.", "comma": ","}.get(decimal_mark or "", "(?!)")
    number = rf"(?=.{{1,15}}$)-?(?:0|[1-9][0-9]*)(?:{mark}[0-9]+)?"

    def all_match(pattern: str) -> bool:
        return all(map(re.compile(f"{pattern}|").fullmatch, cells))

    if all_match(number):
        return [cell and float(cell.replace(",", ".")) for cell in cells], None
    if all_match(rf"-?[0-9]{{1,6}}(?:{mark}[0-9]{{1,6}})? ?%"):
        return [cell and float(cell[:-1].replace(",", ".")) / 100 for cell in cells], "0.0%"
    return _times(cells, forecast) or _durations(cells, forecast) or (cells.tolist(), None)


def _times(cells: pd.Series, forecast: Forecast) -> tuple[list[Any], str] | None:
    """Convert dates and times if they equal the periods' own, since 01/02/2026 is ambiguous."""
    if forecast.starts is None:
        return None
    for layout, shown in (_TIMESTAMPS | _DATES | _CLOCKS).items():
        if pd.to_datetime(cells.iloc[:1], format=layout, errors="coerce").isna().any():
            continue
        stamps = pd.to_datetime(cells, format=layout, errors="coerce")
        seconds = (stamps - pd.Timestamp(0)).dt.total_seconds().to_numpy()
        for edge in forecast.starts, forecast.starts + forecast.interval:
            if layout in _CLOCKS and ((seconds - edge) % units.DAY == 0).all():
                return stamps.dt.time.tolist(), shown
            if (seconds == (edge - edge % units.DAY if layout in _DATES else edge)).all():
                return [stamp.to_pydatetime() for stamp in stamps], shown
    return None


def _durations(cells: pd.Series, forecast: Forecast) -> tuple[list[Any], str] | None:
    """Convert durations. 3:20 may be minutes or hours, so it must equal the handling time."""
    if not all(map(re.compile(r"[0-9]{1,4}(:[0-5][0-9]){1,2}|").fullmatch, cells)):
        return None
    shown = "[h]:mm:ss" if all(cell.count(":") != 1 for cell in cells) else "[m]:ss"
    seconds = np.array([np.polyval([*map(int, (cell or "0").split(":"))], 60) for cell in cells])
    busy = forecast.volumes > 0
    if shown == "[m]:ss" and not np.allclose(seconds[busy], forecast.mean_services[busy]):
        return None
    days = (seconds / units.DAY).tolist()  # as a spreadsheet counts
    return [cell and day for cell, day in zip(cells, days, strict=True)], shown
