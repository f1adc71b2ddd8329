"""Works out what an experiment computes: its grid, quantities, methods and published values."""

import math
from typing import Any

from manyserver.model.errors import InputError, ManyserverError
from manyserver.model.quantities import CONGESTION, QUANTITIES
from manyserver.pipeline.experiments import plugins, quantity_names, solvers
from manyserver.pipeline.experiments.design.formula_fields import reported_at
from manyserver.pipeline.experiments.design.formula_scope import FormulaScope
from manyserver.pipeline.experiments.design.grid_builder import GridBuilder
from manyserver.pipeline.experiments.design.layout_choice import choose_layout
from manyserver.pipeline.experiments.design.method_choice import MethodChoice
from manyserver.pipeline.experiments.design.published import Row
from manyserver.pipeline.experiments.design.row_matching import Matcher, load_column
from manyserver.pipeline.experiments.design.settings import LIKELY_PERCENT, ExperimentSettings
from manyserver.pipeline.experiments.formulas import (
    at_point,
    evaluate_argument,
    expanded,
    formula,
    point_names,
)
from manyserver.pipeline.experiments.grid import LOADS, GridPoint
from manyserver.settings.fields import problem

_MIN_SIZES = 3


class Design:
    """The plan of an experiment. The constructor raises a ``problem`` at any invalid key."""

    def __init__(self, experiment: ExperimentSettings) -> None:
        self._experiment = experiment
        self.scope = scope = FormulaScope(experiment)
        rows = list(experiment.published.rows()) if experiment.published else []
        self.load_key = self._load_key(rows)
        builder = GridBuilder(experiment, self.load_key)
        own_points = builder.own_points()
        matcher = Matcher(experiment, builder)
        matches = matcher.match(rows)
        self.unused = matcher.unused
        """The published table's unused text columns, such as remarks."""
        self.grid = builder.grid([*own_points, *(match.point for match in matches)])
        added_by = {match.point: match.row for match in matches if match.point not in own_points}
        for point in self.grid.points:
            self._require_valid(point, added_by.get(point))
        self.printed: list[dict[str, Any]] = [
            {
                "cell": match.row.where,
                "place": self.grid.cells(match.point)[0],
                "quantity": quantity,
                "printed": list(map(str, match.row.estimate(column))),
            }
            for match in matches
            for column, quantity in match.quantities.items()
        ]
        self.quantities = self._quantities()
        self.keys = self._keys()
        """The columns that identify a grid point."""
        cells = [row for point in self.grid.points for row in self.grid.cells(point)]
        self.counts = {key: len({row[key] for row in cells}) for key in self.keys}
        self.depends_on = self._dependencies()
        """Maps each key that a formula sets to the key that it varies with."""
        growing = {"load" if experiment.target else "servers", *self.depends_on}
        growing.add(self.depends_on.get("servers", ""))
        self.series = [key for key in self.keys if key not in growing]
        """The keys that stay fixed along a convergence series, as the system grows."""
        roles = {"by", "panels"} if experiment.plotted_against else {"x", "by", "panels"}
        requested = experiment.plot.model_dump(include=roles) if experiment.plot else {}
        self.layout = choose_layout(self.counts, self.load_key, requested, self.depends_on)
        self._try_formulas()
        self.methods = MethodChoice(experiment, self.grid, scope, from_rows=not own_points)
        if any(map(quantity_names.is_in_system, self.quantities)):
            self._require_number_in_system()

    def _load_key(self, rows: list[Row]) -> str:
        """Return the key that gives the load, in the experiment or else in its published rows."""
        experiment = self._experiment
        given = [key for key in LOADS if getattr(experiment, key) is not None]
        given += [key for row in rows if (key := load_column(experiment, row))]
        if not given and not experiment.day:
            forms = experiment.load_forms
            raise problem(forms[0], f"missing; give the load as one of {', '.join(forms)}")
        return given[0] if given else "offered_load"

    def _keys(self) -> list[str]:
        experiment = self._experiment
        sizes = [] if experiment.target else ["servers"]
        keys = ["start"] if experiment.day else [*sizes, "load"]
        if isinstance(experiment.waiting_room, str):
            keys.append("waiting_room")
        return [*keys, *self.grid.swept]

    def _dependencies(self) -> dict[str, str]:
        """Link each formula to the servers or the load if that varies, or else to a parameter."""
        experiment = self._experiment
        given = {
            "servers": experiment.servers,
            "load": getattr(experiment, self.load_key),
            "waiting_room": experiment.waiting_room,
        }
        texts = {key: text for key, text in given.items() if isinstance(text, str)}
        named = {name for text in texts.values() for name in formula(text).names}
        parameters = sorted(named & set(self.keys), key=lambda key: (-self.counts[key], key))
        free = [key for key in self.keys if key not in texts]
        varying = [key for key in ("servers", "load") if key in free and self.counts[key] > 1]
        drivers = [*varying, *parameters, *free]
        return dict.fromkeys(texts, drivers[0]) if drivers else {}

    def _try_formulas(self) -> None:
        """Evaluate the jobs' formulas at every point, as far as is possible without results."""
        experiment = self._experiment
        later = ("approximations", "plot", "target", "derived", "checks")
        formulas = {
            key: expanded(text, experiment.definitions)
            for key, text in experiment.formulas().items()
            if key[0] in later
        }
        variable = [name for name in self.quantities if "(" in name and formula(name).plain_names]
        formulas |= {("quantities", name): formula(name) for name in variable}
        sizes = self.counts.get("load" if experiment.target else "servers", 0)
        for point in self.grid.points if formulas else ():
            model = self.grid.models[point.model]
            for cells in self.grid.cells(point):
                names = self.grid.names(point, cells)
                if experiment.target:  # try a typical number of servers
                    load = names["R"]
                    names |= point_names(math.ceil(load + math.sqrt(load)), load)
                for key, parsed in formulas.items():
                    with reported_at(key, parsed.values_used(names, "t", "N", "R") | model.columns):
                        if key[2:] == ("rate",) and sizes < _MIN_SIZES:
                            raise InputError("an exponent needs three sizes or more")
                        if key[0] == "approximations" and not parsed.lookups:
                            plugins.require_valid_value(str(key[2]), parsed(names))
                        parsed.try_evaluate(names)
                        for quantity in parsed.quantities:
                            evaluate_argument(quantity, names)
        cost = formulas.get(("target", "least_cost"))
        if cost and not {"N", "beta", "rho", "utilization"} & set(cost.plain_names):
            fault = "servers cost nothing here, so more are always better; add N times their cost"
            raise problem(("target", "least_cost"), fault)

    def _require_number_in_system(self) -> None:
        methods = self.methods.shown if self._experiment.in_system else self.methods.computed
        models = methods.get("exact", [])
        if self._experiment.target:
            models = list(range(len(self.grid.models)))
        poisson = (self.grid.models[i].arrivals.distribution == "exponential" for i in models)
        own = [*self.scope.plugins, *(self._experiment.approximations or ())]
        others = methods.keys() & {"limit", *own}
        if self._experiment.day or not (others or any(poisson)):
            fault = "only limit gives this, and exact for Poisson arrivals, in a steady state"
            raise problem("in_system", f"{fault}; name one under methods, or leave it out")

    def _require_valid(self, point: GridPoint, row: Row | None) -> None:
        """Check a point's stability and target. ``row`` is the published row that added it."""
        experiment, where = self._experiment, at_point(self.grid.models[point.model].parameters)
        try:
            system = self.grid.system(point)
            if experiment.target:
                queue, has_cost = self.grid.queue(point), bool(experiment.target.least_cost)
                solvers.require_target(queue, experiment.target.bounds, has_cost=has_cost)
            elif experiment.day:
                system.require_stable()
        except ManyserverError as error:
            key = "target" if experiment.target else "day" if experiment.day else self.load_key
            raise problem(key, f"{error}{where}") from None
        if experiment.target or system.is_stable:
            return
        advice = "lower the load, or add a waiting_room or a patience"
        if self.load_key == "utilization" and LIKELY_PERCENT <= point.load < 100:
            advice = f"write {point.load:g}% or {point.load / 100:g} if that is meant"
        fault = f"{point.load:g} overloads {point.servers} servers{where}"
        make_error = row.problem if row else problem
        key = "servers" if isinstance(experiment.servers, str) else self.load_key
        raise make_error(key, f"{fault}, so there is no steady state; {advice}")

    def _quantities(self) -> list[str]:
        experiment, models = self._experiment, self.grid.models
        kinds = [(point.waiting_room, models[point.model].patience) for point in self.grid.points]
        names = [
            name
            for name in CONGESTION
            if any(QUANTITIES[name].applies(waiting_room=k, patience=dist) for k, dist in kinds)
        ]
        names += ["utilization"] if experiment.target else ["mean_in_system", "utilization"]
        for family, key in quantity_names.FAMILIES.items():
            names += [quantity_names.name_of(family, at) for at in getattr(experiment, key) or ()]
        if experiment.target and (level := experiment.target.service_level):
            names.append(quantity_names.name_of("service_level", level[1]))
        more = {"published": [cell["quantity"] for cell in self.printed], "quantities": self.asked}
        for path, pairs in self.scope.lookups.items():
            more.setdefault(str(path[0]), []).extend(name for _, name in pairs)
        more = {key: list(filter(quantity_names.is_quantity, own)) for key, own in more.items()}
        if experiment.target and not experiment.target.least_cost:
            for key, quantities in more.items():
                if not set(quantities) <= set(names):
                    choices = ", ".join(["servers", *names])
                    raise problem(key, f"with a target, only these are available: {choices}")
        return list(dict.fromkeys([*names, *(name for own in more.values() for name in own)]))

    @property
    def asked(self) -> list[str]:
        """The quantities that the config lists explicitly or defines an approximation for."""
        approximations = (self._experiment.approximations or {}).values()
        return [*(self._experiment.quantities or ()), *(q for own in approximations for q in own)]
