"""Formats a config error as one line: the file, line and key, what is wrong, and how to fix it."""

from collections.abc import Iterator, Sequence
from typing import Any, get_args

from pydantic import BaseModel
from pydantic_core import ErrorDetails

from manyserver.pipeline.config.default_yaml import flow
from manyserver.pipeline.config.reading import Document, dotted
from manyserver.settings.fields import Key


def explain(error: ErrorDetails, model: type[BaseModel], documents: Sequence[Document]) -> str:
    """Return the message for an error that ``model`` found when validating the documents."""
    path: Key = error["loc"]
    if error["type"] == "below":
        key = error["ctx"]["key"]
        path += key if isinstance(key, tuple) else (key,)
    message = _wording(error)
    # A "did you mean" suggestion is more useful than a general example.
    if _needs_example(error) and not message.endswith("?"):
        message += _example(path, model)
    return located(path, message, documents)


def _needs_example(error: ErrorDetails) -> bool:
    """Return whether to append an example. Checks across several keys give their own advice."""
    if error["type"] == "value_error":
        return not isinstance(error["input"], dict)
    return error["type"] not in ("below", "too_long")


def _example(path: Key, model: type[BaseModel]) -> str:
    """Quote the example or the default of the innermost key on the path that has one."""
    sections, example = [model], ""
    for key in path:
        fields = [section.model_fields[key] for section in sections if key in section.model_fields]
        for field in fields:
            if field.examples:
                example = f"; a form that works is {key}: {field.examples[0]}"
            elif not field.is_required() and field.default not in (None, {}):
                example = f"; a form that works is {key}: {flow(field.default)}"
            sections = list(_sections(field.annotation))
    return example


def _sections(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _sections(inner)


def located(path: Key, message: str, documents: Sequence[Document]) -> str:
    """Prefix the message with the last file and line that set the key, or its nearest parent."""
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
        case "tuple_type" | "list_type":
            return f"expected a list, not {given}"
        case "int_from_float":
            return f"expected a whole number, not {given}"
    return f"{error['msg'].replace('Input should be', 'expected')}, not {given}"
