"""The options of a staffing plan for a forecast, whichever method then solves it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from manyserver.model.errors import InputError
from manyserver.model.validate import Floats, nonnegative
from manyserver.planning.forecasts.forecast import Forecast
from manyserver.planning.outputs import targets_in
from manyserver.planning.steady import fractional
from manyserver.planning.targets import Targets, to_schedule


@dataclass(frozen=True)
class Request:
    """The validated options of ``staff_forecast``."""

    keywords: dict[str, Any]
    """The keywords that ``staff_many`` and ``staff_day`` share, such as the targets."""
    servers: float | None = None
    min_servers: int = 0
    fractional: bool = False
    carry_over: bool = False
    block_periods: int = 1
    repeats: bool = False

    @cached_property
    def targets(self) -> Targets:
        """The targets among the keywords."""
        return Targets.of(**targets_in(self.keywords))

    @property
    def shrinkage(self) -> float:
        """The fraction of scheduled time that is not spent serving."""
        return self.keywords.get("shrinkage", 0.0)

    def without_progress(self) -> "Request":
        """Return a copy without the progress callback, for a finished plan to keep."""
        kept = {name: value for name, value in self.keywords.items() if name != "progress"}
        return replace(self, keywords=kept)

    def roster(self, forecast: Forecast) -> Floats | None:
        """Return the staff at work in each period, or None if the headcounts are to be found."""
        if self.servers is not None:
            if forecast.has_roster:
                raise InputError("give --servers or a column of headcounts, not both")
            return np.full(len(forecast), nonnegative("servers", self.servers))
        if forecast.scheduled is not None:
            return forecast.scheduled * (1 - self.shrinkage)
        return forecast.servers

    def scheduled(self, forecast: Forecast, servers: pd.Series) -> Any:
        """Return the staff to schedule for these servers, or the roster's own if it has them."""
        if (given := forecast.scheduled) is not None:
            return given if (given % 1).any() else given.astype(np.int64)
        if self.fractional or servers.dtype.kind == "f":
            return fractional.scheduled(servers.to_numpy(), self.shrinkage)
        return to_schedule(servers.to_numpy(), self.shrinkage)
