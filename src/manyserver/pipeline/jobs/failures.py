"""Diagnoses why a job failed, which its log does not always show."""

import os
import signal
import tempfile
from pathlib import Path

_TRIAL_BYTES = 2**20


def describe_exit(status: int) -> str:
    """Describe how a process ended. As in ``subprocess``, a negative status is a signal."""
    if status == -signal.SIGKILL:
        return "was killed, perhaps for lack of memory"
    if status < 0:
        return f"was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"ended with status {status}"


def cause(log: Path, status: int, from_executor: str) -> str:
    """Give the cause in one line, from a disk test, the log, the exit status and the executor."""
    try:  # a full disk also cuts the log short, and only writing reveals a quota
        with tempfile.TemporaryFile(dir=next(filter(Path.exists, log.parents))) as trial:
            trial.write(os.urandom(_TRIAL_BYTES))
    except OSError as error:
        return f"cannot write to {Path.cwd()}: {error.strerror}"
    text = log.read_text("utf-8", "replace").strip() if log.exists() else ""
    last_line = text.rpartition("\n")[2] if status > 0 else ""
    message = "; ".join(filter(None, [last_line, from_executor.strip().partition("\n")[0]]))
    return (message or f"it {describe_exit(status)}") + (f" (see {log})" if text else "")
