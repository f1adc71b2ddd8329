"""The classes of the answers, shared by the exact, limit and simulation methods."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import Any, Generic, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from manyserver.model.errors import (
    InputError,
    UnreliableResultWarning,
    UnsupportedModelError,
    quietly,
    suggestion,
)
from manyserver.model.estimates import Estimate, Estimates
from manyserver.model.printing.digits import rounded_up
from manyserver.model.printing.tables import Columns, Tabular, WithError
from manyserver.model.quantities import ALL_SCALARS, QUANTITIES, SCALARS, measure
from manyserver.model.queue import Queue
from manyserver.model.validate import fraction, nonnegative, require_plain, whole

WORST_ERROR = 1e-2
"""The relative error beyond which a computed value comes with a warning."""
_CHECKS: dict[str, Callable[[str, object], float]] = {
    "t": nonnegative,
    "p": fraction,
    "n": partial(whole, minimum=0),
}


def at_each(
    name: str, points: Any, check: Callable[[str, object], float], answer: Callable[[float], Any]
) -> Any:
    """Validate and evaluate at one point, or at each point of an array, keeping its shape."""
    require_plain(name, points)
    if hasattr(points, "__array__"):
        points = np.asarray(points).tolist()
    if not isinstance(points, list | tuple | range):
        return answer(check(name, points))
    found = [at_each(f"{name}[{i}]", point, check, answer) for i, point in enumerate(points)]
    is_simulated = isinstance(found[0] if found else answer(0.0), Estimate | Estimates)
    return Estimates(found) if is_simulated else np.array(found)


Kind = TypeVar("Kind")
Value = TypeVar("Value", float, Estimate)


class Answer(Tabular, Generic[Kind]):
    """The performance measures that every method gives, for a ``Queue`` and for a ``Day``.

    Times are in the unit of the model. A value is a float, or an ``Estimate`` if it is simulated.
    An array argument gives an array or ``Estimates`` of its shape. A day adds an axis of periods.
    """

    method: str
    """The method that computed the answer, in a few words."""

    @property
    @abstractmethod
    def delay_probability(self) -> Kind:
        """The probability P(W > 0) that an admitted customer has to wait."""

    @property
    @abstractmethod
    def mean_wait(self) -> Kind:
        """The mean time E W in the queue, until service or abandonment, in the model's unit."""

    @property
    def mean_wait_served(self) -> Kind:
        """The mean wait E[W | served], including waits of 0. Without abandonment it is E W."""
        return self._mean_wait_of("served") if self._can_abandon else self.mean_wait

    @property
    def mean_wait_abandoned(self) -> Kind:
        """The mean wait E[W | abandons]. Raises ``UnsupportedModelError`` if nobody can abandon."""
        if not self._can_abandon:
            raise UnsupportedModelError("nobody can abandon, so there is no mean_wait_abandoned")
        return self._mean_wait_of("abandoned")

    @property
    @abstractmethod
    def _can_abandon(self) -> bool: ...

    def _mean_wait_of(self, outcome: str) -> Kind:
        """The mean wait of the ``"served"`` or the ``"abandoned"``, where both can happen."""
        raise UnsupportedModelError(
            f"{self.method} gives no mean_wait_{outcome}; use exact or simulate on a Queue"
        )

    @overload
    def wait_tail(self, t: float) -> Kind: ...
    @overload
    def wait_tail(self, t: ArrayLike) -> Any: ...
    def wait_tail(self, t: ArrayLike) -> Any:
        """The probability P(W > t) that an admitted customer waits longer than t.

        Parameters
        ----------
        t : float or array_like
            A time of 0 or more, in the time unit of the model.

        Returns
        -------
        float, numpy.ndarray, Estimate or Estimates
            A probability for each t, in its shape. A ``Day`` adds a last axis for its periods.

        Examples
        --------
        >>> import manyserver as ms
        >>> answer = ms.exact(ms.Queue(10, ms.Exponential(1 / 8), ms.Exponential(1)))
        >>> answer.wait_tail([0, 0.5]).round(4).tolist()
        [0.4092, 0.1505]
        """
        return self._read("wait_tail", t)

    @overload
    def wait_quantile(self, p: float) -> Kind: ...
    @overload
    def wait_quantile(self, p: ArrayLike) -> Any: ...
    def wait_quantile(self, p: ArrayLike) -> Any:
        """A quantile (percentile) of the waiting time W, the smallest t with P(W ≤ t) ≥ p.

        Parameters
        ----------
        p : float or array_like
            A probability with 0 ≤ p < 1, such as 0.95 for the 95th percentile.

        Returns
        -------
        float, numpy.ndarray, Estimate or Estimates
            A time in the model's unit for each p, in its shape. A ``Day`` adds an axis of periods.

        Examples
        --------
        >>> import manyserver as ms
        >>> answer = ms.exact(ms.Queue(10, ms.Exponential(1 / 8), ms.Exponential(1)))
        >>> answer.wait_quantile([0.5, 0.95]).round(4).tolist()
        [0.0, 1.0511]
        """
        return self._read("wait_quantile", p)

    @overload
    def service_level(self, t: float) -> Kind: ...
    @overload
    def service_level(self, t: ArrayLike) -> Any: ...
    def service_level(self, t: ArrayLike) -> Any:
        """The fraction of arrivals whose service starts within t. Lost customers count as late.

        Parameters
        ----------
        t : float or array_like
            A time of 0 or more, in the time unit of the model.

        Returns
        -------
        float, numpy.ndarray, Estimate or Estimates
            A fraction for each t, in its shape. A ``Day`` adds a last axis for its periods.

        Examples
        --------
        >>> import manyserver as ms
        >>> answer = ms.exact(ms.Queue(10, ms.Exponential(1 / 8), ms.Exponential(1)))
        >>> round(answer.service_level(0.5), 4)
        0.8495
        """
        return self._read("service_level", t)

    def _read(self, name: str, points: ArrayLike) -> Any:
        """Evaluate a quantity at each point, with one warning if any value is inaccurate."""
        argument, found = str(QUANTITIES[name].argument), []

        def at_one(point: float) -> Kind:
            found.append((point, getattr(self, f"_{name}")(point)))
            return found[-1][1]

        values = at_each(argument, points, _CHECKS[argument], at_one)
        self._warn_if_inaccurate(name, found if np.size(points) else [])
        return values

    def error(self, name: str, at: ArrayLike | None = None) -> Any:
        """The absolute error that a value of this answer may have.

        For ``exact`` it is the error of the numerical method. For ``limit`` it is the error with
        which the limit is computed, and not the distance of the limit from the queue. For
        ``simulate`` it is half the width of the 95 % interval. Reading a steady-state value from
        the first two gives an ``UnreliableResultWarning`` if its error is above 1 % of that value.

        Parameters
        ----------
        name
            A quantity, such as ``"mean_wait"`` or ``"wait_tail"``.
        at
            The time, probability or number of customers (or an array), if the quantity takes one.

        Returns
        -------
        float or numpy.ndarray
            In the unit and the shape of the value.

        Examples
        --------
        >>> import manyserver as ms
        >>> answer = ms.exact(ms.Queue(10, ms.Exponential(1 / 8), ms.Lognormal(1, 1.5)))
        >>> answer.error("wait_tail", 1.0) < 0.01 * answer.wait_tail(1.0)
        True
        """
        known = [quantity for quantity in QUANTITIES if hasattr(type(self), quantity)]
        if name not in known:
            raise InputError(f"this answer has no quantity {name!r}; {suggestion(name, known)}")
        argument = QUANTITIES[name].argument
        if (argument is None) != (at is None):
            example = f"error({name!r}, {argument})" if argument else f"error({name!r})"
            raise InputError(f"{name} takes {'an' if argument else 'no'} argument: write {example}")
        name = "mean_wait" if name == "mean_wait_served" and not self._can_abandon else name

        def at_one(point: float | None) -> Any:
            value = measure(self, point, name)
            if isinstance(value, Estimate | Estimates):
                return value.half_width
            return self._error(name, point, value)

        with quietly():
            return at_each(argument, at, _CHECKS[argument], at_one) if argument else at_one(None)

    def _error(self, name: str, at: float | None, value: Any) -> Any:
        """The absolute error of a value that is not simulated. A closed form has only rounding."""
        return 0.0 * np.nan_to_num(value)

    def _warn_if_inaccurate(self, name: str, found: Sequence[tuple[float | None, Any]]) -> None:
        """Warn if a value is inaccurate. ``found`` holds the (argument, value) pairs read."""

    # Each method implements these three, for a validated argument. They are not abstract, as a
    # user's subclass may override the public ones instead.
    def _wait_tail(self, t: float) -> Kind:
        raise NotImplementedError

    def _wait_quantile(self, p: float) -> Kind:
        raise NotImplementedError

    def _service_level(self, t: float) -> Kind:
        raise NotImplementedError

    @property
    @abstractmethod
    def mean_in_system(self) -> Kind:
        """The time-average number waiting or in service."""

    @property
    @abstractmethod
    def mean_queue_length(self) -> Kind:
        """The time-average number waiting."""

    @property
    @abstractmethod
    def mean_sojourn(self) -> Kind:
        """The mean time in system (wait plus any service) of an admitted customer."""

    def in_system_probability(self, n: ArrayLike) -> Any:
        """The probability P(Q = n) that n customers are waiting or in service.

        ``exact`` needs Poisson arrivals, so that arrivals see the time-average distribution of Q.
        ``limit`` gives P(Q > n − 1) − P(Q > n). ``simulate`` does not estimate it.

        Parameters
        ----------
        n : int or array_like
            A number of customers, 0 or more.

        Returns
        -------
        float or numpy.ndarray
            A probability for each n, in its shape. ``exact`` gives 0 below 1e-300.

        Examples
        --------
        >>> import manyserver as ms
        >>> answer = ms.exact(ms.Queue(10, ms.Exponential(1 / 8), ms.Exponential(1)))
        >>> round(answer.in_system_probability(10), 4)
        0.0818
        """
        raise self._no_count_distribution()

    def in_system_tail(self, n: ArrayLike) -> Any:
        """The probability P(Q > n) that more than n customers are waiting or in service.

        ``exact`` needs Poisson arrivals, and ``simulate`` does not estimate it. ``limit`` gives the
        probability that the limit of (Q − N)/√N exceeds (n − N)/√N.

        Parameters
        ----------
        n : int or array_like
            A number of customers, 0 or more.

        Returns
        -------
        float or numpy.ndarray
            A probability for each n, in its shape. ``exact`` gives 0 below 1e-300.

        Examples
        --------
        >>> import manyserver as ms
        >>> answer = ms.exact(ms.Queue(10, ms.Exponential(1 / 8), ms.Exponential(1)))
        >>> round(answer.in_system_tail(10), 4)
        0.3273
        """
        raise self._no_count_distribution()

    def _no_count_distribution(self) -> UnsupportedModelError:
        return UnsupportedModelError(
            f"this answer ({self.method}) has the mean number in system, but not its "
            "distribution; for that use limit, or exact on a Queue with Poisson arrivals"
        )

    @property
    @abstractmethod
    def utilization(self) -> Kind:
        """The fraction of time that a server is busy; 0 in a period without servers."""

    @property
    @abstractmethod
    def blocking_probability(self) -> Kind:
        """The fraction of all arrivals that find the waiting room full."""

    @property
    @abstractmethod
    def abandonment_probability(self) -> Kind:
        """The fraction of all arrivals that abandon (renege) while waiting."""


