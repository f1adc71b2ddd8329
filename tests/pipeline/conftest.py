import importlib
import json
import textwrap

import pytest

from manyserver import files, style
from manyserver.pipeline.config.model import resolve
from manyserver.pipeline.config.reading import read_document
from manyserver.pipeline.experiments.experiment_jobs import ExperimentJobs
from manyserver.pipeline.experiments.figures.experiment_figures import ExperimentFigures
from manyserver.pipeline.jobs import provenance, records
from manyserver.pipeline.report.chapter import Chapter

ANALYSED = ("table", "precision", "notes", "errors", "rates", "accuracy", "accuracy_rates")


class Results:
    """An experiment's jobs, run in this process in the place of the workflow."""

    def __init__(self, name, experiment, folder):
        self.group, self.folder = ExperimentJobs(name, experiment, 2004, folder), folder
        for file in experiment.design.grid.files:
            provenance.keep_copy(file, folder / records.COPIES)
        provenance.require_copies(self.group.copies)
        (folder / "methods").mkdir(parents=True, exist_ok=True)
        rows = [folder / "methods" / f"{method}.csv" for method in self.group.methods]
        for path in rows:
            function = {"simulation": "simulate", "staffing": "staff"}.get(path.stem, "solve")
            self.job(path.stem, function, [], [path, folder / "staffing.csv"])
        self.job("errors", "analyse", rows, [folder / f"{table}.csv" for table in ANALYSED])
        if self.group.published:
            self.job("verdicts", "check", rows, [folder / "verdicts.csv"])
        if experiment.checks:
            self.job("check-verdicts", "conclude", rows, [folder / "checks.csv"])
        files.write_json(folder / "chapter.json", self.arguments("notebook")["description"])

    def arguments(self, job):
        return json.loads(json.dumps(self.group.jobs[f"{self.group.name}/{job}"].arguments))

    def job(self, name, function, inputs, outputs):
        module = importlib.import_module(self.group.jobs[f"{self.group.name}/{name}"].modules[0])
        getattr(module, function)(inputs, outputs, **self.arguments(name))

    def __getitem__(self, table):
        return files.read_table(self.folder / f"{table}.csv")

    def drawer(self):
        return ExperimentFigures(Chapter(self.group.name, self.folder, self.folder))

    def figures(self):
        drawer = self.drawer()
        return {
            name: getattr(drawer, name)() if hasattr(drawer, name) else drawer.curves(name)
            for name in (figure.name for figure in self.group.figures)
        }


@pytest.fixture
def experiment(tmp_path):
    """The validated experiment for an entry in YAML, which stands in a file in ``tmp_path``."""

    def experiment(entry, name="mine"):
        body = textwrap.indent(textwrap.dedent(entry), "    ")
        (tmp_path / "config.yaml").write_text(f"experiments:\n  {name}:\n{body}", encoding="utf-8")
        return resolve([read_document(tmp_path / "config.yaml")]).experiments[name]

    return experiment


@pytest.fixture
def run(experiment, tmp_path):
    return lambda entry, name="mine": Results(name, experiment(entry, name), tmp_path / name)


@pytest.fixture(autouse=True)
def usual_style():
    yield
    style.CHOSEN.update(style.USUAL)
