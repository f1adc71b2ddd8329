"""The claims of the study of M/M/s and M/D/s approximations."""

import numpy as np
import pandas as pd

from manyserver.studies.checks import (
    Check,
    agrees,
    at_least,
    at_most,
    close,
    decreasing,
    increasing,
)
from manyserver.studies.claims import Evidence, Ledger
from manyserver.studies.steps import Tables

LEDGER = Ledger()

_EXACT = 1e-9  # the relative accuracy of the exact methods
_RESTORED = (
    "Kimura’s formula is restored from fragments and from its required limits; the original was "
    "not at hand."
)


def _at(table: pd.DataFrame, **values: object) -> pd.DataFrame:
    return table[np.all([table[column] == value for column, value in values.items()], axis=0)]


def _one(table: pd.DataFrame, column: str, **values: object) -> float:
    return float(_at(table, **values)[column].item())


def _slack_in_deviations(rows: pd.DataFrame, kind: str = "chosen") -> pd.Series:
    return (rows["servers"] - rows[f"{kind}_mean"]) / rows[f"{kind}_deviation"]


def _lost_one_character(printed: float, computed: float) -> bool:
    text = f"{computed:g}"
    return f"{printed:g}" in {text[:i] + text[i + 1 :] for i in range(len(text))}


def _table_evidence(cells: pd.DataFrame, size: int, damaged: int) -> Evidence:
    differing = cells[cells["printed"] != cells["computed"]]
    slips = [
        Check(
            f"the cell at α = {cell.chosen_alpha:g}, ρ = {cell.utilization:g}, s = {cell.servers}",
            cell.computed,
            f"{cell.printed:g} with one lost digit or point put back",
            _lost_one_character(cell.printed, cell.computed),
        )
        for cell in differing.itertuples()
    ]
    intact = len(cells) - len(differing)
    return Evidence(
        quantity="cells that agree, once a digit or point lost from our copy is put back",
        computed=intact + sum(slip.passed for slip in slips),
        expected=size,
        tolerance=0,
        published=size,
        as_stated=[close("cells that agree as they stand", intact, size - damaged, 0), *slips],
    )


@LEDGER.claim(
    location="Table 3-2",
    statement="The mean number in M/M/s at ρ = 0.9, for eight chosen α and ten sizes.",
    recorded="reproduced",
    figure="figure3_2",
)
def table3_2(tables: Tables) -> Evidence:
    return _table_evidence(_at(tables["cells"], varied="alpha"), size=80, damaged=12)


@LEDGER.claim(
    location="Table 3-3",
    statement="The mean number in M/M/s at α = 0.1, for five utilizations and ten sizes.",
    recorded="reproduced",
    figure="figure3_3",
)
def table3_3(tables: Tables) -> Evidence:
    return _table_evidence(_at(tables["cells"], varied="utilization"), size=50, damaged=4)


@LEDGER.claim(
    location="Section 3, (5) and (6)",
    statement="With α from Erlang’s formula, E Q = ρs + αρ/(1 − ρ) and "
    "Var Q = ρs(1 + α) + (αρ + α(1 − α)ρ²)/(1 − ρ)². Both are restored from damaged lines.",
    recorded="reproduced",
    figure="figure3_1",
)
def moments(tables: Tables) -> Evidence:
    table = tables["moments"]
    ratios = {m: table[f"formula_{m}"] / table[f"stationary_{m}"] for m in ("mean", "variance")}
    telling = table["erlang_alpha"].idxmax()
    return Evidence(
        quantity="formula (6) over the stationary variance, where α is largest",
        computed=ratios["variance"][telling],
        expected=1,
        tolerance=_EXACT,
        published=1,
        as_stated=[
            close(f"formula over stationary {moment}", ratio, 1, _EXACT)
            for moment, ratio in ratios.items()
        ],
    )


@LEDGER.claim(
    location="Section 3.2, Figure 3-1",
    statement="At a fixed utilization the slack s − E Q diverges, and s leaves the band E Q ± 3σ.",
    recorded="reproduced",
    figure="figure3_1",
)
def slack(tables: Tables) -> Evidence:
    rows = _at(tables["economies"], varied="base")
    checks = []
    for kind in ("chosen", "erlang"):
        deviations = _slack_in_deviations(rows, kind)
        gain = np.diff(rows["servers"] - rows[f"{kind}_mean"]) / np.diff(rows["servers"])
        checks += [
            close(f"slack gained per server, {kind} α", gain, 1 - 0.9, 1e-3),
            increasing(f"slack in standard deviations, {kind} α", deviations),
            at_most(f"slack in standard deviations at s = 500, {kind} α", deviations.iloc[0], 3),
            at_least(f"slack in standard deviations from s = 1500, {kind} α", deviations[2:], 3),
        ]
    return Evidence(
        quantity="s − E Q at s = 5000, ρ = 0.9, α = 0.1",
        computed=5000 - _one(rows, "chosen_mean", servers=5000),
        expected=5000 - 4500.9,
        tolerance=1e-6,
        published=5000 - 4500.9,
        as_stated=checks,
    )


