"""The settings of the study. Time is in mean service times unless a setting gives that mean."""

from manyserver.settings.defaults import as_typed
from manyserver.settings.fields import Section
from manyserver.studies.whitt2002.settings import finite, infinite


class Settings(Section):
    """Whitt (2002), chapter 10: few servers, infinitely many, and a growing number."""

    routing: finite.Routing = as_typed({})
    """Theorem 10.2.3 and resource pooling."""
    infinite_servers: infinite.InfiniteServers = as_typed({})
    """Theorem 10.3.1 and its Gaussian approximations."""
    workload: infinite.Workload = as_typed({})
    """The workload variance in (3.12)."""
    split: infinite.Split = as_typed({})
    """The covariance (3.13) of a split stream."""
    peakedness: infinite.Peakedness = as_typed({})
    """The peakedness (3.16)."""
    recovery: infinite.Recovery = as_typed({})
    """Example 10.3.1: the return of M/GI/∞ to steady state from a given number present."""
    staffing: infinite.Staffing = as_typed({})
    """The infinite-server staffing rule."""
    time_varying: finite.TimeVarying = as_typed({})
    """Infinite-server staffing with a time-varying arrival rate."""
    steady_state: finite.SteadyState = as_typed({})
    """Theorems 10.4.1 and 10.4.3: the steady state of delay and loss systems."""
    paths: finite.Paths = as_typed({})
    """Theorems 10.4.2 and 10.4.4: the diffusion limits of delay and loss systems."""
    workload_factors: finite.WorkloadFactors = as_typed({})
    """Figures 10.1 and 10.2: the effort of estimating a blocking probability by simulation."""
    estimators: finite.Estimators = as_typed({})
    """Section 10.4.4: the estimators of the blocking probability."""
    two_phase: finite.TwoPhase = as_typed({})
    """A second check of each limit, against exact values that are extrapolated in the size."""
