"""The M/M/n queue whose arrival rate and congestion determine one another: Whitt (2003)."""

import math
from dataclasses import dataclass
from functools import cached_property

from scipy import optimize, special

from manyserver.exact_methods.exponential_service.erlang import log_odds_of_free_server
from manyserver.model.demand import Demand
from manyserver.model.errors import InputError, UnstableQueueError
from manyserver.model.validate import finite, positive, whole
from manyserver.numerics.underflow import SMALLEST, warn_of_underflow

# The root is sought in log(ρ/(1 − ρ)), so that both ρ and 1 − ρ keep their relative accuracy.
_WIDEST_LOG_ODDS = 600.0
_LOG_OF_HUGE = 700.0  # its exponential does not overflow


@dataclass(frozen=True)
class OperatingPoint:
    """An M/M/n queue at one load, with the demand that would result from its congestion.

    A positive value below 1e-300 is given as 0, with an ``UnreliableResultWarning``.
    """

    demand: Demand
    servers: int
    service_rate: float
    log_odds: float
    """log(ρ/(1 − ρ))."""

    @property
    def utilization(self) -> float:
        """The load per server, ρ."""
        return float(special.expit(self.log_odds))

    @property
    def idleness(self) -> float:
        """1 − ρ, to full relative accuracy."""
        return float(special.expit(-self.log_odds))

    @property
    def arrival_rate(self) -> float:
        return self.utilization * self.servers * self.service_rate

    @cached_property
    def log_delay_probability(self) -> float:
        """log P(W > 0), which does not underflow."""
        free = log_odds_of_free_server(self.servers, self.servers * self.utilization).item()
        return float(special.log_expit(-free - math.log(self.idleness)))

    @property
    def delay_probability(self) -> float:
        return _from_log("the delay probability", self.log_delay_probability)

    @property
    def mean_wait(self) -> float:
        return _from_log("the mean wait", self._log_mean_wait)

    @property
    def mean_response_time(self) -> float:
        return 1 / self.service_rate + math.exp(self._log_mean_wait)

    @property
    def congestion(self) -> float:
        """The demand's measure of congestion: the argument of its function f."""
        return _from_log("the congestion", self._log_congestion)

    @property
    def demanded_utilization(self) -> float:
        """The arrival rate demanded at this congestion, over the capacity. It may exceed 1."""
        matching = 1 - self.demand.shortfall / math.sqrt(self.servers)
        return matching * self.demand.share(math.exp(min(self._log_congestion, _LOG_OF_HUGE)))

    @property
    def _log_mean_wait(self) -> float:
        log_drain_rate = math.log(self.servers * self.idleness) + math.log(self.service_rate)
        return self.log_delay_probability - log_drain_rate

    @property
    def _log_congestion(self) -> float:
        match self.demand.measure:
            case "utilization":
                return math.log(self.utilization)
            case "delay_probability" | "wait_tail":
                drain_rate = self.servers * self.idleness * self.service_rate
                return self.log_delay_probability - drain_rate * self.demand.threshold
            case "scaled_wait":
                return self._log_mean_wait + math.log(self.servers) / 2
        return self._log_mean_wait + self.demand.expectation * math.log(self.service_rate)


def equilibrium(
    demand: Demand, servers: int, service_rate: float = 1.0, *, extra_load: float = 0.0
) -> OperatingPoint:
    """The equilibrium load of M/M/N when demand falls as congestion rises.

    Congestion rises with ρ and demand falls with congestion, so the root is unique; it is found
    from Erlang's C formula, with ρ and 1 − ρ good to 1e-9 relative up to 10⁷ servers.
    Whitt (2003), Theorems 2.1 to 9.1 and Remarks 2.2 and 3.1.

    Parameters
    ----------
    demand
        How the load per server falls as congestion rises.
    servers
        N, the number of servers of the M/M/N queue.
    service_rate
        μ, the service rate of one server. It matters if congestion is measured by a time.
    extra_load
        An additional load in erlangs, positive or negative, that congestion does not affect.

    Returns
    -------
    OperatingPoint
        The queue at that load, with its ``utilization``, ``arrival_rate``, ``delay_probability``,
        ``mean_wait`` and ``congestion``.
    """
    servers, service_rate = whole("servers", servers), positive("service_rate", service_rate)
    extra = finite("extra_load", extra_load) / servers
    if demand.shortfall >= math.sqrt(servers):
        raise InputError(
            f"a shortfall of {demand.shortfall:g} leaves {servers} servers no demand; it must be "
            f"below sqrt(servers) = {math.sqrt(servers):.4g}"
        )

    def excess(log_odds: float) -> float:
        point = OperatingPoint(demand, servers, service_rate, log_odds)
        return point.demanded_utilization + extra - point.utilization

    if excess(_WIDEST_LOG_ODDS) >= 0:
        if not extra:
            demand.require_equilibrium()
        raise UnstableQueueError(
            f"demand stays above the capacity of {servers} servers at any congestion, so there is "
            "no equilibrium; lower the potential or the extra load, or raise the sensitivity"
        )
    if excess(-_WIDEST_LOG_ODDS) <= 0:
        raise InputError(
            "no demand is left even in an empty queue, so there is no equilibrium; raise the "
            "potential or the extra load, or lower the expectation"
        )
    root = optimize.brentq(excess, -_WIDEST_LOG_ODDS, _WIDEST_LOG_ODDS, xtol=1e-14, maxiter=500)
    return OperatingPoint(demand, servers, service_rate, root)


def _from_log(what: str, logarithm: float) -> float:
    value = math.exp(logarithm)
    if value < SMALLEST:
        warn_of_underflow(what)
        return 0.0
    return value
