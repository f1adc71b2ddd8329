"""The Python that runs the jobs. With ``--sdm conda`` it is not the one that runs Snakemake."""

import platform
import re
from collections.abc import Iterator
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

from manyserver.pipeline.jobs import records


def _installed() -> Iterator[tuple[str, str]]:
    """Each package's name and version. Parsing all of their metadata would slow every run."""
    for package in distributions():
        text = package.read_text("METADATA") or package.read_text("PKG-INFO") or ""
        name, version = (re.search(rf"(?m)^{key}: (\S+)", text) for key in ("Name", "Version"))
        if name and version:
            yield name[1].lower(), version[1]


def _of_this_process() -> dict[str, Any]:
    return {
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        "packages": dict(sorted(_installed())),
    }


def before_the_jobs(results: Path, conda: str) -> dict[str, Any]:
    """For a run's provenance. ``conda`` is as in ``Settings``.

    Conda's environment may not exist yet, so all that is known is what its jobs have said before.
    """
    if not conda:
        return _of_this_process()
    earlier = records.read(results / records.PROVENANCE)
    known = earlier if earlier.get("conda") == conda else {}
    return {"conda": conda} | {key: known.get(key) for key in ("python", "platform", "packages")}


def fill_in(results: Path) -> None:
    """Put this job's versions into the provenance. Jobs side by side write the same."""
    path = results / records.PROVENANCE
    records.write(path, records.read(path) | _of_this_process())
