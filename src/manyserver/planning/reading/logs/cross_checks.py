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
from manyserver.planning.reading.columns.durations import MOSTLY, TOLERANCE, DurationAudit, step
from manyserver.planning.reading.columns.picker import Picker
from manyserver.planning.reading.logs import interpretations
from manyserver.planning.reading.logs.arrival_times import read_times
from manyserver.planning.reading.logs.columns import LogColumns, other_times
from manyserver.planning.reading.logs.interpretations import Candidate, Spans
from manyserver.planning.reading.tables.rows import as_option
from manyserver.planning.reading.tables.table import Mask
from manyserver.planning.reading.values import cells

_MAX_TIMESTAMPS = 12
_UNITS = ("s", "ms", "min", "h", "d", "us", "ns")


def _spans(picker: Picker, text: pd.DataFrame, found: LogColumns) -> Spans:
    table, nothing = picker.table.lenient(), np.full(len(text), np.nan)
    with warnings.catch_warnings(action="ignore"):
        clock = read_times(table, text, found)
        ticks = {found.arrival: np.zeros(len(text))}
        for stamp in filter(None, (found.start, found.end)):
            ticks[stamp] = clock.elapsed(table, text, stamp)
        for stamp in other_times(picker, found)[:_MAX_TIMESTAMPS]:
            with suppress(InputError):
                ticks.setdefault(stamp, clock.elapsed(table, text, stamp))
    pairs = itertools.permutations(ticks, 2)
    spans = {(a, b): clock.durations(ticks[b] - ticks[a]) for a, b in pairs}
    elapsed = {pair: span for pair, span in spans.items() if np.nansum(np.sign(span)) > 0}
    sojourn = clock.durations(ticks.get(found.end, nothing))
    served = clock.durations(ticks.get(found.end, nothing) - ticks.get(found.start, nothing))
    arrivals = clock.arrivals()[0]
    rounding = min(step(np.concatenate([sojourn, served, arrivals])), units.MINUTE)
    by_day = found.end and not found.finder.has_clock(found.end) and not found.numeric
    slack = units.DAY if by_day else rounding
    return Spans(sojourn, served, elapsed, slack, arrivals, clock.in_seconds)


def _differ(parts: list[Floats], span: Floats, slack: float) -> Mask:
    """Where neither the first duration nor a sum with the next ones is the length."""
    sums = np.cumsum([parts[0], *map(np.nan_to_num, parts[1:])], axis=0)
    return np.abs(sums - span).min(axis=0) > slack + TOLERANCE * np.abs(span)


def _agreement(parts: list[Floats], span: Floats, slack: float) -> float:
    """The share of rows that agree, of those that have both. NaN if none has."""
    both = ~np.isnan(parts[0] + span)
    return float(1 - _differ(parts, span, slack)[both].mean()) if both.any() else np.nan


def waits(picker: Picker) -> list[int]:
    """The column that says how long each customer waited, if it is clear which."""
    spans = picker.matching(cells.SPAN, unless="start end extreme")
    found = service.best(picker, spans, "wait")
    return found if len(found) == 1 else []


def infer(picker: Picker, text: pd.DataFrame, found: LogColumns) -> list[Floats]:
    """Leave in ``found`` the columns that give the service time, as the first rows show it.

    Returns the times between any two moments of those rows.
    """
    parts, timed = list[Floats](), False
    try:
        spans = _spans(picker, text, found)
    except InputError:  # if it matters, the reading itself will say so
        return []
    try:
        parts, timed = service.trial(picker, text, found.durations, found.unit)
    except InputError:
        if picker.given("--service-column") or not (found.start and found.end):
            return []
        picker.taken -= set(found.durations)
        found.durations = []  # such as 10:00, where the times leave no doubt
    is_sojourn = bool(found.end) and not found.start and not found.durations
    if parts and spans.elapsed:
        if not timed and spans.in_seconds:
            found.unit, parts = _unit_from_times(parts, spans)
            # Durations without a unit share one, so any other such column may reveal it.
            for i in () if found.unit else picker.matching(cells.NUMBER, "duration wait"):
                (other,), has_unit = service.trial(picker, text, [i], None)
                if not has_unit and (unit := _unit_from_times([other], spans)[0]):
                    found.unit, parts = unit, service.trial(picker, text, found.durations, unit)[0]
                    break
            timed = found.unit is not None
        if timed == spans.in_seconds and found.end:
            is_sojourn, found.confirmed = _compare(picker, text, found, parts, spans)
    if found.end and not found.durations and not picker.with_role(found.end, "wrap"):
        found.wrap_up = service.extra_parts(picker, [], "wrap", "--service-column")
    current = Candidate(service.added(parts) if found.durations else spans.sojourn, 0.0)
    if not found.wait and not found.from_end and waits(picker):
        _subtract_wait(picker, text, found, spans, current.services, is_sojourn)
    elif picker.with_role(found.durations, "sojourn") and not found.wait:
        warn(
            f"{picker.quote(found.durations)} is taken for the service time. If it includes a wait, "
            "the load is overstated"
        )
    if found.start and not found.durations and not picker.given("--start-column"):
        _require_start_after_arrival(picker, found, spans)
    if found.end and is_sojourn and not found.wait:
        others = interpretations.alternatives(picker, text, found, spans, current)
        interpretations.choose(picker, found, spans, current, others)
    if found.durations and not picker.given("--service-column"):
        found.durations = DurationAudit(picker, text, found.durations, found.unit).corrected()
    return list(spans.elapsed.values())


