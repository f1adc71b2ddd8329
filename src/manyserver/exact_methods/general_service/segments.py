"""Segments of a QBD process: runs of consecutive levels, reduced to first-passage matrices.

The matrices give the end at which the process first leaves a segment, and its phase then. Joining
two segments censors the boundary between them. A *flow* is a row vector of the rates at which a
boundary is crossed. It is in the basis of ``qbd_blocks.py``, so entry 0 is its total.
"""

from typing import NamedTuple

import numpy as np

from manyserver.model.validate import Floats
from manyserver.numerics.panels import Array


class Segment(NamedTuple):
    """A segment's first-passage matrices and rewards. Leading axes hold several segments."""

    up: Floats  # enters from below and leaves at the top (transmission)
    back_down: Floats  # enters from below and leaves at the bottom (reflection)
    down: Floats  # enters from above and leaves at the bottom
    back_up: Floats  # enters from above and leaves at the top
    reward_below: Floats  # the mean rewards until exit, such as time or arrivals, a column for each
    reward_above: Floats  # the same, after an entry from above

    @classmethod
    def bottom(cls, back_up: Floats, reward: Floats) -> "Segment":
        """Build a segment that includes the lowest level, and so can only be left upwards."""
        size, nothing = len(back_up), np.zeros((0, 0))
        return cls(np.zeros((0, size)), nothing, np.zeros((size, 0)), back_up, reward[:0], reward)

    def flipped(self) -> "Segment":
        up, back_down, down, back_up, reward_below, reward_above = self
        return Segment(down, back_up, up, back_down, reward_above, reward_below)


def crossings(lower: Segment, upper: Segment) -> Array:
    """Compute the expected upward crossings between two segments, counting from a first one."""
    escape = np.eye(upper.up.shape[-2]) - upper.back_down @ lower.back_up
    # The probability of no return is summed over the exits. Subtracting from 1 instead would cancel
    # near saturation (the GTH algorithm of Grassmann, Taksar and Heyman 1985).
    ways_out = upper.up[..., :1].sum(-1) + (upper.back_down @ lower.down[..., :1]).sum(-1)
    escape[..., 0] = ways_out
    return np.linalg.inv(escape)


def join(lower: Segment, upper: Segment) -> Segment:
    """Join two adjacent segments into one, by the Redheffer star product (Redheffer 1962)."""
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
    """Find the stationary upward flow between a bottom and a top segment, scaled to total 1."""
    balance = np.eye(len(bottom.back_up)) - top.back_down @ bottom.back_up
    whole = np.eye(len(balance))[0]
    balance[:, 0] = whole
    return np.linalg.solve(balance.T, whole)


def all_flows(
    bottom: Segment, segments: list[Segment], top: Segment, pivot: int
) -> tuple[Floats, Floats]:
    """Find the stationary upward and downward flows, with a row for each segment boundary.

    They are computed outwards from the boundary ``pivot``, which should be where they are largest.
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
