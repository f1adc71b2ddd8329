import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import manyserver as ms


def test_notation_gives_the_same_queue():
    queue = ms.Queue(servers=100, interarrival=ms.Exponential(1 / 95), service=ms.Deterministic(1))
    assert ms.Queue.from_kendall(" m / d / 100", arrival_rate=95, mean_service=1) == queue
    assert (queue.offered_load, queue.beta) == pytest.approx((95, 0.5))


@pytest.mark.parametrize(
    ("notation", "more"),
    [
        ("E3/M/5/5", {}),
        ("H2/LN/5/9", {"arrival_scv": 4, "service_scv": 2}),
        ("G/D/7+M", {"arrival_scv": 0.7, "mean_patience": 2}),
    ],
)
def test_notation_round_trips(notation, more):
    queue = ms.Queue.from_kendall(notation, arrival_rate=1, mean_service=1, **more)
    assert queue.notation == notation


@pytest.mark.parametrize(
    ("notation", "more", "message"),
    [
        ("M/M", {}, "cannot read"),
        ("M/M/0", {}, "servers must be"),
        ("M/M/5/3", {}, "at least 5"),
        ("G/M/5", {}, "arrival scv"),
        ("M/D/5", {"service_scv": 2}, "write G"),
        ("M/M/5+M", {}, "mean patience"),
        ("M/M/5", {"mean_patience": 1}, r"M/M/5\+M"),
    ],
)
def test_bad_notation_names_the_cure(notation, more, message):
    with pytest.raises(ms.InputError, match=message):
        ms.Queue.from_kendall(notation, arrival_rate=1, mean_service=1, **more)


@given(servers=st.integers(1, 10**7), mean=st.floats(1e-3, 1e3))
def test_a_load_equal_to_the_capacity_is_unstable_despite_rounding(servers, mean):
    queue = ms.Queue.from_kendall(f"M/M/{servers}", arrival_rate=servers / mean, mean_service=mean)
    with pytest.raises(ms.UnstableQueueError, match=f"at least {servers + 1} servers"):
        queue.require_stable()


@pytest.mark.parametrize("service", [ms.Deterministic(5), stats.uniform(4, 1)])
def test_all_methods_agree_that_nobody_waits(service):
    interarrivals = stats.uniform(1, 1)
    queue = ms.Queue(6, interarrivals, service)
    assert ms.Queue(5, interarrivals, service).nobody_waits
    assert not ms.Queue(4, interarrivals, service).nobody_waits
    assert ms.exact(queue).delay_probability == 0
    assert "nobody waits" in ms.limit(ms.Queue(6, interarrivals, ms.Deterministic(5))).notes[-1]
    simulated = ms.simulate(queue, seed=1, customers=10**5)
    assert (simulated.delay_probability.high, simulated.notes) == (0, ())
    assert (
        ms.staff(interarrival=interarrivals, service=service, max_delay_probability=0).servers == 5
    )


@pytest.mark.parametrize(
    ("servers", "load", "shape", "infinite"),
    [
        (1, 0.5, 2, True),  # Pollaczek–Khinchine needs a variance
        (1, 0.5, 2.01, False),
        (10, 9.5, 1.5, True),
        (11, 9.5, 1.5, True),
        (12, 9.5, 1.5, False),
        (19, 9.5, 1.1, True),  # ten spare servers times 0.1 is 1, whatever the rounding
        (10, 9, 1.5, True),
        (10, 9, 1.8, False),  # at a whole load the theorem leaves it open
        (10, 9.01, 1.8, True),
    ],
)
def test_the_mean_wait_is_infinite_with_too_few_spare_servers(servers, load, shape, infinite):
    dists = ms.Exponential(7 / load), ms.Pareto(7, shape)
    assert ms.Queue(servers, *dists).has_infinite_mean_wait == infinite
    assert not ms.Queue(servers, *dists, waiting_room=5).has_infinite_mean_wait
    assert not ms.Queue(servers, *dists, patience=ms.Pareto(1, 1.5)).has_infinite_mean_wait
