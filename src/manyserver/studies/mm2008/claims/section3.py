"""The claims of sections 3.3 to 3.7: the tree, Theorem 3.1, initial states, constant service."""

import numpy as np
import pandas as pd
from scipy import special

from manyserver.studies.framework.checks import (
    STANDARD_ERRORS,
    Check,
    agrees,
    at_least,
    at_most,
    close,
)
from manyserver.studies.framework.claims import Evidence, claim, select, value_at
from manyserver.studies.framework.steps import Tables
from manyserver.studies.mm2008.claims.common import extrapolated

# A line in 1/√N through N = 160 to 16,000 omits a term in 1/N, which biases it by about this much.
_CURVATURE_BIAS = 1 / np.sqrt(160 * 16_000)


def _shrinks(what: str, rows: pd.DataFrame) -> Check:
    """Check that the distance at the largest size is at most half of that at the smallest."""
    distance = rows.sort_values("servers")["value"].to_numpy()
    ratio = distance[-1] / distance[0] if distance[0] else np.nan
    return at_most(f"{what} at the largest size, relative to the smallest size", ratio, 0.5)


def _extrapolated_excess(excesses: pd.DataFrame) -> tuple[float, float]:
    """Extrapolate the wait's relative excess over its limit in N, and give a tolerance for it."""
    excess, error = extrapolated(excesses.query("servers >= 160"))
    return excess, STANDARD_ERRORS * error + _CURVATURE_BIAS / excesses["limit"].mean()


def _path_evidence(excesses: pd.DataFrame, checks: list[Check]) -> Evidence:
    """Build evidence whose headline is the ratio of the average wait to that of its limit."""
    excess, tolerance = _extrapolated_excess(excesses)
    return Evidence(
        quantity="ratio of the average scaled wait to its limit on the same paths, extrapolated in "
        "N",
        computed=1 + excess,
        expected=1,
        tolerance=tolerance,
        as_stated=checks,
    )


def _distances(tables: Tables, start: str, compared: str = "path") -> pd.DataFrame:
    return select(tables["starts"], start=start, compared=compared)


@claim(
    location="§3.3, (28)",
    statement=r"The maximum weight of a subtree satisfies $\psi(t) = \left(w(t) + \sum_i p_i "
    r"\psi(t - s_i)\right)^+$.",
    recorded="reproduced",
    figure="tree",
)
def tree(tables: Tables) -> Evidence:
    trees = tables["trees"]
    proper = (trees["best_nodes"] > 0) & (trees["best_nodes"] < trees["nodes"])
    return Evidence(
        quantity="largest difference between the best of all subtrees and the recursion",
        computed=round((trees["enumerated"] - trees["recursion"]).abs().max(), 9),
        expected=0,
        tolerance=1e-9,
        as_stated=[
            close("enumeration against recursion", trees["enumerated"], trees["recursion"], 1e-8),
            at_least("trees whose best subtree is neither empty nor full", proper.sum(), 10),
        ],
    )


@claim(
    location="Theorem 3.1",
    statement="In $G/D_K/N$, let the scaled virtual wait converge, jointly with the "
    "infinite-server process, until just after the longest service time, and let no two jumps of "
    "that limit coincide later (34). It then converges at all times, to the supremum over a tree "
    "weighted by that process.",
    recorded="reproduced",
    figure="theorem",
    finding="We start with customers whose departures are evenly spread, so that the limit has no "
    "jumps.",
)
def theorem3_1(tables: Tables) -> Evidence:
    rows, excesses = tables["theorem"], tables["theorem_gaps"]
    checks = [_shrinks(f"distance for {dist}", group) for dist, group in rows.groupby("service")]
    for dist, group in excesses.groupby("service"):
        excess, tolerance = _extrapolated_excess(group)
        checks.append(close(f"extrapolated relative excess for {dist}", excess, 0, tolerance))
    return _path_evidence(excesses, checks)


@claim(
    location="§3.5, (36), and Remark 3.5",
    statement="From an empty start nobody waits until the longest service time, when the scaled "
    r"wait jumps to $(\hat X - \beta)^+$.",
    recorded="reproduced",
    figure="starts",
)
def start_empty(tables: Tables) -> Evidence:
    rows, jump = _distances(tables, "empty"), _distances(tables, "empty", "first jump")
    largest = jump.sort_values("servers").iloc[-1]
    # X̂ is evaluated at a time that is off by order N^(−1/2). It is locally Brownian, so its value
    # is off by order N^(−1/4).
    bound = largest["servers"] ** -0.25 + STANDARD_ERRORS * largest["standard_error"]
    checks = [
        _shrinks("distance", rows),
        at_most("error of the first jump", largest["value"], bound),
    ]
    return _path_evidence(select(tables["start_gaps"], start="empty"), checks)


