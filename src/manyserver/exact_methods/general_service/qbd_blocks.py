"""The blocks of the quasi-birth-and-death (QBD) process of GI/G/N, which stay small at any N.

The level n is the number in system. Its generating function is a polynomial of degree n, with a
variable for each service phase, and is expanded in the states k of ``modes/operators.py``. The
empty state alone gives Erlang's formulas, and all states with |k| ≤ N give the full process.

Let G be diagonal with entries n − |k|. With time in mean service times, the blocks are

    I + adding                             when a service starts,
    G + removing                           when a service ends,
    −G·(I + adding) − removing + moving    within a level.
"""

import math

import numpy as np

from manyserver.model.queue import Queue
from manyserver.model.validate import Floats
from manyserver.modes.operators import operators
from manyserver.modes.orders import Order


class Chain:
    """The QBD blocks of one queue, truncated to the states of one order."""

    def __init__(self, queue: Queue, order: Order) -> None:
        self.servers, self.load = servers, load = queue.servers, queue.offered_load
        self.service, self.arrivals = order.service, order.arrivals
        parts = operators(order.service, order.arrivals, order.states, min(servers, order.degree))
        self.size, self._degrees = parts.degrees.size, parts.degrees
        self.without_arrival_modes = np.flatnonzero(parts.arrival_modes == 0)
        self.omitted_weight = parts.omitted_weight
        """The largest weight of a pair of service modes that the truncation leaves out."""
        self.identity = np.eye(self.size)
        # Scaling each mode by √N makes adding and removing comparable, and avoids tiny entries.
        unit = math.sqrt(max(min(servers, load), 1))
        self._removing, self._moving = parts.removing * unit, parts.moving
        self.start = self.identity + parts.adding / unit
        self.ageing = load * parts.ageing
        self.arrival = load * parts.renewing
        """The block for an arrival who does not start service."""
        self.admission = self.arrival + load * parts.renewing_and_adding / unit
        """The block for an arrival who starts service."""

    def leave(self, busy: float) -> Floats:
        """Return the block for a service completion."""
        return self._removing + np.diag(np.maximum(busy - self._degrees, 0))

    def serve(self, busy: float) -> Floats:
        """Return the service's part of the block within a level."""
        in_equilibrium = np.maximum(busy - self._degrees, 0)[:, None]
        return self._moving - self._removing - in_equilibrium * self.start
