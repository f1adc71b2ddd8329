"""Numbered rows of text, into which every format is read, and how messages quote columns."""

import itertools
import shlex
from collections.abc import Iterable

import pandas as pd

HEAD_ROWS = 300
MAX_COLUMNS = 1000

Row = tuple[int, list[str]]
"""The line on which a row starts, and its cells."""
Sample = tuple[str, ...]
"""The non-empty cells of one column, from the first few hundred rows."""


def rows_to_frame(rows: Iterable[Row]) -> pd.DataFrame:
    """Combine rows of different widths into one DataFrame, indexed by line number."""
    by_line = dict(rows)
    columns = itertools.zip_longest(*by_line.values(), fillvalue="")
    return pd.DataFrame(dict(enumerate(columns)), index=list(by_line), dtype="str")


def as_option(role: str, column: str) -> str:
    """Format an option so that it can be pasted into a command: ``--end-column 'End time'``."""
    return f"--{role}-column {shlex.quote(column)}"


def quoted(names: Iterable[str]) -> str:
    """Quote some names for a message, shortening long names and long lists."""
    shown = [repr(name if len(name) <= 40 else name[:39] + "…") for name in names]
    return ", ".join(shown[:15]) + (", …" if len(shown) > 15 else "")
