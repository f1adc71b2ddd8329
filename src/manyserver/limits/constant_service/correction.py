"""Corrected diffusion approximations for GI/D/N: the limit plus its error term of order 1/√N.

With ρ = 1 − β/√N, one server of GI/D/N sees a random walk whose steps have skewness −κ/√N, where
κ is the skewness of an interarrival time. One Edgeworth term in each term of Spitzer's series
gives the expansions below, with b = β/σ and ϕ the normal density. Janssen, van Leeuwaarden and
Zwart (2008) gave corrected expansions for M/D/N. These are for any interarrival distribution with a
density, and are checked against exact values, not proved.
"""

import math

import numpy as np

from manyserver.limits.constant_service.walk import GaussianWalkMaximum, saddle_line
from manyserver.model.distributions import Deterministic, FiniteSupport
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.queue import Queue
from manyserver.numerics.underflow import representable

_MOST_STEP_SKEWNESS = 20  # of a sum of N interarrival times; beyond it Edgeworth's expansion fails


def sharp_constant(queue: Queue) -> float:
    """The constant c in P(W_N = 0) / P(W = 0) = 1 + c/√N + O(1/N), for the wait W_N of GI/D/N.

    It is c = (κ/6)·Σ n^(−3/2)·(b²n − 1)·ϕ(b√n), where b = β/σ, κ is the interarrival skewness and ϕ
    the normal density. W is the limit of the wait, and Theorem 2 of Jelenković, Mandelbaum and
    Momčilović (2004) gives the order 1/√N. The constant depends on N only through β = √N·(1 − ρ),
    and changes sign at b ≈ 0.773.

    Parameters
    ----------
    queue
        A stable GI/D/N queue whose interarrival times have a density and a finite third moment.

    Returns
    -------
    float
        c. Where it is positive, the queue delays fewer customers than its limit does.
    """
    walk = _limiting_walk(queue)
    constant = _skewness_terms(queue, walk)[0]
    representable("the sharp constant", walk.delay_probability)
    return constant


def corrected_delay_probability(queue: Queue) -> float:
    """Approximate P(W > 0) in GI/D/N with an error of order 1/N; that of the limit is 1/√N.

    With α the limit, A = −log(1 − α) and c the ``sharp_constant``, it is
    1 − exp(−A·exp(−c/(A·√N))). To first order that is 1 − (1 − α)(1 + c/√N), but this form stays a
    probability in light traffic. For M/D/N see Janssen, van Leeuwaarden and Zwart (2008).

    The 1/N term grows with the interarrival kurtosis. For lognormal times of scv 2 at β = 1,
    the corrected value beats the limit only from N = 10⁴ on; ``exact`` has no such error.

    Parameters
    ----------
    queue
        A stable GI/D/N queue whose interarrival times have a density and a finite third moment.

    Returns
    -------
    float
        The approximate probability that an arrival has to wait.

    Examples
    --------
    >>> import manyserver as ms
    >>> queue = ms.Queue(100, ms.Exponential(1 / 90), ms.Deterministic(1.0))
    >>> round(ms.corrected_delay_probability(queue), 4), round(ms.exact(queue).delay_probability, 4)
    (0.1959, 0.1953)
    """
    walk = _limiting_walk(queue)
    delay, no_delay = walk.delay_probability, walk.no_delay_probability
    series = -math.log1p(-delay) if delay < 0.5 else -math.log(no_delay)
    series = _lowered(series, _skewness_terms(queue, walk)[0] / math.sqrt(queue.servers))
    return -math.expm1(-representable("the corrected delay probability", series))


def corrected_mean_wait(queue: Queue) -> float:
    """Approximate the mean wait of GI/D/N with a relative error of order 1/N.

    With M the mean of the walk's maximum and d = (σκb/6)·Σ n^(−1/2)·ϕ(b√n), in the notation of
    ``sharp_constant``, it is (service time)/(ρ√N) · M·exp(−d/(M·√N)). It is meant for a moderate
    β: at a fixed ρ, its relative error grows with N·(1 − ρ)⁴. For M/D/N see Janssen,
    van Leeuwaarden and Zwart (2008).

    Parameters
    ----------
    queue
        A stable GI/D/N queue whose interarrival times have a density and a finite third moment.

    Returns
    -------
    float
        The approximate mean wait, in the queue's unit of time.
    """
    walk = _limiting_walk(queue)
    root = math.sqrt(queue.servers)
    scaled = _lowered(walk.mean, _skewness_terms(queue, walk)[1] / root)
    scaled = representable("the corrected mean wait", scaled / (queue.traffic_intensity * root))
    return queue.service.mean * scaled


def _lowered(value: float, amount: float) -> float:
    """Subtract ``amount`` from ``value`` to first order, in a form that stays positive."""
    return value * math.exp(-amount / value)


def _limiting_walk(queue: Queue) -> GaussianWalkMaximum:
    queue = queue.simplified()
    arrivals = queue.interarrival
    if not (queue.serves_everyone and isinstance(queue.service, Deterministic)):
        raise UnsupportedModelError(
            f"the correction is for GI/D/N, not {queue.notation}; use limit or simulate"
        )
    # Discrete interarrival times add an oscillating term of the same order as the correction.
    on_lattice = isinstance(arrivals, FiniteSupport)
    if on_lattice or math.isinf(arrivals.scv) or math.isinf(arrivals.skewness):
        raise UnsupportedModelError(
            "the correction needs interarrival times with a density and a finite third moment; "
            "use exact"
        )
    if abs(arrivals.skewness) > _MOST_STEP_SKEWNESS * math.sqrt(queue.servers):
        raise UnsupportedModelError(
            f"an interarrival skewness of {arrivals.skewness:.3g} is too large for the correction "
            f"at {queue.servers} servers; use exact or simulate"
        )
    queue.require_stable()
    return GaussianWalkMaximum(queue.beta, math.sqrt(arrivals.scv))


def _skewness_terms(queue: Queue, walk: GaussianWalkMaximum) -> tuple[float, float]:
    """The series c and d, summed inside Pollaczek's integral so that a small b is no slower."""
    b = walk.beta / walk.sigma
    t, weights, exponent = saddle_line(b)
    terms = queue.interarrival.skewness / 6 * weights * np.exp(-exponent) / -np.expm1(-exponent)
    return float(terms @ (b * b - t * t)), float(walk.beta * terms.sum())
