"""Independent sample paths of the number in system, from a given initial state.

Each function returns a row for each replication and a column for each time. Rows are independent,
so ``estimate_mean`` of a column gives a confidence interval. Paths are right-continuous, and the
first arrival comes one whole interarrival time after time 0.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from manyserver.model.day import Counts
from manyserver.model.distributions import Distribution, as_distribution
from manyserver.model.errors import InputError, UnsupportedModelError
from manyserver.model.queue import Queue
from manyserver.model.validate import Floats, nonnegative_array, numbers, whole
from manyserver.simulation.engine.kernels import serve_with_room

MAX_PATH_CUSTOMERS = 10**7
"""A whole replication is held in memory, at about 50 bytes a customer."""
MAX_OBSERVATIONS = 2 * 10**7


class InfiniteServerPaths(NamedTuple):
    """The number in service, the sum of their remaining service times, and departures so far."""

    in_system: Counts
    workload: Floats
    departures: Counts


def simulate_occupancy(
    queue: Queue, times: ArrayLike, *, replications: int, seed: int, start: int = 0
) -> Counts:
    """Simulate the number in system of an FCFS queue with any waiting room, at the given times.

    Each path follows the recursion of Kiefer and Wolfowitz (1955), and is right-continuous. The
    first arrival comes one whole interarrival time after time 0.

    Parameters
    ----------
    queue
        A queue without abandonment. It may be overloaded.
    times
        The observation times, in increasing order. A path may hold at most 10⁷ customers.
    replications
        The number of independent paths, which are the rows of the result.
    seed
        The seed of the random numbers.
    start
        The number of customers present at time 0, each with a whole service time ahead.

    Returns
    -------
    ndarray of int
        The number waiting or in service: a row for each replication, a column for each time.

    Examples
    --------
    >>> import manyserver as ms
    >>> queue = ms.Queue(1, ms.Deterministic(1), ms.Deterministic(2))
    >>> ms.simulate_occupancy(queue, [1, 4, 8], replications=1, seed=1).tolist()
    [[1, 3, 5]]
    """
    if queue.simplified().patience is not None:
        raise UnsupportedModelError(
            f"paths of {queue.notation} are not simulated, as it has abandonment; use simulate"
        )
    start, room = whole("start", start, 0), queue.waiting_room
    capacity = MAX_PATH_CUSTOMERS if room is None else min(queue.servers + room, MAX_PATH_CUSTOMERS)
    if start > capacity:
        raise InputError(f"start must be at most {capacity:,} for {queue.notation}, not {start:,}")
    grid, paths, rng = plan_paths(times, replications, seed)
    for path in paths:
        arrivals = renewal_times(queue.interarrival, grid[-1], rng)
        admitted, departures = serve(queue, np.concatenate([np.zeros(start), arrivals]), rng)
        path[:] = count_by(grid, admitted) - count_by(grid, departures)
    return paths


def simulate_infinite_servers(
    interarrival: Distribution,
    service: Distribution,
    times: ArrayLike,
    *,
    replications: int,
    seed: int,
) -> InfiniteServerPaths:
    """Simulate GI/GI/∞ from an empty start, at the given times (Whitt 2002, §10.3).

    Nobody waits, so a customer who arrives at A with service time S is present in [A, A + S).

    Parameters
    ----------
    interarrival, service
        The distributions of the interarrival and service times, of any kind.
    times, replications, seed
        As in ``simulate_occupancy``.

    Returns
    -------
    InfiniteServerPaths
        The number ``in_system``, their remaining ``workload``, and the ``departures`` so far, each
        with a row for each replication and a column for each time.
    """
    interarrival = as_distribution("interarrival", interarrival)
    service = as_distribution("service", service)
    grid, counts, rng = plan_paths(times, replications, seed)
    paths = InfiniteServerPaths(counts, np.empty(counts.shape), np.empty_like(counts))
    for in_system, workload, departed in zip(*paths, strict=True):
        arrivals = renewal_times(interarrival, grid[-1], rng)
        departures = arrivals + service.sample(rng, arrivals.size)
        came, left = np.searchsorted(grid, arrivals), np.searchsorted(grid, departures)
        departed[:] = _running_total(left, grid.size)
        in_system[:] = _running_total(came, grid.size) - departed
        due = _running_total(came, grid.size, departures)
        due -= _running_total(left, grid.size, departures)
        workload[:] = np.where(in_system > 0, np.maximum(due - in_system * grid, 0.0), 0.0)
    return paths


def plan_paths(
    times: ArrayLike, replications: int, seed: int
) -> tuple[Floats, Counts, np.random.Generator]:
    """Check the arguments, and return the times, an empty array for the paths, and a generator."""
    grid = nonnegative_array("times", np.atleast_1d(numbers("times", times)))
    if np.any(np.diff(grid) < 0):
        raise InputError("times must be in increasing order")
    shape = whole("replications", replications), grid.size
    if math.prod(shape) > MAX_OBSERVATIONS:
        raise InputError(
            f"replications × times is {math.prod(shape):,}, above {MAX_OBSERVATIONS:,}; "
            "split the work over several seeds"
        )
    return grid, np.empty(shape, dtype=np.int64), np.random.default_rng(whole("seed", seed, 0))


def renewal_times(interarrival: Distribution, horizon: float, rng: np.random.Generator) -> Floats:
    """The points of a renewal process in [0, horizon]."""
    expected = horizon / interarrival.mean
    if expected > MAX_PATH_CUSTOMERS:
        raise InputError(
            f"one path would hold about {expected:.3g} customers, above {MAX_PATH_CUSTOMERS:,}; "
            "use an earlier last time, or simulate for the steady state"
        )
    spare = 16 + math.ceil(4 * math.sqrt(expected))
    pieces = [np.cumsum(interarrival.sample(rng, math.ceil(expected) + spare))]
    while pieces[-1][-1] <= horizon:
        if len(pieces) * spare > 2 * MAX_PATH_CUSTOMERS:
            raise UnsupportedModelError(
                f"one path holds over {MAX_PATH_CUSTOMERS:,} customers, far more than its mean "
                f"interarrival time suggests; use something less variable than {interarrival!r}"
            )
        pieces.append(pieces[-1][-1] + np.cumsum(interarrival.sample(rng, spare)))
    points = np.concatenate(pieces)
    return points[: np.searchsorted(points, horizon, side="right")]


def serve(queue: Queue, arrivals: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The arrival and departure times of the admitted customers, in a queue that starts empty."""
    room = arrivals.size if queue.waiting_room is None else min(queue.waiting_room, arrivals.size)
    free = np.zeros(min(queue.servers, arrivals.size))
    admitted, starts, departures = np.empty((3, arrivals.size))
    services = queue.service.sample(rng, arrivals.size)
    count = serve_with_room(arrivals, services, room, free, admitted, starts, departures)
    return admitted[:count], departures[:count]


def count_by(grid: Floats, events: Floats) -> Counts:
    """How many of the events, in any order, have happened by each time of the grid."""
    return _running_total(np.searchsorted(grid, events), grid.size)


def _running_total(cells: NDArray[np.intp], size: int, weights: Floats | None = None) -> Counts:
    return np.cumsum(np.bincount(cells, weights, minlength=size)[:size])
