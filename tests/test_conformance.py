"""The identities that every answer satisfies, for every method and every class of model.

To add a class of model, add a line to ``MODEL_CLASSES``; to add a method, add it to ``METHODS``
and to the classes that it solves. Every test then runs on seeded random queues of that class.
For a deeper search, set ``CONFORMANCE_DRAWS`` to the number of queues wanted from each.

An identity must hold to within the errors that the answer itself states, and rounding. That goes
for the limits too, with two exceptions that hold only as N → ∞:

- With abandonment, the limit gives those who are served the wait of all who are delayed. The
  fraction that abandons is of order 1/√N, and the service level still lies within its bounds.
- The limit of a day treats each period as a steady state, so it does not conserve customers.
"""

import math
import os
import pickle
import zlib
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pytest
from scipy import integrate

import manyserver as ms
from manyserver.exact_methods.general_service.two_phase import TwoPhaseService
from manyserver.exact_methods.models import MODELS
from manyserver.model.quantities import SCALARS

pytestmark = pytest.mark.filterwarnings("ignore::manyserver.UnreliableResultWarning")

ROUNDING = 1e-10
NUDGE = 1e-8  # moves a time off an atom, by more than any method takes for a tie
OTHER_UNIT = 437.3  # not a power of two, which would scale every float exactly
FRACTIONS = np.array([0.05, 0.3, 0.6, 0.9, 0.99, 0.999])  # of the delayed customers
DRAWS = int(os.environ.get("CONFORMANCE_DRAWS", 1))  # random models of each class

METHODS = {
    "exact": ms.exact,
    "two-phase": TwoPhaseService,
    "limit": ms.limit,
    "fluid": ms.fluid,
    "simulate": partial(ms.simulate, seed=1, customers=200_000),
    "one-server": partial(ms.simulate_one_server, seed=1, customers=200_000),
}
DAY_METHODS = {
    "exact": ms.exact,
    "limit": ms.limit,
    "simulate": partial(ms.simulate, seed=1, days=300),
}

# Families of distributions, from which one is drawn and then given its mean.
FAMILIES = {
    "M": lambda rng: ms.Exponential(1),
    "D": lambda rng: ms.Deterministic(1),
    "E2": lambda rng: ms.Gamma(1, 1 / 2),
    "E4": lambda rng: ms.Gamma(1, 1 / 4),
    "H2": lambda rng: ms.Hyperexponential(1, rng.uniform(1.5, 4)),
    "gamma": lambda rng: ms.Gamma(1, rng.uniform(0.3, 2)),
    "LN": lambda rng: ms.Lognormal(1, rng.uniform(0.3, 1.5)),
    "bounded": lambda rng: ms.Discrete([0.99, 1.01], [0.5, 0.5]),
    "two scales": lambda rng: ms.Mixture(
        [ms.Lognormal(1, 0.1), ms.Lognormal(rng.uniform(50, 100), 0.3)], [0.95, 0.05]
    ),
    "lattice": lambda rng: ms.Discrete([1, 2, 5], rng.dirichlet([9, 9, 9])),
    "sample": lambda rng: ms.Empirical(rng.gamma(2, size=200)),
}
STABLE, ANY_LOAD, OVERLOAD = (0.3, 1.5), (-1.5, 1.5), (-0.6, -0.3)


class ModelClass(NamedTuple):
    """Ranges from which queues are drawn. The load is N·exp(−β/√N), and the room is per server."""

    methods: str
    arrivals: str
    service: str
    beta: tuple[float, float] = STABLE
    room: tuple[float, float] | None = None
    patience: str | None = None
    servers: tuple[int, int] = (2, 200)

    def draw(self, rng, unit):
        servers = round(math.exp(rng.uniform(*np.log(self.servers))))
        load = servers * math.exp(-rng.uniform(*self.beta) / math.sqrt(servers))
        return ms.Queue(
            servers,
            FAMILIES[self.arrivals](rng).with_mean(unit / load),
            FAMILIES[self.service](rng).with_mean(unit),
            self.room and math.ceil(servers * rng.uniform(*self.room)),
            self.patience and FAMILIES[self.patience](rng).with_mean(unit * rng.uniform(0.5, 3)),
        )


