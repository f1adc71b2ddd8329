"""Simulates GI/D/N by following one server, at a cost that does not grow with N."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from manyserver.model.distributions import Deterministic, Exponential, Gamma, Hyperexponential
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.queue import Queue
from manyserver.model.validate import Floats
from manyserver.simulation.engine import kernels
from manyserver.simulation.engine.replication import Block, Replication
from manyserver.simulation.estimation.diagnostics import warn_of_notes
from manyserver.simulation.estimation.estimates import SimulatedPerformance
from manyserver.simulation.run import require_samplable_queue
from manyserver.simulation.run_length import stopping
from manyserver.simulation.run_length.time_scales import time_scales
from manyserver.simulation.variates.sampling import BLOCK


def simulate_one_server(
    queue: Queue,
    *,
    seed: int,
    customers: int | None = None,
    precision: float | None = None,
    threads: int = 1,
) -> SimulatedPerformance:
    """Estimate the steady state of GI/D/N from the customers of a single server.

    With constant service m, one server takes every N-th customer, and their waits follow
    W′ = max(0, W + m − T), where T is a sum of N interarrival times (Jelenković, Mandelbaum and
    Momčilović 2004, Lemmas 1 and 2). For exponential, gamma and hyperexponential arrivals T is
    drawn at once, so an observation costs the same at any N. No run uses control variates.

    Parameters
    ----------
    queue
        A GI/D/N queue with one of those arrival processes, and no blocking or abandonment.
    customers
        The number of this server's customers. Each is worth about N of those in ``simulate``.
    seed, precision, threads
        As in ``simulate``.

    Returns
    -------
    Performance
        An ``Estimate`` for each performance measure of the whole queue.

    Examples
    --------
    >>> import manyserver as ms
    >>> queue = ms.Queue.from_kendall("M/D/1000000", arrival_rate=999_000, mean_service=1)
    >>> round(ms.simulate_one_server(queue, seed=1).delay_probability.value, 2)
    0.2
    """
    simple = queue.simplified()
    if not (
        simple.serves_everyone
        and isinstance(simple.service, Deterministic)
        and isinstance(simple.interarrival, Exponential | Gamma | Hyperexponential)
    ):
        raise UnsupportedModelError(
            "following one server needs constant service, exponential, gamma or hyperexponential "
            f"arrivals, and no losses; use simulate for {queue.notation}"
        )
    queue.require_stable()
    require_samplable_queue(queue)
    everyone = time_scales(simple)
    relaxation = max(1.0, everyone.relaxation / queue.servers)
    scales = replace(
        everyone,
        relaxation=relaxation,
        episode=max(1.0, everyone.episode / queue.servers),
        warm_up=math.ceil(everyone.warm_up * relaxation / everyone.relaxation),
    )
    method = stopping.Method(
        "simulation of one server",
        queue,
        scales,
        lambda seed, _: _OneServer(simple, seed),
        arrivals_each=queue.servers,
    )
    result = stopping.run(method, seed, customers, precision, threads)
    warn_of_notes(queue.notation, result.notes)
    return result


def _binomial(trials: int, p: float) -> tuple[Floats, Floats]:
    """The values that a binomial takes with more than negligible probability, and their masses.

    NumPy's own sampler draws other numbers from release 2.5 on, so a seed would not fix a result.
    """
    # Ten standard deviations, and a margin for the longer tail of a count with a small mean.
    reach = 10 * math.sqrt(trials * p * (1 - p)) + 30
    fewest, most = max(0, math.floor(trials * p - reach)), min(trials, trials * p + reach)
    counts = np.arange(fewest, most + 0.5)
    log_ratios = np.log((trials - counts[:-1]) / counts[1:] * p / (1 - p))
    return counts, special.softmax(np.append(0.0, np.cumsum(log_ratios)))


class _OneServer(Replication):
    def __init__(self, queue: Queue, seed: np.random.SeedSequence) -> None:
        super().__init__(queue, seed)
        self.free = np.zeros(1)
        if isinstance(dist := queue.interarrival, Hyperexponential):
            table = _binomial(queue.servers, dist.probabilities[1])
            self._slow_phases = self.source.discrete(np.empty(BLOCK), *table)

    def advance(self, customers: int) -> Block:
        rounds = self._rounds(customers) / self.unit
        delayed, now, _ = kernels.serve_in_rotation(
            rounds, 1.0, self.free, 0, 0.0, self.waits, *self._state_buffer()
        )
        self.free -= now
        # The N servers are identical, so the whole queue gets as many customers in 1/N of the time.
        return Block(self.waits[:delayed], float(customers), now / self.queue.servers)

    def _rounds(self, size: int) -> Floats:
        """Draw this server's interarrival times, each a sum of N of the queue's."""
        dist, servers, rng = self.queue.interarrival, self.queue.servers, self.source.rng
        if isinstance(dist, Hyperexponential):
            slow = self._slow_phases(size)
            fast_time = rng.standard_gamma(servers - slow) / dist.rates[0]
            return fast_time + rng.standard_gamma(slow) / dist.rates[1]
        return rng.gamma(servers / dist.scv, dist.mean * dist.scv, size)
