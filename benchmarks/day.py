"""The speed of evaluating, staffing and simulating a day. A section of run.py."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import ciw
import numpy as np
from measure import Target, at_least, at_most, best, figure, timed
from page import table
from plans import BANK as VOLUMES

import manyserver as ms

INTERVAL, HANDLING, WITHIN = 1800, 300, 20
TARGET = {"service_level": (0.8, WITHIN)}
SERVICE = ms.Exponential(HANDLING)
PILOT_DAYS = 4096


def erlang_day(volumes: np.ndarray) -> ms.Day:
    plan = ms.staff_many(volumes / INTERVAL, HANDLING, **TARGET)
    return ms.Day(volumes, plan["servers"], INTERVAL, SERVICE)


def evaluated(day: ms.Day) -> np.ndarray:
    answer = ms.exact(day)
    return np.array([answer.service_level(WITHIN), answer.mean_wait])


def simulated(day: ms.Day, days: int) -> tuple[int, ms.Estimates]:
    result = ms.simulate(day, seed=1, days=days)
    return result.customers, result.service_level(WITHIN)


def staffed(volumes: np.ndarray) -> None:
    ms.staff_day(volumes, HANDLING, interval=INTERVAL, **TARGET)


def with_ciw(day: ms.Day) -> list[float]:
    """The waits of one day. At each change Ciw adds a whole shift while the old one finishes."""
    ciw.seed(1)
    ends = [day.interval * (period + 1) for period in range(len(day))]
    network = ciw.create_network(
        arrival_distributions=[
            ciw.dists.PoissonIntervals(day.arrival_rates.tolist(), ends, ends[-1])
        ],
        service_distributions=[ciw.dists.Exponential(1 / day.service.mean)],
        number_of_servers=[ciw.Schedule(day.servers.tolist(), ends)],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(ends[-1])
    return [record.waiting_time for record in simulation.get_all_records()]


def check_ciw() -> None:
    """Periods so long that the rule at a change does not matter must give the same mean wait."""
    day = ms.Day([6000, 12_000], [2, 4], 6000, ms.Exponential(1))
    wait = np.average(ms.exact(day).mean_wait, weights=day.volumes)
    if not math.isclose(theirs := np.mean(with_ciw(day)), wait, rel_tol=0.15):
        raise SystemExit(f"Ciw gives a day a mean wait of {theirs:g}, not {wait:g}")


def time_ratio(task: Callable[[Any], object], large: object, small: object) -> float:
    """The time of a task on a large input over that on a small one, each as the best of three."""
    return best(partial(task, large)) / best(partial(task, small))


def day() -> tuple[str, list[Target]]:
    check_ciw()
    bank, small = erlang_day(VOLUMES), VOLUMES / 20
    load = float(np.average(bank.offered_loads, weights=VOLUMES))
    queue = ms.Queue(round(load + math.sqrt(load)), ms.Exponential(HANDLING / load), SERVICE)
    simulated(bank, 128), ms.simulate(queue, seed=1)  # compiles

    evaluating, staffing = best(partial(evaluated, bank)), timed(partial(staffed, VOLUMES))[0]
    simulating, (customers, levels) = timed(partial(simulated, bank, PILOT_DAYS))
    if (abs(levels.value - evaluated(bank)[0]) > 5 * levels.standard_error).any():
        raise SystemExit("exact and simulate disagree on the day")
    half_point = simulating * (levels.half_width.max() / 0.005) ** 2
    ours = simulating / customers
    stationary = timed(partial(ms.simulate, queue, seed=1, customers=customers))[0] / customers
    seconds, waits = timed(partial(with_ciw, bank))
    theirs = seconds / len(waits)

    longer = erlang_day(np.tile(VOLUMES, 10))
    growth = {
        "evaluating": time_ratio(evaluated, longer, bank),
        "staffing": time_ratio(staffed, np.tile(small, 10), small),
        "simulating": time_ratio(partial(simulated, days=512), longer, bank),
    }
    rows = [
        ["evaluate by `exact`", f"{figure(evaluating)} s"],
        ["staff by `staff_day`", f"{figure(staffing)} s"],
        ["simulate every period to ±0.5 points", f"{figure(half_point)} s"],
        ["a customer of the day", f"{figure(1e9 * ours)} ns"],
        [f"a customer of {queue.notation}", f"{figure(1e9 * stationary)} ns"],
        ["a customer of the day in Ciw", f"{figure(1e9 * theirs)} ns"],
    ]
    return table([f"a day of {VOLUMES.sum():,.0f} calls", "CPU time"], rows), [
        at_most("A day: CPU seconds to evaluate", 1, evaluating),
        at_most("A day: CPU seconds to staff", 10, staffing),
        at_least(
            "A day: speed of `exact` over simulating to ±0.5 points", 20, half_point / evaluating
        ),
        at_most("A day: time of a customer over a stationary one's", 2, ours / stationary),
        at_least("A day: speed over Ciw's with a schedule", 500, theirs / ours),
        *(
            at_most(f"Ten times the periods: time of {what} (10, with 20 % for noise)", 12, ratio)
            for what, ratio in growth.items()
        ),
    ]
