import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import manyserver as ms
from manyserver.planning.day.check_day import check_as_day

UNIT = ms.Exponential(1.0)
PEAK = np.array([20, 45, 60, 30, 10])
LEVEL = {"service_level": (0.8, 0.1)}


def meets(day, service_level=(0, 0), max_mean_wait=np.inf, max_abandonment=1, max_occupancy=1):
    if not day.is_stable:
        return False
    answer = ms.exact(day)
    met = (
        (answer.service_level(service_level[1]) >= service_level[0])
        & (answer.mean_wait <= max_mean_wait)
        & (answer.abandonment_probability <= max_abandonment)
        & (answer.utilization <= max_occupancy)
    )
    return met[day.volumes > 0].all()


@pytest.mark.filterwarnings("ignore::manyserver.UnreliableResultWarning")
@settings(max_examples=14)
@given(
    st.lists(st.integers(0, 12), max_size=3),
    st.sampled_from(
        [
            LEVEL,
            {"service_level": (0.7, 1.5)},
            {"max_mean_wait": 0.2},
            {"max_abandonment": 0.05, "max_occupancy": 0.6},
        ]
    ),
    st.integers(1, 2),
    st.sampled_from([0, 4]),
    st.booleans(),
)
def test_every_period_meets_the_targets_and_no_block_can_lose_a_server(
    middle, targets, block, least, repeats
):
    volumes, patience = (
        [6, *middle, 3],
        ms.Exponential(0.5) if "max_abandonment" in targets else None,
    )
    options = {"interval": 1, "patience": patience, "repeats": repeats}
    plan = ms.staff_day(volumes, 1, block=block, min_servers=least, **options, **targets)
    day = ms.Day(volumes, plan["servers"], service=UNIT, **options)
    assert meets(day, **targets)
    assert plan["meets_targets"].all()
    assert plan["mean_wait"].to_numpy() == pytest.approx(ms.exact(day).mean_wait, abs=1e-6)
    for number in range(-(-len(day) // block)):
        rows = np.arange(len(day)) // block == number
        (servers,) = set(day.servers[rows])
        assert servers >= (lowest := max(least, day.volumes[rows].any()))
        assert servers == lowest or not meets(day.with_servers(day.servers - rows), **targets)


def test_no_plan_has_fewer_hours_on_a_small_day():
    total = ms.staff_day([4, 9, 3], 1, interval=2, **LEVEL)["servers"].sum()
    for first, second in itertools.combinations(range(1, total - 1), 2):
        servers = np.diff([0, first, second, total - 1])
        assert not meets(ms.Day([4, 9, 3], servers, 2, UNIT), **LEVEL)


def test_a_simulated_plan_is_the_exact_one_when_the_distribution_is_all_but_exponential():
    exact = ms.staff_day(PEAK, 1, interval=5, **LEVEL)
    plan = ms.staff_day(PEAK, 1, interval=5, service=ms.Gamma(1, 1.0001), **LEVEL)
    assert plan["method"].str.startswith("simulation").all()
    assert plan["servers"].tolist() == exact["servers"].tolist()
    assert (plan["service_level"] - exact["service_level"]).abs().max() < 0.01
    assert (plan["service_level_low"] < plan["service_level"]).all()


def test_columns_are_those_of_staff_many():
    for targets in LEVEL, {"max_mean_wait": 1}:
        plan = ms.staff_day([0, 9, 0], 1, interval=5, shrinkage=0.3, **targets)
        by_row = ms.staff_many([0, 9 / 5, 0], 1, shrinkage=0.3, **targets)
        pd.testing.assert_frame_equal(plan.iloc[[0, 2]], by_row.iloc[[0, 2]])


@pytest.mark.filterwarnings("ignore:servers who stay")
def test_breaks_and_closing_times_start_the_queue_empty_in_any_order_of_periods():
    def evaluated(volumes, servers, **options):
        plan = ms.staff_day(volumes, 1, interval=5, servers=servers, **options, **LEVEL)
        return plan["mean_wait"].tolist()

    first, second = evaluated([20, 45], [5, 8])
    with_breaks = evaluated([45, 20, 20, 45], [8, 5, 5, 8], starts=[105, 0, 100, 5])
    assert with_breaks == [second, first, first, second]
    closed = evaluated([20, 45, 0, 0, 20, 45, 0], [5, 8, 0, 0, 5, 8, 0])
    assert closed == [first, second, 0, 0, first, second, 0]
    assert evaluated([45, 0, 0, 20], [8, 0, 0, 5], repeats=True) == [second, 0, 0, first]
    assert (
        evaluated([20, 45, 0, 20], [5, 8, 0, 5])[1] > 2 * second
    )  # a short pause is no closing time


def test_progress_rises_to_the_number_of_periods():
    seen = []
    ms.staff_day(
        [9] * 4, 1, interval=5, starts=[0, 5, 50, 55], progress=lambda *p: seen.append(p), **LEVEL
    )
    assert seen == sorted(set(seen))
    assert len(seen) > 2
    assert seen[-1] == (4, 4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"servers": [9, 0], "interval": 20}, "never served"),
        ({"servers": [9, 1], "interval": 0.5, "volumes": [9, 0]}, "add .* to the hours"),
        ({"servers": [1, 1]}, "longer than a period to clear"),
        ({"servers": 9, "starts": [0, 6]}, "shorter than three"),
        ({"servers": 9, "service": ms.Pareto(1, 1.5)}, "infinite variance"),
    ],
)
def test_what_the_hours_hide_is_warned_of(options, message):
    with pytest.warns(ms.UnreliableResultWarning, match=message):
        ms.staff_day(**{"volumes": [20, 5], "mean_services": 1, "interval": 5} | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"starts": [0, 0]}, "periods 0 and 1 .* overlap"),
        ({"starts": ["08:00", "08:30"]}, "starts must hold a number"),
        ({"starts": [0, 99], "repeats": True}, "no missing periods"),
        ({"waiting_room": 5}, "waiting room"),
        ({"interarrival": ms.Deterministic(1)}, "Poisson"),
        ({"servers": 5, "block": 2}, "or servers"),
        ({"block": 0}, "block"),
        ({"max_abandonment": 0.1}, "needs a patience"),
        ({"volumes": np.full(200_000, 900)}, r"200,000 periods are too many.*about [\d,]+ periods"),
        ({"volumes": np.full(200_000, 900), "service": ms.Gamma(1, 2)}, "periods"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ms.ManyserverError, match=message):
        ms.staff_day(**{"volumes": [20, 5], "mean_services": 1, "interval": 5} | options, **LEVEL)


