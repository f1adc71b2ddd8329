"""A histogram of the waits in each batch, in bounded memory.

A wait's bin is read off the leading bits of its distance from a centre: 128 bins to each doubling,
so none is wider than 0.8 % of that distance. The centre is 0 except in an overloaded queue, whose
waits crowd around one value. Each bin keeps its smallest and largest wait, so a value that many
customers share is known exactly. Between those two, the waits are assumed to be uniform.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from manyserver.model.validate import Floats


@dataclass(frozen=True)
class Histogram:
    """The non-empty bins, their smallest and largest waits, and their counts, one row per batch."""

    bins: NDArray[np.int64]
    smallest: Floats
    largest: Floats
    counts: NDArray[np.int64]

    @classmethod
    def stacked(cls, parts: Sequence[Histogram]) -> Histogram:
        if len(parts) == 1:
            return parts[0]
        bins = np.flatnonzero(np.bincount(np.concatenate([part.bins for part in parts])))
        smallest, largest = np.full(bins.size, np.inf), np.zeros(bins.size)
        rows = sum(len(part.counts) for part in parts)
        counts = np.zeros((rows, bins.size), np.int64, order="F")  # it is filled bin by bin
        row = 0
        for part in parts:
            columns = np.searchsorted(bins, part.bins)
            smallest[columns] = np.minimum(smallest[columns], part.smallest)
            largest[columns] = np.maximum(largest[columns], part.largest)
            counts[row : row + len(part.counts), columns] = part.counts
            row += len(part.counts)
        return cls(bins, smallest, largest, counts)

    def levels(self, probabilities: Sequence[float]) -> Floats:
        """Approximate quantiles of the waits at these probabilities; empty if there are none."""
        below = np.cumsum(self.counts.sum(axis=0))
        return self.largest[np.searchsorted(below, np.outer(below[-1:], probabilities).ravel())]

    def above(self, t: float, straddling: float | None = None) -> Floats:
        """The number of waits above ``t`` in each batch.

        ``straddling`` is the fraction counted of a bin that contains ``t``; None interpolates.
        """
        first = int(np.searchsorted(self.largest, t, side="right"))
        total = self.counts[:, first:].sum(axis=1).astype(np.float64)
        if first < self.bins.size and self.smallest[first] <= t:
            if straddling is None:
                width = self.largest[first] - self.smallest[first]
                straddling = (self.largest[first] - t) / width
            total -= (1 - straddling) * self.counts[:, first]
        return total
