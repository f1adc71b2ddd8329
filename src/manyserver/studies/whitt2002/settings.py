"""The grids of the study. Time is in mean service times unless a service law gives its mean."""

import math
from collections.abc import Iterable
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from manyserver.model.distributions import FiniteSupport
from manyserver.studies.settings import (
    Grid,
    Law,
    Numeric,
    Section,
    Servers,
    Sizes,
    problem,
    require_positive_load,
)
from manyserver.studies.whitt2002.bounds import (
    MAX_WORK,
    Levels,
    LightLaw,
    Load,
    Replications,
    Rising,
    SignedBeta,
    Target,
    Time,
    Times,
    Utilization,
    require_affordable,
    require_randomness,
)

_MAX_EXACT_SERVERS = 10**5


def _linear(start: float, stop: float, count: int) -> Any:
    return {"from": start, "to": stop, "count": count, "spacing": "linear"}


def _law(distribution: str, **parameters: object) -> Any:
    return {"distribution": distribution, **parameters}


_BURSTY = _law("gamma", scv=4)
_SMOOTH = _law("gamma", scv=0.25)
_LOGNORMAL = _law("lognormal", scv=2)
_TWO_VALUED = _law("discrete", values=[1, 3], probabilities=[0.5, 0.5])
_CONSTANT: Any = "deterministic"
_EXPONENTIAL: Any = "exponential"
_LOSS_MODELS: Any = [
    {"arrivals": _EXPONENTIAL, "service": _CONSTANT},
    {"arrivals": _SMOOTH, "service": _EXPONENTIAL},
    {"arrivals": _BURSTY, "service": _EXPONENTIAL},
]


class Routing(Section):
    """A fixed number of servers as the utilization ρ rises to 1."""

    servers: Annotated[int, Field(ge=1, le=30), Numeric] = 3
    """The number of servers."""
    arrivals: LightLaw = Field(default=_law("gamma", scv=2))
    """The interarrival law."""
    service: LightLaw = Field(default=_law("gamma", scv=0.5))
    """The service law, scaled to mean 1."""
    utilizations: Annotated[Grid[Utilization], Rising] = Field(default=[0.7, 0.9, 0.98])
    """The values of ρ."""
    times: Times = Field(default=[0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1])
    """When the queue is observed, in units of 1/(1 − ρ)² service times."""
    levels: Levels = Field(default=_linear(0.15, 1.35, 7))
    """Where the cdf of (1 − ρ)·Q is estimated, at the last time."""
    replications: Replications = 2400
    """Paths for each rule and utilization."""

    @model_validator(mode="after")
    def _feasible(self) -> Self:
        require_randomness("service", [self.arrivals], [self.service])
        lengths = [self.servers * self.times[-1] / (1 - rho) ** 2 for rho in self.utilizations]
        require_affordable("utilizations", 5 * lengths, self.replications, len(self.times))
        return self


class InfiniteServers(Section):
    """An infinite-server queue that starts empty, with finitely many service times."""

    arrivals: LightLaw = Field(default=_BURSTY)
    """The interarrival law."""
    service: Law = Field(default=_TWO_VALUED)
    """A deterministic, discrete or empirical law with at most 100 values."""
    rates: Annotated[Grid[Load], Rising] = Field(default=[2, 16, 128])
    """The arrival rates."""
    times: Times = Field(default=_linear(0.5, 5, 10))
    """When the mean and variance are estimated."""
    lags: Times = Field(default=_linear(0.5, 3.5, 7))
    """Lags of the covariance, counted from the longest service time."""
    interval: Time = 3
    """The length of the interval in which departures are counted."""
    levels: Levels = Field(default=_linear(-2, 2, 9))
    """Where the steady-state cdf is estimated, in standard deviations from the mean."""
    replications: Replications = 5000
    """Paths for each rate."""

    @property
    def longest_service(self) -> float:
        law = self.service.build()
        assert isinstance(law, FiniteSupport)
        return float(law.atoms[0][-1])

    @model_validator(mode="after")
    def _feasible(self) -> Self:
        law = self.service.build()
        if not isinstance(law, FiniteSupport) or law.atoms[0].size > 100:
            raise problem("service", "use a deterministic or discrete law with at most 100 values")
        require_randomness("service", [self.arrivals], [self.service])
        horizon = max(self.times[-1], self.longest_service + max(self.lags[-1], self.interval))
        lengths = [rate * horizon for rate in self.rates]
        require_affordable("rates", lengths, self.replications, len(self.times + self.lags))
        return self


