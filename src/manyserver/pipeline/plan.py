"""From a config to the list of jobs that Snakemake makes its rules from."""

from dataclasses import dataclass
from pathlib import Path

from manyserver.model.errors import InputError
from manyserver.pipeline import sources
from manyserver.pipeline.config import Config
from manyserver.pipeline.experiments.jobs import experiment_part
from manyserver.pipeline.jobs import Job, Part
from manyserver.pipeline.layout import CLAIMS, REPORT
from manyserver.pipeline.study_jobs import study_part
from manyserver.studies.catalog import studies
from manyserver.studies.settings import suggestion


@dataclass(frozen=True)
class Plan:
    config: Config
    parts: list[Part]
    jobs: list[Job]

    def stage(self, *stages: str) -> list[Job]:
        return [job for job in self.jobs if job.stage in stages]

    @property
    def products(self) -> list[str]:
        return [path for job in self.jobs for path in (*job.outputs.values(), job.receipt)]


def make_plan(config: Config, directory: Path, only: str = "") -> Plan:
    """With ``only``, the other studies and experiments stay in the report if they are current."""
    parts = [
        study_part(studies()[name], settings, config.seed)
        for name, settings in config.active_studies().items()
    ] + [
        experiment_part(name, experiment, config.seed)
        for name, experiment in config.active_experiments().items()
    ]
    if not parts:
        raise InputError("every study and experiment is switched off; leave one on in the config")
    if only:
        names = [part.name for part in parts]
        if only not in names:
            raise InputError(
                f"--only {only}: the config has no such study or experiment switched on; "
                + suggestion(only, names)
            )
        parts = [
            part
            for part in parts
            if part.name == only or all(job.is_done(directory) for job in part.jobs)
        ]
    jobs = [job for part in parts for job in part.jobs]
    claims = [job for job in jobs if job.stage == "claims"]
    ledger = Job(
        name="ledger",
        stage="report",
        function="study_tables.ledger",
        inputs={job.name: job.outputs["claims"] for job in claims},
        outputs={"claims": CLAIMS},
        after=claims,
        code=sources.python_files("pipeline/study_tables"),
    )
    report = Job(
        name="report",
        stage="report",
        function="report.report",
        arguments={"titles": [[part.name, part.title] for part in parts], "seed": config.seed},
        inputs={"/claims": CLAIMS} | {p.name: p.jobs[-1].outputs["notebook.ipynb"] for p in parts},
        outputs={"report": REPORT},
        after=[ledger, *(part.jobs[-1] for part in parts)],
        code=sources.python_files("pipeline/report", "pipeline/markup", "studies/*/__init__")
        | set((sources.PACKAGE / "pipeline" / "templates").iterdir()),
    )
    return Plan(config, parts, [*jobs, ledger, report])
