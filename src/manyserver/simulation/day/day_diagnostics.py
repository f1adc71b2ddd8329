"""Warnings that the confidence intervals of a simulated day may have too little coverage."""

import math

import numpy as np

from manyserver.model.day import Day
from manyserver.model.distributions import Exponential
from manyserver.model.queue import Queue
from manyserver.simulation.day import totals
from manyserver.simulation.day.batches import Batches, warm_up_days
from manyserver.simulation.estimation import diagnostics
from manyserver.simulation.estimation.rare_values import RareValueCheck, Sums
from manyserver.simulation.variates.tails import missing_load

FEW_DAYS = 128
"""Fewer days than this may miss the bad ones that decide a mean wait."""


def warning_notes(batches: Batches) -> list[str]:
    found = []
    if batches.days < FEW_DAYS:
        found.append(
            f"{batches.days} days are too few to trust: the intervals may miss; use at least "
            f"{FEW_DAYS}"
        )
    if heavy := diagnostics.infinite_variance("service", batches.day.service):
        return found + heavy
    if check := _rare_value_check(batches):
        found += check.warning_notes() or _initialization_bias(batches, check)
    return found


def days_for_rare_values(batches: Batches) -> float:
    """The number of days needed to sample the rare service times; 0 if this run has done so."""
    check = _rare_value_check(batches)
    return check.customers_needed() / batches.day.volumes.sum() if check else 0.0


def _period_length(day: Day) -> float:
    """The length of a period, rescaled from its own mean service time to that of ``service``."""
    return float(day.service.mean * day.volumes.sum() / day.offered_loads.sum())


def _average_queue(day: Day) -> Queue:
    """A stationary queue with the day's mean load and headcount, in ``day.service``'s time unit."""
    load, servers = float(day.offered_loads.mean()), round(day.servers.mean())
    if not day.repeats and day.servers[-1]:
        # After the day, long services delay everyone if they occupy the last period's servers.
        servers = min(servers, math.floor(load) + int(day.servers[-1]))
    patience = day.patience and Exponential(day.patience.mean * _period_length(day) / day.interval)
    interarrival = Exponential(day.service.mean / load)
    return Queue(max(servers, 1), interarrival, day.service.simplified(), patience=patience)


def _rare_value_check(batches: Batches) -> RareValueCheck | None:
    """The check for rare values on the durations drawn so far, or None if nobody arrived."""
    day, whole_days = batches.day, batches.totals[:, :-1].sum(axis=1)
    if not whole_days[:, totals.ARRIVALS].any():
        return None
    length = len(day) * _period_length(day)
    waits = np.nan_to_num(whole_days[:, totals.WAIT], posinf=0.0)  # inf if someone is never served
    sums = Sums(
        arrivals=whole_days[:, totals.ARRIVALS],
        lost=whole_days[:, totals.ABANDONED],
        wait=waits * _period_length(day),
        elapsed=batches.days_of_each() * length,
        work=batches.work,
        services=batches.services,
    )
    return RareValueCheck(_average_queue(day), sums, horizon=math.inf if day.repeats else length)


def _initialization_bias(batches: Batches, check: RareValueCheck) -> list[str]:
    """Warns of initialization bias: long services had no time to build up from the empty start."""
    day = batches.day
    if not day.repeats:
        return []
    length = len(day) * _period_length(day)
    warm_up, observed = warm_up_days(day) * length, batches.consecutive_days * length
    lacking = missing_load(day.service, warm_up, observed)
    if lacking <= check.load_error:
        return []
    return [
        "some services outlast the consecutive days that are simulated from an empty start, giving "
        f"about {100 * lacking:.2g} % too little load; use more days, or cap the distribution"
    ]
