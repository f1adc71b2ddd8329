"""Tests of the rules that the claims of every study must follow."""

import ast
import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from latex2mathml.converter import convert

from manyserver.pipeline.report import markup
from manyserver.studies.framework.catalog import studies
from manyserver.studies.framework.claims import DIFFERING, ORIGINS, WIDE, ledger

ROOT = Path(__file__).parents[3]
CLAIMS = {f"{study}.{name}": claim for study in studies() for name, claim in ledger(study).items()}


def test_at_most_three_claims_have_a_wide_tolerance_and_each_says_why():
    table = pd.read_csv(ROOT / "results/reference/claims.csv", index_col="id")
    wide = table.index[table["tolerance"] > WIDE * table["expected"].abs().replace(0, 1)]
    assert set(wide) == {key for key, claim in CLAIMS.items() if claim.why_wide}
    assert len(wide) <= 3


def test_at_most_three_expected_values_are_pinned():
    origins = [claim.origin for claim in CLAIMS.values()]
    assert set(origins) <= set(ORIGINS)
    assert origins.count("pinned") <= 3


def test_an_expected_value_with_many_digits_is_printed_enclosed_or_pinned():
    for key, claim in CLAIMS.items():
        for node in ast.walk(ast.parse(inspect.getsource(claim.evidence))):
            if isinstance(node, ast.keyword) and node.arg == "expected":
                literal = re.search(r"\d\.0*[1-9]\d{2}", ast.unparse(node.value))
                assert not (literal and claim.origin == "theory"), key


def test_a_claim_depends_only_on_a_correction_or_a_note_that_exists():
    corrections = {key for key, claim in CLAIMS.items() if claim.recorded in DIFFERING}
    for key, claim in CLAIMS.items():
        notes = studies()[key.partition(".")[0]].notes["slips"]
        assert set(claim.given) <= (corrections - {key}) | set(notes), key
        assert not any("; " in name for name in claim.given), key


def test_claims_that_assume_a_correction_are_counted_separately_and_the_column_is_optional():
    table = pd.DataFrame(
        {
            "verdict": ["reproduced"] * 4 + ["open"],
            "possible_transcription_slip": False,
            "given": [None, None, "a.b; (5)", "(5)", None],
        }
    )
    assert markup.given(table.iloc[2]) == ["a.b", "(5)"]
    assert markup.counted(table) == (
        "Of 5 claims, 2 hold as printed, 2 hold given a correction or a restored formula and 1 is "
        "an open question."
    )
    assert "4 hold as printed" in markup.counted(table.drop(columns="given"))


def test_formulas_can_be_typeset():
    texts = {key: (claim.statement, claim.finding) for key, claim in CLAIMS.items()}
    for name, study in studies().items():
        texts |= {f"{name} {kind}": notes.values() for kind, notes in study.notes.items()}
    for key, group in texts.items():
        assert group, key
        for text in group:
            parts = text.split("$")
            assert len(parts) % 2, key
            assert text.isprintable(), key  # as when \beta is not in a raw string
            assert "\\" not in "".join(parts[::2]), key
            for formula in parts[1::2]:
                assert not re.search(r">\\[a-zA-Z]", convert(formula)), (key, formula)


@pytest.mark.parametrize("study", studies())
def test_every_claim_has_a_mutation_that_fits_the_source(study, monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    mutations = importlib.import_module("mutations").listed(study)
    for mutation in mutations:
        compile(mutation.source(), mutation.file, "exec")
    assert {name for m in mutations for name in m.claims.split()} == set(ledger(study))


@pytest.fixture(scope="module")
def baselines(tmp_path_factory):
    return f"--cache={tmp_path_factory.mktemp('baselines')}"


@pytest.mark.end_to_end
def test_the_mutation_runner_reports_the_mutations_that_are_not_caught(baselines):
    script = """
from mutations import Mutation, mds
from mutations.__main__ import main
mds.MUTATIONS[:] = [
    Mutation("studies/mds/printed.py", "(1 + alpha)", "(1.05 + alpha)", "moments table3_2"),
    Mutation("studies/mds/printed.py", "(1 + alpha)", "(1 + beta)", "moments"),
]
raise SystemExit(main())
"""
    command = [sys.executable, "-c", script, "mds.moments", "mds.slack", baselines]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert run.returncode == 1
    assert [line.split(": ")[:2] for line in run.stdout.splitlines()] == [
        ["no mutation", "mds.slack"],
        ["survivor", "mds.table3_2"],
        ["cannot run", "studies/mds/printed.py"],
    ]


def test_random_errors_follow_their_seed_and_change_one_formula(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    pick = importlib.import_module("mutations.at_random").pick
    picked = pick(25, seed=1)
    assert picked == pick(25, seed=1) != pick(25, seed=2)
    for mutation in picked:
        text = mutation.path.read_text(encoding="utf-8")
        assert text.startswith(mutation.old, mutation.start)
        assert ast.dump(ast.parse(mutation.source())) != ast.dump(ast.parse(text))


@pytest.mark.end_to_end
def test_the_random_runner_distinguishes_its_outcomes(baselines):
    script = """
from mutations import Mutation, at_random
from mutations.__main__ import main
at_random.pick = lambda count, seed: [
    Mutation("limits/constant_service/approximations.py", old, new, "")
    for old, new in [
        ("wait / 2", "wait / 2.1"),
        ("wait / 2", "wait / 0"),
        ("wait / 2", "wait / 2.00001"),
        ("wait / 2", "wait * 0.5"),
        ("must be at most 1", "may be at most 1"),
    ]
]
raise SystemExit(main())
"""
    command = [sys.executable, "-c", script, "mds", "--random", "5", baselines]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    outcomes = [line.partition(":")[0] for line in run.stdout.splitlines()[:5]]
    assert outcomes == ["caught", "stopped", "missed", "no effect", "not run"]
