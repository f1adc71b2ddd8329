"""The study's parameter grids. The service time is 1, and ρ = 1 − β/√N unless stated otherwise."""

import math
from collections.abc import Iterable
from typing import Annotated

from pydantic import AfterValidator, Field

from manyserver.settings.budget import Budget
from manyserver.settings.defaults import as_typed, linear
from manyserver.settings.distribution import DistributionSpec
from manyserver.settings.fields import (
    Customers,
    Grid,
    Numeric,
    Points,
    Section,
    Servers,
    Sizes,
    problem,
    require_positive_load,
)

GAMMA_PEAK = 1.602  # the β at which the ratio γ of Section 5.2 is largest
_LEAST_UTILIZATION = 0.05
_BUDGET = Budget(work=1e11)
_FEWEST_ROUNDS = 4000


def _require_moderate_scv(spec: DistributionSpec) -> DistributionSpec:
    if not 0.1 <= spec.build().scv <= 20:
        raise ValueError(f"the scv must lie between 0.1 and 20, and that of {spec.label} does not")
    return spec


def _require_smooth(spec: DistributionSpec) -> DistributionSpec:
    if spec.distribution not in ("exponential", "gamma", "hyperexponential", "lognormal"):
        raise ValueError(
            f"use an exponential, gamma, hyperexponential or lognormal distribution, not "
            f"{spec.label}; the section irregular has Pareto and two-valued arrivals"
        )
    return spec


def _drop_duplicates(specs: list[DistributionSpec]) -> list[DistributionSpec]:
    return list({spec.label: spec for spec in specs}.values())


Arrivals = Annotated[DistributionSpec, AfterValidator(_require_moderate_scv)]
ArrivalList = Annotated[Grid[Arrivals], AfterValidator(_drop_duplicates)]
SmoothArrivals = Annotated[Arrivals, AfterValidator(_require_smooth)]
SmoothArrivalList = Annotated[Grid[SmoothArrivals], AfterValidator(_drop_duplicates)]
Beta = Annotated[float, Field(ge=0.05, le=4), Numeric]
AnyBeta = Annotated[float, Field(ge=1e-6, le=30), Numeric]
Shape = Annotated[float, Field(ge=2.1, le=2.9), Numeric]
Load = Annotated[float, Field(ge=1, le=9e6), Numeric]
Level = Annotated[float, Field(ge=0, le=10), Numeric]
Rounds = Annotated[int, Field(ge=_FEWEST_ROUNDS, le=10**10), Numeric]

_ERLANG = {"distribution": "gamma", "scv": 0.25}
_BURSTY = {"distribution": "hyperexponential", "scv": 4}
_ARRIVALS = ["exponential", _ERLANG, _BURSTY, {"distribution": "lognormal", "scv": 2}]


def _require_load(key: str, betas: Iterable[float], sizes: Iterable[int]) -> None:
    """Rejects traffic so light that an exact delay probability could underflow."""
    beta, size = max(betas), min(sizes)
    require_positive_load(key, [beta], [size])
    if 1 - beta / math.sqrt(size) < _LEAST_UTILIZATION:
        raise problem(
            key,
            f"beta = {beta:g} gives {size} servers a utilization below {_LEAST_UTILIZATION}; "
            "use a smaller beta, or more servers",
        )


class SamplePaths(Section):
    servers: Annotated[int, Field(ge=2, le=20), Numeric] = 4
    """The number of servers."""
    customers: Annotated[int, Field(ge=1000, le=10**6), Numeric] = 20_000
    """The number of customers in each arrival sequence."""
    utilization: Annotated[float, Field(ge=0.1, le=2), Numeric] = 0.9
    """The long-run offered load per server."""
    shown: Annotated[int, Field(ge=5, le=200), Numeric] = 24
    """The number of arrivals shown in the figure of the workloads."""


class _OneBeta(Section):
    beta: Beta = 1.0
    """The spare capacity β in ρ = 1 − β/√N."""
    servers: Sizes = as_typed([10, 100, 1000, 10_000], max_length=12)
    """The numbers of servers."""

    def check_together(self) -> None:
        _require_load("beta", [self.beta], self.servers)


