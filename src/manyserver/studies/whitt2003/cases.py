"""The demands of the regime map and the scaling of Theorem 2.2, which several stages share."""

from typing import get_args

from manyserver.model.demand import Demand, Measure
from manyserver.model.validate import Floats
from manyserver.studies.whitt2003.settings import Regimes

PROCESSES = ("queue", "wait", "printed wait")


def regime_map_demands(regimes: Regimes) -> list[Demand]:
    """List a demand function for every pair of a congestion measure and a potential."""
    return [
        Demand(
            measure=measure,
            potential=potential,
            family=regimes.family,
            sensitivity=regimes.sensitivity,
            threshold=regimes.threshold if measure == "wait_tail" else 0.0,
            shortfall=regimes.shortfall if measure == "matched_wait" else 0.0,
        )
        for measure in get_args(Measure)
        for potential in sorted(regimes.potentials)
    ]


def observation_points(servers: int, zeta: float, times: Floats) -> tuple[Floats, Floats, Floats]:
    """Return where each of ``PROCESSES`` is observed, for the scaled times t.

    These are the time nt/ζ², the customer index n²t/ζ², and the index nt/ζ² that (2.6) prints.
    """
    clock = servers * times / zeta**2
    return clock, servers * clock, clock
