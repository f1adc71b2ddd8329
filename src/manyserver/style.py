"""The style of all figures: colour-blind safe, and distinguishable in grey."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette, ordered so that neighbours also differ in lightness.
COLORS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#000000", "#999999")
GREYS = ("0", "0.55", "0.3", "0.65", "0.15", "0.45", "0", "0.6")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*", "<")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (1, 3)))
REFERENCE: dict[str, Any] = {"color": "0.25", "linestyle": (0, (4, 2)), "linewidth": 0.9}
"""The line style of a limit, a bound or a guide line."""

USUAL: dict[str, Any] = {"width": None, "font_size": 10.5, "monochrome": False}
CHOSEN = dict(USUAL)
"""The config's ``style``, for the figures that are made from now on."""

# The narrowest panel, in inches for each point of the font. Many may be narrower, to fit a page.
_NARROWEST, _NARROWEST_OF_MANY, _FEW_PANELS = 0.23, 0.2, 4
_ASPECT = 0.56  # the height inside a panel's axes, as a share of its whole width
_SETTINGS: dict[Any, Any] = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "axes.titlesize": "medium",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "0.92",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.4,
    "lines.markersize": 4.2,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "savefig.dpi": 160,
    "pdf.fonttype": 42,
}


class _Figure(Figure):
    def legend(self, *handles: Any, ncols: int = 1, **options: Any) -> Any:
        """Add a legend with at most ``ncols`` columns, or fewer if the figure is too narrow."""
        legend = super().legend(*handles, ncols=ncols, **options)
        if ncols == 1 or legend.get_window_extent().padded(self.dpi / 20).width < self.bbox.width:
            return legend
        legend.remove()
        return self.legend(*handles, ncols=ncols - 1, **options)


@contextmanager
def applied() -> Iterator[None]:
    """Apply the style within a block, and then restore the caller's Matplotlib settings."""
    with mpl.rc_context():
        _apply()
        yield


def _apply() -> None:
    # From Matplotlib's own defaults, so that no matplotlibrc can change a figure.
    defaults = {key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"}
    mpl.rcParams.update(defaults | _SETTINGS)
    mpl.rcParams.update({"font.size": CHOSEN["font_size"], "legend.fontsize": 9 * font_scale()})
    mpl.rcParams["image.cmap"] = "gray" if CHOSEN["monochrome"] else "cividis"


def font_scale() -> float:
    return float(CHOSEN["font_size"] / USUAL["font_size"])


def width(columns: int) -> float:
    return CHOSEN["width"] or (5.2 if columns == 1 else 7.4)


def fitting_columns(columns: int, count: int) -> int:
    """How many of ``columns`` fit side by side, in a figure of ``count`` panels."""
    narrowest = CHOSEN["font_size"] * (_NARROWEST if count <= _FEW_PANELS else _NARROWEST_OF_MANY)
    return min(max(int(width(columns) / narrowest), 1), columns)


def panels(columns: int = 1, rows: int = 1, *, height: float = 3.1, **options: Any) -> Any:
    """A figure and its axes, as ``plt.subplots`` gives them; ``height`` is for each row."""
    _apply()
    figure = _Figure(figsize=(width(columns), height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def rearrange(figure: Figure) -> None:
    """For a chosen width or font, stack the panels that do not fit, and set the height to suit."""
    found: list[Any] = [axes for axes in figure.axes if axes.get_subplotspec()]
    if not found or not (CHOSEN["width"] or font_scale() != 1):
        return
    rows, before = found[0].get_gridspec().get_geometry()
    if (columns := fitting_columns(before, len(found))) < before:
        grid = figure.add_gridspec(rows := math.ceil(len(found) / columns), columns)
        for i, axes in enumerate(found):
            axes.set_subplotspec(grid[i])
            # It may have relied on the first axis in its row, or on the last in its column.
            axes.tick_params(labelleft=True, labelbottom=True)
            axes.set_ylabel(axes.get_ylabel() or found[i - i % before].get_ylabel())
            axes.set_xlabel(axes.get_xlabel() or found[i::before][-1].get_xlabel())
    figure.set_figheight(inside := rows * _ASPECT * figure.get_figwidth() / columns)
    around = rows * max(axes.get_tightbbox().height - axes.bbox.height for axes in found)
    around += sum(part.get_window_extent().height for part in (*figure.legends, *figure.texts))
    figure.set_figheight(inside + around / figure.dpi)


def color(index: int) -> str:
    return (GREYS if CHOSEN["monochrome"] else COLORS)[index % len(COLORS)]


def line(index: int) -> dict[str, Any]:
    """Colour and dashes of the ``index``-th curve."""
    return {"color": color(index), "linestyle": DASHES[index % len(DASHES)]}


def marked(index: int) -> dict[str, Any]:
    """Like ``line``, with a marker on every point."""
    return line(index) | {"marker": MARKERS[index % len(MARKERS)]}


def intervals(axes: Axes, x: Any, rows: pd.DataFrame, index: int = 0, **options: Any) -> None:
    """Draw simulated ``value``s as open markers, with bars from ``low`` to ``high``."""
    bars = np.maximum([rows["value"] - rows["low"], rows["high"] - rows["value"]], 0)
    look: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "white", "elinewidth": 0.9}
    axes.errorbar(x, rows["value"], yerr=bars, capsize=2, **(marked(index) | look | options))
