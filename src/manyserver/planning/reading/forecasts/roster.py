"""Reads a roster: the number of servers at work in each period."""

from typing import Any, NamedTuple

import pandas as pd

from manyserver.model.errors import InputError
from manyserver.planning.notices import warn
from manyserver.planning.reading.columns import queues
from manyserver.planning.reading.columns.picker import Picker
from manyserver.planning.reading.forecasts import volumes
from manyserver.planning.reading.forecasts.forecast import MAX_ROWS
from manyserver.planning.reading.forecasts.periods import PeriodColumns, find_interval, to_timeline
from manyserver.planning.reading.tables.table import FileOrFrame, open_table
from manyserver.planning.reading.values import cells
from manyserver.planning.timeline import Calendar


class Roster(NamedTuple):
    """The number of servers over time, as read from a file."""

    rows: pd.DataFrame
    """The columns ``start`` (in seconds), ``servers`` (at work) and ``queue`` (or None)."""
    length: float | None
    """The length of a period in seconds, if the file states it."""
    calendar: Calendar
    used: dict[str, str]


def read_roster(
    source: FileOrFrame,
    *,
    servers_column: str | None = None,
    scheduled_column: str | None = None,
    shrinkage: float = 0.0,
    **hints: Any,
) -> Roster:
    """Read times and headcounts, such as a plan that ``staff`` wrote."""
    if servers_column is not None and scheduled_column is not None:
        raise InputError("give --servers-column or --scheduled-column, not both")
    table = open_table(source, hints | {"skip_bad_rows": None})
    named = {"--servers-column": servers_column, "--scheduled-column": scheduled_column}
    picker = Picker(table, named)
    periods = PeriodColumns(picker)
    if not periods.stamp:
        raise picker.missing("the start times of the periods", "give it the header 'time'")
    numeric = picker.matching(cells.NUMBER)
    staff = picker.with_role(numeric, "roster")
    columns = picker.given("--scheduled-column") or picker.choose(
        "--servers-column",
        "the headcount",
        picker.with_role(staff, "planned"),
        picker.with_role(staff, "at_work"),
        picker.with_role(staff, None, "scheduled"),
        staff,
        picker.with_role(numeric, None, "volume identifier") if len(numeric) == 1 else [],
    )
    if not columns:
        raise picker.missing("the headcounts", "name it with --servers-column")
    if shrinkage and scheduled_column is None:
        warn(
            f"{picker.quote(columns)} is read as the headcount at work, after shrinkage. If it is "
            "the scheduled headcount, before shrinkage, name it with --scheduled-column instead"
        )
    picker.use("servers" if scheduled_column is None else "scheduled", columns)
    text = table.read(keys=periods.stamp, max_rows=MAX_ROWS)
    table.report()
    servers = volumes.headcounts(table, text, columns)
    seconds, days, dated = periods.read(text)
    assert seconds is not None
    by = queues.choose(picker, text, pd.DataFrame({"time": seconds, "day": days}))
    picker.use("queue", by)
    names = queues.named(text, by).to_numpy() if by else None
    starts, calendar = to_timeline(seconds, days, dated, names, has_clock=periods.has_clock)
    length = periods.length
    if periods.marks_end:
        length = find_interval(table, text.index, starts, None, length, None)
        starts = periods.start_times(starts, length, calendar)
    at_work = servers if scheduled_column is None else (servers * (1 - shrinkage)).round(9)
    rows = pd.DataFrame({"start": starts, "servers": at_work, "queue": names})
    if (again := rows.duplicated(["start", "queue"]).to_numpy()).any():
        raise InputError(f"{table.at(text.index[again])}: an earlier row has the same time")
    return Roster(rows, length, calendar._replace(offset=periods.offset), picker.used)