class Distributions(_OneBeta):
    arrivals: ArrivalList = as_typed(_ARRIVALS, max_length=8)
    """Interarrival distributions. Any that the exact method does not support is only simulated."""
    servers: Sizes = as_typed([10, 100, 1000, 10_000, 100_000], max_length=12)
    """The numbers of servers."""
    levels: Grid[Level] = as_typed(linear(0, 3, 16))
    """The points at which the distribution of √N·W is evaluated, in units of σ."""
    largest_simulated: Servers = 1000
    """Queues with up to this many servers are also simulated, with all their servers."""
    customers: Customers = 15_000_000
    """The number of customers in each simulation."""

    def check_together(self) -> None:
        super().check_together()
        if self.largest_simulated < self.servers[0]:
            raise problem("largest_simulated", f"must be at least {self.servers[0]} servers")
        _BUDGET.require("customers", work=self.customers * len(self.arrivals) * len(self.servers))


class NumberInSystem(_OneBeta):
    levels: Grid[Annotated[float, Field(ge=-10, le=10), Numeric]] = as_typed(linear(-4, 3, 29))
    """The values of (Q − N)/√N to evaluate. Each is rounded down so that Q is a whole number."""


class Convergence(Section):
    arrivals: SmoothArrivalList = as_typed(_ARRIVALS, max_length=6)
    """Interarrival distributions. The main figure shows the first. Lognormals are not simulated."""
    betas: Grid[Beta] = as_typed([1, 0.5, 0.773, 2], max_length=8)
    """Values of the spare capacity β. The first is shown in the main figure, and also simulated."""
    servers: Sizes = as_typed({"from": 10, "to": 1e6, "count": 11})
    """The numbers of servers."""
    smallest_fitted: Servers = 100
    """Rates are fitted to queues with at least this many servers, if there are three or more."""
    largest_simulated: Servers = 1000
    """Queues with up to this many servers are also simulated."""
    rounds: Rounds = 10_000_000
    """The number of customers that each simulation observes at one server."""
    featured_factor: Annotated[int, Field(ge=1, le=100), Numeric] = 4
    """The simulations of the first interarrival distribution are this many times as long."""

    def check_together(self) -> None:
        _require_load("betas", self.betas, self.servers)
        skewness = max(spec.build().skewness for spec in self.arrivals)
        if self.servers[0] < (fewest := math.ceil((skewness / 20) ** 2)):
            raise problem("servers", f"arrivals this skewed need at least {fewest} servers")
        if self.largest_simulated < self.servers[0]:
            raise problem("largest_simulated", f"must be at least {self.servers[0]} servers")
        runs = (len(self.arrivals) + self.featured_factor - 1) * len(self.servers)
        _BUDGET.require("rounds", work=self.rounds * runs)


class Irregular(Section):
    beta: Annotated[float, Field(ge=0.25, le=2), Numeric] = 1.0
    """The spare capacity β in ρ = 1 − β/√N."""
    shapes: Grid[Shape] = as_typed([2.25, 2.5, 2.75], max_length=6)
    """Shapes of Pareto interarrival times, in the range with a variance but no third moment."""
    servers: Sizes = as_typed({"from": 100, "to": 1e7, "count": 11}, max_length=30)
    """The numbers of servers for Pareto arrivals."""
    short: Annotated[float, Field(ge=0, le=0.75), Numeric] = 0.25
    """The shorter value of a two-valued interarrival time with mean 1."""
    long: Annotated[float, Field(ge=1.5, le=10), Numeric] = 2.0
    """The longer value."""
    roots: Sizes = as_typed({"from": 10, "to": 1000, "count": 40}, max_length=200)
    """Square roots of the numbers of servers for two-valued arrivals, from 3 to 1000."""

    def check_together(self) -> None:
        _require_load("beta", [self.beta], self.servers)
        if self.roots[0] < 3 or self.roots[-1] > 1000:
            raise problem("roots", "must lie between 3 and 1000")


class Hypothesis(Section):
    beta: Annotated[float, Field(ge=0.25, le=2), Numeric] = 1.0
    """The spare capacity β in ρ = 1 − β/√N."""
    shape: Shape = 2.5
    """The shape of Pareto interarrival times, which are truncated at N times their mean."""
    fixed_cut: Annotated[float, Field(ge=5, le=1000), Numeric] = 10.0
    """For comparison, they are also truncated at this multiple of their mean, for every N."""
    servers: Sizes = as_typed({"from": 100, "to": 1e6, "count": 5}, max_length=30)
    """The numbers of servers, each at least 10."""

    def check_together(self) -> None:
        if self.servers[0] < 10:
            raise problem("servers", "must be at least 10")


