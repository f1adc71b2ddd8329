"""``read_log``: one row per customer, with an arrival time and a duration or an end time."""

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
    """The customers of a log who were served to the end, in the file's order.

    Attributes
    ----------
    arrival_times, service_times
        As ``replay`` takes them.
    in_seconds
        False if the file and the options name no unit, so that times are in the file's own.
    unfinished
        How many rows were still in service or never served. They are not in the arrays.
    queues
        Each customer's queue, if ``by`` was given.
    used, unused
        What each column was used for, and the numeric and date columns that were not used.
    skipped
        The lines that ``skip_bad_rows`` left out.
    origin, calendar
        What to add to an arrival time to place it on the file's clock, and what days are called.
    unfinished_rows
        For each unfinished row: ``arrival``, ``queue``, ``wait``, and whether it ``gave_up``.
    pooled
        Whether the queues share their servers, and so count as one.
    waits
        What each customer really waited, if the log says so. NaN where a row does not.
    example
        One row as it was understood, in words.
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
    """The log of each queue that served anyone, with its name; None for a log of one queue."""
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
    """The parts of a log that have servers of their own: each queue, or the pool of them all."""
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

    Columns are found by their names and cells, and checked against one another. What is assumed
    or left out comes as an ``UnreliableResultWarning``, and what the file leaves open as an
    ``InputError``. Messages name the options of ``manyserver replay``; each is a keyword here.

    Parameters
    ----------
    source, where, **hints
        As for ``read_forecast``.
    arrival_column, date_column, start_column, end_column
        A name, a position from 1, or a date and a time as ``"day+time"``. Without a duration,
        service lasts from the start (or else the arrival) to the end.
    service_column
        The duration, or a sum such as ``"talk+hold+wrap"``.
    wait_column
        A wait that the duration or the end includes, to be taken off.
    arrival_unit, service_unit
        The units of plain numbers, such as ``"ms"``, or ``"30ms"`` for a count of tokens.
    by, pool
        The column that names each customer's queue; or that all share the servers, so that such
        a column needs no warning.
    served
        Conditions such as ``"status=Answered"`` that tell who was served, or ``"all"``. The other
        rows are demand, but have no service time. By default this is inferred from the rows.
    id_column
        The column whose value the rows of one customer share, or ``"none"``.
    need_service
        If False, a log with no durations is read too, for ``tally``. Its service times are NaN.

    Returns
    -------
    Log
        The times of the customers who were served, and an account of the rest of the file.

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
