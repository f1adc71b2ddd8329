"""A binary heap of times. A sorted array is a valid heap to start from.

numba renews a cached kernel only when the kernel's own file changes: after editing this one,
delete ``__pycache__``.
"""

import numpy as np
from numba import njit

from manyserver.model.validate import Floats


@njit(cache=True, nogil=True)
def replace_earliest(heap: Floats, time: float, size: int = -1) -> None:
    """Put ``time`` in place of ``heap[0]``. With a ``size``, the heap is only that long."""
    if size < 0:
        size = heap.size
    hole, child = 0, 1
    while child < size:
        child += heap[np.uint64(min(child + 1, size - 1))] < heap[np.uint64(child)]
        if time <= heap[np.uint64(child)]:
            break
        heap[np.uint64(hole)] = heap[np.uint64(child)]
        hole, child = child, 2 * child + 1
    heap[np.uint64(hole)] = time