class Workload(Section):
    """The workload of M/D/∞."""

    durations: Times = Field(default=_linear(0.5, 3, 6))
    """The service times."""
    rate: Load = 20
    """The arrival rate."""
    replications: Replications = 2000
    """Paths for each service time."""

    @model_validator(mode="after")
    def _feasible(self) -> Self:
        require_affordable("rate", [self.rate * x for x in self.durations], self.replications)
        return self


class Split(Section):
    """A Poisson stream of rate 1, split in two by the length of each interarrival time."""

    shares: Annotated[Grid[Utilization], Rising] = Field(default=_linear(0.1, 0.9, 9))
    """The share of customers in the class that follows the short gaps."""
    duration: Time = 200
    """The length of a path."""
    replications: Replications = 3000
    """Paths for each share."""

    @model_validator(mode="after")
    def _feasible(self) -> Self:
        require_affordable("duration", [self.duration] * len(self.shares), self.replications)
        return self


class LongRuns(Section):
    """Paths that are observed in steady state, once in each mean service time."""

    warmup: Time = 25
    """Mean service times that pass before the first observation."""
    observations: Annotated[int, Field(ge=1, le=10**5), Numeric] = 250
    """Observations on each path."""
    replications: Replications = 32
    """Paths for each case."""

    def require_runnable(self, key: str, loads: Iterable[float], lags: Iterable[float]) -> None:
        """For one case at each load, with each observation repeated after each of the lags."""
        offsets = [0.0, *lags]
        horizon = self.warmup + self.observations + offsets[-1]
        lengths = [load * horizon for load in loads]
        require_affordable(key, lengths, self.replications, self.observations * len(offsets))


class Peakedness(LongRuns):
    """The steady state of GI/GI/∞."""

    arrivals: Grid[LightLaw] = Field(default=[_SMOOTH, _law("hyperexponential", scv=4)])
    """The interarrival laws."""
    services: Grid[Law] = Field(default=[_CONSTANT, _TWO_VALUED, _EXPONENTIAL, _LOGNORMAL])
    """The service laws, scaled to mean 1."""
    loads: Annotated[Grid[Load], Rising] = Field(default=[2, 20, 200])
    """The offered loads."""
    target: Target = 0.1
    """The tail probability for which (4.10) chooses the servers."""

    @model_validator(mode="after")
    def _feasible(self) -> Self:
        require_randomness("services", self.arrivals, self.services)
        self.require_runnable("loads", self.loads * len(self.arrivals) * len(self.services), [])
        return self


class Recovery(LongRuns):
    """Stationary M/GI/∞ after the moments at which a given number is present."""

    services: Grid[Law] = Field(default=[_CONSTANT, _EXPONENTIAL, _LOGNORMAL])
    """The service laws, scaled to mean 1."""
    load: Load = 10
    """The offered load."""
    present: Annotated[int, Field(ge=0, le=10**7), Numeric] = 15
    """The number present."""
    lags: Annotated[Grid[Annotated[Time, Field(ge=0.1)]], Rising] = Field(
        default=[0.2, 0.4, 0.7, 1, 1.5, 2, 3]
    )
    """The times that pass."""
    observations: Annotated[int, Field(ge=1, le=10**5), Numeric] = 4000
    """Observations on each path."""

    @model_validator(mode="after")
    def _feasible(self) -> Self:
        log_chance = self.present * math.log(self.load) - self.load - math.lgamma(self.present + 1)
        seen = math.exp(log_chance) * self.observations * self.replications
        if seen < 300:
            raise problem(
                "present",
                f"this number would be seen about {seen:.2g} times, and 300 are needed; "
                "choose one nearer the load, or make more observations",
            )
        self.require_runnable("load", [self.load] * len(self.services), self.lags)
        return self


