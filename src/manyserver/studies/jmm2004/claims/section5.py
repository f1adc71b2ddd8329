"""Claims of Section 5: other arrival processes, and comparisons with M/M/N and with GI/D/1."""

import math

import numpy as np
import pandas as pd

from manyserver.rates import fit_limit
from manyserver.studies.framework.checks import (
    STANDARD_ERRORS,
    Check,
    at_least,
    at_most,
    close,
    decreasing,
    increasing,
)
from manyserver.studies.framework.claims import Evidence, claim, select
from manyserver.studies.framework.steps import Tables
from manyserver.studies.jmm2004.claims import common
from manyserver.studies.jmm2004.claims.common import enclosed, in_enclosure, vanishes


def _exact_approaches(tables: Tables, column: str) -> list[Check]:
    """Checks that exact values tend to a limit of §5.2, using the largest absolute error over β."""
    limits = tables["comparison"].query("place == 'queue'")
    rows = tables["exact_comparison"].merge(limits, on="beta", suffixes=("", "_limit"))
    errors = (rows[column] - rows[f"{column}_limit"]).abs().groupby(rows["servers"]).max()
    return vanishes(f"exact error in {column}", errors.index.to_series(), errors, 0.3)


def _error_decreases(name: str, rows: pd.DataFrame) -> Check:
    """Checks that the simulated error is significantly smaller in the last row than the first."""
    first, last = (rows["value"] - rows["limit"]).abs().iloc[[0, -1]]
    z_score = (first - last) / np.hypot(*rows["standard_error"].iloc[[0, -1]])
    return at_least(f"decrease of the error in {name}, as a z-score", z_score, STANDARD_ERRORS)


def _extremes(tables: Tables, column: str) -> tuple[pd.Series, pd.Series]:
    """Returns the column by β as two series: for β decreasing to 0, and for β increasing."""
    values = tables["comparison"].query("place == 'extreme'").set_index("beta")[column]
    return values[values.index < 1].iloc[::-1], values[values.index > 1]


@claim(
    location="§5.1",
    statement="Theorem 1 also holds for dependent interarrival times, if their scaled sums "
    "converge to an appropriate limit.",
    recorded="reproduced",
    figure="other_arrivals",
    finding=r"It holds for correlated exponential interarrival times, if $\sigma^2$ is their "
    "asymptotic variance: the variance per term of a long sum.",
)
def dependent_arrivals(tables: Tables) -> Evidence:
    table = tables["simulated_dependent"].merge(tables["limit_dependent"])
    large = table.query("servers >= 1000")
    bias = large["limit"] / np.sqrt(large["servers"])
    delay = large.query("quantity == 'delay_probability'").iloc[-1]
    control = large["value"] / large["if_independent"]
    return Evidence(
        quantity="simulated P(W > 0) at N = 10⁶, with correlations 0.8^k and β = 2",
        computed=delay["value"],
        expected=delay["limit"],
        tolerance=STANDARD_ERRORS * delay["standard_error"] + bias[delay.name],
        formula=delay["limit"],
        as_stated=[
            common.simulated("against the limit", large, "limit", bias),
            *(_error_decreases(name, rows) for name, rows in table.groupby("quantity")),
            at_least("control: ratio to the limit for independent times", control, 5),
        ],
    )


@claim(
    location="§5.1",
    statement="With interarrival times of infinite variance, square-root staffing is not enough. "
    r"If $N \approx R + \beta R^H$ with $1/2 < H < 1$, and scaled sums of $N$ interarrival times "
    "converge to a stable distribution, then $N^{1-H} W/m$ tends to the maximum of a random walk "
    "whose steps have that distribution.",
    recorded="reproduced",
    figure="other_arrivals",
)
def heavy_tails(tables: Tables) -> Evidence:
    table = tables["exact_heavy_tails"].merge(tables["limit_heavy_tails"])
    stable, root = table.query("rule == 'stable'"), table.query("rule == 'square root'")
    both, large = tables["simulated_heavy_tails"].merge(table), stable.query("servers >= 1000")
    # For sums with tail index a, the error of the stable limit expands in powers of N^(1 − 2/a).
    found = fit_limit(large["servers"], large["delay_probability"], [1 / 3, 2 / 3, 1])
    return Evidence(
        quantity="exact P(W > 0), extrapolated in N, against that of the stable random walk, for "
        "Pareto shape 1.5 and R = N − N^(2/3)",
        computed=found,
        expected=stable["limit"].iloc[0],
        tolerance=1e-5,
        as_stated=[
            decreasing("exact error", (stable["delay_probability"] - stable["limit"]).abs()),
            common.simulated("simulated against exact", both, "delay_probability"),
            increasing("exact P(W > 0) with R = N − √N", root["delay_probability"]),
            at_least("its value at N = 10⁷", root["delay_probability"].iloc[-1], 0.99),
        ],
    )


