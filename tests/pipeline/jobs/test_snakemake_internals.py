import errno
import getpass
import logging
import os
import subprocess
import threading
from unittest import mock

import pytest
from snakemake_interface_logger_plugins.common import LogEvent

from manyserver.pipeline.jobs import snakemake_internals


def test_no_timer_of_the_scheduler_outlives_a_run(monkeypatch):
    timer = threading.Timer(600, print)
    timer.daemon = True
    monkeypatch.setattr("signal.signal", lambda *_: None)  # pytest keeps its own handler
    monkeypatch.setattr("logging.raiseExceptions", True)  # and gets this back afterwards
    monkeypatch.setattr("snakemake.cli.main", lambda _: timer.start())
    assert snakemake_internals.main([], brief=False) == 0
    assert timer.finished.is_set()


def test_a_user_without_a_passwd_entry_gets_a_name(monkeypatch):
    monkeypatch.setattr("pwd.getpwuid", mock.Mock(side_effect=KeyError))
    workflow = mock.Mock(**{"modifier.modify_path": str})
    with mock.patch.dict(os.environ, clear=True):
        snakemake_internals.Invocation(workflow)
        assert getpass.getuser() == str(os.getuid())


@pytest.fixture
def report(tmp_path, capsys):
    """The line for a job that fails with an exit status, or of which an executor says something."""

    def report(status, logged="", said=None):
        (log := tmp_path / "job.log").write_text(logged)
        job = {"jobid": 1, "rule_name": "job", "wildcards": {}, "log": [log], "rule_msg": said}
        error = f"CalledProcessError: {subprocess.CalledProcessError(status, 'job')}"
        events = [LogEvent.JOB_INFO, *([LogEvent.ERROR] if status else []), LogEvent.JOB_ERROR]
        lines = snakemake_internals._OneLinePerJob()
        for event in events:
            about = {"event": event, "levelno": logging.ERROR, "msg": error if status else ""}
            lines.filter(logging.makeLogRecord(job | about))
        return capsys.readouterr().err.removeprefix("error in job: ").replace(str(log), "LOG")

    return report


@pytest.mark.parametrize(
    ("failure", "line"),
    [
        ((1, "Traceback\nValueError: no\n"), "ValueError: no (see LOG)"),
        ((3,), "it ended with status 3"),
        ((-9,), "it was killed, perhaps for lack of memory"),
        ((137, "warning: slow\n"), "it was killed, perhaps for lack of memory (see LOG)"),
        ((139,), "it was ended by signal 11 (Segmentation fault"),
        ((0, "", "sbatch failed.For further error details see"), "sbatch failed.\n"),
        ((0, "warning: slow", "status is TIMEOUT"), "warning: slow; status is TIMEOUT (see LOG)"),
    ],
)
def test_a_failed_job_is_reported_with_its_cause(report, failure, line):
    assert report(*failure).startswith(line)


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EDQUOT])
def test_a_full_disk_is_named(report, number):
    with mock.patch("tempfile.TemporaryFile", side_effect=OSError(number, os.strerror(number))):
        assert report(1, "Traceb").endswith(f": {os.strerror(number)}\n")
