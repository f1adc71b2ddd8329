import signal
import subprocess
import sys

import pytest

from manyserver.pipeline.jobs import launch

JOB = """
import pathlib, signal, time
try:
    signal.raise_signal(signal.SIGINT)
except KeyboardInterrupt:
    pathlib.Path("unwound").touch()
    {response}
"""


def status_of(folder, response, inherited=signal.SIG_DFL):
    (folder / "a_job.py").write_text(JOB.format(response=response))
    return subprocess.run(
        [sys.executable, "-m", launch.__name__, "-m", "a_job"],
        cwd=folder,
        preexec_fn=lambda: signal.signal(signal.SIGINT, inherited),
        capture_output=True,
        timeout=120,
        check=False,
    ).returncode


@pytest.mark.parametrize(
    "response",
    ["raise", "time.sleep(600)", "raise ImportError"],
    ids=["passed on", "swallowed, as by numba's compiler", "disguised, as in an import"],
)
def test_ctrl_c_unwinds_a_job_and_ends_it_by_that_signal(tmp_path, response):
    assert status_of(tmp_path, response) == -signal.SIGINT
    assert (tmp_path / "unwound").exists()


def test_a_job_of_a_run_in_the_background_still_ignores_ctrl_c(tmp_path):
    assert status_of(tmp_path, "raise", inherited=signal.SIG_IGN) == 0
