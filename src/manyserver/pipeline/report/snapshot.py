"""Writes the committed snapshot of the results, and compares a fresh run with it."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image

from manyserver.files import read_table
from manyserver.model.errors import InputError
from manyserver.pipeline.report.points import POINTS

RESULTS = "results"
REFERENCE = "results/reference"
ARTICLE = "article.pdf"

# Seeds are fixed, so results differ only by the rounding of other processors and other builds of
# the numerical libraries. The absolute tolerance is for values that should be 0.
RELATIVE_TOLERANCE = 1e-6
ABSOLUTE_TOLERANCE = 1e-10
# Extrapolation magnifies rounding: 1e-13 in the errors can move these by 5e-4 and 4e-3.
_EXTRAPOLATED = {"exponent": 1e-3, "exponent_low": 1e-3, "exponent_high": 1e-3, "coefficient": 1e-2}


def _snapshot_files(root: Path, folders: list[Path]) -> set[Path]:
    """List the files relative to ``root``. checks.csv is omitted, as it often measures rounding."""
    found = [path for folder in folders for path in folder.glob("[!.]*")]
    found += [path for folder in folders for path in folder.glob(f"{POINTS}/[!.]*")]
    kept = [path for path in found if path.suffix in (".csv", ".png") and path.stem != "checks"]
    kept += [path for path in found if path.name == ARTICLE]
    return {path.relative_to(root) for path in kept}


def _fresh_files(directory: Path, parts: list[str]) -> set[Path]:
    results = directory / RESULTS
    return _snapshot_files(results, [results, *(results / part for part in parts)])


def refresh(directory: Path, parts: list[str]) -> int:
    """Replace the snapshot by the results of ``parts``, and return the number of files."""
    results, reference = directory / RESULTS, directory / REFERENCE
    if (read_table(results / "claims.csv")["verdict"] == "failed").any():
        raise InputError("a claim has failed; fix it before taking a snapshot")
    staged = reference.with_name(".reference")
    shutil.rmtree(staged, ignore_errors=True)
    names = _fresh_files(directory, parts)
    for name in names:
        (staged / name).parent.mkdir(parents=True, exist_ok=True)
        if name.suffix == ".png":  # a palette keeps the look at a third of the size
            with Image.open(results / name) as image:
                small = image.convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE)
                small.save(staged / name, optimize=True)
        elif name.parent.name == POINTS:  # the comparison needs no more digits
            read_table(results / name).to_csv(staged / name, index=False, float_format="%.8g")
        else:
            shutil.copyfile(results / name, staged / name)
    shutil.rmtree(reference, ignore_errors=True)
    staged.rename(reference)
    return len(names)


def compare(directory: Path, parts: list[str]) -> tuple[int, list[str]]:
    """Return the number of files compared, and the differences. Figures are compared by data."""
    results, reference = directory / RESULTS, directory / REFERENCE
    fresh = _fresh_files(directory, parts)
    stored = _snapshot_files(reference, [reference, *reference.glob("**/")])
    differences = [f"{name}: in the snapshot, but not made" for name in sorted(stored - fresh)]
    differences += [f"{name}: made, but not in the snapshot" for name in sorted(fresh - stored)]
    for name in sorted(name for name in fresh & stored if name.suffix == ".csv"):
        if difference := first_difference(read_table(reference / name), read_table(results / name)):
            differences.append(f"{name}: {difference}")
    return len(fresh & stored), differences


def first_difference(stored: pd.DataFrame, fresh: pd.DataFrame) -> str:
    """Describe the first difference between two tables; empty if they agree within tolerance."""
    if list(stored.columns) != list(fresh.columns) or len(stored) != len(fresh):
        return (
            f"expected {len(stored)} rows of {list(stored.columns)}, "
            f"found {len(fresh)} rows of {list(fresh.columns)}"
        )
    for column in stored.columns:
        old, new = stored[column], fresh[column]
        if pd.api.types.is_numeric_dtype(old) and pd.api.types.is_numeric_dtype(new):
            tolerances = _EXTRAPOLATED if "exponent_low" in stored else {}
            relative = tolerances.get(column, RELATIVE_TOLERANCE)
            same = np.isclose(new, old, relative, ABSOLUTE_TOLERANCE, equal_nan=True)
        else:
            same = ((old == new) | (old.isna() & new.isna())).to_numpy()
        if not same.all():
            row = int(np.argmin(same))
            return f"line {row + 2}, {column}: expected {old.iloc[row]}, computed {new.iloc[row]}"
    return ""
