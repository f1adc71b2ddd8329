import math

import numpy as np
import pytest
from scipy import integrate, stats

import manyserver as ms
from manyserver.limits.exponential_service.diffusion import ManyServerDiffusion
from manyserver.limits.general_service.reflected_brownian import ReflectedBrownianMotion


@pytest.mark.parametrize("t", [1e-6, 0.1, 3])
def test_far_below_capacity_it_is_the_ornstein_uhlenbeck_process(t):
    dist = stats.norm(-6 - 2 * math.exp(-t), math.sqrt(-0.75 * math.expm1(-2 * t)))
    diffusion, x = ManyServerDiffusion(6, 0.5), dist.ppf(np.linspace(0.001, 0.999, 41))
    assert diffusion.cdf(x, t, start=-8) == pytest.approx(dist.cdf(x), abs=1e-4)
    assert diffusion.mean(t, start=-8) == pytest.approx(dist.mean(), abs=1e-4 * dist.std())


@pytest.mark.parametrize("start", [0, -0.003, -2])
def test_a_barrier_at_the_mean_folds_the_ornstein_uhlenbeck_process(start):
    deviation = math.sqrt(-2.5 * math.expm1(-1))
    dist = stats.foldnorm(-start * math.exp(-0.5) / deviation, scale=deviation)
    x = np.linspace(-6, 1, 29)
    computed = ManyServerDiffusion(0, 4, room=0).cdf(x, 0.5, start=start)
    assert computed == pytest.approx(dist.sf(-x), abs=1e-4)


@pytest.mark.parametrize("beta", [-5, 1])
def test_near_the_top_of_a_large_room_it_is_reflected_brownian_motion(beta):
    depth = np.linspace(0, 5, 51)
    computed = ManyServerDiffusion(beta, 1, room=20).cdf(20 - depth, 1, start=20)
    assert computed == pytest.approx(1 - ReflectedBrownianMotion(beta, 2).cdf(depth, 1), abs=1e-4)


@pytest.mark.parametrize(
    ("beta", "room"), [(1, math.inf), (1, 0), (-1, 0), (0, 2), (0.004, 2), (-1, 2), (1, 2)]
)
def test_the_forward_equation_settles_to_the_stationary_distribution(beta, room):
    diffusion, x = ManyServerDiffusion(beta, 2, room), np.linspace(-12, 40, 5201)
    assert diffusion.cdf(x, 200, start=-1) == pytest.approx(diffusion.cdf(x), abs=1e-4)
    assert diffusion.mean() == pytest.approx(40 - integrate.simpson(diffusion.cdf(x), x=x))


def test_time_zero_and_scalars():
    diffusion = ManyServerDiffusion(1)
    assert diffusion.cdf([0, 1, 2], 0, start=1).tolist() == [0, 1, 1]
    assert diffusion.mean(0, start=1) == 1
    assert diffusion.cdf(0) == pytest.approx(1 - 0.2233612748)


def test_refusals():
    with pytest.raises(ms.UnstableQueueError, match="finite room"):
        ManyServerDiffusion(0).mean()
    with pytest.raises(ms.InputError, match="at most the room"):
        ManyServerDiffusion(1, room=0).cdf(0, 1, start=1)
    with pytest.raises(ms.UnsupportedModelError, match="grid points"):
        ManyServerDiffusion(-1).mean(1e6)
