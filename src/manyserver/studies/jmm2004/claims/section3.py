"""Claims of Section 3: the limit theorem and its corollaries."""

import numpy as np
import pandas as pd

from manyserver.studies.framework import own_units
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
from manyserver.studies.jmm2004.claims import common
from manyserver.studies.jmm2004.claims.common import FEATURED, enclosed, in_enclosure, vanishes


def _with_limits(tables: Tables) -> pd.DataFrame:
    return tables["exact_convergence"].merge(tables["limit_convergence"])


def _approaches_limit(tables: Tables, exact: str, limit: str, constant: float) -> list[Check]:
    """Checks convergence at β = 1 for N ≥ 10⁴. Below that, the lognormal's error changes sign."""
    checks = []
    large = _with_limits(tables).query("beta == 1 and servers >= 1e4")
    for dist, rows in large.groupby("arrivals"):
        errors = rows[exact] - rows[limit]
        checks += vanishes(f"exact error, {dist}", rows["servers"], errors, constant)
        checks.append(close("that error, extrapolated", common.extrapolated(rows, errors), 0, 1e-6))
    return checks


def _exact_within_enclosures(tables: Tables, column: str, name: str) -> list[Check]:
    exact = tables["exact_convergence"].query(FEATURED).set_index("servers")[column]
    return [in_enclosure(tables, f"{name}_{n}", exact[n]) for n in (10, 100, 1000, 10_000)]


@claim(
    location="Theorem 1",
    statement=r"In $GI/D/N$ with service time $m$ and $N = \lceil R + \beta\sqrt{R} \rceil$, let "
    r"the squared coefficient of variation of the interarrival times tend to $\sigma^2$. Then the "
    r"stationary $\sqrt{N}\,W/m$ converges in distribution to the maximum of a Gaussian random "
    r"walk with drift $-\beta$ and variance $\sigma^2$.",
    recorded="reproduced",
    figure="waits",
    finding="It holds if the interarrival distribution has the same shape for every $N$. We test "
    r"it at $\rho = 1 - \beta/\sqrt{N}$, as in the abstract. The hypothesis as printed is too "
    "weak.",
    given=common.LINDEBERG,
    origin="source",
)
def theorem1(tables: Tables) -> Evidence:
    exact = tables["distances"].query("method == 'exact'")
    both = tables["simulated_waits"].merge(tables["exact_waits"]).query("cdf < 0.99")
    checks = [
        check
        for dist, rows in exact.groupby("arrivals")
        for check in vanishes(f"exact distance, {dist}", rows["servers"], rows["value"], 0.3)
    ]
    return Evidence(
        quantity="largest Kolmogorov distance at N = 10⁵, over four interarrival distributions",
        computed=exact.query("servers == 100_000")["value"].max(),
        expected=0.0,
        tolerance=0.3 / np.sqrt(100_000),
        as_stated=[
            *checks,
            common.simulated("simulated against exact", both, "cdf"),
            *own_units.same_limits(tables),
        ],
    )


