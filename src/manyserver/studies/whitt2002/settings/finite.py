"""The settings of the queues with finitely many servers."""

import math
from typing import Annotated

from pydantic import Field

from manyserver.model.loads import load_at
from manyserver.settings.defaults import as_typed, linear, named
from manyserver.settings.distribution import DistributionSpec
from manyserver.settings.fields import (
    Grid,
    Numeric,
    Section,
    Servers,
    Sizes,
    SortedGrid,
    problem,
    require_positive_load,
)
from manyserver.studies.whitt2002.settings.bounds import (
    BUDGET,
    BURSTY,
    SMOOTH,
    STATE_COST,
    FiniteVarianceSpec,
    Levels,
    Load,
    LongRuns,
    Replications,
    SignedBeta,
    Time,
    Times,
    Utilization,
    require_affordable,
    require_randomness,
)

_MAX_EXACT_SERVERS = 10**5
_ROUTING_RULES = 5  # each is simulated at every utilization
_TwoPhaseScv = Annotated[float, Field(ge=0.5, le=10), Numeric]
_ShortTimes = SortedGrid[Annotated[Time, Field(le=20)]]

_LOSS_MODELS = [
    {"arrivals": "exponential", "service": "deterministic"},
    {"arrivals": SMOOTH, "service": "exponential"},
    {"arrivals": BURSTY, "service": "exponential"},
]


class Routing(Section):
    """A fixed number of servers as the utilization ρ rises to 1."""

    servers: Annotated[int, Field(ge=1, le=30), Numeric] = 3
    """The number of servers."""
    arrivals: FiniteVarianceSpec = as_typed(named("gamma", scv=2))
    """The interarrival distribution."""
    service: FiniteVarianceSpec = as_typed(named("gamma", scv=0.5))
    """The service distribution, scaled to mean 1."""
    utilizations: SortedGrid[Utilization] = as_typed([0.7, 0.9, 0.98])
    """The utilizations ρ."""
    times: Times = as_typed([0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1])
    """The times at which the queue is observed, in units of 1/(1 − ρ)² service times."""
    levels: Levels = as_typed(linear(0.15, 1.35, 7))
    """The levels at which the cdf of (1 − ρ)·Q is estimated, at the last time."""
    replications: Replications = 1000
    """The number of paths for each routing rule and utilization."""

    def check_together(self) -> None:
        require_randomness("service", [self.arrivals], [self.service])
        lengths = [self.servers * self.times[-1] / (1 - rho) ** 2 for rho in self.utilizations]
        all_rules = lengths * _ROUTING_RULES
        require_affordable("utilizations", all_rules, self.replications, len(self.times))


class SteadyState(Section):
    """Exact GI/M/m delay and loss systems against their limits."""

    arrivals: DistributionSpec = as_typed(BURSTY)
    """The interarrival distribution: exponential, deterministic, gamma or hyperexponential."""
    servers: Sizes = as_typed([100, 1000, 10_000, 100_000])
    """The numbers of servers, up to 100,000."""
    delay_betas: SortedGrid[Annotated[SignedBeta, Field(ge=0.01)]] = as_typed(
        [0.25, 0.5, 0.75, 1, 1.5, 2, 2.5]
    )
    """β = (m − γ)/√m for the delay system."""
    loss_betas: SortedGrid[SignedBeta] = as_typed(linear(-1, 3, 9))
    """β = (m − γ)/√γ for the loss system."""
    margin: Annotated[float, Field(gt=0, le=2), Numeric] = 1
    """The value of (m − γ)/γ, which the printed form of (4.23) holds fixed."""
    margin_servers: SortedGrid[Annotated[Servers, Field(le=300)]] = as_typed([10, 30, 100, 300])
    """The numbers of servers at that margin."""

    def check_together(self) -> None:
        if self.arrivals.distribution in ("lognormal", "pareto", "discrete", "empirical"):
            raise problem("arrivals", "use exponential, deterministic, gamma or hyperexponential")
        if self.arrivals.build().scv > 100:
            raise problem("arrivals", "use an scv of at most 100")
        if self.servers[-1] > _MAX_EXACT_SERVERS:
            raise problem("servers", f"use at most {_MAX_EXACT_SERVERS:,} for the exact method")
        states = sum(self.servers) * len(self.delay_betas + self.loss_betas)
        BUDGET.require("servers", work=STATE_COST * states)
        if self.delay_betas[-1] > math.sqrt(self.servers[0]) / 2:
            raise problem(
                "delay_betas",
                f"at {self.servers[0]} servers, a beta above {math.sqrt(self.servers[0]) / 2:.4g} "
                "puts the utilization below one half; use a smaller beta, or more servers",
            )


