"""Evaluates one number of servers by the best method available."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal, NamedTuple

from manyserver.exact_methods.exponential_service.erlang import erlang_c
from manyserver.exact_methods.solve import exact, exact_to, is_by_expansion, prefers_exact
from manyserver.limits.solve import limit
from manyserver.limits.steady_state import steady_state_limit
from manyserver.model.distributions import Exponential
from manyserver.model.errors import UnsupportedModelError, quietly
from manyserver.model.estimates import Estimate
from manyserver.model.printing.tables import Columns, Tabular, WithError
from manyserver.model.quantities import MEASURES, NORMAL_95, QUANTITIES, argument, measure
from manyserver.model.queue import Queue
from manyserver.model.results import WORST_ERROR, Performance
from manyserver.planning.steady.classical import is_classical
from manyserver.planning.targets import Bound, Targets
from manyserver.simulation.estimation.estimates import SimulatedPerformance
from manyserver.simulation.run import full_simulation, require_samplable_queue
from manyserver.simulation.run_length.progress import Monitor
from manyserver.simulation.run_length.stopping import Lengths, run_until
from manyserver.simulation.run_length.time_scales import time_scales

SIMULATION_SEED = 1
SHORTEST_RUN, LONGEST_RUN = 400_000, 50_000_000
"""The limits on the number of customers who are simulated for one headcount."""
_CUSTOMERS_A_SECOND = 5e7
_COSTLY_RUN = 10**7  # customers; from this run length on, the tolerance is doubled
_WIDENING = 1.25  # widens a confidence interval, because a run is tested repeatedly
_RAREST_CONGESTION = 0.002  # a run is not extended to measure a smaller fraction of the arrivals
_LONGEST_FIRST_RUN = 0.6 * LONGEST_RUN  # so that the run can still be extended
# A quick exact method is always taken, and a slow one if it costs no more than a few simulations.
_QUICK_SECONDS, _SLOW_SECONDS, _SIMULATIONS_WORTH = 2.0, 5.0, 5
# Rough CPU times to staff one load: by a formula, by the expansion in modes, and by other methods.
_FORMULA_SECONDS, _EXPANSION_SECONDS, _OTHER_SECONDS = 0.01, 0.1, 0.5
OVERLOADED = "overloaded: the queue grows without end"

Basis = Literal["exact", "simulation", "limit", "approximation"]
Measurer = Callable[[str], float]
"""A function that takes the name of one of ``MEASURES``, and returns its value."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Outcome(Tabular):
    """The steady state with one number of servers. ``Staffing`` documents the fields."""

    servers: int
    method: str
    basis: Basis = "exact"
    meets_targets: bool
    overloaded: bool = False
    service_level: float | None
    delay_probability: float
    mean_wait: float
    utilization: float
    blocking_probability: float
    abandonment_probability: float
    estimates: Mapping[str, Estimate] = field(default_factory=dict, repr=False)
    notes: tuple[str, ...] = ()
    too_close: str | None = None
    error_bound: float | None = None

    @property
    def simulated(self) -> bool:
        """Whether the values come from a simulation."""
        return self.basis == "simulation"

    def _title(self) -> str:
        verdict = "" if self.meets_targets or self.overloaded else "; a target is missed"
        return f"N = {self.servers:,}: {self.method}{verdict}"

    def _facts(self) -> dict[str, float]:
        return {"servers": self.servers}

    def _columns(self, *, brief: bool) -> Columns:
        found: dict[str, float | Estimate | WithError] = dict(self._facts())
        for name in MEASURES:
            value, is_loss = getattr(self, name), QUANTITIES[name].needs not in (None, "waiting")
            if value is not None and not (brief and is_loss and value == 0):
                found[name] = self.estimates.get(name, value) if self.simulated else value
                if brief and not self.simulated and name in self.estimates:
                    found[name] = WithError(value, self.estimates[name].high - value)
        return {"quantity": list(found), "value": list(found.values())}


def too_close_to_call(servers: int, quantity: str) -> str:
    """Word the warning that goes with ``Outcome.too_close``."""
    words = QUANTITIES[quantity].words
    return f"with {servers:,} servers the {words} is too close to its target to call"


def _outcome(
    queue: Queue, targets: Targets, basis: Basis, method: str, value_of: Measurer
) -> Outcome:
    values = {name: value_of(name) for name in targets.measures}
    return Outcome(
        servers=queue.servers,
        method=method,
        basis=basis,
        meets_targets=targets.met(values.__getitem__),
        **({"service_level": None} | values),  # type: ignore[arg-type]
    )


def overloaded(servers: int, targets: Targets) -> Outcome:
    """Return the outcome for an unstable queue, whose load reaches its number of servers."""
    return Outcome(
        servers=servers,
        method=OVERLOADED,
        meets_targets=False,
        overloaded=True,
        service_level=None if targets.within is None else 0.0,
        delay_probability=1.0,
        mean_wait=math.inf,
        utilization=1.0,
        blocking_probability=0.0,
        abandonment_probability=0.0,
    )


