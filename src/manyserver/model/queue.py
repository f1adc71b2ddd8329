"""The stationary queue that every method takes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from manyserver.model import families, kendall
from manyserver.model.distributions import Deterministic, Distribution, as_distribution
from manyserver.model.errors import InputError, UnstableQueueError
from manyserver.model.validate import positive, whole

# A load that differs from the capacity only by rounding, as 1/(1/49) can, counts as equal to it.
_ROUNDING = 4 * math.ulp(1.0)
# Likewise 3 × 0.1 must count as a service time of 0.3. Rescaling rounds a duration several times.
_ROUNDING_OF_DURATIONS = 16 * math.ulp(1.0)


@dataclass(frozen=True)
class Queue:
    """A first-come-first-served (FCFS) queue with renewal arrivals and identical servers.

    In Kendall's notation it is GI/GI/N/K+GI. All durations share one unit of the caller's choice,
    and answers come in that unit. A distribution is a ``Distribution``, or a continuous one
    from ``scipy.stats``.

    Parameters
    ----------
    servers
        N, at least 1.
    interarrival
        The distribution of the time between two arrivals. ``Exponential`` gives Poisson arrivals.
    service
        The distribution of a service time.
    waiting_room
        The places for waiting, K − N: ``None`` is unlimited, and 0 a loss system.
    patience
        The distribution of the time until a waiting customer abandons. With ``None`` all stay.

    Examples
    --------
    >>> import manyserver as ms
    >>> queue = ms.Queue(100, interarrival=ms.Exponential(2), service=ms.Deterministic(180))
    >>> queue.notation, queue.offered_load, queue.beta
    ('M/D/100', 90.0, 1.0)
    """

    servers: int
    interarrival: Distribution
    service: Distribution
    waiting_room: int | None = None
    patience: Distribution | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "servers", whole("servers", self.servers))
        if self.waiting_room is not None:
            object.__setattr__(self, "waiting_room", whole("waiting_room", self.waiting_room, 0))
        for name in ("interarrival", "service", "patience"):
            value = getattr(self, name)
            if value is not None or name != "patience":
                object.__setattr__(self, name, as_distribution(name, value))
        positive("the offered load", self.offered_load)

    @classmethod
    def from_kendall(
        cls,
        notation: str,
        *,
        arrival_rate: float,
        mean_service: float,
        arrival_scv: float | None = None,
        service_scv: float | None = None,
        mean_patience: float | None = None,
        patience_scv: float | None = None,
    ) -> Queue:
        """A queue from the notation of Kendall (1953), such as ``M/D/100`` or ``M/M/50+M``.

        The distributions are M, D, E2, E3, …, and, with an scv, H2, LN (lognormal) and G (gamma).
        Any name that a config takes also works, such as ``weibull`` or ``pareto(shape=2.5)``.
        In ``M/M/50/60`` the capacity of 60 includes the servers. ``+M`` needs ``mean_patience``.

        Parameters
        ----------
        notation
            Arrivals, service and servers, then any capacity and distribution of patience.
        arrival_rate
            λ, in arrivals per unit of time.
        mean_service, mean_patience
            The mean service time and the mean patience, in that unit.
        arrival_scv, service_scv, patience_scv
            The variance over the squared mean, for a distribution whose name leaves that open.

        Returns
        -------
        Queue
        """
        parsed = kendall.parse(notation)
        patience = None
        if parsed.patience:
            if mean_patience is None:
                raise InputError(f"{notation} has abandonment: give the mean patience")
            mean = positive("mean_patience", mean_patience)
            patience = families.from_symbol(parsed.patience, mean, patience_scv, "patience")
        elif mean_patience is not None or patience_scv is not None:
            raise InputError(f"a patience is given, but {notation} has none: write {notation}+M")
        mean_interarrival = 1 / positive("arrival_rate", arrival_rate)
        mean_service = positive("mean_service", mean_service)
        return cls(
            parsed.servers,
            families.from_symbol(parsed.arrivals, mean_interarrival, arrival_scv, "arrival"),
            families.from_symbol(parsed.service, mean_service, service_scv, "service"),
            parsed.waiting_room,
            patience,
        )

    @property
    def notation(self) -> str:
        """The queue in Kendall's notation."""
        arrivals, service = families.symbol(self.interarrival), families.symbol(self.service)
        text = f"{arrivals}/{service}/{self.servers}"
        if self.waiting_room is not None:
            text += f"/{self.servers + self.waiting_room}"
        return text if self.patience is None else f"{text}+{families.symbol(self.patience)}"

    @property
    def arrival_rate(self) -> float:
        """λ, in arrivals per unit of time."""
        return 1 / self.interarrival.mean

    @property
    def offered_load(self) -> float:
        """R = λ·E S, in erlangs."""
        return self.service.mean / self.interarrival.mean

    @property
    def traffic_intensity(self) -> float:
        """ρ = R/N. It is the utilization when nobody is blocked or abandons."""
        return self.offered_load / self.servers

    @property
    def beta(self) -> float:
        """The spare capacity on the QED scale, β = √N·(1 − ρ)."""
        return (self.servers - self.offered_load) / math.sqrt(self.servers)

    @property
    def serves_everyone(self) -> bool:
        """Whether this is a pure delay system, with no blocking and no abandonment."""
        return self.waiting_room is None and self.patience is None

    @property
    def nobody_waits(self) -> bool:
        """Whether any N consecutive interarrival times add up to at least the longest service."""
        shortest, longest_service = self.interarrival.support[0], self.service.support[1]
        return self.servers * shortest >= longest_service * (1 - _ROUNDING_OF_DURATIONS)

    @property
    def spare_servers(self) -> int:
        """N − ⌊R⌋, the number of servers that long services must occupy to overload the rest."""
        return self.servers - math.floor(self.offered_load * (1 + _ROUNDING))

    @property
    def has_infinite_mean_wait(self) -> bool:
        """Whether the service time's tail is too heavy for E W to exist, though W itself does.

        With a tail index a, that of the wait is (N − ⌊R⌋)·(a − 1), and a mean needs more than 1
        (Scheller-Wolf 2003; Scheller-Wolf and Vesilo 2006). At a whole R this is only a lower
        bound, so the answer is then that for a slightly smaller load.
        """
        spare = self.servers - math.floor(self.offered_load * (1 - _ROUNDING))
        heavy = spare * (self.service.tail_index - 1) <= 1 + self.servers * _ROUNDING
        return heavy and self.serves_everyone and self.is_stable

    @property
    def is_stable(self) -> bool:
        """Whether there is a steady state. Of the delay systems, only D/D/N has one at ρ = 1."""
        return not self.serves_everyone or self.servers >= self._fewest_servers

    @property
    def _fewest_servers(self) -> int:
        load = self.offered_load
        nearest = round(load)
        if abs(load - nearest) > _ROUNDING * nearest:
            return math.ceil(load)
        dists = (self.interarrival, self.service)
        if all(isinstance(dist.simplified(), Deterministic) for dist in dists):
            return nearest
        return nearest + 1

    def require_stable(self) -> None:
        """Raise ``UnstableQueueError`` unless there is a steady state."""
        if not self.is_stable:
            raise UnstableQueueError(
                f"{self.notation} is overloaded: with {self.offered_load:.10g} erlangs the queue "
                f"grows without end. Use at least {self._fewest_servers} servers, or give a "
                "waiting room or a patience"
            )

    def simplified(self) -> Queue:
        """The same queue with each distribution in its simplest class, for dispatching."""
        can_abandon = self.patience is not None and self.waiting_room != 0
        return replace(
            self,
            interarrival=self.interarrival.simplified(),
            service=self.service.simplified(),
            patience=self.patience.simplified() if self.patience and can_abandon else None,
        )
