import pytest
from pydantic import ValidationError

from manyserver.exact_methods.exponential_service import equilibrium
from manyserver.studies.framework.claims import ledger
from manyserver.studies.framework.steps import run_step
from manyserver.studies.whitt2003 import STUDY, service_extremes, simulate

QUICK = {
    "brownian": {
        "servers": [10, 40],
        "replications": 1500,
        "customers": 3_000_000,
        "chain_servers": 20,
    },
    "equilibria": {"consecutive": 5, "probes": 10},
    "phase_type": {"services": "M", "servers": [4, 50]},
    "service_laws": {"services": ["M", "D", "E2"], "betas": [0.1, 1]},
}
LATTICE = STUDY.step_making("service_extremes").tables
# These read the published grids of other service distributions, which only a whole run solves.
CLAIMS = {
    name: claim
    for name, claim in ledger("whitt2003").items()
    if name not in ("phase_type_conjecture", "general_alpha", "general_extremes")
}


@pytest.fixture(scope="module")
def tables(compute_tables):
    return compute_tables(STUDY, [t for t in STUDY.tables if t not in LATTICE], QUICK)


def failures(tables, *remade):
    """The claims that fail once the steps behind ``remade`` have run again."""
    for step in map(STUDY.step_making, remade):
        tables = tables | run_step(STUDY, step, QUICK, tables, STUDY.step_seed(step, 1))
    return {name for name, c in CLAIMS.items() if c.evaluate(c.evidence(tables))[0] == "failed"}


def test_the_equilibrium_for_any_service_distribution_is_erlangs_for_an_exponential_one(tables):
    rows = tables["exact_phase_type"].set_index(["measure", "servers"])["beta"]
    for demand in STUDY.settings().phase_type.demands:
        point = equilibrium.equilibrium(demand, 50)
        assert rows[demand.measure, 50] == pytest.approx(50**0.5 * point.idleness, rel=1e-7)


def test_two_moment_formulas_are_right_where_they_must_be(tables):
    means = tables["service_laws"].query("quantity == 'mean'").set_index(["scv", "beta"])
    for formula, right in ("kimura", [0, 1]), ("lee_longton", [1]):
        ratio = means[formula] / means["limit"]
        assert ratio.loc[right].tolist() == pytest.approx([1] * 2 * len(right), rel=1e-3)
        assert ratio[0.5, 0.1] == pytest.approx(1, rel=0.02)  # heavy traffic


@pytest.mark.parametrize("fraction", [0.02, 0.5, 0.98])
def test_the_hyperexponential_has_its_moments_and_its_fraction_of_the_load(fraction):
    service = service_extremes._hyperexponential(fraction, 4)
    short, long = service.laws
    assert (service.mean, service.scv) == pytest.approx((1, 4))
    assert short.mean < long.mean
    assert service.weights[0] * short.mean == pytest.approx(fraction)


def test_exact_claims_come_out_as_recorded(tables):
    # Those two need the larger chains to extrapolate from.
    assert failures(tables) <= {"theorem2_2", "theorem2_2_time"}


def test_a_broken_erlang_formula_fails_the_equilibria(tables, monkeypatch):
    right = equilibrium.log_odds_of_free_server
    monkeypatch.setattr(equilibrium, "log_odds_of_free_server", lambda n, r: right(n, r) + 0.01)
    assert {"theorem2_1", "theorem3_1"} <= failures(tables, "exact_equilibria", "equilibria")


def test_a_broken_simulator_deviates_from_the_exact_path(tables, monkeypatch):
    def deviates(tables):
        checks = CLAIMS["theorem2_2"].evidence(tables).as_stated
        return not next(check for check in checks if check.what == "simulated queue").passed

    right, step = simulate.fcfs_waits, STUDY.step_making("simulated_transient")
    monkeypatch.setattr(
        simulate, "fcfs_waits", lambda a, s, n, **start: right(a, 1.05 * s, n, **start)
    )
    assert deviates(tables | run_step(STUDY, step, QUICK, {}, 1))
    assert not deviates(tables)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (
            {"equilibria": {"demands": {"name": "a", "measure": "utilization", "potential": 9}}},
            "no equilibrium",
        ),
        (
            {"equilibria": {"demands": {"name": "a", "measure": "scaled_wait", "potential": 1}}},
            "no limit",
        ),
        (
            {"equilibria": {"demands": {"name": "a", "measure": "matched_wait", "shortfall": 2}}},
            "no demand",
        ),
        ({"equilibria": {"demands": [{"name": "a", "measure": "mean_wait"}] * 2}}, "rename"),
        ({"service_laws": {"services": {"distribution": "pareto", "shape": 3}}}, "an scv from"),
        ({"phase_type": {"servers": 2000}}, "between 4 and 1024"),
        ({"brownian": {"servers": 1e5}}, "one path"),
        ({"renewal": {"arrivals": {"distribution": "lognormal", "scv": 1}}}, "hyperexponential"),
    ],
)
def test_edits_that_could_not_run_are_refused(edit, message):
    with pytest.raises(ValidationError, match=message):
        STUDY.settings.model_validate(edit)


def test_a_chain_too_large_to_solve_is_left_out(compute_tables):
    slow = {"demand": {"sensitivity": 0.01}, "servers": 2, "times": 0.1, "chain_servers": 1e6}
    table = compute_tables(STUDY, ["exact_transient"], {"brownian": slow})["exact_transient"]
    assert set(table["servers"]) == {2}
