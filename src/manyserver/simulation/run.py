"""``simulate``: the steady state of any queue, by following every customer."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from manyserver.model.errors import InputError, UnsupportedModelError
from manyserver.model.queue import Queue
from manyserver.simulation import control
from manyserver.simulation.performance import SimulatedPerformance
from manyserver.simulation.scales import fluid_wait, time_scales

if TYPE_CHECKING:
    from manyserver.simulation.replication import Replication

MAX_SERVERS = 10**7
MAX_WAITING = 10**7


def simulate(
    queue: Queue,
    *,
    seed: int,
    customers: int | None = None,
    precision: float | None = None,
    threads: int = 1,
) -> SimulatedPerformance:
    """Estimate the steady state of ``queue``, with 95 % confidence intervals.

    Any distributions, waiting room and patience will do, with up to 10⁷ servers. Every customer
    is followed through the recursion of Kiefer and Wolfowitz (1955), in two or more independent
    replications. Each starts near the steady state and discards a warm-up that grows like 1/β²
    service times. Intervals come from 16 to 64 batch means. Memory does not grow with the run.

    ``customers`` is the number of arrivals observed after the warm-up. ``precision`` instead runs
    until the mean wait and the delay probability (in a loss system, the blocking probability)
    have that relative half-width; it gives up at ``customers`` if that is given too, and
    otherwise at 10¹⁰, or as soon as it is plain that 10¹⁰ will not do. With neither, the run is
    about three times as long as is needed to trust it, between 10⁶ and 10⁹ customers.

    The same ``seed`` gives the same numbers for any number of ``threads``; more than two help
    only in a run long enough for more replications. A run too short to trust, a precision not
    reached and an infinite variance each give an ``UnreliableResultWarning``, and are kept in the
    result's ``notes``.
    """
    method = following_everyone(queue)
    return control.announce(control.run(method, seed, customers, precision, threads))


def require_solvable(queue: Queue) -> None:
    """Raise unless ``simulate`` can run ``queue``. Compiles nothing."""
    if not isinstance(queue, Queue):
        raise InputError(f"queue must be a Queue, such as Queue.from_kendall(...), not {queue!r}")
    queue.require_stable()
    if queue.servers > MAX_SERVERS:
        raise UnsupportedModelError(
            f"simulation follows at most {MAX_SERVERS:,} servers, not {queue.servers:,}; "
            "use exact or limit"
        )
    waiting = min(queue.waiting_room or 0, fluid_wait(queue) * queue.arrival_rate)
    if waiting > MAX_WAITING:
        raise UnsupportedModelError(
            f"{queue.notation} is overloaded and would keep {waiting:,.0f} customers in its room, "
            f"but simulation follows at most {MAX_WAITING:,}; use a smaller room"
        )


def following_everyone(queue: Queue) -> control.Method:
    """The method behind ``simulate``."""
    require_solvable(queue)
    simple = queue.simplified()

    def start(seed: np.random.SeedSequence) -> Replication:
        from manyserver.simulation.replication import every_customer  # numba is slow to import

        return every_customer(simple, seed)

    return control.Method("simulation", queue, time_scales(simple), start)
