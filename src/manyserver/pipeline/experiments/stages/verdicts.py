"""The job that compares an experiment's published numbers with the computed ones."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import pandas as pd

from manyserver import files
from manyserver.model.errors import InputError
from manyserver.model.seeds import derive_seed
from manyserver.pipeline.experiments.formulas import REFERENCE
from manyserver.pipeline.experiments.stages.analysis import ROUNDING, read_results
from manyserver.pipeline.experiments.stages.derived import Derivation, Results, margin, row_key
from manyserver.pipeline.experiments.stages.methods import simulated
from manyserver.pipeline.jobs import job

_BUDGET_FRACTIONS = (0.01, 0.1, 1)
_MIN_CUSTOMERS = 1000
_TOO_NOISY = ("undecided", "simulation")
_COLUMNS = ["quantity", "published", "computed", "tolerance", "method", "verdict", "remark"]


def check(
    inputs: files.Paths,
    outputs: files.Paths,
    cells: Sequence[Mapping[str, Any]],
    derivation: Derivation,
    load_key: str,
    method: str | None,
    tolerance: str | None,
    budget: int,
    seed: int,
) -> None:
    """Write a verdict for each value. If noise leaves it open, simulate on, up to ``budget``."""
    keys, computed = derivation["keys"], read_results(inputs, derivation)
    lengths = [round(fraction * budget) for fraction in _BUDGET_FRACTIONS]
    untried = {at: [length for length in lengths if length >= _MIN_CUSTOMERS] for at in computed}
    verdicts = []
    for cell in cells:
        at = row_key(cell["place"], keys)
        point = computed[at]
        verdict = _verdict(cell, point, method or REFERENCE, tolerance)
        while untried[at] and (verdict["verdict"], verdict.get("method")) == _TOO_NOISY:
            _simulate_again(point, untried[at].pop(0), seed)
            verdict = _verdict(cell, point, method or REFERENCE, tolerance)
        verdicts.append({**point.cells, **cell, **verdict})
    table = pd.DataFrame(verdicts, columns=[*keys, *_COLUMNS, "cell"])
    files.write_table(outputs[0], table.rename(columns={"load": load_key}))


def _simulate_again(point: Results, customers: int, seed: int) -> None:
    """Simulate the point again, and keep each new value that is more precise than the old one."""
    quantities = [name for method, name in point.rows if method == "simulation"]
    seed = derive_seed(seed, "published", customers)
    for row in simulated(point.grid, point.grid_point, quantities, seed, {"customers": customers}):
        key = "simulation", row["quantity"]
        point.rows[key] = min(row, point.rows[key], key=margin)


def _verdict(
    cell: Mapping[str, Any], point: Results, method: str, tolerance: str | None
) -> dict[str, Any]:
    """Compare one value. It agrees if ours is within tolerance, and the truth within twice that."""
    printed, half_width = map(Decimal, cell["printed"])
    try:
        row = point.value("N" if cell["quantity"] == "servers" else cell["quantity"], method)
    except InputError as error:
        return {"published": str(printed), "verdict": "undecided", "remark": str(error)}
    value, unit, bound = row["value"], 10.0 ** int(printed.as_tuple().exponent), margin(row)
    given = float((tolerance or "0").removesuffix("%"))
    given *= abs(float(printed)) / 100 if tolerance and tolerance.endswith("%") else 1
    # A value exactly between two roundings agrees with both.
    allowed = max(unit / 2, given) + float(half_width) + ROUNDING * abs(float(printed))
    distance, verdict, remark = abs(float(printed) - value), "undecided", ""
    if distance <= allowed and distance + bound <= 2 * allowed:
        verdict = "agrees"
    elif distance > allowed + bound:
        verdict = "differs"
        if half_width and distance <= 2 * allowed:
            remark = "just outside the printed interval, as one 95 % interval in twenty is"
        elif distance <= unit + bound:
            remark = "off by one in the last digit"
    else:
        advice = "raise budget, or give" if row["method"] == "simulation" else "give"
        remark = f"undecided, as {row['method']} may be off by {bound:.2g}; {advice} a tolerance"
        remark = (math.isinf(bound) and row["warning"]) or remark
    found = {"computed": value, "tolerance": allowed + bound, "method": row["method"]}
    found |= {} if method == REFERENCE else {"method": method}
    return {"published": str(printed), **found, "verdict": verdict, "remark": remark}


if __name__ == "__main__":
    job.run(check)
