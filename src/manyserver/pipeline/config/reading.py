"""Reads a config file into plain mappings, lists and strings. Nothing in it is evaluated.

Scalars stay text, and the config model gives them their types. YAML's implicit typing would make
``1e6`` a string, ``010`` eight and the title ``no`` false.
"""

import itertools
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from manyserver.files import BYTE_ORDER_MARKS
from manyserver.model.errors import InputError
from manyserver.settings.fields import Key

MAX_BYTES = 2 * 2**20
MAX_VALUES = 200_000
"""The limit on the number of values in a file, with every alias expanded."""
MAX_DEPTH = 20


_NULLS = ("", "~", "null", "Null", "NULL")


def dotted(path: Key) -> str:
    """Format a key's path for a message, as in ``experiments.bursty.servers[2]``."""
    parts = (f"[{part}]" if isinstance(part, int) else f".{part[:60]}" for part in path)
    return "".join(parts).removeprefix(".")


@dataclass
class Document:
    """The content of a config file, with the line number of each key."""

    name: str
    content: dict[str, Any] = field(default_factory=dict)
    lines: dict[Key, int] = field(default_factory=dict)
    folder: Path = field(default_factory=Path)
    """The folder that file names in the config are relative to."""

    @classmethod
    def of(cls, name: str, content: Mapping[str, Any]) -> "Document":
        """Wrap settings that Snakemake has parsed, converting their scalars back to text."""
        if not isinstance(content, Mapping):
            raise InputError(f"{name}: expected keys and values, such as seed: 1")
        return cls(name, _as_text(content))


def _as_text(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _as_text(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_as_text, value))
    return None if value is None else str(value)


def read_document(path: Path) -> Document:
    """Read YAML or JSON, in UTF-8 or UTF-16, with or without a byte-order mark."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the config {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path.name} is over the limit of {MAX_BYTES >> 20} MiB for a config")
    text = _decode(data, path.name).replace("\N{NO-BREAK SPACE}", " ")  # pasted from a web page
    document = Document(path.name, folder=path.parent)
    # The event parser builds no objects and does not recurse, whatever the file holds.
    events = yaml.parse(text, Loader=getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    try:
        _Builder(document, events).build()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"{path.name}, line {line}: not valid YAML ({error.problem}). Indent with spaces, "
            "close every bracket, and quote text that holds a colon"
        ) from None
    except yaml.YAMLError:
        raise InputError(f"{path.name} holds control characters; save it as plain text") from None
    return document


def _decode(data: bytes, name: str) -> str:
    marked = (code for mark, code in BYTE_ORDER_MARKS.items() if data.startswith(mark))
    encoding = next(marked, "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in data[:2]:  # UTF-16 without a byte-order mark
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{name}, line {line}: not UTF-8 text; save the file as UTF-8") from None


class _Builder:
    """Builds a document from YAML parser events, and enforces the limits on size and depth."""

    def __init__(self, document: Document, events: Iterator[yaml.Event]) -> None:
        self.document = document
        self.events = events
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = 0

    def build(self) -> None:
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                content = self.node(event, ())
                if content is not None and self.document.content:
                    raise self.error(event, (), "a second document; remove the --- above it")
                if not isinstance(content, dict | None):
                    raise self.error(event, (), "expected keys and values, such as seed: 1")
                self.document.content |= content or {}

    def error(self, event: Any, path: Key, message: str) -> InputError:
        location = f"{self.document.name}, line {event.start_mark.line + 1}"
        return InputError(": ".join(filter(None, [location, dotted(path), message])))

    def node(self, event: Any, path: Key) -> Any:
        before = self.values
        value: Any
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(event, path, f"no &{event.anchor} is complete before this alias")
            value, size = self.anchors[event.anchor]
            self.count(size, event, path)
            return value
        self.count(1, event, path)
        if event.tag:
            raise self.error(event, path, "YAML tags (!) are not read; write the plain value")
        if len(path) > MAX_DEPTH:
            raise self.error(event, path[:3], f"nested more than {MAX_DEPTH} levels deep")
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            items = [(item, self.node(item, (*path, i))) for i, item in enumerate(self.children())]
            self.warn_of_commas([item for item, _ in items], path)
            value = [content for _, content in items]
        else:
            value = self.mapping(path)
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before
        return value

    def warn_of_commas(self, items: list[Any], path: Key) -> None:
        """Warn if a comma seems to belong to a number, as in [100, 2,500] or [0,5, 1]."""
        pairs = list(itertools.pairwise(items))
        unspaced = [(a, b) for a, b in pairs if b.start_mark.index == a.end_mark.index + 1]
        others_are_spaced = len(unspaced) < len(pairs)
        for first, second in unspaced:
            text = f"{getattr(first, 'value', '')},{getattr(second, 'value', '')}"
            has_leading_zero = re.search(r",0\d", text)
            if re.fullmatch(r"\d+,\d+", text) and (others_are_spaced or has_leading_zero):
                marks_thousands = re.fullmatch(r"[1-9]\d*,\d{3}", text)
                meant = text.replace(",", "" if marks_thousands else ".")
                message = f"{text} is read as two numbers; write {meant}, or put a space between"
                warnings.warn(str(self.error(first, path, message)), stacklevel=2)
                return

    def count(self, values: int, event: Any, path: Key) -> None:
        self.values += values
        if self.values > MAX_VALUES:
            raise self.error(event, path, f"over the limit of {MAX_VALUES:,} values, with aliases")

    def children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def mapping(self, path: Key) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for event in self.children():
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error(event, path, "a key must be a plain word")
            here = (*path, event.value)
            if event.value in own:
                first = self.document.lines[here]
                raise self.error(event, here, f"given twice, first on line {first}; keep one")
            self.document.lines[here] = event.start_mark.line + 1 if event.start_mark else 1
            own[event.value] = self.node(next(self.events), here)
            if event.value == "<<":
                own["<<"] = own["<<"] if isinstance(own["<<"], list) else [own["<<"]]
                if not all(isinstance(other, dict) for other in own["<<"]):
                    raise self.error(event, path, "<< takes the alias of a mapping")
        inherited = [item for other in reversed(own.pop("<<", [])) for item in other.items()]
        return dict(inherited) | own
