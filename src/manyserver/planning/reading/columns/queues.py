"""Finds the columns that name the queues in a file, and any queue that is only their total."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from manyserver.planning.reading.columns import names
from manyserver.planning.reading.columns.picker import Picker
from manyserver.planning.reading.tables.table import Mask
from manyserver.planning.reading.values import cells

BLANK = "(blank)"
# Combinations of columns are tried, so their number must stay small.
_MAX_NAMED_COLUMNS, _MAX_OTHER_COLUMNS = 6, 10


def unmerged(column: pd.Series) -> pd.Series:
    """Fill a column of names downwards, if each name seems to be written only in its first row."""
    column = column.str.strip()
    filled = column[column != ""]
    once = 2 * len(filled) <= len(column) and not (filled == filled.shift()).any()
    return cells.filled_down(column) if once and column.iloc[0] else column


def named(text: pd.DataFrame, columns: list[int]) -> pd.Series:
    """The name of each row's queue."""
    first, *rest = (unmerged(text[i]).replace("", BLANK) for i in columns)
    for other in rest:
        first = first + " / " + other
    # "Sales" and "sales" are one queue, under the spelling that comes first.
    codes, typed = pd.factorize(first)
    plain = typed.str.normalize("NFKC").str.casefold()
    chosen = pd.Series(typed).groupby(plain).transform("first")
    return first if plain.is_unique else chosen.take(codes).set_axis(first.index)


def candidates(picker: Picker, text: pd.DataFrame, roles: str) -> list[int]:
    """The free columns that have one of ``roles`` and several values, with text before numbers."""
    found = picker.free(roles, "measure extreme wait roster")
    numeric = picker.matching(cells.SPAN)
    varied = [i for i in found if i in text and text[i].nunique() > 1]
    return sorted(varied, key=lambda i: (i in numeric or picker.has(i, "identifier"), i))


def choose(picker: Picker, text: pd.DataFrame, times: pd.DataFrame) -> list[int]:
    """The fewest columns that distinguish rows with the same ``times``. Empty if none are found."""
    if given := picker.given("--by"):
        return given
    plain, numeric = candidates(picker, text, "queue"), picker.matching(cells.SPAN)
    if times.empty or not times.duplicated().any():
        # Unless times repeat, a numeric "queue" column may be the queue length.
        return [i for i in plain if i not in numeric][:1]
    grouping = list(dict.fromkeys([*plain, *candidates(picker, text, "group")]))
    grouping = grouping[:_MAX_NAMED_COLUMNS]
    others = [i for i in picker.free() if i not in {*numeric, *grouping}]
    most_values = max(len(text) / 2, 2)
    textual = [i for i in others if 1 < text[i].nunique() <= most_values][:_MAX_OTHER_COLUMNS]
    codes = {i: pd.factorize(unmerged(text[i]))[0] for i in (*grouping, *textual)}
    trials = itertools.chain(
        *(itertools.combinations(grouping, n) for n in (1, 2, 3)),
        *(itertools.combinations([*grouping, *textual], n) for n in (1, 2)),
    )
    for columns in trials:
        if not times.assign(**{f"by {i}": codes[i] for i in columns}).duplicated().any():
            return list(columns)
    return plain[:1]


def totals(queues: Any, times: pd.DataFrame, volumes: Any) -> Mask:
    """Which rows belong to a queue such as "All", whose volumes are the sums of the others."""
    rows = pd.DataFrame({"volume": volumes, "queue": np.asarray(queues)})
    is_total = rows["queue"].str.lower().isin([*names.VALUES["all_queues"], BLANK])
    if is_total.any() and not is_total.all() and not times.empty:
        at = [times[name].to_numpy() for name in times]
        own, others = (rows["volume"].where(m, 0).groupby(at).sum() for m in (is_total, ~is_total))
        if np.allclose(own, others, rtol=0.02, atol=0.5):
            return is_total.to_numpy()
    return np.zeros(len(rows), bool)
