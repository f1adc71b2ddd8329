"""Reads the mean handling time of each row of a forecast, from columns of means or totals."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from manyserver.model import units
from manyserver.model.errors import InputError
from manyserver.model.validate import Floats
from manyserver.planning.notices import warn
from manyserver.planning.reading.columns import durations, service
from manyserver.planning.reading.columns.picker import Picker
from manyserver.planning.reading.forecasts import volumes
from manyserver.planning.reading.values import cells

_DECISIVE = 3.0
"""The log-likelihood ratio that decides between a total and a mean: odds of 20 to 1."""
_ROUNDING = 1e-9
_MIN_SPREAD = 0.1
"""If the log volumes have a smaller standard deviation, totals and means look the same."""


class HandlingTimes(NamedTuple):
    """The mean handling times of a forecast, with their parts and the unused durations."""

    seconds: Floats
    """The mean handling time of each row. It may be 0 where nothing arrives."""
    terms: list[tuple[str, Floats]]
    """The name and the values of each part, such as talk or wrap-up."""
    unexplained: dict[int, str]
    """The reasons why unused duration columns may matter, by column."""


def _evidence_of_total(values: Floats, counts: Floats) -> float:
    """The log-likelihood ratio of totals against means, for gamma service times of any shape."""
    both = (values > 0) & (counts > 0)
    values, counts = values[both], counts[both]
    if counts.size < 3 or np.log(counts).std() < _MIN_SPREAD:
        return 0.0
    ratios = (means / np.average(means, weights=counts) for means in (values, values / counts))
    as_mean, as_total = (counts @ (r - 1 - np.log(r)) + _ROUNDING for r in ratios)
    return float((counts.size - 1) / 2 * np.log(as_mean / as_total))


def _is_total(picker: Picker, column: int, values: Floats, counts: Floats, interval: float) -> bool:
    """Whether a column holds totals. Its name decides, unless the data clearly disagree."""
    if picker.has(column, "average") or not (values > 0).any():
        return False
    name, evidence = picker.quote([column]), _evidence_of_total(values, counts)
    typical = float(np.median(values[values > 0]))
    if picker.has(column, "total"):
        if evidence < -_DECISIVE and typical < interval:
            warn(
                f"{name} does not grow with the volume, so it is read as a mean per customer; if "
                "it is a total for the period, give --service-as total"
            )
            return False
        return True
    if evidence > _DECISIVE:
        warn(
            f"{name} grows with the volume, so it is read as a total for the period; if it is a "
            "mean per customer, give --service-as mean"
        )
        return True
    is_long = typical > max(interval, units.HOUR) and picker.has(column, "talk inclusive")
    if evidence > 0 or (is_long and evidence > -_DECISIVE):
        warn(
            f"{name} is read as a mean per customer, typically {units.describe(typical)}; if it is "
            "a total for the period, give --service-as total"
        )
    return False


def read(
    picker: Picker,
    text: pd.DataFrame,
    columns: list[int],
    offered: Floats,
    *,
    interval: float,
    unit: str | None,
    read_as: str | None,
    fallback: float | None,
) -> HandlingTimes:
    """Read the handling times from ``columns``, adding any part that they are seen to omit.

    A total is divided by the number handled. ``fallback`` fills the empty cells.
    """
    if read_as not in (None, "mean", "total"):
        raise InputError(f"--service-as must be mean or total, not {read_as!r}")
    table, served = picker.table, offered
    numeric = [i for i in text if cells.mostly(table.sample[i], cells.NUMBER)]
    if counted := volumes.handled(picker, numeric):
        served = np.nan_to_num(cells.numbers(table.lenient(), text[counted[0]]))
    if not picker.given("--service-column"):
        columns = durations.DurationAudit(picker, text, columns, unit, served).corrected()
    # With no customers, an average is often a spreadsheet error, and it is not needed.
    is_optional = (offered == 0) | (served == 0) | (fallback is not None)
    clean = {i: cells.without_errors(text[i], is_optional | bool(n)) for n, i in enumerate(columns)}
    parts, _ = service.read(table, pd.DataFrame(clean), columns, unit)
    first = read_as == "total" or (
        not read_as and _is_total(picker, columns[0], parts[0], served, interval)
    )
    totals = [i for i in columns if first and (read_as or not picker.has(i, "average"))]
    if not read_as and not picker.has(columns[0], "total"):
        totals = [i for i in columns if i in totals or picker.has(i, "total")]
    divisor = np.where(served > 0, served, np.nan)
    means = [x / divisor if i in totals else x for i, x in zip(columns, parts, strict=True)]
    terms = [(durations.label(picker, i), x) for i, x in zip(columns, means, strict=True)]
    values = service.added(means)
    picker.use("handling time", columns)
    unexplained = durations.DurationAudit(picker, text, columns, unit, served).unexplained(values)
    if totals:
        picker.taken.update(counted)
        by = picker.quote(counted) if counted else "the volume"
        which = "" if totals == columns else f"{picker.quote(totals, ' and ')} "
        picker.used["handling time"] += f" ({which}divided by {by})"
    known = (values > 0) & (served > 0)
    unserved = (offered > 0) & (served == 0) & ~(values > 0)
    if fallback is None and known.any() and unserved.any():
        values[unserved] = mean = np.average(values[known], weights=served[known])
        warn(
            f"{table.at(text.index[unserved])}: nobody was handled, so the mean handling time of "
            f"the other rows is used, {units.describe(mean)}"
        )
    values = np.where(values > 0, values, fallback or np.nan)
    table.reject(
        text[columns[0]],
        np.isnan(values) & (offered > 0),
        "is not a handling time, but the row has a volume. Fill it in, or give both "
        "--service-column and a default for such rows with --mean-service",
    )
    return HandlingTimes(np.nan_to_num(values), terms, unexplained)
