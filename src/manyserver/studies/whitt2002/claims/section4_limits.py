"""The claims of sections 10.4.1 to 10.4.3, on a growing number of servers."""

import numpy as np
import pandas as pd

from manyserver.rates import extrapolate
from manyserver.studies.framework import own_units
from manyserver.studies.framework.checks import Check, at_least, at_most, close, decreasing
from manyserver.studies.framework.claims import Evidence, claim, select
from manyserver.studies.framework.steps import Tables
from manyserver.studies.whitt2002.claims.common import (
    PUBLISHED,
    extrapolated_evidence,
    largest,
    matches,
    reaches_limit,
    shrinks,
)

# Terms of order 1/√m. A path is off by a customer or two: a fresh gamma stream with c² = 4 runs
# 1.5 arrivals ahead of its rate, and the start is rounded.
_MEAN_BIAS = 3 / np.sqrt(PUBLISHED.paths.servers[-1])
_CDF_BIAS = 1 / np.sqrt(PUBLISHED.paths.servers[-1])
_EXACT_BIAS = 2 / np.sqrt(PUBLISHED.steady_state.servers[-1])
_EXTRAPOLATED = 1e-5  # a parabola in 1/√m through m = 10³, 10⁴ and 10⁵ leaves about 1e-6


def _near(what: str, rows: pd.DataFrame, column: str) -> Check:
    """Check the exact values at the largest size against the limit in ``column``."""
    biggest = largest(rows, "servers")
    return close(f"{what}, at the largest m", biggest["exact"], biggest[column], _EXACT_BIAS)


def _converges(what: str, rows: pd.DataFrame) -> list[Check]:
    """Check that the exact values approach the corrected limit as m grows."""
    worst = rows["error"].abs().groupby(rows["servers"]).max()
    return [_near(what, rows, "limit"), decreasing(f"{what}, error as m grows", worst)]


@claim(
    location="(4.10) and (4.11)",
    statement="Servers chosen by the normal approximation meet the infinite-server target $P(Q "
    r"\ge m) = p$ as the load grows.",
    recorded="reproduced",
    figure="staffing",
)
def staffing(tables: Tables) -> Evidence:
    table = tables["staffing"]
    tails = select(largest(tables["peakedness"], "load"), quantity="tail")
    peakedness = select(largest(tables["peakedness"], "load"), quantity="peakedness")
    # Rounding errs by up to half a server, and the normal density is at most 0.4.
    rounding = 0.2 / np.sqrt(peakedness["load"] * peakedness["limit"]).to_numpy()
    return Evidence(
        quantity="exact P(Q ≥ m) in M/GI/∞ at 10⁶ erlangs, for the target 0.1",
        computed=select(table, rule="(4.10)", target=0.1, load=1e6)["exact"].item(),
        expected=0.1,
        tolerance=0.2 / np.sqrt(1e6),
        as_stated=[
            *(
                at_most(f"{rule}: √γ·|error|", rows["error"].abs() * np.sqrt(rows["load"]), 0.2)
                for rule, rows in table.groupby("rule")
            ),
            matches("(4.10) for renewal arrivals, simulated", tails, bias=rounding),
        ],
    )


@claim(
    location="Section 10.4.1, after (4.11)",
    statement="The same way of staffing applies when the arrival rate varies in time (Jennings, "
    "Mandelbaum, Massey and Whitt 1996).",
    recorded="supported",
    kind="conjecture",
    figure="day",
    finding="On a day whose load varies by ±50 % around a mean of 400 erlangs, staffing by the "
    "infinite-server load keeps every period’s delay probability between 0.20 and 0.23. Applying "
    "Erlang C to each period separately (SIPP), with the same target, gives values from below 0.01 "
    "to above 0.99.",
)
def time_varying(tables: Tables) -> Evidence:
    rule, erlang = (select(tables["day"], plan=plan) for plan in ("infinite-server", "Erlang C"))
    target, delays = rule["limit"].iloc[0], rule.groupby("load")["exact"]
    means, ranges = delays.mean(), delays.max() - delays.min()
    sipp = largest(erlang, "load")["exact"]
    return Evidence(
        quantity="the day’s mean exact delay probability, extrapolated in 1/√load; β = 1",
        computed=extrapolate(means.index**-0.5, means),
        expected=target,
        # The rule is an approximation: a changing load slightly distorts the distribution.
        tolerance=0.03 * target,
        as_stated=[
            at_most("delay probability / target, worst period", rule["exact"] / target, 1.03),
            decreasing("range of the delay probability over the day, as the load grows", ranges),
            at_most("that range at 400 erlangs", ranges.iloc[-1], 0.025),
            at_most("control: best period under Erlang C, at 400 erlangs", sipp.min(), 0.01),
            at_least("control: worst period under Erlang C, at 400 erlangs", sipp.max(), 0.99),
        ],
    )


