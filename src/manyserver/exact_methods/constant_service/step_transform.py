"""The transform of the random walk's step 1 − (τ₁ + … + τ_N), where it has a closed form.

The τ are interarrival times, in units of the constant service time. The wait is the maximum of that
walk (Jelenković, Mandelbaum and Momčilović 2004, Lemma 2).
"""

import math
from dataclasses import dataclass
from typing import Any

from scipy import special

from manyserver.model.distributions import Distribution, Exponential, Gamma, Hyperexponential
from manyserver.model.queue import Queue
from manyserver.numerics.special import log1p_remainder

_LIGHT_DRIFT = 4.0  # the drift at ρ = 1/5; at lower loads there is no cancellation in log φ


def has_closed_form(dist: Distribution) -> bool:
    """Whether ``Step`` supports this interarrival distribution."""
    return isinstance(dist, Exponential | Gamma | Hyperexponential)


@dataclass(frozen=True, slots=True)
class Step:
    """φ(s) = E exp(s·(1 − τ₁ − … − τ_N)), for gamma or hyperexponential interarrival times.

    Both have φ(s) = eˢ·[(1 + s/rate)·(1 + slow_weight·s/(slow_zero + s))]^(−shape), where the
    second factor is 1 for the gamma distribution.
    """

    drift: float
    """−φ′(0) = 1/ρ − 1."""
    shape: float
    rate: float
    slow_weight: float = 0.0
    slow_zero: float = 1.0

    @classmethod
    def of(cls, queue: Queue) -> "Step":
        servers, load, arrivals = queue.servers, queue.offered_load, queue.interarrival
        drift = (servers - load) / load
        if not isinstance(arrivals, Hyperexponential):
            return cls(drift, servers / arrivals.scv, load / arrivals.scv)
        fast, slow = arrivals.probabilities
        squares = fast**2 + slow**2
        weight, slow_zero = slow * (fast - slow) / squares, 2 * load * slow * fast / squares
        return cls(drift, servers, 2 * load * fast, weight, slow_zero)

    @property
    def slow_pole(self) -> float:
        """The rate r of the slow phase. φ has a pole at s = −r."""
        return self.slow_zero / (1 + self.slow_weight)

    def log_arrivals(self, s: Any) -> Any:
        """log φ(s) − s, the log Laplace transform of τ₁ + … + τ_N."""
        total = special.log1p(s / self.rate)
        if self.slow_weight:
            total = total + special.log1p(self.slow_weight * s / (self.slow_zero + s))
        return -self.shape * total

    def log_transform(self, s: Any) -> Any:
        """log φ(s). Except in light traffic, the terms linear in s cancel analytically."""
        if self.drift > _LIGHT_DRIFT:
            return s + self.log_arrivals(s)
        curved = log1p_remainder(s / self.rate)
        if self.slow_weight:
            slow = self.slow_weight * s / (self.slow_zero + s)
            curved = curved + log1p_remainder(slow) + slow * s / self.slow_zero
        return self.shape * curved - self.drift * s

    def slope(self, s: Any) -> Any:
        slow, pole, zero = self._slow_slope(s), self.slow_pole, self.slow_zero
        if self.drift > _LIGHT_DRIFT:
            return 1 - self.shape * (1 / (self.rate + s) + slow)
        curved = 1 / self.rate / (self.rate + s) + slow * (pole + zero + s) / (pole * zero)
        return self.shape * s * curved - self.drift

    def curvature(self, s: float) -> float:
        total = (self.rate + s) ** -2
        if self.slow_weight:
            total += self._slow_slope(s) * (1 / (self.slow_pole + s) + 1 / (self.slow_zero + s))
        return self.shape * total

    def _slow_slope(self, s: Any) -> Any:
        """The derivative of the logarithm of the second factor in the class's formula."""
        if not self.slow_weight:
            return 0.0
        return self.slow_weight * self.slow_pole / (self.slow_pole + s) / (self.slow_zero + s)

    def saddle(self) -> float:
        """Find the saddle point, where φ is smallest on the positive real axis."""
        if not self.slow_weight:
            return self.drift * self.rate
        s = max(self.shape - self.rate, 0.0)
        while True:  # the slope is concave, so Newton's method climbs to its root from the left
            move = -self.slope(s) / self.curvature(s)
            s += move
            if move <= 1e-8 * s:
                return s

    def root(self, start: complex, turns: int) -> complex:
        """Solve log φ(s) = 2πi·turns by Newton's method from ``start``."""
        s = start
        for _ in range(100):
            move = complex((self.log_transform(s) - 2j * math.pi * turns) / self.slope(s))
            s -= move
            if abs(move) <= 1e-9 * abs(s):  # the next move would be lost in rounding
                return s
        raise ArithmeticError(f"no root of {self} near {start}")
