"""Extracts the plotted data of a figure from its Matplotlib artists."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

POINTS = "points"
COLUMNS = ["panel", "series", "x", "y", "x_low", "x_high", "y_low", "y_high", "z"]


def plotted_points(figure: Figure) -> pd.DataFrame:
    """Tabulate all points. Labels start with a number, so no spreadsheet runs one as a formula."""
    tables = []
    for i, axes in enumerate((a for a in figure.axes if a.get_label() != "<colorbar>"), start=1):
        panel = _named(i, axes.get_title(), axes.get_ylabel())
        drawn = ((label, points) for label, points in _series(axes) if len(points["x"]))
        for j, (label, points) in enumerate(drawn, start=1):
            for name, describe in ("x", axes.fmt_xdata), ("y", axes.fmt_ydata):
                if describe and np.isfinite(points[name]).all():  # as for categories
                    points[name] = list(map(describe, points[name]))
            tables.append(pd.DataFrame({"panel": panel, "series": _named(j, label), **points}))
    return pd.concat(tables or [pd.DataFrame()]).reindex(columns=COLUMNS)


def _named(number: int, *labels: str) -> str:
    words = "; ".join(label for label in labels if label and not label.startswith("_"))
    return " ".join(f"{number}: {words}".split()).rstrip(":")


def _series(axes: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    bars = [container for container in axes.containers if hasattr(container, "has_yerr")]
    for container in bars:
        line, _, segments = container.lines
        points = _points(axes, line.get_transform(), line.get_xydata())
        directions = [i for i, has in enumerate((container.has_xerr, container.has_yerr)) if has]
        for i, collection in zip(directions, segments, strict=True):
            ends = np.array([path.vertices[:, i] for path in collection.get_paths()])
            points[f"{'xy'[i]}_low"], points[f"{'xy'[i]}_high"] = ends.reshape(-1, 2).T
        yield container.get_label(), points
    done = {artist for container in bars for artist in container.get_children()}
    for line in (line for line in axes.lines if line not in done):
        yield line.get_label(), _points(axes, line.get_transform(), line.get_xydata())
    for band in (collection for collection in axes.collections if collection not in done):
        scattered = band.get_offset_transform() is axes.transData
        for xy in [band.get_offsets()] if scattered else (p.vertices for p in band.get_paths()):
            yield band.get_label(), _points(axes, band.get_transform(), xy)
    for patch in axes.patches:
        corners = patch.get_patch_transform().transform(patch.get_path().vertices)
        yield patch.get_label(), _points(axes, patch.get_data_transform(), corners)
    for image in axes.images:
        y, x = np.indices(image.get_array().shape).reshape(2, -1)
        yield image.get_label(), {"x": x, "y": y, "z": image.get_array().ravel()}
    for text in () if axes.images else axes.texts:
        yield text.get_text(), _points(axes, text.get_transform(), [text.get_position()])


def _points(axes: Any, transform: Any, xy: Any) -> dict[str, Any]:
    """Return x and y. For a line or a band across the whole panel, one of them is NaN."""
    x, y = np.array(xy, dtype=float).reshape(-1, 2).T
    return {
        "x": x * np.nan if transform is axes.get_yaxis_transform() else x,
        "y": y * np.nan if transform is axes.get_xaxis_transform() else y,
    }
