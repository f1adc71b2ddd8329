"""Checks the names in an experiment's formulas, and finds the results and plugins that they use."""

from manyserver.model.errors import suggestion
from manyserver.pipeline.experiments import plugins
from manyserver.pipeline.experiments.design.formula_fields import reported_at, require_method_names
from manyserver.pipeline.experiments.design.settings import ExperimentSettings
from manyserver.pipeline.experiments.formulas import (
    MODEL_NAMES,
    NAMES,
    REFERENCE,
    expanded,
    formula,
)
from manyserver.pipeline.experiments.grid import DISTRIBUTION_KEYS
from manyserver.pipeline.experiments.quantity_names import EXAMPLES, is_quantity
from manyserver.pipeline.experiments.solvers import METHODS
from manyserver.settings.fields import Key, problem

_WITH_QUANTITIES = ("derived", "plot", "checks", "quantities", "target")


class FormulaScope:
    """The names that formulas may use. The constructor raises a ``problem`` at any invalid one."""

    def __init__(self, experiment: ExperimentSettings) -> None:
        self._experiment = experiment
        own, self._derived = experiment.approximations or {}, list(experiment.derived or ())
        self._methods = [*METHODS, *own, *plugins.registered()]
        if experiment.target:
            simpler_rule = "row_by_row" if experiment.day else "square_root"
            self._methods = [*experiment.references, simpler_rule]
        named = self._named_methods()
        for name in set(self._derived) & {*(experiment.parameters or ())}:
            raise problem(("derived", name), "a parameter has this name; choose another")
        asked: dict[Key, str] = {("approximations", m, q): q for m in own for q in own[m]}
        asked |= {("quantities", i): name for i, name in enumerate(experiment.quantities or ())}
        for key, name in asked.items():
            if not is_quantity(name) and name not in self._derived:
                advice = suggestion(name, [*self._derived, *EXAMPLES])
                raise problem(key, f"unknown quantity {name[:40]!r}; {advice}")
        formulas = experiment.formulas()
        for key, text in formulas.items():
            self._require_names(key, text)
        self.lookups: dict[Key, list[tuple[str, str]]] = {}
        """For each formula, the (method, name) of every result that it needs."""
        for key, text in formulas.items():
            with reported_at(key):
                self.lookups[key] = expanded(text, experiment.definitions, REFERENCE).lookups
        named += [method for pairs in self.lookups.values() for method, _ in pairs]
        self.plugins = {name: one for name, one in plugins.registered().items() if name in named}
        """The plugin methods that the experiment uses."""
        self._check_plugins()

    def _named_methods(self) -> list[str]:
        experiment = self._experiment
        listed = enumerate(experiment.methods or ())
        named: dict[Key, str | None] = {("methods", position): name for position, name in listed}
        named["reference",] = experiment.reference or None
        named["published", "method"] = getattr(experiment.published, "method", None) or None
        for key, name in named.items():
            if name is not None and name not in self._methods:
                advice = suggestion(name, self._methods)
                advice += "" if advice.endswith("?") else "; one in Python needs --plugin FILE"
                raise problem(key, f"unknown method {name[:40]!r}; {advice}")
        return list(filter(None, named.values()))

    def _require_names(self, key: Key, text: str) -> None:
        experiment = self._experiment
        names = [*NAMES, "t"] if experiment.day else list(NAMES)
        if key == ("day", "rate"):
            names = ["t", *MODEL_NAMES]
        elif key == ("day", "servers"):
            names = ["R", "t", "infinite_server_load", *MODEL_NAMES]
        is_exponent = key[0] == "checks" and key[2:] == ("exponent",)
        if is_exponent or (key[0] in DISTRIBUTION_KEYS and experiment.day):
            names = list(MODEL_NAMES)
        quantities = key[0] in _WITH_QUANTITIES and not is_exponent
        reads_methods = (quantities and key[0] != "target") or key[0] == "approximations"
        with reported_at(key):
            # The cost search sees one number of servers at a time, and no other method's results.
            read = expanded(text, experiment.derived or {}) if key[0] == "target" else None
            for one in filter(None, [formula(text), read]):
                one.require_names(
                    [*names, *(experiment.parameters or ())],
                    quantities=quantities,
                    derived=self._derived,
                    methods=[*self._methods, REFERENCE] if reads_methods else (),
                )

    def _check_plugins(self) -> None:
        offered = ["seed", *(self._experiment.parameters or ())]
        for name, plugin in self.plugins.items():
            with reported_at(("methods",), {"the plugin's method": name}):
                require_method_names([*(self._experiment.approximations or ()), name])
            for parameter, is_needed in plugin.parameters.items():
                if is_needed and parameter not in offered:
                    raise problem("parameters", f"the method {name} takes {parameter}; add it here")