NO_ROOM, SMALL_ROOM, LARGE_ROOM = (0, 0), (0.1, 1), (3, 5)
FEW, MANY = (2, 12), (30, 60)
MODEL_CLASSES = {
    "nobody waits": ModelClass("exact simulate", "D", "bounded"),
    "M/D/N": ModelClass("exact limit simulate one-server", "M", "D"),
    "gamma/D/N": ModelClass("exact limit", "gamma", "D"),
    "H2/D/N": ModelClass("exact", "H2", "D"),
    "LN/D/N": ModelClass("exact", "LN", "D"),
    "lattice/D/N": ModelClass("exact simulate", "lattice", "D"),
    "sample/D/N": ModelClass("exact", "sample", "D", servers=MANY),
    "M/M/N": ModelClass("exact limit simulate", "M", "M"),
    "LN/M/N": ModelClass("exact limit", "LN", "M"),
    "M/LN/N/N": ModelClass("exact simulate", "M", "LN", ANY_LOAD, NO_ROOM),
    "H2/M/N/N": ModelClass("exact limit", "H2", "M", ANY_LOAD, NO_ROOM, servers=MANY),
    "M/M/N/K": ModelClass("exact limit simulate", "M", "M", ANY_LOAD, SMALL_ROOM, servers=MANY),
    "M/M/N+M": ModelClass("exact limit simulate", "M", "M", ANY_LOAD, None, "M", MANY),
    "M/M/N/K+M": ModelClass("exact simulate", "M", "M", ANY_LOAD, SMALL_ROOM, "M"),
    "gamma/M/N/K+M": ModelClass("limit", "gamma", "M", ANY_LOAD, SMALL_ROOM, "M", MANY),
    "M/M/N+H2": ModelClass("exact limit", "M", "M", ANY_LOAD, None, "H2", MANY),
    "M/M/N+D": ModelClass("exact simulate", "M", "M", ANY_LOAD, None, "D"),
    "M/M/N+lattice": ModelClass("exact", "M", "M", ANY_LOAD, None, "lattice"),
    "M/H2/N": ModelClass("exact two-phase", "M", "H2"),
    "H2/E2/N": ModelClass("exact two-phase", "H2", "E2", servers=FEW),
    "M/LN/N": ModelClass("exact limit simulate", "M", "LN"),
    "M/mixture/N": ModelClass("exact", "M", "two scales", (1, 2), servers=FEW),
    "M/E4/N/K, overloaded": ModelClass("exact", "M", "E4", OVERLOAD, LARGE_ROOM, servers=(30, 40)),
    "M/LN/N/K": ModelClass("exact", "M", "LN", ANY_LOAD, SMALL_ROOM),
    "E2/H2/N/K": ModelClass("exact simulate", "E2", "H2", ANY_LOAD, SMALL_ROOM),
    "E2/H2/N/N": ModelClass("exact", "E2", "H2", ANY_LOAD, NO_ROOM),
    "M/H2/N+LN": ModelClass("exact", "M", "H2", ANY_LOAD, None, "LN"),
    "E2/E2/N+D": ModelClass("exact", "E2", "E2", ANY_LOAD, None, "D", FEW),
    "D/LN/N+H2": ModelClass("limit", "D", "LN", ANY_LOAD, None, "H2", MANY),
    "H2/E2/N/K+LN": ModelClass("limit", "H2", "E2", ANY_LOAD, SMALL_ROOM, "LN", MANY),
    "M/H2/N+D": ModelClass("limit", "M", "H2", ANY_LOAD, None, "D", MANY),
    "LN/H2/N/N": ModelClass("limit", "LN", "H2", ANY_LOAD, NO_ROOM, servers=MANY),
    "M/LN/N/K, many": ModelClass("limit", "M", "LN", ANY_LOAD, SMALL_ROOM, servers=MANY),
    "M/lattice/N": ModelClass("limit", "M", "lattice"),
    "M/LN/N+LN, overloaded": ModelClass("fluid", "M", "LN", OVERLOAD, None, "LN"),
    "M/D/N/K, overloaded": ModelClass("fluid", "M", "D", OVERLOAD, SMALL_ROOM),
    "M/M/N/K+M, overloaded": ModelClass("fluid", "M", "M", (-4, -3), (0.1, 0.2), "M", MANY),
    "M/M/N/K+lattice": ModelClass("fluid", "M", "M", (-4, -3), (0.3, 1), "lattice", MANY),
    "LN/D/N/K+LN": ModelClass("simulate", "LN", "D", ANY_LOAD, SMALL_ROOM, "LN"),
}


class DayClass(NamedTuple):
    """Days whose volume and headcount both rise and fall."""

    methods: str
    service: str
    patience: str | None = None
    repeats: bool = False

    def draw(self, rng, unit):
        loads, interval = rng.uniform(4, 8, size=3), rng.uniform(2, 4)
        return ms.Day(
            loads * interval,
            np.ceil(loads + rng.uniform(2, 4, size=3)).astype(int),
            interval * unit,
            FAMILIES[self.service](rng).with_mean(unit),
            patience=self.patience and FAMILIES[self.patience](rng).with_mean(2 * unit),
            repeats=self.repeats,
        )


