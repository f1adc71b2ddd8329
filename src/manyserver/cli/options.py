"""Adds and parses the options that several commands share. Nothing here loads NumPy."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from manyserver.cli import progress
from manyserver.files import atomic
from manyserver.model import units
from manyserver.model.errors import InputError
from manyserver.model.quantities import TARGETS
from manyserver.planning import outputs

if TYPE_CHECKING:
    from manyserver.planning.reading.logs.log import Log

FILE_OPTIONS = (
    *("by", "where", "date_order", "time_format", "decimal", "sheet", "encoding", "skip_bad_rows"),
    *("separator", "header_line"),
)
FORECAST_OPTIONS = (
    *(f"{name}_column" for name in ("time", "date", "volume", "service", "servers", "scheduled")),
    *("service_unit", "service_as", "patience_column"),
)
_LOG_OPTIONS = (
    *(f"{name}_column" for name in ("arrival", "date", "service", "start", "end", "wait", "id")),
    *("arrival_unit", "service_unit", "pool", "served"),
)


def add_wait_targets(parser: Any) -> Any:
    """Add the group of targets, with those on waiting times."""
    group = parser.add_argument_group("targets (all that are given must be met)")
    add = group.add_argument
    add("--service-level", metavar="PERCENT/TIME", help="80/20s: 80%% start service within 20 s")
    add("--max-mean-wait", metavar="TIME", help="the average wait of all customers: 15s")
    add("--max-delay-probability", metavar="FRACTION", help="those who wait: 0.2 or 20%%")
    return group


def _add_condition(add: Any, option: str, about: str) -> None:
    add(option, metavar="COLUMN=VALUE", action="append", default=[], help=about)


def add_file_options(parser: Any) -> None:
    """Add the options that select rows and describe the format of a file."""
    add = parser.add_argument_group("rows of FILE").add_argument
    _add_condition(add, "--where", "keep only these rows (!= keeps the others); may be repeated")
    add("--by", metavar="COLUMN", help="the name of each row's queue; each has its own servers")
    add("--pool", action="store_true", help="let all queues share their servers")
    add("--skip-bad-rows", action="store_true", help="leave out and list rows that cannot be read")
    group = parser.add_argument_group("reading the file (needed only when a message asks)")
    add = group.add_argument
    add("--date-column", metavar="COLUMN", help="the dates, if they are not in the column of times")
    add("--date-order", choices=("day-first", "month-first"), help="how to read 01/02/2026")
    add("--time-format", metavar="FORMAT", help="as for strptime: '%%d%%m%%Y %%H:%%M'")
    add("--decimal", choices=("point", "comma"), help="the decimal mark, to read 1,250 or 1.250")
    add("--header-line", metavar="N", help="the line that holds the column names")
    add("--separator", metavar="MARK", help="the character between the cells: ';', tab, space")
    add("--sheet", metavar="NAME", help="the sheet of a workbook, or the file in a zip archive")
    add("--encoding", metavar="NAME", help="the code page of a text file, such as cp1251")


def add_log_options(parser: Any) -> None:
    """Add the options that say how to read a log."""
    group = parser.add_argument_group("columns of FILE, by name or position; a+b is a sum")
    add = group.add_argument
    add("--arrival-column", metavar="COLUMN", help="when each customer arrived")
    add("--arrival-unit", metavar="UNIT", help="their unit, if they are plain numbers: s, ms, min")
    add("--service-column", metavar="COLUMN", help="how long each was served: talk+hold+wrap")
    add("--service-unit", metavar="UNIT", help="its unit, if it has none: s, 30ms, mm:ss")
    add("--end-column", metavar="COLUMN", help="when service ended, in place of a duration")
    add("--start-column", metavar="COLUMN", help="when service started, if after the arrival")
    add("--wait-column", metavar="COLUMN", help="a wait to subtract from the duration")
    add("--id-column", metavar="COLUMN", help="an id that joins a customer's rows, or 'none'")
    about = "which rows were served (like --where), or 'all'; the others count only as demand"
    _add_condition(add, "--served", about)
    add_file_options(parser)


def flag(name: str) -> str:
    """Return the option that sets an argument, such as ``--mean-service`` for ``mean_service``."""
    return "--" + name.replace("_", "-")


def file_keywords(arguments: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    """Collect a file reader's keywords: those that all readers take, and its own ``names``."""
    given = {name: getattr(arguments, name) for name in (*FILE_OPTIONS, *names)}
    return given | {"header_line": whole(arguments, "header_line")}


