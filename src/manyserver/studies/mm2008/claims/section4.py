"""The claims of sections 3.8 and 4: the steady-state conjectures and the two applications."""

import numpy as np
import pandas as pd

from manyserver.rates import extrapolate
from manyserver.studies.framework import own_units
from manyserver.studies.framework.checks import (
    STANDARD_ERRORS,
    Check,
    agrees,
    at_least,
    at_most,
    close,
    decreasing,
    increasing,
)
from manyserver.studies.framework.claims import Evidence, claim, select
from manyserver.studies.framework.steps import Tables
from manyserver.studies.mm2008.claims.common import extrapolated

_FIT_ERROR = 2e-4  # the smallest relative error reported for a fitted service distribution
_ROUNDING_BIAS = 0.003  # relative bias of the lattice recursion at its default step


def _matches_recursion(what: str, rows: pd.DataFrame, column: str) -> Check:
    bias = _ROUNDING_BIAS * rows["value"]
    return agrees(what, rows["value"], rows["standard_error"], rows[column], bias)


def _extrapolated_queues(rows: pd.DataFrame) -> tuple[float, float]:
    """Extrapolate the simulated queues in N, and give a tolerance for the recursion's value."""
    (value, error), smallest = extrapolated(rows), rows.sort_values("servers").iloc[0]
    # A straight line leaves out the term in 1/N, about 1/√N of the error at the smallest N.
    bias = abs(smallest["error"]) / np.sqrt(smallest["servers"])
    bias += 0 if smallest["on_lattice"] else _ROUNDING_BIAS * smallest["limit"]
    return value, STANDARD_ERRORS * np.hypot(error, smallest["limit_standard_error"]) + bias


def _convergence_checks(rows: pd.DataFrame) -> list[Check]:
    """Check that the simulated queues converge to the lattice recursion as 1/√N goes to 0."""
    checks = []
    for (model, quantity), group in rows.sort_values("servers").groupby(["model", "quantity"]):
        what, smallest = f"{quantity.replace('_', ' ')} for {model}", group.iloc[0]
        value, tolerance = _extrapolated_queues(group)
        checks.append(close(f"{what}, extrapolated", value, smallest["limit"], tolerance))
        larger = group.iloc[1:]
        shrunk = abs(smallest["error"]) * (smallest["servers"] / larger["servers"]) ** 0.25
        errors = larger["error"], larger["error_standard_error"]
        checks.append(agrees(f"error in {what}", *errors, 0, shrunk))
    return checks


@claim(
    location="Conjecture 3.1, (48), and §4",
    statement="In steady state the scaled wait of $G/D_K/N$ is the supremum over an infinite "
    r"tree, and so solves $V(t) = (\mathrm{E}_S V(t - S) + X(t) - \beta)^+$, which can be "
    "iterated on a lattice.",
    recorded="supported",
    kind="conjecture",
    figure="stationary",
    finding="Iterating from a wait of 0 gives that supremum, and simulated queues converge to it. "
    r"For service times of 1 or 3 and $\beta = 1$, $P(V > 0)$ is 0.210 and $EV$ is 0.154. Gamarnik "
    "and Momčilović (2008) prove that a stationary limit exists for lattice service.",
    why_wide="No exact method handles this service time, and large simulated queues are noisy.",
)
def conjecture3_1(tables: Tables) -> Evidence:
    rows, model = tables["stationary"], tables["lattice"]["model"].iloc[0]
    first = select(tables["lattice"], model=model)
    delays = select(rows, model=model, quantity="delay_probability")
    queues, tolerance = _extrapolated_queues(delays)
    return Evidence(
        quantity="P(V > 0) for service of 1 or 3 at β = 1, against simulated queues, extrapolated",
        computed=delays["limit"].iloc[0],
        expected=queues,
        tolerance=tolerance,
        as_stated=[
            agrees("P(V > 0) and E V", first.value, first.standard_error, [0.210, 0.154], 5e-4),
            *_convergence_checks(rows[rows["on_lattice"]]),
        ],
    )


