"""The config keys of an experiment."""

import math
import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from manyserver.pipeline.experiments import quantity_names
from manyserver.pipeline.experiments.design.formula_fields import (
    MAX_NAMED,
    Approximations,
    Derived,
    FormulaText,
    NumberOrFormula,
    Parameters,
    or_formula,
    quantity,
    reported_at,
)
from manyserver.pipeline.experiments.design.published import Published
from manyserver.pipeline.experiments.distribution_grids import ServiceSpecs, Specs, SpecsOrNone
from manyserver.pipeline.experiments.formulas import fold_constants, formula
from manyserver.pipeline.experiments.grid import DISTRIBUTION_KEYS, LOADS
from manyserver.pipeline.experiments.solvers import RESERVED_METHODS
from manyserver.settings.defaults import optional
from manyserver.settings.fields import (
    MAX_GRID,
    MAX_SERVERS,
    Customers,
    Grid,
    Key,
    Nonnegative,
    Number,
    Numeric,
    Positive,
    Probability,
    Section,
    ServiceLevel,
    Sizes,
    Values,
    problem,
)

MAX_SHARDS = 1000
CUSTOMERS_PER_SHARD = 10**9
MIN_CUSTOMERS_PER_SHARD = 1000
LIKELY_PERCENT = 10
"""A utilization this high is probably a percentage whose % sign was forgotten."""


def _method(value: Any) -> str:
    """Convert a built-in method's name to lower case, and leave any other name unchanged."""
    if not isinstance(value, str):
        raise ValueError("expected the name of a method")
    name = value.strip()
    return name.lower() if name.lower() in RESERVED_METHODS else name


def _unlimited_as_none(value: Any) -> Any:
    return None if str(value).lower() in ("unlimited", "inf", ".inf", "none") else value


Method = Annotated[str, BeforeValidator(_method)]
Count = Annotated[int, Field(ge=0, le=MAX_SERVERS), Numeric]
WaitingRoom = Annotated[Count | None, BeforeValidator(_unlimited_as_none)]
WaitingRooms = Annotated[Grid[WaitingRoom] | str, or_formula(Grid[WaitingRoom])]
Headcounts = Annotated[Values[Count] | str, or_formula(Values[Count])]
Quantity = Annotated[str, BeforeValidator(quantity)]
Load = Annotated[Grid[Positive] | str, or_formula(Grid[Positive])]
Times = Annotated[Grid[Nonnegative], BeforeValidator(fold_constants)]
Probabilities = Annotated[Grid[Probability], BeforeValidator(fold_constants)]


class Target(Section):
    """Staffing targets. Except for least_cost, the keys are the arguments of `staff`."""

    service_level: ServiceLevel | None = optional("80/20")
    """The fraction of arrivals that must start service within a time: 80/20, or [0.8, 20]."""
    max_delay_probability: Probability | None = optional("20%")
    """The maximum probability that an arrival has to wait."""
    max_mean_wait: Positive | None = optional("15")
    """The maximum mean wait, in the unit of the service time."""
    max_blocking: Probability | None = optional("1%")
    """The maximum fraction of arrivals that are blocked because the waiting room is full."""
    max_abandonment: Probability | None = optional("5%")
    """The maximum fraction of arrivals that abandon."""
    max_occupancy: Probability | None = optional("85%")
    """The maximum fraction of the time that a server is busy."""
    least_cost: FormulaText | None = optional("N + 5 * R / S * mean_wait")
    """A cost formula to minimize, which may use quantities. Any other targets must be met too."""

    @property
    def bounds(self) -> dict[str, Any]:
        """The targets other than the cost, as keyword arguments of ``staff``."""
        return self.model_dump(exclude_none=True, exclude={"least_cost"})


class DaySettings(Section):
    """A time-varying queue with Poisson arrivals, in periods of equal length."""

    volumes: Values[Nonnegative] | None = optional("[20, 45, 60]")
    """The expected number of arrivals in each period."""
    rate: FormulaText | None = optional("100 + 20 * sin(t)")
    """An alternative to volumes: the arrival rate as a formula in the time t. It is integrated over
    each period to give that period's volume."""
    rows: Annotated[int, Field(ge=1, le=MAX_GRID), Numeric] | None = optional("48")
    """The number of periods. It is required with rate, and not allowed with volumes."""
    interval: Positive = Field(examples=["1800"])
    """The length of a period, in the unit of the service time."""
    servers: Headcounts | None = optional("[6, 11, 13]")
    """The servers in each period, one number for all periods, or a formula in the period's R, t and
    infinite_server_load. Leave it out if a target is to set the servers."""
    repeats: bool = Field(default=False, examples=["true"])
    """Whether the day is periodic, so that the first period follows the last."""

    def check_together(self) -> None:
        if (self.volumes is None) == (self.rate is None):
            fault = "volumes also give the arrivals; keep one" if self.rate else "missing; add it"
            raise problem("rate" if self.rate else "volumes", f"{fault}, or a rate with rows")
        if self.rate and self.rows is None:
            raise problem("rows", "missing; a rate needs the number of periods")
        if self.volumes and self.rows is not None:
            raise problem("rows", "the volumes give the number of periods; remove this key")