@claim(
    location="§5.2, (8)",
    statement="In $M/M/N$ the delay probability tends to "
    r"$1/(1 + \sqrt{2\pi}\,\beta\,\Phi(\beta)\,e^{\beta^2/2})$, and $\sqrt{N}$ times a delayed "
    r"customer's mean wait to $m/\beta$ (Halfin and Whitt 1981).",
    recorded="reproduced",
    figure="figures2_3",
    origin="enclosure",
)
def halfin_whitt(tables: Tables) -> Evidence:
    exact = tables["exact_comparison"]
    limits = tables["comparison"].query("place == 'queue'").set_index("beta")
    limit = limits["mm_delay"][1]
    return Evidence(
        quantity="Erlang C at N = 10⁶ and β = 1",
        computed=exact.query("beta == 1")["mm_delay"].iloc[-1],
        expected=enclosed(tables, "halfin_whitt"),
        tolerance=0.3 / math.sqrt(10**6),
        formula=limit,
        as_stated=[
            in_enclosure(tables, "halfin_whitt", limit),
            *_exact_approaches(tables, "mm_delay"),
            close("√N·E(W | W > 0)", exact["mm_wait"], limits["mm_wait"][exact["beta"]], 1e-6),
        ],
    )


@claim(
    location="§4.2 and §5.2",
    statement=r"At $\beta = 0$ the limiting delay probability has slope $-\sqrt{2}$ for $M/D/N$, "
    r"and $-\sqrt{\pi/2}$ for $M/M/N$.",
    recorded="reproduced",
    figure="figures2_3",
    origin="source",
)
def small_beta(tables: Tables) -> Evidence:
    exact = tables["exact_comparison"].query("beta == 0.001").iloc[-1]
    checks = []
    for column, printed in (("md_delay", -math.sqrt(2)), ("mm_delay", -math.sqrt(math.pi / 2))):
        delay = _extremes(tables, column)[0]
        checks += [
            close(f"slope of {column}", (delay - 1) / delay.index, printed, delay.index),
            close("its exact value at N = 10⁶", (exact[column] - 1) / 0.001, printed, 0.002),
        ]
    return Evidence(
        quantity="slope of the exact P(W > 0) of M/D/N at N = 10⁶, from β = 0.001",
        computed=(exact["md_delay"] - 1) / 0.001,
        expected=-math.sqrt(2),
        tolerance=0.002,  # the next terms, in β and in 1/√N
        published=-math.sqrt(2),
        as_stated=checks,
    )


@claim(
    location="§5.2 and Figure 3",
    statement=r"$\gamma$, the ratio of the limiting delay probability of $M/M/N$ to that of "
    r"$M/D/N$, is at most 1.15, and tends to 1 as $\beta \to 0$ and as $\beta \to \infty$.",
    recorded="reproduced",
    figure="figures2_3",
    finding="The bound is for Poisson arrivals, in the limit, and the paper claims no more. With "
    r"an interarrival scv of 0.25 the ratio is 5.7 at $\beta = 1$.",
    origin="enclosure",
)
def gamma_bound(tables: Tables) -> Evidence:
    peak = tables["comparison"].query("place == 'peak'").iloc[0]
    small, large = _extremes(tables, "gamma")
    return Evidence(
        quantity="the maximum of γ: the exact ratio at β = 1.602, extrapolated in N",
        computed=common.at_infinity(tables, "gamma"),
        expected=enclosed(tables, "gamma"),
        tolerance=10 * common.EXTRAPOLATION_ERROR,
        published=1.15,
        as_stated=[
            at_most("γ", tables["comparison"]["gamma"], 1.15),
            close("the β of the maximum", peak["beta"], 1.602, 5e-4),
            close("the limit's maximum", peak["gamma"], enclosed(tables, "gamma"), 1e-7),
            close("the ratio for an scv of 0.25", enclosed(tables, "gamma_erlang"), 5.7, 0.05),
            close("γ toward β = 0", small, 1, small.index),
            close("γ toward β = ∞", large, 1, 2 / large.index**2),
            *_exact_approaches(tables, "gamma"),
        ],
    )


