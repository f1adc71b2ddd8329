"""Whitt (2002), Stochastic-Process Limits, chapter 10: multi-server queues."""

from manyserver.studies.framework.study import FigureOrTable, Study
from manyserver.studies.whitt2002.settings import Settings

STUDY = Study(
    name="whitt2002",
    chapter=4,
    title="Multi-server queues: few servers, infinitely many, and a growing number",
    citation="Whitt (2002), Stochastic-Process Limits, chapter 10",
    settings=Settings,
    figures=(
        FigureOrTable(
            "routing",
            "A fixed number of servers. Left: the mean of (1 − ρ)·Q at the highest utilization, "
            "with the Brownian limits as lines. Right: its error at the last time as ρ rises. "
            "Here and below, open markers are simulated and bars are 95 % intervals.",
        ),
        FigureOrTable(
            "infinite_servers",
            "An infinite-server queue that starts empty, against the Gaussian limit (lines). Left: "
            "the variance of Q. Middle: its covariance, starting at the longest service time. "
            "Right: its distribution at that time.",
        ),
        FigureOrTable(
            "workload",
            "Two formulas of section 10.3.2, printed and corrected. Left: the workload variance "
            "(3.12) in M/D/∞. Right: the covariance (3.13) of the two classes of a Poisson "
            "stream that is split by the length of each interarrival time.",
            ("workload", "split"),
        ),
        FigureOrTable(
            "peakedness",
            "Var Q / E Q in GI/GI/∞ as the load grows, with the limit (3.16) as lines.",
        ),
        FigureOrTable(
            "integrals",
            "Remark 10.3.3. For exponential service, the integral as printed tends to 1. With the "
            "integrand squared, it tends to the stated ½.",
            ("integrals_limit",),
            keys=("peakedness",),
        ),
        FigureOrTable(
            "recovery",
            "The mean and variance of Q(t) in stationary M/GI/∞, given the number present at time "
            "0. The lines are the formulas of Example 10.3.1.",
        ),
        FigureOrTable(
            "staffing",
            "The exact P(Q ≥ m) of M/GI/∞ divided by its target, with m from (4.10) and (4.11).",
        ),
        FigureOrTable(
            "day",
            "Staffing a queue with a sinusoidal arrival rate. Left: the two plans at the largest "
            "mean load, with the offered load and the infinite-server load. Right: the exact delay "
            "probability under each plan. The dashed line is the target of both.",
            keys=("time_varying",),
        ),
        FigureOrTable(
            "delay",
            "Theorem 10.4.1, exact, printed and corrected. Top: the delay probability of the "
            "largest GI/M/m, and the distance from each limit as m grows. Bottom: the mean of (m − "
            "Q)/√m given that a server is idle, and the simulated steady-state distribution.",
            ("delay", "paths"),
            keys=("steady_state", "paths"),
        ),
        FigureOrTable(
            "loss",
            "Theorem 10.4.3, exact, printed and corrected. Left: √γ·B in the largest loss "
            "system. Right: the distance from each limit as m grows.",
            keys=("steady_state",),
        ),
        FigureOrTable(
            "scalings",
            "Exact values under two scalings, as printed and as corrected. Left: (4.17), for the "
            "mean number of idle servers given that one is idle. Right: the condition (4.23). In "
            "both, only the corrected scaling reaches the limit (dashed).",
            ("delay", "loss"),
            keys=("steady_state",),
        ),
        FigureOrTable(
            "paths",
            "Simulated delay (top) and loss (bottom) systems against their diffusions (lines): "
            "the mean path, and the distribution at the last time.",
        ),
        FigureOrTable(
            "two_phase",
            "Exact values divided by their limits, for queues with two-phase Coxian distributions. "
            "Transient values are those at the last time. The filled points at 0 are extrapolated "
            "from the three largest sizes.",
            ("two_phase", "extrapolated"),
        ),
        FigureOrTable(
            "figure10_1",
            "Figure 10.1: the exact workload factor of the simple estimator in M/M/m/m.",
            ("workload_factors",),
        ),
        FigureOrTable(
            "figure10_2",
            "Figure 10.2: the exact workload factor of the indirect estimator in M/M/m/m.",
            ("workload_factors",),
        ),
        FigureOrTable(
            "estimators",
            "Simulated workload factors. Left: M/M/m/m, with exact values as lines. Right: other "
            "loss systems against the approximation (4.29). Where no customer was lost, only the "
            "indirect estimator is shown.",
            ("estimators", "estimators_exact"),
        ),
        FigureOrTable(
            "fixed_blocking",
            "Exact workload factors of M/M/m/m as it grows at a fixed blocking probability.",
            keys=("workload_factors",),
        ),
    ),
    typeset_tables=(
        FigureOrTable(
            "corrected_limits",
            "Exact GI/M/m values beside the printed and the corrected limits. The blocking "
            "probability is scaled by the square root of the load.",
            ("delay", "loss"),
            keys=("steady_state",),
        ),
    ),
)
