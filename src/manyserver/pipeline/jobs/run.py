"""The state of one Snakemake run: its config, its jobs, and the settings file of each job."""

import os
import re
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from manyserver.model.errors import InputError, ManyserverError
from manyserver.pipeline.config.model import ONLY, Config, read_config, require_active, resolve
from manyserver.pipeline.config.reading import Document, read_document
from manyserver.pipeline.experiments import plugins
from manyserver.pipeline.experiments.experiment_jobs import ExperimentJobs
from manyserver.pipeline.jobs import mtimes, provenance, records, sources
from manyserver.pipeline.jobs.job_groups import StepFiles, StudyJobs
from manyserver.pipeline.jobs.records import Settings
from manyserver.pipeline.jobs.snakemake_internals import Invocation, Purpose, ancient
from manyserver.studies.framework.catalog import studies

_WHY_REFUSED = {
    Purpose.TOUCH: "and --touch cannot make it current, as times are ignored; run without --touch",
    Purpose.REPORT: "so --report would show it with a config that did not make it; run first",
}


@contextmanager
def _one_line_errors() -> Iterator[None]:
    """Print warnings as one line. On a user's error, print one line and exit with status 2."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_, **__: print(f"warning: {text}", file=sys.stderr)
            yield
    except (ManyserverError, OSError) as error:
        print(f"error: {error}", file=sys.stderr, flush=True)
        os._exit(2)  # Snakemake would turn SystemExit into a traceback and status 1


def one_of(names: Iterable[str]) -> str:
    """Return a wildcard constraint that matches exactly these names."""
    return "|".join(map(re.escape, names)) or "(?!)"


def _run_in(conda: str, jobs: Mapping[str, Settings]) -> dict[str, Settings]:
    return {name: replace(job, conda=conda) for name, job in jobs.items()}


class Run:
    """The object that the rules query. It writes nothing unless Snakemake is about to run jobs."""

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self._call = Invocation(workflow)
        self._results = self._call.results
        environment = sources.home() / "environment.yml"
        self._conda = records.checksum(environment) if self._call.in_conda else ""
        with _one_line_errors():
            plugins.registered()  # load first, so that their errors are not blamed on the config
            self.config = self._read(config)
            self.studies = [
                StudyJobs(studies()[name], settings, self.config.seed)
                for name, settings in self.config.active_studies().items()
            ]
            self.experiments = {
                name: ExperimentJobs(name, experiment, self.config.seed, self._results)
                for name, experiment in self.config.active_experiments().items()
            }
            groups = self._groups = [*self.studies, *self.experiments.values()]
            for group in groups:
                group.description["style"] = self.config.style.model_dump()
            self._jobs = {name: job for group in groups for name, job in group.jobs.items()}
            only = require_active(self.config, os.environ.get(ONLY, ""))
            audit = records.Audit(self._results)
            self.reported = [
                group
                for group in groups
                if only in ("", group.name)
                or all(audit.is_current(*job) for job in _run_in(self._conda, group.jobs).items())
            ]
            """The job groups in the report. With ``--only``: that one and any that are current."""
        self.reported_studies = [group.name for group in self.reported if group in self.studies]
        self.is_complete = len(self.reported_studies) == len(studies())
        """Whether all the studies are in the report."""
        self._jobs["tutorial"] = Settings(
            {"seed": self.config.seed},
            ("manyserver.pipeline.jobs.notebook",),
            (sources.home() / "notebooks" / "tutorial.ipynb",),
            ("numpy", "scipy", "numba", "pandas", "matplotlib"),
        )
        self._jobs["article"] = Settings(
            {"seed": self.config.seed}, ("manyserver.pipeline.article.build",), (), ("typst",)
        )
        self._jobs["ledger"] = Settings(
            {"studies": self.reported_studies}, ("manyserver.pipeline.jobs.claims",)
        )
        titles = [[group.name, group.title] for group in self.reported]
        # The report names the studies' steps, and shows the code of their claims.
        used = {name for s in self.studies for job in s.jobs.values() for name in job.modules}
        packages = [f"manyserver.studies.{name}" for name in studies()]
        modules = ("manyserver.pipeline.report.html_report", *packages, *sorted(used))
        self._jobs["report"] = Settings({"titles": titles, "seed": self.config.seed}, modules)

    def _read(self, config: Mapping[str, Any]) -> Config:
        call, resolved = self._call, self._results / provenance.RESOLVED_CONFIG
        if call.on_node and resolved.exists():  # the config may have changed since the run began
            return resolve([read_document(resolved)])
        sources.warn_unless_running(call.snakefile_folder)
        if call.as_module:
            return resolve([Document.of("the module's config", config)])
        # Snakemake has read --configfile already, but it overlooks duplicate keys.
        return read_config(Path.cwd(), call.config_files, call.config_values)

    def steps(self, stage: str) -> list[StepFiles]:
        """Return the steps of all studies in one stage."""
        return [step for study in self.studies for step in study.steps if step.stage == stage]

    def article_inputs(self, wildcards: Any) -> list[str]:
        """List the claims, the tables they were checked on, and each study's notes and figures."""
        with _one_line_errors():
            if not self.is_complete:
                raise InputError("the article needs all five studies; turn them on, and run them")
        paths = ["results/claims.csv"]
        for group in self.studies:
            paths += [f"results/{group.name}/chapter.json", *group.checked.values()]
            paths += [f"results/{group.name}/{figure.name}.pdf" for figure in group.figures]
        return paths

    def python(self, wildcards: Any, input: Any) -> list[str]:
        """Return a job's Python command. Taking ``input`` keeps Snakemake from rerunning on it."""
        in_conda = self._call.in_conda
        # Without -P, a file in the working directory could shadow a package.
        command = ["python" if in_conda else sys.executable, "-P"]
        if sources.home() in sources.PACKAGE.parents:  # a checkout, which need not be installed
            path = filter(None, [str(sources.PACKAGE.parent), os.environ.get("PYTHONPATH")])
            return ["env", f"PYTHONPATH={os.pathsep.join(path)}", *command]
        if in_conda:
            raise InputError("conda environments need a checkout; run its Snakefile")
        return command

    def settings(self, pattern: str) -> Callable[[Any], Any]:
        """Make the input function for a job's settings file, which tells Snakemake what is stale.

        For a job that is out of date, the file is rewritten, and so is newer than the outputs. For
        any other job it is marked ``ancient``.
        """

        def settings_file(wildcards: Any) -> Any:
            path = pattern.format(**wildcards)
            if self._call.on_node:
                return ancient(path)
            name = path.removeprefix("results/run/settings/").removesuffix(".json")
            with _one_line_errors():
                if name not in self._jobs:
                    raise InputError(f"the config does not ask for the job {name}; add it there")
                written = self._out_of_date.get(name)
                if written and self._call.purpose in _WHY_REFUSED:
                    raise InputError(f"{name} is out of date, {_WHY_REFUSED[self._call.purpose]}")
            if written is None:
                return ancient(path)
            return path if self._call.purpose is Purpose.RUN else str(written)

        return settings_file

    @cached_property
    def _out_of_date(self) -> dict[str, Path]:
        """Write the settings files, and return those of the jobs that are out of date.

        All are written at once, as Snakemake lists a folder only once.
        """
        results, running = self._results, self._call.purpose is Purpose.RUN
        destroys = running or (self._call.purpose is Purpose.DELETE and results.exists())
        if destroys:
            provenance.lock(results)
        if running:
            folder = results
        else:  # a live run may be reading the real files
            self._scratch = tempfile.TemporaryDirectory(prefix="manyserver-")
            folder = Path(self._scratch.name)

        conda = self._conda
        if self._call.purpose is Purpose.REPORT:  # it runs no job, so it needs no --sdm
            conda = records.read(results / records.PROVENANCE).get("conda", "")
        audit, jobs = records.Audit(results), _run_in(conda, self._jobs)
        current = {name for name, job in jobs.items() if audit.is_current(name, job)}
        corrected = mtimes.corrections(results, current, mtimes.now_in(folder))
        self._warn_of_edits(audit, keep_copies=destroys)
        if running:
            for path, time in corrected.items():
                os.utime(path, (time, time))
            provenance.record_run(
                results, self.config, self.reported, complete=self.is_complete, conda=conda
            )
            for group in self.experiments.values():
                provenance.require_copies(group.copies)
        else:
            self._call.assume_mtimes(corrected)

        paths = {name: records.settings_file(folder, name) for name in jobs}
        for name, job in jobs.items():
            if name not in current or (running and not job.are_in(paths[name], name, results)):
                job.write(paths[name], name, results)
        return {name: path for name, path in paths.items() if name not in current}

    def _warn_of_edits(self, audit: records.Audit, *, keep_copies: bool) -> None:
        """Warn of results that were edited by hand, which Snakemake would silently delete."""
        changed = [path for name in self._jobs for path in audit.changed_outputs(name)]
        reasons = dict.fromkeys(changed, "was changed after it was made")
        executed = {f"{p.name}/notebook": f"{p.folder}/notebook.ipynb" for p in self._groups}
        for job, name in (executed | {"tutorial": "tutorial.ipynb"}).items():
            if (self._results / name).exists() and not records.finished_outputs(self._results, job):
                reasons[self._results / name] = "has no record, and may have been changed"
        for path, reason in reasons.items():
            kept = ""
            if keep_copies and path.stat().st_size > 0:
                folder = self._results / "edited" / path.parent.relative_to(self._results)
                kept = f", and a copy is kept as {provenance.keep_copy(path, folder)}"
            warnings.warn(f"{path} {reason}; it is out of date{kept}", stacklevel=2)

    def left_behind(self) -> list[str]:
        """List the results of earlier configs that no rule makes, relative to ``results/``."""
        left = self._call.made_by_no_rule(records.recorded_outputs(self._results))
        return sorted(os.path.relpath(path, self._results) for path in left)

    def refuse(self, wildcards: Any) -> None:
        """Raise an error. This is the input function of the rule ``left_behind``."""
        with _one_line_errors():
            raise InputError(
                f"{self._results / wildcards.path} is from an earlier config; restore the "
                "settings that made it, or ask for something else"
            )
