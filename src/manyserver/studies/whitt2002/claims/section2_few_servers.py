"""The claims of section 10.2, on a fixed number of servers."""

from manyserver.studies.framework.checks import STANDARD_ERRORS, at_least, decreasing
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

# The proof leaves a difference of the order of one customer for each server.
_BIAS = PUBLISHED.routing.servers * (1 - PUBLISHED.routing.utilizations[-1])


@claim(
    location="Theorems 10.2.1 to 10.2.3",
    statement=r"With $m$ fixed and $\rho \to 1$, let the scaled arrivals and services converge. "
    "The standard queue and the queue with autonomous service then have the same limit, which is "
    "the reflection of the net input's limit.",
    recorded="reproduced",
    figure="routing",
    finding="We test renewal arrivals and finite variances, for which the limit is reflected "
    "Brownian motion.",
)
def theorem10_2_3(tables: Tables) -> Evidence:
    table = tables["routing"]
    standard, autonomous = select(table, rule="shared"), select(table, rule="autonomous")
    both = standard.merge(autonomous, on=["utilization", "quantity", "point"])
    difference = (both["value_x"] - both["value_y"]).abs().groupby(both["utilization"]).max()
    heaviest = largest(standard, "utilization")
    return extrapolated_evidence(
        select(tables["extrapolated"], system="shared", point=1),
        quantity="exact mean of (1 − ρ)·Q at scaled time 1 in the standard queue, extrapolated to "
        "ρ = 1; m = 3, and the scvs are 4 and 2",
        as_stated=[
            reaches_limit(tables, system="shared"),
            reaches_limit(tables, system="autonomous"),
            matches("the standard queue: mean path and cdf", heaviest, bias=_BIAS),
            matches("the autonomous queue", largest(autonomous, "utilization"), bias=_BIAS),
            shrinks("the autonomous queue's error", autonomous, "utilization"),
            decreasing("the difference between the two queues", difference.iloc[[0, -1]]),
        ],
    )


@claim(
    location="Remarks 10.2.3 and 10.2.4",
    statement="Separate queues behave as one pooled queue in heavy traffic if arrivals join the "
    "shortest. Under cyclic or random routing they do not, and the limit is larger.",
    recorded="reproduced",
    figure="routing",
)
def pooling(tables: Tables) -> Evidence:
    means = select(largest(tables["routing"], "utilization"), quantity="mean")
    end = select(means, point=1).set_index("rule")
    above_pooled = (end["value"] - end.loc["shared", "limit"]) / end["standard_error"]
    separate = above_pooled[["cyclic", "random"]]
    excess = select(tables["routing"], quantity="excess")
    return extrapolated_evidence(
        select(tables["extrapolated"], system="random", point=1),
        quantity="exact mean of (1 − ρ)·Q at scaled time 1 under random routing, extrapolated to "
        "ρ = 1; m = 3, and the scvs are 4 and 2",
        as_stated=[
            reaches_limit(tables, system="cyclic"),
            reaches_limit(tables, system="random"),
            shrinks("the excess of shortest-queue routing over one queue", excess, "utilization"),
            matches("that excess is under one customer", excess, bias=1 - excess["utilization"]),
            matches("shortest queue, pooled limit", select(means, rule="shortest"), bias=_BIAS),
            matches("cyclic routing, its own limit", select(means, rule="cyclic"), bias=_BIAS),
            matches("random routing, its own limit", select(means, rule="random"), bias=_BIAS),
            at_least("cyclic, random: standard errors above pooled", separate, STANDARD_ERRORS),
        ],
    )
