"""Runs a job's module like ``python -m``, but with faster start-up and reliable Ctrl-C.

Use it like ``cProfile``: ``python -m manyserver.pipeline.jobs.launch -m MODULE ...``.
"""

import gc
import os
import runpy
import signal
import sys
import threading

_OBJECTS_BETWEEN_COLLECTIONS = 500_000
_SECONDS_TO_UNWIND = 1
# Optional packages that others load whenever they find them, and that no job needs.
_NEVER_NEEDED = (
    "rfc3987_syntax",  # by jsonschema, to check IRIs; this alone takes over a second
    "black",  # by papermill, to format the cell of parameters
    "debugpy",  # by the kernel, for a debugger
)


def collect_garbage_seldom() -> None:
    """Collect less often than every 700 objects, as imports make many objects and no garbage."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def _interrupt(*_: object) -> None:
    """Unwind the stack, which removes unfinished files, and then die by SIGINT itself.

    The exception alone is not enough: numba's compiler can swallow it, and an import can turn it
    into another. Python waits for the timer, so the run can always distinguish Ctrl-C from failure.
    """
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Timer(_SECONDS_TO_UNWIND, os.kill, (os.getpid(), signal.SIGINT)).start()
    raise KeyboardInterrupt


if __name__ == "__main__":
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:  # as after `snakemake &` in a script
        signal.signal(signal.SIGINT, _interrupt)
    collect_garbage_seldom()
    os.environ.pop("MPLBACKEND", None)  # it may not be installed, and a kernel sets its own
    sys.modules.update(dict.fromkeys(_NEVER_NEEDED))  # type: ignore[arg-type]
    sys.argv = sys.argv[sys.argv.index("-m") + 1 :]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
