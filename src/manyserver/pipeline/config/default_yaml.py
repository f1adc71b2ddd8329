"""Generates the ``studies`` block of the shipped ``config.yaml`` from the studies' defaults."""

import textwrap
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from manyserver.pipeline.config.descriptions import descriptions
from manyserver.settings.distribution import DistributionSpec
from manyserver.studies.framework.catalog import studies

_WIDTH = 100


def studies_block() -> str:
    """Return every default as YAML, in its source's form, under its docstring as a comment."""
    blocks = (
        "\n".join([*_comment(study.citation, 2), f"  {name}:", *_section(study.settings, {}, 4)])
        for name, study in studies().items()
    )
    return "studies:\n" + "\n\n".join(blocks) + "\n"


def _comment(text: str, depth: int) -> list[str]:
    margin = " " * depth + "# "
    text = " ".join(text.replace("``", "").split())
    return textwrap.wrap(text, _WIDTH, initial_indent=margin, subsequent_indent=margin)


def _section(model: type[BaseModel], given: dict[str, Any], depth: int) -> Iterator[str]:
    margin, described = " " * depth, descriptions(model)
    for key, field in model.model_fields.items():
        value = given.get(key, field.get_default(call_default_factory=True))
        if isinstance(value, BaseModel):
            value = value.model_dump(exclude_unset=True, by_alias=True)
        yield from _comment(described[key], depth)
        kind = field.annotation
        if isinstance(kind, type) and issubclass(kind, BaseModel) and kind is not DistributionSpec:
            yield f"{margin}{key}:"
            yield from _section(kind, value, depth + 2)
        elif len(line := f"{margin}{key}: {flow(value)}") <= _WIDTH or not isinstance(value, list):
            yield line
        else:
            yield f"{margin}{key}:"
            yield from (f"{margin}  - {flow(item)}" for item in value)


def flow(value: Any) -> str:
    """Format a value as one line of YAML, in flow style."""
    match value:
        case BaseModel():
            return flow(value.model_dump(exclude_unset=True, by_alias=True))
        case dict():
            return "{" + ", ".join(f"{key}: {flow(item)}" for key, item in value.items()) + "}"
        case list() | tuple():
            return f"[{', '.join(map(flow, value))}]"
        case None:
            return "null"
        case int() | float() if value >= 1e4 and float(short := f"{value:.0e}") == value:
            return short.replace("e+0", "e").replace("e+", "e")
        case float() if value.is_integer():
            return str(int(value))
    return str(value).replace("e-0", "e-")