@LEDGER.claim(
    location="Section 3.2, Figure 3-2",
    statement="E Q is insensitive to α: at ρ = 0.9 its term stays between 0.4 and 3.6.",
    recorded="reproduced",
    figure="figure3_2",
)
def alpha_sensitivity(tables: Tables) -> Evidence:
    rows = _at(tables["economies"], varied="alpha")
    term = rows["chosen_mean"] - rows["utilization"] * rows["servers"]
    return Evidence(
        quantity="the largest αρ/(1 − ρ)",
        computed=term.max(),
        expected=3.6,
        tolerance=_EXACT,
        published=3.6,
        as_stated=[
            at_least("the term in α", term, 0.4),
            close(
                "E Q with the chosen over the true α", rows.chosen_mean / rows.erlang_mean, 1, 0.01
            ),
        ],
    )


@LEDGER.claim(
    location="Section 3.1, Table 3-1",
    statement="The delay probability α can be held fixed while s grows at a fixed utilization.",
    recorded="refuted",
    figure="erlang_alpha",
    finding="Erlang’s formula (4) fixes α once s and ρ are given. At ρ = 0.9 it is 0.0122 for "
    "s = 500 and 1.3×10⁻¹³ for s = 5000, below every α of Table 3-2. The tabulated means belong to "
    "no M/M/s queue, though they are within 1 % of the true ones.",
)
def alpha_free(tables: Tables) -> Evidence:
    rows = _at(tables["economies"], varied="base")
    alpha = rows["erlang_alpha"]
    return Evidence(
        quantity="the delay probability at s = 500, ρ = 0.9",
        computed=_one(rows, "erlang_alpha", servers=500),
        expected=0.0122088896,
        tolerance=1e-10,
        published=0.1,
        # Half the step between the α of Table 3-2.
        as_stated=[close("Erlang’s α against the chosen one", alpha, rows["chosen_alpha"], 0.025)],
        counterexample=[
            decreasing("Erlang’s α as s grows", alpha),
            at_most("Erlang’s α at ρ = 0.9", alpha, 0.05),
            close("10¹³·α at s = 5000", 1e13 * _one(rows, "erlang_alpha", servers=5000), 1.3, 0.05),
        ],
    )


@LEDGER.claim(
    location="Section 3.3, Figures 3-4 and 3-5",
    statement="The regime ρ = 1 − k/√s is appropriate only for k = 1, as only then does s stay "
    "inside the band E Q ± 3σ.",
    recorded="refuted",
    figure="band_edge",
    finding="By the same test k = 2 passes at every size, with s about 1.9σ above E Q. The slack "
    "in standard deviations settles to a constant for every k, and crosses 3 near k = 3.",
)
def only_k1(tables: Tables) -> Evidence:
    table = tables["heavy_traffic"]
    by_k = {k: _slack_in_deviations(rows) for k, rows in table.groupby("k")}
    return Evidence(
        quantity="the largest (s − E Q)/σ at k = 2",
        computed=by_k[2].max(),
        expected=1.9,
        tolerance=0.05,
        as_stated=[
            at_most("(s − E Q)/σ at k = 1", by_k[1], 3),
            *(at_least(f"(s − E Q)/σ at k = {k}, s = 5000", by_k[k][-1:], 3) for k in (2, 3, 4, 5)),
        ],
        counterexample=[
            at_most("(s − E Q)/σ at k = 2", by_k[2], 3),
            at_most("the same with Erlang’s α", _slack_in_deviations(_at(table, k=2), "erlang"), 3),
            close("(s − E Q)/σ at k = 3", by_k[3], 3, 0.15),
            at_least("(s − E Q)/σ at k = 4", by_k[4], 3),
        ],
    )


@LEDGER.claim(
    location="Section 1, (1)",
    statement="Crommelin’s series gives the mean wait of M/D/s.",
    recorded="reproduced",
    figure="series",
)
def crommelin(tables: Tables) -> Evidence:
    table = tables["series"]
    simulated = table["value"], table["standard_error"]
    return Evidence(
        quantity="the series at s = 1, ρ = 0.9, where the mean wait is ρ/(2(1 − ρ))",
        computed=_one(table, "crommelin", servers=1, utilization=0.9),
        expected=4.5,
        tolerance=4.5 * _EXACT,
        as_stated=[
            close("the series over Pollaczek’s integral", table.crommelin / table.exact, 1, _EXACT),
            agrees("the simulated mean wait", *simulated, table["crommelin"]),
        ],
    )


