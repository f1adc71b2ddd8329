"""``staff_many``: staffing for many loads at once, such as the periods of a forecast (SIPP)."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from manyserver.exact_methods.exponential_service.erlang import erlang_c
from manyserver.exact_methods.solve import exact, prefers_exact
from manyserver.model.distributions import Distribution, Exponential
from manyserver.model.errors import InputError, UnsupportedModelError, quietly
from manyserver.model.loads import POISSON
from manyserver.model.queue import Queue
from manyserver.model.validate import Floats, fraction, nonnegative_array, numbers, positive, whole
from manyserver.planning.notices import announce, warn
from manyserver.planning.plan_table import IDLE, plan_table
from manyserver.planning.steady import assessment, staffing
from manyserver.planning.steady.assessment import SIMULATION_SEED
from manyserver.planning.steady.staffing import HeadcountSearch
from manyserver.planning.targets import MAX_SERVERS, ROUNDING, Targets, require_not_too_many
from manyserver.simulation.run_length.progress import Monitor, Progress

MAX_SIMULATED_LOADS = 2000
_MOST_SECONDS = 3600
_LOADS_TO_LEARN_FROM = 4


def staff_many(
    arrival_rates: ArrayLike,
    mean_services: ArrayLike,
    *,
    interarrival: Distribution = POISSON,
    service: Distribution = POISSON,
    patience: Distribution | None = None,
    waiting_room: int | None = None,
    shrinkage: float = 0.0,
    servers: ArrayLike | None = None,
    interval: float | None = None,
    seed: int = SIMULATION_SEED,
    progress: Progress | None = None,
    **targets: Any,
) -> pd.DataFrame:
    """Apply ``staff`` to each arrival rate and mean service time, which is SIPP staffing.

    With Poisson arrivals and exponential service, Erlang C solves all loads at once. Other models
    are solved load by load, and each search starts from what the lower rates needed. A rate of 0
    needs 0 servers. Intervals go into the columns ``…_low`` and ``…_high``. SIPP means stationary
    independent period by period; ``staff_day`` carries the queue over instead.

    Parameters
    ----------
    arrival_rates, mean_services
        Numbers or equally long lists, in one unit of time.
    interarrival, service
        The distributions, which are rescaled to each mean. Both are exponential by default.
    patience, waiting_room, shrinkage, seed, **targets
        As in ``staff``.
    servers
        Headcounts to evaluate, in place of the search.
    interval
        The length of a period. If it is too short for a steady state, there is an
        ``UnreliableResultWarning``.
    progress
        Is called with the number of loads done and their total, if they are solved one by one.

    Returns
    -------
    pandas.DataFrame
        A row for each rate, with ``offered_load``, ``servers``, ``scheduled``, ``beta``, the
        quantities, ``meets_targets``, ``overloaded``, ``method`` and ``simulated``, as in
        ``Staffing``.

    References
    ----------
    Erlang (1917), and those of ``staff``.

    Examples
    --------
    >>> import manyserver as ms
    >>> plan = ms.staff_many([100 / 1800, 0, 10_000 / 180], 180, service_level=(0.8, 20))
    >>> plan["servers"].tolist()
    [14, 0, 10013]
    """
    wanted = Targets.of(**targets)
    model = Queue(1, interarrival, service, waiting_room, patience)
    staffing.require_sensible(model, wanted, searching=servers is None)
    fraction("shrinkage", shrinkage)
    rates, means, given = _aligned(arrival_rates, mean_services, servers)
    busy = np.flatnonzero(rates > 0)
    with np.errstate(over="ignore", divide="ignore"):
        loads = means / (1 / rates)  # rounded as in a Queue, so that ties agree with staff
    staffing.require_possible_load(loads.max())
    if interval is not None:
        staffing.warn_of_short_interval(positive("interval", interval), means[busy])
    plan = pd.DataFrame(IDLE, index=pd.RangeIndex(rates.size))
    if busy.size:
        roster = None if given is None else given[busy]
        simple = model.simplified()
        distributions = (simple.interarrival, simple.service)
        if simple.serves_everyone and all(isinstance(d, Exponential) for d in distributions):
            rows = _erlang_c_table(loads[busy], means[busy], wanted, roster)
        else:
            seed = whole("seed", seed, 0)
            rows = _one_by_one(model, rates[busy], means[busy], wanted, roster, seed, progress)
        plan = pd.concat([rows.set_axis(busy), plan.drop(index=busy)]).sort_index()
    if given is not None:
        plan["servers"] = given
    if count := int(plan["overloaded"].sum()):
        warn(
            f"{count:,} of {len(plan):,} periods are overloaded: their load reaches the number "
            "of servers, so their waits have no bound"
        )
    return plan_table(plan, loads, shrinkage, wanted)


def _aligned(
    arrival_rates: ArrayLike, mean_services: ArrayLike, servers: ArrayLike | None
) -> tuple[Floats, Floats, Floats | None]:
    named = {"arrival_rates": arrival_rates, "mean_services": mean_services}
    if servers is not None:
        named["servers"] = servers
    arrays = [nonnegative_array(name, np.atleast_1d(numbers(name, x))) for name, x in named.items()]
    try:
        rates, means, *given = np.broadcast_arrays(*arrays)
    except ValueError:
        lengths = " and ".join(str(array.size) for array in arrays)
        raise InputError(f"the lists must be equally long, not {lengths}") from None
    if (lacking := (rates > 0) & (means == 0)).any():
        raise InputError(f"mean_services[{lacking.argmax()}] is 0, though there are arrivals")
    if given and ((given[0] % 1 != 0) | (given[0] > MAX_SERVERS)).any():
        raise InputError(f"servers must be whole numbers up to {MAX_SERVERS:,}")
    return rates, means, given[0] if given else None


def _erlang_c_measures(
    servers: Floats, loads: Floats, means: Floats, targets: Targets
) -> dict[str, Any]:
    """Evaluate M/M/N queues, for which P(W > t) = C·exp(−(N − R)·t / E S)."""
    stable = loads < servers * (1 - ROUNDING / 4)
    delay, wait = np.ones(loads.size), np.full(loads.size, np.inf)
    delay[stable] = erlang_c(servers[stable], loads[stable])
    drain = np.where(stable, servers - loads, 0.0) / means
    wait[stable] = delay[stable] / drain[stable]
    measures = {
        "service_level": 1 - delay * np.exp(-drain * (targets.within or 0.0)),
        "delay_probability": delay,
        "mean_wait": wait,
        "utilization": loads / np.maximum(servers, loads),
        "blocking_probability": 0.0,
        "abandonment_probability": 0.0,
    }
    met = np.all([stable, *(b.holds(measures[b.quantity]) for b in targets.bounds)], axis=0)
    return measures | {"servers": servers, "meets_targets": met, "overloaded": ~stable}


@quietly()
def _erlang_c_search(loads: Floats, means: Floats, targets: Targets) -> Floats:
    """Find the fewest servers for all loads at once, by exponential search and then bisection."""
    most_occupancy = targets.limit("utilization") or 1.0
    short = np.maximum(np.ceil(loads / most_occupancy * (1 - ROUNDING)) - 1, 0)
    enough = np.full(loads.size, np.inf)
    step = np.ceil(np.sqrt(loads) / 2)
    while (unsolved := np.flatnonzero(enough - short > 1)).size:
        low, high = short[unsolved], enough[unsolved]
        trial = np.where(np.isinf(high), low + step[unsolved], np.floor((low + high) / 2))
        require_not_too_many(trial.max())
        measures = _erlang_c_measures(trial, loads[unsolved], means[unsolved], targets)
        met = measures["meets_targets"]
        short[unsolved], enough[unsolved] = np.where(met, low, trial), np.where(met, trial, high)
        step *= 2
    return enough


def _erlang_c_table(
    loads: Floats, means: Floats, targets: Targets, given: Floats | None
) -> pd.DataFrame:
    servers = _erlang_c_search(loads, means, targets) if given is None else given
    rows = pd.DataFrame(_erlang_c_measures(servers, loads, means, targets))
    method = f"exact, {exact(Queue(2, POISSON, POISSON)).method}"
    methods = np.where(rows["overloaded"], assessment.OVERLOADED, method)
    return rows.assign(method=methods, simulated=False)


class _WarmStart:
    """Starts each search from the results for the earlier loads, which have lower arrival rates."""

    def __init__(self) -> None:
        self._solved: list[tuple[float, int]] = []  # the mean service time and the headcount
        self._corrections: list[float] = []  # the errors of the rough guess, in units of √R

    def fewest(self, search: HeadcountSearch, rate: float, mean: float) -> int:
        """Search from the rough guess, corrected by how far off it was for the previous loads."""
        guess, root = search.rough_guess(), math.sqrt(rate * mean)
        correction = float(np.mean(self._corrections[-_LOADS_TO_LEARN_FROM:] or [0.0]))
        # More arrivals with longer services never need fewer servers, so those are not tried.
        least = max((servers for earlier, servers in self._solved if earlier <= mean), default=1)
        servers = search.fewest(guess + round(correction * root), least)
        self._corrections.append((servers - guess) / root)
        if search.outcome(servers).simulated and not search.notes(servers, searched=True):
            self._solved.append((mean, servers))
        return servers


def _one_by_one(
    model: Queue,
    rates: Floats,
    means: Floats,
    targets: Targets,
    given: Floats | None,
    seed: int,
    progress: Progress | None,
) -> pd.DataFrame:
    keys = np.column_stack([rates, means, np.zeros(rates.size) if given is None else given])
    distinct, position = np.unique(keys, axis=0, return_inverse=True)
    _check_run_time(model, len(distinct))
    rows: list[dict[str, Any]] = []
    warned, warm_start = {}, _WarmStart()
    for rate, mean, headcount in distinct:
        arrivals = model.interarrival.with_mean(1 / rate)
        queue = replace(model, interarrival=arrivals, service=model.service.with_mean(mean))
        search = HeadcountSearch(queue, targets, seed, Monitor())
        servers = warm_start.fewest(search, rate, mean) if given is None else int(headcount)
        outcome = search.outcome(servers) if servers else _unstaffed(queue, targets)
        if servers and (notes := search.notes(servers, searched=given is None)):
            warned[len(rows)] = f"at {queue.offered_load:.4g} erlangs, {notes[-1]}"
        ends = {
            f"{name}_{end}": getattr(estimate, end)
            for name, estimate in outcome.estimates.items()
            for end in ("low", "high")
        }
        rows.append({name: getattr(outcome, name) for name in IDLE} | ends)
        if progress:
            progress(len(rows), len(distinct))
    if warned:
        count = int(np.isin(position, list(warned)).sum())
        lead = "1 period is uncertain:" if count == 1 else f"{count:,} periods are uncertain, e.g."
        warn(f"{lead} {next(iter(warned.values()))}")
    return pd.DataFrame(rows).iloc[position.ravel()]


def _unstaffed(queue: Queue, targets: Targets) -> assessment.Outcome:
    """Return the outcome with no servers, where everyone who can leave does so."""
    outcome = assessment.overloaded(0, targets)
    if queue.serves_everyone:
        return outcome
    patience = queue.simplified().patience
    if queue.waiting_room is not None and patience is not None:
        raise UnsupportedModelError(
            "with both a patience and a waiting room, give at least 1 server"
        )
    endless_wait = 0.0 if queue.waiting_room == 0 else np.inf
    return replace(
        outcome,
        method="no servers",
        overloaded=not patience and queue.waiting_room != 0,
        delay_probability=float(queue.waiting_room != 0),
        mean_wait=patience.mean if patience else endless_wait,
        blocking_probability=float(not patience),
        abandonment_probability=float(bool(patience)),
    )


def _check_run_time(model: Queue, loads: int) -> None:
    """Refuse a computation that would take hours, and announce one that takes minutes."""
    stable = replace(model, servers=int(model.offered_load) + 2)
    seconds = loads * assessment.seconds_to_staff(stable)
    if loads > MAX_SIMULATED_LOADS and (seconds > _MOST_SECONDS or not prefers_exact(stable)):
        raise UnsupportedModelError(
            f"this model has no quick exact solution, and {loads:,} different loads would take "
            f"hours (the limit is {MAX_SIMULATED_LOADS:,}). Plan fewer periods at a time, or use "
            "exponential or constant service times"
        )
    announce(f"to solve {loads:,} different loads", seconds)
