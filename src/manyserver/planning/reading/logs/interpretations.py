"""Chooses among the possible interpretations of a log by trying each on its first rows."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from manyserver.model import units
from manyserver.model.validate import Floats
from manyserver.planning.notices import warn
from manyserver.planning.reading.columns import durations, service
from manyserver.planning.reading.columns.durations import MOSTLY, TOLERANCE, mean_of, step
from manyserver.planning.reading.columns.picker import Picker
from manyserver.planning.reading.logs.columns import LogColumns
from manyserver.planning.reading.tables.rows import as_option
from manyserver.planning.reading.values.timestamps import TimeColumns

_ROWS, _SHUFFLES, _SIGNIFICANCE = 20_000, 10, 1e-3
_MIN_HANDOVERS, _MIN_EXCESS = 4, 0.1
_HANDOVER_DELAY = 0.05
"""In a handover, a server takes the next customer within this fraction of the mean service time."""


class Spans(NamedTuple):
    """The times between the timestamps of each row. NaN where the log has none."""

    sojourn: Floats
    """From the arrival to the end."""
    served: Floats
    """From the start to the end."""
    elapsed: dict[tuple[TimeColumns, TimeColumns], Floats]
    """From each timestamp to each later one."""
    slack: float
    """The largest difference that the rounding of the timestamps can explain."""
    arrivals: Floats
    in_seconds: bool


class Candidate(NamedTuple):
    """One interpretation of a log: the service times and waits from one choice of columns."""

    services: Floats
    waits: Floats | float
    role: str = ""
    """The role that this interpretation gives to ``columns``: start, end, service or wait."""
    columns: tuple[int, ...] = ()
    unit: str | None = None
    """The unit that was assumed for a column that has none."""


def _handover_rate(starts: Floats, services: Floats) -> float:
    """The fraction of services that start just as another ends, in excess of a random baseline.

    The baseline comes from shuffling the service times. An insignificant excess gives 0.
    """
    known = np.flatnonzero((services > 0) & ~np.isnan(starts))[:_ROWS]
    starts, services = starts[known], services[known]
    if (size := starts.size) <= _MIN_HANDOVERS:
        return 0.0
    rng, tick = np.random.default_rng(0), min(step(services), units.MINUTE)
    nearest, fractions = [], [0.0]
    for lengths in (services, *(rng.permutation(services) for _ in range(_SHUFFLES))):
        ends = np.sort(starts + lengths)
        nearest.append(ends[np.searchsorted((ends[:-1] + ends[1:]) / 2, starts)])
    for tolerance in (tick / 2, 1.5 * tick, _HANDOVER_DELAY * services.mean()):
        # An end counts once, however many arrive in a batch at that time.
        real, *shuffled = (np.unique(at[np.abs(at - starts) <= tolerance]).size for at in nearest)
        baseline = min((sum(shuffled) + 1) / (_SHUFFLES * size), 1.0)
        is_many = real >= max(_MIN_HANDOVERS, (baseline + _MIN_EXCESS) * size)
        if is_many and special.bdtrc(real - 1, size, baseline) < _SIGNIFICANCE:
            fractions.append(real / size - baseline)
    return max(fractions)


def _remainder(sojourns: Floats, lengths: Floats) -> Floats:
    """The sojourn times minus some durations, with differences due to rounding set to 0."""
    tick = max(step(sojourns[:_ROWS]), step(lengths[:_ROWS]))
    rounding = min(1.5 * tick, _HANDOVER_DELAY * np.nanmean(sojourns))
    rest = (sojourns - lengths).round(9)
    return np.where(np.abs(rest) <= rounding, 0, rest)


def waits_within(arrivals: Floats, sojourns: Floats, services: Floats) -> Floats:
    """The sojourn times minus the service times, if the results behave like waits. Else NaN."""
    if not (sojourns > services).any():
        return np.full(len(sojourns), np.nan)
    rest = _remainder(sojourns, services)
    return rest if (rest > 0).any() and _handover_rate(arrivals + rest, services) else rest * np.nan


def alternatives(
    picker: Picker, text: pd.DataFrame, found: LogColumns, spans: Spans, current: Candidate
) -> Iterator[Candidate]:
    """Yield the interpretations that use another column as the start, end, service or wait."""
    for (early, stamp), before in spans.elapsed.items():
        if early == found.arrival and (stamp, found.end) in spans.elapsed:
            yield Candidate(spans.elapsed[stamp, found.end], before, "start", stamp)
            yield Candidate(before, 0.0, "end", stamp)
    audit = durations.DurationAudit(picker, text, found.durations, found.unit)
    spare = audit.unaccounted(current.services, list(spans.elapsed.values()))
    spare = [i for i in spare if i not in found.wrap_up]
    for i in (i for i in spare if (found.arrival, (i,)) not in spans.elapsed):
        table = picker.table.lenient()
        (values,), timed = service.read(table, text, [i], found.unit, allow_bare=True)
        for unit in (None,) if timed == spans.in_seconds else ("s", "min"):
            rest = _remainder(spans.sojourn, lengths := values * units.SECONDS[unit or "s"])
            if not table.rejected.size and (found.is_guess or not (rest < 0).any()):
                yield Candidate(lengths, 0.0, "service", (i,), unit)
                yield Candidate(lengths, rest, "service", (i,), unit)
                yield Candidate(rest, lengths, "wait", (i,), unit)


def _is_plausible(candidate: Candidate, current: Candidate) -> bool:
    """Whether a candidate changes the load, with no negative and few zero or too early services."""
    services = candidate.services[served := current.services > 0]
    fits = ((candidate.services > 0) & ~np.less(candidate.waits, 0))[served]
    if fits.sum() <= MOSTLY * served.sum() or (services < 0).any():
        return False
    return not np.isclose(np.nanmean(services), current.services[served].mean(), TOLERANCE, 0)


def choose(
    picker: Picker, found: LogColumns, spans: Spans, current: Candidate, tried: Iterable[Candidate]
) -> None:
    """Update ``found`` if the data support one interpretation, or else warn of all that fit."""
    if not (left := [candidate for candidate in tried if _is_plausible(candidate, current)]):
        return
    scored = [(r, _handover_rate(spans.arrivals + r.waits, r.services)) for r in (current, *left)]
    shown = [r for r, fraction in scored if 2 * fraction > max(fraction for _, fraction in scored)]
    if found.durations:  # a shorter duration is part of the service, unless the data disagree
        left = [r for r in left if r.role == "start" or picker.with_role(r.columns, "wait")]
    if not (left := [candidate for candidate in shown or left if candidate is not current]):
        return
    begin, end = picker.quote(found.arrival[-1:]), picker.quote(found.end[-1:])
    name = picker.quote(found.durations) or f"the time from {begin} to {end}"
    role, columns = left[0].role, left[0].columns
    rivals = ("service", "start", "end") if role == "service" else ("service", role)
    if len(shown) == 1 and not any(picker.given(f"--{rival}-column") for rival in rivals):
        found.is_guess &= role in ("start", "wait")
        if role == "wait":
            found.wait = list(columns)
        elif role == "service":
            found.durations = list(columns)
        else:
            vars(found).update({role: columns, "durations": []})
        warn(
            f"{name} is not the service time: {picker.quote(columns)} is used as the {role}, since "
            "services then often start just as others end, as they do in a queue"
        )
        return
    options = dict.fromkeys(
        as_option(r.role, picker.names[r.columns[-1]])
        + (f" --service-unit {r.unit}" if r.unit else "")
        + f" ({mean_of(r.services, spans.in_seconds)})"
        for r in left
    )
    warn(
        f"{name} is used as the service time ({mean_of(current.services, spans.in_seconds)}), "
        f"including any wait in it. If that is wrong, give {', or '.join(options)}"
    )
