"""The expansion for general service, against independent methods."""

import csv
import itertools
import math
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats
from scipy.sparse.linalg import spsolve

import manyserver as ms
from manyserver.exact_methods.general_service import boundary_levels
from manyserver.exact_methods.general_service.expansion_answer import GeneralService
from manyserver.exact_methods.general_service.two_phase import TwoPhaseService
from manyserver.exact_methods.solve import exact_to

# Several of these tests read tails so far out that only their absolute error is small.
pytestmark = pytest.mark.filterwarnings("ignore:.*may be off by")
M, LOGNORMAL = ms.Exponential(1.0), ms.Lognormal(1, 1.5)
E2, H2 = ms.Gamma(1, 0.5), ms.Hyperexponential(1, 4)
THREE = ms.PhaseType([0.6, 0.4, 0], [[-4, 2, 0], [0.5, -2, 1], [0, 0, -0.5]])


def loaded(servers, load, service, arrivals=M, **more):
    return ms.Queue(servers, arrivals.with_mean(service.mean / load), service, **more)


def means(answer):
    loss = answer.blocking_probability + answer.abandonment_probability
    return [answer.delay_probability, answer.mean_wait, loss, answer.mean_in_system]


def references():
    with (Path(__file__).parents[2] / "data" / "reference_service.csv").open() as file:
        rows = list(csv.DictReader(file))
    return [list(group) for _, group in itertools.groupby(rows, lambda row: [*row.values()][:5])]


@pytest.mark.parametrize("rows", references(), ids=lambda rows: "-".join([*rows[0].values()][:5]))
def test_the_reference_values(rows):
    servers, load, family, scv, patience = [*rows[0].values()][:5]
    service = {"lognormal": ms.Lognormal, "gamma": ms.Gamma}[family](1, float(scv))
    patience = ms.Exponential(float(patience)) if patience else None
    answer = ms.exact(loaded(int(servers), float(load), service, patience=patience))
    assert answer.error_bound <= (1e-3 if service.phases is None else 1e-6 if patience else 1e-8)
    for row in rows:
        name, _, time = row["quantity"].rstrip(")").partition("(")
        value = answer.wait_tail(float(time)) if time else getattr(answer, name)
        allowed = float(row["good_to"]) + answer.error_bound
        assert value == pytest.approx(float(row["value"]), rel=allowed)


@pytest.mark.parametrize(
    "service",
    [
        THREE,
        ms.Lognormal(180, 4),
        ms.Continuous(stats.uniform(60, 240)),
        ms.Empirical(np.random.default_rng(1).gamma(2, size=300)),
        ms.Mixture([ms.Deterministic(30), ms.Lognormal(400, 1)], [0.3, 0.7]),
    ],
)
@pytest.mark.parametrize("rho", [1e-4, 0.9999])
def test_one_server_obeys_pollaczek_and_khinchine(service, rho):
    answer = ms.exact(loaded(1, rho, service))
    wait = service.mean * rho * (1 + service.scv) / (2 * (1 - rho))
    assert means(answer)[:2] == pytest.approx([rho, wait], rel=1e-8, abs=0)


@pytest.mark.parametrize(("servers", "load"), [(4, 9), (60, 40), (10**6, 10**6)])
def test_without_a_room_it_gives_erlang_b(servers, load):
    answer = GeneralService(loaded(servers, load, LOGNORMAL, waiting_room=0))
    assert answer.blocking_probability == pytest.approx(ms.erlang_b(servers, load), rel=1e-8)


def full_chain(queue, places):
    """The distribution of the number in system, over time and as arrivals see it."""
    (start, rates), (arrival_start, arrival_rates) = queue.service.phases, queue.interarrival.phases
    ends, arrival_ends, unit = -rates.sum(1), -arrival_rates.sum(1), np.eye(start.size, dtype=int)
    impatience = 1 / queue.patience.mean if queue.patience else 0

    def moves(busy, waiting, phase):
        for then, rate in enumerate(arrival_rates[phase]):
            yield busy, waiting, then, max(rate, 0)
            renewal = arrival_ends[phase] * arrival_start[then]
            if sum(busy) == queue.servers:
                yield busy, min(waiting + 1, places), then, renewal
            else:
                yield from ((busy + unit[j], 0, then, renewal * p) for j, p in enumerate(start))
        yield busy, waiting - 1, phase, impatience * waiting
        for i, j in itertools.product(range(start.size), repeat=2):
            swapped, ending = busy - unit[i] + unit[j], busy[i] * ends[i] * start[j]
            yield swapped, waiting, phase, busy[i] * max(rates[i, j], 0)
            yield (
                (swapped, waiting - 1, phase, ending)
                if waiting
                else (busy - unit[i], 0, phase, ending)
            )

    states, flows = [(*(0 * unit[0]), 0, 0)], []
    index = {states[0]: 0}
    for row, (*busy, waiting, phase) in enumerate(states):
        for after, *rest, rate in moves(np.array(busy), waiting, phase):
            if rate > 0:
                if index.setdefault((*after, *rest), len(states)) == len(states):
                    states.append((*after, *rest))
                flows += [(rate, index[*after, *rest], row), (-rate, row, row)]
    values, *where = zip(*flows, strict=True)
    balance = sparse.csc_array((values, where))
    dist = np.append(1, spsolve(balance[1:, 1:], -balance[1:, :1].toarray()[:, 0]))
    present, dist = np.array(states)[:, :-1].sum(1), dist / dist.sum()
    seen = dist * arrival_ends[np.array(states)[:, -1]] / queue.arrival_rate
    return np.bincount(present, dist), np.bincount(present, seen)


