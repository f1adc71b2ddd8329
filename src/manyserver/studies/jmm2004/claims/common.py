"""The comparisons that several claims make."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from manyserver.rates import fit_limit
from manyserver.studies.framework.checks import Check, agrees, at_most, close, decreasing
from manyserver.studies.framework.claims import value_at
from manyserver.studies.framework.steps import Tables

FEATURED = "arrivals == 'exponential' and beta == 1"
EXTRAPOLATION_ERROR = 1e-9
"""For ``at_infinity``, which magnifies the exact method's error of 1e-12 or less."""
LINDEBERG = ("jmm2004.theorem1_hypothesis",)
"""What every statement under the hypothesis of Theorem 1 leans on."""


def enclosed(tables: Tables, name: str) -> float:
    """The named constant, from ball arithmetic."""
    return value_at(tables["enclosures"], "value", name=name)


def in_enclosure(tables: Tables, name: str, values: ArrayLike) -> Check:
    return close(f"{name} against its enclosure", values, enclosed(tables, name), 1e-12)


def at_infinity(tables: Tables, formula: str) -> float:
    """The limit of exact values at N = 10⁴ to 10⁷, by a polynomial of degree 5 in 1/√N."""
    rows = tables["exact_large"]
    return extrapolated(rows, rows.eval(formula), terms=5)


def simulated(what: str, rows: pd.DataFrame, column: str, bias: ArrayLike = 0.0) -> Check:
    """The rows' simulated estimates agree with one of their other columns."""
    return agrees(what, rows["value"], rows["standard_error"], rows[column], bias)


def vanishes(what: str, servers: pd.Series, errors: pd.Series, constant: float) -> list[Check]:
    """The errors shrink from each size to the next, and stay below constant/√N."""
    return [
        decreasing(what, errors.abs()),
        at_most(f"√N × {what}", np.sqrt(servers) * errors.abs(), constant),
    ]


def extrapolated(rows: pd.DataFrame, values: pd.Series, terms: int = 3) -> float:
    """Where a polynomial in 1/√N, through the exact values from N = 10⁴ on, meets N = ∞."""
    large = rows["servers"] >= 10_000
    return fit_limit(rows["servers"][large], values[large], np.arange(1, terms + 1) / 2)
