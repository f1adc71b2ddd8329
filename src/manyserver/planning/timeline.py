"""Turns the seconds of a file's timeline into dates, weekdays and times of day."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from manyserver.model import units
from manyserver.model.validate import Floats

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def weekday_of(day: Any) -> Any:
    """Return the weekday, with 0 for Monday, of a day that is counted from 1 January 1970."""
    return (day + 3) % 7


class Calendar(NamedTuple):
    """Gives names to times, which count seconds from 1970 if ``dated``, or else from a midnight."""

    dated: bool = False
    days: Mapping[int, str] = {}
    """Each day's name as it was typed, by its number: Mon, or an ambiguous date like 01/02."""
    offset: int | None = None
    """The offset from UTC in nanoseconds, if the file names a time zone."""

    def labels(self, seconds: Floats, *, exact: bool = False) -> list[str]:
        """Format as ``2026-03-02 08:30``, ``Mon 08:30`` or ``08:30``. ``exact`` forces seconds."""
        distinct, position = np.unique(seconds, return_inverse=True)
        times = pd.Series(np.rint(distinct * 1000).astype("datetime64[ms]"))
        layout = "%H:%M:%S" if exact or times.dt.second.any() else "%H:%M"
        layout = "%H:%M:%S.%f" if times.dt.microsecond.any() else layout
        text = times.dt.strftime(f"%Y-%m-%d {layout}" if self.dated else layout)
        if self.days:
            numbers = (distinct // units.DAY).astype(int).tolist()
            text = pd.Series([self.days.get(n, "next day") for n in numbers]) + " " + text
        return text.to_numpy()[position].tolist()
