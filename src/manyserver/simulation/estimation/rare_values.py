"""Checks that a run has sampled the rare values of its distributions often enough.

Batch means measure only the variation that the run has seen. If it never drew a rare service time
that is a thousand times the usual, it has a narrow interval around the wrong answer.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from scipy import special

from manyserver.model.distributions import Distribution
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.queue import Queue
from manyserver.model.validate import Floats
from manyserver.simulation.engine.batches import Batches
from manyserver.simulation.estimation.intervals import ratio
from manyserver.simulation.run_length.bounds import PRECISION_CAP
from manyserver.simulation.variates.rounding import time_unit
from manyserver.simulation.variates.tails import Tail, upper_tail

# Pairs (n, k): values expected at most n times in a run may move a mean by at most k half-widths.
# The first are often not drawn at all; the second are too few for their sum to be normal.
_ALLOWANCES = ((2, 1), (20, 2))
_WIDEST = 0.1  # caps the relative half-width, which a single extreme draw may have inflated
_FINEST = 1e-6  # a relative error that matters to nobody
_SIGNIFICANT = 7  # standard errors
# The end of a light tail has a fraction of E X² that is at most this many times that of E X.
_LIGHT_TAIL = 8
_RARE = 1e-3  # a probability
_SAMPLING_ERROR = 4  # in n draws, sampling error moves the second moment by about this over √n
_MOST_DOUBLINGS = 40
# An scv below the first can always be simulated, and one above the second never.
_TAME_SCV, _ABSURD_SCV = 1e6, 1e20
_MOST_UNDRAWN = 0.1  # the fraction of a mean that may come from values too rare for any run


def require_samplable_distribution(role: str, dist: Distribution) -> None:
    """Refuse a distribution whose tail no run could sample adequately."""
    if not _TAME_SCV < dist.scv < math.inf:
        return
    if dist.scv > _ABSURD_SCV or upper_tail(dist, 1 / PRECISION_CAP).of_mean > _MOST_UNDRAWN:
        raise UnsupportedModelError(
            f"the {role} time (scv {dist.scv:.3g}) owes much of its mean to values rarer than "
            f"one in {PRECISION_CAP:.0e}, which no simulation would draw; cap the "
            "distribution, or use exact"
        )


class Sums(NamedTuple):
    """The totals of each batch that the check needs. Times are in the queue's unit."""

    arrivals: Floats
    lost: Floats
    wait: Floats
    elapsed: Floats
    work: Floats
    """The sum of the service times that were drawn."""
    services: Floats
    """The number of service times that were drawn."""


class _Sample(NamedTuple):
    """The number of draws from a distribution, and their mean with its standard error."""

    role: str
    dist: Distribution
    draws: float
    mean: float
    error: float


