"""Records the jobs' Python and package versions. With ``--sdm conda`` they are not Snakemake's."""

import platform
import re
from collections.abc import Iterator
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

from manyserver.pipeline.jobs import records


def _installed() -> Iterator[tuple[str, str]]:
    """Yield each package's name and version. Parsing the full metadata would slow every run."""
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
    """Describe the jobs' environment for the provenance. ``conda`` is as in ``Settings``.

    A conda environment may not exist yet, so only what its earlier jobs recorded is known.
    """
    if not conda:
        return _of_this_process()
    earlier = records.read(results / records.PROVENANCE)
    known = earlier if earlier.get("conda") == conda else {}
    return {"conda": conda} | {key: known.get(key) for key in ("python", "platform", "packages")}


def fill_in(results: Path) -> None:
    """Add this job's package versions to the provenance. Parallel jobs write the same content."""
    path = results / records.PROVENANCE
    records.write(path, records.read(path) | _of_this_process())
