"""``staff``: the fewest servers that meet a planner's targets."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from manyserver.model.distributions import Distribution
from manyserver.model.errors import InputError
from manyserver.model.quantities import QUANTITIES
from manyserver.model.queue import Queue
from manyserver.model.validate import Floats, fraction, whole
from manyserver.planning.notices import warn
from manyserver.planning.steady import assessment
from manyserver.planning.steady.assessment import SIMULATION_SEED, Measurer, Outcome, assess
from manyserver.planning.steady.staffing_rules import Method, fewest_by, servers_by_limit
from manyserver.planning.targets import MAX_SERVERS, ROUNDING, Bound, Targets, fewest, to_schedule
from manyserver.simulation.run_length.progress import Monitor, Progress

MAX_LOAD = 1e8
SERVICE_TIMES_TO_SETTLE = 5
_ROUGH_ERRORS = 4  # a miss at the lowest order is trusted if it is this many times its error


class _OnDemand:
    """A dataclass field that may be given a function, to be called when it is first read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, instance: object, value: Callable[[], int | None] | int | None) -> None:
        vars(instance)[self._name] = value

    def __get__(self, instance: object, owner: type | None = None) -> int | None:
        if instance is None:
            raise AttributeError(self._name)  # this tells the dataclass that there is no default
        if callable(value := vars(instance)[self._name]):
            value = vars(instance)[self._name] = value()
        return value


@dataclass(frozen=True, kw_only=True, repr=False)
class Staffing(Outcome):
    """A headcount with its performance. It prints as a table, which ``to_frame`` also gives.

    Parameters
    ----------
    servers, scheduled
        The headcount N, and ⌈N / (1 − shrinkage)⌉.
    offered_load, beta
        R in erlangs, and β of the square-root rule N = R + β√R.
    service_level
        As in ``Performance``, or None unless a service-level target gives its time.
    delay_probability, mean_wait, utilization, blocking_probability, abandonment_probability
        As in ``Performance``. The wait is in the distributions' unit, and the rest are fractions.
    meets_targets, overloaded
        An overloaded system has a service level of 0 and an infinite mean wait.
    method, estimates, notes
        The method in words, the intervals, and any warnings. A simulated value has a 95 %
        interval. An exact one has one from ``error_bound``, except in the classical models.
    error_bound
        The relative error of exact values, as in ``Performance``.
    basis
        The kind of method: ``"exact"``, ``"simulation"``, ``"limit"`` or ``"approximation"``.
    too_close
        A quantity that lies too near its target for ``meets_targets`` to be certain, or None.
    one_fewer, one_more
        The same values for N − 1 (None at a single server) and N + 1.
    servers_by_limit
        The heavy-traffic limit's own answer, where the headcount has ``estimates`` or is not exact.
        It is the least N at which ``limit`` meets the targets, and so scales by √N. The
        ``square_root`` rule of an experiment scales by √R, and can differ at a small load.
        For general service times it rests on a short Monte Carlo run, and may be one off in a near
        tie. That takes about a second, so it is found only when it is read.
    """

    scheduled: int
    offered_load: float
    beta: float
    one_fewer: Outcome | None
    one_more: Outcome
    servers_by_limit: _OnDemand = _OnDemand()

    def _facts(self) -> dict[str, float]:
        return self._available(["servers", "scheduled", "offered_load", "beta"])


def require_sensible(queue: Queue, targets: Targets, *, searching: bool) -> None:
    """Reject targets that do not apply to this kind of queue, or that nothing can meet."""
    if targets.limit("blocking_probability") is not None and queue.waiting_room is None:
        raise InputError("a blocking target needs a waiting room (0 if nobody can wait)")
    if targets.limit("abandonment_probability") is not None and queue.patience is None:
        raise InputError("an abandonment target needs a patience")
    if not searching:
        return
    if not targets.bounds:
        raise InputError("give a target, such as service_level=(0.8, 20), or servers to evaluate")
    waits_only = {b.quantity for b in targets.bounds} <= {"mean_wait", "delay_probability"}
    if queue.waiting_room == 0 and waits_only:
        raise InputError("nobody waits without a waiting room: give a blocking target")
    perfect = _perfect_target(targets)
    if perfect and not replace(queue, servers=MAX_SERVERS).nobody_waits:
        raise InputError(
            f"no number of servers gives a {QUANTITIES[perfect.quantity].words} of exactly "
            f"{perfect.limit:.0%} when times are random: relax the target"
        )


