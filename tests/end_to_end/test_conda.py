"""Jobs in another Python than Snakemake's, as with ``--sdm conda``. A script stands in for it."""

import json
import os
import shlex
import shutil
import sys

import pytest

pytestmark = pytest.mark.end_to_end

CONFIG = {
    "studies": None,
    "experiments": {"a": {"service": "M", "servers": 5, "beta": 1, "methods": "exact"}},
}
TABLE = "results/experiments/a/methods/exact.csv"
SNAKEFILE = """
import manyserver as ms
from manyserver.pipeline.jobs.snakemake_internals import Invocation

Invocation.in_conda = {in_conda}

include: ms.snakefile()
"""


def other_python(folder):
    """Make a ``python`` that has one package more, and return the PATH that finds it."""
    package = folder / "only_here-1.0.dist-info"
    package.mkdir(parents=True)
    (package / "METADATA").write_text("Name: only_here\nVersion: 1.0\n")
    lines = [
        "#!/bin/sh",
        f'export PYTHONPATH="$PYTHONPATH":{shlex.quote(str(folder))}',
        f'exec {shlex.quote(sys.executable)} "$@"',
    ]
    (folder / "python").write_text("\n".join(lines))
    (folder / "python").chmod(0o755)
    return f"{folder}{os.pathsep}{os.defpath}"


def test_provenance_and_reruns_follow_the_python_of_the_jobs(project, snakemake_command, tmp_path):
    work = project(snakemake_command, tmp_path, CONFIG, PATH=other_python(tmp_path / "conda"))

    def run(in_conda):
        """The jobs that ran, and whether the provenance names the other Python's package."""
        (tmp_path / "Snakefile").write_text(SNAKEFILE.format(in_conda=in_conda))
        shutil.rmtree(tmp_path / ".snakemake", ignore_errors=True)
        jobs = work.jobs_of(TABLE)
        provenance = json.loads((work.results / "run" / "provenance.json").read_text())
        return jobs, "only_here" in provenance["packages"]

    assert run(in_conda=True) == ({"a/exact"}, True)
    assert run(in_conda=True) == (set(), True)
    (tmp_path / "Snakefile").write_text(SNAKEFILE.format(in_conda=False))
    assert "Report created" in work.run(TABLE, "--report", "made.html")
    assert run(in_conda=False) == ({"a/exact"}, False)
