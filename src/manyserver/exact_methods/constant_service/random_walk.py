"""GI/D/N: each server takes every N-th customer, so the wait is the maximum of a random walk."""

from functools import cached_property

import numpy as np

from manyserver.exact_methods.constant_service.inversion import Inversion
from manyserver.exact_methods.constant_service.step_transform import Step
from manyserver.exact_methods.constant_service.wiener_hopf import WienerHopf
from manyserver.exact_methods.exact_answer import ExactPerformance
from manyserver.model.queue import Queue
from manyserver.model.validate import Floats
from manyserver.numerics.special import log_poisson_mass, poisson_split
from manyserver.numerics.underflow import SMALLEST


class ConstantService(ExactPerformance):
    """GI/D/N with gamma or hyperexponential interarrival times."""

    method = "Pollaczek's integral"

    def __init__(self, queue: Queue) -> None:
        self._walk = WienerHopf(Step.of(queue))
        super().__init__(queue, delay=self._walk.delay_probability, wait=self._walk.mean)

    @cached_property
    def _inversion(self) -> Inversion:
        return Inversion(self._walk)

    def _tail(self, x: float) -> float:
        return self._inversion.wait_tail(x)


class PoissonConstantService(ConstantService):
    """M/D/N. Q counts the arrivals in a wait plus a service, so it is Poisson if nobody waits."""

    def _count_probability(self, n: Floats) -> Floats:
        if self._delay < SMALLEST:
            return np.exp(log_poisson_mass(n, self.queue.offered_load))
        return self._inversion.count_distribution(n, tail=False)

    def _count_tail(self, n: Floats) -> Floats:
        if self._delay < SMALLEST:
            return poisson_split(n + 1, self.queue.offered_load).at_least
        return self._inversion.count_distribution(n, tail=True)


class NobodyWaits(ExactPerformance):
    """Any N consecutive interarrival times add up to at least the service time, as in D/D/N."""

    method = "regular arrivals and service"
