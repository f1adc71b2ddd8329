"""GI/D/N and GI/M/N for distributions without a closed form, against independent methods."""

import math
import warnings
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

import manyserver as ms
from manyserver.exact_methods.constant_service import general_arrivals
from manyserver.exact_methods.constant_service.circle_contour import lattice_spacing, neighbours
from manyserver.exact_methods.constant_service.general_transform import GeneralStep
from manyserver.exact_methods.exponential_service import takacs
from manyserver.numerics.panels import cauchy_sums
from manyserver.numerics.transform import transform_of

M, D = ms.Exponential(1.0), ms.Deterministic(1.0)
BURSTS = ms.Discrete([0, 1, 4], [0.2, 0.5, 0.3])


def at(beta, servers, arrivals, service=D, room=None):
    interarrival = service.mean * math.exp(beta / math.sqrt(servers)) / servers
    return ms.Queue(servers, arrivals.with_mean(interarrival), service, room)


def averages(result):
    return [result.delay_probability, result.mean_wait, result.blocking_probability]


def close(values, rel=1e-9):
    return pytest.approx(values, rel=rel, abs=0)


def spitzer(dist, servers, service, terms):
    """The delay probability and mean wait, by convolving a distribution on the integers."""
    pmf = np.bincount(dist.atoms[0].astype(int), dist.atoms[1])
    step = np.polynomial.polynomial.polypow(pmf, servers, maxpower=servers)
    total, log_free, wait = np.ones(1), 0.0, 0.0
    for n in range(1, terms):
        total = np.convolve(total, step)
        excess = n * service - np.arange(total.size)
        log_free -= total[excess > 1e-9].sum() / n
        wait += total @ np.maximum(excess, 0) / n
    return [-math.expm1(log_free), wait, 0]


@pytest.mark.parametrize("s", [1e-7, 0.3 + 2j, 40, 0.01 + 3000j])
def test_the_transform_of_a_heavy_tail_keeps_its_digits(s):
    dist = ms.Pareto(1, 1.5)
    with mpmath.workdps(30):
        z = mpmath.mpc(s) * dist.minimum
        expected = complex(mpmath.log(1.5 * mpmath.expint(2.5, z) * mpmath.exp(z)))
    assert transform_of(dist)(np.array([s + 0j]))[0] == close(expected, 1e-10)


@pytest.mark.parametrize(
    ("servers", "scv", "beta"),
    [(1, 2, 0.5), (2, 0.01, 2), (10, 20, 1), (1000, 1, 25), (10**6, 2, 0.01), (10**9, 0.5, 1)],
)
def test_the_line_agrees_with_the_hyperbola(servers, scv, beta):
    queue = at(beta, servers, ms.Gamma(1, scv), ms.Deterministic(180))
    line, known = general_arrivals.GeneralConstantService(queue), ms.exact(queue)
    assert averages(line) == close(averages(known), 1e-8)
    times = [known.mean_wait / known.delay_probability * share for share in (1e-9, 0.3, 1, 4)]
    tails = [known.wait_tail(t) for t in times]
    assert [line.wait_tail(t) for t in times] == close(tails, 1e-8)


@pytest.mark.parametrize("servers", [1, 3])
def test_a_least_interarrival_only_shortens_the_service_also_at_the_kinks(servers):
    shifted = ms.exact(ms.Queue(servers, stats.expon(2 / servers, 1.5 / servers), D.with_mean(3)))
    plain = ms.exact(ms.Queue(servers, M.with_mean(1.5 / servers), D))
    assert averages(shifted) == close(averages(plain))
    for t in (0.5, 0.99, 1 - 1e-6, 1, 1 + 1e-6, 2):
        assert shifted.wait_tail(t) == pytest.approx(plain.wait_tail(t), abs=1e-8)


def test_uniform_interarrivals_match_the_series_in_fractions():
    # The sum of n interarrival times on (0, 5) has the Irwin–Hall distribution.
    def integral(n, order):
        x = Fraction(n, 5)
        terms = ((-1) ** k * math.comb(n, k) * (x - k) ** (n + order) for k in range(int(x) + 1))
        return float(sum(terms) / math.factorial(n + order)) / n

    delay = -math.expm1(-sum(integral(n, 0) for n in range(1, 60)))
    wait = 5 * sum(integral(n, 1) for n in range(1, 60))
    assert averages(ms.exact(ms.Queue(1, stats.uniform(0, 5), D))) == close([delay, wait, 0])


