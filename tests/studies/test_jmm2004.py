import numpy as np
import pytest
from pydantic import ValidationError

from manyserver.limits.constant_service import correction, walk, walk_series
from manyserver.studies.framework.claims import ledger
from manyserver.studies.framework.steps import run_step
from manyserver.studies.jmm2004 import STUDY, simulate
from manyserver.studies.jmm2004.printed import lower_bound
from manyserver.studies.jmm2004.settings import Dependent

LEDGER = ledger("jmm2004")
SHORT_RUNS = {
    "convergence": {"largest_simulated": 100, "rounds": 1_000_000, "featured_factor": 1},
    "distributions": {"largest_simulated": 10, "customers": 200_000},
}


def verdict(name, tables):
    return LEDGER[name].evaluate(LEDGER[name].evidence(tables))[0]


@pytest.fixture(scope="module")
def tables(compute_tables):
    wanted = ["convergence", "distances", "cyclic", "series", "irregular", "enclosures"]
    return compute_tables(STUDY, wanted, SHORT_RUNS)


def rerun(tables, *made):
    """Reruns the steps that make the named tables, in that order, and returns all the tables."""
    tables = dict(tables)
    for step in map(STUDY.step_making, made):
        tables |= run_step(STUDY, step, SHORT_RUNS, tables, STUDY.step_seed(step, 1))
    return tables


@pytest.mark.parametrize(
    "name", sorted(set(LEDGER) - {"theorem1", "dependent_arrivals", "heavy_tails"})
)
def test_claims_that_need_no_long_run_come_out_as_recorded(tables, name):
    assert verdict(name, tables) == LEDGER[name].recorded


def test_the_lead_figure_depends_on_the_convergence_settings_alone():
    (figure,) = (figure for figure in STUDY.figures if figure.name == "convergence")
    assert STUDY.keys_behind(*figure.data) == ["convergence"]
    steps = {STUDY.step_making(table) for table in figure.data}
    assert {table for step in steps for table in step.tables} == set(figure.data)


def test_a_broken_walk_fails_the_limit_and_its_rate(tables, monkeypatch):
    right = walk.minus_log_complement
    monkeypatch.setattr(walk, "minus_log_complement", lambda exponent: 1.001 * right(exponent))
    broken = rerun(tables, "series", "limit_convergence", "convergence")
    for name in ("corollary1_delay", "corollary1_mean", "theorem2", "tail_constant", "gamma_bound"):
        assert verdict(name, broken) == "failed"


def test_a_broken_correction_fails_only_its_claims(tables, monkeypatch):
    right = correction._lowered
    monkeypatch.setattr(correction, "_lowered", lambda value, amount: right(value, 0.9 * amount))
    broken = rerun(tables, "limit_convergence", "convergence")
    assert verdict("theorem2_constant", broken) == verdict("corrected_mean", broken) == "failed"
    assert verdict("theorem2", broken) == "reproduced"


def test_a_broken_series_does_not_count_as_a_correction(tables, monkeypatch):
    right = walk_series.zeta_sum
    monkeypatch.setattr(walk_series, "zeta_sum", lambda z: right(0.999 * z))
    assert verdict("zeta_series", rerun(tables, "series")) == "failed"


def test_a_broken_cyclic_assignment_fails_the_lemmas(tables, monkeypatch):
    right = simulate.cyclic_waits
    monkeypatch.setattr(simulate, "cyclic_waits", lambda times, m, n: right(times, m, n + 1))
    broken = rerun(tables, "cyclic")
    assert verdict("lemma2", broken) == "failed"


def test_correlated_times_are_exponential_with_the_given_correlation():
    draw = simulate.correlated_times(np.random.default_rng(1), 0.8)
    times = np.concatenate([draw(100) for _ in range(4000)])
    assert (times.mean(), times.var()) == pytest.approx((1, 1), abs=0.05)
    assert np.corrcoef(times[99:-1:100], times[100::100])[0, 1] == pytest.approx(0.8, abs=0.06)


@pytest.mark.parametrize(("servers", "r"), [(5, 0.8), (70, 0.8), (10**5, 0.8), (50, 0.0)])
def test_a_round_drawn_at_once_has_the_moments_of_its_correlated_terms(servers, r):
    dependent = Dependent(correlation=r, rounds=100_000)
    rng = np.random.default_rng(1)
    ends = simulate._round_durations(simulate.correlated_times(rng, r), servers, dependent)
    rounds = simulate.correlated_rounds(rng, ends, servers, dependent)
    variance = servers * (1 + r) / (1 - r) - 2 * r * (1 - r**servers) / (1 - r) ** 2
    assert rounds.mean() == pytest.approx(servers, abs=0.02 * variance**0.5)
    assert rounds.var() == pytest.approx(variance, rel=0.04)


def test_the_expansions_for_irregular_arrivals_hold_away_from_the_published_case(compute_tables):
    edit = {"beta": 0.6, "shapes": 2.4, "servers": 1e7, "short": 0, "long": 3, "roots": [100, 105]}
    rows = compute_tables(STUDY, ["irregular"], {"irregular": edit})["irregular"]
    predicted = rows["constant"] * rows["servers"] ** rows["power"]
    assert rows["error"].tolist() == pytest.approx(predicted.tolist(), rel=0.04)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"convergence": {"betas": 4}}, "leaves no load"),
        ({"convergence": {"arrivals": {"distribution": "pareto", "shape": 2.5}}}, "irregular"),
        ({"convergence": {"arrivals": {"distribution": "lognormal", "scv": 20}}}, "this skewed"),
        ({"irregular": {"roots": 5000}}, "between 3 and"),
        ({"convergence": {"rounds": 1e10}}, "the limit is"),
        ({"distributions": {"arrivals": "deterministic"}}, "scv must lie"),
        ({"distributions": {"servers": 1e4}}, "must be at least 10000"),
        ({"heavy_tails": {"servers": 1e7}}, "need at least"),
        ({"converse": {"servers": 1e7}}, "between 2 and"),
    ],
)
def test_edits_that_could_not_run_are_refused(edit, message):
    with pytest.raises(ValidationError, match=message):
        STUDY.settings.model_validate(edit)


def test_the_printed_asymptote_of_the_lower_bound_is_too_small_as_the_notes_say():
    beta, x = 0.8, 320.0
    exponent = -2 * beta * x * np.sqrt(x / (x - beta))
    printed = np.exp(exponent) / np.sqrt(8 * np.pi * beta * x)
    assert printed / lower_bound(beta, x) == pytest.approx(np.exp(-(beta**2)), rel=0.01)
