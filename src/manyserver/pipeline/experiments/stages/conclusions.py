"""The job that evaluates an experiment's ``checks``: each holds, fails or is undecided."""

import ast
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import pandas as pd

from manyserver import files
from manyserver.model.errors import InputError
from manyserver.pipeline.experiments.formula_bounds import Bounds, bounds
from manyserver.pipeline.experiments.formulas import COMPARISONS, REFERENCE, formula
from manyserver.pipeline.experiments.quantity_names import is_fraction
from manyserver.pipeline.experiments.stages.analysis import is_resolved, read_results
from manyserver.pipeline.experiments.stages.convergence import fitted_rates
from manyserver.pipeline.experiments.stages.derived import Derivation, Results, margin, row_key
from manyserver.pipeline.jobs import job

_VERDICTS = ("fails", "undecided", "holds")
"""With this order, ``and`` is the minimum of two verdicts and ``or`` is the maximum."""
_FAILS, _UNDECIDED, _HOLDS = range(3)
_TIE = 1e-7
"""Two sides within this relative distance count as equal. Exact values may be off by 1e-8."""
_MAX_HALF_RANGE = 0.08
"""An exponent holds only if its range is this narrow. Twice this still separates 1/2 from 1/3."""


def conclude(
    inputs: files.Paths,
    outputs: files.Paths,
    checks: Mapping[str, Any],
    derivation: Derivation,
    load_key: str,
    series: Sequence[str],
) -> None:
    """Write a verdict for each relation at each point, and for each exponent on each series."""
    points = list(read_results(inputs, derivation).values())
    rows = []
    for name, check in checks.items():
        if isinstance(check, str):
            found = [point.cells | _relation(check, point) for point in points]
        else:
            found = list(_exponents(points, series, derivation["references"], **check))
        rows += [{"check": name} | row for row in found]
    columns = ["check", "claim", *derivation["keys"], "verdict", "remark"]
    table = pd.DataFrame(rows, columns=columns, dtype=object)
    files.write_table(outputs[0], table.rename(columns={"load": load_key}))


def _relation(text: str, point: Results) -> dict[str, str]:
    """Evaluate a relation. It is decided only if the results' errors cannot change the outcome."""
    try:
        parsed, rows = point.inputs(text)
        parsed({name: row["value"] for name, row in rows.items()})
    except InputError as error:
        return {"claim": text, "verdict": "undecided", "remark": str(error)}
    ranges = {name: _range(row) for name, row in rows.items()}
    verdict = _VERDICTS[_evaluate(parsed.tree, ranges)]
    results = [
        f"{row['method']}({row['quantity']}) = {row['value']:.6g}"
        + (f" ± {margin(row):.2g}" if margin(row) > _TIE * abs(row["value"]) else "")
        for row in rows.values()
        if "method" in row
    ]
    return {"claim": text, "verdict": verdict, "remark": ", ".join(results)}


def _range(row: Mapping[str, Any]) -> Bounds:
    """Return the range of a result's true value, clipped at 0, and for a fraction at 1."""
    value, highest = row["value"], 1.0 if is_fraction(row.get("quantity", "")) else math.inf
    radius = margin(row)
    return Bounds(max(value - radius, min(value, 0)), min(value + radius, max(value, highest)))


def _evaluate(node: Any, ranges: Mapping[str, Bounds]) -> int:
    if isinstance(node, ast.BoolOp):
        join = min if isinstance(node.op, ast.And) else max
        return join(_evaluate(part, ranges) for part in node.values)
    sides = [bounds(side, ranges) for side in (node.left, *node.comparators)]
    return min(map(_comparison, node.ops, pairwise(sides)))


def _comparison(operator: ast.cmpop, sides: tuple[Bounds, Bounds]) -> int:
    x, y = sides
    ends = x.low - y.high, x.high - y.low
    rounding = _TIE * min(max(abs(side.low), abs(side.high)) for side in sides)
    low, high = (0.0 if abs(end) <= rounding < math.inf else end for end in ends)
    if math.isnan(low):  # as ρ is in a period with no servers
        return _UNDECIDED
    differences = [low, high, *([0.0] if low < 0 < high else [])]
    outcomes = [COMPARISONS[type(operator)](difference, 0) for difference in differences]
    return _HOLDS if all(outcomes) else _UNDECIDED if any(outcomes) else _FAILS


def _exponents(
    points: Iterable[Results],
    series: Sequence[str],
    references: Sequence[str],
    rate: str,
    exponent: str,
    tolerance: float,
) -> Iterator[dict[str, Any]]:
    """Check an exponent on each series. A bare ``limit(mean_wait)`` means its relative error."""
    lookups, claim = formula(rate).lookups, f"{rate} has the exponent {exponent}"
    if isinstance(formula(rate).tree, ast.Name) and lookups:
        method, quantity = lookups[0]
        if method not in (*references, REFERENCE):
            rate, claim = f"{rate} / {REFERENCE}({quantity}) - 1", f"the relative error of {claim}"
    groups: dict[object, list[Results]] = {}
    for point in points:
        groups.setdefault(row_key(point.cells, series), []).append(point)
    for group in groups.values():
        about = {key: group[0].cells[key] for key in series} | {"claim": claim}
        try:
            yield about | _exponent(group, rate, formula(exponent)(group[0].names), tolerance)
        except InputError as error:
            yield about | {"verdict": "undecided", "remark": str(error)}


def _exponent(group: list[Results], text: str, claimed: float, tolerance: float) -> dict[str, str]:
    rows = pd.DataFrame([{**at.value(text), "servers": at.value("N")["value"]} for at in group])
    rows = rows.astype({"standard_error": float, "absolute_error": float})
    rows["resolved"] = is_resolved(rows, rows["absolute_error"])
    fit = fitted_rates(rows.assign(quantity=text, against=rows["method"], method=""), []).iloc[0]
    if pd.isna(fit["exponent"]):
        raise InputError(fit["reason"])
    low, high, distance = fit["exponent_low"], fit["exponent_high"], abs(fit["exponent"] - claimed)
    radius, verdict = (high - low) / 2, "undecided"
    remark = f"the exponent is {fit['exponent']:.3f}, between {low:.3f} and {high:.3f}"
    if distance <= radius + tolerance and radius <= max(_MAX_HALF_RANGE, tolerance):
        verdict = "holds"
    elif distance > 2 * radius + tolerance:  # the range sometimes misses the true value
        verdict = "fails"
    else:
        remark += "; add larger sizes"
    return {"verdict": verdict, "remark": remark}


if __name__ == "__main__":
    job.run(conclude)
