"""The settings of the study. The source gives a grid only for its Figure 1; we chose the rest."""

import math
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from manyserver.limits.general_service.lattice.discretization import lattice_service
from manyserver.limits.general_service.lattice.recursion import require_trusted, trusted_betas
from manyserver.limits.general_service.tree import longest, node_offsets, positive_atoms
from manyserver.model.distributions import Deterministic, Distribution, FiniteSupport
from manyserver.settings.budget import Budget
from manyserver.settings.defaults import as_typed, errors_at, named
from manyserver.settings.distribution import DistributionSpec
from manyserver.settings.fields import (
    Grid,
    Nonnegative,
    Numeric,
    Points,
    Positive,
    Probability,
    Section,
    Servers,
    Sizes,
    SortedGrid,
    problem,
    require_positive_load,
)
from manyserver.studies.mm2008.subtrees import MAX_SUBTREES, weighted_tree

_BUDGET = Budget(work=1e11, path=5e6, values=4e8)
_MAX_VALUES = 8
_H2 = named("hyperexponential", scv=4)
_LOGNORMAL = named("lognormal", scv=1)


def _few_values(spec: DistributionSpec) -> DistributionSpec:
    service = spec.build()
    if not isinstance(service, FiniteSupport) or service.atoms[0].size > _MAX_VALUES:
        raise ValueError(
            f"use a deterministic distribution, or a discrete one of up to {_MAX_VALUES} values"
        )
    if service.atoms[0][0] == 0:
        raise ValueError("use service times that are all above 0")
    return spec


def _bounded_scv(spec: DistributionSpec) -> DistributionSpec:
    if not 0 < spec.build().scv <= 100:
        raise ValueError("use a distribution whose scv is above 0 and at most 100")
    return spec


FewValues = Annotated[DistributionSpec, AfterValidator(_few_values)]
Arrivals = Annotated[DistributionSpec, AfterValidator(_bounded_scv)]
Replications = Annotated[int, Field(ge=4, le=10**5), Numeric]
RunLength = Annotated[int, Field(ge=10**4, le=10**10), Numeric]


def _discrete(*values: float) -> Any:
    probabilities = {2: [0.5, 0.5], 3: [0.5, 0.3, 0.2]}[len(values)]
    return {"distribution": "discrete", "values": list(values), "probabilities": probabilities}


class Economies(Section):
    servers: Sizes = as_typed([1, 4, 16, 64])
    """The numbers of servers."""
    points: Points = 50
    """The number of utilizations on each curve."""


class Sorting(Section):
    servers: Grid[Annotated[int, Field(ge=1, le=1000), Numeric]] = as_typed([1, 2, 5, 50])
    """The numbers of servers."""
    service: FewValues = as_typed(_discrete(1, 2, 4))
    """The service time, with finitely many values."""
    utilization: Annotated[float, Field(ge=0.1, lt=1), Numeric] = 0.95
    """The offered load per server."""
    customers: Annotated[int, Field(ge=100, le=10**5), Numeric] = 4000
    """The expected number of customers on each path."""


class Covariance(Section):
    arrivals: Grid[Arrivals] = as_typed(["exponential", "E4", _H2])
    """The interarrival distributions."""
    service: FewValues = as_typed(_discrete(1, 2, 4))
    """The service time, with finitely many values."""
    load: Annotated[float, Field(ge=10, le=10**6), Numeric] = 500
    """The offered load."""
    times: Grid[Positive] = as_typed([1.5, 4])
    """The times t in cov(X(t), X(t + r))."""
    lags: Grid[Nonnegative] = as_typed([0, 0.5, 1, 1.5, 2, 3, 4])
    """The lags r in cov(X(t), X(t + r))."""
    replications: Annotated[int, Field(ge=100, le=10**5), Numeric] = 3000
    """The number of independent paths for each distribution."""
    origins: Annotated[int, Field(ge=1, le=100), Numeric] = 12
    """The number of empty queues started along each path, half a mean service time apart."""

    def check_together(self) -> None:
        service = self.service.build()
        path = self.load * ((max(self.times) + max(self.lags)) / service.mean + self.origins / 2)
        _BUDGET.require("load", path=path, work=path * self.replications * len(self.arrivals))
        counts = self.origins * len(self.times) * (1 + len(self.lags))
        counts *= 1 + positive_atoms(service)[0].size
        _BUDGET.require("replications", values=counts * self.replications)
        if len(self.times) * len(self.lags) > 200:
            raise problem("lags", "use at most 200 pairs of a time and a lag")


