"""Formats numbers, tables and claims as plain text and HTML. Text is always escaped."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from html import escape
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from markupsafe import Markup

if TYPE_CHECKING:  # loaded where needed, as a report of experiments does without
    import pandas as pd

FINDING_GROUPS = {False: "Not explained by transcription", True: "Possible transcription errors"}
"""The order and the headings of the findings, by whether they may be transcription errors."""

_MIN_DIGITS, _MAX_DIGITS = 2, 7
_NEGLIGIBLE_FRACTION = 0.05
"""A value below this fraction of its tolerance is shown as 0."""

_FORMULA = re.compile(r"(?![-+]?[\d.]+(e[-+]?\d+)?\Z)\s*[=+@-]")  # a spreadsheet formula
_EXPONENT = re.compile(r"e([-+]\d+)")
SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺ⁿ"
_RAISE = str.maketrans("0123456789-+n", SUPERSCRIPTS)


def number(value: Any, digits: int = 6) -> str:
    """Format a cell with ``digits`` significant figures, a true minus sign and powers of ten."""
    if isinstance(value, bool) or not isinstance(value, Real):
        from pandas import isna

        return "" if isna(value) else str(value)
    if math.isnan(value):
        return ""
    if isinstance(value, Integral) or (float(value).is_integer() and abs(float(value)) < 1e9):
        return str(int(float(value))).replace("-", "−")
    return typeset(f"{value:.{digits}g}")


def typeset(text: str) -> str:
    """Typeset a number or an interval, with a true minus sign and one power of ten at the end."""
    exponents = _EXPONENT.findall(text)
    mantissas = _EXPONENT.sub("", text).replace("-", "−").replace("inf", "∞")
    return mantissas + power_of_ten(int(exponents[0]) if exponents else 0)


def power_of_ten(exponent: int) -> str:
    """Return the factor that follows a mantissa, such as ×10⁻³."""
    return f"×10{str(exponent).translate(_RAISE)}" if exponent else ""


def cells_of(table: pd.DataFrame) -> list[list[str]]:
    """Return the formatted cells row by row, with the headings first."""
    return [list(map(number, row)) for row in (table.columns, *table.itertuples(index=False))]


def html_table(table: pd.DataFrame) -> str:
    cells = cells_of(table)
    head, *body = (
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
        for tag, row in zip(["th"] + ["td"] * len(table), cells, strict=True)
    )
    rows = "".join(f"<tr>{row}</tr>" for row in body)
    # The style sheet shrinks a printed table by this width, as paper cannot scroll.
    columns = ([*top.split(), *rest, ""] for top, *rest in zip(*cells, strict=True))
    width = sum(max(map(len, column)) + 2 for column in columns)
    opening = f'<table style="--characters: {width}">'
    return f"{opening}<thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>"


def download_link(name: str, table: pd.DataFrame, label: str, form: str | None = None) -> str:
    """Make a link that embeds the table as CSV, escaping cells that a spreadsheet would run."""

    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

    safe = table.map(inert).rename(columns=inert)
    # With CRLF line endings, a cell that contains either character is quoted.
    text = safe.to_csv(index=False, lineterminator="\r\n", float_format=form)
    # Without the byte order mark, Excel would not read UTF-8.
    content = quote(text, safe=",:;=()/+ ", encoding="utf-8-sig")
    return f'<a download="{escape(name)}" href="data:text/csv,{content}">{escape(label)}</a>'


def mathml(latex: str, display: str = "inline") -> str:
    """Convert LaTeX to MathML, which browsers typeset with no script and no network."""
    from latex2mathml.converter import convert  # slow, and notebooks of experiments need none

    # The converter leaves < bare in some places, which HTML would take for a tag.
    typeset = re.sub(r"<(?![a-z/])|<(?=</)", escape("<"), convert(latex.strip(), display=display))
    return typeset.replace("<mo>&#x0002F;", '<mo lspace="0" rspace="0">/')  # as TeX sets a slash


def with_formulas(text: str, plain: Callable[[str], str], formula: Callable[[str], str]) -> str:
    """Apply ``formula`` to the LaTeX between $ signs, and ``plain`` to the rest of the text."""
    return "".join((formula if i % 2 else plain)(part) for i, part in enumerate(text.split("$")))


def to_tolerance(value: float, tolerance: float) -> str:
    """Round a value to the first digit of its tolerance, keeping two to seven digits."""
    if not (tolerance > 0 and math.isfinite(value)):
        return number(value, _MAX_DIGITS)
    if abs(value) < tolerance * _NEGLIGIBLE_FRACTION:
        return "0"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(tolerance)) + 1
    digits = min(max(digits, _MIN_DIGITS), _MAX_DIGITS)
    return number(float(f"{value:.{digits}g}"), _MAX_DIGITS)


def claim_numbers(claim: Mapping[str, Any]) -> str:
    """Format a claim's computed, expected and printed values as plain text."""
    tolerance = claim["tolerance"]
    margin = f" ± {number(tolerance, 2)}" if tolerance > 0 else ""
    compared = [f"expected {to_tolerance(claim['expected'], tolerance)}{margin}"]
    if printed := number(claim["published"], 8):
        compared.append(f"the source prints {printed}")
    if formula := number(claim["printed_formula"], 4):
        compared.append(f"the printed formula gives {formula}")
    text = (
        f"{claim['quantity']}: {to_tolerance(claim['computed'], tolerance)} ({'; '.join(compared)})"
    )
    return ". ".join(filter(None, [text, number(claim["why_wide"]).rstrip(".")]))


