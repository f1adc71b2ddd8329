"""Errors in the formulas behind the claims of mds."""

from mutations import scaled

_PRINTED, _APPROXIMATIONS = "studies/mds/printed.py", "limits/constant_service/approximations.py"

MUTATIONS = [
    scaled(
        _PRINTED,
        "alpha * rho / (1 - rho)",
        "table3_2 table3_3 moments slack alpha_sensitivity only_k1",
    ),
    scaled(_PRINTED, "rho * servers * (1 + alpha)", "moments only_k1"),
    scaled(_PRINTED, "(alpha * rho + alpha * (1 - alpha) * rho**2)", "moments only_k1"),
    scaled("studies/mds/exact.py", "dist.in_system_tail(queue.servers - 1)", "alpha_free moments"),
    scaled("studies/mds/crommelin.py", "drift * split.at_least", "crommelin"),
    scaled(_APPROXIMATIONS, "wait / 2", "cosmetatos kimura modified_count"),
    scaled(_APPROXIMATIONS, "(16 * servers)", "cosmetatos kimura modified_count"),
    scaled(
        _APPROXIMATIONS, "(queue.servers - queue.offered_load)", "cosmetatos kimura modified_count"
    ),
    scaled(_APPROXIMATIONS, "_PRODUCT / (g * eta(_ETA_CONSTANT)) ** 2", "kimura"),
    scaled(_APPROXIMATIONS, "((servers + 1) * f * xi(_XI_CONSTANT))", "kimura"),
]
