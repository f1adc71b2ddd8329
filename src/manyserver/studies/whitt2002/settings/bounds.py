"""The ranges, default distributions and cost limits that the sections of the settings share."""

import math
from collections.abc import Iterable
from typing import Annotated

from pydantic import AfterValidator, Field

from manyserver.settings.budget import Budget
from manyserver.settings.defaults import named
from manyserver.settings.distribution import DistributionSpec
from manyserver.settings.fields import Number, Numeric, Section, SortedGrid, problem

BUDGET = Budget(work=5e9, path=4e6, values=1e7)
STATE_COST = 10  # a state of an exact solution costs about as much as this many customers
_PATH_OVERHEAD = 1000  # starting a path costs about as much as this many customers


def _finite_variance(spec: DistributionSpec) -> DistributionSpec:
    if math.isinf(spec.build().scv):
        raise ValueError("these limits need a finite variance; use a Pareto shape above 2")
    return spec


FiniteVarianceSpec = Annotated[DistributionSpec, AfterValidator(_finite_variance)]
Replications = Annotated[int, Field(ge=10, le=10**5), Numeric]
Time = Annotated[float, Field(ge=0.01, le=10**5), Numeric]
Times = SortedGrid[Time]
Levels = SortedGrid[Number]
Load = Annotated[float, Field(ge=1, le=10**7), Numeric]
Utilization = Annotated[float, Field(ge=0.01, le=0.999), Numeric]
Target = Annotated[float, Field(ge=1e-9, lt=0.5), Numeric]
SignedBeta = Annotated[float, Field(ge=-6, le=6), Numeric]

BURSTY = named("gamma", scv=4)
SMOOTH = named("gamma", scv=0.25)


def require_affordable(
    key: str, customers: Iterable[float], replications: int, observations: float = 1
) -> None:
    """Reject runs that need too much memory or time, given the customers per path of each case."""
    lengths = list(customers)
    work = replications * sum(length + observations + _PATH_OVERHEAD for length in lengths)
    BUDGET.require(key, path=max(lengths))
    BUDGET.require("replications", work=work, values=replications * observations)


def require_randomness(
    key: str, arrivals: Iterable[DistributionSpec], services: list[DistributionSpec]
) -> None:
    if any(a.build().scv + s.build().scv == 0 for a in arrivals for s in services):
        raise problem(key, "nothing is random; make the arrivals or the service non-constant")


class LongRuns(Section):
    """Paths that are observed in steady state, once per mean service time."""

    warmup: Time = 25
    """The warm-up before the first observation, in mean service times."""
    observations: Annotated[int, Field(ge=1, le=10**5), Numeric] = 250
    """The number of observations on each path."""
    replications: Replications = 32
    """The number of paths for each case."""

    def require_runnable(self, key: str, loads: Iterable[float], lags: Iterable[float]) -> None:
        """Check the cost of one case per load, with each observation repeated after each lag."""
        offsets = [0.0, *lags]
        horizon = self.warmup + self.observations + offsets[-1]
        lengths = [load * horizon for load in loads]
        require_affordable(key, lengths, self.replications, self.observations * len(offsets))
