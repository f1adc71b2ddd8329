"""The claims of section 10: its conjecture and its challenge for other service distributions."""

import math

from manyserver.rates import extrapolate
from manyserver.studies.framework.checks import (
    STANDARD_ERRORS,
    agrees,
    at_least,
    at_most,
    close,
    decreasing,
    increasing,
)
from manyserver.studies.framework.claims import Evidence, claim, select
from manyserver.studies.framework.steps import Tables

_ROUNDING_BIAS = 0.003  # relative bias of the lattice recursion at its default step
_EXTRAPOLATION = 0.005  # the product of the three steps; largest for H₂ extrapolated in β
_FOUR_DIGITS = 6e-5  # rounding to four digits, plus the distance of 10⁸ servers from the limit


@claim(
    location="§10, the conjecture",
    statement=r"With phase-type service, $\sqrt{n}(1 - \rho^\ast)$ has a positive, finite limit if "
    "and only if the equilibrium delay probability has a limit strictly between 0 and 1. (Our copy "
    "prints ∞ for that 1.)",
    recorded="supported",
    kind="conjecture",
    figure="phase_type",
    finding="This holds in $M/E_2/n$ and $M/H_2/n$. Both limits are inside their ranges when "
    "demand depends on the delay probability, and both are at an endpoint when it depends on the "
    "mean wait or the utilization. This result is numerical; we do not prove it. Puhalskii and "
    "Reiman (2000) prove the process limit.",
    given=("§10",),
)
def phase_type_conjecture(tables: Tables) -> Evidence:
    lattice, checks, betas = tables["lattice_phase_type"].set_index("service"), [], {}
    for dist, rows in tables["exact_phase_type"].groupby("service"):
        qed, by_wait, by_utilization = (
            select(rows, measure=measure)
            for measure in ("delay_probability", "mean_wait", "utilization")
        )
        found, betas[dist] = lattice.loc[dist], extrapolate(qed["servers"] ** -0.5, qed["beta"])
        bias = (_ROUNDING_BIAS + _EXTRAPOLATION) * betas[dist]
        # When nearly everyone waits, we extrapolate in β itself. The mean wait is then (1 + c²)/2
        # divided by the mean number of idle servers, and tends to f⁻¹(1) = log 2.
        delays = [
            extrapolate(qed["servers"] ** -0.5, qed["delay_probability"]),
            extrapolate(by_wait["beta"], by_wait["delay_probability"]),
        ]
        idle = extrapolate(by_wait["beta"], by_wait["beta"] * by_wait["servers"] ** 0.5)
        idle_limit = (1 + rows["scv"].iloc[0]) / 2 / math.log(2)
        checks += [
            agrees(f"the lattice β, {dist}", found.value, found.standard_error, betas[dist], bias),
            close("limits of the delay probability", delays, [found["target"], 1], _EXTRAPOLATION),
            close("limit of n·(1 − ρ*), so that β → 0", idle / idle_limit, 1, _EXTRAPOLATION),
            increasing("β when demand depends on the utilization", by_utilization["beta"]),
            decreasing("the delay probability in that case", by_utilization["delay_probability"]),
            at_most("that at the largest size", by_utilization["delay_probability"].iloc[-1], 1e-5),
        ]
    erlang = lattice.loc["gamma (scv 0.5)"]
    return Evidence(
        quantity="limit of √n·(1 − ρ*) in M/E₂/n for f = 2·(1 − π), against the lattice recursion",
        computed=betas["gamma (scv 0.5)"],
        expected=erlang["value"],
        tolerance=STANDARD_ERRORS * erlang["standard_error"]
        + (_ROUNDING_BIAS + _EXTRAPOLATION) * erlang["value"],
        as_stated=checks,
    )


