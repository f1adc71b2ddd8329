import importlib
import inspect
import re

import pytest

from manyserver.pipeline.experiments.experiment_jobs import FIGURES_AND_TABLES
from manyserver.pipeline.jobs import sources
from manyserver.pipeline.jobs.job_groups import StudyJobs
from manyserver.pipeline.report.lineage import claim_sources, producers
from manyserver.studies.framework.catalog import studies
from manyserver.studies.framework.claims import ledger


@pytest.mark.parametrize("study", studies().values(), ids=studies())
def test_each_figure_leads_to_functions_rules_and_keys_that_exist(study):
    rules = {step.rule for step in StudyJobs(study, study.settings(), 1).steps}
    for shown in (*study.figures, *study.typeset_tables):
        steps = producers(shown.data, study)
        assert steps
        for step in steps:
            module, _, name = step.function.rpartition(".")
            assert callable(getattr(importlib.import_module(module), name))
            assert step.rule in rules
        keys = {f"studies.{study.name}.{key}" for key in study.keys_behind(*shown.data)}
        assert {key for step in steps for key in step.keys} == keys


@pytest.mark.parametrize("table", sorted({table for _, table in FIGURES_AND_TABLES.values()}))
def test_an_experiment_s_table_leads_to_the_rule_that_writes_it(table):
    (step,) = producers([table])
    text = (sources.home() / "workflow" / "rules" / "experiments.smk").read_text(encoding="utf-8")
    rule = re.search(rf"rule {step.rule}:.*?output:(.*?)\{{FILES\}}", text, re.S)[1]
    assert f"/{table}.csv" in rule
    assert " ".join(step.function.rsplit(".", 1)) in rule


@pytest.mark.parametrize("study", studies())
def test_the_code_shown_is_that_of_the_claim(study):
    shown = claim_sources(study)
    for name, claim in ledger(study).items():
        source = inspect.getsource(claim.evidence)
        assert shown[f"{study}.{name}"].endswith(source[source.index(f"def {name}(") :].rstrip())
