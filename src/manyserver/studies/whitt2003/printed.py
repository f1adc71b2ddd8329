"""The incorrect formulas, as our copy of the paper prints them."""

import math
from dataclasses import replace

from manyserver.limits.exponential_service.demand import equilibrium_limit
from manyserver.model.demand import Demand


def printed_critical_beta(demand: Demand) -> float:
    """Return β = g⁻¹(−f′(1)) of Theorem 5.1(b), or NaN if that theorem does not apply."""
    if demand.measure != "response_time" or demand.potential != 1:
        return math.nan
    # The printed g(β) = −f′ is the correct g(β) = −1/f′ for a demand with the reciprocal slope.
    return equilibrium_limit(replace(demand, sensitivity=1 / demand.sensitivity)).spare
