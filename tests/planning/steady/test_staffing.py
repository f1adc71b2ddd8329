import math
import warnings
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import manyserver as ms
from manyserver.planning.steady import assessment, classical
from manyserver.planning.steady.staff_many import staff_many
from manyserver.planning.targets import fewest, to_schedule

TARGET = {"service_level": (0.8, 20)}


def staff(load, service=None, **options):
    return ms.staff(ms.Exponential(180 / load), service or ms.Exponential(180), **options)


@pytest.fixture
def simulating(monkeypatch):
    """As if the method for general service refused every queue."""
    monkeypatch.setattr(assessment, "_exact_is_worth_it", classical.is_classical)


def erlang_b(servers, load):
    """By the textbook recursion, which the library does not use."""
    blocking = 1.0
    for n in range(1, servers + 1):
        blocking = load * blocking / (n + load * blocking)
    return blocking


def erlang_c_service_level(servers, load):
    blocking = erlang_b(servers, load)
    delay = blocking / (1 - load / servers * (1 - blocking))
    return 1 - delay * math.exp(-(servers - load) * 20 / 180)


def test_values_from_pyworkforce():
    answer = staff(10, shrinkage=0.3, **TARGET)
    assert (answer.servers, answer.scheduled) == (14, 20)
    assert answer.service_level == pytest.approx(0.888350, abs=5e-7)
    assert answer.beta == pytest.approx(4 / math.sqrt(10))
    assert (answer.one_fewer.meets_targets, answer.one_more.servers) == (False, 15)
    capped = staff(10, shrinkage=0.3, max_occupancy=0.7, **TARGET)
    assert (capped.servers, capped.scheduled) == (15, 22)


@pytest.mark.parametrize("load", [0.001, 0.9, 171, 10_000, 1_000_000])
def test_is_the_fewest_by_the_recursion(load):
    servers = staff(load, **TARGET).servers
    assert erlang_c_service_level(servers, load) >= 0.8
    assert servers - 1 <= load or erlang_c_service_level(servers - 1, load) < 0.8
    assert load != 10_000 or servers == 10_013


def test_a_loss_system_with_any_service_distribution():
    servers = staff(50, ms.Lognormal(180, 3), waiting_room=0, max_blocking=0.01).servers
    assert erlang_b(servers, 50) <= 0.01 < erlang_b(servers - 1, 50)


def test_abandonment_can_need_fewer_servers_than_erlangs():
    # So far into overload every server is always busy, and the rest of the load abandons.
    answer = staff(100_000, patience=ms.Exponential(60), max_abandonment=0.2)
    assert answer.servers == 80_000
    assert answer.abandonment_probability == pytest.approx(0.2, rel=1e-9)


def test_every_target_binds():
    targets = {"max_mean_wait": 1, "max_delay_probability": 0.1, "max_occupancy": 0.8, **TARGET}
    each = [staff(30, **{name: limit}).servers for name, limit in targets.items()]
    assert staff(30, **targets).servers == max(each) > min(each)


@given(st.integers(0, 10**7), st.integers(0, 999))
def test_scheduling_agrees_with_exact_fractions(servers, per_mille):
    expected = math.ceil(servers / (1 - Fraction(per_mille, 1000)))
    assert to_schedule(servers, per_mille / 1000) == expected


def test_rounding_tips_nothing_over_an_integer():
    assert 21 / (1 - 0.3) > 30
    assert to_schedule(21, 0.3) == 30
    for percent in range(1, 100):
        assert staff(percent, max_occupancy=percent / 100).servers == 100
    rates = np.arange(1, 200) / 180
    assert (staff_many(rates, 180, max_occupancy=1)["servers"] == np.arange(2, 201)).all()


@given(st.integers(1, 10**9), st.integers(1, 10**9), st.integers(1, 10**9))
def test_the_search_finds_the_threshold_from_any_guess(threshold, guess, least):
    assert fewest(lambda n: n >= threshold, guess, least) == max(threshold, least)


def test_an_overloaded_headcount_says_so():
    with pytest.warns(ms.UnreliableResultWarning, match="overloaded"):
        answer = staff(10, servers=10, **TARGET)
    assert answer.overloaded
    assert (answer.service_level, answer.mean_wait, answer.meets_targets) == (0, math.inf, False)


@pytest.mark.usefixtures("simulating")
def test_simulation_finds_the_exact_answer_when_kept_from_the_formula():
    # These distributions are exponential to within 1e-9, but no classical formula recognises them.
    answer = staff(10, ms.Gamma(180, 1 + 1e-9), patience=ms.Gamma(90, 1 + 1e-9), **TARGET)
    truth = staff(10, patience=ms.Exponential(90), **TARGET)
    assert answer.method.startswith("simulation")
    assert answer.servers == truth.servers
    estimate = answer.estimates["service_level"]
    assert abs(estimate.value - truth.service_level) < 4 * estimate.standard_error


@pytest.mark.usefixtures("simulating")
def test_simulation_corrects_the_limit():
    answer = ms.staff(ms.Lognormal(60, 1), ms.Gamma(180, 0.9), max_delay_probability=0.02)
    assert answer.servers < answer.servers_by_limit
    assert answer.estimates["delay_probability"].high < 0.02
    assert answer.one_fewer.estimates["delay_probability"].low > 0.02


@pytest.mark.usefixtures("simulating")
def test_a_call_too_close_to_make_is_reported(monkeypatch):
    monkeypatch.setattr(assessment, "LONGEST_RUN", assessment.SHORTEST_RUN)
    edge = staff(10, waiting_room=3, servers=20).blocking_probability  # about 1 in 4,000
    with pytest.warns(ms.UnreliableResultWarning, match="too close"):
        staff(10, ms.Gamma(180, 1 + 1e-9), waiting_room=3, max_blocking=edge)


