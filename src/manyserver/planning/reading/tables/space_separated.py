"""Splits text whose cells are separated by spaces, as in terminal output or an SWF file."""

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from manyserver.planning.reading.columns import names

COMMENT = re.compile(r"\s*(?:[;#%]|//)")
_RULER = re.compile(r"\s*-{2,}(?: +-{2,})+\s*")
_WORD = r'"[^"]*"|\S+'
_WORD_OR_STAMP = rf"\d+[-/.]\d+[-/.]\d+ \d+:\d\S*(?: [AP]M\b)?|{_WORD}"
_WORD_WITH_UNIT = r'"[^"]*"|\S+(?: [(\[]\S+[)\]])?'
_PHRASE = r"\S+(?: \S+)*"
_NUMERIC = re.compile(r"[-+.:]?\d[^,;|]*(?:,\d+)?")

Splitter = Callable[[str], list[str]]


class Spacing(NamedTuple):
    """How to split the lines of one file into cells."""

    split: Splitter
    fitting: int
    """How many of the first lines it splits into rows of equal width."""
    header: tuple[str, list[str]] | None = None
    """The header line and its cells. It may be a comment, or be split differently from the rows."""
    is_swf: bool = False

    def with_tabs(self, text: str) -> str:
        """Rewrite lines with tabs between the cells, and with comment lines left blank."""
        return "\n".join("\t".join(self._cells(line)) for line in text.split("\n"))

    def _cells(self, line: str) -> list[str]:
        if self.header and line == self.header[0]:
            return self.header[1]
        return [] if COMMENT.match(line) or not line.strip() else self.split(line)


def _swf_cells(line: str) -> list[str]:
    cells = ["" if cell in ("-1", "-1.00") else cell for cell in line.split()]
    # A status of 2, 3 or 4 marks one part of a job that also has a line for the whole.
    status = dict(zip(names.SWF_COLUMNS, cells, strict=False)).get("status")
    return [] if status in ("2", "3", "4") else cells


def _splitter(pattern: str) -> Splitter:
    """A function that finds the cells of a line. A web server's [timestamp] is one cell."""
    cells, stamp = re.compile(pattern), re.compile(r"\[(\d+/\w+/\d+:[^]]*)\]")
    return lambda line: cells.findall(stamp.sub(r'"\1"', line) if "[" in line else line)


def _under_ruler(ruler: str) -> Splitter:
    starts = [0, *(dashes.start() for dashes in re.finditer("-+", ruler))]
    spans = list(zip([0, *starts[2:]], [*starts[2:], None], strict=True))
    return lambda line: [line[start:end].strip() for start, end in spans]


def find_spacing(lines: list[str]) -> Spacing | None:
    """Find how spaces split the first lines of a file into a table. None if they do not."""
    lines = [line.rstrip("\n") for line in lines if line.strip()]
    rows = [line for line in lines if not COMMENT.match(line)]
    for line in rows[1:50]:
        if _RULER.fullmatch(line):
            return Spacing(_under_ruler(line), len(rows))
    for pattern in (_WORD, _WORD_OR_STAMP, _PHRASE):
        split = _splitter(pattern)
        data = {line: len(split(line)) for line in rows if _count_numbers(split(line)) >= 2}
        if 2 * len(data) < len(set(rows)) - 2 or not data:
            continue
        width = Counter(data.values()).most_common(1)[0][0]
        fitting = [line for line in rows if data.get(line) == width]
        above = lines[: lines.index(fitting[0])]
        for line in reversed(above):
            for name in (_WORD_WITH_UNIT, _PHRASE):
                cells = re.findall(name, line.lstrip(" ;#%/").removeprefix("Fields:"))
                if len(cells) == width and not _count_numbers(cells) and _is_header(line, cells):
                    return Spacing(split, len(fitting) + 1, (line, cells))
        if all(map(COMMENT.match, above)):
            swf = width == len(names.SWF_COLUMNS) == _count_numbers(fitting[0].split())
            if swf and not re.search("[:/]", fitting[0]):
                return Spacing(_swf_cells, len(lines) + 1, is_swf=True)
            if _count_numbers(re.findall(_WORD_OR_STAMP, fitting[0])) >= 2:
                return Spacing(_splitter(_WORD_OR_STAMP), len(fitting))
    return None


def _count_numbers(cells: list[str]) -> int:
    return sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells)


def _is_header(line: str, cells: list[str]) -> bool:
    """Rule out a comment, or a header with another separator, that has the right word count."""
    if re.search(r"[,;|]", "".join(cells)):
        return False
    known = sum(bool(names.roles(cell)) for cell in cells)
    return not COMMENT.match(line) or (known >= 2 and not cells[0].endswith(":"))
