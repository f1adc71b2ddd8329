"""Segments (blocks of consecutive levels of a QBD process), and how two of them combine.

A segment says what becomes of a flow that enters it from below or from above. Flows are row vectors
in the basis of ``qbd_blocks.py``, so entry 0 is their whole probability.
"""

from typing import NamedTuple

import numpy as np

from manyserver.model.validate import Floats
from manyserver.numerics.panels import Array


class Segment(NamedTuple):
    """Each field may also be a stack of matrices, for as many segments."""

    up: Floats
    """Enters from below and leaves at the top."""
    back_down: Floats
    """Enters from below and leaves at the bottom."""
    down: Floats
    back_up: Floats
    gain_below: Floats
    """What a flow from below collects inside, such as time or arrivals: a column for each."""
    gain_above: Floats

    @classmethod
    def floor(cls, back_up: Floats, gain: Floats) -> "Segment":
        """A segment with no way out at the bottom."""
        size, nothing = len(back_up), np.zeros((0, 0))
        return cls(np.zeros((0, size)), nothing, np.zeros((size, 0)), back_up, gain[:0], gain)

    def flipped(self) -> "Segment":
        up, back_down, down, back_up, gain_below, gain_above = self
        return Segment(down, back_up, up, back_down, gain_above, gain_below)


def crossings(lower: Segment, upper: Segment) -> Array:
    """The sum of all upward flows between two segments that one such flow gives rise to."""
    escape = np.eye(upper.up.shape[-2]) - upper.back_down @ lower.back_up
    # The chance of not coming round again is added up from the ways out. Taken from 1, it would
    # lose its digits near saturation (Grassmann, Taksar and Heyman 1985).
    ways_out = upper.up[..., :1].sum(-1) + (upper.back_down @ lower.down[..., :1]).sum(-1)
    escape[..., 0] = ways_out
    return np.linalg.inv(escape)


def joined(lower: Segment, upper: Segment) -> Segment:
    """One segment on top of another: the star product of Redheffer (1962)."""
    repeats = crossings(lower, upper)
    # The flows between the two, for an entry from below and for one from above.
    rising_below, rising_above = lower.up @ repeats, upper.down @ lower.back_up @ repeats
    falling_below = rising_below @ upper.back_down
    falling_above = rising_above @ upper.back_down + upper.down
    return Segment(
        rising_below @ upper.up,
        lower.back_down + falling_below @ lower.down,
        falling_above @ lower.down,
        upper.back_up + rising_above @ upper.up,
        lower.gain_below + rising_below @ upper.gain_below + falling_below @ lower.gain_above,
        upper.gain_above + rising_above @ upper.gain_below + falling_above @ lower.gain_above,
    )


def steady_flow(floor: Segment, ceiling: Segment) -> Floats:
    """The upward flow between two closed segments in steady state, with a probability of 1."""
    balance = np.eye(len(floor.back_up)) - ceiling.back_down @ floor.back_up
    whole = np.eye(len(balance))[0]
    balance[:, 0] = whole
    return np.linalg.solve(balance.T, whole)


def all_flows(
    floor: Segment, segments: list[Segment], ceiling: Segment, pivot: int
) -> tuple[Floats, Floats]:
    """The steady flows upwards and downwards, with a row for each end of a segment.

    They are found outwards from the end ``pivot``, where they should be largest.
    """
    floors, ceilings = [floor], [ceiling]
    for segment in segments[:pivot]:
        floors.append(joined(floors[-1], segment))
    for segment in reversed(segments[pivot:]):
        ceilings.append(joined(segment, ceilings[-1]))
    floor, ceiling = floors.pop(), ceilings.pop()
    rising = [steady_flow(floor, ceiling)]
    falling = [rising[0] @ ceiling.back_down]
    for segment, floor in zip(reversed(segments[:pivot]), reversed(floors), strict=True):
        falling.append(falling[-1] @ segment.down @ crossings(segment.flipped(), floor.flipped()))
        rising.append(falling[-1] @ floor.back_up)
    rising, falling = rising[::-1], falling[::-1]
    for segment, ceiling in zip(segments[pivot:], reversed(ceilings), strict=True):
        rising.append(rising[-1] @ segment.up @ crossings(segment, ceiling))
        falling.append(rising[-1] @ ceiling.back_down)
    return np.array(rising), np.array(falling)
