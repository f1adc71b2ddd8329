"""Estimates the error in rare events that comes from fitting a heavy-tailed service time.

Every fit has an exponential tail. Where a few long services cause a long wait or a long queue, the
orders may therefore agree with one another and still be wrong. So the probability of that cause is
estimated twice, with the true distribution and with the fit.

Let G be the tail of the service time's equilibrium (stationary-excess) distribution. As in M/G/∞,
the number of services that span an interval of length y is about Poisson, with mean min(R, N)·G(y).
If j do, the other servers complete shorter services at the rate (N − j)/(1 − G(y)), and the event
occurs if that rate is low enough. The least such j, at the likeliest y, gives its probability to
within a factor. This is the principle of big jumps (Foss and Korshunov 2012), used as a heuristic.
Time is in mean service times.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from manyserver.model.distributions import Distribution
from manyserver.model.queue import Queue
from manyserver.model.validate import Floats
from manyserver.modes.fit import Modes
from manyserver.numerics.special import gauss_legendre

_TIMES = 2.0 ** np.arange(-20, 60, 1 / 16)  # at which the two tails are tabulated
_LOG_TIMES = np.log(_TIMES)
_LENGTHS = 2.0 ** np.arange(0, 8, 1 / 4)  # the lengths y to try, as multiples of the shortest
_TINY, _ROUNDING = 1e-300, 1e-9
_FAR_TAIL = 0.01  # where G is larger, the fits differ, so comparing orders shows the error
_MARGIN = 2.0  # set with benchmarks/service_accuracy.py


@lru_cache(maxsize=16)
def _true_log_tail(service: Distribution) -> Floats:
    """Tabulate log G at ``_TIMES``, for a distribution of mean 1."""
    marks = service.landmarks
    edges = np.union1d(_TIMES, marks[(marks > _TIMES[0]) & (marks < _TIMES[-1])])
    nodes, weights = gauss_legendre(edges[:-1], edges[1:])
    areas = (service.survival(nodes) * weights).reshape(edges.size - 1, -1).sum(axis=1)
    tails = np.append(np.cumsum(areas[::-1])[::-1], 0)
    return np.log(np.maximum(tails[np.searchsorted(edges, _TIMES)], _TINY))


@lru_cache(maxsize=64)
def _fitted_log_tail(modes: Modes) -> Floats:
    """Tabulate log |G| for a fit, whose G may oscillate below 0."""
    generator = np.block([[-np.ones((1, 1)), -modes.start], [-modes.ends[:, None], modes.moves]])
    rates, vectors = np.linalg.eig(generator)
    tails = np.exp(np.outer(_TIMES, rates)) @ (vectors[0] * np.linalg.inv(vectors)[:, 0])
    return np.log(np.maximum(abs(tails.real), _TINY))


class HeavyTailBias:
    """Estimates the probability of a long wait or a long queue that the fit misses."""

    def __init__(self, queue: Queue, modes: Modes) -> None:
        self._queue = queue
        self._log_tails = _true_log_tail(queue.service.with_mean(1.0)), _fitted_log_tail(modes)

    def _log_tails_at(self, times: Floats) -> Floats:
        return np.array([np.interp(np.log(times), _LOG_TIMES, tail) for tail in self._log_tails])

    def wait_error(self, x: float) -> float:
        """The error of P(W > x): the backlog built up in a time y − x must take x to serve."""
        queue, staying, x = self._queue, 1.0, min(max(x, _TIMES[0]), _TIMES[-1])
        if queue.patience:
            staying = float(queue.patience.survival(x * queue.service.mean))
        rates = queue.offered_load * staying * (1 - 1 / _LENGTHS)
        if queue.waiting_room is not None:
            rates = np.minimum(rates, (queue.waiting_room - 1) / x)
        # With few servers a wait is often the least of N residual times, whose fit oscillates.
        true, fitted = np.exp(queue.servers * self._log_tails_at(np.array(x)))
        ripple = _MARGIN * min(queue.traffic_intensity, 1) ** queue.servers * abs(true - fitted)
        return staying * (self._error(x * _LENGTHS, rates) + float(ripple))

    def queue_error(self, waiting: float) -> float:
        """The error of P(at least ``waiting`` wait), all of whom must arrive within y."""
        queue = self._queue
        lengths = min(waiting, _TIMES[-1]) / queue.offered_load * _LENGTHS
        staying = queue.patience.survival(lengths * queue.service.mean / 2) if queue.patience else 1
        rates = queue.offered_load * staying - waiting / lengths
        return self._error(lengths[rates > -_ROUNDING], rates[rates > -_ROUNDING])

    def _error(self, lengths: Floats, rates: Floats) -> float:
        """The missed probability that completions stay below ``rates`` for ``lengths``."""
        queue = self._queue
        true, fitted = np.exp(self._log_tails_at(lengths))
        busy = min(queue.offered_load, queue.servers)
        least = queue.servers - rates * (1 - true)
        needed = np.maximum(np.ceil(least - _ROUNDING), 1)
        needed_in_fit = np.maximum(needed + rates * (fitted - true), 0.5)
        probability = special.gammainc(needed, busy * true)
        missed = probability - special.gammainc(needed_in_fit, busy * fitted)
        # The backlog outlasts its cause, and does so longer when the load is near capacity.
        lasting = np.minimum(1 + lengths, 1 / max(abs(1 - queue.traffic_intensity), _TINY))
        needs_long_services = (least > 0) & (true < _FAR_TAIL)
        return _MARGIN * float(np.max(lasting * missed, where=needs_long_services, initial=0.0))
