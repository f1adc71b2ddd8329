"""Chooses the exact method for a queue."""

from collections.abc import Callable

from manyserver.exact.constant_service import ConstantService, NobodyWaits, PoissonConstantService
from manyserver.exact.exponential_service import ErlangDelay, Loss, RenewalDelay
from manyserver.exact.offered_wait import LimitedWaiting
from manyserver.model.distributions import Deterministic, Exponential, Gamma, Hyperexponential
from manyserver.model.errors import InputError, UnsupportedModelError
from manyserver.model.queue import Queue
from manyserver.model.results import Performance

_Solver = Callable[[Queue], Performance[float]]


def exact(queue: Queue) -> Performance[float]:
    """The steady state of a queue, from formulas that hold at its own number of servers."""
    solver = _solver(queue)
    result = solver(queue.simplified())
    result.queue = queue
    return result


def require_solvable(queue: Queue) -> None:
    """Raise the error that ``exact`` would, without solving anything."""
    _solver(queue)


def _solver(queue: Queue) -> _Solver:
    if not isinstance(queue, Queue):
        raise InputError(f"expected a Queue, such as Queue.from_kendall gives, not {queue!r}")
    queue.require_stable()
    arrivals, service = queue.interarrival.simplified(), queue.service.simplified()
    poisson = isinstance(arrivals, Exponential)
    renewal = isinstance(arrivals, Gamma | Hyperexponential | Deterministic)
    if queue.waiting_room == 0:
        if poisson or (renewal and isinstance(service, Exponential)):
            return Loss
    elif not queue.serves_everyone:
        memoryless = queue.patience is None or isinstance(queue.patience.simplified(), Exponential)
        if poisson and memoryless and isinstance(service, Exponential):
            return LimitedWaiting
    elif isinstance(service, Exponential) and (poisson or renewal):
        return ErlangDelay if poisson else RenewalDelay
    elif isinstance(service, Deterministic) and (poisson or renewal):
        if isinstance(arrivals, Deterministic):
            return NobodyWaits
        return PoissonConstantService if poisson else ConstantService
    raise UnsupportedModelError(
        f"there is no exact method for {queue.notation}; use simulation. Exact answers exist for "
        "G/D/N, G/M/N and G/M/N/N with exponential, gamma, hyperexponential or constant "
        "interarrival times, and for M/G/N/N, M/M/N/K and M/M/N+M"
    )