class Paths(Section):
    """Paths of GI/M/m delay and loss systems against their diffusions."""

    arrivals: FiniteVarianceSpec = as_typed(BURSTY)
    """The interarrival distribution."""
    servers: Sizes = as_typed([10, 100, 1000])
    """The numbers of servers."""
    beta: Annotated[float, Field(ge=0.01, le=4), Numeric] = 1
    """β, which is (m − γ)/√m for the delay system and (m − γ)/√γ for the loss system."""
    delay_start: Annotated[float, Field(ge=-4, le=4), Numeric] = 1
    """The delay system's initial value of (Q − m)/√m."""
    loss_start: Annotated[float, Field(ge=-4, le=0), Numeric] = -3
    """The loss system's initial value of (Q − m)/√γ."""
    times: Annotated[_ShortTimes, Field(max_length=100)] = as_typed(linear(0.25, 2, 8))
    """The times at which the mean is estimated."""
    levels: Levels = as_typed(linear(-4.25, 3.25, 11))
    """The levels at which the cdf is estimated, at the last time and in steady state."""
    replications: Replications = 1600
    """The number of paths for each system and size."""
    steady_state: LongRuns = LongRuns()
    """The runs that estimate the steady-state distribution of the largest delay system."""

    def check_together(self) -> None:
        require_positive_load("beta", [self.beta], self.servers)
        if min(self.delay_start, self.loss_start) < -math.sqrt(self.servers[0]):
            raise problem("servers", "the smallest system would start with Q < 0; use more servers")
        lengths = [size * (1 + self.times[-1]) for size in self.servers]
        both_systems = lengths + lengths
        require_affordable("servers", both_systems, self.replications, len(self.times))
        self.steady_state.require_runnable("steady_state", self.servers[-1:], [])


class WorkloadFactors(Section):
    """Exact workload factors in the M/M/m loss system."""

    servers: Sizes = as_typed([25, 50, 100, 200, 400, 800])
    """The numbers of servers."""
    betas: SortedGrid[SignedBeta] = as_typed(linear(-4, 4, 33))
    """β = (γ − m)/√γ, which is positive in overload."""
    blocking: Annotated[float, Field(ge=1e-6, le=0.9), Numeric] = 0.05
    """The blocking probability that is held fixed as the system grows."""
    growing_servers: Sizes = as_typed([10, 100, 1000, 10_000, 100_000, 1_000_000])
    """The numbers of servers at that blocking probability."""

    def check_together(self) -> None:
        states = sum(self.servers) * len(self.betas) + sum(self.growing_servers)
        BUDGET.require("servers", work=STATE_COST * states)


class LossModel(Section):
    """The interarrival and service distributions of a loss system."""

    arrivals: FiniteVarianceSpec
    """The interarrival distribution, with an scv of at least 0.1."""
    service: FiniteVarianceSpec
    """The service distribution, scaled to mean 1."""

    def check_together(self) -> None:
        if self.arrivals.build().scv < 0.1:
            raise problem("arrivals", "use an scv of at least 0.1, as (4.29) divides by √z")


