"""Repairs the results' modification times, so that Snakemake agrees with the job records.

A job that is out of date gets a new settings file, which must look newer than its outputs. No input
of an up-to-date job may look newer than its outputs. Copying, unpacking an archive or another
machine's clock can break either condition.
"""

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path

from manyserver.pipeline.jobs import records

_COARSEST_RESOLUTION = 2
"""Some file systems round modification times to this many seconds."""


def now_in(folder: Path) -> float:
    """Return the time on the folder's file system, which may differ from this machine's clock."""
    with tempfile.TemporaryFile(dir=folder) as probe:
        return os.fstat(probe.fileno()).st_mtime


def corrections(results: Path, current_jobs: Iterable[str], now: float) -> dict[Path, float]:
    """Return the modification time that each file should get; empty if none is misleading."""
    made = {*map(Path, records.recorded_outputs(results)), *results.glob("run/benchmarks/**/*.tsv")}
    found = {*made, *results.rglob("[!.]*")}
    times = {path: path.stat().st_mtime for path in found if path.is_file()}
    # Snakemake treats the time 0, which some archives give every file, as unknown.
    impossible = [path for path, time in times.items() if not 0 < time < now]
    if not impossible and all(_in_order(results, job, times) for job in current_jobs):
        return {}
    # With equal times, no result is newer than another. Results get the later time, so that a
    # user's own rule may run once too often, but is never skipped.
    earlier, later = now - 2 * _COARSEST_RESOLUTION, now - _COARSEST_RESOLUTION
    return dict.fromkeys(impossible, earlier) | dict.fromkeys(made & times.keys(), later)


def _in_order(results: Path, job: str, times: dict[Path, float]) -> bool:
    record = records.read(records.record_file(results, job))
    # Snakemake counts a job's benchmark file among its outputs.
    outputs = [*map(Path, record.get("outputs", ())), results / "run" / "benchmarks" / f"{job}.tsv"]
    read = [times[path] for path in map(Path, record.get("inputs", ())) if path in times]
    written = [times[path] for path in outputs if path in times]
    return not (read and written) or max(read) <= min(written)
