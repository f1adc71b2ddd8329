"""Finds the header and the footer of a table among the rows of a file."""

import re
from collections import Counter

from manyserver.model import units
from manyserver.planning.reading.tables.rows import Row

FOOTER_ROWS = 60
ERROR_CELL = r"#[A-ZÀ-Ý/0_¡¿]+[!?]|#N/?[AVD]|#{3,}|Err:\d{3}"
CONTENT = r"[^-=+: ]"
"""A row without such a character is blank or a horizontal rule."""
TOTAL = (
    r"(?i)(?:^|\s)(?:(?:sub)?total(?:s|e|es)?|totaal|sum|summe|somme|suma|gesamt\w*|average|avg|"
    r"mean|overall|итого|合计|合計)(?:$|[\s:])"
)

_HEADER_SEARCH_ROWS = 50
# A piece of a time or a date: 8:30, 2026-03-02, 3/4, 2 Mar, Mar 2, 8am.
_TIME_FRAGMENT = re.compile(
    r"\d[:h]\d\d|\d[-/.]\d+[-/.]\d|\d/\d|\d[ -][a-z]{3}|[a-z]{3} \d|\d ?[ap]m", re.I
)
_COUNT = re.compile(r"\d+(?:[.,]\d+)?")
# A whole cell that is a number, a time, a range of times or a date.
VALUE = re.compile(
    r"[\d\s.,:/'’+-]*\d[\d\s.,:/'’TZ+-]*(?:e[-+]?\d+|%|[ap]m|ms|s|min|h)?"
    r"|.*\d:\d\d:\d\d.*|\d\d?:\d\d ?(?:[ap]m)? ?[-–] ?\d\d?:\d\d ?(?:[ap]m)?"
    r"|\d{1,2}[ -]\w{3,9}[ -]\d{2,4}.*|\w{3,9} \d{1,2}, \d{4}.*",
    re.IGNORECASE,
)
# A cell in place of a number: a spreadsheet error, a missing value or a mistyped number.
_BAD_NUMBER = re.compile(rf"(?i)^(?:{ERROR_CELL}|n/?a|nan|null|none|-?inf|-*)$|\d[.,．]\d|^\d+\D?$")
# The entries in a row of units, other than units of time: %, (sec), count, hh:mm:ss.
_OTHER_UNITS = re.compile(
    r"[-–#%]|n/?a|[(\[].*[)\]]|count|number|calls|contacts|text|[dmyhs]{1,4}(?:[ :/.-][dmyhs]+)+",
    re.IGNORECASE,
)


def values_in(cells: list[str]) -> tuple[int, ...]:
    """The positions of the cells that look like numbers, dates or times."""
    return tuple(i for i, cell in enumerate(cells) if VALUE.fullmatch(cell[:80].strip()))


def is_content(cells: list[str]) -> bool:
    """Whether a row is neither blank nor a horizontal rule."""
    return any(re.search(CONTENT, cell.strip()) for cell in cells)


def filled_in(cells: list[str]) -> list[str]:
    """The cells that are not blank."""
    return [cell.strip() for cell in cells if cell.strip()]


def is_units(cells: list[str], above: list[str]) -> bool:
    """Whether a row holds only the units of the column names above it."""
    filled = filled_in(cells)
    return (
        not values_in(cells)
        and not values_in(above)
        and len(filled_in(above)) >= max(len(filled), 2)
        and all(cell.lower() in units.SECONDS or _OTHER_UNITS.fullmatch(cell) for cell in filled)
    )


