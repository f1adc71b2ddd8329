"""Makes an experiment's figures and tables from its results, for its notebook to show."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from manyserver import style
from manyserver.model.printing.digits import to_error, with_interval
from manyserver.model.quantities import CONGESTION
from manyserver.pipeline.experiments.figures.chart import Chart, around_zero, key_name, key_value
from manyserver.pipeline.experiments.plot_layout import Layout
from manyserver.pipeline.experiments.quantity_names import in_words, split
from manyserver.pipeline.report.chapter import Chapter
from manyserver.pipeline.report.markup import number, typeset
from manyserver.planning.targets import Targets
from manyserver.rates import NORMAL_95, is_decided

# For figures with a quantity's argument on the x axis: its key, and each quantity's y label.
_CURVES = {
    "tail": ("(t)", {"wait_tail": "P(wait > $t$)"}),
    "quantiles": ("(p)", {"wait_quantile": "$p$-quantile of the wait"}),
    "service_levels": ("(t)", {"service_level": "served within $t$"}),
    "in_system": (
        "(n)",
        {"in_system_probability": "P(in system = $n$)", "in_system_tail": "P(in system > $n$)"},
    ),
}
_MAX_RATES_IN_A_PANEL = 6
_TWO_BETAS = (
    "The results have β = √N·(1 − ρ) = (N − R)/√N. With abandonment or a finite waiting room, "
    "the limit is evaluated at (N − R)/√R instead."
)
_SHORTEST_TAIL = 1e-8
# Outside its regime a limit can be off by any factor, and so can a misprint. An axis of errors
# becomes logarithmic if they exceed these thresholds.
_FAR_OFF_PERCENT, _NEAR_PERCENT = 300, 10
_FAR_OFF_TOLERANCES = 5


class ExperimentFigures:
    def __init__(self, chapter: Chapter) -> None:
        self._chapter, self._about = chapter, chapter.description
        self._load = self._about["load_key"]
        self.keys = [self._named(key) for key in self._about["point_keys"]]
        """The columns that identify a grid point."""
        self._is_day = "start" in self.keys
        self._series = list(map(self._named, self._about["series"]))
        self._source = {self._named(a): self._named(b) for a, b in self._about["follows"].items()}
        layout = self._about["layout"]
        self.layout = Layout(
            x=self._named(layout["x"]),
            by=layout["by"] and self._named(layout["by"]),
            panels=list(map(self._named, layout["panels"])),
        )
        self._axes = {key: text for key, text in self._about.get("axes", {}).items() if text}
        self.table = chapter.read("table")
        if self._load == "utilization":  # the table has no such column
            self.table[self._load] = (self.table["offered_load"] / self.table["servers"]).round(10)

    def _named(self, key: str) -> str:
        return self._load if key == "load" else key

    def has(self, figure: str) -> bool:
        return f"figure:{figure}" in self._about["exhibits"]

    def where(self, row: Any, keys: list[str] | None = None) -> str:
        """Describe in words the grid point of a row from any table."""
        known = [key for key in keys or self.keys if key in row and pd.notna(row[key])]
        return ", ".join(key_value(key, row[key]) for key in known)

    def _along(self, x: str) -> Layout:
        """Return the layout with ``x`` on the x axis, moving the key that was there elsewhere."""
        old, by, panels = self.layout["x"], self.layout["by"], self.layout["panels"]
        for twin in (old, by, *panels):
            # A key set by a formula and the key that it varies with are interchangeable.
            if twin and twin != x and self._source.get(twin, twin) == self._source.get(x, x):
                old, by = (x if old == twin else old), (x if by == twin else by)
                panels = [x if key == twin else key for key in panels]
        if x == old:
            return Layout(x=x, by=by, panels=panels)
        moved = [old] if self.table[old].nunique() > 1 else []
        if by in (None, x):
            return Layout(x=x, by=next(iter(moved), None), panels=[k for k in panels if k != x])
        rest = sorted([*moved, by], key=lambda key: -self.table[key].nunique())
        return Layout(x=x, by=rest[0], panels=[key for key in (*rest[1:], *panels) if key != x])

    def _main(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Keep the quantities that have no separate figure, and put their names in words."""
        apart = tuple(f for name, (_, own) in _CURVES.items() if self.has(name) for f in own)
        plain = {"mean_in_system", "servers"}
        if "max_occupancy" not in (self._about["target"] or ()):
            plain.add("utilization")
        names = rows["quantity"].astype(str)
        in_curves = names.str.fullmatch(rf"({'|'.join(apart)})\([\d.e+-]+\)")
        elsewhere = in_curves | names.isin([*plain, *self._about["plotted"]])
        usual = names.isin(CONGESTION)  # these stay even if plot.y draws them too
        rows = rows[~elsewhere | usual | names.isin(self._about["asked"])]
        return _worded(rows)

    def performance(self) -> Figure:
        rows = self._main(self.table)
        if self._is_day and not self._about["target"]:
            first = self.table.drop_duplicates(self.keys)
            headcounts = self._headcounts(first.assign(method="servers"))
            rows = pd.concat([rows.assign(stepped=False), headcounts])
        given = {} if self.has("plot") else self._axes
        chart = Chart(rows, self.layout, log=False if self._is_day else None, **given)
        bounds = dict(self._about["target"] or {})
        bounds.pop("least_cost", None)
        targets = Targets.of(**bounds)
        for bound in targets.bounds:
            name = bound.quantity
            if name == "service_level":
                name += f"({targets.within})"
            for axes, quantity, _ in chart.panels:
                if quantity == in_words(name):
                    axes.axhline(bound.limit, color="0.25", linewidth=0.8, zorder=1)
                    axes.set_ylabel(f"{quantity}\n(target {bound.limit:g})")
        return chart.figure

    def plot(self) -> Figure:
        rows = self.table[self.table["quantity"].isin(self._about["plotted"])]
        given = dict(self._axes)
        if x := given.pop("x", None):
            names = {"value": "(x)", "low": "(x) low", "high": "(x) high"}
            across = self.table[self.table["quantity"] == x].rename(columns=names)
            rows = rows.merge(across[[*self.keys, "method", *names.values()]])
            given.setdefault("xlabel", in_words(x))
        log = False if self._is_day else None
        return Chart(_worded(rows), self.layout, log=log, **given).figure

    def _headcounts(self, rows: pd.DataFrame) -> pd.DataFrame:
        load = rows.drop_duplicates(self.keys).assign(method="offered_load")
        load["value"] = load["offered_load"]
        both = pd.concat([rows.assign(value=rows["servers"]), load])
        return both.assign(quantity="servers and load", low=np.nan, high=np.nan, stepped=True)

    def staffing(self) -> Figure:
        rows = self.table[self.table["quantity"] == "servers"]
        if self._is_day:
            return Chart(self._headcounts(rows), self.layout, log=False).figure
        spare = rows["value"] - rows["offered_load"]
        grade = spare / np.sqrt(rows["offered_load"])
        panels = {"spare servers $N − R$": spare, r"$(N − R)/\sqrt{R}$": grade}
        both = [rows.assign(quantity=words, value=values) for words, values in panels.items()]
        return Chart(pd.concat(both), self.layout).figure

    def curves(self, name: str) -> Figure:
        """Draw the figure ``tail``, ``quantiles``, ``service_levels`` or ``in_system``."""
        key, labels = _CURVES[name]
        names = self.table["quantity"].astype(str)
        rows = self.table[names.str.fullmatch(rf"({'|'.join(labels)})\([\d.e+-]+\)")]
        numbers = rows["quantity"].map(lambda quantity: split(quantity)[1])
        log = True if name in ("tail", "in_system") and not self._is_day else None
        if "yscale" in self._axes and not self.has("plot"):
            log = self._axes["yscale"] == "log"
        if numbers.nunique() < 3 or self._is_day:
            return Chart(_worded(rows), self.layout, log=log).figure
        words = rows["quantity"].map(lambda quantity: labels[split(quantity)[0]])
        chart = Chart(rows.assign(quantity=words, **{key: numbers}), self._along(key), log=log)
        for axes, _, own in chart.panels:
            # A very steep tail would compress the interesting part of the axis.
            top, least = own["value"].max(), own["value"][own["value"] > 0].min()
            if axes.get_yscale() == "log" and least < _SHORTEST_TAIL * top:
                axes.set_ylim(_SHORTEST_TAIL * top, 2 * top)
                label = axes.get_xlabel().split("\n")[0]
                axes.set_xlabel(f"{label}\n(curves go on below the axis)")
        return chart.figure

    def accuracy(self) -> Figure:
        rows = self._main(self._chapter.read("accuracy"))
        # A reference smaller than its own numerical error gives a meaningless relative error.
        rows = rows[rows["resolved"].astype(bool) | rows["low"].notna() | (rows["value"].abs() < 1)]
        rows.loc[:, ["value", "low", "high"]] *= 100
        rows["quantity"] = "error of " + rows["quantity"].astype(str) + " (%)"
        chart = Chart(rows, self.layout, log=False)
        for axes, _, own in chart.panels:
            axes.axhline(0, color="0.25", linewidth=0.6, zorder=1)
            if own["value"].abs().max() > _FAR_OFF_PERCENT:
                around_zero(axes, _NEAR_PERCENT)
        return chart.figure

    def convergence(self) -> Figure:
        rows = self._main(self._chapter.read("accuracy"))
        ends = rows[["low", "high"]].abs()
        hidden = ~rows["resolved"].astype(bool) & rows["standard_error"].notna()
        rows = rows.assign(
            value=rows["value"].abs().where(~hidden, ends.max(axis=1)),
            low=ends.min(axis=1),
            high=ends.max(axis=1),
            bound=hidden,
            quantity="relative error of " + rows["quantity"].astype(str),
        )[hidden | rows["resolved"].astype(bool)]
        several = self.table["servers"].nunique() > 2
        layout = self._along("servers") if several else self.layout
        chart = Chart(rows, layout, log=True)
        rates = self._main(self._chapter.read("accuracy_rates"))
        rates["quantity"] = "relative error of " + rates["quantity"].astype(str)
        entries = {}
        for axes, _, own in chart.panels if several and len(rates) else ():
            drawn = own[[*self._series, "quantity", "method"]].drop_duplicates()
            fits = drawn.merge(rates).to_dict("records")
            if 0 < len(fits) <= _MAX_RATES_IN_A_PANEL:  # the table has them all
                entries[axes] = [(f.get(layout["by"]), f["method"], _rate_label(f)) for f in fits]
        chart.legends_below(entries)
        return chart.figure

    def published(self) -> Figure:
        rows = _worded(self._chapter.read("verdicts").dropna(subset="computed"))
        rows = rows.assign(
            value=(rows["published"] - rows["computed"]) / rows["tolerance"],
            quantity=rows["quantity"].astype(str) + ": printed − computed, in tolerances",
            method="printed",
            low=np.nan,
            high=np.nan,
        )
        chart = Chart(rows, self.layout, log=False)
        for axes, _, own in chart.panels:
            axes.axhspan(-1, 1, color=style.color(2), alpha=0.15, linewidth=0, zorder=0)
            if own["value"].abs().max() > _FAR_OFF_TOLERANCES:
                around_zero(axes, 1)
        return chart.figure

    def summary(self) -> pd.DataFrame:
        """Tabulate the results with a column for each method, rounded to their accuracy."""
        table = _worded(self._chapter.read("precision"))
        table["cell"] = list(map(_cell, table.to_dict("records")))
        order = [*self.keys[::-1], "quantity"]
        wide = table.pivot_table("cell", order, "method", aggfunc="first", sort=False)
        return wide.reset_index().rename(columns=key_name)

    def summary_caption(self) -> str:
        table = self._chapter.read("precision")
        parts = ["The results, each with only the digits that are known."]
        if table[["low", "standard_error"]].notna().any(axis=None):
            parts.append("Brackets hold a 95 % interval.")
        if not table["trusted"].all():
            parts.append("† Not to be trusted: it came with a warning, as from too short a run.")
        return " ".join([*parts, *self.remarks()])

    def remarks(self) -> list[str]:
        """Return the remarks that apply to every table and figure of the experiment."""
        return [_TWO_BETAS] if self._about["limit_uses_root_of_load"] else []

    def verdicts(self) -> pd.DataFrame:
        """Tabulate the verdicts on the published values, with the disagreements first."""
        path = self._chapter.directory / "verdicts.csv"
        table = _worded(self._chapter.read("verdicts"))
        table["published"] = pd.read_csv(path, dtype=str)["published"]  # keeps trailing zeros
        table["tolerance"] = table["tolerance"].map(lambda value: number(value, 2))
        table = table.sort_values("verdict", key=lambda column: column == "agrees", kind="stable")
        return table.drop(columns="cell").rename(columns=key_name)

    def rates(self) -> list[str]:
        """Describe the convergence rate of each series in one sentence."""
        sentences = []
        for fit in self._chapter.read("accuracy_rates").to_dict("records"):
            text = f"{self.where(fit)}, {in_words(fit['quantity'])}, {fit['method']}:".lstrip(", ")
            if is_decided(fit["exponent_low"], fit["exponent_high"]):
                text += f" {_exponent(fit)}, from {fit['sizes']} sizes."
            sentences.append(f"{text} {number(fit['reason'])}".rstrip())
        return sentences


