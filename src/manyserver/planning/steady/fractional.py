"""Fractional headcounts, where 13.5 servers means 13 half of the time and 14 for the rest."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from manyserver.model.errors import quietly
from manyserver.model.validate import Floats
from manyserver.planning.outputs import targets_in
from manyserver.planning.steady import assessment
from manyserver.planning.steady.staff_many import staff_many
from manyserver.planning.steady.staffing import Staffing, staff
from manyserver.planning.targets import Targets, to_schedule

Solver = Callable[[Floats], pd.DataFrame]
"""A function that evaluates whole headcounts, and returns a table like that of ``staff_many``."""

_MOST_ROSTERS = 4
_TINY = 1e-300  # keeps 0/0 at 0


def _thresholds(fractions: Floats, *, coupled: bool) -> tuple[Floats, Floats]:
    """Return, for each whole roster to mix, the fraction above which it rounds up and its weight.

    With carry-over (``coupled``), periods are rounded up together, on the same days. If there are
    many different fractions, a few rosters represent all, and ``mix`` corrects the weights.
    """
    cuts = np.unique(fractions[fractions > 0])
    if not coupled:
        cuts = np.array([0.5])
    elif cuts.size >= _MOST_ROSTERS:
        cuts = np.arange(1, _MOST_ROSTERS) / _MOST_ROSTERS
    edges = np.concatenate([[0.0], cuts, [1.0]])
    thresholds = (edges[:-1] + edges[1:]) / 2
    thresholds[[0, -1]] = 0.0, 1.0  # so that every period is rounded both up and down
    return thresholds[::-1], np.diff(edges)[::-1]


def mix(solve: Solver, servers: Floats, targets: Targets, *, coupled: bool = False) -> pd.DataFrame:
    """Interpolate each period's quantities between the whole numbers around its headcount."""
    servers = servers.round(9)
    whole, fractions = np.floor(servers), servers % 1
    if not fractions.any():
        return solve(whole)
    thresholds, weights = _thresholds(fractions, coupled=coupled)
    is_up = fractions > thresholds[:, None]
    runs = [solve(whole)]
    with quietly():
        runs += [solve(whole + up) for up in is_up[1:]]
    # The weights of the rosters that round a period up must add up to its fractional part.
    up, down = weights[:, None] * is_up, weights[:, None] * ~is_up
    blend = up / np.maximum(up.sum(axis=0), _TINY) * fractions
    blend += down / down.sum(axis=0) * (1 - fractions)
    rows = runs[-1].copy()
    for quantity, end in product(targets.measures, ("", "_low", "_high")):
        name = quantity + end
        if not any(name in run for run in runs):
            continue
        # A value without an interval counts as both ends of one.
        columns = [run.get(name, run[quantity]).fillna(run[quantity]) for run in runs]
        values = np.array(columns, float)
        if quantity == "utilization":  # busy servers over servers
            values *= (whole + is_up) / np.maximum(servers, _TINY)
        rows[name] = (np.where(blend > 0, values, 0) * blend).sum(axis=0)
    loads = rows["offered_load"].to_numpy()
    overloaded = (np.array([run["overloaded"] for run in runs]) & (blend > 0)).any(axis=0)
    met = [bound.holds(rows[bound.quantity].to_numpy()) for bound in targets.bounds]
    return rows.assign(
        servers=servers,
        beta=(servers - loads) / np.sqrt(np.where(loads > 0, loads, np.nan)),
        overloaded=overloaded,
        meets_targets=np.all([~overloaded, *met], axis=0) | (loads == 0),
    )


def fewest(solve: Solver, enough: pd.DataFrame, targets: Targets) -> pd.DataFrame:
    """Lower the whole headcounts in ``enough`` by hundredths, as far as the targets allow.

    A headcount stays whole if one fewer is overloaded, as waits then have no bound.
    """
    servers = enough["servers"].to_numpy(float)
    with quietly():
        short = solve(np.where(servers > 1, servers - 1, servers))
        fractions = np.zeros(servers.size)
        for bound in targets.bounds:
            # A mixed quantity is linear in the fraction: find where that line crosses the limit.
            low, high = (rows[bound.quantity].to_numpy() - bound.limit for rows in (short, enough))
            if bound.quantity == "utilization":  # it is the number of busy servers that is linear
                low, high = low * (servers - 1), high * servers
            crosses = np.isfinite(low) & (low * high < 0)
            needed = np.divide(low, low - high, out=np.ones(servers.size), where=crosses)
            needed = np.where(bound.holds(short[bound.quantity]), 0, needed)
            fractions = np.maximum(fractions, needed)
        fractions = np.ceil(100 * fractions - 1e-7) / 100  # up, but not for a rounding error
        stays = (servers <= 1) | short["overloaded"].to_numpy()
        return mix(solve, np.where(stays, servers, servers - 1 + fractions), targets)


def scheduled(servers: Any, shrinkage: float) -> Any:
    """Return the staff to schedule before shrinkage, rounded up to hundredths."""
    return to_schedule(np.round(100 * servers, 7), shrinkage) / 100 if shrinkage else servers


def staff_in_fractions(keywords: dict[str, Any]) -> Staffing:
    """Run ``staff`` in hundredths. ``one_fewer`` and ``one_more`` are the nearest whole numbers."""
    rest = {name: value for name, value in keywords.items() if name != "servers"}
    targets, given = Targets.of(**targets_in(keywords)), keywords["servers"]

    def solve(servers: Floats | None) -> pd.DataFrame:
        rate = 1 / rest["interarrival"].mean
        return staff_many(rate, rest["service"].mean, servers=servers, **rest)

    with quietly():
        if given:
            rows = mix(solve, np.array([given]), targets)
        else:
            rows = fewest(solve, solve(None), targets)
    row = rows.to_dict("records")[0]
    if not row["servers"] % 1:
        return staff(**rest, servers=int(row["servers"]))
    above = staff(**rest, servers=math.ceil(row["servers"]))
    fraction, sides = row["servers"] % 1, (above.one_fewer, above)
    estimates = {}
    for name, estimate in above.estimates.items():
        # The two runs share their random numbers, so their errors add up at worst.
        errors = [s.estimates[name].standard_error if s and s.estimates else 0.0 for s in sides]
        estimates[name] = replace(
            estimate,
            value=row[name],
            low=row[f"{name}_low"],
            high=row[f"{name}_high"],
            standard_error=(1 - fraction) * errors[0] + fraction * errors[1],
        )
    return replace(
        above,
        **{name: row[name] for name in vars(above).keys() & row.keys() - {"scheduled", "method"}},
        scheduled=float(scheduled(row["servers"], rest["shrinkage"])),  # type: ignore[arg-type]
        estimates=estimates,
        one_more=assessment.Outcome(**{name: vars(above)[name] for name in vars(above.one_more)}),
    )
