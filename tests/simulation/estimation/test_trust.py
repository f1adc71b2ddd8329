"""Queues on which a simulation can be confidently wrong: each is right, or says why it is not."""

import math
import os
import signal
import threading
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import manyserver as ms
from manyserver.simulation.run_length.bounds import PRECISION_CAP
from manyserver.simulation.shards import merge_shards, simulate_shard
from manyserver.simulation.variates.tails import upper_tail

pytestmark = pytest.mark.filterwarnings("error")
M, D = ms.Exponential, ms.Deterministic
FROZEN = ms.Queue(100, M(1 / 150), D(1), waiting_room=40)


def assert_near(estimate, value):
    assert estimate.value == pytest.approx(value, abs=4 * estimate.standard_error)


def warns(cause):
    return pytest.warns(ms.UnreliableResultWarning, match=cause)


@dataclass
class Mislabelled(ms.Distribution):
    """A user's own distribution, with no hash, whose draws are too long by ``factor``."""

    factor: float
    mean, scv, skewness = 1.0, 1.0, 2.0

    def survival(self, t):
        return M(1).survival(t)

    def sample(self, rng, size):
        return rng.exponential(self.factor, size)


@pytest.mark.parametrize(
    ("queue", "mean_wait"),
    [
        (ms.Queue(100, M(1 / 90), ms.Lognormal(1, 1.5)), 0.0224935372424),
        (ms.Queue(100, M(1 / 90), D(1)), 0.013182002218),
        (ms.Queue(100, M(1 / 105), D(1), waiting_room=10), 0.0382428426313),
        (ms.Queue(20, M(1 / 22), ms.Gamma(1, 1.5), patience=D(1)), 0.630060089717),
    ],
    ids=lambda value: getattr(value, "notation", ""),
)
def test_a_run_of_a_fixed_length_keeps_the_numbers_of_earlier_releases(queue, mean_wait):
    result = ms.simulate(queue, seed=1, customers=10**6)
    assert result.mean_wait.value == pytest.approx(mean_wait, rel=1e-9)


def test_an_overload_with_constant_service_forgets_its_start_or_says_so():
    queue = ms.Queue(100, M(1 / 150), D(1), waiting_room=10)
    # From both an even and an empty start, 3·10⁷ customers after as many of warm-up give 0.523.
    level = ms.simulate(queue, seed=1, precision=0.01).service_level(0.1)
    assert_near(level, 0.523)
    assert level.half_width < 0.01
    with warns("too short to trust: the servers are so seldom idle"):
        ms.simulate(queue, seed=1, customers=10**6)


@pytest.mark.parametrize(
    "service", [D(1), ms.Discrete([0.5, 1.5], [0.5, 0.5]), ms.Gamma(1, 1e-8)], ids=repr
)
def test_a_start_that_is_never_forgotten_is_named(service):
    with warns("depends on the start"):
        ms.simulate(ms.Queue(100, M(1 / 300), service, waiting_room=40), seed=1, customers=10**5)


def test_shards_know_of_the_start_too():
    parts = [simulate_shard(FROZEN, seed=1, customers=10**5, shard=k, shards=2) for k in (0, 1)]
    with warns("depends on the start"):
        merge_shards(FROZEN, parts)


def test_patience_that_leaves_a_load_near_one_is_slow():
    queue = ms.Queue(20, M(1 / 22), M(1), patience=ms.Discrete([0.01, 50], [0.1, 0.9]))
    with warns("too short"):
        ms.simulate(queue, seed=2, customers=10**6)
    assert_near(ms.simulate(queue, seed=2, precision=0.1).mean_wait, ms.exact(queue).mean_wait)


def test_rare_values_are_drawn_or_named():
    service = ms.Discrete([1, 100], [1 - 1e-5, 1e-5])
    queue = ms.Queue(1, M(2), service)
    wait = service.mean**2 * (1 + service.scv) / 2 / (2 - service.mean)  # Pollaczek–Khinchine
    for length in ({}, {"precision": 0.02}):
        assert_near(ms.simulate(queue, seed=2, **length).mean_wait, wait)
    # About 3 runs in 8 of this length never draw it.
    with warns("rare service times, above 1, carry .* 9.09 % of the second moment"):
        runs = [ms.simulate(queue, seed=seed, customers=10**5) for seed in range(40)]
    for run in runs:
        assert run.notes or abs(run.mean_wait.value - wait) < 4 * run.mean_wait.standard_error


@pytest.mark.parametrize(
    ("queue", "role"),
    [
        (ms.Queue(1, M(2), ms.Discrete([1, 1e3], [1 - 1e-6, 1e-6])), "service"),
        (ms.Queue(1, M(2), ms.Discrete([1, 1e4], [1 - 1e-8, 1e-8]), waiting_room=8), "service"),
        (ms.Queue(1, ms.Discrete([2, 1e7], [1 - 1e-8, 1e-8]), M(1)), "interarrival"),
    ],
)
def test_rare_values_that_never_came_are_named(queue, role):
    with warns(f"rare {role} times"):
        ms.simulate(queue, seed=2, customers=10**6)