@claim(
    location="§3.8",
    statement="The same equation may hold for a larger class of service times, with infinite "
    "support.",
    recorded="supported",
    kind="conjecture",
    figure="refinement",
)
def conjecture_general(tables: Tables) -> Evidence:
    rows, known = tables["refinement"].sort_values("step", ascending=False), tables["known_limits"]
    target = known[known["limit"] == "Halfin–Whitt"].set_index("quantity")["value"]
    finest = rows[rows["service"] == "exponential"].groupby("quantity").last()
    delay, direct = finest.loc["delay_probability"], tables["stationary"]
    checks = [agrees("Halfin–Whitt", finest.value, finest.standard_error, target[finest.index])]
    lognormal = select(tables["lattice"], on_lattice=False).merge(
        select(tables["rate"], service="lognormal (scv 1)", servers=4096)
    )
    checks.append(_matches_recursion("fitted lognormal queues", lognormal, "extrapolated"))
    for dist, group in rows[rows["quantity"] == "mean"].groupby("service"):
        changes = group["value"].diff().abs().dropna()
        checks.append(decreasing(f"change in E V for {dist} as the step is halved", changes))
    return Evidence(
        quantity="P(V > 0) for exponential service on the finest lattice, β = 1",
        computed=delay["value"],
        expected=target["delay_probability"],
        tolerance=STANDARD_ERRORS * delay["standard_error"],
        as_stated=[*checks, *_convergence_checks(direct[~direct["on_lattice"]])],
    )


@claim(
    location="§3.8, for two phases",
    statement="The same equation may hold for a larger class of service times, such as those with "
    "two exponential phases.",
    recorded="supported",
    kind="conjecture",
    figure="two_phase",
    finding="It gives the limits of exact $M/E_2/N$, $M/H_2/N$ and $H_2/E_2/N$ queues.",
)
def conjecture_two_phase(tables: Tables) -> Evidence:
    rows = tables["two_phase"]
    both = tables["two_phase_lattice"].merge(select(rows, servers=512))
    tolerances = STANDARD_ERRORS * both["standard_error"] + _ROUNDING_BIAS * both["value"]
    return Evidence(
        quantity="P(V > 0) for E₂ service at β = 1, against the exact queues extrapolated in N",
        computed=both["value"][0],
        expected=both["extrapolated"][0],
        tolerance=tolerances[0],
        as_stated=[
            _matches_recursion("recursion against exact", both, "extrapolated"),
            # This allows five standard errors of lattice_limit(), and its discretization bias.
            *own_units.same_limits(tables, within=0.025),
        ],
    )


@claim(
    location="§3.8, the rate",
    statement=r"The error of the limit also falls like $1/\sqrt{N}$ when service is not constant. "
    r"With Poisson arrivals and $\beta = 1$, $\sqrt{N}$ times the error in the delay probability "
    "tends to −0.050 for $E_2$ service, −0.057 for a lognormal distribution of scv 1, and −0.077 "
    "for $H_2$ service of scv 4.",
    recorded="extension",
    kind="ours",
    figure="rate",
    finding="This result is numerical; we do not prove it. For lognormal service, both the queue "
    "and the limit use a fitted distribution. Braverman and Dai (2017) prove that rate for "
    "phase-type service with abandonment.",
)
def general_rate(tables: Tables) -> Evidence:
    rows = tables["rate"]
    # Differences between sizes fall at the error's rate, and need no value for the limit.
    exact = rows.pivot(index="servers", columns=["service", "quantity"], values="exact")
    local = np.log(exact.diff().abs()).diff().dropna() / np.log(4)
    slopes = [extrapolate(local.index**-0.5, local[case]) for case in local]
    delays = select(rows, quantity="delay_probability").groupby("service", sort=False)
    constants = [extrapolate(part["servers"] ** -0.5, part["scaled_error"]) for _, part in delays]
    both = tables["two_phase_lattice"].merge(select(rows, servers=4096))
    errors = delays.get_group("gamma (scv 0.5)").set_index("servers").eval("limit - exact")
    falls = np.log(errors).diff().dropna() / np.log(4)
    return Evidence(
        quantity="exponent of N in the limit’s error in P(W > 0), M/E₂/N at β = 1, extrapolated",
        computed=extrapolate(falls.index**-0.5, falls),
        expected=-0.5,
        tolerance=0.01,
        as_stated=[
            close("slope of the exact differences, extrapolated", slopes, -0.5, 0.01),
            close("extrapolated exact / limit", rows.extrapolated / rows.limit, 1, _FIT_ERROR),
            close("limits of √N × the error", constants, [-0.050, -0.057, -0.077], 0.001),
            _matches_recursion("lattice recursion against the diffusion limits", both, "limit"),
        ],
    )


