"""Uniform and exponential variates, several times faster than NumPy draws them.

The bits come from 128 SFC64 generators side by side, each the same as ``np.random.SFC64``, so the
compiler can step several at once. The logarithm is a series in plain additions and products, with
no reordering allowed. A seed therefore gives the same numbers on every CPU.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from manyserver.model.compiled import kernel
from manyserver.model.validate import Floats

LANES = 128
"""The number of parallel generators, and so of variates made at a time."""

BITS_OF_ONE = 1023 << 52
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD
_BITS_OF_TWO_TO_52 = (1023 + 52) << 52
_LOG_TWO = math.log(2)
# A table of quantiles has 32 pieces for each doubling of the probability, from 2⁻⁵³ to 1/2.
_REST = 52 - 5
_FIRST_PIECE, _LAST_PIECE = (1023 - 53) << 5, (1023 - 1) << 5


def seeded_lanes(rng: np.random.Generator) -> NDArray[np.uint64]:
    """The initial state: three words for each generator, and then their common counter."""
    return np.append(rng.bit_generator.random_raw(3 * LANES), np.uint64(1))


@kernel()
def fill_uniform(state: NDArray[np.uint64], out: Floats) -> None:
    """Fill whole rounds of ``LANES`` entries of ``out`` with odd multiples of 2⁻⁵³ in (0, 1)."""
    for turn in range(out.size // LANES):
        counter = state[3 * LANES]
        state[3 * LANES] = counter + np.uint64(1)
        for lane in range(LANES):
            a, b, c = state[lane], state[LANES + lane], state[2 * LANES + lane]
            bits = a + b + counter
            state[lane] = b ^ (b >> np.uint64(11))
            state[LANES + lane] = c + (c << np.uint64(3))
            state[2 * LANES + lane] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + bits
            from_one = np.uint64((bits >> np.uint64(12)) | np.uint64(BITS_OF_ONE))
            out[np.uint64(turn * LANES + lane)] = from_one.view(np.float64) - (1 - 2.0**-53)


@kernel(error_model="numpy")
def to_exponential(values: Floats, mean: float) -> None:
    """Replace each u in (0, 1) by −mean·log u, to within a few units in the last place."""
    for n in range(values.size):
        # u = 2^power · m with m in [√½, √2), and log m = 2·artanh s with s = (m − 1)/(m + 1).
        bits = np.float64(values[n]).view(np.int64) + (BITS_OF_ONE - _BITS_OF_ROOT_HALF)
        power = np.int64((bits >> 52) | _BITS_OF_TWO_TO_52).view(np.float64) - (2.0**52 + 1023)
        m = np.int64((bits & (2**52 - 1)) + _BITS_OF_ROOT_HALF).view(np.float64)
        s = (m - 1) / (m + 1)
        s2 = s * s
        s4 = s2 * s2
        even = 2 + s4 * (2 / 5 + s4 * (2 / 9 + s4 * (2 / 13 + s4 * (2 / 17))))
        odd = 2 / 3 + s4 * (2 / 7 + s4 * (2 / 11 + s4 * (2 / 15)))
        values[n] = -mean * (power * _LOG_TWO + s * (even + s2 * odd))


@kernel()
def to_tabulated(values: Floats, cubics: Floats, scale: float) -> None:
    """Replace each u by ``scale`` times a quantile, from a table of cubics.

    With v = min(u, 1 − u), the row is given by the side and by v's leading bits, so that the pieces
    narrow towards both ends. The other bits of v are the cubic's argument, in [0, 1).
    """
    for n in range(values.size):
        u = values[n]
        bits = np.float64(min(u, 1 - u)).view(np.int64)
        row = np.uint64(2 * ((bits >> _REST) - _FIRST_PIECE) + (u > 0.5))
        x = (bits & (2**_REST - 1)) * 2.0**-_REST
        cubic = cubics[row, 0] + x * (cubics[row, 1] + x * (cubics[row, 2] + x * cubics[row, 3]))
        values[n] = scale * cubic


def tabulated(lower: Callable[[Floats], Floats], upper: Callable[[Floats], Floats]) -> Floats:
    """The table of cubics for a variable X with P(X < ``lower(v)``) = P(X > ``upper(v)``) = v."""
    edges = (np.arange(_FIRST_PIECE, _LAST_PIECE + 1) << _REST).view(np.float64)
    nodes = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2  # Chebyshev nodes
    v = edges[:-1, None] + np.diff(edges)[:, None] * nodes
    quantiles = np.stack([lower(v), upper(v)], axis=1).reshape(-1, 4)
    return np.ascontiguousarray(np.linalg.solve(np.vander(nodes, increasing=True), quantiles.T).T)


@kernel()
def to_discrete(values: Floats, atoms: Floats, below: Floats, guide: NDArray[np.int64]) -> None:
    """Replace each u by the first atom whose cumulative probability in ``below`` exceeds it.

    ``guide[i]`` is where to start looking for u in the i-th of equal slices (Chen and Asau 1974).
    """
    for n in range(values.size):
        u = values[n]
        atom = guide[np.uint64(np.int64(u * guide.size))]
        while below[np.uint64(atom)] <= u:
            atom += 1
        values[n] = atoms[np.uint64(atom)]
