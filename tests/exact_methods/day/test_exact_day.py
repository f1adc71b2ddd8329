import csv
import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, special

import manyserver as ms

UNIT = ms.Exponential(1.0)


@pytest.mark.parametrize("name", ["peak", "impatient"])
def test_reference_days(name):
    with (Path(__file__).parents[2] / "data" / "reference_days.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["day"] == name]
    column = {key: [float(row[key] or 0) for row in rows] for key in list(rows[0])[1:]}
    patience = ms.Exponential(column["mean_patience"][0]) if column["mean_patience"][0] else None
    service = ms.Exponential(column["mean_service"][0])
    day = ms.Day(
        column["volume"], column["servers"], column["interval"][0], service, patience=patience
    )
    answer = ms.exact(day)
    assert answer.service_level(20) == pytest.approx(column["service_level"], abs=1e-7)
    assert answer.delay_probability == pytest.approx(column["delay_probability"], abs=1e-7)


def by_matrices(day, t, room=22):
    """Service levels from the whole table of (busy, waiting), by matrix exponentials."""
    states = list(itertools.product(range(day.servers.max() + 1), range(room)))
    index, theta = (
        {s: i for i, s in enumerate(states)},
        1 / day.patience.mean if day.patience else 0,
    )
    size = len(states)

    def settled(busy, waiting, servers):
        starts = min(max(servers - busy, 0), waiting)
        return busy + starts, waiting - starts

    def matrices(rate, servers, tagged):
        """The change to this headcount, and the generator. A tagged customer is last in line."""
        change, generator = np.eye(size + 1), np.zeros((size + 1, size + 1))

        def target(busy, waiting):
            busy, waiting = settled(busy, waiting, servers)
            return size if tagged and busy < servers else index[busy, min(waiting, room - 1)]

        for (busy, waiting), i in index.items():
            change[i] = np.eye(1, size + 1, target(busy, waiting))
            for pace, more_busy, more_waiting in (
                (rate, 0, 1),
                (busy, -1, 0),
                (theta * waiting, 0, -1),
            ):
                if pace:
                    generator[i, target(busy + more_busy, waiting + more_waiting)] += pace
                    generator[i, i] -= pace
            generator[i, i] -= theta * tagged
        return change, generator

    tagged = [matrices(0, servers, True) for servers in day.servers]
    dist, levels, rest = np.eye(1, size + 1)[0], [], t % 1
    nodes, weights = special.roots_legendre(8)
    for period, (rate, servers) in enumerate(zip(day.volumes, day.servers, strict=True)):
        change, generator = matrices(rate, servers, False)
        dist, level = dist @ change, 0.0
        for start, length in (0, 1 - rest), (1 - rest, rest):
            for now, weight in zip(
                start + length * (nodes + 1) / 2, length * weights / 2, strict=True
            ):
                seen = dist @ linalg.expm(generator * now)
                for ahead in range(int(now + t) + 1):
                    to, moving = tagged[min(period + ahead, len(day) - 1)]
                    seen = (
                        seen
                        @ to
                        @ linalg.expm(moving * (min(now + t, ahead + 1) - max(now, ahead)))
                    )
                level += weight * seen[size]
        dist = dist @ linalg.expm(generator)
        levels.append(level)
    return levels


@pytest.mark.parametrize(("patience", "t"), [(None, 1.3), (ms.Exponential(2), 0.4)])
def test_repeated_staffing_cuts_and_waits_across_periods_match_the_whole_table(patience, t):
    day = ms.Day([3, 1, 0.5, 1, 0.5], [4, 2, 0, 1, 3], 1, UNIT, patience=patience)
    assert ms.exact(day).service_level(t) == pytest.approx(by_matrices(day, t), abs=1e-7)


@pytest.mark.parametrize(
    ("servers", "load", "patience"), [(1, 0.7, None), (30, 25, None), (10_000, 10_050, UNIT)]
)
def test_one_period_repeated_is_the_steady_state(servers, load, patience):
    day = ms.exact(ms.Day([3 * load], servers, 3, UNIT, patience=patience, repeats=True))
    steady = ms.exact(ms.Queue(servers, ms.Exponential(1 / load), UNIT, patience=patience))
    for name in ("delay_probability", "mean_wait", "utilization", "abandonment_probability"):
        assert getattr(day, name) == pytest.approx([getattr(steady, name)], abs=1e-6)
    assert day.mean_in_system == pytest.approx([steady.mean_in_system], rel=1e-6)
    assert day.service_level(0.01) == pytest.approx([steady.service_level(0.01)], abs=1e-6)
    if servers < 100:
        assert day.wait_quantile(0.9) == pytest.approx([steady.wait_quantile(0.9)], rel=1e-6)


def test_with_patience_as_long_as_service_the_headcount_does_not_change_who_is_present():
    day = ms.Day([10_000, 3000, 2000], [6000, 5500, 100], 1, UNIT, patience=UNIT)
    assert ms.exact(day).mean_in_system == pytest.approx(ms.infinite_server_load(day), rel=1e-7)


periods = st.lists(st.tuples(st.integers(0, 25), st.integers(0, 14)), min_size=1, max_size=4)


@settings(max_examples=15)
@given(periods, st.sampled_from([None, ms.Exponential(0.7)]), st.floats(0, 3))
def test_halving_the_periods_changes_nothing_and_a_server_more_never_hurts(periods, patience, t):
    volumes, servers = np.array([*periods, (5, 3)]).T
    day = ms.Day(volumes, servers, 2, UNIT, patience=patience)
    halves = ms.Day(volumes.repeat(2) / 2, servers.repeat(2), 1, UNIT, patience=patience)
    whole, halved = ms.exact(day), ms.exact(halves)
    for read in (lambda a: a.service_level(t), lambda a: a.mean_wait, lambda a: a.overtime):
        assert read(whole) == pytest.approx(read(halved).reshape(-1, 2).mean(1), abs=1e-6, rel=1e-7)
    if not patience:  # one who is served may stay longer than one who gives up
        better = ms.exact(day.with_servers(servers + (np.arange(len(day)) == 1)))
        assert (better.service_level(t) > whole.service_level(t) - 1e-7).all()


def test_those_left_without_a_server_wait_for_ever():
    answer = ms.exact(ms.Day([1, 0, 4, 0], [40, 40, 1, 0], 1, UNIT))
    with pytest.warns(ms.UnreliableResultWarning, match="ends with no server"):
        assert answer.mean_wait.tolist() == [pytest.approx(0, abs=1e-12), 0, np.inf, 0]
    assert answer.wait_quantile(0.9).tolist() == [0, 0, np.inf, 0]
    assert answer.service_level(0.1)[[1, 3]].tolist() == [1, 1]


@pytest.mark.parametrize("repeats", [False, True])
def test_with_no_server_at_all_everyone_waits_out_their_patience(repeats):
    answer = ms.exact(ms.Day([3, 2], 0, 1, UNIT, patience=ms.Exponential(2), repeats=repeats))
    assert answer.mean_wait == pytest.approx([2, 2])
    assert answer.service_level(5) == pytest.approx([0, 0], abs=1e-9)


def test_a_period_with_hardly_any_volume_has_the_wait_of_a_lone_arrival():
    waits = [ms.exact(ms.Day([60, tiny], 5, 1, UNIT)).mean_wait[1] for tiny in (1e-4, 1e-12)]
    assert waits[1] == pytest.approx(waits[0], rel=1e-4)


@pytest.mark.parametrize(
    ("day", "message"),
    [
        (ms.Day([5], 3, 1, ms.Lognormal(1, 2)), "use simulate"),
        (ms.Day([5], 3, 1, UNIT, patience=ms.Deterministic(1)), "use simulate"),
        (ms.Day([5, 5], 3, 1, UNIT, mean_services=[1, 2]), "a mean service time that changes"),
        (ms.Day([1e9], 10**8, 10, UNIT), "the limit is"),
    ],
)
def test_what_has_no_exact_answer_is_refused(day, message):
    with pytest.raises(ms.UnsupportedModelError, match=message):
        ms.exact(day)