def test_interarrivals_of_infinite_variance_match_a_plain_recursion():
    queue = ms.Queue(3, ms.Pareto(0.6, 1.5), D)
    sums = queue.interarrival.sample(np.random.default_rng(1), 3 * 10**6).reshape(-1, 3).sum(axis=1)
    walk = np.cumsum(1 - sums)
    waits = (walk - np.minimum.accumulate(np.minimum(walk, 0))).reshape(50, -1)
    result = ms.exact(queue)
    for value, batches in ((result.mean_wait, waits), (result.wait_tail(0.3), waits > 0.3)):
        means = batches.mean(axis=1)
        assert abs(value - means.mean()) < 4 * stats.sem(means) < 0.03 * value


def test_narrow_spikes_act_like_the_lattice_that_they_sit_on():
    # In every term that counts, the lattice's sums keep over seven times their blur from 0.
    width, servers = 0.002, 100
    edges = [0, width, 1, 1 + width, 4, 4 + width]
    spikes = stats.rv_histogram(([0.2, 0, 0.5, 0, 0.3], edges), density=False)
    result = ms.exact(ms.Queue(servers, spikes, D.with_mean(120.22 + servers * width / 2)))
    assert result.delay_probability == close(spitzer(BURSTS, servers, 120.22, 8)[0], 1e-8)


@pytest.mark.parametrize("service", [3, 3.5, 10 / 3, math.pi, 3 + 1e-7, 3 - 1e-7, 1e-9])
def test_a_lattice_matches_the_series_for_any_service_time(service):
    result = ms.exact(ms.Queue(3, BURSTS, ms.Deterministic(service)))
    expected = spitzer(BURSTS, 3, service if service > 1e-8 else 1e-6, 150)
    expected[1] *= 1 if service > 1e-8 else 1e-3  # so short a service is a scale factor
    assert averages(result) == close(expected, 1e-8)
    assert (result.error_bound, result.notes) == (1e-8, ())


@pytest.mark.parametrize("service", [math.pi, 3 + 1e-7, 3 - 1e-7, 1e-5])
@pytest.mark.parametrize("share", [1e-9, 0.37, 1, 2.5])
def test_the_distribution_off_the_lattice_is_that_of_a_boundary_crossing(service, share):
    # W ≤ t if for every n, the first 3n interarrival times add up to at least n·service − t.
    step, inside = np.polynomial.polynomial.polypow([0.2, 0.5, 0, 0, 0.3], 3), np.ones(1)
    for n in range(1, 200):
        inside = np.convolve(inside, step)
        inside[: max(math.ceil((n - share) * service), 0)] = 0
    result = ms.exact(ms.Queue(3, BURSTS, ms.Deterministic(service)))
    assert result.wait_tail(share * service) == close(1 - inside.sum(), 1e-8)


def test_a_service_time_that_must_be_rounded_says_between_which():
    result = ms.exact(at(0.1, 10**5, BURSTS))
    assert 1e-8 < result.error_bound < 0.02
    assert "between those for service times of 0.99999" in result.notes[0]


@pytest.mark.parametrize("unit", [1, 0.1, 1 / 3])
def test_the_distribution_on_a_lattice_solves_lindleys_equation(unit):
    step = np.polynomial.polynomial.polypow([0.2, 0.5, 0, 0, 0.3], 3)[::-1]  # from −8 to 4
    masses = np.ones(1)
    for _ in range(1500):
        moved = np.convolve(masses, step)[:200]
        masses = np.r_[moved[:9].sum(), moved[9:]]
    result = ms.exact(ms.Queue(3, BURSTS.with_mean(1.7 * unit), ms.Deterministic(4 * unit)))
    for k in (0, 1, 3, 7, 20):
        tails = [result.wait_tail(k * unit), result.wait_tail((k + 0.9) * unit)]
        assert tails == close([masses[k + 1 :].sum()] * 2)
    assert result.wait_quantile(0.9) == close(np.searchsorted(masses.cumsum(), 0.9) * unit, 1e-14)


def test_a_coin_of_interarrivals_at_a_million_servers_matches_binomial_sums():
    servers, n = 10**6, np.arange(1, 100)
    queue = ms.Queue(servers, ms.Discrete([1, 2], [0.5, 0.5]), ms.Deterministic(1_499_500))
    log_free = -np.sum(stats.binom.cdf(499_500 * n - 1, servers * n, 0.5) / n)
    assert ms.exact(queue).delay_probability == close(-math.expm1(log_free))


