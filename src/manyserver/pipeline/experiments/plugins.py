"""Loads user-defined methods from the Python files named by ``--plugin`` or the environment.

A config can choose among these methods, but can never cause a file to be imported.
"""

import inspect
import math
import os
import runpy
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from manyserver.model.errors import InputError, suggestion
from manyserver.model.estimates import Estimate
from manyserver.model.results import Answer
from manyserver.pipeline.experiments import quantity_names

VARIABLE = "MANYSERVER_PLUGIN"
"""The environment variable that lists the plugin files, separated as in PATH."""
_MARK = "is_manyserver_method"
_ROUNDING = 1e-9
Function = TypeVar("Function", bound=Callable[..., Any])


def method(function: Function) -> Function:
    """Register a function in a ``--plugin`` file as a method that experiments can use.

    Parameters
    ----------
    function
        Its first argument is the ``Queue`` or the ``Day``. It may also take ``seed`` and any of the
        experiment's ``parameters``, by name. It returns a result like that of ``exact``, or a dict
        with a float or an ``Estimate`` for each quantity. For a day, give a list with one value per
        period; for a quantity with an argument, such as ``wait_tail``, give a function. Raise
        ``UnsupportedModelError`` to skip a point.

    Returns
    -------
    callable
        The same function.

    Examples
    --------
    >>> import manyserver as ms
    >>> @ms.method
    ... def pooled(queue):
    ...     return {"mean_wait": queue.service.mean / (queue.servers - queue.offered_load)}
    >>> pooled(ms.Queue(10, ms.Exponential(1 / 8), ms.Exponential(1)))
    {'mean_wait': 0.5}
    """
    setattr(function, _MARK, True)
    return function


class Plugin(NamedTuple):
    """A user-defined method, with its file and the neighbouring modules that the file imports."""

    function: Callable[..., Any]
    files: tuple[Path, ...]

    @property
    def parameters(self) -> dict[str, bool]:
        """For each parameter after the queue, whether it is required."""
        _, *rest = inspect.signature(self.function).parameters.values()
        return {one.name: one.default is one.empty for one in rest}

    def answer(self, system: Any, offered: Mapping[str, Any]) -> Any:
        found = self.function(system, **{k: v for k, v in offered.items() if k in self.parameters})
        if isinstance(found, Answer):
            return found
        if not (isinstance(found, Mapping) and found):
            raise InputError(f"it returned {found!r:.40}, not an answer or a dict of quantities")
        for name, value in found.items():
            is_function = name in quantity_names.FAMILIES and callable(value)
            if not is_function and quantity_names.canonical(name) != name:
                advice = suggestion(name, quantity_names.EXAMPLES)
                raise InputError(f"it returned the unknown quantity {name!r:.40}; {advice}")
        return found


def require_valid_value(quantity: str, value: Any) -> None:
    """Raise if a user-defined method gave an impossible value or interval for this quantity."""
    number = value.value if isinstance(value, Estimate) else value
    if not isinstance(number, Real) or not math.isfinite(number):
        raise InputError(f"{quantity} is {value!r:.40}, and not a finite number or an Estimate")
    if number < 0 and quantity_names.is_quantity(quantity):
        raise InputError(f"{quantity} = {number:.6g} is negative (max(0, …) would cut it off)")
    if float(number) > 1 + _ROUNDING and quantity_names.is_fraction(quantity):
        raise InputError(f"{quantity} = {number:.10g} is above 1 (min(1, …) would cut it off)")
    if number is value or (value.low <= number <= value.high and value.standard_error >= 0):
        return
    raise InputError(f"{quantity} has an impossible interval or standard error: {value!r}")


@contextmanager
def user_errors(subject: str, files: tuple[Path, ...]) -> Iterator[None]:
    """Turn any exception from the user's code into a one-line error with its file and line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if Path(frame.filename) in files]
        location = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise InputError(f"{subject}: {kind}{error}{location}") from None


def registered() -> dict[str, Plugin]:
    """Load all plugin files, and return their methods by name."""
    found: dict[str, Plugin] = {}
    names = filter(None, os.environ.get(VARIABLE, "").split(os.pathsep))
    for path in dict.fromkeys(Path(name).resolve() for name in names):
        for name, plugin in _load(path).items():
            if found.setdefault(name, plugin) is not plugin:
                raise InputError(f"plugin {path}: {found[name].files[0]} also has a method {name}")
    return found


@cache
def _load(path: Path) -> dict[str, Plugin]:
    if not path.is_file():
        raise InputError(f"plugin {path}: there is no such file")
    sys.path.append(str(path.parent))  # last, so that a file there hides no installed package
    with user_errors(f"plugin {path}", (path,)):
        names = runpy.run_path(str(path), run_name=path.stem)
    siblings = (path.parent / name.replace(".", "/") for name in sorted(sys.modules))
    modules = (file for stem in siblings for file in (Path(f"{stem}.py"), stem / "__init__.py"))
    files = (path, *filter(Path.is_file, modules))
    found = {name: Plugin(f, files) for name, f in names.items() if getattr(f, _MARK, 0) is True}
    if not found:
        raise InputError(f"plugin {path}: it has no method; put @ms.method before a function")
    for name, plugin in found.items():
        if not inspect.signature(plugin.function).parameters:
            raise InputError(f"plugin {path}: {name} must take the queue as its first argument")
    return found
