"""A handling time for each period: the birth-death approximation, and the search that it guides."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import manyserver as ms
from manyserver.model.quantities import QUANTITIES, measure
from manyserver.planning import notices
from manyserver.planning.day import evaluators, mixed_chain, staff_day
from manyserver.planning.targets import Targets

UNIT = ms.Exponential(1.0)
LEVEL = {"service_level": (0.8, 0.1)}
VOLUMES = np.array([20, 45, 60, 30, 0, 10, 25])
MEANS = np.array([1, 1.4, 0.8, 1.2, 1, 0.7, 1])


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    monkeypatch.setattr(evaluators, "_CHEAP_CUSTOMERS", 0)


def by_chain(day, name):
    chain, state, found = mixed_chain.MixedChain(day, 0.1), mixed_chain.EMPTY, []
    servers = day.servers.tolist()
    for period, following in enumerate([*servers[1:], servers[-1]]):
        state, values = chain.advance(period, state, servers[period], following)
        found.append(values[name])
    return np.array(found)


@pytest.mark.parametrize("patience", [None, ms.Exponential(0.7)])
def test_with_one_handling_time_the_chain_is_close_to_exact(patience):
    steady = ms.Day([20, 45, 60, 30], 14, 5, UNIT, patience=patience)
    changing = steady.with_servers([7, 13, 16, 8])
    for name in ("service_level", "delay_probability", "mean_wait", "abandonment_probability"):
        for day, error in ((steady, 1e-5), (changing, 0.01)):
            exact = measure(ms.exact(day), 0.1, name)
            assert by_chain(day, name) == pytest.approx(exact, abs=error), name


@settings(max_examples=10)
@given(st.lists(st.floats(0.3, 3), min_size=4, max_size=4), st.sampled_from([0.5, 5]))
def test_where_nobody_waits_the_chain_carries_the_infinite_server_load(means, interval):
    day = ms.Day(np.array([4, 9, 2, 6]) * interval, 100, interval, UNIT, mean_services=means)
    busy = 100 * by_chain(day, "utilization")
    assert busy == pytest.approx(ms.infinite_server_load(day), rel=0.05)


def misses(servers, targets, **options):
    """By how many standard errors each period with arrivals misses, in a run with another seed."""
    day = ms.Day(VOLUMES, servers, 5, UNIT, mean_services=MEANS, **options)
    wanted = Targets.of(**targets)
    ((name, limit),) = wanted.bounds
    found = measure(ms.simulate(day, seed=99, days=8192), wanted.within, name)
    busy = VOLUMES > 0
    return QUANTITIES[name].excess(found.value, limit)[busy] / found.standard_error[busy]


@pytest.mark.filterwarnings("ignore:servers who stay")
@pytest.mark.parametrize(
    ("targets", "options"),
    [
        (LEVEL, {}),
        ({"max_mean_wait": 0.1}, {"repeats": True}),
        ({"max_abandonment": 0.05}, {"patience": ms.Exponential(0.7)}),
    ],
)
def test_every_period_meets_its_target_in_an_independent_run(targets, options, monkeypatch):
    plan = ms.staff_day(VOLUMES, MEANS, interval=5, **targets, **options)
    assert plan["meets_targets"].all()
    assert misses(plan["servers"], targets, **options).max() < 2
    monkeypatch.setattr(staff_day, "can_guide", lambda *_: False)
    unguided = ms.staff_day(VOLUMES, MEANS, interval=5, **targets, **options)
    assert abs(plan["servers"].sum() - unguided["servers"].sum()) <= 3


@pytest.mark.filterwarnings("ignore:servers who stay")
@pytest.mark.parametrize("error", [-0.1, 0.1])
def test_the_simulation_corrects_a_chain_that_is_wrong(error, monkeypatch):
    sound = ms.staff_day(VOLUMES, MEANS, interval=5, **LEVEL)["servers"]
    advance = mixed_chain.MixedChain.advance

    def wrong(*arguments):
        state, values = advance(*arguments)
        return state, {name: value + error for name, value in values.items()}

    monkeypatch.setattr(mixed_chain.MixedChain, "advance", wrong)
    servers = ms.staff_day(VOLUMES, MEANS, interval=5, **LEVEL)["servers"]
    assert misses(servers, LEVEL).max() < 2
    assert (servers - sound).abs().max() <= 1


def test_a_long_exact_search_is_guided_to_the_same_plan(monkeypatch):
    options = {"interval": 5, "block": 2, "min_servers": 4, **LEVEL}
    plain = ms.staff_day(VOLUMES, 1, **options)
    monkeypatch.setattr(staff_day, "_WORTH_GUIDING", 0)
    guided = ms.staff_day(VOLUMES, 1, **options)
    assert guided["servers"].tolist() == plain["servers"].tolist()
    assert not guided["simulated"].any()


def test_long_work_says_how_long_before_it_starts(caplog):
    def stop(*_):
        raise KeyboardInterrupt

    year = np.arange(365 * 48)
    with pytest.raises(KeyboardInterrupt):
        ms.staff_day(np.full(year.size, 90), 1 + year % 7 / 20, interval=8, progress=stop, **LEVEL)
    assert caplog.messages == ["to staff 17,520 periods with carry-over will take about 60 s"]
    notices.announce("this", 3)
    assert len(caplog.messages) == 1
