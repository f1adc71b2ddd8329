"""Reads a log: a row for each customer, with an arrival time and a duration or an end time."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd
import pyarrow as pa

from manyserver.model.validate import Floats
from manyserver.planning.reading.columns import data_warnings
from manyserver.planning.reading.columns.picker import Picker
from manyserver.planning.reading.logs import log_warnings
from manyserver.planning.reading.logs.columns import choose_columns
from manyserver.planning.reading.logs.outcomes import Outcomes
from manyserver.planning.reading.logs.reader import LogReader
from manyserver.planning.reading.tables.selection import Selection
from manyserver.planning.reading.tables.table import Table, open_table
from manyserver.planning.timeline import Calendar


@dataclass(frozen=True, eq=False)
class Log:
    """The customers of a log whose service was completed, in the order of the file.

    Attributes
    ----------
    arrival_times, service_times
        The arrays that ``replay`` takes.
    in_seconds
        False if neither the file nor the options name a unit. Times are then in the file's unit.
    unfinished
        The number of rows that were still in service or never served. The arrays omit them.
    queues
        Each customer's queue, if ``by`` was given.
    used, unused
        The columns behind each quantity, and the numeric and date columns that were not used.
    skipped
        The numbers of the lines that ``skip_bad_rows`` left out.
    origin, calendar
        The offset that turns an arrival time into the file's clock time, and the names of the days.
    unfinished_rows
        For each unfinished row: ``arrival``, ``queue``, ``wait``, and ``gave_up`` (it abandoned).
    pooled
        Whether the queues share their servers, and so count as one.
    waits
        Each customer's observed wait, if the log records waits. NaN where a row does not.
    example
        A description of how one row was interpreted.
    """

    arrival_times: Floats = field(repr=False)
    service_times: Floats = field(repr=False)
    in_seconds: bool
    unfinished: int
    used: Mapping[str, str]
    unused: tuple[str, ...]
    skipped: tuple[int, ...] = field(repr=False)
    queues: pd.Categorical | None = field(repr=False)
    origin: float = field(repr=False)
    calendar: Calendar = field(repr=False)
    unfinished_rows: pd.DataFrame = field(repr=False)
    pooled: bool = field(default=False, repr=False)
    waits: Floats | None = field(default=None, repr=False)
    example: str = field(default="", repr=False)


def each_queue(log: Log) -> Iterator[tuple[str | None, Log]]:
    """Yield the name and log of each queue that served anyone. A lone queue's name is None."""
    if log.queues is None:
        yield None, log
        return
    for name, rows in pd.Series(log.queues).groupby(log.queues, sort=False).indices.items():
        rest = log.unfinished_rows[log.unfinished_rows["queue"] == name]
        times = {"arrival_times": log.arrival_times[rows], "service_times": log.service_times[rows]}
        if log.waits is not None:
            times["waits"] = log.waits[rows]
        yield name, replace(log, **times, unfinished=len(rest), queues=None, unfinished_rows=rest)


def served_apart(log: Log) -> list[tuple[str | None, Log]]:
    """Split a log by the groups of servers: one for each queue, or one if they are pooled."""
    return [(None, log)] if log.pooled else list(each_queue(log))


def read_log(
    source: str | os.PathLike[str] | pd.DataFrame | Table,
    *,
    arrival_column: str | None = None,
    date_column: str | None = None,
    service_column: str | None = None,
    start_column: str | None = None,
    end_column: str | None = None,
    wait_column: str | None = None,
    arrival_unit: str | None = None,
    service_unit: str | None = None,
    by: str | None = None,
    pool: bool = False,
    where: str | Sequence[str] = (),
    served: str | Sequence[str] = (),
    id_column: str | None = None,
    need_service: bool = True,
    **hints: Any,
) -> Log:
    """Read the arrival and service times of a log with one row per customer.

    Columns are found by their names and cells, and checked against one another. Anything that is
    assumed or left out gives an ``UnreliableResultWarning``, and an ambiguous file raises an
    ``InputError``. Messages name the options of ``manyserver replay``; each is a keyword here.

    Parameters
    ----------
    source, where, **hints
        As for ``read_forecast``.
    arrival_column, date_column, start_column, end_column
        A column's name, its position (from 1), or a date and a time as ``"day+time"``. Without a
        duration, service lasts from the start (or else the arrival) to the end.
    service_column
        The column of service times, or a sum such as ``"talk+hold+wrap"``.
    wait_column
        A column of waits that the duration or the end time includes. They are subtracted.
    arrival_unit, service_unit
        The units of plain numbers, such as ``"ms"``, or ``"30ms"`` for a count of tokens.
    by, pool
        ``by`` is the column that names each customer's queue. ``pool`` says that all queues share
        the servers, so that there is no warning about such a column.
    served
        Conditions such as ``"status=Answered"`` that select the served rows, or ``"all"``. Other
        rows count as demand but have no service time. By default this is inferred from the data.
    id_column
        The column of ids that joins several rows into one customer, or ``"none"``.
    need_service
        If False, a log with no durations is read too, for ``tally``. Its service times are NaN.

    Returns
    -------
    Log
        The times of the customers who were served, and a summary of the other rows and columns.

    References
    ----------
    Brown et al. (2005), Statistical analysis of a telephone call center: a queueing-science
    perspective, for the times in a call's record. Chapin et al. (1999), Benchmarks and standards
    for the evaluation of parallel job schedulers, for the Standard Workload Format.

    Examples
    --------
    >>> import pandas as pd
    >>> import manyserver as ms
    >>> calls = {"arrival": ["8:00", "8:01"], "answer": ["8:00", "8:05"], "end": ["8:05", "8:07"]}
    >>> log = ms.read_log(pd.DataFrame(calls))
    >>> log.arrival_times.tolist(), log.service_times.tolist()
    ([0.0, 60.0], [300.0, 120.0])
    """
    table = open_table(source, hints)
    named = {
        "--arrival-column": arrival_column,
        "--date-column": date_column,
        "--service-column": service_column,
        "--start-column": start_column,
        "--end-column": end_column,
        "--wait-column": wait_column,
        "--id-column": None if id_column == "none" else id_column,
        "--by": by,
    }
    picker, selection = Picker(table, named), Selection(table, where)
    outcomes = Outcomes(picker, served)
    found = choose_columns(picker, arrival_unit, service_unit)
    reader = LogReader(picker, found, selection, outcomes)
    reader.infer(find_id=id_column is None, need_service=need_service)
    rows, in_seconds, origin, calendar = reader.customers()
    rest = rows[rows["service"].isna() & reader.has_service]
    log_warnings.report_unfinished(picker, found, rest.index, len(rows), outcomes)
    rows = rows[rows["service"].notna()] if len(rest) else rows
    data_warnings.outliers(table, rows["service"])
    unused = reader.unused(pool=pool)
    pa.default_memory_pool().release_unused()
    return Log(
        arrival_times=rows["arrival"].to_numpy(copy=True),
        service_times=rows["service"].to_numpy(copy=True),
        in_seconds=in_seconds,
        unfinished=len(rest),
        used=picker.used,
        unused=unused,
        skipped=tuple(table.rejected.tolist()),
        queues=rows["queue"].array if "queue" in rows else None,
        origin=origin,
        calendar=calendar,
        unfinished_rows=rest.reindex(columns=["arrival", "queue", "wait", "gave_up"]),
        pooled=pool,
        waits=rows["wait"].to_numpy() if "wait" in rows else None,
        example=reader.example(),
    )
