"""The claims come out as recorded, and fail when a formula behind them is broken."""

import pytest
from pydantic import ValidationError

from manyserver.exact_methods.constant_service import wiener_hopf
from manyserver.studies.framework.claims import ledger
from manyserver.studies.framework.steps import run_step
from manyserver.studies.mds import STUDY, asymptotics

SHORT = {"series": {"servers": [1, 5], "customers": 10**6}}


@pytest.fixture(scope="module")
def tables(compute_tables):
    return compute_tables(STUDY, settings=SHORT)


def failing(tables):
    return {
        name
        for name, claim in ledger("mds").items()
        if claim.evaluate(claim.evidence(tables))[0] == "failed"
    }


def recomputed(tables):
    """Reruns every step except the simulation, which uses none of the formulas."""
    tables = dict(tables)
    for step in STUDY.steps:
        if step.stage != "simulate":
            tables |= run_step(STUDY, step, SHORT, tables, None)
    return tables


def test_claims_come_out_as_recorded(tables):
    assert failing(tables) == set()


def test_an_approximation_of_zero_does_not_give_a_good_count(tables, monkeypatch):
    monkeypatch.setitem(asymptotics.APPROXIMATIONS, "kimura", lambda queue, **_: 0.0)
    assert failing(recomputed(tables)) == {"kimura", "modified_count"}


def test_a_coarse_contour_fails_crommelin(tables, monkeypatch):
    monkeypatch.setattr(wiener_hopf, "_SPACING", 0.5)
    assert "crommelin" in failing(recomputed(tables))


@pytest.mark.parametrize(
    "edit",
    [
        {"heavy_traffic": {"servers": 16, "k": 4}},
        {"accuracy": {"servers": 5000, "utilizations": 0.1}},
        {"extremes": {"growing_servers": 10**5}},
        {"series": {"servers": 10**4, "utilizations": 0.5}},
        {"economies": {"servers": 10**7}},
    ],
)
def test_settings_that_could_not_run_are_refused(edit):
    with pytest.raises(ValidationError):
        STUDY.settings.model_validate(edit)
