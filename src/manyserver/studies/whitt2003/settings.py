"""The demand functions and grids of the study. The paper gives none, so we chose them."""

import math
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from manyserver.model.demand import Demand, Family, Measure
from manyserver.settings.budget import Budget
from manyserver.settings.defaults import as_typed, linear, named
from manyserver.settings.distribution import DistributionSpec
from manyserver.settings.fields import (
    Customers,
    Grid,
    Numeric,
    Section,
    Sizes,
    SortedGrid,
    Values,
    problem,
)

_BUDGET = Budget(work=1e11, path=1e7)
_H2 = named("hyperexponential", scv=4)
_SCV_4 = [_H2, named("lognormal", scv=4), named("gamma", scv=4)]

Potential = Annotated[float, Field(ge=0.01, le=100), Numeric]
Sensitivity = Annotated[float, Field(ge=0.01, le=100), Numeric]


class Curve(Section):
    """A demand function f of the congestion x, with potential γ and sensitivity k."""

    family: Family = "exponential"
    """exponential is γ·exp(−kx), linear is γ·max(1 − kx, 0), and hyperbolic is γ/(1 + kx)."""
    potential: Annotated[float, Field(ge=1.01, le=100), Numeric] = 2.0
    """γ: the ratio of demand to capacity when there is no congestion."""
    sensitivity: Sensitivity = 1.0
    """k: how fast demand falls with congestion."""

    def build(self, **options: Any) -> Demand:
        """Build the demand, which by default depends on the mean wait."""
        fields = self.model_dump(exclude={"name"}) | options
        fields.setdefault("measure", "mean_wait")
        return Demand(**fields)


class Case(Curve):
    """A demand function and the congestion measure that it responds to."""

    name: str = Field(pattern=r"^[A-Za-z][\w ,.()-]*$", max_length=30)
    """The case's label in tables and figures: letters, digits, spaces and simple punctuation."""
    measure: Measure
    """The congestion measure: mean_wait, wait_tail, delay_probability, utilization, response_time
    (minus the mean service time), scaled_wait (√n times the mean wait) or matched_wait."""
    potential: Potential = 2.0
    """γ: the ratio of demand to capacity when there is no congestion."""
    threshold: Annotated[float, Field(ge=0, le=100), Numeric] = 0.0
    """For wait_tail, the x in P(W > x)."""
    shortfall: Annotated[float, Field(ge=-10, le=10), Numeric] = 0.0
    """For matched_wait, the δ in the arrival rate f(w)·(n − δ√n)."""

    def check_together(self) -> None:
        self.build().require_equilibrium()
        no_limit_at_one = ("wait_tail", "delay_probability", "scaled_wait")
        if self.potential == 1 and self.measure in no_limit_at_one:
            raise problem("potential", f"exactly 1 has no limit with {self.measure}; use another")


def _distinct_names(cases: list[Case]) -> list[Case]:
    names = [case.name for case in cases]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"two demands are called {repeated[0]!r}; rename one")
    return cases


Cases = Annotated[Values[Case], AfterValidator(_distinct_names)]


def _case(name: str, measure: str, **fields: object) -> dict[str, object]:
    return {"name": name, "measure": measure, **fields}


_MEAN_WAIT = _case("mean wait", "mean_wait")
_DELAY = _case("delay probability", "delay_probability", family="linear")
_UTILIZATION = _case("utilization", "utilization")
_CRITICAL = _case("response time (b)", "response_time", potential=1, sensitivity=2)
_MATCHED = _case("matched demand", "matched_wait", potential=1, sensitivity=2, shortfall=0.5)


class _CasesBySize(Section):
    demands: Cases
    servers: Sizes

    def check_together(self) -> None:
        shortfall = max(case.shortfall for case in self.demands)
        if shortfall >= math.sqrt(self.servers[0]):
            raise problem(
                "servers",
                f"a shortfall of {shortfall:g} leaves no demand at {self.servers[0]} servers; "
                f"use more than {shortfall**2:g}",
            )


