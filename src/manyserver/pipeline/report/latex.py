"""Formats tables as LaTeX that fits the page of a paper. Text is always escaped."""

import re
import textwrap
from collections.abc import Iterator

import pandas as pd
from pandas.api.types import is_numeric_dtype

from manyserver.pipeline.report.markup import SUPERSCRIPTS, cells_of

_MAX_ROWS_IN_A_FLOAT = 36
# In points, for the article class: the text width, a cell's padding, and the width of a digit.
_TEXT_WIDTH, _CELL_MARGINS = 345, 8
_CHARACTER_WIDTHS = {"normalsize": 5.0, "small": 4.63, "footnotesize": 4.25, "scriptsize": 4.0}
_SMALLEST = "scriptsize"
_WRAPPED, _WRAPPED_TIGHTLY = 18, 12
"""The widths, in characters, to which text columns wrap if a table is otherwise too wide."""

_SUBSCRIPTS = "₀₁₂₃₄₅₆₇₈₉ₙₖᵢⱼ"
_LEVEL = str.maketrans(SUPERSCRIPTS + _SUBSCRIPTS, "0123456789-+n0123456789nkij")
_GREEK = "alpha beta gamma delta varepsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau"
_SYMBOLS = dict(zip("αβγδεζηθκλμνξπρστ", _GREEK.split(), strict=True)) | {
    "φ": "varphi", "ϕ": "phi", "ψ": "psi", "ω": "omega", "Δ": "Delta", "Σ": "Sigma", "Φ": "Phi",
    "√": "surd", "±": "pm", "×": "times", "·": "cdot", "≤": "le", "≥": "ge", "≈": "approx",
    "→": "to", "∞": "infty", "†": "dagger", "…": "ldots", "′": "prime",
}  # fmt: skip
_LATEX = str.maketrans(
    {symbol: rf"$\{command}$" for symbol, command in _SYMBOLS.items()}
    | {special: rf"\{special}" for special in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"−": "$-$", "<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "]": "{]}", "*": "{*}"}
)


def latex_table(table: pd.DataFrame, caption: str) -> str:
    """Format a table for pdfLaTeX with booktabs: a float, or a ``longtable`` if over a page.

    A table that is too wide even in the smallest font is split by columns into several tables.
    """
    widths = [width for _, width in _columns(table, _WRAPPED_TIGHTLY)]
    if _font(widths):
        return _typeset(table, caption)
    keys = _key_count(table)
    groups = list(_groups_of_columns(widths, keys))
    if len(groups) == 1:  # the key columns fill the width, so splitting cannot help
        return _typeset(table, caption)
    parts = []
    for i, group in enumerate(groups, start=1):
        filled = table.iloc[:, group].notna().any(axis=1)
        part = table[filled].iloc[:, [*range(keys), *group]]
        parts.append(_typeset(part, f"{caption} Part {i} of {len(groups)}."))
    return "\n".join(parts)


def _key_count(table: pd.DataFrame) -> int:
    """Count the leading columns that identify a row. Each part of a split table repeats them."""
    counts = range(1, len(table.columns))
    return next((count for count in counts if not table.iloc[:, :count].duplicated().any()), 1)


def _groups_of_columns(widths: list[int], keys: int) -> Iterator[list[int]]:
    """Group the other columns so that each group fits next to the key columns."""
    group: list[int] = []
    for column in range(keys, len(widths)):
        if group and not _font([widths[i] for i in (*range(keys), *group, column)]):
            yield group
            group = []
        group.append(column)
    yield group


def _latex(text: str) -> str:
    text = text.translate(_LATEX).replace(r" \%", r"~\%")
    for characters, mark in ((SUPERSCRIPTS, "^"), (_SUBSCRIPTS, "_")):
        for run in sorted(set(re.findall(f"[{characters}]+", text)), key=len, reverse=True):
            text = text.replace(run, f"${mark}{{{run.translate(_LEVEL)}}}$")
    return text


def _font(widths: list[int]) -> str | None:
    """Return the largest font in which columns of these widths fit across a page, if any."""
    available = _TEXT_WIDTH - _CELL_MARGINS * (len(widths) - 1)
    fitting = (font for font, each in _CHARACTER_WIDTHS.items() if each * sum(widths) <= available)
    return next(fitting, None)


def _columns(table: pd.DataFrame, wrap: int | None) -> list[tuple[list[str], int]]:
    plain = zip(*cells_of(table), strict=True)
    return [_column(head, cells, wrap) for head, *cells in plain]


def _column(head: str, cells: list[str], wrap: int | None) -> tuple[list[str], int]:
    """Return a column's LaTeX cells and its width. ``wrap`` wraps the heading and long text."""
    width, body = max(map(len, cells), default=0), list(map(_latex, cells))
    if wrap is None:
        return [_latex(head), *body], max(width, len(head))
    wrap = max([wrap, *(len(word) for cell in cells for word in cell.split())])
    if width > wrap and not any("[" in cell for cell in cells):  # an interval stays whole
        box = rf"\parbox[t]{{{wrap / 2:g}em}}"
        width, body = wrap, [rf"{box}{{\raggedright {cell}\strut}}" for cell in body]
    lines = textwrap.wrap(head, max(width, 1), break_long_words=False)
    stacked = r"\shortstack[l]{" + r"\\".join(map(_latex, lines)) + "}"
    return [stacked, *body], max([width, *map(len, lines)])


def _fitted(table: pd.DataFrame) -> tuple[list[list[str]], str]:
    """Return the columns and their font. Wrapping is preferred to the smallest font."""
    for wrap in (None, _WRAPPED, _WRAPPED_TIGHTLY):
        columns = _columns(table, wrap)
        font = _font([width for _, width in columns])
        if font and (wrap or font != _SMALLEST):
            break
    return [cells for cells, _ in columns], font or _SMALLEST


def _typeset(table: pd.DataFrame, caption: str) -> str:
    typeset, font = _fitted(table)
    rows = zip(*typeset, strict=True)
    head, *body = (" & ".join(row) + r" \\" for row in rows)
    kinds = "".join("r" if is_numeric_dtype(kind) else "l" for kind in table.dtypes)
    columns = f"@{{}}{kinds}@{{}}"
    look = rf"\{font}\setlength{{\tabcolsep}}{{{_CELL_MARGINS / 2:g}pt}}"
    if len(body) <= _MAX_ROWS_IN_A_FLOAT:
        opening = [
            r"\begin{table}\centering",
            rf"\caption{{{_latex(caption)}}}\smallskip",
            look,
            rf"\begin{{tabular}}{{{columns}}}\toprule",
            rf"{head} \midrule",
        ]
        closing = [r"\bottomrule\end{tabular}", r"\end{table}"]
    else:
        opening = [
            r"% Needs \usepackage{booktabs,longtable}.",
            rf"\begingroup{look}",
            rf"\begin{{longtable}}{{{columns}}}",
            rf"\caption{{{_latex(caption)}}} \\",
            rf"\toprule {head} \midrule \endfirsthead",
            r"\caption[]{(continued)} \\",
            rf"\toprule {head} \midrule \endhead",
            r"\bottomrule \endfoot",
        ]
        closing = [r"\end{longtable}\endgroup"]
    return "\n".join([*opening, *body, *closing, ""])
