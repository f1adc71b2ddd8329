"""Adapts a config's cost formula to the library's search for the cheapest number of servers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import manyserver as ms
from manyserver.exact_methods.solve import prefers_exact
from manyserver.model.errors import InputError, UnsupportedModelError
from manyserver.model.estimates import Estimate
from manyserver.model.quantities import measure
from manyserver.model.queue import Queue
from manyserver.pipeline.experiments import quantity_names
from manyserver.pipeline.experiments.formula_bounds import estimate
from manyserver.pipeline.experiments.formulas import evaluate_argument, formula, point_names
from manyserver.pipeline.experiments.stages.methods import attempt
from manyserver.planning.steady.cost_search import CostSearch, Quantities

_PRECISION = 0.02  # the relative precision of a simulation, where there is no exact answer


class Costs(CostSearch):
    """The cost of one load as a function of the servers. Each number is solved only once."""

    def __init__(
        self,
        queue: Queue,
        text: str,
        constants: Mapping[str, float],
        quantities: Sequence[str],
        seed: int,
    ) -> None:
        self._cost, self._constants = formula(text), constants
        self._quantities, self._seed = quantities, seed
        self.at = cache(self._solve_with)
        super().__init__(
            queue, lambda n: self.at(n)[0]["cost"], self._implied_cost, smooth=self._cost.smooth
        )

    def _implied_cost(self, servers: float, value: Quantities) -> float | Estimate:
        return self._cost_of(servers, lambda quantity: value(*self._split(quantity, servers)))

    def _split(self, quantity: str, servers: float) -> tuple[str, float | None]:
        names = {**self._constants, **point_names(servers, self._load)}
        return quantity_names.split(evaluate_argument(quantity, names))

    def _cost_of(self, servers: float, value: Callable[[str], Any]) -> float | Estimate:
        names = {**self._constants, **point_names(servers, self._load)}
        try:
            return estimate(self._cost, names | {q: value(q) for q in self._cost.quantities})
        except InputError as error:
            raise UnsupportedModelError(f"least_cost: {error}, at N = {servers:g}") from None

    def _solve_with(self, servers: int) -> tuple[dict[str, Any], str]:
        """Solve the queue, and return its quantities, cost and method, and any warning."""
        queue = replace(self._queue, servers=servers)

        def by(method: Callable[..., Any], **options: Any) -> dict[str, Any]:
            answer = method(queue, **options)
            asked = {name: self._split(name, servers) for name in self._quantities}
            values = {name: measure(answer, at, own) for name, (own, at) in asked.items()}
            if method is not ms.exact:
                return values
            errors = {name: answer.error(*asked[name]) for name in asked}
            ranges = {
                name: Estimate(value, max(value - errors[name], 0.0), value + errors[name], 0.0)
                for name, value in values.items()
            }
            errors["cost"] = getattr(self._cost_of(servers, ranges.get), "half_width", None)
            return values | {f"{name}_absolute_error": error for name, error in errors.items()}

        values, method, warning = None, "exact", ""
        if prefers_exact(queue):
            values, warning = attempt(by, ms.exact)
        if values is None:  # one seed for all headcounts gives common random numbers
            method = "simulation"
            values, warning = attempt(by, ms.simulate, seed=self._seed, precision=_PRECISION)
        if values is None:
            raise UnsupportedModelError(warning)
        return values | {"cost": self._cost_of(servers, values.get), "method": method}, warning
