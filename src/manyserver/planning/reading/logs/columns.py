"""Which columns of a log say when a customer came, and how long the service took."""

from dataclasses import dataclass, field

from manyserver.model import units
from manyserver.model.errors import InputError
from manyserver.planning.notices import warn
from manyserver.planning.reading.columns import service
from manyserver.planning.reading.columns.picker import Columns
from manyserver.planning.reading.logs.timestamp_order import Order
from manyserver.planning.reading.tables.rows import as_option
from manyserver.planning.reading.values import cells
from manyserver.planning.reading.values.timestamps import EVENTS, Moment, Moments, Part

_TIMES = ("--arrival-column", "--start-column", "--end-column", "--date-column")


@dataclass
class LogColumns:
    """Service lasts ``durations``, or from ``start`` (else the arrival) to ``end``.

    ``wait`` is taken off that, and ``after`` is added.
    """

    moments: Moments
    arrival: Moment
    numeric: bool
    """Whether the times are plain numbers."""
    durations: list[int] = field(default_factory=list)
    start: Moment = ()
    end: Moment = ()
    wait: list[int] = field(default_factory=list)
    after: list[int] = field(default_factory=list)
    departure: Moment = ()
    """When the customer left, if ``end`` is that of the wrap-up."""
    from_end: list[int] = field(default_factory=list)
    """If ``arrival`` holds the end, the durations that lie between the two."""
    arrival_unit: str | None = None
    unit: str | None = None
    """Of the durations: as the user gave it, or as the times show."""
    confirmed: bool = False
    """Whether the durations agree with the start and the end."""
    is_guess: bool = False
    """Whether the end was chosen only because it comes last."""


def _arrival(free: Columns, moments: Moments, order: Order) -> Moment:
    """By its name; and of several that are named alike, the one that always comes first."""
    if given := tuple(free.given("--arrival-column")):
        return moments.completed(given)
    clocked = moments.clocked()
    known = {i for moment in (*clocked, *moments.dates) for i in moment}
    numbers = [(i,) for i in free.holding(cells.NUMBER) if i not in known]
    timelike, other = [*clocked, *numbers], "end measure identifier average"
    waits = f"{other} hold wrap"
    for among in (timelike, moments.dates):
        texts = [moment for moment in among if moment not in numbers]
        preferences = (
            moments.called(texts, "arrival", waits),
            moments.called(among, "arrival", f"{waits} wait"),
            moments.called(texts, "entry", waits),
            moments.called(among, "start", f"{waits} serving"),
            moments.called(among, "start", waits),
            moments.called(texts, None, f"{other} answer"),
            moments.called(among, "time", f"{waits} wait answer sojourn length {service.ROLES}"),
        )
        found = next(filter(None, preferences), [])
        found = [moment for moment in found if moments.has_date(moment)] or found
        if len(found) > 1 and (first := order.first(found)):
            warn(f"{free.quote(first)} always comes first, so it is taken for the arrival")
            return first
        if found:
            return moments.choose("--arrival-column", "the arrival time", found)
    return ()


def _only_an_end(free: Columns, moments: Moments) -> Moment:
    """The end, in a log that has no arrival time but may have a duration to count back."""
    ends = moments.called([*moments.clocked(), *((i,) for i in free.holding(cells.NUMBER))], "end")
    if end := moments.choose("--end-column", "the end time", ends[:1]):
        return end
    raise free.missing("the arrival times", "name it with --arrival-column")


def _is_plain_number(free: Columns, moments: Moments, moment: Moment) -> bool:
    part = moments.parts.get(moment[0], Part("clock", "number"))
    return (
        len(moment) == 1
        and cells.mostly(free.table.sample[moment[0]], cells.NUMBER)
        and part.form not in ("text", "pattern", "dots")
    )


def choose_columns(free: Columns, arrival_unit: str | None, unit: str | None) -> LogColumns:
    """Find all candidate columns. The cross-checks then decide which of them are used."""
    moments = Moments(free, list(_TIMES))
    if arrival_unit is not None and free.given("--date-column"):
        seconds = units.period(arrival_unit, "--arrival-unit")
        for i in [*free.holding(cells.NUMBER), *(i for o in _TIMES[:3] for i in free.given(o))]:
            moments.parts[i] = Part("clock", "number", seconds=seconds)
    elif arrival_unit is not None:
        moments.dates.clear()
        moments.parts = {i: part for i, part in moments.parts.items() if part.form != "dots"}
    order = Order(free, moments)
    start = tuple(free.given("--start-column"))
    arrival = _arrival(free, moments, order) or (start and moments.completed(start))
    is_end = not arrival
    arrival = arrival or _only_an_end(free, moments)
    free.taken.update(arrival)
    if moments.has_clock(arrival) or free.given("--date-column"):
        arrival = moments.dated(arrival)
    found = LogColumns(moments, arrival, _is_plain_number(free, moments, arrival))
    found.arrival_unit, found.unit, found.wait = arrival_unit, unit, free.given("--wait-column")
    if arrival_unit is not None and not found.numeric and not free.given("--date-column"):
        raise InputError("--arrival-unit is for arrival times that are plain numbers; leave it out")
    free.taken.update(arrival)
    if is_end:
        return _counted_back(free, found)
    if free.called(arrival, "end", "arrival entry start"):
        warn(
            f"{free.quote(arrival)} is taken for the arrival. If it is the end of the service, "
            f"give {as_option('end', free.table.names[arrival[-1]])} instead"
        )
    by_ends = bool(free.given("--end-column"))
    if by_ends and free.given("--service-column"):
        raise InputError("give --end-column or --service-column, not both")
    if not by_ends:
        found.durations = free.given("--service-column") or service.choose(free, weak=False)
    try:
        found.start, found.end = _start_and_end(free, found, order)
    except InputError:
        if not found.durations:  # otherwise they would only have been a check
            raise
    if start and found.end and not free.given("--service-column"):
        free.taken -= set(found.durations)
        found.durations = []
    if not found.end and not found.durations:
        _guess_service(free, found, order)
    if found.wait and found.start and not found.durations:
        found.start = ()
    return found


