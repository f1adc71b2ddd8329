"""Exponential service against Markov chains solved state by state."""

import math

import mpmath
import numpy as np
import pytest
from scipy import linalg, special

import manyserver as ms

SERVICE = ms.Exponential(1.0)


def seen_by_arrivals(servers, arrivals, states):
    """The number that arrivals find, with room for ``states`` − 1, from the embedded chain."""
    rates = np.minimum(np.arange(states), servers).astype(float)
    deaths = np.diag(rates[1:], -1) - np.diag(rates)
    identity = np.eye(states)
    if isinstance(arrivals, ms.Deterministic):
        between = linalg.expm(deaths * arrivals.mean)
    elif isinstance(arrivals, ms.Gamma):
        between = linalg.expm(-arrivals.shape * linalg.logm(identity - deaths * arrivals.scale))
    else:
        phases = zip(arrivals.probabilities, arrivals.rates, strict=True)
        between = sum(p * np.linalg.inv(identity - deaths / rate) for p, rate in phases)
    moves = between[np.minimum(np.arange(states) + 1, states - 1)]
    return np.linalg.solve((moves - identity + 1).T, np.ones(states))


ARRIVALS = [ms.Deterministic(1.0), ms.Gamma(1.0, 0.3), ms.Gamma(1, 2.5), ms.Hyperexponential(1, 3)]


@pytest.mark.parametrize("shape", ARRIVALS, ids=repr)
@pytest.mark.parametrize(("servers", "load"), [(1, 0.4), (7, 4.0)])
def test_renewal_delay_matches_the_embedded_chain(shape, servers, load):
    arrivals = shape.with_mean(1 / load)
    waiting = seen_by_arrivals(servers, arrivals, 130)[servers:]
    result = ms.exact(ms.Queue(servers, arrivals, SERVICE))
    ahead = np.arange(1, waiting.size + 1)
    assert result.delay_probability == pytest.approx(waiting.sum(), rel=1e-9)
    assert result.mean_wait == pytest.approx(waiting @ ahead / servers, rel=1e-9)
    tail = waiting @ special.gammaincc(ahead, 0.3 * servers)
    assert result.wait_tail(0.3) == pytest.approx(tail, rel=1e-9)


@pytest.mark.parametrize("shape", ARRIVALS, ids=repr)
@pytest.mark.parametrize(("servers", "load"), [(1, 0.4), (7, 6.0), (12, 100.0)])
def test_renewal_loss_matches_the_embedded_chain(shape, servers, load):
    arrivals = shape.with_mean(1 / load)
    blocking = seen_by_arrivals(servers, arrivals, servers + 1)[-1]
    result = ms.exact(ms.Queue(servers, arrivals, SERVICE, waiting_room=0))
    assert result.blocking_probability == pytest.approx(blocking, rel=1e-9)
    assert result.mean_in_system == pytest.approx(load * (1 - blocking), rel=1e-9)
    assert result.service_level(0) == pytest.approx(1 - blocking, rel=1e-9)
    assert (result.delay_probability, result.wait_tail(1)) == (0, 0)


@pytest.mark.parametrize("servers", [10, 10**5, 10**7])
@pytest.mark.parametrize("spare", [2.0**-10, 1, 4])
def test_takacs_sum_is_smooth_where_a_term_is_zero_over_zero(servers, spare):
    # Next to Poisson arrivals, the decay rate N·(1 − σ) is the number of spare servers.
    mean = 1 / (servers - spare)
    nearly = ms.exact(ms.Queue(servers, ms.Gamma(mean, 1 + 1e-15), SERVICE))
    erlang = ms.exact(ms.Queue(servers, ms.Exponential(mean), SERVICE))
    assert (nearly.method, erlang.method) == ("Takács' formula", "Erlang C")
    assert nearly.delay_probability == pytest.approx(erlang.delay_probability, rel=1e-10)
    assert nearly.mean_wait == pytest.approx(erlang.mean_wait, rel=1e-10)


def test_loss_with_poisson_arrivals_depends_only_on_the_mean_service():
    queue = ms.Queue(2, ms.Exponential(1.0), ms.Pareto(1.0, 1.5), waiting_room=0)
    assert ms.exact(queue).blocking_probability == pytest.approx(0.5 / (1 + 1 + 0.5))


