"""Claims of Section 3 on the rate of convergence (Theorem 2), and our extensions of it."""

import numpy as np
import pandas as pd

from manyserver.rates import fit_limit
from manyserver.studies.framework.checks import (
    STANDARD_ERRORS,
    at_least,
    at_most,
    close,
    decreasing,
    increasing,
)
from manyserver.studies.framework.claims import Evidence, claim, select
from manyserver.studies.framework.steps import Tables
from manyserver.studies.jmm2004.claims import common
from manyserver.studies.jmm2004.claims.common import FEATURED, enclosed, in_enclosure

# At β/σ = 0.773 the term of order 1/√N vanishes.
_CANCELLING = "arrivals == 'exponential' and beta == 0.773"
_THREE_DECIMALS = 0.001


def _exponent(tables: Tables, quantity: str) -> float:
    """Returns the convergence exponent, to four decimals as extrapolation magnifies rounding."""
    return round(select(tables["slopes"].query(FEATURED), quantity=quantity)["exponent"].item(), 4)


def _last_slopes(rows: pd.DataFrame, quantity: str) -> pd.Series:
    """Returns log-log slopes from N = 10⁵ to 10⁶. At smaller N the lognormal's kurtosis matters."""
    errors = rows.set_index(["servers", "arrivals", "beta"])[quantity].abs()
    return np.log10(errors[10**6] / errors[10**5])


@claim(
    location="Theorem 2",
    statement=r"If $\sup \lambda_N \mathrm{E}\tau_N^3 < \infty$ and $|\sigma - \sigma_N| \le "
    r"C/\sqrt{N}$, then $|P(W_N = 0) - P(W = 0)|/P(W = 0) \le C/\sqrt{N}$. Here $\tau_N$ is an "
    r"interarrival time, $\lambda_N$ the arrival rate and $\sigma_N$ the coefficient of variation "
    r"of $\tau_N$.",
    recorded="reproduced",
    figure="convergence",
    finding="The bound holds, and its rate is attained, for interarrival distributions with a "
    r"finite third moment and the same shape for every $N$. For these, $\lambda_N^3 "
    r"\mathrm{E}\tau_N^3$ is bounded, which the proof needs. The first condition as printed is too "
    "weak. The simulations follow one server, so they rely on the decomposition of Lemma 2, as the "
    "exact method does.",
    given=("jmm2004.theorem2_hypothesis",),
    origin="source",
)
def theorem2(tables: Tables) -> Evidence:
    sawtooth, lattice = tables["sawtooth"], select(tables["irregular"], arrivals="two-valued")
    errors = tables["convergence"]
    simulated = tables["simulated_errors"].merge(errors)
    small = simulated.query("servers <= 316")
    z_scores = small["value"].abs() / small["standard_error"]
    last_slopes = _last_slopes(errors.query(f"not ({_CANCELLING})"), "error")
    return Evidence(
        quantity="exponent of the error, extrapolated: M/D/N, β = 1, N up to 10⁶",
        computed=_exponent(tables, "error"),
        expected=-0.5,
        tolerance=_THREE_DECIMALS,
        formula=-0.5,
        as_stated=[
            at_most("√N × error", np.sqrt(errors["servers"]) * errors["error"].abs(), 1),
            close("slope from N = 10⁵ to 10⁶, other β and arrivals", last_slopes, -0.5, 0.05),
            common.simulated("simulated error against exact", simulated, "error"),
            at_least("z-score of the simulated error, up to N = 316", z_scores, STANDARD_ERRORS),
            at_most("√N × lattice error", np.sqrt(lattice["servers"]) * lattice["error"].abs(), 1),
            at_most("√N × error with N = ⌈R + β√R⌉", sawtooth["scaled_error"].abs(), 0.3),
            close(
                "that sawtooth against the expansion",
                sawtooth["scaled_error"],
                sawtooth["predicted"],
                0.5 / np.sqrt(sawtooth["servers"]),
            ),
        ],
    )


