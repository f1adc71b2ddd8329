"""Test cases and table helpers that several stages of the study share."""

from dataclasses import asdict

from numpy.typing import ArrayLike

from manyserver.limits.general_service.tree import positive_atoms
from manyserver.model.distributions import Distribution, Gamma, Hyperexponential
from manyserver.model.loads import qed_queue
from manyserver.simulation.estimation.intervals import estimate_mean
from manyserver.studies.framework.own_units import SERVICE_TIME

OWN_UNITS = [qed_queue(10**6, 1.0, Gamma(SERVICE_TIME, 0.5), Hyperexponential(1, 2))]
"""An H₂/E₂/N queue whose mean service time is not 1, so large that it needs no extrapolation."""


def mean_columns(replications: ArrayLike) -> dict[str, float]:
    """Return the mean of the replications, with its interval and standard error, as columns."""
    return asdict(estimate_mean(replications))


def class_pairs(service: Distribution) -> list[tuple[int, int]]:
    """List the pairs of service classes whose covariance is checked.

    Classes count from 1. The pairs combine the first and last class, and (0, 0) means the total.
    """
    last = positive_atoms(service)[0].size
    return sorted({(0, 0), (1, last), (last, 1), (last, last)})