class Tree(Section):
    service: FewValues = as_typed(_discrete(1, 1.5, 2.2))
    """The service time, with finitely many values."""
    delta: Positive = 0.15
    """δ: the initial condition lasts this much longer than the longest service."""
    times: Annotated[Grid[Positive], Field(max_length=4)] = as_typed([2, 2.8, 3.6, 4.6])
    """Up to four times at which to draw the tree. The latest is also drawn with its weights."""
    servers: Annotated[int, Field(ge=1, le=10**5), Numeric] = 2500
    """The number of servers."""
    beta: Positive = 0.25
    """Utilization is 1 - beta / sqrt(servers)."""
    replications: Annotated[int, Field(ge=1, le=1000), Numeric] = 100
    """The number of independent paths."""

    def check_together(self) -> None:
        require_positive_load("beta", [self.beta], [self.servers])
        service, last = self.service.build(), max(self.times)
        with errors_at("times"):
            root = weighted_tree(service, lambda t: t, last, longest(service) + self.delta)
        if root.subtrees > MAX_SUBTREES // 10:
            raise problem("times", f"the tree at {last:g} has too many subtrees; use earlier times")
        _BUDGET.require("servers", path=self.servers * last / service.mean)


class Paths(Section):
    """The settings shared by the path simulations of Theorem 3.1 and of the initial states."""

    arrivals: Arrivals = as_typed("exponential")
    """The interarrival distribution."""
    servers: Sizes = as_typed([16, 160, 1600, 16000])
    """The numbers of servers."""
    beta: Positive = 0.25
    """Utilization is 1 - beta / sqrt(servers)."""
    duration: Annotated[float, Field(ge=1, le=100), Numeric] = 8
    """How long a path is compared with its limit, in mean service times."""
    replications: Replications = 40
    """The number of paths at the largest size. Smaller sizes get up to four times as many."""
    points: Points = 400
    """The number of times at which each path is observed."""

    def _check(self, services: list[Distribution]) -> None:
        require_positive_load("beta", [self.beta], self.servers)
        for service in services:
            path = max(self.servers) * (self.duration + 2 * longest(service) / service.mean)
            total = 4 * path * self.replications * len(services) * len(self.servers)
            _BUDGET.require("servers", path=path, work=total)


class Theorem(Paths):
    services: Grid[FewValues] = as_typed(
        [_discrete(1, 3), _discrete(1, 2, 4), _discrete(1, 1.414214, 3.141593)]
    )
    """Service times with finitely many values. Paths are plotted for the first one."""
    delta: Annotated[float, Field(gt=0, le=1), Numeric] = 0.1
    """δ: the initial condition outlasts the longest service by this fraction of the mean."""
    replications: Replications = 16
    """The number of paths at the largest size. Smaller sizes get up to four times as many."""

    def check_together(self) -> None:
        services = [spec.build() for spec in self.services]
        self._check(services)
        for service in services:
            with errors_at("duration"):
                node_offsets(service, self.duration * service.mean, 10**4)


class Starts(Paths):
    service_time: Positive = 2
    """The constant service time s."""
    duration: Annotated[float, Field(ge=2, le=100), Numeric] = 5
    """How long a path is compared with its limit, in service times."""

    def check_together(self) -> None:
        self._check([Deterministic(1.0)])


