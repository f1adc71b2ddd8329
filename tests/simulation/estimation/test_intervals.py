import math

import numpy as np
import pytest
from scipy import stats

import manyserver as ms
from manyserver.model.errors import InputError
from manyserver.simulation.estimation.intervals import estimate_mean, estimate_ratio, estimate_share
from manyserver.simulation.run_length.time_scales import time_scales

SEEDS = 400


def test_the_mean_has_students_interval():
    values = [1.0, 4.0, 2.0, 8.0]
    estimate = estimate_mean(values)
    assert (estimate.low, estimate.high) == pytest.approx(
        stats.ttest_1samp(values, 0).confidence_interval()
    )
    for bad in ([1.0], [1.0, math.nan]):
        with pytest.raises(InputError, match="two finite values"):
            estimate_mean(bad)


def test_one_lucky_batch_keeps_the_interval_feasible():
    counts, hits = np.full(32, 10.0), np.eye(32)[0]
    assert 0 < estimate_ratio(hits, counts).low < 1 / 320
    for estimate in (estimate_share(hits, counts, 100), estimate_share(counts - hits, counts, 100)):
        assert 0 < estimate.low < estimate.value < estimate.high < 1


def test_nothing_seen_gives_the_binomial_bound():
    expected = stats.binomtest(0, 100).proportion_ci().high
    assert estimate_share(np.zeros(32), np.ones(32), 100).high == pytest.approx(expected)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "queue",
    [
        ms.Queue(1, ms.Exponential(1), ms.Exponential(0.75)),
        ms.Queue(100, ms.Exponential(1), ms.Deterministic(90)),
        ms.Queue(10, ms.Hyperexponential(1, 4), ms.Deterministic(7)),
    ],
    ids=lambda queue: queue.notation,
)
def test_intervals_cover_in_the_shortest_run_that_does_not_warn(queue):
    """benchmarks/interval_coverage.py does this for many more queues."""
    exact, scales = ms.exact(queue), time_scales(queue)
    customers = math.ceil(scales.customers_to_trust(scales.congestion))
    runs = [ms.simulate(queue, seed=seed, customers=customers) for seed in range(SEEDS)]
    t = exact.mean_wait
    for read in (lambda r: r.delay_probability, lambda r: r.mean_wait, lambda r: r.wait_tail(t)):
        truth = read(exact)
        covered = sum(estimate.low <= truth <= estimate.high for estimate in map(read, runs))
        assert 0.92 <= covered / SEEDS <= 0.98
