"""The config key ``published``: printed values to check, and the parsing of their table."""

import re
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field
from pydantic_core import PydanticCustomError

from manyserver.settings.defaults import errors_at, optional
from manyserver.settings.fields import Customers, Section, problem

_PLUS_OR_MINUS = re.compile(r"±|\+/?-")
_BLANK = ("", "-", "–", "—", "na", "n/a", "nan", "*")


def _rows_as_text(values: object) -> object:
    """Keep cells as text, because a trailing zero, as in 0.780, shows the printed precision."""
    if isinstance(values, str):
        return values
    rows: list[Any] = values if isinstance(values, list) else [values]
    if not rows or not all(isinstance(row, dict) for row in rows):
        raise ValueError(
            "expected a file's name, or rows such as [{servers: 4, beta: 1, mean_wait: 0.2}]"
        )
    return [{key: "" if cell is None else str(cell) for key, cell in row.items()} for row in rows]


def _tolerance(value: object) -> str:
    """Validate a tolerance. It stays text, because 1% is relative and 0.01 is absolute."""
    if not re.fullmatch(r"(\d+\.?\d*|\.\d+)(e[-+]?\d\d?)? ?%?", str(value)):
        raise ValueError("expected an absolute tolerance such as 0.002, or a relative one, as 1%")
    return str(value)


class Row(NamedTuple):
    """The non-blank cells of one published row, with its position for error messages."""

    cells: dict[str, str]
    number: int
    file: str

    @property
    def where(self) -> str:
        return f"{self.file}, line {self.number}" if self.file else f"row {self.number + 1}"

    def problem(self, column: str, message: str) -> PydanticCustomError:
        if self.file:
            return problem(("published", "values"), f"{self.where}, {column}: {message}")
        return problem(("published", "values", self.number, column), message)

    def estimate(self, column: str) -> tuple[Decimal, Decimal]:
        """Parse a cell such as 0.215 ± 0.003 into its value and half-width, by default 0."""
        value, *rest = _PLUS_OR_MINUS.split(self.cells[column], maxsplit=1)
        if rest and rest[0].endswith("%") and not value.strip().endswith("%"):
            raise self.problem(column, "a % only after the ± is ambiguous; write 21% ± 1%")
        half_width = abs(self.printed(column, rest[0])) if rest else Decimal(0)
        return self.printed(column, value), half_width

    def printed(self, column: str, part: str | None = None) -> Decimal:
        """Parse the number in a cell, or in ``part`` of it, keeping its printed digits."""
        text = "".join((self.cells[column] if part is None else part).replace("−", "-").split())
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
            raise self.problem(column, f"{text} can be read in two ways; write it without a comma")
        try:
            number = Decimal(text.removesuffix("%").replace(",", "."))
        except InvalidOperation:
            number = Decimal("NaN")
        if not number.is_finite() or abs(number.adjusted()) > 300:
            raise self.problem(column, f"expected a number such as 0.78, not {text[:40]!r}")
        return number.scaleb(-2) if text.endswith("%") else number


class Published(Section):
    """Printed values to check, each to its printed digits or to its interval, as in 0.215 ± 0.003.
    A value agrees only if the computation is accurate enough to have exposed a wrong one."""

    source: Annotated[str, Field(max_length=200)] = Field(examples=["My paper"])
    """The publication in which the numbers are printed."""
    values: Annotated[list[dict[str, str]] | str, BeforeValidator(_rows_as_text)]
    """Rows with servers, a load and any quantities; or the name of a CSV file with such columns,
    relative to the config. If the experiment has no grid of its own, these rows define it."""
    method: str | None = optional("kimura")
    """The approximation that produced the numbers: limit, corrected, cosmetatos, kimura, fluid or
    one of your own. If left out, they are checked as the queue's true values."""
    tolerance: Annotated[str, BeforeValidator(_tolerance)] | None = optional("1%")
    """The allowed error, if larger than the printed rounding: absolute, such as 0.002, or relative
    to each value, such as 1%."""
    budget: Customers = 10**8
    """The maximum run length, in customers, of a simulation that decides the values at a point."""
    on_mismatch: Literal["fail", "report"] = "fail"
    """Whether a value that does not agree fails the run (fail) or is only shown (report)."""

    def rows(self) -> Iterator[Row]:
        file, numbered = "", list(enumerate(self.values))
        if isinstance(self.values, str):
            from manyserver.planning.reading.samples import read_text  # loads pandas

            with errors_at(("published", "values")):
                file, numbered = Path(self.values).name, read_text(self.values).iterrows()
        for number, row in numbered:
            cells = {_column(name): cell.strip() for name, cell in row.items()}  # type: ignore[attr-defined]
            filled = {name: cell for name, cell in cells.items() if cell.lower() not in _BLANK}
            yield Row(filled, number, file)


def _column(name: str) -> str:
    head, bracket, argument = name.partition("(")
    if bracket:  # the argument is a formula, which is case-sensitive
        return f"{_column(head)}({argument.strip()}"
    return re.sub(r"[ .-]+(?=[a-z])", "_", name.strip().lower()).replace(" ", "")
