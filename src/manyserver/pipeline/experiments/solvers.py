"""The built-in methods of experiments, and the checks of which models each can solve."""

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
"""The names that users cannot redefine. Stored configs may define their own method ``fluid``."""
USUAL = ("exact", "limit", "simulation")

# For each closed-form approximation, the public function that computes each of its quantities.
FORMULAS = {
    "corrected": {
        "delay_probability": "corrected_delay_probability",
        "mean_wait": "corrected_mean_wait",
    },
    "cosmetatos": {"mean_wait": "cosmetatos_mean_wait"},
    "kimura": {"mean_wait": "kimura_mean_wait"},
}
# Each package has ``require_solvable`` in its module ``solve``, and for a day in ``day.solve``.
_PACKAGES = {"exact": "manyserver.exact_methods", "limit": "manyserver.limits"}


class UnsupportedReasons(dict[str, str]):
    """Maps each method to the reason that it cannot solve a model, or to ``""`` if it can."""

    def __init__(
        self, systems: Sequence[Queue | Day], named: Sequence[str], own: Sequence[str]
    ) -> None:
        """``named`` are the methods that the config asks for, and ``own`` the user-defined ones."""
        # Simulation is always attempted, and leaves a note at any point where it fails.
        super().__init__(dict.fromkeys([*own, "simulation"], ""))
        self._systems, self._named = systems, named

    @property
    def reference(self) -> str:
        """The method that gives this model's true values."""
        return "simulation" if self["exact"] else "exact"

    @property
    def is_fitted(self) -> bool:
        """Whether ``exact`` must fit the distributions, and so may still fail at some points."""
        from manyserver.exact_methods.solve import is_by_expansion

        queues = [system for system in self._systems if isinstance(system, Queue)]
        return not self["exact"] and any(map(is_by_expansion, queues))

    def __missing__(self, method: str) -> str:
        if method in (*FORMULAS, "fluid"):  # rejected only if every point fails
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
    """Raise if the load is impossible, or the target is meaningless for this kind of queue."""
    from manyserver.planning.steady.staffing import require_possible_load, require_sensible
    from manyserver.planning.targets import Targets

    require_possible_load(queue.offered_load)
    require_sensible(queue, Targets.of(**bounds), searching=bool(bounds) or not has_cost)
