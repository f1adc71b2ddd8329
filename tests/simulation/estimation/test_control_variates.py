import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import manyserver as ms
from manyserver.simulation.estimation.control_variates import INNOVATIONS, Groups
from manyserver.simulation.run import full_simulation
from manyserver.simulation.run_length import stopping
from manyserver.simulation.run_length.progress import Monitor
from manyserver.simulation.variates import generator
from manyserver.simulation.variates.sampling import quantile_table
from manyserver.simulation.variates.tails import capped_moments, moment_is_seen

pytestmark = pytest.mark.filterwarnings("error")
M, D = ms.Exponential, ms.Deterministic


def controlled(queue, seed=1, size=8192):
    run = stopping.Run(full_simulation(queue), seed, 32 * size, 1, Monitor(), controlled=True)
    return run.observe([size] * 32)


@pytest.mark.parametrize(
    ("queue", "gain"),
    [
        (ms.Queue(100, M(1 / 95), ms.Hyperexponential(1, 1.5)), 10),
        (ms.Queue(100, M(1 / 95), D(1)), 30),
        (ms.Queue(30, ms.Lognormal(1 / 27, 2), M(1)), 10),
        (ms.Queue(30, stats.uniform(0, 2 / 28), M(1)), 10),
        (ms.Queue(50, M(1 / 52), M(1), patience=ms.Gamma(1, 0.5)), 4),
        (ms.Queue(50, M(1 / 48), M(1), waiting_room=20), 4),
    ],
    ids=lambda value: getattr(value, "notation", ""),
)
def test_a_run_to_a_precision_is_right_and_far_sharper_than_a_plain_one(queue, gain):
    result, exact = ms.simulate(queue, seed=1, precision=0.02), ms.exact(queue)
    t = exact.mean_wait
    for read in (
        lambda r: r.mean_wait,
        lambda r: r.delay_probability,
        lambda r: r.service_level(t),
        lambda r: r.wait_quantile(0.9),
        lambda r: r.mean_in_system,
        lambda r: r.utilization,
    ):
        estimate = read(result)
        assert estimate.value == pytest.approx(read(exact), abs=4 * estimate.standard_error)
    plain = ms.simulate(queue, seed=1, customers=2 * result.customers)
    assert 2 * plain.mean_wait.half_width**2 > gain * result.mean_wait.half_width**2


def test_one_server_with_any_service_obeys_pollaczek_khinchine():
    for dist in (
        stats.weibull_min(0.7),
        ms.Empirical([0.1, 0.1, 0.35, 1.85]),
        ms.Lognormal(1, 0.5),
    ):
        service = ms.Queue(1, M(1), dist).service.with_mean(0.8)
        wait = ms.simulate(ms.Queue(1, M(1), service), seed=1, precision=0.01).mean_wait
        assert wait.value == pytest.approx(1.6 * (1 + service.scv), abs=4 * wait.standard_error)


@pytest.mark.parametrize(
    "interarrivals", [ms.Pareto(1 / 8.5, 2.5), ms.Lognormal(1 / 8.5, 10)], ids=repr
)
def test_heavy_tailed_interarrivals_bias_no_estimate(interarrivals):
    queue = ms.Queue(10, interarrivals, M(1))
    waits = [ms.simulate(queue, seed=seed, precision=0.05).mean_wait.value for seed in range(12)]
    assert np.mean(waits) == pytest.approx(ms.exact(queue).mean_wait, abs=3 * stats.sem(waits))


@pytest.mark.parametrize(
    ("dist", "seen"),
    [
        (M(3), True),
        (ms.Hyperexponential(3, 4), True),
        (ms.Pareto(3, 8), True),
        (ms.Pareto(3, 4), False),
        (ms.Lognormal(3, 2), False),
        (ms.Discrete([1, 100], [1 - 1e-5, 1e-5]), False),
    ],
    ids=repr,
)
def test_a_fourth_moment_must_be_finite_and_seen(dist, seen):
    assert moment_is_seen(dist, 4) == seen


def test_a_distribution_that_can_be_neither_capped_nor_squared_gets_no_square():
    interarrivals = ms.Discrete([1, 100], [1 - 1e-5, 1e-5])
    squares = INNOVATIONS + 6
    assert (
        not controlled(ms.Queue(10, interarrivals, M(9)), size=1024)
        .control_sums[..., squares]
        .any()
    )
    assert controlled(ms.Queue(10, M(1), M(9)), size=1024).control_sums[..., squares].any()


def test_controls_are_dropped_when_the_draws_belie_the_distribution():
    control_sums = controlled(ms.Queue(10, M(1), M(9))).control_sums
    assert Groups(256, 8, control_sums).corrected(np.ones(256)) == pytest.approx(np.full(32, 8))
    control_sums[:, :, :, INNOVATIONS] += 0.02 * control_sums[:, :, :, 0]  # services 3 % too long
    assert Groups(256, 8, control_sums).corrected(np.ones(256)) is None


def test_one_seed_brings_the_same_customers_to_any_number_of_servers():
    draws = []
    for servers, pieces in ((40, [1024, 3072]), (41, [2048, 2048])):
        method = full_simulation(ms.Queue(servers, M(1), ms.Gamma(45, 1.5), patience=M(9)))
        path = method.start(np.random.SeedSequence(1), method.scales)
        samplers = (path.interarrivals, path.services, path.patiences)
        draws.append(np.hstack([[draw(size).copy() for draw in samplers] for size in pieces]))
    np.testing.assert_array_equal(*draws)


@pytest.mark.parametrize(
    "dist",
    [
        stats.uniform(3, 1),
        stats.gamma(0.02),
        stats.gamma(1e8),
        stats.pareto(2.5),
        stats.triang(0.2),
    ],
    ids=lambda dist: dist.dist.name,
)
def test_capped_moments_agree_with_integration_over_quantiles(dist):
    from scipy import integrate

    cap, *moments = capped_moments(ms.Continuous(dist), 0.05)
    assert dist.sf(cap) == pytest.approx(0.05, rel=1e-6)
    for power, moment in enumerate(moments, 1):
        below = integrate.quad(lambda p, k=power: dist.ppf(p) ** k, 0, dist.cdf(cap), epsabs=0)[0]
        assert moment == pytest.approx(below + dist.sf(cap) * cap**power, rel=1e-7)


@pytest.mark.parametrize("scv", [1e-4, 1.5, 5])
@given(st.integers(0, 2**51 - 1), st.integers(0, 51), st.booleans())
def test_tabulated_quantiles_are_right_to_seven_digits(scv, bits, shift, upper):
    v = (2 * (bits >> shift) + 1) * 2.0**-53
    gamma, lognormal = ms.Gamma(1, scv), ms.Lognormal(1, scv)
    for dist, reference in (
        (gamma, stats.gamma(1 / scv, scale=scv)),
        (lognormal, stats.lognorm(lognormal.log_deviation, scale=np.exp(lognormal.log_mean))),
    ):
        draw = np.array([1 - v if upper else v])
        generator.to_tabulated(draw, quantile_table(dist), 1.0)
        assert draw[0] == pytest.approx((reference.isf if upper else reference.ppf)(v), rel=1e-7)
