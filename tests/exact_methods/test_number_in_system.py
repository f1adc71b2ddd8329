"""The distribution of the number in system, with exponential service or no waiting room."""

import numpy as np
import pytest
from scipy import stats

import manyserver as ms

M = ms.Exponential(60)


def loaded(servers, load, service=M, **more):
    return ms.Queue(servers, ms.Exponential(service.mean / load), service, **more)


def test_a_loss_system_has_a_truncated_poisson_distribution():
    answer, n = ms.exact(loaded(5, 7, ms.Lognormal(3, 2), waiting_room=0)), np.arange(8)
    known = np.where(n <= 5, stats.poisson.pmf(n, 7) / stats.poisson.cdf(5, 7), 0)
    assert answer.in_system_probability(n) == pytest.approx(known, rel=1e-12)
    assert answer.in_system_tail(4) == pytest.approx(answer.blocking_probability)


@pytest.mark.parametrize(("servers", "load"), [(3, 0.01), (20, 50), (10**6, 10**6)])
def test_a_patience_as_long_as_the_service_gives_a_poisson_distribution(servers, load):
    answer = ms.exact(loaded(servers, load, patience=M))
    n = np.round(load + np.sqrt(load) * np.array([0, 1, 3, 20]))
    assert answer.in_system_probability(n) == pytest.approx(stats.poisson.pmf(n, load), rel=1e-8)
    assert answer.in_system_tail(n[:3]) == pytest.approx(stats.poisson.sf(n[:3], load), rel=1e-8)


def test_a_general_patience_that_is_nearly_exponential_gives_erlang_a():
    nearly, n = ms.Gamma(200, 1 + 1e-10), np.arange(700)
    answer = ms.exact(loaded(100, 150, patience=nearly))
    known = ms.exact(loaded(100, 150, patience=ms.Exponential(200)))
    assert answer.method != known.method
    misses = abs(answer.in_system_tail(n[:400]) - known.in_system_tail(n[:400]))
    assert np.all(misses <= answer.error("in_system_tail", n[:400]))
    with pytest.warns(ms.UnreliableResultWarning, match="may be off"):
        far = answer.in_system_tail(n[-1])
    assert abs(far - known.in_system_tail(n[-1])) <= answer.error("in_system_tail", n[-1]) < 1e-15


@pytest.mark.parametrize("load", [20, 70])
@pytest.mark.filterwarnings("ignore::manyserver.UnreliableResultWarning")
def test_the_mean_is_right_when_some_have_no_patience_at_all(load):
    patience = ms.Discrete([0, 10, 300], [0.2, 0.3, 0.5])
    answer, n = ms.exact(loaded(50, load, patience=patience)), np.arange(1000)
    assert answer.in_system_probability(n) @ n == pytest.approx(answer.mean_in_system, rel=1e-9)
    assert answer.in_system_tail(n).sum() == pytest.approx(answer.mean_in_system, rel=1e-9)


@pytest.mark.parametrize(
    ("queue", "message"),
    [
        (ms.Queue(2, ms.Gamma(40, 0.5), M), "only for Poisson arrivals, not for E2/M/2"),
        (loaded(2, 4, patience=ms.Deterministic(1e8)), "too many values"),
    ],
)
def test_a_refusal_says_why(queue, message):
    with pytest.raises(ms.UnsupportedModelError, match=message):
        ms.exact(queue).in_system_probability(1)
