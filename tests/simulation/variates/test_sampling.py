import numpy as np
import pytest
from scipy import stats

import manyserver as ms
from manyserver.simulation.variates import generator
from manyserver.simulation.variates.sampling import BLOCK, Source, remaining_services

H2 = ms.Hyperexponential(3.0, 4.0)
CONTINUOUS = [
    (ms.Exponential(3.0), stats.expon(scale=3).cdf),
    (ms.Gamma(3.0, 1 / 3), stats.gamma(3).cdf),
    (ms.Gamma(3.0, 2.0), stats.gamma(0.5, scale=6).cdf),
    (ms.Lognormal(3.0, 3.0), stats.lognorm(np.sqrt(np.log(4)), scale=1.5).cdf),
    (ms.Pareto(3.0, 6.0), stats.pareto(6, scale=2.5).cdf),
    (H2, lambda t: 1 - H2.survival(t)),
]
DISCRETE = ms.Discrete([0, 1, 1.5, 7], [0.25, 0.0005, 0.7, 0.0495])


def draws(dist, blocks=2):
    draw = Source(np.random.SeedSequence(1), unit=0.5).sampler(dist)
    return np.concatenate([0.5 * draw(BLOCK - 5) for _ in range(blocks)])


def test_each_lane_is_numpys_sfc64():
    state = generator.seeded_lanes(np.random.default_rng(1))
    first = state.copy()
    out = np.empty(20 * generator.LANES)
    generator.fill_uniform(state, out)
    for lane in range(generator.LANES):
        reference = np.random.SFC64()
        words = np.append(first[lane : -1 : generator.LANES], first[-1])
        reference.state = reference.state | {"state": {"state": words}}
        expected = ((reference.random_raw(20) >> 12) + 0.5) / 2**52
        assert np.array_equal(out[lane :: generator.LANES], expected)


def test_the_logarithm_is_right_over_its_whole_range():
    uniforms = np.concatenate(
        [np.geomspace(2.0**-53, 0.5, 10**5), 1 - np.geomspace(2.0**-53, 0.5, 10**5)]
    )
    values = uniforms.copy()
    generator.to_exponential(values, 2.0)
    np.testing.assert_allclose(values, -2 * np.log(uniforms), rtol=2e-15)


@pytest.mark.parametrize(("dist", "cdf"), CONTINUOUS, ids=lambda x: type(x).__name__)
def test_continuous_distributions_match_scipy(dist, cdf):
    assert stats.kstest(draws(dist), cdf).pvalue > 1e-3


@pytest.mark.parametrize("dist", [DISCRETE, ms.Empirical(np.arange(3000) % 2000)], ids=repr)
def test_finite_distributions_have_their_frequencies(dist):
    values, counts = np.unique(draws(dist), return_counts=True)
    assert np.array_equal(values, dist.atoms[0])
    assert stats.chisquare(counts, dist.atoms[1] * counts.sum()).pvalue > 1e-3


def test_draws_are_uncorrelated_along_and_across_lanes():
    values = draws(ms.Exponential(1.0), blocks=4) - 1
    for lag in (1, 2, generator.LANES - 1, generator.LANES, 2 * generator.LANES, BLOCK - 5):
        assert abs(np.mean(values[lag:] * values[:-lag])) < 4 / np.sqrt(values.size)


@pytest.mark.parametrize("dist", [dist for dist, _ in CONTINUOUS] + [DISCRETE], ids=repr)
def test_remaining_services_have_the_stationary_mean(dist):
    remaining = remaining_services(dist, np.random.default_rng(1), 10**5)
    error = remaining.std() / np.sqrt(remaining.size)
    assert remaining.mean() == pytest.approx(dist.mean * (1 + dist.scv) / 2, abs=4 * error)
