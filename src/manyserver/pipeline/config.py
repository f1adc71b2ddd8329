"""The config model, and how several files become one validated config."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field, ValidationError, create_model, field_validator
from pydantic_core import ErrorDetails

from manyserver.model.errors import InputError
from manyserver.pipeline.config_file import Document, KeyPath, dotted
from manyserver.pipeline.experiments.settings import LOADS, Experiment
from manyserver.studies.catalog import studies
from manyserver.studies.settings import DEFAULT_SEED, Numeric, Section, problem

FORMAT = 1
MAX_EXPERIMENTS = 200

_SAFE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,59}")
# An overlay that sets one key of a group takes the place of the others.
_ALTERNATIVES = (set(LOADS), {"customers", "precision"})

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


class Config(Section):
    """Everything that a run depends on."""

    format: Annotated[int, Field(ge=1), Numeric] = FORMAT
    """The version of this file's format."""
    seed: Annotated[int, Field(ge=0, lt=2**63), Numeric] = DEFAULT_SEED
    """Every random number follows from this seed and the name of what is being simulated."""
    studies: Studies = Field(default={})  # type: ignore[assignment]
    """The grids of the reproduced sources. `name: null` switches a study off."""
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
            if name.lower() in taken:  # some file systems do not tell A from a
                raise problem(name, "a study or another experiment has this name; choose another")
            taken.add(name.lower())
        return {} if section is None else section

    def active_studies(self) -> dict[str, Section]:
        return {name: section for name, section in self.studies if section is not None}

    def active_experiments(self) -> dict[str, Experiment]:
        return {name: item for name, item in self.experiments.items() if item is not None}


def _overlaid(base: Any, overlay: Any, depth: int = 0) -> Any:
    """Mappings merge key by key. Below a study or an experiment, null restores the default."""
    if not isinstance(overlay, dict):
        return overlay
    # Another distribution has other parameters.
    merged = dict(base) if isinstance(base, dict) and "distribution" not in overlay else {}
    if depth == 2:
        for group in _ALTERNATIVES:
            if any(overlay.get(key) is not None for key in group):
                merged = {key: value for key, value in merged.items() if key not in group}
    for key, value in overlay.items():
        if value is None and depth >= 2:
            merged.pop(key, None)
        else:
            merged[key] = _overlaid(merged.get(key), value, depth + 1)
    return merged


def resolve(documents: Sequence[Document]) -> Config:
    """Lay each document over the ones before it, and validate the result."""
    content: Any = {}
    for document in documents:
        content = _overlaid(content, document.content)
    try:
        return Config.model_validate(content)
    except ValidationError as error:
        raise InputError(_explain(error.errors()[0], documents)) from None


def _explain(error: ErrorDetails, documents: Sequence[Document]) -> str:
    path: KeyPath = error["loc"]
    if error["type"] == "below":
        path += (error["ctx"]["key"],)
    message = _wording(error)
    for length in range(len(path), 0, -1):
        for document in reversed(documents):
            if line := document.lines.get(path[:length]):
                return f"{document.name}, line {line}: {dotted(path)}: {message}"
            if not document.lines and path[0] in document.content:  # from a command line
                return f"{document.name}: {dotted(path)}: {message}"
    return f"{documents[-1].name}: {dotted(path)}: {message}"


def _wording(error: ErrorDetails) -> str:
    given = "nothing" if error["input"] is None else f"{error['input']!r:.40}"
    match error["type"]:
        case "below" | "value_error":
            return error["msg"].removeprefix("Value error, ")
        case "missing":
            return "missing; add it"
        case "too_short" if not error["input"]:
            return "the list is empty; give at least one value"
        case "too_long":
            return f"over the limit of {error['ctx']['max_length']:,} entries"
        case "model_type" | "dict_type":
            return f"expected keys and values indented below it, not {given}"
        case "int_from_float":
            return f"expected a whole number, not {given}"
    return f"{error['msg'].replace('Input should be', 'expected')}, not {given}"