class Settling(Section):
    servers: Servers = 1024
    """The number of servers in the simulated queue."""
    beta: Annotated[float, Field(ge=0.01, le=3), Numeric] = 0.5
    """Utilization is 1 - beta / sqrt(servers)."""
    periods: Annotated[int, Field(ge=1, le=100), Numeric] = 24
    """The length of each path, in service times."""
    replications: Replications = 400
    """The number of independent paths of the queue."""
    limit_replications: Replications = 100_000
    """The number of independent paths of the limit."""

    def check_together(self) -> None:
        require_positive_load("beta", [self.beta], [self.servers])
        path = self.servers * (self.periods + 1)
        _BUDGET.require("servers", path=path, work=path * self.replications)


class TwoValued(Section):
    epsilon: Annotated[float, Field(ge=0.001, lt=1), Numeric] = 0.01
    """Service lasts 1 - epsilon, or rarely 1 + 1/epsilon, with mean and variance 1."""
    servers: Sizes = as_typed([1, 100])
    """The numbers of servers."""
    utilization: Annotated[float, Field(ge=0.5, le=0.999), Numeric] = 0.95
    """The offered load per server."""
    customers: RunLength = 2 * 10**8
    """The customers to simulate at each size. A single server, whose wait is known, gets a
    tenth."""

    def check_together(self) -> None:
        if math.sqrt(max(self.servers)) * (1 - self.utilization) > 5:
            raise problem("servers", "almost nobody waits; use fewer or raise the utilization")
        _BUDGET.require("customers", work=self.customers * len(self.servers))


class Model(Section):
    """The interarrival and service distributions of a queue."""

    arrivals: DistributionSpec = as_typed("exponential")
    """The interarrival distribution."""
    service: DistributionSpec
    """The service time, with a finite variance."""

    @property
    def label(self) -> str:
        return f"{self.arrivals.label} arrivals, {self.service.label} service"

    def check(self, key: str, beta: float, steps: int, step: float | None = None) -> None:
        """Reject settings that the lattice recursion cannot run, and report them under ``key``."""
        if not math.isfinite(scv := self.arrivals.build().scv):
            raise problem(key, "the interarrival time needs a finite variance")
        with errors_at(key):
            require_trusted(lattice_service(self.service.build(), scv, step), beta, steps)


class Stationary(Section):
    models: Grid[Model] = as_typed(
        [
            {"service": _discrete(1, 3)},
            {"arrivals": "E4", "service": _discrete(1, 2, 4)},
            {"service": _LOGNORMAL},
        ]
    )
    """The interarrival and service distributions of each queue."""
    servers: Sizes = as_typed([16, 64, 256, 1024])
    """The numbers of servers."""
    beta: Annotated[float, Field(ge=0.05), Numeric] = 1
    """Utilization is 1 - beta / sqrt(servers)."""
    customers: RunLength = 10_000_000
    """The number of customers to simulate for each queue and size."""
    steps: RunLength = 2**24
    """The number of steps of the lattice recursion for each queue."""

    def check_together(self) -> None:
        require_positive_load("beta", [self.beta], self.servers)
        for model in self.models:
            model.check("models", self.beta, self.steps)
        each = self.customers * len(self.servers) + self.steps
        warm_up = 100 * sum(self.servers) / min(self.beta, 1) ** 2
        _BUDGET.require("customers", work=(each + warm_up) * len(self.models))


class Refinement(Section):
    services: Grid[DistributionSpec] = as_typed(["exponential", _LOGNORMAL])
    """The service distributions."""
    beta: Positive = 1
    """The spare capacity β of the QED regime."""
    divisions: Grid[Annotated[int, Field(ge=1, le=256), Numeric]] = as_typed([1, 2, 4, 8, 16])
    """The numbers of lattice steps per mean service time."""
    duration: Annotated[int, Field(ge=10**4, le=10**9), Numeric] = 2**20
    """The length of each run, in mean service times."""

    def check_together(self) -> None:
        for spec in self.services:
            for count in self.divisions:
                Model(service=spec).check("services", self.beta, self.duration * count, 1 / count)
        _BUDGET.require("duration", work=self.duration * sum(self.divisions) * len(self.services))