def read_log(arguments: argparse.Namespace, *, need_service: bool = True) -> Log:
    """Read the log that the command names."""
    from manyserver.planning.reading.logs.log import read_log

    with progress.showing("reading"):
        keywords = file_keywords(arguments, _LOG_OPTIONS)
        return read_log(arguments.file, need_service=need_service, **keywords)


def shrinkage(arguments: argparse.Namespace) -> float:
    """Parse ``--shrinkage`` as a fraction, which is 0 by default."""
    fraction = units.share(arguments.shrinkage or "0", "--shrinkage")
    if fraction == 1:
        raise InputError("--shrinkage must be below 100%; for one percent write 1%")
    return fraction


def refuse_without(arguments: argparse.Namespace, names: Iterable[str], needed: str) -> None:
    """Raise an error if any of these options is given without the one that it needs."""
    if stray := [name for name in names if getattr(arguments, name) not in (None, False, [])]:
        raise InputError(f"{flag(stray[0])} needs {needed}")


def whole(arguments: argparse.Namespace, name: str, minimum: int = 1) -> int | None:
    """Parse an option that is a whole number, or return None if it is not given."""
    text = getattr(arguments, name)
    return None if text is None else units.count(text, flag(name), minimum)


def number(arguments: argparse.Namespace, name: str) -> float | None:
    """Parse an option that is a plain number, or return None if it is not given."""
    text = getattr(arguments, name)
    return None if text is None else units.number(text, flag(name))


class Times:
    """Parses the durations and rates of a command line, which must all have units or none."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self._arguments = arguments
        self._seen: dict[str, units.Measure] = {}

    def add(self, name: str, measure: units.Measure) -> float:
        """Check that a duration or rate has a unit if the others have, and return its value."""
        self._seen[name] = measure
        units.share_one_unit(self._seen)
        return measure.value

    @property
    def in_seconds(self) -> bool:
        return units.share_one_unit(self._seen)

    def duration(self, name: str, *, may_be_zero: bool = False) -> float | None:
        """Parse an option that is a duration, or return None if it is not given."""
        if (text := getattr(self._arguments, name)) is None:
            return None
        value = self.add(f"{flag(name)} {text}", units.duration(text, flag(name)))
        if value == 0 and not may_be_zero:
            raise InputError(f"{flag(name)} must be above 0")
        return value

    def rate(self, name: str) -> float | None:
        """Parse an option that is a rate, or return None if it is not given."""
        if (text := getattr(self._arguments, name)) is None:
            return None
        return self.add(f"{flag(name)} {text}", units.rate(text, flag(name)))

    def targets(self) -> dict[str, Any]:
        """Parse the targets that are given, as keywords for ``staff`` or ``replay``."""
        given = vars(self._arguments)
        targets: dict[str, Any] = {}
        for name, quantity in TARGETS.items():
            if quantity.argument or given.get(name) is None:
                continue
            if quantity.kind == "time":
                targets[name] = self.duration(name, may_be_zero=True)
            else:
                targets[name] = units.share(given[name], flag(name))
        if (text := given["service_level"]) is not None:
            level, within = units.service_level(text, "--service-level")
            targets["service_level"] = level, self.add(f"--service-level {text}", within)
        return targets


def output_path(arguments: argparse.Namespace, name: str, suffixes: tuple[str, ...]) -> Path | None:
    """Check an option's output path before any work is done, and return it if it is given."""
    if getattr(arguments, name) is None:
        return None
    inputs = filter(None, (arguments.file, getattr(arguments, "roster", None)))
    return outputs.destination(Path(getattr(arguments, name)), suffixes, inputs, flag(name))


def require_scv(arguments: argparse.Namespace, role: str, family: str | None) -> None:
    """Raise an error if a family of distributions needs an scv and none is given."""
    from manyserver.model.families import needs_scv

    if family and needs_scv(family) and getattr(arguments, f"{role}_scv") is None:
        raise InputError(
            f"the {role} distribution {family} needs --{role}-scv (variance over squared mean)"
        )


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Yield a temporary path that replaces ``path`` on success. An error names ``path``."""
    try:
        with atomic(path) as temporary:
            yield temporary
    except OSError as error:
        advice = "; if it is open in another program, close it" if path.exists() else ""
        raise InputError(f"cannot write {path}: {error.strerror or error}{advice}") from None
