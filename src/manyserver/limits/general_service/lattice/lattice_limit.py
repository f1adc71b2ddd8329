"""The conjectured heavy-traffic limit of GI/GI/N, in the queue's own units."""

import math

from manyserver.limits.general_service.lattice import recursion
from manyserver.limits.general_service.lattice.discretization import lattice_service
from manyserver.limits.general_service.lattice.recursion import DEFAULT_STEPS, LatticeWait
from manyserver.limits.limit_answer import DelaySystemLimit
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.quantities import NORMAL_95
from manyserver.model.queue import Queue
from manyserver.model.results import Performance

LATTICE_SEED = 2008
_ROUNDING_BIAS = 0.003  # measured against lattices four times finer


def lattice_limit(
    queue: Queue, *, seed: int = LATTICE_SEED, steps: int = DEFAULT_STEPS
) -> Performance[float]:
    """The limit in which the wait is E S/√N times the stationary V(t) = (E V(t − S) + X(t) − β)⁺.

    This is a conjecture of Mandelbaum and Momčilović (2008, §3.8), evaluated by one fixed run of
    ``simulate_lattice``; ``notes`` gives its Monte Carlo error. The run's noise does not depend on
    N, so at a fixed load the waits fall with every server added. The run must be able to resolve β
    = √N·(1 − ρ): by default from 0.03 to 3.5, for Poisson arrivals and a service scv of 1.
    """
    require_lattice(queue, steps)
    wait = recursion.simulate_lattice(
        queue.service, queue.beta, seed=seed, arrival_scv=queue.interarrival.scv, steps=steps
    )
    return _LatticeLimit(queue, wait)


def require_lattice(queue: Queue, steps: int = DEFAULT_STEPS) -> None:
    """Raise the error that ``lattice_limit`` would raise for this queue, without the run."""
    queue.require_stable()
    if not queue.simplified().serves_everyone:
        raise UnsupportedModelError(
            f"the lattice recursion has no blocking or abandonment; simulate {queue.notation}"
        )
    if not math.isfinite(queue.interarrival.scv):
        raise UnsupportedModelError(
            "the lattice recursion needs interarrival times with a finite variance; "
            "simulate instead"
        )
    lattice = lattice_service(queue.service, queue.interarrival.scv, None)
    recursion.require_trusted(lattice, queue.beta, steps)


class _LatticeLimit(DelaySystemLimit):
    method = "conjectured heavy-traffic limit (lattice recursion)"
    _tolerated_error = None  # its notes give the Monte Carlo error, as a simulation's intervals do

    def __init__(self, queue: Queue, wait: LatticeWait) -> None:
        super().__init__(queue)
        self._wait = wait
        parts = {"delay_probability": wait.delay_probability, "mean_wait": wait.mean}
        bias = 0 if wait.is_exact else _ROUNDING_BIAS
        self.relative_noise = {
            name: math.hypot(part.standard_error / part.value, bias) for name, part in parts.items()
        }
        delay, mean = (part.half_width / part.value for part in parts.values())
        rounding = f", and rounding to the lattice adds about {100 * bias:g} %" if bias else ""
        self.notes = (
            "For these service times the limit rests on a conjecture of Mandelbaum and Momčilović "
            f"(2008). Its Monte Carlo error (95 %) is {100 * delay:.2g} % of the delay probability "
            f"and {100 * mean:.2g} % of the mean wait{rounding}.",
        )

    def _error(self, name: str, at: float | None, value: float) -> float:
        """The 95 % half-width. Except for the tail, it follows from the errors of the two means."""
        if name == "wait_tail" and at is not None:
            return self._wait.tail(at / self._unit).half_width
        uncertain_part = {
            "mean_in_system": value - self.queue.offered_load,
            "mean_sojourn": value - self.queue.service.mean,
            "service_level": 1 - value,
            "utilization": 0.0,
        }.get(name, value)
        noise = self.relative_noise.get(name, max(self.relative_noise.values()))
        return NORMAL_95 * noise * uncertain_part

    @property
    def delay_probability(self) -> float:
        return self._wait.delay_probability.value

    @property
    def mean_wait(self) -> float:
        return self._unit * self._wait.mean.value

    def _wait_tail(self, t: float) -> float:
        return self._wait.tail(t / self._unit).value

    def _wait_quantile(self, p: float) -> float:
        return self._unit * self._wait.quantile(p)

    def _service_level(self, t: float) -> float:
        return self._wait.cdf(t / self._unit)

    @property
    def mean_in_system(self) -> float:
        return self.queue.offered_load + self.queue.arrival_rate * self.mean_wait
