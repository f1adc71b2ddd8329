import dataclasses
import io
import math
import tracemalloc

import numpy as np
import pytest

import manyserver as ms
from manyserver.model.errors import (
    InputError,
    UnreliableResultWarning,
    UnstableQueueError,
    UnsupportedModelError,
)
from manyserver.model.quantities import SCALARS
from manyserver.simulation.one_server import simulate_one_server
from manyserver.simulation.shards import merge_shards, simulate_shard

pytestmark = pytest.mark.filterwarnings("error")
M, D = ms.Exponential, ms.Deterministic
MD100 = ms.Queue(100, M(1 / 95), D(1.0))
CALLS = ms.Queue(10, M(20), M(180), waiting_room=5, patience=M(200))


def answers(result, t, p=0.9):
    named = {name: getattr(result, name) for name in SCALARS}
    return named | {
        "tail": result.wait_tail(t),
        "quantile": result.wait_quantile(p),
        "service level": result.service_level(t),
    }


def assert_near(estimate, value, name=""):
    assert estimate.low <= estimate.value <= estimate.high, name
    assert estimate.value == pytest.approx(value, rel=1e-9, abs=4 * estimate.standard_error), name


def assert_agrees_with_exact(result):
    exact = ms.exact(result.queue)
    t = exact.mean_wait
    for (name, estimate), value in zip(
        answers(result, t).items(), answers(exact, t).values(), strict=True
    ):
        assert_near(estimate, value, name)
        assert estimate.half_width <= 0.1 * value, name
    assert result.notes == ()


@pytest.mark.parametrize(
    "queue",
    [
        MD100,
        ms.Queue(1, M(2e-9), D(1e-9)),
        ms.Queue(100, M(1e7 / 95), M(1e7)),
        ms.Queue(10, ms.Gamma(1, 0.5), D(9)),
        ms.Queue(10, ms.Hyperexponential(1, 4), M(8)),
        ms.Queue(10, D(1), M(9)),
        ms.Queue(20, ms.Gamma(1, 3), M(20), waiting_room=0),
        ms.Queue(20, M(1), M(20), waiting_room=10),
        ms.Queue(20, M(1), M(22), patience=M(15)),
    ],
    ids=lambda queue: queue.notation,
)
def test_every_quantity_agrees_with_the_exact_answer(queue):
    assert_agrees_with_exact(ms.simulate(queue, seed=1, customers=4 * 10**6))


@pytest.mark.parametrize(
    "service",
    [
        ms.Gamma(0.6, 2),
        ms.Hyperexponential(0.6, 3),
        ms.Lognormal(0.6, 1),
        ms.Pareto(0.6, 5),
        ms.Discrete([0, 0.5, 2], [0.4, 0.4, 0.2]),
        ms.Empirical([0.1, 0.1, 0.35, 1.85]),
    ],
    ids=repr,
)
def test_any_service_obeys_pollaczek_khinchine_and_erlangs_insensitivity(service):
    result = ms.simulate(ms.Queue(1, M(1), service), seed=1)
    assert_near(result.mean_wait, 0.6**2 * (1 + service.scv) / (2 * 0.4))
    loss = ms.simulate(ms.Queue(2, M(0.3), service, waiting_room=0), seed=1)
    assert_near(loss.blocking_probability, 2 / (1 + 2 + 2))


def test_constant_patience_puts_an_atom_at_the_end_of_the_wait():
    # At λ = μ = 1 the offered wait has an atom c at 0, density c up to 0.3, then c·exp(0.3 − x).
    c = 1 / 2.3
    result = ms.simulate(ms.Queue(1, M(1), M(1), patience=D(0.3)), seed=1)
    assert_near(result.abandonment_probability, c)
    assert_near(result.wait_tail(0.3 - 1e-7), c)
    assert_near(result.service_level(0.2), 1.2 * c)
    assert result.wait_tail(0.3).value == 0
    assert dataclasses.astuple(result.wait_quantile(0.9))[:3] == pytest.approx([0.3] * 3)


def test_waits_on_a_lattice_of_tenths_are_exact_at_the_atoms():
    # The wait steps up or down by 0.1, so it is geometric: P(W > 0.1·k) = (2/3)^(k + 1).
    result = ms.simulate(ms.Queue(1, D(0.2), ms.Discrete([0.1, 0.3], [0.6, 0.4])), seed=1)
    for k in range(8):
        assert_near(result.wait_tail(k / 10), (2 / 3) ** (k + 1))
        assert result.wait_tail(k * 0.1) == result.wait_tail(k / 10 + 0.0999)
    assert result.wait_quantile(0.75).value == pytest.approx(0.3, rel=1e-12)


