import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import manyserver as ms
from manyserver.limits.constant_service import correction
from manyserver.limits.solve import require_solvable
from manyserver.model.quantities import SCALARS


def qed(notation, servers, beta, mean_service=1.0, **options):
    rate = (servers - beta * math.sqrt(servers)) / mean_service
    return ms.Queue.from_kendall(
        notation.replace("#", str(servers)), arrival_rate=rate, mean_service=mean_service, **options
    )


def answers(result, t):
    extra = [result.wait_tail(t), result.service_level(t), result.wait_quantile(0.95)]
    return np.array([getattr(result, name) for name in SCALARS] + extra)


@pytest.mark.parametrize(
    ("notation", "beta", "options"),
    [
        ("M/D/#", 1, {}),
        ("H2/D/#", 1, {"arrival_scv": 4}),
        ("E4/D/#", 0.3, {}),
        ("M/M/#", 1, {}),
        ("M/M/#+M", 0.5, {"mean_patience": 360}),
        ("M/M/#+M", -1, {"mean_patience": 60}),
        ("M/M/#+M", 1, {"mean_patience": 18_000}),
    ],
)
def test_every_quantity_approaches_the_exact_one(notation, beta, options):
    errors = []
    for servers in (100, 10_000, 1_000_000):
        queue, t = qed(notation, servers, beta, 180, **options), 90 / math.sqrt(servers)
        limit, exact = answers(ms.limit(queue), t), answers(ms.exact(queue), t)
        assert limit == pytest.approx(exact, rel=3 / math.sqrt(servers), abs=0)
        errors.append(np.abs(limit[exact > 0] / exact[exact > 0] - 1).max())
    assert errors[0] > 5 * errors[1] > 25 * errors[2]


def test_evenly_spaced_arrivals_never_wait():
    result = ms.limit(qed("D/D/#", 4, 0.1))
    assert answers(result, 0) == pytest.approx([0, 0, 1, 0, 3.8, 0.95, 0, 0, 0, 1, 0], abs=1e-14)
    assert not result.notes


def test_light_traffic_gives_the_tiny_number_and_a_note():
    result = ms.limit(qed("M/D/#", 10**6, 30))
    assert result.delay_probability == pytest.approx(stats.norm.sf(30), rel=1e-11, abs=0)
    assert "far from the heavy-traffic regime" in result.notes[-1]


@pytest.mark.parametrize("notation", ["M/D/#", "M/M/#", "M/M/#+M"])
def test_beyond_floating_point_there_is_an_error_and_the_rest_still_answers(notation):
    patience = {"mean_patience": 1} if "+" in notation else {}
    result = ms.limit(qed(notation, 10**6, 500, **patience))
    for quantity in ("delay_probability", "mean_wait"):
        with pytest.raises(ms.UnsupportedModelError, match="too small for floating point"):
            getattr(result, quantity)
    assert (result.service_level(0), result.wait_quantile(0.99)) == (1, 0)
    assert result.mean_in_system == pytest.approx(500_000)


@pytest.mark.parametrize(
    ("queue", "reason"),
    [
        (qed("M/D/#", 100, 1), None),
        (qed("M/M/#", 10**6, 4), None),
        (qed("M/D/#", 2, 0.2), "few servers"),
        (qed("E4/D/#", 100, 1.5), "rare events"),
        (qed("M/M/#+M", 100, -6, mean_patience=1), "far from 1"),
        (qed("LN/D/#", 50, 0.5, arrival_scv=9), "too skewed"),
        (qed("M/D/#", 16, 0.8), "too few"),
        (ms.Queue(25, ms.Discrete([0.0313, 0.0626], [0.6635, 0.3365]), ms.Deterministic(1)), "few"),
        (qed("E10/E10/#", 50, 1), "rare events"),
        (qed("M/G/#", 100, 1.7, service_scv=4), "far from"),
        (qed("M/M/#/103", 100, 0), "waiting room of 3"),
        (qed("M/M/#+M", 100, 0, mean_patience=0.02), "patience is too short"),
        (qed("M/M/#+H2", 30, -1, mean_patience=1, patience_scv=3), None),
    ],
)
def test_notes_name_the_reason_for_the_warning(queue, reason):
    notes = ms.limit(queue).notes
    assert reason in notes[-1] if reason else not notes


@pytest.mark.parametrize("model", ["GI/D/N", "GI/M/N", "GI/M/N/N", "M/M/N/K", "M/M/N+G"])
def test_a_sweep_finds_a_note_on_every_poor_answer_and_on_few_good_ones(model):
    sweep = runpy.run_path(Path(__file__).parents[2] / "benchmarks" / "limit_notes.py")
    cases = list(sweep["cases"](model, 50, seed=2))
    poor = [case.noted for case in cases if case.error > 0.15]
    assert poor
    assert all(poor)
    assert np.mean([case.noted for case in cases if case.error < 0.05]) < 0.2


