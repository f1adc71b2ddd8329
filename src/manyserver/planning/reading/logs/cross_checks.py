"""Cross-checks the columns of a log. For example, end − start should equal the duration."""

import itertools
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd

from manyserver.model import units
from manyserver.model.errors import InputError
from manyserver.model.validate import Floats
from manyserver.planning.notices import warn
from manyserver.planning.reading.columns import service
from manyserver.planning.reading.columns.durations import MOSTLY, TOLERANCE, Account, step
from manyserver.planning.reading.columns.picker import Columns
from manyserver.planning.reading.logs import interpretations
from manyserver.planning.reading.logs.arrival_times import read_times
from manyserver.planning.reading.logs.columns import LogColumns, other_times
from manyserver.planning.reading.logs.interpretations import Reading, Spans
from manyserver.planning.reading.tables.rows import as_option
from manyserver.planning.reading.tables.table import Mask
from manyserver.planning.reading.values import cells

_MOST_TIMES = 12
_UNITS = ("s", "ms", "min", "h", "d", "us", "ns")


def _lengths(free: Columns, text: pd.DataFrame, found: LogColumns) -> Spans:
    nothing = np.full(len(text), np.nan)
    with warnings.catch_warnings(action="ignore"):
        clock = read_times(free.table.lenient(), text, found)
        ticks = {found.arrival: np.zeros(len(text))}
        for moment in filter(None, (found.start, found.end)):
            ticks[moment] = clock.since(text, moment)
        for moment in other_times(free, found)[:_MOST_TIMES]:
            with suppress(InputError):
                ticks.setdefault(moment, clock.since(text, moment))
    spans = {(a, b): clock.exact(ticks[b] - ticks[a]) for a, b in itertools.permutations(ticks, 2)}
    elapsed = {pair: span for pair, span in spans.items() if np.nansum(np.sign(span)) > 0}
    stay = clock.exact(ticks.get(found.end, nothing))
    served = clock.exact(ticks.get(found.end, nothing) - ticks.get(found.start, nothing))
    arrivals = clock.arrivals()[0]
    rounding = min(step(np.concatenate([stay, served, arrivals])), units.MINUTE)
    by_day = found.end and not found.moments.has_clock(found.end) and not found.numeric
    slack = units.DAY if by_day else rounding
    return Spans(stay, served, elapsed, slack, arrivals, clock.in_seconds)


def _differ(parts: list[Floats], lengths: Floats, slack: float) -> Mask:
    """Where neither the first duration nor a sum with the next ones is the length."""
    sums = np.cumsum([parts[0], *map(np.nan_to_num, parts[1:])], axis=0)
    return np.abs(sums - lengths).min(axis=0) > slack + TOLERANCE * np.abs(lengths)


def _share(parts: list[Floats], lengths: Floats, slack: float) -> float:
    """The share of rows that agree, of those that have both. NaN if none has."""
    both = ~np.isnan(parts[0] + lengths)
    return float(1 - _differ(parts, lengths, slack)[both].mean()) if both.any() else np.nan


def waits(free: Columns) -> list[int]:
    """The column that says how long each customer waited, if it is clear which."""
    spans = free.called(free.holding(cells.SPAN), None, "start end extreme")
    found = service.best(free, spans, "wait")
    return found if len(found) == 1 else []


def settle(free: Columns, text: pd.DataFrame, found: LogColumns) -> list[Floats]:
    """Leave in ``found`` the columns that give the service time, as the first rows show it.

    Returns the times between any two moments of those rows.
    """
    unit = found.unit
    parts, timed = list[Floats](), False
    try:
        lengths = _lengths(free, text, found)
    except InputError:  # if it matters, the reading itself will say so
        return []
    try:
        parts, timed = service.trial(free, text, found.durations, unit)
    except InputError:
        if free.given("--service-column") or not (found.start and found.end):
            return []
        free.taken -= set(found.durations)
        found.durations = []  # such as 10:00, where the times leave no doubt
    is_stay = bool(found.end) and not found.start and not found.durations
    if parts and lengths.elapsed:
        if not timed and lengths.in_seconds:
            unit, parts = _unit_from_times(parts, lengths)
            # The plain durations of one file share their unit, so any of them may show it.
            for i in free.called(free.holding(cells.NUMBER), "duration wait") if not unit else ():
                (other,), has_unit = service.trial(free, text, [i], None)
                if not has_unit and (unit := _unit_from_times([other], lengths)[0]):
                    parts = service.trial(free, text, found.durations, unit)[0]
                    break
            timed = unit is not None
        if timed == lengths.in_seconds and found.end:
            is_stay, found.confirmed = _compare(free, text, found, parts, lengths, unit)
    if found.end and not found.durations and not free.called(found.end, "wrap"):
        found.after = service.wrap_up(free)
    found.unit = unit
    present = Reading(service.added(parts) if found.durations else lengths.stay, 0.0)
    if not found.wait and not found.from_end and waits(free):
        _take_off_wait(free, text, found, lengths, present, is_stay)
    elif free.called(found.durations, "sojourn") and not found.wait:
        warn(
            f"{free.quote(found.durations)} is taken for the service time. If it includes a wait, "
            "the load is overstated"
        )
    if found.start and not found.durations and not free.given("--start-column"):
        _require_start_after_arrival(free, found, lengths)
    if found.end and is_stay and not found.wait:
        others = interpretations.others(free, text, found, lengths, present)
        interpretations.choose(free, found, lengths, present, others)
    if found.durations and not free.given("--service-column"):
        found.durations = Account(free, text, found.durations, unit).corrected()
    return list(lengths.elapsed.values())