def test_a_users_own_distribution_is_simulated_and_its_draws_are_checked():
    assert_near(ms.simulate(ms.Queue(1, M(2), Mislabelled(1)), seed=1, precision=0.02).mean_wait, 1)
    with warns("drawn average 1.0[45]"):
        ms.simulate(ms.Queue(1, M(2), Mislabelled(1.05)), seed=1, precision=0.02)


@given(st.floats(0.5, 20), st.floats(-9, -2))
def test_the_rarest_values_of_a_lognormal_distribution_have_their_known_shares(scv, exponent):
    dist = ms.Lognormal(3, scv)
    tail = upper_tail(dist, 10**exponent)
    z = stats.norm.isf(10**exponent)
    for power, share in ((1, tail.of_mean), (2, tail.of_square)):
        assert 0.7 < share / stats.norm.sf(z - power * dist.log_deviation) < 1.01


def test_tiny_waits_count():
    # Spitzer: P(W = 0) = exp(−Σ P(n services outlast n interarrival times)/n).
    # The services' fraction of the two sums is a beta variable.
    n = np.arange(1, 20_000)
    expected = 1 - math.exp(-np.sum(stats.beta.sf(1 / 1.3, n / 50, n / 50) / n))
    result = ms.simulate(ms.Queue(1, ms.Gamma(1 / 0.3, 50), ms.Gamma(1, 50)), seed=1)
    assert_near(result.delay_probability, expected)
    assert result.delay_probability.half_width < 0.004


@pytest.mark.parametrize(
    "queue",
    [
        ms.Queue(3000, ms.Gamma(1, 30), ms.Gamma(3100, 30), waiting_room=0),  # too large to mend
        ms.Queue(1, ms.Gamma(3, 500), ms.Gamma(1, 500)),  # below the least float
        ms.Queue(1, ms.Gamma(1, 10), D(1), patience=D(1)),  # a wait next to the patience
    ],
    ids=lambda queue: queue.notation,
)
def test_durations_too_short_to_count_are_named(queue):
    with warns("rounding decides"):
        ms.simulate(queue, seed=1, customers=10**4)


@pytest.mark.parametrize(
    "dist", [ms.Discrete([1, 1e12], [1 - 1e-12, 1e-12]), ms.Lognormal(1, 1e120), ms.Gamma(1, 1e13)]
)
def test_absurd_distributions_are_refused(dist):
    for queue in (ms.Queue(1, M(3), dist, waiting_room=3), ms.Queue(3, dist, D(1))):
        with pytest.raises(ms.UnsupportedModelError, match="no simulation would draw"):
            ms.simulate(queue, seed=1)
    with pytest.raises(ms.UnsupportedModelError, match="no simulation would draw"):
        ms.staff(M(3), dist, max_mean_wait=1)


def test_a_very_long_service_does_not_stall_the_calendar():
    queue = ms.Queue(1, M(1), ms.Discrete([1, 1e12], [1 - 1e-3, 1e-3]), waiting_room=3)
    with warns("too short"):
        assert ms.simulate(queue, seed=1, customers=10**5).blocking_probability.value > 0.9


@pytest.mark.parametrize("threads", [1, 2])
def test_a_long_run_reports_progress_and_hears_ctrl_c(threads):
    seen, before = [], threading.active_count()

    def progress(done, expected):
        seen.append((done, expected))
        if len(seen) == 5:
            os.kill(os.getpid(), signal.SIGINT)

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    queue = ms.Queue(10, M(1), M(9))
    try:
        with pytest.raises(KeyboardInterrupt):
            ms.simulate(queue, seed=1, customers=10**12, threads=threads, progress=progress)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert threading.active_count() == before
    assert seen == sorted(seen)
    assert seen[-1][0] < 10**9 < PRECISION_CAP < seen[-1][1]


@pytest.mark.parametrize(
    "service", [ms.Pareto(1, 1.5), stats.lomax(1.5, scale=0.5)], ids=["own", "scipy"]
)
@pytest.mark.parametrize("length", [{"customers": 10**5}, {"precision": 0.2}])
def test_an_infinite_mean_wait_is_given_as_such(service, length):
    with warns("the mean wait is infinite.* finite with 12 servers"):
        result = ms.simulate(ms.Queue(10, M(1 / 9.5), service), seed=1, **length)
    assert result.mean_wait.low == result.mean_in_system.low == math.inf
    assert 0.5 < result.delay_probability.value < 1
    assert not any("customers" in note for note in result.notes)


def test_a_mean_wait_that_theory_leaves_open_gets_a_warning():
    with warns("the mean wait may be infinite"):
        ms.simulate(ms.Queue(10, M(1 / 9), ms.Pareto(1, 1.8)), seed=1, customers=10**5)


def test_no_headcount_with_an_infinite_mean_wait_meets_a_target_for_it(monkeypatch):
    monkeypatch.setattr("manyserver.planning.steady.assessment.LONGEST_RUN", 2**20)
    with warns("infinite variance"):
        staffing = ms.staff(M(1 / 9.5), ms.Pareto(1, 1.5), max_mean_wait=1000)
    assert staffing.servers == 12
    assert staffing.one_fewer.mean_wait == math.inf