@claim(
    location="Theorem 10.4.1, quoted from Halfin and Whitt (1981)",
    statement=r"In GI/M/m with $\sqrt{m}(1 - \rho) \to \beta$, the delay probability $P(Q \ge m)$ "
    r"tends to the Halfin–Whitt function at $\xi = 2\beta/(1 + c^2)$, and the scaled $Q - m$ to a "
    r"distribution that is exponential with rate $\xi$ above 0 and has a cdf proportional to "
    r"$\Phi(x + \xi)$ below.",
    recorded="corrected",
    figure="delay",
    finding=r"The function must be evaluated at $\beta/\sqrt{z}$, with $z = (1 + c^2)/2$, and "
    r"below 0 the cdf is proportional to $\Phi((x + \beta)/\sqrt{z})$. The tail does have the rate "
    r"$\xi$, and the printed forms hold for $c^2 = 1$. The corrected distribution is not new: it "
    "is the stationary distribution of the diffusion in Theorem 10.4.2, on which Whitt (2004) "
    "builds. We have not seen the original theorem, and cannot say whether it has the same form.",
)
def theorem10_4_1(tables: Tables) -> Evidence:
    delayed, rate, idle = (
        select(tables["delay"], quantity=quantity)
        for quantity in ("delay probability", "tail rate", "idle servers")
    )
    dist = select(tables["paths"], quantity="steady cdf")
    rows = select(delayed, beta=1)
    return Evidence(
        quantity="exact delay probability for c² = 4 and β = 1, extrapolated in 1/√m",
        computed=extrapolate(rows["servers"] ** -0.5, rows["exact"]),
        expected=rows["limit"].iloc[-1],
        tolerance=_EXTRAPOLATED,
        formula=rows["printed"].iloc[-1],
        as_stated=[
            _near("(4.15), the delay probability", delayed, "printed"),
            _near("(4.18), the tail rate", rate, "printed"),
            _near("(4.19), the mean below 0", idle, "printed"),
            matches("(4.18) and (4.19), the simulated cdf", dist, "printed", _CDF_BIAS),
        ],
        correction=[
            *_converges("the delay probability", delayed),
            *_converges("the tail rate", rate),
            *_converges("the mean below 0", idle),
            matches("the simulated cdf", dist, bias=_CDF_BIAS),
            *own_units.same_limits(tables),
        ],
    )


@claim(
    location="(4.17)",
    statement="In steady state, $m^{1/2}(Q - m)$ converges in distribution.",
    recorded="corrected",
    figure="scalings",
    finding="The scale is $m^{-1/2}$, as in (4.20). As printed, the scaled number grows in "
    "proportion to $m$.",
    given=("whitt2002.theorem10_4_1",),
    transcription=True,
)
def delay_scaling(tables: Tables) -> Evidence:
    rows = select(tables["delay"], quantity="idle servers", beta=1)
    as_printed = (rows["exact"] * rows["servers"]).to_numpy()
    return Evidence(
        quantity="exact mean of the scaled m − Q given Q < m, at m = 10⁵; c² = 4, β = 1",
        computed=rows["exact"].iloc[-1],
        expected=rows["limit"].iloc[-1],
        tolerance=_EXACT_BIAS,
        formula=as_printed[-1],
        as_stated=[
            at_most("printed scaling, growth from m = 10⁴", as_printed[-1] / as_printed[-2], 2)
        ],
        correction=_converges("the mean below 0", rows),
    )


def _follows_diffusion(tables: Tables, system: str, *more: Check) -> Evidence:
    """Build the evidence that the scaled delay or loss system follows its diffusion limit."""
    rows = select(tables["paths"], system=system)
    means, cdf = select(rows, quantity="mean"), select(rows, quantity="cdf")
    return extrapolated_evidence(
        select(tables["extrapolated"], system=system, quantity="mean", point=1),
        quantity=f"exact mean of the scaled {system} system at time 1 from a start at 0, "
        "extrapolated in 1/√m; c² = 4, β = 1",
        as_stated=[
            reaches_limit(tables, system=system),
            matches("the mean path", largest(means, "servers"), bias=_MEAN_BIAS),
            matches("the cdf at the last time", largest(cdf, "servers"), bias=_CDF_BIAS),
            shrinks("the error of the mean path", means, "servers"),
            shrinks("the error of the cdf", cdf, "servers"),
            *more,
        ],
    )