@pytest.mark.parametrize("service", [UNIT, ms.Gamma(1, 1.0001)])
def test_the_quick_check_finds_what_erlang_misses_and_passes_a_sound_plan(service):
    erlang = ms.staff_many(PEAK / 5, 1, **LEVEL)["servers"]
    levels = ms.exact(ms.Day(PEAK, erlang, 5, UNIT)).service_level(0.1)
    check = check_as_day(PEAK, 1, erlang, interval=5, service=service, **LEVEL)
    assert check.periods_checked == 5
    assert [miss.period for miss in check.misses] == [
        r for r in levels.argsort() if levels[r] < 0.78
    ]
    assert check.misses[0].value == pytest.approx(levels.min(), abs=0.02)
    sound = ms.staff_day(PEAK, 1, interval=5, **LEVEL)["servers"]
    assert not check_as_day(PEAK, 1, sound, interval=5, service=service, **LEVEL).misses


def test_the_quick_check_of_a_long_file_goes_to_its_steepest_period():
    volumes = np.full(100_000, 200.0)
    volumes[77_000:] = 60
    erlang = ms.staff_many(volumes / 2, 1, **LEVEL)["servers"]
    check = check_as_day(volumes, 1, erlang, interval=2, **LEVEL)
    assert check.misses[0].period == 77_000
    assert 0 < check.periods_checked < 1000
