"""The methods that an experiment may name: what each answers, and what each cannot solve."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib import import_module
from typing import Any

import manyserver as ms
from manyserver.model.day import Day
from manyserver.model.errors import ManyserverError, UnsupportedModelError
from manyserver.model.queue import Queue

APPROXIMATIONS = ("limit", "corrected", "cosmetatos", "kimura", "fluid")
METHODS = ("exact", *APPROXIMATIONS, "simulation")
RESERVED_METHODS = tuple(name for name in METHODS if name != "fluid")
"""Stored configs may have a method of their own called fluid, which then takes its place."""
USUAL = ("exact", "limit", "simulation")

# The public function behind each quantity of the methods that are single formulas.
FORMULAS = {
    "corrected": {
        "delay_probability": "corrected_delay_probability",
        "mean_wait": "corrected_mean_wait",
    },
    "cosmetatos": {"mean_wait": "cosmetatos_mean_wait"},
    "kimura": {"mean_wait": "kimura_mean_wait"},
}
# Each has a ``require_solvable`` in ``solve``, and one for a day in ``day.solve``.
_PACKAGES = {"exact": "manyserver.exact_methods", "limit": "manyserver.limits"}


class UnsupportedReasons(dict[str, str]):
    """By method, why it cannot solve all of one model's systems; empty if it can."""

    def __init__(
        self, systems: Sequence[Queue | Day], named: Sequence[str], own: Sequence[str]
    ) -> None:
        """``named`` are the config's methods, and ``own`` its approximations."""
        # Simulation leaves a note at any point that it cannot reach.
        super().__init__(dict.fromkeys([*own, "simulation"], ""))
        self._systems, self._named = systems, named

    @property
    def reference(self) -> str:
        """The method that gives this model's true values."""
        return "simulation" if self["exact"] else "exact"

    @property
    def is_fitted(self) -> bool:
        """Whether exact has to fit the model's distributions, and so may yet refuse a point."""
        from manyserver.exact_methods.solve import is_by_expansion

        queues = [system for system in self._systems if isinstance(system, Queue)]
        return not self["exact"] and any(map(is_by_expansion, queues))

    def __missing__(self, method: str) -> str:
        if method in (*FORMULAS, "fluid"):  # where it fails at only some points, it leaves notes
            largest_first = reversed(self._systems)
            reasons = (_reason(partial(_formula, method), system) for system in largest_first)
            first = next(reasons)
            self[method] = first if first and all(reasons) else ""
        else:
            reasons = (_reason(partial(self._require, method), system) for system in self._systems)
            self[method] = next(filter(None, reasons), "")
        return self[method]

    def _require(self, method: str, system: Queue | Day) -> None:
        name = "day.solve" if isinstance(system, Day) else "solve"
        module = import_module(f"{_PACKAGES[method]}.{name}")
        module.require_solvable(system)
        by_default = method == "exact" and method not in self._named and isinstance(system, Queue)
        if by_default and not module.prefers_exact(system):
            raise UnsupportedModelError(
                f"{system.notation} is much cheaper to simulate; name exact under methods to insist"
            )


def _formula(method: str, system: Queue | Day) -> object:
    if isinstance(system, Day):
        raise UnsupportedModelError(f"{method} is for a steady state, and not for a day")
    return getattr(ms, FORMULAS[method]["mean_wait"] if method in FORMULAS else method)(system)


def _reason(attempt: Callable[[Any], object], system: Queue | Day) -> str:
    try:
        attempt(system)
    except ManyserverError as error:
        return str(error)
    return ""


def require_target(queue: Queue, bounds: Mapping[str, Any], *, has_cost: bool) -> None:
    """Refuse a target that says nothing about this kind of queue."""
    from manyserver.planning.steady.staffing import require_possible_load, require_sensible
    from manyserver.planning.targets import Targets

    require_possible_load(queue.offered_load)
    require_sensible(queue, Targets.of(**bounds), searching=bool(bounds) or not has_cost)
