"""Limits BLAS to one thread while a solver runs, and then restores the caller's setting."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.RLock()


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (it loads a second BLAS, which must be limited too)

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Use one BLAS thread, as more would slow small matrices down and change their rounding.

    The block holds a reentrant lock, so never wait inside it for a thread that also enters it.
    The lock is needed because some libraries keep the limit for each thread, and where it belongs
    to the process, threadpoolctl lets only the thread that set the limit lift it.
    """
    with _lock, _thread_pools().limit(limits=1, user_api="blas"):
        yield
