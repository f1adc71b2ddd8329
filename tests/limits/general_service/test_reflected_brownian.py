import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import manyserver as ms
from manyserver.limits.general_service.reflected_brownian import ReflectedBrownianMotion


def test_without_drift_it_is_a_folded_normal():
    motion, x = ReflectedBrownianMotion(0, 3), np.linspace(-1, 9, 21)
    dist = stats.halfnorm(scale=math.sqrt(3 * 2))
    assert motion.cdf(x, 2) == pytest.approx(dist.cdf(x), abs=1e-15)
    assert motion.mean(2) == pytest.approx(dist.mean(), rel=1e-14)


@given(st.floats(-5, 5), st.floats(0.1, 10), st.floats(0.01, 10))
def test_the_mean_is_the_integral_of_the_tail(drift, variance, t):
    motion = ReflectedBrownianMotion(drift, variance)
    x = np.linspace(0, max(drift, 0) * t + 9 * math.sqrt(variance * t), 20001)
    assert motion.mean(t) == pytest.approx(integrate.simpson(1 - motion.cdf(x, t), x=x), rel=1e-7)


def test_it_starts_at_the_origin_and_settles_to_an_exponential_distribution():
    motion = ReflectedBrownianMotion(-2, 3)
    assert motion.mean(0) == 0
    assert motion.cdf([-1, 0, 1], 0).tolist() == [0, 1, 1]
    assert motion.mean() == 0.75
    assert motion.mean(1e9) == pytest.approx(0.75, rel=1e-14)
    assert motion.cdf(1.0) == pytest.approx(1 - math.exp(-4 / 3))
    assert motion.cdf(1.0, 1e3) == pytest.approx(motion.cdf(1.0))


def test_a_strong_upward_drift_does_not_overflow():
    assert ReflectedBrownianMotion(1e3, 1).cdf(1e6, 1e3) == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize(("separate", "servers"), [(None, 1), ("random", 4)])
def test_heavy_traffic_matches_pollaczek_and_khinchine(separate, servers):
    rho = 0.9999
    queue = ms.Queue(servers, ms.Exponential(2 / rho / servers), ms.Gamma(2, 3))
    exact = rho + rho**2 * (1 + 3) / (2 * (1 - rho))
    limit = ReflectedBrownianMotion.from_queue(queue, separate).mean()
    assert limit == pytest.approx(exact, rel=2 * (1 - rho))


def test_cyclic_routing_gives_each_server_erlang_arrivals():
    routed = ReflectedBrownianMotion.from_queue(
        ms.Queue(4, ms.Exponential(0.5), ms.Exponential(1)), "cyclic"
    )
    single = ms.Queue(1, ms.Gamma(2, 1 / 4), ms.Exponential(1))
    assert routed == ReflectedBrownianMotion.from_queue(single)


def test_refusals():
    with pytest.raises(ms.UnstableQueueError, match="finite time"):
        ReflectedBrownianMotion(0, 1).cdf(1)
    with pytest.raises(ms.InputError, match="t must be 0 or more"):
        ReflectedBrownianMotion(-1, 1).mean(-1)
    for queue in (
        ms.Queue(2, ms.Pareto(1, 1.5), ms.Exponential(1)),
        ms.Queue(2, ms.Deterministic(1), ms.Deterministic(1)),
        ms.Queue(2, ms.Exponential(1), ms.Exponential(1), waiting_room=3),
    ):
        with pytest.raises(ms.UnsupportedModelError, match="simulate"):
            ReflectedBrownianMotion.from_queue(queue)