class Estimators(Section):
    """Simulated estimators of the blocking probability."""

    servers: Annotated[Servers, Field(ge=10)] = 100
    """The number of servers."""
    betas: SortedGrid[SignedBeta] = as_typed([-2, -1, 0, 1, 2])
    """β = (γ − m)/√γ for M/M/m/m."""
    models: Grid[LossModel] = as_typed(_LOSS_MODELS)
    """Other loss systems, on which the approximation (4.29) is tested."""
    model_betas: SortedGrid[SignedBeta] = as_typed([-1, 0, 1])
    """β = (γ − m)/√γ for those other loss systems."""
    canonical_servers: Annotated[Servers, Field(ge=1000, le=10**6)] = 100_000
    """The number of servers m that approximates m = ∞ in (4.30)."""
    duration: Annotated[Time, Field(ge=20)] = 40
    """The length of the run from which each estimate is made."""
    warmup: Time = 8
    """The warm-up time before each run."""
    replications: Replications = 800
    """The number of estimates for each system and β."""

    def check_together(self) -> None:
        betas = self.betas + self.model_betas * len(self.models)
        horizon = self.warmup + self.duration
        lengths = [load_at(self.servers, -beta) * horizon for beta in betas]
        require_affordable("servers", lengths, self.replications)
        needed = 10 * (1 + max(model.arrivals.build().scv for model in self.models))
        if load_at(self.servers, -self.model_betas[0]) * self.duration < needed:
            raise problem("duration", f"make it long enough for {needed:.0f} bursty arrivals")


class TwoPhase(Section):
    """Queues with two-phase Coxian distributions, extrapolated from the three largest sizes."""

    arrival_scv: _TwoPhaseScv = 4
    """The scv of an interarrival time, from 0.5 to 10."""
    service_scv: _TwoPhaseScv = 2
    """The scv of a service time with few servers. With many, service is exponential."""
    few_servers: Annotated[Servers, Field(le=6)] = 3
    """The fixed number of servers."""
    utilizations: SortedGrid[Annotated[Utilization, Field(le=0.995)]] = as_typed(
        [0.8, 0.92, 0.96, 0.98], max_length=8
    )
    """The utilizations of the queue with few servers."""
    rates: SortedGrid[Load] = as_typed([10, 100, 200, 400], max_length=8)
    """The arrival rates with infinitely many servers."""
    servers: SortedGrid[Annotated[Servers, Field(ge=10, le=10**5)]] = as_typed(
        [100, 400, 1600, 6400], max_length=8
    )
    """The growing numbers of servers."""
    beta: Annotated[SignedBeta, Field(ge=0.01, le=3)] = 1
    """The spare capacity β of the many-server paths, as in ``paths.beta``."""
    factor_betas: Grid[Annotated[SignedBeta, Field(ge=-2, le=2)]] = as_typed(
        [-1, 0, 1], max_length=8
    )
    """β = (γ − m)/√γ for the workload factors of the many-server loss systems."""
    times: _ShortTimes = as_typed([0.25, 1], max_length=8)
    """The scaled times at which the paths are observed."""


class TimeVarying(Section):
    """A repeating day with exponential service and a sinusoidal arrival rate."""

    loads: SortedGrid[Annotated[Load, Field(le=2000)]] = as_typed([25, 100, 400], max_length=6)
    """The day's mean offered loads."""
    amplitude: Annotated[float, Field(ge=0, le=0.9), Numeric] = 0.5
    """The amplitude of the arrival rate, as a fraction of its mean."""
    period: Annotated[Time, Field(ge=4, le=100)] = 24
    """The length of the day, in mean service times."""
    rows: Annotated[int, Field(ge=8, le=500), Numeric] = 96
    """The number of periods in the day, each with one arrival rate and one headcount."""
    beta: Annotated[SignedBeta, Field(ge=0.3, le=3)] = 1
    """The spare capacity, in standard deviations of the infinite-server load."""