def _by_formula(basis: Basis, performance: Performance[float], targets: Targets) -> Outcome:
    """Convert an answer of ``exact`` or of ``limit`` to an outcome."""
    value_of = partial(measure, performance, targets.within)
    method = f"{basis}, {performance.method}"
    outcome = _outcome(performance.queue, targets, basis, method, value_of)
    return replace(outcome, notes=performance.notes)


def _with_error(name: str, value: float, error: float) -> Estimate:
    high = value + error if QUANTITIES[name].kind == "time" else min(value + error, 1.0)
    return Estimate(value, max(value - error, 0.0), high, error / NORMAL_95)


def _exactly(queue: Queue, targets: Targets) -> Outcome:
    """Solve exactly, but refuse if an error is above 1 % of both the value and its target."""
    answer = exact(queue)
    outcome = replace(_by_formula("exact", answer, targets), error_bound=answer.error_bound)
    if is_classical(queue):  # these models have never had intervals
        return outcome
    values = {name: getattr(outcome, name) for name in targets.measures}
    errors = {name: answer.error(name, argument(name, targets.within)) for name in values}
    for name, target in targets.bounds:
        value = values[name]
        if QUANTITIES[name].higher_is_better:  # compare the fractions who are served late
            value, target = 1 - value, 1 - target
        if errors[name] > WORST_ERROR * max(value, target):
            raise UnsupportedModelError(f"the {QUANTITIES[name].words} is not known to 1 %")
    estimates = {name: _with_error(name, values[name], errors[name]) for name in values}
    if queue.serves_everyone:  # it is the load per server, with no error
        del estimates["utilization"]
    # The notes of the expansion only say what the intervals show, and call for no warning.
    notes = () if is_by_expansion(queue) else outcome.notes
    outcome = replace(outcome, estimates=estimates, notes=notes)
    undecided = []
    for bound in targets.bounds:
        found = estimates.get(bound.quantity)
        ends = (found.low, found.high) if found else (values[bound.quantity],)
        if not any(map(bound.holds, ends)):
            return outcome  # one target that is certainly missed decides the outcome
        if not all(map(bound.holds, ends)):
            undecided.append(bound.quantity)
    return _undecided(outcome, undecided[0]) if undecided else outcome


def lowest_order_measurer(queue: Queue, within: float | None) -> Measurer:
    """Solve general service at the lowest order, in milliseconds and usually to 1 %, or refuse."""
    if not (_exact_is_worth_it(queue) and is_by_expansion(queue)):
        raise UnsupportedModelError(f"{queue.notation} is not solved by the expansion in modes")
    return partial(measure, exact_to(queue, math.inf), within)


def rough_measurer(queue: Queue, within: float | None) -> Measurer:
    """Approximate a queue cheaply by the same queue with exponential distributions.

    In a pure delay system the waits are scaled by (ca² + cs²)/2, which is right as β → 0.
    """
    if not queue.serves_everyone:
        markovian = replace(
            queue,
            interarrival=Exponential(queue.interarrival.mean),
            service=Exponential(queue.service.mean),
            patience=queue.patience and Exponential(queue.patience.mean),
        )
        return partial(measure, exact(markovian), within)
    variability = min(max((queue.interarrival.scv + queue.service.scv) / 2, 1e-9), 1e3)
    delayed_wait = variability * queue.service.mean / (queue.servers - queue.offered_load)
    delay = erlang_c(queue.servers, queue.offered_load)
    return {
        "service_level": 1 - delay * math.exp(-(within or 0.0) / delayed_wait),
        "delay_probability": delay,
        "mean_wait": delay * delayed_wait,
        "utilization": queue.traffic_intensity,
        "blocking_probability": 0.0,
        "abandonment_probability": 0.0,
    }.__getitem__


def limit_measurer(queue: Queue, within: float | None) -> Measurer:
    """Solve by the heavy-traffic limit. If that needs Monte Carlo, the run is 8 times shorter."""
    return partial(measure, steady_state_limit(queue.simplified(), steps=2**21), within)


class _Comparison(NamedTuple):
    """How precisely a simulation has compared one quantity with its target."""

    excess_width: float
    """The factor by which the confidence interval is too wide to decide, given the tolerance."""
    quantity: str


def _compare(bound: Bound, estimate: Estimate, customers: int) -> _Comparison:
    if math.isinf(estimate.value):  # known from the distribution's tail, and not from the run
        return _Comparison(0.0, bound.quantity)
    towards_limit = estimate.low if estimate.value > bound.limit else estimate.high
    if estimate.value == bound.limit:
        higher_is_better = QUANTITIES[bound.quantity].higher_is_better
        towards_limit = estimate.low if higher_is_better else estimate.high
    reach = _WIDENING * abs(towards_limit - estimate.value)
    tolerance = 2 * bound.tolerance if customers >= _COSTLY_RUN else bound.tolerance
    margin = abs(estimate.value - bound.limit) + tolerance
    if not margin:
        return _Comparison(math.inf if reach else 0.0, bound.quantity)
    return _Comparison(reach / margin, bound.quantity)


