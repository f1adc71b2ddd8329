"""Claims of Section 4: the distribution of W, the maximum of the Gaussian random walk."""

import math

import numpy as np

from manyserver.studies.framework.checks import at_least, at_most, close
from manyserver.studies.framework.claims import Evidence, claim, value_at
from manyserver.studies.framework.steps import Tables
from manyserver.studies.jmm2004.claims import common
from manyserver.studies.jmm2004.claims.common import enclosed, in_enclosure, vanishes
from manyserver.studies.jmm2004.settings import Settings


@claim(
    location="§4.1",
    statement=r"$P(W > x)$ lies between $P(S_n > x)$ at $n = \lfloor x/\beta \rfloor$ and "
    r"$e^{-2\beta x/\sigma^2}$, which decay at the same rate, and $W$ is not exponential.",
    recorded="reproduced",
    figure="tail",
    given=("§4.1, the lower bound",),
    origin="enclosure",
)
def tail_bound(tables: Tables) -> Evidence:
    tail, constants = tables["tail"], tables["tail_constants"]
    change = value_at(tail, "ratio", beta=1, level=5) / value_at(tail, "ratio", beta=1, level=4)
    lowest = constants["far_lower_ratio"]
    mills = 1 / (4 * constants["beta"] * Settings().tail.far_level)
    expected = 2 * enclosed(tables, "mean") / enclosed(tables, "alpha")
    return Evidence(
        quantity="exact √N·E(W | W > 0) of M/D/N at β = 1, extrapolated in N, times the decay rate "
        "of the tail; this would be 1 for an exponential distribution",
        computed=2 * common.at_infinity(tables, "mean / alpha"),
        expected=expected,
        tolerance=10 * common.EXTRAPOLATION_ERROR,
        as_stated=[
            close("its limit", value_at(constants, "mean_times_rate", beta=1), expected, 1e-12),
            at_most("limiting tail / upper bound", tail["ratio"], 1),
            at_most("exact M/D/N tail / upper bound", tables["exact_tail"]["ratio"], 1),
            at_least("limiting tail / lower bound", tail["tail"] / tail["lower_bound"], 1),
            close("P(W > x)·exp(2x) at x = 5, relative to x = 4", change, 1, 1e-3),
            # The asymptote's exponent is corrected as in notes.toml. It is the leading term of the
            # normal tail, and the next term lowers it by the fraction 1/(4βx).
            close("lower bound / corrected asymptote, x = 18", lowest, 1 - mills / 2, mills / 2),
            at_least("E(W | W > 0) times the tail rate", constants["mean_times_rate"], 1.05),
        ],
    )


@claim(
    location="§4.1",
    statement=r"$P(W > x)\,e^{2\beta x/\sigma^2}$ tends to a constant, which for $\beta/\sigma "
    r"\le 2\sqrt{\pi}$ is $\nu(\beta/\sigma)$, a series in the zeta function.",
    recorded="reproduced",
    figure="tail",
    origin="enclosure",
)
def tail_constant(tables: Tables) -> Evidence:
    constants = tables["tail_constants"]
    featured = constants.query("beta == 1").iloc[0]
    queue = tables["exact_tail"].query("level == 5")
    series, errors = constants["zeta_series"], queue["ratio"] - featured["zeta_series"]
    return Evidence(
        quantity="exact P(√N·W > x)·exp(2x) of M/D/N at x = 18 and β = 1, extrapolated in N",
        computed=common.at_infinity(tables, "nu"),
        expected=enclosed(tables, "nu"),
        tolerance=common.EXTRAPOLATION_ERROR,
        formula=featured["zeta_series"],
        as_stated=[
            in_enclosure(tables, "nu", featured["zeta_series"]),
            close("zeta series against the integral", series, constants["constant"], 1e-12),
            close("P(W > x)·exp(2βx) at x = 18 against ν", constants["far_ratio"], series, 1e-7),
            *vanishes("error of the exact M/D/N ratio at x = 5", queue["servers"], errors, 1.2),
        ],
    )


