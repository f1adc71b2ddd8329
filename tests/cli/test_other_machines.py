"""The commands and the set-up, on systems and with settings that are not ours."""

import os
import runpy
import sys
from pathlib import Path
from unittest import mock

import pytest

from manyserver.cli import reproduce, startup
from manyserver.cli.main import main
from manyserver.pipeline.jobs import sources


@pytest.fixture(autouse=True)
def _own_environment():
    with mock.patch.dict(os.environ):
        yield


def test_snakemake_inherits_no_profile_and_no_backend(monkeypatch):
    inherited = {"SNAKEMAKE_PROFILE": "slurm", "MPLBACKEND": "not_installed"}
    os.environ.update(inherited)
    monkeypatch.setattr(reproduce, "run", lambda _: len(inherited.keys() & os.environ.keys()))
    assert main(["reproduce"]) == 0


def test_a_user_without_a_home_gets_one(monkeypatch):
    monkeypatch.setattr("pwd.getpwuid", mock.Mock(side_effect=KeyError))
    del os.environ["HOME"]
    startup.prepare()
    assert os.access(Path.home(), os.W_OK)


def test_on_windows_reproduce_names_wsl(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(sys, "platform", "win32")
    assert main(["reproduce", "--directory", str(tmp_path / "new")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "WSL" in line
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("python", "compiler", "advice"),
    [
        (((3, 10), "Linux", "x86_64"), True, "3.11 or later"),
        (((3, 13), "Linux", "x86_64"), False, ""),
        (((3, 14), "Linux", "x86_64"), False, "C compiler"),
        (((3, 14), "Linux", "x86_64"), True, ""),
        (((3, 12), "Darwin", "x86_64"), True, "Intel Macs"),
        (((3, 12), "Darwin", "arm64"), False, ""),
    ],
)
def test_make_says_why_pip_would_fail(monkeypatch, tmp_path, python, compiler, advice):
    script = runpy.run_path(str(sources.home() / "workflow" / "scripts" / "check_python.py"))
    (tmp_path / "Python.h").touch()
    monkeypatch.setattr("sysconfig.get_path", lambda _: tmp_path)
    os.environ["CC"] = "sh" if compiler else "not-installed"
    said = script["obstacle"](*python)
    assert advice in said
    assert bool(said) == bool(advice)
