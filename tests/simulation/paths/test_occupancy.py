import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

import manyserver as ms
from manyserver.simulation.estimation.intervals import estimate_mean
from manyserver.simulation.paths.occupancy import (
    renewal_times,
    serve,
    simulate_infinite_servers,
    simulate_occupancy,
)
from manyserver.simulation.paths.routing import RULES, simulate_routing
from manyserver.simulation.paths.trace import fcfs_waits
from manyserver.studies.whitt2002.simulate.blocking import blocking_estimates

UNIT = ms.Exponential(1)


def assert_mean(values, expected):
    estimate = estimate_mean(values)
    assert estimate.value == pytest.approx(expected, abs=5 * estimate.standard_error)


def birth_and_death_mean(arrival_rate, servers, places, start, t, service_rate=1.0):
    n = np.arange(places + 1)
    rates = np.diag(np.full(places, arrival_rate), 1)
    rates += np.diag(service_rate * np.minimum(n[1:], servers), -1)
    return linalg.expm((rates - np.diag(rates.sum(axis=1))) * t)[start] @ n


@pytest.mark.parametrize(("room", "start"), [(None, 7), (0, 1), (1, 4), (2, 0)])
def test_paths_follow_the_birth_and_death_process(room, start):
    queue = ms.Queue(3, ms.Exponential(1 / 4), UNIT, room)
    paths = simulate_occupancy(queue, [0, 0.5, 3], replications=1500, seed=1, start=start)
    places = 80 if room is None else 3 + room
    assert (paths[:, 0] == start).all()
    assert paths.max() <= places
    for column, t in (1, 0.5), (2, 3):
        assert_mean(paths[:, column], birth_and_death_mean(4.0, 3, places, start, t))


@given(st.integers(1, 9), st.integers(0, 2**32))
def test_an_unlimited_room_serves_as_the_trace_simulator_does(servers, seed):
    queue = ms.Queue(servers, ms.Discrete([0, 1], [0.7, 0.3]), ms.Discrete([0, 1, 3], [1 / 3] * 3))
    arrivals = renewal_times(queue.interarrival, 30, np.random.default_rng(seed + 1))
    services = queue.service.sample(np.random.default_rng(seed), arrivals.size)
    _, departures = serve(queue, arrivals, np.random.default_rng(seed))
    assert (departures == arrivals + fcfs_waits(arrivals, services, servers) + services).all()


def test_a_server_that_falls_free_at_an_arrival_takes_it():
    queue = ms.Queue(2, ms.Deterministic(1), ms.Deterministic(2), waiting_room=0)
    assert simulate_occupancy(queue, range(6), replications=1, seed=0).tolist() == [
        [0, 1, 2, 2, 2, 2]
    ]


def test_infinite_servers_by_hand_and_by_campbell():
    paths = simulate_infinite_servers(
        ms.Deterministic(1), ms.Deterministic(2.5), [0.5, 2, 4.25], replications=1, seed=0
    )
    assert np.array(paths)[:, 0].tolist() == [[0, 2, 3], [0, 4, 3.75], [0, 0, 1]]
    paths = simulate_infinite_servers(ms.Exponential(0.1), UNIT, 20, replications=1500, seed=2)
    assert_mean((paths.in_system[:, 0] - 10) ** 2, 10)
    assert_mean((paths.workload[:, 0] - 10) ** 2, 20)


def test_very_bursty_arrivals_reach_the_horizon():
    interarrival, rng = ms.Discrete([0, 100], [0.99, 0.01]), np.random.default_rng(3)
    # The points at time 0 are geometric in number, and far more than are first drawn.
    assert_mean([renewal_times(interarrival, 1, rng).size for _ in range(500)], 99)


@given(st.sampled_from(["shortest", "cyclic", "random"]), st.integers(0, 2**32))
def test_with_one_server_routing_changes_nothing(rule, seed):
    queue, times = ms.Queue(1, UNIT, ms.Deterministic(0.9)), np.arange(50)
    routed = simulate_routing(queue, rule, times, replications=1, seed=seed)
    assert (routed == simulate_routing(queue, "shared", times, replications=1, seed=seed)).all()


def test_exponential_autonomous_and_random_service_are_single_server_queues():
    queue = ms.Queue(3, ms.Exponential(1 / 2.4), UNIT)
    autonomous = simulate_routing(queue, "autonomous", 5, replications=1500, seed=4)
    assert_mean(autonomous[:, 0], birth_and_death_mean(2.4, 1, 80, 0, 5, service_rate=3))
    random = simulate_routing(queue, "random", 5, replications=1500, seed=5)
    assert_mean(random[:, 0], 3 * birth_and_death_mean(0.8, 1, 80, 0, 5))


def test_the_shortest_queue_follows_its_markov_chain():
    size = 16
    rates = np.zeros((size, size, size, size))
    for i, j in np.ndindex(size - 1, size - 1):
        rates[i, j, i + (i <= j), j + (i > j)] += 2
        rates[i, j, max(i - 1, 0), j] += 1
        rates[i, j, i, max(j - 1, 0)] += 1
    rates = rates.reshape(size**2, -1)
    dist = linalg.expm((rates - np.diag(rates.sum(axis=1))) * 5)[0]
    queue = ms.Queue(2, ms.Exponential(0.5), UNIT)
    paths = simulate_routing(queue, "shortest", 5, replications=4000, seed=6)
    assert_mean(paths[:, 0], dist @ np.add.outer(range(size), range(size)).ravel())


@pytest.mark.parametrize("rule", RULES)
def test_a_path_with_no_arrival_is_empty(rule):
    queue = ms.Queue(2, ms.Deterministic(9), UNIT)
    assert not simulate_routing(queue, rule, [0, 1], replications=2, seed=0).any()


def test_every_estimator_finds_erlangs_loss_probability():
    queue = ms.Queue(2, ms.Exponential(1.5), ms.Gamma(3, 0.5), waiting_room=0)
    estimates = blocking_estimates(queue, duration=3000, warmup=30, replications=200, seed=7)
    for values in estimates:
        assert_mean(values, 2 / 5)
    assert estimates.combined.var() < min(estimates.simple.var(), estimates.indirect.var())


def test_refusals():
    queue, run = ms.Queue(2, UNIT, UNIT), {"replications": 4, "seed": 0}
    loss = ms.Queue(2, UNIT, UNIT, waiting_room=0)
    for call, message in [
        (lambda: simulate_occupancy(queue, [2, 1], **run), "increasing"),
        (lambda: simulate_occupancy(queue, 1e12, **run), "earlier last time"),
        (lambda: simulate_occupancy(queue, 1, replications=10**9, seed=0), "several seeds"),
        (lambda: simulate_occupancy(loss, 1, start=3, **run), "at most 2"),
        (lambda: simulate_occupancy(ms.Queue(2, UNIT, UNIT, None, UNIT), 1, **run), "abandon"),
        (lambda: simulate_routing(queue, "longest", 1, **run), "one of shared"),
        (lambda: simulate_routing(loss, "cyclic", 1, **run), "unlimited waiting room"),
        (lambda: blocking_estimates(queue, duration=9, warmup=0, **run), "waiting_room=0"),
        (lambda: blocking_estimates(loss, duration=1e-9, warmup=0, **run), "longer duration"),
    ]:
        with pytest.raises(ms.ManyserverError, match=message):
            call()
