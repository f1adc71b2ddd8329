"""Paths of the limiting virtual wait in G/D_K/N, and its prediction.

The model is that of Mandelbaum and Momčilović (2008). The scaled wait is V̂ = √N·V/E S, and
``infinite_server`` is a path of X̂: the number in an infinite-server queue that starts empty and
gets the same customers, less its mean, over √N. Times are in the unit of the service distribution.
"""

import numpy as np
from numpy.typing import ArrayLike

from manyserver.limits.general_service import tree
from manyserver.limits.general_service.infinite_server import infinite_server_covariance
from manyserver.limits.general_service.tree import Path, longest, tree_supremum
from manyserver.model.distributions import Distribution, as_distribution
from manyserver.model.errors import InputError, UnsupportedModelError
from manyserver.model.validate import Floats, finite, nonnegative_array, numbers, positive, whole

_MOST_DRAWN = 2000  # times at which the noise is drawn; their covariance matrix is factorised
_AT_ONCE = 2**18  # values held in memory at once


def tree_weight(beta: float, infinite_server: Path, initial_wait: Path, start: float) -> Path:
    """The weights (24): the scaled wait itself before ``start``, and X̂ − β from then on."""
    beta = finite("beta", beta)

    def weight(times: Floats) -> Floats:
        early = times < start
        values = np.empty(times.shape)
        values[early] = initial_wait(times[early])
        values[~early] = infinite_server(times[~early]) - beta
        return values

    return weight


def wait_after(
    service: Distribution,
    beta: float,
    infinite_server: Path,
    times: ArrayLike,
    *,
    initial_wait: Path,
    start: float,
) -> Floats:
    """The scaled wait V̂ by Theorem 3.1, given that it is ``initial_wait`` before ``start``."""
    weight = tree_weight(beta, infinite_server, initial_wait, start)
    return tree_supremum(service, weight, times, start)


def wait_from_empty(
    service: Distribution, beta: float, infinite_server: Path, times: ArrayLike
) -> Floats:
    """The limit V̂ of √N·(virtual wait)/E S in a queue that starts empty.

    It is 0 until the longest service time, when it jumps to (X̂ − β)⁺, and then follows the tree:
    (36) and Theorem 3.1 of Mandelbaum and Momčilović (2008).

    Parameters
    ----------
    service
        A service time with finitely many values, all above 0.
    beta
        The spare capacity √N·(1 − ρ).
    infinite_server
        X̂, as a function of an array of times: the number present in an infinite-server queue that
        starts empty and sees the same customers, less its mean, over √N.
    times
        The times at which to evaluate the limit, in the unit of the service distribution.

    Returns
    -------
    ndarray
        V̂ at each of the times.
    """
    start, no_wait = longest(service), np.zeros_like
    return wait_after(service, beta, infinite_server, times, initial_wait=no_wait, start=start)


def wait_from_gradual(
    service: Distribution, beta: float, infinite_server: Path, times: ArrayLike
) -> Floats:
    """The limit V̂ of √N·(virtual wait)/E S when the offered load is in service at time 0.

    Those customers leave just as newcomers build up, so V̂ starts as (X̂ − β)⁺. For constant
    service this is (37) of Mandelbaum and Momčilović (2008).

    Parameters
    ----------
    service, beta, infinite_server, times
        As in ``wait_from_empty``.

    Returns
    -------
    ndarray
        V̂ at each of the times.
    """
    return wait_after(service, beta, infinite_server, times, initial_wait=np.zeros_like, start=0.0)


def wait_from_overloaded(service_time: float, times: ArrayLike) -> Floats:
    """The unscaled wait s − t + s⌊t/s⌋ when all N servers begin a constant service s at time 0.

    The servers stay synchronized, so the wait does not shrink with N (§3.5 of Mandelbaum and
    Momčilović 2008).

    Parameters
    ----------
    service_time
        The constant s.
    times
        The times t, from 0 on.

    Returns
    -------
    ndarray
        The virtual wait at each of the times, in their unit.
    """
    period = positive("service_time", service_time)
    instants = nonnegative_array("times", numbers("times", times).ravel())
    return period - instants.reshape(np.shape(times)) % period


