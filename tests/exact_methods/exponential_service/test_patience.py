"""M/M/N+G, and its limit."""

import math

import mpmath
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import manyserver as ms
from manyserver.exact_methods.exponential_service.patience import GeneralPatience
from manyserver.model.quantities import SCALARS

M = ms.Exponential(1.0)


def impatient(servers, load, patience, unit=1.0):
    return ms.Queue(servers, M.with_mean(unit / load), M.with_mean(unit), patience=patience)


def answers(result, *times):
    curves = [curve(t) for t in times for curve in (result.wait_tail, result.service_level)]
    return [getattr(result, name) for name in SCALARS] + curves


@pytest.mark.filterwarnings("ignore::manyserver.UnreliableResultWarning")
@settings(max_examples=50)
@given(st.floats(0, 9), st.floats(-3, 4), st.sampled_from([-1, 1]), st.floats(-8, 8))
def test_exponential_patience_gives_erlang_a(size, beta, side, patience):
    servers = round(10**size)
    load = servers * math.exp(side * min(10**beta / math.sqrt(servers), 20))
    queue = impatient(servers, load, M.with_mean(180 * 10**patience), 180)
    known = ms.exact(queue)
    typical = known.mean_wait / (known.delay_probability or 1)
    times = (0.01 * typical, typical, 30 * typical)
    expected = pytest.approx(answers(known, *times), rel=1e-8, abs=1e-290)
    assert answers(GeneralPatience(queue), *times) == expected


@pytest.mark.parametrize(
    ("servers", "load", "limit"), [(1, 0.5, 2), (100, 50, 5), (100, 300, 0.1), (10**6, 1001000, 30)]
)
def test_a_fixed_patience_matches_its_closed_form(servers, load, limit):
    with mpmath.workdps(40):
        n, r = mpmath.mpf(servers), mpmath.mpf(load)
        free = mpmath.gammainc(n, r) * mpmath.exp(r) / r**n
        last = mpmath.exp((r - n) * limit)
        served, lost = (last - 1) / (r - n), last / n
        waited = (limit * last - served) / (r - n) + limit * lost
        expected = [float(part / (free + served + lost)) for part in (served + lost, lost, waited)]
    result = ms.exact(impatient(servers, load, ms.Deterministic(limit * 0.7), 0.7))
    found = [result.delay_probability, result.abandonment_probability, result.mean_wait / 0.7]
    assert found == pytest.approx(expected, rel=1e-9, abs=0)
    assert result.wait_tail(limit * 0.7) == 0
    just_before = float((lost + last * 1e-12) / (free + served + lost))
    assert result.wait_tail((limit - 1e-12) * 0.7) == pytest.approx(just_before, rel=1e-8)


def test_a_quantile_on_an_atom_is_that_atom():
    assert ms.exact(impatient(10, 30, ms.Deterministic(0.3), 0.7)).wait_quantile(0.9) == 0.3


@pytest.mark.parametrize(
    ("dist", "patient_time", "corner"),
    [
        (stats.uniform(0, 0.4), lambda t: min(t, 0.4) - min(t, 0.4) ** 2 / 0.8, 0.4),
        (ms.Pareto(0.3, 1.5), lambda t: t if t < 0.1 else 0.3 - 0.2 * (0.1 / t) ** 0.5, 0.1),
        (stats.weibull_min(0.5), lambda t: 2 - 2 * (1 + t**0.5) * mpmath.exp(-(t**0.5)), 0.1),
    ],
)
def test_kinks_and_heavy_tails_match_plain_quadrature(dist, patient_time, corner):
    def integral(weight):
        return mpmath.quad(
            lambda t: weight(t) * mpmath.exp(25 * patient_time(t) - 20 * t), [0, corner, 1, 10]
        )

    total = integral(lambda t: 1) + mpmath.gammainc(20, 25) * mpmath.exp(25) / 25**20
    result = ms.exact(impatient(20, 25, dist))
    assert result.mean_wait == pytest.approx(float(integral(patient_time) / total), rel=1e-9)
    assert result.utilization == pytest.approx(1.25 * (1 - result.abandonment_probability))


def test_those_with_no_patience_leave_without_a_wait():
    # Half of those who find the server busy join, and stay: the queue is geometric with ratio 1/4.
    result = ms.exact(impatient(1, 0.5, ms.Discrete([0, 1e4], [0.5, 0.5])))
    found = result.delay_probability, result.abandonment_probability, result.mean_wait
    assert found == pytest.approx((0.2, 0.2, 0.2 / 0.75))


def test_a_cdf_without_digits_near_zero_still_gives_rare_abandonment():
    dist = stats.foldnorm(1.95)
    result = ms.exact(impatient(100, 105, dist))
    assert result.utilization == pytest.approx(1.05 * (1 - result.abandonment_probability))
    # Over the likely waits, so long a patience is uniform with the same density at 0.
    folded, flat = stats.foldnorm(1.95, scale=1e6), stats.uniform(0, 5e5 / stats.norm.pdf(1.95))
    found, known = (ms.exact(impatient(100, 90, dist)) for dist in (folded, flat))
    assert found.abandonment_probability == pytest.approx(
        known.abandonment_probability, rel=1e-8, abs=0
    )


@pytest.mark.parametrize("dist", [stats.uniform(0, 3), ms.Hyperexponential(2, 5), stats.lomax(1.5)])
@pytest.mark.parametrize("beta", [-1, 1])
def test_the_limit_needs_only_the_density_at_zero(dist, beta):
    for servers in (10**4, 10**8):
        queue, t = impatient(servers, servers - beta * servers**0.5, dist), 0.5 / servers**0.5
        expected = pytest.approx(answers(ms.exact(queue), t), rel=4 / servers**0.5, abs=0)
        assert answers(ms.limit(queue), t) == expected


@pytest.mark.parametrize(
    "dist", [ms.Deterministic(1), ms.Gamma(1, 2), stats.weibull_min(0.9), stats.weibull_min(1.1)]
)
def test_without_such_a_density_the_limit_takes_the_hazard_rate_form(dist):
    queue = impatient(100, 100, dist)
    answer = ms.limit(queue)
    assert "hazard-rate" in answer.method
    assert answer.delay_probability == pytest.approx(ms.exact(queue).delay_probability, rel=0.05)