@LEDGER.claim(
    location="Section 4.2, Figures 4-1 and 4-2",
    statement="Cosmetatos’ approximation is good for few servers in heavy traffic, and "
    "overestimates for many servers and in light traffic.",
    recorded="limited",
    figure="accuracy",
    finding="It is within 1 % for s ≤ 20 and ρ ≥ 0.8, and overestimates in light traffic (by "
    "528.5 % at s = 100, ρ = 0.1). For many servers the sign depends on the load: at s = 5000, "
    "ρ = 0.95, where the source draws its large queues, it is 8.7 % too low.",
)
def cosmetatos(tables: Tables) -> Evidence:
    table, error = tables["accuracy"], "cosmetatos_error"
    small_and_heavy = table.query("servers <= 20 and utilization >= 0.8")[error]
    light = table.query("servers > 1 and utilization <= 0.3")[error]
    return Evidence(
        quantity="the relative error of the mean wait at s = 5000, ρ = 0.95",
        computed=_one(table, error, servers=5000, utilization=0.95),
        expected=-0.087,
        tolerance=0.0005,
        as_stated=[at_least("the error for s ≥ 100", table.query("servers >= 100")[error], 0)],
        in_part=[
            close("the error for s ≤ 20, ρ ≥ 0.8", small_and_heavy, 0, 0.01),
            at_least("the error for s > 1, ρ ≤ 0.3", light, 0.005),
            close(
                "at s = 100, ρ = 0.1",
                _one(table, error, servers=100, utilization=0.1),
                5.285,
                0.001,
            ),
        ],
    )


@LEDGER.claim(
    location="Sections 2 and 4.3",
    statement="Kimura’s refinement errs by less than 1 % in almost all cases with s ≤ 20, and by "
    "at most 5 % otherwise.",
    recorded="limited",
    figure="kimura_and_limit",
    finding="It is within 5 % for s ≤ 50 on the grid tried, and for s ≤ 20 within 1 % at 86 % "
    "of the points. It is 5.8 % too low at s = 100, ρ = 0.7, and 9.1 % at s = 5000, ρ = 0.95. "
    + _RESTORED,
)
def kimura(tables: Tables) -> Evidence:
    table, error = tables["accuracy"], "kimura_error"
    within = (table.query("servers <= 20")[error].abs() < 0.01).mean()
    first_miss = _one(table, error, servers=100, utilization=0.7)
    return Evidence(
        quantity="the relative error of the mean wait at s = 5000, ρ = 0.95",
        computed=_one(table, error, servers=5000, utilization=0.95),
        expected=-0.091,
        tolerance=0.0005,
        published=-0.05,
        as_stated=[close("the error on the whole grid", table[error], 0, 0.05)],
        in_part=[
            close("the error for s ≤ 50", table.query("servers <= 50")[error], 0, 0.05),
            at_least("the share of points with s ≤ 20 that are within 1 %", within, 0.8),
            close("the error at s = 100, ρ = 0.7", first_miss, -0.058, 0.0005),
        ],
    )


@LEDGER.claim(
    location="Section 4.3",
    statement="Kimura’s approximation is asymptotically exact as s → ∞, as ρ → 0 and as ρ → 1. "
    + _RESTORED,
    recorded="reproduced",
    figure="extremes",
)
def kimura_limits(tables: Tables) -> Evidence:
    table = tables["extremes"]
    errors = {name: rows["kimura_error"].abs() for name, rows in table.groupby("direction")}
    return Evidence(
        quantity="the largest relative error at the points nearest to the three limits",
        computed=max(error.iloc[0] for error in errors.values()),
        expected=0,
        # The error is of order 1/√s, which is 0.01 at the largest size.
        tolerance=0.01,
        published=0,
        as_stated=[
            increasing("the error as 1 − ρ grows", errors["heavy"]),
            increasing("the error as 1/s grows", errors["large"]),
            at_most("the error at ρ = 0.9999", errors["heavy"].iloc[0], 1e-5),
            # Kimura's constants are rounded to three digits, which leaves a floor.
            at_most("the error at ρ = 0.0001", errors["light"].iloc[0], 1e-3),
        ],
    )


@LEDGER.claim(
    location="Section 4.3, Figures 4-3 and 4-4",
    statement="Kimura’s approximation gives a good mean number in M/D/s even for many servers. "
    + _RESTORED,
    recorded="reproduced",
    figure="figure4_4",
)
def modified_count(tables: Tables) -> Evidence:
    rows = _at(tables["counts"], figure="figure4_4")
    total = rows["in_service"] + rows["exact"]
    error = (rows["kimura_chosen"] - rows["exact"]) / total
    return Evidence(
        quantity="the largest relative error of the mean number in system, α = 0.1, ρ = 0.95",
        computed=error.abs().max(),
        expected=0,
        tolerance=0.01,
        as_stated=[
            close("the error with Erlang’s α", (rows["kimura"] - rows["exact"]) / total, 0, 0.01),
            close("the error with α chosen", error, 0, 0.01),
        ],
    )