class Equilibria(_CasesBySize):
    demands: Cases = as_typed(
        [
            _MEAN_WAIT,
            _case("wait tail", "wait_tail", family="linear", threshold=0.5),
            _case("response time (a)", "response_time", family="hyperbolic"),
            _DELAY,
            _CRITICAL,
            _case("scaled wait", "scaled_wait"),
            _MATCHED,
            _UTILIZATION,
            _case("response time (c)", "response_time", potential=0.8),
        ],
        max_length=15,
    )
    """The cases, each solved at every size."""
    servers: Sizes = as_typed({"from": 1, "to": 1e6, "count": 13}, max_length=100)
    """The numbers of servers."""
    consecutive: Annotated[int, Field(ge=2, le=1000), Numeric] = 100
    """The number of consecutive sizes, from the smallest, on which monotonicity is tested."""
    probes: Annotated[int, Field(ge=10, le=1000), Numeric] = 60
    """The number of loads on which uniqueness is tested, by counting where demand crosses load."""


class Robustness(_CasesBySize):
    demands: Cases = as_typed([_MEAN_WAIT, _DELAY, _CRITICAL, _MATCHED], max_length=8)
    """The cases that get an extra load c·n^p, which congestion does not affect."""
    servers: Sizes = as_typed({"from": 10, "to": 1e7, "count": 7}, max_length=100)
    """The numbers of servers."""
    coefficient: Annotated[float, Field(gt=0, le=0.9), Numeric] = 0.25
    """The factor c of the extra load."""
    powers: Grid[Annotated[float, Field(ge=0, le=1), Numeric]] = as_typed(
        [0.25, 0.5, 0.75, 1], max_length=6
    )
    """The powers p of the extra load."""

    def check_together(self) -> None:
        super().check_together()
        for case in self.demands:
            if case.build().least_share + self.coefficient >= 1:
                raise problem("coefficient", f"{case.name} has no equilibrium; use a smaller one")


class Regimes(Section):
    family: Family = "exponential"
    """The family of the demand function, which is the same for every congestion measure."""
    sensitivity: Sensitivity = 2.0
    """The sensitivity k of the demand function."""
    potentials: Grid[Potential] = as_typed([0.8, 0.95, 1, 1.25, 2], max_length=9)
    """The potential demands γ per server, one for each column of the map."""
    threshold: Annotated[float, Field(ge=0.01, le=100), Numeric] = 0.5
    """For the measure wait_tail, the x in P(W > x)."""
    shortfall: Annotated[float, Field(ge=-10, lt=1), Numeric] = -0.5
    """For the measure matched_wait, the δ in the arrival rate f(w)·(n − δ√n)."""
    servers: Sizes = as_typed([100, 10_000, 1_000_000], max_length=12)
    """The numbers of servers that are solved exactly. The map shows the largest."""


class Brownian(Section):
    demand: Curve = as_typed({})
    """Demand as a function of the mean wait."""
    servers: Sizes = as_typed([10, 40, 160], max_length=6)
    """The numbers of servers that are simulated."""
    times: Grid[Annotated[float, Field(gt=0, le=100), Numeric]] = as_typed(
        [0.05, 0.15, 0.3, 0.5, 0.75, 1, 1.5, 2], max_length=50
    )
    """The scaled times at which each path is observed."""
    replications: Annotated[int, Field(ge=10, le=10**6), Numeric] = 1500
    """The number of paths at each size."""
    customers: Customers = 60_000_000
    """The length of the steady-state simulation at the largest size. Smaller queues reach steady
    state sooner, and get proportionally fewer customers."""
    exact_servers: Sizes = as_typed([10, 40, 160, 10_000, 1_000_000], max_length=12)
    """The numbers of servers whose steady state is solved exactly."""
    chain_servers: Sizes = as_typed([640, 2560], max_length=6)
    """Further sizes whose transient behaviour is solved exactly, unless n/ζ is above 10,000."""
    levels: Grid[Annotated[float, Field(ge=0, le=20), Numeric]] = as_typed(
        linear(0, 4, 17), max_length=100
    )
    """The levels at which the tails of the scaled wait and the scaled queue are evaluated."""

    @property
    def zeta(self) -> float:
        """ζ = 1/f⁻¹(1), the limit of the mean number of idle servers."""
        return 1 / self.demand.build().congestion_at(1)

    def check_together(self) -> None:
        paths = [max(1, *self.times) * (size / self.zeta) ** 2 for size in self.servers]
        _BUDGET.require("servers", path=paths[-1])
        work = self.replications * sum(paths) + self.customers * len(paths)
        _BUDGET.require("replications", work=work)


