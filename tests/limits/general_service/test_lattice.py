import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from manyserver.limits.constant_service.walk import GaussianWalkMaximum
from manyserver.limits.exponential_service.halfin_whitt import halfin_whitt
from manyserver.limits.general_service.infinite_server import infinite_server_covariance
from manyserver.limits.general_service.lattice.discretization import lattice_service
from manyserver.limits.general_service.lattice.lattice_limit import lattice_limit, require_lattice
from manyserver.limits.general_service.lattice.recursion import lattice_beta, simulate_lattice
from manyserver.model.distributions import (
    Deterministic,
    Discrete,
    Empirical,
    Exponential,
    Gamma,
    Hyperexponential,
    Lognormal,
    Pareto,
)
from manyserver.model.errors import InputError, UnstableQueueError, UnsupportedModelError
from manyserver.model.queue import Queue
from manyserver.simulation.run import simulate

CONSTANT = Deterministic(1.0)
ONE_OR_THREE = Discrete([1, 3], [0.5, 0.5])


def near(estimate, expected, bias=0.0):
    return abs(estimate.value - expected) <= 4 * estimate.standard_error + bias * expected


def queue_at(servers, load, service, **options):
    return Queue(servers, Exponential(service.mean / load), service, **options)


@pytest.mark.parametrize(
    "service",
    [
        Exponential(3),
        Gamma(1, 0.05),
        Gamma(1, 4),
        Lognormal(200, 4),
        Hyperexponential(1, 10),
        Pareto(1, 4),
        Discrete([0, 1, math.sqrt(2)], [0.2, 0.4, 0.4]),
        Empirical(np.random.default_rng(0).lognormal(0, 1, 5000)),
    ],
    ids=repr,
)
def test_the_lattice_distribution_keeps_the_mean_and_nearly_the_variance(service):
    dist = lattice_service(service, 1.0, None)
    values = dist.step * np.arange(dist.probabilities.size)
    assert dist.probabilities.min() >= 0
    assert dist.probabilities.sum() == pytest.approx(1, abs=1e-9)
    assert dist.probabilities @ values == pytest.approx(1, abs=2e-5)
    assert dist.probabilities @ values**2 - 1 == pytest.approx(service.scv, abs=0.3 * dist.step**2)
    assert np.count_nonzero(dist.probabilities) < 100


@given(st.lists(st.integers(1, 12), min_size=1, max_size=5), st.floats(1e-3, 1e3))
def test_a_distribution_on_a_lattice_is_not_rounded(multiples, unit):
    service = Empirical(unit * np.array(multiples))
    dist = lattice_service(service, 1.0, None)
    assert dist.is_exact
    assert dist.step * service.mean == pytest.approx(unit * math.gcd(*multiples))


@pytest.mark.parametrize("arrivals", [Deterministic(1), Exponential(1), Gamma(1, 4)], ids=repr)
def test_the_noise_has_the_infinite_server_covariance(arrivals):
    service = Discrete([0, 1, 2, 5], [0.1, 0.4, 0.3, 0.2]).with_mean(1.0)
    dist = lattice_service(service, arrivals.scv, None)
    power = 2 * dist.noise_amplitudes(64) ** 2 / 64
    power[[0, -1]] /= 2
    expected = infinite_server_covariance(arrivals, service, lag=dist.step * np.arange(20))
    assert np.fft.irfft(power)[:20] == pytest.approx(expected, abs=1e-12)
    assert dist.noise_variance == pytest.approx(expected[0])


@pytest.mark.parametrize(("beta", "scv"), [(0.1, 1), (1, 1), (3, 4)])
def test_constant_service_gives_the_gaussian_walk(beta, scv):
    wait = simulate_lattice(CONSTANT, beta, seed=1, arrival_scv=scv, steps=2**21)
    walk = GaussianWalkMaximum(beta, math.sqrt(scv))
    assert near(wait.delay_probability, walk.delay_probability)
    assert near(wait.mean, walk.mean)
    assert near(wait.tail(1.0), walk.tail(1.0))
    assert wait.cdf(wait.quantile(0.99)) == pytest.approx(0.99)


@pytest.mark.parametrize("scv", [0, 1, 4])
def test_exponential_service_gives_halfin_and_whitt(scv):
    wait = simulate_lattice(Exponential(7), 0.8, seed=2, arrival_scv=scv, steps=2**22)
    peakedness = (1 + scv) / 2
    delay = halfin_whitt(0.8 / math.sqrt(peakedness))
    assert near(wait.delay_probability, delay, bias=0.003)
    assert near(wait.mean, delay * peakedness / 0.8, bias=0.003)


def test_the_bias_of_the_automatic_step_is_small():
    # Uncorrected, the delay probability of this distribution is 0.5 % lower on the coarser lattice.
    coarse, fine = (
        simulate_lattice(Gamma(1, 4), 1, seed=3, steps=2**21 * k, step=1 / (8 * k)) for k in (1, 2)
    )
    assert coarse.delay_probability.value == pytest.approx(fine.delay_probability.value, rel=0.003)
    assert coarse.mean.value == pytest.approx(fine.mean.value, rel=0.003)


