"""The comparisons that the claims share."""

import pandas as pd
from numpy.typing import ArrayLike

from manyserver.studies.framework.checks import Check, agrees, close, decreasing
from manyserver.studies.framework.claims import Evidence, select
from manyserver.studies.framework.steps import Tables
from manyserver.studies.whitt2002.settings import Settings

PUBLISHED = Settings()
EXTRAPOLATION = 1e-3
"""The relative tolerance between an extrapolated exact value and its limit. The term that a
parabola leaves out is the product of the three steps, about 1e-4, times a number near 1."""


def largest(table: pd.DataFrame, column: str) -> pd.DataFrame:
    return table[table[column] == table[column].max()]


def matches(what: str, rows: pd.DataFrame, column: str = "limit", bias: ArrayLike = 0.0) -> Check:
    """Check that simulated values agree with the reference values in ``column``."""
    return agrees(what, rows["value"], rows["standard_error"], rows[column], bias)


def reaches_limit(tables: Tables, within: float = EXTRAPOLATION, **labels: object) -> Check:
    """Check that the exact values of two-phase queues, extrapolated in size, equal the limit."""
    rows = select(tables["extrapolated"], **labels)
    what = f"extrapolated exact value / limit ({', '.join(map(str, labels.values()))})"
    return close(what, rows["extrapolated"] / rows["limit"], 1, within)


def extrapolated_evidence(
    row: pd.DataFrame, quantity: str, as_stated: list[Check], within: float = EXTRAPOLATION
) -> Evidence:
    """Build evidence whose headline compares one row of ``extrapolated`` with its limit."""
    limit = row["limit"].item()
    return Evidence(
        quantity=quantity,
        computed=row["extrapolated"].item(),
        expected=limit,
        tolerance=within * abs(limit),
        formula=limit,
        as_stated=as_stated,
    )


def shrinks(what: str, rows: pd.DataFrame, size: str) -> Check:
    """Check that the worst error falls from the first size to the last.

    The sizes in between are ignored, as sampling error can put them out of order.
    """
    worst = rows["error"].abs().groupby(rows[size]).max()
    return decreasing(what, worst.iloc[[0, -1]])
