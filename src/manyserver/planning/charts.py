"""Drawing helpers that the charts of ``staff`` and ``replay`` share."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from manyserver import style
from manyserver.model import units
from manyserver.model.quantities import QUANTITIES
from manyserver.model.validate import Floats
from manyserver.planning.timeline import Calendar

WIDTH = 8.0
LEGEND: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 4}
# Beyond so many steps, dashes and thick lines would merge.
_MANY_STEPS, _VERY_MANY_STEPS = 120, 500
_LONGEST_LABEL = 30


def as_percent(axes: Axes, label: str) -> None:
    """Label the y axis, and show its fractions as percentages."""
    axes.set_ylabel(label)
    axes.yaxis.set_major_formatter(lambda fraction, _: f"{100 * fraction:.6g}%")


def draw_steps(axes: Axes, starts: Floats, length: Any, values: Any, **look: Any) -> None:
    """Draw each value as a step over its period, and nothing where periods are missing."""
    ends = starts + length
    joined = np.isclose(ends, np.append(starts[1:], np.nan), rtol=0, atol=np.min(length) / 100)
    x = np.column_stack([starts, ends, ends]).ravel()
    y = np.column_stack([values, values, np.where(joined, values, np.nan)]).ravel()
    if len(starts) > _MANY_STEPS:
        thinner = 0.57 if len(starts) < _VERY_MANY_STEPS else 0.36
        look |= {"linestyle": "-", "linewidth": thinner * look.get("linewidth", 1.4)}
    axes.plot(x, y, **look)


def plain_label(text: str) -> str:
    """Escape a user's text so that Matplotlib shows it literally."""
    label = text[:_LONGEST_LABEL].replace("$", r"\$")
    return f" {label}" if label.startswith("_") else label  # a legend hides such labels


def panels_over_time() -> tuple[Any, Axes, Axes]:
    """Make a figure with a panel for the headcounts, and under it one for a performance measure."""
    figure, (top, bottom) = style.panels(rows=2, height=2.8, sharex=True, height_ratios=(3, 2))
    figure.set_figwidth(WIDTH)
    return figure, top, bottom


def finish_over_time(top: Axes, bottom: Axes, calendar: Calendar | None, label: str) -> None:
    """Add the legends and the time axis, which counts days, or periods without a calendar."""
    top.set(ylabel="servers", ylim=(0, None))
    top.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    for axes in (top, bottom):
        if axes.get_legend_handles_labels()[0]:
            axes.legend(**LEGEND)
    bottom.set_xlabel(label)
    if calendar is None:
        return
    locator = dates.AutoDateLocator()
    bottom.xaxis.set_major_locator(locator)
    if calendar.dated:
        bottom.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        return

    def named(day: float, _: Any) -> str:
        name = calendar.days.get(int(np.floor(day + 1e-6)), "")
        return f"{dates.num2date(day + 1e-6):%H:%M}\n{plain_label(name)}".strip()

    bottom.xaxis.set_major_formatter(named)


def label_main_quantity(axes: Axes, rows: pd.DataFrame, targets: dict[str, Any]) -> str:
    """Label the axes for the quantity that matters most and draw its target. Returns its name."""
    if "service_level" in targets:
        level, within = targets["service_level"]
        axes.axhline(level, label="target", **style.REFERENCE)
        as_percent(axes, f"served within {units.describe(within)}")
        return "service_level"
    if np.any(rows.get("blocking_probability", 0)):
        quantity = QUANTITIES["blocking_probability"]
    elif np.any(rows.get("abandonment_probability", 0)):
        quantity = QUANTITIES["abandonment_probability"]
    else:
        quantity = QUANTITIES["mean_wait" if "max_mean_wait" in targets else "delay_probability"]
    if quantity.target in targets:
        axes.axhline(targets[quantity.target], label="target", **style.REFERENCE)
    if quantity.kind == "time":
        axes.set_ylabel(f"{quantity.label} (s)")
    else:
        as_percent(axes, quantity.label)
    return quantity.name
