"""The layout of the totals that a batch of days accumulates for each period."""

import numpy as np

from manyserver.model.validate import Floats

ARRIVALS, DELAYED, ABANDONED, ON_TIME, WAIT, OVERTIME, STRANDED = range(7)
# A count that goes up and down takes two columns: its changes in the period, and the same weighted
# by their times within the period. An extra last row holds the count at the start of the day.
PRESENT, STARTED, DEPARTED = 7, 9, 11
"""Arrivals less abandonments; starts of service; and ends of service, counted as negative."""
COLUMNS = 13

# The state that is kept between two calls of the kernel: the days left; the period of the arrivals;
# the period that service has reached, which is −1 before the day; the number of servers on duty;
# and the highest bin of the histogram in use.
DAYS_LEFT, PERIOD, REACHED, ON_DUTY, HIGHEST_BIN = range(5)


def time_integral(totals: Floats, *counts: int, less: int | None = None) -> Floats:
    """Integrate the sum of ``counts``, minus the count ``less``, over each period of each batch."""
    both = np.sum([totals[:, :, count : count + 2] for count in counts], axis=0)
    if less is not None:
        both -= totals[:, :, less : less + 2]
    changes, late = both[:, :, 0], both[:, :, 1]
    return np.maximum(changes[:, -1:] + changes[:, :-1].cumsum(axis=1) - late[:, :-1], 0.0)