@claim(
    location="Theorem 1 and Corollary 1, their hypothesis",
    statement=r"For both results it suffices that the squared coefficient of variation of the "
    r"interarrival times tends to a finite $\sigma^2$.",
    recorded="corrected",
    figure="hypothesis",
    finding="The central limit theorem in the proof also needs Lindeberg's condition. It holds if "
    "the interarrival distribution has the same shape for every $N$, which is surely what the "
    "authors meant. Without it both results fail. Take exponential interarrival times and, with "
    r"probability $1/(2N^2)$, one whose mean is $N$ times as long. Then $\sigma^2 = 2$, but the "
    r"long times are too rare to matter, and the wait has the limit for $\sigma^2 = 1$.",
    origin="enclosure",
)
def theorem1_hypothesis(tables: Tables) -> Evidence:
    exact, limits = tables["exact_hypothesis"], tables["limit_hypothesis"].set_index("family")

    def converges(family: str, to: str) -> Check:
        rows, names = select(exact, family=family), ("delay_probability", "scaled_mean", "tail")
        found = [common.extrapolated(rows, rows[name], terms=2) for name in names]
        return close(f"P(W > 0), √N·E W and P(√N·W > 1): {family}", found, limits.loc[to], 1e-6)

    return Evidence(
        quantity="exact P(W > 0) at N = 10⁶ and β = 1, with rare long interarrival times",
        computed=value_at(exact, "delay_probability", family="rare long", servers=10**6),
        expected=enclosed(tables, "alpha"),
        tolerance=0.3 / np.sqrt(10**6),
        formula=limits["limit_delay"]["rare long"],
        as_stated=[converges("rare long", to="rare long")],
        correction=[
            at_most("√N·|σ − σ_N|", select(exact, family="rare long")["sigma_gap"], 0.2),
            converges("rare long", to="fast sigma"),  # whose limit has σ = 1
            converges("one shape", to="one shape"),
        ],
    )


@claim(
    location="Corollary 1",
    statement=r"If $\sqrt{N}(1 - \rho) \to \beta$, the delay probability tends to "
    r"$\alpha(\beta/\sigma) = 1 - \exp\left(-\sum_n \Phi(-\beta\sqrt{n}/\sigma)/n\right)$.",
    recorded="reproduced",
    figure="averages",
    given=common.LINDEBERG,
    origin="enclosure",
)
def corollary1_delay(tables: Tables) -> Evidence:
    series = tables["series"]
    full = tables["simulated_waits"].query("level == 0").merge(tables["limit_waits"])
    bias = 0.3 / np.sqrt(full["servers"])
    one = tables["simulated_delays"].merge(tables["exact_convergence"])
    return Evidence(
        quantity="exact P(W > 0) of M/D/N at β = 1, extrapolated in N, against α(1)",
        computed=common.at_infinity(tables, "alpha"),
        expected=enclosed(tables, "alpha"),
        tolerance=common.EXTRAPOLATION_ERROR,
        formula=series.query("b == 1")["spitzer"].item(),
        as_stated=[
            in_enclosure(tables, "alpha", _with_limits(tables).query(FEATURED)["limit_delay"]),
            *_exact_within_enclosures(tables, "delay_probability", "delay"),
            close("series against the integral", series["spitzer"], series["alpha"], 1e-12),
            *_approaches_limit(tables, "delay_probability", "limit_delay", 0.15),
            common.simulated("simulation of one server against exact", one, "delay_probability"),
            common.simulated("simulation of all servers against the limit", full, "limit", bias),
        ],
    )


@claim(
    location="Corollary 1",
    statement=r"$\sqrt{N}\,\mathrm{E}W/m$ tends to $\sum_n \left[\sigma e^{-\beta^2 "
    r"n/2\sigma^2}/\sqrt{2\pi n} - \beta\,\Phi(-\beta\sqrt{n}/\sigma)\right]$.",
    recorded="reproduced",
    figure="averages",
    given=common.LINDEBERG,
    origin="enclosure",
)
def corollary1_mean(tables: Tables) -> Evidence:
    series = tables["series"]
    both = tables["simulated_means"].merge(tables["exact_convergence"].query("beta == 1"))
    return Evidence(
        quantity="exact √N·E W of M/D/N at β = 1, extrapolated in N",
        computed=common.at_infinity(tables, "mean"),
        expected=enclosed(tables, "mean"),
        tolerance=common.EXTRAPOLATION_ERROR,
        formula=series.query("b == 1")["spitzer_mean"].item(),
        as_stated=[
            in_enclosure(tables, "mean", _with_limits(tables).query(FEATURED)["limit_mean"]),
            *_exact_within_enclosures(tables, "scaled_mean", "mean"),
            close("series against the integral", series["spitzer_mean"], series["mean"], 1e-11),
            *_approaches_limit(tables, "scaled_mean", "limit_mean", 1.0),
            common.simulated("simulated against exact", both, "scaled_mean"),
        ],
    )


