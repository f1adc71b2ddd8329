"""Shows the progress of long computations on standard error."""

import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from manyserver.planning.notices import LOGGER

_QUIET_AT_FIRST = 1.0
_ON_A_TERMINAL, _IN_A_FILE = 0.25, 10.0
"""The seconds between two progress reports."""


def clear() -> None:
    """Erase the progress line from a terminal, so that another line can be printed."""
    if sys.stderr.isatty():
        print("\r\033[K", end="", file=sys.stderr, flush=True)


class _Notes(logging.Handler):
    """Prints what the library logs, such as how long its work will take."""

    def emit(self, record: logging.LogRecord) -> None:
        clear()
        print(f"note: {record.getMessage()}", file=sys.stderr, flush=True)


@contextmanager
def showing(what: str) -> Iterator[Callable[[int, int], None]]:
    """Show the progress of long work. Yields a function that takes the work done and the total."""
    finished, started, percent = threading.Event(), time.monotonic(), ""

    def update(done: int, total: int) -> None:
        nonlocal percent
        percent = f"{done / total:.0%} after " if done < total else ""

    def report() -> None:
        terminal = sys.stderr.isatty()
        pause = _QUIET_AT_FIRST if terminal else _IN_A_FILE / 2
        while not finished.wait(pause):
            seconds = time.monotonic() - started
            if terminal or percent or seconds > _IN_A_FILE:
                clear()
                end = "" if terminal else "\n"
                print(f"{what}: {percent}{seconds:.0f} s", end=end, file=sys.stderr, flush=True)
            pause = _ON_A_TERMINAL if terminal else _IN_A_FILE

    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    LOGGER.addHandler(notes := _Notes())
    try:
        yield update
    finally:
        LOGGER.removeHandler(notes)
        finished.set()
        reporter.join()
        clear()
