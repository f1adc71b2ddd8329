"""Draws a table of results, with one key on the x axis, one in colours, and others in panels."""

import itertools
import math
import re
import textwrap
from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.mathtext import MathTextParser
from matplotlib.transforms import offset_copy
from pandas.api.types import is_numeric_dtype

from manyserver import style
from manyserver.pipeline.experiments.plot_layout import Layout

MAX_PANELS = 12
"""The limit for each quantity. A figure with more values shows this many, and says so."""

# For each key, its axis label and its symbol in a legend.
_NAMES = {
    "servers": ("servers", "N"),
    "beta": ("spare capacity", "β"),
    "utilization": ("load per server", "ρ"),
    "offered_load": ("offered load", "R"),
    "arrival_rate": ("arrival rate", "λ"),
    "(t)": ("time", "t"),
    "(p)": ("probability", "p"),
    "(n)": ("number in the system", "n"),
    "start": ("start of the period", ""),
}
_DASHES = {
    "limit": style.DASHES[1],
    "corrected": style.DASHES[2],
    "cosmetatos": style.DASHES[3],
    "kimura": style.DASHES[4],
    "square_root": style.DASHES[1],
    "row_by_row": style.DASHES[1],
    "offered_load": style.DASHES[3],
}
# An approximation fills one half of its markers.
_FILLS = {"limit": "left", "corrected": "bottom", "cosmetatos": "right", "kimura": "top"}
_FILLS |= {"square_root": "left", "row_by_row": "left"}
_HEADCOUNTS = {"servers": 2.6, "offered_load": 1.4}  # the widths of these unmarked lines
_COLOR_OF = {"limit": 1, "simulation": 2, "corrected": 3, "cosmetatos": 4, "kimura": 5}
_COLOR_OF |= {"square_root": 1, "row_by_row": 1, "offered_load": 6, "servers": 7}
_BOUND: dict[str, Any] = {"marker": "v", "linestyle": "none", "mfc": "none", "markersize": 4}
_MARKERS_ONLY = ("simulation", "printed")
_SOLID = ("exact", "fewest", "least_cost", "servers")
_GREEK = "alpha gamma delta epsilon zeta eta theta kappa mu nu xi sigma tau psi omega"
_LETTERS = dict(zip(_GREEK.split(), "αγδεζηθκμνξστψω", strict=True))

_HEIGHT = {1: 3.1, 2: 2.8, 3: 2.3}  # in inches, by the number of panels side by side
_CHARACTERS_PER_INCH, _INCHES_OF_A_Y_AXIS = 15, 0.65
_INCHES_PER_CHARACTER = 0.05  # the height taken by a rotated label
_INCHES_PER_LEGEND_LINE = 0.2
_INCHES_OF_AN_AXIS = 0.45  # including its tick labels and its label
_MAX_COLORS = 6  # the next colour is black, which is reserved for methods
_MAX_IN_LEGEND = 12
_MAX_MARKED_POINTS = 13
_LOG_Y_FROM, _LOG_X_FROM = 30, 8
"""An axis is logarithmic if the ratio of its largest value to its smallest exceeds this."""


def number(value: Any, digits: int = 6) -> str:
    """Format a key's value for a label."""
    if isinstance(value, str) or float(value).is_integer():
        return value if isinstance(value, str) else f"{value:.0f}".replace("-", "−")
    return f"{value:.{digits}g}".replace("-", "−")


def key_name(key: str) -> str:
    """Return a key's symbol, or else its name in words."""
    return _NAMES.get(key, ("", ""))[1] or _LETTERS.get(key) or key.replace("_", " ")


def key_value(key: str, value: Any) -> str:
    """Format a key and its value as plain text."""
    if key in ("arrivals", "service", "patience"):
        return f"no {key} limit" if value == "none" else f"{value} {key}"
    return f"{key_name(key)} = {number(value)}"