DAY_CLASSES = {
    "day": DayClass("exact limit simulate", "M"),
    "repeating day": DayClass("exact simulate", "M", repeats=True),
    "repeating day with patience": DayClass("exact limit simulate", "M", "M", repeats=True),
    "day with general service": DayClass("limit simulate", "LN"),
    "day with general service and patience": DayClass("limit", "LN", "E2"),
}


class Case(NamedTuple):
    name: str
    draw: int
    method: str
    solve: Callable

    def model(self, unit=1.0):
        rng = np.random.default_rng([zlib.crc32(self.name.encode()), self.draw])
        return (MODEL_CLASSES | DAY_CLASSES)[self.name].draw(rng, unit)

    def __str__(self):
        return f"{self.method}-{self.name}-{self.draw}"


def cases(classes, methods):
    return [
        Case(name, draw, method, methods[method])
        for name, model_class in classes.items()
        for method in model_class.methods.split()
        for draw in range(DRAWS)
    ]


QUEUES, DAYS = cases(MODEL_CLASSES, METHODS), cases(DAY_CLASSES, DAY_METHODS)
every_queue = pytest.mark.parametrize("case", QUEUES, ids=str)
every_day = pytest.mark.parametrize("case", DAYS, ids=str)
every_case = pytest.mark.parametrize("case", QUEUES + DAYS, ids=str)


@cache
def solved(case, unit=1.0):
    return case.solve(case.model(unit))


class Value:
    """A number or an array with its absolute error, which arithmetic carries along."""

    __array_ufunc__ = None  # so that an array on the left leaves the operation to this class

    def __init__(self, value, error=0.0):
        self.value = np.asarray(value, dtype=float)
        self.error = error + ROUNDING * abs(self.value)

    @classmethod
    def of(cls, other):
        return other if isinstance(other, cls) else cls(other)

    def __add__(self, other):
        other = Value.of(other)
        return Value(self.value + other.value, self.error + other.error)

    def __mul__(self, other):
        other = Value.of(other)
        error = self.error * (abs(other.value) + other.error) + other.error * abs(self.value)
        return Value(self.value * other.value, error)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other):
        return self + -1 * other

    def __rsub__(self, other):
        return other + -1 * self

    def __getitem__(self, index):
        return Value(self.value[index], self.error[index])

    def sum(self):
        return Value(self.value.sum(), self.error.sum())

    def __le__(self, other):
        difference = self - other
        return bool(np.all(difference.value <= difference.error))

    def __ge__(self, other):
        return Value.of(other) <= self

    def __eq__(self, other):
        return self <= other and self >= other

    def __repr__(self):
        return f"{self.value.tolist()} ± {self.error.tolist()}"


def plain(answer, name, at=None):
    found = getattr(answer, name) if at is None else getattr(answer, name)(at)
    return np.asarray(getattr(found, "value", found))


def read(answer, name, at=None):
    """A value with its stated error. A 95 % interval is doubled, as thousands are tested."""
    found = getattr(answer, name) if at is None else getattr(answer, name)(at)
    if isinstance(found, ms.Estimate | ms.Estimates):
        return Value(found.value, 2 * found.half_width)
    return Value(found, answer.error(name, at))


@cache
def typical_times(case):
    """From 0 to well beyond the mean wait of a delayed customer."""
    wait, delay = (plain(solved(case), name).max() for name in ("mean_wait", "delay_probability"))
    return (wait / delay if delay else 1.0) * np.array([0, 0.03, 0.4, 1.1, 2.3, 5])


def typical_fractions(case):
    delay = plain(solved(case), "delay_probability").max()
    fractions = FRACTIONS[[1, 3]] if case in DAYS else FRACTIONS
    return 1 - delay * (1 - fractions) if delay else fractions


def test_every_exact_model_has_a_case():
    queues = [case.model().simplified() for case in QUEUES if case.method == "exact"]
    reached = {next(model for model in MODELS if model.fits(queue)) for queue in queues}
    assert [model[:2] for model in MODELS if model not in reached] == []


def test_every_kind_of_answer_has_a_case():
    def kinds(parent):
        children = [kind for kind in parent.__subclasses__() if "manyserver." in kind.__module__]
        return {kind for child in children for kind in kinds(child)} or {parent}

    reached = {type(solved(case)) for case in QUEUES + DAYS}
    assert (kinds(ms.Performance) | kinds(ms.DayPerformance)) - reached == set()