@claim(
    location="Theorem 2, its hypothesis",
    statement=r"The conditions $\sup \lambda_N \mathrm{E}\tau_N^3 < \infty$ and $|\sigma - "
    r"\sigma_N| \le C/\sqrt{N}$ suffice for a relative error of at most $C/\sqrt{N}$.",
    recorded="corrected",
    figure="hypothesis",
    finding=r"The first condition must be $\sup \lambda_N^3 \mathrm{E}\tau_N^3 < \infty$, which is "
    "what the Berry–Esseen bound in the proof uses. Pareto interarrival times of shape 2.5, "
    r"truncated at $N$ times their mean, meet both conditions as printed, yet $\sqrt{N}$ times the "
    "error is 1.1, 1.9, 3.2 and 5.4 at $N = 10^2$ to $10^5$. The second condition is needed too.",
    transcription=True,
)
def theorem2_hypothesis(tables: Tables) -> Evidence:
    rows = tables["hypothesis"].set_index(["family", "servers"])
    cut, errors = rows.loc["growing cut"], rows["scaled_error"].abs()
    # The factor by which √N × error grows from N = 10⁵ to 10⁶. It is near 1 if that is bounded.
    growth = errors.xs(10**6, level="servers") / errors.xs(10**5, level="servers")
    # A tail of index 2.5 gives √N × error = c·N^(1/4) + d + …, and differencing removes d.
    steps = cut["scaled_error"].diff()
    return Evidence(
        quantity="growth exponent of √N × error, for Pareto times truncated at N times their mean",
        computed=np.log10(steps[10**6] / steps[10**5]),
        expected=(3 - 2.5) / 2,
        tolerance=_THREE_DECIMALS,
        as_stated=[at_most("its growth from N = 10⁵ to 10⁶", growth["growing cut"], 1.01)],
        correction=[
            decreasing("λ·E τ³ for those times", cut["printed_moment"]),
            at_most("√N·|σ − σ_N| for them", cut["sigma_gap"], 1),
            increasing("λ³·E τ³ for them", cut["third_moment"]),
            close("√N × error as quoted", cut["scaled_error"].iloc[:4], [1.1, 1.9, 3.2, 5.4], 0.05),
            close("growth, conditions corrected", growth[["fixed cut", "fast sigma"]], 1, 0.01),
            at_least("control: growth with σ_N = 1 + N^(−1/4)", growth["slow sigma"], 1.5),
        ],
    )


@claim(
    location="Theorem 2",
    statement=r"For $\rho = 1 - \beta/\sqrt{N}$ and interarrival times with a density and "
    r"skewness $\kappa$, $\sqrt{N}$ times the signed error tends to "
    r"$\frac{\kappa}{6} \sum_n n^{-3/2} (b^2 n - 1)\,\varphi(b\sqrt{n})$, with "
    r"$b = \beta/\sigma$. Adding that term leaves an error of order $1/N$. Janssen, van "
    "Leeuwaarden and Zwart (2008) gave corrected expansions for $M/D/N$; only the form for "
    "general arrivals is ours, and it is not proved.",
    recorded="extension",
    kind="ours",
    figure="constants",
    finding=r"With the theorem's own staffing rule $N = \lceil R + \beta\sqrt{R} \rceil$ there is "
    r"no such constant: for $M/D/N$ at $\beta = 1$, $\sqrt{N}$ times the error oscillates between "
    "−0.18 and 0.27.",
    origin="enclosure",
)
def theorem2_constant(tables: Tables) -> Evidence:
    rows = tables["convergence"]
    groups = rows.groupby(["arrivals", "beta"])
    found = [common.extrapolated(own, np.sqrt(own["servers"]) * own["error"]) for _, own in groups]
    alpha, band = enclosed(tables, "alpha"), tables["sawtooth"][["lowest", "highest"]]
    cancelling = tables["slopes"].query(f"{_CANCELLING} and quantity == 'error'")
    return Evidence(
        quantity="√N × exact error of M/D/N at ρ = 1 − 1/√N, extrapolated in N",
        computed=common.at_infinity(tables, f"sqrt(servers) * ({alpha} - alpha)") / (1 - alpha),
        expected=enclosed(tables, "constant"),
        tolerance=100 * common.EXTRAPOLATION_ERROR,  # the factor √N magnifies rounding
        as_stated=[
            in_enclosure(tables, "constant", rows.query(FEATURED)["constant"]),
            close("the range with N = ⌈R + β√R⌉, as quoted", band, [-0.18, 0.27], 0.005),
            close("√N × error, extrapolated", found, groups["constant"].first(), 1e-4),
            close("last slope, corrected", _last_slopes(rows, "corrected_error"), -1, 0.05),
            close("the constant at b = 0.773", rows.query(_CANCELLING)["constant"], 0, 1e-4),
            at_most("log-log slope of the error at b = 0.773", cancelling["slope"], -0.9),
        ],
    )


@claim(
    location="Theorem 2, for M/D/N",
    statement=r"In $M/D/N$ at $\rho = 1 - \beta/\sqrt{N}$, Theorem 2 holds for every $N$ and "
    r"$\beta$ with $C = \zeta(3/2)/(3\sqrt{2\pi})$, and with no smaller constant. This is what the "
    r"absolute value of the limiting scaled error tends to as $\beta \to 0$.",
    recorded="extension",
    kind="ours",
    figure="explicit",
    finding="This is a conjecture: we searched for a counterexample and found none. Janssen, van "
    "Leeuwaarden and Zwart (2008) give other inequalities for this queue. We have not read their "
    "paper in full, and do not know whether they imply this one.",
    origin="enclosure",
)
def theorem2_explicit(tables: Tables) -> Evidence:
    rows, bound = tables["explicit"], enclosed(tables, "explicit")
    errors = rows["scaled_error"].abs()
    return Evidence(
        quantity="largest √N × exact error, over N from 1 to 10⁶ and β from 10⁻⁴ to 5",
        computed=errors.max(),
        expected=bound,
        tolerance=1e-4 + 0.1 / np.sqrt(10**6),  # the next terms, in β and in 1/√N
        as_stated=[
            at_most("√N × error", errors, bound),
            increasing("its largest value, as N grows", errors.groupby(rows["servers"]).max()),
        ],
    )


