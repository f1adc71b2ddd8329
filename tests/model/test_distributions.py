import copy
import dataclasses
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, linalg, stats

import manyserver as ms
from manyserver.model.distributions import Continuous

CONTINUOUS = [
    ms.Exponential(2.0),
    ms.Gamma(2.0, 0.25),
    ms.Gamma(0.5, 4),
    ms.Hyperexponential(3.0, 4),
    ms.Lognormal(1.5, 0.5),
    ms.Pareto(2.0, 5.5),
    Continuous(stats.weibull_min(0.8, scale=2)).with_mean(3),
    Continuous(stats.Uniform(a=1, b=3)),
    Continuous(stats.lomax(6)),
    Continuous(stats.burr12(8, 0.7)),
    ms.PhaseType([0.6, 0.4, 0], [[-3, 2, 0.5], [0, -1, 1], [2, 0, -4]]),
    ms.Mixture([ms.Exponential(0.6), ms.Lognormal(4, 0.5)], [0.7, 0.3]),
    ms.Mixture([ms.Gamma(1, 0.5), ms.Hyperexponential(2, 3)], [0.5, 0.5]),
]
ALL = [
    *CONTINUOUS,
    ms.Deterministic(3.0),
    ms.Discrete([3, 1, 1, 9], [0.5, 0.25, 0.25, 0]),
    ms.Empirical([0, 1, 1, 6]),
    ms.Mixture([ms.Discrete([0, 2], [0.2, 0.8]), stats.uniform(1, 3)], [0.4, 0.6]),
]


@pytest.mark.parametrize("dist", CONTINUOUS, ids=repr)
def test_moments_follow_from_the_survival_function(dist):
    def moment(k):
        pieces = [0, getattr(dist, "minimum", dist.mean), np.inf]
        return sum(
            integrate.quad(lambda t: k * t ** (k - 1) * dist.survival(t), *pieces[i : i + 2])[0]
            for i in (0, 1)
        )

    first, second, third = map(moment, (1, 2, 3))
    variance = second - first**2
    assert dist.mean == pytest.approx(first)
    assert dist.scv == pytest.approx(variance / first**2)
    assert dist.skewness == pytest.approx((third - 3 * first * variance - first**3) / variance**1.5)


@pytest.mark.parametrize("dist", ALL, ids=repr)
def test_samples_follow_the_survival_function(dist):
    draws = dist.sample(np.random.default_rng(1), 40_000)
    points = dist.mean * np.array([-1, 0, 0.3, 0.5, 1, 2, 5])
    seen = (draws[:, None] > points).mean(axis=0)
    # Dvoretzky, Kiefer and Wolfowitz: exceeded with probability 1e-6.
    assert np.abs(seen - dist.survival(points)).max() < math.sqrt(math.log(2e6) / 80_000)


@pytest.mark.parametrize("dist", ALL, ids=repr)
@given(mean=st.floats(1e-9, 1e9))
def test_another_time_scale_keeps_the_shape(dist, mean):
    scaled = dist.with_mean(mean)
    assert scaled.mean == pytest.approx(mean, rel=1e-14, abs=0)
    assert (scaled.scv, scaled.skewness) == pytest.approx((dist.scv, dist.skewness))


@pytest.mark.parametrize("dist", ALL, ids=repr)
def test_distributions_are_immutable_values(dist):
    assert {dist: 1}[copy.copy(dist)] == 1
    assert pickle.loads(pickle.dumps(dist)).survival(dist.mean) == dist.survival(dist.mean)
    with pytest.raises(dataclasses.FrozenInstanceError):
        dist.mean = 1