class Staffing(Section):
    """The rules (4.10) and (4.11), against the Poisson law of M/GI/∞."""

    targets: Grid[Target] = Field(default=[0.2, 0.1, 0.01])
    """The tail probabilities to meet."""
    loads: Annotated[Grid[Load], Rising] = Field(
        default=[10, 100, 1000, 10_000, 100_000, 1_000_000]
    )
    """The offered loads given to (4.10)."""
    utilizations: Annotated[Grid[Utilization], Rising] = Field(
        default=[0.7, 0.9, 0.97, 0.99, 0.997, 0.999]
    )
    """The utilizations given to (4.11)."""


class SteadyState(Section):
    """Exact GI/M/m delay and loss systems against their limits."""

    arrivals: Law = Field(default=_BURSTY)
    """An exponential, deterministic, gamma or hyperexponential law."""
    servers: Sizes = Field(default=[100, 1000, 10_000, 100_000])
    """The numbers of servers, up to 100,000."""
    delay_betas: Annotated[Grid[Annotated[SignedBeta, Field(ge=0.01)]], Rising] = Field(
        default=[0.25, 0.5, 0.75, 1, 1.5, 2, 2.5]
    )
    """β = (m − γ)/√m for the delay system."""
    loss_betas: Annotated[Grid[SignedBeta], Rising] = Field(default=_linear(-1, 3, 9))
    """β = (m − γ)/√γ for the loss system."""
    margin: Annotated[float, Field(gt=0, le=2), Numeric] = 1
    """(m − γ)/γ, which (4.23) as printed holds fixed."""
    margin_servers: Annotated[Grid[Annotated[Servers, Field(le=300)]], Rising] = Field(
        default=[10, 30, 100, 300]
    )
    """The numbers of servers at that margin."""

    @model_validator(mode="after")
    def _feasible(self) -> Self:
        if self.arrivals.distribution in ("lognormal", "pareto", "discrete", "empirical"):
            raise problem("arrivals", "use exponential, deterministic, gamma or hyperexponential")
        if self.arrivals.build().scv > 100:
            raise problem("arrivals", "use an scv of at most 100")
        if self.servers[-1] > _MAX_EXACT_SERVERS:
            raise problem("servers", f"the exact method reaches {_MAX_EXACT_SERVERS:,} servers")
        if sum(self.servers) * len(self.delay_betas + self.loss_betas) > MAX_WORK / 10:
            raise problem("servers", "this grid would take many minutes; use fewer sizes or betas")
        if self.delay_betas[-1] > math.sqrt(self.servers[0]) / 2:
            raise problem(
                "delay_betas",
                f"at {self.servers[0]} servers, a beta above {math.sqrt(self.servers[0]) / 2:.4g} "
                "puts the utilization below one half; use a smaller beta, or more servers",
            )
        return self


class Paths(Section):
    """Paths of GI/M/m delay and loss systems against their diffusions."""

    arrivals: LightLaw = Field(default=_BURSTY)
    """The interarrival law."""
    servers: Sizes = Field(default=[10, 100, 1000])
    """The numbers of servers."""
    beta: Annotated[float, Field(ge=0.01, le=4), Numeric] = 1
    """(m − γ)/√m for the delay system, and (m − γ)/√γ for the loss system."""
    delay_start: Annotated[float, Field(ge=-4, le=4), Numeric] = 1
    """The delay system's first value of (Q − m)/√m."""
    loss_start: Annotated[float, Field(ge=-4, le=0), Numeric] = -3
    """The loss system's first value of (Q − m)/√γ."""
    times: Annotated[Grid[Annotated[Time, Field(le=20)]], Rising, Field(max_length=100)] = Field(
        default=_linear(0.25, 2, 8)
    )
    """When the mean is estimated."""
    levels: Levels = Field(default=_linear(-4.25, 3.25, 11))
    """Where the cdf is estimated, at the last time and in steady state."""
    replications: Replications = 3000
    """Paths for each system and size."""
    steady_state: LongRuns = LongRuns()
    """The runs that give the law of the idle servers in the largest delay system."""

    @model_validator(mode="after")
    def _feasible(self) -> Self:
        require_positive_load("beta", [self.beta], self.servers)
        if min(self.delay_start, self.loss_start) < -math.sqrt(self.servers[0]):
            raise problem("servers", "the smallest system would start below empty; use more")
        lengths = [size * (1 + self.times[-1]) for size in self.servers]
        require_affordable("servers", 2 * lengths, self.replications, len(self.times))
        self.steady_state.require_runnable("steady_state", self.servers[-1:], [])
        return self