@claim(
    location="Theorem 10.4.2",
    statement=r"In GI/M/m with $\sqrt{m}(1 - \rho) \to \beta$, if $(Q - m)/\sqrt{m}$ converges at "
    r"time 0 it tends to a diffusion with drift $-\mu(\beta + \min(x, 0))$ and variance $\mu(1 + "
    "c^2)$, whose steady state is the limit of Theorem 10.4.1.",
    recorded="reproduced",
    figure="paths",
    finding="The two steady states are the same. Unless $c^2 = 1$, their distribution is not the "
    "one printed in Theorem 10.4.1, but its correction.",
    given=("whitt2002.theorem10_4_1",),
)
def theorem10_4_2(tables: Tables) -> Evidence:
    steady = select(tables["paths"], quantity="steady cdf")
    return _follows_diffusion(tables, "delay", matches("the steady state", steady, bias=_CDF_BIAS))


@claim(
    location="Theorem 10.4.3",
    statement=r"In the GI/M/m loss system, $\sqrt{\gamma} B$ tends to $\sqrt{z} "
    r"\phi(\beta/\sqrt{z})/\Phi(-\beta/\sqrt{z})$, where $\beta$ is the spare capacity of (4.14).",
    recorded="corrected",
    figure="loss",
    finding=r"With $\beta = (m - \gamma)/\sqrt{\gamma}$ the denominator is $\Phi(\beta/\sqrt{z})$. "
    r"The printed form is correct for the opposite sign of $\beta$, which section 10.4.4 uses, so "
    "the limit itself is the known one.",
)
def theorem10_4_3(tables: Tables) -> Evidence:
    table = select(tables["loss"], scaling="square root")
    rows = select(table, beta=1)
    return Evidence(
        quantity="exact √γ·B for c² = 4 and β = 1, extrapolated in 1/√m",
        computed=extrapolate(rows["servers"] ** -0.5, rows["exact"]),
        expected=rows["limit"].iloc[-1],
        tolerance=_EXTRAPOLATED,
        formula=rows["printed"].iloc[-1],
        as_stated=[_near("√γ·B as printed", table, "printed")],
        correction=[*_converges("√γ·B", table), *own_units.same_limits(tables, loss=True)],
    )


@claim(
    location="(4.23)",
    statement=r"The regime (4.14) is equivalent to $(m - \gamma)/\gamma \to \beta$.",
    recorded="corrected",
    figure="scalings",
    finding=r"The condition is $(m - \gamma)/\sqrt{\gamma} \to \beta$. As printed it keeps the "
    r"utilization at $1/(1 + \beta)$, and $\sqrt{\gamma} B$ falls to 0 exponentially in $m$.",
    given=("whitt2002.theorem10_4_3",),
    transcription=True,
)
def loss_scaling(tables: Tables) -> Evidence:
    proportional = select(tables["loss"], scaling="proportional")
    square_root = select(tables["loss"], scaling="square root", beta=1)
    last = largest(proportional, "servers")
    root = np.sqrt(last["servers"].item())
    return Evidence(
        quantity="exact √γ·B for c² = 4 and β = 1: at m = 10⁵, or as printed at m = 300",
        computed=largest(square_root, "servers")["exact"].item(),
        expected=square_root["limit"].iloc[-1],
        tolerance=_EXACT_BIAS,
        formula=last["exact"].item(),
        as_stated=[close("√γ·B with (m − γ)/γ = 1", last["exact"], last["limit"], 2 / root)],
        correction=[
            *_converges("√γ·B with (m − γ)/√γ = 1", square_root),
            decreasing("√γ·B with (m − γ)/γ = 1", proportional["exact"]),
        ],
    )


@claim(
    location="Theorem 10.4.4",
    statement=r"In the G/M/m loss system under (4.23), if $(Q - m)/\sqrt{\gamma}$ converges at "
    r"time 0 it tends to an Ornstein–Uhlenbeck process with drift $-\mu(x + \beta)$ and variance "
    r"$\mu(1 + c^2)$, reflected from above at 0.",
    recorded="reproduced",
    figure="paths",
    finding=r"We read (4.23) as corrected in the claim loss_scaling: $(m - \gamma)/\sqrt{\gamma} "
    r"\to \beta$.",
    given=("whitt2002.loss_scaling",),
)
def theorem10_4_4(tables: Tables) -> Evidence:
    return _follows_diffusion(tables, "loss")
