"""Parses columns of text into numbers and durations. An empty or "n/a" cell becomes NaN."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from manyserver.model import units
from manyserver.model.errors import InputError
from manyserver.model.validate import Floats
from manyserver.planning.reading.tables.layout import ERROR_CELL
from manyserver.planning.reading.tables.rows import Sample
from manyserver.planning.reading.tables.table import Mask, Table, arrow_text, digit_first, matching

MISSING = (
    *("", "-", "–", "—", "--", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n"),
    *("unfinished", "in progress", "ongoing", "running", "pending", "open", "unknown"),
)
_CASES = (str, str.upper, str.title, str.capitalize)
_MISSING_AS_TYPED = pa.array(["NaN", "NaT", *(case(m) for m in MISSING[1:] for case in _CASES)])
_CHUNK = 250_000

_EXPONENT = r"(?:[eE][-+]?\d+)?"
_PLAIN = rf"[-+]?(?:\d+\.?\d*|\.\d+){_EXPONENT}"
# In 1,250 or 1.250, the mark could be a decimal mark or a thousands separator.
_AMBIGUOUS = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
_WITH_POINT = rf"{_PLAIN}|[-+]?[1-9]\d{{0,2}}(?:,\d{{2,3}})*,\d{{3}}(?:\.\d*)?"
_WITH_COMMA = rf"[-+]?(?:\d+,?\d*|,\d+){_EXPONENT}|[-+]?[1-9]\d{{0,2}}(?:\.\d{{3}})+(?:,\d*)?"
_SPACED = r"[-+]?\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d*)?"
NUMBER = f"{_WITH_POINT}|{_WITH_COMMA}|{_SPACED}"
# Days, hours, minutes and seconds: 1-02:03:04, 2:03:04, 3:04 or :04.
CLOCK_SPAN = (
    r"(?:(?:(?P<days>\d+)(?:[-+.: ]| days?,? ))?(?P<hours>\d+):)?"
    r"(?P<minutes>\d*):(?P<rest>[0-5]\d(?:[.,]\d+)?)"
)
SPAN = rf"{NUMBER}|{CLOCK_SPAN}|(?i:(?:pt)?(?:[\d.,]+ ?[a-zμ]+,? ?)+[\d:.]*)"


def tidy(cells: pd.Series) -> pd.Series:
    """Strip padding, normalize full-width digits and spaces, and turn missing values into ""."""
    if not pc.all(pc.string_is_ascii(arrow_text(cells))).as_py():
        cells = cells.str.normalize("NFKC").str.replace("−", "-")
    cells = cells.str.strip()
    if digit_first(cells).all():
        return cells
    missing = np.asarray(pc.is_in(arrow_text(cells), _MISSING_AS_TYPED))
    return cells.mask(missing, "") if missing.any() else cells


def chunks(cells: pd.Series) -> Iterator[pd.Series]:
    """Yield a column in tidied chunks, so that the copies made by parsing stay small."""
    for start in range(0, len(cells), _CHUNK):
        yield tidy(cells.iloc[start : start + _CHUNK])


def fields(cells: pd.Series, pattern: str) -> pd.DataFrame:
    """Extract a pattern's named groups from each cell: "" if unused, NaN if there is no match."""
    found = pc.extract_regex(arrow_text(cells), f"^(?:{pattern})$")
    return pa.Table.from_struct_array(found).to_pandas().set_axis(cells.index)


def nullable(cells: pd.Series) -> pa.Array:
    """Convert cells to Arrow text with null for "", which Arrow cannot cast to other types."""
    text = arrow_text(cells)
    empty = pc.equal(text, "")
    return pc.if_else(empty, None, text) if pc.any(empty).as_py() else text


def floats(cells: pd.Series) -> Floats:
    """Parse plain numbers, with NaN for empty cells."""
    return np.array(pc.cast(nullable(cells), pa.float64()).to_numpy(zero_copy_only=False))


def blank(cells: pd.Series) -> Mask:
    """Which cells are empty or hold a missing value such as "n/a"."""
    found = ~digit_first(cells)
    if found.any():
        found[found] = tidy(cells[found]) == ""
    return found


def filled_down(column: pd.Series) -> pd.Series:
    """Fill empty cells from above, as a value or merged cell often applies to the rows below."""
    return column.mask(column.str.strip() == "").ffill().fillna("")


def without_errors(cells: pd.Series, where: Mask | bool = True) -> pd.Series:
    """Replace spreadsheet errors, such as #DIV/0!, by empty cells in the rows of ``where``."""
    errors = ~digit_first(cells) & where
    errors[errors] = matching(cells[errors], rf"\s*(?:{ERROR_CELL})\s*")
    return cells.mask(errors, "") if errors.any() else cells


@lru_cache(maxsize=256)
def filled(sample: Sample) -> Sample:
    """The cells that are not empty and hold no spreadsheet error."""
    return tuple(
        unicodedata.normalize("NFKC", cell[:80])
        for cell in sample
        if cell.lower() not in MISSING and not re.fullmatch(ERROR_CELL, cell)
    )


@lru_cache(maxsize=1024)
def mostly(sample: Sample, pattern: str) -> bool:
    """Whether at least half of the non-empty cells match a pattern."""
    cells, compiled = filled(sample), re.compile(pattern)
    fitting = sum(bool(compiled.fullmatch(cell)) for cell in cells)
    return fitting > 0 and 2 * fitting >= len(cells)


def _proven_marks(cells: pd.Series) -> set[str]:
    """The decimal marks that the cells prove to be in use: 12,5 proves one, and 1,250 does not."""
    marked = cells[cells.str.contains("[.,]")].str.replace("[ '’%]", "", regex=True)
    marked = marked[~matching(marked, _AMBIGUOUS)]
    patterns = {"point": _WITH_POINT, "comma": _WITH_COMMA}
    return {mark for mark, pattern in patterns.items() if matching(marked, pattern).any()}


