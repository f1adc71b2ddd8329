"""Takács' sums for GI/M/N and GI/M/N/N (Takács 1962), in logarithms.

Time is in mean service times and ψ is the Laplace transform of an interarrival time. Both formulas
sum the terms t_j = C(N, j)·Π_{i ≤ j} (1 − ψ(i))/ψ(i), of which about √N matter.
"""

import math
from typing import Any

import numpy as np
from scipy import special

from manyserver.exact_methods.constant_service.general_transform import GeneralStep
from manyserver.exact_methods.constant_service.step_transform import Step, has_closed_form
from manyserver.model.distributions import Deterministic
from manyserver.model.queue import Queue
from manyserver.model.validate import Floats
from manyserver.numerics.special import gauss_legendre, log1p_remainder

_NEGLIGIBLE = 60.0  # a term below e⁻⁶⁰ of the largest is dropped
_UNDERFLOW = 800.0  # if a term's logarithm exceeds this, the probability underflows


class _Arrivals:
    """Evaluates ψ, reusing the step transforms that are written for constant service."""

    def __init__(self, queue: Queue) -> None:
        self.servers, self.load = queue.servers, queue.offered_load
        self.step: Step | GeneralStep | None = None
        if has_closed_form(queue.interarrival):
            self.step = Step.of(queue)
        elif not isinstance(queue.interarrival, Deterministic):
            self.step = GeneralStep(queue)

    def log_drop(self, start: float, length: Any) -> Any:
        """log ψ(start) − log ψ(start + length), accurate for a short length."""
        if (step := self.step) is None:
            return length / self.load
        if isinstance(step, GeneralStep):
            if start == 0:
                return step.lowest * length - step.log_psi(length)
            nodes, weights = gauss_legendre(np.zeros(1), np.array([length]))
            return step.lowest * length - step.log_psi_slope(start + nodes) @ weights
        pole, zero = step.slow_pole, step.slow_zero
        slow = step.slow_weight * pole * length / ((pole + start) * (zero + start + length))
        return step.shape / self.servers * (np.log1p(length / (step.rate + start)) + np.log1p(slow))

    def log_terms(self) -> tuple[Floats, Floats]:
        """log t_j and −log ψ(j) from j = 1, until the terms are negligible or out of range."""
        count = 100 + 12 * math.isqrt(self.servers)  # enough in heavy traffic; otherwise doubled
        drop = np.empty(0)
        while True:
            j = np.arange(1.0, min(count, self.servers) + 1)
            drop = np.append(drop, self.log_drop(0.0, j[drop.size :]))
            terms = np.cumsum(np.log((self.servers + 1 - j) / j * -np.expm1(-drop)) + drop)
            peak = terms.max()
            if count >= self.servers or terms[-1] < peak - _NEGLIGIBLE or peak > _UNDERFLOW:
                return terms, drop
            count *= 2

    def decay_rate(self) -> float:
        """Find N·(1 − σ), where σ = ψ(N·(1 − σ)) is the ratio of the geometric queue length."""
        from scipy.optimize import brentq  # slow to import, and few callers need it

        servers, step = self.servers, self.step

        def imbalance(x: float) -> float:
            # N·log(ψ(x)/(1 − x/N))/x, with the terms that cancel near saturation taken out.
            drift = (servers - self.load) / self.load
            arrivals = -drift * x if step is None else step.log_transform(x)
            return float(arrivals + servers * log1p_remainder(-x / servers)) / x

        highest = servers * (1 - 1e-15)
        if imbalance(highest) <= 0:
            return float(servers)
        if isinstance(step, GeneralStep):
            step.require_digits(step.drift)
            return step.sign_change(imbalance, highest, 1e-15)
        return brentq(imbalance, 1e-100, highest, xtol=1e-100, rtol=1e-15, maxiter=500)


def admission_odds(queue: Queue) -> float:
    """log((1 − B)/B) for the blocking probability B = 1/Σ_{j ≥ 0} t_j of GI/M/N/N."""
    return float(special.logsumexp(_Arrivals(queue).log_terms()[0]))


def delay_odds_and_decay_rate(queue: Queue) -> tuple[float, float]:
    """log(P(W = 0)/P(W > 0)) in GI/M/N, and the rate x of the exponential wait.

    The odds are (x/N)·Σ_{j ≥ 1} t_j/(1 − ψ(j))·(N·(1 − ψ(j)) − j)/(x − j). The last factor is 0/0
    where x is a whole number, so it is computed as 1 − N·(ψ(x) − ψ(j))/(j − x).
    """
    arrivals = _Arrivals(queue)
    rate, (log_terms, drops) = arrivals.decay_rate(), arrivals.log_terms()
    j, at_rate = np.arange(1.0, log_terms.size + 1), arrivals.log_drop(0.0, rate)
    between, length = abs(drops - at_rate), np.maximum(abs(j - rate), 1e-30)
    for close in np.flatnonzero(length < 0.5):
        between[close] = arrivals.log_drop(min(j[close], rate), length[close])
    descent = np.exp(-np.minimum(drops, at_rate)) * -np.expm1(-between) / length
    factors = (1 - queue.servers * descent) / -np.expm1(-drops)
    return float(special.logsumexp(log_terms, b=factors)) + math.log(rate / queue.servers), rate
