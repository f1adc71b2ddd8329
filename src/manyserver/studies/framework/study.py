"""The description of a study. The workflow loads it at every start, so it must import quickly."""

from dataclasses import dataclass, replace
from functools import cached_property

from manyserver.model.seeds import derive_seed
from manyserver.settings.fields import Section
from manyserver.studies.framework.notes import read_notes
from manyserver.studies.framework.signatures import Step, read_steps


@dataclass(frozen=True)
class FigureOrTable:
    """A figure or a typeset table that the notebook makes from the tables in ``data``."""

    name: str
    caption: str
    """Plain text, with mathematics in Unicode."""
    data: tuple[str, ...] = ()
    """The names of those tables. The default is the one table with the same name as the figure."""
    keys: tuple[str, ...] = ()
    """The config sections to edit to change it. The default is those named like its tables."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "data", self.data or (self.name,))


@dataclass(frozen=True)
class Study:
    """The reproduction of one source.

    The defaults of ``settings`` are the published parameter grids. Claims are always checked on
    those, whatever the config says, so editing the config cannot change a verdict.
    """

    name: str
    chapter: int
    title: str
    citation: str
    settings: type[Section]
    figures: tuple[FigureOrTable, ...]
    typeset_tables: tuple[FigureOrTable, ...] = ()

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        """The study's steps, ordered so that each comes after those that make its inputs."""
        return read_steps(self.name, self.settings.model_fields)

    @cached_property
    def notes(self) -> dict[str, dict[str, str]]:
        """The notes of each kind, keyed by location in the source. Formulas are LaTeX."""
        return read_notes(self.name)

    @property
    def cited_as(self) -> str:
        """The authors and year, or the study's title if the citation does not give them."""
        authors, year, _ = self.citation.partition("), ")
        return authors + year[:1] if year else self.title

    @property
    def tables(self) -> tuple[str, ...]:
        return tuple(table for step in self.steps for table in step.tables)

    def with_keys(self, item: FigureOrTable) -> FigureOrTable:
        """Returns the figure or table with its default ``keys`` filled in."""
        sections = tuple(table for table in item.data if table in self.settings.model_fields)
        return replace(item, keys=item.keys or sections)

    def step_making(self, table: str) -> Step:
        return {name: step for step in self.steps for name in step.tables}[table]

    def step_seed(self, step: Step, seed: int) -> int | None:
        """Derives a step's seed from the config's ``seed``. Only simulation steps have one."""
        return derive_seed(seed, self.name, step.name) if step.stage == "simulate" else None

    def keys_behind(self, *tables: str) -> list[str]:
        """Lists the config sections that the tables depend on, directly or through others."""
        keys: set[str] = set()
        for step in map(self.step_making, tables):
            keys.update(step.keys, self.keys_behind(*step.inputs))
        return sorted(keys)