def test_waits_crowded_far_from_zero_are_resolved():
    queue = ms.Queue(1, M(0.5), D(1.0), waiting_room=5000)
    result = ms.simulate(queue, seed=1)
    # An admitted customer mostly finds 4,999 waiting, and then waits less than one service more.
    assert result.wait_tail(5000).value == 0
    assert 4999 < result.wait_quantile(0.5).value < 5000
    assert_near(result.wait_tail(4999), 0.7968121300)  # the root of x = 1 − exp(−2x)


@pytest.mark.parametrize(("servers", "interarrival"), [(3, 0.1), (49, 1 / 49), (1000, 0.007)])
def test_simultaneous_departures_and_arrivals_cause_no_delay(servers, interarrival):
    full = ms.simulate(
        ms.Queue(servers, D(interarrival), D(servers * interarrival), waiting_room=2), seed=1
    )
    assert full.delay_probability == full.blocking_probability == ms.Estimate(0, 0, 0, 0)
    assert (full.utilization.value, full.customers) == (pytest.approx(1), 10**6)
    over = ms.Queue(servers, D(interarrival), D((servers + 1) * interarrival), waiting_room=0)
    lost = ms.simulate(over, seed=1, customers=(servers + 1) * 3200).blocking_probability
    assert lost.value == pytest.approx(1 / (servers + 1))
    assert (
        ms.simulate(
            ms.Queue(servers + 1, D(interarrival), D(servers * interarrival)), seed=1
        ).mean_wait.high
        == 0
    )


def test_a_saturated_queue_keeps_an_interval_below_full_utilization():
    queue = ms.Queue(2, M(1), M(6), waiting_room=20)
    for seed in range(20):
        busy = ms.simulate(queue, seed=seed, customers=20_000).utilization
        assert busy.low < busy.value <= busy.high <= 1
        assert busy.value - busy.low > busy.standard_error


def test_an_event_never_seen_is_not_ruled_out():
    with pytest.warns(UnreliableResultWarning, match="none found all servers busy"):
        result = ms.simulate(ms.Queue(50, M(1), M(5)), seed=1, customers=10**5)
    for estimate in (result.delay_probability, result.mean_wait, result.wait_tail(1)):
        assert estimate.low == estimate.value == 0 < estimate.high < 0.01
    assert result.service_level(0).low < 1 == result.service_level(0).high
    assert result.wait_quantile(1 - 1e-9).high == math.inf


@pytest.mark.parametrize(
    "queue",
    [
        MD100,
        CALLS,
        ms.Queue(1, M(1), M(1e5), waiting_room=1),
        ms.Queue(2, ms.Discrete([0, 1e4], [0.9999, 0.0001]), D(1)),
        ms.Queue(1, M(1), ms.Discrete([0, 500], [0.999, 0.001])),
        ms.Queue(3, ms.Pareto(1, 1.01), ms.Pareto(2, 1.01), patience=ms.Pareto(1, 1.01)),
    ],
    ids=lambda queue: queue.notation,
)
def test_the_shortest_runs_stay_in_range(queue):
    with pytest.warns(UnreliableResultWarning, match="too short"):
        result = ms.simulate(queue, seed=1, customers=32)
    for name, estimate in answers(result, t=0.1).items():
        assert 0 <= estimate.low <= estimate.value <= estimate.high, name
        assert estimate.high <= 1 or name.startswith("mean_") or name == "quantile", name


@pytest.mark.parametrize(
    ("queue", "customers", "message"),
    [
        (ms.Queue(10**5, M(1), D(99_700)), 3 * 10**6, "too short to trust.*use at least"),
        (ms.Queue(1, M(1), M(0.999)), 10**6, "too short to trust"),
        (ms.Queue(1, M(0.5), M(1), waiting_room=10**6), 10**5, "too short to trust"),
        (ms.Queue(1, M(1), ms.Lognormal(0.7, 2)), 50_000, "too short to trust"),
        (ms.Queue(5, M(1), ms.Pareto(4, 1.5)), 10**6, "service time has infinite variance"),
        (ms.Queue(1, M(1), ms.Pareto(0.5, 3.5)), 10**6, "average wait has infinite variance"),
    ],
)
def test_an_unreliable_run_warns_its_caller(queue, customers, message):
    with pytest.warns(UnreliableResultWarning, match=message) as caught:
        result = ms.simulate(queue, seed=1, customers=customers)
    assert [warning.filename for warning in caught] == [__file__]
    assert result.notes[0] in str(caught[0].message)
    assert result.customers == customers


@pytest.mark.parametrize(
    "queue",
    [
        ms.Queue(5, D(1), D(6), patience=D(2)),
        ms.Queue(5, D(1), D(6), patience=M(2)),
        ms.Queue(5, D(1), D(6), waiting_room=3),
        ms.Queue(1, ms.Gamma(1, 0.1), D(0.3)),  # far less congested than its moments suggest
    ],
    ids=lambda queue: queue.notation,
)
def test_the_default_run_is_trusted_and_not_wasteful(queue):
    result = ms.simulate(queue, seed=1)
    assert result.notes == ()
    assert result.customers < 10**7


