"""The public function ``simulate``, which runs a queue or a day customer by customer."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, overload

import numpy as np

from manyserver.model.day import Day
from manyserver.model.errors import InputError, UnsupportedModelError
from manyserver.model.queue import Queue
from manyserver.simulation.day.period_estimates import SimulatedDay
from manyserver.simulation.day.run import simulate_day
from manyserver.simulation.estimation.diagnostics import warn_of_notes
from manyserver.simulation.estimation.estimates import SimulatedPerformance
from manyserver.simulation.estimation.rare_values import require_samplable_distribution
from manyserver.simulation.run_length import stopping
from manyserver.simulation.run_length.progress import Progress
from manyserver.simulation.run_length.time_scales import Scales, fluid_wait, time_scales
from manyserver.simulation.variates.rounding import uses_relative_times

if TYPE_CHECKING:
    from manyserver.simulation.engine.replication import Replication

MAX_SERVERS = 10**7
MAX_WAITING = 10**7
MAX_LOAD = 1e30
_NEGLIGIBLE_SCV = 1e-12  # an scv below this counts as 0


@overload
def simulate(
    queue: Queue,
    *,
    seed: int,
    customers: int | None = None,
    precision: float | None = None,
    threads: int = 1,
    progress: Progress | None = None,
) -> SimulatedPerformance: ...
@overload
def simulate(
    queue: Day,
    *,
    seed: int,
    days: int | None = None,
    customers: int | None = None,
    precision: float | None = None,
    threads: int = 1,
    progress: Progress | None = None,
) -> SimulatedDay: ...
def simulate(
    queue: Queue | Day,
    *,
    seed: int,
    days: int | None = None,
    customers: int | None = None,
    precision: float | None = None,
    threads: int = 1,
    progress: Progress | None = None,
) -> SimulatedPerformance | SimulatedDay:
    """Simulate a queue in steady state, or a day by period, with 95 % confidence intervals.

    It takes any distributions, waiting room and patience, with up to 10⁷ FCFS servers. Every
    customer goes through the recursion of Kiefer and Wolfowitz (1955), in two or more independent
    replications. Each starts near the steady state and discards a warm-up that grows like 1/β²
    service times. Intervals come from 16 to 64 batch means. Memory does not grow with the run.

    By default the run is about three times the shortest that gives valid intervals (after Whitt
    1989), between 10⁶ and 10⁹ customers. An ``UnreliableResultWarning``, also kept in ``notes``,
    reports a run that is too short, initialization bias, rare values that were not drawn, durations
    below the clock's resolution, an infinite variance, or a precision that was not reached.

    Parameters
    ----------
    queue
        A ``Queue``, or a ``Day``, which gets an estimate for each period from independent days.
    seed
        The seed of the random numbers.
    days
        The number of times that a ``Day`` is simulated.
    customers
        The number of arrivals observed after the warm-up. With ``precision`` it is a cap.
    precision
        Run, with control variates, until the mean wait and the delay probability (in a loss
        system, the blocking probability) have this relative half-width. The run stops at 10¹⁰
        customers, or as soon as it is clear that more would be needed. For a ``Day`` it is
        absolute: 0.01 gives every probability of every period to within one percentage point.
    threads
        The number of threads, which changes no result. More than two help only in a run that is
        long enough to have more replications.
    progress
        A function that is called after each block of customers with the number done and the number
        expected, which may grow. With several threads, they call it one at a time.

    Returns
    -------
    Performance or DayPerformance
        An ``Estimate`` for each measure of a queue, or ``Estimates`` for the periods of a day.
        Its ``customers`` is the number of arrivals observed, and ``days`` the number of days run.

    References
    ----------
    - Kiefer and Wolfowitz (1955), Transactions of the American Mathematical Society 78, 1–18.
    - Whitt (1989), Management Science 35, 1341–1366.

    Examples
    --------
    >>> import manyserver as ms
    >>> queue = ms.Queue.from_kendall("M/LN/100", arrival_rate=95, mean_service=1, service_scv=1.5)
    >>> wait = ms.simulate(queue, seed=1, precision=0.02).mean_wait
    >>> round(wait.value, 2), wait.half_width <= 0.02 * wait.value
    (0.12, True)
    """
    result: SimulatedPerformance | SimulatedDay
    if isinstance(queue, Day):
        result = simulate_day(queue, seed, days, customers, precision, threads, progress)
    elif days is not None:
        raise InputError("days is for a Day; give customers for a Queue")
    else:
        method = full_simulation(queue)
        result = stopping.run(method, seed, customers, precision, threads, progress)
    warn_of_notes(queue.notation, result.notes)
    return result


def require_solvable(queue: Queue) -> None:
    """Raise the error, if any, that ``simulate`` would raise for ``queue``, without compiling."""
    if not isinstance(queue, Queue):
        raise InputError(f"queue must be a Queue, such as Queue.from_kendall(...), not {queue!r}")
    queue.require_stable()
    if queue.servers > MAX_SERVERS:
        raise UnsupportedModelError(
            f"simulation follows at most {MAX_SERVERS:,} servers, not {queue.servers:,}; "
            "use exact or limit"
        )
    require_samplable_queue(queue)
    waiting = min(queue.waiting_room or 0, fluid_wait(queue) * queue.arrival_rate)
    if waiting > MAX_WAITING:
        raise UnsupportedModelError(
            f"{queue.notation} is overloaded and would keep {waiting:,.0f} customers waiting, but "
            f"simulation follows at most {MAX_WAITING:,}; use a smaller waiting room"
        )


def require_samplable_queue(queue: Queue) -> None:
    """Refuse a queue with an absurd load, or with a tail that no run could sample adequately."""
    if not 1 / MAX_LOAD < queue.offered_load < MAX_LOAD:
        raise UnsupportedModelError(
            f"a load of {queue.offered_load:.3g} erlangs cannot be simulated; check that the "
            "interarrival and service times are in the same unit"
        )
    require_samplable_distribution("interarrival", queue.interarrival)
    require_samplable_distribution("service", queue.service)


def full_simulation(queue: Queue) -> stopping.Method:
    """The method that ``simulate`` uses, which follows every customer."""
    require_solvable(queue)
    simple = queue.simplified()

    def start(seed: np.random.SeedSequence, scales: Scales | None) -> Replication:
        # Imported here because numba is slow to import.
        from manyserver.simulation.engine.replication import every_customer

        return every_customer(simple, seed, scales)

    # Control variates need random inputs of finite variance, possible waits, and a global clock.
    has_controls = (
        _NEGLIGIBLE_SCV < simple.interarrival.scv + simple.service.scv < math.inf
        and not (simple.nobody_waits or uses_relative_times(simple))
    )
    return stopping.Method("simulation", queue, time_scales(simple), start, has_controls)