class TwoPhase(Section):
    services: Grid[DistributionSpec] = as_typed(["E2", _H2])
    """Service distributions with two phases: E2 or hyperexponential."""
    servers: Sizes = as_typed([8, 16, 32, 64, 128, 256, 512])
    """Three or more numbers of servers, up to 1024, from which the limit is extrapolated."""
    beta: Annotated[float, Field(ge=0.05), Numeric] = 1
    """Utilization is 1 - beta / sqrt(servers)."""
    steps: RunLength = 2**25
    """The number of steps of the lattice recursion for each distribution."""

    def check_together(self) -> None:
        require_positive_load("beta", [self.beta], self.servers)
        if self.servers[-1] > 1024 or not 3 <= len(self.servers) <= 30:
            raise problem("servers", "use 3 to 30 sizes, of at most 1024 servers")
        for spec in self.services:
            if spec.distribution != "hyperexponential" and spec.label != "gamma (scv 0.5)":
                raise problem("services", f"use E2 or hyperexponential service, not {spec.label}")
            Model(service=spec).check("services", self.beta, self.steps)
        _BUDGET.require("steps", work=self.steps * len(self.services))


class Rate(Section):
    services: Grid[DistributionSpec] = as_typed(["E2", _LOGNORMAL, _H2], max_length=8)
    """Service distributions with a density and an scv from 0.2 to 5."""
    servers: Sizes = as_typed([16, 64, 256, 1024, 4096], max_length=30)
    """Three or more numbers of servers."""
    beta: Annotated[float, Field(ge=0.05, le=3), Numeric] = 1
    """Utilization is 1 - beta / sqrt(servers)."""

    def check_together(self) -> None:
        require_positive_load("beta", [self.beta], self.servers)
        if len(self.servers) < 3:
            raise problem("servers", "use three sizes or more")
        for spec in self.services:
            if isinstance(service := spec.build(), FiniteSupport) or not 0.2 <= service.scv <= 5:
                advice = "use a distribution with a density and an scv from 0.2 to 5"
                raise problem("services", f"{advice}, not {spec.label}")


class Coupling(Section):
    services: Grid[DistributionSpec] = as_typed(
        [_discrete(1, 3), "deterministic", "exponential", _LOGNORMAL], max_length=8
    )
    """The service distributions. Paths are plotted for the first one."""
    beta: Annotated[float, Field(ge=0.25, le=3), Numeric] = 1
    """The spare capacity β of the QED regime."""
    heights: SortedGrid[Annotated[float, Field(ge=0.1, le=200), Numeric]] = as_typed(
        [4, 16, 64], max_length=8
    )
    """Constant values of the scaled wait before time 0. Each is coupled with a past wait of 0."""
    duration: Annotated[int, Field(ge=10, le=1000), Numeric] = 200
    """The length of each path, in mean service times."""
    replications: Replications = 1000
    """The number of noise paths for each distribution."""

    def check_together(self) -> None:
        for spec in self.services:
            with errors_at("services"):
                lattice = lattice_service(spec.build(), 1.0, None)
            steps = self.duration / lattice.step + lattice.probabilities.size
            arrays = 8  # arrays of steps × replications that are in memory at once
            _BUDGET.require("replications", values=arrays * steps * self.replications)


