"""Makes a plan with carry-over, in which each period inherits the queue of the one before."""

from collections.abc import Iterable
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from manyserver.limits.day.load import infinite_server_load
from manyserver.model.day import Day
from manyserver.model.distributions import Exponential
from manyserver.model.errors import quietly
from manyserver.model.validate import Floats
from manyserver.planning.day.staff_day import staff_day
from manyserver.planning.day.timetable import Timetable
from manyserver.planning.forecasts.forecast import Forecast, as_days, is_round_the_clock, series_ids
from manyserver.planning.forecasts.plan import Plan
from manyserver.planning.forecasts.request import Request
from manyserver.planning.forecasts.sipp import sipp_table
from manyserver.planning.notices import warn
from manyserver.planning.steady import fractional


def plan_with_carry_over(forecast: Forecast, request: Request) -> Plan:
    """Find the fewest servers with which every period meets the targets, or evaluate a roster."""
    if not request.repeats and is_round_the_clock(forecast):
        warn("the plan starts empty; if the work goes round the clock, give --repeats")
    solve = partial(_carry_over_table, forecast, request)
    if (roster := request.roster(forecast)) is None:
        rows = solve(None, min_servers=request.min_servers, block=request.block_periods)
    else:
        rows = fractional.mix(solve, roster, request.targets, coupled=True)
    rows["scheduled"] = request.scheduled(forecast, rows["servers"])
    return PlanWithCarryOver(forecast, rows, request=request.without_progress())


class PlanWithCarryOver(Plan):
    """A plan whose comparison with SIPP takes time, and so is computed only on demand."""

    @cached_property
    def row_by_row(self) -> pd.DataFrame:
        with quietly():
            steady = sipp_table(self.forecast, self.request)
            if self.is_roster:
                return steady
            return _carry_over_table(self.forecast, self.request, steady["servers"].to_numpy())

    @cached_property
    def load_in_service(self) -> Floats:
        forecast, repeats = self.forecast, self.request.repeats
        days, load = as_days(forecast), np.zeros(len(forecast))
        service = self.request.keywords.get("service", Exponential(1.0))
        for periods in _periods_of_each_queue(forecast):
            volumes, means = days["volumes"][periods], days["mean_services"][periods]
            day = Day(volumes, 0, forecast.interval, service, mean_services=means, repeats=repeats)
            timetable = Timetable.of(day, days["starts"][periods])
            for segment, again in timetable.segments(np.zeros(periods.size, bool)):
                load[periods[segment]] = infinite_server_load(timetable.day(segment, repeats=again))
        return load


def _periods_of_each_queue(forecast: Forecast) -> Iterable[Any]:
    series = series_ids(forecast)
    return pd.Series(series).groupby(series).indices.values()


def _carry_over_table(
    forecast: Forecast, request: Request, roster: Floats | None, **options: Any
) -> pd.DataFrame:
    """Evaluate a roster with carry-over or, if it is None, find the fewest servers."""
    days = as_days(forecast)
    # A day that repeats has no breaks, so each queue is then a call of its own.
    parts = _periods_of_each_queue(forecast) if request.repeats else [np.arange(len(forecast))]
    tables = [
        staff_day(
            **{name: values[periods] for name, values in days.items()},
            interval=forecast.interval,
            servers=None if roster is None else roster[periods],
            repeats=request.repeats,
            **options,
            **request.keywords,
        ).set_axis(periods)
        for periods in parts
    ]
    return pd.concat(tables).sort_index().reset_index(drop=True)