@claim(
    location="§10, the remaining challenge",
    statement=r"With Poisson arrivals, $\alpha(\beta)$ depends on the whole service distribution, "
    r"but only weakly: $\alpha(1)$ ranges from 0.1995 for constant service to 0.2413 for $H_2$ "
    r"service of scv 4. The mean wait is more sensitive. At $\beta = 1$, three distributions of "
    r"scv 4 differ by 2 % in $\alpha$ and by 39 % in the mean wait, so no two-moment formula can "
    "fit them all.",
    recorded="extension",
    kind="ours",
    figure="general_alpha",
    finding=r"The paper asks for the functional form of $\alpha(\beta)$, and says that the "
    "diffusion of Puhalskii and Reiman (2000) gives its value. We compute that value, with a fit "
    "for distributions that are not phase-type, and have no formula. Gupta, Harchol-Balter, Dai "
    "and Zwart (2010) prove that two moments do not determine the mean wait. Aghajani and Ramanan "
    "(2020) prove for a class of distributions that the limit exists, and Dai and He (2013) "
    "compute such a steady state with abandonment.",
)
def general_alpha(tables: Tables) -> Evidence:
    table = tables["service_laws"]
    at_one = select(table, beta=1, quantity="delay_probability").set_index("service")
    spread = select(table, beta=1, scv=4).groupby("quantity")["limit"]
    ratios, ends = spread.max() / spread.min(), at_one["limit"].agg(["min", "max"])
    both = tables["lattice_service_laws"].merge(table)
    simulated, bias = (both["value"], both["standard_error"]), _ROUNDING_BIAS * both["limit"]
    return Evidence(
        quantity="α(1) for lognormal service of scv 4, against a queue of 10⁸ servers; both fitted",
        computed=at_one["limit"]["lognormal (scv 4)"],
        expected=at_one["exact"]["lognormal (scv 4)"],
        tolerance=_FOUR_DIGITS,
        as_stated=[
            close("the smallest and the largest α(1)", ends, [0.1995, 0.2413], _FOUR_DIGITS),
            close("α(1) against 10⁸ servers", at_one["limit"], at_one["exact"], _FOUR_DIGITS),
            # At 10⁸ servers the relative error is about β³/√N.
            close("value at 10⁸ servers / limit", table["exact"] / table["limit"], 1, 3e-3),
            agrees("the lattice recursion", *simulated, both["limit"], bias),
            close("largest / smallest at scv 4: α, mean wait", ratios, [1.02, 1.39], 0.005),
        ],
    )


@claim(
    location="§10, how little two moments say",
    statement=r"At $\beta = 1$ and an scv of 4, $H_2$ service with 2, 50 and 98 % of its load in "
    "the short phase has scaled mean waits of 0.548, 0.409 and 0.233, and a service time of 0 or 5 "
    r"has 0.632. Also, $\alpha$ is not monotone in the convex order: it is 0.1995 for constant "
    "service, 0.212 for uniform service on (0, 2), and 0.1995 again for a service time of 0 or 2. "
    r"No distribution in our search has a smaller $\alpha$ than constant service.",
    recorded="extension",
    kind="ours",
    figure="general_extremes",
    finding="Customers who need no service occupy no server, so a service time of 0 or $c$ acts as "
    "constant service. Gupta, Harchol-Balter, Dai and Zwart (2010) prove such a spread in the mean "
    "wait for a fixed number of servers. Our search is numerical, accurate to about 2 %, and not a "
    "proof.",
)
def general_extremes(tables: Tables) -> Evidence:
    rows = tables["service_extremes"].set_index("service")
    alpha, mean = (select(rows, quantity=name) for name in ("delay_probability", "mean"))
    walk = select(tables["two_moments"], beta=1, scv=0).set_index("quantity")["gaussian_walk"]
    least, two_phase = walk["delay_probability"], select(mean, family="H₂ of scv 4")
    solved, thinned = rows.dropna(subset="exact"), select(rows, family="0 or a constant")
    scales = (1 + thinned["scv"]).where(thinned["quantity"] == "mean", 1)  # the constant, at mean 1
    constant = scales * thinned["quantity"].map(walk)
    return Evidence(
        quantity="scaled mean wait with 2 % of the load in the short phase, against 10⁸ servers",
        computed=two_phase["value"].iloc[0],
        expected=two_phase["exact"].iloc[0],
        tolerance=_FOUR_DIGITS,
        as_stated=[
            close("the three mean waits", two_phase["value"], [0.548, 0.409, 0.233], 5e-4),
            close("value at 10⁸ servers / limit", solved.exact / solved.value, 1, 1e-3),
            agrees("0 or a constant, by thinning", thinned.value, thinned.standard_error, constant),
            close("α for uniform service", alpha["value"]["uniform on (0, 2)"], 0.212, 5e-4),
            at_least("smallest α", alpha.value + STANDARD_ERRORS * alpha.standard_error, least),
        ],
    )
