"""Numbered rows of text, which is what every file format is read into."""

import itertools
import shlex
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TextIO

import pandas as pd

from manyserver.model.errors import InputError

HEAD_ROWS = 300
MAX_COLUMNS = 1000
_MAX_LINE = 1024**2

Row = tuple[int, list[str]]
"""The line on which a row starts, and its cells."""
Sample = tuple[str, ...]
"""The filled cells of one column, from the first few hundred rows."""


def text_lines(stream: TextIO, path: Path) -> Iterator[str]:
    """The lines of a file. An overlong line is an error, as it could fill the memory."""
    while line := stream.readline(_MAX_LINE):
        if len(line) == _MAX_LINE:
            raise InputError(f"{path} is not a table: it has a line of more than 1 MiB")
        yield line.removeprefix("\ufeff")


def rows_to_frame(rows: Iterable[Row]) -> pd.DataFrame:
    """Rows of any widths as one frame, indexed by line."""
    by_line = dict(rows)
    columns = itertools.zip_longest(*by_line.values(), fillvalue="")
    return pd.DataFrame(dict(enumerate(columns)), index=list(by_line), dtype="str")


def as_option(role: str, column: str) -> str:
    """``--service-column 'talk (s)'``, as it can be pasted into a command."""
    return f"--{role}-column {shlex.quote(column)}"


def quoted(names: Iterable[str]) -> str:
    """A list of names for a message."""
    shown = [repr(name if len(name) <= 40 else name[:39] + "…") for name in names]
    return ", ".join(shown[:15]) + (", …" if len(shown) > 15 else "")