class Plot(Section):
    """The layout of the figures. A key is servers, the load's key, or a swept key such as service
    or service_scv. Unassigned keys fill x, by and panels, starting with the one of most values."""

    x: str | None = optional("beta")
    """The key on the x axis. In the figure of y, it may also be a quantity or a formula."""
    by: str | None = optional("service")
    """The key whose values get different colours, or method to colour by method."""
    panels: str | None = optional("servers")
    """The key whose values get separate panels."""
    y: Grid[FormulaText] | None = optional("sqrt(N) * mean_wait")
    """A formula, or a list of them, to draw in a separate figure. It may use quantities."""
    xscale: Literal["linear", "log"] | None = optional("log")
    """The scale of the x axis. If left out, it is chosen from the values."""
    yscale: Literal["linear", "log"] | None = optional("log")
    """The scale of the y axis. If left out, it is chosen from the values."""
    xlabel: Annotated[str, Field(max_length=200)] | None = optional("Agents")
    """The label of the x axis."""
    ylabel: Annotated[str, Field(max_length=200)] | None = optional("Wait")
    """The label of the y axis."""


class Exponent(Section):
    """A claim that an error or a formula scales as a power of the number of servers."""

    rate: FormulaText = Field(examples=["limit(delay_probability)"])
    """What scales: a formula, or an approximation's value, which means its relative error."""
    exponent: NumberOrFormula = Field(examples=["-1/2"])
    """The claimed power of N. It may be a formula in the parameters."""
    tolerance: Nonnegative = 0.01
    """The largest allowed difference between the true and the claimed exponent."""


def _check(value: Any) -> Exponent | str:
    if isinstance(value, dict):
        return Exponent.model_validate(value)
    if not formula(str(value)).is_relation:
        raise ValueError("expected a relation with <, <=, >, >= or ==, or a rate with its exponent")
    return formula(str(value)).text


Checks = Annotated[
    dict[str, Annotated[Exponent | str, BeforeValidator(_check)]], Field(max_length=MAX_NAMED)
]


class RunLength(Section):
    """The length of an experiment's simulations, and the number of jobs that share them."""

    customers: Customers | None = optional("1e7")
    """The number of customers simulated at each point, after warm-up. If neither this nor precision
    is given, each run continues until its confidence interval is reliable."""
    precision: Annotated[float, Field(ge=1e-4, lt=1), Numeric] | None = optional("1%")
    """Simulate until the half-width of the 95 % interval is this fraction of the value. For a day,
    it is instead the absolute precision of every probability."""
    shards: Annotated[int, Field(ge=1, le=MAX_SHARDS), Numeric] | None = optional("4")
    """The number of separately seeded jobs that share the customers. If left out, one for each
    10⁹ customers."""

    @property
    def shard_count(self) -> int:
        return self.shards or math.ceil((self.customers or 1) / CUSTOMERS_PER_SHARD)