@claim(
    location="Proof of Corollary 1",
    statement=r"At every $N$, $\mathrm{E}W \le \mathrm{E}(1 - \tau_1 - \dots - \tau_N)^2 / (2(1 - "
    r"\rho))$, so $\sqrt{N}\,\mathrm{E}W$ stays bounded.",
    recorded="reproduced",
    figure="averages",
)
def mean_bound(tables: Tables) -> Evidence:
    rows = _with_limits(tables)
    size = rows["servers"]
    rho = 1 - rows["beta"] / np.sqrt(size)
    bound = ((1 - 1 / rho) ** 2 + rows["scv"] / (size * rho**2)) / (2 * (1 - rho))
    rows["ratio"] = rows["scaled_mean"] / np.sqrt(size) / bound
    largest = rows.query("servers == 1_000_000")
    beta, scv = largest["beta"], largest["scv"]
    return Evidence(
        quantity="largest ratio of E W to its bound at N = 10⁶, over all distributions and β",
        computed=largest["ratio"].max(),
        # √N times the bound tends to (β² + σ²)/(2β).
        expected=(largest["limit_mean"] * 2 * beta / (beta**2 + scv)).max(),
        tolerance=1 / np.sqrt(10**6),
        as_stated=[at_most("ratio of E W to its bound", rows["ratio"], 1)],
    )


@claim(
    location="Corollary 1",
    statement="The delay probability has a limit strictly between 0 and 1 only if "
    r"$\sqrt{N}(1 - \rho)$ has a positive, finite limit.",
    recorded="reproduced",
    figure="converse",
    given=common.LINDEBERG,
)
def corollary1_converse(tables: Tables) -> Evidence:
    slow = select(tables["converse"], exponent=0.25)["delay_probability"]
    fast = select(tables["converse"], exponent=0.75)["delay_probability"]
    beta = (10**6) ** -0.25
    return Evidence(
        quantity="P(W > 0) at N = 10⁶ with 1 − ρ = N^(−3/4)",
        computed=fast.iloc[-1],
        expected=1 - np.sqrt(2) * beta,
        tolerance=beta**2,
        as_stated=[
            decreasing("P(W > 0) with 1 − ρ = N^(−1/4)", slow),
            at_most("its last value", slow.iloc[-1], 1e-100),
            increasing("P(W > 0) with 1 − ρ = N^(−3/4)", fast),
            at_least("its last value", fast.iloc[-1], 0.95),
        ],
    )


@claim(
    location="Corollary 2",
    statement=r"$(Q - N)/\sqrt{N}$ converges in distribution to the supremum of the random walk "
    r"over $n \ge 1$, and the limit of the scaled wait is its positive part.",
    recorded="reproduced",
    figure="in_system",
    given=common.LINDEBERG,
    origin="source",
)
def corollary2(tables: Tables) -> Evidence:
    rows = tables["exact_in_system"].merge(tables["limit_in_system"])
    errors = rows.assign(limit=rows["cdf"] - rows["limit"], wait=rows["cdf"] - rows["wait_cdf"])
    largest = errors[["servers", "limit", "wait"]].abs().groupby("servers", as_index=False).max()
    return Evidence(
        quantity="Kolmogorov distance at N = 10⁴",
        computed=largest["limit"].iloc[-1],
        expected=0.0,
        # Q moves in steps of 1/√N, and the limit's density is at most 1/√(2π).
        tolerance=0.5 / np.sqrt(10_000),
        as_stated=[
            *vanishes("distance to the limit", largest["servers"], largest["limit"], 0.5),
            *vanishes("distance between exact Q⁺ and W", largest["servers"], largest["wait"], 0.5),
        ],
    )