@claim(
    location="§3.5, (37)",
    statement="With constant service, when the offered load is present at the start and leaves "
    r"evenly, the scaled wait begins as $(\hat X - \beta)^+$ and the queue is in the QED regime "
    "at once.",
    recorded="reproduced",
    figure="starts",
)
def start_gradual(tables: Tables) -> Evidence:
    shrinks = _shrinks("distance", _distances(tables, "gradual"))
    return _path_evidence(select(tables["start_gaps"], start="gradual"), [shrinks])


@claim(
    location="§3.5, overloaded system",
    statement="If all servers begin a constant service $s$ at time 0, the unscaled wait converges "
    r"to $s - t + \lfloor t/s \rfloor$.",
    recorded="corrected",
    figure="starts",
    finding=r"The limit is $s - t + s \lfloor t/s \rfloor$, a sawtooth between $s$ and 0, which is "
    "what the sum on the left of the same equation gives. The printed form agrees only for $s = "
    "1$, and turns negative for $s > 1$.",
    transcription=True,
)
def start_overloaded(tables: Tables) -> Evidence:
    rows = _distances(tables, "overloaded")
    printed = _distances(tables, "overloaded", "printed path")
    excesses = select(tables["start_gaps"], start="overloaded")
    (excess, tolerance), limit = _extrapolated_excess(excesses), excesses["limit"].mean()
    last = rows.sort_values("servers").iloc[-1]
    # The wait is off by a whole s for a time of order s/√N around each of the jumps.
    near_jumps = 4 / np.sqrt(last["servers"])
    return Evidence(
        quantity="average wait over five service times of s = 2, extrapolated in N",
        computed=limit * (1 + excess),
        expected=limit,
        tolerance=limit * tolerance,
        formula=select(tables["start_paths"], start="overloaded")["printed"].mean(),
        as_stated=[_shrinks("distance from the printed form", printed)],
        correction=[
            _shrinks("distance from the corrected form", rows),
            agrees(
                "that at the largest size", last["value"], last["standard_error"], 0, near_jumps
            ),
        ],
    )


@claim(
    location="Corollary 3.2 and §3.8",
    statement="With a constant service time $s$ the tree is a single path, and the limit is the "
    r"largest $Z(t) - Z(t - ns) - n\beta$, plus the initial wait at the last $n$. In time it has "
    "the distribution of the maximum of a Gaussian random walk.",
    recorded="reproduced",
    figure="settling",
    given=("§3.8",),
)
def corollary3_2(tables: Tables) -> Evidence:
    paths, rows = tables["tree_paths"], tables["settling"]
    queue, limit = (rows[rows["method"] == m].set_index("time") for m in ("queue", "limit"))
    walk = value_at(tables["known_limits"], "value", limit="Gaussian walk")
    exact = tables["settling_exact"].set_index(["servers", "time"])["delay_probability"]
    # Richardson extrapolation: the error is of order 1/√N, so this leaves an error of order 1/N.
    at_infinity, bias = 2 * exact[4096] - exact[1024], 1 / 1024
    last = limit.iloc[-1]
    # The probability that the walk first exceeds 0 at step n is at most P(Sₙ > 0)/n.
    later = np.arange(len(limit) + 1, 10**4)
    transient_bias = np.sum(special.ndtr(-last["beta"] * np.sqrt(later)) / later)
    simulated, supremum = ((table["value"], table["standard_error"]) for table in (queue, limit))
    return Evidence(
        quantity="limiting delay probability 24 service times after an empty start, at β = 0.5",
        computed=last["value"],
        expected=walk,
        tolerance=STANDARD_ERRORS * last["standard_error"] + transient_bias,
        as_stated=[
            close("nodes in the tree", paths["nodes"], paths["depth"] + 1, 0),
            close("the corollary's formula", paths["formula"], paths["recursion"], 1e-8),
            agrees("simulated against exact queue", *simulated, exact[1024]),
            agrees("supremum against extrapolated exact queue", *supremum, at_infinity, bias),
            close("that queue against the walk", at_infinity.iloc[-1], walk, transient_bias + bias),
        ],
    )
