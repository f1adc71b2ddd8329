"""Warnings for all kinds of file: unused columns, outliers, and features outside the model."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from manyserver.planning.notices import warn
from manyserver.planning.reading.columns import names
from manyserver.planning.reading.columns.picker import Picker
from manyserver.planning.reading.tables.rows import quoted
from manyserver.planning.reading.tables.table import Table, matching
from manyserver.planning.reading.values import cells, times

_VALUE = f"(?:{cells.SPAN}) ?%?"
_MAX_OUTLIERS, _MAX_OUTLIER_FRACTION = 5, 0.01
_OUTLIER_RATIO = 20
_HALF = 0.49  # a row of totals makes half of the load, up to rounding
_FEATURE_ROLES = "processors concurrency skill priority queue group state direction"


def unused(picker: Picker, relevant: Mapping[int, str]) -> tuple[str, ...]:
    """Return the names of the unused numeric and date columns.

    Those in ``relevant`` also get a warning, with the reason why they may matter.
    """
    patterns = (_VALUE, times.DATE, times.DATE_AND_CLOCK, times.CLOCK)
    found = sorted({i for pattern in patterns for i in picker.matching(pattern)})
    for reason in dict.fromkeys(relevant[i] for i in found if i in relevant):
        columns = [i for i in found if relevant.get(i) == reason]
        verb = "was" if len(columns) == 1 else "were"
        warn(f"{picker.quote(columns, ', ')} {verb} not used, but may matter: {reason}")
    return tuple(picker.names[i] for i in found)


def outliers(table: Table, durations: pd.Series) -> None:
    """Warn if a few durations make up half of the load. ``durations`` is indexed by line."""
    if not (positive := durations.to_numpy()[durations > 0]).size:
        return
    long = durations[durations > _OUTLIER_RATIO * np.median(positive)]
    long = long.nlargest(max(_MAX_OUTLIERS, int(_MAX_OUTLIER_FRACTION * positive.size)))
    if (fraction := long.sum() / positive.sum()) > _HALF:
        warn(
            f"{table.at(long.index)}: the longest {len(long):,} of the {positive.size:,} durations "
            f"make up {fraction:.0%} of the load. Check them for a wrong unit, a swapped day and "
            "month, or a record that was never closed"
        )


def outside_the_model(picker: Picker, text: pd.DataFrame) -> None:
    """Warn of skills, priorities, outbound calls, parallel chats and jobs with several CPUs."""
    found: dict[str, str] = {}
    for i in picker.with_role(range(len(picker.names)), _FEATURE_ROLES, "measure"):
        values = pd.Series(text[i].unique(), dtype="str").str.strip().str.lower()
        values, name = values[values != ""], picker.quote([i])
        several = r"[2-9]|[1-9]\d+"
        if picker.has(i, "processors"):
            if matching(values, rf"(?:{several})(?:[.,]0+)?k?|.*(?:cpu|gpu)=(?:{several}).*").any():
                found.setdefault(
                    "processors",
                    f"{name} shows jobs that use several CPUs. The model gives each job one "
                    "server, so CPUs are not counted",
                )
        elif picker.has(i, "concurrency") and not matching(values, r"[01](?:[.,]0+)?").all():
            found["chats"] = f"{name} shows work in parallel"
        elif values.isin(names.VALUES["chat"]).any():
            found.setdefault("chats", f"{name} shows chats")
        if picker.has(i, "skill") and not picker.has(i, "queue") and len(values) > 1:
            found["skills"] = (
                f"{name} shows skills, but skills-based routing is not modelled: any server can "
                "take any customer of its own queue, and none of another queue"
            )
        elif picker.has(i, "priority") and len(values) > 1:
            found["priorities"] = (
                f"{name} shows priorities, which are not modelled: customers are served first "
                "come, first served"
            )
        if values.isin(names.VALUES["outbound"]).any() and len(values) > 1:
            found["outbound"] = (
                f"{name} shows outbound calls, which are counted as if they had arrived and "
                "queued; to leave them out, give --where"
            )
    if chats := picker.with_role(picker.taken, "chat"):
        found.setdefault("chats", f"{quoted(picker.names[i] for i in chats)} counts chats")
    if "chats" in found:
        found["chats"] += (
            ". Chats in parallel are not modelled: a server takes one chat at a time, so if agents "
            "take several, read the number of servers as chat slots and not as agents"
        )
    for message in found.values():
        warn(message)