class ServiceRate(Section):
    demand: Curve = as_typed({})
    """Demand as a function of w·μ^δ, for the mean wait w and the service rate μ."""
    expectations: Grid[Annotated[float, Field(ge=0, le=4), Numeric]] = as_typed(
        [0, 0.5, 1, 2], max_length=7
    )
    """The powers δ, which say how fast customers' expectations rise with the service rate."""
    servers: Annotated[int, Field(ge=1, le=10**4), Numeric] = 5
    """The fixed number of servers."""
    rates: Grid[Annotated[float, Field(ge=1e-3, le=1e15), Numeric]] = as_typed(
        {"from": 1, "to": 1e12, "count": 25}, max_length=100
    )
    """The service rates μ."""


class Renewal(Section):
    arrivals: Grid[DistributionSpec] = as_typed(["deterministic", _H2], max_length=6)
    """Interarrival times: deterministic, exponential, gamma or hyperexponential, scv up to 20."""
    potential: Annotated[float, Field(ge=1.2, le=5), Numeric] = 2.0
    """γ in the demand γ·(1 − delay probability)."""
    servers: Sizes = as_typed([10, 100, 1000, 10_000], max_length=12)
    """The numbers of servers in GI/M/n, up to 10⁵."""

    def build(self) -> Demand:
        return Demand(measure="delay_probability", family="linear", potential=self.potential)

    def check_together(self) -> None:
        solved = ("deterministic", "exponential", "gamma", "hyperexponential")
        for spec in self.arrivals:
            if spec.distribution not in solved or spec.build().scv > 20:
                raise problem("arrivals", f"use {', '.join(solved)}, with an scv up to 20")
        if self.servers[-1] > 10**5:
            raise problem("servers", "use at most 100,000 servers")


def _solvable_service(spec: DistributionSpec) -> DistributionSpec:
    families = ("deterministic", "exponential", "gamma", "hyperexponential", "lognormal")
    scv = spec.build().scv
    if spec.distribution not in families or not (scv == 0 or 0.2 <= scv <= 5):
        raise ValueError(f"use {', '.join(families)}, with an scv from 0.2 to 5")
    return spec


Services = Grid[Annotated[DistributionSpec, AfterValidator(_solvable_service)]]
Betas = SortedGrid[Annotated[float, Field(ge=0.1, le=3), Numeric]]
Steps = Annotated[int, Field(ge=2**20, le=2**30), Numeric]


class ServiceLaws(Section):
    services: Services = as_typed(
        ["D", "E4", "E2", "M", named("lognormal", scv=1), *_SCV_4], max_length=12
    )
    """The service distributions. Arrivals are Poisson."""
    betas: Betas = as_typed([0.25, 0.5, 1, 2, 3], max_length=30)
    """The spare capacities β. The mean wait is plotted against the scv at the β nearest to 1."""
    lattice_betas: Betas = as_typed([1], max_length=8)
    """The β at which the lattice recursion also runs, if it has enough steps for the
    distribution."""
    steps: Steps = 2**22
    """The number of steps in each run of the lattice recursion."""


class PhaseType(Section):
    services: Services = as_typed(["E2", _H2], max_length=4)
    """The service distributions. Arrivals are Poisson."""
    servers: Sizes = as_typed([16, 64, 256, 1024], max_length=8)
    """The numbers of servers, from 4 to 1024."""
    steps: Steps = 2**21
    """The number of steps in each run of the lattice recursion's search for the limiting β."""

    @property
    def demands(self) -> list[Demand]:
        """One demand for each regime: those of Theorems 3.1, 2.1 and 4.1."""
        return [Case.model_validate(case).build() for case in (_DELAY, _MEAN_WAIT, _UTILIZATION)]

    def check_together(self) -> None:
        if self.servers[0] < 4 or self.servers[-1] > 1024:
            raise problem("servers", "use between 4 and 1024 servers")


class Settings(Section):
    equilibria: Equilibria = as_typed({})
    """Sections 2 to 7: the equilibrium as the number of servers grows."""
    regimes: Regimes = as_typed({})
    """The map of the efficiency-driven, QED and quality-driven regimes."""
    robustness: Robustness = as_typed({})
    """Remarks 2.2 and 3.1: demand that is not quite proportional to the size."""
    brownian: Brownian = as_typed({})
    """Theorem 2.2: the queue against reflected Brownian motion."""
    service_rate: ServiceRate = as_typed({})
    """Sections 8 and 9: the equilibrium as the service rate grows."""
    renewal: Renewal = as_typed({})
    """Section 10: arrivals that are not Poisson."""
    phase_type: PhaseType = as_typed({})
    """Section 10: the equilibrium with phase-type service."""
    service_laws: ServiceLaws = as_typed({})
    """Section 10: the limiting delay probability and mean wait, by service distribution."""