def test_service_times_of_zero_only_thin_the_arrivals():
    wait = simulate_lattice(Discrete([0, 1], [0.75, 0.25]), 1, seed=4, steps=2**20)
    walk = GaussianWalkMaximum(1, 1)
    assert near(wait.delay_probability, walk.delay_probability)
    assert near(wait.mean, 4 * walk.mean)  # the mean service time is a quarter as long


def test_intervals_cover_even_in_the_shortest_run_allowed():
    walk = GaussianWalkMaximum(0.25, 1)
    means = [simulate_lattice(CONSTANT, 0.25, seed=seed, steps=12800).mean for seed in range(300)]
    assert 0.91 <= np.mean([mean.low <= walk.mean <= mean.high for mean in means]) <= 0.98
    with pytest.raises(UnsupportedModelError, match="near saturation"):
        simulate_lattice(CONSTANT, 0.25, seed=0, steps=12000)


def test_a_precision_is_reached_without_much_waste():
    mean = simulate_lattice(CONSTANT, 1, seed=5, precision=0.01).mean
    assert 0.005 < mean.half_width / mean.value <= 0.01
    assert near(mean, GaussianWalkMaximum(1, 1).mean)


@pytest.mark.parametrize("target", ["delay_probability", "mean"])
@pytest.mark.parametrize("beta", [0.2, 1.7])
def test_the_search_finds_a_known_beta(target, beta):
    value = getattr(GaussianWalkMaximum(beta, 1), target)
    found = lattice_beta(CONSTANT, seed=6, steps=2**18, **{target: value})
    assert near(found.beta, beta)
    assert found.beta.half_width < 0.05 * beta


def test_the_limit_is_in_the_queues_units_and_agrees_with_simulation():
    queue = queue_at(400, 385, Lognormal(180, 1))
    limit, simulated = lattice_limit(queue), simulate(queue, seed=7, customers=10**7)
    assert near(simulated.delay_probability, limit.delay_probability, bias=0.03)
    assert near(simulated.mean_wait, limit.mean_wait, bias=0.03)
    assert near(simulated.wait_tail(10), limit.wait_tail(10), bias=0.03)
    assert near(simulated.mean_in_system, limit.mean_in_system)
    assert limit.service_level(limit.wait_quantile(0.9)) == pytest.approx(0.9)
    assert limit.wait_quantile(0.5) == 0
    assert limit.service_level(1e300) == 1
    assert "conjecture" in limit.notes[0]
    for beyond_reach in (lambda: limit.wait_tail(500), lambda: limit.wait_quantile(1 - 1e-12)):
        with pytest.raises(UnsupportedModelError, match="too few waits"):
            beyond_reach()


def test_one_more_server_helps_even_when_the_gain_is_far_below_the_noise():
    fewer, more = (lattice_limit(queue_at(10**8 + k, 10**8 - 10**4, ONE_OR_THREE)) for k in (0, 1))
    assert more.delay_probability < fewer.delay_probability
    assert more.mean_wait < fewer.mean_wait
    assert more.service_level(1e-4) > fewer.service_level(1e-4)


def test_the_stated_range_of_beta_is_the_one_enforced():
    low, high = 0.028, 3.55
    for beta in (1.02 * low, 0.99 * high):
        require_lattice(queue_at(10**4, 10**4 - 100 * beta, Lognormal(1, 1)))
    for beta, reason in ((0.98 * low, "near saturation"), (1.01 * high, "too rare")):
        with pytest.raises(UnsupportedModelError, match=reason):
            require_lattice(queue_at(10**4, 10**4 - 100 * beta, Lognormal(1, 1)))


@pytest.mark.parametrize(
    ("queue", "error", "reason"),
    [
        (queue_at(100, 90, Pareto(1, 1.5)), UnsupportedModelError, "finite variance"),
        (Queue(100, Pareto(1 / 90, 2), Gamma(1, 2)), UnsupportedModelError, "finite variance"),
        (queue_at(100, 90, Lognormal(1, 1000)), UnsupportedModelError, "tail too long"),
        (Queue(100, Deterministic(1 / 99), Gamma(1, 1e-4)), UnsupportedModelError, "too regular"),
        (queue_at(100, 90, Gamma(1, 2), waiting_room=5), UnsupportedModelError, "blocking"),
        (queue_at(100, 100, Gamma(1, 2)), UnstableQueueError, "overloaded"),
    ],
)
def test_queues_out_of_range_are_refused(queue, error, reason):
    with pytest.raises(error, match=reason):
        lattice_limit(queue)


@pytest.mark.parametrize(
    "options", [{"steps": 10**6, "precision": 0.1}, {"steps": 10**12}, {"step": 2}, {"step": 0}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        simulate_lattice(CONSTANT, 1, seed=0, **options)


def test_hopeless_requests_are_refused_at_once():
    with pytest.raises(UnsupportedModelError, match="ask for less"):
        simulate_lattice(CONSTANT, 1, seed=0, precision=1e-7)
    with pytest.raises(UnsupportedModelError, match="use more steps"):
        lattice_beta(CONSTANT, seed=0, delay_probability=1e-6, steps=2**16)
    with pytest.raises(InputError, match="one target"):
        lattice_beta(CONSTANT, seed=0)
