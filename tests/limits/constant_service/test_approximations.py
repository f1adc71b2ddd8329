import numpy as np
import pytest

import manyserver as ms
from manyserver.exact_methods.exponential_service.erlang import erlang_c
from manyserver.limits.constant_service.approximations import cosmetatos_mean_wait, kimura_mean_wait

BOTH = pytest.mark.parametrize("approximation", [cosmetatos_mean_wait, kimura_mean_wait])


def queue(servers, utilization, service=1.0, dists="M/D"):
    rate = servers * utilization / service
    return ms.Queue.from_kendall(f"{dists}/{servers}", arrival_rate=rate, mean_service=service)


def test_cosmetatos_matches_the_values_in_kimura_1991():
    assert cosmetatos_mean_wait(queue(2, 0.9)) == pytest.approx(2.1445, abs=5e-5)
    assert cosmetatos_mean_wait(queue(25, 0.8, service=100)) == pytest.approx(2.3845, abs=5e-5)


@BOTH
def test_one_server_is_exact(approximation):
    assert approximation(queue(1, 0.8, service=3)) == pytest.approx(3 * 0.8 / (2 * 0.2))


def test_kimura_has_the_exact_light_traffic_ratio():
    exponential = ms.exact(queue(7, 1e-6, dists="M/M")).mean_wait
    assert kimura_mean_wait(queue(7, 1e-6)) / exponential == pytest.approx(7 / 8, rel=1e-3)


def test_kimura_is_within_five_per_cent_up_to_fifty_servers():
    cases = [queue(s, rho) for s in (2, 9, 35, 50) for rho in np.linspace(0.1, 0.999, 40)]
    assert max(abs(kimura_mean_wait(q) / ms.exact(q).mean_wait - 1) for q in cases) < 0.05


@BOTH
@pytest.mark.parametrize(("servers", "utilization"), [(3, 0.2), (500, 0.9), (10**7, 0.998)])
def test_the_delay_probability_is_erlangs_unless_given(approximation, servers, utilization):
    case = queue(servers, utilization)
    implied = 0.1 * approximation(case) / approximation(case, delay_probability=0.1)
    assert implied == pytest.approx(erlang_c(servers, case.offered_load), rel=1e-6, abs=0)


@BOTH
def test_refusals(approximation):
    with pytest.raises(ms.UnsupportedModelError, match="for M/D/N, not M/M/2"):
        approximation(queue(2, 0.5, dists="M/M"))
    with pytest.raises(ms.UnstableQueueError):
        approximation(queue(2, 1))
    with pytest.raises(ms.UnsupportedModelError, match="below 1e-300"):
        approximation(queue(5000, 0.1))
    with pytest.raises(ms.InputError, match="at most 1"):
        approximation(queue(2, 0.5), delay_probability=10)