def _by_simulation(queue: Queue, targets: Targets, seed: int, monitor: Monitor) -> Outcome:
    """Extend a simulation until each target is decided, or is too close for that to matter."""
    method = full_simulation(queue)
    known = {"utilization": queue.traffic_intensity} if queue.serves_everyone else {}

    def deciding(run: SimulatedPerformance) -> _Comparison:
        """Pick the comparison that decides: the clearest miss, or else the least clear pass."""
        met, missed = [_Comparison(0.0, "")], list[_Comparison]()
        for bound in targets.bounds:
            if (value := known.get(bound.quantity)) is None:
                estimate = measure(run, targets.within, bound.quantity)
            else:
                estimate = Estimate(value, value, value, 0.0)
            comparison = _compare(bound, estimate, run.customers)
            (met if bound.holds(estimate.value) else missed).append(comparison)
        return min(missed) if missed else max(met)

    def excess_width(run: SimulatedPerformance) -> float:
        return deciding(run).excess_width

    def hardly_congested(run: SimulatedPerformance) -> bool:
        """Whether a longer run would only measure congestion that is too rare to matter."""
        congestion = run.delay_probability.value + run.blocking_probability.value
        ample = run.customers >= method.scales.customers_to_trust(_RAREST_CONGESTION)
        return ample and congestion < _RAREST_CONGESTION / 10 and excess_width(run) <= 1

    lengths = Lengths(SHORTEST_RUN, 0, LONGEST_RUN)
    run = run_until(method, seed, lengths, excess_width, hardly_congested, monitor)
    names = [name for name in targets.measures if name not in known]
    estimates = {name: measure(run, targets.within, name) for name in names}
    values = known | {name: estimate.value for name, estimate in estimates.items()}
    label = f"simulation of {run.customers:,} customers"
    outcome = _outcome(queue, targets, "simulation", label, values.__getitem__)
    outcome = replace(outcome, estimates=estimates, notes=run.notes)
    comparison = deciding(run)
    return _undecided(outcome, comparison.quantity) if comparison.excess_width > 1 else outcome


def _undecided(outcome: Outcome, quantity: str) -> Outcome:
    note = too_close_to_call(outcome.servers, quantity)
    return replace(outcome, too_close=quantity, notes=(*outcome.notes, note))


@quietly()  # the warnings are in the notes too, and matter only for the final answer
def assess(queue: Queue, targets: Targets, seed: int, monitor: Monitor | None = None) -> Outcome:
    """Solve exactly or, if much cheaper, by simulation; failing both, by an approximation."""
    if not queue.is_stable:
        return overloaded(queue.servers, targets)
    if _exact_is_worth_it(queue):
        with suppress(UnsupportedModelError):
            return _exactly(queue, targets)
    require_samplable_queue(queue)
    monitor = monitor or Monitor()
    if _customers_to_trust(queue) <= _LONGEST_FIRST_RUN:
        return _by_simulation(queue, targets, seed, monitor)
    try:
        outcome = _by_formula("limit", limit(queue), targets)
    except UnsupportedModelError:
        if not queue.serves_everyone or math.isinf(queue.interarrival.scv + queue.service.scv):
            return _by_simulation(queue, targets, seed, monitor)
        method = "approximation, Erlang C with waits scaled by the mean of the two scvs"
        rough = rough_measurer(queue, targets.within)
        outcome = _outcome(queue, targets, "approximation", method, rough)
    unconfirmed = (
        f"not confirmed by simulation: {queue.notation} would need more than "
        f"{LONGEST_RUN:,} customers"
    )
    return replace(outcome, notes=(*outcome.notes, unconfirmed))


def seconds_to_staff(queue: Queue) -> float:
    """Estimate the CPU time to staff one load like that of this stable queue."""
    if prefers_exact(queue, 0.0):
        return _FORMULA_SECONDS
    return _EXPANSION_SECONDS if prefers_exact(queue, _EXPANSION_SECONDS) else _OTHER_SECONDS


def _exact_is_worth_it(queue: Queue) -> bool:
    """Whether to solve exactly. Costs are estimated, not timed, so all machines choose alike."""
    if prefers_exact(queue, _QUICK_SECONDS):
        return True
    simulation = _customers_to_trust(queue) / _CUSTOMERS_A_SECOND
    return prefers_exact(queue, min(_SIMULATIONS_WORTH * simulation, _SLOW_SECONDS))


def _customers_to_trust(queue: Queue) -> float:
    """Return the number of customers in the shortest simulation that is reliable."""
    return time_scales(queue.simplified()).controlled().customers_to_trust(1.0)
