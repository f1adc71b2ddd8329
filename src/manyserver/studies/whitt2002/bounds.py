"""The ranges of the settings, and the limits on what a simulation may cost."""

import math
from collections.abc import Iterable
from typing import Annotated

from pydantic import AfterValidator, Field

from manyserver.studies.settings import Grid, Law, Number, Numeric, problem

_MAX_PATH = 4 * 10**6
_MAX_OBSERVATIONS = 10**7
MAX_WORK = 5 * 10**9
_PATH_OVERHEAD = 1000  # starting a path costs about as much as this many customers


def _finite_variance(law: Law) -> Law:
    if math.isinf(law.build().scv):
        raise ValueError("these limits need a finite variance; use a Pareto shape above 2")
    return law


LightLaw = Annotated[Law, AfterValidator(_finite_variance)]
Rising = AfterValidator(sorted)
Replications = Annotated[int, Field(ge=10, le=10**5), Numeric]
Time = Annotated[float, Field(ge=0.01, le=10**5), Numeric]
Times = Annotated[Grid[Time], Rising]
Levels = Annotated[Grid[Number], Rising]
Load = Annotated[float, Field(ge=1, le=10**7), Numeric]
Utilization = Annotated[float, Field(ge=0.01, le=0.999), Numeric]
Target = Annotated[float, Field(ge=1e-9, lt=0.5), Numeric]
SignedBeta = Annotated[float, Field(ge=-6, le=6), Numeric]


def require_affordable(
    key: str, customers: Iterable[float], replications: int, observations: float = 1
) -> None:
    """Refuse paths too long for memory or too many for minutes. Give the customers of each case."""
    lengths = list(customers)
    if max(lengths) > _MAX_PATH:
        raise problem(
            key, f"one path would hold {max(lengths):.3g} customers; the limit is {_MAX_PATH:,}"
        )
    if replications * observations > _MAX_OBSERVATIONS:
        raise problem(
            "replications",
            f"one case would record {replications * observations:.3g} values; "
            f"the limit is {_MAX_OBSERVATIONS:,}",
        )
    work = replications * sum(length + observations + _PATH_OVERHEAD for length in lengths)
    if work > MAX_WORK:
        raise problem(
            "replications",
            f"this is the work of {work:.3g} customers; the limit is {MAX_WORK:,}. "
            "Use fewer replications or cases, or shorter paths",
        )


def require_randomness(key: str, arrivals: Iterable[Law], services: list[Law]) -> None:
    if any(a.build().scv + s.build().scv == 0 for a in arrivals for s in services):
        raise problem(key, "with constant arrivals and constant service nothing is random")
