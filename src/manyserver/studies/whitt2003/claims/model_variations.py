"""The claims on the process limit, on extra load and on renewal arrivals."""

import math

import numpy as np
import pandas as pd
from scipy import optimize

from manyserver.limits.exponential_service.halfin_whitt import halfin_whitt
from manyserver.rates import extrapolate
from manyserver.studies.framework.checks import Check, agrees, at_least, at_most, close, decreasing
from manyserver.studies.framework.claims import Evidence, claim, select, value_at
from manyserver.studies.framework.steps import Tables
from manyserver.studies.whitt2003.settings import Settings

_ZETA = 1 / math.log(2)
# The limit has no idle servers. At size n one is idle with probability √(π/2)·ζ/√n, to first order.
_IDLE_COEFFICIENT = math.sqrt(math.pi / 2) * _ZETA
# Extrapolation errs by the product of its three steps, and integer rounding by order 1/n.
_EXTRAPOLATION = 1e-3
_FEW_PATHS = 15


def _follows_brownian_limit(tables: Tables, process: str) -> list[Check]:
    """Check that the exact path extrapolates to the limit, and that simulation agrees with it."""
    limit = select(tables["transient"], process=process)
    rows = select(tables["simulated_transient"].merge(tables["exact_transient"]), process=process)
    # The chain uses customer k's mean arrival time, which errs by under one position in the queue.
    one_position = 0.0 if process == "queue" else _ZETA / rows["servers"]
    # A standard error means little for an event that is seen on only a few paths.
    few_paths = _FEW_PATHS / Settings().brownian.replications
    bias = one_position + np.where(rows["statistic"] == "above_one", few_paths, 0.0)
    return [
        close(f"extrapolated {process}", limit["extrapolated"], limit["limit"], _EXTRAPOLATION),
        agrees(f"simulated {process}", rows["value"], rows["standard_error"], rows["exact"], bias),
    ]


@claim(
    location="Theorem 2.2, (2.5), (2.7) and (2.8)",
    statement=r"Start with $n$ customers, and let $\zeta = 1/f^{-1}(1)$. The queue $\zeta "
    r"Q(nt/\zeta^2)/n$ converges to reflected Brownian motion with drift −1 and variance 2. In "
    r"steady state, $\zeta Q/n$ and $\zeta W$ become standard exponential.",
    recorded="reproduced",
    figure="transient",
)
def theorem2_2(tables: Tables) -> Evidence:
    exact = tables["exact_steady_state"].merge(tables["limit_steady_state"])
    both = tables["simulated_steady_state"].merge(exact)
    differences = exact[["wait_tail", "queue_tail"]].sub(exact["limit"], axis=0).abs()
    distances = differences.groupby(exact["servers"]).max()
    scaled = distances.mul(np.sqrt(distances.index), axis=0)
    return Evidence(
        quantity="Kolmogorov distance of ζ·W from the exponential distribution at n = 10⁶, exact",
        computed=distances["wait_tail"].iloc[-1],
        expected=_IDLE_COEFFICIENT / 1000,
        tolerance=10 / 10**6,
        as_stated=[
            *_follows_brownian_limit(tables, "queue"),
            *(decreasing(f"steady-state distance, {name}", distances[name]) for name in distances),
            at_most("√n × the steady-state distances", scaled.max(), _IDLE_COEFFICIENT),
            agrees("simulated tail of W", both["value"], both["standard_error"], both["wait_tail"]),
        ],
    )


@claim(
    location="Theorem 2.2, (2.6)",
    statement=r"The wait of customer number $nt/\zeta^2$, times $\zeta$, converges to the same "
    "reflected Brownian motion.",
    recorded="corrected",
    figure="transient",
    finding=r"The customer index must be $n^2 t/\zeta^2$, as (11.6) implies, because about $n$ "
    "customers arrive per unit of time. With the printed index the scaled wait tends to 0.",
    transcription=True,
)
def theorem2_2_time(tables: Tables) -> Evidence:
    at_one = select(tables["transient"], statistic="mean", time=1)
    printed = select(tables["transient"], process="printed wait")["extrapolated"]
    return Evidence(
        quantity="mean of the scaled wait at t = 1, from the Markov chain, extrapolated in 1/√n",
        computed=value_at(at_one, "extrapolated", process="wait"),
        expected=value_at(at_one, "limit", process="wait"),
        tolerance=_EXTRAPOLATION,
        formula=round(value_at(at_one, "extrapolated", process="printed wait"), 3),
        as_stated=_follows_brownian_limit(tables, "printed wait"),
        correction=[
            *_follows_brownian_limit(tables, "wait"),
            close("the limit of the printed wait", printed, 0, _EXTRAPOLATION),
        ],
    )


def _errors(tables: Tables, case: str, power: float) -> pd.Series:
    """Return the scaled spare capacity's distance from its limit, with extra load n^power/4."""
    rows = select(tables["robustness"], case=case, power=power)
    return rows.set_index("servers")["spare_error"].abs()


