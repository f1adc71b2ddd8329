"""Checks and extrapolations that several claims share."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from manyserver.rates import fit_limit
from manyserver.studies.framework.checks import Check, agrees, at_most, close, decreasing
from manyserver.studies.framework.claims import value_at
from manyserver.studies.framework.steps import Tables

FEATURED = "arrivals == 'exponential' and beta == 1"
"""Selects the main case, M/D/N at β = 1, in ``DataFrame.query``."""
EXTRAPOLATION_ERROR = 1e-9
"""The tolerance of ``at_infinity``, which magnifies the exact method's error of 1e-12 or less."""
LINDEBERG = ("jmm2004.theorem1_hypothesis",)
"""The correction that every claim under the hypothesis of Theorem 1 assumes."""


def enclosed(tables: Tables, name: str) -> float:
    """Returns the named constant, as computed in ball arithmetic."""
    return value_at(tables["enclosures"], "value", name=name)


def in_enclosure(tables: Tables, name: str, values: ArrayLike) -> Check:
    return close(f"{name} against its enclosure", values, enclosed(tables, name), 1e-12)


def at_infinity(tables: Tables, formula: str) -> float:
    """Extrapolates exact values at N = 10⁴ to 10⁷ to N = ∞, by a polynomial of degree 5 in 1/√N."""
    rows = tables["exact_large"]
    return extrapolated(rows, rows.eval(formula), terms=5)


def simulated(what: str, rows: pd.DataFrame, column: str, bias: ArrayLike = 0.0) -> Check:
    """Checks that the simulated estimates in the rows agree with the named column."""
    return agrees(what, rows["value"], rows["standard_error"], rows[column], bias)


def vanishes(what: str, servers: pd.Series, errors: pd.Series, constant: float) -> list[Check]:
    """Checks that the errors decrease in absolute value as N grows, and stay below constant/√N."""
    return [
        decreasing(what, errors.abs()),
        at_most(f"√N × {what}", np.sqrt(servers) * errors.abs(), constant),
    ]


def extrapolated(rows: pd.DataFrame, values: pd.Series, terms: int = 3) -> float:
    """Fits a polynomial in 1/√N to the values with N ≥ 10⁴, and returns its value at N = ∞."""
    large = rows["servers"] >= 10_000
    return fit_limit(rows["servers"][large], values[large], np.arange(1, terms + 1) / 2)
