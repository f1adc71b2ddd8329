"""A roster file: when each headcount starts, and how many are at work."""

import os
from typing import Any, NamedTuple

import pandas as pd

from manyserver.model.errors import InputError
from manyserver.planning.notices import warn
from manyserver.planning.reading.columns import queues
from manyserver.planning.reading.columns.picker import Columns
from manyserver.planning.reading.forecasts import volumes
from manyserver.planning.reading.forecasts.forecast import MAX_ROWS
from manyserver.planning.reading.forecasts.periods import Schedule, find_interval, lay_out
from manyserver.planning.reading.tables.table import open_table
from manyserver.planning.reading.values import cells
from manyserver.planning.timeline import Calendar


class Roster(NamedTuple):
    """Headcounts over time."""

    rows: pd.DataFrame
    """``start`` in seconds, ``servers`` at work, and ``queue`` if there are several."""
    length: float | None
    """Of a row, if the file states it."""
    calendar: Calendar
    used: dict[str, str]


def read_roster(
    source: str | os.PathLike[str] | pd.DataFrame,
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
    free = Columns(table, named)
    schedule = Schedule(free)
    if not schedule.moment:
        raise free.missing("the times at which the headcounts start", "call it 'time'")
    numeric = free.holding(cells.NUMBER)
    heads = free.called(numeric, "roster")
    columns = free.given("--scheduled-column") or free.choose(
        "--servers-column",
        "the headcount",
        free.called(heads, "planned"),
        free.called(heads, "at_work"),
        free.called(heads, None, "scheduled"),
        heads,
        free.called(numeric, None, "volume identifier") if len(numeric) == 1 else [],
    )
    if not columns:
        raise free.missing("the headcounts", "name it with --servers-column")
    if shrinkage and scheduled_column is None:
        warn(
            f"{free.quote(columns)} is read as heads at work, after shrinkage. If it holds the "
            "heads that are paid, give it as --scheduled-column"
        )
    free.use("servers" if scheduled_column is None else "scheduled", columns)
    text = table.read(keys=schedule.moment, max_rows=MAX_ROWS)
    table.report()
    servers = volumes.headcounts(table, text, columns)
    seconds, days, dated = schedule.read(text)
    assert seconds is not None
    by = queues.choose(free, text, pd.DataFrame({"time": seconds, "day": days}))
    free.use("queue", by)
    names = queues.named(text, by).to_numpy() if by else None
    starts, calendar = lay_out(seconds, days, dated, names, has_clock=schedule.has_clock)
    length = schedule.length
    if schedule.marks_end:
        length = find_interval(table, text.index, starts, None, length, None)
        starts = schedule.beginnings(starts, length, calendar)
    at_work = servers if scheduled_column is None else (servers * (1 - shrinkage)).round(9)
    rows = pd.DataFrame({"start": starts, "servers": at_work, "queue": names})
    if (again := rows.duplicated(["start", "queue"]).to_numpy()).any():
        raise InputError(f"{table.at(text.index[again])}: the time is that of an earlier row")
    return Roster(rows, length, calendar._replace(offset=schedule.offset), free.used)
