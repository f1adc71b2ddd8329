"""Printed numbers that an experiment checks: how they are given, and how they are read."""

import re
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field
from pydantic_core import PydanticCustomError

from manyserver.settings.defaults import blaming, optional
from manyserver.settings.fields import Customers, Section, problem

_PLUS_OR_MINUS = re.compile(r"±|\+/?-")
_BLANK = ("", "-", "–", "—", "na", "n/a", "nan", "*")


def _rows_as_text(values: object) -> object:
    """Cells stay text, as 0.780 says more than 0.78."""
    if isinstance(values, str):
        return values
    rows: list[Any] = values if isinstance(values, list) else [values]
    if not rows or not all(isinstance(row, dict) for row in rows):
        raise ValueError(
            "expected a file's name, or rows such as [{servers: 4, beta: 1, mean_wait: 0.2}]"
        )
    return [{key: "" if cell is None else str(cell) for key, cell in row.items()} for row in rows]


def _tolerance(value: object) -> str:
    """It stays text, as 1% is a share of each value and 0.01 is not."""
    if not re.fullmatch(r"(\d+\.?\d*|\.\d+)(e[-+]?\d\d?)? ?%?", str(value)):
        raise ValueError("expected a distance such as 0.002, or a share of each value such as 1%")
    return str(value)


class Row(NamedTuple):
    """The cells of one printed row that are not blank, and where it stands."""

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
        """The two numbers of a cell such as 0.215 ± 0.003. The second is 0 if it has none."""
        value, *rest = _PLUS_OR_MINUS.split(self.cells[column], maxsplit=1)
        if rest and rest[0].endswith("%") and not value.strip().endswith("%"):
            raise self.problem(column, "a % after ± alone has two readings; write 21% ± 1%")
        half_width = abs(self.printed(column, rest[0])) if rest else Decimal(0)
        return self.printed(column, value), half_width

    def printed(self, column: str, part: str | None = None) -> Decimal:
        """The number in a cell or in a part of it, with as many digits as it was printed with."""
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
    """Each value is held to its printed digits, or to its interval if it is one, as 0.215 ± 0.003
    is. It agrees only if the comparison could have told it from a wrong value."""

    source: Annotated[str, Field(max_length=200)] = Field(examples=["My paper"])
    """Where the numbers are printed."""
    values: Annotated[list[dict[str, str]] | str, BeforeValidator(_rows_as_text)]
    """Rows with servers, a load and any quantities of the table; or the name of a CSV file with
    such columns, relative to the config. They give the grid if the experiment has none."""
    method: str | None = optional("kimura")
    """The approximation that the numbers are of: limit, corrected, cosmetatos, kimura, fluid or
    one of your own. If left out, they are the queue's true values."""
    tolerance: Annotated[str, BeforeValidator(_tolerance)] | None = optional("1%")
    """How far a value may be off, if more than its rounding: a distance such as 0.002, or with %
    a share of the value."""
    budget: Customers = 10**8
    """The customers of the longest run with which a simulation may settle the values of a point."""
    on_mismatch: Literal["fail", "report"] = "fail"
    """Whether a value that does not agree fails the run (fail) or is only shown (report)."""

    def rows(self) -> Iterator[Row]:
        file, numbered = "", list(enumerate(self.values))
        if isinstance(self.values, str):
            from manyserver.planning.reading.samples import read_text  # loads pandas

            with blaming(("published", "values")):
                file, numbered = Path(self.values).name, read_text(self.values).iterrows()
        for number, row in numbered:
            cells = {_column(name): cell.strip() for name, cell in row.items()}  # type: ignore[attr-defined]
            filled = {name: cell for name, cell in cells.items() if cell.lower() not in _BLANK}
            yield Row(filled, number, file)


def _column(name: str) -> str:
    head, bracket, argument = name.partition("(")
    if bracket:  # a formula, in which capitals matter
        return f"{_column(head)}({argument.strip()}"
    return re.sub(r"[ .-]+(?=[a-z])", "_", name.strip().lower()).replace(" ", "")
