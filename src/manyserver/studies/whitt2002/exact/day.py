"""Evaluates staffing plans exactly, for a queue with a sinusoidal arrival rate."""

import numpy as np
import pandas as pd

from manyserver.exact_methods.day.solve import ExactDay
from manyserver.exact_methods.exponential_service.erlang import erlang_c
from manyserver.studies.framework.steps import Tables
from manyserver.studies.whitt2002.cases import sine_day
from manyserver.studies.whitt2002.settings.finite import TimeVarying


def day_delays(time_varying: TimeVarying, day_limit: pd.DataFrame) -> Tables:
    """Compute each period's delay probability under two plans that have the same target.

    One is the infinite-server plan. The other applies Erlang C to each period separately (SIPP).
    """
    parts = []
    for load, rows in day_limit.groupby("load"):
        day = sine_day(time_varying, load)
        target = rows["limit"].to_numpy()
        erlang_plan = np.floor(day.offered_loads).astype(int) + 1
        while (understaffed := erlang_c(erlang_plan, day.offered_loads) > target).any():
            erlang_plan[understaffed] += 1
        for plan, servers in ("infinite-server", rows["servers"]), ("Erlang C", erlang_plan):
            delays = ExactDay(day.with_servers(servers)).delay_probability
            parts.append(rows.assign(plan=plan, servers=servers, exact=delays))
    return {"day": pd.concat(parts, ignore_index=True)}