class Staffing(Section):
    beta: Beta = 1.0
    """The β in N = ⌈R + β√R⌉, for M/D/N."""
    loads: Grid[Load] = as_typed({"from": 100, "to": 1e6, "count": 80})
    """Offered loads R over a wide range."""
    close_loads: Grid[Load] = as_typed(linear(100.02, 104.02, 81))
    """Offered loads close enough together to show the individual teeth of the sawtooth."""


class Converse(Section):
    exponents: Grid[Annotated[float, Field(ge=0.25, le=1), Numeric]] = as_typed(
        [0.25, 0.5, 0.75], max_length=8
    )
    """The powers p in 1 − ρ = N^(−p), for M/D/N."""
    servers: Sizes = as_typed({"from": 3, "to": 1e6, "count": 18})
    """The numbers of servers, from 2 to 10⁶."""

    def check_together(self) -> None:
        if self.servers[0] < 2 or self.servers[-1] > 10**6:
            raise problem("servers", "must lie between 2 and 1e6")


class Tail(Section):
    betas: Grid[Beta] = as_typed([1, 0.25, 0.5, 2], max_length=8)
    """Values of β for the random walk, with σ = 1. For the first, M/D/N is also solved exactly."""
    levels: Grid[Level] = as_typed(linear(0, 5, 41))
    """The points at which the tail of the walk's maximum is evaluated."""
    far_level: Annotated[float, Field(ge=1, le=40), Numeric] = 18.0
    """The point at which that tail is compared with its asymptote."""
    servers: Sizes = as_typed([100, 1000, 10_000, 100_000], max_length=12)
    """The numbers of servers in the M/D/N queue."""
    queue_levels: Grid[Annotated[float, Field(ge=0, le=6), Numeric]] = as_typed([0, 1, 2, 3, 4, 5])
    """The points at which the tail of √N·W in M/D/N is evaluated."""

    def check_together(self) -> None:
        _require_load("betas", self.betas[:1], self.servers)


class Series(Section):
    largest: Annotated[float, Field(ge=0.1, le=3.4), Numeric] = 3.0
    """The largest β/σ at which the series and polynomials are evaluated."""
    points: Points = 60
    """The number of equally spaced values of β/σ, up to the largest."""


class Comparison(Section):
    betas: Grid[AnyBeta] = as_typed(linear(0.05, 5, 67))
    """The values of β at which the limits of M/D/N and M/M/N are compared."""
    extremes: Grid[AnyBeta] = as_typed([1e-6, 1e-4, 0.01, 8, 16, 30])
    """Very small and very large values of β, for checking the limits of the ratios γ and η."""
    queue_betas: Grid[Annotated[float, Field(ge=1e-3, le=10), Numeric]] = as_typed(
        [0.001, 0.5, 1, 1.6, 3, 4.5]
    )
    """The values of β at which both queues are solved exactly."""
    servers: Sizes = as_typed([100, 10_000, 1_000_000], max_length=12)
    """The numbers of servers in those queues."""

    def check_together(self) -> None:
        _require_load("queue_betas", self.queue_betas, self.servers)


class SingleServer(_OneBeta):
    arrivals: SmoothArrivalList = as_typed(["exponential", _BURSTY], max_length=4)
    """Interarrival distributions."""
    servers: Sizes = as_typed([10, 100, 1000, 10_000], max_length=6)
    """The numbers of servers N. Each queue is compared with one server that is N times as fast."""
    levels: Grid[Level] = as_typed(linear(0, 3, 13))
    """The points at which the distribution of √N·W is evaluated, in units of σ."""


