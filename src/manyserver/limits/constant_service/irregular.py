"""The first term of the limit's error in GI/D/N, for arrivals that ``correction`` refuses.

Each function gives the term constant·N^power of P(W_N = 0)/P(W = 0) − 1, where ``walk`` is the
queue's limit. The terms are checked against exact values, not proved.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from manyserver.limits.constant_service.walk import GaussianWalkMaximum, saddle_line
from manyserver.model.distributions import FiniteSupport, Pareto
from manyserver.model.queue import Queue

_LAST_EXPONENT = 40  # the series stops where its terms have fallen by exp(−40)
_TIE = 1e-6  # of a lattice step: nearer than this, an arrival and a departure coincide


class ErrorTerm(NamedTuple):
    power: float
    constant: float


def pareto_term(dist: Pareto, walk: GaussianWalkMaximum) -> ErrorTerm:
    """For a shape a between 2 and 3, where the interarrival time has no third moment.

    The transform's term −Γ(1 − a)·(minimum·s)^a is carried through Pollaczek's integral.
    """
    a, b = dist.shape, walk.beta / walk.sigma
    t, weights, exponent = saddle_line(b)
    integral = weights @ (((b + 1j * t) ** (a - 1)).real / np.expm1(exponent))
    constant = special.gamma(1 - a) * (dist.minimum / dist.mean / walk.sigma) ** a * integral
    return ErrorTerm(1 - dist.shape / 2, float(constant))


def two_valued_term(queue: Queue, walk: GaussianWalkMaximum) -> ErrorTerm:
    """The sharp constant, with Esseen's term for where n service times fall on the lattice."""
    dist, b = queue.interarrival, walk.beta / walk.sigma
    assert isinstance(dist, FiniteSupport)
    short, long = dist.atoms[0]
    n = np.arange(1, 2 * _LAST_EXPONENT / b**2 + 3)
    # Someone who arrives just as a service ends does not wait, so a whole step counts as 1.
    phase = (n * (queue.service.mean - queue.servers * short) / (long - short) - _TIE) % 1
    sawtooth = (long - short) / (dist.mean * walk.sigma) * (phase - 0.5)
    terms = dist.skewness / 6 * (b * b * n - 1) + sawtooth
    constant = terms @ (n**-1.5 * np.exp(-b * b * n / 2)) / math.sqrt(2 * math.pi)
    return ErrorTerm(-0.5, float(constant))
