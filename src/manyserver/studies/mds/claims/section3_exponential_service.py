"""Claims of Section 3: the number in system in M/M/s as s grows."""

import numpy as np
import pandas as pd
from scipy import stats

from manyserver.limits.exponential_service.halfin_whitt import halfin_whitt
from manyserver.rates import extrapolate
from manyserver.studies.framework.checks import (
    Check,
    at_least,
    at_most,
    close,
    decreasing,
    increasing,
)
from manyserver.studies.framework.claims import Evidence, claim, select, value_at
from manyserver.studies.framework.steps import Tables

_EXACT = 1e-9  # the relative accuracy of the exact methods


def _slack_in_deviations(rows: pd.DataFrame, kind: str = "chosen") -> pd.Series:
    """Returns (s − E Q)/σ, with the "chosen" α or with the "erlang" α from Erlang C."""
    return (rows["servers"] - rows[f"{kind}_mean"]) / rows[f"{kind}_deviation"]


def _lost_one_character(printed: float, computed: float) -> bool:
    text = f"{computed:g}"
    return f"{printed:g}" in {text[:i] + text[i + 1 :] for i in range(len(text))}


def _table_evidence(cells: pd.DataFrame, size: int, damaged: int) -> Evidence:
    """Checks a printed table of ``size`` cells, of which ``damaged`` have lost a character."""
    differing = cells[cells["printed"] != cells["computed"]]
    repairs = [
        Check(
            f"the cell at α = {cell.chosen_alpha:g}, ρ = {cell.utilization:g}, s = {cell.servers}",
            cell.computed,
            f"{cell.printed:g} with one lost digit or decimal point restored",
            _lost_one_character(cell.printed, cell.computed),
        )
        for cell in differing.itertuples()
    ]
    intact = len(cells) - len(differing)
    return Evidence(
        quantity="cells that agree, once a digit or decimal point lost from our copy is restored",
        computed=intact + sum(repair.passed for repair in repairs),
        expected=size,
        tolerance=0,
        as_stated=[close("cells that agree as printed", intact, size - damaged, 0), *repairs],
    )


@claim(
    location="Table 3-2",
    statement=r"The mean number in system in M/M/s at $\rho = 0.9$, for eight assumed values of "
    r"$\alpha$ and ten numbers of servers.",
    recorded="reproduced",
    figure="figure3_2",
    given=("Restored table cells",),
    origin="source",
)
def table3_2(tables: Tables) -> Evidence:
    return _table_evidence(select(tables["cells"], varied="alpha"), size=80, damaged=12)


@claim(
    location="Table 3-3",
    statement=r"The mean number in system in M/M/s at $\alpha = 0.1$, for five utilizations and "
    "ten numbers of servers.",
    recorded="reproduced",
    figure="figure3_3",
    given=("Restored table cells",),
    origin="source",
)
def table3_3(tables: Tables) -> Evidence:
    return _table_evidence(select(tables["cells"], varied="utilization"), size=50, damaged=4)


@claim(
    location="Section 3, (5) and (6)",
    statement=r"With $\alpha$ from Erlang’s formula, $Q$ has the mean $\rho s + \alpha\rho/(1 - "
    r"\rho)$ and the variance $\rho s(1 + \alpha) + (\alpha\rho + \alpha(1 - \alpha)\rho^2)/(1 - "
    r"\rho)^2$. Both are restored from garbled lines in our copy.",
    recorded="reproduced",
    figure="figure3_1",
    given=("Restored formulas (5) and (6)",),
)
def moments(tables: Tables) -> Evidence:
    table = tables["moments"]
    ratios = {m: table[f"formula_{m}"] / table[f"stationary_{m}"] for m in ("mean", "variance")}
    most_delayed = table["erlang_alpha"].idxmax()
    return Evidence(
        quantity="ratio of formula (6) to the stationary variance, where α is largest",
        computed=ratios["variance"][most_delayed],
        expected=1,
        tolerance=_EXACT,
        as_stated=[
            close(f"ratio of the formula to the stationary {moment}", ratio, 1, _EXACT)
            for moment, ratio in ratios.items()
        ],
    )


@claim(
    location="Section 3.2, Figure 3-1",
    statement="At a fixed utilization the slack $s - EQ$ diverges, and $s$ leaves the band $EQ "
    r"\pm 3\sigma$.",
    recorded="reproduced",
    figure="figure3_1",
    given=("Restored formulas (5) and (6)",),
    origin="source",
)
def slack(tables: Tables) -> Evidence:
    rows = select(tables["economies"], varied="base")
    last, printed = rows.iloc[-1], 4500.9  # from Table 3-2
    checks = [close("E Q at s = 5000, α = 0.1", last["chosen_mean"], printed, 1e-6)]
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
        quantity="s − E Q in M/M/5000 at ρ = 0.9, against the source’s table for α = 0.1",
        computed=5000 - last["erlang_mean"],
        expected=5000 - printed,
        tolerance=1,  # the assumed α adds 0.9 customers
        as_stated=checks,
    )


