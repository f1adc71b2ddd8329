"""Chooses the columns of a log that give each customer's arrival time and service time."""

from dataclasses import dataclass, field

from manyserver.model import units
from manyserver.model.errors import InputError
from manyserver.planning.notices import warn
from manyserver.planning.reading.columns import service
from manyserver.planning.reading.columns.picker import Picker
from manyserver.planning.reading.logs.timestamp_order import TimestampOrder
from manyserver.planning.reading.tables.rows import as_option
from manyserver.planning.reading.values import cells
from manyserver.planning.reading.values.timestamps import EVENTS, TimeColumns, TimeFinder, TimePart

_TIMES = ("--arrival-column", "--start-column", "--end-column", "--date-column")


@dataclass
class LogColumns:
    """The columns chosen for a log. Variables call it ``found``.

    Service lasts for the sum of ``durations``, or from ``start`` (or else the arrival) to ``end``.
    ``wait`` is subtracted from that, and ``wrap_up`` is added.
    """

    finder: TimeFinder
    arrival: TimeColumns
    numeric: bool
    """Whether the times are plain numbers."""
    durations: list[int] = field(default_factory=list)
    start: TimeColumns = ()
    end: TimeColumns = ()
    wait: list[int] = field(default_factory=list)
    wrap_up: list[int] = field(default_factory=list)
    departure: TimeColumns = ()
    """When the customer left, if ``end`` is the end of the wrap-up."""
    from_end: list[int] = field(default_factory=list)
    """If ``arrival`` really holds the end time, the durations to subtract from it."""
    arrival_unit: str | None = None
    unit: str | None = None
    """The unit of the durations, as the user gave it or as the timestamps imply."""
    confirmed: bool = False
    """Whether the durations agree with the start and the end."""
    is_guess: bool = False
    """Whether the end was chosen only because it comes last."""


def _arrival(picker: Picker, finder: TimeFinder, order: TimestampOrder) -> TimeColumns:
    """Choose the arrival time by name. If several names fit, take the one that is always first."""
    if given := tuple(picker.given("--arrival-column")):
        return finder.completed(given)
    clocked = finder.with_clock()
    known = {i for stamp in (*clocked, *finder.dates) for i in stamp}
    numbers = [(i,) for i in picker.matching(cells.NUMBER) if i not in known]
    timelike, other = [*clocked, *numbers], "end measure identifier average"
    waits = f"{other} hold wrap"
    for among in (timelike, finder.dates):
        texts = [stamp for stamp in among if stamp not in numbers]
        preferences = (
            finder.with_role(texts, "arrival", waits),
            finder.with_role(among, "arrival", f"{waits} wait"),
            finder.with_role(texts, "entry", waits),
            finder.with_role(among, "start", f"{waits} serving"),
            finder.with_role(among, "start", waits),
            finder.with_role(texts, None, f"{other} answer"),
            finder.with_role(among, "time", f"{waits} wait answer sojourn length {service.ROLES}"),
        )
        found = next(filter(None, preferences), [])
        found = [stamp for stamp in found if finder.has_date(stamp)] or found
        if len(found) > 1 and (first := order.first(found)):
            warn(f"{picker.quote(first)} always comes first, so it is used as the arrival")
            return first
        if found:
            return finder.choose("--arrival-column", "the arrival time", found)
    return ()


def _only_an_end(picker: Picker, finder: TimeFinder) -> TimeColumns:
    """Choose the end time in a log without arrival times, which can then be computed from it."""
    numbers = [(i,) for i in picker.matching(cells.NUMBER)]
    ends = finder.with_role([*finder.with_clock(), *numbers], "end")
    if end := finder.choose("--end-column", "the end time", ends[:1]):
        return end
    raise picker.missing("the arrival times", "name it with --arrival-column")


def _is_plain_number(picker: Picker, finder: TimeFinder, stamp: TimeColumns) -> bool:
    part = finder.parts.get(stamp[0], TimePart("clock", "number"))
    is_number = len(stamp) == 1 and cells.mostly(picker.sample[stamp[0]], cells.NUMBER)
    return is_number and part.form not in ("text", "pattern", "dots")


def choose_columns(picker: Picker, arrival_unit: str | None, unit: str | None) -> LogColumns:
    """Find all candidate columns. The cross-checks then decide which of them are used."""
    finder = TimeFinder(picker, list(_TIMES))
    if arrival_unit is not None and picker.given("--date-column"):
        seconds = units.period(arrival_unit, "--arrival-unit")
        given = [i for option in _TIMES[:3] for i in picker.given(option)]
        for i in [*picker.matching(cells.NUMBER), *given]:
            finder.parts[i] = TimePart("clock", "number", seconds=seconds)
    elif arrival_unit is not None:
        finder.dates.clear()
        finder.parts = {i: part for i, part in finder.parts.items() if part.form != "dots"}
    order = TimestampOrder(picker, finder)
    start = tuple(picker.given("--start-column"))
    arrival = _arrival(picker, finder, order) or (start and finder.completed(start))
    is_end = not arrival
    arrival = arrival or _only_an_end(picker, finder)
    picker.taken.update(arrival)
    if finder.has_clock(arrival) or picker.given("--date-column"):
        arrival = finder.dated(arrival)
    found = LogColumns(finder, arrival, _is_plain_number(picker, finder, arrival))
    found.arrival_unit, found.unit, found.wait = arrival_unit, unit, picker.given("--wait-column")
    if arrival_unit is not None and not found.numeric and not picker.given("--date-column"):
        raise InputError("--arrival-unit is for arrival times that are plain numbers; leave it out")
    picker.taken.update(arrival)
    if is_end:
        return _arrival_from_end(picker, found)
    if picker.with_role(arrival, "end", "arrival entry start"):
        warn(
            f"{picker.quote(arrival)} is used as the arrival. If it is the end of the service, "
            f"give {as_option('end', picker.names[arrival[-1]])} instead"
        )
    by_ends = bool(picker.given("--end-column"))
    if by_ends and picker.given("--service-column"):
        raise InputError("give --end-column or --service-column, not both")
    if not by_ends:
        found.durations = picker.given("--service-column") or service.choose(picker, weak=False)
    try:
        found.start, found.end = _start_and_end(picker, found, order)
    except InputError:
        if not found.durations:  # with durations, the start and end are only a cross-check
            raise
    if start and found.end and not picker.given("--service-column"):
        picker.taken -= set(found.durations)
        found.durations = []
    if not found.end and not found.durations:
        _guess_service(picker, found, order)
    if found.wait and found.start and not found.durations:
        found.start = ()
    return found


