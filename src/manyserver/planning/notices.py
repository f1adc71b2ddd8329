"""Issues and collects warnings, and announces how long a slow computation will take."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

from manyserver.model import units
from manyserver.model.errors import UnreliableResultWarning

LOGGER = logging.getLogger("manyserver")
_LONG_SECONDS = 20
_Function = TypeVar("_Function", bound=Callable[..., Any])


def announce(work: str, seconds: float) -> None:
    """Log the expected run time if it is long. Python prints it unless logging is configured."""
    if seconds >= _LONG_SECONDS:
        minutes = round(seconds / units.MINUTE)
        duration = f"{minutes} min" if minutes > 1 else f"{round(seconds, -1):.0f} s"
        LOGGER.warning("%s will take about %s", work, duration)


def warn(message: str) -> None:
    """Issue an ``UnreliableResultWarning``, for example about what was assumed or left out."""
    warnings.warn(message, UnreliableResultWarning, stacklevel=3)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Silence a block's warnings. Afterwards the list holds each ``UnreliableResultWarning``."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UnreliableResultWarning)
        yield texts
    texts += [str(w.message) for w in caught if w.category is UnreliableResultWarning]


def keeping_warnings(function: _Function) -> _Function:
    """Decorate a function so that its warnings, even if filtered, go into its result's notes."""

    @wraps(function)
    def wrapped(*arguments: Any, **keywords: Any) -> Any:
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", UnreliableResultWarning)
                result = function(*arguments, **keywords)
        finally:
            for warning in caught:
                warnings.warn(warning.message, stacklevel=2)
        notes = (str(w.message) for w in caught if w.category is UnreliableResultWarning)
        return replace(result, notes=tuple(dict.fromkeys([*result.notes, *notes])))

    return cast(_Function, wrapped)
