"""The limiting delay probability of M/M/N."""

import math

from scipy import special

from manyserver.model.validate import positive
from manyserver.numerics.underflow import representable


def halfin_whitt(beta: float) -> float:
    """The Halfin–Whitt function α(β) = 1 / (1 + β·Φ(β)/ϕ(β)).

    It is the limit of P(W > 0) in M/M/N as √N·(1 − ρ) → β > 0 (Halfin and Whitt 1981, Proposition
    1). It is accurate to rounding error up to β ≈ 37. Beyond that it is below 1e-300, and the
    function raises ``UnsupportedModelError``.

    Parameters
    ----------
    beta
        β > 0, the spare capacity in units of √N.

    Returns
    -------
    float
        α(β), between 0 and 1.

    Examples
    --------
    >>> import manyserver as ms
    >>> round(ms.halfin_whitt(1.0), 6)
    0.223361
    """
    beta = positive("beta", beta)
    density = math.exp(-beta * beta / 2) / math.sqrt(2 * math.pi)
    probability = density / (density + beta * float(special.ndtr(beta)))
    return representable(f"the delay probability at beta = {beta:g}", probability)
