"""The jobs that reproduce one study."""

from collections.abc import Mapping
from typing import Any

from manyserver.pipeline import sources
from manyserver.pipeline.jobs import Job, Part, library, notebook_job
from manyserver.pipeline.layout import RESULTS
from manyserver.studies.settings import Section
from manyserver.studies.study import Step, Study


def study_part(study: Study, settings: Section, seed: int) -> Part:
    """Steps, claims and notebook.

    A step that an edit has touched runs twice: on the edited settings for the figures, and on
    the published ones, into ``published/``, for the claims.
    """
    folder = f"{RESULTS}/{study.name}"
    chosen, published = settings.model_dump(), study.settings().model_dump()
    edited = {key for key in chosen if chosen[key] != published[key]}
    shown: dict[str, Job] = {}
    checked: dict[str, Job] = {}
    for step in study.steps:
        job = _step_job(study, step, chosen, seed, shown, folder)
        shown |= dict.fromkeys(step.tables, job)
        if edited.intersection(study.keys_behind(*step.tables)):
            job = _step_job(study, step, published, seed, checked, folder, "published")
        checked |= dict.fromkeys(step.tables, job)

    claims = Job(
        name=f"claims_{study.name}",
        stage="claims",
        function="study_tables.claims",
        arguments={"study": study.name},
        inputs={table: job.outputs[table] for table, job in checked.items()},
        outputs={table: f"{folder}/{table}.csv" for table in ("claims", "checks")},
        after=list(checked.values()),
        code=sources.python_files("studies/*", f"studies/{study.name}/**/claims*")
        | sources.python_files(f"studies/{study.name}/claims/**/*"),
    )
    description = {
        "name": study.name,
        "title": study.title,
        "edited": [f"studies.{study.name}.{key}" for key in sorted(edited)],
        "exhibits": {
            f"{kind}:{exhibit.name}": {
                "caption": exhibit.caption,
                "data": exhibit.data,
                "keys": [f"studies.{study.name}.{k}" for k in exhibit.keys],
            }
            for kind, exhibits in (("figure", study.figures), ("table", study.typeset_tables))
            for exhibit in exhibits
        },
    }
    notebook = notebook_job(
        study.name,
        folder,
        f"{study.name}.ipynb",
        shown | {"claims": claims},
        study.figures,
        study.typeset_tables,
        description,
    )
    jobs = dict.fromkeys([*shown.values(), *checked.values(), claims, notebook])
    return Part(study.name, study.title, folder, list(jobs))


def _step_job(
    study: Study,
    step: Step,
    settings: Mapping[str, Any],
    seed: int,
    earlier: Mapping[str, Job],
    folder: str,
    variant: str = "",
) -> Job:
    # Captions and claims change no table, so editing them reruns no step.
    own = sources.python_files("studies/*", f"studies/{study.name}/*")
    own -= sources.python_files("studies/checks", "studies/**/claims*", "studies/*/__init__")
    return Job(
        name="_".join(filter(None, [step.stage, study.name, step.name, variant])),
        stage=step.stage,
        function="study_tables.step",
        arguments={
            "study": study.name,
            "function": step.function,
            "settings": {key: settings[key] for key in step.keys},
            "seed": study.step_seed(step, seed),
        },
        inputs={table: earlier[table].outputs[table] for table in step.inputs},
        outputs={t: "/".join(filter(None, [folder, variant, f"{t}.csv"])) for t in step.tables},
        after=[earlier[table] for table in step.inputs],
        code=library() | own | sources.python_files("pipeline/study_tables"),
        runtime=60 if step.stage == "simulate" else 15,
    )