def _perfect_target(targets: Targets) -> Bound | None:
    """Return a target that asks for perfect service, such as a level of 100 %, if there is one."""
    for bound in targets.bounds:
        ideal = 1.0 if QUANTITIES[bound.quantity].higher_is_better else 0.0
        if abs(bound.limit - ideal) < 1e-250:  # the exact methods give 0 not far below this
            return bound
    return None


def require_possible_load(load: float) -> None:
    """Reject a load that is so large that one of its units must be wrong."""
    if not load <= MAX_LOAD:
        raise InputError(
            f"a load of {load:.3g} erlangs is beyond the limit of {MAX_LOAD:.0e}; "
            "are the rate and the service time in one unit?"
        )


def warn_of_short_interval(interval: float, mean_services: Floats) -> None:
    """Warn if periods are short, as the load lags the arrival rate by about one service time."""
    short = int((interval < SERVICE_TIMES_TO_SETTLE * mean_services * (1 - ROUNDING)).sum())
    if short:
        where = f" in {short:,} periods" if 1 < len(mean_services) > short else ""
        warn(
            f"the interval is too short for a steady state{where}: it lasts only "
            f"{interval / mean_services.max():.2g} handling times, and should last "
            f"{SERVICE_TIMES_TO_SETTLE}. Work spills into the next period, so the real need "
            "lags and is smoother; plan the whole day with --carry-over (ms.staff_day)"
        )


class HeadcountSearch:
    """Searches over the number of servers for one load, and evaluates each number only once."""

    def __init__(self, queue: Queue, targets: Targets, seed: int, monitor: Monitor) -> None:
        require_possible_load(queue.offered_load)
        self._queue, self._targets, self._seed, self._monitor = queue, targets, seed, monitor
        self._outcomes: dict[int, Outcome] = {}
        self._rough: dict[int, Measurer] = {}  # by the lowest order of the expansion
        self._least = 1
        if queue.serves_everyone:
            cap = targets.limit("utilization") or 1.0
            self._least = max(1, math.ceil(queue.offered_load / cap * (1 - ROUNDING)))
            # With fewer servers there are waits of any length, though no method may see one.
            if _perfect_target(targets) and replace(queue, servers=MAX_SERVERS).nobody_waits:
                self._least = fewest(
                    lambda n: replace(queue, servers=n).nobody_waits, self._least, self._least
                )

    def outcome(self, servers: int) -> Outcome:
        """Return the performance with that many servers."""
        if servers not in self._outcomes:
            queue = replace(self._queue, servers=servers)
            self._outcomes[servers] = assess(queue, self._targets, self._seed, self._monitor)
        return self._outcomes[servers]

    def _search(self, measurer: Method, guess: int) -> int | None:
        return fewest_by(measurer, self._queue, self._targets, guess, self._least)

    def rough_guess(self) -> int:
        """Guess the fewest servers from the same queue with exponential distributions."""
        load = math.ceil(self._queue.offered_load)
        return self._search(assessment.rough_measurer, load) or load

    def _lowest_order(self, queue: Queue, within: float | None) -> Measurer:
        self._rough[queue.servers] = assessment.lowest_order_measurer(queue, within)
        return self._rough[queue.servers]

    def fewest(self, guess: int, least: int = 1) -> int:
        """Find the fewest servers that meet the targets, given that at least ``least`` are needed.

        For general service, the expansion's lowest order searches, and the full one confirms.
        """
        guess = self._search(self._lowest_order, guess) or guess

        def suffices(servers: int) -> bool:
            return not self._clearly_misses(servers) and self.outcome(servers).meets_targets

        return fewest(suffices, guess, max(least, self._least))

    def _clearly_misses(self, servers: int) -> bool:
        """Whether the lowest order misses by far more than its error with one server more."""
        rough, rough_above = self._rough.get(servers), self._rough.get(servers + 1)
        above = self._outcomes.get(servers + 1)
        if not (rough and rough_above and above and above.basis == "exact"):
            return False
        for name, limit in self._targets.bounds:
            error = abs(rough_above(name) - getattr(above, name))
            if name in above.estimates:
                error += above.estimates[name].half_width
            # The error may grow as fast as the delay probability.
            growth = rough("delay_probability") / (above.delay_probability or 1.0)
            if QUANTITIES[name].excess(rough(name), limit) > _ROUGH_ERRORS * error * max(growth, 1):
                return True
        return False

    def by_limit(self, servers: int) -> Callable[[], int | None] | int | None:
        """Return the heavy-traffic limit's headcount for comparison, or a function to find it."""
        outcome = self.outcome(servers)
        if outcome.basis == "limit":
            return servers
        if outcome.basis == "exact" and not outcome.estimates:
            return None
        return partial(servers_by_limit, self._queue, self._targets, servers, self._least)

    def notes(self, servers: int, *, searched: bool) -> tuple[str, ...]:
        """Collect the warnings about this headcount and, after a search, about one server fewer."""
        notes = self.outcome(servers).notes
        short = self._outcomes.get(servers - 1)
        if not searched or short is None:
            return notes
        if short.too_close:
            return (*notes, assessment.too_close_to_call(short.servers, short.too_close))
        if notes or not short.simulated:
            return notes
        return tuple(f"with {short.servers:,} servers, {note}" for note in short.notes)


