"""The speed of staffing with general service, and with a handling time for each period.

Sections of run.py.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from measure import Target, at_most, best, figure, timed
from page import table

import manyserver as ms

LEVEL = 0.8
staff_day = partial(ms.staff_day, interval=1800, service_level=(LEVEL, 20))
# A large bank's call centre, 07:00 to 21:00: a steep morning, a long plateau, a steep evening.
BANK = np.interp(np.arange(28), [0, 1, 5, 7, 18, 21, 27], [560, 610, 2260, 2280, 1730, 1030, 510])
HEADER = ["plan", "CPU s", "peak", "periods clearly short", "lowest service level"]


def general_staffing() -> tuple[str, list[Target]]:
    target, loads = (
        {"service_level": (LEVEL, 20)},
        275 + 225 * np.sin(np.pi * np.arange(0.3, 48) / 24),
    )
    rows, targets = [], []
    for name, service in ("gamma", ms.Gamma(180, 1.5)), ("lognormal", ms.Lognormal(180, 1.5)):
        many = partial(ms.staff_many, loads / 180, 180, service=service, **target)
        one = partial(ms.staff, ms.Exponential(180 / 5000), service, **target)
        with warnings.catch_warnings(action="ignore", category=ms.UnreliableResultWarning):
            plan, large = many(), one()
            if plan["simulated"].any() or large.basis != "exact" or large.too_close:
                raise SystemExit(f"{name} service was not staffed and confirmed by exact")
            seconds = best(many), best(one)
        rows.append([name, *map(figure, seconds), f"{large.servers:,}", f"{large.error_bound:g}"])
        targets += [
            at_most(f"Staffing 48 periods with {name} service: CPU s", 3, seconds[0]),
            at_most(f"Staffing 5,000 erlangs with {name} service: CPU s", 1, seconds[1]),
        ]
    header = [
        "service",
        "48 periods, CPU s",
        "5,000 erlangs, CPU s",
        "its servers",
        "its error bound",
    ]
    return table(header, rows), targets


def varying(mean: float, periods: int) -> np.ndarray:
    """Handling times that scatter by a tenth."""
    return mean * np.exp(np.random.default_rng(1).normal(0, 0.1, periods))


def staffed(name: str, volumes: np.ndarray, means: np.ndarray) -> tuple[float, int, list[object]]:
    """A plan's CPU time, the periods that miss in a run with another seed, and a table row."""
    staff_day([5, 6], [100, 120]), staff_day([5, 6], 100)  # compiles
    with warnings.catch_warnings(action="ignore", category=ms.UnreliableResultWarning):
        seconds, plan = timed(partial(staff_day, volumes, means))
        check: pd.DataFrame = staff_day(volumes, means, servers=plan["servers"], seed=2)
    level = check["service_level"]
    # Twice the half-width is four standard errors, which noise exceeds in one period of 30,000.
    short = int((level + 2 * (check["service_level_high"] - level) < LEVEL).sum())
    worst = check.loc[level.idxmin()]
    lowest = "{:.1%} [{:.1%}, {:.1%}]".format(
        *(worst[f"service_level{end}"] for end in ("", "_low", "_high"))
    )
    return seconds, short, [name, figure(seconds), plan["servers"].max(), short, lowest]


def handling_times() -> tuple[str, list[Target]]:
    each, short, row = staffed("a handling time for each period", BANK, varying(300, BANK.size))
    one, plan = timed(partial(staff_day, BANK, 300))
    exact = ["one handling time", figure(one), plan["servers"].max(), 0]
    exact.append(f"{plan['service_level'].min():.1%}")
    if short:
        raise SystemExit(f"{short} periods of the day miss their target")
    return table(HEADER, [exact, row]), [
        at_most(
            "A day: time to staff with a handling time for each period, over one", 3, each / one
        )
    ]


def year() -> tuple[str, list[Target]]:
    half_hour = np.arange(365 * 48) % 48
    daytime = np.clip(np.sin(np.pi * (half_hour - 12) / 32), 0, 1)
    volumes = np.random.default_rng(2).poisson(10 + 125 * daytime)
    seconds, short, row = staffed("17,520 half hours", volumes, varying(240, volumes.size))
    if short:
        raise SystemExit(f"{short} periods of the year miss their target")
    return table(HEADER, [row]), [
        at_most("A year with a handling time for each period: CPU seconds to staff", 120, seconds)
    ]