class RareValueCheck:
    """Compares the times that a run has drawn with the tails of their distributions.

    Each customer stands for ``arrivals_each`` interarrival times. A service adds to the load for at
    most ``horizon``, because a day that starts empty ends before a very long service does.
    """

    def __init__(
        self, queue: Queue, sums: Sums, *, arrivals_each: int = 1, horizon: float = math.inf
    ) -> None:
        self._queue, self._horizon = queue, horizon
        self._customers = float(sums.arrivals.sum())
        roles = (
            ("service", queue.service, sums.work, sums.services, 1),
            ("interarrival", queue.interarrival, sums.elapsed, sums.arrivals, arrivals_each),
        )
        self._drawn = [
            _Sample(role, dist, each * float(counts.sum()), *ratio(totals, counts))
            for role, dist, totals, counts, each in roles
            if 0 < dist.scv < math.inf and counts.any()  # an infinite variance has its own warning
        ]
        self.load_error = math.hypot(*(drawn.error / drawn.dist.mean for drawn in self._drawn))
        """The relative standard error of the run's sampled load."""
        self._wait = ratio(sums.wait, sums.arrivals)
        self._loss = ratio(sums.lost, sums.arrivals)

    @classmethod
    def of_steady_run(cls, queue: Queue, batches: Batches, arrivals_each: int) -> RareValueCheck:
        unit = time_unit(queue)
        arrivals, lost = batches["arrivals"], batches["blocked"] + batches["abandoned"]
        wait, elapsed, work = (unit * batches[total] for total in ("wait", "elapsed", "work"))
        sums = Sums(arrivals, lost, wait, elapsed, work, services=arrivals - lost)
        return cls(queue, sums, arrivals_each=arrivals_each)

    def warning_notes(self) -> list[str]:
        """A warning for each distribution whose tail the run has not sampled adequately."""
        warning_notes = []
        for drawn in self._drawn:
            role, dist = drawn.role, drawn.dist
            expected_error = dist.mean * max(math.sqrt(dist.scv / drawn.draws), _FINEST)
            if tail := self._missed(drawn, 1):
                needed = self.customers_needed()
                fix = f"use about {needed:.0e} customers" if needed < math.inf else "cap the tail"
                warning_notes.append(
                    f"rare {role} times, above {tail.level:.3g}, carry {_percent(tail.of_mean)} of "
                    f"the mean and {_percent(tail.of_square)} of the second moment, but a run of "
                    f"this length draws them seldom or never, so its intervals may miss; {fix}"
                )
            elif abs(drawn.mean - dist.mean) > _SIGNIFICANT * max(drawn.error, expected_error):
                warning_notes.append(
                    f"the {role} times drawn average {drawn.mean:.6g}, but their mean should be "
                    f"{dist.mean:.6g}; check that its sample method fits its other methods"
                )
        return warning_notes

    def customers_needed(self) -> float:
        """The run length needed to draw the rare values often enough; 0 if this run has done so."""
        for doublings in range(_MOST_DOUBLINGS):
            if not any(self._missed(drawn, 2**doublings) for drawn in self._drawn):
                return self._customers * 2**doublings if doublings else 0.0
        return math.inf

    def _missed(self, drawn: _Sample, times: float) -> Tail | None:
        """The tail too rare for a run ``times`` as long as this, if it could spoil an interval."""
        count = drawn.draws * times
        for expected, half_widths in _ALLOWANCES:
            tail = upper_tail(drawn.dist, expected / count)
            if _is_light(tail) or tail.of_square <= _SAMPLING_ERROR / math.sqrt(count):
                continue
            of_load = min(tail.of_mean, tail.probability * self._horizon / drawn.dist.mean)
            # Each is the bias that these values cause, the estimate, and its standard error.
            effects = [(of_load, 1.0, self.load_error)]
            if drawn.role == "service":
                wait, loss = _wait_and_loss(self._queue, tail, of_load)
                effects += [(wait, *self._wait), (loss, *self._loss)]
            for effect, value, error in effects:
                half_width = min(2 * error / math.sqrt(times), _WIDEST * value)
                if effect > max(half_widths * half_width, _FINEST * value):
                    return tail
        return None


def _is_light(tail: Tail) -> bool:
    """Whether this is the end of a light tail, and not a set of outliers."""
    if _LIGHT_TAIL * tail.of_mean < 1:
        return tail.of_square <= _LIGHT_TAIL * tail.of_mean
    return tail.probability > _RARE  # with so much of the mean, the test above would always pass


def _wait_and_loss(queue: Queue, tail: Tail, of_load: float) -> tuple[float, float]:
    """Roughly the mean wait and the loss caused when these services occupy all spare servers."""
    load = queue.offered_load
    spare = max(queue.servers - math.floor(load * (1 - tail.of_mean)), 1)
    # The number of them in service is Poisson. This is the fraction of arrivals whom they delay.
    fraction = float(special.gammainc(spare, load * of_load)) / max(load, 1.0)
    length = queue.service.mean * (1 + queue.service.scv) * tail.of_square / tail.of_mean / spare
    wait = length
    if queue.patience is not None:
        wait = min(wait, queue.patience.mean)
    if queue.waiting_room is not None:
        wait = min(wait, queue.waiting_room * queue.interarrival.mean)
    return fraction * wait, fraction * (1 - wait / length)


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.3g} %"