@claim(
    location="§5.2 and Figure 3",
    statement=r"$\gamma(\beta) < 1.15$ for every $\beta > 0$, which the paper reads off a plot, "
    r"and even $\gamma(\beta) < 1.14$.",
    recorded="extension",
    kind="ours",
    figure="figures2_3",
    finding="The proof is by bisection in ball arithmetic, and the same program refutes 1.139. "
    "We found no earlier proof.",
)
def gamma_proof(tables: Tables) -> Evidence:
    rows = tables["gamma_proof"]
    proved, refuted = (select(rows, outcome=outcome)["bound"] for outcome in ("proved", "refuted"))
    peak = common.at_infinity(tables, "gamma")
    return Evidence(
        quantity="the smallest bound proved, against the largest exact ratio, extrapolated in N",
        computed=proved.min(),
        expected=peak,
        tolerance=0.001,  # the step between the bounds that are tried
        as_stated=[
            close("the largest bound proved, which is the paper's", proved.max(), 1.15, 0),
            at_least("every bound proved, against the exact ratio", proved, peak),
            at_most("control: the bound refuted, against that ratio", refuted, peak),
        ],
    )


@claim(
    location="§5.2 and Figure 5",
    statement=r"$\eta$, the ratio of a delayed customer's limiting mean wait in $M/M/N$ to that in "
    r"$M/D/N$, tends to 2 as $\beta \to 0$ and to 1 as $\beta \to \infty$.",
    recorded="reproduced",
    figure="figures4_5",
    origin="source",
)
def eta_limits(tables: Tables) -> Evidence:
    small, large = _extremes(tables, "eta")
    return Evidence(
        quantity="exact η at N = 10⁶ and β = 0.001",
        computed=tables["exact_comparison"].query("beta == 0.001")["eta"].iloc[-1],
        expected=2.0,
        tolerance=0.002,  # the next terms, in β and in 1/√N
        published=2.0,
        as_stated=[
            close("η toward β = 0", small, 2, small.index),
            close("η toward β = ∞", large, 1, 3 / large.index**2),
            *_exact_approaches(tables, "eta"),
        ],
    )


@claim(
    location="§5.3",
    statement="In the limit, the wait in $GI/D/N$ is stochastically smaller than with one server "
    r"$N$ times as fast, where it is exponential with rate $2\beta/\sigma^2$.",
    recorded="reproduced",
    figure="single_server",
    given=common.LINDEBERG,
)
def single_server(tables: Tables) -> Evidence:
    rows = tables["exact_single_server"].merge(tables["limit_single_server"])
    error = (rows["one"] - rows["brownian"]).abs().groupby(rows["servers"]).max()
    cases = [own for _, own in rows.query("servers >= 100").groupby(["arrivals", "level"])]
    at_infinity = [
        fit_limit(own["servers"], own[exact] - own[limit], [0.5, 1])
        for own in cases
        for exact, limit in (("one", "brownian"), ("many", "limit"))
    ]
    largest = rows.query("servers == 10_000")
    return Evidence(
        quantity="the largest ratio of P(W > x) with N servers to that with one, at N = 10⁴",
        computed=((1 - largest["many"]) / (1 - largest["one"])).max(),
        expected=((1 - largest["limit"]) / (1 - largest["brownian"])).max(),
        tolerance=1 / math.sqrt(10_000),
        as_stated=[
            at_least("exact P(W ≤ x): N servers minus one server", rows["many"] - rows["one"], 0),
            at_least("the same in the limit", rows["limit"] - rows["brownian"], 0),
            *vanishes("one server's distance to its limit", error.index.to_series(), error, 1.001),
            # The fit omits a term in N^(−3/2), which causes an error of order 1/√(10²·10³·10⁴).
            close("both queues' errors, extrapolated", at_infinity, 0, 1e-3),
        ],
    )
