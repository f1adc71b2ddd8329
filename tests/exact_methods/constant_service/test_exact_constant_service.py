"""GI/D/N against series, closed forms and Markov chains that use no contour integral."""

import math

import mpmath
import numpy as np
import pytest
from scipy import special

import manyserver as ms
from manyserver.numerics.special import gauss_legendre
from manyserver.studies.mds.crommelin import crommelin_mean_wait


def solve(servers, load, dist=ms.Gamma, scv=1.0):
    return ms.exact(ms.Queue(servers, dist(1 / load, scv), ms.Deterministic(1.0)))


def poisson(n, mean):
    return np.exp(special.xlogy(n, mean) - mean - special.gammaln(n + 1))


def sum_of_interarrivals(count, arrivals):
    """The sum of ``count`` interarrival times, as a gamma mixture: shapes, weights and rate."""
    if isinstance(arrivals, ms.Gamma):
        return np.array([count * arrivals.shape]), np.ones(1), 1 / arrivals.scale
    # A slow phase is a geometric number of fast ones.
    (fast, slow), (fast_rate, slow_rate) = arrivals.probabilities, arrivals.rates
    size, stop = 2 ** math.ceil(math.log2(4 * count + 600)), slow_rate / fast_rate
    z = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
    weights = np.fft.irfft((z * (fast + slow * stop / (1 - (1 - stop) * z))) ** count)
    return np.arange(1.0, size), weights[1:], fast_rate


@pytest.mark.parametrize(
    ("servers", "load", "dist", "scv"),
    [
        (1, 0.5, ms.Gamma, 0.3),
        (1, 0.01, ms.Gamma, 20),
        (3, 1.5, ms.Gamma, 2.5),
        (9, 8, ms.Gamma, 0.02),
        (50, 1e-3, ms.Gamma, 1),
        (1000, 900, ms.Gamma, 0.2),
        (1, 0.2, ms.Hyperexponential, 2),
        (12, 5, ms.Hyperexponential, 4),
    ],
)
def test_delay_and_mean_match_spitzers_series(servers, load, dist, scv):
    result = solve(servers, load, dist, scv)
    log_no_wait = mean = 0.0
    for n in range(1, 2000):
        shapes, weights, rate = sum_of_interarrivals(n * servers, result.queue.interarrival)
        positive = weights @ special.gammainc(shapes, rate * n)
        log_no_wait -= positive / n
        mean += positive - weights @ (shapes * special.gammainc(shapes + 1, rate * n)) / (rate * n)
        if positive < -1e-13 * log_no_wait:
            break
    assert result.delay_probability == pytest.approx(-math.expm1(log_no_wait), rel=1e-10, abs=0)
    assert result.mean_wait == pytest.approx(mean, rel=1e-9, abs=0)


@pytest.mark.parametrize("servers", [10**4, 10**7])
@pytest.mark.parametrize("beta", [0.2, 1, 6, 30])
def test_mean_matches_crommelins_series_at_large_sizes(servers, beta):
    result = solve(servers, servers - beta * math.sqrt(servers))
    series = crommelin_mean_wait(servers, result.queue.offered_load)
    assert result.mean_wait == pytest.approx(series, rel=1e-9, abs=0)


def test_crommelins_series_refuses_what_it_cannot_sum():
    with pytest.raises(ms.UnsupportedModelError, match="use exact"):
        crommelin_mean_wait(1, 0.9999)
    with pytest.raises(ms.UnsupportedModelError, match="below 1e-300"):
        crommelin_mean_wait(1000, 1)
    with pytest.raises(ms.UnstableQueueError):
        crommelin_mean_wait(2, 2)


@pytest.mark.parametrize("load", [1e-11, 1e-3, 0.5, 1 - 1e-6, 1 - 1e-13])
def test_one_server_matches_pollaczek_and_khinchine(load):
    result = solve(1, load)
    rho = result.queue.offered_load
    assert result.delay_probability == pytest.approx(rho, rel=1e-11, abs=0)
    assert result.mean_wait == pytest.approx(rho / (2 * (1 - rho)), rel=1e-11, abs=0)


@pytest.mark.parametrize("load", [0.01, 0.5, 0.99])
def test_one_server_tail_matches_erlangs_sum_at_and_around_the_kinks(load):
    result = solve(1, load)
    for x in (1e-9, 0.3, 1 - 2**-53, 1, 1 + 1e-12, 2 - 1e-7, 2, 3.5, 8, 40.25):
        with mpmath.workdps(200):
            shifted = [mpmath.mpf(load) * (k - mpmath.mpf(x)) for k in range(int(x) + 1)]
            terms = (y**k * mpmath.exp(-y) / mpmath.factorial(k) for k, y in enumerate(shifted))
            tail = float(1 - (1 - mpmath.mpf(load)) * sum(terms))
        assert result.wait_tail(x) == pytest.approx(tail, rel=1e-9, abs=0)


