"""The claims of sections 1 and 2: the opening examples, the sorting recursion, the covariance."""

import numpy as np

from manyserver.studies.framework.checks import (
    STANDARD_ERRORS,
    agrees,
    at_least,
    at_most,
    close,
    increasing,
)
from manyserver.studies.framework.claims import Evidence, claim, select
from manyserver.studies.framework.steps import Tables

# The variance of a renewal count has a constant term, which is −7.5 for the burstiest arrivals.
# Scaling divides it by the offered load of 500.
_LOAD_BIAS = 7.5 / 500


@claim(
    location="§1, Figure 1",
    statement="One server delays half its customers at a utilization of 50 %; 64 servers do so "
    "only above 93 %.",
    recorded="reproduced",
    figure="economies",
    origin="source",
)
def economies(tables: Tables) -> Evidence:
    half = tables["half_delayed"].set_index("servers")["utilization"]
    return Evidence(
        quantity="utilization at which M/M/64 delays half its customers",
        computed=half[64],
        expected=0.93,
        tolerance=0.01,  # the source rounds down to a whole per cent
        published=0.93,
        as_stated=[
            at_least("utilization with 64 servers", half[64], 0.93),
            close("utilization with one server", half[1], 0.5, 1e-9),
            increasing("utilization as servers are added", half),
        ],
    )


@claim(
    location="§1",
    statement="With a rare, very long service time that makes the variance 1, 100 servers at 95 % "
    "utilization perform like M/D/100, though one server performs like M/M/1.",
    recorded="reproduced",
    figure="two_valued",
    origin="pinned",
)
def two_valued(tables: Tables) -> Evidence:
    rows = tables["two_valued"].set_index("servers")
    one, many = rows.loc[1], rows.loc[100]
    position = (many["value"] - many["constant"]) / (many["exponential"] - many["constant"])
    return Evidence(
        quantity="mean wait of M/D₂/100 with ε = 0.01",
        computed=many["value"],
        expected=0.058,
        tolerance=STANDARD_ERRORS * many["standard_error"] + 0.0005,  # it is recorded to 3 decimals
        as_stated=[
            close("mean and scv of the service", many[["service_mean", "service_scv"]], 1, 1e-9),
            close("position between M/D/100 (0) and M/M/100 (1)", position, 0, 0.25),
            agrees("mean wait of M/D₂/1", one["value"], one["standard_error"], one["exponential"]),
        ],
    )


@claim(
    location="Lemma 2.1",
    statement="A wait, actual or virtual, is the $N$-th largest of the times remaining until "
    "earlier customers depart.",
    recorded="reproduced",
    figure="sorting",
)
def lemma2_1(tables: Tables) -> Evidence:
    traces = tables["sorting"]
    return Evidence(
        quantity="largest difference between the sorting recursion's waits and the simulator's",
        computed=traces["wait_difference"].max(),
        expected=0,
        tolerance=1e-9,
        as_stated=[
            at_most("difference in virtual waits", traces["virtual_wait_difference"], 1e-9),
            at_least("customers delayed in each trace", traces["delayed"], 100),
        ],
    )


@claim(
    location="Lemma 2.2, as restated after its proof, and Remark 2.1",
    statement="Customers with equal service times leave in their order of arrival. With two or "
    "more servers, other customers need not.",
    recorded="reproduced",
    figure="sorting",
)
def lemma2_2(tables: Tables) -> Evidence:
    traces = tables["sorting"].set_index("servers")
    return Evidence(
        quantity="customers who leave before an earlier one with the same service time",
        computed=traces["out_of_order_in_class"].sum(),
        expected=0,
        tolerance=0,
        as_stated=[
            at_most("overtakings with one server", traces["out_of_order"][1], 0),
            at_least("overtakings with more servers", traces["out_of_order"].drop(1), 1),
        ],
    )


@claim(
    location="§2.1, an aside in a definition",
    statement="At the $n$-th arrival the virtual wait jumps from $w_n$ to $w_n + S_n$.",
    recorded="limited",
    figure="sorting",
    finding="That holds for one server. With more, $w_n + S_n$ is only an upper bound, as another "
    "server is usually free sooner. The statement is only a remark in parentheses; the paper's "
    "Lemma 2.1 and Figure 4 have the correct jump.",
)
def wait_jump(tables: Tables) -> Evidence:
    traces = tables["sorting"].set_index("servers")
    fraction = traces["full_jump_share"]
    return Evidence(
        quantity="fraction of arrivals after which the virtual wait is wₙ + Sₙ, with 50 servers",
        computed=fraction[50],
        expected=0,
        tolerance=0.01,
        formula=1,
        as_stated=[at_least("fraction of arrivals that jump to wₙ + Sₙ", fraction, 1)],
        in_part=[
            at_least("that fraction with one server", fraction[1], 1),
            at_most("jumps beyond wₙ + Sₙ", traces["overshooting_jumps"], 0),
        ],
    )


@claim(
    location="§2.4, (9), (11) and (12)",
    statement="The scaled infinite-server process has the stated covariances, by service class and "
    "in total.",
    recorded="reproduced",
    figure="covariance",
)
def covariance(tables: Tables) -> Evidence:
    rows = tables["covariance"]
    total, classes = rows[rows["first"] == 0], rows[rows["first"] > 0]
    poisson = total.dropna(subset="poisson_formula")
    # Each distribution has its own paths, so the three ratios are independent.
    steady = select(total, time=4, lag=0)
    errors = steady["standard_error"] / steady["formula"]
    return Evidence(
        quantity="simulated steady-state variance divided by (11), averaged over three arrival "
        "distributions",
        computed=(steady["value"] / steady["formula"]).mean(),
        expected=1,
        tolerance=STANDARD_ERRORS * np.linalg.norm(errors) / errors.size,
        as_stated=[
            agrees("(9)", classes.value, classes.standard_error, classes.formula, _LOAD_BIAS),
            agrees("(11)", total.value, total.standard_error, total.formula, _LOAD_BIAS),
            close("(9), summed over all classes", total["classes_summed"], total["formula"], 1e-9),
            close("(12) against (11)", poisson["poisson_formula"], poisson["formula"], 1e-9),
        ],
    )
