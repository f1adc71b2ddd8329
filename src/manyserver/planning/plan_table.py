"""The columns of a plan, which are the same for every staffing method."""

import numpy as np
import pandas as pd

from manyserver.model.quantities import MEASURES
from manyserver.model.validate import Floats
from manyserver.planning.targets import Targets, to_schedule

IDLE = dict.fromkeys(MEASURES, 0.0) | {
    "servers": 0,
    "service_level": 1.0,
    "meets_targets": True,
    "overloaded": False,
    "method": "no arrivals",
    "simulated": False,
}
"""The results for a period in which nobody arrives."""


def plan_table(
    plan: pd.DataFrame, loads: Floats, shrinkage: float, targets: Targets
) -> pd.DataFrame:
    """Complete a table that has the columns of ``IDLE``, and put its columns in order."""
    plan["servers"] = plan["servers"].astype(np.int64)
    plan["offered_load"] = loads
    plan["scheduled"] = to_schedule(plan["servers"].to_numpy(), shrinkage)
    plan["beta"] = (plan["servers"] - loads) / np.sqrt(np.where(loads > 0, loads, np.nan))
    first = ["offered_load", "servers", "scheduled", "beta", *targets.measures]
    intervals = [name for name in plan if name.rpartition("_")[0] in targets.measures]
    return plan[[*first, *intervals, "meets_targets", "overloaded", "method", "simulated"]]
