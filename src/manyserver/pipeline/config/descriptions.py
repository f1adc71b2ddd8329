"""Extracts the description of each config key from the docstring below its field.

Pydantic can collect these, but does so on import, which would slow every run and every job.
"""

import ast
import inspect
import textwrap
from itertools import pairwise
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema


def descriptions(section: type[BaseModel]) -> dict[str, str]:
    """Map each field's name to its docstring, or to the one that it inherits, or to ``""``."""
    written: dict[str, str] = {}
    for base in reversed(section.__mro__):
        if issubclass(base, BaseModel) and base is not BaseModel:
            written |= _docstrings(base)
    fields = section.model_fields
    return {name: field.description or written.get(name, "") for name, field in fields.items()}


def _docstrings(section: type[BaseModel]) -> dict[str, str]:
    try:
        source = inspect.getsource(section)
    except OSError:  # a class that is made at run time
        return {}
    (definition,) = ast.parse(textwrap.dedent(source)).body
    found = {}
    for statements in pairwise(ast.iter_child_nodes(definition)):
        match statements:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(ast.Constant(str(text))):
                found[name] = inspect.cleandoc(text)
    return found


class SchemaWithDescriptions(GenerateJsonSchema):
    """Generates a JSON schema that has the fields' docstrings as descriptions."""

    def model_schema(self, schema: Any) -> dict[str, Any]:
        described = super().model_schema(schema)
        section = schema["cls"]
        for name, description in descriptions(section).items():
            if description:
                key = section.model_fields[name].alias or name
                described["properties"][key]["description"] = description
        return described
