"""Mandelbaum and Momčilović (2008): the virtual waiting time of G/D_K/N in the QED regime."""

from manyserver.studies.framework.study import FigureOrTable, Study
from manyserver.studies.mm2008.settings import Settings

STUDY = Study(
    name="mm2008",
    chapter=5,
    title="The virtual waiting time as a supremum over a tree",
    citation="Mandelbaum and Momčilović (2008), Queues with many servers: the virtual "
    "waiting-time process in the QED regime",
    settings=Settings,
    figures=(
        FigureOrTable(
            "economies",
            "The source's Figure 1: the delay probability of M/M/N, and the mean wait of delayed "
            "customers, against utilization.",
        ),
        FigureOrTable(
            "two_valued",
            "The simulated mean wait when service is occasionally very long, compared with the "
            "exact mean waits for constant and for exponential service.",
        ),
        FigureOrTable(
            "sorting",
            "Two fractions measured on simulated paths: customers who depart before the previous "
            "arrival does, and arrivals that raise the virtual wait by their whole service time.",
        ),
        FigureOrTable(
            "covariance",
            "The covariance of a simulated infinite-server queue, divided by its offered load, at "
            "the latest time t in the grid, with 95 % intervals. Lines are (11) for all customers "
            "(left) and (9) for the shortest and the longest service class (right).",
        ),
        FigureOrTable(
            "tree_shapes",
            "The source's Figure 2: the full tree at several times. Each node is labelled with the "
            "service classes on the path to it from the root.",
            ("tree_nodes",),
            keys=("tree",),
        ),
        FigureOrTable(
            "tree",
            "After the source's Figure 3: node weights from a simulated path. Filled nodes form "
            "the subtree of maximum weight, found by enumerating all subtrees. We show the path "
            "for which that subtree is closest to half of the tree.",
            ("tree_nodes",),
            keys=("tree",),
        ),
        FigureOrTable(
            "path",
            "A path of the scaled virtual wait and the tree supremum, both computed from the same "
            "customers. For each size we show the path whose limit has the median time average.",
            keys=("theorem",),
        ),
        FigureOrTable(
            "theorem",
            "The scaled virtual wait against the tree supremum, averaged over time, with 95 % "
            "intervals. Left: their absolute difference. Right: their signed difference, relative "
            "to the supremum.",
            ("theorem", "theorem_gaps"),
        ),
        FigureOrTable(
            "first_jump",
            "The source's Figure 4, from a simulation: the virtual wait around the N-th arrival, "
            "in a queue with constant service that starts empty. We show the path with the largest "
            "jump.",
            keys=("starts",),
        ),
        FigureOrTable(
            "starts",
            "Constant service from three initial states. Left: a path at the largest size, and its "
            "limit. Right: the time-average distance between them, with 95 % intervals.",
            ("start_paths", "starts"),
        ),
        FigureOrTable(
            "settling",
            "The delay probability of M/D/N after an empty start, exact and simulated, beside its "
            "limit and the stationary value of the Gaussian random walk. Bars are 95 % intervals.",
            ("settling", "settling_exact", "known_limits"),
        ),
        FigureOrTable(
            "stationary",
            "Simulated steady-state values against 1/√N, with 95 % intervals. The filled points at "
            "zero come from the lattice recursion.",
            ("direct", "lattice"),
            keys=("stationary",),
        ),
        FigureOrTable(
            "refinement",
            "The lattice recursion for continuous service times as the step shrinks, with 95 % "
            "intervals. All step sizes for one distribution use common random numbers.",
            ("refinement", "known_limits"),
        ),
        FigureOrTable(
            "two_phase",
            "Exact M/E2/N and M/H2/N against the conjectured limit. Left: exact values divided by "
            "those of the lattice recursion, whose 95 % intervals are drawn at zero; the lines end "
            "at the extrapolated value. Right: the relative error of the exact values against that "
            "extrapolation.",
            ("two_phase", "two_phase_lattice"),
        ),
        FigureOrTable(
            "rate",
            "The error of the diffusion limit in M/G/N, times √N. It tends to a constant, so the "
            "error falls as 1/√N. The queues are solved numerically, using a fit for the "
            "lognormal.",
        ),
        FigureOrTable(
            "coupling",
            "Remark 3.8. Left: the recursion started from several constant past waits h, with the "
            "same noise. Right: the mean time until a path stays within 0.01 of the path for h = "
            "0, with 95 % intervals.",
            ("coupling", "coupling_paths"),
        ),
        FigureOrTable(
            "search",
            "Left: the delay probability when staffing with the β that the recursion finds. The 95 "
            "% intervals come from simulating the queue; for constant service, which is solved "
            "exactly, they come from the interval for β. Right: the number of random variates that "
            "each method needs for equal precision.",
            ("search", "search_exact"),
        ),
        FigureOrTable(
            "prediction",
            "The mean squared error in predicting the scaled virtual wait, with 95 % intervals. "
            "Left: the recursion against two simple rules. Right: other ways to treat its noise X.",
        ),
    ),
    typeset_tables=(
        FigureOrTable(
            "stationary",
            "The lattice recursion and the simulated queue at the largest size, with the "
            "half-widths of 95 % intervals.",
            ("direct", "lattice"),
            keys=("stationary",),
        ),
    ),
)
