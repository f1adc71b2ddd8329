"""Helpers for declaring config fields, with defaults written as a user would write them in YAML.

Validation converts each default to its field's type, which is why the helpers return ``Any``.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import Field

from manyserver.model.errors import ManyserverError
from manyserver.settings.fields import Key, problem


def as_typed(default: object, **constraints: Any) -> Any:
    """Declare a field whose default is written as in a config file, and validated like one."""
    return Field(default=default, **constraints)


def optional(example: str) -> Any:
    """Declare a field that may be left out. Error messages quote ``example`` as a valid value."""
    return Field(default=None, examples=[example])


def linear(start: float, stop: float, count: int) -> Any:
    """Return the config form of a range of ``count`` evenly spaced values."""
    return {"from": start, "to": stop, "count": count, "spacing": "linear"}


def named(distribution: str, **parameters: object) -> Any:
    """Return the config form of a distribution with these parameters."""
    return {"distribution": distribution, **parameters}


@contextmanager
def errors_at(key: Key | str) -> Iterator[None]:
    """Turn an error raised by the library into a config error at ``key``."""
    try:
        yield
    except ManyserverError as error:
        raise problem(key, str(error)) from None