def _literal(text: str, width: int) -> str:
    """Wrap text, and escape any $, as in a file name, that Matplotlib would read as mathematics."""
    return textwrap.fill(text, width, max_lines=3, placeholder="…").replace("$", r"\$")


def _label(text: str) -> str:
    """Return a user's label, keeping $…$ as mathematics only if Matplotlib can parse it."""
    try:
        MathTextParser("path").parse(text)
    except ValueError:
        return _literal(text, len(text))
    return text


class Chart:
    """A figure with a panel for each quantity and each value of the layout's ``panels``.

    ``rows`` has the layout's keys, and method, quantity, value, low and high. Where a column
    ``bound`` is true, the value is only an upper bound. Columns ``(x)``, ``(x) low`` and ``(x)
    high`` put a quantity on the x axis. ``given`` are the scales and labels of ``plot``.
    """

    def __init__(
        self, rows: pd.DataFrame, layout: Layout, *, log: bool | None = None, **given: Any
    ) -> None:
        self._given = given
        self._rows, self._x, self._by = rows, layout["x"], layout["by"]
        self._methods = list(rows["method"].unique())
        self._dashes: dict[str, Any] = dict(_DASHES)
        self._colors: dict[str, Any] = dict(_COLOR_OF)
        self._fills: dict[str, Any] = dict(_FILLS)
        self._style_own_methods()
        self._x_values = self._values(self._x)
        are_categories = len(self._x_values) == 1 or not is_numeric_dtype(rows[self._x])
        self._categorical = are_categories and "(x)" not in rows
        self._curves = self._values(self._by) if self._by else [None]
        keys = layout["panels"]
        groups = list(rows.groupby(keys, sort=False)) if keys and len(rows) else [((), rows)]
        total = len(groups)
        groups = [groups[i] for i in np.linspace(0, total - 1, min(total, MAX_PANELS)).astype(int)]
        quantities = list(rows["quantity"].unique()) or [""]
        across = len(groups) if len(groups) > 1 else len(quantities)
        columns = across if across <= 3 else 2 if across == 4 else 3
        self._columns = style.fitting_columns(columns, len(groups) * len(quantities))
        inches = style.width(self._columns) / self._columns / style.font_scale()
        self._max_chars = max(round(_CHARACTERS_PER_INCH * (inches - _INCHES_OF_A_Y_AXIS)), 12)
        slots = math.ceil(across / self._columns) * self._columns
        down = slots // self._columns * (len(quantities) if len(groups) > 1 else 1)
        self._label_height = 0.0  # the height of rotated tick labels, in inches
        height = _HEIGHT[self._columns]
        self.figure, grid = style.panels(self._columns, down, height=height, squeeze=False)
        self._grid = grid
        labels = {key: _label(given[key]) for key in ("xlabel", "ylabel") if key in given}
        self.panels: list[tuple[Axes, str, pd.DataFrame]] = []
        """The axes of each panel, with its quantity and its rows."""
        for i, quantity in enumerate(quantities):
            for j, (values, group) in enumerate(groups):
                axes = grid.flat[i * slots + j if len(groups) > 1 else i]
                own = group[group["quantity"] == quantity]
                self._draw(axes, own, log)
                title = ", ".join(map(key_value, keys, values))
                axes.set_title(_literal(title, round(0.9 * self._max_chars)))
                axes.set_ylabel(textwrap.fill(quantity, min(round(11 * height), self._max_chars)))
                axes.set(**labels)
                self.panels.append((axes, quantity, own))
        for unused in set(grid.flat) - {axes for axes, _, _ in self.panels}:
            unused.remove()
        if total > len(groups):
            notice = f"{len(groups)} of {total} panels; the table has all"
            self.figure.suptitle(notice, size="small")
        self.figure.set_figheight((height + self._label_height) * down)
        self._legend()

    def _style_own_methods(self) -> None:
        """Give user-defined methods the line styles that no built-in method uses in this figure."""
        own = [m for m in self._methods if m not in (*_SOLID, *_MARKERS_ONLY, *_DASHES)]
        for looks, choices in (
            (self._dashes, style.DASHES[2:]),
            (self._colors, range(3, len(style.COLORS))),
            (self._fills, ("bottom", "right", "top", "left")),
        ):
            taken = [looks.get(method) for method in self._methods]
            free = [choice for choice in choices if choice not in taken] or choices
            looks.update(zip(own, itertools.cycle(free)))

    def _values(self, key: str) -> list[Any]:
        values = list(self._rows[key].unique())
        return sorted(values) if is_numeric_dtype(self._rows[key]) else values

    def _color(self, index: int) -> Any:
        if len(self._curves) <= _MAX_COLORS:
            return style.color(index)
        name, lightest = ("gray", 0.75) if style.CHOSEN["monochrome"] else ("viridis", 0.92)
        return mpl.colormaps[name](lightest * index / (len(self._curves) - 1))

    def look(self, curve: Any, method: str) -> dict[str, Any]:
        """Return a line's style. Colour and marker show the ``by`` key, and dashes and fill show
        the method. With no ``by`` key, all four show the method."""
        index = self._curves.index(curve) if self._by else self._colors.get(method, 0)
        dashes = self._dashes.get(method, "-")
        look = {"color": self._color(index), "linestyle": dashes, "marker": ""}
        marker = style.MARKERS[index % len(style.MARKERS)] if len(self._curves) <= 9 else "o"
        if method in _MARKERS_ONLY:
            size = 6 if len(self._x_values) <= 12 else 4
            look |= {"marker": marker, "markersize": size, "markerfacecolor": "white"}
            alone = self._methods == ["simulation"] and not self._categorical
            return look | {"linestyle": "-" if alone else "none", "linewidth": 0.8}
        if method in _HEADCOUNTS and not self._categorical:
            return look | {"linewidth": _HEADCOUNTS[method]}
        look |= {"marker": marker, "markersize": 4.5 if self._categorical else 3}
        if method in self._fills:
            look |= {"fillstyle": self._fills[method], "markersize": 5.5, "markeredgewidth": 0.6}
            look["linewidth"] = 1.0
        if self._categorical:
            return look | {"linestyle": "none"}
        return look | {"markevery": math.ceil(len(self._x_values) / _MAX_MARKED_POINTS)}

    def _draw(self, axes: Axes, rows: pd.DataFrame, log: bool | None) -> None:
        if rows.empty:
            axes.text(0.5, 0.5, "no values; see the notes", ha="center", transform=axes.transAxes)
            axes.set(xticks=[], yticks=[])
            return
        series = rows.assign(curve=rows[self._by] if self._by else 0).groupby(["curve", "method"])
        for (curve, method), points in series:
            look = self.look(curve, method)
            look["label"] = f"{key_value(self._by, curve)}, {method}" if self._by else method
            points = points.sort_values(self._x)
            x = points.get("(x)", points[self._x]).to_numpy()
            if self._categorical:  # offset the series within each category
                count = len(self._curves) * len(self._methods)
                rank = self._curves.index(curve) * len(self._methods) if self._by else 0
                rank += self._methods.index(method)
                spacing = min(0.7 / count, 0.1)  # as a fraction of the category spacing
                shift = (rank - (count - 1) / 2) * spacing
                x = np.array([self._x_values.index(value) for value in x]) + shift
            bound = points["bound"].to_numpy(bool) if "bound" in points else np.zeros(len(x), bool)
            label = f"{look['label']}, at most"
            axes.plot(x[bound], points["value"][bound], color=look["color"], label=label, **_BOUND)
            x, points = x[~bound], points[~bound]
            stepped = "stepped" in points and points["stepped"].all()
            if stepped and len(x) > 1:  # extend the step to the end of the last period
                x, points = np.append(x, 2 * x[-1] - x[-2]), points.iloc[[*range(len(x)), -1]]
                look["drawstyle"] = "steps-post"
                look["markevery"] = slice(0, -1, look.get("markevery"))
            if points["low"].notna().any():
                look["xerr"] = _bars(points, "(x)", "(x) ") if "(x)" in points else None
                bars = _bars(points, "value", "")
                axes.errorbar(x, points["value"], bars, capsize=2, elinewidth=0.9, **look, zorder=2)
            else:
                axes.plot(x, points["value"], **look, zorder=3)
        self._x_axis(axes, sorted(rows["(x)"].unique()) if "(x)" in rows else self._x_values)
        low, high = rows["value"].min(), rows["value"].max()
        log = self._given["yscale"] == "log" if "yscale" in self._given else log
        if high > 0 and (log or (log is None and 0 < _LOG_Y_FROM * low < high)):
            axes.set_yscale("log", nonpositive="clip" if low > 0 else "mask")
            if low <= 0:
                axes.set_xlabel(f"{axes.get_xlabel()}\n(values ≤ 0 not drawn)")
            _log_ticks(axes.yaxis, *axes.get_ylim(), most=7)
        elif low == high == 0:
            axes.set_ylim(-0.05, 1)

    def _x_axis(self, axes: Axes, values: list[Any]) -> None:
        words, symbol = _NAMES.get(self._x, (key_name(self._x), ""))
        axes.set_xlabel(f"{words} ${symbol}$" if symbol else words)
        labels, max_chars = [number(value, 4) for value in values], self._max_chars
        if self._categorical:
            step = math.ceil(len(values) / (max_chars // 3))
            labels = [_literal(text, 30) for text in labels]
            longest = max(len(line) for text in labels for line in text.split("\n"))
            turn: dict[str, Any] = {}
            if (longest + 1) * len(labels) > max_chars:
                turn = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
                self._label_height = _INCHES_PER_CHARACTER * longest * style.font_scale()
            axes.set_xticks(range(0, len(values), step), labels[::step], **turn)
            axes.set_xlim(-0.6, len(values) - 0.4)
            axes.grid(False, axis="x")
            axes.fmt_xdata = lambda x: values[round(x)]
            return
        at = np.array(values, dtype=float)
        wide = at[0] > 0 and at[-1] >= _LOG_X_FROM * at[0]
        crowded_at_the_left = np.median(at) < 0.4 * at[-1]  # evenly spaced values would give 0.5
        whole = self._x in ("servers", "waiting_room", "(n)") and "(x)" not in self._rows
        suits = "log" if wide and (crowded_at_the_left or self._x == "servers") else "linear"
        if self._given.get("xscale", suits) == "log" and at[-1] > 0:
            axes.set_xscale("log", nonpositive="mask")
            # Ticks cover all x values, although a panel may have points at only some.
            axes.update_datalim([(value, 1) for value in at[at > 0]], updatey=False)
            _log_ticks(axes.xaxis, at[at > 0][0], at[-1], most=max_chars // 7)
            at = np.log(at[at > 0])
        else:
            bins = max(max_chars // (min(max(map(len, labels)), 5) + 2), 2)
            axes.xaxis.set_major_locator(ticker.MaxNLocator(bins, steps=[1, 2, 5], integer=whole))
        are_round = all(re.match(r"-?\d\.[05]0+e", f"{value:e}") for value in values)
        apart = len(at) == len(values) > 1 and np.diff(at).min() / np.ptp(at) * max_chars
        if are_round and apart >= max(map(len, labels)) + 2:
            axes.set_xticks(values, labels)
            axes.xaxis.set_minor_locator(ticker.NullLocator())

    def _legend(self) -> None:
        handles = []
        if self._by and len(self._curves) > _MAX_IN_LEGEND:
            self._color_bar(self._by)
        elif self._by:
            for curve in self._curves:
                look: dict[str, Any] = self.look(curve, self._methods[0]) | {"linestyle": "none"}
                look |= {"fillstyle": "full", "markersize": 5.5}
                label = _literal(key_value(self._by, curve), 45)
                handles.append(Line2D([], [], label=label, **look))
        for method in self._methods:
            look = self.look(self._curves[0], method) | ({"color": "black"} if self._by else {})
            handles.append(Line2D([], [], label=method.replace("_", " "), **look))
        if "bound" in self._rows and self._rows["bound"].any():
            handles.append(Line2D([], [], label="at most (within noise)", color="black", **_BOUND))
        if handles:
            columns = len(handles)
            legend = self.figure.legend(handles=handles, loc="outside lower center", ncols=columns)
            more = legend.get_window_extent().height / self.figure.dpi
            self.figure.set_figheight(self.figure.get_figheight() + more)

    def _color_bar(self, key: str) -> None:
        count = len(self._curves)
        colors = mpl.colors.ListedColormap(list(map(self._color, range(count))))
        scale = mpl.cm.ScalarMappable(mpl.colors.Normalize(-0.5, count - 0.5), colors)
        bar = self.figure.colorbar(scale, ax=self.figure.axes, label=key_name(key), aspect=30)
        ticks = np.linspace(0, count - 1, 7).round().astype(int)
        bar.set_ticks(list(ticks), labels=[_literal(number(self._curves[i], 3), 25) for i in ticks])

    def legends_below(self, entries: Mapping[Axes, list[tuple[Any, str, str]]]) -> None:
        """Put a legend under each panel, clear of the lines. An entry is (curve, method, text)."""
        lines: dict[int, int] = {}  # by the row of panels
        for axes, own in entries.items():
            drop = _INCHES_OF_AN_AXIS * style.font_scale() + self._label_height
            axes.legend(
                [Line2D([], [], **self.look(curve, method)) for curve, method, _ in own],
                [text for _, _, text in own],
                fontsize=8 * style.font_scale(),
                handlelength=3,
                loc="upper center",
                bbox_to_anchor=(0.5, 0),
                bbox_transform=offset_copy(axes.transAxes, self.figure, y=-drop),
            )
            row = list(self._grid.flat).index(axes) // self._columns
            lines[row] = max(lines.get(row, 0), len(own))
        more = _INCHES_PER_LEGEND_LINE * sum(lines.values())
        self.figure.set_figheight(self.figure.get_figheight() + more)


def _bars(points: pd.DataFrame, value: str, prefix: str) -> Any:
    """Return the lengths of the error bars. An infinite end gets no bar; a note reports it."""
    ends = points[[f"{prefix}low", f"{prefix}high"]].sub(points[value], axis=0).abs()
    return ends.replace(np.inf, np.nan).T.to_numpy()


def _log_ticks(axis: Any, low: float, high: float, most: int) -> None:
    """Set the ticks of a logarithmic axis. Minor ticks get no labels, as these would overlap."""
    decades = math.log10(high / low)
    if decades < 1:
        axis.set_major_locator(ticker.MaxNLocator(3, steps=[1, 2, 5]))
    else:
        steps = (1, 2, 5) if 3 * decades <= most else (1, 3) if 2 * decades <= most else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=max(most, 3)))
    if decades < 1 or len(steps) > 1 or 1e-3 <= low < high <= 1e4:
        axis.set_major_formatter(lambda value, _: _plain(value))
    axis.set_minor_formatter(ticker.NullFormatter())


def around_zero(axes: Axes, linear_within: float) -> None:
    """Make the y axis linear near 0 and logarithmic further out."""
    axes.set_yscale("symlog", linthresh=linear_within)
    axes.yaxis.get_major_locator().set_params(numticks=7)  # type: ignore[call-arg]
    axes.yaxis.set_major_formatter(lambda value, _: _plain(value).replace("-", "−"))


def _plain(value: float) -> str:
    mantissa, _, exponent = f"{value:.4g}".partition("e")
    if not exponent:
        return mantissa
    power = f"10^{{{int(exponent)}}}"
    return f"${power}$" if mantissa == "1" else f"${mantissa}×{power}$"