def staff(
    interarrival: Distribution,
    service: Distribution,
    *,
    service_level: tuple[float, float] | None = None,
    max_delay_probability: float | None = None,
    max_mean_wait: float | None = None,
    max_blocking: float | None = None,
    max_abandonment: float | None = None,
    max_occupancy: float | None = None,
    patience: Distribution | None = None,
    waiting_room: int | None = None,
    shrinkage: float = 0.0,
    servers: int | None = None,
    seed: int = SIMULATION_SEED,
    progress: Progress | None = None,
) -> Staffing:
    """Find the fewest servers that meet every given target in steady state.

    The answer is exact wherever ``exact`` solves the queue, unless simulation is much cheaper. If a
    target lies within the error bound of a value, a warning says that the verdict is not certain.

    If there is no exact value, or its error is over 1 % of both itself and its target, the
    headcounts near the answer are simulated with common random numbers and control variates. A run
    ends when each target is outside its confidence interval, or too close to matter. That means
    within 0.25 percentage points (or 5 % of the fraction allowed, if that is less) or 2 % of a mean
    wait, and twice as much after 10⁷ customers. An ``UnreliableResultWarning``, kept in ``notes``,
    says if 5·10⁷ customers do not decide, a run is unreliable, or a queue is too large to simulate.

    Parameters
    ----------
    interarrival, service
        The distributions of the interarrival time and of the service time, in one unit.
    service_level
        ``(0.8, 20)`` asks that 80 % of all arrivals start service within 20 units of time. Those
        who abandon or are blocked count against it.
    max_delay_probability, max_mean_wait
        Bounds on P(W > 0) and on E W, where W is the wait of an admitted customer.
    max_blocking, max_abandonment
        Bounds on the fractions of all arrivals that are blocked, and that abandon.
    max_occupancy
        A bound on the fraction of time that a server is busy.
    patience, waiting_room
        As in ``Queue``.
    shrinkage
        The fraction of paid time in which staff are not available. It affects only ``scheduled``.
    servers
        A headcount to evaluate, in place of the search.
    seed
        The seed of the simulation, if one is needed.
    progress
        Is called often during simulation, with the customers done and those expected so far.

    Returns
    -------
    Staffing
        The headcount and its performance, beside those with one server fewer and one more.

    References
    ----------
    Erlang (1917) for the default model, and Garnett, Mandelbaum and Reiman (2002) for that with
    a patience. ``beta`` is the parameter of Halfin and Whitt (1981).

    Examples
    --------
    >>> import manyserver as ms
    >>> interarrival, service = ms.Exponential(18), ms.Exponential(180)
    >>> answer = ms.staff(interarrival, service, service_level=(0.8, 20), shrinkage=0.3)
    >>> answer.servers, answer.scheduled, round(answer.service_level, 6)
    (14, 20, 0.88835)
    """
    queue = Queue(1, interarrival, service, waiting_room, patience)
    on_waits = (service_level, max_delay_probability, max_mean_wait)
    targets = Targets.of(*on_waits, max_blocking, max_abandonment, max_occupancy)
    fraction("shrinkage", shrinkage)
    searching = servers is None
    require_sensible(queue, targets, searching=searching)
    search = HeadcountSearch(queue, targets, whole("seed", seed, 0), Monitor(progress))
    if searching:
        chosen = search.fewest(search.rough_guess())
        by_limit = search.by_limit(chosen)
    else:
        chosen, by_limit = whole("servers", servers), None
    outcome, load = search.outcome(chosen), queue.offered_load
    notes = search.notes(chosen, searched=searching)
    if outcome.overloaded:
        notes += (
            f"{chosen:,} servers are overloaded: they cannot keep up with a load of {load:.10g} "
            "erlangs, so waits have no bound",
        )
    for note in notes:
        warn(note)
    return Staffing(
        **vars(replace(outcome, notes=notes)),
        scheduled=int(to_schedule(chosen, shrinkage)),
        offered_load=load,
        beta=(chosen - load) / math.sqrt(load),
        one_fewer=search.outcome(chosen - 1) if chosen > 1 else None,
        one_more=search.outcome(chosen + 1),
        servers_by_limit=by_limit,
    )