def predict_wait(
    interarrival: Distribution,
    service: Distribution,
    beta: float,
    past_wait: Path,
    now: ArrayLike,
    horizon: float,
    *,
    infinite_server: ArrayLike = 0.0,
    seed: int | None = None,
    draws: int = 256,
) -> Floats:
    """Predict V̂ = √N·(virtual wait)/E S from its past, without knowing residual service times.

    It iterates V̂(t) = (E V̂(t − S) + X̂(t) − β)⁺ forward, as §4 of Mandelbaum and Momčilović
    (2008) suggests. Give a ``seed`` to get the mean over draws of the future X̂, given its present
    value. Without one the future X̂ is replaced by its mean. That is faster, and nearly as good at
    short range, but far ahead it falls to 0 and not to the mean wait.

    Parameters
    ----------
    interarrival
        The interarrival distribution. Only its scv matters.
    service
        A service time with finitely many values, all above 0.
    beta
        The spare capacity √N·(1 − ρ).
    past_wait
        V̂ over the longest service time up to ``now``, as a function of an array of times.
    now
        The time of the prediction, or an array of such times.
    horizon
        How far ahead to predict, in the unit of the service distribution.
    infinite_server
        X̂ at ``now``, as in ``wait_from_empty``. If it is not known, leave it at its mean, 0.
    seed
        The seed of the draws, which all times in ``now`` share.
    draws
        The number of future paths to average over. They come in antithetic pairs.

    Returns
    -------
    ndarray
        The predicted V̂ at ``now + horizon``, in the shape of ``now``.

    Examples
    --------
    An idle queue, 50 service times ahead, is back at its stationary mean of 0.126:

    >>> import manyserver as ms
    >>> import numpy as np
    >>> idle = (ms.Exponential(1.0), ms.Deterministic(1.0), 1.0, np.zeros_like, 0.0)
    >>> round(float(ms.predict_wait(*idle, 50.0, seed=1, draws=100_000)), 2)
    0.13
    """
    horizon = positive("horizon", horizon)
    instants, present = numbers("now", now), numbers("infinite_server", infinite_server)
    instants, present = np.broadcast_arrays(instants, present)
    if not np.isfinite([instants, present]).all():
        raise InputError("now and infinite_server must be finite")
    beta, probabilities = finite("beta", beta), tree.positive_atoms(service)[1]
    arrivals = as_distribution("interarrival", interarrival).with_mean(service.mean)
    pairs = 0 if seed is None else (whole("draws", draws) + 1) // 2
    offsets, children = tree.node_offsets(service, horizon, max(instants.size, 2 * pairs))
    ahead = horizon - offsets
    future = int(np.count_nonzero(ahead > 1e-11 * horizon))
    lagged = infinite_server_covariance(arrivals, service, lag=np.append(0.0, ahead[:future]))
    correlation = lagged[1:] / lagged[0] if lagged[0] else np.zeros(future)
    innovations = np.zeros((1, future))
    if seed is not None:
        left = _covariances(arrivals, service, ahead[:future]) - np.outer(correlation, lagged[1:])
        innovations = _antithetic_normals(left, pairs, whole("seed", seed, 0))
    drift = np.outer(correlation, present) - beta
    past = [tree.evaluate(past_wait, instants.ravel() + min(time, 0.0)) for time in ahead[future:]]
    total, at_once = np.zeros(instants.size), _AT_ONCE // (ahead.size * instants.size + 1) + 1
    for first in range(0, len(innovations), at_once):
        block = innovations[first : first + at_once]
        waits = [*(drift[:, None] + block.T[:, :, None]), *past]
        for row in reversed(range(future)):
            for probability, child in zip(probabilities, children[row], strict=True):
                waits[row] += probability * waits[child]
            np.maximum(waits[row], 0.0, out=waits[row])
        total += waits[0].sum(axis=0)
    return (total / len(innovations)).reshape(instants.shape)


def _covariances(arrivals: Distribution, service: Distribution, times: Floats) -> Floats:
    """The stationary covariance matrix of X̂, which is 0 beyond the longest service time."""
    if times.size > _MOST_DRAWN:
        raise UnsupportedModelError(
            f"this prediction would draw the noise at {times.size:,} times, and the most is "
            f"{_MOST_DRAWN:,}; use a shorter horizon, or round the service times to a lattice"
        )
    lags = np.minimum(np.abs(np.subtract.outer(times, times)) / longest(service), 1)
    distinct, indices = np.unique(lags.round(11), return_inverse=True)
    covariances = infinite_server_covariance(arrivals, service, lag=distinct * longest(service))
    return covariances[indices].reshape(lags.shape)


def _antithetic_normals(covariance: Floats, pairs: int, seed: int) -> Floats:
    """Draw normal vectors of mean 0, one per row, followed by their negatives."""
    # The symmetric root is unique, so a seed gives the same draws whichever eigenvectors come out.
    variances, vectors = np.linalg.eigh(covariance)
    variances[variances < 1e-9 * variances[-1]] = 0
    root = vectors * np.sqrt(np.maximum(variances, 0)) @ vectors.T
    half = np.random.default_rng(seed).standard_normal((pairs, len(root))) @ root
    return np.concatenate([half, -half])