@pytest.mark.usefixtures("simulating")
def test_a_system_too_large_to_simulate_is_reported():
    with pytest.warns(ms.UnreliableResultWarning, match="not confirmed"):
        answer = staff(5e6, ms.Gamma(180, 1 + 1e-9), **TARGET)
    assert answer.servers == staff(5e6, **TARGET).servers


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "give a target"),
        ({"service_level": (80, 20)}, "0.8 for 80"),
        ({"service_level": 0.8}, "a fraction and a time"),
        ({"service_level": (1, 20)}, "no number of servers"),
        ({"max_mean_wait": 0}, "no number of servers"),
        ({"max_blocking": 0.1}, "waiting room"),
        ({"max_abandonment": 0.1}, "patience"),
        ({"max_mean_wait": 1, "waiting_room": 0}, "blocking target"),
        ({"shrinkage": 30, **TARGET}, "shrinkage"),
    ],
)
def test_senseless_requests_are_refused(options, cause):
    with pytest.raises(ms.InputError, match=cause):
        staff(10, **options)


@pytest.mark.parametrize(
    "options",
    [
        TARGET,
        {"max_mean_wait": 2, "max_occupancy": 0.85, "shrinkage": 0.35},
        {"max_delay_probability": 1e-6},
        {"patience": ms.Exponential(60), "max_abandonment": 0.03},
        {"service": ms.Deterministic(180), **TARGET},
        {"servers": 40, **TARGET},
    ],
)
def test_many_loads_agree_with_one_at_a_time(options):
    loads = np.concatenate([np.random.default_rng(1).lognormal(3, 3, 12), [17, 40, 17, 1e6]])
    with warnings.catch_warnings(action="ignore", category=ms.UnreliableResultWarning):
        plan = staff_many(loads / 180, 180, **options)
        answers = [staff(load, **options) for load in loads]
    for name in plan.columns.drop("method"):
        expected = [getattr(answer, name) for answer in answers]
        assert plan[name].tolist() == pytest.approx(expected, rel=1e-7, abs=1e-12), name
    assert plan["method"].tolist() == [answer.method for answer in answers]


def test_no_arrivals_need_no_servers():
    plan = staff_many([0, 0], [180, 0], shrinkage=0.3, **TARGET)
    assert plan[["servers", "scheduled", "mean_wait"]].to_numpy().sum() == 0
    assert plan["meets_targets"].all()


def test_rows_without_servers():
    with pytest.warns(ms.UnreliableResultWarning, match="1 of 2 periods are overloaded"):
        plan = staff_many([0.1, 0], 180, servers=0, **TARGET)
    assert plan["service_level"].tolist() == [0, 1]
    plan = staff_many(0.1, 180, servers=0, patience=ms.Exponential(60), **TARGET)
    assert plan.loc[0, ["abandonment_probability", "mean_wait"]].tolist() == [1, 60]


def test_short_intervals_are_warned_of():
    with pytest.warns(ms.UnreliableResultWarning, match="too short"):
        staff_many(0.1, 180, interval=300, **TARGET)
    with warnings.catch_warnings(action="error"):
        staff_many(0.1, 180, interval=900, **TARGET)


@pytest.mark.filterwarnings("error")
@pytest.mark.usefixtures("simulating")
def test_a_tie_is_settled_within_the_tolerance_and_without_a_warning():
    edge = staff(30, servers=35, **TARGET).service_level
    for level, allowed in ((edge, {35, 36}), (edge - 0.004, {35}), (edge + 0.004, {36})):
        answer = staff(30, ms.Gamma(180, 1 + 1e-9), service_level=(level, 20))
        assert answer.method.startswith("simulation")
        assert answer.servers in allowed


@pytest.mark.usefixtures("simulating")
def test_simulated_rows_get_the_exact_headcounts_or_one_within_the_tolerance():
    loads, patience = np.array([40, 12, 25, 25.01, 33]), ms.Exponential(90)
    near = ms.Gamma(1, 1 + 1e-9)
    simulated = staff_many(loads / 180, 180, service=near, patience=patience, **TARGET)["servers"]
    chosen, fewer = (
        staff_many(loads / 180, 180, patience=patience, servers=servers, **TARGET)["service_level"]
        for servers in (simulated, simulated - 1)
    )
    assert chosen.min() > 0.7975
    assert fewer.max() < 0.8025


@pytest.mark.filterwarnings("error")
def test_an_overload_with_constant_service_is_not_staffed_by_its_start():
    calls = []
    answer = ms.staff(
        ms.Exponential(1 / 150),
        ms.Deterministic(1),
        service_level=(0.6, 0.1),
        waiting_room=10,
        progress=lambda *counts: calls.append(counts),
    )
    assert answer.servers == 105
    assert calls
    assert all(0 < done <= expected for done, expected in calls)


def test_constant_times_need_no_spare_server():
    assert ms.staff(ms.Deterministic(1), ms.Deterministic(7), max_mean_wait=0).servers == 7


def test_a_staffing_prints_its_numbers_and_has_a_frame():
    answer = ms.staff(ms.Exponential(18), ms.Exponential(180), service_level=(0.8, 20))
    assert "service_level 0.88835" in " ".join(repr(answer).split())
    assert "a target is missed" in repr(answer.one_fewer)
    values = answer.to_frame()["value"]
    assert values[["servers", "offered_load", "blocking_probability"]].tolist() == [14, 10, 0]
    wait = ms.Estimate(7.0, 6.0, 8.0, 0.5)
    frame = replace(answer, basis="simulation", estimates={"mean_wait": wait}).to_frame()
    assert frame.loc["mean_wait"].tolist() == [7, 6, 8]
    assert frame["low"].isna().sum() == len(frame) - 1
