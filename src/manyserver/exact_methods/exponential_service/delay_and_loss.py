"""GI/M/N and GI/M/N/N: Erlang's formulas for Poisson arrivals, and Takács' for the others."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from manyserver.exact_methods.exact_answer import ExactPerformance
from manyserver.exact_methods.exponential_service import takacs
from manyserver.exact_methods.exponential_service.birth_death import birth_and_death_counts
from manyserver.exact_methods.exponential_service.erlang import log_odds_of_free_server
from manyserver.model.distributions import Exponential
from manyserver.model.queue import Queue
from manyserver.model.validate import Floats
from manyserver.numerics.counts import CountTable
from manyserver.numerics.special import log_poisson_mass, poisson_split


class ExponentialWait(ExactPerformance):
    """A queue in which a delayed customer's wait is exponential with rate ``decay_rate``."""

    def __init__(self, queue: Queue, log_odds_of_no_wait: float, decay_rate: float) -> None:
        delay = float(special.expit(-log_odds_of_no_wait))
        super().__init__(queue, delay=delay, wait=delay / decay_rate)
        self._decay_rate = decay_rate

    def _tail(self, x: float) -> float:
        return self._delay * math.exp(-self._decay_rate * x)

    def _inverse_tail(self, beyond: float) -> float:
        return math.log(self._delay / beyond) / self._decay_rate


class RenewalDelay(ExponentialWait):
    """GI/M/N with renewal arrivals that are not Poisson."""

    method = "Takács' formula"

    def __init__(self, queue: Queue) -> None:
        super().__init__(queue, *takacs.delay_odds_and_decay_rate(queue))


class ErlangDelay(ExponentialWait):
    """M/M/N. P(Q = n) is proportional to a Poisson probability up to N, and geometric beyond."""

    method = "Erlang C"

    def __init__(self, queue: Queue) -> None:
        servers, load = queue.servers, queue.offered_load
        self._poisson = poisson = poisson_split(servers, load)
        self._spare = (servers - load) / servers
        self._total_weight = np.exp(poisson.log_below) + np.exp(poisson.log_mass) / self._spare
        log_odds = poisson.log_below_to_mass[0] + math.log(self._spare)
        super().__init__(queue, log_odds, servers - load)

    def _geometric_weight(self, n: Floats) -> Floats:
        """The unnormalised P(Q = n) for n ≥ N."""
        servers, load = self.queue.servers, self.queue.offered_load
        log_rho = -math.log1p((servers - load) / load)
        return np.exp(self._poisson.log_mass + np.maximum(n - servers, 0) * log_rho)

    def _count_probability(self, n: Floats) -> Floats:
        poisson = np.exp(log_poisson_mass(n, self.queue.offered_load))
        weight = np.where(n < self.queue.servers, poisson, self._geometric_weight(n))
        return weight / self._total_weight

    def _count_tail(self, n: Floats) -> Floats:
        up_to_full = poisson_split(n + 1, self.queue.offered_load).at_least - self._poisson.at_least
        weight = np.maximum(up_to_full, 0) + self._geometric_weight(n + 1) / self._spare
        return weight / self._total_weight


class Loss(ExactPerformance):
    """GI/M/N/N, and M/G/N/N, which depends on the service time only through its mean."""

    def __init__(self, queue: Queue) -> None:
        if isinstance(queue.interarrival.simplified(), Exponential):
            self.method = "Erlang B"
            log_odds = float(log_odds_of_free_server(queue.servers, queue.offered_load)[0])
        else:
            self.method = "Takács' loss formula"
            log_odds = takacs.admission_odds(queue)
        blocking, admitted = float(special.expit(-log_odds)), float(special.expit(log_odds))
        super().__init__(queue, blocking=blocking, admitted=admitted, served=admitted)

    @cached_property
    def _counts(self) -> CountTable:
        return birth_and_death_counts(self.queue.servers, self.queue.offered_load, 0, 0.0)