class ExperimentSettings(RunLength):
    """The keys of an experiment, with the checks that do not need its expanded grid."""

    title: Annotated[str, Field(max_length=200)] | None = None
    """The heading in the report. The experiment's name, if left out."""
    arrivals: Specs = Field(default="exponential", examples=["[M, E4]"])  # type: ignore[arg-type]
    """The interarrival-time distribution, or a list of them. The load sets the mean."""
    service: ServiceSpecs = Field(examples=["{distribution: lognormal, mean: 180, scv: [1, 2]}"])
    """The service-time distribution, or a list of them. Waits are in the time unit of its mean."""
    patience: SpecsOrNone | None = optional("{distribution: M, mean: 2}")
    """The distribution of the time that customers wait before they abandon (renege), or a list of
    them. If it is left out or none, nobody abandons."""
    parameters: Parameters | None = optional("{kappa: [1, 2]}")
    """Named numbers that formulas can use. Each may be a grid of values to sweep."""
    waiting_room: WaitingRooms | None = optional("[0, 10, unlimited]")
    """The size of the waiting room (buffer), a grid of sizes, or a formula. It is unlimited if left
    out, and 0 gives a loss system."""
    servers: Annotated[Sizes | str, or_formula(Sizes)] | None = optional("[10, 100, 1000]")
    """The numbers of servers, or a formula. With three or more, a convergence rate is fitted."""
    target: Target | None = optional("{service_level: 80/20}")
    """An alternative to servers: find the fewest servers that meet it, or the cheapest number."""
    beta: Annotated[Grid[Number] | str, or_formula(Grid[Number])] | None = optional("[0.5, 1]")
    """The load, as β in utilization = 1 - beta / sqrt(servers). Any load key may be a formula."""
    utilization: Load | None = optional("[0.9, 95%]")
    """The load, as the offered load per server: 0.95 or 95%."""
    offered_load: Load | None = optional("[90, 95]")
    """The load, as the offered load in erlangs. It is the same for every number of servers."""
    arrival_rate: Load | None = optional("[0.5, 0.55]")
    """The load, as the arrival rate, in the time unit of the service time."""
    day: DaySettings | None = optional("{volumes: [20, 45], servers: [6, 11], interval: 1800}")
    """An alternative to servers and a load: a time-varying queue, whose backlog carries over."""
    approximations: Approximations | None = optional(
        '{mine: {mean_wait: "erlang_c(N, R) * S / (N - R)"}}'
    )
    """Your own approximations, by name, each with a formula for every quantity that it gives."""
    derived: Derived | None = optional("{if_delayed: mean_wait / delay_probability}")
    """Your own quantities, by name, each with a formula that may use other quantities."""
    methods: Grid[Method] | None = optional("[exact, limit]")
    """Any of exact, limit, corrected, cosmetatos, kimura, fluid, simulation, your approximations
    and the methods of a plugin. Each is applied to the models that it can solve. If left out:
    exact, limit, simulation and your approximations."""
    reference: Method | None = optional("simulation")
    """The method that errors are measured against. By default exact, or else simulation."""
    quantities: Grid[Quantity] | None = optional("[mean_queue_length, mean_sojourn]")
    """Quantities to tabulate and draw in addition to the default ones."""
    tail_points: Times | None = optional("[20, 60]")
    """Times t at which P(wait > t) is tabulated."""
    quantiles: Probabilities | None = optional("[0.9, 99%]")
    """Probabilities p for which the p-quantile (percentile) of the wait is tabulated."""
    service_levels: Times | None = optional("[20, 60]")
    """Times t for which the fraction of arrivals that start service within t is tabulated."""
    in_system: Grid[Count] | None = optional("[20, 30]")
    """Numbers n for which P(n in the system) and P(more than n) are tabulated."""
    plot: Plot | None = optional("{x: beta, by: service, panels: servers}")
    """The layout of the figures."""
    published: Published | None = optional("{source: My paper, values: table.csv}")
    """Values from a publication, to check against the computed ones."""
    checks: Checks | None = optional(
        "{bound: limit(delay_probability) >= exact(delay_probability)}"
    )
    """Claims to check, by name: a relation that must hold at every point, or an exponent of N."""

    @model_validator(mode="before")
    @classmethod
    def _misplaced_target(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        sizes = data.get("servers")
        if isinstance(sizes, dict) and sizes.keys() & Target.model_fields.keys():
            return data | {"servers": None, "target": sizes}
        for key in data.keys() & Target.model_fields.keys():
            example = (Target.model_fields[key].examples or [""])[0]
            advice = f"write target: {{{key}: {example}}} in place of servers"
            if key == "service_level":
                advice += "; or tabulate it with service_levels: [20]"
            raise problem(key, advice)
        return data

    def check_together(self) -> None:
        loads = [key for key in (*LOADS, "day") if getattr(self, key) is not None]
        if len(loads) > 1:
            advice = "keep one"
            if isinstance(self.servers, str):
                advice += ", and put any other variable of the servers formula under parameters"
            raise problem(loads[1], f"the load is also given as {loads[0]}; {advice}")
        if any(dist.model_dump().get("mean") is not None for dist in self.arrivals):
            setter = loads[0] if loads else "the load"
            raise problem("arrivals.mean", f"{setter} sets the arrival rate; remove this mean")
        if self.customers and self.precision:
            raise problem("precision", "customers also sets the run length; keep one")
        least = MIN_CUSTOMERS_PER_SHARD
        if self.shard_count > 1 and (self.customers or 0) < least * self.shard_count:
            raise problem("shards", f"needs customers, at least {least} for each shard")
        if self.target:
            own = ("servers", "beta", "utilization", "methods", *RunLength.model_fields)
            self._refuse(own, "a target finds the servers for an offered_load or an arrival_rate")
            self._refuse(("approximations", "reference"), "a target has no methods to compare")
            if not self.target.least_cost:
                lists = ("tail_points", "quantiles", "service_levels", "in_system", "quantities")
                self._refuse(lists, "a target tabulates a fixed set of quantities")
        if self.day:
            self._refuse(("servers",), "a day's servers go under day.servers")
            self._refuse(("waiting_room", "published", "in_system"), "not available for a day")
            if self.target and self.target.least_cost:
                raise problem(("target", "least_cost"), "not available for a day; remove it")
            if self.shard_count > 1:
                raise problem("customers", "a day is simulated in one job; give 1e9 at most")
            if (self.day.servers is None) == (self.target is None):
                raise problem("day", "give exactly one of day.servers and target")
            if [dist.model_dump().get("distribution") for dist in self.arrivals] != ["exponential"]:
                raise problem("arrivals", "a day has Poisson arrivals; remove this key")

    def formulas(self) -> dict[Key, str]:
        """Return all of the experiment's formulas, indexed by the path to their key."""
        of_a_point = ("servers", *LOADS, "waiting_room")
        found: dict[Key, Any] = {(key,): getattr(self, key) for key in of_a_point}
        if self.day:
            found |= {("day", "rate"): self.day.rate, ("day", "servers"): self.day.servers}
        for key in DISTRIBUTION_KEYS:
            dists = getattr(self, key) or []
            for position, dist in enumerate(dists):
                start: Key = (key, position) if len(dists) > 1 else (key,)
                found |= {start + path: x for path, x in getattr(dist, "formulas", {}).items()}
        found |= {("derived", name): text for name, text in (self.derived or {}).items()}
        for name, check in (self.checks or {}).items():
            if isinstance(check, Exponent):
                found["checks", name, "rate"] = check.rate
                found["checks", name, "exponent"] = check.exponent
            found["checks", name] = check
        found |= {("quantities", i): name for i, name in enumerate(self.quantities or ())}
        if self.target:
            found["target", "least_cost"] = self.target.least_cost
        for name, formulas in (self.approximations or {}).items():
            found |= {("approximations", name, key): text for key, text in formulas.items()}
        found |= {("plot", "y", position): text for position, text in enumerate(self.plotted)}
        found["plot", "x"] = self.plotted_against
        return {path: text for path, text in found.items() if isinstance(text, str)}

    @property
    def plotted(self) -> list[str]:
        """The formulas of ``plot.y``."""
        return (self.plot.y or []) if self.plot else []

    @property
    def plotted_against(self) -> str | None:
        """The text of ``plot.x`` if it is a quantity or a formula, or None if it is a key."""
        text = (self.plot and self.plot.x) or ""
        if text == "utilization":  # which is also a form of the load
            is_key = not (self.beta or self.offered_load or self.arrival_rate or self.day)
        else:
            is_key = bool(re.fullmatch(r"[\w. ]*", text)) and not quantity_names.canonical(text)
        if is_key and text not in (self.derived or ()):
            return None
        if not self.plotted:
            raise problem(("plot", "y"), "missing; add it, as plot.x is a quantity and not a key")
        with reported_at(("plot", "x")):
            return formula(text).text

    @property
    def tabulated(self) -> list[str]:
        """The formulas that get rows in the table."""
        texts = [*(self.derived or ()), *self.plotted, self.plotted_against]
        return list(dict.fromkeys(filter(None, texts)))

    @property
    def definitions(self) -> dict[str, str]:
        """The formula of each derived quantity, and of each ``approximation(quantity)``."""
        own = (self.approximations or {}).items()
        by_method = {f"{method}({name})": x for method, texts in own for name, x in texts.items()}
        return (self.derived or {}) | by_method

    @property
    def references(self) -> list[str]:
        """The methods that give reference values, in order of preference."""
        if self.target:
            return ["least_cost" if self.target.least_cost else "fewest"]
        return [self.reference] if self.reference else ["exact", "simulation"]

    def _refuse(self, keys: tuple[str, ...], reason: str) -> None:
        for key in keys:
            if getattr(self, key) is not None:
                raise problem(key, f"{reason}; remove this key")

    @property
    def load_forms(self) -> tuple[str, ...]:
        """The keys that may give the load. With a target, beta and utilization are excluded."""
        return ("offered_load", "arrival_rate") if self.target else LOADS
