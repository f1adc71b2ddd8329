import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import manyserver as ms
from manyserver.planning.replay.fixed_servers import Trace
from manyserver.planning.replay.workload import describe_workload, fitted_queue, predict

logs = st.lists(st.tuples(st.integers(-20, 40), st.integers(0, 30)), min_size=1, max_size=40)


def waits_by_hand(arrivals, services, servers):
    free, waits = [min(arrivals)] * servers, [0] * len(arrivals)
    for i in sorted(range(len(arrivals)), key=arrivals.__getitem__):
        start = max(arrivals[i], min(free))
        waits[i], free[free.index(min(free))] = start - arrivals[i], start + services[i]
    return waits


@given(logs, st.integers(1, 5), st.sampled_from([1, 10, 1000]), st.sampled_from([0, 17 * 10**11]))
def test_decimal_times_are_exact_in_any_order(log, servers, scale, epoch):
    arrivals, services = map(list, zip(*log, strict=True))
    result = ms.replay([(a + epoch) / scale for a in arrivals], np.divide(services, scale), servers)
    expected = waits_by_hand(arrivals, services, servers)
    assert result.waits.tolist() == [wait / scale for wait in expected]


def test_times_on_no_grid():
    rng = np.random.default_rng(1)
    arrivals, services = rng.uniform(0, 100, 300), rng.exponential(1, 300)
    expected = waits_by_hand(arrivals.tolist(), services, 3)
    assert ms.replay(arrivals, services, servers=3).waits == pytest.approx(expected, abs=1e-11)


def test_a_departure_at_an_arrival_delays_nobody():
    assert 0.1 + 0.2 > 0.3
    assert ms.replay([0.1, 0.3], [0.2, 1], servers=1).delay_probability == 0


def test_summaries():
    result = ms.replay([0, 0, 0, 0, 0], [1, 1, 1, 0, 1], servers=1)
    assert result.waits.tolist() == [0, 1, 2, 3, 3]
    assert (result.customers, result.mean_wait, result.max_wait) == (5, 1.8, 3)
    assert (result.delay_probability, result.service_level(2), result.wait_tail(2)) == (
        0.8,
        0.6,
        0.4,
    )
    assert [result.wait_quantile(p) for p in (0, 0.2, 0.21, 0.6, 0.61)] == [0, 0, 1, 2, 3]
    assert result.utilization == 1


@given(logs, st.sampled_from([0.5, 0.8, 1]), st.integers(0, 10))
def test_the_fewest_servers_for_a_target(log, level, within):
    arrivals, services = map(list, zip(*log, strict=True))
    expected = next(
        n
        for n in range(1, 41)
        if np.mean(np.array(waits_by_hand(arrivals, services, n)) <= within) >= level
    )
    assert ms.replay(arrivals, services, service_level=(level, within)).servers == expected


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0, 1], [1], 1), "one service time for each"),
        (([0, np.nan], [1, 1], 1), r"arrival_times\[1\]"),
        (([0, 1], [1, -1], 1), r"service_times\[1\]"),
        (([], [], 1), "at least one"),
        (([[0], [1, 2]], [1, 1], 1), "list of numbers"),
        (([0], [1], 0), "servers"),
        (([0], [1]), "servers or a target"),
        ((np.array(["2026-01-01"], "datetime64[s]"), [1], 1), "plain numbers"),
    ],
)
def test_bad_logs_are_refused(arguments, cause):
    with pytest.raises(ms.InputError, match=cause):
        ms.replay(*arguments)


def sampled(interarrival, service, size=5000, seed=1):
    rng = np.random.default_rng(seed)
    return interarrival.sample(rng, size).cumsum(), service.sample(rng, size)


@pytest.mark.parametrize(
    "interarrival",
    [ms.Exponential(1), ms.Deterministic(1), ms.Gamma(1, 0.3), ms.Hyperexponential(1, 6)],
)
@pytest.mark.parametrize("service", [ms.Deterministic(10), ms.Lognormal(10, 4)])
def test_renewal_logs_are_stationary(interarrival, service):
    for seed in range(10):
        assert describe_workload(Trace(*sampled(interarrival, service, seed=seed))).stationary


def test_drifting_logs_are_not():
    arrivals, services = sampled(ms.Exponential(1), ms.Exponential(10))
    for log in (
        (arrivals + 150 * np.sin(arrivals / 400), services),  # a daily wave
        (arrivals + 1000 * (arrivals // 1000), services),  # closed at night
        (arrivals, services * np.linspace(0.5, 1.5, services.size)),  # service slows down
    ):
        workload = describe_workload(Trace(*log))
        assert workload.stationary is False
        assert "not stationary" in workload.notes[0]


def test_a_short_log_is_not_tested_for_drift():
    workload = describe_workload(Trace([0, 0], [1, 2]))
    assert (workload.stationary, workload.offered_load) == (None, None)


@pytest.mark.parametrize("decimals", [9, 0])
def test_theory_agrees_with_a_long_log_even_on_a_coarse_clock(decimals):
    arrivals, services = sampled(ms.Exponential(0.5), ms.Exponential(20), 400_000)
    trace = Trace(arrivals.round(decimals), services)
    workload = describe_workload(trace)
    assert workload.offered_load == pytest.approx(40, rel=0.01)
    assert not workload.notes
    theory = predict(fitted_queue(trace, workload), 46, None)
    assert theory["queue"] == "M/M/46"
    assert theory["delay_probability"] == pytest.approx(
        trace.replay(46).delay_probability, abs=0.03
    )


@pytest.mark.parametrize(
    ("is_open", "stationary"),
    [
        (lambda hours: hours >= 0, True),
        (lambda hours: hours % 24 < 10, False),
        (lambda hours: hours % 168 < 120, False),
    ],
    ids=["always", "by day", "on weekdays"],
)
@pytest.mark.parametrize("interarrival", [ms.Exponential(7200), ms.Hyperexponential(7200, 3)])
def test_a_sparse_log_is_stationary_only_if_it_never_shuts(interarrival, is_open, stationary):
    for seed in range(5):
        arrivals, services = sampled(interarrival, ms.Exponential(600), 3000, seed=seed)
        kept = is_open(arrivals / 3600)
        trace = Trace(arrivals[kept], services[kept])
        assert describe_workload(trace, in_seconds=True).stationary is stationary
