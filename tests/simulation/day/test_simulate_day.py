import subprocess
import sys
from operator import attrgetter, methodcaller

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import manyserver as ms
from manyserver.simulation.paths.trace import fcfs_waits, roster_waits

UNIT = ms.Exponential(1.0)
PEAK = ms.Day([20, 45, 60, 30, 10], [6, 11, 13, 8, 3], 5, UNIT)
NAMES = ["delay_probability", "mean_wait", "mean_in_system", "utilization", "overtime"]
READERS = [
    *map(attrgetter, [*NAMES, "abandonment_probability", "blocking_probability"]),
    *(methodcaller(name, t) for name in ("service_level", "wait_tail") for t in (0, 0.1, 2.5)),
    methodcaller("wait_quantile", 0.9),
]


def assert_agree(estimates, values):
    assert (np.abs(estimates.value - values) <= 5 * estimates.standard_error + 1e-9).all()


@pytest.mark.parametrize("repeats", [False, True])
@pytest.mark.parametrize("patience", [None, ms.Exponential(1.5)])
def test_simulation_agrees_with_the_chain(patience, repeats):
    day = ms.Day([9, 4, 0, 2, 6], [12, 4, 0, 2, 9], 1, UNIT, patience=patience, repeats=repeats)
    simulated, exact = ms.simulate(day, seed=1, days=40_000), ms.exact(day)
    for read in READERS:
        assert_agree(read(simulated), read(exact))


@pytest.mark.parametrize("dist", [ms.Deterministic(1), ms.Lognormal(1, 2), ms.Pareto(1, 2.5)])
@pytest.mark.parametrize("repeats", [False, True])
def test_ample_servers_carry_the_infinite_server_load(dist, repeats):
    day = ms.Day([9, 0, 20, 3], 10**9, 1, dist, mean_services=[3, 1, 0.4, 2], repeats=repeats)
    assert_agree(ms.simulate(day, seed=1, days=8000).mean_in_system, ms.infinite_server_load(day))


def test_general_distributions_agree_with_replaying_days_one_by_one():
    """Services that end exactly at a change are the hard case."""
    service, rng = ms.Discrete([0.5, 1], [0.5, 0.5]), np.random.default_rng(1)
    day = ms.Day([6, 3, 5, 2], [0, 7, 2, 6], 1, service, mean_services=[0.75, 1.5, 0.75, 3])
    late, arrived = np.zeros((2, 3000, 4))
    for n in range(3000):
        arrived[n] = rng.poisson(day.volumes)
        rows = np.repeat(np.arange(4), arrived[n].astype(int))
        services = service.sample(rng, rows.size) * day.mean_services[rows] / service.mean
        waits = roster_waits(np.sort(rows + rng.random(rows.size)), services, range(4), day.servers)
        late[n] = np.bincount(rows, waits > 0.6, 4)
    tail = late.sum(0) / arrived.sum(0)
    error = (late - tail * arrived).std(0) / arrived.mean(0) / np.sqrt(3000)
    assert (
        abs(ms.simulate(day, seed=1, days=50_000).wait_tail(0.6).value - tail) < 5 * error
    ).all()


def test_nobody_outwaits_a_constant_patience():
    day = ms.Day([30, 40], [3, 2], 5, UNIT, patience=ms.Deterministic(0.3))
    answer = ms.simulate(day, seed=1, days=20_000)
    assert not answer.wait_tail(0.3).high.any()
    assert answer.wait_quantile(0.9).value == pytest.approx(0.3)
    assert_agree(answer.abandonment_probability, 1 - answer.service_level(0.3).value)


def test_precision_holds_for_every_probability_and_threads_change_nothing():
    one, two = (ms.simulate(PEAK, seed=1, precision=0.01, threads=n) for n in (1, 2))
    assert [read(one) for read in READERS] == [read(two) for read in READERS]
    widest = max(one.service_level(t).half_width.max() for t in np.linspace(0, 3, 40))
    assert 0.005 < widest <= 0.01
    assert one.mean_wait != ms.simulate(PEAK, seed=2, precision=0.01).mean_wait


def test_progress_ends_near_the_number_of_customers():
    seen = []
    answer = ms.simulate(PEAK, seed=1, days=20_000, progress=lambda *told: seen.append(told))
    assert seen == sorted(seen)
    assert seen[-1] == pytest.approx((answer.customers,) * 2, rel=0.1)


def test_what_was_never_seen_has_an_open_interval():
    answer = ms.simulate(ms.Day([3, 1e-9, 0], 30, 1, UNIT), seed=1, days=128)
    assert answer.delay_probability.value.tolist() == [0, 0, 0]
    assert 0.01 < answer.delay_probability[0].high < 0.05
    assert answer.delay_probability.high[1:].tolist() == [1, 0]
    assert answer.service_level(1)[1:].value.tolist() == [1, 1]
    assert answer.mean_wait[0].high > 0


@pytest.mark.filterwarnings("ignore:.*no server")
def test_those_left_without_a_server_wait_for_ever():
    answer = ms.simulate(ms.Day([4, 2], [1, 0], 1, UNIT), seed=1, days=5000)
    assert (
        answer.mean_wait.value.tolist() == answer.wait_quantile(0.9).value.tolist() == [np.inf] * 2
    )
    assert_agree(answer.service_level(9), ms.exact(answer.day).service_level(9))