def given(claim: Mapping[str, Any]) -> list[str]:
    """List the corrections and restored formulas that a claim needs. Older tables have none."""
    names = claim.get("given")
    return names.split("; ") if names and isinstance(names, str) else []


def category(claim: Mapping[Any, Any]) -> str:
    """Return the verdict, or "given" if the claim is reproduced only given a correction."""
    return "given" if claim["verdict"] == "reproduced" and given(claim) else claim["verdict"]


def tally(claims: Iterable[Mapping[Any, Any]]) -> Counter[str]:
    return Counter(map(category, claims))


def counted(claims: pd.DataFrame) -> str:
    """Return the sentence that counts the claims by verdict."""
    counts = tally(claims.to_dict("records"))
    uncertain = claims["possible_transcription_slip"][claims["verdict"] == "corrected"].sum()
    hold = "holds" if counts.get("limited") == 1 else "hold"
    phrases = {
        "reproduced": "hold as printed",
        "given": "hold given a correction or a restored formula",
        "corrected": f"need a correction ({uncertain} of these may be transcription errors)",
        "limited": f"{hold} on part of the stated range only",
        "refuted": "do not hold",
        "supported": "are conjectures or suggestions that the numbers support",
        "open": "is an open question" if counts["open"] == 1 else "are open questions",
        "extension": "are our own additions",
        "failed": "failed their check",
    }
    *most, last = (f"{counts[name]} {text}" for name, text in phrases.items() if name in counts)
    return f"Of {len(claims)} claims, {' and '.join(filter(None, [', '.join(most), last]))}."


def marked_verdict(claim: Mapping[str, Any]) -> str:
    """Return the verdict, with † if the error may be in our transcription of the source."""
    return f"{claim['verdict']} †" if claim["possible_transcription_slip"] else claim["verdict"]


def badge(claim: Mapping[str, Any]) -> str:
    return marked_verdict(claim) + (", given a correction" if given(claim) else "")


def formulas(text: str) -> Markup:
    return Markup(with_formulas(text, escape, mathml))


def claim_html(claim: Mapping[str, Any], *, anchor: bool) -> Markup:
    """Render one row of the claims table as a card, with links to itself and to its figure."""
    helpers = (badge, category, claim_numbers, formulas, given, number)
    named = {helper.__name__: helper for helper in helpers}
    return Markup(_card().render(claim=dict(claim), anchor=anchor, **named))


@cache
def _card() -> Any:
    from jinja2 import StrictUndefined, Template  # slow, and most jobs show no claim

    text = Path(__file__).with_name("claim_card.html").read_text(encoding="utf-8")
    return Template(text, autoescape=True, undefined=StrictUndefined)
