"""The claims of sections 2 to 7, on the equilibrium as the number of servers grows."""

import numpy as np

from manyserver.studies.framework.checks import Check, at_least, at_most, close
from manyserver.studies.framework.claims import Evidence, claim
from manyserver.studies.framework.steps import Tables
from manyserver.studies.whitt2003.claims.common import ABOVE_ROUNDING, SIX_DIGITS, SolvedCase


def _spare_evidence(case: SolvedCase, quantity: str, *checks: list[Check]) -> Evidence:
    """Add uniqueness to the checks, with the scaled spare capacity as the headline number."""
    return Evidence(
        quantity=f"{quantity}, from the exact equilibria extrapolated in 1/√n",
        computed=case.extrapolated_spare,
        expected=case.limit["spare"],
        tolerance=SIX_DIGITS,
        as_stated=[*case.is_unique(), *(check for group in checks for check in group)],
    )


@claim(
    location="Theorem 2.1",
    statement=r"Let demand be $f(w)\,n$ for the mean wait $w$, where $f$ falls from above 1 to 0. "
    r"The equilibrium is unique and monotone in $n$; $n(1 - \rho^\ast) \to 1/f^{-1}(1)$, the "
    "delay probability tends to 1, and the mean wait falls to $f^{-1}(1)$.",
    recorded="reproduced",
    figure="equilibria",
)
def theorem2_1(tables: Tables) -> Evidence:
    case = SolvedCase.named(tables, "mean wait")
    checks = case.is_monotone(), case.is_efficiency_driven(), case.has_congestion_limit()
    return _spare_evidence(case, "limit of n·(1 − ρ*) for f = 2·exp(−w)", *checks)


@claim(
    location="Remark 2.1",
    statement=r"When demand depends on $P(W > x)$, the regime is the same, with $n(1 - \rho^\ast) "
    r"\to -\log f^{-1}(1)/x$.",
    recorded="reproduced",
    figure="equilibria",
)
def remark2_1(tables: Tables) -> Evidence:
    case = SolvedCase.named(tables, "wait tail")
    checks = case.is_monotone(), case.is_efficiency_driven(), case.has_congestion_limit()
    return _spare_evidence(case, "limit of n·(1 − ρ*) for f = 2·(1 − p) and x = 0.5", *checks)


@claim(
    location="Theorem 3.1",
    statement="When demand depends on the delay probability, the equilibrium is unique and "
    r"monotone in $n$, and $\sqrt{n}(1 - \rho^\ast) \to \alpha^{-1}(f^{-1}(1))$, where $\alpha$ "
    "is the Halfin–Whitt function.",
    recorded="reproduced",
    figure="equilibria",
)
def theorem3_1(tables: Tables) -> Evidence:
    case = SolvedCase.named(tables, "delay probability")
    checks = case.is_monotone(), case.is_qed(), case.has_congestion_limit()
    return _spare_evidence(case, "β for f = 2·(1 − π)", *checks)


@claim(
    location="Theorem 4.1",
    statement=r"When demand depends on the utilization, $\rho^\ast$ is the fixed point of $f$ at "
    "every $n$, and the delay probability and the mean wait fall to 0.",
    recorded="reproduced",
    figure="delays",
)
def theorem4_1(tables: Tables) -> Evidence:
    case = SolvedCase.named(tables, "utilization")
    fixed = [close("ρ* at every n", case.exact["utilization"], case.limit["utilization"], 1e-12)]
    return _spare_evidence(case, "1 − ρ* for f = 2·exp(−ρ)", fixed, case.is_quality_driven())


@claim(
    location="Theorem 5.1(a)",
    statement=r"When demand depends on the mean response time $\tau$ and $f(1) > 1$, then "
    r"$\tau^\ast$ falls to $f^{-1}(1)$, $n(1 - \rho^\ast) \to 1/(f^{-1}(1) - 1)$, and the delay "
    "probability tends to 1.",
    recorded="reproduced",
    figure="equilibria",
)
def theorem5_1a(tables: Tables) -> Evidence:
    case = SolvedCase.named(tables, "response time (a)")
    checks = case.is_monotone(), case.is_efficiency_driven(), case.has_congestion_limit()
    return _spare_evidence(case, "limit of n·(1 − ρ*) for f = 2/τ", *checks)


@claim(
    location="Theorem 5.1(b), (5.6) and (11.21)",
    statement="When demand depends on the mean response time, $f(1) = 1$ and $f'$ is continuous "
    r"near 1, then $\sqrt{n}(1 - \rho^\ast) \to g^{-1}(-f'(1))$, where $g(\beta) = "
    r"\alpha(\beta)/\beta^2$.",
    recorded="corrected",
    figure="equilibria",
    finding="The limit is $g^{-1}(-1/f'(1))$, which is what the paper's own (11.19) gives. The "
    r"two forms agree only when $f'(1) = -1$. For $f(\tau) = e^{-2(\tau - 1)}$, the exact "
    "equilibria tend to the corrected value.",
)
def theorem5_1b(tables: Tables) -> Evidence:
    case = SolvedCase.named(tables, "response time (b)")
    printed = case.limit["printed_spare"]
    return Evidence(
        quantity="β for f = exp(−2(τ − 1)), from the exact equilibria extrapolated in 1/√n",
        computed=case.extrapolated_spare,
        expected=case.limit["spare"],
        tolerance=SIX_DIGITS,
        formula=printed,
        as_stated=case.converges("the printed β", case.exact["spare"], printed),
        correction=[*case.is_unique(), *case.is_monotone(), *case.is_qed()],
    )