class _OneServerRuns(Section):
    """Simulations of one server, which gets one customer from each round of N arrivals."""

    servers: Sizes = as_typed([10, 100, 1000], max_length=12)
    """The numbers of servers that are simulated."""
    customers: Customers = 40_000_000
    """The maximum number of interarrival times drawn for each number of servers."""
    rounds: Annotated[int, Field(ge=_FEWEST_ROUNDS, le=10**7), Numeric] = 400_000
    """The maximum number of customers observed at one server, for each number of servers."""

    def draws_per_round(self, servers: int) -> int:
        """Returns how many of the N interarrival times of a round are drawn individually."""
        return servers

    def check_together(self) -> None:
        if self.customers < (needed := _FEWEST_ROUNDS * self.draws_per_round(self.servers[-1])):
            raise problem("customers", f"{self.servers[-1]} servers need at least {needed:.2g}")
        _BUDGET.require("customers", work=self.customers * len(self.servers))


class Dependent(_OneServerRuns):
    correlation: Annotated[float, Field(ge=0, le=0.95), Numeric] = 0.8
    """The correlation of successive interarrival times, each of which is exponential."""
    beta: Beta = 2.0
    """The spare capacity β in ρ = 1 − β/√N."""
    servers: Sizes = as_typed([10, 100, 1000, 10_000, 1_000_000], max_length=12)
    """The numbers of servers."""
    customers: Customers = 50_000_000
    """The maximum number of interarrival times drawn for each number of servers."""
    rounds: Annotated[int, Field(ge=_FEWEST_ROUNDS, le=10**7), Numeric] = 800_000
    """The maximum number of customers observed at one server, for each number of servers."""

    def draws_per_round(self, servers: int) -> int:
        """Returns the lag at which the correlation falls to 1e-6. The rest are drawn as a sum."""
        return min(servers, math.ceil(math.log(1e-6) / math.log(max(self.correlation, 1e-6))))

    def check_together(self) -> None:
        super().check_together()
        _require_load("beta", [self.beta], self.servers)


class HeavyTails(_OneServerRuns):
    shape: Annotated[float, Field(ge=1.2, le=1.95), Numeric] = 1.5
    """The Pareto shape a of the interarrival times."""
    beta: Annotated[float, Field(ge=0.3, le=2), Numeric] = 1.0
    """The β in R = N − β·N^(1/a), and in the square-root rule R = N − β·√N."""
    larger_servers: Sizes = as_typed({"from": 1e4, "to": 1e7, "count": 7}, max_length=12)
    """Further numbers of servers, for which the queue is solved exactly but not simulated."""

    def check_together(self) -> None:
        super().check_together()
        if self.beta >= (fewest := self.solved[0]) ** (1 - 1 / self.shape):
            raise problem("beta", f"leaves no load at {fewest} servers; lower it, or add servers")

    @property
    def solved(self) -> list[int]:
        return sorted({*self.servers, *self.larger_servers})


class Settings(Section):
    sample_paths: SamplePaths = as_typed({})
    """Lemmas 1 and 2: cyclic assignment compared with first come, first served (FCFS)."""
    distributions: Distributions = as_typed({})
    """Theorem 1: the distribution of the wait."""
    number_in_system: NumberInSystem = as_typed({})
    """Corollary 2: the number in system of M/D/N."""
    convergence: Convergence = as_typed({})
    """Corollary 1 and Theorem 2: the error of the limit, and its rate of convergence."""
    irregular: Irregular = as_typed({})
    """Theorem 2 for interarrival times on a lattice, and for those with no third moment."""
    hypothesis: Hypothesis = as_typed({})
    """Theorems 1 and 2 for interarrival distributions that change with N."""
    staffing: Staffing = as_typed({})
    """Theorem 2 with the paper's square-root staffing rule, which rounds N up."""
    converse: Converse = as_typed({})
    """The converse in Corollary 1: utilizations that tend to 1 at other rates."""
    tail: Tail = as_typed({})
    """Section 4.1: the tail of the wait."""
    series: Series = as_typed({})
    """Section 4.2 and Figure 1: series for the delay probability."""
    comparison: Comparison = as_typed({})
    """Section 5.2 and Figures 2 to 5: M/D/N compared with M/M/N."""
    single_server: SingleServer = as_typed({})
    """Section 5.3: N servers compared with one fast server."""
    dependent: Dependent = as_typed({})
    """Section 5.1: correlated interarrival times."""
    heavy_tails: HeavyTails = as_typed({})
    """Section 5.1: interarrival times of infinite variance."""
