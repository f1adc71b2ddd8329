"""Atomic writing of files, and reading and writing of the results' CSV tables."""

from __future__ import annotations

import codecs
import csv
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

Paths = Sequence[Path]

UNFINISHED = ".*.unfinished-*"
"""A glob for the temporary files that a killed process leaves behind."""
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A temporary path with the same suffix, which replaces ``path`` if the block succeeds."""
    temporary = path.with_name(f".{path.stem}.unfinished-{os.getpid()}{path.suffix}")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: Path, content: object) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False) + "\n")


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write a CSV file, with floats in full so that reading them back gives the same bits."""
    write_text(path, table.to_csv(index=False, lineterminator="\n"))


def write_rows(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    """Like ``write_table``, for a job that would otherwise spend half its time loading pandas."""
    with atomic(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([_blank_if_nan(row.get(column)) for column in columns] for row in rows)


def _blank_if_nan(cell: object) -> object:
    return None if isinstance(cell, float) and math.isnan(cell) else cell


def read_table(path: Path) -> pd.DataFrame:
    import pandas as pd  # here, as the commands that only write must start at once

    # From 3.1 on, pandas reads floats to the last bit without being asked, and warns if it is.
    exactly = {"float_precision": "round_trip"} if pd.__version__.startswith("3.0.") else {}
    return pd.read_csv(path, keep_default_na=False, na_values=[""], **exactly)


def write_tables(paths: Paths, tables: Mapping[str, pd.DataFrame]) -> None:
    """Write to each path the table that has the file's name."""
    for path in paths:
        write_table(path, tables[path.stem])


def read_tables(paths: Paths) -> dict[str, pd.DataFrame]:
    return {path.stem: read_table(path) for path in paths}
