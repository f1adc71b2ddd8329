"""Claims of Section 2: the decomposition of GI/D/N into N single-server queues."""

from manyserver.studies.framework.checks import at_least, at_most
from manyserver.studies.framework.claims import Evidence, claim
from manyserver.studies.framework.steps import Tables

_ROUNDING = 1e-9


@claim(
    location="Lemma 1",
    statement="Under cyclic assignment with a constant service time, workloads that start in "
    "cyclic order and within one service time of each other stay so, for any arrival sequence.",
    recorded="reproduced",
    figure="workloads",
    origin="source",
)
def lemma1(tables: Tables) -> Evidence:
    constant = tables["cyclic"].query("service == 'constant'")
    control = tables["cyclic"].query("service == 'exponential'")
    return Evidence(
        quantity="largest spread of the workloads, in service times",
        computed=constant["spread"].max(),
        expected=1.0,
        tolerance=1e-3,
        published=1.0,
        as_stated=[
            at_most("spread of the workloads", constant["spread"], 1 + _ROUNDING),
            at_most("violation of the cyclic order", constant["disorder"], _ROUNDING),
            at_least("control: violation with exponential service", control["disorder"], 1),
        ],
    )


@claim(
    location="Lemma 2",
    statement="With a constant service time and an empty start, cyclic assignment and first come, "
    "first served give every customer the same wait, for any arrival sequence.",
    recorded="reproduced",
    figure="workloads",
    origin="source",
)
def lemma2(tables: Tables) -> Evidence:
    constant = tables["cyclic"].query("service == 'constant'")
    control = tables["cyclic"].query("service == 'exponential'")
    return Evidence(
        quantity="largest difference in a customer's wait, over four arrival sequences",
        computed=constant["wait_difference"].max(),
        expected=0.0,
        tolerance=_ROUNDING,
        as_stated=[
            at_most("difference in a wait", constant["wait_difference"], _ROUNDING),
            at_least("fraction of customers who wait", constant["delayed"], 0.5),
            at_least("control: difference with exponential service", control["wait_difference"], 1),
        ],
    )