@every_case
def test_the_tail_falls_from_the_delay_probability(case):
    answer, times = solved(case), typical_times(case)
    tails, delay = read(answer, "wait_tail", times), read(answer, "delay_probability")
    assert np.all((tails.value >= 0) & (tails.value <= 1))
    assert tails[0] == delay
    assert tails[1:] <= tails[:-1]
    assert read(answer, "wait_tail", 1e-20 * times[1]) == delay  # a tail is right-continuous


def area_under(tail, edges):
    """The integral of a tail from 0 to the last edge, and its error."""
    area, error, *_ = integrate.quad(
        tail, 0, edges[-1], points=edges, limit=edges.size + 4, epsabs=0, full_output=True
    )
    if error < 0.01 * area:
        return area, error
    # A tail with many jumps defeats quadrature, but it falls, so two sums enclose its area.
    times = np.unique(np.linspace(edges[:-1], edges[1:], 100))
    heights = tail(times)
    return integrate.trapezoid(heights, times), -np.diff(heights) @ np.diff(times) / 2


@every_queue
def test_the_tail_integrates_to_the_mean_wait(case):
    answer, queue = solved(case), case.model()
    mean, delay = read(answer, "mean_wait"), plain(answer, "delay_probability")
    if delay == 0:
        assert mean.value == 0
        return
    # Waits beyond the last quantile add about its fraction of the mean. The lattice recursion
    # is a Monte Carlo run, which refuses a quantile that it hardly reached.
    rest = 1e-3 if any(answer.relative_noise.values()) else 1e-10
    fractions = 1 - delay * np.array([1, 0.5, 1e-2, rest])
    edges = np.unique(plain(answer, "wait_quantile", fractions))
    jumps = np.r_[queue.patience.point_masses if queue.patience else [], 1, 2]  # or kinks
    edges = np.union1d(edges, jumps[jumps < edges[-1]])
    area, quadrature_error = area_under(partial(plain, answer, "wait_tail"), edges)
    assert quadrature_error < 0.05 * mean.value
    stated = np.diff(edges) @ read(answer, "wait_tail", edges[:-1]).error
    assert Value(area, quadrature_error + stated + 10 * rest * area) == mean


@every_day
def test_the_tail_of_each_period_integrates_to_its_mean_wait(case):
    answer = solved(case)
    times = typical_times(case)[-1] * 4 * np.linspace(0, 1, 17) ** 2
    tails = read(answer, "wait_tail", times)
    fine, coarse = (integrate.simpson(tails.value[::k], x=times[::k], axis=0) for k in (1, 2))
    stated = integrate.trapezoid(tails.error, x=times, axis=0)
    assert Value(fine, abs(fine - coarse).max() + stated) == read(answer, "mean_wait")


@every_case
def test_quantiles_invert_the_tail(case):
    answer, fractions = solved(case), typical_fractions(case)
    quantiles = plain(answer, "wait_quantile", fractions)
    assert np.all(np.diff(quantiles, axis=0, prepend=0) >= 0)
    for index, quantile in np.ndenumerate(quantiles):
        beyond, period = Value(1) - fractions[index[0]], index[1:]
        assert read(answer, "wait_tail", quantile * (1 + NUDGE))[period] <= beyond
        if quantile > 0:
            assert read(answer, "wait_tail", quantile * (1 - NUDGE))[period] >= beyond


@every_case
def test_service_levels_agree_with_tails_and_losses(case):
    answer, times = solved(case), typical_times(case)
    levels, abandoned = (
        read(answer, "service_level", times),
        read(answer, "abandonment_probability"),
    )
    admitted = 1 - read(answer, "blocking_probability")
    # Those whose wait is over by a time have started their service, or are among those who abandon.
    done_waiting = admitted * (1 - read(answer, "wait_tail", times))
    assert done_waiting - abandoned <= levels <= done_waiting
    assert levels[0] == done_waiting[0]
    assert levels[:-1] <= levels[1:]
    assert read(answer, "service_level", 1e3 * times[-1]) == admitted - abandoned


@every_queue
def test_flow_balance_and_littles_law(case):
    queue, value = case.model(), partial(read, solved(case))
    admitted = 1 - value("blocking_probability")
    busy = queue.servers * value("utilization")
    assert busy == queue.offered_load * (admitted - value("abandonment_probability"))
    assert value("mean_queue_length") == queue.arrival_rate * admitted * value("mean_wait")
    assert value("mean_in_system") == queue.arrival_rate * admitted * value("mean_sojourn")
    assert value("mean_in_system") == busy + value("mean_queue_length")
    if isinstance(queue.patience, ms.Exponential):
        waited = admitted * value("mean_wait")
        assert value("abandonment_probability") * queue.patience.mean == waited


