"""What sections of settings share: defaults as a user would type them, and small validators.

Validation turns each default into its field's type, which is why they are all ``Any`` here.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import Field

from manyserver.model.errors import ManyserverError
from manyserver.settings.fields import Key, problem


def as_typed(default: object, **constraints: Any) -> Any:
    """A field with this default."""
    return Field(default=default, **constraints)


def optional(example: str) -> Any:
    """A field that may be left out. Errors in it quote ``example`` as a valid value."""
    return Field(default=None, examples=[example])


def linear(start: float, stop: float, count: int) -> Any:
    """A range with equal differences."""
    return {"from": start, "to": stop, "count": count, "spacing": "linear"}


def named(distribution: str, **parameters: object) -> Any:
    """A distribution."""
    return {"distribution": distribution, **parameters}


@contextmanager
def blaming(key: Key | str) -> Iterator[None]:
    """Report a refusal by the library at ``key``."""
    try:
        yield
    except ManyserverError as error:
        raise problem(key, str(error)) from None