@pytest.mark.parametrize(
    ("arrivals", "load", "room", "patience"),
    [
        (M, 3, None, None),
        (M, 8, 5, None),
        (M, 7, None, 0.5),
        (H2, 5, 4, None),
        (H2, 5, 0, None),
        (E2, 5, None, 0.5),
        (ms.Gamma(1, 1 / 3), 3, None, None),
    ],
)
def test_it_agrees_with_the_full_chain(arrivals, load, room, patience):
    patience = ms.Exponential(patience * THREE.mean) if patience else None
    queue = loaded(6, load, THREE, arrivals, waiting_room=room, patience=patience)
    answer, (dist, seen) = (
        ms.exact(queue),
        full_chain(queue, (30 if patience else 70) if room is None else room),
    )
    n, blocked = np.arange(dist.size), 0 if room is None else seen[-1]
    queued = dist @ np.maximum(n - 6, 0) / queue.arrival_rate
    lost = queued / patience.mean if patience else blocked
    known = [(seen[6:].sum() - blocked) / (1 - blocked), queued / (1 - blocked), lost, dist @ n]
    assert means(answer) == pytest.approx(known, rel=answer.error_bound, abs=1e-14)
    assert answer.error_bound <= (1e-5 if patience else 1e-8)
    if arrivals is M:
        assert answer.in_system_probability(n) == pytest.approx(dist, abs=answer.error_bound)
    else:
        with pytest.raises(ms.UnsupportedModelError, match="only for Poisson arrivals"):
            answer.in_system_tail(3)
    # The area under the tail is the mean, which came by another route.
    times, weights = np.polynomial.laguerre.laggauss(40)
    scale = answer.mean_wait / answer.delay_probability / 3 if room != 0 else 1
    area = scale * (weights * np.exp(times)) @ [answer.wait_tail(scale * t) for t in times]
    assert area == pytest.approx(answer.mean_wait, rel=1e-5)


@pytest.mark.parametrize(("arrivals", "service"), [(M, H2), (M, E2), (H2, E2)])
def test_it_agrees_with_the_two_phase_chain(arrivals, service):
    queue = loaded(80, 72, service, arrivals)
    answer, known = GeneralService(queue), TwoPhaseService(queue)
    assert means(answer) == pytest.approx(means(known), rel=1e-9)
    assert answer.wait_tail(0.2) == pytest.approx(known.wait_tail(0.2), rel=1e-9)


def test_the_two_phase_chain_takes_over_where_digits_are_lost():
    queue = loaded(60, 54, ms.Hyperexponential(1, 1000))
    rough, answer = GeneralService(queue), ms.exact(queue)
    assert answer.error_bound == 1e-8 < rough.error_bound
    assert means(rough) == pytest.approx(means(answer), rel=rough.error_bound)


@pytest.mark.parametrize(
    "more",
    [
        {"waiting_room": 40},
        {"patience": ms.Discrete([0, 0.05, 1], [0.1, 0.3, 0.6])},
        {"patience": ms.Lognormal(2, 3)},
    ],
)
@pytest.mark.parametrize(("servers", "load"), [(10, 30), (10**4, 9900)])
def test_with_exponential_service_it_gives_the_known_answers(servers, load, more):
    queue = loaded(servers, load, M, **more)
    answer, known = GeneralService(queue), ms.exact(queue)
    assert means(answer) == pytest.approx(means(known), rel=1e-8)
    t = known.mean_wait
    assert answer.wait_tail(t) == pytest.approx(known.wait_tail(t), abs=1e-9)
    assert answer.service_level(t) == pytest.approx(known.service_level(t), abs=1e-9)


@pytest.mark.parametrize("arrivals", [ms.Lognormal(1, 2), ms.Continuous(stats.uniform())])
def test_fitted_interarrivals_give_takacs_answer(arrivals):
    queue = loaded(100, 90, M, arrivals)
    answer = GeneralService(queue)
    assert means(answer) == pytest.approx(means(ms.exact(queue)), rel=answer.error_bound)


