"""How long the workflow takes after one edit, beside a Snakemake that has nothing to do."""

import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from measure import Target, at_most, figure
from page import table

CONFIG = """
studies: null
experiments:
  mine: {{service: M, servers: [10, 100, 1000], beta: {beta}, methods: exact}}
"""
IDLE_SNAKEFILE = 'rule idle:\n    output: "Snakefile"\n'
EDITS = [tenths / 10 for tenths in range(11, 22)]
JOBS = ("mine/exact", "mine/limit", "mine/errors", "mine/notebook", "report")


def seconds_of(folder: Path, *module: str) -> float:
    """By the wall clock, as the work is spread over processes."""
    # Python keeps its bytecode, as it does for a user.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    start = time.perf_counter()
    command = [sys.executable, "-m", *module, "--cores", "2"]
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def job_seconds(project: Path, job: str) -> float:
    with (project / "results" / "run" / "benchmarks" / f"{job}.tsv").open() as file:
        return float(next(csv.DictReader(file, delimiter="\t"))["s"])


def edit_loop() -> tuple[str, list[Target]]:
    with tempfile.TemporaryDirectory() as idle_name, tempfile.TemporaryDirectory() as name:
        idle, project = Path(idle_name), Path(name)
        (idle / "Snakefile").write_text(IDLE_SNAKEFILE)

        def after_edit(beta: float) -> float:
            (project / "config.yaml").write_text(CONFIG.format(beta=beta))
            return seconds_of(project, "manyserver", "reproduce")

        after_edit(1)
        rounds = [
            [
                seconds_of(idle, "snakemake"),
                after_edit(beta),
                *(job_seconds(project, j) for j in JOBS),
            ]
            for beta in EDITS
        ]
    columns = list(zip(*rounds, strict=True))
    typical, fastest = ([pick(column) for column in columns] for pick in (median, min))
    ratio = median(edit / idle for idle, edit, *_ in rounds)
    header = ["", "idle Snakemake, s", "after an edit, s", *(j.split("/")[-1] for j in JOBS)]
    rows = [
        ["median", *map(figure, [*typical, ratio])],
        ["fastest", *map(figure, [*fastest, fastest[1] / fastest[0]])],
    ]
    return table([*header, "ratio"], rows), [
        at_most("A run after one edit: time over an idle Snakemake's", 4, ratio)
    ]
