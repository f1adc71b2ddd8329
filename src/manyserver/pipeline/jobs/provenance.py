"""Prepares a run: locks the results folder, and records the config, inputs and provenance."""

import shutil
import uuid
from collections.abc import Iterable, Sequence
from pathlib import Path

import filelock
import yaml

from manyserver import files
from manyserver.model.errors import InputError
from manyserver.pipeline.config.model import Config, with_file_names
from manyserver.pipeline.jobs import environment, records, sources
from manyserver.pipeline.jobs.job_groups import JobGroup

RESOLVED_CONFIG = "run/config.yaml"

_held: dict[Path, filelock.BaseFileLock] = {}


def lock(results: Path) -> None:
    """Lock ``results`` until this process ends.

    The operating system releases this lock however the process dies, unlike Snakemake's own lock.
    """
    if results in _held:
        return
    (results / "run").mkdir(parents=True, exist_ok=True)
    held = filelock.FileLock(results / "run" / ".lock", thread_local=False)
    try:
        held.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(
            f"{Path.cwd()} is in use by another run; wait for it to end, or use another --directory"
        ) from None
    _held[results] = held
    records.write(results / records.RUN_ID, {"run": uuid.uuid4()})
    for leftover in results.rglob(files.UNFINISHED):
        leftover.unlink(missing_ok=True)


def keep_copy(path: Path, folder: Path) -> Path:
    """Copy a file to ``folder/<checksum>/<name>``."""
    copy = folder / records.copy_name(path)
    if records.checksum(copy) != records.checksum(path):
        copy.parent.mkdir(parents=True, exist_ok=True)
        with files.atomic(copy) as temporary:
            shutil.copyfile(path, temporary)
    return copy


def require_copies(copies: Iterable[Path]) -> None:
    """Raise if an input file changed between being read and being copied."""
    for copy in copies:
        if records.copy_name(copy).parent.name != copy.parent.name:
            raise InputError(f"{copy.name} was changed while the run was starting; run again")


def _write_config(results: Path, config: Config) -> None:
    """Write the resolved config, with copies of its input files, so that it runs anywhere."""
    path = results / RESOLVED_CONFIG

    def copied(name: str) -> str:
        return keep_copy(Path(name), results / records.COPIES).relative_to(path.parent).as_posix()

    content = config.model_dump(mode="json", exclude_none=True)
    content["standalone"] = True
    # Keep the nulls of whatever is switched off, as an omitted study would be switched on.
    for section in ("studies", "experiments"):
        content[section] = {n: content[section].get(n) for n in dict(getattr(config, section))}
    content = with_file_names(content, copied)
    text = yaml.safe_dump(content, sort_keys=False, allow_unicode=True, default_flow_style=None)
    files.write_text(path, text)


def record_run(
    results: Path, config: Config, groups: Sequence[JobGroup], *, complete: bool, conda: str = ""
) -> None:
    """Store all that is needed to repeat the run. It is ``complete`` if it has every study."""
    _write_config(results, config)
    code = {*sources.files_in(sources.PACKAGE), *(sources.home() / "notebooks").glob("*.ipynb")}
    jobs = {name: job.arguments for group in groups for name, job in group.jobs.items()}
    run = {
        "source_hash": sources.source_hash((), sorted(code)),
        "seed": config.seed,
        "seeds": {name: job["seed"] for name, job in jobs.items() if job.get("seed") is not None},
        "parts": [group.folder for group in groups],
        "jobs": list(jobs),
        "complete": complete,
        **environment.before_the_jobs(results, conda),
    }
    records.write(results / records.PROVENANCE, run)
