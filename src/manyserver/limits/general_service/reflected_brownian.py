"""Reflected Brownian motion: the heavy-traffic limit of a queue with a fixed number of servers."""

import math
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from manyserver.model.errors import InputError, UnstableQueueError, UnsupportedModelError
from manyserver.model.queue import Queue
from manyserver.model.validate import Floats, finite, nonnegative_or_infinite, numbers, positive


@dataclass(frozen=True)
class ReflectedBrownianMotion:
    """Reflected Brownian motion (RBM) that starts at 0, with a reflecting barrier there.

    Its stationary distribution exists for d < 0, and is exponential with mean σ²/(2|d|). See Whitt
    (2002, §5.7 and §10.2).

    Parameters
    ----------
    drift : float
        The drift d per unit of time. It may have either sign.
    variance : float
        The variance σ² per unit of time.

    Examples
    --------
    >>> import manyserver as ms
    >>> motion = ms.ReflectedBrownianMotion(drift=-1, variance=2)
    >>> round(motion.mean(1), 4), motion.mean()
    (0.7201, 1.0)
    """

    drift: float
    variance: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "drift", finite("drift", self.drift))
        object.__setattr__(self, "variance", positive("variance", self.variance))

    @classmethod
    def from_queue(cls, queue: Queue, separate: Literal["cyclic", "random"] | None = None) -> Self:
        """The limit of the number in system, from empty, as ρ → 1 with the N servers fixed.

        The drift is λ − Nμ and the variance λ·ca² + Nμ·cs² (Whitt 2002, Theorem 10.2.3). If each
        server has a ``separate`` queue, fed in cyclic order or at random, the answer describes
        one of those queues, whose arrivals have scv ca²/N or 1 + (ca² − 1)/N (Remark 10.2.3).
        The error is of the order of N customers: with many servers, use ``limit``.

        Parameters
        ----------
        queue : Queue
            A queue with finite variances, and with no blocking or abandonment.
        separate : {"cyclic", "random"}, optional
            How arrivals are routed to separate queues. By default the servers share one queue.
        """
        if not queue.serves_everyone:
            raise UnsupportedModelError(
                f"the Brownian limit has no blocking or abandonment, which {queue.notation} has; "
                "use simulate"
            )
        if separate not in (None, "cyclic", "random"):
            raise InputError(f"separate must be 'cyclic', 'random' or None, not {separate!r}")
        queues = queue.servers if separate else 1
        arrival_scv = queue.interarrival.scv / queues
        if separate == "random":
            arrival_scv += 1 - 1 / queues
        inflow, capacity = queue.arrival_rate / queues, queue.servers / queues / queue.service.mean
        variance = inflow * arrival_scv + capacity * queue.service.scv
        if not 0 < variance < math.inf:
            raise UnsupportedModelError(
                f"the Brownian limit needs a finite variance above 0, which {queue.notation} "
                "lacks; use simulate"
            )
        return cls(inflow - capacity, variance)

    def cdf(self, x: ArrayLike, t: float = math.inf) -> Floats:
        """P(R(t) ≤ x) = Φ((x − dt)/σ√t) − exp(2dx/σ²)·Φ((−x − dt)/σ√t), to 1e-15 absolute.

        Parameters
        ----------
        x : array_like
            The levels.
        t : float
            The time. The default, infinity, gives the steady state.
        """
        level = numbers("x", x)
        if not np.isfinite(level).all():
            raise InputError("x must hold finite numbers")
        above = np.maximum(level, 0.0)
        if nonnegative_or_infinite("t", t) == math.inf:
            return -np.expm1(-above / self.mean())
        if t == 0:
            return (level >= 0).astype(np.float64)
        deviation = math.sqrt(self.variance * t)
        direct = (above - self.drift * t) / deviation
        mirrored = (above + self.drift * t) / deviation
        if self.drift > 0:  # the exponential alone would overflow
            image = np.exp(-(direct**2) / 2) * special.erfcx(mirrored / math.sqrt(2)) / 2
        else:
            image = np.exp(2 * self.drift * above / self.variance) * special.ndtr(-mirrored)
        probability = np.maximum(special.ndtr(direct) - image, 0.0)
        return np.where(level > 0, probability, 0.0)[()]  # a scalar for a scalar

    def mean(self, t: float = math.inf) -> float:
        """The mean E R(t) = σ√t·(aΦ(a) + φ(a) + (Φ(a) − ½)/a), with a = d√t/σ.

        Parameters
        ----------
        t : float
            The time. The default, infinity, gives the steady state.
        """
        if nonnegative_or_infinite("t", t) == math.inf:
            if self.drift >= 0:
                raise UnstableQueueError(
                    f"with drift {self.drift:g} there is no stationary distribution; give a "
                    "finite time, or a drift below 0"
                )
            return self.variance / (-2 * self.drift)
        a = self.drift * math.sqrt(float(t) / self.variance)
        density = math.exp(-a * a / 2) / math.sqrt(2 * math.pi)
        reflection = math.erf(a / math.sqrt(2)) / (2 * a) if abs(a) > 1e-9 else density
        return math.sqrt(self.variance * t) * float(a * special.ndtr(a) + density + reflection)
