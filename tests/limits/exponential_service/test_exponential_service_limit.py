import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

import manyserver as ms
from manyserver.limits.exponential_service.queue_limit import exponential_service_limit


def solve(servers, load, scv=1.0, room=None, mean_service=1.0):
    arrivals = ms.Gamma(mean_service / load, scv)
    return exponential_service_limit(
        ms.Queue(servers, arrivals, ms.Exponential(mean_service), room)
    )


def test_the_corrected_theorems():
    delay = solve(10_000, 9900, scv=4, mean_service=3)
    assert delay.delay_probability == pytest.approx(0.412198, abs=1e-6)
    assert delay.mean_wait == pytest.approx(delay.delay_probability * 2.5 * 3 / 100)
    assert delay.blocking_probability == delay.abandonment_probability == 0
    loss = solve(10_100, 10_000, scv=4, room=0)
    assert 100 * loss.blocking_probability == pytest.approx(0.701253, abs=1e-6)
    assert loss.delay_probability == loss.mean_wait == loss.wait_quantile(0.999) == 0


@pytest.mark.parametrize("beta", [1e-6, 1, 10, 37])
def test_poisson_arrivals_give_the_halfin_whitt_function_however_small(beta):
    result = solve(10**6, 10**6 - 1000 * beta)
    b = mpmath.mpf(result.queue.beta)
    expected = float(1 / (1 + b * mpmath.ncdf(b) / mpmath.npdf(b)))
    assert result.delay_probability == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize("beta", [-1, 0, 1])
def test_a_finite_room_approaches_the_birth_and_death_process(beta):
    errors = []
    for servers in (100, 10_000):
        load, room = servers - beta * math.isqrt(servers), 2 * math.isqrt(servers)
        n = np.arange(servers + room + 1)
        logs = np.cumsum(np.log(load / np.clip(n, 1, servers)))
        p = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
        queued, admitted = np.maximum(n - servers, 0) @ p, 1 - p[-1]
        exact = [p[-1], p[servers:-1].sum() / admitted, queued / load / admitted, n @ p]
        limit = solve(servers, load, room=room)
        names = "blocking_probability", "delay_probability", "mean_wait", "mean_in_system"
        errors.append(np.abs(np.divide([getattr(limit, name) for name in names], exact) - 1).max())
    assert errors[1] < min(errors[0] / 5, 0.03)


@given(
    st.sampled_from([50, 400, 10**6]),
    st.one_of(st.just(0.0), st.floats(-5, 3)),
    st.floats(0.1, 5),
    st.sampled_from([1, 30, 300]),
    st.floats(0.01, 0.999),
)
def test_tail_quantile_and_mean_describe_one_distribution(servers, beta, scv, room, p):
    result = solve(servers, servers - beta * math.sqrt(servers), scv, room)
    quantile, longest = result.wait_quantile(p), room / servers
    if quantile > 0:
        assert result.wait_tail(quantile) == pytest.approx(1 - p)
    else:
        assert result.delay_probability <= 1 - p
    assert result.wait_tail(1.001 * longest) == 0
    assert result.mean_wait == pytest.approx(integrate.quad(result.wait_tail, 0, longest)[0])
    assert result.service_level(2 * longest) == pytest.approx(1 - result.blocking_probability)
    assert result.mean_in_system <= servers + room


@pytest.mark.parametrize("room", [0, 5, 10**9])
@pytest.mark.parametrize("load", [200, 1e6])
def test_overload_loses_the_excess(load, room):
    result = solve(100, load, room=room)
    assert result.blocking_probability == pytest.approx(1 - 100 / load, abs=1.1 / (load - 100))
    assert 0.97 < result.utilization <= 1
    assert result.delay_probability <= 1
    assert result.wait_quantile(0.5) <= room / 100


def test_underflow_is_reported_and_spoils_nothing_else():
    light = solve(10**6, 10**5)
    for read in (lambda: light.delay_probability, lambda: light.mean_wait):
        with pytest.raises(ms.UnsupportedModelError, match="too small"):
            read()
    assert light.mean_in_system == pytest.approx(1e5)
    assert light.service_level(0) == 1
    assert light.wait_quantile(0.99) == 0
    roomy = solve(100, 90, room=10**6)
    with pytest.raises(ms.UnsupportedModelError, match="blocking probability"):
        _ = roomy.blocking_probability
    assert roomy.utilization == pytest.approx(0.9)


def test_refusals():
    with pytest.raises(ms.UnstableQueueError):
        solve(100, 100)
    with pytest.raises(ms.UnsupportedModelError, match="would reach 1"):
        solve(1, 2, scv=50, room=0)
    for queue in (
        ms.Queue(9, ms.Pareto(1, 2), ms.Exponential(1)),
        ms.Queue(9, ms.Exponential(1), ms.Deterministic(1)),
        ms.Queue(9, ms.Exponential(1), ms.Exponential(1), patience=ms.Exponential(1)),
    ):
        with pytest.raises(ms.UnsupportedModelError, match="simulate"):
            exponential_service_limit(queue)
