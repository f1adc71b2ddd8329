"""Compiles the inner loops with numba, and caches them on disk."""

import builtins
import dis
import hashlib
import inspect
import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import caching, serialize

_CONSTANT = (int, float, complex, str, tuple, np.ndarray, np.generic)


class _CheckedFiles(caching.IndexDataCacheFile):
    """Cache files in which each entry holds its own key and a checksum.

    numba writes the index first, so after a failed write it may point to another entry's code.
    The checksum is there because damaged machine code would crash the process.
    """

    def save(self, key: Any, data: Any) -> None:
        code = serialize.dumps(data)
        super().save(key, (key, hashlib.sha256(code).digest(), code))

    def load(self, key: Any) -> Any:
        stored_key, checksum, code = super().load(key) or (None, b"", b"")
        intact = stored_key == key and checksum == hashlib.sha256(code).digest()
        return pickle.loads(code) if intact else None

    def _load_index(self) -> Any:
        with suppress(Exception):
            return super()._load_index()
        return {}  # so the next save replaces a damaged index


class _OptionalCache(caching.FunctionCache):
    """A cache that ignores errors in reading and writing, so that the kernel still compiles."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def _guard_against_spurious_io_errors(self) -> Any:
        return suppress(Exception)  # unpickling a damaged file can raise anything


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Compile with ``numba.njit``, releasing the GIL, and cache on disk where that is possible.

    numba compiles in the constants and kernels that a function uses, but renews its cache only when
    the function's own file changes. It names the cache after the function, so here that name gets a
    hash of its source and all that is compiled in. Whatever a kernel uses must be defined above it.
    """

    def compiled(function: Callable[..., Any]) -> Any:
        settings: dict[str, Any] = {"nogil": True} | options
        shown = {name: sorted(x) if isinstance(x, set) else x for name, x in settings.items()}
        parts = [repr((shown, numba.__version__)).encode()]
        dispatcher = numba.njit(**settings)(function)
        # There may be no source file, or no writable site-packages or HOME, as on some clusters.
        with suppress(OSError, RuntimeError):
            parts += _compiled_sources(function)
            function.__qualname__ += "_" + hashlib.sha256(b"".join(parts)).hexdigest()[:12]
            dispatcher._cache = _OptionalCache(function)  # as cache=True does with numba's own
        return dispatcher

    return compiled


def _compiled_sources(function: Any) -> Iterator[bytes]:
    """The source file of a function and the constants that it reads, and those of its callees."""
    yield Path(inspect.getfile(function)).read_bytes()
    for step, following in pairwise(_instructions(function.__code__)):
        name = step.argval
        if step.opname != "LOAD_GLOBAL" or name == function.__name__:
            continue
        if name not in function.__globals__ and not hasattr(builtins, name):
            raise NameError(f"define {name} above the kernel {function.__name__}, which uses it")
        value = function.__globals__.get(name)
        if isinstance(value, ModuleType):  # as in totals.WAIT
            value = vars(value).get(following.argval)
        if isinstance(value, _CONSTANT):
            yield pickle.dumps(value)
        elif callable(value) and _package(value) == _package(function):
            called = inspect.unwrap(value)  # the Python function behind a kernel
            if inspect.isfunction(called):
                yield from _compiled_sources(called)
            else:
                yield Path(inspect.getfile(called)).read_bytes()


def _package(function: Any) -> str:
    return str(getattr(function, "__module__", "")).partition(".")[0]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)
