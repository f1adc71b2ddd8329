"""A period's volume is the integral of the rate, however short its bursts are."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from manyserver.pipeline.experiments.design.days import _volume
from manyserver.pipeline.experiments.formula_bounds import Bounds, bounds
from manyserver.pipeline.experiments.formulas import formula

ROOT_PI = math.sqrt(math.pi)
WAVE = 7200 + 500 * (1 - math.cos(7.2))
VOLUMES = {
    "0.1 + (1 if 1860 <= t < 2040 else 0)": 540,
    "0.1 + 1000 * (t > 1861 and t < 1861.001)": 361,
    "1 if t < 1861 or t > 1862 else 0": 3599,
    "t % 60 < 0.5": 30,
    "floor(t / 7) == 100": 7,
    "ceil(t / 1000) + round(t / 3000)": 8400 + 2100,
    "max(0, 1 - abs(t - 1861))": 1,
    "2 - min(1, abs(t - 1861), 5)": 3601,
    "2 + sin(t / 500) + exp(-((t - 1861) / 0.01)**2)": WAVE + 0.01 * ROOT_PI,
    "2 + sin(t / 500) + 100 * phi((t - 1861) * 100)": WAVE + 1,
    "1 + tanh(50 * (t - 1861)) - tanh(50 * (t - 1862))": 3602,
    "1 + Phi(50 * (t - 1861)) - Phi(50 * (t - 1862))": 3601,
    "1 + 2**(-(t - 1861)**2)": 3600 + ROOT_PI / math.sqrt(math.log(2)),
    "1 / (1 + (1000 * (t - 1861))**2)": (math.atan(1861e3) + math.atan(1739e3)) / 1000,
    "sin(pi * t / 3600 + 1)**100000": 3600 * (math.comb(100000, 50000) / 2**100000),
    "sqrt(t - 3500) if t > 3500 else 0": 2000 / 3,
    "log(1 + t, 2)": (3601 * math.log(3601) - 3600) / math.log(2),
    "tan(t / 3600)": -3600 * math.log(math.cos(1)),
    "2 + sin(t)": 7201 - math.cos(3600),
}


@pytest.mark.parametrize(("rate", "volume"), VOLUMES.items())
def test_the_volume_of_an_hour(rate, volume):
    assert _volume(rate, {}, 0, 3600) == pytest.approx(volume, rel=1e-9)


def test_an_integrable_pole_is_accepted():
    assert _volume("1 / sqrt(t)", {}, 0, 1) == pytest.approx(2, rel=1e-7)


@pytest.mark.parametrize("rate", ["t <= 0.3", "t < 0.3", "1 - floor(t / 0.3)"])
def test_a_step_at_the_end_of_a_period_leaves_nothing_in_the_next(rate):
    assert [_volume(rate, {}, k * 0.1, (k + 1) * 0.1) for k in (2, 3)] == [0.1, 0]


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("1 - 2 * (1861 < t < 1861.01)", "the rate is -1"),
        ("sqrt(abs(t - 1861) - 1)", "is not defined"),
        ("1 / t", "too fast"),
        ("t % 0.001 < 0.0001", "too fast"),
        ("1e15 * (1861 <= t <= 1861 + 1e-12)", "too fast"),
    ],
)
def test_what_cannot_be_integrated_is_refused(rate, message, monkeypatch):
    monkeypatch.setattr("manyserver.pipeline.experiments.design.days._MAX_PIECES", 2000)
    with pytest.raises(ValueError, match=message):
        _volume(rate, {}, 0, 3600)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.sampled_from(list(VOLUMES)), st.lists(st.floats(0, 3600), min_size=3, max_size=3))
def test_the_bounds_hold_every_value(rate, times):
    left, t, right = sorted(times)
    low, high, _ = bounds(formula(rate).tree, {"t": Bounds(left, right)})
    assert low - 1e-12 <= formula(rate)({"t": t}) <= high + 1e-12