@pytest.mark.parametrize(("servers", "load"), [(1, 0.6), (3, 2.7), (20, 2.0), (150, 135.0)])
def test_poisson_arrivals_match_the_embedded_chain_and_franxs_formula(servers, load):
    n = np.arange(500)
    added = n - np.maximum(n - servers, 0)[:, None]
    moves = np.where(added >= 0, poisson(np.maximum(added, 0), load), 0)
    dist = poisson(n, load)
    for _ in range(13):  # squaring needs no subtraction, so tiny probabilities keep their digits
        moves = moves @ moves
        moves /= moves.sum(axis=1, keepdims=True)
    dist = dist @ moves
    result, shown = solve(servers, load), n[:300]
    assert result.in_system_probability(shown) == pytest.approx(dist[shown], rel=1e-9, abs=1e-140)
    tails = np.cumsum(dist[::-1])[::-1]
    assert result.in_system_tail(shown) == pytest.approx(tails[shown + 1], rel=1e-9, abs=1e-140)

    queued = np.concatenate([[dist[: servers + 1].sum()], dist[servers + 1 :]])
    for x in (0.01, 0.5, 0.999999, 1.0, 1.7, 3.0):
        rounds = math.floor(x) + 1
        ahead = np.convolve(queued, poisson(n, load * (rounds - x)))
        assert result.wait_tail(x) == pytest.approx(1 - ahead[: rounds * servers].sum(), abs=1e-11)


@pytest.mark.parametrize(
    ("servers", "load", "dist", "scv"),
    [(1, 0.7, ms.Hyperexponential, 3), (4, 3, ms.Hyperexponential, 5), (2, 1.8, ms.Gamma, 0.4)],
)
def test_tail_solves_lindleys_equation(servers, load, dist, scv):
    result = solve(servers, load, dist, scv)
    shapes, weights, rate = sum_of_interarrivals(servers, result.queue.interarrival)
    for x in (0.0, 0.4, 1.3):
        # P(W > x) = P(T < 1 − x) + E[P(W > x − 1 + T); T ≥ 1 − x], split at the kinks of the tail.
        start = max(x - 1, 0)
        edges = np.array([start, *range(1, 8), 10, 15, 25, 50], dtype=float)
        y, step = gauss_legendre(edges[:-1], edges[1:])
        density = rate * poisson(shapes - 1, rate * (y + 1 - x)[:, None]) @ weights
        certain = weights @ special.gammainc(shapes, rate * max(1 - x, 0))
        integral = (step * density) @ [result.wait_tail(point) for point in y]
        assert result.wait_tail(x) == pytest.approx(certain + integral, abs=1e-10)


@pytest.mark.parametrize(
    ("beta", "dist", "scv"),
    [(1e-4, ms.Gamma, 1), (1, ms.Gamma, 1), (20, ms.Gamma, 1), (1, ms.Hyperexponential, 10)],
)
def test_tail_integrates_to_the_mean_with_ten_million_servers(beta, dist, scv):
    result = solve(10**7, 10**7 - beta * math.sqrt(10**7), dist, scv)
    scale = result.mean_wait / result.delay_probability
    edges = np.concatenate([[0], scale * 2.0 ** np.arange(-14, 7)])
    x, step = gauss_legendre(edges[:-1], edges[1:])
    area = step @ [result.wait_tail(point) for point in x]
    assert area == pytest.approx(result.mean_wait, rel=1e-10, abs=0)


@pytest.mark.parametrize("notation", ["M/D/1000000", "M/M/1000000"])
def test_number_in_system_is_a_distribution_with_the_mean_of_littles_formula(notation):
    result = ms.exact(ms.Queue.from_kendall(notation, arrival_rate=998_000, mean_service=1))
    n = np.arange(989_000, 1_014_000)
    dist = result.in_system_probability(n)
    assert dist.sum() == pytest.approx(1, abs=1e-10)
    assert dist @ (n - 10**6) == pytest.approx(result.mean_in_system - 10**6, abs=1e-6)
    assert result.in_system_tail(n[::500]) == pytest.approx(1 - np.cumsum(dist)[::500], abs=1e-10)
    assert result.in_system_tail(10**6 - 1) == pytest.approx(result.delay_probability, rel=1e-10)


def test_regular_arrivals_never_wait():
    result = ms.exact(ms.Queue.from_kendall("D/D/10", arrival_rate=9.9, mean_service=1))
    assert (result.delay_probability, result.mean_wait, result.wait_quantile(0.99)) == (0, 0, 0)
    assert (result.service_level(0), result.notes) == (1, ())
    assert result.mean_in_system == pytest.approx(9.9)