def _keeps_limit(tables: Tables, case: str, power: float, exponent: float) -> list[Check]:
    """Check that the error falls to 0, at the rate n^(−exponent) that the extra load allows."""
    errors, what = _errors(tables, case, power), f"error for {case} with an extra n^{power}/4"
    at_infinity = extrapolate(errors.index**-exponent, errors)
    return [decreasing(what, errors), close(f"extrapolated {what}", at_infinity, 0, _EXTRAPOLATION)]


def _loses_limit(tables: Tables, case: str, power: float) -> Check:
    """Check, as a control, that this extra load is large enough to change the limit."""
    what = f"control: error for {case} with an extra n^{power}/4"
    return at_least(what, _errors(tables, case, power), 0.05)


def _with_extra_load(
    tables: Tables, case: str, power: float, exponent: float, *more: Check
) -> Evidence:
    """Build the evidence that an extra load of n^power/4 leaves the case's limit unchanged."""
    rows = select(tables["robustness"], case=case, power=power)
    return Evidence(
        quantity=f"exact scaled spare capacity, extrapolated in n^−{exponent}: {case}, with an "
        f"extra load of n^{power}/4",
        computed=extrapolate(rows["servers"] ** -exponent, rows["spare"]),
        expected=value_at(tables["limit_robustness"], "spare", case=case),
        tolerance=_EXTRAPOLATION,
        as_stated=[*_keeps_limit(tables, case, power, exponent), *more],
    )


@claim(
    location="Remark 2.2",
    statement="When demand depends on the mean wait, an extra load of $o(n)$ leaves the limits "
    "unchanged.",
    recorded="reproduced",
    figure="robustness",
)
def remark2_2(tables: Tables) -> Evidence:
    return _with_extra_load(tables, "mean wait", 0.75, 0.25, _loses_limit(tables, "mean wait", 1))


@claim(
    location="Remark 3.1",
    statement=r"When demand depends on the delay probability, an extra load of $o(\sqrt{n})$ "
    "leaves the limits unchanged.",
    recorded="reproduced",
    figure="robustness",
)
def remark3_1(tables: Tables) -> Evidence:
    return _with_extra_load(tables, "delay probability", 0.25, 0.5)


@claim(
    location="§1",
    statement="Most results, Theorem 3.1 among them, also hold if $f$ is replaced by functions "
    "$f_n$ of the same kind that converge to it, uniformly on bounded intervals.",
    recorded="reproduced",
    figure="robustness",
    finding="Theorem 3.1 holds with an extra load of $o(n)$. That is more than Remark 3.1 allows, "
    "and these $f_n$ do not even tend to 0 as congestion grows.",
)
def remark3_1_wider(tables: Tables) -> Evidence:
    case = "delay probability"
    return _with_extra_load(tables, case, 0.75, 0.25, _loses_limit(tables, case, 1))


@claim(
    location="§1",
    statement="Theorems 5.1(b) and 7.1 are the exceptions to the rule that $f$ may be replaced "
    "by functions $f_n$ that converge to it.",
    recorded="reproduced",
    figure="robustness",
)
def changing_demand(tables: Tables) -> Evidence:
    cases = ("response time (b)", "matched demand")
    return Evidence(
        quantity="exact √n·(1 − ρ*) at n = 10⁷ for Theorem 5.1(b), with fₙ = f + 1/(4√n)",
        computed=select(tables["robustness"], case=cases[0], power=0.5)["spare"].iloc[-1],
        # The extra load acts as δ = −1/4 in (7.5), with f′ = −2. For f alone the root is 0.796.
        expected=optimize.brentq(lambda beta: beta + 1 / 4 - 2 * halfin_whitt(beta) / beta, 0.1, 2),
        tolerance=1 / math.sqrt(1e7),
        as_stated=[
            *(_loses_limit(tables, case, power) for case in cases for power in (0.5, 0.75)),
            *(check for case in cases for check in _keeps_limit(tables, case, 0.25, 0.25)),
        ],
    )


@claim(
    location="§10",
    statement="The results extend to GI/M/n.",
    recorded="reproduced",
    figure="renewal",
    finding=r"Theorem 3.1 extends with its $\beta$ multiplied by $\sqrt{(1 + c^2)/2}$, where $c^2$ "
    "is the squared coefficient of variation of the interarrival times.",
    given=("whitt2002.theorem10_4_1",),
)
def renewal_arrivals(tables: Tables) -> Evidence:
    rows = tables["exact_renewal"].merge(tables["limit_renewal"])
    errors = (rows["beta"] - rows["limit"]).abs()
    by_arrivals = errors.groupby(rows["arrivals"])
    bursty = select(rows, arrivals="hyperexponential (scv 4)")
    return Evidence(
        quantity="exact √n·(1 − ρ*) of H2/M/n, extrapolated in 1/√n; c² = 4 and f = 2·(1 − π)",
        computed=extrapolate(bursty["servers"] ** -0.5, bursty["beta"]),
        expected=bursty["limit"].iloc[-1],
        tolerance=_EXTRAPOLATION,
        as_stated=[
            *(decreasing(f"error with {dist} arrivals", part) for dist, part in by_arrivals),
            at_most("√n × error", np.sqrt(rows["servers"]) * errors, 1),
        ],
    )
