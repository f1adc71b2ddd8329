import math

import mpmath
import numpy as np
import pytest

import manyserver as ms
from manyserver.exact_methods.exponential_service.erlang import erlang_b, erlang_c
from manyserver.exact_methods.exponential_service.workload_factors import workload_factors


def summed_inverse_b(servers, load):
    """1/B = Σ_j N(N − 1)…(N − j + 1)/R^j, until the terms die."""
    ratios = np.arange(servers, max(servers - 300_000, 0), -1, dtype=np.longdouble) / load
    return 1 + np.cumprod(ratios).sum()


# Past four standard deviations, SciPy's incomplete gamma function is not accurate enough.
@pytest.mark.parametrize("beta", [-300, -30, -4.6, -3.9, -1, 0, 1e-6, 1, 3.9, 4.6, 6, 30])
@pytest.mark.parametrize("servers", [1, 2, 15, 16, 200, 10**4, 10**7])
def test_erlang_formulas_match_direct_sums(servers, beta):
    load = servers * math.exp(-min(max(beta / math.sqrt(servers), -20), 1.5))
    inverse = summed_inverse_b(servers, load)
    assert erlang_b(servers, load) * inverse == pytest.approx(1, rel=1e-10)
    if beta > 0:
        odds = (inverse - 1) * (servers - load) / servers
        assert erlang_c(servers, load) * (1 + odds) == pytest.approx(1, rel=1e-10)


def test_a_tiny_load_keeps_its_digits():
    assert erlang_b(3, 1e-40) == pytest.approx(float(mpmath.mpf(1e-40) ** 3 / 6), rel=1e-12, abs=0)


def test_arrays_broadcast_and_numbers_stay_numbers():
    servers, loads = np.array([[12], [500]]), np.array([0.0, 9.5, 11.0])
    with pytest.warns(ms.UnreliableResultWarning, match="below 1e-300"):
        table = erlang_c(servers, loads)
    assert table.tolist() == [[0, erlang_c(12, 9.5), erlang_c(12, 11)], [0, 0, 0]]
    assert type(erlang_b(12, 9.5)) is float
    assert erlang_b([], []).shape == (0,)


def test_no_load_and_no_servers():
    assert (erlang_b(0, 2.0), erlang_b(0, 0), erlang_b(5, 0), erlang_c(0, 0)) == (1, 0, 0, 0)


def test_erlang_c_refuses_an_overload():
    with pytest.raises(ms.UnstableQueueError, match="10 servers are overloaded by 10 erlangs"):
        erlang_c([20, 10], 10.0)


@pytest.mark.parametrize(
    "arguments",
    [(2.5, 1), (-1, 1), (1e10, 1), (3, -1), (3, math.nan), (3, "many"), ([1, 2], [1, 2, 3])],
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(ms.InputError):
        erlang_b(*arguments)


def test_workload_factors_match_independent_values():
    factors = workload_factors(400, 400)
    assert (factors.simple, factors.indirect) == pytest.approx((0.86284583, 0.33100935), abs=1e-8)


@pytest.mark.parametrize(("servers", "load"), [(1, 0.5), (6, 2.0), (20, 60.0), (300, 290.0)])
def test_workload_factors_match_the_deviation_matrix(servers, load):
    n = np.arange(servers + 1.0)
    generator = np.diag(np.full(servers, load), 1) + np.diag(n[1:], -1)
    generator -= np.diag(generator.sum(axis=1))
    dist = np.linalg.solve((generator + 1).T, np.ones(servers + 1))

    def factor(weight):
        reward = weight * (n == servers) - (1 - weight) * n / load
        centred = reward - dist @ reward
        variance = 2 * (dist * centred) @ np.linalg.solve(dist - generator, centred)
        return load * variance + weight**2 * dist[-1]  # losses are Poisson while the system is full

    factors = workload_factors(servers, load)
    best = factors.simple_weight
    assert [factors.simple, factors.indirect, factors.combined] == pytest.approx(
        [factor(1), factor(0), factor(best)], rel=1e-8
    )
    assert factors.combined < min(factor(best - 0.001), factor(best + 0.001))


def test_workload_factors_refuse_a_blocking_that_underflows():
    with pytest.raises(ms.UnsupportedModelError, match="nothing to estimate"):
        workload_factors(1000, 1.0)
