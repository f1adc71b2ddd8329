"""Errors and warnings about a log: impossible values, omitted rows and unused columns."""

import shlex

import numpy as np
import pandas as pd

from manyserver.model import units
from manyserver.model.errors import InputError
from manyserver.model.validate import Floats
from manyserver.planning.notices import warn
from manyserver.planning.reading.columns import queues
from manyserver.planning.reading.columns.durations import step
from manyserver.planning.reading.columns.picker import Picker
from manyserver.planning.reading.logs.columns import LogColumns
from manyserver.planning.reading.logs.customer_times import CustomerTimes
from manyserver.planning.reading.logs.outcomes import FEW_ZEROS, Outcomes, abandonment_test
from manyserver.planning.reading.tables.rows import quoted
from manyserver.planning.reading.tables.selection import Selection
from manyserver.planning.reading.tables.table import Mask
from manyserver.planning.reading.values import cells

_MAX_SERVICE = 365 * units.DAY
"""A duration above both this and the log's span must be a timestamp, or a code such as 2³² − 1."""


def require_possible(
    picker: Picker, found: LogColumns, text: pd.DataFrame, times: CustomerTimes, events: str | None
) -> None:
    """Reject impossible durations. ``events`` is the advice for a log whose rows are events."""
    table, services = picker.table, times.services
    span = np.nanmax(times.arrivals) - np.nanmin(times.arrivals)
    if found.durations and not found.confirmed and times.in_seconds:
        column, impossible = text[found.durations[0]], services > max(span, _MAX_SERVICE)
        problem = f"is longer than a year and than the whole log ({units.describe(span)})"
        if events and impossible.any():
            raise table.error(column, impossible, f"{problem}: {events}")
        table.reject(column, impossible, f"{problem}; check --service-column and --service-unit")
    if events:
        warn(events)


def warn_of_zeros(picker: Picker, durations: pd.Series, zero: Mask) -> None:
    """Warn that durations of 0 count as service times, if there are enough to matter."""
    if zero.mean() > FEW_ZEROS and not zero.all():
        condition = f"{picker.names[durations.name]}!={durations[zero].iloc[0].strip()}"
        warn(
            f"{picker.table.at(durations.index[zero])}: {zero.mean():.0%} of the durations are 0, "
            f"which lowers the mean. If those customers were not served, give --served "
            f"{shlex.quote(condition)}"
        )


def report_unfinished(
    picker: Picker, found: LogColumns, lines: pd.Index, total: int, outcomes: Outcomes
) -> None:
    """Warn of the rows that have no service time, with the reasons. Raise if no row has one."""
    path, reasons = picker.table.path, ", or ".join(outcomes.reasons)
    why = f"not served ({reasons})" if reasons else "never served"
    if len(lines) == total:
        last = picker.quote(found.durations or found.end)
        raise InputError(f"{path}: no row has a value in {last}, or all are running or {why}")
    if len(lines):
        advice = ". If a duration of 0 is real, give --served all" if outcomes.by_zeros else ""
        warn(
            f"{path}: {len(lines):,} of {total:,} rows are unfinished: {why}, still running or "
            f"with no duration ({picker.table.lines(lines)}). `tally` counts them in the volume "
            f"but not in the handling time, and `replay` leaves them out{advice}"
        )


def warn_of_lost_demand(picker: Picker, selection: Selection) -> None:
    """Warn if ``--where`` drops the customers who abandoned, as they are part of the demand."""
    if not selection.columns:
        return
    rows = picker.table.head()
    for i in selection.columns:
        gone = abandonment_test(picker, i)(rows)
        if gone.any() and selection.excludes(rows)[gone].all():
            warn(
                f"--where on {picker.quote([i])} drops customers who abandoned, so the demand is "
                "too low. To keep them out of the handling time only, replace --where by --served"
            )


def warn_of_several_queues(picker: Picker, first: pd.DataFrame) -> None:
    """Warn if the first rows name several queues, for a log that is read as one."""
    for i in queues.candidates(picker, first, "queue group")[:1]:
        if first[i].nunique() <= max(len(first) / 2, 2):
            warn(
                f"{picker.quote([i])} has several values ({quoted(first[i].unique()[:3])}), but "
                "all rows are read as one queue. Select one with --where, confirm with --pool, or "
                f"split them with --by {shlex.quote(picker.names[i])}"
            )


def advice_on_unused(
    picker: Picker, found: LogColumns, first: pd.DataFrame, arrivals: Floats
) -> dict[int, str]:
    """The reasons why unused columns of counts or dates may matter, by column."""
    advice: dict[int, str] = {}
    if step(arrivals) >= units.MINUTE:
        reason = "each row counts as one customer. If the rows are periods, use `manyserver staff`"
        advice |= dict.fromkeys(picker.matching(cells.NUMBER, "volume", "state"), reason)
    dates = [i for date in found.finder.dates for i in date if first[i].nunique() > 1]
    end = () if found.durations else found.end
    for purpose, stamp in (("arrival", found.arrival), ("end", end)):
        if stamp and not found.finder.has_date(stamp):
            option = f"--{purpose}-column date+time"
            reason = f"{picker.quote(stamp)} has no date; add one, as in {option}"
            advice |= dict.fromkeys(picker.with_role(dates, None, "start answer"), reason)
    return advice