def test_finite_support_merges_repeats_and_drops_impossible_values():
    dist = ms.Discrete([3, 1, 1, 9], [0.5, 0.25, 0.25, 0])
    assert [list(part) for part in dist.atoms] == [[1, 3], [0.5, 0.5]]
    assert (dist.mean, dist.scv, dist.skewness) == (2, 0.25, 0)
    assert ms.Empirical([2, 2]).simplified() == ms.Deterministic(2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ms.Exponential(0), "above 0"),
        (lambda: ms.Exponential(math.nan), "finite"),
        (lambda: ms.Deterministic("1"), "finite number"),
        (lambda: ms.Hyperexponential(1, 0.5), "use gamma"),
        (lambda: ms.Pareto(1, 1), "above 1"),
        (lambda: ms.Discrete([1, 2], [0.5, 0.6]), "add up to 1"),
        (lambda: ms.Discrete([1, 2], [1]), "one probability for each"),
        (lambda: ms.Empirical([1, -2]), r"samples\[1\]"),
        (lambda: ms.Empirical([]), "at least one"),
        (lambda: Continuous(stats.norm(5, 1)), "never negative"),
        (lambda: Continuous(stats.poisson(3)), "use Discrete"),
        (lambda: Continuous(stats.weibull_min), r"weibull_min\(c\)"),
        (lambda: Continuous(stats.weibull_min(-1)), "valid number"),
        (lambda: Continuous(stats.invweibull(0.4)), "no finite mean"),
        (lambda: Continuous(stats.burr12(8, 0.1)), "no finite mean"),
        (lambda: ms.PhaseType([0.5, 0], [[-1, 0], [0, -1]]), "start must add up to 1"),
        (lambda: ms.PhaseType([1, 0], [[-1, 0]]), "2 rows of 2"),
        (lambda: ms.PhaseType([1, 0], [[3, 2], [0, 1]]), "minus the rate"),
        (lambda: ms.PhaseType([1, 0], [[-1, 0], [-1, -1]]), r"rates\[1\]"),
        (lambda: ms.PhaseType([1, 0], [[-1, 0.5], [0, 0]]), "phase 1 .* never ends"),
        (lambda: ms.PhaseType([1, 0], [[-0.3, 0.1 + 0.2], [1, -1]]), "never ends"),
        (lambda: ms.Mixture([ms.Exponential(1)], [0.5, 0.5]), "one weight for each"),
        (lambda: ms.Mixture([ms.Exponential(1), 2], [0.5, 0.5]), r"laws\[1\]"),
        (lambda: ms.Mixture([ms.Exponential(1)] * 2, [70, 30]), "add up to 1"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(ms.InputError, match=message):
        make()


def test_a_moment_that_does_not_exist_is_infinite_whatever_scipy_says():
    assert math.isfinite(stats.invweibull(2.5).stats("s"))
    assert Continuous(stats.invweibull(2.5)).skewness == math.inf
    assert Continuous(stats.invweibull(1.5)).scv == math.inf


def test_scipys_forms_of_our_own_distributions_get_our_methods():
    assert Continuous(stats.expon(scale=3)).simplified() == ms.Exponential(3)
    assert Continuous(stats.gamma(4, scale=0.5)).simplified() == ms.Gamma(2, 0.25)
    shifted = Continuous(stats.expon(loc=1))
    assert shifted.simplified() == shifted == Continuous(stats.expon(loc=1))


def test_a_distribution_with_no_quantile_formula_is_sampled_from_an_interpolation():
    dist = Continuous(stats.rel_breitwigner(3))
    draws = dist.sample(np.random.default_rng(1), 5)
    assert 1 - dist.survival(draws) == pytest.approx(np.random.default_rng(1).random(5), abs=1e-10)


@pytest.mark.parametrize("dist", ALL, ids=repr)
@given(share=st.floats(-1, 20))
def test_the_cdf_complements_the_survival_function_and_respects_the_support(dist, share):
    t, (low, high) = share * dist.mean, dist.support
    assert dist.cdf(t) + dist.survival(t) == pytest.approx(1, abs=1e-14)
    assert (dist.cdf(low - 1e-9), dist.cdf(high)) == (0, pytest.approx(1))


def test_a_tiny_cdf_keeps_its_digits():
    assert ms.Exponential(2).cdf(1e-30) == pytest.approx(5e-31, rel=1e-12, abs=0)
    assert ms.Gamma(2, 0.5).cdf(1e-30) == pytest.approx(5e-61, rel=1e-12, abs=0)


def test_every_class_of_distribution_is_among_those_tested():
    public = (getattr(ms, name) for name in ms.__all__ if name[0].isupper())
    classes = {item for item in public if issubclass(item, ms.Distribution)}
    assert classes - {ms.Distribution} == set(map(type, ALL))


@pytest.mark.parametrize("dist", ALL, ids=repr)
def test_what_a_distribution_says_of_its_shape_agrees_with_its_survival_function(dist):
    times = dist.mean * np.array([[0.01, 1], [3, 10]])
    assert dist.survival(times).shape == dist.cdf(times).shape == (2, 2)
    assert dist.survival(1e300) == dist.survival(math.inf) == 0
    assert dist.sample(np.random.default_rng(1), 0).size == 0
    assert dist.simplified().survival(times) == pytest.approx(dist.survival(times))
    tiny = 1e-60 * dist.mean
    slope = dist.cdf(tiny) / tiny
    assert min(dist.density_at_zero, 1e6) == pytest.approx(min(slope, 1e6), abs=1e-5)
    jumps = dist.survival(dist.landmarks - 1e-9) - dist.survival(dist.landmarks)
    assert list(dist.landmarks[jumps > 1e-3]) == list(dist.point_masses)
    if dist.phases:
        start, rates = dist.phases
        by_phases = [(start @ linalg.expm(rates * t)).sum() for t in times.flat]
        assert by_phases == pytest.approx(dist.survival(times).ravel(), rel=1e-10, abs=0)


@pytest.mark.parametrize("dist", [ms.Gamma(3, 1 / 12), ms.Hyperexponential(2, 1e9)], ids=repr)
def test_a_phase_type_distribution_keeps_its_digits_in_both_tails(dist):
    same, times = ms.PhaseType(*dist.phases), dist.mean * np.geomspace(1e-20, 1e11, 200)
    assert same.survival(times) == pytest.approx(dist.survival(times), rel=1e-11, abs=1e-300)
    assert same.cdf(times) == pytest.approx(dist.cdf(times), rel=1e-11, abs=0)
    assert (same.mean, same.scv, same.skewness) == pytest.approx(
        (dist.mean, dist.scv, dist.skewness)
    )


def test_a_mixture_is_flat_and_simplifies():
    one, two, heavy = ms.Deterministic(1), ms.Deterministic(2), ms.Pareto(1, 1.5)
    nested = ms.Mixture([ms.Mixture([one, two], [0.5, 0.5]), one, heavy], [0.5, 0.5, 0])
    assert (nested.weights, nested.tail_index) == ((0.25, 0.25, 0.5), math.inf)
    assert nested.simplified().atoms[1].tolist() == [0.75, 0.25]
    assert ms.Mixture(
        [ms.Gamma(2, 1), stats.expon(0, 2)], [0.1, 0.9]
    ).simplified() == ms.Exponential(2)
    rarely_heavy = ms.Mixture([one, heavy], [0.99, 0.01])
    assert (rarely_heavy.scv, rarely_heavy.tail_index) == (math.inf, 1.5)


@pytest.mark.parametrize(
    ("dist", "index"),
    [
        (stats.burr12(8, 0.2), 1.6),
        (stats.burr12(20, 0.1), 2),
        (stats.burr12(200, 0.0125, scale=1e3), 2.5),
        (stats.ncf(27, 7, 0.4), 3.5),
        (stats.ncf(27, 4, 0.4), 2),
        (stats.invweibull(12), 12),
        (stats.weibull_min(8), math.inf),
        (stats.gompertz(1), math.inf),
    ],
)
def test_the_tail_is_read_where_scipys_formula_overflows_far_out(dist, index):
    wrapped = Continuous(dist)
    assert (wrapped.tail_index, wrapped.mean) == (pytest.approx(index, rel=0.01), dist.mean())
    assert math.isfinite(wrapped.scv) == (index > 2)


def test_a_users_own_family_with_a_gap_is_sampled_on_both_sides_of_it():
    class TwoBlocks(stats.rv_continuous):
        def _pdf(self, x):
            return np.where(x < 1, 0.7, np.where(x > 9, 0.3, 0.0))

        def _cdf(self, x):
            return np.interp(x, [0, 1, 9, 10], [0, 0.7, 0.7, 1])

        def _ppf(self, p):
            return np.interp(p, [0, 0.7, 0.7, 1], [0, 1, 9, 10])

    draws = Continuous(TwoBlocks(a=0, b=10)()).sample(np.random.default_rng(1), 10_000)
    assert np.mean(draws > 9) == pytest.approx(0.3, abs=0.02)
