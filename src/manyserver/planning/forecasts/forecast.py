"""A forecast: the arrivals and the handling time in each period, for one queue or several."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from manyserver.model import units
from manyserver.model.errors import InputError
from manyserver.model.validate import Floats
from manyserver.planning.notices import keeping_warnings, warn
from manyserver.planning.reading.tables.table import Table
from manyserver.planning.timeline import Calendar

_LONG_HANDLING = 0.1  # as a fraction of a period


class Source(NamedTuple):
    """The file that a forecast was read from."""

    table: Table
    lines: NDArray[np.int64]
    """Each period's line in the file, or the first if it has several."""
    text: pd.DataFrame | None = None
    """Every column as it was written, as long as each period is one row of the file."""
    volume_column: int | None = None


@dataclass(frozen=True, eq=False)
class Forecast:
    """Demand by period, as ``read_forecast`` and ``tally`` give it. Times are in seconds.

    Attributes
    ----------
    interval
        How long each period lasts.
    volumes, arrival_rates, mean_services
        Each period's volume as written, its arrivals per second, and their mean handling time.
    starts
        When each period starts, if the file says. ``to_frame`` gives the times as text.
    queues
        The name of each period's queue, if there are several.
    servers, scheduled
        A roster, if one was read: the staff at work, or those scheduled before shrinkage.
    used, unused
        What each column was used for, and the numeric and date columns that were not used.
    calendar, source
        How the times are labelled, and the file that was read. ``read_forecast`` fills them in.
    notes
        The warnings that were given while it was made.
    mean_patience
        The mean over all customers, if ``tally`` could estimate it or a column gave it. A plan uses
        it only if told to, with ``patience=Exponential(forecast.mean_patience)``.
    example
        One row of the file as it was understood, in words.
    """

    interval: float
    volumes: Floats = field(repr=False)
    arrival_rates: Floats = field(repr=False)
    mean_services: Floats = field(repr=False)
    starts: Floats | None = field(default=None, repr=False)
    queues: NDArray[Any] | None = field(default=None, repr=False)
    servers: Floats | None = field(default=None, repr=False)
    scheduled: Floats | None = field(default=None, repr=False)
    used: Mapping[str, str] = field(default_factory=dict)
    unused: tuple[str, ...] = ()
    calendar: Calendar = field(default=Calendar(), repr=False)
    source: Source | None = field(default=None, repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    mean_patience: float | None = None
    example: str = field(default="", repr=False)

    def __len__(self) -> int:
        return self.volumes.size

    @property
    def has_roster(self) -> bool:
        """Whether the forecast has a headcount for each period, in ``servers`` or ``scheduled``."""
        return self.servers is not None or self.scheduled is not None

    def to_frame(self) -> pd.DataFrame:
        """Return a DataFrame with a row for each period, which ``read_forecast`` can read."""
        busy = self.arrival_rates > 0
        lengths = np.unique((self.volumes[busy] / self.arrival_rates[busy]).round(3))
        is_rate = lengths.size == 1 and not math.isclose(lengths[0], self.interval, abs_tol=1e-3)
        unlogged = (self.arrival_rates * self.interval - self.volumes).round(6)
        times = days = None
        if self.starts is not None:
            times = self.calendar.labels(self.starts)
            if self.calendar.days:
                parts = [time.rpartition(" ") for time in times]
                days, times = [part[0] for part in parts], [part[2] for part in parts]
        columns: dict[str, Any] = {
            "queue": self.queues,
            "day": days,
            "time": times,
            "interval (s)": None if len(set(times or ())) > 1 else self.interval,
            f"volume per {lengths[0]:.0f} s" if is_rate else "volume": self.volumes,
            "unlogged volume": unlogged if unlogged.any() and not is_rate else None,
            "handling time (s)": None if np.isnan(self.mean_services).any() else self.mean_services,
            "mean patience (s)": self.mean_patience,
            "rostered": self.servers if self.scheduled is None else self.scheduled,
        }
        return pd.DataFrame({name: cells for name, cells in columns.items() if cells is not None})

    @keeping_warnings
    def merged(self, interval: float | str) -> "Forecast":
        """Merge the periods into longer ones that are aligned with the clock, such as half hours.

        Volumes add up, handling times are weighted by them, and a roster is averaged. A period
        that is only partly covered keeps the arrival rate of that part, with a warning.

        Parameters
        ----------
        interval
            A multiple of the present interval, in seconds or as text such as ``"30min"``.

        Returns
        -------
        Forecast
            A new forecast, whose ``interval`` is the given one in seconds.
        """
        width = units.seconds(interval, "--merge")
        nearest_multiple = round(width / self.interval) * self.interval
        if width < self.interval or not math.isclose(nearest_multiple, width):
            raise InputError(
                f"--merge: {units.describe(width)} is not a multiple of the periods' "
                f"{units.describe(self.interval)}"
            )
        starts = timeline(self)
        origin = starts.min() // units.DAY * units.DAY + starts.min() % self.interval
        bins = np.floor((starts - origin) / width + 1e-9) * width + origin
        group = pd.MultiIndex.from_arrays([series_ids(self), bins]).factorize()[0]
        sizes, first = np.bincount(group), np.unique(group, return_index=True)[1]
        merged = self._joined(group, sizes)
        if (partial := np.flatnonzero(sizes * self.interval < width * (1 - 1e-9))).size:
            label = self.calendar.labels(bins[first[partial[:1]]])[0]
            where = "" if self.starts is None else f" (first at {label})"
            warn(
                f"--merge: the file covers {partial.size:,} of the {sizes.size:,} new periods only "
                f"in part{where}. Each is staffed as if that part's arrival rate held throughout"
            )
        return replace(
            merged,
            interval=width,
            volumes=_sums(group, self.arrival_rates * self.interval),
            starts=None if self.starts is None else bins[first],
        )

    def pooled(self) -> "Forecast":
        """Return a new ``Forecast`` with all queues as one. Volumes and headcounts are summed."""
        return replace(self._joined(np.unique(timeline(self), return_inverse=True)[1]), queues=None)

    def _joined(self, group: NDArray[np.intp], size: Any = 1) -> "Forecast":
        """Join each group into one period. Sums of rates and headcounts are divided by size."""
        first = np.unique(group, return_index=True)[1]
        rates = np.bincount(group, self.arrival_rates)
        loads = np.bincount(group, self.arrival_rates * self.mean_services)
        return replace(
            self,
            volumes=_sums(group, self.volumes),
            arrival_rates=rates / size,
            mean_services=(loads / np.where(rates > 0, rates, 1)).round(9),
            starts=None if self.starts is None else self.starts[first],
            queues=None if self.queues is None else self.queues[first],
            servers=None if self.servers is None else np.bincount(group, self.servers) / size,
            scheduled=None if self.scheduled is None else np.bincount(group, self.scheduled) / size,
            source=self.source and Source(self.source.table, self.source.lines[first]),
        )


def _sums(group: NDArray[np.intp], values: Floats) -> Floats:
    return np.bincount(group, values).astype(np.float64).round(9)


def _queue_numbers(forecast: Forecast) -> Any:
    if forecast.queues is None:
        return np.zeros(len(forecast), np.intp)
    return pd.factorize(forecast.queues)[0]


def timeline(forecast: Forecast) -> Floats:
    """Return each period's start. Without times, the periods of each queue follow one another."""
    if forecast.starts is not None:
        return forecast.starts
    queues = pd.Series(_queue_numbers(forecast))
    return queues.groupby(queues).cumcount().to_numpy() * forecast.interval


def series_ids(forecast: Forecast) -> NDArray[np.intp]:
    """Number each period by its queue. A time that occurs again in a queue starts a new series."""
    periods = pd.DataFrame({"queue": _queue_numbers(forecast), "start": timeline(forecast)})
    repeat = periods.groupby(["queue", "start"]).cumcount().to_numpy()
    return pd.factorize(periods["queue"].to_numpy() * (repeat.max() + 1) + repeat)[0]


def as_days(forecast: Forecast) -> dict[str, Any]:
    """Return the keywords for ``staff_day``, with all queues on one timeline and breaks between."""
    starts = timeline(forecast)
    starts = starts - starts.min()
    return {
        "volumes": forecast.arrival_rates * forecast.interval,
        "mean_services": forecast.mean_services,
        "starts": starts + series_ids(forecast) * (starts.max() + 2 * forecast.interval),
    }


def has_long_service(forecast: Forecast) -> NDArray[np.bool_]:
    """Mark the periods whose handling time is so long that much work falls into the next period."""
    return (forecast.volumes > 0) & (forecast.mean_services > _LONG_HANDLING * forecast.interval)


def is_round_the_clock(forecast: Forecast) -> bool:
    """Whether the periods fill a day or a week, and its last arrivals would stay into the next."""
    starts = timeline(forecast)
    span = np.ptp(starts) + forecast.interval
    is_complete = np.unique(starts).size * forecast.interval == span
    last_stay = has_long_service(forecast)[starts == starts.max()].any()
    return bool(span in (units.DAY, 7 * units.DAY) and is_complete and last_stay)


def describe_period(forecast: Forecast, period: int) -> str:
    """Name a period for a message, as in ``'Sales' at 08:30 (line 7)``."""
    parts = [] if forecast.queues is None else [repr(str(forecast.queues[period]))]
    if forecast.starts is not None:
        parts += forecast.calendar.labels(forecast.starts[period : period + 1])
    source = forecast.source
    line = source.table.lines(source.lines[period : period + 1]) if source else f"period {period}"
    return f"{' at '.join(parts)} ({line})" if parts else line