@claim(
    location="Theorem 5.1(c)",
    statement=r"When demand depends on the mean response time and $f(1) < 1$, then $\rho^\ast$ "
    "rises to $f(1)$, and the delay probability and the mean wait tend to 0.",
    recorded="reproduced",
    figure="delays",
)
def theorem5_1c(tables: Tables) -> Evidence:
    case = SolvedCase.named(tables, "response time (c)")
    checks = case.is_monotone(), case.is_quality_driven()
    return _spare_evidence(case, "limit of 1 − ρ* for f = 0.8·exp(−(τ − 1))", *checks)


@claim(
    location="Theorem 6.1",
    statement=r"When demand depends on $\sqrt{n}$ times the mean wait, the equilibrium is unique, "
    r"and $\sqrt{n}(1 - \rho^\ast)$ tends to the $\beta$ with $\alpha(\beta)/\beta = f^{-1}(1)$.",
    recorded="reproduced",
    figure="equilibria",
)
def theorem6_1(tables: Tables) -> Evidence:
    case = SolvedCase.named(tables, "scaled wait")
    return _spare_evidence(case, "β for f = 2·exp(−x)", case.is_qed(), case.has_congestion_limit())


@claim(
    location="Theorem 6.1",
    statement=r"When demand depends on $\sqrt{n}$ times the mean wait, $f^{-1}(1) < w^\ast$ at "
    "every $n$.",
    recorded="corrected",
    figure="bound",
    finding=r"The bound is on $\sqrt{n} w^\ast$. The mean wait itself tends to 0, as (6.4) says.",
    transcription=True,
)
def theorem6_1_bound(tables: Tables) -> Evidence:
    case = SolvedCase.named(tables, "scaled wait")
    wait, bound = case.exact["mean_wait"], case.limit["congestion"]
    scaled = np.sqrt(wait.index) * wait
    return Evidence(
        quantity="w* at n = 10⁶ for f = 2·exp(−x), which the printed bound puts above log 2",
        computed=wait.min(),
        expected=np.log(2) / 1000,
        tolerance=SIX_DIGITS,
        formula=bound,
        as_stated=[at_least("w* minus f⁻¹(1)", wait - bound, ABOVE_ROUNDING)],
        correction=[
            at_least("√n·w* minus f⁻¹(1)", scaled - bound, ABOVE_ROUNDING),
            *case.converges("√n·w*", scaled, bound),
        ],
    )


@claim(
    location="Theorem 7.1",
    statement=r"When the arrival rate is $f(w)(n - \delta_n\sqrt{n})$ with $f(0) = 1$ and "
    r"$\delta_n \to \delta$, the equilibrium is unique. If $f'$ is continuous near 0, $\sqrt{n}(1 "
    r"- \rho^\ast)$ tends to the $\beta$ with $\beta - \delta = -f'(0)\alpha(\beta)/\beta$.",
    recorded="reproduced",
    figure="equilibria",
)
def theorem7_1(tables: Tables) -> Evidence:
    case = SolvedCase.named(tables, "matched demand")
    bound = [at_least("√n·(1 − ρ*), which must exceed δ", case.exact["spare"], 0.5)]
    return _spare_evidence(case, "β* for f = exp(−2w) and δ = 0.5", bound, case.is_qed())


@claim(
    location="Introduction and §10",
    statement="Each of the three heavy-traffic regimes can arise, depending on the congestion "
    "measure: the delay probability tends to 1, to a value between 0 and 1, or to 0.",
    recorded="reproduced",
    figure="regimes",
    origin="source",
)
def three_regimes(tables: Tables) -> Evidence:
    cells = tables["regimes"].pivot_table(
        "log_delay_probability", ["regime", "measure", "potential"], "servers"
    )
    qed, log_delay = np.exp(cells.loc["QED"]), cells[10**6]
    delay = np.exp(log_delay)
    return Evidence(
        quantity="regimes among the seven measures, when potential demand is twice the capacity",
        computed=tables["regimes"].query("potential == 2")["regime"].nunique(),
        expected=3,
        tolerance=0,
        published=3,
        as_stated=[
            at_least("efficiency-driven P(W > 0), n = 10⁶", delay["efficiency-driven"], 0.98),
            close("QED P(W > 0), n = 10⁶", qed[10**6], 0.5, 0.4),
            close("QED P(W > 0), n = 10⁶ against 10⁴", qed[10**6], qed[10**4], 1 / np.sqrt(10**4)),
            at_most("quality-driven log P(W > 0), n = 10⁶", log_delay["quality-driven"], -1000),
        ],
    )
