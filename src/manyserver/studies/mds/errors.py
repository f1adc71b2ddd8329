"""Steps that compare the source's formulas and the approximations with exact values."""

import pandas as pd

from manyserver.studies.framework.steps import Tables
from manyserver.studies.mds import cases, printed
from manyserver.studies.mds.settings import Economies, HeavyTraffic


def compare_moments(
    economies: Economies, heavy_traffic: HeavyTraffic, stationary: pd.DataFrame
) -> Tables:
    """Evaluates formulas (5) and (6) beside the exact moments of M/M/s and the printed tables."""

    def with_bands(table: pd.DataFrame) -> pd.DataFrame:
        table = table.merge(stationary[[*cases.POINT, "erlang_alpha"]], on=cases.POINT)
        for kind in ("chosen", "erlang"):
            arguments = table["servers"], table["utilization"], table[f"{kind}_alpha"]
            table[f"{kind}_mean"] = printed.mean_count(*arguments)
            table[f"{kind}_deviation"] = printed.count_variance(*arguments) ** 0.5
        return table

    arguments = stationary["servers"], stationary["utilization"], stationary["erlang_alpha"]
    moments = stationary.assign(
        formula_mean=printed.mean_count(*arguments),
        formula_variance=printed.count_variance(*arguments),
    )
    fixed = with_bands(cases.economy_points(economies))
    cells = printed.cells().merge(fixed)
    cells["computed"] = [
        round(mean, decimals)
        for mean, decimals in zip(cells["chosen_mean"], cells["decimals"], strict=True)
    ]
    return {
        "moments": moments,
        "economies": fixed,
        "heavy_traffic": with_bands(cases.heavy_traffic_points(heavy_traffic)),
        "cells": cells[["varied", "chosen_alpha", *cases.POINT, "printed", "computed"]],
    }


def compare_waits(
    counts_exact: pd.DataFrame,
    counts_approximate: pd.DataFrame,
    accuracy_exact: pd.DataFrame,
    accuracy_approximate: pd.DataFrame,
    extremes_exact: pd.DataFrame,
    extremes_approximate: pd.DataFrame,
    series_exact: pd.DataFrame,
    series_simulated: pd.DataFrame,
) -> Tables:
    """Compares the approximate and simulated mean waits of M/D/s with the exact ones."""
    waits = counts_exact.merge(counts_approximate)
    counts = waits[["figure", *cases.POINT, "chosen_alpha"]].copy()
    counts["in_service"] = waits["servers"] * waits["utilization"]
    for method in ("exact", "cosmetatos", "kimura", "cosmetatos_chosen", "kimura_chosen"):
        counts[method] = counts["in_service"] * waits[method]  # number waiting, by Little's law
    return {
        "counts": counts,
        "accuracy": _relative_errors(accuracy_exact, accuracy_approximate),
        "extremes": _relative_errors(extremes_exact, extremes_approximate),
        "series": series_exact.merge(series_simulated),
    }


def _relative_errors(exact: pd.DataFrame, approximate: pd.DataFrame) -> pd.DataFrame:
    table = exact.merge(approximate)
    methods = [column for column in approximate if column not in exact]
    errors = {f"{method}_error": table[method] / table["exact"] - 1 for method in methods}
    return table[exact.columns].assign(**errors)