@claim(
    location="Section 3.2, Figure 3-2",
    statement=r"The mean $EQ$ is insensitive to $\alpha$: at $\rho = 0.9$ its term in $\alpha$ "
    "stays between 0.4 and 3.6.",
    recorded="reproduced",
    figure="figure3_2",
)
def alpha_sensitivity(tables: Tables) -> Evidence:
    rows = select(tables["economies"], varied="alpha")
    term = rows["chosen_mean"] - rows["utilization"] * rows["servers"]
    ratios = rows["chosen_mean"] / rows["erlang_mean"]
    return Evidence(
        quantity="the largest ratio of E Q with an assumed α, from 0.05 to 0.4, to the true E Q",
        computed=ratios.max(),
        expected=1,
        tolerance=3.6 / 450,  # the source's bound on the term in α, divided by the smallest load
        as_stated=[
            at_least("the term in α", term, 0.4),
            at_most("the term in α", term, 3.6 + _EXACT),
            at_least("ratio of E Q with the assumed α to the true E Q", ratios, 1),
        ],
    )


@claim(
    location="Section 3.1, Table 3-1",
    statement="The mean number in system in M/M/s is studied as $s$ grows, with both the "
    r"utilization and the delay probability $\alpha$ held fixed.",
    recorded="refuted",
    figure="erlang_alpha",
    finding=r"The Erlang C formula (4) determines $\alpha$ from $s$ and $\rho$. At $\rho = 0.9$ it "
    r"is 0.0122 for $s = 500$ and $1.3 \times 10^{-13}$ for $s = 5000$, below every $\alpha$ of "
    "Table 3-2. No M/M/s queue has the tabulated means, though they are within 1 % of the true "
    "ones.",
)
def alpha_free(tables: Tables) -> Evidence:
    rows = select(tables["economies"], varied="base")
    alpha, smallest = rows["erlang_alpha"], value_at(rows, "erlang_alpha", servers=5000)
    blocking = stats.poisson.pmf(500, 450) / stats.poisson.cdf(500, 450)
    return Evidence(
        quantity="the delay probability at s = 500, ρ = 0.9, against the source’s formula (4)",
        computed=value_at(rows, "erlang_alpha", servers=500),
        expected=blocking / (1 - 0.9 * (1 - blocking)),
        tolerance=1e-10,
        published=0.1,
        # The tolerance is half the spacing of the values of α in Table 3-2.
        as_stated=[close("Erlang’s α against the assumed α", alpha, rows["chosen_alpha"], 0.025)],
        counterexample=[
            decreasing("Erlang’s α as s grows", alpha),
            at_most("Erlang’s α at ρ = 0.9", alpha, 0.05),
            close("10¹³·α at s = 5000", 1e13 * smallest, 1.3, 0.05),
        ],
    )


@claim(
    location="Section 3.3, Figures 3-4 and 3-5",
    statement=r"The regime $\rho = 1 - k/\sqrt{s}$ is appropriate only for $k = 1$, as only then "
    r"does $s$ stay inside the band $EQ \pm 3\sigma$.",
    recorded="refuted",
    figure="band_edge",
    finding="By the same test $k = 2$ passes for every number of servers, with $s$ between 1.8 and "
    "2 standard deviations above $EQ$. That distance converges for every $k$, and its limit "
    "crosses 3 near $k = 3$.",
    given=("Restored formulas (5) and (6)",),
)
def only_k1(tables: Tables) -> Evidence:
    table = tables["heavy_traffic"]
    by_k = {k: _slack_in_deviations(rows) for k, rows in table.groupby("k")}
    rows = select(table, k=2)
    steps, queue = rows["servers"] ** -0.5, _slack_in_deviations(rows, "erlang")
    # In units of √s the slack is k − α/k, and the variance 1 + α + α(2 − α)/k².
    true, chosen = ((2 - a / 2) / np.sqrt(1 + a + a * (2 - a) / 4) for a in (halfin_whitt(2), 0.1))
    return Evidence(
        quantity="(s − E Q)/σ in M/M/s at k = 2, extrapolated in 1/√s",
        computed=extrapolate(steps, queue),
        expected=true,
        tolerance=1e-4,
        as_stated=[
            at_most("(s − E Q)/σ at k = 1", by_k[1], 3),
            *(at_least(f"(s − E Q)/σ at k = {k}, s = 5000", by_k[k][-1:], 3) for k in (2, 3, 4, 5)),
        ],
        counterexample=[
            at_most("(s − E Q)/σ at k = 2", by_k[2], 3),
            at_most("the same with Erlang’s α", queue, 3),
            close("its limit with α = 0.1", extrapolate(steps, by_k[2]), chosen, 1e-4),
            close("(s − E Q)/σ at k = 3", by_k[3], 3, 0.15),
            at_least("(s − E Q)/σ at k = 4", by_k[4], 3),
        ],
    )