def test_precision_is_reached_without_much_waste():
    result = ms.simulate(MD100, seed=1, precision=0.02)
    assert 0.012 < result.mean_wait.half_width / result.mean_wait.value <= 0.02
    assert_agrees_with_exact(result)
    loss = ms.simulate(ms.Queue(5, M(1), M(3), waiting_room=0), seed=1, precision=0.01)
    assert loss.blocking_probability.half_width <= 0.01 * loss.blocking_probability.value


@pytest.mark.parametrize(
    ("queue", "precision", "cap"),
    [(MD100, 0.001, 10**6), (MD100, 1e-9, None), (ms.Queue(50, M(1), D(5)), 0.001, None)],
)
def test_precision_gives_up_at_its_cap_or_when_hopeless(queue, precision, cap):
    with pytest.warns(UnreliableResultWarning, match="out of reach"):
        result = ms.simulate(queue, seed=1, precision=precision, customers=cap)
    assert result.customers <= 10**6


@pytest.mark.parametrize("length", [{"customers": 300_001}, {"precision": 0.01}])
def test_the_seed_alone_decides_the_numbers(length):
    one, three, other = (
        answers(ms.simulate(CALLS, seed=seed, threads=threads, **length), t=20)
        for seed, threads in ((1, 1), (1, 3), (2, 1))
    )
    assert one == three != other


def test_memory_does_not_grow_with_the_run():
    peaks = []
    for customers in (2 * 10**6, 2 * 10**6, 4 * 10**7):  # the first may load the kernels
        tracemalloc.start()
        ms.simulate(MD100, seed=1, customers=customers)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


@pytest.mark.parametrize(
    ("queue", "options", "error", "message"),
    [
        (ms.Queue(2, M(1), M(2)), {}, UnstableQueueError, "at least 3 servers"),
        (ms.Queue(10**8, M(1), M(2)), {}, UnsupportedModelError, "at most 10,000,000"),
        (ms.Queue(1, M(1), M(2), waiting_room=10**9), {}, UnsupportedModelError, "smaller waiting"),
        ("M/M/1", {}, InputError, "must be a Queue"),
        (MD100, {"customers": 0}, InputError, "customers"),
        (MD100, {"customers": 1e30}, InputError, "at most"),
        (MD100, {"precision": 5}, InputError, "0.01 for 1 %"),
        (MD100, {"threads": 0}, InputError, "threads"),
        (MD100, {"seed": -1}, InputError, "seed"),
    ],
)
def test_bad_requests_are_refused(queue, options, error, message):
    with pytest.raises(error, match=message):
        ms.simulate(queue, **{"seed": 1} | options)


@pytest.mark.parametrize("servers", [1, 30, 10**6])
@pytest.mark.parametrize("arrivals", [M(1), ms.Gamma(1, 0.4), ms.Hyperexponential(1, 4)], ids=repr)
def test_one_server_stands_for_all(servers, arrivals):
    queue = ms.Queue(servers, arrivals, D(servers - 0.5 * math.sqrt(servers)))
    assert_agrees_with_exact(simulate_one_server(queue, seed=1, customers=400_000))


def test_one_server_refuses_random_service():
    with pytest.raises(UnsupportedModelError, match="use simulate"):
        simulate_one_server(ms.Queue(2, M(1), M(1)), seed=1)


def shards_of(queue, count, seed=1):
    return [
        simulate_shard(queue, seed=seed, customers=4_000_001, shard=shard, shards=count)
        for shard in range(count)
    ]


def stored(part):
    file = io.BytesIO()
    np.savez(file, **part)
    file.seek(0)
    return np.load(file)


@pytest.mark.parametrize("count", [3, 40])
def test_shards_merge_in_any_order(count):
    parts = shards_of(MD100, count)
    result = merge_shards(MD100, parts)
    assert result.customers == 4_000_001
    assert_agrees_with_exact(result)
    assert answers(merge_shards(MD100, map(stored, parts[::-1])), 0.1) == answers(result, 0.1)


def test_one_shard_is_the_plain_run():
    plain = ms.simulate(CALLS, seed=1, customers=4_000_001)
    assert answers(merge_shards(CALLS, shards_of(CALLS, 1)), 20) == answers(plain, 20)


def test_missing_repeated_and_foreign_shards_are_refused():
    first, second = shards_of(MD100, 2)
    for parts in ([], [first], [first, first], [first, shards_of(MD100, 2, seed=2)[1]]):
        with pytest.raises(InputError, match="shards"):
            merge_shards(MD100, parts)
    with pytest.raises(InputError, match="this queue"):
        merge_shards(CALLS, [first, second])
    with pytest.raises(InputError, match="counts from 0"):
        simulate_shard(MD100, seed=1, customers=1000, shard=2, shards=2)
