"""Trace-driven simulation: the waits of a given list of customers, with no randomness."""

import numpy as np
from numpy.typing import ArrayLike

from manyserver.model import day
from manyserver.model.errors import InputError
from manyserver.model.validate import Floats, nonnegative_array, whole


def fcfs_waits(
    arrival_times: ArrayLike,
    service_times: ArrayLike,
    servers: int,
    *,
    busy_until: ArrayLike | None = None,
) -> Floats:
    """Each customer's wait in a first-come, first-served (FCFS) queue with ``servers`` servers.

    This is the recursion of Kiefer and Wolfowitz (1955): a customer starts on arrival or when the
    first server becomes free, whichever is later. Arrival times must be in order; ties are served
    as listed, and a server that becomes free at an arrival time takes that customer at once.
    ``busy_until`` lists the departure times of customers in service at the start.

    The only rounding is that of start + service, so whole-number times below 2⁵³ are exact.
    """
    from manyserver.simulation.engine import kernels  # numba is slow to import

    arrivals = _ordered(arrival_times)
    busy = _times("busy_until", () if busy_until is None else busy_until)
    if busy.size > whole("servers", servers):
        raise InputError(f"busy_until lists {busy.size} customers for {servers} servers")
    services = _services(service_times, arrivals)
    waits = np.empty(arrivals.size)
    if arrivals.size:
        idle = min(int(servers) - busy.size, arrivals.size)
        free = np.concatenate([np.full(idle, -np.inf), np.sort(busy)])
        kernels.serve_trace(arrivals, services, free, waits)
    return waits


def roster_waits(
    arrival_times: ArrayLike,
    service_times: ArrayLike,
    change_times: ArrayLike,
    headcounts: ArrayLike,
) -> Floats:
    """Each customer's wait in an FCFS queue whose headcount changes over time.

    ``headcounts[k]``, which may be 0, holds from ``change_times[k]`` to the next of them. The last
    holds for ever, and nobody serves before the first. As in a ``Day``, service is not preempted,
    and starts only while fewer servers are busy than the headcount. A change takes effect before
    any other event at its time. A customer who is never served waits ``inf``.

    >>> from manyserver.simulation.paths.trace import roster_waits
    >>> roster_waits([0, 0, 0, 9], [8, 4, 1, 1], [0, 2, 9], [2, 1, 0]).tolist()
    [0.0, 0.0, 8.0, inf]
    """
    from manyserver.simulation.day import kernels  # numba is slow to import

    arrivals, changes = _ordered(arrival_times), _times("change_times", change_times)
    if not changes.size or (np.diff(changes) <= 0).any():
        raise InputError("change_times must hold at least one time, each later than the one before")
    services, waits = _services(service_times, arrivals), np.empty(arrivals.size)
    servers = day.headcounts("headcounts", headcounts, changes.size)
    kernels.serve_roster(arrivals, services, _kernel_input(changes), servers, waits)
    return waits


def _kernel_input(array: Floats) -> Floats:
    """A contiguous, read-only view, so that a kernel is compiled for only one type of array."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def _times(name: str, values: ArrayLike) -> Floats:
    try:
        times = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a list of numbers") from None
    if times.ndim != 1:
        raise InputError(f"{name} must be a flat list of numbers")
    bad = np.flatnonzero(~np.isfinite(times))
    if bad.size:
        raise InputError(f"{name}[{bad[0]}] is {times[bad[0]]:g}; it must be finite")
    return times


def _services(service_times: ArrayLike, arrivals: Floats) -> Floats:
    if np.size(service_times) != arrivals.size:
        raise InputError(
            f"give one service time for each arrival: there are {arrivals.size} arrival times "
            f"and {np.size(service_times)} service times"
        )
    services = nonnegative_array("service_times", service_times) if arrivals.size else arrivals
    return _kernel_input(services)


def _ordered(arrival_times: ArrayLike) -> Floats:
    arrivals = _times("arrival_times", arrival_times)
    early = np.flatnonzero(arrivals[1:] < arrivals[:-1])
    if early.size:
        raise InputError(
            f"arrival_times[{early[0] + 1}] is earlier than the time before it; sort the customers"
        )
    return _kernel_input(arrivals)
