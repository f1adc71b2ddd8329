"""Jelenković, Mandelbaum and Momčilović (2004): GI/D/N in the QED regime."""

from manyserver.studies.framework.study import FigureOrTable, Study
from manyserver.studies.jmm2004.settings import Settings

_FIGURES = (
    FigureOrTable(
        "workloads",
        "The workload of each server under cyclic assignment, with Poisson arrivals and a service "
        "time of 1. Each arrival turns the smallest workload into the largest, so the workloads "
        "stay in cyclic order.",
        keys=("sample_paths",),
    ),
    FigureOrTable(
        "waits",
        "Theorem 1. The distribution function of the scaled wait and its limit. Lines are exact, "
        "and open markers are simulated, with 95 % intervals.",
        ("exact_waits", "simulated_waits", "limit_waits"),
        keys=("distributions",),
    ),
    FigureOrTable(
        "distances",
        "Theorem 1. The largest distance between the distribution function of the scaled wait and "
        "its limit, over the points evaluated. Lines are exact; open markers are simulated.",
        keys=("distributions",),
    ),
    FigureOrTable(
        "averages",
        "Corollary 1. The delay probability and the scaled mean wait, divided by their limits. "
        "Lines are exact; open markers are simulations of one server, with 95 % intervals.",
        ("exact_convergence", "limit_convergence", "simulated_delays"),
        keys=("convergence",),
    ),
    FigureOrTable(
        "converse",
        "Corollary 1. The exact delay probability of M/D/N when 1 − ρ falls as a power of N. Only "
        "the power ½ gives a limit between 0 and 1.",
    ),
    FigureOrTable(
        "in_system",
        "Corollary 2. Left: the exact distribution function of the scaled number in system in "
        "M/D/N, and its limit, the supremum of the random walk over n ≥ 1. Right: their "
        "difference.",
        ("exact_in_system", "limit_in_system"),
        keys=("number_in_system",),
    ),
    FigureOrTable(
        "convergence",
        "How fast a queue with N servers and a constant service time approaches its limit, at the "
        "utilization 1 − β/√N. Left: the probability that a customer waits. Right: the relative "
        "error in the probability of not waiting. The error of the limit falls like 1/√N, as "
        "Theorem 2 states, and with our correction like 1/N. Dots are exact. Rings are simulated, "
        "with 95 % intervals; on the right they are shown only where the error is statistically "
        "significant. The simulation follows one server, a decomposition that the exact method "
        "uses too.",
        (
            "exact_convergence",
            "limit_convergence",
            "simulated_delays",
            "convergence",
            "simulated_errors",
            "slopes",
        ),
    ),
    FigureOrTable(
        "constants",
        "At ρ = 1 − β/√N, √N times the signed relative error of the limit in P(W = 0) converges to "
        "the constant c (dashed), for each interarrival distribution. Dots are exact. Open markers "
        "are simulations of one server, with 95 % intervals, shown where the error is significant.",
        ("convergence", "simulated_errors"),
    ),
    FigureOrTable(
        "explicit",
        "√N times the relative error of the limit in P(W = 0), for M/D/N at ρ = 1 − β/√N. It stays "
        "within our conjectured bound of ±ζ(3/2)/(3√(2π)) (dashed). All values are exact.",
        ("explicit", "enclosures"),
    ),
    FigureOrTable(
        "hypothesis",
        "Interarrival distributions that change with N. Left: two whose scv tends to 2. With rare "
        "long interarrival times, the exact delay probability does not tend to the limit of "
        "Theorem 1. Right: √N times the exact relative error in P(W = 0), which Theorem 2 bounds. "
        "It stays bounded under the corrected conditions, but not under the printed ones, nor if "
        "the coefficient of variation converges too slowly.",
        ("hypothesis", "exact_hypothesis", "limit_hypothesis"),
    ),
    FigureOrTable(
        "corrections",
        "Relative errors of the limit (solid) and of the corrected approximation (dotted), for "
        "every β of the grid and the first interarrival distribution.",
        ("convergence",),
    ),
    FigureOrTable(
        "irregular",
        "The exact relative error of the limit in P(W = 0), for two other kinds of arrivals. Left: "
        "with two-valued interarrival times, √N times the error does not converge; dashes show our "
        "asymptotic expansion. Right: with Pareto interarrival times of shape a, the error falls "
        "like N^(1 − a/2); lines show the first term of the expansion.",
    ),
    FigureOrTable(
        "sawtooth",
        "Theorem 2 with the paper's N = ⌈R + β√R⌉, for M/D/N. Rounding N up makes √N times the "
        "error a sawtooth, which fills the grey band that the expansion predicts.",
        keys=("staffing",),
    ),
    FigureOrTable(
        "tail",
        "Section 4.1. Left: the tail probability of the random walk's maximum, and its exponential "
        "upper bound (thin). Right: their ratio converges to ν (thin). Markers are exact values "
        "for the largest M/D/N queue.",
        ("tail", "tail_constants", "exact_tail"),
    ),
    FigureOrTable(
        "figure1",
        "The paper's Figure 1, redrawn from its caption: the limiting delay probability α and its "
        "Taylor polynomials.",
        ("series",),
    ),
    FigureOrTable(
        "series_errors",
        "Section 4.2 as our copy prints it, and corrected. Left: the printed zeta series equals α "
        "only at b = 1. Right: the error of the Taylor polynomial P₄ should fall like b⁵, but as "
        "printed it falls only like b³.",
        ("series",),
    ),
    FigureOrTable(
        "figures2_3",
        "The paper's Figures 2 and 3, redrawn from their captions: the limiting delay "
        "probabilities of M/D/N and M/M/N, and their ratio γ. Markers are exact values at the "
        "largest N.",
        ("comparison", "exact_comparison"),
    ),
    FigureOrTable(
        "figures4_5",
        "The paper's Figures 4 and 5, redrawn from their captions: the limiting mean wait of a "
        "delayed customer, and its ratio η between M/M/N and M/D/N. Markers are exact values at "
        "the largest N.",
        ("comparison", "exact_comparison"),
    ),
    FigureOrTable(
        "other_arrivals",
        "Section 5.1. Open markers are simulated, with 95 % intervals. Left: correlated "
        "exponential interarrival times. Right: Pareto interarrival times under two staffing "
        "rules. Dots are exact, and lines come from the random walk with stable steps and the same "
        "spare capacity.",
        (
            "simulated_dependent",
            "limit_dependent",
            "simulated_heavy_tails",
            "exact_heavy_tails",
            "limit_heavy_tails",
        ),
        keys=("dependent", "heavy_tails"),
    ),
    FigureOrTable(
        "single_server",
        "Section 5.3. The exact tail of the scaled wait with N servers (filled) and with one "
        "server N times as fast (open), and the two limits.",
        ("exact_single_server", "limit_single_server"),
        keys=("single_server",),
    ),
)

STUDY = Study(
    name="jmm2004",
    chapter=1,
    title="Many servers with constant service times",
    citation=(
        "Jelenković, Mandelbaum and Momčilović (2004), Heavy traffic limits for queues "
        "with many deterministic servers"
    ),
    settings=Settings,
    figures=_FIGURES,
    typeset_tables=(
        FigureOrTable(
            "cyclic",
            "Lemmas 1 and 2 on four arrival sequences: the largest violation of the cyclic order, "
            "the largest spread of the workloads, and the largest difference in a customer's wait "
            "between the two disciplines, in mean service times.",
            keys=("sample_paths",),
        ),
        FigureOrTable(
            "rates",
            "The extrapolated convergence exponents with their uncertainty, and √N times the error "
            "in P(W = 0) at the largest N beside its predicted limit c.",
            ("slopes", "convergence"),
        ),
        FigureOrTable(
            "enclosures",
            "Intervals that provably contain the constants. Those for M/D/N check the exact "
            "method.",
        ),
    ),
)
