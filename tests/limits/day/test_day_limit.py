import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import manyserver as ms

UNIT = ms.Exponential(1.0)
DISTRIBUTION_KEYS = [
    UNIT,
    ms.Deterministic(2.5),
    ms.Lognormal(1, 4),
    ms.Gamma(1, 3),
    ms.Pareto(1, 1.5),
    ms.Discrete([0, 1, 7], [0.2, 0.5, 0.3]),
    ms.Continuous(stats.uniform(0.3, 1.1)),
]


def sinusoid(mean, rows=200, period=20.0, **options):
    middles = (np.arange(rows) + 0.5) * period / rows
    rates = mean * (1 + 0.4 * np.sin(2 * np.pi * middles / period))
    return middles, ms.Day(rates * period / rows, 0, period / rows, UNIT, repeats=True, **options)


def test_the_load_of_a_sinusoid_is_damped_and_late():
    times, day = sinusoid(100)
    gamma = 2 * np.pi / 20
    swing = (np.sin(gamma * times) - gamma * np.cos(gamma * times)) / (1 + gamma**2)
    assert ms.infinite_server_load(day) == pytest.approx(100 + 40 * swing, abs=0.01)


@given(st.sampled_from(DISTRIBUTION_KEYS), st.lists(st.integers(1, 50), min_size=1, max_size=4))
def test_a_repeating_day_does_all_its_work(dist, volumes):
    day = ms.Day(volumes, 0, 0.7, dist, mean_services=np.sqrt(volumes), repeats=True)
    assert ms.infinite_server_load(day).sum() == pytest.approx(day.offered_loads.sum(), rel=1e-8)


@pytest.mark.parametrize("patience", [None, ms.Exponential(2)])
def test_the_limit_is_near_exact_where_it_has_no_notes_and_nearer_with_more_servers(patience):
    errors = []
    for mean in 25, 400:
        _, day = sinusoid(mean, rows=100, period=5, patience=patience)
        day = day.with_servers(ms.square_root_staffing(day, 1.0))
        delay = ms.limit(day).delay_probability
        errors.append(np.abs(delay - ms.exact(day).delay_probability).max())
    assert errors[1] < errors[0] < 0.1


def test_a_steady_period_has_the_limit_of_its_queue():
    day = ms.limit(ms.Day([9000], 100, 100, UNIT, repeats=True))
    steady = ms.limit(ms.Queue(100, ms.Exponential(1 / 90), UNIT))
    assert day.notes == ()
    assert day.service_level(0.1) == pytest.approx([steady.service_level(0.1)])
    assert day.mean_wait == pytest.approx([steady.mean_wait])


def test_an_overloaded_period_is_noted_and_has_no_mean_wait():
    answer = ms.limit(ms.Day([900, 0, 2000, 1], [110, 0, 150, 10**6], 10, UNIT))
    assert answer.service_level(1e4).tolist() == [1, 1, 0, 1]
    assert "In 1 of 4 periods the load reaches the headcount" in answer.notes[0]
    with pytest.raises(ms.UnsupportedModelError, match="period 2"):
        _ = answer.mean_wait


@pytest.mark.parametrize(
    ("service", "patience"), [(ms.Pareto(1, 2), None), (DISTRIBUTION_KEYS[1], UNIT)]
)
def test_what_has_no_limit_is_refused(service, patience):
    with pytest.raises(ms.UnsupportedModelError, match="use simulate"):
        ms.limit(ms.Day([5], 9, 1, service, patience=patience))
