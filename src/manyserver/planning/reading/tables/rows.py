"""Numbered rows of text, which is what every file format is read into."""

import itertools
import shlex
from collections.abc import Iterable

import pandas as pd

HEAD_ROWS = 300
MAX_COLUMNS = 1000

Row = tuple[int, list[str]]
"""The line on which a row starts, and its cells."""
Sample = tuple[str, ...]
"""The filled cells of one column, from the first few hundred rows."""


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