def no_service(free: Columns) -> InputError:
    """The error for a log that says when customers came, and perhaps how long they waited."""
    waits = free.quote(free.called(free.holding(cells.SPAN), "wait")[:1])
    return free.missing(
        "durations or end times",
        (f"{waits} is only the wait. `manyserver tally` counts the arrivals. Or " if waits else "")
        + "name one with --end-column or --service-column. For a count, such as tokens, give the "
        "time that one takes too, as in --service-unit 30ms",
    )


def _counted_back(free: Columns, found: LogColumns) -> LogColumns:
    """Each arrival is the end less the duration, and less the wait if that is a column apart."""
    found.durations = free.given("--service-column") or service.choose(free)
    if not found.durations:
        raise free.missing("the arrival times", "name it with --arrival-column")
    waits = [] if found.wait else service.best(free, free.holding(cells.SPAN), "wait")[:1]
    found.from_end = [*free.called(found.durations, None, "wrap"), *waits] or found.durations
    warn(
        f"there is no arrival time, so it is taken as {free.quote(found.arrival)} less "
        f"{free.quote(found.from_end)}"
    )
    return found


def _guess_service(free: Columns, found: LogColumns, order: Order) -> None:
    """Where no name says what the service is: any column of durations, or the last time."""
    found.durations = service.choose(free)
    if found.durations and not free.called(found.durations, "sojourn"):
        return
    later = [moment for moment in other_times(free, found) if moment != found.start]
    if last := order.last(found.start or found.arrival, later):
        free.taken -= set(found.durations)  # a response time may be the wait
        found.durations, found.end, found.is_guess = [], last, True


def other_times(free: Columns, found: LogColumns) -> list[Moment]:
    """The timestamps other than the arrival, whatever they are called."""
    if not found.numeric:
        moments = found.moments
        # Beside a date, a small time of day that names no event may as well be a duration.
        return [
            m
            for m in moments.called(moments.clocked(), None, "bookkeeping measure")
            if not moments.has_date(found.arrival)
            or free.called(m, EVENTS)
            or not cells.mostly(free.table.sample[m[0]], r"0?[0-2]:[\d:.]+")
        ]
    unless = f"{service.ROLES} wait sojourn measure extreme not_service bookkeeping"
    return [(i,) for i in free.called(free.holding(cells.NUMBER), f"time {EVENTS}", unless)]


def _start_and_end(free: Columns, found: LogColumns, order: Order) -> tuple[Moment, Moment]:
    moments = found.moments
    among: list[Moment]
    if found.numeric:
        samples, dates = free.table.sample, []
        is_flag = [len(sample) > 2 and set(sample) <= {"0", "1"} for sample in samples]
        among = [(i,) for i in free.holding(cells.NUMBER) if not is_flag[i]]
    else:
        among = moments.clocked()
        dates = [d for d in moments.dates if not any(set(d) <= set(m) for m in among)]
    blank: list[Moment] = [(i,) for i in free.free() if not cells.filled(free.table.sample[i])]
    aside = "wait hold not_service"
    end = moments.choose(
        "--end-column",
        "the end time",
        [m for m in moments.called(among, "end") if free.called(m, "wrap")],
        [m for m in moments.called(among, "end", aside) if free.called(m, "serving")],
        moments.called(among, "end", aside),
        moments.called(dates, "end"),
        moments.called(blank, "end"),
    )
    if free.called(end, "wrap"):
        found.departure = next(iter(moments.called(among, "end", f"{aside} wrap")), ())
    among, aside = [m for m in among if m != end], f"{aside} wrap end"
    # A call may "start" before it is queued, or as it is. Service then starts at the answer.
    if moments.called(among, "answer", aside):
        early = moments.called(among, "start", f"{aside} answer serving")
        among = [m for m in among if m not in early or order.follows(m, found.arrival)]
    start = moments.choose(
        "--start-column",
        "the start of service",
        [m for m in moments.called(among, "start", aside) if free.called(m, "serving")],
        moments.called(among, "start", aside),
        moments.called(among, "answer", aside),
        moments.called(dates, "start") if not moments.has_clock(found.arrival) else [],
    )
    return start, end
