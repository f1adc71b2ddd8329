"""Claims of Sections 1, 2 and 4: the mean wait of M/D/s, and its approximations."""

from manyserver.studies.framework.checks import agrees, at_least, at_most, close, increasing
from manyserver.studies.framework.claims import Evidence, claim, select, value_at
from manyserver.studies.framework.steps import Tables

_EXACT = 1e-9  # the relative accuracy of the exact methods


@claim(
    location="Section 1, (1)",
    statement="Crommelin’s series gives the mean wait of M/D/s.",
    recorded="reproduced",
    figure="series",
    given=("Restored formula (1)",),
)
def crommelin(tables: Tables) -> Evidence:
    table = tables["series"]
    simulated = table["value"], table["standard_error"]
    return Evidence(
        quantity="the series at s = 1, ρ = 0.9, where the mean wait is ρ/(2(1 − ρ))",
        computed=value_at(table, "crommelin", servers=1, utilization=0.9),
        expected=4.5,
        tolerance=4.5 * _EXACT,
        as_stated=[
            close("the series / Pollaczek’s integral", table.crommelin / table.exact, 1, _EXACT),
            agrees("the simulated mean wait", *simulated, table["crommelin"]),
        ],
    )


@claim(
    location="Section 4.2, Figures 4-1 and 4-2",
    statement="Cosmetatos’ approximation is good for few servers in heavy traffic, and "
    "overestimates for many servers and in light traffic.",
    recorded="reproduced",
    figure="accuracy",
    finding=r"For an intermediate range of $s$ it underestimates. At $\rho = 0.95$ its error is "
    r"−8.7 % at 5,000 servers, +7.4 % at 20,000 and +68 % at 100,000. At $s = 100$, $\rho = 0.1$ "
    "it is +528.5 %.",
    given=("Cosmetatos’ restored formula",),
)
def cosmetatos(tables: Tables) -> Evidence:
    table, error = tables["accuracy"], "cosmetatos_error"
    small_and_heavy = table.query("servers <= 20 and utilization >= 0.8")[error]
    light = table.query("servers > 1 and utilization <= 0.3")[error]
    # At ρ = 0.99 even the largest s of the grid is in the range where it underestimates.
    largest = table.query("utilization < 0.99").groupby("utilization")[error].last()
    lightest = value_at(table, error, servers=100, utilization=0.1)
    band = select(table, utilization=0.95).query("servers >= 5000")[error]
    return Evidence(
        quantity="the largest relative error against the exact mean wait for s ≤ 20, ρ ≥ 0.8",
        computed=small_and_heavy.abs().max(),
        expected=0,
        tolerance=0.01,
        as_stated=[
            close("the error at s = 100, ρ = 0.1", lightest, 5.285, 0.001),
            at_least("the error for s > 1, ρ ≤ 0.3", light, 0.005),
            at_least("the error at the largest s of each ρ ≤ 0.95", largest, 0.5),
            close("the error at ρ = 0.95 from s = 5000 on", band, [-0.087, 0.074, 0.679], 0.0005),
        ],
    )


@claim(
    location="Sections 2 and 4.3",
    statement="In the numerical tests of Kimura (1991), the error of his refinement was below 1 % "
    r"in almost all cases with $s \le 20$, and at most 5 % in the others. The source reports this "
    "without listing the cases, and states no bound.",
    recorded="supported",
    figure="kimura_and_limit",
    finding=r"On our grid it is within 5 % for $2 \le s \le 50$, and within 1 % at over four "
    r"fifths of the points with $2 \le s \le 20$. For larger queues we measure −5.8 % at $s = "
    r"100$, $\rho = 0.7$, and −9.1 % at $s = 5000$, $\rho = 0.95$, where Cosmetatos’ has −8.7 %.",
    given=("Kimura’s restored formula",),
    origin="source",
    kind="conjecture",
)
def kimura(tables: Tables) -> Evidence:
    # One server is left out, as the formula is exact there by construction.
    table, error = tables["accuracy"].query("servers > 1"), "kimura_error"
    within = table.query("servers <= 20")[error].abs() < 0.01
    beyond = [
        value_at(table, error, servers=s, utilization=rho) for s, rho in ((100, 0.7), (5000, 0.95))
    ]
    return Evidence(
        quantity="the mean wait’s largest relative error for 2 ≤ s ≤ 50 (it is −0.091 at s = 5000)",
        computed=table.query("servers <= 50")[error].abs().max(),
        expected=0,
        tolerance=0.05,
        as_stated=[
            at_least("the fraction of points with 2 ≤ s ≤ 20 within 1 %", within.mean(), 0.8),
            close("the quoted errors at s = 100 and 5000", beyond, [-0.058, -0.091], 0.0005),
        ],
    )


@claim(
    location="Section 4.3, Figures 4-3 and 4-4",
    statement="Kimura’s approximation gives a good mean number in system in M/D/s even for many "
    "servers, while Cosmetatos’ diverges from it.",
    recorded="reproduced",
    figure="figure4_3",
    finding="The number in system is accurate because nearly all customers are in service. At $s = "
    r"5000$, $\rho = 0.95$, Kimura’s number waiting is 9.1 % too low, and Cosmetatos’ 8.7 %. "
    "Figure 4-3 is not reproduced. The two approximations do diverge, but by less than $0.07 "
    r"\alpha \sqrt{s}$ customers at any $\rho$. So whatever that figure’s illegible parameters "
    "are, a plot of the number in system would not show it.",
    given=("Cosmetatos’ restored formula", "Kimura’s restored formula"),
)
def modified_count(tables: Tables) -> Evidence:
    rows = tables["counts"].query("figure in ['figure4_3', 'figure4_4'] and servers >= 500")
    error = (rows["kimura_chosen"] - rows["exact"]) / (rows["in_service"] + rows["exact"])
    both = select(rows, figure="figure4_3").query("servers >= 1000")
    excess = both["cosmetatos_chosen"] - both["kimura_chosen"]
    scaled_excess = excess / both["chosen_alpha"] / both["servers"] ** 0.5
    far, last = both.iloc[-1], select(rows, figure="figure4_4").iloc[-1]
    return Evidence(
        quantity="the largest relative error of Kimura’s E Q for s ≥ 500; α = 0.1, ρ = 0.95",
        computed=error.abs().max(),
        expected=0,
        tolerance=0.01,
        as_stated=[
            # The number in service is exact, and would hide any error in the number waiting.
            close("Kimura’s / exact queue at s = 5000", last.kimura / last.exact, 0.909, 5e-4),
            close("Kimura’s / exact queue for s ≥ 500", rows.kimura / rows.exact, 1, 0.1),
            close("the same at s = 10⁵", far["kimura"] / far["exact"], 1, 0.02),
            close("Cosmetatos’ at s = 10⁵", far["cosmetatos"] / far["exact"], 1.68, 0.005),
            increasing("Cosmetatos’ E Q minus Kimura’s, α = 0.1", excess),
            at_most("that difference divided by α√s", scaled_excess, 0.07),
        ],
    )