def _worded(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(quantity=rows["quantity"].map(in_words))


def _cell(row: Any) -> str:
    value, noise = row["value"], NORMAL_95 * row["standard_error"]
    if pd.notna(row["low"]):
        text = with_interval(value, row["low"], row["high"])
    elif pd.notna(noise):
        text = with_interval(value, value - noise, value + noise)
    else:
        text = to_error(value, row.get("absolute_error", row["relative_error"] * abs(value)))
    return typeset(text) if row["trusted"] else f"{typeset(text)} †"


def _exponent(fit: Any) -> str:
    """Format an exponent ± its range, rounded outwards, with three decimals if that is narrow."""
    low, high = fit["exponent_low"], fit["exponent_high"]
    decimals = 2 if high - low > 0.02 else 3
    middle = round((low + high) / 2, decimals)
    half = np.ceil(max(high - middle, middle - low) * 10**decimals) / 10**decimals
    return f"exponent {middle:.{decimals}f} ± {half:.{decimals}f}".replace("-", "−")


def _rate_label(fit: Any) -> str:
    if pd.isna(fit["exponent_low"]):
        return "no power law" if fit["sizes"] >= 3 else "too few points for a rate"
    decided = is_decided(fit["exponent_low"], fit["exponent_high"])
    return _exponent(fit) if decided else "exponent undetermined"
