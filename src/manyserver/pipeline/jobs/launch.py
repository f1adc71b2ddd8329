"""Runs a module as ``python -m`` does, but sooner. A short job spends most of its time on imports.

Like ``cProfile``, it goes in front: ``python -m manyserver.pipeline.jobs.launch -m MODULE ...``.
"""

import gc
import runpy
import sys

_OBJECTS_BETWEEN_COLLECTIONS = 500_000
# Optional packages that others load whenever they find them, and that no job needs.
_NEVER_NEEDED = (
    "rfc3987_syntax",  # by jsonschema, to check IRIs; this alone takes over a second
    "black",  # by papermill, to format the cell of parameters
    "debugpy",  # by the kernel, for a debugger
)


def collect_garbage_seldom() -> None:
    """Imports make many objects and no garbage, and Python would look for it every 700."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


if __name__ == "__main__":
    collect_garbage_seldom()
    sys.modules.update(dict.fromkeys(_NEVER_NEEDED))  # type: ignore[arg-type]
    sys.argv = sys.argv[sys.argv.index("-m") + 1 :]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
