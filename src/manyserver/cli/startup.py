"""Prepares the environment for the libraries, also on cluster nodes and in containers."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path


def prepare() -> None:
    """Unset environment variables that would interfere, and provide writable folders."""
    os.environ.pop("MPLBACKEND", None)  # charts go to files, and that backend may not be installed
    os.environ.pop("SNAKEMAKE_PROFILE", None)  # only --profile sends jobs to a cluster
    if os.path.expanduser("~") == "~":  # neither HOME nor a passwd entry  # noqa: PTH111
        _use_temporary_folder("HOME")
    # Snakemake fails without a cache folder, Matplotlib complains, and numba compiles anew.
    for variable, usual in (("XDG_CACHE_HOME", "~/.cache"), ("XDG_CONFIG_HOME", "~/.config")):
        folder = Path(os.path.expanduser(os.environ.get(variable) or usual))  # noqa: PTH111
        nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
            _use_temporary_folder(variable)


def _use_temporary_folder(variable: str) -> None:
    os.environ[variable] = tempfile.mkdtemp(prefix="manyserver-")
    atexit.register(shutil.rmtree, os.environ[variable], ignore_errors=True)
