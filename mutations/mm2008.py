"""Errors in the formulas behind the claims of Mandelbaum and Momčilović (2008)."""

from mutations import Mutation

PRINTED, PATHS, TREE = (
    "studies/mm2008/printed.py",
    "limits/general_service/virtual_wait.py",
    "limits/general_service/tree.py",
)
IDENTITIES = "studies/mm2008/simulate/identities.py"
STEADY_STATE = "conjecture3_1 conjecture_general conjecture_two_phase fast_simulation"

MUTATIONS = [
    Mutation(
        "studies/mm2008/exact.py",
        "return float(erlang_c(",
        "return 1.05 * float(erlang_c(",
        "economies",
    ),
    Mutation(PRINTED, "rare = epsilon**2", "rare = 1.05 * epsilon**2", "two_valued"),
    Mutation(
        PRINTED,
        "departures[-servers] - arrival",
        "1.05 * (departures[-servers] - arrival)",
        "lemma2_1",
    ),
    Mutation(IDENTITIES, "arrivals + path.waits +", "arrivals + 1.05 * path.waits +", "lemma2_2"),
    Mutation(
        IDENTITIES, "(path.waits + services -", "(path.waits + 1.05 * services -", "wait_jump"
    ),
    Mutation(PRINTED, "return p_i * (1", "return 1.05 * p_i * (1", "covariance"),
    Mutation(PRINTED, "return -p_i", "return -1.05 * p_i", "covariance"),
    Mutation(
        PRINTED, "return float(probabilities @", "return 1.05 * float(probabilities @", "covariance"
    ),
    Mutation(
        TREE,
        "probabilities @ best[",
        "0.95 * probabilities @ best[",
        "tree theorem3_1 start_empty start_gradual corollary3_2",
    ),
    Mutation(
        PATHS,
        "~early]) - beta",
        "~early]) - 1.05 * beta",
        "theorem3_1 start_empty start_gradual corollary3_2",
    ),
    Mutation(
        PATHS,
        "= infinite_server(times",
        "= 1.05 * infinite_server(times",
        "theorem3_1 start_empty start_gradual",
    ),
    Mutation(PATHS, "period = positive(", "period = 1.05 * positive(", "start_overloaded"),
    Mutation(PATHS, "present) - beta", "present) - 1.05 * beta", "prediction"),
    Mutation(PATHS, "correlation = lagged[1:]", "correlation = 0.95 * lagged[1:]", "prediction"),
    Mutation(PATHS, "np.maximum(variances, 0)", "np.maximum(1.05 * variances, 0)", "prediction"),
    Mutation(
        "limits/general_service/lattice/recursion.py",
        "= lattice, beta, seed",
        "= lattice, 1.05 * beta, seed",
        STEADY_STATE,
    ),
    Mutation(
        "limits/general_service/lattice/discretization.py",
        "(2 * remaining[0])",
        "(2.1 * remaining[0])",
        STEADY_STATE,
    ),
    Mutation(
        "limits/limit_answer.py",
        "self._unit = queue",
        "self._unit = 1.05 * queue",
        "conjecture_two_phase",
    ),
    Mutation(
        "studies/mm2008/errors.py", "scaled_error=root", "scaled_error=1.05 * root", "general_rate"
    ),
    Mutation(
        "studies/mm2008/simulate/coupling.py",
        "weights @ waits[",
        "0.95 * weights @ waits[",
        "remark3_8",
    ),
    Mutation(PRINTED, "load + beta *", "load + 1.05 * beta *", "fast_simulation"),
]
