"""Reports the progress of a run, and cancels its threads after an error."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from threading import Lock

from manyserver.model.errors import InputError

Progress = Callable[[int, int], None]
"""A callback that gets the work done and the total work expected, which may grow."""


class Monitor:
    """Counts customers for all threads of a run, or for all runs behind one answer."""

    def __init__(self, progress: Progress | None = None) -> None:
        if progress is not None and not callable(progress):
            raise InputError(f"progress must be a function of (done, expected), not {progress!r}")
        self._progress, self._lock = progress, Lock()
        self._done = self._expected = 0
        self._cancelled = False

    def expect(self, more: float) -> None:
        """Record that about this many customers are still to come."""
        self._expected = self._done + int(more)

    def check_in(self, customers: int) -> None:
        """Count a block of customers, or raise ``CancelledError`` if the run is cancelled."""
        if self._cancelled:
            raise CancelledError
        if self._progress:
            with self._lock:
                self._done += customers
                self._progress(self._done, max(self._done, self._expected))

    @contextmanager
    def pool(self, threads: int) -> Iterator[ThreadPoolExecutor]:
        """A pool whose threads stop at their next check-in after an error, so Ctrl-C is prompt."""
        with ThreadPoolExecutor(threads) as pool:
            try:
                yield pool
            except BaseException:
                self._cancelled = True
                raise

    def __reduce__(self) -> tuple[type["Monitor"], tuple[()]]:
        """Pickle without the lock and the callback, so that an answer can be pickled."""
        return Monitor, ()
