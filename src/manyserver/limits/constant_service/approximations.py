"""Closed-form approximations to the mean wait of M/D/N, as multiples of that of M/M/N."""

import math

from scipy import special

from manyserver.model.distributions import Deterministic, Exponential
from manyserver.model.errors import InputError, UnsupportedModelError
from manyserver.model.queue import Queue
from manyserver.model.validate import positive
from manyserver.numerics.underflow import representable

# Kimura's constants. The first times the square of the second is the third.
_XI_CONSTANT, _ETA_CONSTANT, _PRODUCT = 2.2, 3.41, 25.6


def cosmetatos_mean_wait(queue: Queue, *, delay_probability: float | None = None) -> float:
    """The approximation of Cosmetatos (1975) to the mean wait of M/D/N, in the queue's unit.

        E W ≈ ½·(1 + f·g)·α·E S/(N − R),   f = (N − 1)·(√(4 + 5N) − 2)/(16N),   g = (1 − ρ)/ρ.

    α is the delay probability of M/M/N at the same load, by default from the Erlang C formula. The
    approximation is exact for N = 1 and as ρ → 1, and far too high in light traffic.

    Parameters
    ----------
    queue : Queue
        A stable M/D/N queue with an unlimited waiting room and no abandonment.
    delay_probability : float, optional
        The α to use in place of Erlang's C, above 0 and at most 1.

    Returns
    -------
    float
        The approximate mean wait, in the queue's unit of time.

    Examples
    --------
    >>> import manyserver as ms
    >>> queue = ms.Queue.from_kendall("M/D/10", arrival_rate=9, mean_service=1)
    >>> round(ms.cosmetatos_mean_wait(queue), 4)  # exactly, 0.3446
    0.3455
    """
    baseline = _half_exponential_wait(queue, delay_probability)
    return baseline * (1 + _size_term(queue.servers) * _load_term(queue))


def kimura_mean_wait(queue: Queue, *, delay_probability: float | None = None) -> float:
    """The refinement of ``cosmetatos_mean_wait`` by Kimura (1991), which holds in light traffic.

    It multiplies f·g by ξ(a)·η(b), where

        ξ(x) = √(1 − exp(−2x/(N − 1))),    a = 25.6/(g·η(3.41))²,
        η(y) = 1 − exp(−y/g),              b = (N − 1)/((N + 1)·f·ξ(2.2)).

    The form is restored from a damaged secondary source and from the limits that it must have; it
    has not been compared with Kimura's paper. For 0.1 ≤ ρ < 1 it is within 5 % up to N = 50.
    Larger queues have a band, near √N·(1 − ρ) = 3, in which it is up to a tenth too low.

    Parameters
    ----------
    queue, delay_probability
        As in ``cosmetatos_mean_wait``.

    Returns
    -------
    float
        The approximate mean wait, in the queue's unit of time.

    Examples
    --------
    >>> import manyserver as ms
    >>> queue = ms.Queue.from_kendall("M/D/10", arrival_rate=3, mean_service=1)
    >>> round(ms.kimura_mean_wait(queue) / ms.cosmetatos_mean_wait(queue), 2)
    0.91
    """
    baseline = _half_exponential_wait(queue, delay_probability)
    servers, f, g = queue.servers, _size_term(queue.servers), _load_term(queue)
    if servers == 1:
        return baseline

    def xi(x: float) -> float:
        return math.sqrt(-math.expm1(-2 * x / (servers - 1)))

    def eta(y: float) -> float:
        return -math.expm1(-y / g)

    a = _PRODUCT / (g * eta(_ETA_CONSTANT)) ** 2
    b = (servers - 1) / ((servers + 1) * f * xi(_XI_CONSTANT))
    return baseline * (1 + f * g * xi(a) * eta(b))


def _size_term(servers: int) -> float:
    return (servers - 1) * (math.sqrt(4 + 5 * servers) - 2) / (16 * servers)


def _load_term(queue: Queue) -> float:
    return (queue.servers - queue.offered_load) / queue.offered_load


def _half_exponential_wait(queue: Queue, delay_probability: float | None) -> float:
    """Half of the mean wait of M/M/N."""
    plain = queue.simplified()
    poisson = isinstance(plain.interarrival, Exponential)
    if not (poisson and isinstance(plain.service, Deterministic) and plain.serves_everyone):
        raise UnsupportedModelError(
            f"this approximation is for M/D/N, not {queue.notation}; use exact, limit or simulate"
        )
    queue.require_stable()
    servers, load = queue.servers, queue.offered_load
    if delay_probability is None:
        # The textbook Erlang C formula keeps six digits at N = 10⁷, which is enough here.
        full = math.exp(servers * math.log(load) - load - math.lgamma(servers + 1))
        free = float(special.gammaincc(servers, load))
        delay_probability = full / (full + free * (servers - load) / servers)
    elif positive("delay_probability", delay_probability) > 1:
        raise InputError(f"delay_probability must be at most 1, not {delay_probability:g}")
    wait = delay_probability * queue.service.mean / (servers - load)
    return representable("the mean wait", wait / 2)
