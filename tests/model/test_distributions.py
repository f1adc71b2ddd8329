import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

import manyserver as ms

CONTINUOUS = [
    ms.Exponential(2.0),
    ms.Gamma(2.0, 0.25),
    ms.Gamma(0.5, 4),
    ms.Hyperexponential(3.0, 4),
    ms.Lognormal(1.5, 0.5),
    ms.Pareto(2.0, 5.5),
]
ALL = [
    *CONTINUOUS,
    ms.Deterministic(3.0),
    ms.Discrete([3, 1, 1, 9], [0.5, 0.25, 0.25, 0]),
    ms.Empirical([0, 1, 1, 6]),
]


@pytest.mark.parametrize("law", CONTINUOUS, ids=repr)
def test_moments_follow_from_the_survival_function(law):
    def moment(k):
        pieces = [0, getattr(law, "minimum", law.mean), np.inf]
        return sum(
            integrate.quad(lambda t: k * t ** (k - 1) * law.survival(t), *pieces[i : i + 2])[0]
            for i in (0, 1)
        )

    first, second, third = map(moment, (1, 2, 3))
    variance = second - first**2
    assert law.mean == pytest.approx(first)
    assert law.scv == pytest.approx(variance / first**2)
    assert law.skewness == pytest.approx((third - 3 * first * variance - first**3) / variance**1.5)


@pytest.mark.parametrize("law", ALL, ids=repr)
def test_samples_follow_the_survival_function(law):
    draws = law.sample(np.random.default_rng(1), 40_000)
    points = law.mean * np.array([-1, 0, 0.3, 0.5, 1, 2, 5])
    seen = (draws[:, None] > points).mean(axis=0)
    # Dvoretzky, Kiefer and Wolfowitz: exceeded with probability 1e-6.
    assert np.abs(seen - law.survival(points)).max() < math.sqrt(math.log(2e6) / 80_000)


@pytest.mark.parametrize("law", ALL, ids=repr)
@given(mean=st.floats(1e-9, 1e9))
def test_another_time_scale_keeps_the_shape(law, mean):
    scaled = law.with_mean(mean)
    assert scaled.mean == pytest.approx(mean, abs=0)
    assert (scaled.scv, scaled.skewness) == pytest.approx((law.scv, law.skewness))


@pytest.mark.parametrize("law", ALL, ids=repr)
def test_laws_are_immutable_values(law):
    assert {law: 1}[dataclasses.replace(law)] == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        law.mean = 1


def test_finite_support_merges_repeats_and_drops_impossible_values():
    law = ms.Discrete([3, 1, 1, 9], [0.5, 0.25, 0.25, 0])
    assert [list(part) for part in law.atoms] == [[1, 3], [0.5, 0.5]]
    assert (law.mean, law.scv, law.skewness) == (2, 0.25, 0)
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
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(ms.InputError, match=message):
        make()
