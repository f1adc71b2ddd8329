"""``staff_forecast``: a headcount for each period of a forecast.

The options become a ``Request``. Either ``sipp`` or ``carry_over`` turns that and the
forecast into a ``Plan``, which ``plan_writer`` and the charts put into files.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from manyserver.model import units
from manyserver.model.errors import InputError, quietly
from manyserver.model.validate import whole
from manyserver.planning.forecasts.carry_over import plan_with_carry_over
from manyserver.planning.forecasts.forecast import Forecast
from manyserver.planning.forecasts.plan import Plan
from manyserver.planning.forecasts.request import Request
from manyserver.planning.forecasts.sipp import checked_as_day, plan_by_sipp
from manyserver.planning.notices import keeping_warnings, warn

_LONG_INTERVAL = 2 * units.HOUR


@keeping_warnings
def staff_forecast(
    forecast: Forecast,
    *,
    carry_over: bool = False,
    pool: bool = False,
    fractional: bool = False,
    shrinkage: float = 0.0,
    servers: float | None = None,
    min_servers: int = 0,
    block: float | str | None = None,
    repeats: bool = False,
    **keywords: Any,
) -> Plan:
    """Find the fewest servers for each period of a forecast, or evaluate its roster.

    By default each period is a steady state of its own (SIPP), as in ``staff_many``. The plan is
    then checked with carry-over, and an ``UnreliableResultWarning`` names the worst period if one
    misses a target by more than two percentage points. Each queue has its own servers. A headcount
    of n + f stands for n + 1 servers in a fraction f of the time, and n in the rest.

    Parameters
    ----------
    forecast
        From ``read_forecast`` or ``tally``.
    carry_over
        Plan with the queue that one period leaves to the next, as ``staff_day`` does.
    pool
        Staff all queues as one, and keep the plan for each alone in ``apart``.
    fractional
        Give headcounts in hundredths. This cannot be combined with ``carry_over``.
    servers, min_servers
        For every period: a headcount to evaluate in place of the search, or the minimum to find.
    block, repeats
        With ``carry_over``: how long a headcount is held, in seconds or as ``"2h"``, and whether
        each day's end runs into its own start.
    shrinkage, **keywords
        The targets, the distributions, ``seed`` and ``progress``, as for ``staff_many``.

    Returns
    -------
    Plan
        Its ``rows`` hold the headcount and the service of each period. It can be written and drawn.

    References
    ----------
    Green, Kolesar and Whitt (2007), Coping with time-varying demand when setting staffing
    requirements for a service system, Production and Operations Management 16, 13–39.

    Examples
    --------
    >>> import pandas as pd
    >>> import manyserver as ms
    >>> rows = pd.DataFrame({"time": ["8:00", "8:30"], "calls": [100, 120]})
    >>> plan = ms.staff_forecast(ms.read_forecast(rows, mean_service=180), service_level=(0.8, 20))
    >>> plan.rows["servers"].tolist(), plan.hours()
    ([14, 16], 15.0)
    """
    if not isinstance(forecast, Forecast):
        raise InputError("give a Forecast, such as read_forecast('forecast.csv')")
    if np.isnan(forecast.mean_services).any():
        raise InputError(
            "the forecast has no handling times: give it one, as in "
            "read_forecast(forecast.to_frame(), mean_service='3min')"
        )
    if (block is not None or repeats) and not carry_over:
        raise InputError(f"{'--repeats' if repeats else '--block'} needs --carry-over")
    if fractional and carry_over:
        raise InputError("--carry-over plans whole servers: leave out --fractional")
    is_roster = servers is not None or forecast.has_roster
    if is_roster and (fractional or min_servers or block is not None):
        option = "--fractional" if fractional else "--min-servers" if min_servers else "--block"
        raise InputError(f"{option} is for making a plan, not for evaluating given headcounts")
    request = Request(
        keywords | {"shrinkage": shrinkage},
        servers=servers,
        min_servers=whole("min_servers", min_servers, 0),
        fractional=fractional,
        carry_over=carry_over,
        block_periods=_periods_in(block, forecast.interval),
        repeats=repeats,
    )
    _warn_of_assumptions(forecast, request)

    make_plan = plan_with_carry_over if carry_over else plan_by_sipp
    if pool and (pooled := _pooled(forecast)) is not None:
        with quietly():
            apart = make_plan(forecast, request)
        plan = replace(make_plan(pooled, request), apart=apart)
    else:
        plan = make_plan(forecast, request)
    plan = replace(plan, notes=forecast.notes)
    return plan if carry_over else checked_as_day(plan)


def _periods_in(block: float | str | None, interval: float) -> int:
    if block is None:
        return 1
    periods = units.seconds(block, "--block") / interval
    if periods < 1 or not math.isclose(periods, round(periods)):
        raise InputError(f"--block must be a multiple of the periods' {units.describe(interval)}")
    return round(periods)


def _warn_of_assumptions(forecast: Forecast, request: Request) -> None:
    if forecast.interval > _LONG_INTERVAL:
        warn(
            f"each volume is spread evenly over {units.describe(forecast.interval)}, so busy hours "
            "need more servers than this plan shows"
        )
    if forecast.servers is not None and request.shrinkage:
        warn(
            f"{forecast.used['servers']} is read as staff at work, after shrinkage. If it holds "
            "the staff scheduled before shrinkage, give it as --scheduled-column"
        )


def _pooled(forecast: Forecast) -> Forecast | None:
    """Pool all queues into one. If there is only one, warn and return None."""
    pooled = forecast.pooled()
    if len(pooled) == len(forecast) and forecast.queues is None:
        warn("--pool: there is only one queue; if there are more, name their column with --by")
        return None
    return pooled
