"""The lattice recursion's inner loop, in its own module so that numba loads only for a run."""

import math

import numpy as np
from numpy.typing import NDArray

from manyserver.model.compiled import kernel
from manyserver.model.validate import Floats


@kernel(error_model="numpy")
def iterate(
    path: Floats,
    first: int,
    end: int,
    lags: NDArray[np.uint64],
    weights: Floats,
    beta: float,
    gain: float,
    margin: float,
    scale: float,
    counts: NDArray[np.int64],
) -> float:
    """Run V_j = gain·(Σ weights·V_(j − lags) + noise_j − β)⁺ for j < ``end``.

    ``path`` holds the noise, padded at the end by the longest lag, and is overwritten. From step
    ``first`` on, each delay is counted in a bin of √V/(√V + scale), and the sum of V is returned.
    """
    total = 0.0
    for j in range(end):
        wait = path[j] - beta
        if wait <= -margin:
            continue
        wait = gain * wait if wait > 0 else 0.0
        # Adding each wait to later steps, instead of looking back, skips the steps with no wait.
        for i in range(lags.size):
            path[np.uint64(j) + lags[i]] += weights[i] * wait
        if j >= first:
            total += wait
            root = math.sqrt(wait)
            counts[int(counts.size * root / (root + scale))] += 1
    return total
