"""What several stages share: the service classes, and how an estimate becomes a row."""

from dataclasses import asdict

from numpy.typing import ArrayLike

from manyserver.limits.general_service.tree import positive_atoms
from manyserver.model.distributions import Distribution, Gamma, Hyperexponential
from manyserver.model.loads import qed_queue
from manyserver.simulation.estimation.intervals import estimate_mean
from manyserver.studies.framework.own_units import SERVICE_TIME

OWN_UNITS = [qed_queue(10**6, 1.0, Gamma(SERVICE_TIME, 0.5), Hyperexponential(1, 2))]
"""H₂/E₂/N, at one size so large that nothing is left to extrapolate."""


def mean_columns(replications: ArrayLike) -> dict[str, float]:
    """The columns of a simulated mean."""
    return asdict(estimate_mean(replications))


def class_pairs(service: Distribution) -> list[tuple[int, int]]:
    """Service classes to compare, counted from 1: the first and last, and (0, 0) for the total."""
    last = positive_atoms(service)[0].size
    return sorted({(0, 0), (1, last), (last, 1), (last, last)})
