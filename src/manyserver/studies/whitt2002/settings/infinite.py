"""The settings of the queues with infinitely many servers."""

import math
from typing import Annotated

from pydantic import Field

from manyserver.model.distributions import FiniteSupport
from manyserver.settings.defaults import as_typed, linear, named
from manyserver.settings.distribution import DistributionSpec
from manyserver.settings.fields import Grid, Numeric, Section, SortedGrid, problem
from manyserver.studies.whitt2002.settings.bounds import (
    BURSTY,
    SMOOTH,
    FiniteVarianceSpec,
    Levels,
    Load,
    LongRuns,
    Replications,
    Target,
    Time,
    Times,
    Utilization,
    require_affordable,
    require_randomness,
)

_LOGNORMAL = named("lognormal", scv=2)
_TWO_VALUED = named("discrete", values=[1, 3], probabilities=[0.5, 0.5])


class InfiniteServers(Section):
    """An infinite-server queue that starts empty, with finitely many service times."""

    arrivals: FiniteVarianceSpec = as_typed(BURSTY)
    """The interarrival distribution."""
    service: DistributionSpec = as_typed(_TWO_VALUED)
    """The service time: deterministic, discrete or empirical, with at most 100 values."""
    rates: SortedGrid[Load] = as_typed([2, 16, 128])
    """The arrival rates."""
    times: Times = as_typed(linear(0.5, 5, 10))
    """The times at which the mean and variance are estimated."""
    lags: Times = as_typed(linear(0.5, 3.5, 7))
    """The lags of the covariance, counted from the longest service time."""
    interval: Time = 3
    """The length of the interval in which departures are counted."""
    levels: Levels = as_typed(linear(-2, 2, 9))
    """The levels of the steady-state cdf, in standard deviations from the mean."""
    replications: Replications = 5000
    """The number of paths for each rate."""

    @property
    def longest_service(self) -> float:
        spec = self.service.build()
        assert isinstance(spec, FiniteSupport)
        return float(spec.atoms[0][-1])

    def check_together(self) -> None:
        spec = self.service.build()
        if not isinstance(spec, FiniteSupport) or spec.atoms[0].size > 100:
            raise problem("service", "use D, or a discrete distribution with at most 100 values")
        require_randomness("service", [self.arrivals], [self.service])
        horizon = max(self.times[-1], self.longest_service + max(self.lags[-1], self.interval))
        lengths = [rate * horizon for rate in self.rates]
        require_affordable("rates", lengths, self.replications, len(self.times + self.lags))


class Workload(Section):
    """The workload of M/D/∞."""

    durations: Times = as_typed(linear(0.5, 3, 6))
    """The service times."""
    rate: Load = 20
    """The arrival rate."""
    replications: Replications = 2000
    """The number of paths for each service time."""

    def check_together(self) -> None:
        require_affordable("rate", [self.rate * x for x in self.durations], self.replications)


class Split(Section):
    """A Poisson stream of rate 1, split in two by the length of each interarrival time."""

    shares: SortedGrid[Utilization] = as_typed(linear(0.1, 0.9, 9))
    """The fractions of customers in class 1, which arrives after short interarrival times."""
    duration: Time = 200
    """The length of a path."""
    replications: Replications = 3000
    """The number of paths for each fraction."""

    def check_together(self) -> None:
        require_affordable("duration", [self.duration] * len(self.shares), self.replications)


class Peakedness(LongRuns):
    """The steady state of GI/GI/∞."""

    arrivals: Grid[FiniteVarianceSpec] = as_typed([SMOOTH, named("hyperexponential", scv=4)])
    """The interarrival distributions."""
    services: Grid[DistributionSpec] = as_typed(
        ["deterministic", _TWO_VALUED, "exponential", _LOGNORMAL]
    )
    """The service distributions, scaled to mean 1."""
    loads: SortedGrid[Load] = as_typed([2, 20, 200])
    """The offered loads."""
    target: Target = 0.1
    """The tail probability for which (4.10) chooses the servers."""

    def check_together(self) -> None:
        require_randomness("services", self.arrivals, self.services)
        self.require_runnable("loads", self.loads * len(self.arrivals) * len(self.services), [])


class Recovery(LongRuns):
    """Stationary M/GI/∞, conditioned on the number present at an earlier time."""

    services: Grid[DistributionSpec] = as_typed(["deterministic", "exponential", _LOGNORMAL])
    """The service distributions, scaled to mean 1."""
    load: Load = 10
    """The offered load."""
    present: Annotated[int, Field(ge=0, le=10**7), Numeric] = 15
    """The number present at the earlier time."""
    lags: SortedGrid[Annotated[Time, Field(ge=0.1)]] = as_typed([0.2, 0.4, 0.7, 1, 1.5, 2, 3])
    """How much later the mean and variance are estimated."""
    observations: Annotated[int, Field(ge=1, le=10**5), Numeric] = 4000
    """The number of observations on each path."""

    def check_together(self) -> None:
        log_pmf = self.present * math.log(self.load) - self.load - math.lgamma(self.present + 1)
        seen = math.exp(log_pmf) * self.observations * self.replications
        if seen < 300:
            raise problem(
                "present",
                f"this number would be seen about {seen:.2g} times, and 300 are needed; "
                "choose one nearer the load, or make more observations",
            )
        self.require_runnable("load", [self.load] * len(self.services), self.lags)


class Staffing(Section):
    """The rules (4.10) and (4.11), against the Poisson distribution of M/GI/∞."""

    targets: Grid[Target] = as_typed([0.2, 0.1, 0.01])
    """The tail probabilities to meet."""
    loads: SortedGrid[Load] = as_typed([10, 100, 1000, 10_000, 100_000, 1_000_000])
    """The offered loads given to (4.10)."""
    utilizations: SortedGrid[Utilization] = as_typed([0.7, 0.9, 0.97, 0.99, 0.997, 0.999])
    """The utilizations given to (4.11)."""
