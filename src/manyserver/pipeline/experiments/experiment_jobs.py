"""Defines the jobs of one experiment. Each gets only the settings that affect its results."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from manyserver.model.seeds import derive_seed
from manyserver.pipeline.experiments.design.experiment import Experiment
from manyserver.pipeline.experiments.design.settings import Plot
from manyserver.pipeline.experiments.formulas import RESERVED, expanded, formula
from manyserver.pipeline.experiments.grid import DISTRIBUTION_KEYS
from manyserver.pipeline.experiments.quantity_names import FAMILIES, canonical, without_in_system
from manyserver.pipeline.jobs.job_groups import JobGroup
from manyserver.pipeline.jobs.records import COPIES, Settings
from manyserver.studies.framework.study import FigureOrTable

_PACKAGE = "manyserver.pipeline.experiments.stages"
_MIN_CUSTOMERS_PER_MINUTE = 10**8
_LONGEST_OPEN_RUN = 10**9
"""The run length assumed for a job's time limit when the config does not give one."""
_SPARE_MINUTES = 10
_WITH_RESULTS = ("approximations", "derived", "plot", "checks")
_POINTS_FOR_A_CURVE = 4
"""With fewer quantiles or service levels, they are panels of the performance figure instead."""
_MAX_NAMES_IN_A_SENTENCE = 6

_BARS = "Bars are 95 % intervals."
_ERROR = "against the reference (by default the exact value, or else simulation)."
FIGURES_AND_TABLES = {
    "performance": (f"Performance by each method. {_BARS}", "table"),
    "staffing": ("The servers needed to meet the target, and by a simpler rule.", "staffing"),
    "plot": (f"The formulas of plot.y, by each method. {_BARS}", "table"),
    "in_system": (f"The distribution of the number in the system. {_BARS}", "table"),
    "tail": (f"The tail of the waiting time. {_BARS}", "table"),
    "quantiles": (f"Quantiles of the waiting time. {_BARS}", "table"),
    "service_levels": (f"The fraction of arrivals that start service by time t. {_BARS}", "table"),
    "convergence": (f"The size of each approximation’s relative error, {_ERROR}", "accuracy"),
    "accuracy": (f"Each approximation’s relative error, {_ERROR}", "accuracy"),
    "published": ("Printed minus computed, in tolerances. Beyond ±1, they differ.", "verdicts"),
    "summary": ("The results.", "precision"),
    "checks": ("Each check’s worst verdict, allowing for the errors of the values.", "checks"),
    "verdicts": ("The printed values and the computed ones.", "verdicts"),
}


def _described(name: str) -> FigureOrTable:
    caption, table = FIGURES_AND_TABLES[name]
    return FigureOrTable(name, caption, (table,))


