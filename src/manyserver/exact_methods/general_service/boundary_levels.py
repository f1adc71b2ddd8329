"""Censors (eliminates) the boundary levels of the QBD process, those with a free server.

Only the levels within a few √N of N matter. If they are many, adjacent segments are joined by
repeated doubling. A segment varies smoothly with its level, so each doubling computes only a few
and interpolates the others. The cost then grows like log N.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.polynomial import chebyshev

from manyserver.exact_methods.general_service.qbd_blocks import Chain
from manyserver.exact_methods.general_service.segments import Segment, join
from manyserver.model.errors import UnsupportedModelError
from manyserver.model.validate import Floats
from manyserver.numerics.panels import Array
from manyserver.numerics.special import log_poisson_mass, poisson_split

_NODES = chebyshev.chebpts1(8)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1))
_SHORTEST_STRIDE = 4  # doubling to fewer levels than this saves no time
_OVERFLOW = 1e305
_MOST_OPERATIONS = 5e9  # steps times the cube of the block size: a few seconds


def level_segment(stay: Floats, up: Floats, down: Floats, rewards: Floats) -> Segment:
    """Build the segment of a single level, from its blocks and its reward rates."""
    times = np.linalg.inv(-stay)
    rises, falls, earned = times @ up, times @ down, times @ rewards
    return Segment(rises, falls, falls, rises, earned, earned)


def lowest_level(chain: Chain, depth: float) -> int:
    """Find where to truncate, so that lower levels affect about e^(−depth) of the answer."""
    servers, load = chain.servers, chain.load
    likeliest = min(servers, load)
    if chain.arrivals.ends.size:
        # Both the usual fluctuations and one long interarrival time must be covered.
        scv = max(2 * chain.arrivals.variance_ratio - 1, 1)
        long_interarrival = min(1 / chain.arrivals.slowest, math.sqrt(load) + 2 * scv)
        reach = math.sqrt(2 * depth * load * scv) + depth * max(long_interarrival, 1)
        return max(math.floor(likeliest - reach), 0)
    # Either the chain seldom falls so low, or its phases reach equilibrium before it returns. The
    # time spent below is known, so only the phases are lost, which matter about e³ times less.
    depth -= 3
    levels = np.maximum(servers - np.ceil(1.1 ** np.arange(1, math.log(servers, 1.1) + 2)), 0)
    heights = log_poisson_mass(levels, load) - log_poisson_mass(servers, load)
    rare = (levels < likeliest) & (heights < heights.max() - depth)
    return int(levels[np.argmax(rare | (heights > depth) | (levels == 0))])


def _truncated_levels(chain: Chain, lowest: int) -> Segment:
    """Approximate the levels below ``lowest``, from which the phases return in equilibrium."""
    whole = chain.identity[:, :1]
    arrivals = 0.0
    if lowest and not chain.arrivals.ends.size:
        log_ratio = float(poisson_split(lowest, chain.load).log_below_to_mass[0])
        arrivals = math.exp(min(log_ratio + math.log(chain.load / lowest), math.log(_OVERFLOW)))
    return Segment.bottom(whole * chain.admission[0] / chain.load, whole * arrivals)


def _sweep(chain: Chain, lowest: int) -> Iterator[tuple[Segment, Array]]:
    """For each level, yield the bottom segment that ends with it, and its sojourn times."""
    bottom = _truncated_levels(chain, lowest)
    for busy in range(lowest, chain.servers):
        leave = chain.leave(busy)
        escape = -(chain.serve(busy) + chain.ageing + leave @ bottom.back_up)
        escape[:, 0] = chain.arrival[:, 0]
        times = np.linalg.inv(escape)
        arrivals = times @ (chain.arrival[:, :1] + leave @ bottom.reward_above)
        bottom = bottom._replace(back_up=times @ chain.admission, reward_above=arrivals)
        yield bottom, times


def _strides(chain: Chain, lowest: int, stride: int) -> Iterator[Segment]:
    """Yield the bottom segments that end with every ``stride``-th level."""
    half = (chain.servers - lowest) / 2
    levels = lowest + half * (1 + _NODES)

    def at(segments: Segment, level: Floats | float) -> Segment:
        terms = chebyshev.chebvander((level - lowest) / half - 1, _NODES.size - 1)
        weights = (terms @ _TO_CHEBYSHEV).reshape(*np.shape(level), -1)
        return Segment(*(np.tensordot(weights, field, 1) for field in segments))

    stay = np.array([chain.serve(level) + chain.ageing for level in levels])
    leave = np.array([chain.leave(level) for level in levels])
    segments = level_segment(stay, chain.admission, leave, chain.arrival[:, :1])
    for doubling in range(stride.bit_length() - 1):
        segments = join(segments, at(segments, levels + 2**doubling))
    bottom = _truncated_levels(chain, lowest)
    for level in range(lowest, chain.servers, stride):
        bottom = join(bottom, at(segments, level))
        yield bottom


def censored(chain: Chain, depth: float) -> Segment | None:
    """Join all levels below N, with arrivals as the reward. None if P(W > 0) underflows."""
    lowest = lowest_level(chain, depth)
    window = chain.servers - lowest
    # Over a longer stride, the drift would change the segments too much from end to end.
    stride = 2 ** math.floor(math.log2(max(min(chain.load / window, window / 8), 1)))
    bottoms: Iterator[Segment] = (bottom for bottom, _ in _sweep(chain, lowest))
    if stride >= _SHORTEST_STRIDE and lowest > chain.servers / 4:
        bottoms = _strides(chain, chain.servers - stride * math.ceil(window / stride), stride)
    for steps, bottom in enumerate(bottoms):
        if not bottom.reward_above[0, 0] < _OVERFLOW and np.isfinite(bottom.back_up).all():
            return None
        if steps * max(chain.size, 50) ** 3 > _MOST_OPERATIONS:
            raise OverflowError("there are too many boundary levels for blocks of this size")
    return bottom


def probabilities(chain: Chain, depth: float, falling: Floats) -> tuple[int, Floats]:
    """Return the least relevant n, and P(Q = n) from there to N − 1. Arrivals must be Poisson.

    ``falling`` is the probability flow from level N down to level N − 1, per arrival.
    """
    lowest, load = lowest_level(chain, depth), chain.load
    if (chain.servers - lowest) * chain.size**2 > 5e7:
        raise UnsupportedModelError("tabulating the number in system would take too much memory")
    all_times = [times for _, times in _sweep(chain, lowest)]
    masses = []
    for busy in reversed(range(lowest, chain.servers)):
        level = falling @ all_times.pop()
        masses.append(load * level[0])
        falling = level @ chain.leave(busy)
    # Further down, the probabilities are proportional to Poisson ones, until those underflow.
    first = max(math.floor(min(lowest, load) - 40 * math.sqrt(load)), 0)
    log_masses = log_poisson_mass(np.arange(first, lowest + 1.0), load)
    below = masses[-1] * np.exp(log_masses[:-1] - log_masses[-1])
    return first, np.concatenate([below, masses[::-1]])
