"""What each key of the config means: the docstring below its field.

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
    """By the name of each field. A field without a docstring has its base's, or an empty one."""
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
    """Makes a JSON schema in which each key has its meaning as its description."""

    def model_schema(self, schema: Any) -> dict[str, Any]:
        described = super().model_schema(schema)
        section = schema["cls"]
        for name, description in descriptions(section).items():
            if description:
                key = section.model_fields[name].alias or name
                described["properties"][key]["description"] = description
        return described