@claim(
    location="Remark 3.8",
    statement="The paper leaves open under what conditions the tree supremum (46) is the only "
    "solution of (48).",
    recorded="open",
    kind="question",
    figure="coupling",
    finding="With the same noise, the recursion converges to the supremum from every bounded past "
    "that we tried, which suggests that it is the only stationary solution. A past wait of $h$ is "
    r"forgotten after about $h/\beta$ mean service times, so some bound on growth into the past is "
    "needed. This result is numerical and on a lattice; we do not prove it. For service on a "
    "finite lattice, Gamarnik and Momčilović (2008) identify the limiting queue length by the "
    "stationary distribution of a Markov chain. We have seen only their abstract, and do not know "
    "whether their proof settles (48) in that case.",
)
def remark3_8(tables: Tables) -> Evidence:
    rows = tables["coupling"]
    high, low = (select(rows, height=height).set_index("service") for height in (64, 16))
    # The two times share their noise, so this overstates the error of their difference.
    error = np.hypot(high["standard_error"], low["standard_error"]) / (64 - 16)
    slope = (high["value"] - low["value"]) / (64 - 16)
    bounded = high.loc[["deterministic", "discrete (1: 0.5, 3: 0.5)"]]
    return Evidence(
        quantity="largest distance between coupled paths after 180 mean service times, over four "
        "distributions, past waits up to 64 and 1000 runs",
        computed=rows["last_gap"].max(),
        expected=0,
        tolerance=1e-4,
        as_stated=[
            at_most("final distance for bounded service times", bounded["last_gap"], 0),
            agrees("coupling time per unit of past wait, 1/β", slope, error, 1 / high["beta"]),
        ],
    )


@claim(
    location="§4, first application",
    statement=r"The recursion finds the $\beta$ that meets a target, and so $R + \beta\sqrt{R}$ "
    "servers. For service times on a lattice that can be more efficient than simulating a large "
    "queue.",
    recorded="supported",
    kind="conjecture",
    figure="search",
)
def fast_simulation(tables: Tables) -> Evidence:
    rows, exact = tables["search"], tables["search_exact"].iloc[-1]
    saving = rows["direct_variates"] / rows["lattice_variates"]
    # Rounding up adds at most 1/√R to β, and the limit's own error is of that order too.
    finite_size, at_largest = (0.4 / np.sqrt(table["load"]) for table in (rows, exact))
    return Evidence(
        quantity="exact delay probability of M/D/N at 10⁶ erlangs, staffed for 0.2 by the search",
        computed=exact["value"],
        expected=exact["target"],
        tolerance=STANDARD_ERRORS * exact["standard_error"] + at_largest,
        as_stated=[
            agrees("delay", rows["value"], rows["standard_error"], rows["target"], finite_size),
            at_least("variates, largest direct run / whole search", saving.iloc[-1], 2),
            increasing("that ratio, from the smallest load to the largest", saving.iloc[[0, -1]]),
        ],
    )


@claim(
    location="§4, second application",
    statement="The recursion might serve to predict the wait from past waits, without residual "
    "service times, and further ahead by iteration. The paper makes no claim of accuracy.",
    recorded="supported",
    kind="conjecture",
    figure="prediction",
    origin="pinned",
    why_wide="The mean squared error is dominated by rare long waits, so it is noisy. We also "
    "check the predictor's formulas against a closed form, to within 2 %.",
)
def prediction(tables: Tables) -> Evidence:
    rows, one_step = tables["prediction"].set_index("horizon"), tables["prediction_one_step"]
    headline, constant = select(rows, rule="recursion").loc[1], select(rows, rule="stationary mean")
    last_wait = select(rows, rule="last wait")
    final_gain = constant["excess"].iloc[-1] / constant["excess_standard_error"].iloc[-1]
    return Evidence(
        quantity="mean squared error of the scaled wait, one mean service time ahead",
        computed=headline["value"],
        expected=0.51,
        tolerance=STANDARD_ERRORS * headline["standard_error"] + 0.005,  # recorded to 2 decimals
        as_stated=[
            agrees("one-step formula", one_step.value, one_step.standard_error, one_step.formula),
            at_least("gain over the best constant, horizons to 4", constant["excess"].loc[:4], 0),
            at_least("that gain at horizon 16, in standard errors", final_gain, -STANDARD_ERRORS),
            at_least("gain over the last wait, horizons from 1", last_wait["excess"].loc[1:], 0),
        ],
    )
