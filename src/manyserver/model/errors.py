"""The errors and the warning that the library raises."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class ManyserverError(ValueError):
    """A request that cannot be answered. The message says what to do instead."""


class InputError(ManyserverError):
    """A value, file or config that is malformed or out of range."""


class UnstableQueueError(ManyserverError):
    """The load reaches the capacity and nobody is turned away, so there is no steady state."""


class UnsupportedModelError(ManyserverError):
    """The model is valid, but lies outside what this method can solve accurately."""


class UnreliableResultWarning(UserWarning):
    """An answer was produced, but an assumption behind it does not hold well."""


@contextmanager
def quietly() -> Iterator[None]:
    """Suppress ``UnreliableResultWarning``, as a context manager or as a decorator."""
    with warnings.catch_warnings(action="ignore", category=UnreliableResultWarning):
        yield


def suggestion(word: object, known: Iterable[str], shown: Iterable[str] | None = None) -> str:
    """Advice on a misspelt word: the closest known one, or else a list of ``shown`` or of all."""
    choices = list(known)
    near = difflib.get_close_matches(str(word).lower(), choices, n=1)
    return f"did you mean {near[0]}?" if near else f"choose from {', '.join(shown or choices)}"
