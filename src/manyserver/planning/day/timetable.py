"""Sorts a forecast's periods by time, and splits them wherever the queue starts empty again."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from manyserver.model.day import Counts, Day
from manyserver.model.distributions import Distribution, Exponential, as_distribution
from manyserver.model.errors import InputError, UnsupportedModelError
from manyserver.model.validate import Floats, require_plain
from manyserver.planning.steady.staffing import require_possible_load

CLOSED_FOR = 10
"""Handling times without arrivals or servers, after which the periods count as a break."""


def require_day_model(interarrival: Distribution, waiting_room: int | None) -> None:
    """Reject the options of ``staff_many`` that a time-varying queue does not support."""
    if not isinstance(as_distribution("interarrival", interarrival).simplified(), Exponential):
        raise UnsupportedModelError(
            "carry-over needs Poisson arrivals: leave out their distribution, or the carry-over"
        )
    if waiting_room is not None:
        raise UnsupportedModelError(
            "carry-over needs an unlimited waiting room: leave out the limit, or the carry-over"
        )


@dataclass(frozen=True)
class Timetable:
    """The order of periods in time. ``periods`` holds them all, in the order they were given."""

    periods: Day
    runs: list[Counts]
    """The periods that follow one another without a break, each run in order of time."""
    shortest_break: float

    @classmethod
    def of(cls, periods: Day, starts: ArrayLike | None) -> "Timetable":
        """Build the timetable from the time at which each period starts."""
        require_possible_load(periods.offered_loads.max())
        if starts is None:
            return cls(periods, [np.arange(len(periods))], np.inf)
        times = _times(starts, len(periods))
        order = np.argsort(times, kind="stable")
        breaks = np.diff(times[order]) - periods.interval
        slack = 1e-6 * periods.interval  # for rounding in the times
        if (overlap := breaks < -slack).any():
            first, second = order[overlap.argmax() :][:2]
            raise InputError(
                f"periods {first} and {second} (counting from 0) overlap in time, but a queue has "
                "one period at a time: plan each queue by itself, or add up their volumes"
            )
        runs = np.split(order, np.flatnonzero(breaks > slack) + 1)
        if periods.repeats and len(runs) > 1:
            raise InputError(
                "a day that repeats must have no missing periods: add them with a "
                "volume of 0, or do not repeat it"
            )
        return cls(periods, runs, breaks[breaks > slack].min(initial=np.inf))

    def blocks(self, length: int) -> Counts:
        """Return the number of each period's block. Each run begins a new block."""
        numbers, used = np.empty(len(self.periods), np.int64), 0
        for run in self.runs:
            numbers[run] = used + np.arange(run.size) // min(length, run.size)
            used = numbers[run[-1]] + 1
        return numbers

    def segments(self, closed: ArrayLike) -> list[tuple[Counts, bool]]:
        """Split the periods into independent segments, and say whether each one repeats.

        ``closed`` marks the periods with no arrivals and no servers. At either end of a run, or for
        long enough, they are closing time: the last headcount stays until all are served.
        """
        closed = np.asarray(closed)
        return [part for run in self.runs for part in self._segments_in(run, closed[run])]

    def _segments_in(self, run: Counts, closed: NDArray[np.bool_]) -> list[tuple[Counts, bool]]:
        """Cut one run at its closing times. If the run repeats, a segment may wrap around."""
        if not closed.any():
            return [(run, self.periods.repeats)]
        open_periods = np.flatnonzero(~closed)
        if not open_periods.size:
            return []
        closed_count = np.diff(open_periods, append=open_periods[0] + run.size) - 1
        handling = self.periods.mean_services[run[open_periods]]
        closes_after = closed_count * self.periods.interval >= CLOSED_FOR * handling
        if not self.periods.repeats:
            closes_after[-1] = True
        if not closes_after.any():
            return [(run, True)]
        # Each segment opens with the first open period after the closing time before it.
        closings = np.flatnonzero(closes_after)
        firsts = open_periods[(np.roll(closings, 1) + 1) % open_periods.size]
        lengths = (open_periods[closings] - firsts) % run.size + 1
        return [
            (run[(first + np.arange(length)) % run.size], False)
            for first, length in zip(firsts, lengths, strict=True)
        ]

    def day(self, periods: Counts, *, repeats: bool = False) -> Day:
        """Make a ``Day`` of the chosen periods."""
        columns = ("volumes", "servers", "mean_services")
        chosen = {name: getattr(self.periods, name)[periods] for name in columns}
        return replace(self.periods, **chosen, repeats=repeats)


def _times(starts: ArrayLike, periods: int) -> Floats:
    require_plain("starts", starts)
    given = np.asarray(starts)
    if given.dtype.kind not in "iuf" or given.shape != (periods,) or not np.isfinite(given).all():
        raise InputError(
            f"starts must hold a number for each of the {periods} periods, in the unit of interval"
        )
    return given.astype(np.float64)
