"""Locates the workflow's files, and hashes the source code that a job depends on."""

import hashlib
import re
import warnings
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

from manyserver.model.errors import ManyserverError

PACKAGE = Path(__file__).resolve().parents[2]
# Every job depends on all files in these folders, as some are imported dynamically.
_TAKEN_WHOLE = ("model", "numerics", "modes", "exact_methods", "limits", "simulation")
_NO_EDITOR_FILES = "[!.#]*[!~]"  # leaves out the swap files and backups of editors
# Imports are found by regular expressions, as `ast` would add half a second to every start.
_IMPORT = re.compile(
    r"^\s*(?:from ((?:manyserver|\.)[\w.]*) import (\([^)]*\)|.*)|import (manyserver[\w.]*))", re.M
)
_ALIAS_OR_COMMENT = re.compile(r"\bas \w+|#.*")
_PUBLIC_NAME = re.compile(r"\b(?:ms|manyserver)\.(\w+)")
# In a notebook's file, each line of a cell is a JSON string.
_JSON_QUOTES = re.compile(r'^\s*"|(\\n)?",?$', re.M)


def home() -> Path:
    """Return the folder of the Snakefile: the checkout, or the copy inside an installed wheel."""
    carried = PACKAGE / "_workflow"
    return carried if carried.is_dir() else PACKAGE.parents[1]


def snakefile() -> str:
    """Return the path of the workflow's Snakefile, for a Snakemake ``module`` or ``include``.

    Returns
    -------
    str
        An absolute path, in the checkout or in the installed package.

    References
    ----------
    Mölder et al. (2021), Sustainable data analysis with Snakemake, F1000Research 10:33.
    """
    return str(home() / "Snakefile")


def warn_unless_running(*folders: Path) -> None:
    """Warn if one of the folders is a checkout other than the one whose code is running."""
    for folder in folders:
        source = folder / "src" / "manyserver"
        if source.is_dir() and (folder / "Snakefile").exists() and not source.samefile(PACKAGE):
            warnings.warn(
                f"this run uses {PACKAGE}, and not the source and notebooks in {folder}; for "
                "those, use make reproduce or pip install --editable .",
                stacklevel=2,
            )
            return


def source_hash(modules: Iterable[str], files: Iterable[Path] = ()) -> str:
    """Hash the files and all source that they and the modules use, independently of location."""
    files = list(files)
    source = source_files(modules, files)
    hashes = [*sorted(map(_file_hash, source)), *map(_file_hash, files)]
    return hashlib.sha256("".join(hashes).encode()).hexdigest()


def source_files(modules: Iterable[str], files: Iterable[Path] = ()) -> set[Path]:
    """Find the package's files that the modules, and any notebooks in ``files``, depend on.

    These are the model, the three methods, the modules themselves, and all that they import,
    directly or not. A missing module is an error, as skipping it would hide its edits.
    """
    pending = {_required(module) for module in modules}
    for path in files:
        if path.suffix == ".ipynb" and path.exists():
            pending |= _used_by(path)
    found = set(_whole_folders())
    while pending := pending - found:
        found |= pending
        pending = {used for path in pending if path.suffix == ".py" for used in _used_by(path)}
    return found


def files_in(folder: Path) -> list[Path]:
    """List the files below a folder, except for caches and editors' temporary files."""
    found = (path for path in folder.rglob(_NO_EDITOR_FILES) if "__pycache__" not in path.parts)
    return sorted(path for path in found if path.is_file())


@cache
def _whole_folders() -> frozenset[Path]:
    folders = [_required(f"manyserver.{name}").parent for name in _TAKEN_WHOLE]
    return frozenset(path for folder in folders for path in files_in(folder))


@cache
def _file(module: str) -> Path | None:
    stem = PACKAGE.parent.joinpath(*module.split("."))
    return next((p for p in (stem.with_suffix(".py"), stem / "__init__.py") if p.exists()), None)


def _required(module: str) -> Path:
    path = _file(module)
    if path is None:
        raise ManyserverError(
            f"a job depends on {module}, which is not in {PACKAGE}; if it was renamed, rename it "
            "in the workflow's source too"
        )
    return path


def _imports(text: str, package: str) -> Iterator[tuple[str, str]]:
    """Yield (module, name) for each name that the text imports from this package."""
    for origin, names, whole_module in _IMPORT.findall(text):
        if whole_module:
            yield whole_module, "__init__"
        for name in re.findall(r"\w+", _ALIAS_OR_COMMENT.sub("", names)):
            yield resolve_name(origin, package), name


@cache
def _public_names() -> dict[str, str]:
    """Map each public name, as in ``ms.name``, to the module that defines it."""
    stub = (PACKAGE / "__init__.pyi").read_text(encoding="utf-8")
    return {name: module for module, name in _imports(stub, "manyserver")}


@cache
def _used_by(path: Path) -> set[Path]:
    """Find the modules that a module or a notebook imports, and a module's data files.

    Data files are the neighbouring files and folders that it names in quotes. For an
    ``__init__.py``, all neighbouring data files count.
    """
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".ipynb":
        return _modules_in(_JSON_QUOTES.sub("", text), "manyserver")
    used = _modules_in(text, package=".".join(path.parent.relative_to(PACKAGE.parent).parts))
    for neighbour in path.parent.glob(_NO_EDITOR_FILES):
        if neighbour.suffix == ".py" or (neighbour / "__init__.py").exists():
            continue
        if re.search(f'"{re.escape(neighbour.name)}["/]', text):
            used.update(files_in(neighbour) if neighbour.is_dir() else [neighbour])
        elif path.name == "__init__.py" and neighbour.is_file():
            used.add(neighbour)
    return used


def _modules_in(text: str, package: str) -> set[Path]:
    """Find the imported modules. A missing one is skipped, so that only its own job fails."""
    imported = list(_imports(text, package))
    public = [name for module, name in imported if module == "manyserver"]
    public += _PUBLIC_NAME.findall(text)
    found = {_file(f"{module}.{name}") or _file(module) for module, name in imported}
    found |= {_file(_public_names()[name]) for name in public if name in _public_names()}
    return {path for path in found if path is not None}


@cache
def _file_hash(path: Path) -> str:
    # A missing notebook should fail only its own job.
    content = path.read_bytes() if path.exists() else b""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()