@claim(
    location="Corollary 1",
    statement=r"The mean wait is $m\,(M - d/\sqrt{N})/(\rho\sqrt{N})$ with a relative error of "
    "order $1/N$, where $M$ is the walk's mean maximum and "
    r"$d = \frac{\sigma\kappa b}{6} \sum_n \varphi(b\sqrt{n})/\sqrt{n}$. Janssen, van Leeuwaarden "
    "and Zwart (2008) corrected the mean of $M/D/N$; only the form for general arrivals is ours, "
    "and it is not proved.",
    recorded="extension",
    kind="ours",
    figure="corrections",
)
def corrected_mean(tables: Tables) -> Evidence:
    rows = tables["convergence"]
    last = rows.query("servers == 1_000_000")
    ratio = (last["corrected_mean_error"] / last["mean_error"]).abs()
    return Evidence(
        quantity="exponent of the corrected mean's error, extrapolated: M/D/N, β = 1",
        computed=_exponent(tables, "corrected_mean_error"),
        expected=-1.0,
        tolerance=_THREE_DECIMALS,
        as_stated=[
            close("every last slope", _last_slopes(rows, "corrected_mean_error"), -1, 0.05),
            at_most("ratio of the corrected to the uncorrected error at N = 10⁶", ratio, 0.02),
        ],
    )


@claim(
    location="Theorem 2, on a lattice",
    statement=r"With two-valued interarrival times the error is still of order $1/\sqrt{N}$, but "
    r"$\sqrt{N}$ times the error has no limit. It follows Esseen's term for sums on a lattice, "
    "which depends on where the service time falls between two lattice points. This result is "
    "numerical; we do not prove it.",
    recorded="extension",
    kind="ours",
    figure="irregular",
)
def lattice_arrivals(tables: Tables) -> Evidence:
    rows = select(tables["irregular"], arrivals="two-valued")
    root = np.sqrt(rows["servers"])
    scaled, large = root * rows["error"], rows["servers"] >= 10_000
    return Evidence(
        quantity="range of √N × error over N = 10⁴ to 10⁶, for interarrival times of 0.25 or 2",
        computed=np.ptp(scaled[large]),
        expected=np.ptp(rows["constant"][large]),
        tolerance=0.2 / np.sqrt(10_000),  # the next term, at both ends of the range
        as_stated=[
            close("√N × error against the expansion", scaled, rows["constant"], 0.1 / root),
            at_least("its range", np.ptp(scaled[large]), 0.1),
        ],
    )


@claim(
    location="Theorem 2, without its third moment",
    statement="With Pareto interarrival times of shape $a$ between 2 and 3 the limit holds, but "
    r"its error falls only like $N^{1 - a/2}$, more slowly than $1/\sqrt{N}$. This is our own "
    "numerical result; the theorem does not cover this case.",
    recorded="extension",
    kind="ours",
    figure="irregular",
)
def pareto_arrivals(tables: Tables) -> Evidence:
    checks = []
    for dist, rows in tables["irregular"].query("arrivals != 'two-valued'").groupby("arrivals"):
        power, constant = rows[["power", "constant"]].iloc[0]
        # The higher-order terms are products of powers of the leading term and of 1/√N.
        later = {round((1 - i) * power + j / 2, 9) for i in range(8) for j in range(3)}
        scaled = rows["error"] / rows["servers"] ** power
        found = fit_limit(rows["servers"], scaled, sorted(p for p in later if p > 0)[:6])
        checks += [
            close(f"error/N^({power:g}), extrapolated, {dist}", found, constant, 0.01 * constant),
            decreasing("distance of the slope from that power", (rows["slope"] - power).abs()[1:]),
            increasing("√N × error", np.sqrt(rows["servers"]) * rows["error"]),
        ]
    last = select(tables["irregular"], arrivals="pareto (shape 2.5)").iloc[-1]
    return Evidence(
        quantity="exponent of the error, extrapolated from N up to 10⁷, for shape 2.5",
        computed=last["exponent"],
        expected=-0.25,
        tolerance=_THREE_DECIMALS,
        as_stated=checks,
    )