class Search(Section):
    service: DistributionSpec = as_typed(_discrete(1, 3))
    """The service time, with a finite variance."""
    delay_probability: Probability = 0.2
    """The delay probability to staff for."""
    loads: Grid[Annotated[float, Field(ge=1, le=10**5), Numeric]] = as_typed([100, 400, 1600])
    """The offered loads R at which to simulate the queue with R + β√R servers."""
    customers: RunLength = 20_000_000
    """The number of customers to simulate at each load."""
    steps: RunLength = 2**20
    """The number of steps in each run of the lattice recursion."""

    def check_together(self) -> None:
        with errors_at("service"):
            low, high = trusted_betas(lattice_service(self.service.build(), 1.0, None), self.steps)
        # P(V > 0) is at least P(X > β), and near 1 − √2·β for small β. Both bounds get a margin.
        if not 3 * math.erfc(high / math.sqrt(2)) / 2 < self.delay_probability < 1 - 2 * low:
            raise problem("delay_probability", "too near 0 or 1 for this many steps; add steps")
        _BUDGET.require("customers", work=self.customers * len(self.loads) + 12 * self.steps)


class Prediction(Section):
    service: FewValues = as_typed(_discrete(1, 3))
    """The service time, with finitely many values."""
    servers: Servers = 1024
    """The number of servers."""
    beta: Annotated[float, Field(gt=0, le=2), Numeric] = 0.5
    """Utilization is 1 - beta / sqrt(servers)."""
    horizons: Grid[Annotated[float, Field(gt=0, le=20), Numeric]] = as_typed(
        [0.05, 0.1, 0.25, 0.45, 1, 2, 4, 16]
    )
    """How far ahead to predict, in mean service times."""
    duration: Annotated[float, Field(ge=10, le=10**4), Numeric] = 400
    """How long each path is observed, in mean service times. The warm-up is a quarter of this."""
    replications: Replications = 32
    """The number of independent paths."""
    draws: Annotated[int, Field(ge=2, le=10**4), Numeric] = 64
    """The number of draws of the future noise over which each prediction is averaged."""

    def check_together(self) -> None:
        require_positive_load("beta", [self.beta], [self.servers])
        service = self.service.build(mean=1.0)
        with errors_at("horizons"):
            nodes = node_offsets(service, max(self.horizons), 10**5)[0].size
        path = self.servers * (1.25 * self.duration + longest(service) + max(self.horizons))
        each = path + 50 * nodes * self.draws  # the cost of a path, in simulated customers
        _BUDGET.require("servers", path=path, work=each * self.replications * len(self.horizons))


class Settings(Section):
    """Mandelbaum and Momčilović (2008): the virtual waiting time of G/D_K/N."""

    economies: Economies = as_typed({})
    """Figure 1: M/M/N against utilization."""
    sorting: Sorting = as_typed({})
    """Lemmas 2.1 and 2.2: the sorting recursion, with Poisson arrivals."""
    covariance: Covariance = as_typed({})
    """(9), (11) and (12): the covariance of an infinite-server queue that starts empty."""
    tree: Tree = as_typed({})
    """Figures 2 and 3: trees weighted by simulated paths with Poisson arrivals."""
    theorem: Theorem = as_typed({})
    """Theorem 3.1: the scaled wait against the tree supremum, both from the same customers."""
    starts: Starts = as_typed({})
    """Section 3.5 and Figure 4: constant service from three initial states."""
    settling: Settling = as_typed({})
    """Corollary 3.2: the convergence of M/D/N from empty to the Gaussian random walk's maximum."""
    two_valued: TwoValued = as_typed({})
    """Section 1: a rare, very long service time."""
    stationary: Stationary = as_typed({})
    """Conjecture 3.1: the lattice recursion against the queue in steady state."""
    refinement: Refinement = as_typed({})
    """Section 3.8: continuous service times on finer lattices, with Poisson arrivals."""
    two_phase: TwoPhase = as_typed({})
    """Section 3.8: the lattice recursion against exact M/E2/N and M/H2/N."""
    rate: Rate = as_typed({})
    """The rate at which exact M/G/N queues converge to their limits."""
    coupling: Coupling = as_typed({})
    """Remark 3.8: the recursion from several initial waits, with one noise and Poisson arrivals."""
    search: Search = as_typed({})
    """Section 4: finding beta for a target, with Poisson arrivals."""
    prediction: Prediction = as_typed({})
    """Section 4: predicting the virtual wait, with Poisson arrivals."""
