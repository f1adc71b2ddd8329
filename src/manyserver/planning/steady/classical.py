"""Lists the models whose answers have no intervals, which matters only for compatibility."""

from manyserver.model.distributions import Deterministic, Exponential, Gamma, Hyperexponential
from manyserver.model.queue import Queue


def is_classical(queue: Queue) -> bool:
    """Whether the queue has had a formula in every release.

    All others were once simulated, and programs read the intervals of those answers. So they keep
    their intervals when an exact method takes over. This list must therefore never grow.
    """
    plain = queue.simplified()
    poisson = isinstance(plain.interarrival, Exponential)
    simple = isinstance(plain.interarrival, Exponential | Gamma | Hyperexponential | Deterministic)
    exponential = isinstance(plain.service, Exponential)
    if plain.waiting_room == 0:
        return poisson or (simple and exponential)
    if plain.serves_everyone:
        return simple and (exponential or isinstance(plain.service, Deterministic))
    return poisson and exponential and isinstance(plain.patience, Exponential | None)
