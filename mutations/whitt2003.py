"""Errors in the formulas behind the claims of whitt2003."""

from mutations import Mutation, scaled

_LIMITS, _EQUILIBRIUM = (
    "limits/exponential_service/demand.py",
    "exact_methods/exponential_service/equilibrium.py",
)
_ASYMPTOTICS = "studies/whitt2003/asymptotics.py"

MUTATIONS = [
    scaled(_LIMITS, "1 / level", "theorem2_1 theorem5_1a remark2_2"),
    scaled(_LIMITS, "-math.log(level) / demand.threshold", "remark2_1"),
    scaled(
        _LIMITS,
        "math.exp(log_beta)",
        "theorem3_1 theorem5_1b theorem6_1 theorem7_1 "
        "remark3_1 remark3_1_wider changing_demand renewal_arrivals",
    ),
    scaled(_LIMITS, "slope * halfin_whitt(beta) / beta", "theorem5_1b theorem7_1"),
    scaled(_LIMITS, "demand.shortfall", "theorem7_1"),
    scaled(_LIMITS, "demand.share(rho)", "theorem4_1"),
    Mutation(_LIMITS, "driven(demand.potential,", "driven(0.95 * demand.potential,", "theorem5_1c"),
    Mutation(_LIMITS, "demand.potential < 1:", "demand.potential < 1.05:", "three_regimes"),
    scaled(_LIMITS, "1 / (servers * level)", "theorem8_1 theorem9_1a"),
    scaled(
        "model/demand.py",
        'nonnegative("share", share) / self.potential',
        "theorem6_1_bound theorem8_1 theorem9_1a",
        by=0.95,
    ),
    scaled(
        _EQUILIBRIUM,
        "math.log(self.servers * self.idleness)",
        "theorem2_1 theorem8_1 theorem8_2 theorem9_1a theorem9_1b",
    ),
    Mutation(_ASYMPTOTICS, "drift=-1,", "drift=-1.05,", "theorem2_2 theorem2_2_time"),
    Mutation(_ASYMPTOTICS, "variance=2)", "variance=2.1)", "theorem2_2 theorem2_2_time"),
    Mutation(
        "limits/general_service/reflected_brownian.py",
        "* float(a *",
        "* 0.95 * float(a *",
        "theorem2_2 theorem2_2_time",
    ),
    Mutation(
        "studies/whitt2003/cases.py",
        "servers * clock,",
        "0.95 * servers * clock,",
        "theorem2_2_time",
    ),
    scaled(
        "studies/whitt2003/exact.py", "getattr(result, demand.measure)", "phase_type_conjecture"
    ),
    scaled(
        "limits/general_service/diffusion/equation.py",
        "np.minimum(x, 0)",
        "general_alpha general_extremes",
    ),
    scaled("studies/whitt2003/service_extremes.py", "(1 + scv) / 2", "general_extremes"),
    Mutation(
        "limits/general_service/lattice/recursion.py",
        "= lattice, beta, seed",
        "= lattice, 1.05 * beta, seed",
        "phase_type_conjecture general_alpha general_extremes",
    ),
    scaled(_ASYMPTOTICS, "(1 + dist.build().scv) / 2", "renewal_arrivals"),
]
