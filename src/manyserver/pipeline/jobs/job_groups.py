"""Groups the workflow's jobs by study or experiment, and defines the jobs of a study."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from manyserver.pipeline.jobs import sources
from manyserver.pipeline.jobs.records import Settings
from manyserver.studies.framework.signatures import Step
from manyserver.studies.framework.study import FigureOrTable, Study


class JobGroup:
    """The jobs of one study or experiment, named ``<name>/<job>``, and its results folder."""

    def __init__(self, name: str, title: str, folder: str) -> None:
        self.name, self.title, self.folder = name, title, folder
        self.jobs: dict[str, Settings] = {}

    def add_notebook(
        self,
        notebook: str,
        figures: tuple[FigureOrTable, ...],
        typeset: tuple[FigureOrTable, ...],
        keys: str,
        **description: Any,
    ) -> None:
        """Add the notebook job. ``keys`` is the group's path in the config."""
        self.figures, self.typeset = figures, typeset
        described = {
            f"{kind}:{item.name}": {
                "caption": item.caption,
                "data": item.data,
                "keys": [f"{keys}.{key}" for key in item.keys] or [keys],
            }
            for kind, group in (("figure", figures), ("table", typeset))
            for item in group
        }
        description |= {"name": self.name, "title": self.title, "exhibits": described}
        self.description = description
        self.jobs[f"{self.name}/notebook"] = Settings(
            {"notebook": notebook, "description": description},
            ("manyserver.pipeline.jobs.notebook",),
            (sources.home() / "notebooks" / notebook,),
            ("numpy", "scipy", "pandas", "matplotlib"),
        )


@dataclass(frozen=True)
class StepFiles:
    """The rule name, job name and files of one step of a study."""

    stage: str
    rule: str
    job: str
    inputs: list[str]
    outputs: list[str]


class StudyJobs(JobGroup):
    """The jobs of one study: its steps, its claims and its notebook.

    A step whose settings were edited runs twice: on the edited settings for the figures, and on the
    published ones, into ``published/``, for the claims.
    """

    def __init__(self, study: Study, settings: Any, seed: int) -> None:
        super().__init__(study.name, study.title, study.name)
        self._study, self._seed = study, seed
        self.steps: list[StepFiles] = []
        self.shown: dict[str, str] = {}
        """The path of each table that the notebook reads."""
        self.checked: dict[str, str] = {}
        """The path of each table that the claims read."""
        chosen, published = settings.model_dump(), study.settings().model_dump()
        edited = sorted(key for key in chosen if chosen[key] != published[key])
        for step in study.steps:
            self._add_step(step, chosen, self.shown)
            if set(edited) & set(study.keys_behind(*step.tables)):
                self._add_step(step, published, self.checked, "published")
            else:
                self.checked |= {table: self.shown[table] for table in step.tables}

        package = f"manyserver.studies.{study.name}.claims"
        found = (sources.PACKAGE / "studies" / study.name / "claims").glob("[!.]*.py")
        modules = ("manyserver.pipeline.jobs.claims", *(f"{package}.{p.stem}" for p in found))
        self.jobs[f"{study.name}/claims"] = Settings({"study": study.name}, modules)
        keys = f"studies.{study.name}"
        self.add_notebook(
            f"{study.name}.ipynb",
            tuple(map(study.with_keys, study.figures)),
            tuple(map(study.with_keys, study.typeset_tables)),
            keys,
            edited=[f"{keys}.{key}" for key in edited],
            notes={kind: list(notes.items()) for kind, notes in study.notes.items()},
        )

    def _add_step(
        self, step: Step, settings: Mapping[str, Any], tables: dict[str, str], *variant: str
    ) -> None:
        folder = "/".join(["results", self.name, *variant])
        tables |= {table: f"{folder}/{table}.csv" for table in step.tables}
        files = StepFiles(
            step.stage,
            "_".join([step.stage, self.name, step.name, *variant]),
            f"{self.name}/" + "_".join([step.stage, step.name, *variant]),
            [tables[table] for table in step.inputs],
            [tables[table] for table in step.tables],
        )
        self.steps.append(files)
        arguments = {
            "study": self.name,
            "function": step.function,
            "settings": {key: settings[key] for key in step.keys},
            "seed": self._study.step_seed(step, self._seed),
        }
        own = f"manyserver.studies.{self.name}.{step.function}".rpartition(".")[0]
        modules = ("manyserver.pipeline.jobs.step", own, self._study.settings.__module__)
        self.jobs[files.job] = Settings(arguments, modules)
