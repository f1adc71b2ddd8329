"""The chart of a plan: the load and the headcounts over time, and the service that results."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from manyserver import style
from manyserver.model import units
from manyserver.model.validate import Floats
from manyserver.planning import charts
from manyserver.planning.forecasts.forecast import Forecast, timeline
from manyserver.planning.forecasts.summary import busiest_of_each_day, by_time

# With more periods than this, over more than so many days, only each day's busiest is drawn.
_MOST_STEPS, _MOST_DAYS_IN_FULL = 1500, 14
_MOST_QUEUES = 5
_LOAD_LOOK = {"color": "0.45", "linewidth": 1.0}
_OWN, _OTHER, _SCHEDULED = range(3)  # positions in the list of colours
# A plan and the one that it is compared with mostly coincide. So the plan is a thin line in front,
# and the other a broad, pale one behind it.
_OWN_LOOK = style.line(_OWN) | {"zorder": 3}
_OTHER_LOOK = {"color": style.COLORS[_OTHER], "linewidth": 3.6, "alpha": 0.6, "zorder": 1.8}


class _Panels:
    """Two panels on one time axis, with the headcounts above and a performance measure below."""

    def __init__(self, forecast: Forecast, rows: pd.DataFrame, targets: dict[str, Any]) -> None:
        self.figure, self._top, self._bottom = charts.panels_over_time()
        self._quantity = charts.label_main_quantity(self._bottom, rows, targets)
        totals, self._simulated = by_time(forecast, rows), rows["simulated"].any()
        self._calendar = None if forecast.starts is None else forecast.calendar
        # The axis counts days, or without times the periods from 1.
        self._unit, self._first, self._label = units.DAY, 0, "time"
        self._shown, self._daily = totals.index, False
        if self._calendar is None:
            self._unit, self._first, self._label = forecast.interval, 1, "period of the forecast"
        elif len(totals) > _MOST_STEPS and np.ptp(totals.index) > _MOST_DAYS_IN_FULL * units.DAY:
            self._shown, self._daily = busiest_of_each_day(totals).index, True
            self._label = "day (its busiest period)"
        self._length = 1.0 if self._daily else forecast.interval / self._unit

    def headcount(self, values: pd.Series, look: dict[str, Any], label: str) -> None:
        """Draw a headcount or a load."""
        self._steps(self._top, values, look, label)

    def service(self, rows: pd.DataFrame, look: dict[str, Any], label: str | None) -> None:
        """Draw the performance of the periods with arrivals, with any confidence intervals."""
        values = rows[self._quantity].where(rows["offered_load"] > 0)
        starts = self._steps(self._bottom, values, look, label)
        if self._simulated and f"{self._quantity}_low" in rows:
            shown = rows[rows.index.isin(self._shown)]
            ends = (shown[f"{self._quantity}_{end}"] for end in ("low", "high"))
            middles = starts + self._length / 2
            self._bottom.vlines(middles, *ends, linewidth=0.8, alpha=0.5, color=look["color"])

    def _steps(
        self, axes: Axes, values: pd.Series, look: dict[str, Any], label: str | None
    ) -> Floats:
        values = values[values.index.isin(self._shown)].replace(np.inf, np.nan)
        starts = values.index.to_numpy() / self._unit + self._first
        starts = np.floor(starts) if self._daily else starts
        charts.draw_steps(axes, starts, self._length, values, label=label, **look)
        return starts

    def save(self, path: Path) -> None:
        """Add the legends and the axis of time, and write the file."""
        charts.finish_over_time(self._top, self._bottom, self._calendar, self._label)
        self.figure.savefig(path)


@style.applied()
def draw_plan(
    path: Path,
    forecast: Forecast,
    rows: pd.DataFrame,
    targets: dict[str, Any],
    *,
    is_roster: bool,
    row_by_row: pd.DataFrame | None,
    apart: tuple[Forecast, pd.DataFrame] | None,
    load_in_service: Floats | None,
) -> None:
    """Draw a plan beside what it is best compared with. The keywords are as in ``Plan``."""
    panels, totals = _Panels(forecast, rows, targets), by_time(forecast, rows)
    queues = [] if forecast.queues is None else list(dict.fromkeys(forecast.queues))
    if row_by_row is not None:
        label = "roster" if is_roster else "with carry-over"
    else:
        label = "pooled" if apart else "servers"
    if queues:
        label += " (all queues)"
    panels.headcount(totals["servers"], _OWN_LOOK, label)
    panels.service(totals, _OWN_LOOK, label if row_by_row is not None or queues else None)

    if row_by_row is not None and is_roster:
        panels.service(by_time(forecast, row_by_row), _OTHER_LOOK, "as SIPP predicts")
    elif row_by_row is not None:
        other = by_time(forecast, row_by_row)
        panels.headcount(other["servers"], _OTHER_LOOK, "SIPP plan")
        panels.service(other, _OTHER_LOOK, "SIPP plan, evaluated with carry-over")
    elif apart:
        panels.headcount(by_time(*apart)["servers"], _OTHER_LOOK, "each queue alone")
    elif len(queues) <= _MOST_QUEUES:
        colours = [_OTHER, *range(_SCHEDULED + 1, _SCHEDULED + _MOST_QUEUES)]
        for colour, queue in zip(colours, queues, strict=False):
            part = by_time(forecast, rows[forecast.queues == queue])
            panels.headcount(part["servers"], style.line(colour), charts.plain_label(queue))
            panels.service(part, style.line(colour), None)

    if (totals["scheduled"] > totals["servers"]).any():
        panels.headcount(totals["scheduled"], style.line(_SCHEDULED), "scheduled")
    if load_in_service is None:
        panels.headcount(totals["offered_load"], _LOAD_LOOK, "offered load (erlangs)")
    else:  # it lags the arrivals, and the headcount must follow it
        load = pd.Series(load_in_service).groupby(timeline(forecast)).sum()
        panels.headcount(load, _LOAD_LOOK, "load in service, if nobody waited")
    panels.save(path)
