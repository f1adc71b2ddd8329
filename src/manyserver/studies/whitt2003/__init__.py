"""Whitt (2003): M/M/n with demand that depends on the congestion."""

from manyserver.studies.framework.study import FigureOrTable, Study
from manyserver.studies.whitt2003.settings import Settings

_FIGURES = (
    FigureOrTable(
        "regimes",
        "The regime that results from each congestion measure and potential demand per server. The "
        "labels come from the limit; the shade and the number are the exact equilibrium delay "
        "probability at the largest size.",
    ),
    FigureOrTable(
        "equilibria",
        "The exact spare capacity in equilibrium, scaled for its regime, and its limit (dashed). "
        "For Theorem 5.1(b), the dotted line is the limit as printed.",
        ("equilibria", "limit_equilibria"),
    ),
    FigureOrTable(
        "delays",
        "The exact delay probability in equilibrium, and its limit (dashed), grouped by regime.",
        ("equilibria", "limit_equilibria"),
    ),
    FigureOrTable(
        "bound",
        "Theorem 6.1. The exact mean wait in equilibrium falls below the printed lower bound "
        "f⁻¹(1). Multiplied by √n, it stays above the bound and tends to it.",
        ("exact_equilibria", "limit_equilibria"),
        keys=("equilibria",),
    ),
    FigureOrTable(
        "transient",
        "Theorem 2.2. Means of the scaled queue and the scaled wait. Open markers are simulated, "
        "with 95 % intervals. The dotted line is from the largest Markov chain, and the filled "
        "points are extrapolated in 1/√n. The right panel uses the customer index printed in "
        "(2.6).",
        ("simulated_transient", "exact_transient", "transient"),
        keys=("brownian",),
    ),
    FigureOrTable(
        "steady_state",
        "Theorem 2.2. Tails of the scaled wait and the scaled queue in steady state. Lines are "
        "exact; open markers are simulated, with 95 % intervals.",
        ("exact_steady_state", "simulated_steady_state", "limit_steady_state"),
        keys=("brownian",),
    ),
    FigureOrTable(
        "robustness",
        "The exact scaled spare capacity when an extra load c·nᵖ is added to the demand, and the "
        "limit without it (dashed).",
        ("robustness", "limit_robustness"),
    ),
    FigureOrTable(
        "renewal",
        "Section 10. The exact equilibrium of GI/M/n when demand depends on the delay probability, "
        "and its limit (thin lines).",
        ("exact_renewal", "limit_renewal"),
        keys=("renewal",),
    ),
    FigureOrTable(
        "phase_type",
        "Section 10. Exact equilibria with phase-type service, for three measures of congestion. "
        "The spare capacity β has a positive, finite limit exactly when the delay probability has "
        "a limit strictly between 0 and 1. Thin lines are the lattice recursion's β.",
        ("exact_phase_type", "lattice_phase_type"),
        keys=("phase_type",),
    ),
    FigureOrTable(
        "general_alpha",
        "Left: the limiting delay probability α(β) with Poisson arrivals, for each service "
        "distribution. It comes from the diffusion limit, with a fit for distributions that are "
        "not phase-type. Right: the same divided by the Halfin–Whitt function, which is α(β) for "
        "exponential service. The grey band is the Gaussian random walk, and open markers are the "
        "lattice recursion, with 95 % intervals.",
        ("service_laws", "lattice_service_laws"),
    ),
    FigureOrTable(
        "general_wait",
        "The limiting mean wait for the same distributions, divided by that of M/M/N. Left: "
        "against β, with the Gaussian walk (grey band) and the lattice recursion (open markers, "
        "with 95 % intervals). Right: against the service time's squared coefficient of variation, "
        "beside two approximations that use only the first two moments.",
        ("service_laws", "lattice_service_laws", "two_moments"),
    ),
    FigureOrTable(
        "general_extremes",
        "The limits at β = 1 for the service distributions in our search, against their scv. "
        "Filled markers are the diffusion limit (fitted, for uniform service), and open ones the "
        "lattice recursion, with 95 % intervals. The dashed line is constant service.",
        ("service_extremes", "two_moments"),
        keys=("service_laws",),
    ),
    FigureOrTable(
        "service_rate",
        "Sections 8 and 9. The exact equilibrium of a fixed number of servers as their rate μ "
        "grows, when demand depends on x = w·μ^δ. Thin lines are the limits, where they are "
        "finite.",
        ("service_rate", "limit_service_rate"),
    ),
)

STUDY = Study(
    name="whitt2003",
    chapter=3,
    title="Demand that depends on congestion",
    citation="Whitt (2003), How multiserver queues scale with growing congestion-dependent demand",
    settings=Settings,
    figures=_FIGURES,
    typeset_tables=(
        FigureOrTable(
            "limits",
            "The regime of each case, with its scaled spare capacity and delay probability, both "
            "exact at the largest size and in the limit.",
            ("equilibria", "limit_equilibria"),
        ),
        FigureOrTable(
            "service_laws",
            "For each service distribution, at the β nearest to 1: the limiting delay probability, "
            "the limit of √N times the mean wait in service times, and the errors of two "
            "approximations to that mean wait.",
        ),
    ),
)
