"""The output of a run: totals and histograms of waits for each of a few consecutive batches."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from manyserver.model.validate import Floats
from manyserver.simulation.engine.histogram import Histogram
from manyserver.simulation.estimation.control_variates import SUB_BATCHES

TOTALS = ("arrivals", "blocked", "abandoned", "delayed", "wait", "work", "elapsed", "wait_lost")
"""The columns of ``Batches.totals``, in clock units. ``wait_lost`` is of those who abandon."""


@dataclass(frozen=True)
class Batches:
    """The ``TOTALS`` of each batch, and histograms of the waits of the served and the abandoning.

    ``served`` has positive waits only. A run with control variates also has ``control_sums``.
    """

    totals: Floats
    served: Histogram
    abandoned: Histogram
    control_sums: Floats | None = None

    def __len__(self) -> int:
        return len(self.totals)

    def __getitem__(self, total: str) -> Floats:
        return self.totals[:, TOTALS.index(total)]

    @classmethod
    def stacked(cls, parts: Sequence[Batches]) -> Batches:
        control_sums = [part.control_sums for part in parts if part.control_sums is not None]
        return cls(
            np.concatenate([part.totals for part in parts]),
            Histogram.stacked([part.served for part in parts]),
            Histogram.stacked([part.abandoned for part in parts]),
            np.concatenate(control_sums) if control_sums else None,
        )

    def joined(self, size: int) -> Batches:
        """Merge every ``size`` consecutive batches. Their number must be a multiple of ``size``."""

        def summed(rows: NDArray[Any]) -> NDArray[Any]:  # many times faster than np.add.reduceat
            return sum((rows[first::size] for first in range(1, size)), rows[::size])

        return Batches(
            np.add.reduceat(self.totals, np.arange(0, len(self), size)),
            replace(self.served, counts=summed(self.served.counts)),
            replace(self.abandoned, counts=summed(self.abandoned.counts)),
            None if self.control_sums is None else summed(self.control_sums),
        )

    def coarse(self) -> Batches:
        """The totals, merged into as many batches as a run without control variates has."""
        size = 1 if self.control_sums is None else SUB_BATCHES
        totals = np.add.reduceat(self.totals, np.arange(0, len(self), size))
        return replace(self, totals=totals, control_sums=None)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """Convert to named arrays, which ``np.savez`` can store."""
        return {"totals": self.totals} | {
            f"{name}_{field.name}": getattr(getattr(self, name), field.name)
            for name in ("served", "abandoned")
            for field in fields(Histogram)
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> Batches:
        served, abandoned = (
            Histogram(*(arrays[f"{name}_{field.name}"] for field in fields(Histogram)))
            for name in ("served", "abandoned")
        )
        return cls(arrays["totals"], served, abandoned)
