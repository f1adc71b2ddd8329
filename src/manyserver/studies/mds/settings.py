"""The study's parameter grids. The mean service time is 1, and α is the M/M/s delay probability."""

import math
from typing import Annotated

from pydantic import AfterValidator, Field

from manyserver.settings.budget import Budget
from manyserver.settings.defaults import as_typed, linear
from manyserver.settings.fields import Numeric, Probability, Section, Sizes, SortedGrid, problem

_MAX_SERVERS = 10**6
_SMALLEST_EXPONENT = 600  # exp(−600) is about 1e-260
_BUDGET = Budget(work=1e11)

Utilization = Annotated[float, Field(ge=0.001, le=0.999), Numeric]
Utilizations = Annotated[SortedGrid[Utilization], Field(max_length=50)]
Summable = Annotated[float, Field(ge=0.001, le=0.99), Numeric]
Spare = Annotated[float, Field(ge=0.05, le=100), Numeric]


def _require_moderate(sizes: list[int]) -> list[int]:
    if len(sizes) > 100 or sizes[-1] > _MAX_SERVERS:
        raise ValueError(f"give at most 100 numbers of servers, none above {_MAX_SERVERS:,}")
    return sizes


ModerateSizes = Annotated[Sizes, AfterValidator(_require_moderate)]


def waits_are_representable(servers: int, utilization: float) -> bool:
    """Returns whether the mean wait, about exp(−s·(ρ − 1 − log ρ)), is safe from underflow."""
    return servers * (utilization - 1 - math.log(utilization)) < _SMALLEST_EXPONENT


def _require_representable(key: str, servers: int, utilization: float) -> None:
    if not waits_are_representable(servers, utilization):
        raise problem(
            key,
            f"with {servers} servers at utilization {utilization:g} the mean wait is too small "
            "for floating point; use fewer servers or a higher utilization",
        )


class Economies(Section):
    """M/M/s at a fixed utilization (section 3.2)."""

    servers: ModerateSizes = as_typed(linear(500, 5000, 10))
    """The numbers of servers."""
    utilization: Utilization = 0.9
    """The utilization of Figures 3-1 and 3-2 and Table 3-2."""
    alpha: Probability = 0.1
    """The assumed delay probability in Figures 3-1 and 3-3 and Table 3-3."""
    alphas: Annotated[SortedGrid[Probability], Field(max_length=50)] = linear(0.05, 0.4, 8)
    """The assumed delay probabilities of Table 3-2. Figure 3-2 shows the lowest and the highest."""
    utilizations: Utilizations = as_typed(linear(0.75, 0.95, 5))
    """The utilizations of Table 3-3. Figure 3-3 shows the two highest."""


class HeavyTraffic(Section):
    """M/M/s at the utilization 1 - k / sqrt(servers) (section 3.3)."""

    servers: ModerateSizes = as_typed(linear(500, 5000, 10))
    """The numbers of servers."""
    alpha: Probability = 0.1
    """The assumed delay probability."""
    k: Annotated[SortedGrid[Spare], Field(max_length=8)] = as_typed([1, 2, 3, 4, 5])
    """The values of k. Figure 3-4 shows the lowest, and Figure 3-5 the others."""

    def check_together(self) -> None:
        if self.k[-1] > 0.999 * math.sqrt(self.servers[0]):
            raise problem(
                "k",
                f"k = {self.k[-1]:g} leaves no load at {self.servers[0]} servers; use a k below "
                "the square root of the smallest number of servers",
            )


class Counts(Section):
    """The mean number in M/D/s (section 4). Only Figure 4-4 has parameters from the source."""

    alpha: Probability = 0.1
    """The assumed delay probability."""
    heavy_utilization: Utilization = 0.95
    """The utilization of Figures 4-1, 4-3 and 4-4."""
    light_utilization: Utilization = 0.3
    """The utilization of Figure 4-2."""
    few_servers: ModerateSizes = as_typed(linear(1, 30, 30))
    """The numbers of servers of Figures 4-1 and 4-2."""
    more_servers: ModerateSizes = as_typed({"from": 100, "to": 100_000, "count": 25})
    """The numbers of servers of Figure 4-3."""
    many_servers: ModerateSizes = as_typed(linear(500, 5000, 10))
    """The numbers of servers of Figure 4-4."""


class Accuracy(Section):
    """The error of the approximations, wherever the exact mean wait of M/D/s is above 1e-260."""

    servers: ModerateSizes = as_typed(
        [1, 2, 3, 5, 10, 20, 30, 50, 100, 200, 500, 1000, 2000, 5000, 20_000, 100_000]
    )
    """The numbers of servers."""
    utilizations: Utilizations = as_typed([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99])
    """The utilizations."""

    def check_together(self) -> None:
        _require_representable("servers", self.servers[0], self.utilizations[-1])


class Extremes(Section):
    """The three limits in which Kimura's approximation is said to become exact."""

    servers: Annotated[int, Field(ge=2, le=50), Numeric] = 10
    """The number of servers as the utilization goes to 0 or to 1."""
    distances: SortedGrid[Annotated[float, Field(ge=1e-5, le=0.5), Numeric]] = as_typed(
        [0.0001, 0.001, 0.01, 0.1]
    )
    """The distances of the utilization from 0 and from 1."""
    utilization: Utilization = 0.7
    """The utilization as the number of servers grows."""
    growing_servers: ModerateSizes = as_typed([100, 300, 1000, 3000, 10000])
    """The numbers of servers for that limit."""

    def check_together(self) -> None:
        _require_representable("growing_servers", self.growing_servers[-1], self.utilization)


class Series(Section):
    """Crommelin's series, compared with the contour integral and with simulation."""

    servers: ModerateSizes = as_typed([1, 2, 5, 10, 20, 50, 100])
    """The numbers of servers."""
    utilizations: Annotated[SortedGrid[Summable], Field(max_length=8)] = as_typed([0.8, 0.9])
    """The utilizations."""
    customers: Annotated[int, Field(ge=10**4, le=10**10), Numeric] = 2_000_000
    """The number of customers simulated at each point."""

    def check_together(self) -> None:
        _require_representable("servers", self.servers[-1], self.utilizations[0])
        points = len(self.servers) * len(self.utilizations)
        _BUDGET.require("customers", work=self.customers * points)


class Settings(Section):
    """A study of asymptotic approximations for M/M/s and M/D/s queues."""

    economies: Economies = as_typed({})
    """M/M/s at a fixed utilization."""
    heavy_traffic: HeavyTraffic = as_typed({})
    """M/M/s at the utilization 1 - k / sqrt(servers)."""
    counts: Counts = as_typed({})
    """The mean number in M/D/s, by the two approximations."""
    accuracy: Accuracy = as_typed({})
    """The error of the approximations by number of servers and utilization."""
    extremes: Extremes = as_typed({})
    """The limits in which Kimura's approximation is said to be exact."""
    series: Series = as_typed({})
    """Crommelin's series."""
