"""The leading error term of the limit of GI/D/N, for Pareto or two-valued interarrival times.

``correction`` refuses these. Each function gives the term constant·N^power of P(W_N = 0)/P(W = 0) −
1, where ``walk`` is the limit. They are checked numerically, not proved.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from manyserver.limits.constant_service.walk import GaussianWalkMaximum, saddle_line
from manyserver.model.distributions import FiniteSupport, Pareto
from manyserver.model.queue import Queue

_LAST_EXPONENT = 40  # the series stops where its terms have fallen by exp(−40)
_TIE = 1e-6  # in lattice steps; an arrival and a departure that are this close coincide


class ErrorTerm(NamedTuple):
    power: float
    constant: float


def pareto_term(dist: Pareto, walk: GaussianWalkMaximum) -> ErrorTerm:
    """The error term for a Pareto shape a between 2 and 3, where the third moment is infinite.

    The transform's term −Γ(1 − a)·(minimum·s)^a is carried through Pollaczek's integral.
    """
    a, b = dist.shape, walk.beta / walk.sigma
    t, weights, exponent = saddle_line(b)
    integral = weights @ (((b + 1j * t) ** (a - 1)).real / np.expm1(exponent))
    constant = special.gamma(1 - a) * (dist.minimum / dist.mean / walk.sigma) ** a * integral
    return ErrorTerm(1 - dist.shape / 2, float(constant))


def two_valued_term(queue: Queue, walk: GaussianWalkMaximum) -> ErrorTerm:
    """The error term for two values: ``sharp_constant`` plus Esseen's term for a lattice."""
    dist, b = queue.interarrival, walk.beta / walk.sigma
    assert isinstance(dist, FiniteSupport)
    short, long = dist.atoms[0]
    n = np.arange(1, 2 * _LAST_EXPONENT / b**2 + 3)
    # Someone who arrives just as a service ends does not wait, so a tie has the phase 1, not 0.
    phase = (n * (queue.service.mean - queue.servers * short) / (long - short) - _TIE) % 1
    sawtooth = (long - short) / (dist.mean * walk.sigma) * (phase - 0.5)
    terms = dist.skewness / 6 * (b * b * n - 1) + sawtooth
    constant = terms @ (n**-1.5 * np.exp(-b * b * n / 2)) / math.sqrt(2 * math.pi)
    return ErrorTerm(-0.5, float(constant))
