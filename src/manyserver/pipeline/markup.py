"""Numbers, tables and claims as HTML and LaTeX. Text is always escaped."""

import math
import re
from collections.abc import Mapping
from html import escape
from numbers import Integral, Real
from typing import Any

import pandas as pd

TRANSCRIPTION = "This may be a slip in our machine-transcribed copy, and not the authors’."

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺ⁿ"
_SUBSCRIPTS = "₀₁₂₃₄₅₆₇₈₉ₙₖᵢⱼ"
_RAISE = str.maketrans("0123456789-+n", _SUPERSCRIPTS)
_LEVEL = str.maketrans(_SUPERSCRIPTS + _SUBSCRIPTS, "0123456789-+n0123456789nkij")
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


def number(value: Any, digits: int = 6) -> str:
    """A cell as text: ``digits`` significant figures, a true minus, and powers of ten."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return "" if pd.isna(value) else str(value)
    if math.isnan(value):
        return ""
    if isinstance(value, Integral) or (float(value).is_integer() and abs(float(value)) < 1e9):
        return str(int(float(value))).replace("-", "−")
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    power = f"×10{str(int(exponent)).translate(_RAISE)}" if exponent else ""
    return mantissa.replace("-", "−").replace("inf", "∞") + power


def _cells(table: pd.DataFrame) -> list[list[str]]:
    return [list(map(number, row)) for row in (table.columns, *table.itertuples(index=False))]


def html_table(table: pd.DataFrame) -> str:
    cells = _cells(table)
    head, *body = (
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
        for tag, row in zip(["th"] + ["td"] * len(table), cells, strict=True)
    )
    rows = "".join(f"<tr>{row}</tr>" for row in body)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>"


def _latex(text: str) -> str:
    text = text.translate(_LATEX)
    for characters, mark in ((_SUPERSCRIPTS, "^"), (_SUBSCRIPTS, "_")):
        for run in sorted(set(re.findall(f"[{characters}]+", text)), key=len, reverse=True):
            text = text.replace(run, f"${mark}{{{run.translate(_LEVEL)}}}$")
    return text


def latex_table(table: pd.DataFrame, caption: str) -> str:
    """A ``table`` environment for pdfLaTeX with the booktabs package."""
    head, *body = (" & ".join(map(_latex, row)) + r" \\" for row in _cells(table))
    columns = "".join("r" if pd.api.types.is_numeric_dtype(kind) else "l" for kind in table.dtypes)
    return "\n".join(
        [
            r"\begin{table}\centering",
            rf"\caption{{{_latex(caption)}}}",
            rf"\begin{{tabular}}{{{columns}}}\toprule",
            rf"{head} \midrule",
            *body,
            r"\bottomrule\end{tabular}",
            "\\end{table}\n",
        ]
    )


def claim_numbers(claim: Mapping[str, Any]) -> str:
    """A claim's headline number beside the printed one, as plain text."""
    text = f"{claim['quantity']}: {number(claim['computed'], 8)}"
    printed = number(claim["published"], 8)
    return f"{text} (as printed: {printed})" if printed else text


def claim_html(claim: Mapping[str, Any], *, anchor: bool) -> str:
    """One row of the claims table, with a link to its figure."""
    text = {key: escape(number(value)) for key, value in claim.items()}
    study = text["id"].partition(".")[0]
    lines = [text["statement"]]
    if text["finding"]:
        lines.append(f"<b>We find:</b> {text['finding']}")
    if claim["possible_transcription_slip"]:
        lines.append(f"† {TRANSCRIPTION}")
    if text["failure"]:
        lines.append(f"<b>Failed:</b> {text['failure']}")
    identity = f' id="{text["id"]}"' if anchor else ""
    return (
        f'<div class="claim {text["verdict"]}"{identity}>'
        f'<p><span class="verdict">{text["verdict"]}</span> <b>{text["location"]}</b> '
        f"<code>{text['id']}</code></p>"
        + "".join(f"<p>{line}</p>" for line in lines)
        + f'<p class="numbers">{escape(claim_numbers(claim))} · '
        f'<a href="#{study}-figure-{text["figure"]}">figure</a></p></div>'
    )
