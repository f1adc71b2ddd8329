"""Which answers carry intervals, and those of an exact answer."""

from collections.abc import Mapping

from manyserver.exact_methods.performance import RARE_LOSS
from manyserver.model.distributions import Deterministic, Exponential, Gamma, Hyperexponential
from manyserver.model.queue import Queue
from manyserver.model.results import Estimate, Performance

_LOSSES = ("blocking_probability", "abandonment_probability")
_DISTRIBUTIONS = ("wait_tail", "in_system_probability", "in_system_tail")
_STANDARD_ERRORS = 1.96  # in half of a 95 % interval


def is_classical(queue: Queue) -> bool:
    """Whether the queue has had a formula in every release.

    All others were once simulated, and programs read the intervals of those answers. So they keep
    their intervals when an exact method takes over. This list must therefore never grow.
    """
    plain = queue.simplified()
    poisson = isinstance(plain.interarrival, Exponential)
    simple_gaps = poisson or isinstance(
        plain.interarrival, Gamma | Hyperexponential | Deterministic
    )
    exponential = isinstance(plain.service, Exponential)
    if plain.waiting_room == 0:
        return poisson or (simple_gaps and exponential)
    if plain.serves_everyone:
        return simple_gaps and (exponential or isinstance(plain.service, Deterministic))
    return poisson and exponential and isinstance(plain.patience, Exponential | None)


def absolute_error(answer: Performance[float], name: str, value: float) -> float:
    """How far a value may be off. ``error_bound`` is relative, but not always to the value."""
    queue, delay = answer.queue, answer.delay_probability
    can_be_lost = dict(zip(_LOSSES, (queue.waiting_room, queue.patience), strict=True))
    scale = value
    if name == "service_level":  # its error lies in the share who wait or are lost
        scale = delay + answer.blocking_probability
    elif name in _DISTRIBUTIONS:
        scale = max(value, delay)
    elif can_be_lost.get(name) is not None:
        scale = max(value, RARE_LOSS * delay)
    return (answer.error_bound or 0.0) * scale


def from_error_bound(
    answer: Performance[float], values: Mapping[str, float]
) -> dict[str, Estimate]:
    """Each value, give or take its error."""
    estimates = {}
    for name, value in values.items():
        error = absolute_error(answer, name, value)
        high = value + error if name == "mean_wait" else min(value + error, 1.0)
        estimates[name] = Estimate(value, max(value - error, 0.0), high, error / _STANDARD_ERRORS)
    if answer.queue.serves_everyone:  # it is the load per server, with no error
        del estimates["utilization"]
    return estimates
