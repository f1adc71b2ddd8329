"""Handles rows that share an id: the legs of one call, or the events of one customer."""

import shlex

import numpy as np
import pandas as pd

from manyserver.model import units
from manyserver.model.validate import Floats
from manyserver.planning.notices import warn
from manyserver.planning.reading.columns import names
from manyserver.planning.reading.columns.durations import MOSTLY
from manyserver.planning.reading.columns.picker import Picker
from manyserver.planning.reading.logs.customer_times import CustomerTimes
from manyserver.planning.reading.logs.outcomes import abandonment_test
from manyserver.planning.reading.tables.rows import as_option
from manyserver.planning.reading.values import cells

_MAX_LEG_INTERVAL = units.HOUR
"""An id that recurs after a longer time is assumed to belong to another call."""
_SAME_DAY = 8 * units.HOUR
"""Ids that usually recur later than this are simply reused, and need no warning."""
_MAX_LEGS = 20
"""A column with more rows per value, on average, identifies an agent or a day and not a call."""
_MAX_EVENTS = 30


def _times_between_repeats(ids: pd.Series, arrivals: Floats) -> pd.Series:
    """For each row whose id has occurred before, the time since its last occurrence."""
    filled = ~cells.blank(ids)
    codes, distinct = pd.factorize(ids[filled])
    if not len(distinct) < len(codes) <= _MAX_LEGS * len(distinct):
        return pd.Series(dtype=float)
    rows = pd.DataFrame({"id": codes, "arrival": arrivals[filled]})
    return rows.sort_values("arrival").groupby("id")["arrival"].diff().dropna()


def id_columns(picker: Picker) -> list[int]:
    """The columns that may identify a customer."""
    return picker.free("identifier", "job queue group")


def find_id(picker: Picker, text: pd.DataFrame, times: CustomerTimes) -> list[int]:
    """The id column whose repeated values are the legs of one call, if there is one."""
    uncertain = []
    for i in id_columns(picker):
        if (elapsed := _times_between_repeats(text[i], times.arrivals)).empty:
            continue
        if picker.has(i, "contact"):
            if np.mean(elapsed <= _MAX_LEG_INTERVAL) >= MOSTLY:
                return [i]
            if elapsed.median() < _SAME_DAY:
                uncertain.append(i)
        # Under other names, accept only legs that ring at once, with at most one answered.
        elif (elapsed == 0).all() and not text[i][times.services > 0].duplicated().any():
            return [i]
        elif names.words(picker.names[i]) == ["id"] and elapsed.median() < _SAME_DAY:
            uncertain.append(i)
    for i in uncertain[:1]:
        warn(
            f"{picker.quote([i])} repeats, but each row is counted as a customer. If rows with the "
            f"same id are one customer, give {as_option('id', picker.names[i])}"
        )
    return []


def advice_on_events(
    picker: Picker, first: pd.DataFrame, times: CustomerTimes, ids: list[int]
) -> str | None:
    """Advice on the options to give, if the rows are events such as queued, answered and done."""
    numeric, titles, is_timed = picker.matching(cells.SPAN), picker.names, times.services > 0
    textual = [i for i in picker.free(unless="queue group roster") if i not in numeric]
    kinds = [i for i in textual if 1 < first[i].nunique() <= _MAX_EVENTS]
    # Joining the rows of an id gives the right result, unless several of them have a duration.
    if not kinds or (ids and not first[ids][is_timed].duplicated().any()):
        return None
    for i in ids or picker.free():
        elapsed = _times_between_repeats(first[i], times.arrivals)
        if 2 * len(elapsed) < len(first) or np.mean(elapsed <= _MAX_LEG_INTERVAL) < MOSTLY:
            continue
        for kind in (k for k in kinds if k != i):
            # Most customers begin with the same event, and have each event once.
            openings = first.groupby(i)[kind].first()
            is_alike = len(openings) > 1 and openings.value_counts(normalize=True).iloc[0] > 0.5
            if is_alike and first.duplicated([i, kind]).mean() < 1 - MOSTLY:
                is_last = ~first[i].duplicated(keep="last") & ~abandonment_test(picker, kind)(first)
                ends = (f"{titles[kind]}={end}" for end in first[kind][is_last & is_timed].unique())
                return (
                    f"the rows look like events, several for each {picker.quote([i])}. To count "
                    "each customer once, with any duration from the last event, give "
                    + " --served ".join([as_option("id", titles[i]), *map(shlex.quote, ends)])
                )
    return None


def joined(rows: pd.DataFrame, ids: pd.Series, *, is_certain: bool) -> pd.DataFrame:
    """Join the legs of each call into one row: first arrival, longest wait and total service.

    Legs in different queues stay separate. So do legs over an hour apart, unless ``is_certain``.
    """
    codes = pd.factorize(ids.mask(cells.blank(ids)))[0]
    rows = rows.assign(call=np.where(codes < 0, -1 - np.arange(len(codes)), codes))
    keys = [key for key in ("call", "queue") if key in rows]
    # A leg that is listed twice, such as once for each party, counts once.
    rows["service"] = rows["service"].mask(rows.duplicated([*keys, "arrival", "service"]))
    rows = rows.sort_values([*keys, "arrival"])
    is_new = ~rows.duplicated(keys)
    if not is_certain:
        is_new |= rows["arrival"].diff() > _MAX_LEG_INTERVAL
    legs = rows.groupby(is_new.cumsum())
    calls = rows[is_new].drop(columns="call")
    calls["service"] = legs["service"].sum(min_count=1).to_numpy()
    calls["gave_up"] = legs["gave_up"].any().to_numpy() & calls["service"].isna()
    if "wait" in rows:
        calls["wait"] = legs["wait"].max().to_numpy()
    return calls.sort_index()