class ExperimentJobs(JobGroup):
    """The jobs of one experiment: its methods, error analysis, checks and notebook."""

    def __init__(
        self, name: str, experiment: Experiment, seed: int, results: Path = Path("results")
    ) -> None:
        super().__init__(name, experiment.title or name, f"experiments/{name}")
        self._experiment, self._design = experiment, (design := experiment.design)
        self._copies_folder = results / COPIES
        self.copies: set[Path] = set()
        """The run's copies of input files. Jobs read these, as the originals may be edited."""
        self.shards, self.published = experiment.shard_count, experiment.published
        self._by_formula = {
            method: {name: text for name, text in texts.items() if not formula(text).lookups}
            for method, texts in (experiment.approximations or {}).items()
        }
        """The approximations' formulas that need no results. The analysis job does the rest."""
        jobs = [method for method in design.methods.computed if self._by_formula.get(method, True)]
        self.methods = ["staffing"] if experiment.target else jobs
        """The methods that get a job: the chosen ones, and any that they are compared with."""
        self.own_methods = [*self._by_formula, *design.scope.plugins]
        checking = {"verdicts": self.published, "checks": experiment.checks}
        optional = {"staffing": experiment.target, **checking}
        self.tables = [name for name, given in optional.items() if given]
        """The optional tables that this experiment writes."""
        in_all = (experiment.customers or _LONGEST_OPEN_RUN) * len(design.grid.points)
        self.minutes = _minutes(in_all / self.shards)
        """The time limit of one simulation job, for a cluster's scheduler."""
        seed = derive_seed(seed, "experiment", name)
        for method in self.methods:
            self._add_method(method, seed)

        keys: dict[str, Any] = {"derivation": self._derivation(), "load_key": design.load_key}
        models = design.grid.models
        shown = {
            method: [models[i].columns for i in own] for method, own in design.methods.shown.items()
        }
        notes = [*design.grid.notes, *design.methods.left_out]
        self._add(
            "errors",
            "analysis",
            **keys,
            shown=shown,
            left_out=list({repr(note): note for note in notes}.values()),
            swept=design.grid.swept,
            series=design.series,
            tabulated=experiment.tabulated,
        )
        if self.published:
            self.checking_minutes = _minutes(2 * self.published.budget * len(design.printed))
            self._add(
                "verdicts",
                "verdicts",
                **keys,
                **self.published.model_dump(include={"method", "tolerance", "budget"}),
                cells=design.printed,
                seed=seed,
            )
        if experiment.checks:
            checks = experiment.model_dump(include={"checks"})["checks"]
            self._add("check-verdicts", "conclusions", **keys, checks=checks, series=design.series)
        self.add_notebook(
            "experiment.ipynb",
            tuple(map(_described, self._figures())),
            tuple(map(_described, ["summary", *filter(checking.get, checking)])),
            f"experiments.{name}",
            model=self._in_words(),
            load_key=design.load_key,
            point_keys=design.keys,
            series=design.series,
            follows=design.depends_on,
            layout=design.layout,
            asked=[*design.asked, *(experiment.derived or ())],
            plotted=experiment.plotted,
            checks=bool(experiment.checks),
            axes=(experiment.plot or Plot()).model_dump(exclude={"y", "by", "panels"})
            | {"x": experiment.plotted_against},
            limit_uses_root_of_load=self._limit_uses_root_of_load(),
            target=experiment.target and experiment.target.model_dump(exclude_none=True),
            published=self.published
            and self.published.model_dump(include={"source", "on_mismatch"}),
        )

    def _add(self, job: str, module: str, files: tuple[Path, ...] = (), **arguments: Any) -> None:
        self.jobs[f"{self.name}/{job}"] = Settings(arguments, (f"{_PACKAGE}.{module}",), files)

    def _grid(self, models: Iterable[int], texts: Iterable[str]) -> dict[str, Any]:
        """Serialize the grid of these models, keeping only the parameters that ``texts`` use."""
        named = {name for text in texts for name in formula(text).plain_names}
        grid = self._design.grid.of_models(models, self._copies_folder, named)
        self.copies.update(grid.files)
        return grid.model_dump(exclude_none=True, by_alias=True)

    def _derivation(self) -> dict[str, Any]:
        experiment, design = self._experiment, self._design
        texts = [text for path, text in experiment.formulas().items() if path[0] in _WITH_RESULTS]
        return {
            "keys": design.keys,
            "definitions": experiment.definitions,
            "references": experiment.references,
            "grid": self._grid(range(len(design.grid.models)), [*texts, *design.quantities]),
        }

    def _limit_uses_root_of_load(self) -> bool:
        """Return whether a limit is evaluated at (N − R)/√R, and not at the β of the tables."""
        from manyserver.limits.steady_state import closed_form  # slow to load

        grid, models = self._design.grid, self._design.methods.computed.get("limit", ())
        points = [] if grid.is_day else [point for point in grid.points if point.model in models]
        lossy = [p for p in points if p.waiting_room is not None or grid.models[p.model].patience]
        return any(closed_form(grid.queue(point).simplified()) for point in lossy)

    def _add_method(self, method: str, seed: int) -> None:
        experiment, design = self._experiment, self._design
        models = design.methods.computed.get(method, range(len(design.grid.models)))
        quantities = design.quantities
        if method == "simulation" or method not in (*design.methods.wanted, "exact", "staffing"):
            quantities = without_in_system(quantities)
        add = partial(self._add, grid=self._grid(models, quantities))
        tabulate = partial(add, method, quantities=quantities)
        length = {"customers": experiment.customers, "precision": experiment.precision}
        if experiment.target:
            target = experiment.target.model_dump(exclude_none=True)
            if cost := target.get("least_cost"):
                target["least_cost"] = cost = expanded(cost, experiment.definitions).text
            grid = self._grid(models, [cost or "0", *quantities])
            tabulate("staffing", grid=grid, target=target, seed=seed)
        elif formulas := self._by_formula.get(method):
            grid = self._grid(models, formulas.values())
            add(method, "methods", grid=grid, method=method, formulas=formulas)
        elif plugin := design.scope.plugins.get(method):
            grid = self._grid(models, [*quantities, *plugin.parameters.keys() - RESERVED])
            tabulate("methods", plugin.files, grid=grid, method=method, seed=seed)
        elif method == "exact" and design.methods.needs_fallback:
            risky = [i for i, model in enumerate(models) if model in design.methods.needs_fallback]
            fallback = {"models": risky, "seed": seed, "length": length}
            tabulate("methods", method=method, fallback=fallback)
        elif method != "simulation":
            tabulate("methods", method=method)
        elif self.shards == 1:
            tabulate("methods", seed=seed, **length)
        else:
            tabulate("methods")
            add_shard = partial(add, seed=seed, customers=experiment.customers, shards=self.shards)
            for index in range(self.shards):
                add_shard(f"shard_{index}", "methods", shard=index)

    def _figures(self) -> Iterator[str]:
        design = self._design
        yield "performance"
        if self._experiment.target:
            yield "staffing"
        tabulated = list(filter(canonical, design.quantities))
        for family, key in FAMILIES.items():
            count = sum(name.startswith(f"{family}(") for name in tabulated)
            if family == "wait_tail" and count:
                yield "tail"
            elif key != "in_system" and count >= _POINTS_FOR_A_CURVE:
                yield key
        if self._experiment.in_system:
            yield "in_system"
        if self._experiment.plotted:
            yield "plot"
        computed = design.methods.computed
        references = self._experiment.references
        approximated = {i for name, own in computed.items() if name not in references for i in own}
        if approximated & {model for method in references for model in computed.get(method, ())}:
            yield "convergence" if design.counts.get("servers", 1) > 1 else "accuracy"
        if self.published:
            yield "published"

    def _in_words(self) -> str:
        models, words = self._design.grid.models, []
        subjects = ("Interarrival times are", "Service times are", "Patience is")
        for key, subject in zip(DISTRIBUTION_KEYS, subjects, strict=True):
            dists = [getattr(model, key) for model in models]
            dists = list({repr(dist): dist for dist in dists}.values())
            if dists == [None]:
                continue
            names = [dist.label if dist else "unlimited" for dist in dists]
            if key != "arrivals":  # whose mean is set by the load
                means = [f" with mean {dist.build().mean:g}" if dist else "" for dist in dists]
                if len(set(means)) == 1:
                    names[-1] += means[0]
                else:
                    names = [name + mean for name, mean in zip(names, means, strict=True)]
            words.append(f"{subject} {_join_with_or(names)}.")
        sizes = list(dict.fromkeys(model.waiting_room for model in models))
        if sizes != [None]:
            listed = _join_with_or(["unlimited" if size is None else str(size) for size in sizes])
            words.append(f"The size of the waiting room is {listed}.")
        for name, values in (self._experiment.parameters or {}).items():
            words.append(f"{name} is {_join_with_or([f'{value:g}' for value in values])}.")
        for path, text in self._experiment.formulas().items():
            if path[0] not in ("plot", "waiting_room", "checks", "quantities"):
                words.append(f"{'.'.join(map(str, path))} is {text}.")
        return " ".join(words)


def _minutes(customers: float) -> int:
    return _SPARE_MINUTES + math.ceil(customers / _MIN_CUSTOMERS_PER_MINUTE)


def _join_with_or(names: list[str]) -> str:
    if len(names) > _MAX_NAMES_IN_A_SENTENCE:
        return f"one of {len(names)}, from {names[0]} to {names[-1]}"
    return " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
