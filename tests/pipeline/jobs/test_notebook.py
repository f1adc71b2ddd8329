"""A notebook's kernel: it loses no output, leaves nothing behind, and its death is explained."""

import subprocess
import sys
import time

import nbformat
import psutil
import pytest
import zmq

from manyserver.model.errors import ManyserverError
from manyserver.pipeline.jobs import kernel_client, notebook, notebook_kernel

STARTS_A_CHILD = "import os, subprocess; print(os.getpid(), subprocess.Popen(['sleep', '600']).pid)"


@pytest.fixture(autouse=True)
def no_socket_stays_open(monkeypatch):
    sockets, create = [], zmq.Context.socket

    def noting(*given, **named):
        sockets.append(create(*given, **named))
        return sockets[-1]

    monkeypatch.setattr(zmq.Context, "socket", noting)
    yield
    assert [socket for socket in sockets if not socket.closed] == []


@pytest.fixture
def execute(tmp_path, monkeypatch):
    """Run a notebook of one cell, and return what it printed."""
    monkeypatch.setattr(notebook_kernel, "_WHILE_WAITING", "pass")

    def execute(code):
        parameters = "directory = ''\noutput = ''"
        cells = [nbformat.v4.new_code_cell(code), nbformat.v4.new_code_cell(parameters)]
        cells[1].metadata.tags = ["parameters"]
        about = {"kernelspec": {"name": "python3", "language": "python", "display_name": "Python"}}
        nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=about), tmp_path / "a.ipynb")
        notebook.execute([], [tmp_path / "notebook.ipynb"], str(tmp_path / "a.ipynb"), {})
        return nbformat.read(tmp_path / "notebook.ipynb", as_version=4).cells[0].outputs[0].text

    return execute


def ends(pid):
    deadline = time.monotonic() + 60
    while time.monotonic() < deadline:
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.05)
    return False


def test_the_kernel_and_all_that_it_started_end_with_the_notebook(execute, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "not_installed")
    own, child = map(int, execute(f"import matplotlib; {STARTS_A_CHILD}").split())
    assert ends(own)
    assert ends(child)


def test_the_kernel_ends_with_a_job_that_was_killed(tmp_path):
    job = (
        "import asyncio, os, pathlib\n"
        "from manyserver.pipeline.jobs.notebook_kernel import kernel_in\n"
        "with kernel_in(pathlib.Path()) as manager:\n"
        "    client = manager.client()\n"
        "    client.start_channels()\n"
        "    asyncio.run(client.wait_for_ready(60))\n"
        "    pathlib.Path('pid').write_text(str(manager.provisioner.process.pid))\n"
        "    os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", job], cwd=tmp_path, check=True)
    assert ends(int((tmp_path / "pid").read_text()))


def test_a_kernel_that_dies_as_it_starts_is_reported(execute, monkeypatch, tmp_path):
    monkeypatch.setattr(notebook_kernel, "_WHILE_WAITING", "__import__('os')._exit(1)")
    with pytest.raises(ManyserverError, match="ended as it started"):
        execute("print(1)")
    assert not (tmp_path / "notebook.ipynb").exists()


def test_a_kernel_that_is_never_used_is_closed_too(tmp_path):
    with notebook_kernel.kernel_in(tmp_path) as manager:
        pid = manager.provisioner.process.pid
    assert ends(pid)


def test_a_kernel_that_is_slow_to_start_is_reported(execute, monkeypatch):
    monkeypatch.setattr(kernel_client, "_STARTUP_SECONDS", 0)
    with pytest.raises(ManyserverError, match="did not start within 0 s"):
        execute("print(1)")


def test_a_kernel_that_dies_in_a_cell_is_reported(execute, tmp_path):
    with pytest.raises(ManyserverError, match=r"a\.ipynb, the kernel was killed, .* of memory"):
        execute("import os; os.kill(os.getpid(), 9)")
    assert not (tmp_path / "notebook.ipynb").exists()