def find_header(rows: list[Row]) -> int | None:
    """The position of the header, which is the widest row of names above the values, or None."""
    data = [cells for _, cells in rows if values_in(cells)]
    if not data:
        return max(range(len(rows)), key=lambda i: len(filled_in(rows[i][1])))
    usual_width = Counter(len(filled_in(cells)) for cells in data).most_common(1)[0][0]
    usual_values = Counter(map(values_in, data)).most_common(1)[0][0]
    scores = {}
    for i, (_, cells) in enumerate(rows[:-1][:_HEADER_SEARCH_ROWS]):
        if i and is_units(cells, rows[i - 1][1]):
            continue
        under = i + 2 if i + 2 < len(rows) and is_units(rows[i + 1][1], cells) else i + 1
        values, found = set(values_in(cells)), values_in(rows[under][1])
        if _is_grid_header(cells, rows[under][1]):
            return i
        if values >= set(usual_values) and len(filled_in(cells)) >= usual_width:
            break  # the data has begun
        bad_numbers = [_BAD_NUMBER.search(cells[k].strip()) for k in usual_values if k < len(cells)]
        if i - 1 in scores and bad_numbers and all(bad_numbers):
            break  # the data has begun, with a row whose numbers are all missing or mistyped
        if 2 * len(values) < len(filled_in(cells)) and not values & set(usual_values):
            width = len(filled_in(cells)) + (not cells[0].strip())  # an index may have no name
            # Prefer the widest row, then values under it, no values in it, and the usual layout.
            scores[i] = (min(width, usual_width), bool(found), not values, found == usual_values)
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best is not None and 2 * scores[best][0] > min(usual_width, 4) else None


def _is_grid_header(cells: list[str], under: list[str]) -> bool:
    """Whether a row has days or hours above the counts of the next row."""
    headings = [cell.strip() for cell in cells]
    hours = [int(cell) for cell in headings if cell.isdecimal()]
    if len(hours) >= 6 and hours == list(range(hours[0], hours[0] + len(hours))):
        return hours[-1] <= 24 and not values_in(cells[:1])
    pairs = zip(headings, under, strict=False)
    above_counts = [heading for heading, cell in pairs if _COUNT.fullmatch(cell.strip())]
    times = sum(bool(_TIME_FRAGMENT.search(heading)) for heading in above_counts)
    return times >= 2 and not any(map(_COUNT.fullmatch, headings))


def leading_column(body: list[Row]) -> int | None:
    """The column that identifies a data row: the first with times, or else with numbers."""
    first = [cells for _, cells in body[:20] if values_in(cells)]
    if not first:
        return None
    timed = Counter(i for row in first for i in values_in(row) if _TIME_FRAGMENT.search(row[i]))
    counts = timed or Counter(i for row in first for i in values_in(row))
    return min(i for i in counts if 2 * counts[i] > max(counts.values()))


def find_footer(rows: list[Row], lead: int) -> int | None:
    """The line at which the footer begins, or None.

    Footer rows lack the kind of value that the ``lead`` column has. They must also follow a blank
    line or begin with a label, so that a last row with a typo counts as a bad row instead.
    """
    start = len(rows)
    while start and not _is_data(rows[start - 1][1], lead, len(filled_in(rows[0][1]))):
        start -= 1
    for at in range(start, len(rows)) if start else ():
        line, cells = rows[at]
        filled, before = filled_in(cells), rows[at - 1]
        apart = line > before[0] + 1 + sum(cell.count("\n") for cell in before[1])
        is_label = filled[0].endswith(":") or not values_in(filled) or re.search(TOTAL, filled[0])
        lone = len(filled_in(before[1])) == 1  # in a one-column table, a word is a bad value
        if apart or (is_label and not lone and not re.fullmatch(ERROR_CELL, filled[0])):
            return line
    return None


def _is_data(cells: list[str], lead: int, usual_width: int) -> bool:
    filled, cell = filled_in(cells), "".join(cells[lead : lead + 1]).strip()
    if filled[0].endswith(":") or (len(filled) == 1 and usual_width > 2):
        return False
    if re.search(TOTAL, cell):
        return False
    if len(filled) >= usual_width and len(values_in(cells)) >= max(usual_width - 1, 2):
        return True
    is_full = len(filled) >= usual_width and values_in(cells)
    return bool(VALUE.fullmatch(cell[:80]) or (is_full and re.search(r"\d", cell)))
