"""Crommelin's series for the mean wait of M/D/N, which checks the library's contour integral."""

import math

import numpy as np

from manyserver.model.errors import UnstableQueueError, UnsupportedModelError
from manyserver.model.validate import positive, whole
from manyserver.numerics.special import poisson_split
from manyserver.numerics.underflow import SMALLEST

_MOST_TERMS = 10**6


def crommelin_mean_wait(servers: int, offered_load: float) -> float:
    """Returns the mean wait of M/D/N in service times, by the series of Crommelin (1934).

    E W = Σ_{j ≥ 1} [P(X_j ≥ jN) − P(X_j > jN)/ρ], where X_j is Poisson with mean jR. This is also
    Spitzer's series for the random walk of one server. It needs about 80/β² terms, so it raises an
    error below about β = 0.01; ``exact`` is faster and has no such limit.
    """
    servers, load = whole("servers", servers), positive("offered_load", offered_load)
    if load >= servers:
        raise UnstableQueueError(f"{load:.10g} erlangs overload {servers} servers; add servers")
    drift = (servers - load) / load
    # By Chernoff's bound, the j-th term is at most of order exp(−j·decay).
    decay = servers * math.log1p(drift) - (servers - load)
    if decay * _MOST_TERMS < 40:
        raise UnsupportedModelError(
            f"the utilization is so near 1 that the series needs over {_MOST_TERMS:,} terms; "
            "use exact(queue)"
        )
    j = np.arange(1.0, 40 / decay + 2)
    split = poisson_split(j * servers + 1, j * load)
    at_capacity = np.exp(split.log_mass) * (j * servers + 1) / (j * load)
    wait = float(np.sum(at_capacity - drift * split.at_least))
    if wait < SMALLEST:
        raise UnsupportedModelError(f"the mean wait is below {SMALLEST:g}; treat it as 0")
    return wait
