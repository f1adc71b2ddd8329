"""Explains why this Python cannot install requirements.txt, before pip fails with a long log.

It runs before anything is installed, and on any Python 3.
"""

import platform
import shutil
import sys
import sysconfig
from os import environ
from pathlib import Path


def can_compile() -> bool:
    """Return whether a C compiler and Python's headers are installed."""
    compiler = (environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]
    return bool(shutil.which(compiler)) and Path(sysconfig.get_path("include"), "Python.h").exists()


def obstacle(version: tuple, system: str, machine: str) -> str:
    """Return why installing would fail, or "". Check the wheels again when the pins change."""
    if version < (3, 11):
        return "Python 3.11 or later is needed: make PYTHON=python3.11"
    if (system, machine) == ("Darwin", "x86_64"):
        return (
            "The pinned numba has no wheel for Intel Macs. On Apple silicon, use an arm64 Python. "
            "Otherwise take an older numba, in an environment of your own with Python 3.11 to "
            "3.13: pip install --prefer-binary . && manyserver reproduce"
        )
    if version >= (3, 14) and not can_compile():
        return (
            "Snakemake needs immutables, which has no wheel for Python 3.14 and later. Install a C "
            "compiler and Python's headers, or use an older Python: make PYTHON=python3.13"
        )
    return ""


if __name__ == "__main__":
    sys.exit(obstacle(sys.version_info[:2], platform.system(), platform.machine()) or 0)
