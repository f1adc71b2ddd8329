"""The job that joins all methods' results in one table, and computes their errors and rates."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from manyserver import files
from manyserver.model.quantities import CONGESTION
from manyserver.pipeline.experiments.quantity_names import call_parts
from manyserver.pipeline.experiments.stages.convergence import fitted_rates
from manyserver.pipeline.experiments.stages.derived import Derivation, Results, by_point, row_key
from manyserver.pipeline.jobs import job
from manyserver.rates import NORMAL_95

_QUEUE_COLUMNS = ["servers", "beta", "offered_load"]
_PERIOD_COLUMNS = ["start", "volume", "servers", "offered_load"]
_RESULT = ["method", "quantity", "value", "low", "high"]
COLUMNS = [*_QUEUE_COLUMNS, *_RESULT]
RESOLVED = 3.0
"""The number of standard errors by which a simulated error must differ from 0 to be fitted."""
ROUNDING = 1e-8
"""The relative difference below which two computed numbers count as equal."""
_PRECISION = ["standard_error", "relative_error", "trusted", "absolute_error"]
_ERROR = ["value", "low", "high", "standard_error", "resolved"]


def read_rows(inputs: files.Paths) -> pd.DataFrame:
    """Concatenate the tables of all methods, with a column ``job`` for the source of each row.

    ``waiting_room`` is converted to text, as it may be "unlimited" in some tables only.
    """
    tables = [files.read_table(path).assign(job=Path(path).stem) for path in inputs]
    tables = [t.astype({"waiting_room": str}) if "waiting_room" in t else t for t in tables]
    return pd.concat(tables, ignore_index=True)


def read_results(inputs: files.Paths, derivation: Derivation) -> dict[tuple[object, ...], Results]:
    """Read the tables of all methods, and group their rows by point."""
    return by_point(read_rows(inputs), derivation)


def analyse(
    inputs: files.Paths,
    outputs: files.Paths,
    derivation: Derivation,
    load_key: str,
    swept: Sequence[str],
    series: Sequence[str],
    shown: Mapping[str, Sequence[Mapping[str, Any]]],
    left_out: Sequence[Mapping[str, Any]],
    tabulated: Sequence[str],
) -> None:
    """Write the table of results, with its precision, notes, errors and convergence rates.

    ``swept`` are the keys that identify a model, and ``series`` those that stay fixed as N grows.
    ``shown`` has the swept cells of the models to tabulate for each method; other rows are used
    only for comparison. ``left_out`` has notes on what a file or a method left out. ``tabulated``
    are the formulas of results that get their own rows.
    """
    rows, keys, references = read_rows(inputs), derivation["keys"], derivation["references"]
    approximated = [pair for pair in map(call_parts, derivation["definitions"]) if pair[0] in shown]
    if tabulated or approximated:
        every = by_point(rows, derivation).values()
        own = [row for point in every for row in point.derived_rows(tabulated, approximated)]
        rows = pd.DataFrame([*rows.to_dict("records"), *own]).fillna(math.nan).infer_objects()
    rows = rows.astype({"servers": "Int64"})
    chosen = {(method, *row_key(cells, swept)) for method in shown for cells in shown[method]}
    labels = rows[["job", *swept]].to_dict("records")
    rows["shown"] = [(row["job"], *row_key(row, swept)) in chosen or not shown for row in labels]
    of_several = ~rows["job"].isin([*shown, *(Path(path).stem for path in inputs)])
    rows["shown"] |= of_several
    of_the_model = [key for key in keys if key not in ("servers", "load", "start")]
    leading = list(_PERIOD_COLUMNS if "start" in keys else _QUEUE_COLUMNS)
    if load_key == "arrival_rate":  # the other forms of the load follow from the columns
        leading.append("load")
    leading += of_the_model
    order = [key for key in ("start", "load", "servers") if key in keys] + of_the_model
    beside_limit = rows[rows["shown"] | (rows["method"] == "limit")]
    errors = limit_errors(beside_limit, order, references, [*CONGESTION, *tabulated])
    accuracy = approximation_errors(rows, order, references)

    about = [*[name for name in leading if name not in ("beta", "volume", "load")], "method"]
    notes = rows.melt(about, ["warning", "note"], "kind", "text").dropna(subset="text")
    notes = notes.drop_duplicates([*swept, "method", "text"] if "start" in keys else None)
    all_notes = [*notes.to_dict("records"), *left_out]
    table = rows[rows["shown"]].dropna(subset="value")
    table = table.assign(trusted=table["warning"].isna())
    series = [key for key in order if key in series]
    tables = {
        "table": table[[*leading, *_RESULT]],
        "precision": table[[*order, *_RESULT, *_PRECISION]],
        "notes": pd.DataFrame(all_notes, columns=notes.columns, dtype=object),
        "errors": errors,
        "rates": fitted_rates(errors, series),
        "accuracy": accuracy,
        "accuracy_rates": fitted_rates(accuracy, series),
    }
    named = {name: table.rename(columns={"load": load_key}) for name, table in tables.items()}
    files.write_tables(outputs, named)


def limit_errors(
    rows: pd.DataFrame, keys: Sequence[str], references: Sequence[str], quantities: Sequence[str]
) -> pd.DataFrame:
    """Compute value / limit − 1, with its interval, for each value from a reference method."""
    keys = [*keys, "quantity"]
    rows = rows[rows["quantity"].isin(quantities)].dropna(subset="value")
    limits = rows[(rows["method"] == "limit") & (rows["value"] > 0)]
    names = {"value": "limit", "standard_error": "limit_noise", "absolute_error": "bound"}
    limits = limits[[*keys, *names]].rename(columns=names)
    errors = rows[rows["method"].isin(references)].merge(limits, on=keys)
    errors["relative_error"] = _error_of_ratio(errors, errors["limit"])
    for column in ("value", "low", "high"):
        errors[column] = errors[column] / errors["limit"] - 1
    # The limit for general service may be a Monte Carlo estimate, so its noise is added.
    own = errors["standard_error"] / errors["limit"]
    errors["standard_error"] = np.hypot(own, errors["limit_noise"].fillna(0) / errors["limit"])
    widening = (errors["standard_error"] / own.where(own > 0)).fillna(1)
    for end in ("low", "high"):
        errors[end] = errors["value"] + widening * (errors[end] - errors["value"])
    # Against an exact value, the limit's noise is the only noise.
    alone = errors["limit_noise"] / errors["limit"] * (1 + errors["value"])
    return _with_noise(errors, alone)[[*keys, "method", "limit", *_ERROR]]


def _error_of_ratio(rows: pd.DataFrame, divisor: pd.Series) -> pd.Series:
    """Bound the numerical error of value / divisor. The column ``bound`` is the divisor's."""
    own, other = rows["absolute_error"].fillna(0), rows["bound"].fillna(0)
    return (own + (rows["value"] / divisor).abs() * other) / divisor.abs()


