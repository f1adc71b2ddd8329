"""The grids of the study. Time is in mean service times unless a service law gives its mean."""

from manyserver.settings.defaults import as_typed
from manyserver.settings.fields import Section
from manyserver.studies.whitt2002.settings.finite import (
    Estimators,
    Paths,
    Routing,
    SteadyState,
    TimeVarying,
    TwoPhase,
    WorkloadFactors,
)
from manyserver.studies.whitt2002.settings.infinite import (
    InfiniteServers,
    Peakedness,
    Recovery,
    Split,
    Staffing,
    Workload,
)


class Settings(Section):
    """Whitt (2002), chapter 10: few servers, infinitely many, and a growing number."""

    routing: Routing = as_typed({})
    """Theorem 10.2.3 and resource pooling."""
    infinite_servers: InfiniteServers = as_typed({})
    """Theorem 10.3.1 and its Gaussian approximations."""
    workload: Workload = as_typed({})
    """The workload variance in (3.12)."""
    split: Split = as_typed({})
    """The covariance (3.13) of a split stream."""
    peakedness: Peakedness = as_typed({})
    """The peakedness (3.16)."""
    recovery: Recovery = as_typed({})
    """Example 10.3.1."""
    staffing: Staffing = as_typed({})
    """The infinite-server staffing rule."""
    time_varying: TimeVarying = as_typed({})
    """The same rule when the arrival rate changes through the day."""
    steady_state: SteadyState = as_typed({})
    """Theorems 10.4.1 and 10.4.3."""
    paths: Paths = as_typed({})
    """Theorems 10.4.2 and 10.4.4."""
    workload_factors: WorkloadFactors = as_typed({})
    """Figures 10.1 and 10.2."""
    estimators: Estimators = as_typed({})
    """The estimators of section 10.4.4."""
    two_phase: TwoPhase = as_typed({})
    """A second route to each limit: exact values, extrapolated in the size."""
