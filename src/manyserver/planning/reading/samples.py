"""Reads measured durations from a file, for commands and configs, and any table as text."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from manyserver.model import units
from manyserver.model.distributions import Empirical
from manyserver.model.errors import InputError
from manyserver.model.validate import Floats
from manyserver.planning.notices import collecting_warnings, warn
from manyserver.planning.outputs import describe_reading
from manyserver.planning.reading.columns import data_warnings, service
from manyserver.planning.reading.columns.durations import DurationAudit
from manyserver.planning.reading.columns.picker import ColumnError, Picker
from manyserver.planning.reading.logs.log import read_log
from manyserver.planning.reading.logs.outcomes import abandoned_rows
from manyserver.planning.reading.tables.format_options import FormatOptions
from manyserver.planning.reading.tables.table import Table
from manyserver.planning.reading.values import cells
from manyserver.rates import NORMAL_95

MAX_ROWS = 20_000_000
_UNCERTAIN_MEAN = 0.05  # warn above this relative half-width of the mean's 95 % interval


@dataclass(frozen=True)
class Sample:
    """The empirical distribution in a file, with notes on what was read, and any warnings."""

    distribution: Empirical
    in_seconds: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def warnings_about_mean(self) -> tuple[str, ...]:
        """Further warnings, for a caller that takes the mean from the file as well as the shape."""
        error = NORMAL_95 * (self.distribution.scv / self.distribution.samples.size) ** 0.5
        text = f"with so few durations, the mean and the load are known only to within {error:.0%}"
        return (text,) if error > _UNCERTAIN_MEAN else ()


def _adapt_advice(message: str, option_prefix: str) -> str:
    """Rename a log reader's options to the caller's, and say where any others can be given."""
    message = message.replace("--service-", option_prefix)
    return re.sub(r"( [Gg]ive --(?!durations).*)", r"\1 in `manyserver replay`", message)


def read_sample(
    path: str | Path,
    column: str | None = None,
    unit: str | None = None,
    option_prefix: str = "",
    *,
    of_service: bool = True,
) -> Sample:
    """Read service times from a file or, unless ``of_service``, interarrival or patience times.

    Service times are those of the customers who were served. Unless a column is named, a log is
    read as ``replay`` reads it, which may subtract a wait, or a start from an end. Other times are
    one whole column, in which a 0 or a customer who abandoned is an ordinary observation.
    """
    log, log_error, notes = None, None, []
    if of_service and column is None:
        try:
            with collecting_warnings() as warnings:
                log = read_log(path, service_unit=unit, skip_bad_rows=None)
        except InputError as error:  # without the columns of a log, it is a plain list
            log_error = None if isinstance(error, ColumnError) else str(error)
    if log is None:
        try:
            with collecting_warnings() as warnings:
                values, in_seconds = read_durations(
                    path, column, unit, option_prefix, only_served=of_service
                )
        except ColumnError:
            if log_error is None:
                raise
            advice = f"To read one column of durations instead, give {option_prefix}column"
            raise InputError(f"{_adapt_advice(log_error, option_prefix)}. {advice}") from None
        if log_error is not None:
            warnings.append(
                f"{_adapt_advice(log_error, option_prefix)}. The file is therefore not read as a "
                "log, and its durations are used as they are, including any wait in them"
            )
    else:
        values, in_seconds = log.service_times, log.in_seconds
        warnings = [_adapt_advice(text, option_prefix) for text in warnings]
        notes.append(describe_reading(log.used, log.unused, log.example))
    if not values.any():
        raise InputError(f"every duration in {path} is 0; name another {option_prefix}column")
    if of_service and (zeros := int((values == 0).sum())):
        warnings.append(
            f"{zeros:,} of the {values.size:,} durations in {path} are 0, and are left out: such "
            "rows are mostly customers who were never served"
        )
        values = values[values > 0]
    distribution = Empirical(values)
    mean = units.describe(distribution.mean, in_seconds)
    notes.append(
        f"{units.counted(values.size, 'duration')} in {path}, with a mean of {mean} "
        f"and an scv of {distribution.scv:.3g}."
    )
    return Sample(distribution, in_seconds, tuple(notes), tuple(warnings))


def read_text(path: str | Path) -> pd.DataFrame:
    """Read a file's table as stripped text, with named columns, indexed by line number."""
    table = Table(path, FormatOptions())
    text = table.read(max_rows=MAX_ROWS)
    table.report()
    return text.apply(lambda column: column.str.strip()).set_axis(table.names, axis="columns")


def read_durations(
    path: str | Path,
    column: str | None = None,
    unit: str | None = None,
    option_prefix: str = "",
    *,
    only_served: bool = False,
) -> tuple[Floats, bool]:
    """Read one column of durations, and return them with whether they are in seconds.

    They are if the cells (``0:03:20``), the header (``talk (s)``) or ``unit`` give a unit; plain
    numbers are otherwise returned unconverted. Empty cells are left out, with a warning.
    Messages put ``option_prefix`` before the words ``column`` and ``unit``. With ``only_served``,
    rows in which another column says that the customer abandoned are left out too.
    """
    table = Table(path, FormatOptions())
    option = f"{option_prefix}column"
    picker = Picker(table, {option: column})
    only = [0] if len(table.names) == 1 else []
    numbers = picker.matching(cells.NUMBER, unless="wait" if only_served else "")
    found = picker.choose(option, "the durations", only) or service.choose(picker, option)
    found = found or picker.pick(option, "the durations", numbers)
    if not found:
        raise picker.missing("durations", f"name it with {option}")
    first = table.head()
    if column is None:
        found = DurationAudit(picker, first, found, unit).corrected()
    outcomes = picker.free("state abandoned missed handled") if only_served else []
    text = table.read([*found, *outcomes], max_rows=MAX_ROWS)
    table.report()
    flag = f"{option_prefix}unit"
    parts, in_seconds = service.read(table, text, found, unit, flag, allow_bare=True)
    values = service.added(parts)
    if column is None:
        picker.taken.update(found)
        data_warnings.unused(
            picker, DurationAudit(picker, first, found, unit, option=option).unexplained(values)
        )
    empty = np.isnan(values)
    if empty.all():
        raise picker.missing("durations", f"{picker.quote(found)} is empty")
    if empty.any():
        warn(f"{table.at(text.index[empty])}: left out, as there is no duration")
    talked = parts[0] > 0 if picker.with_role(found, "talk handle") else None
    for i in outcomes:
        if (gone := abandoned_rows(picker, i, text, talked) & ~empty).any():
            warn(f"{table.at(text.index[gone])}: left out as unserved, by {picker.quote([i])}")
            empty |= gone
    if only_served:
        data_warnings.outliers(table, pd.Series(values, text.index)[~empty])
    return values[~empty], in_seconds
