"""The options that describe a file's format where it cannot be detected."""

import re
from dataclasses import dataclass
from typing import Literal

from manyserver.model.errors import InputError


@dataclass(frozen=True)
class FormatOptions:
    """What the user says about a file's format. Each field is named after its option."""

    sheet: str | None = None
    encoding: str | None = None
    header_line: int | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    time_format: str | None = None
    skip_bad_rows: bool | None = None
    """None if the command has no such option, so that messages do not suggest it."""
    separator: str | None = None

    def __post_init__(self) -> None:
        choices = {"decimal": ("point", "comma"), "date_order": ("day-first", "month-first")}
        for name, allowed in choices.items():
            if getattr(self, name) not in (None, *allowed):
                raise InputError(f"{name} must be {' or '.join(map(repr, allowed))}")
        if not re.fullmatch(r"tab|space|\\t|[\t !#-~]", self.separator or ","):
            raise InputError("--separator must be one character such as ';', or tab or space")