def approximation_errors(
    rows: pd.DataFrame, keys: Sequence[str], references: Sequence[str]
) -> pd.DataFrame:
    """Compute approximation / reference − 1, using the first reference that has a value."""
    on = [*keys, "quantity"]
    # The limit derives these from the load and the mean wait, so their errors add nothing.
    implied = rows["quantity"].isin(["utilization", "mean_in_system"]) & (rows["method"] == "limit")
    rows = rows[~implied].dropna(subset="value")
    truth = pd.concat([rows[rows["method"] == method] for method in references])
    truth = truth.drop_duplicates(on)
    truth = truth[(truth["value"] != 0) & np.isfinite(truth["value"])]
    names = {
        "method": "against",
        "value": "reference",
        "standard_error": "noise",
        "absolute_error": "bound",
        "warning": "(other warning)",  # in brackets, so that no parameter can have this name
    }
    truth = truth[[*on, *names]].rename(columns=names)
    errors = rows[~rows["method"].isin(references)].merge(truth, on=on)
    ratio = errors["value"] / errors["reference"]
    errors["relative_error"] = _error_of_ratio(errors, errors["reference"])
    noises = errors["standard_error"].fillna(0), ratio * errors["noise"].fillna(0)
    noise = np.hypot(*noises) / errors["reference"].abs()
    errors = errors.assign(value=ratio - 1, standard_error=math.nan, low=math.nan, high=math.nan)
    errors["warning"] = errors["warning"].where(pd.notna, errors["(other warning)"])
    errors = _with_noise(errors, noise.where(noise > 0))
    return errors[[*on, "method", "against", "reference", *_ERROR]]


def _with_noise(errors: pd.DataFrame, noise: pd.Series) -> pd.DataFrame:
    """Fill in missing intervals from ``noise``, and mark which errors are ``resolved``."""
    errors["standard_error"] = errors["standard_error"].fillna(noise)
    for end, sign in (("low", -1), ("high", 1)):
        errors[end] = errors[end].fillna(errors["value"] + sign * NORMAL_95 * noise)
    error = errors["relative_error"].fillna(0).clip(lower=ROUNDING)
    return errors.assign(resolved=is_resolved(errors, error))


def is_resolved(rows: pd.DataFrame, error: pd.Series) -> pd.Series:
    """Return whether each value differs from 0 by more than its noise plus ``error``."""
    margin = (RESOLVED * rows["standard_error"]).fillna(0) + error.fillna(0)
    # A value with a warning, such as that its run was too short, is not reliable.
    return (rows["value"].abs() > margin) & rows["warning"].isna()


if __name__ == "__main__":
    job.run(analyse)
