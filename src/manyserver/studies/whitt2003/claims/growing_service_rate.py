"""The claims of sections 8 and 9, on the equilibrium as the service rate grows."""

import math

import numpy as np
import pandas as pd

from manyserver.studies.framework.checks import (
    Check,
    at_least,
    at_most,
    close,
    decreasing,
    increasing,
)
from manyserver.studies.framework.claims import Evidence, claim
from manyserver.studies.framework.steps import Tables
from manyserver.studies.whitt2003.claims.common import SIX_DIGITS


def _solved(tables: Tables, expectation: float) -> tuple[pd.DataFrame, pd.Series]:
    exact, limit = (
        tables[name].set_index("expectation").loc[expectation]
        for name in ("service_rate", "limit_service_rate")
    )
    return exact.set_index("rate"), limit


def _is_unique(exact: pd.DataFrame) -> list[Check]:
    probed = exact.dropna(subset="crossings")
    return [
        close("times that demand crosses the load", probed["crossings"], 1, 0),
        at_most("equilibria not at that crossing", probed["unbalanced"], 0),
    ]


def _saturates(exact: pd.DataFrame, limit: pd.Series) -> list[Check]:
    """Check that ρ* rises to 1 and the congestion falls to f⁻¹(1), at the rate μ^(δ − 1)."""
    scale = exact.index ** limit["exponent"]
    # Above μ = 10⁹, the congestion's distance from its limit is lost in rounding.
    excess = (exact["congestion"] - limit["congestion"]).loc[:1e9]
    return [
        *_is_unique(exact),
        decreasing("1 − ρ*", exact["idleness"]),
        close("scaled 1 − ρ*", scale * exact["idleness"], limit["spare"], 1 / scale),
        decreasing("the congestion", excess),
        at_least("congestion minus f⁻¹(1)", excess, 0),
        close("the congestion", exact["congestion"], limit["congestion"], 1 / scale),
    ]


@claim(
    location="Theorem 8.1",
    statement=r"With a growing service rate and the demand $f(w)n\mu$, the equilibrium is unique "
    r"and monotone; $\rho^\ast$ and the delay probability tend to 1, and the mean wait and "
    "response time to $f^{-1}(1)$.",
    recorded="reproduced",
    figure="service_rate",
)
def theorem8_1(tables: Tables) -> Evidence:
    exact, limit = _solved(tables, 0)
    return Evidence(
        quantity="w* at μ = 10¹², for five servers and f = 2·exp(−w)",
        computed=exact["mean_wait"].iloc[-1],
        expected=math.log(2),
        tolerance=1e-11,
        formula=limit["congestion"],
        as_stated=[
            *_saturates(exact, limit),
            close("log P(W > 0)", exact["log_delay_probability"], 0, 1 / exact.index),
            close("τ*", exact["response_time"], limit["congestion"], 2 / exact.index),
        ],
    )


@claim(
    location="Theorem 8.2",
    statement=r"With the demand (8.4), which (8.5) restates as $\rho = f(\mu w)$, $\rho^\ast$ and "
    r"$x^\ast = \mu w^\ast$ do not depend on $\mu$, and the mean response time is $(1 + "
    r"x^\ast)/\mu$.",
    recorded="reproduced",
    figure="service_rate",
    finding="We follow (8.5). In our copy (8.4) has $f(w)$, which is the demand of Theorem 8.1.",
    given=("(8.4)",),
)
def theorem8_2(tables: Tables) -> Evidence:
    exact = _solved(tables, 1)[0]
    utilization, x = exact[["utilization", "congestion"]].iloc[0]
    return Evidence(
        quantity="range of ρ* over μ = 1 to 10¹²",
        computed=np.ptp(exact["utilization"]),
        expected=0.0,
        tolerance=1e-12,
        as_stated=[
            *_is_unique(exact),
            close("ρ* against f(x*)", utilization, 2 * math.exp(-x), 1e-12),
            close("μ·w*", exact.index * exact["mean_wait"], x, 1e-12),
            close("μ·τ*", exact.index * exact["response_time"], 1 + x, 1e-12),
        ],
    )


@claim(
    location="Theorem 9.1(a)",
    statement=r"With the demand $f(x)n\mu$ at $x = w\mu^\delta$ and $\delta < 1$: $\rho^\ast \to "
    r"1$, $x^\ast \to f^{-1}(1)$, $w^\ast \to 0$ and $\mu w^\ast \to \infty$.",
    recorded="reproduced",
    figure="service_rate",
)
def theorem9_1a(tables: Tables) -> Evidence:
    exact, limit = _solved(tables, 0.5)
    wait = exact["mean_wait"]
    return Evidence(
        quantity="x* at μ = 10¹², for δ = 0.5 and f = 2·exp(−x)",
        computed=exact["congestion"].iloc[-1],
        expected=math.log(2),
        tolerance=SIX_DIGITS,
        formula=limit["congestion"],
        as_stated=[
            *_saturates(exact, limit),
            decreasing("w*", wait),
            at_most("w* at μ = 10¹²", wait.iloc[-1], 1e-6),
            increasing("μ·w*", wait.index * wait),
            at_least("μ·w* at μ = 10¹²", 1e12 * wait.iloc[-1], 1e5),
        ],
    )


@claim(
    location="Theorem 9.1(b)",
    statement=r"With the demand $f(x)n\mu$ at $x = w\mu^\delta$ and $\delta > 1$: $\rho^\ast \to "
    r"0$, $x^\ast \to \infty$, and both $w^\ast$ and $\mu w^\ast$ tend to 0.",
    recorded="reproduced",
    figure="service_rate",
    origin="source",
)
def theorem9_1b(tables: Tables) -> Evidence:
    exact, limit = _solved(tables, 2)
    wait = exact["mean_wait"]
    return Evidence(
        quantity="ρ* at μ = 10¹², for δ = 2 and f = 2·exp(−x)",
        computed=exact["utilization"].iloc[-1],
        expected=limit["utilization"],
        # With five servers, ρ* falls a little more slowly than μ^(−1/5).
        tolerance=2 * 1e12**-0.2,
        published=0,
        as_stated=[
            *_is_unique(exact),
            decreasing("ρ*", exact["utilization"]),
            at_least("rise of x* per factor √10 in μ", exact["congestion"].diff().dropna(), 0.1),
            decreasing("μ·w*", wait.index * wait),
            at_most("μ·w* at μ = 10¹²", 1e12 * wait.iloc[-1], 1e-10),
        ],
    )