def decimal_mark(table: Table, cells: pd.Series | None = None) -> str | None:
    """The decimal mark given by --decimal, or else shown by the column or the rest of the table."""
    if table.options.decimal:
        return table.options.decimal
    shown = None if cells is None else next(filter(None, map(_proven_marks, chunks(cells))), None)
    if not shown:
        numeric = [column for column in table.sample if mostly(column, f"(?:{NUMBER}) ?%?")]
        shown = _proven_marks(tidy(pd.Series([c for cs in numeric for c in cs], dtype="str")))
    if not shown and table.source.separator == ",":
        return "point"
    return shown.pop() if len(shown) == 1 else None


class _NumberReader:
    """Parses each cell by its own format, and 1,250 or 1.250 by the column's decimal mark."""

    def __init__(self, table: Table, column: pd.Series) -> None:
        self._table, self._column = table, column
        self._mark: str | None = None

    def __call__(self, cells: pd.Series) -> Floats:
        """Parse cells, with NaN for any that is not a number."""
        if pc.all(pc.ascii_is_decimal(arrow_text(cells))).as_py():
            return floats(cells)
        nowhere = np.zeros(len(cells), bool)
        ambiguous = nowhere if self._mark == "point" else matching(cells, _AMBIGUOUS)
        if ambiguous.any() and not self._mark:
            self._mark = decimal_mark(self._table, self._column)
            if not self._mark:
                raise self._table.error(
                    cells,
                    ambiguous,
                    "could have a decimal mark or a thousands separator: say which decimal mark "
                    "the file uses, with --decimal point or --decimal comma",
                )
        as_comma = ambiguous if self._mark == "comma" else nowhere
        if not as_comma.any() and matching(cells, f"{_PLAIN}|").all():
            return floats(cells)
        spaced = matching(cells, _SPACED)
        cells = cells.mask(spaced, cells.str.replace("[ '’]", "", regex=True))
        point = matching(cells, _WITH_POINT) & ~as_comma
        comma = matching(cells, _WITH_COMMA) & ~point
        plain = cells.str.replace(".", "").str.replace(",", ".").where(comma, "")
        return floats(plain.mask(point, cells.str.replace(",", "")))


def _convert(
    table: Table, column: pd.Series, read: Callable[[pd.Series], Floats], expected: str
) -> Floats:
    pieces = []
    for cells in chunks(column):
        pieces.append(read(cells))
        unread = ~np.isfinite(pieces[-1]) & (cells != "").to_numpy()
        table.reject(cells, unread, f"is not {expected}")
        pieces[-1][unread] = np.nan
    return np.concatenate(pieces)


def numbers(table: Table, column: pd.Series) -> Floats:
    """Parse numbers with either decimal mark and any thousands separator."""
    return _convert(table, column, _NumberReader(table, column), "a number")


def durations(
    table: Table, column: pd.Series, unit: units.Unit, option: str, *, allow_bare: bool = False
) -> tuple[Floats, bool]:
    """Parse durations, and return them with whether they are in seconds.

    A cell may include its unit (``3min``, ``0:03:00``). Otherwise ``unit`` must supply it, except
    that with ``allow_bare`` a column of only plain numbers is returned unconverted.
    """
    read_number = _NumberReader(table, column)
    bare: list[InputError] = []
    timed = unit.number is not None

    def read(cells: pd.Series) -> Floats:
        nonlocal timed
        seconds = read_number(cells)
        if unit.number is not None:
            seconds *= unit.number
        elif not bare and (plain := np.nan_to_num(seconds) != 0).any():
            advice = f"give {option} (s, min, 30ms, ...) or put it in the header, as in 'AHT (sec)'"
            first = np.arange(len(cells)) == plain.argmax()
            bare.append(table.error(cells, first, f"has no unit: {advice}"))
        is_text = np.isnan(seconds) & (cells != "").to_numpy()
        if is_text.any():
            seconds[is_text] = _text_durations(table, cells[is_text], unit, option)
            timed = timed or not np.isnan(seconds[is_text]).all()
        return seconds

    values = _convert(table, column, read, "a duration such as 180, 3min or 0:03:00")
    if bare and (timed or not allow_bare):
        raise bare[0]
    table.reject(column, values < 0, "is a negative duration")
    values[values < 0] = np.nan
    return values, timed


def _text_durations(table: Table, cells: pd.Series, unit: units.Unit, option: str) -> Floats:
    parts = fields(cells, CLOCK_SPAN).fillna("")
    days, hours, minutes, rest = (floats(parts[name].str.replace(",", ".")) for name in parts)
    minutes[np.isnan(minutes) & np.isnan(hours) & ~np.isnan(rest)] = 0  # as in :55
    seconds = units.DAY * np.nan_to_num(days) + units.HOUR * hours + units.MINUTE * minutes + rest
    short = np.isnan(hours) & ~np.isnan(minutes)
    if short.any():
        if unit.clock is None:
            raise table.error(
                cells, short, f"could be mm:ss or hh:mm: give {option} mm:ss or {option} hh:mm"
            )
        seconds[short] = (60 * minutes[short] + rest[short]) * (unit.clock / 60)
    worded = np.isnan(minutes)
    positions, distinct = pd.factorize(cells[worded])
    seconds[worded] = np.array([_duration_or_nan(cell) for cell in distinct])[positions]
    return seconds


def _duration_or_nan(cell: str) -> float:
    try:
        measure = units.duration(cell[:80], "")
    except InputError:
        return np.nan
    return measure.value if measure.has_unit else np.nan
