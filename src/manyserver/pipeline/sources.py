"""Where the workflow's own files are, and hashes that tell when they have changed."""

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]


def home() -> Path:
    """The folder with the Snakefile: the checkout, or the copy that a wheel carries."""
    carried = PACKAGE / "_workflow"
    return carried if carried.is_dir() else PACKAGE.parents[1]


def python_files(*patterns: str) -> set[Path]:
    """The package's modules that match any pattern."""
    return {path for pattern in patterns for path in PACKAGE.glob(f"{pattern}.py")}


@cache
def _file_hash(path: Path) -> str:
    # A notebook that is yet to be written should fail its own job, and no other.
    content = path.read_bytes() if path.exists() else b""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def source_hash(paths: Iterable[Path]) -> str:
    """A hash of the files' contents. Where they are installed does not enter."""
    return hashlib.sha256("".join(sorted(map(_file_hash, paths))).encode()).hexdigest()