def _require_start_after_arrival(picker: Picker, found: LogColumns, spans: Spans) -> None:
    early = (spans.served - spans.sojourn)[~np.isnan(spans.served)]
    if early.size and np.mean(early > 0) >= MOSTLY:
        start = picker.names[found.start[-1]]
        raise InputError(
            f"{picker.table.path}: {start!r} comes before {picker.quote(found.arrival)}, so service "
            f"cannot start then. If customers arrive then, give {as_option('arrival', start)}. "
            "Otherwise name the start with --start-column"
        )


def _unit_from_times(parts: list[Floats], spans: Spans) -> tuple[str | None, list[Floats]]:
    for name in _UNITS:
        scaled = [part * units.SECONDS[name] for part in parts]
        slack = max(spans.slack, min(step(scaled[0]), units.SECONDS[name]))
        for known in (spans.served, spans.sojourn, *spans.elapsed.values()):
            near = 0.5 < np.nansum(scaled) / (np.nansum(known) or np.nan) < 2
            if near and _agreement(scaled, known, slack) >= MOSTLY:
                return name, scaled
    return None, parts


def _compare(
    picker: Picker, text: pd.DataFrame, found: LogColumns, parts: list[Floats], spans: Spans
) -> tuple[bool, bool]:
    """Whether the durations run from the arrival, and whether they run to the end."""
    name, named = picker.quote(found.durations), bool(picker.given("--service-column"))
    tick = service.unit_of(picker.names[found.durations[0]], found.unit).number or 1
    rounding = min(step(parts[0]), tick)
    slack = spans.slack + rounding
    as_sojourn, as_served = (_agreement(parts, known, slack) for known in spans[:2])
    begin = found.start or found.arrival
    between = f"from {picker.quote(begin)} to {picker.quote(found.end)}"
    by_times = as_option("end", picker.names[found.end[-1]])
    known, agreeing = (spans.served, as_served) if found.start else (spans.sojourn, as_sojourn)
    for (early, late), span in spans.elapsed.items():
        fraction = _agreement(parts, span, slack)
        if not fraction >= MOSTLY or fraction <= agreeing:
            continue
        if (early, begin) in spans.elapsed:
            fault = "includes the wait"
        elif (late, found.end) in spans.elapsed and picker.with_role(found.end, "wrap"):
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
        has_room = picker.with_role(found.durations, "handle talk") or waits(picker) or named
        differ &= (parts[0] > known) | (not has_room)
    if differ.any():
        row = differ.argmax()
        warn(
            f"{picker.table.at(text.index[differ])}: {name} disagrees with the time {between} in "
            f"{differ.sum():,} of the {len(text):,} rows compared ({units.describe(parts[0][row])} "
            f"against {units.describe(abs(known[row]))}). It is used all the same"
            + ("" if (known < 0).any() else f"; for the times, give {by_times}")
        )
    elif rounding >= units.HOUR > spans.slack and agreeing >= MOSTLY and not named:
        found.durations = []  # the same, but not rounded to days
    return not found.start and as_sojourn >= MOSTLY, not differ.any() or agreeing >= 0.5


def _subtract_wait(
    picker: Picker, text: pd.DataFrame, found: LogColumns, spans: Spans, times: Floats, whole: bool
) -> None:
    """A time from the arrival to the end includes the wait, and a plain "duration" may."""
    vague = bool(found.durations) and not picker.with_role(found.durations, "handle talk stay")
    if not whole and (not vague or (found.start and found.end)):
        return
    try:
        (waited,), timed = service.trial(picker, text, columns := waits(picker), found.unit)
    except InputError:
        return
    rest = times - np.nan_to_num(waited)
    name = picker.quote(found.durations) or f"the time up to {picker.quote(found.end)}"
    certain = whole or picker.with_role(found.durations, "sojourn total")
    rounding = min(step(waited), units.MINUTE) / 2 + min(spans.slack, 1.0) * spans.in_seconds
    if whole and timed == spans.in_seconds and _agreement([waited], times, rounding) >= MOSTLY:
        found.durations, found.end, found.is_guess = [], (), False  # it is only the wait
        return
    if not (waited > 0).any() or (timed == spans.in_seconds and (rest < -1).any()):
        return
    if timed != spans.in_seconds:
        warn(f"if {name} includes {picker.quote(columns)}, put the unit of that in its header")
    elif picker.given("--service-column") or not certain:
        less = Candidate(rest, waited, "wait", tuple(columns))
        interpretations.choose(picker, found, spans, Candidate(times, waited), [less])
    else:
        found.wait = columns
        warn(f"{name} includes the wait, so {picker.quote(columns)} is taken off it")