class Performance(Answer[Value]):
    """The steady state of a queue: floats from a formula, an ``Estimate`` from a simulation.

    The wait W is the time that an admitted customer spends in the queue, until service starts or
    the customer abandons. Blocked customers have no wait. A quantity that a method cannot give
    for this queue raises ``UnsupportedModelError``.
    """

    queue: Queue
    error_bound: float | None = None
    """From ``exact``: the relative error of the delay probability and the mean wait. For the error
    of any one value, see ``error``."""
    relative_noise: Mapping[str, float] = MappingProxyType({})
    """By quantity, the relative standard error of a float that rests on a Monte Carlo run."""

    _tolerated_error: float | None = None
    """The relative error beyond which reading a value warns, if the method has such errors."""

    def _warn_if_inaccurate(self, name: str, found: Sequence[tuple[float | None, Any]]) -> None:
        if self._tolerated_error is None:
            return
        for position, (at, value) in enumerate(found, 1):
            if (error := self._error(name, at, value)) <= self._tolerated_error * value:
                continue
            quantity = name if at is None else f"{name}({at:.12g})"
            size = f"{rounded_up(error):g}" if error < np.inf else "any amount"
            others = ", and so may later values of the array" if position < len(found) else ""
            message = (
                f"{self.queue.notation}: {quantity} is given as {value:.3g}, but may be off by "
                f"{size}{others}; check it by simulation if it matters"
            )
            warnings.warn(message, UnreliableResultWarning, stacklevel=4)
            return

    @property
    def _can_abandon(self) -> bool:
        queue = self.queue
        return queue.patience is not None and queue.waiting_room != 0 and not queue.nobody_waits

    # Both follow from Little's law (1961). A simulation measures them, for their intervals.
    @property
    def mean_queue_length(self) -> Value:
        return self._admission_rate * float(self.mean_wait)  # type: ignore[return-value]

    @property
    def mean_sojourn(self) -> Value:
        return float(self.mean_in_system) / self._admission_rate  # type: ignore[return-value]

    @property
    def _admission_rate(self) -> float:
        """The rate of service plus that of abandonment, as 1 − P(blocked) can lose digits."""
        queue = self.queue
        if queue.waiting_room is None:
            return queue.arrival_rate
        served = float(self.utilization) * queue.servers / queue.service.mean
        return served + queue.arrival_rate * float(self.abandonment_probability)

    def _title(self) -> str:
        return f"{self.queue.notation} at {self.queue.offered_load:g} erlangs, by {self.method}"

    def _columns(self, *, brief: bool) -> Columns:
        room, patience = self.queue.waiting_room, self.queue.patience
        found = self._available(
            name
            for name in (ALL_SCALARS if patience else SCALARS)
            if not brief or QUANTITIES[name].applies(waiting_room=room, patience=patience)
        )
        if brief:
            found |= {
                name: WithError(value, self._error(name, None, value))
                for name, value in found.items()
                if isinstance(value, float)
            }
        return {"quantity": list(found), "value": list(found.values())}