def test_both_methods_give_a_day_that_ends_with_no_server_the_same_infinite_waits():
    day = ms.Day([20, 45, 60, 30, 2, 0], [6, 11, 13, 9, 6, 0], 5, UNIT)
    with pytest.warns(ms.UnreliableResultWarning, match="ends with no server"):
        simulated = ms.simulate(day, seed=1, days=256)  # far too few to see anyone stranded
    with pytest.warns(ms.UnreliableResultWarning, match="ends with no server"):
        exact = ms.exact(day).mean_wait
    assert simulated.notes == ms.exact(day).notes
    assert np.isinf(exact).tolist() == [False, False, True, True, True, False]
    assert np.isinf(simulated.mean_wait.value).tolist() == np.isinf(exact).tolist()
    assert not simulated.mean_wait[3].half_width
    assert_agree(simulated.mean_wait[:2], exact[:2])


@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(0, 60), st.integers(0, 30)), min_size=1, max_size=5))
def test_a_period_with_a_finite_wait_strands_almost_nobody(rows):
    day = ms.Day(*zip(*rows, (0, 0), strict=True), 5, UNIT)
    stranded = ms.exact(day).wait_tail(5 * len(day))
    assert (stranded[~day.infinite_waits] < 1e-9).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [({"days": 32}, "too few"), ({"days": 200, "precision": 0.001}, "out of reach")],
)
def test_a_short_run_warns(options, message):
    with pytest.warns(ms.UnreliableResultWarning, match=message) as caught:
        ms.simulate(PEAK, seed=1, **options)
    assert caught[0].filename == __file__


RARE = ms.Discrete([1, 1e7], [1 - 1e-7, 1e-7])


def test_rare_service_times_are_named_where_they_have_time_to_matter():
    with pytest.warns(ms.UnreliableResultWarning, match="rare service times, above 1, carry 50 %"):
        ms.simulate(ms.Day([100, 100], 25, 10, RARE, repeats=True), seed=1, days=2000)
    assert not ms.simulate(ms.Day([100, 100], 25, 10, RARE), seed=1, days=2000).notes


def test_a_run_of_open_length_goes_on_until_it_has_drawn_the_rare_values():
    dist = ms.Discrete([1, 300], [1 - 1e-4, 1e-4])
    day = ms.Day([20, 20], 40, 100, dist, repeats=True)
    with pytest.warns(ms.UnreliableResultWarning, match="rare service times"):
        ms.simulate(day, seed=1, days=256)
    answer = ms.simulate(day, seed=1, precision=0.05)
    assert not answer.notes
    assert_agree(answer.mean_in_system, day.offered_loads)


def test_services_that_outlast_the_run_of_a_repeating_day_are_named():
    dist = ms.Discrete([1, 1e5], [1 - 1e-4, 1e-4])  # often drawn, but never seen to end
    # They carry 10/11 of the load, and 97 % of those in the steady state began before the run.
    with pytest.warns(ms.UnreliableResultWarning, match="about 88 % too little load"):
        ms.simulate(ms.Day([50, 50], 1000, 1, dist, repeats=True), seed=1, days=4000)


def test_the_draws_of_a_users_own_distribution_are_checked():
    class TooLong(ms.Distribution):
        mean, scv, skewness, survival = 1.0, 1.0, 2.0, staticmethod(UNIT.survival)

        def sample(self, rng, size):
            return rng.exponential(1.1, size)

    day = ms.Day([20, 45], 20, 5, TooLong(), mean_services=[2, 1])
    with pytest.warns(ms.UnreliableResultWarning, match="drawn average 1.[01]"):
        ms.simulate(day, seed=1, days=1000)


@pytest.mark.parametrize(
    "options", [{"days": 5}, {"days": 1e15}, {"days": 64, "customers": 99}, {"precision": 1}]
)
def test_a_bad_length_is_refused(options):
    with pytest.raises(ms.InputError):
        ms.simulate(PEAK, seed=1, **options)


def test_the_checks_of_all_three_methods_load_neither_numba_nor_pandas():
    script = """
import sys, manyserver as ms
from manyserver.exact_methods.day import solve
from manyserver.limits.day import solve as by_limit
from manyserver.simulation.day import run
for method in solve, by_limit, run:
    method.require_solvable(ms.Day([5], 3, 1, ms.Exponential(1)))
assert not {"numba", "pandas"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


customers = st.lists(st.tuples(st.integers(0, 12), st.integers(0, 6)), max_size=15).map(sorted)


@given(customers, st.lists(st.integers(0, 3), min_size=1, max_size=5))
def test_a_roster_is_replayed_as_a_clock_would(customers, headcounts):
    arrivals, services = np.array(customers).reshape(-1, 2).T
    starts = []
    for now in range(2, 130):
        while len(starts) < arrivals.size and arrivals[len(starts)] <= now:
            busy = sum(
                start + length > now for start, length in zip(starts, services, strict=False)
            )
            if busy >= headcounts[min((now - 2) // 3, len(headcounts) - 1)]:
                break
            starts.append(now)
    starts += [np.inf] * (arrivals.size - len(starts))
    waits = roster_waits(arrivals, services, 2 + 3 * np.arange(len(headcounts)), headcounts)
    assert waits.tolist() == (starts - arrivals).tolist()
    assert (roster_waits(arrivals, services, [0], [2]) == fcfs_waits(arrivals, services, 2)).all()
