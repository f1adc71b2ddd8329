"""The quasi-birth-and-death (QBD) process of GI/G/N, with few states a level at any N.

Level n of the chain is a polynomial of degree n, with a variable for each phase of service. It is
written in the states of ``modes/operators.py``. The empty state alone gives Erlang's formulas, and
all states with |k| ≤ N give the full chain.

Let G be diagonal with n − |k|. With time in mean service times,

    a service starts   by  I + adding,
    a service ends     by  G + removing,
    and otherwise          −G·(I + adding) − removing + moving.
"""

import math

import numpy as np

from manyserver.model.queue import Queue
from manyserver.model.validate import Floats
from manyserver.modes.operators import operators
from manyserver.modes.orders import Order


class Chain:
    """The blocks for one queue, with about ``size`` states a level, up to |k| = ``degree``."""

    def __init__(self, queue: Queue, order: Order) -> None:
        self.servers, self.load = servers, load = queue.servers, queue.offered_load
        self.service, self.arrivals = order.service, order.arrivals
        parts = operators(order.service, order.arrivals, order.states, min(servers, order.degree))
        self.size, self._degrees = parts.degrees.size, parts.degrees
        self.without_arrival_modes = np.flatnonzero(parts.arrival_modes == 0)
        self.omitted_weight = parts.omitted_weight
        """The largest product of weights of two modes of service that have no state."""
        self.identity = np.eye(self.size)
        # In units of √N for each mode, adding and removing are of one size, and nothing is tiny.
        unit = math.sqrt(max(min(servers, load), 1))
        self._removing, self._moving = parts.removing * unit, parts.moving
        self.start = self.identity + parts.adding / unit
        self.ageing = load * parts.ageing
        self.arrival = load * parts.renewing
        """Of a customer who does not start service."""
        self.admission = self.arrival + load * parts.renewing_and_adding / unit
        """Of one who does."""

    def leave(self, busy: float) -> Floats:
        """A service ends."""
        return self._removing + np.diag(np.maximum(busy - self._degrees, 0))

    def serve(self, busy: float) -> Floats:
        """The services go on."""
        in_equilibrium = np.maximum(busy - self._degrees, 0)[:, None]
        return self._moving - self._removing - in_equilibrium * self.start
