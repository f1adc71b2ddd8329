"""Sample paths of a few servers under routing rules such as join the shortest queue (JSQ)."""

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from manyserver.model.compiled import kernel
from manyserver.model.day import Counts
from manyserver.model.errors import InputError, UnsupportedModelError
from manyserver.model.queue import Queue
from manyserver.model.validate import Floats
from manyserver.simulation.paths import occupancy
from manyserver.simulation.paths.occupancy import count_by, plan_paths, renewal_times

Rule = Literal["shared", "autonomous", "shortest", "cyclic", "random"]
RULES: tuple[Rule, ...] = get_args(Rule)

_SHORTEST = -1
_NOBODY = -1
_STEPS_AT_ONCE = 2**24  # Ctrl-C cannot interrupt a compiled loop, so each call is kept short


def simulate_routing(
    queue: Queue, rule: Rule, times: ArrayLike, *, replications: int, seed: int
) -> Counts:
    """Simulate the number in system from an empty start, under a routing rule (Whitt 2002, §10.2).

    Parameters
    ----------
    queue
        A queue with an unlimited waiting room and no abandonment. It may be overloaded.
    rule
        ``shared`` is the standard queue. With ``autonomous`` service the servers never stop: each
        completion removes a customer if there is one (Whitt 2002, section 10.2, equation 2.6).
        Under the other rules each server has its own queue, and an arrival joins the ``shortest``
        (the first, in a tie), the next in ``cyclic`` order (round robin), or one at ``random``.
        With ``shortest``, an arrival costs time in proportion to the number of servers.
    times, replications, seed
        As in ``simulate_occupancy``.

    Returns
    -------
    ndarray of int
        The number waiting or in service: a row for each replication, a column for each time.
    """
    if rule not in RULES:
        raise InputError(f"rule must be one of {', '.join(RULES)}, not {rule!r}")
    if not queue.serves_everyone:
        raise UnsupportedModelError(
            f"routing needs an unlimited waiting room and no abandonment, unlike {queue.notation}"
        )
    if rule == "shared":
        return occupancy.simulate_occupancy(queue, times, replications=replications, seed=seed)
    grid, paths, rng = plan_paths(times, replications, seed)
    for path in paths:
        arrivals = renewal_times(queue.interarrival, grid[-1], rng)
        if rule == "autonomous":
            departures = _autonomous_departures(queue, arrivals, grid[-1], rng)
        else:
            departures = _routed_departures(queue, rule, arrivals, rng)
        path[:] = np.searchsorted(arrivals, grid, side="right") - count_by(grid, departures)
    return paths


def _autonomous_departures(
    queue: Queue, arrivals: Floats, horizon: float, rng: np.random.Generator
) -> Floats:
    streams = [renewal_times(queue.service, horizon, rng) for _ in range(queue.servers)]
    completions = np.sort(np.concatenate(streams))
    net_input = np.searchsorted(arrivals, completions, side="right")
    net_input -= np.arange(1, completions.size + 1)
    # A completion is wasted when the net input reaches a new low below 0.
    wasted = np.diff(np.minimum.accumulate(np.minimum(net_input, 0)), prepend=0) < 0
    return completions[~wasted]


def _routed_departures(
    queue: Queue, rule: Rule, arrivals: Floats, rng: np.random.Generator
) -> Floats:
    size, servers = arrivals.size, queue.servers
    if rule == "random":
        choices = rng.integers(servers, size=size)
    elif rule == "cyclic":
        choices = np.arange(size) % servers
    else:
        choices = np.full(size, _SHORTEST)
    departures, behind = queue.service.sample(rng, size), np.full(size, _NOBODY)
    lists = np.zeros((3, servers), dtype=np.int64)
    step = max(1, _STEPS_AT_ONCE // servers) if rule == "shortest" else _STEPS_AT_ONCE
    for start in range(0, size, step):
        _route(start, arrivals[: start + step], choices, departures, behind, *lists)
    return departures


@kernel()
def _route(
    first_customer: int,
    arrivals: Floats,
    choices: Counts,
    times: Floats,
    behind: Counts,
    first: Counts,
    last: Counts,
    length: Counts,
) -> None:
    """Turn service ``times`` into departure times. Each queue is a list linked by ``behind``."""
    for customer in range(first_customer, arrivals.size):
        now, chosen = arrivals[customer], choices[customer]
        if chosen == _SHORTEST:
            chosen = 0
            for server in range(length.size):
                while length[server] > 0 and times[first[server]] <= now:
                    first[server] = behind[first[server]]
                    length[server] -= 1
                if length[server] < length[chosen]:
                    chosen = server
        start = now
        if length[chosen] == 0:
            first[chosen] = customer
        else:
            behind[last[chosen]] = customer
            if times[last[chosen]] > now:
                start = times[last[chosen]]
        times[customer] += start
        last[chosen] = customer
        length[chosen] += 1
