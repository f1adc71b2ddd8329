"""The kernels, customer by customer, against a plain event-driven simulation."""

import heapq
from collections import deque

import numpy as np
import pytest

import manyserver as ms
from manyserver.simulation.engine import replication
from manyserver.simulation.variates.rounding import lattice_span

M, D = ms.Exponential, ms.Deterministic
BURSTS = ms.Discrete([0, 40], [0.975, 0.025])
STEPS = ms.Discrete([0, 1, 2], [0.25, 0.5, 0.25])


def event_driven(free, interarrivals, services, patiences, room):
    """The positive waits of the served, the waits of those who gave up, and the number blocked."""
    free, line, waits, lost_waits, blocked = sorted(free), deque(), [], [], 0

    def serve_until(time):
        while line and free[0] <= time:
            arrival, service, patience = line.popleft()
            if arrival + patience <= free[0]:
                lost_waits.append(patience)
            else:
                waits.append(free[0] - arrival)
                heapq.heapreplace(free, free[0] + service)

    for now, service, patience in zip(
        np.cumsum(interarrivals).tolist(), services, patiences, strict=True
    ):
        serve_until(now)
        if free[0] <= now:
            heapq.heapreplace(free, now + service)
        elif (
            room < len(interarrivals) and sum(came + limit > now for came, _, limit in line) >= room
        ):
            blocked += 1
        else:
            line.append((now, service, patience))
    serve_until(np.inf)
    return waits, lost_waits, blocked


def recorded(path, name):
    draw, record = getattr(path, name, None), []
    if draw:

        def recording(size):
            values = draw(size)
            record.extend(values.tolist())
            return values

        setattr(path, name, recording)
    return record


@pytest.mark.parametrize(
    "queue",
    [
        ms.Queue(1, M(1), M(0.9)),
        ms.Queue(7, M(1), D(6.5)),
        ms.Queue(300, M(1), M(295)),
        ms.Queue(40, M(1), ms.Pareto(39, 1.3)),  # services that reach beyond the calendar
        ms.Queue(60, BURSTS, ms.Discrete([0, 50, 130], [0.2, 0.6, 0.2])),  # full buckets
        ms.Queue(3, ms.Pareto(1, 1.1), ms.Lognormal(1, 20)),  # long stretches of empty ones
        ms.Queue(20, M(1), M(25), waiting_room=0),
        ms.Queue(20, M(1), D(25), waiting_room=6),
        ms.Queue(20, M(1), M(25), patience=ms.Gamma(9, 0.3)),
        ms.Queue(20, M(1), M(25), waiting_room=6, patience=M(9)),
        ms.Queue(5, STEPS, STEPS.with_mean(6), waiting_room=4, patience=STEPS.with_mean(3)),
        ms.Queue(2, M(1), M(9), waiting_room=10**12, patience=M(3000)),  # a room that must grow
        ms.Queue(1, M(1), ms.Discrete([0.5, 3e4], [0.9997, 0.0003]), 3),  # an empty calendar
    ],
    ids=lambda queue: queue.notation,
)
@pytest.mark.parametrize("clockless", [False, True])
def test_every_customer_fares_as_in_an_event_driven_simulation(queue, clockless, monkeypatch):
    clockless = clockless and (queue.waiting_room or 0) < 100
    monkeypatch.setattr(replication, "uses_relative_times", lambda _: clockless)
    monkeypatch.setattr(replication, "BLOCK", 256)  # many blocks and resets of the clock
    path = replication.every_customer(queue, np.random.SeedSequence(1))
    free = path.initial.tolist()
    samplers = ("interarrivals", "services", "patiences")
    interarrivals, services, patiences = (recorded(path, name) for name in samplers)
    waits, lost_waits, blocked = [], [], 0
    for _ in range(80):
        block = path.advance(250)
        waits += block.waits.tolist()
        lost_waits += block.lost_waits.tolist()
        blocked += block.blocked
    room = np.inf if queue.waiting_room is None else queue.waiting_room
    expected = event_driven(
        free,
        interarrivals,
        services or [1.0] * len(interarrivals),
        patiences or [np.inf] * len(interarrivals),
        room,
    )
    assert len(waits) + blocked > 1000
    np.testing.assert_allclose(waits, expected[0], atol=1e-8)
    assert sorted(lost_waits) == sorted(expected[1])
    assert blocked == expected[2]
    assert path.now < sum(interarrivals)


@pytest.mark.parametrize(
    ("queue", "span"),
    [
        (ms.Queue(3, D(0.1), D(0.1 + 0.2), waiting_room=0), 0.1),
        (ms.Queue(49, D(1 / 49), D(1.0), waiting_room=0), 1 / 49),
        (ms.Queue(9, ms.Discrete([0.4, 0.6], [0.5, 0.5]), D(1.5), patience=D(0.25)), 0.05),
        (ms.Queue(9, D(0.4), D(1.0), patience=ms.Empirical(np.sqrt([2, 3, 5, 7]))), 0.2),
        (ms.Queue(9, ms.Empirical(np.sqrt([2, 3, 5, 7])), D(1.0)), None),
        (ms.Queue(9, M(1), D(1.0)), None),
    ],
)
def test_the_clock_finds_the_lattice(queue, span):
    assert lattice_span(queue) == pytest.approx(span)