class WorkloadFactors(Section):
    """Exact workload factors in the M/M/m loss system."""

    servers: Sizes = Field(default=[25, 50, 100, 200, 400, 800])
    """The numbers of servers."""
    betas: Annotated[Grid[SignedBeta], Rising] = Field(default=_linear(-4, 4, 33))
    """β = (γ − m)/√γ, which is positive in overload."""
    blocking: Annotated[float, Field(ge=1e-6, le=0.9), Numeric] = 0.05
    """The blocking probability that is held fixed as the system grows."""
    growing_servers: Sizes = Field(default=[10, 100, 1000, 10_000, 100_000])
    """The numbers of servers at that blocking probability."""

    @model_validator(mode="after")
    def _feasible(self) -> Self:
        if sum(self.servers) * len(self.betas) + sum(self.growing_servers) > MAX_WORK / 10:
            raise problem("servers", "this grid would take many minutes; use fewer sizes or betas")
        return self


class LossModel(Section):
    """The two laws of a loss system."""

    arrivals: LightLaw
    """The interarrival law, with an scv of at least 0.1."""
    service: LightLaw
    """The service law, scaled to mean 1."""

    @model_validator(mode="after")
    def _feasible(self) -> Self:
        if self.arrivals.build().scv < 0.1:
            raise problem("arrivals", "use an scv of at least 0.1, as (4.29) divides by √z")
        return self


class Estimators(Section):
    """Simulated estimators of the blocking probability."""

    servers: Annotated[Servers, Field(ge=10)] = 100
    """The number of servers."""
    betas: Annotated[Grid[SignedBeta], Rising] = Field(default=[-2, -1, 0, 1, 2])
    """β = (γ − m)/√γ for M/M/m."""
    models: Grid[LossModel] = Field(default=_LOSS_MODELS)
    """Other systems, on which (4.29) is tried."""
    model_betas: Annotated[Grid[SignedBeta], Rising] = Field(default=[-1, 0, 1])
    """β for those systems."""
    canonical_servers: Annotated[Servers, Field(ge=1000, le=10**6)] = 100_000
    """The size of M/M/m that stands for infinity in (4.30)."""
    duration: Annotated[Time, Field(ge=20)] = 40
    """The time over which one estimate is made."""
    warmup: Time = 8
    """The time that passes before it."""
    replications: Replications = 800
    """Estimates for each system and β."""

    @model_validator(mode="after")
    def _feasible(self) -> Self:
        betas = self.betas + self.model_betas * len(self.models)
        horizon = self.warmup + self.duration
        lengths = [load_at(self.servers, -beta) * horizon for beta in betas]
        require_affordable("servers", lengths, self.replications)
        needed = 10 * (1 + max(model.arrivals.build().scv for model in self.models))
        if load_at(self.servers, -self.model_betas[0]) * self.duration < needed:
            raise problem("duration", f"must hold at least {needed:.0f} of these bursty arrivals")
        return self


def load_at(servers: int, beta: float) -> float:
    """The offered load γ for which (m − γ)/√γ is β."""
    return (math.sqrt(beta**2 / 4 + servers) - beta / 2) ** 2


class Settings(Section):
    """Whitt (2002), chapter 10: few servers, infinitely many, and a growing number."""

    routing: Routing = Routing()
    """Theorem 10.2.3 and resource pooling."""
    infinite_servers: InfiniteServers = InfiniteServers()
    """Theorem 10.3.1 and its Gaussian approximations."""
    workload: Workload = Workload()
    """The workload variance in (3.12)."""
    split: Split = Split()
    """The covariance (3.13) of a split stream."""
    peakedness: Peakedness = Peakedness()
    """The peakedness (3.16)."""
    recovery: Recovery = Recovery()
    """Example 10.3.1."""
    staffing: Staffing = Staffing()
    """The infinite-server staffing rule."""
    steady_state: SteadyState = SteadyState()
    """Theorems 10.4.1 and 10.4.3."""
    paths: Paths = Paths()
    """Theorems 10.4.2 and 10.4.4."""
    workload_factors: WorkloadFactors = WorkloadFactors()
    """Figures 10.1 and 10.2."""
    estimators: Estimators = Estimators()
    """The estimators of section 10.4.4."""
