"""The equilibrium of M/M/n with congestion-dependent demand, as capacity grows (Whitt 2003)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from scipy import optimize

from manyserver.limits.exponential_service.halfin_whitt import halfin_whitt
from manyserver.model.demand import Demand
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.validate import whole

Regime = Literal["efficiency-driven", "QED", "quality-driven"]

_BETAS = (1e-100, 37.0)
_MEAN_WAITS = ("mean_wait", "response_time", "matched_wait")


@dataclass(frozen=True)
class EquilibriumLimit:
    """The limiting values at the equilibrium, and the regime to which they belong.

    Efficiency-driven (Whitt's standard regime): everyone waits. QED (intermediate): some wait.
    Quality-driven (infinite-server): nobody waits, and the servers are not fully used.
    """

    regime: Regime
    utilization: float
    delay_probability: float
    congestion: float
    """The limit of the congestion measure, which is the argument of the demand function."""
    exponent: float
    spare: float
    """The limit of size^exponent·(1 − ρ), the size being n or μ. In the QED regime it is β."""


def equilibrium_limit(demand: Demand) -> EquilibriumLimit:
    """The limit of the demand equilibrium of M/M/n as n → ∞, at service rate 1.

    The arrival rate solves λ = n·f(congestion) for the demand function f. This covers Theorems 2.1
    to 7.1 and Remark 2.1 of Whitt (2003), for any potential demand. Theorem 5.1(b) is taken as
    (11.19) gives it: β² = −f′·α(β), with α the Halfin–Whitt function. A potential of exactly 1 is
    supported only if the measure is an unscaled mean wait or the utilization.

    Parameters
    ----------
    demand : Demand
        The demand function, and the measure of congestion that it responds to.

    Returns
    -------
    EquilibriumLimit
        The ``regime``, the limits of ``utilization``, ``delay_probability`` and ``congestion``, and
        ``spare``, the limit of size^``exponent``·(1 − ρ).

    Examples
    --------
    >>> import manyserver as ms
    >>> demand = ms.Demand(measure="delay_probability", family="linear", potential=2)
    >>> limit = ms.equilibrium_limit(demand)
    >>> limit.regime, round(limit.spare, 4)
    ('QED', 0.5061)
    """
    demand.require_equilibrium()
    if demand.measure == "utilization":
        utilization = optimize.brentq(lambda rho: demand.share(rho) - rho, 0, 1, xtol=1e-300)
        return _quality_driven(utilization, congestion=utilization)
    if demand.potential < 1:
        return _quality_driven(demand.potential, congestion=0.0)
    if demand.potential == 1:
        if demand.measure not in _MEAN_WAITS:
            raise UnsupportedModelError(
                f"with the measure {demand.measure} and a potential of exactly 1, the spare "
                "capacity follows no power of n; use equilibrium at the sizes of interest"
            )
        slope, shortfall = demand.sensitivity, demand.shortfall
        return _qed(lambda beta: slope * halfin_whitt(beta) / beta - (beta - shortfall), 0.0)
    level = demand.congestion_at(1)
    if demand.measure == "delay_probability":
        return _qed(lambda beta: halfin_whitt(beta) - level, level)
    if demand.measure == "scaled_wait":
        return _qed(lambda beta: halfin_whitt(beta) / beta - level, level)
    spare = 1 / level if demand.measure in _MEAN_WAITS else -math.log(level) / demand.threshold
    return EquilibriumLimit("efficiency-driven", 1.0, 1.0, level, exponent=1.0, spare=spare)


def service_rate_limit(demand: Demand, servers: int) -> EquilibriumLimit:
    """The limit of the demand equilibrium as the service rate μ → ∞, at a fixed number of servers.

    It needs the measure ``mean_wait`` and a potential above 1. With n servers, demand function f
    and expectation δ < 1, μ^(1 − δ)·(1 − ρ) → 1/(n·f⁻¹(1)); with δ > 1, ρ → 0 (Whitt 2003, Theorems
    8.1 and 9.1). At δ = 1 the equilibrium is the same for every μ (Theorem 8.2).

    Parameters
    ----------
    demand : Demand
        A function of w·μ^δ, where w is the mean wait and δ its ``expectation``.
    servers : int
        The fixed number of servers.

    Returns
    -------
    EquilibriumLimit
        As for ``equilibrium_limit``, with μ as the size.
    """
    servers = whole("servers", servers)
    if demand.measure != "mean_wait" or demand.potential <= 1:
        raise UnsupportedModelError(
            "the limit in the service rate needs the measure mean_wait and a potential above 1"
        )
    if demand.expectation == 1:
        raise UnsupportedModelError(
            "at an expectation of 1 the equilibrium does not depend on the service rate; "
            "use equilibrium at any one rate"
        )
    if demand.expectation > 1:
        return _quality_driven(0.0, demand.congestion_at(0))
    level = demand.congestion_at(1)
    exponent, spare = 1 - demand.expectation, 1 / (servers * level)
    return EquilibriumLimit("efficiency-driven", 1.0, 1.0, level, exponent, spare)


def _quality_driven(utilization: float, congestion: float) -> EquilibriumLimit:
    return EquilibriumLimit("quality-driven", utilization, 0.0, congestion, 0.0, 1 - utilization)


def _qed(balance: Callable[[float], float], congestion: float) -> EquilibriumLimit:
    """The QED limit whose β is the root of the decreasing function ``balance``."""
    low, high = _BETAS
    if not balance(low) > 0 > balance(high):
        raise UnsupportedModelError(
            f"the limit's beta lies outside {low:g} to {high:g}; use equilibrium at a finite size"
        )
    log_beta = optimize.brentq(
        lambda z: balance(math.exp(z)), math.log(low), math.log(high), xtol=1e-15, maxiter=500
    )
    beta = math.exp(log_beta)
    return EquilibriumLimit("QED", 1.0, halfin_whitt(beta), congestion, exponent=0.5, spare=beta)
