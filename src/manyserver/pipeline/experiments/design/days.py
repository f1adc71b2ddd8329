"""Builds an experiment's time-varying queue, evaluating formulas for its rate and servers."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import manyserver as ms
from manyserver.model.errors import InputError
from manyserver.pipeline.experiments.design.formula_fields import count_at, reported_at
from manyserver.pipeline.experiments.design.settings import DaySettings
from manyserver.pipeline.experiments.formula_bounds import Bounds, bounds
from manyserver.pipeline.experiments.formulas import Formula, formula
from manyserver.pipeline.experiments.grid import Model, to_12_digits

_ACCURACY = 1e-9  # the relative error of a period's volume
_NEGLIGIBLE = 1e-13  # an expected number of arrivals
_RESOLUTION = 4e-15  # the relative resolution of a time
_EDGE = 1e-12  # a jump within this relative distance of a period's end counts as at the end
_MAX_PIECES = 50_000  # each jump in the rate takes about 100
_TOO_FAST = "the rate changes too fast within a period; shorten the interval, or give volumes"


def day_arguments(day: DaySettings, model: Model) -> dict[str, Any]:
    """Return the arguments of ``Day``, other than its distributions."""
    constants = model.constants
    volumes = day.volumes or [
        _volume(str(day.rate), constants, period * day.interval, (period + 1) * day.interval)
        for period in range(day.rows or 0)
    ]
    if isinstance(day.servers, str):
        servers = []
        unstaffed = ms.Day(volumes, 0, day.interval, model.dists[0], repeats=day.repeats)
        is_named = "infinite_server_load" in formula(day.servers).names
        loads = ms.infinite_server_load(unstaffed).tolist() if is_named else volumes
        for period, (volume, load) in enumerate(zip(volumes, loads, strict=True)):
            names = {"t": period * day.interval, "R": volume / day.interval * constants["S"]}
            names["infinite_server_load"] = load
            servers.append(count_at(("day", "servers"), day.servers, constants | names, 0, "t"))
    else:
        servers = day.servers or [0]  # a target sets them
    return {
        "volumes": volumes,
        "servers": servers[0] if len(servers) == 1 else servers,
        "interval": day.interval,
        "repeats": day.repeats,
    }


def _volume(text: str, constants: Mapping[str, float], start: float, end: float) -> float:
    """Integrate the arrival rate over one period."""
    from scipy import integrate

    rate = formula(text)

    def at(t: float) -> float:
        names = {**constants, "t": t}
        with reported_at(("day", "rate"), rate.values_used(names, "t")):
            if (value := rate(names)) < 0:
                raise InputError(f"the rate is {value:.6g}; use max(0, …) to keep it at 0 or more")
            return value

    at((start + end) / 2)  # report a simple error before the bisection starts
    volume = error = 0.0
    with warnings.catch_warnings(action="ignore"):  # the error is checked below
        for left, right, (low, high, smooth) in _pieces(rate, constants, start, end):
            if smooth and low < high:
                part, part_error = integrate.quad(at, left, right, epsabs=0, epsrel=_ACCURACY)
            else:
                part = at((left + right) / 2) * (right - left)
                # Near a pole there is no bound, so the piece's integral must itself be negligible.
                part_error = (high - low) * (right - left) if high - low < math.inf else part
            volume, error = volume + part, error + part_error
    with reported_at(("day", "rate"), {"t": start}):
        if not error <= volume * _ACCURACY**0.5 + _MAX_PIECES * _NEGLIGIBLE:
            raise InputError(_TOO_FAST)
    return to_12_digits(volume)


def _pieces(
    rate: Formula, constants: Mapping[str, float], start: float, end: float
) -> list[tuple[float, float, Bounds]]:
    """Bisect the period until each piece has a smooth rate or a negligible error."""
    names = {name: Bounds(constants[name], constants[name]) for name in rate.names if name != "t"}

    def over(left: float, right: float) -> Bounds:
        times = sorted([max(left, start * (1 + _EDGE)), min(right, end * (1 - _EDGE))])
        return bounds(rate.tree, names | {"t": Bounds(times[0], times[1])})

    pieces: list[tuple[float, float, Bounds]] = []
    stack = [(start, end)]
    for _ in range(_MAX_PIECES):
        if not stack:
            return pieces
        left, right = stack.pop()
        found, width = over(left, right), right - left
        negligible = width <= _RESOLUTION * end or (found.high - found.low) * width <= _NEGLIGIBLE
        if found.smooth and pieces and (joined := over(pieces[-1][0], right)).smooth:
            pieces[-1] = (pieces[-1][0], right, joined)
        elif found.smooth or negligible:
            pieces.append((left, right, found))
        else:
            stack += [(left + width / 2, right), (left, left + width / 2)]
    point = {**constants, "t": right}
    with reported_at(("day", "rate"), rate.values_used(point, "t")):
        rate(point)  # if the rate is undefined here, that is the more useful message
        raise InputError(_TOO_FAST)