@pytest.mark.parametrize(
    ("way", "servers", "service"),
    [(general_arrivals._smoothed, 20, 1500), (general_arrivals._on_finer_lattice, 2, 100.5)],
)
def test_a_stated_bound_holds(way, servers, service):
    dist = ms.Empirical(np.round(np.random.default_rng(1).exponential(100, 500)))
    solution = way(GeneralStep(ms.Queue(servers, dist, ms.Deterministic(service))))
    known = ms.exact(ms.Queue(servers, dist, ms.Deterministic(service)))
    assert not known.notes
    assert abs(solution.delay - known.delay_probability) <= solution.delay_error + 1e-12
    assert abs(solution.wait - known.mean_wait / service) <= solution.wait_error
    assert solution.bound < 0.02


def test_observed_interarrivals_state_their_bound():
    quantiles = stats.expon.ppf((np.arange(20_000) + 0.5) / 20_000)
    result = ms.exact(at(1, 100, ms.Empirical(quantiles)))
    assert result.error_bound < 2e-4
    assert f"within {result.error_bound:g}" in result.notes[0]
    assert averages(result) == close(averages(ms.exact(at(1, 100, M))), 2e-3)


@pytest.mark.parametrize(
    "queue",
    [
        ms.Queue(49, ms.Deterministic(1 / 49), D),
        ms.Queue(10, ms.Deterministic(0.1 + 1e-17), D),
        ms.Queue(3, ms.Discrete([0.1, 5], [0.9, 0.1]), ms.Deterministic(3 * 0.1)),
        ms.Queue(10, ms.Pareto(0.2, 3), D),
    ],
)
def test_nobody_waits_if_no_run_of_interarrivals_is_shorter_than_a_service(queue):
    result = ms.exact(queue)
    assert (averages(result), result.service_level(0), result.notes) == ([0, 0, 0], 1, ())


def test_only_regular_queues_are_stable_at_a_load_of_one():
    with pytest.raises(ms.UnstableQueueError, match="at least 50 servers"):
        ms.exact(ms.Queue(49, ms.Deterministic(1 / 49), M))
    with pytest.raises(ms.UnstableQueueError, match="at least 49 servers"):
        ms.exact(ms.Queue(48, ms.Deterministic(1 / 49), D))


@pytest.mark.parametrize("arrivals", [ms.Lognormal(1, 1e-4), ms.Lognormal(1, 1), BURSTS])
def test_an_underflow_says_so(arrivals):
    with pytest.warns(ms.UnreliableResultWarning, match="below 1e-300"):
        assert ms.exact(ms.Queue(2000, arrivals, D)).delay_probability == 0


@pytest.mark.parametrize(
    ("queue", "message"),
    [
        (at(1e-9, 100, ms.Lognormal(1, 2)), "too close to saturation"),
        (at(1e-9, 100, ms.Lognormal(1, 2), M), "too close to saturation"),
        (at(0.003, 1, ms.Discrete([1, math.e, 10 * math.pi], [0.5, 0.4, 0.1])), "no lattice"),
    ],
)
def test_what_cannot_be_accurate_is_refused(queue, message):
    with pytest.raises(ms.UnsupportedModelError, match=message):
        ms.exact(queue)


@settings(max_examples=25)
@given(st.floats(0, 6), st.floats(-2, 1.5), st.floats(0.01, 6), st.sampled_from([None, 0]))
def test_takacs_sums_need_no_closed_form(size, scv, beta, room):
    queue = at(beta, round(10**size), ms.Gamma(1, 10**scv), M, room)
    known = averages(ms.exact(queue))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(takacs, "has_closed_form", lambda dist: False)
        assert averages(ms.exact(queue)) == close(known)


@pytest.mark.parametrize("room", [None, 0])
def test_observed_interarrivals_with_exponential_service_match_the_chain_at_arrivals(room):
    servers, times = 40, np.random.default_rng(1).lognormal(-3.8, 1, 60)
    top, states = (servers if room == 0 else 200), np.arange(201.0)
    deaths = np.diag(np.minimum(states[1:], servers), -1)[: top + 1, : top + 1]
    generator = deaths - np.diag(deaths.sum(axis=1))
    moves = np.mean([linalg.expm(generator * t) for t in times], axis=0)[np.r_[1 : top + 1, top]]
    balance = moves.T - np.eye(top + 1)
    balance[0] = 1
    seen = np.linalg.solve(balance, np.eye(top + 1)[0])
    result = ms.exact(ms.Queue(servers, ms.Empirical(times), M, room))
    assert result.delay_probability + result.blocking_probability == close(seen[servers:].sum())


