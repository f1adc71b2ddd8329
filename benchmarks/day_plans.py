"""Hold staff_day against an exhaustive search for the fewest hours. Takes a CPU-minute."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from page import PAGE, argument_parser, publish, table

import manyserver as ms

DAYS, LEVEL = 40, 0.8
PLENTY = 80


@dataclass(frozen=True)
class Kind:
    """Times are in minutes."""

    name: str
    interval: float
    handling: float
    within: float
    patience: float | None = None
    periods: int = 5
    most_erlangs: float = 15

    def days(self) -> Iterator[ms.Day]:
        rng = np.random.default_rng(1)
        patience = ms.Exponential(self.patience) if self.patience else None
        for _ in range(DAYS):
            volumes = (
                rng.uniform(1, self.most_erlangs, self.periods) * self.interval / self.handling
            )
            yield ms.Day(
                volumes, 0, self.interval, ms.Exponential(self.handling), patience=patience
            )


KINDS = (
    Kind("30 min periods, 5 min calls, within 20 s", 30, 5, 1 / 3),
    Kind("the same, with 5 min of patience", 30, 5, 1 / 3, 5),
    Kind("5 min periods, 5 min calls, within 20 s", 5, 5, 1 / 3),
    Kind("1 h periods, 3 h stays, within 30 min", 60, 180, 30),
    Kind("30 min periods, 10 min tasks, within 30 min", 30, 10, 30, periods=4, most_erlangs=4),
)


def meets(day: ms.Day, servers: np.ndarray, within: float) -> bool:
    return bool(ms.exact(day.with_servers(servers)).service_level(within).min() >= LEVEL)


def fewest_hours(day: ms.Day, known: np.ndarray, within: float) -> int:
    """The least total of any plan with a server in each period, given a plan that meets the target.

    More servers never hurt, as no patience here is shorter than a service. So no period can go
    below what it needs when all others have plenty, and if no plan of some total meets the target,
    no smaller one does.
    """
    fewest = known.copy()
    for period in range(len(day)):
        trial = np.full(len(day), PLENTY)
        trial[period] = fewest[period] - 1
        while trial[period] and meets(day, trial, within):
            trial[period] -= 1
        fewest[period] = trial[period] + 1
    spare = int((known - fewest).sum())
    while spare and any(
        meets(day, fewest + np.bincount(np.array(extra, int), minlength=len(day)), within)
        for extra in combinations_with_replacement(range(len(day)), spare - 1)
    ):
        spare -= 1
    return int(fewest.sum()) + spare


def excess(kind: Kind, day: ms.Day) -> tuple[int, int]:
    """How many more server-periods staff_day uses than the fewest, and that fewest."""
    plan = ms.staff_day(
        day.volumes,
        kind.handling,
        interval=kind.interval,
        patience=day.patience,
        service_level=(LEVEL, kind.within),
    )["servers"].to_numpy()
    fewest = fewest_hours(day, plan, kind.within)
    return int(plan.sum()) - fewest, fewest


def main() -> None:
    arguments = argument_parser(__doc__).parse_args()
    warnings.simplefilter("ignore", ms.UnreliableResultWarning)
    periods = []
    for kind in KINDS:
        over, fewest = np.array([excess(kind, day) for day in kind.days()]).T
        shares = (
            f"{100 * share:.1f} %" for share in (over.sum() / fewest.sum(), max(over / fewest))
        )
        periods.append([kind.name, f"{np.count_nonzero(over == 0)} of {DAYS}", *shares])
    header = ["kind of day", "fewest hours found", "excess, in all", "excess, worst day"]
    publish("plans", table(header, periods), arguments.update_docs, PAGE.with_name("algorithms.md"))


if __name__ == "__main__":
    main()
