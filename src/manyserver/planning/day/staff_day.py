"""``staff_day``: staffing of a time-varying queue, which carries over between periods."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from manyserver.model.day import Counts, Day, headcounts
from manyserver.model.distributions import Distribution, Exponential
from manyserver.model.errors import InputError, UnsupportedModelError
from manyserver.model.queue import Queue
from manyserver.model.validate import fraction, whole
from manyserver.planning.day.evaluators import Block, Evaluator, best_evaluator, days_to_simulate
from manyserver.planning.day.guided_search import can_guide
from manyserver.planning.day.search import passes_to_staff, staff_blocks
from manyserver.planning.day.timetable import Timetable, require_day_model
from manyserver.planning.notices import announce, warn
from manyserver.planning.plan_table import IDLE, plan_table
from manyserver.planning.steady.assessment import SIMULATION_SEED
from manyserver.planning.steady.staffing import require_sensible
from manyserver.planning.targets import Targets
from manyserver.simulation.day import run
from manyserver.simulation.run_length.progress import Progress

MAX_SECONDS = 1800
"""The limit on the CPU time, which is estimated before any work is done."""
_WORTH_GUIDING = 30  # an exact search that would take more seconds than this is guided
_EXPONENTIAL = Exponential(1.0)
_MUCH_OVERTIME = 0.05  # as a fraction of the plan's hours
_SHORT_BREAK = 3  # in handling times: some customers are still there after it


def staff_day(
    volumes: ArrayLike,
    mean_services: ArrayLike,
    *,
    interval: float,
    starts: ArrayLike | None = None,
    interarrival: Distribution = _EXPONENTIAL,
    service: Distribution = _EXPONENTIAL,
    patience: Distribution | None = None,
    waiting_room: int | None = None,
    shrinkage: float = 0.0,
    servers: ArrayLike | None = None,
    min_servers: ArrayLike = 0,
    block: int = 1,
    repeats: bool = False,
    seed: int = SIMULATION_SEED,
    progress: Progress | None = None,
    **targets: Any,
) -> pd.DataFrame:
    """Staff a time-varying queue so that every period meets the targets with no server to spare.

    The model is a ``Day``. The answer is exact for exponential service and patience with one
    handling time. Otherwise all plans are simulated on the same 512 to 32,768 days, and the answer
    holds to within the intervals in the columns ``…_low`` and ``…_high``. With exponential times
    whose mean varies by period, an approximation finds the plan and simulation corrects it. A
    period may then keep a server without which it would pass by about one percentage point.

    A period with arrivals gets at least one server. Periods with no arrivals and no servers are
    closing time if they end a run of consecutive periods or last ten handling times: the servers
    before them stay until all are served. Work that would take over half an hour raises
    ``UnsupportedModelError`` at once, and work of more than 20 s first logs how long it will take.

    Parameters
    ----------
    volumes : array_like
        The expected number of arrivals in each period.
    mean_services : float or array_like
        The handling time of those who arrive in each period, or one for all.
    interval : float
        The length of a period.
    starts : array_like, optional
        When each period starts, in any order. After a missing period the queue starts empty. By
        default the periods follow one another.
    interarrival, service, patience, waiting_room
        As in ``staff_many``, but arrivals must be Poisson and the waiting room unlimited.
    servers : int or array_like, optional
        A roster to evaluate, in place of the search.
    min_servers : int or array_like
        The minimum headcount, for all periods or for each.
    block : int
        The number of periods over which a headcount is held, from the start of each run.
    repeats : bool
        Whether the first period follows the last.
    progress : callable, optional
        Called with the number of periods' worth of work done, and the number of periods.
    shrinkage, seed, **targets
        As in ``staff``. An example of a target is ``service_level=(0.8, 20)``.

    Returns
    -------
    pandas.DataFrame
        A row for each period, in the given order, with the columns of ``staff_many``. A period is
        ``overloaded`` if some of its arrivals are never served.

    References
    ----------
    Jennings, Mandelbaum, Massey and Whitt (1996), Server staffing to meet time-varying demand,
    Management Science 42, 1383–1394, for the first guess.

    Feldman, Mandelbaum, Massey and Whitt (2008), Staffing of time-varying queues to achieve
    time-stable performance, Management Science 54, 324–338, for staffing by repeated simulation.

    Examples
    --------
    >>> import manyserver as ms
    >>> plan = ms.staff_day([20, 45, 60, 30, 10], 360, interval=1800, service_level=(0.8, 20))
    >>> plan["servers"].tolist()
    [6, 12, 15, 11, 5]
    """
    wanted, seed = Targets.of(**targets), whole("seed", seed, 0)
    require_day_model(interarrival, waiting_room)
    searching = servers is None
    given = 0 if servers is None else servers
    day = Day(
        volumes,
        given,
        interval,
        service,
        patience=patience,
        mean_services=mean_services,
        repeats=repeats,
    )
    require_sensible(Queue(1, _EXPONENTIAL, service, None, patience), wanted, searching=searching)
    fraction("shrinkage", shrinkage)
    least, block = headcounts("min_servers", min_servers, len(day)), whole("block", block)
    if not searching and (block > 1 or least.any()):
        raise InputError("min_servers and block apply to a new plan: give them or servers")
    if searching:  # a first guess, from which the run time is estimated
        guess = np.ceil(day.offered_loads + np.sqrt(day.offered_loads))
        day = day.with_servers(np.maximum(guess, least))
    timetable = Timetable.of(day, starts)
    blocks, least = timetable.blocks(block), np.maximum(least, day.volumes > 0)
    in_use = np.bincount(blocks, day.volumes + day.servers)[blocks] > 0
    tasks = _tasks(timetable, ~in_use, wanted, seed, searching=searching)

    parts, notes, done = [], list[str](), 0
    for segment, evaluator, guided, passes in tasks:
        if progress:
            evaluator.tick = _ticker(progress, evaluator, done, len(day), passes)
        plan = evaluator.day.servers
        if searching:
            own_blocks = _blocks(blocks[segment], least[segment])
            plan = staff_blocks(evaluator, own_blocks, guided=guided)
        parts.append(_table(evaluator, plan).set_axis(segment))
        notes = notes or evaluator.notes()  # one segment's warnings represent all
        done += segment.size
    if progress:
        progress(len(day), len(day))
    table = _with_idle_periods(parts, len(day))
    last_periods = [task.periods[-1] for task in tasks if not task.evaluator.day.repeats]
    for note in notes + _warnings(table, timetable, last_periods):
        warn(note)
    return plan_table(table, day.offered_loads, shrinkage, wanted)


class _Task(NamedTuple):
    """One segment of the timetable, and how it is to be solved."""

    periods: Counts
    evaluator: Evaluator
    guided: bool
    passes: float


def _tasks(
    timetable: Timetable, closed: ArrayLike, targets: Targets, seed: int, *, searching: bool
) -> list[_Task]:
    """Make a task for each segment, and announce or refuse a long computation."""
    day, verb = timetable.periods, "staff" if searching else "evaluate"
    segments, can_be_guided = timetable.segments(closed), can_guide(day, targets)
    # Choose the replications for the whole timetable, or each short segment would get far too many.
    days = days_to_simulate(run.events(day)) if can_be_guided and len(segments) > 1 else None
    tasks, seconds, count = [], 0.0, 0
    for segment, repeats in segments:
        evaluator = best_evaluator(timetable.day(segment, repeats=repeats), targets, seed, days)
        seconds_for_all = evaluator.seconds * len(day) / segment.size
        is_slow = seconds_for_all * passes_to_staff(evaluator, guided=False) > _WORTH_GUIDING
        guided = can_be_guided and (evaluator.simulated or is_slow)
        passes = passes_to_staff(evaluator, guided=guided) if searching else 1
        seconds, count = seconds + evaluator.seconds * passes, count + segment.size
        if seconds > MAX_SECONDS:
            most = math.floor(count * MAX_SECONDS / seconds)
            raise UnsupportedModelError(
                f"{len(day):,} periods are too many to {verb} with carry-over: the limit is half "
                f"an hour's work, or about {most:,} periods like these. Take fewer or longer "
                "periods, or plan each period independently (SIPP)"
            )
        tasks.append(_Task(segment, evaluator, guided, passes))
    announce(f"to {verb} {len(day):,} periods with carry-over", seconds)
    return tasks


def _ticker(
    progress: Progress, evaluator: Evaluator, done: int, total: int, passes: float
) -> Callable[[], None]:
    """Make a callback that reports each period's worth of work, but never completion."""
    count, reported = len(evaluator.day), -1

    def tick() -> None:
        nonlocal reported
        if (reached := min(int(count * evaluator.passes / passes), count - 1)) > reported:
            reported = reached
            progress(done + reached, total)

    return tick


