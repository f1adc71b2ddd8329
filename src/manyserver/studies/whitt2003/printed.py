"""The formulas that differ from what holds, as our copy of the paper prints them."""

import math
from dataclasses import replace

from manyserver.limits.exponential_service.demand import equilibrium_limit
from manyserver.model.demand import Demand


def printed_critical_beta(demand: Demand) -> float:
    """β = g⁻¹(−f′(1)) of Theorem 5.1(b), or NaN for a demand that the theorem does not cover."""
    if demand.measure != "response_time" or demand.potential != 1:
        return math.nan
    # g(β) = −f′ for g(β) = −1/f′ is the right equation at the reciprocal slope.
    return equilibrium_limit(replace(demand, sensitivity=1 / demand.sensitivity)).spare