@claim(
    location="§4.2",
    statement=r"For $b = \beta/\sigma \le 2\sqrt{\pi}$, $\alpha(b) = 1 - \sqrt{2}\,b "
    r"\exp\left(\frac{b}{\sqrt{2\pi}} \sum_n \frac{\zeta(1/2 - n)}{n!\,(2n + 1)} (-b/2)^n\right)$.",
    recorded="corrected",
    figure="series_errors",
    finding=r"The last factor must be $(-b^2/2)^n$, as in the series for $\nu$ in §4.1; the paper "
    "quotes both from Chang and Peres (1997). The corrected series agrees with Spitzer's up to "
    "rounding error. The printed one agrees only at $b = 1$.",
    transcription=True,
    origin="enclosure",
)
def zeta_series(tables: Tables) -> Evidence:
    series = tables["series"]
    at_two = series.query("b == 2").iloc[0]
    return Evidence(
        quantity="exact P(W > 0) of M/D/N at β = 2, extrapolated in N, against α(2)",
        computed=common.at_infinity(tables, "alpha_2"),
        expected=enclosed(tables, "alpha_2"),
        tolerance=common.EXTRAPOLATION_ERROR,
        formula=at_two["printed_zeta"],
        as_stated=[close("printed series", series["printed_zeta"], series["spitzer"], 1e-12)],
        correction=[close("corrected series", series["zeta"], series["spitzer"], 1e-12)],
    )


@claim(
    location="§4.2 and Figure 1",
    statement=r"In the expansion of $\alpha(b)$ about 0, the coefficient of $b^3$ is "
    r"$-\zeta^2(1/2)/(2\sqrt{2\pi})$.",
    recorded="corrected",
    figure="series_errors",
    finding=r"The coefficient is $-\zeta^2(1/2)/(2\sqrt{2}\,\pi)$: $\pi$ belongs outside the "
    "root. The other three coefficients hold as printed.",
    transcription=True,
    origin="enclosure",
)
def polynomial(tables: Tables) -> Evidence:
    rows = tables["coefficients"].set_index("power")
    others = rows.drop(index=3)
    return Evidence(
        quantity="coefficient of b³, from numerical values of α(b) that do not use ζ",
        computed=rows.loc[3, "measured"],
        expected=enclosed(tables, "cubic"),
        tolerance=1e-7,
        formula=rows.loc[3, "printed"],
        as_stated=[close("printed against numerical", rows["printed"], rows["measured"], 1e-7)],
        correction=[
            close("corrected against numerical", rows["coefficient"], rows["measured"], 1e-7),
            close("the other printed coefficients", others["printed"], others["measured"], 1e-7),
        ],
    )


@claim(
    location="§4.2",
    statement=r"$\zeta(1/2) \approx -0.5826\sqrt{2\pi}$ and "
    r"$\zeta(-1/2) \approx -0.0829\sqrt{2\pi}$.",
    recorded="reproduced",
    figure="figure1",
    origin="source",
)
def zeta_values(tables: Tables) -> Evidence:
    # α = 1 − √2·b·exp(z₀b − z₁b³/6 + …), where z₀ and z₁ are the two values over √(2π).
    series = tables["coefficients"].set_index("power")[["coefficient", "measured"]] / -math.sqrt(2)
    first = series.loc[2]
    second = first**3 - 6 * series.loc[4]
    return Evidence(
        quantity="ζ(½)/√(2π), from numerical values of α(b) that do not use ζ",
        computed=first["measured"],
        expected=-0.5826,
        tolerance=5e-5,
        published=-0.5826,
        as_stated=[
            close("ζ(½)/√(2π), direct and from the walk", np.array(first), -0.5826, 5e-5),
            close("ζ(−½)/√(2π), direct and from the walk", np.array(second), -0.0829, 5e-5),
        ],
    )