@given(st.fractions(0, 50, max_denominator=10**6), st.integers(1, 40))
def test_no_simple_fraction_lies_between_the_neighbours(number, order):
    assume(number.denominator > order)
    below = max(Fraction(math.floor(number * q), q) for q in range(1, order + 1))
    above = min(Fraction(math.ceil(number * q), q) for q in range(1, order + 1))
    assert neighbours(number, order) == (below, above)


def test_a_lattice_is_found_through_rounding_but_not_invented():
    assert lattice_spacing(np.array([0.7, 1.3, 2.2, 100.6])) == pytest.approx(0.3)
    assert lattice_spacing(np.array([1, math.e, math.pi])) is None


def test_the_fast_cauchy_sums_are_the_plain_ones():
    rng = np.random.default_rng(1)
    points, charges = np.sort(rng.lognormal(0, 3, 700)), rng.normal(size=(700, 1))
    distances = points - points[:, None] + np.diag(np.full(700, np.inf))
    assert cauchy_sums(points, points, charges) == close(1 / distances @ charges)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("servers", "scv", "load"), [(1, 1, 0.3), (20, 0.25, 0.5), (200, 1, 0.7), (5, 0.2, 0.1)]
)
def test_a_far_tail_keeps_its_digits(servers, scv, load):
    queue = ms.Queue(servers, ms.Gamma(7 / servers / load, scv), ms.Deterministic(7))
    times = 7 * np.array([15, 60, 200, 380, 600]) / GeneralStep(queue).decay_rate
    on_lines = general_arrivals.GeneralConstantService(queue)
    known = ms.exact(queue).wait_tail(times)
    assert on_lines.wait_tail(times) == close(known, rel=1e-8)
    assert np.all(abs(on_lines.wait_tail(times) - known) <= on_lines.error("wait_tail", times))


@pytest.mark.filterwarnings("ignore::manyserver.UnreliableResultWarning")
@pytest.mark.parametrize("way", ["_smoothed", "_on_finer_lattice"])
def test_rounded_interarrival_times_state_the_error_of_each_value(way, monkeypatch):
    arrivals = ms.Empirical(np.ceil(np.random.default_rng(0).gamma(2, 150, size=150)))
    queue = ms.Queue(30, arrivals, ms.Deterministic(round(25.5 * arrivals.mean)))
    known = ms.exact(queue)
    monkeypatch.setattr(general_arrivals, "_for_atoms", getattr(general_arrivals, way))
    rounded = ms.exact(queue)
    assert known.error_bound < 1e-3 * rounded.error_bound
    shares = 1 - known.delay_probability * np.geomspace(0.5, 1e-6, 7)
    times = known.wait_quantile(shares) + 0.5
    for name, at in [("wait_tail", times), ("service_level", times), ("wait_quantile", shares)]:
        value, error = getattr(rounded, name)(at), rounded.error(name, at)
        assert np.all(abs(value - getattr(known, name)(at)) <= error)
        assert np.all(error < 0.1 * value)


@pytest.mark.parametrize(("servers", "service"), [(3, 2), (12, 17)])
def test_a_far_tail_on_a_lattice_is_right_or_warns(servers, service):
    pmf = np.bincount(BURSTS.atoms[0].astype(int), BURSTS.atoms[1])
    steps = np.polynomial.polynomial.polypow(pmf, servers, maxpower=servers)[::-1]
    dist, idle = np.eye(1, 900)[0], steps.size - service
    for _ in range(3000):  # Lindley's recursion adds only positive terms, so it stays accurate
        moved = np.convolve(dist, steps)
        dist = np.r_[moved[:idle].sum(), moved[idle:]][:900]
    result = ms.exact(ms.Queue(servers, BURSTS, ms.Deterministic(service)))
    warned = []
    for t in (3, 10, 20, 41, 70, 100, 300):
        with warnings.catch_warnings(record=True, action="always") as caught:
            result.service_level(t)
            assert not caught
            tail = result.wait_tail(t)
        warned += caught
        assert caught or tail == close(dist[t + 1 :].sum(), rel=0.01)
        assert abs(tail - dist[t + 1 :].sum()) <= result.error("wait_tail", t)
    assert {warning.filename for warning in warned} == {__file__}


@pytest.mark.parametrize(("servers", "load"), [(20, 0.98), (20, 0.9), (1, 0.6)])
def test_interarrivals_that_are_all_but_normal_give_the_gaussian_walk(servers, load):
    arrivals = stats.truncnorm(-18, np.inf, 180, 10)
    queue = ms.Queue(servers, arrivals, ms.Deterministic(180 * servers * load))
    walk = ms.spitzer_delay_probability(18 * (1 - load) * math.sqrt(servers))
    assert ms.exact(queue).delay_probability == close(walk)