@every_queue
def test_the_waits_by_outcome_add_up_to_the_mean_wait(case):
    value = partial(read, solved(case))
    if case.model().patience is None:
        assert repr(value("mean_wait_served")) == repr(value("mean_wait"))
        return
    try:
        waits = [value(name) for name in ("mean_wait_served", "mean_wait_abandoned")]
    except ms.UnsupportedModelError:
        assert case.method == "limit" or value("abandonment_probability").value < 1e-3
        return
    admitted, abandoned = 1 - value("blocking_probability"), value("abandonment_probability")
    assert admitted * value("mean_wait") == (admitted - abandoned) * waits[0] + abandoned * waits[1]
    in_other_unit = partial(read, solved(case, OTHER_UNIT))
    assert in_other_unit("mean_wait_served") == OTHER_UNIT * waits[0]
    assert in_other_unit("mean_wait_abandoned") == OTHER_UNIT * waits[1]


@pytest.mark.parametrize(
    "case", [case for case in DAYS if case.model().repeats and case.method != "limit"], ids=str
)
def test_flow_balance_and_littles_law_over_a_repeating_day(case):
    day, value = case.model(), partial(read, solved(case))
    busy = day.servers * value("utilization") + value("overtime")
    assert busy.sum() == (day.offered_loads * (1 - value("abandonment_probability"))).sum()
    assert value("mean_queue_length").sum() == (day.arrival_rates * value("mean_wait")).sum()
    assert value("mean_in_system").sum() == (day.arrival_rates * value("mean_sojourn")).sum()
    assert value("mean_in_system") == busy + value("mean_queue_length")


@pytest.mark.parametrize(
    "case",
    [
        case
        for case in QUEUES
        if case.method == "exact" and MODEL_CLASSES[case.name].arrivals == "M"
    ],
    ids=str,
)
def test_the_number_in_system_agrees_with_the_rest(case):
    queue, value = case.model(), partial(read, solved(case))
    most = queue.servers + 10
    while plain(solved(case), "in_system_tail", most) > 1e-13:
        most += most // 2
    n = np.arange(most + 1)
    masses, tails = value("in_system_probability", n), value("in_system_tail", n)
    assert masses.sum() == 1
    assert masses[0] == 1 - tails[0]
    assert masses[1:] == tails[:-1] - tails[1:]
    assert tails.sum() == value("mean_in_system")
    assert tails[: queue.servers].sum() == queue.servers * value("utilization")
    # Poisson arrivals see time averages.
    blocked = value("blocking_probability")
    assert tails[queue.servers - 1] == blocked + (1 - blocked) * value("delay_probability")
    if queue.waiting_room is not None:
        assert masses[queue.servers + queue.waiting_room] == blocked


@pytest.mark.parametrize(
    "case",
    [case for case in QUEUES if case.method == "limit" and "lattice" not in case.name],
    ids=str,
)
def test_the_number_in_system_of_a_limit_agrees_with_the_rest(case):
    queue, value = case.model(), partial(read, solved(case))
    n = np.arange(queue.servers + 12 * math.isqrt(queue.servers))
    masses, tails = value("in_system_probability", n), value("in_system_tail", n)
    assert masses.sum() == 1 - tails[-1]
    assert masses[1:] == tails[:-1] - tails[1:]
    assert tails[queue.servers] == value("delay_probability")
    if queue.waiting_room is not None:
        assert plain(solved(case), "in_system_tail", queue.servers + queue.waiting_room) < 1e-8


@every_case
def test_nothing_depends_on_the_unit_of_time(case):
    first, other = partial(read, solved(case)), partial(read, solved(case, OTHER_UNIT))
    for name in SCALARS:
        unit = OTHER_UNIT if name in ("mean_wait", "mean_sojourn") else 1
        assert other(name) == unit * first(name), name
    times, fractions = typical_times(case)[1::2], typical_fractions(case)[1:4:2]
    for name in ("wait_tail", "service_level"):
        assert other(name, OTHER_UNIT * times) == first(name, times), name
    assert other("wait_quantile", fractions) == OTHER_UNIT * first("wait_quantile", fractions)


@every_case
def test_an_answer_pickles(case):
    answer, time = solved(case), typical_times(case)[2]
    copy = pickle.loads(pickle.dumps(answer))
    assert str(copy) == str(answer)
    for name, at in [("wait_tail", time), ("service_level", time), ("mean_wait", None)]:
        assert repr(read(copy, name, at)) == repr(read(answer, name, at))