def _require_start_after_arrival(free: Columns, found: LogColumns, lengths: Spans) -> None:
    early = (lengths.served - lengths.stay)[~np.isnan(lengths.served)]
    if early.size and np.mean(early > 0) >= MOSTLY:
        start = free.table.names[found.start[-1]]
        raise InputError(
            f"{free.table.path}: {start!r} comes before {free.quote(found.arrival)}, so service "
            f"cannot start then. If customers arrive then, give {as_option('arrival', start)}. "
            "Otherwise name the start with --start-column"
        )


def _unit_from_times(parts: list[Floats], lengths: Spans) -> tuple[str | None, list[Floats]]:
    for name in _UNITS:
        scaled = [part * units.SECONDS[name] for part in parts]
        slack = max(lengths.slack, min(step(scaled[0]), units.SECONDS[name]))
        for known in (lengths.served, lengths.stay, *lengths.elapsed.values()):
            near = 0.5 < np.nansum(scaled) / (np.nansum(known) or np.nan) < 2
            if near and _share(scaled, known, slack) >= MOSTLY:
                return name, scaled
    return None, parts


def _compare(
    free: Columns,
    text: pd.DataFrame,
    found: LogColumns,
    parts: list[Floats],
    lengths: Spans,
    unit: str | None,
) -> tuple[bool, bool]:
    """Whether the durations run from the arrival, and whether they run to the end."""
    name, named = free.quote(found.durations), bool(free.given("--service-column"))
    tick = service.unit_of(free.table.names[found.durations[0]], unit).number or 1
    rounding = min(step(parts[0]), tick)
    slack = lengths.slack + rounding
    as_stay, as_served = (_share(parts, known, slack) for known in lengths[:2])
    begin = found.start or found.arrival
    between = f"from {free.quote(begin)} to {free.quote(found.end)}"
    by_times = as_option("end", free.table.names[found.end[-1]])
    known, agreeing = (lengths.served, as_served) if found.start else (lengths.stay, as_stay)
    for (early, late), span in lengths.elapsed.items():
        share = _share(parts, span, slack)
        if not share >= MOSTLY or share <= agreeing:
            continue
        if (early, begin) in lengths.elapsed:
            fault = "includes the wait"
        elif (late, found.end) in lengths.elapsed and free.called(found.end, "wrap"):
            fault = "leaves out the wrap-up"
        else:  # it is the time between two other moments, which may well be the service
            return False, False
        if not named:
            warn(f"{name} {fault}, so the service is taken {between}")
            found.durations = []
        elif not found.wait:
            warn(f"{name} {fault}: the service is {between}. For that, give {by_times} instead")
        return False, True
    differ = _differ(parts, known, slack)
    if not found.start:
        # A service that is shorter than the stay leaves room for a wait.
        has_room = free.called(found.durations, "handle talk") or waits(free) or named
        differ &= (parts[0] > known) | (not has_room)
    if differ.any():
        row = differ.argmax()
        warn(
            f"{free.table.at(text.index[differ])}: {name} disagrees with the time {between} in "
            f"{differ.sum():,} of the {len(text):,} rows compared ({units.describe(parts[0][row])} "
            f"against {units.describe(abs(known[row]))}). It is used all the same"
            + ("" if (known < 0).any() else f"; for the times, give {by_times}")
        )
    elif rounding >= units.HOUR > lengths.slack and agreeing >= MOSTLY and not named:
        found.durations = []  # the same, but not rounded to days
    return not found.start and as_stay >= MOSTLY, not differ.any() or agreeing >= 0.5


def _take_off_wait(
    free: Columns, text: pd.DataFrame, found: LogColumns, spans: Spans, now: Reading, is_stay: bool
) -> None:
    """A time from the arrival to the end includes the wait, and a plain "duration" may."""
    vague = bool(found.durations) and not free.called(found.durations, "handle talk stay")
    if not is_stay and (not vague or (found.start and found.end)):
        return
    try:
        (waited,), timed = service.trial(free, text, columns := waits(free), found.unit)
    except InputError:
        return
    rest = now.services - np.nan_to_num(waited)
    name = free.quote(found.durations) or f"the time up to {free.quote(found.end)}"
    certain = is_stay or free.called(found.durations, "sojourn total")
    rounding = min(step(waited), units.MINUTE) / 2 + min(spans.slack, 1.0) * spans.in_seconds
    if is_stay and timed == spans.in_seconds and _share([waited], now.services, rounding) >= MOSTLY:
        found.durations, found.end, found.is_guess = [], (), False  # it is only the wait
        return
    if not (waited > 0).any() or (timed == spans.in_seconds and (rest < -1).any()):
        return
    if timed != spans.in_seconds:
        warn(f"if {name} includes {free.quote(columns)}, put the unit of that in its header")
    elif free.given("--service-column") or not certain:
        less = Reading(rest, waited, "wait", tuple(columns))
        interpretations.choose(free, found, spans, now._replace(waits=waited), [less])
    else:
        found.wait = columns
        warn(f"{name} includes the wait, so {free.quote(columns)} is taken off it")
