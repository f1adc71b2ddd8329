"""The notebooks' interface for reading tables and showing figures, tables, claims and text."""

import json
import re
from html import escape
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
from IPython.display import HTML, Markdown, display
from matplotlib.figure import Figure

from manyserver import files, style
from manyserver.model.errors import InputError
from manyserver.pipeline.report import markup
from manyserver.pipeline.report.latex import latex_table
from manyserver.pipeline.report.points import POINTS, plotted_points
from manyserver.studies.framework.notes import NOTES

# Keeps Jupyter from reading a $ in plain text as mathematics.
_PLAIN = "tex2jax_ignore mathjax_ignore"
# This sets the displayed size of a figure, whatever the resolution of its file.
_PIXELS_PER_INCH = 105
_EIGHT_DIGITS = "%.8g"  # as in the snapshot; more would only swell the report


def _freeze_layout(figure: Figure) -> None:
    """Compute the layout once. With a layout engine attached, every save draws the figure twice."""
    if engine := figure.get_layout_engine():
        if (dpi := mpl.rcParams["savefig.dpi"]) != "figure":
            figure.set_dpi(dpi)  # the size of a text depends on it a little
        engine.execute(figure)
        figure.set_layout_engine(None)


class Chapter:
    """The results of one study or experiment in ``directory``. New files go to ``output``."""

    def __init__(self, name: str, directory: str | Path, output: str | Path) -> None:
        self.directory, self.output = Path(directory), Path(output)
        described = self.directory / "chapter.json"
        if not described.exists():
            raise InputError(f"no results of {name} in {directory}; run manyserver reproduce first")
        self.description = json.loads(described.read_text(encoding="utf-8"))
        self.name = self.description["name"]
        style.CHOSEN.update(self.description.get("style", style.USUAL))
        if edited := self.description.get("edited"):
            self.note(
                f"The config changes {', '.join(edited)}. Figures and tables follow the config; "
                "the claims are checked on the published settings."
            )

    def read(self, table: str) -> pd.DataFrame:
        return files.read_table(self.directory / f"{table}.csv")

    def say(self, markdown: str) -> None:
        """Show Markdown, such as text that contains computed numbers."""
        display(Markdown(markdown))

    def note(self, text: str, tag: str = "p") -> None:
        """Show text as it is, with nothing in it read as markup."""
        display(HTML(f'<{tag} class="{_PLAIN}">{escape(text)}</{tag}>'))

    def figure(self, name: str, figure: Figure, caption: str = "") -> None:
        """Save the figure as PNG and PDF, and its points as CSV, and show it with its caption.

        Any name is allowed, but the workflow tracks only the figures that the study declares.
        """
        points = plotted_points(figure)
        plain, shown = self._caption("figure", name, caption, points)
        png, pdf = (self.output / f"{name}.{kind}" for kind in ("png", "pdf"))
        (self.output / POINTS).mkdir(exist_ok=True)
        files.write_table(self.output / POINTS / f"{name}.csv", points)
        style.rearrange(figure)
        _freeze_layout(figure)
        with files.atomic(png) as temporary:
            figure.savefig(temporary)
        with files.atomic(pdf) as temporary:
            figure.savefig(temporary, metadata={"CreationDate": None})
        image = {
            "width": round(figure.get_figwidth() * _PIXELS_PER_INCH),
            "anchor": f"{self.name}-figure-{name}",
            "alt": plain,
        }
        display(
            {"image/png": png.read_bytes(), "text/plain": f"<figure {name}>"},
            metadata={"image/png": image},
            raw=True,
        )
        display(HTML(shown))

    def table(self, name: str, table: pd.DataFrame, caption: str = "") -> None:
        """Show a table, without its index, and write it as LaTeX."""
        plain, shown = self._caption("table", name, caption, table)
        files.write_text(self.output / f"{name}.tex", latex_table(table, plain))
        opening = f'<div class="table {_PLAIN}" id="{self.name}-table-{name}">'
        display(HTML(f"{opening}{markup.html_table(table)}</div>{shown}"))

    def claim(self, name: str) -> Any:
        """Return the claim's row of the claims table."""
        return self.read("claims").set_index("id", drop=False).loc[f"{self.name}.{name}"]

    def claims(self, *names: str) -> None:
        """Show the claims with their verdicts."""
        shown = "".join(markup.claim_html(self.claim(name), anchor=True) for name in names)
        display(HTML(f'<div class="{_PLAIN}">{shown}</div>'))

    def notes(self) -> None:
        """Show minor errors in the source's proofs and asides, and what we leave unchecked."""
        for kind, notes in self.description.get("notes", {}).items():
            items = "".join(
                f"<li><b>{escape(location)}.</b> {markup.formulas(text)}</li>"
                for location, text in notes
            )
            if items:
                opening = f'<div class="{_PLAIN}" id="{self.name}-{kind}">'
                display(HTML(f"{opening}<p>{NOTES[kind]}</p><ul>{items}</ul></div>"))

    def _caption(self, kind: str, name: str, given: str, shown: pd.DataFrame) -> tuple[str, str]:
        """Return the caption as text, and as HTML with slots for its number and its functions."""
        if not re.fullmatch(r"\w[\w-]*", name):
            raise InputError(f"{name!r} becomes a file's name; use letters, digits, _ and -")
        described = self.description["exhibits"].get(f"{kind}:{name}", {})
        plain = given or described.get("caption") or name
        data, anchor = described.get("data", ()), f"{self.name}-{kind}-{name}"
        links = [markup.download_link(f"{anchor}.csv", shown, "Download as CSV", _EIGHT_DIGITS)]
        for table in data if kind == "table" else ():  # as the cells shown are often rounded
            label = f"{table}.csv in full"
            links.append(markup.download_link(f"{self.name}-{table}.csv", self.read(table), label))
        written = [f"{name}.pdf", f"{POINTS}/{name}.csv"] if kind == "figure" else [f"{name}.tex"]
        origins = {
            "File": written,
            "Data": [f"{table}.csv" for table in data],
            "Config": described.get("keys", ()),
        }
        origin = " ".join(
            f"{label}: {', '.join(f'<code>{escape(item)}</code>' for item in items)}."
            for label, items in origins.items()
            if items
        )
        return plain, (
            f'<p class="caption {_PLAIN}"><b data-of="{anchor}">{kind.capitalize()}.</b> '
            f'{escape(plain)} <span class="downloads">{" ".join(links)}</span> '
            f'<span class="origin">{origin}<!--steps of {" ".join(data)}--></span></p>'
        )
