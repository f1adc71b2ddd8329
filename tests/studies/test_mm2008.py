import numpy as np
import pytest
from pydantic import ValidationError

from manyserver import Deterministic, Discrete, exact, tree_supremum
from manyserver.limits.general_service import virtual_wait
from manyserver.limits.general_service.lattice.discretization import LatticeService, lattice_service
from manyserver.model.loads import qed_queue
from manyserver.studies.framework.claims import ledger
from manyserver.studies.mm2008 import STUDY
from manyserver.studies.mm2008.simulate import coupling, identities

SHORT_PATHS = {"servers": [16, 256, 1024, 4096], "replications": 8, "duration": 4, "points": 100}
QUICK = {
    "sorting": {"customers": 500},
    "covariance": {"replications": 100, "arrivals": "exponential"},
    "tree": {"servers": 100, "replications": 40},
    "theorem": SHORT_PATHS | {"services": {"distribution": "deterministic"}},
    "starts": SHORT_PATHS,
    "settling": {"periods": 1, "replications": 4, "limit_replications": 4},
    "two_valued": {"servers": 1, "epsilon": 0.5, "utilization": 0.5, "customers": 10**5},
    "stationary": {
        "models": {
            "service": {"distribution": "discrete", "values": [1, 3], "probabilities": [0.5, 0.5]}
        },
        "servers": [16, 36, 64],
        "customers": 10**6,
        "steps": 2**20,
    },
    "refinement": {"services": "exponential", "divisions": 1, "duration": 10**5},
    "search": {"loads": 10, "customers": 10**5, "steps": 10**5},
}


@pytest.fixture
def verdict(compute_tables):
    def evaluate(claim, table):
        entry = ledger("mm2008")[claim]
        return entry.evaluate(entry.evidence(compute_tables(STUDY, [table], QUICK)))[0]

    return evaluate


def _one_server_too_many(original):
    return lambda arrivals, services, servers, start: original(
        arrivals, services, servers + 1, start
    )


def _without_children(_):
    return lambda service, weight, times, start: weight(np.atleast_1d(times)).clip(0).squeeze()


def _printed_sawtooth(_):
    return lambda period, times: period - times + times // period


def _stronger_noise(original):
    return lambda dist, length: 1.05 * original(dist, length)


@pytest.mark.parametrize(
    ("claim", "table", "owner", "name", "broken"),
    [
        ("lemma2_1", "sorting", identities, "sorting_waits", _one_server_too_many),
        ("tree", "trees", identities, "tree_supremum", _without_children),
        ("theorem3_1", "theorem", virtual_wait, "tree_supremum", _without_children),
        ("start_overloaded", "starts", virtual_wait, "wait_from_overloaded", _printed_sawtooth),
        ("conjecture3_1", "stationary", LatticeService, "noise_amplitudes", _stronger_noise),
    ],
)
def test_a_claim_fails_when_its_formula_is_broken(
    monkeypatch, verdict, claim, table, owner, name, broken
):
    assert verdict(claim, table) == ledger("mm2008")[claim].recorded
    monkeypatch.setattr(owner, name, broken(getattr(owner, name)))
    assert verdict(claim, table) == "failed"


def test_the_coupled_recursion_is_the_tree_supremum():
    service, increments = Discrete([1, 3], [0.5, 0.5]), np.random.default_rng(1).normal(size=30)
    waits = coupling._waits(lattice_service(service, 1.0, None), increments[:, None], 5.0)

    def weight(times):
        return np.where(times < 0, 5.0, increments[np.maximum(times, 0).astype(int)])

    assert waits[:, 0] == pytest.approx(tree_supremum(service, weight, np.arange(30), start=0))


@pytest.mark.parametrize("servers", [2, 50, 10_000])
def test_the_exact_queue_from_empty_converges_to_its_steady_state(compute_tables, servers):
    edit = {"settling": {"servers": servers, "beta": 1, "periods": 60}}
    rows = compute_tables(STUDY, ["settling_exact"], edit)["settling_exact"]
    stationary = exact(qed_queue(servers, 1, Deterministic(1.0))).delay_probability
    assert rows["delay_probability"].iloc[59] == pytest.approx(stationary, rel=1e-8)


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        ({"theorem": {"services": "exponential"}}, "discrete one"),
        ({"theorem": {"servers": 10**7}}, "one path would hold"),
        ({"starts": {"beta": 5}}, "leaves no load"),
        ({"tree": {"times": 9}}, "too many subtrees"),
        ({"stationary": {"beta": 3.9}}, "too rare"),
        ({"refinement": {"services": {"distribution": "pareto", "shape": 2}}}, "finite variance"),
        ({"two_phase": {"services": "E3"}}, "E2 or hyperexponential"),
        ({"two_phase": {"servers": 5000}}, "at most 1024"),
        ({"rate": {"servers": [16, 64]}}, "three sizes"),
        ({"rate": {"services": "deterministic"}}, "a density"),
        ({"coupling": {"services": {"distribution": "pareto", "shape": 2}}}, "finite variance"),
        ({"search": {"delay_probability": 1e-6}}, "too near 0 or 1"),
    ],
)
def test_an_edit_that_could_not_run_is_refused(edit, reason):
    with pytest.raises(ValidationError, match=reason):
        STUDY.settings.model_validate(edit)
