"""Simulates a day many times, in independent batches that each have their own random numbers."""

import math

import numpy as np
from numpy.typing import NDArray

from manyserver.model.day import Day
from manyserver.model.distributions import Exponential
from manyserver.model.validate import Floats
from manyserver.simulation.day.totals import COLUMNS, DAYS_LEFT, HIGHEST_BIN, REACHED
from manyserver.simulation.run_length.bounds import BATCHES
from manyserver.simulation.run_length.progress import Monitor, Progress
from manyserver.simulation.run_length.time_scales import VERY_VARIABLE

_RELAXATIONS_TO_SETTLE = 8
_DOUBLINGS = 32  # the histogram spans this many doublings of the wait
# A doubling has 2⁷ bins. To bound the memory, that halves as the periods exceed each of these.
_MOST_BITS, _MANY_PERIODS = 7, (256, 1024, 4096)
_SPARE_BINS = 32  # so that the histogram is seldom widened
_DRAWS = 2**13  # variates drawn at a time, few enough to stay in the CPU's cache
_NO_DRAWS = np.empty(0)


def warm_up_days(day: Day) -> int:
    """The number of days of warm-up that a repeating day needs, starting empty."""
    if not day.repeats or not day.volumes.any():
        return 0
    # The relaxation times of the number in service, and of the queue.
    service = day.mean_services.max() * (1 + min(day.service.scv, VERY_VARIABLE))
    load = day.offered_loads.mean()
    spare = day.servers.mean() - load
    queue = service * load / spare**2 if spare > 0 else math.inf
    if day.patience:
        queue = min(queue, day.patience.mean * (1 + min(day.patience.scv, VERY_VARIABLE)))
    return 1 + math.ceil(_RELAXATIONS_TO_SETTLE * (service + queue) / (len(day) * day.interval))


def useful_servers(day: Day) -> NDArray[np.int64]:
    """The headcounts, capped to leave out servers that would never be busy."""
    # Far more than could be present at once: all of a day's arrivals, and those of earlier days.
    most = 4 * (day.volumes.sum() + day.offered_loads.max()) + 100
    return np.minimum(day.servers, most).astype(np.int64)


class Batches:
    """The ``totals[batch, period, column]`` and the offered waits of all days simulated so far.

    A customer's offered wait is the wait with unlimited patience. Positive ones are counted in
    ``counts[batch, period, bin]``, in bins that are linear near 0 and logarithmic further out.
    Given ``within``, only the customers served within that time are counted, which is cheaper.

    A customer's random numbers do not depend on the headcounts, so with one seed two plans get the
    same customers (common random numbers).
    """

    def __init__(
        self, day: Day, seed: int, within: float | None = None, progress: Progress | None = None
    ) -> None:
        self._monitor = Monitor(progress)
        self.day, self.within, self.days = day, within, 0
        self.totals = np.zeros((BATCHES, len(day) + 1, COLUMNS))
        self.counts = np.zeros((BATCHES, len(day), 0), np.uint32)
        self.work, self.services = np.zeros((2, BATCHES))
        """For each batch, the sum and the number of its draws from ``day.service``."""
        self._seed, self._rounds = seed, 0
        self._bits = _MOST_BITS - int(np.searchsorted(_MANY_PERIODS, len(day)))
        self._servers = useful_servers(day)
        typical = day.mean_services.min() / math.sqrt(max(self._servers.max(), 1))
        self._unit = min(typical, day.interval, day.patience.mean if day.patience else math.inf)

    @property
    def edges(self) -> Floats:
        doublings, part = np.divmod(np.arange(self.counts.shape[2] + 1), 2**self._bits)
        return self._unit * (2.0**doublings * (1 + part / 2**self._bits) - 1)

    def extend(self, days: int, threads: int = 1) -> None:
        """Simulate ``days`` more days, divided among the batches. Threads change no result."""
        draws = self.day.volumes.sum() + len(self.day)  # one more ends each period
        self._monitor.expect(draws * (days + BATCHES * warm_up_days(self.day)))
        seeds = np.random.SeedSequence([self._seed, self._rounds]).spawn(BATCHES)

        def run(batch: int) -> NDArray[np.uint32]:
            return self._run(seeds[batch], (days + batch) // BATCHES, batch)

        with self._monitor.pool(threads) as pool:
            histograms = (pool.map if threads > 1 else map)(run, range(BATCHES))
            for batch, counts in enumerate(histograms):
                if (more := counts.shape[1] - self.counts.shape[2]) > 0:
                    self.counts = np.pad(self.counts, [(0, 0), (0, 0), (0, more + _SPARE_BINS)])
                self.counts[batch, :, : counts.shape[1]] += counts
        self.days, self._rounds = self.days + days, self._rounds + 1

    @property
    def consecutive_days(self) -> float:
        """The mean number of consecutive days observed. Each ``extend`` starts from empty."""
        return self.days / (BATCHES * self._rounds)

    def days_of_each(self) -> Floats:
        return self.totals[:, -1, 0]

    def _run(self, seed: np.random.SeedSequence, days: int, batch: int) -> NDArray[np.uint32]:
        """Add ``days`` days to a batch's totals, and return their histogram."""
        from manyserver.simulation.day import kernels  # numba is slow to import
        from manyserver.simulation.variates.sampling import Source

        day, totals = self.day, self.totals[batch]
        source = Source(seed, 1.0)
        interarrivals = source.sampler(Exponential(1.0))
        services = source.sampler(day.service.simplified())
        patiences = source.sampler(day.patience.simplified()) if day.patience else None
        volumes, means = day.volumes.copy(), day.mean_services / day.service.mean / day.interval
        most = max(int(self._servers.max()), 1)
        tree, off_duty = np.empty(2 << (most - 1).bit_length()), np.empty(most)
        position, now = np.zeros(HIGHEST_BIN + 1, np.int64), 0.0
        position[REACHED] = -1
        bins = _DOUBLINGS << self._bits if self.within is None else 0
        counts = np.zeros((len(day), bins), np.uint32)
        warm_up = warm_up_days(day), np.zeros_like(totals), np.zeros((0, 0), np.uint32)
        for length, sums, histogram in warm_up, (days, totals, counts):
            position[DAYS_LEFT] = length
            # A short run draws only a little more than it is expected to use.
            size = min(_DRAWS, math.ceil(1.1 * length * (volumes.sum() + len(day))) + 64)
            while position[DAYS_LEFT]:
                self._monitor.check_in(size)
                interarrivals_drawn, services_drawn = interarrivals(size), services(size)
                self.work[batch] += services_drawn.sum()
                self.services[batch] += size
                now = kernels.serve_days(
                    interarrivals_drawn,
                    services_drawn,
                    patiences(size) / day.interval if patiences else _NO_DRAWS,
                    volumes,
                    means,
                    self._servers,
                    day.repeats,
                    tree,
                    off_duty,
                    position,
                    now,
                    (self.within or 0.0) / day.interval,
                    sums,
                    histogram,
                    day.interval / self._unit,
                    self._bits,
                )
        totals[-1, 0] += days
        return counts[:, : position[HIGHEST_BIN] + 1].copy()
