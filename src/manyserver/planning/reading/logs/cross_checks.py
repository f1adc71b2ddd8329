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
    """Which rows have a ``span`` that matches no cumulative sum of the durations in ``parts``."""
    sums = np.cumsum([parts[0], *map(np.nan_to_num, parts[1:])], axis=0)
    return np.abs(sums - span).min(axis=0) > slack + TOLERANCE * np.abs(span)


def _agreement(parts: list[Floats], span: Floats, slack: float) -> float:
    """The fraction of rows in which ``parts`` match ``span``, of those with both. NaN if none."""
    both = ~np.isnan(parts[0] + span)
    return float(1 - _differ(parts, span, slack)[both].mean()) if both.any() else np.nan


def waits(picker: Picker) -> list[int]:
    """The column of waits, if there is exactly one clear choice."""
    spans = picker.matching(cells.SPAN, unless="start end extreme")
    found = service.best(picker, spans, "wait")
    return found if len(found) == 1 else []


def infer(picker: Picker, text: pd.DataFrame, found: LogColumns) -> list[Floats]:
    """Update ``found`` to the columns that give the service time, according to the first rows.

    Returns the times between each pair of timestamps in those rows.
    """
    parts, timed = list[Floats](), False
    try:
        spans = _spans(picker, text, found)
    except InputError:  # if it matters, the full pass will report it
        return []
    try:
        parts, timed = service.trial(picker, text, found.durations, found.unit)
    except InputError:
        if picker.given("--service-column") or not (found.start and found.end):
            return []
        picker.taken -= set(found.durations)
        found.durations = []  # ambiguous, such as 10:00, so the start and end are used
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
            f"{picker.quote(found.durations)} is used as the service time. If it includes a wait, "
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
            f"{picker.table.path}: {start!r} comes before {picker.quote(found.arrival)}, so it "
            "cannot be the start of service. If it is the arrival, give "
            f"{as_option('arrival', start)}. Otherwise name the start with --start-column"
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
    """Compare the durations with the timestamps, and warn or drop them if they disagree.

    Returns whether they are sojourn times, and whether the timestamps confirm them.
    """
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
        else:  # it is the time between two other timestamps, which may well be the service
            return False, False
        if not named:
            warn(f"{name} {fault}, so the service time is measured {between}")
            found.durations = []
        elif not found.wait:
            warn(f"{name} {fault}: service lasts {between}. To use that, give {by_times} instead")
        return False, True
    differ = _differ(parts, known, slack)
    if not found.start:
        # A service time may be shorter than the sojourn time, as the rest can be a wait.
        may_wait = picker.with_role(found.durations, "handle talk") or waits(picker) or named
        differ &= (parts[0] > known) | (not may_wait)
    if differ.any():
        row = differ.argmax()
        warn(
            f"{picker.table.at(text.index[differ])}: {name} disagrees with the time {between} in "
            f"{differ.sum():,} of the {len(text):,} rows compared ({units.describe(parts[0][row])} "
            f"against {units.describe(abs(known[row]))}). It is still used"
            + ("" if (known < 0).any() else f"; to use the timestamps, give {by_times}")
        )
    elif rounding >= units.HOUR > spans.slack and agreeing >= MOSTLY and not named:
        found.durations = []  # the timestamps agree, and are more precise
    return not found.start and as_sojourn >= MOSTLY, not differ.any() or agreeing >= 0.5


def _subtract_wait(
    picker: Picker, text: pd.DataFrame, found: LogColumns, spans: Spans, times: Floats, whole: bool
) -> None:
    """Subtract a column of waits from the service ``times``, if they include it.

    They do if they are ``whole`` sojourn times. A column that is called just "duration" may.
    """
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
        warn(f"{name} may include {picker.quote(columns)}; if so, put a unit in that header")
    elif picker.given("--service-column") or not certain:
        less = Candidate(rest, waited, "wait", tuple(columns))
        interpretations.choose(picker, found, spans, Candidate(times, waited), [less])
    else:
        found.wait = columns
        warn(f"{name} includes the wait, so {picker.quote(columns)} is subtracted from it")