def birth_and_death(servers, load, places, impatience):
    """The stationary distribution, multiplied outwards from its mode."""
    n = np.arange(1, servers + places + 1, dtype=np.longdouble)
    ratios = load / (np.minimum(n, servers) + impatience * np.maximum(n - servers, 0))
    rising = np.count_nonzero(ratios > 1)
    below, above = -np.cumsum(np.log(ratios[:rising][::-1])), np.cumsum(np.log(ratios[rising:]))
    dist = np.exp(np.concatenate([below[::-1], [0], above]).astype(float))
    return dist / dist.sum()


def solve(servers, load, room, impatience):
    patience = ms.Exponential(1 / impatience) if impatience else None
    return ms.exact(ms.Queue(servers, ms.Exponential(1 / load), SERVICE, room, patience))


@pytest.mark.parametrize(
    ("servers", "load", "room", "impatience"),
    [
        (1, 0.5, 1, 0),
        (4, 4, 30, 0),
        (5, 5000, 10, 0),
        (100, 10, 50, 0),
        (1000, 1000.1, 50_000, 0),
        (1000, 1500, 50_000, 0),
        (1, 3, None, 1000),
        (2, 40, None, 0.01),
        (200, 100, None, 2),
        (50, 50, None, 1e-4),
        (10**6, 10**6 + 2000, None, 0.5),
        (10, 14, 6, 0.7),
        (100, 900, 300, 0.5),
    ],
)
def test_rooms_and_patience_match_the_birth_and_death_chain(servers, load, room, impatience):
    result = solve(servers, load, room, impatience)
    dist = birth_and_death(servers, load, room or 30_000, impatience)
    n = np.arange(dist.size)
    admitted, waiting = dist[:-1].sum(), dist[servers:-1]
    queued = dist @ np.maximum(n - servers, 0)
    expected = {
        "delay_probability": waiting.sum() / admitted,
        "mean_wait": queued / (load * admitted),
        "blocking_probability": dist[-1] if room else 0,
        "abandonment_probability": impatience * queued / load,
        "mean_in_system": dist @ n,
        "utilization": dist @ np.minimum(n, servers) / servers,
    }
    computed = {name: getattr(result, name) for name in expected}
    assert computed == pytest.approx(expected, rel=1e-10, abs=0)

    # With j ahead, the offered wait is a sum of exponentials with rates N, N + θ, …, N + jθ.
    t, stages = 1.02 * result.mean_wait / result.delay_probability, np.arange(1, waiting.size + 1)
    if impatience:
        shape, gone = servers / impatience, -math.expm1(-impatience * t)
        longer = special.betaincc(stages, shape, gone) * (1 - gone)
        in_time = special.betainc(stages, shape + 1, gone) * shape / (shape + stages)
    else:
        longer, in_time = (f(stages, servers * t) for f in (special.gammaincc, special.gammainc))
    assert result.wait_tail(t) == pytest.approx(waiting @ longer / admitted, rel=1e-9)
    served = dist[:servers].sum() + waiting @ in_time
    assert result.service_level(t) == pytest.approx(served, rel=1e-9, abs=0)


@pytest.mark.parametrize("load", [1 - 1e-11, 1 + 3e-12, 1.5, 1e6])
def test_a_vast_room_matches_the_geometric_distribution(load):
    room = 10**12
    result = solve(1, load, room, 0)
    with mpmath.workdps(60):
        rho, states = mpmath.mpf(result.queue.offered_load), room + 2
        blocking = rho ** (states - 1) * (1 - rho) / (1 - rho**states)
        mean = rho / (1 - rho) - states * rho**states / (1 - rho**states)
    assert result.blocking_probability == pytest.approx(float(blocking), rel=1e-9, abs=0)
    assert result.mean_in_system == pytest.approx(float(mean), rel=1e-9)


def test_patience_as_long_as_service_leaves_a_poisson_number_in_system():
    assert solve(10**6, 1.2e6, None, 1).mean_in_system == pytest.approx(1.2e6, rel=1e-11)
