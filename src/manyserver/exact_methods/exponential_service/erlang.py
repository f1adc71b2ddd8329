"""Erlang's loss and delay formulas, at a cost that does not depend on the number of servers."""

from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from manyserver.model.errors import InputError, UnstableQueueError
from manyserver.model.validate import Floats, require_plain
from manyserver.numerics.special import poisson_split
from manyserver.numerics.underflow import SMALLEST, warn_of_underflow

MOST_SERVERS = 10**9


@overload
def erlang_b(servers: float, offered_load: float) -> float: ...
@overload
def erlang_b(servers: ArrayLike, offered_load: ArrayLike) -> Any: ...
def erlang_b(servers: ArrayLike, offered_load: ArrayLike) -> float | Floats:
    """The blocking probability of M/G/N/N: B = (R^N/N!) / Σ_{n ≤ N} Rⁿ/n! (Erlang 1917).

    The arguments may be arrays that broadcast, with whole N from 0 to 10⁹ and R ≥ 0; R = 0 gives 0.
    The relative error is below 1e-9. A value below 1e-300 is given as 0, with an
    ``UnreliableResultWarning``.

    Parameters
    ----------
    servers
        N, the number of servers or lines.
    offered_load
        R, the arrival rate times the mean service time, in erlangs.

    Returns
    -------
    float or ndarray
        The fraction of arrivals that find all servers busy, in the shape of the arguments.

    Examples
    --------
    >>> import manyserver as ms
    >>> ms.erlang_b([1, 2], 1.0).round(12).tolist()
    [0.5, 0.2]
    """
    size, load = _checked(servers, offered_load)
    return _probability("the blocking probability", size, load, np.ones_like(load))


@overload
def erlang_c(servers: float, offered_load: float) -> float: ...
@overload
def erlang_c(servers: ArrayLike, offered_load: ArrayLike) -> Any: ...
def erlang_c(servers: ArrayLike, offered_load: ArrayLike) -> float | Floats:
    """The delay probability of M/M/N: C = B / (1 − ρ + ρB), with Erlang's B and ρ = R/N.

    It is also due to Erlang (1917). Range and accuracy are those of ``erlang_b``. A load of N or
    more raises ``UnstableQueueError``.

    Parameters
    ----------
    servers
        N, the number of servers.
    offered_load
        R, the arrival rate times the mean service time, in erlangs.

    Returns
    -------
    float or ndarray
        The fraction of arrivals that have to wait, in the shape of the arguments.

    Examples
    --------
    >>> import manyserver as ms
    >>> round(ms.erlang_c(14, 10.0), 6)
    0.174132
    """
    size, load = _checked(servers, offered_load)
    overloaded = (load >= size) & (load > 0)
    if overloaded.any():
        raise UnstableQueueError(
            f"{size[overloaded][0]:.0f} servers are overloaded by {load[overloaded][0]:.10g} "
            "erlangs: Erlang C needs more servers than erlangs"
        )
    return _probability("the delay probability", size, load, (size - load) / np.maximum(size, 1))


def log_odds_of_free_server(servers: Any, offered_load: Any) -> Floats:
    """log(P(Q < N) / P(Q = N)) = log(1/B − 1) in any M/M/N queue, for N ≥ 1 and R > 0."""
    return poisson_split(servers, offered_load).log_below_to_mass


def _checked(servers: ArrayLike, offered_load: ArrayLike) -> tuple[Floats, Floats]:
    require_plain("servers", servers)
    require_plain("offered_load", offered_load)
    try:
        size, load = np.asarray(servers, float), np.asarray(offered_load, float)
        size, load = np.broadcast_arrays(size, load)
    except (TypeError, ValueError):
        raise InputError(
            "servers and offered_load must be numbers, or arrays of numbers with matching shapes"
        ) from None
    bad = ~((size >= 0) & (size <= MOST_SERVERS) & (size == np.floor(size)))
    if bad.any():
        raise InputError(
            f"servers must be a whole number from 0 to {MOST_SERVERS:,}, not {size[bad][0]:g}"
        )
    bad = ~(np.isfinite(load) & (load >= 0))
    if bad.any():
        raise InputError(f"offered_load must be finite and 0 or more, not {load[bad][0]:g}")
    return size, load


def _probability(what: str, size: Floats, load: Floats, weight: Floats) -> float | Floats:
    """Compute 1/(1 + weight·(1/B − 1)), which is Erlang B for weight 1 and Erlang C for 1 − ρ."""
    result = np.where(load > 0, 1.0, 0.0)
    working = (size > 0) & (load > 0)
    log_odds = log_odds_of_free_server(size[working], load[working])
    result[working] = special.expit(-log_odds - np.log(weight[working]))
    lost = working & (result < SMALLEST)
    if lost.any():
        result[lost] = 0.0
        warn_of_underflow(what)
    return result if result.ndim else float(result)
