"""Measure how often the 95 % intervals of a simulated day cover the exact value. 2 CPU-minutes."""

import math
from collections.abc import Callable
from operator import attrgetter, methodcaller

import numpy as np
from page import PAGE, argument_parser, publish, table

import manyserver as ms
from manyserver.model.seeds import derive_seed
from manyserver.simulation.day.day_diagnostics import FEW_DAYS

SEEDS = 400
CALL = ms.Exponential(360)
PEAK = {"volumes": [20, 45, 60, 30, 10], "interval": 1800, "service": CALL}
TIGHT, AMPLE = [6, 11, 13, 8, 3], [9, 17, 21, 14, 8]
STAYS = 8 + 5 * np.sin(np.arange(12) / 12 * 2 * math.pi)
HOSPITAL = ms.Day(
    STAYS, np.roll(3 * STAYS + 4, 2).round(), 3600, ms.Exponential(10800), repeats=True
)
SHORTEST = {"days": FEW_DAYS}
CASES = (
    ("3 to 13 servers", ms.Day(servers=TIGHT, **PEAK), SHORTEST),
    ("3 to 13 servers", ms.Day(servers=TIGHT, **PEAK), {"days": 20 * FEW_DAYS}),
    ("3 to 13 servers", ms.Day(servers=TIGHT, **PEAK), {"precision": 0.02}),
    ("with patience", ms.Day(servers=TIGHT, patience=ms.Exponential(400), **PEAK), SHORTEST),
    ("rare delays", ms.Day(servers=AMPLE, **PEAK), SHORTEST),
    ("rare delays", ms.Day(servers=AMPLE, **PEAK), {"days": 20 * FEW_DAYS}),
    (
        "200 to 310 servers",
        ms.Day([1000, 1500, 1300, 900], [210, 310, 275, 200], 1800, CALL),
        SHORTEST,
    ),
    ("overloaded", ms.Day([200, 400, 200, 100], [45, 70, 50, 35], 1800, CALL), SHORTEST),
    ("repeating, 3 h stays", HOSPITAL, SHORTEST),
)
QUANTITIES: dict[str, Callable] = {
    "service level": methodcaller("service_level", 20),
    "P(W > 0)": attrgetter("delay_probability"),
    "E W": attrgetter("mean_wait"),
    "90 % quantile": methodcaller("wait_quantile", 0.9),
    "in system": attrgetter("mean_in_system"),
    "utilization": attrgetter("utilization"),
    "lost": attrgetter("abandonment_probability"),
}


def measure(name: str, day: ms.Day, length: dict) -> list[str]:
    """For each quantity, the mean coverage of the periods and that of the worst."""
    answer = ms.exact(day)
    truth = np.array([read(answer) for read in QUANTITIES.values()])
    covered = np.zeros(truth.shape)
    for run in range(SEEDS):
        result = ms.simulate(day, seed=derive_seed(run, name, length), **length)
        for hits, values, read in zip(covered, truth, QUANTITIES.values(), strict=True):
            estimates = read(result)
            hits += (estimates.low <= values) & (values <= estimates.high)
    # An interval cannot miss a quantile of 0 from above, nor a loss that the model rules out.
    shares = [100 * hits[values > 0] / SEEDS for hits, values in zip(covered, truth, strict=True)]
    cells = [f"{share.mean():.1f} ({share.min():.1f})" if share.size else "" for share in shares]
    days = f"{length['days']:,}" if "days" in length else f"to ±{length['precision']:g}"
    return [name, days, *cells]


def main() -> None:
    arguments = argument_parser(__doc__).parse_args()
    text = table(["day", "days", *QUANTITIES], (measure(*case) for case in CASES))
    publish("coverage", text, arguments.update_docs, PAGE.with_name("algorithms.md"))


if __name__ == "__main__":
    main()
