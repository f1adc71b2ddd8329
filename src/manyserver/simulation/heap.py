"""The times at which servers, or places in a waiting room, next fall free, as a binary heap."""

from numba import njit

from manyserver.model.validate import Floats


@njit(cache=True, nogil=True, inline="always")
def replace_earliest(heap: Floats, time: float) -> None:
    """Put ``time`` in place of ``heap[0]``. A sorted array is a valid heap to start from."""
    size = heap.size
    hole, child = 0, 1
    while child < size:
        child += heap[min(child + 1, size - 1)] < heap[child]
        if time <= heap[child]:
            break
        heap[hole] = heap[child]
        hole, child = child, 2 * child + 1
    heap[hole] = time
