"""Checks output paths, and describes targets and input columns. Nothing here loads NumPy."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from manyserver.model import units
from manyserver.model.errors import InputError
from manyserver.model.quantities import TARGETS

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
CHART_SUFFIXES = (".png", ".pdf", ".svg")
PLAN_SHEET, SUMMARY_SHEET = "plan", "summary"
Keywords = dict[str, Any]  # arguments of ``staff``: targets, distributions and so on
Report = dict[str, Any]  # results, under the keys of the JSON output


def destination(path: Path, suffixes: tuple[str, ...], inputs: Iterable[str], name: str) -> Path:
    """Check that a path can be written and is not an input. Errors start with ``name``."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{name}: the name must end in {' or '.join(suffixes)}, not {path}")
    if not path.parent.is_dir():
        raise InputError(f"{name}: the folder {path.parent} does not exist")
    if path.is_dir():
        raise InputError(f"{name}: {path} is a folder")
    if path.exists() and any(Path(read).exists() and path.samefile(read) for read in inputs):
        raise InputError(f"{name}: {path} is the file being read; choose another name")
    return path


def targets_in(keywords: Keywords) -> Keywords:
    """Pick the targets out of the keywords of ``staff``."""
    return {key: value for key, value in keywords.items() if key in TARGETS and value is not None}


def describe_targets(targets: Keywords, in_seconds: bool) -> str:
    """Describe the targets in words, such as ``80% served within 20 s``."""
    duration = units.describe if in_seconds else "{:.4g}".format
    parts: list[str] = []
    for name, limit in targets.items():
        if name == "service_level":
            parts.insert(0, f"{100 * limit[0]:g}% served within {duration(limit[1])}")
        else:
            is_time = TARGETS[name].kind == "time"
            shown = duration(limit) if is_time else f"{100 * limit:g}%"
            parts.append(f"{name.removeprefix('max_').replace('_', ' ')} at most {shown}")
    return ", ".join(parts)


def measures_for(keywords: Keywords) -> list[str]:
    """List the performance measures that apply to the system in the keywords of ``staff``."""
    capacity, patience = keywords.get("waiting_room"), keywords.get("patience")
    return [
        quantity.name
        for target, quantity in TARGETS.items()
        if quantity.applies(waiting_room=capacity, patience=patience)
        # The service level takes its time from its target.
        and (not quantity.argument or keywords.get(target) is not None)
    ]


def describe_sources(used: Mapping[str, str]) -> str:
    """Say which column of a file each value was read from."""
    return ", ".join(f"{what} from {columns}" for what, columns in used.items())


def describe_unused(unused: Sequence[str]) -> str:
    return f"Not used: {', '.join(map(repr, unused))}."


def describe_reading(used: Mapping[str, str], unused: Sequence[str], example: str) -> str:
    """Say in one note how a file was read: the columns used, an example, and those not used."""
    said = f"{describe_sources(used)}. For example, {example}."
    return f"{said} {describe_unused(unused)}" if unused else said