def _blocks(numbers: Counts, least: Counts) -> list[Block]:
    firsts = np.flatnonzero(np.diff(numbers, prepend=-1)).tolist()
    spans = map(slice, firsts, [*firsts[1:], numbers.size])
    return [Block(periods, int(least[periods].max())) for periods in spans]


def _table(evaluator: Evaluator, servers: Counts) -> pd.DataFrame:
    columns = evaluator.report(servers)
    return pd.DataFrame(columns).assign(
        servers=servers,
        meets_targets=~evaluator.failing(columns),
        overloaded=np.isinf(columns["mean_wait"]),
        method=np.where(evaluator.day.volumes > 0, evaluator.method, str(IDLE["method"])),
        simulated=(evaluator.day.volumes > 0) & evaluator.simulated,
    )


def _with_idle_periods(parts: list[pd.DataFrame], count: int) -> pd.DataFrame:
    """Join the segments' tables in the order of the periods, and fill in the closed periods."""
    idle = -1  # the label of one row that stands for them all
    table = pd.concat([pd.DataFrame(IDLE | {"overtime": 0.0}, index=[idle]), *parts])
    every = np.arange(count)
    return table.loc[np.where(np.isin(every, table.index), every, idle)].reset_index(drop=True)


def _warnings(table: pd.DataFrame, timetable: Timetable, last_periods: list[int]) -> list[str]:
    day, notes = timetable.periods, []
    if stranded := int(table["overloaded"].sum()):
        notes.append(
            f"in {stranded:,} of {len(table):,} periods the mean wait is infinite: the day ends "
            "with no servers, so those who are waiting then are never served"
        )
    if (overtime := table["overtime"].sum() / max(table["servers"].sum(), 1)) > _MUCH_OVERTIME:
        notes.append(
            f"servers who stay to finish after the headcount falls add {overtime:.0%} to the hours "
            "shown; hold the headcount over longer blocks, or set a minimum headcount"
        )
    waits = table["mean_wait"].iloc[last_periods]
    if waits.between(day.interval, np.inf, inclusive="neither").any():
        notes.append(
            "the day ends with a queue that takes longer than a period to clear: its last "
            "headcount stays on until all are served, and those hours are not shown"
        )
    if timetable.shortest_break < _SHORT_BREAK * day.mean_services.min():
        notes.append(
            "the queue starts empty after each break between periods, though one is shorter than "
            "three handling times; if the work goes on, give the missing periods"
        )
    return notes