def no_service(picker: Picker) -> InputError:
    """The error for a log that has arrival times, and perhaps waits, but no service times."""
    waits = picker.quote(picker.matching(cells.SPAN, "wait")[:1])
    only_wait = f"{waits} is only the wait. Count the arrivals with `manyserver tally`, or "
    return picker.missing(
        "durations or end times",
        f"{only_wait if waits else ''}name a column with --end-column or --service-column. For a "
        "count, such as tokens, also give the time per item, as in --service-unit 30ms",
    )


def _arrival_from_end(picker: Picker, found: LogColumns) -> LogColumns:
    """Set each arrival to the end minus the duration, and minus any separate column of waits."""
    found.durations = picker.given("--service-column") or service.choose(picker)
    if not found.durations:
        raise picker.missing("the arrival times", "name it with --arrival-column")
    waits = [] if found.wait else service.best(picker, picker.matching(cells.SPAN), "wait")[:1]
    found.from_end = [*picker.with_role(found.durations, None, "wrap"), *waits] or found.durations
    warn(
        f"there is no arrival time, so it is computed as {picker.quote(found.arrival)} minus "
        f"{picker.quote(found.from_end)}"
    )
    return found


def _guess_service(picker: Picker, found: LogColumns, order: TimestampOrder) -> None:
    """If no name suggests the service time, use any duration column or the last timestamp."""
    found.durations = service.choose(picker)
    if found.durations and not picker.with_role(found.durations, "sojourn"):
        return
    later = [stamp for stamp in other_times(picker, found) if stamp != found.start]
    if last := order.last(found.start or found.arrival, later):
        picker.taken -= set(found.durations)  # a response time may be the wait
        found.durations, found.end, found.is_guess = [], last, True


def other_times(picker: Picker, found: LogColumns) -> list[TimeColumns]:
    """All free timestamps other than the arrival, whatever their names."""
    if not found.numeric:
        finder = found.finder
        # Next to a dated arrival, a value such as 0:03:00 with no event name may be a duration.
        return [
            m
            for m in finder.with_role(finder.with_clock(), None, "bookkeeping measure")
            if not finder.has_date(found.arrival)
            or picker.with_role(m, EVENTS)
            or not cells.mostly(picker.sample[m[0]], r"0?[0-2]:[\d:.]+")
        ]
    unless = f"{service.ROLES} wait sojourn measure extreme not_service bookkeeping"
    return [(i,) for i in picker.matching(cells.NUMBER, f"time {EVENTS}", unless)]


def _start_and_end(
    picker: Picker, found: LogColumns, order: TimestampOrder
) -> tuple[TimeColumns, TimeColumns]:
    finder = found.finder
    among: list[TimeColumns]
    if found.numeric:
        samples, dates = picker.sample, []
        is_flag = [len(sample) > 2 and set(sample) <= {"0", "1"} for sample in samples]
        among = [(i,) for i in picker.matching(cells.NUMBER) if not is_flag[i]]
    else:
        among = finder.with_clock()
        dates = [d for d in finder.dates if not any(set(d) <= set(m) for m in among)]
    blank: list[TimeColumns] = [(i,) for i in picker.free() if not cells.filled(picker.sample[i])]
    excluded = "wait hold not_service"
    end = finder.choose(
        "--end-column",
        "the end time",
        [m for m in finder.with_role(among, "end") if picker.with_role(m, "wrap")],
        [m for m in finder.with_role(among, "end", excluded) if picker.with_role(m, "serving")],
        finder.with_role(among, "end", excluded),
        finder.with_role(dates, "end"),
        finder.with_role(blank, "end"),
    )
    if picker.with_role(end, "wrap"):
        found.departure = next(iter(finder.with_role(among, "end", f"{excluded} wrap")), ())
    among, excluded = [m for m in among if m != end], f"{excluded} wrap end"
    # A call's "start" may be at or before its arrival. Service then starts at the answer.
    if finder.with_role(among, "answer", excluded):
        early = finder.with_role(among, "start", f"{excluded} answer serving")
        among = [m for m in among if m not in early or order.follows(m, found.arrival)]
    start = finder.choose(
        "--start-column",
        "the start of service",
        [m for m in finder.with_role(among, "start", excluded) if picker.with_role(m, "serving")],
        finder.with_role(among, "start", excluded),
        finder.with_role(among, "answer", excluded),
        finder.with_role(dates, "start") if not finder.has_clock(found.arrival) else [],
    )
    return start, end
