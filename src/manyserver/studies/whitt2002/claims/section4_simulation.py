"""The claims of section 10.4.4, on planning simulations of loss systems. Here β = (γ − m)/√γ."""

import numpy as np

from manyserver.studies.framework.checks import agrees, at_least, at_most, close, decreasing
from manyserver.studies.framework.claims import Evidence, claim, select, value_at
from manyserver.studies.framework.steps import Tables
from manyserver.studies.whitt2002.claims.common import (
    PUBLISHED,
    extrapolated_evidence,
    largest,
    matches,
    reaches_limit,
)

# A finite run underestimates the asymptotic variance by about the relaxation time, which is at
# most a service time, divided by the run length.
_WINDOW_BIAS = 1 / PUBLISHED.estimators.duration
# The canonical factor is that of a finite M/M/m/m, and so is off by a term of order 1/√m.
_CANONICAL_BIAS = 2 / np.sqrt(PUBLISHED.estimators.canonical_servers)


@claim(
    location="Figures 10.1 and 10.2",
    statement=r"Against $\beta$, the exact workload factors of M/M/m/m for 25 to 800 servers "
    "nearly coincide, except in one tail.",
    recorded="reproduced",
    figure="figure10_1",
)
def workload_factors(tables: Tables) -> Evidence:
    table = tables["workload_factors"]
    row = select(table, servers=400, beta=0)
    solved = select(tables["two_phase"], system="M/M/m/m", step=400**-0.5, point=0)
    solution = solved.set_index("quantity")["exact"]
    curves = table.pivot(index="beta", columns="servers", values=["simple", "indirect"])
    simulated = select(tables["estimators"], family="markovian", quantity="workload factor")
    simulated = simulated.dropna(subset="exact")
    checks = [
        close("the indirect factor at m = 400 and β = 0", row.indirect, solution["indirect"], 1e-8),
        matches("simulated factors", simulated, "exact", _WINDOW_BIAS * simulated["exact"]),
    ]
    for name in ("simple", "indirect"):
        spread = curves[name].max(axis=1) - curves[name].min(axis=1)
        steps = curves[name].diff(axis=1).abs().max().dropna()
        checks += [
            at_most(f"{name}: spread over m for β ≤ 0, on a scale of 2", spread.loc[:0], 0.1),
            decreasing(f"{name}: distance between successive curves", steps),
        ]
    return Evidence(
        quantity="workload factor of the simple estimator at m = 400 and β = 0, against Poisson’s "
        "equation for the queue, solved numerically",
        computed=row["simple"].item(),
        expected=solution["simple"],
        tolerance=1e-8,
        as_stated=checks,
    )


@claim(
    location="Section 10.4.4",
    statement="The simple estimator is the more efficient in light load and the indirect one in "
    "heavy load; a convex combination beats both. The natural one is close to the simple one.",
    recorded="reproduced",
    figure="estimators",
)
def estimators(tables: Tables) -> Evidence:
    markovian = select(tables["estimators"], family="markovian")
    means = select(markovian, quantity="blocking")
    factors = select(markovian, quantity="workload factor")
    value, error = (
        factors.pivot(index="beta", columns="estimator", values=column)
        for column in ("value", "standard_error")
    )
    blocking = means.groupby("beta")["exact"].first()
    solved = select(tables["two_phase"], system="M/M/m/m", step=100**-0.5)
    solved = solved.rename(columns={"quantity": "estimator", "point": "beta"})
    both = factors.merge(solved, on=["estimator", "beta"])
    root, best_single = np.sqrt(value), value[["simple", "indirect"]].min(axis=1)
    natural = root["natural"], error["natural"] / (2 * root["natural"])
    return Evidence(
        quantity="workload factor of the best combination in M/M/100/100 at β = 0, against "
        "Poisson’s equation solved numerically",
        computed=value_at(factors, "exact", estimator="combined", beta=0),
        expected=value_at(solved, "exact", estimator="combined", beta=0),
        tolerance=1e-9,
        as_stated=[
            close(
                "closed forms against Poisson’s equation", both["exact_x"], both["exact_y"], 1e-9
            ),
            matches("each estimator's mean against Erlang B", means, "exact"),
            at_least("indirect / simple at β = −2", value.eval("indirect / simple")[-2], 10),
            at_least("simple / indirect at β = 2", value.eval("simple / indirect")[2], 10),
            at_most("combined / the better of the two", value["combined"] / best_single, 1),
            # The two differ by B times the noise of the arrival count, whose factor is 1.
            agrees("√factor, natural against simple, within B", *natural, root["simple"], blocking),
        ],
    )


@claim(
    location="(4.29)",
    statement="In GI/GI/m/m a workload factor is about $(c_a^2 + c_s^2)/2$ times that of a large "
    r"M/M/m/m at $\beta/\sqrt{z}$ (Srikant and Whitt 1996).",
    recorded="supported",
    kind="conjecture",
    figure="estimators",
)
def workload_approximation(tables: Tables) -> Evidence:
    rows = select(tables["estimators"], family="general").dropna(subset="limit")
    # The canonical factor is for m = ∞, and M/M/m/m itself is this far from it.
    finite_size = (1 + rows["beta"].abs()) / np.sqrt(PUBLISHED.estimators.servers)
    ratios = rows["value"] / rows["limit"]
    # The two factors of one run are correlated, so only the runs count as independent.
    noise = (rows["standard_error"] / rows["limit"]).mean() / np.sqrt(len(rows) / 2)
    return extrapolated_evidence(
        select(tables["extrapolated"], system="GI/M/m/m", quantity="indirect", point=1),
        quantity="exact factor of the indirect estimator in GI/M/m/m, extrapolated in 1/√m; "
        "c² = 4, β = 1",
        within=_CANONICAL_BIAS,
        as_stated=[
            reaches_limit(tables, _CANONICAL_BIAS, system="GI/M/m/m"),
            matches("simulated factors", rows, bias=finite_size * rows["limit"]),
            agrees("their mean ratio to (4.29)", ratios.mean(), noise, 1, finite_size.min()),
        ],
    )


@claim(
    location="Section 10.4.4, last paragraph",
    statement="At a fixed blocking probability, the effort of estimating it from a stationary "
    "start falls to 0 as $m$ grows.",
    recorded="reproduced",
    figure="fixed_blocking",
    finding="The source names no estimator. The effort falls for the indirect one, and not for "
    "the simple one.",
)
def fixed_blocking(tables: Tables) -> Evidence:
    table = tables["fixed_blocking"]
    last = largest(table, "servers")
    size, blocking = last["servers"].item(), last["blocking"].item()
    # In overload the idle servers form an M/M/1 queue with ρ = 1 − B and service rate λ, whose
    # time average has the asymptotic variance 2ρ(1 + ρ)/(λ(1 − ρ)⁴).
    rho = 1 - blocking
    overloaded = 2 * rho * (1 + rho) / blocking**4 * (rho / size) ** 2
    return Evidence(
        quantity="workload factor of the indirect estimator at m = 10⁶ and B = 0.05",
        computed=last["indirect"].item(),
        expected=overloaded,
        tolerance=overloaded * 20 / (size * blocking**2),  # the next term is of order 1/β²
        as_stated=[
            decreasing("the indirect estimator's factor as m grows", table["indirect"]),
            at_least("control: simple factor / its first", table["simple"] / table["simple"][0], 1),
        ],
    )
