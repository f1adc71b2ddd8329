"""Simulated values with their confidence intervals."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np

from manyserver.model.printing.digits import with_interval
from manyserver.model.validate import Floats


@dataclass(frozen=True)
class Estimate:
    """A simulated value with its 95 % confidence interval and its standard error.

    Like ``float``, a format takes the value alone: ``f"{estimate:.2f}"``. Without one, and in
    ``print``, the interval follows it.
    """

    value: float
    low: float
    high: float
    standard_error: float

    @property
    def half_width(self) -> float:
        """Half the width of the confidence interval, in the unit of the value."""
        return 0.0 if self.high == self.low else (self.high - self.low) / 2  # both may be infinite

    def __float__(self) -> float:
        return self.value

    def __format__(self, layout: str) -> str:
        return format(self.value, layout) if layout else str(self)

    def __str__(self) -> str:
        return with_interval(self.value, self.low, self.high)


class Estimates(Sequence[Estimate]):
    """An ``Estimate`` for each period of a day, or for each of several times or probabilities.

    ``value``, ``low``, ``high``, ``half_width`` and ``standard_error`` are arrays. Each 95 %
    interval is for its own entry, so about one in twenty misses.

    Parameters
    ----------
    rows : iterable of Estimate
        In order. For more dimensions than one, each is itself an ``Estimates``.
    """

    def __init__(self, rows: Iterable[Estimate]) -> None:
        self._items = tuple(rows)
        self.value: Floats = np.array([item.value for item in self._items])
        self.low: Floats = np.array([item.low for item in self._items])
        self.high: Floats = np.array([item.high for item in self._items])
        self.half_width: Floats = np.array([item.half_width for item in self._items])
        self.standard_error: Floats = np.array([item.standard_error for item in self._items])

    @overload
    def __getitem__(self, index: int) -> Estimate: ...
    @overload
    def __getitem__(self, index: slice) -> Estimates: ...
    def __getitem__(self, index: int | slice) -> Estimate | Estimates:
        return Estimates(self._items[index]) if isinstance(index, slice) else self._items[index]

    def __len__(self) -> int:
        return len(self._items)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Estimates) and self._items == other._items

    def __hash__(self) -> int:
        return hash(self._items)

    def __repr__(self) -> str:
        return f"Estimates({', '.join(map(str, self._items))})"
