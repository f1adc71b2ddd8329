"""Kendall's notation: ``M/D/100``, ``E2/M/50/60``, ``G/G/20``, ``M/M/50+M``."""

import math
import re
from typing import NamedTuple

from manyserver.model.distributions import (
    Deterministic,
    Distribution,
    Exponential,
    Gamma,
    Hyperexponential,
    Lognormal,
)
from manyserver.model.errors import InputError
from manyserver.model.validate import nonnegative

_LAW = r"M|D|E_?[1-9]\d{0,8}|EK|H_?2|GI?|LN"
_NOTATION = re.compile(rf"({_LAW})/({_LAW})/(\d{{1,12}})(?:/(\d{{1,12}}|INF|∞))?(?:\+({_LAW}))?")


class Notation(NamedTuple):
    arrivals: str
    service: str
    servers: int
    waiting_room: int | None
    patience: str | None


def parse(text: str) -> Notation:
    """Read A/S/N, A/S/N/K (K places in all, servers included) and either with +P for patience."""
    match = _NOTATION.fullmatch("".join(str(text).split()).upper())
    if not match:
        raise InputError(
            f"cannot read {text!r} as a queue: write arrivals/service/servers, as in M/D/100, "
            "M/M/50/60 or M/M/50+M, with the laws M, D, E2, E3, …, H2, LN or G"
        )
    arrivals, service, servers, capacity, patience = match.groups()
    room = int(capacity) - int(servers) if capacity and capacity.isdigit() else None
    if room is not None and room < 0:
        raise InputError(
            f"in {text} the last number counts all places, so it must be at least {servers}"
        )
    return Notation(arrivals, service, int(servers), room, patience)


def law(symbol: str, mean: float, scv: float | None, role: str) -> Distribution:
    """The distribution that a symbol stands for. ``role`` names it in messages.

    G is the gamma law with the given scv (a constant at scv 0), and LN is lognormal.
    """
    symbol = symbol.upper().replace("_", "")
    if symbol in ("G", "GI", "EK", "H2", "LN"):
        if scv is None:
            raise InputError(
                f"{symbol} needs a squared coefficient of variation: give the {role} scv"
            )
        if symbol == "H2":
            return Hyperexponential(mean, scv)
        if nonnegative(f"the {role} scv", scv) == 0:
            return Deterministic(mean)
        return Lognormal(mean, scv) if symbol == "LN" else Gamma(mean, scv)
    fixed: Distribution
    if symbol in ("M", "D"):
        fixed = Exponential(mean) if symbol == "M" else Deterministic(mean)
    elif re.fullmatch(_LAW, symbol):
        fixed = Gamma(mean, 1 / int(symbol[1:]))
    else:
        raise InputError(f"unknown {role} law {symbol!r}: use M, D, E2, E3, …, H2, LN or G")
    if scv is not None and not math.isclose(scv, fixed.scv):
        raise InputError(
            f"{symbol} has scv {fixed.scv:g}, but the {role} scv is {scv:g}; write G for any scv"
        )
    return fixed


def symbol(distribution: Distribution) -> str:
    """The most specific symbol for a distribution."""
    match distribution.simplified():
        case Exponential():
            return "M"
        case Deterministic():
            return "D"
        case Hyperexponential():
            return "H2"
        case Lognormal():
            return "LN"
        case Gamma() as gamma if math.isclose(gamma.shape, round(gamma.shape)):
            return f"E{round(gamma.shape)}"
    return "G"
