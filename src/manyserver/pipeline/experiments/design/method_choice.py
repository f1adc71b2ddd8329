"""Decides which methods are applied to each of an experiment's models."""

from collections import defaultdict
from typing import Any

from manyserver.model.day import Day
from manyserver.model.queue import Queue
from manyserver.pipeline.experiments.design.formula_scope import FormulaScope
from manyserver.pipeline.experiments.design.settings import ExperimentSettings
from manyserver.pipeline.experiments.formulas import REFERENCE
from manyserver.pipeline.experiments.grid import Grid
from manyserver.pipeline.experiments.quantity_names import is_quantity
from manyserver.pipeline.experiments.solvers import APPROXIMATIONS, USUAL, UnsupportedReasons
from manyserver.settings.fields import problem


class MethodChoice:
    """The methods for each model. A model or a named method with no match is a config error.

    ``from_rows`` means that the grid comes only from published rows. With a target, none is chosen.
    """

    def __init__(
        self, experiment: ExperimentSettings, grid: Grid, scope: FormulaScope, *, from_rows: bool
    ) -> None:
        self._experiment, self._grid, self._from_rows = experiment, grid, from_rows
        self._named = experiment.methods or []
        self._printed_method = experiment.published.method if experiment.published else None
        self._own = list(experiment.approximations or ())
        self._plugins = list(scope.plugins)
        self._called = {
            method: key
            for key, pairs in scope.lookups.items()
            for method, name in pairs
            if is_quantity(name) and (method != REFERENCE or key[0] == "checks")
        }
        """The methods that formulas look up, each with the key of one such formula."""
        self._several_sizes = len({point.servers for point in grid.points}) > 1
        self.wanted = [*(self._named or USUAL), *self._called, self._printed_method, *self._plugins]
        """The methods that are requested, as opposed to needed only for the error analysis."""
        self.shown: dict[str, list[int]] = {}
        """For each method in ``table.csv``, the indices of the models that it solves."""
        self.computed: dict[str, list[int]] = {}
        """Like ``shown``, plus what only the error analysis or the checks need."""
        self.left_out: list[dict[str, Any]] = []
        """A note for each model that a named or default method does not solve."""
        self.needs_fallback: list[int] = []
        """The models that are simulated only at points where ``exact`` turns out to fail."""
        if not experiment.target:
            self._choose()

    def _choose(self) -> None:
        systems: dict[int, list[Queue | Day]] = defaultdict(list)
        for point in self._grid.points:
            systems[point.model].append(self._grid.system(point))
        named, own_methods = [*self._named, *self._called], [*self._own, *self._plugins]
        reasons, shown, computed = {}, {}, {}
        for model, queues in systems.items():
            reasons[model] = own = UnsupportedReasons(queues, named, own_methods)
            shown[model] = self._possible(own)
            computed[model] = {*shown[model], *self._to_compare_with(shown[model], own)}
            matters = "exact" in shown[model] or self._experiment.published or self._called
            if matters and own.is_fitted and "simulation" not in computed[model]:
                self.needs_fallback.append(model)
        in_order = dict.fromkeys(["exact", *APPROXIMATIONS, *own_methods, "simulation"])
        for method in in_order:
            if models := [model for model in systems if method in shown[model]]:
                self.shown[method] = models
            if models := [model for model in systems if method in computed[model]]:
                self.computed[method] = models
        for method, key in (self._called | dict.fromkeys(self._named, ("methods",))).items():
            if method not in (*(self.shown if method in self._named else self.computed), REFERENCE):
                reason = next(iter(reasons.values()))[method]
                raise problem(key, f"remove {method}, which cannot solve this: {reason}")
        self.left_out = [
            self._grid.models[model].columns
            | {"method": method, "kind": "note", "text": own[method]}
            for method in in_order
            for model, own in reasons.items()
            if method in self._wanted(own) and own[method]
        ]

    def _wanted(self, reasons: UnsupportedReasons) -> list[str]:
        if self._named:
            return self._named
        is_chosen = self._printed_method or self._experiment.reference
        if self._from_rows and not is_chosen and reasons.is_fitted:
            return ["exact", "simulation", *self._own]  # each checks the other
        if self._from_rows:
            return [self._printed_method or self._reference(reasons), *self._own]
        return [*USUAL, *self._own]

    def _reference(self, reasons: UnsupportedReasons) -> str:
        return self._experiment.reference or reasons.reference

    def _possible(self, reasons: UnsupportedReasons) -> list[str]:
        """Return the requested methods that can solve a model, or raise if there is none."""
        wanted = self._wanted(reasons)
        if methods := [method for method in wanted if not reasons[method]]:
            return methods
        reason = reasons[wanted[0]]
        key = "methods" if self._named else "published"  # a default method always applies
        if len(self._grid.models) > 1:
            raise problem(key, f"add a method that solves every model: {reason}")
        raise problem(key, f"remove {wanted[0]}, which cannot solve this: {reason}")

    def _to_compare_with(self, shown: list[str], reasons: UnsupportedReasons) -> set[str]:
        """Return the methods that the error analysis and the checks need for one model."""
        needed = {method for method in self._called if method != REFERENCE and not reasons[method]}
        # With several sizes, fit the limit's convergence rate, unless the user has another aim.
        has_other_aim = self._from_rows or self._own or self._plugins
        if self._several_sizes and not has_other_aim and not reasons["limit"]:
            needed.add("limit")
        reference = self._reference(reasons)
        if self._experiment.reference or REFERENCE in self._called:
            if reason := reasons[reference]:
                raise problem("reference", f"{reference} cannot solve this: {reason}")
            needed.add(reference)
        elif {*shown, *needed} - {"exact", "simulation"} and reference == "exact":
            needed.add("exact")
        if self._experiment.published:
            method = self._printed_method or reference
            if reason := reasons[method]:
                raise problem("published", f"its numbers cannot be checked: {reason}")
            needed.add(method)
        return needed
