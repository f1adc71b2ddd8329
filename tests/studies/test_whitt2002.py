import dataclasses

import numpy as np
import pydantic
import pytest

from manyserver.limits.exponential_service.diffusion import ManyServerDiffusion
from manyserver.rates import extrapolate
from manyserver.settings.fields import DEFAULT_SEED
from manyserver.studies.framework.claims import ledger
from manyserver.studies.framework.steps import run_step
from manyserver.studies.whitt2002 import STUDY
from manyserver.studies.whitt2002.simulate import finite

# The published cases with fewer paths; the checks widen with the standard errors.
SHORT = {
    "routing": {"replications": 100},
    "infinite_servers": {"replications": 400},
    "workload": {"replications": 400},
    "split": {"replications": 200},
    "peakedness": {"observations": 40},
    "recovery": {"observations": 500},
    "paths": {"replications": 300, "steady_state": {"replications": 16, "observations": 100}},
    "estimators": {"replications": 10},
    "time_varying": {"loads": 10, "rows": 12},
    "two_phase": {"servers": [100, 400, 1600], "utilizations": [0.8, 0.9, 0.95], "times": 1},
}


@pytest.fixture(scope="module")
def tables(compute_tables):
    return compute_tables(STUDY, settings=SHORT)


def verdict(name, tables):
    claim = ledger(STUDY.name)[name]
    return claim.evaluate(claim.evidence(tables))[0]


def recomputed(tables, table):
    for step in STUDY.step_making(table), STUDY.steps[-1]:
        tables = tables | run_step(STUDY, step, SHORT, tables, STUDY.step_seed(step, DEFAULT_SEED))
    return tables


def assert_claims_fail(names, tables, table):
    broken = recomputed(tables, table)
    for name in names:
        assert verdict(name, tables) == ledger(STUDY.name)[name].recorded
        assert verdict(name, broken) == "failed", name


def test_a_diffusion_that_ignores_the_arrivals_variability_fails(tables, monkeypatch):
    monkeypatch.setattr(ManyServerDiffusion, "peakedness", 1.0)
    names = "theorem10_4_1", "theorem10_4_2", "theorem10_4_3", "theorem10_4_4"
    assert_claims_fail(names, tables, "paths_limit")


def test_a_simulator_that_ignores_queue_lengths_when_routing_fails(tables, monkeypatch):
    route, blind = finite.simulate_routing, {"shortest": "cyclic"}
    monkeypatch.setattr(
        finite,
        "simulate_routing",
        lambda queue, rule, *times, **run: route(queue, blind.get(rule, rule), *times, **run),
    )
    broken = recomputed(tables, "routing_simulated")
    checks = [ledger(STUDY.name)["pooling"].evidence(t).as_stated for t in (tables, broken)]
    excess = [next(c for c in group if "under one customer" in c.what) for group in checks]
    assert [check.passed for check in excess] == [True, False]
    assert verdict("pooling", broken) == "failed"


def test_a_loss_system_that_lets_customers_wait_fails(tables, monkeypatch):
    simulate = finite.simulate_occupancy
    monkeypatch.setattr(
        finite,
        "simulate_occupancy",
        lambda queue, *times, **run: simulate(
            dataclasses.replace(queue, waiting_room=None), *times, **run
        ),
    )
    assert_claims_fail(["theorem10_4_4"], tables, "paths_simulated")


@pytest.mark.parametrize("scv", [0.5, 1, 10])
def test_two_phase_queues_reach_their_limits_at_any_variability(compute_tables, scv):
    grid = {"arrival_scv": scv, "service_scv": 0.5, "few_servers": 2, "beta": 2, "times": 0.5}
    grid |= {"servers": [400, 900, 1600], "utilizations": [0.9, 0.93, 0.95], "factor_betas": 0.5}
    made = compute_tables(STUDY, ["two_phase_exact", "two_phase_limit"], {"two_phase": grid})
    both = made["two_phase_exact"].merge(made["two_phase_limit"])
    for labels, rows in both.groupby(["system", "quantity", "point"]):
        at_infinity = extrapolate(rows["step"], rows["exact"])
        assert at_infinity == pytest.approx(rows["limit"].iloc[0], rel=0.01), labels


def test_every_simulated_or_exact_row_finds_its_limit(tables):
    for name, table in tables.items():
        assert "error" not in table or np.isfinite(table["error"]).all(), name


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"routing": {"utilizations": 0.999, "times": 100}}, "one path would hold"),
        ({"routing": {"arrivals": "D", "service": "D"}}, "nothing is random"),
        ({"paths": {"replications": 1e5, "servers": 1e6}}, "this amounts to"),
        ({"paths": {"arrivals": {"distribution": "pareto", "shape": 2}}}, "finite variance"),
        ({"paths": {"servers": 4}}, "start with Q < 0"),
        ({"infinite_servers": {"service": "M"}}, "discrete distribution"),
        ({"recovery": {"present": 40}}, "nearer the load"),
        ({"steady_state": {"arrivals": {"distribution": "lognormal", "scv": 1}}}, "gamma or"),
        ({"steady_state": {"servers": 10}}, "below one half"),
    ],
)
def test_edits_that_cannot_run_are_refused(settings, message):
    with pytest.raises(pydantic.ValidationError, match=message):
        STUDY.settings.model_validate(settings)
