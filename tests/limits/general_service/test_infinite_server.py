import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import manyserver as ms
from manyserver.limits.general_service import infinite_server as limit
from manyserver.limits.general_service.infinite_server import ConstantServiceClasses

BURSTY = ms.Gamma(0.01, 4)
TWO_VALUED = ms.Discrete([1, 3], [0.5, 0.5])


def gamma_overlap(scv):
    shape = mpmath.mpf(1) / scv
    return float(1 - mpmath.gammaprod([shape + 0.5], [shape + 1, 0.5]))


# E min(S, S′)/E S for two independent service times, which is one minus the Gini coefficient.
@pytest.mark.parametrize(
    ("service", "overlap"),
    [
        (ms.Exponential(1e-9), 0.5),
        (ms.Deterministic(7), 1.0),
        (TWO_VALUED, 0.75),
        (ms.Empirical([0, 0, 0, 4]), 0.25),
        *[(ms.Gamma(3, scv), gamma_overlap(scv)) for scv in (1e-6, 0.25, 4, 1e3)],
        *[
            (ms.Lognormal(3, scv), special.erfc(math.sqrt(math.log1p(scv)) / 2))
            for scv in (1e-8, 1, 1e6)
        ],
        *[(ms.Pareto(3, shape), 1 - 1 / (2 * shape - 1)) for shape in (1.001, 1.5, 1e4)],
        *[(ms.Hyperexponential(3, scv), 0.25 + 0.5 / (scv + 1)) for scv in (4, 1e6)],
    ],
    ids=repr,
)
def test_peakedness_of_every_distribution(service, overlap):
    assert limit.peakedness(BURSTY, service) == pytest.approx(1 + 3 * overlap, rel=1e-10)
    assert limit.peakedness(ms.Exponential(1), service) == pytest.approx(1, rel=1e-12)


def test_exponential_service_gives_the_ornstein_uhlenbeck_covariance():
    s, t = np.array([[0.0], [0.3], [5.0], [math.inf]]), np.array([0, 1, 50, 1000])
    expected = 200 * np.exp(-t / 2) * (-np.expm1(-s / 2) - 1.5 * np.expm1(-s))
    computed = limit.infinite_server_covariance(BURSTY, ms.Exponential(2), s, t)
    assert computed == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("shape", [1.001, 1.2, 3])
@pytest.mark.parametrize("lag", [2, 1e8])
def test_a_heavy_tail_keeps_its_long_memory(shape, lag):
    service = ms.Pareto(1, shape)
    excess = lag * service.survival(lag) / (shape - 1)
    computed = limit.infinite_server_covariance(ms.Exponential(1), service, lag=lag)
    assert computed == pytest.approx(excess, rel=1e-10, abs=0)


def test_constant_service_forgets_after_one_service_time():
    computed = limit.infinite_server_covariance(
        BURSTY, ms.Deterministic(2), [1, 2, 9, 9], [0, 0.5, 0.5, 2]
    )
    assert computed == pytest.approx([400, 600, 600, 0])


@given(st.lists(st.floats(0.1, 10), min_size=1, max_size=6), st.floats(0.01, 9))
def test_classes_and_the_integral_agree_after_the_longest_service(samples, scv):
    arrivals, service = ms.Gamma(0.1, scv), ms.Empirical(samples)
    by_class = ConstantServiceClasses.split(arrivals, service).number_in_system
    assert by_class == pytest.approx(limit.infinite_server_moments(arrivals, service, max(samples)))
    assert by_class == pytest.approx(limit.infinite_server_moments(arrivals, service))


def test_poisson_workload_and_departures_follow_campbell():
    classes = ConstantServiceClasses.split(ms.Exponential(0.1), TWO_VALUED)
    assert classes.workload == pytest.approx((10 * 5 / 2, 10 * 14 / 3))
    assert classes.departures(3) == pytest.approx((30, 30))


def test_workload_of_two_classes_that_always_arrive_together():
    # A pair that arrived u ago holds (1 − u)⁺ + (3 − u)⁺, whose square integrates to 12.
    assert ConstantServiceClasses([1, 1], [1, 3], np.ones((2, 2))).workload.variance == 12


def test_a_class_that_is_fixed_by_the_interarrival_time():
    # Interarrival times are 0 or 2, so the class that follows a 2 arrives at constant intervals.
    interarrivals = ms.Discrete([0, 2], [0.75, 0.25])
    classes = ConstantServiceClasses.split(
        interarrivals, ms.Discrete([1, 2], [0.75, 0.25]), [-0.75, 0.75]
    )
    assert classes.arrival_covariance == pytest.approx(np.array([[6, 0], [0, 0]]))


def test_conditional_moments_match_the_birth_and_death_process():
    stay = math.exp(-0.25)
    expected = (15 * stay + 10 * (1 - stay), (15 * stay + 10) * (1 - stay))
    assert limit.infinite_server_forecast(5, ms.Exponential(2), 15, 0.5) == pytest.approx(expected)
    assert limit.infinite_server_forecast(5, TWO_VALUED, 15, 3) == pytest.approx((10, 10))


def test_the_staffing_rule_meets_its_target_at_a_large_load():
    servers = limit.infinite_server_staffing(ms.Exponential(1e-6), TWO_VALUED, 0.05)
    assert stats.poisson.sf(servers - 1, 2e6) == pytest.approx(0.05, rel=2e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: limit.peakedness(ms.Pareto(1, 2), TWO_VALUED), "finite variance"),
        (
            lambda: limit.infinite_server_covariance(BURSTY, TWO_VALUED, [1, -1]),
            "time must be 0 or more",
        ),
        (lambda: limit.infinite_server_staffing(BURSTY, TWO_VALUED, 0), "above 0"),
        (
            lambda: limit.infinite_server_staffing(ms.Deterministic(1), ms.Deterministic(3), 0.1),
            "3 serv",
        ),
        (lambda: ConstantServiceClasses.split(BURSTY, ms.Exponential(1)), "Discrete"),
        (lambda: ConstantServiceClasses.split(BURSTY, TWO_VALUED, [1, 1]), "add up to 0"),
        (lambda: ConstantServiceClasses([1, 1], [1, 2], [[1, 2], [2, 1]]), "semidefinite"),
        (lambda: ConstantServiceClasses([1, 1], [1], np.eye(2)), "2 durations"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ms.ManyserverError, match=message):
        call()


@pytest.mark.parametrize(
    ("dist", "squared"), [(stats.uniform(1, 2), 1 + 2 / 3), (stats.triang(0.5, scale=2), 23 / 30)]
)
def test_a_scipy_distribution_with_kinks_has_its_peakedness(dist, squared):
    assert ms.peakedness(stats.gamma(0.25), dist) == pytest.approx(1 + 3 * squared / dist.mean())
