"""Demand that falls as congestion rises, in the M/M/n model of Whitt (2003)."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from manyserver.model.errors import InputError, UnstableQueueError
from manyserver.model.validate import finite, nonnegative, positive, require_plain

Family = Literal["exponential", "linear", "hyperbolic"]
Measure = Literal[
    "mean_wait",
    "wait_tail",
    "delay_probability",
    "utilization",
    "response_time",
    "scaled_wait",
    "matched_wait",
]


@dataclass(frozen=True, kw_only=True)
class Demand:
    """An arrival rate f(x)·nμ for n servers of rate μ, where x is the steady-state congestion.

    See Whitt (2003). With γ the ``potential`` and k the ``sensitivity``, the ``family`` of f is
    ``exponential``, γ·exp(−kx); ``linear``, γ·max(1 − kx, 0); or ``hyperbolic``, γ/(1 + kx). In
    each, f(0) = γ and f′(0) = −γk. With W the wait and w its mean, the ``measure`` x is one of:

    - ``mean_wait``: w·μ^``expectation``. At 0 customers react to the absolute wait, at 1 to its
      ratio to the service time, and above 1 their expectations rise faster than the service rate.
    - ``wait_tail``: P(W > ``threshold``).
    - ``delay_probability``: P(W > 0).
    - ``utilization``: ρ.
    - ``response_time``: the mean response time above its least value, the mean service time. So
      at μ = 1, Whitt's f(τ) is this f(τ − 1), and his f(1) is the potential.
    - ``scaled_wait``: √n·w.
    - ``matched_wait``: w, with the arrival rate f(w)·(n − ``shortfall``·√n)·μ.

    Parameters
    ----------
    measure, family
        One of the names above.
    potential, sensitivity
        γ and k, both above 0.
    threshold, shortfall, expectation
        Each only for the measure that names it.
    """

    measure: Measure
    potential: float
    sensitivity: float = 1.0
    family: Family = "exponential"
    threshold: float = 0.0
    shortfall: float = 0.0
    expectation: float = 0.0

    def __post_init__(self) -> None:
        for name, known in (("measure", get_args(Measure)), ("family", get_args(Family))):
            if getattr(self, name) not in known:
                raise InputError(
                    f"{name} must be one of {', '.join(known)}, not {getattr(self, name)!r}"
                )
        for name in ("potential", "sensitivity"):
            object.__setattr__(self, name, positive(name, getattr(self, name)))
        for name, check, owner in (
            ("threshold", nonnegative, "wait_tail"),
            ("shortfall", finite, "matched_wait"),
            ("expectation", nonnegative, "mean_wait"),
        ):
            object.__setattr__(self, name, check(name, getattr(self, name)))
            if getattr(self, name) and self.measure != owner:
                raise InputError(f"{name} belongs to the measure {owner}, not to {self.measure}")
        if self.measure == "wait_tail" and not self.threshold:
            raise InputError("the measure wait_tail needs a threshold above 0")

    @property
    def least_share(self) -> float:
        """The demand f(x) at the worst possible congestion, as a fraction of the capacity."""
        bounded = self.measure in ("wait_tail", "delay_probability", "utilization")
        return self.share(1.0) if bounded else 0.0

    @property
    def has_equilibrium(self) -> bool:
        """Whether congestion can bring demand below the capacity."""
        return self.least_share < 1

    def require_equilibrium(self) -> None:
        """Raise ``UnstableQueueError`` unless there is an equilibrium."""
        if not self.has_equilibrium:
            raise UnstableQueueError(
                f"even when {self.measure} reaches 1, demand is {self.least_share:.4g} times the "
                "capacity, so there is no equilibrium; raise the sensitivity or lower the potential"
            )

    def share(self, congestion: float) -> float:
        """The demand f(x), as a fraction of the capacity.

        Parameters
        ----------
        congestion : float
            The value x of the measure of congestion.
        """
        require_plain("congestion", congestion)
        drop = self.sensitivity * congestion
        if self.family == "exponential":
            return self.potential * math.exp(-drop)
        if self.family == "linear":
            return self.potential * max(1 - drop, 0)
        return self.potential / (1 + drop)

    def congestion_at(self, share: float) -> float:
        """The inverse of f, which is the least congestion that brings demand down to ``share``.

        Parameters
        ----------
        share : float
            A demand of 0 or more, as a fraction of the capacity.
        """
        kept = min(nonnegative("share", share) / self.potential, 1)
        if self.family == "linear":
            return (1 - kept) / self.sensitivity
        if kept == 0:
            return math.inf
        drop = -math.log(kept) if self.family == "exponential" else 1 / kept - 1
        return drop / self.sensitivity
