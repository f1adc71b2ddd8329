import pytest
from pydantic import BaseModel

from manyserver import InputError
from manyserver.pipeline.config import Config
from manyserver.pipeline.plan import make_plan
from manyserver.pipeline.study_jobs import study_part
from manyserver.studies.catalog import studies

MINE = {"service": "D", "servers": [10, 20], "beta": 1}


def fingerprints(tmp_path, seed=1, **changes):
    config = Config(seed=seed, studies=None, experiments={"a": MINE | changes})
    jobs = make_plan(config, tmp_path).jobs
    return {job.name.removesuffix("_experiment_a"): job.fingerprint for job in jobs}


@pytest.mark.parametrize(
    ("change", "rerun"),
    [
        ({"title": "New"}, {"notebook"}),
        ({"customers": 1e5}, {"simulate", "errors", "notebook"}),
        ({"seed": 2}, {"simulate", "errors", "notebook"}),
        ({"methods": ["limit", "exact"]}, {"errors", "notebook"}),
        ({"beta": 2}, {"simulate", "exact", "asymptotics", "errors", "notebook"}),
        ({"customers": 2e9}, {"shard0", "shard1", "merge", "errors", "notebook"}),
    ],
)
def test_a_change_touches_only_what_depends_on_it(tmp_path, change, rerun):
    changed = fingerprints(tmp_path, **change).items() - fingerprints(tmp_path).items()
    assert {name for name, _ in changed} == rerun | {"report"}


def test_an_unknown_name_for_only_gets_a_suggestion(tmp_path):
    with pytest.raises(InputError, match="did you mean jmm2004"):
        make_plan(Config(), tmp_path, only="jmm")


def altered(value):
    """Another value of the same shape. The plan only compares, so it need not make sense."""
    if isinstance(value, BaseModel):
        key = next(iter(type(value).model_fields))
        return value.model_copy(update={key: altered(getattr(value, key))})
    return value + value[:1] if isinstance(value, list | str) else value + 1


@pytest.mark.parametrize("study", studies().values(), ids=studies())
def test_every_setting_reaches_a_figure_and_none_reaches_a_claim(study):
    def last_two(settings):
        return [job.fingerprint for job in study_part(study, settings, seed=1).jobs[-2:]]

    published = study.settings()
    claims, notebook = last_two(published)
    assert set(study.keys_behind(*study.tables)) == set(study.settings.model_fields)
    for key, value in published:
        edited = published.model_copy(update={key: altered(value)})
        edited_claims, edited_notebook = last_two(edited)
        assert edited_claims == claims
        assert edited_notebook != notebook


@pytest.mark.parametrize("study", studies().values(), ids=studies())
def test_every_exhibit_names_settings_that_its_data_depends_on(study):
    for exhibit in (*study.figures, *study.typeset_tables):
        assert set() < set(exhibit.keys) <= set(study.keys_behind(*exhibit.data)), exhibit.name
