"""The top-level config model, and the merging of several files into one validated config."""

import os
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError, create_model, field_validator

from manyserver.model.errors import InputError, suggestion
from manyserver.pipeline.config.messages import explain, located
from manyserver.pipeline.config.reading import Document, read_document
from manyserver.pipeline.experiments.design.experiment import Experiment
from manyserver.pipeline.experiments.design.settings import RunLength
from manyserver.pipeline.experiments.distribution_grids import is_file_name
from manyserver.pipeline.experiments.grid import LOADS
from manyserver.pipeline.jobs import sources
from manyserver.settings.fields import DEFAULT_SEED, Numeric, Section, problem
from manyserver.studies.framework.catalog import studies

FORMAT = 1
MAX_EXPERIMENTS = 200
MAX_TOTAL_SHARDS = 3000
"""Each shard is a job, and Snakemake plans only a few hundred jobs per second."""
# The environment variables through which ``manyserver reproduce`` passes options to the Snakefile.
OVERLAY = "MANYSERVER_CONFIG"
ONLY = "MANYSERVER_ONLY"

_SAFE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,59}")
# The keys of a group exclude one another, so an overlay that sets one of them removes the others.
_ALTERNATIVES = ({*LOADS, "day"}, {"servers", "target"}, {"customers", "precision"})
# The keys of a study or an experiment are two levels down, as in experiments.mine.servers.
_ENTRY_DEPTH = 2
_YES_OR_NO = TypeAdapter(bool)

if TYPE_CHECKING:
    Studies = Section
else:
    Studies = create_model(
        "Studies",
        __base__=Section,
        **{
            name: (study.settings | None, Field(default={}, description=study.citation))
            for name, study in studies().items()
        },
    )


class Style(Section):
    """The style of all figures, including those of the studies."""

    width: Annotated[float, Field(ge=2.5, le=20), Numeric] | None = None
    """The figure width in inches, such as 3.4. Panels that do not fit side by side are stacked."""
    font_size: Annotated[float, Field(ge=5, le=24), Numeric] = 10.5
    """The font size in points."""
    monochrome: bool = False
    """Whether to draw in black and greys."""


class Config(Section):
    """Everything that a run depends on."""

    format: Annotated[int, Field(ge=1), Numeric] = FORMAT
    """The version of this file's format."""
    standalone: bool = False
    """Whether this file replaces all earlier config files, instead of being merged into them. This
    is true in the config that a run records."""
    seed: Annotated[int, Field(ge=0, lt=2**63), Numeric] = DEFAULT_SEED
    """The master seed. Each simulation derives its seed from this and from its own name."""
    style: Style = Style()
    """The style of all figures: `width` in inches, `font_size` in points, and `monochrome`."""
    studies: Studies = Field(default={})  # type: ignore[assignment]
    """The parameter grids of the reproduced papers. `name: null` switches a study off."""
    experiments: dict[str, Experiment | None] = Field(default={}, max_length=MAX_EXPERIMENTS)
    """Your own experiments, by name. `name: null` switches one off."""

    @field_validator("format")
    @classmethod
    def _readable(cls, version: int) -> int:
        if version > FORMAT:
            raise ValueError(f"this release reads formats up to {FORMAT}; upgrade manyserver")
        return version

    @field_validator("studies", mode="before")
    @classmethod
    def _no_studies(cls, section: Any) -> Any:
        return dict.fromkeys(studies()) if section is None else section

    @field_validator("experiments", mode="before")
    @classmethod
    def _safe_names(cls, section: Any) -> Any:
        taken = set(studies())
        for name in map(str, section if isinstance(section, dict) else ()):
            if not _SAFE_NAME.fullmatch(name):
                raise problem(
                    name,
                    "the name becomes a folder, so use up to 60 of a-z, A-Z, 0-9, _ and -, "
                    "starting with a letter or digit; other text can go in title",
                )
            if name.lower() in taken:  # some file systems are case-insensitive
                raise problem(name, "a study or another experiment has this name; choose another")
            taken.add(name.lower())
        return {} if section is None else section

    @field_validator("experiments", mode="before")
    @classmethod
    def _few_enough_jobs(cls, section: Any) -> Any:
        """Limit the total number of shards. This runs before the slower checks of the grids."""
        shards = 0
        for name, entry in section.items() if isinstance(section, dict) else ():
            with suppress(ValidationError, TypeError):  # full validation reports this later
                length = {key: entry[key] for key in RunLength.model_fields if key in entry}
                shards += RunLength.model_validate(length).shard_count
            if shards > MAX_TOTAL_SHARDS:
                raise problem(
                    str(name),
                    f"the experiments up to this one make {shards:,} simulation jobs, over the "
                    f"limit of {MAX_TOTAL_SHARDS:,}; give fewer shards, or split the config",
                )
        return section

    def active_studies(self) -> dict[str, Section]:
        return {name: section for name, section in self.studies if section is not None}

    def active_experiments(self) -> dict[str, Experiment]:
        return {name: item for name, item in self.experiments.items() if item is not None}


