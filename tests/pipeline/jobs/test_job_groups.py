"""Which edits reach which job."""

import pytest
from pydantic import BaseModel

from manyserver import InputError
from manyserver.pipeline.config.model import Config, require_active, resolve
from manyserver.pipeline.config.reading import Document
from manyserver.pipeline.experiments.experiment_jobs import ExperimentJobs
from manyserver.pipeline.jobs import sources
from manyserver.pipeline.jobs.job_groups import StudyJobs
from manyserver.studies.framework.catalog import studies

MINE = {"service": "D", "servers": [10, 20], "beta": 1}
EVERY_STUDY = pytest.mark.parametrize("study", studies().values(), ids=studies())


def fingerprints(seed=1, **changes):
    experiment = Config(studies=None, experiments={"a": MINE | changes}).experiments["a"]
    jobs = ExperimentJobs("a", experiment, seed).jobs
    return {name.removeprefix("a/"): job.fingerprint for name, job in jobs.items()}


@pytest.mark.parametrize(
    ("change", "touched"),
    [
        ({"title": "New"}, {"notebook"}),
        ({"customers": 1e5}, {"simulation"}),
        ({"seed": 2}, {"simulation"}),
        ({"methods": ["limit", "exact"]}, {"errors"}),
        ({"plot": {"x": "beta"}}, {"notebook"}),
        ({"beta": 2}, {"simulation", "exact", "limit", "errors"}),
        ({"customers": 2e9}, {"shard_0", "shard_1", "simulation"}),
    ],
)
def test_a_change_touches_only_the_jobs_that_read_it(change, touched):
    assert {name for name, _ in fingerprints(**change).items() - fingerprints().items()} == touched


def test_an_unknown_name_for_only_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean jmm2004"):
        require_active(Config(), "jmm")


def test_too_many_jobs_are_refused_before_any_grid_is_checked():
    entry = {"service": "no such distribution", "customers": "1e12"}
    with pytest.raises(InputError, match=r"experiments\.e3: .* 4,000 simulation jobs"):
        resolve([Document("file", {"experiments": {f"e{i}": entry for i in range(200)}})])


def altered(value):
    """Another value of the same shape. It is only compared, so it need not make sense."""
    if isinstance(value, BaseModel):
        key = next(iter(type(value).model_fields))
        return value.model_copy(update={key: altered(getattr(value, key))})
    return value + value[:1] if isinstance(value, list | str) else value + 1


def behind(group, tables):
    """The settings of the steps that make these tables, or make what they are made from."""
    steps = [step for step in group.steps if set(step.outputs) & set(tables)]
    earlier = {job for step in steps for job in behind(group, step.inputs)}
    return earlier | {group.jobs[step.job].fingerprint for step in steps}


@EVERY_STUDY
def test_every_setting_reaches_a_figure_and_none_reaches_a_claim(study):
    published = StudyJobs(study, study.settings(), seed=1)
    unedited = behind(published, published.shown.values())
    assert set(study.keys_behind(*study.tables)) == set(study.settings.model_fields)
    for key, value in study.settings():
        group = StudyJobs(study, study.settings().model_copy(update={key: altered(value)}), seed=1)
        assert behind(group, group.checked.values()) == unedited
        assert behind(group, group.shown.values()) != unedited


@EVERY_STUDY
def test_an_edit_of_the_source_reaches_its_own_stage_and_no_earlier_one(study, monkeypatch):
    def touched_by(*patterns):
        edited = {path for pattern in patterns for path in folder.glob(pattern)}
        assert edited
        with monkeypatch.context() as patch:
            patch.setattr(sources, "_file_hash", lambda path: "" if path in edited else real(path))
            jobs = StudyJobs(study, study.settings(), seed=1).jobs
            changed = [name for name, job in jobs.items() if job.fingerprint != before[name]]
        return {name.partition("/")[2].partition("_")[0] for name in changed}

    folder, real = sources.PACKAGE / "studies" / study.name, sources._file_hash
    jobs = StudyJobs(study, study.settings(), seed=1).jobs
    before = {name: job.fingerprint for name, job in jobs.items()}
    assert {"errors"} <= touched_by("errors.py", "errors/*.py") <= {"errors", "claims", "notebook"}
    assert {"claims"} <= touched_by("claims/*.py") <= {"claims", "notebook"}
    assert "simulate" in touched_by("simulate.py", "simulate/*.py")
    for path in folder.rglob("[!_]*.py"):
        assert touched_by(str(path.relative_to(folder))), f"no job would notice an edit of {path}"


@EVERY_STUDY
def test_every_figure_names_settings_that_its_data_depends_on(study):
    for item in map(study.with_keys, (*study.figures, *study.typeset_tables)):
        behind = set(study.keys_behind(*item.data))
        assert set(item.keys) <= behind, item.name
        assert item.keys or item.name in ("explicit", "enclosures")  # whose grids are fixed
