"""What the settings may hold, so that no edit makes a step fail or run for days."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

from pydantic import AfterValidator, Field

from manyserver.limits.tree import positive_atoms
from manyserver.model.distributions import Distribution, FiniteSupport
from manyserver.model.errors import ManyserverError
from manyserver.studies.settings import (
    Law,
    Numeric,
    problem,
)

_PATH_CUSTOMERS = 5 * 10**6  # a path is held in memory
_MOST_WORK = 10**11  # customers or lattice steps in one part of the study: a few hours
_MOST_ATOMS = 8


def _few_values(law: Law) -> Law:
    service = law.build()
    if not isinstance(service, FiniteSupport) or service.atoms[0].size > _MOST_ATOMS:
        raise ValueError(
            f"use a deterministic law, or a discrete one of up to {_MOST_ATOMS} values"
        )
    if service.atoms[0][0] == 0:
        raise ValueError("the values must all be above 0")
    return law


def _moderate(law: Law) -> Law:
    if not 0 < law.build().scv <= 100:
        raise ValueError("use a law whose scv is above 0 and at most 100")
    return law


FewValues = Annotated[Law, AfterValidator(_few_values)]
Arrivals = Annotated[Law, AfterValidator(_moderate)]
Replications = Annotated[int, Field(ge=4, le=10**5), Numeric]
RunLength = Annotated[int, Field(ge=10**4, le=10**10), Numeric]


def longest(service: Distribution) -> float:
    """s_K, the largest value that the service time takes."""
    return float(positive_atoms(service)[0][-1])


@contextmanager
def blaming(key: str) -> Iterator[None]:
    """Report a refusal by the library at ``key``."""
    try:
        yield
    except ManyserverError as refusal:
        raise problem(key, str(refusal)) from None


def require_feasible(key: str, in_one_path: float, in_all: float) -> None:
    if in_one_path > _PATH_CUSTOMERS:
        raise problem(
            key,
            f"one path would hold {in_one_path:.2g} customers, and the most is "
            f"{_PATH_CUSTOMERS:.0e}; use fewer servers or a shorter time",
        )
    if in_all > _MOST_WORK:
        raise problem(
            key, f"this asks for {in_all:.2g} draws, and the most is {_MOST_WORK:.0e}; use fewer"
        )
