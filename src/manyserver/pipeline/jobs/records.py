"""Job settings and file checksums, which together determine whether a job is up to date.

Snakemake cannot do this: it compares times, and its metadata in ``.snakemake/`` may be deleted.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from manyserver import files
from manyserver.pipeline.jobs import sources

PROVENANCE = "run/provenance.json"
RUN_ID = "run/.id"
"""The file that identifies the latest run, so that a job can detect that its run was superseded."""
COPIES = "run/inputs"
"""The folder with copies of the config's input files, as they were when the run began."""
_RECORDS = "run/records"
_CHECKSUM_DIGITS = 12


@cache
def _version(package: str) -> str:
    from importlib.metadata import version  # slow to load, and only the workflow asks

    return version(package)


@dataclass(frozen=True)
class Settings:
    """Everything that one job depends on, apart from its input files."""

    arguments: Mapping[str, Any]
    modules: tuple[str, ...]
    """The modules that do the work. What they import counts too."""
    files: tuple[Path, ...] = ()
    packages: tuple[str, ...] = ("numpy", "scipy", "numba", "pandas")
    conda: str = ""
    """With ``--sdm conda``, the checksum of ``environment.yml``. It replaces the package versions
    in the fingerprint, as Snakemake's own Python cannot know them."""

    @cached_property
    def source(self) -> str:
        return sources.source_hash(self.modules, self.files)

    @cached_property
    def fingerprint(self) -> str:
        parts = [self.arguments, self.source, self.conda or list(map(_version, self.packages))]
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()

    def _content(self, job: str, results: Path) -> dict[str, Any]:
        about = {"job": job, "results": results, "fingerprint": self.fingerprint}
        content = about | {"source": self.source} | vars(self)
        return json.loads(json.dumps(content, default=str))

    def write(self, path: Path, job: str, results: Path) -> None:
        # Include the time, as Snakemake ignores a newer input whose content is unchanged.
        write(path, self._content(job, results) | {"written": datetime.now(UTC)})

    def are_in(self, path: Path, job: str, results: Path) -> bool:
        """Return whether the file holds these settings. Moving a checkout invalidates its paths."""
        return self._content(job, results).items() <= read(path).items()


class Audit:
    """Compares the jobs' records with their current settings and files."""

    def __init__(self, results: Path) -> None:
        self._results = results
        self._checksum = cache(lambda path: checksum(Path(path)))

    def is_current(self, job: str, settings: Settings) -> bool:
        record = read(record_file(self._results, job))
        if record.get("settings") != settings.fingerprint:
            return False
        both = record["inputs"] | record["outputs"]
        unchanged = all(self._checksum(path) == known for path, known in both.items())
        return unchanged and settings_file(self._results, job).exists()

    def changed_outputs(self, job: str) -> list[Path]:
        """Return the outputs that were emptied or edited after the job wrote them."""
        outputs = finished_outputs(self._results, job).items()
        return [Path(path) for path, known in outputs if self._checksum(path) not in (known, "")]


def finished_outputs(results: Path, job: str) -> dict[str, str]:
    """Return a job's outputs with their checksums; empty if it has no record or did not finish."""
    record = read(record_file(results, job))
    return record["outputs"] if "settings" in record else {}


def settings_file(results: Path, job: str) -> Path:
    return results / "run" / "settings" / f"{job}.json"


def record_file(results: Path, job: str) -> Path:
    return results / _RECORDS / f"{job}.json"


def checksum(path: Path) -> str:
    """Return the SHA-256 of a file, or an empty string if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


def copy_name(path: Path) -> Path:
    """Return ``<checksum>/<name>``, so that different versions of a file get different copies."""
    return Path(checksum(path)[:_CHECKSUM_DIGITS], path.name)


def checksums(paths: Iterable[Path]) -> dict[str, str]:
    return {str(path): checksum(path) for path in paths}


def read(path: Path) -> dict[str, Any]:
    """Read a settings file or a record. A missing or damaged one gives an empty dict."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def write(path: Path, content: Mapping[str, Any]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    files.write_text(path, json.dumps(content, indent=1, default=str) + "\n")


def recorded_outputs(results: Path) -> set[str]:
    """Return every file that a job has written or begun to write."""
    found = (results / _RECORDS).rglob("[!.]*.json")
    return {path for record in found for path in read(record).get("outputs", ())}
