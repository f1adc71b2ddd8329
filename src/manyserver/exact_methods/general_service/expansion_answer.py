"""The answer for GI/G/N, GI/G/N/K and GI/G/N+G, with an error estimate for each value."""

import math

from manyserver.exact_methods.exact_answer import ExactPerformance
from manyserver.exact_methods.general_service.chain_solution import FOR_FEW_PHASES, converged_orders
from manyserver.model.printing.digits import rounded_up
from manyserver.model.queue import Queue
from manyserver.numerics.counts import CountTable
from manyserver.numerics.underflow import SMALLEST


class GeneralService(ExactPerformance):
    """Solves a queue by the expansion in modes, for any distributions that can be fitted.

    The order is raised until the estimated relative error is below ``tolerance``. If that is
    infinite, only the lowest order is solved, and there is no estimate.
    """

    method = "the expansion in modes of service"

    def __init__(self, queue: Queue, tolerance: float = 0.0) -> None:
        self._orders = converged_orders(queue, tolerance)
        self._solution, error = self._orders.chosen, self._orders.error
        waits, can_wait = self._solution.waits, queue.waiting_room != 0
        # Clipping a value here adds to its error, which is measured against the unclipped values.
        loss: float | None = min(waits.loss, 1.0)
        if waits.loss < SMALLEST <= waits.delay:  # rounding error, not an underflow
            loss = None
        if math.isinf(error):
            self.error_bound = self._tolerated_error = None
        else:
            self.error_bound = rounded_up(max(error, FOR_FEW_PHASES))
            self.error_is_estimate = True
        super().__init__(
            queue,
            delay=min(waits.delay, 1.0) if can_wait else None,
            wait=waits.wait if can_wait else None,
            blocking=None if queue.waiting_room is None else loss,
            abandonment=None if queue.patience is None else loss,
            admitted=min(waits.admitted, 1.0),
            served=min(waits.served, 1.0),
        )
        self._wait_given = waits.wait_given
        if (self.error_bound or 0.0) > FOR_FEW_PHASES:
            self.notes += (
                f"the relative error of the means is about {self.error_bound:g} at most; that is "
                "an estimate from comparing successive orders of the method, not a proven bound",
            )

    def _tail(self, x: float) -> float:
        return self._solution.waits.monotone_tail(x)

    def _service_level(self, t: float) -> float:
        level = self._solution.waits.service_level(t / self.queue.service.mean)
        return super()._service_level(t) if level is None else min(level, self._served)

    @property
    def _counts(self) -> CountTable:
        return self._solution.counts

    def _error(self, name: str, at: float | None, value: float) -> float:
        queue = self.queue
        if self.error_bound is None or not self._solution.is_congested:
            return super()._error(name, at, value)
        if name in ("wait_tail", "service_level") and at is not None:
            return self._compared(name, at / queue.service.mean, value)
        if name.startswith("in_system") and at is not None:
            return self._compared(name, at, value)
        if name == "blocking_probability" and queue.waiting_room is not None:
            return self._compared("loss", queue.servers + queue.waiting_room, value)
        if name == "abandonment_probability" and queue.patience:
            return self._compared("loss", 0.0, value)
        if (outcome := name.removeprefix("mean_wait_")) != name and self._can_abandon:
            return self._compared(outcome, 0.0, value / queue.service.mean) * queue.service.mean
        return super()._error(name, at, value)

    def _compared(self, name: str, at: float, value: float) -> float:
        scale = 1 - value if name == "service_level" else value
        return max(self._orders.error_of(name, at, value), (self.error_bound or 0.0) * scale)
