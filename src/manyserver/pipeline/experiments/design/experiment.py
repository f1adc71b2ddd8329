"""The fully validated form of one entry of the config's ``experiments``."""

from functools import cached_property

from manyserver.pipeline.experiments.design.design import Design
from manyserver.pipeline.experiments.design.settings import LIKELY_PERCENT, ExperimentSettings
from manyserver.pipeline.experiments.formulas import formula


class Experiment(ExperimentSettings):
    """An experiment runs every combination of its distributions, waiting rooms, servers and loads.
    Give the load in one of its four forms, or give time-varying arrivals under ``day``."""

    def check_together(self) -> None:
        super().check_together()
        self.design  # noqa: B018 (checks the grid and the methods)

    @cached_property
    def design(self) -> Design:
        return Design(self)

    def warnings(self) -> list[tuple[str, str]]:
        """Return (key, warning) for each value that is valid but probably not intended."""
        found = []
        loads = [point.load for point in self.design.grid.points]
        if self.utilization and (high := max(loads)) >= LIKELY_PERCENT:
            message = f"{high:g} is {high:g} times the servers' capacity; write {high:g}%"
            found.append(("utilization", f"{message} if that is meant"))
        if unused := sorted(self.design.unused):
            found.append(("published", f"these columns are not used: {', '.join(unused)}"))
        named = {name for text in self.formulas().values() for name in formula(text).plain_names}
        for plugin in self.design.scope.plugins.values():
            named.update(plugin.parameters)
        if unused_names := [name for name in self.parameters or () if name not in named]:
            found.append(("parameters", f"no formula names {', '.join(unused_names)}"))
        run = self.design.methods.computed
        if unused_names := [name for name in self.approximations or () if name not in run]:
            found.append(("methods", f"add {', '.join(unused_names)} here to have it computed"))
        return found
