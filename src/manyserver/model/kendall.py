"""Kendall's notation: ``M/D/100``, ``E2/M/50/60``, ``G/G/20``, ``M/M/50+M``."""

import re
from typing import NamedTuple

from manyserver.model.errors import InputError

_DISTRIBUTION = r"[a-z][\w-]*(?:\([^()]*\))?"  # any name that families.py could read
_NOTATION = re.compile(
    rf"({_DISTRIBUTION})/({_DISTRIBUTION})/(\d{{1,12}})(?:/(\d{{1,12}}|inf|∞))?(?:\+({_DISTRIBUTION}))?",
    re.IGNORECASE,
)


class Notation(NamedTuple):
    arrivals: str
    service: str
    servers: int
    waiting_room: int | None
    patience: str | None


def parse(text: str) -> Notation:
    """Parse A/S/N or A/S/N/K, where K is the capacity, with an optional +P for the patience."""
    match = _NOTATION.fullmatch("".join(str(text).split()))
    if not match:
        raise InputError(
            f"cannot read {text!r} as a queue: write arrivals/service/servers, as in M/D/100, "
            "M/M/50/60 or M/M/50+M, with distributions such as M, D, E2, H2, LN, G or weibull"
        )
    arrivals, service, servers, capacity, patience = match.groups()
    room = int(capacity) - int(servers) if capacity and capacity.isdigit() else None
    if room is not None and room < 0:
        raise InputError(
            f"in {text} the capacity includes the servers, so it must be at least {servers}"
        )
    return Notation(arrivals, service, int(servers), room, patience)