def _merged(base: Any, overlay: Any, depth: int = 0) -> Any:
    """Merge mappings key by key. Within a study or an experiment, null restores the default."""
    if not isinstance(overlay, dict):
        return overlay
    # A new distribution takes different parameters, so it inherits none.
    merged = dict(base) if isinstance(base, dict) and "distribution" not in overlay else {}
    if depth == _ENTRY_DEPTH:
        for group in _ALTERNATIVES:
            if any(overlay.get(key) is not None for key in group):
                merged = {key: value for key, value in merged.items() if key not in group}
    for key, value in overlay.items():
        if value is None and depth >= _ENTRY_DEPTH:
            merged.pop(key, None)
        else:
            merged[key] = _merged(merged.get(key), value, depth + 1)
    return merged


def resolve(documents: Sequence[Document]) -> Config:
    """Merge the documents, with later ones taking precedence, and validate the result."""
    content: Any = {}
    for document in documents:
        given = with_file_names(document.content, partial(_absolute_path, document.folder))
        content = _merged({} if _pop_standalone(given) else content, given)
    try:
        config = Config.model_validate(content)
    except ValidationError as error:
        raise InputError(explain(error.errors()[0], Config, documents)) from None
    for name, experiment in config.active_experiments().items():
        for key, message in experiment.warnings():
            warnings.warn(located(("experiments", name, key), message, documents), stacklevel=2)
    return config


def _pop_standalone(content: dict[str, Any]) -> bool:
    """Remove and return ``standalone``, which describes one file and not the whole run."""
    try:
        standalone = _YES_OR_NO.validate_python(content.get("standalone", False))
    except ValidationError:  # leave it in, so that validation reports it with its line
        return False
    content.pop("standalone", None)
    return standalone


def _absolute_path(folder: Path, name: str) -> str:
    """Resolve a file name relative to the config that gives it, not the working directory."""
    return os.path.abspath(folder / os.path.expanduser(name))  # noqa: PTH100, PTH111


def with_file_names(value: Any, renamed: Callable[[str], str], path: tuple[str, ...] = ()) -> Any:
    """Copy a config's content, applying ``renamed`` to each file name in it."""
    if isinstance(value, dict):
        return {key: with_file_names(item, renamed, (*path, key)) for key, item in value.items()}
    if isinstance(value, list):
        return [with_file_names(item, renamed, path) for item in value]
    return renamed(value) if _may_name_a_file(path) and is_file_name(value) else value


def _may_name_a_file(path: tuple[str, ...]) -> bool:
    match path[_ENTRY_DEPTH:]:
        case (_, "samples" | "file") | ("published", "values"):
            return True
    return False


def read_config(
    directory: Path, overlays: Sequence[Path] = (), settings: Mapping[str, Any] | None = None
) -> Config:
    """Read the directory's config.yaml, or the shipped one, and apply overlays and settings."""
    own = directory / "config.yaml"
    paths = [own if own.exists() else sources.home() / "config.yaml", *overlays]
    if overlay := os.environ.get(OVERLAY):
        paths.append(Path(overlay))
    documents = [read_document(Path(path)) for path in paths]
    if settings:
        documents.append(Document.of("--config", settings))
    return resolve(documents)


def require_active(config: Config, only: str) -> str:
    """Return ``only``, after checking that it is empty or names an active study or experiment."""
    names = [*config.active_studies(), *config.active_experiments()]
    if not names:
        raise InputError("every study and experiment is switched off; leave one on in the config")
    if only and only not in names:
        raise InputError(
            f"--only {only}: the config has no such study or experiment switched on; "
            + suggestion(only, names)
        )
    return only
