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
    reward_below: Floats
    """What a flow from below collects inside, such as time or arrivals: a column for each."""
    reward_above: Floats

    @classmethod
    def bottom(cls, back_up: Floats, reward: Floats) -> "Segment":
        """A segment with no way out at the bottom."""
        size, nothing = len(back_up), np.zeros((0, 0))
        return cls(np.zeros((0, size)), nothing, np.zeros((size, 0)), back_up, reward[:0], reward)

    def flipped(self) -> "Segment":
        up, back_down, down, back_up, reward_below, reward_above = self
        return Segment(down, back_up, up, back_down, reward_above, reward_below)


def crossings(lower: Segment, upper: Segment) -> Array:
    """The sum of all upward flows between two segments that one such flow gives rise to."""
    escape = np.eye(upper.up.shape[-2]) - upper.back_down @ lower.back_up
    # The chance of not coming round again is added up from the ways out. Taken from 1, it would
    # lose its digits near saturation (Grassmann, Taksar and Heyman 1985).
    ways_out = upper.up[..., :1].sum(-1) + (upper.back_down @ lower.down[..., :1]).sum(-1)
    escape[..., 0] = ways_out
    return np.linalg.inv(escape)


def join(lower: Segment, upper: Segment) -> Segment:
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
        lower.reward_below + rising_below @ upper.reward_below + falling_below @ lower.reward_above,
        upper.reward_above + rising_above @ upper.reward_below + falling_above @ lower.reward_above,
    )


def steady_flow(bottom: Segment, top: Segment) -> Floats:
    """The upward flow between two closed segments in steady state, with a probability of 1."""
    balance = np.eye(len(bottom.back_up)) - top.back_down @ bottom.back_up
    whole = np.eye(len(balance))[0]
    balance[:, 0] = whole
    return np.linalg.solve(balance.T, whole)


def all_flows(
    bottom: Segment, segments: list[Segment], top: Segment, pivot: int
) -> tuple[Floats, Floats]:
    """The steady flows upwards and downwards, with a row for each end of a segment.

    They are found outwards from the end ``pivot``, where they should be largest.
    """
    bottoms, tops = [bottom], [top]
    for segment in segments[:pivot]:
        bottoms.append(join(bottoms[-1], segment))
    for segment in reversed(segments[pivot:]):
        tops.append(join(segment, tops[-1]))
    bottom, top = bottoms.pop(), tops.pop()
    rising = [steady_flow(bottom, top)]
    falling = [rising[0] @ top.back_down]
    for segment, bottom in zip(reversed(segments[:pivot]), reversed(bottoms), strict=True):
        falling.append(falling[-1] @ segment.down @ crossings(segment.flipped(), bottom.flipped()))
        rising.append(falling[-1] @ bottom.back_up)
    rising, falling = rising[::-1], falling[::-1]
    for segment, top in zip(segments[pivot:], reversed(tops), strict=True):
        rising.append(rising[-1] @ segment.up @ crossings(segment, top))
        falling.append(rising[-1] @ top.back_down)
    return np.array(rising), np.array(falling)
