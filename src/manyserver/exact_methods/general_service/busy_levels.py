"""The levels of the QBD process in which all servers are busy, without abandonment.

Time is in mean service times. Flows are per arrival, so that their sums are probabilities.
"""

import math
from functools import cached_property
from itertools import accumulate

import numpy as np
import scipy

from manyserver.exact_methods.general_service.qbd_blocks import Chain
from manyserver.exact_methods.general_service.segments import Segment, join, steady_flow
from manyserver.model.blas_threads import one_blas_thread
from manyserver.model.validate import Floats
from manyserver.numerics.counts import MOST_COUNTS, too_many_counts
from manyserver.numerics.panels import Array
from manyserver.numerics.underflow import SMALLEST

NEGLIGIBLE = 1e-17
_MOST_DOUBLINGS = 64
_PROBES = 2.0 ** np.arange(-3, 24, 1 / 8)  # where the tail is checked, in units of E[W | W > 0]
_LONGEST = 1e100  # longer than any wait, but short enough not to overflow
_MOST_CANCELLATION = 1e4  # a sum of exponentials whose terms cancel by more is not used


class Waits:
    """The waits and losses in one QBD process. The defaults describe a queue where none wait."""

    delay = wait = 0.0
    loss = 0.0
    """The fraction of arrivals that are blocked, or that abandon."""
    admitted = served = 1.0
    truncation = 0.0
    """The probability that the distributions may omit from their far tail."""
    wait_given: dict[str, float] = {"served": 0.0, "abandoned": math.inf}  # noqa: RUF012

    def tail(self, x: float) -> float:
        """Return the raw P(W > x). With a poor fit it may increase, or be negative."""
        return 0.0

    def monotone_tail(self, x: float) -> float:
        """Return P(W > x), corrected in the far tail so that it does not increase."""
        return self.tail(x)

    def tail_rounding(self, x: float) -> float:
        """Estimate the tail's absolute error from rounding and truncation."""
        return 0.0

    def busy_distribution(self) -> tuple[Floats, Floats]:
        """Return the flow down from level N, and P(Q = n) for n ≥ N, for Poisson arrivals."""
        raise NotImplementedError

    def service_level(self, x: float) -> float | None:
        """Return the service level, or None if it follows from the tail."""
        return None


def offered_wait_segment(chain: Chain, staying: float, length: float) -> Segment:
    """Build the segment for an interval of the offered wait V, where a fraction ``staying`` joins.

    V decreases with time, and jumps by the time to the next completion when an arrival joins. With
    each jump replaced by a linear rise, V is a Markov-modulated fluid (Asmussen 1995).
    """
    size, leave, serve = chain.size, chain.leave(chain.servers), chain.serve(chain.servers)
    falling = chain.ageing + (1 - staying) * chain.arrival
    generator = np.block([[serve, -leave], [staying * chain.admission, -falling]])
    # The matrix exponential must stay small, so a long interval is built up by doubling.
    doublings = max(math.ceil(math.log2(length * np.linalg.norm(generator, 1) / 5)), 0)
    transfer = scipy.linalg.expm(generator * (length / 2**doublings))
    down = np.linalg.inv(transfer[size:, size:])
    back_down, turning = -transfer[:size, size:] @ down, transfer[size:, :size]
    up, no_reward = transfer[:size, :size] + back_down @ turning, np.zeros((size, 0))
    segment = Segment(up, back_down, down, down @ turning, no_reward, no_reward)
    for _ in range(doublings):
        segment = join(segment, segment)
    return segment


class UnlimitedRoom(Waits):
    """GI/G/N. The upward flow through V = x is entry·e^(Kx), where K is ``_decay``."""

    def __init__(self, chain: Chain, bottom: Segment) -> None:
        self._load = chain.load
        segment = offered_wait_segment(chain, 1.0, 1 / chain.servers)
        for _ in range(_MOST_DOUBLINGS):
            segment = join(segment, segment)
            if not abs(segment.up).max() * abs(segment.down).max() > NEGLIGIBLE:
                break
        returns = segment.back_down
        returns[:, 0] = chain.identity[0]  # the queue is stable, so the return is certain
        self._decay = chain.serve(chain.servers) + returns @ chain.admission
        # The number of arrivals with an offered wait above x, per unit of upward flow at x.
        self._beyond = np.linalg.solve(-self._decay, returns @ chain.arrival[:, 0])
        entry = steady_flow(bottom, segment)
        self._entry = entry / (entry @ returns @ bottom.reward_above[:, 0] + entry @ self._beyond)
        self._falling = self._entry @ returns
        self.delay = float(self._entry @ self._beyond)
        self.wait = float(self._entry @ np.linalg.solve(-self._decay, self._beyond))
        self._falling_times, self._falling_tails, self._still_falls = [0.0], [self.delay], True

    @cached_property
    def _exponentials(self) -> tuple[Array, Array] | None:
        """The tail's exponential rates and coefficients, or None if their sum would cancel."""
        with one_blas_thread():
            rates, vectors = np.linalg.eig(self._decay)
            coefficients = self._entry @ vectors * np.linalg.solve(vectors, self._beyond)
        is_stable = abs(coefficients).sum() < _MOST_CANCELLATION * self.delay
        return (rates, coefficients) if is_stable and rates.real.max() < 0 else None

    def tail(self, x: float) -> float:
        if self._exponentials:
            rates, coefficients = self._exponentials
            return float((np.exp(rates * min(x, _LONGEST)) * coefficients).sum().real)
        with one_blas_thread(), np.errstate(all="ignore"):
            return float(self._entry @ scipy.linalg.expm(self._decay * x) @ self._beyond)

    def monotone_tail(self, x: float) -> float:
        # In the far tail, a fit's complex modes may dominate. Once the tail stops decreasing, it is
        # extrapolated at its average decay rate so far. The error includes the difference.
        times, tails = self._falling_times, self._falling_tails
        while self._still_falls and (len(times) < 2 or times[-2] < x):
            time = _PROBES[len(times) - 1] * self.wait / self.delay
            tail = self.tail(time)
            self._still_falls = SMALLEST < tail < tails[-1] and len(times) < _PROBES.size
            if self._still_falls:
                times.append(time)
                tails.append(tail)
        last = max(len(times) - 2, 0)
        if x <= times[last]:
            return self.tail(x)
        rate = math.log(self.delay / tails[last]) / times[last] if last else self.delay / self.wait
        return tails[last] * math.exp(-rate * (x - times[last]))

    def busy_distribution(self) -> tuple[Floats, Floats]:
        # Those who wait arrived while the last one to start service was in the system.
        identity = np.eye(len(self._decay))
        ratio = np.linalg.inv(identity - self._decay / self._load)
        # The term of power i·B + j is row i times column j, so few products give many terms.
        first, columns, stride = self._entry @ ratio, identity[:, :1], ratio
        rows = first[None]
        while abs(rows[-1] @ stride).max() > SMALLEST and 4 * len(rows) ** 2 < MOST_COUNTS:
            columns, stride = np.hstack([columns, stride @ columns]), stride @ stride
            rows = np.array([*accumulate([stride] * (columns.shape[1] - 1), np.dot, initial=first)])
        probabilities = (rows @ columns).ravel()
        if probabilities[-1] > NEGLIGIBLE:
            raise too_many_counts()
        return self._falling, probabilities
