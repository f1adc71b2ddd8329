"""Starts a notebook's kernel with this Python, whatever other Jupyter kernels are installed.

Jupyter would import its client before starting the kernel. Here the two load in parallel.
"""

import os
import signal
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from manyserver import files
from manyserver.pipeline.jobs import launch

# The path of a Unix socket is limited to a little over 100 bytes.
_LONGEST_FOLDER = 70
_CHANNELS = ("shell", "iopub", "stdin", "control", "hb")
# Every notebook needs these, and the kernel has nothing else to do until papermill has loaded.
_WHILE_WAITING = "__import__('pandas'); __import__('matplotlib.figure')"


@contextmanager
def kernel_in(folder: Path) -> Iterator[Any]:
    """Start a kernel in ``folder``, and yield its manager without waiting for it to be ready."""
    parent = None if len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_FOLDER else "/tmp"
    with tempfile.TemporaryDirectory(dir=parent) as scratch:
        # Sockets in a private folder: parallel notebooks would race for TCP ports.
        connection = {"transport": "ipc", "ip": f"{scratch}/kernel", "key": uuid.uuid4().hex}
        ports = {f"{channel}_port": i for i, channel in enumerate(_CHANNELS, start=1)}
        files.write_json(Path(scratch, "kernel.json"), connection | ports)
        with _process(Path(scratch, "kernel.json"), folder) as process:
            from manyserver.pipeline.jobs.kernel_client import manager_of

            with manager_of(process, connection | ports) as manager:
                yield manager


@contextmanager
def _process(connection_file: Path, folder: Path) -> Iterator[subprocess.Popen[bytes]]:
    command = [sys.executable, "-P", "-m", launch.__name__, "-m", "ipykernel_launcher"]
    command += ["-f", str(connection_file), "--HistoryManager.hist_file=:memory:"]
    command.append(f"--IPKernelApp.exec_lines={_WHILE_WAITING}")
    no_start_up_files = {"IPYTHONDIR": str(connection_file.parent), "MATPLOTLIBRC": os.devnull}
    ends_with_this_process = {"JPY_PARENT_PID": str(os.getpid())}
    with subprocess.Popen(
        command,
        cwd=folder,
        env=os.environ | no_start_up_files | ends_with_this_process,
        stdin=subprocess.DEVNULL,
        start_new_session=True,  # so that any process started by a cell is killed with the kernel
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError, PermissionError):  # it has died already
                os.killpg(process.pid, signal.SIGKILL)