def test_distributions_are_recognised_in_disguise():
    queue = ms.Queue(100, ms.Gamma(1 / 90, 1), ms.Discrete([1, 1], [0.5, 0.5]))
    result = ms.limit(queue)
    assert result.delay_probability == pytest.approx(0.1994568819444, rel=1e-12)
    assert result.queue is queue


@pytest.mark.parametrize(
    ("queue", "error"),
    [
        (qed("M/D/#", 100, 0), ms.UnstableQueueError),
        (qed("M/D/#/120", 100, 1), ms.UnsupportedModelError),
        (qed("M/D/#+M", 100, 1, mean_patience=1), ms.UnsupportedModelError),
        (qed("M/M/#+M", 100, 1, mean_patience=1e-5), ms.UnsupportedModelError),
        (qed("M/E2/#", 10**6, 50), ms.UnsupportedModelError),
        (ms.Queue(100, ms.Pareto(1 / 90, 1.5), ms.Deterministic(1)), ms.UnsupportedModelError),
        ("M/D/100", ms.InputError),
    ],
)
def test_what_has_no_limit_is_refused_up_front(queue, error):
    for ask in (ms.limit, require_solvable):
        with pytest.raises(error):
            ask(queue)


@given(st.integers(1, 10**6), st.floats(0.7, 30), st.floats(0, 6))
def test_abandonment_stays_consistent_at_any_load(servers, rho, log_patience):
    patience = 10**log_patience
    rate = max(rho * servers, servers - 5 * math.sqrt(servers))
    result = ms.limit(
        ms.Queue(
            servers, ms.Exponential(1 / rate), ms.Exponential(1), None, ms.Exponential(patience)
        )
    )
    assert 0 < result.abandonment_probability < result.delay_probability <= 1
    assert 0 < result.utilization <= 1
    assert result.service_level(0) == pytest.approx(1 - result.delay_probability)
    assert result.service_level(1e9) == pytest.approx(1 - result.abandonment_probability)
    p = 1 - result.delay_probability / 2
    assert result.wait_tail(result.wait_quantile(p)) == pytest.approx(1 - p, rel=1e-6)


@pytest.mark.parametrize("patience", [0.5, 24, 26, 1e8])
def test_the_abandonment_tail_integrates_to_the_mean(patience):
    result = ms.limit(qed("M/M/#+M", 10**4, 1, mean_patience=patience))
    end = result.wait_quantile(1 - 1e-14)
    assert integrate.quad(result.wait_tail, 0, end)[0] == pytest.approx(result.mean_wait, rel=1e-9)


@pytest.mark.parametrize("beta", [0.05, 0.773, 1, 5])
def test_the_sharp_constant_is_its_series(beta):
    n = np.arange(1, 40_000)
    series = np.sum(n**-1.5 * (beta**2 * n - 1) * stats.norm.pdf(beta * np.sqrt(n))) / 3
    constant = correction.sharp_constant(qed("M/D/#", 100, beta))
    assert constant == pytest.approx(series, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("notation", "beta", "options"),
    [("M/D/#", 1, {}), ("M/D/#", 0.01, {}), ("E4/D/#", 2, {}), ("H2/D/#", 1, {"arrival_scv": 4})],
)
def test_corrections_leave_an_error_of_order_one_over_n(notation, beta, options):
    errors = []
    for servers in (10**4, 10**6):
        queue = qed(notation, servers, beta, 180, **options)
        exact = ms.exact(queue)
        delay = correction.corrected_delay_probability(queue) / exact.delay_probability
        errors.append(
            np.array([delay, correction.corrected_mean_wait(queue) / exact.mean_wait]) - 1
        )
    assert errors[0] / errors[1] == pytest.approx([100, 100], rel=0.15)


def test_corrections_stay_positive_in_light_traffic():
    queue = qed("M/D/#", 100, 5)
    exact = ms.exact(queue)
    for corrected, quantity in (
        (correction.corrected_delay_probability(queue), "delay_probability"),
        (correction.corrected_mean_wait(queue), "mean_wait"),
    ):
        assert getattr(exact, quantity) < corrected < getattr(ms.limit(queue), quantity)


@pytest.mark.parametrize(
    "queue",
    [
        qed("M/M/#", 100, 1),
        qed("D/D/#", 100, 1),
        qed("LN/D/#", 100, 1, arrival_scv=1e4),
        qed("M/D/#", 10**6, 500),
        ms.Queue(100, ms.Pareto(1 / 90, 2.5), ms.Deterministic(1)),
    ],
)
def test_corrections_refuse_outside_their_range(queue):
    for ask in (
        correction.sharp_constant,
        correction.corrected_delay_probability,
        correction.corrected_mean_wait,
    ):
        with pytest.raises(ms.UnsupportedModelError):
            ask(queue)
