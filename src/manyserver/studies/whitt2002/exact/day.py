"""What each staffing plan gives on a day whose arrival rate is a sine wave."""

import numpy as np
import pandas as pd

from manyserver.exact_methods.day.solve import ExactDay
from manyserver.exact_methods.exponential_service.erlang import erlang_c
from manyserver.studies.framework.steps import Tables
from manyserver.studies.whitt2002.cases import sine_day
from manyserver.studies.whitt2002.settings.finite import TimeVarying


def day_delays(time_varying: TimeVarying, day_limit: pd.DataFrame) -> Tables:
    """Each row's delay probability under the rule's plan, and under Erlang C's for that target."""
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
