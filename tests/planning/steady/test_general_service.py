"""Staffing with the method for general service, and the intervals that programs read from it."""

import pickle

import numpy as np
import pytest

import manyserver as ms
from manyserver.planning.steady import assessment

pytestmark = pytest.mark.filterwarnings("error::manyserver.UnreliableResultWarning")
LOGNORMAL, LEVEL = ms.Lognormal(180, 1.5), {"service_level": (0.8, 20)}
ARRIVALS = ms.Exponential(18)


@pytest.mark.parametrize(
    "options", [LEVEL, {"max_mean_wait": 5}, {"waiting_room": 3, "max_blocking": 0.01}]
)
def test_rows_get_the_fewest_servers_with_one_full_solution_each(options, monkeypatch):
    solved = []
    monkeypatch.setattr(assessment, "exact", lambda q: solved.append(q) or ms.exact(q))
    rates = np.array([3, 11, 40]) / 180
    plan = ms.staff_many(rates, 180, service=LOGNORMAL, **options)
    assert sum(not isinstance(queue.service, ms.Exponential) for queue in solved) == 3
    fewer = ms.staff_many(rates, 180, service=LOGNORMAL, servers=plan["servers"] - 1, **options)
    assert plan["meets_targets"].all()
    assert not (fewer["meets_targets"] | plan["simulated"]).any()
    assert (plan["mean_wait_low"] < plan["mean_wait"]).all()


def test_a_lowest_order_that_is_far_off_changes_no_answer(monkeypatch):
    right, lowest = ms.staff(ARRIVALS, LOGNORMAL, **LEVEL).servers, assessment.lowest_order_measurer
    for error in (-0.1, 0.1):
        monkeypatch.setattr(
            assessment,
            "lowest_order_measurer",
            lambda queue, t, error=error: lambda name: lowest(queue, t)(name) + error,
        )
        assert ms.staff(ARRIVALS, LOGNORMAL, **LEVEL).servers == right


def test_the_intervals_hold_the_truth():
    # With one server the mean wait is Pollaczek and Khinchine's, and the delay is the load.
    found = ms.staff(ms.Exponential(300), LOGNORMAL, servers=1, **LEVEL)
    assert found.basis == "exact"
    assert "utilization" not in found.estimates
    for name, truth in ("delay_probability", 0.6), ("mean_wait", 0.6 / 0.4 * 180 * 2.5 / 2):
        estimate = found.estimates[name]
        assert estimate.low <= truth <= estimate.high < 1.01 * estimate.low
    assert ms.staff(ARRIVALS, ms.Deterministic(180), **LEVEL).estimates == {}


def test_a_target_within_the_error_bound_is_not_called_certain():
    wait = ms.staff(ARRIVALS, LOGNORMAL, servers=14).estimates["mean_wait"]
    for limit, servers in (wait.value + wait.half_width / 2, 14), (wait.low + 1e-12, 15):
        with pytest.warns(
            ms.UnreliableResultWarning, match="14 servers the mean wait is too close"
        ):
            found = ms.staff(ARRIVALS, LOGNORMAL, max_mean_wait=limit)
        assert found.servers == servers
        assert (found.too_close or found.one_fewer.too_close) == "mean_wait"
    assert ms.staff(ARRIVALS, LOGNORMAL, max_mean_wait=1.001 * wait.high).too_close is None
    sure_miss = ms.staff(
        ARRIVALS, LOGNORMAL, servers=14, max_mean_wait=wait.value, max_occupancy=0.5
    )
    assert sure_miss.too_close is None


def test_what_the_method_refuses_is_simulated():
    found = ms.staff(ARRIVALS, LOGNORMAL, patience=ms.Exponential(60), waiting_room=4, servers=12)
    assert found.simulated
    assert found.estimates["utilization"].half_width > 0


def test_the_limits_answer_is_found_only_when_it_is_read():
    found = ms.staff(ARRIVALS, ms.Hyperexponential(180, 2), **LEVEL)
    assert callable(vars(found)["servers_by_limit"])
    assert abs(pickle.loads(pickle.dumps(found)).servers_by_limit - found.servers) <= 1