@pytest.mark.parametrize("load", [50, 5e6])
def test_in_overload_even_the_lowest_order_keeps_every_server_busy(load):
    answer = exact_to(loaded(5, load, LOGNORMAL, patience=M), math.inf)
    assert answer.utilization == pytest.approx(1, abs=1e-3)


def test_services_that_take_no_time_delay_nobody():
    samples = np.random.default_rng(1).lognormal(size=1000)
    some = ms.exact(loaded(50, 44, ms.Empirical(np.append(samples, np.zeros(600)))))
    none = ms.exact(loaded(50, 44, ms.Empirical(samples)))
    assert means(some)[:2] == pytest.approx(means(none)[:2], rel=some.error_bound)


def test_a_distribution_with_few_values_gets_a_wide_estimate_or_a_refusal():
    # One value and zeros are constant service in disguise, where all orders err alike.
    with pytest.raises(ms.UnsupportedModelError, match="too few values"):
        ms.exact(loaded(100, 90, ms.Discrete([0, 1], [0.5, 0.5])))
    minutes = ms.Discrete(range(1, 9), [1 / 8] * 8)
    assert 1e-3 < ms.exact(loaded(10, 8, minutes)).error_bound <= 1e-2


def test_long_strides_change_nothing(monkeypatch):
    queue = loaded(5000, 4930, H2)
    strided = means(ms.exact(queue))
    monkeypatch.setattr(boundary_levels, "_SHORTEST_STRIDE", math.inf)
    assert strided == pytest.approx(means(ms.exact(queue)), rel=1e-10)


def test_a_billion_servers_continue_the_trend():
    small, large, huge = (
        ms.exact(loaded(servers, servers - math.sqrt(servers), LOGNORMAL)).delay_probability
        for servers in (10**4, 4 * 10**4, 10**9)
    )
    assert huge == pytest.approx(2 * large - small, rel=5e-5)


def test_the_answer_says_that_its_error_is_an_estimate():
    answer = ms.exact(loaded(100, 90, LOGNORMAL))
    assert answer.error_is_estimate
    assert f"about {answer.error_bound:g} at most; that is an estimate" in answer.notes[0]
    assert pickle.loads(pickle.dumps(answer)).wait_tail(0.1) == answer.wait_tail(0.1)
    rough = exact_to(answer.queue, math.inf)
    assert rough.error_bound is None
    assert rough.mean_wait == pytest.approx(answer.mean_wait, rel=0.01)


@pytest.mark.parametrize("more", [{"patience": ms.Deterministic(300)}, {"waiting_room": 60}])
def test_a_loss_that_is_too_rare_to_know_warns_and_prints_as_a_bound(more):
    answer = ms.exact(loaded(20, 8, LOGNORMAL, **more))
    with pytest.warns(ms.UnreliableResultWarning, match="_probability is given as .* may be off"):
        assert answer.blocking_probability + answer.abandonment_probability < 1e-9
    assert re.search(r"(blocking|abandonment)_probability +< \de-\d\d\n", repr(answer))
    assert answer.wait_tail(1e308) == 0
    assert answer.service_level(1e308) == pytest.approx(1)


def test_a_delay_that_underflows_says_so():
    answer = ms.exact(loaded(10**9, 2, LOGNORMAL))
    with pytest.warns(ms.UnreliableResultWarning, match="below 1e-300"):
        assert answer.delay_probability == 0
    assert answer.in_system_probability(3) == pytest.approx(math.exp(-2) * 8 / 6)


@settings(max_examples=8)
@given(
    servers=st.integers(1, 300),
    beta=st.floats(0.05, 6),
    scv=st.floats(0.15, 3),
    family=st.sampled_from([ms.Lognormal, ms.Gamma]),
    more=st.sampled_from([{}, {}, {"waiting_room": 7}, {"patience": ms.Deterministic(40)}]),
)
def test_any_answer_is_a_distribution(servers, beta, scv, family, more):
    load = servers * math.exp((beta if more and scv > 2 else -beta) / math.sqrt(servers))
    answer = ms.exact(loaded(servers, load, family(180, scv), **more))
    typical = answer.mean_wait / answer.delay_probability
    tails = np.array([answer.wait_tail(t) for t in [0, *typical * np.geomspace(1e-3, 50, 15)]])
    assert tails[0] == answer.delay_probability
    assert (np.diff(tails) <= 0).all()
    assert tails[-1] >= 0
    n = np.arange(10**5)
    dist = answer.in_system_probability(n)
    assert dist @ n == pytest.approx(answer.mean_in_system, rel=1e-3)
    assert answer.in_system_tail(servers - 1) == pytest.approx(dist[servers:].sum())
