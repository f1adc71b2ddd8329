"""Errors in the formulas behind the claims of Jelenković, Mandelbaum and Momčilović (2004)."""

from mutations import Mutation, scaled

WALK, SERIES, CORRECTION = (
    "limits/constant_service/walk.py",
    "limits/constant_service/walk_series.py",
    "limits/constant_service/correction.py",
)
ENCLOSURES = "studies/jmm2004/enclosures.py"
IRREGULAR = "limits/constant_service/irregular.py"
LIMITS, SIMULATE = "studies/jmm2004/asymptotics.py", "studies/jmm2004/simulate.py"

MUTATIONS = [
    Mutation(
        SIMULATE,
        "cyclic = cyclic_waits(arrivals, durations, servers)",
        "cyclic = cyclic_waits(arrivals, 1.05 * durations, servers)",
        "lemma1 lemma2",
    ),
    Mutation(
        WALK,
        "return self.beta / self.sigma",
        "return 1.05 * self.beta / self.sigma",
        "theorem1 corollary1_delay corollary1_mean corollary2 theorem2 tail_bound tail_constant "
        "theorem2_hypothesis dependent_arrivals small_beta gamma_bound eta_limits single_server "
        "theorem1_hypothesis theorem2_explicit",
    ),
    Mutation(
        WALK,
        "return self.sigma * representable",
        "return 0.95 * self.sigma * representable",
        "corollary1_mean eta_limits dependent_arrivals",
    ),
    Mutation(WALK, "return 2 * self._drift /", "return 2.1 * self._drift /", "single_server"),
    Mutation(WALK, "self._drift / self.sigma", "self._drift / self.sigma**0.95", "tail_bound"),
    Mutation(
        WALK,
        "1e150 * self.sigma) / self.sigma",
        "1e150 * self.sigma) * self.sigma",
        "theorem1 corollary2 tail_constant single_server",
    ),
    scaled(
        "limits/limit_answer.py",
        "queue.service.mean / root",
        "theorem1 corollary1_mean",
    ),
    Mutation(WALK, "self._drift) ** 2 / 2", "self._drift) ** 2 / 2.1", "tail_constant"),
    Mutation(SERIES, "np.sqrt(n)) / n))", "np.sqrt(n)) / n / 1.05))", "corollary1_delay"),
    Mutation(SERIES, "* n) - b * special", "* n) - 1.05 * b * special", "corollary1_mean"),
    Mutation(
        SERIES,
        "math.pi) * zeta_sum(-b * b / 2)",
        "math.pi) * zeta_sum(-b * b / 2.1)",
        "zeta_series tail_constant",
    ),
    Mutation(SERIES, "first**2 / 2,", "first**2 / 2.1,", "polynomial"),
    Mutation(SERIES, "[1, -1 / 6]", "[1, -1.05 / 6]", "zeta_values polynomial"),
    Mutation(
        CORRECTION,
        "skewness / 6 *",
        "skewness / 6.3 *",
        "theorem2_constant corrected_mean theorem2",
    ),
    Mutation(
        CORRECTION, "walk.beta * terms.sum()", "0.95 * walk.beta * terms.sum()", "corrected_mean"
    ),
    Mutation(
        "studies/jmm2004/claims/section3.py",
        "/ (2 * (1 - rho))",
        "/ (2.1 * (1 - rho))",
        "mean_bound",
    ),
    Mutation(
        "studies/jmm2004/exact.py",
        "size ** (0.5 - power)",
        "1.05 * size ** (0.5 - power)",
        "corollary1_converse",
    ),
    Mutation(
        "studies/jmm2004/printed.py",
        "return special.ndtr",
        "return 0.95 * special.ndtr",
        "tail_bound",
    ),
    Mutation(LIMITS, "tail * np.exp(2 * beta", "tail * np.exp(1.9 * beta", "tail_bound"),
    Mutation(LIMITS, "/ (2 * step)", "/ (2.1 * step)", "theorem2"),
    Mutation(IRREGULAR, "(phase - 0.5)", "(phase - 0.5) * 1.05", "lattice_arrivals"),
    Mutation(IRREGULAR, "** a * integral", "** a * integral * 1.05", "pareto_arrivals"),
    Mutation(IRREGULAR, "1 - dist.shape / 2,", "0.95 * (1 - dist.shape / 2),", "pareto_arrivals"),
    Mutation(
        LIMITS, "math.sqrt((1 + settings", "math.sqrt(1.05 * (1 + settings", "dependent_arrivals"
    ),
    Mutation(LIMITS, "md_wait, 1 / beta", "md_wait, 1.05 / beta", "eta_limits halfin_whitt"),
    Mutation(
        LIMITS,
        "halfin_whitt(beta)",
        "halfin_whitt(1.05 * beta)",
        "halfin_whitt small_beta gamma_bound",
    ),
    Mutation(
        "limits/constant_service/stable_walk.py",
        "math.log(beta / -",
        "math.log(1.05 * beta / -",
        "heavy_tails",
    ),
    scaled("studies/jmm2004/cases.py", "1 / (2 * size**2)", "theorem1_hypothesis"),
    scaled(ENCLOSURES, "(3 * half).zeta()", "theorem2_explicit"),
    scaled(ENCLOSURES, "halfin_whitt(arb(low))", "gamma_proof", by=0.95),
    Mutation(ENCLOSURES, "_root(n)) / n,", "_root(n)) / n / 1.05,", "gamma_proof corollary1_delay"),
]
