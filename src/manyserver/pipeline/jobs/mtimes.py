"""Aligns the results' modification times with their records, for Snakemake to compare.

A job that is out of date gets a new settings file, which must look newer than its outputs. And no
input of a current job may look newer than its outputs. A copy, an archive or another machine's
clock can break either.
"""

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path

from manyserver.pipeline.jobs import records

_COARSEST_RESOLUTION = 2
"""Some file systems round a date to this many seconds."""


def now_in(folder: Path) -> float:
    """By the folder's own clock, which on a file server need not be this machine's."""
    with tempfile.TemporaryFile(dir=folder) as probe:
        return os.fstat(probe.fileno()).st_mtime


def corrections(results: Path, current_jobs: Iterable[str], now: float) -> dict[Path, float]:
    """The date that each file should get; nothing if no date misleads."""
    made = {*map(Path, records.recorded_outputs(results)), *results.glob("run/benchmarks/**/*.tsv")}
    found = {*made, *results.rglob("[!.]*")}
    times = {path: path.stat().st_mtime for path in found if path.is_file()}
    # Snakemake takes the date 0, which some archives give every file, for no date.
    impossible = [path for path, time in times.items() if not 0 < time < now]
    if not impossible and all(_in_order(results, job, times) for job in current_jobs):
        return {}
    # With one date, no result is newer than another. It is the later of the two, so that a rule
    # of the user's may run once too often, but never too seldom.
    earlier, later = now - 2 * _COARSEST_RESOLUTION, now - _COARSEST_RESOLUTION
    return dict.fromkeys(impossible, earlier) | dict.fromkeys(made & times.keys(), later)


def _in_order(results: Path, job: str, times: dict[Path, float]) -> bool:
    record = records.read(records.record_file(results, job))
    # Snakemake counts a job's timings among its outputs.
    outputs = [*map(Path, record.get("outputs", ())), results / "run" / "benchmarks" / f"{job}.tsv"]
    read = [times[path] for path in map(Path, record.get("inputs", ())) if path in times]
    written = [times[path] for path in outputs if path in times]
    return not (read and written) or max(read) <= min(written)
