"""Staffing rules that need only a formula, such as the two from the heavy-traffic limit.

``servers_by_limit`` measures the spare capacity as β = (N − R)/√N, as ``limit`` does, and
``square_root_servers`` as β = (N − R)/√R, as the square-root staffing rule does. The two agree
as R grows. The closed forms with abandonment or a finite waiting room use √R for both.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from manyserver.limits.general_service.diffusion.diffusion_limit import DiffusionLimit
from manyserver.limits.solve import limit
from manyserver.limits.steady_state import closed_form
from manyserver.model.errors import UnsupportedModelError, quietly
from manyserver.model.quantities import measure
from manyserver.model.queue import Queue
from manyserver.planning.steady.assessment import Measurer, limit_measurer
from manyserver.planning.targets import ROUNDING, Targets, fewest

Method = Callable[[Queue, float | None], Measurer]

_LARGE = 10**6
"""A number of servers so large that √N and √R are practically equal."""
_LARGEST_BETA = 30
"""Beyond it nobody waits, to the precision of a float."""


@quietly()
def fewest_by(
    measurer: Method, model: Queue, targets: Targets, guess: int, least: int
) -> int | None:
    """Find the fewest servers by a formula, or None if it does not cover a number that is tried."""

    def suffices(servers: int) -> bool:
        queue = replace(model, servers=servers)
        keeps_up = not queue.serves_everyone or queue.traffic_intensity < 1 - ROUNDING
        return keeps_up and targets.met(measurer(queue, targets.within))

    try:
        return fewest(suffices, guess, least)
    except UnsupportedModelError:
        return None


def servers_by_limit(queue: Queue, targets: Targets, guess: int, least: int = 1) -> int | None:
    """Find the fewest servers N at which ``limit``, which scales by √N, meets the targets."""
    return fewest_by(limit_measurer, queue, targets, guess, least)


def limit_on_root_of_load(queue: Queue, servers: float) -> Callable[[str, float | None], float]:
    """Return the limit's quantities on the scale √R. If nobody is lost, N need not be whole."""
    if not queue.serves_everyone:
        plain = replace(queue, servers=round(servers)).simplified()
        answer = limit(plain) if closed_form(plain) else DiffusionLimit(plain, queue.offered_load)
        return lambda quantity, at: measure(answer, at, quantity)
    # This limit scales by √N. A large queue with slower service has the waits of √R.
    load = queue.offered_load
    beta = min((servers - load) / math.sqrt(load), _LARGEST_BETA)
    service = queue.service.with_mean(queue.service.mean * math.sqrt(_LARGE / load))
    interarrival = service.mean / (_LARGE - beta * math.sqrt(_LARGE))
    scaled = limit(Queue(_LARGE, queue.interarrival.with_mean(interarrival), service))

    def value(quantity: str, at: float | None) -> float:
        """Take the waits from the scaled queue, and derive the rest by Little's law."""
        match quantity:
            case "utilization":
                return load / servers
            case "mean_sojourn":
                return queue.service.mean + scaled.mean_wait
            case "mean_queue_length":
                return queue.arrival_rate * scaled.mean_wait
            case "mean_in_system":
                return load + queue.arrival_rate * scaled.mean_wait
        if quantity.startswith("in_system"):
            raise UnsupportedModelError("the square-root rule does not give the number in system")
        return measure(scaled, at, quantity)

    return value


@quietly()
def square_root_servers(queue: Queue, targets: Targets, guess: int) -> int:
    """Return ⌈R + β√R⌉, with the least β at which the limit on the scale √R meets the targets."""

    def suffices(servers: int) -> bool:
        if not replace(queue, servers=servers).is_stable:
            return False
        value = limit_on_root_of_load(queue, servers)
        return targets.met(lambda name: value(name, targets.within))

    return fewest(suffices, guess)
