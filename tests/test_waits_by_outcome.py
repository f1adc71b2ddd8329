"""The mean waits of the served and of those who abandon, by methods that share no code."""

import warnings

import mpmath
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import manyserver as ms
from manyserver.exact_methods.exponential_service.patience import GeneralPatience
from manyserver.exact_methods.general_service.expansion_answer import GeneralService
from manyserver.simulation.shards import merge_shards, simulate_shard

M, NAMES = ms.Exponential, ("mean_wait_served", "mean_wait_abandoned")


def impatient(servers, load, patience, room=None, service=None, unit=1.0):
    service = (service or M(1)).with_mean(unit)
    return ms.Queue(
        servers, M(unit / load), service, room, patience.with_mean(patience.mean * unit)
    )


def waits(answer):
    return [getattr(answer, name) for name in NAMES]


@mpmath.workdps(40)
def birth_and_death(servers, load, theta, room):
    """Follows an arrival who finds k waiting, from each place in the queue to the next."""
    load, theta = mpmath.mpf(load), mpmath.mpf(theta)
    served = mpmath.fsum(load**n / mpmath.factorial(n) for n in range(servers))
    weight = load**servers / mpmath.factorial(servers)
    lost = served_wait = lost_wait = 0
    stays, leaves, if_served, if_lost = 1, 0, 0, 0  # the probabilities, and E[W; outcome]
    for ahead in range(room):
        moving = servers + ahead * theta
        rate = moving + theta
        stays, leaves = moving / rate * stays, (theta + moving * leaves) / rate
        if_served = (stays + moving * if_served) / rate
        if_lost = (leaves + moving * if_lost) / rate
        served, lost = served + weight * stays, lost + weight * leaves
        served_wait, lost_wait = served_wait + weight * if_served, lost_wait + weight * if_lost
        weight *= load / rate
    return [float(served_wait / served), float(lost_wait / lost)]


@settings(max_examples=40)
@given(st.integers(1, 60), st.floats(-2, 6), st.floats(-9, 9), st.integers(1, 60))
def test_a_finite_room_matches_the_birth_and_death_process(servers, log_rho, log_theta, room):
    load, theta = servers * 10**log_rho, 10**log_theta
    answer = ms.exact(impatient(servers, load, M(1 / theta), room))
    assert waits(answer) == pytest.approx(birth_and_death(servers, load, theta, room), 1e-8, 0)


@pytest.mark.parametrize("solve", [ms.exact, GeneralPatience, GeneralService])
@pytest.mark.parametrize(
    ("servers", "load", "theta"), [(1, 0.5, 1), (10, 30, 2), (50, 20, 1e-6), (20, 19, 300)]
)
def test_every_solver_matches_it_with_an_unlimited_room(solve, servers, load, theta):
    answer = solve(impatient(servers, load, M(1 / theta), unit=180))
    for name, truth in zip(NAMES, birth_and_death(servers, load, theta, 300), strict=True):
        assert abs(getattr(answer, name) - 180 * truth) <= answer.error(name) < 0.18 * truth


@pytest.mark.parametrize("load", [40, 100, 130])
def test_a_constant_patience_is_the_wait_of_all_who_abandon_however_few(load):
    answer = ms.exact(impatient(100, load, ms.Deterministic(3)))
    assert answer.mean_wait_abandoned == pytest.approx(3, rel=1e-10)


def test_those_who_leave_at_once_have_no_wait():
    answer = ms.exact(impatient(1, 0.5, ms.Discrete([0, 1e4], [0.5, 0.5])))
    assert answer.mean_wait_abandoned == 0


def test_a_rare_abandonment_is_uncertain_and_then_refused():
    erlang = ms.Gamma(1, 0.5)
    with pytest.warns(ms.UnreliableResultWarning, match="mean_wait_abandoned"):
        _ = ms.exact(impatient(10, 5, ms.Deterministic(5), service=erlang)).mean_wait_abandoned
    for service in (None, erlang):
        answer = ms.exact(impatient(10, 5, ms.Deterministic(1000), service=service))
        assert answer.mean_wait_served == pytest.approx(answer.mean_wait)
        with pytest.raises(ms.UnsupportedModelError, match="too few abandon"):
            _ = answer.mean_wait_abandoned


@pytest.mark.parametrize(
    "queue",
    [
        impatient(10, 11, M(1), room=5, unit=180),
        impatient(10, 9, ms.Discrete([0, 0.2, 1], [0.1, 0.4, 0.5])),
        impatient(20, 19, ms.Lognormal(1, 1), service=ms.Lognormal(1, 1.5), unit=60),
    ],
    ids=lambda queue: queue.notation,
)
def test_simulation_agrees_with_exact_also_in_shards(queue):
    run = {"seed": 1, "customers": 400_000}
    parts = [simulate_shard(queue, **run, shard=shard, shards=3) for shard in range(3)]
    for result in (ms.simulate(queue, **run), merge_shards(queue, parts)):
        for estimate, truth in zip(waits(result), waits(ms.exact(queue)), strict=True):
            assert abs(estimate.value - truth) < 4 * estimate.standard_error < 0.1 * truth


def test_a_run_with_few_abandonments_gives_no_estimate():
    with warnings.catch_warnings(action="ignore"):
        result = ms.simulate(impatient(10, 7, M(1e5)), seed=1, customers=20_000)
    assert result.mean_wait_served.value > 0
    with pytest.raises(ms.UnsupportedModelError, match="longer run"):
        _ = result.mean_wait_abandoned


@pytest.mark.parametrize(
    "model",
    [
        ms.Queue(2, M(1), ms.Lognormal(1, 1)),
        impatient(2, 1, M(1), room=0),
        ms.Day([3, 4], [3, 3], 2, M(1)),
    ],
)
def test_where_nobody_can_abandon_all_waits_are_of_the_served(model):
    answer = ms.exact(model)
    assert answer.mean_wait_served == pytest.approx(answer.mean_wait, rel=0, abs=0)
    assert answer.error("mean_wait_served") == pytest.approx(answer.error("mean_wait"), 0, 0)
    with pytest.raises(ms.UnsupportedModelError, match="nobody can abandon"):
        _ = answer.mean_wait_abandoned


def test_they_are_shown_only_with_a_patience():
    with_patience, without = ms.exact(impatient(2, 1, M(1))), ms.exact(ms.Queue(2, M(1), M(1)))
    for name in NAMES:
        assert name in with_patience.to_frame().index
        assert name in str(with_patience)
        assert name not in without.to_frame().index


@pytest.mark.parametrize("name", NAMES)
def test_a_day_with_a_patience_refuses_them(name):
    with pytest.raises(ms.UnsupportedModelError, match="on a Queue"):
        getattr(ms.exact(ms.Day([3, 4], [3, 3], 2, M(1), patience=M(1))), name)
