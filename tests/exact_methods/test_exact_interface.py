"""What holds for every model that ``exact`` solves, and what it refuses."""

import math
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import manyserver as ms
from manyserver.exact_methods.solve import require_solvable

M, D, H2 = ms.Exponential(1.0), ms.Deterministic(1.0), ms.Hyperexponential(1.0, 4.0)


def powers_of_ten(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


@st.composite
def queues(draw):
    servers, unit = round(draw(powers_of_ten(0, 7))), draw(powers_of_ten(-3, 3))
    scv, room, patience = draw(powers_of_ten(-2, 2)), None, None
    shape = draw(st.sampled_from([M, D, ms.Gamma(1, scv), ms.Hyperexponential(1, 1 + scv)]))
    model = draw(st.sampled_from(["constant", "exponential", "loss", "room", "patience", "both"]))
    spare = min(draw(powers_of_ten(-4, 1.3)) / math.sqrt(servers), 10)
    if model not in ("constant", "exponential"):
        spare *= draw(st.sampled_from([-1, 1]))
        room = {"loss": 0, "patience": None}.get(model, round(draw(powers_of_ten(0, 6))))
        shape = shape if model == "loss" else M
    if model in ("patience", "both"):
        dists = [M, D, ms.Lognormal(1, scv)] if model == "patience" else [M]
        patience = draw(st.sampled_from(dists)).with_mean(unit * draw(powers_of_ten(-4, 4)))
    if shape is not M and draw(st.integers(0, 3)) == 0:  # those without a closed form are slower
        spare = math.copysign(max(abs(spare), 1e-4), spare)
        shape = draw(st.sampled_from([ms.Lognormal(1, scv), ms.Pareto(1, 3 + 10 * scv)]))
    service = (D if model == "constant" else M).with_mean(unit)
    arrivals = shape.with_mean(unit * math.exp(spare) / servers)
    return ms.Queue(servers, arrivals, service, room, patience)


@pytest.mark.filterwarnings("ignore::manyserver.UnreliableResultWarning")
@settings(max_examples=120)
@given(queues())
def test_the_measures_of_any_queue_are_consistent(queue):
    result = ms.exact(queue)
    delay, blocked = result.delay_probability, result.blocking_probability
    served = 1 - blocked - result.abandonment_probability
    assert result.queue is queue
    assert result.utilization == pytest.approx(queue.traffic_intensity * served, rel=1e-8)
    queued = queue.arrival_rate * (1 - blocked) * result.mean_wait
    assert result.mean_in_system == pytest.approx(queue.servers * result.utilization + queued)

    typical = result.mean_wait / delay if delay else 1.0
    times = [0, *(typical * share for share in (1e-13, 0.1, 1, 10, 1e4)), 1e308]
    tails = [result.wait_tail(t) for t in times]
    assert (tails[0], tails[-1]) == (delay, 0)
    assert tails[1] == pytest.approx(delay, rel=1e-9, abs=0)
    assert all(0 <= later <= earlier * (1 + 1e-10) for earlier, later in pairwise(tails))
    assert result.service_level(0) == pytest.approx((1 - blocked) * (1 - delay), abs=1e-10)
    assert result.service_level(1e308) == pytest.approx(served, abs=1e-10)

    for p in (0.5, 1 - 1e-6):
        quantile = result.wait_quantile(p)
        assert result.wait_tail(quantile * (1 + 1e-9)) <= (1 - p) * (1 + 1e-9)
        assert quantile == 0 or result.wait_tail(quantile * (1 - 1e-9)) >= (1 - p) * (1 - 1e-9)


@pytest.mark.parametrize(
    ("notation", "quantity"),
    [
        ("M/D/1000", "delay_probability"),
        ("M/M/1000", "mean_wait"),
        ("E2/M/1000", "delay_probability"),
        ("M/M/1000/1000", "blocking_probability"),
        ("D/M/1000/1000", "blocking_probability"),
        ("M/M/20/1000", "blocking_probability"),
    ],
)
def test_a_value_that_underflows_says_so(notation, quantity):
    result = ms.exact(ms.Queue.from_kendall(notation, arrival_rate=2, mean_service=1))
    with pytest.warns(ms.UnreliableResultWarning, match="below 1e-300") as caught:
        assert getattr(result, quantity) == 0
    assert str(caught[0].message) in result.notes
    assert caught[0].filename == __file__
    assert result.mean_in_system == pytest.approx(2)


@pytest.mark.parametrize("notation", ["M/D/1000", "M/M/1000"])
def test_the_number_in_system_is_poisson_when_nobody_waits(notation):
    result = ms.exact(ms.Queue.from_kendall(notation, arrival_rate=2, mean_service=1))
    assert result.in_system_probability(3) == pytest.approx(math.exp(-2) * 8 / 6)
    tails = result.in_system_tail([[0], [1]])
    assert tails == pytest.approx(1 - math.exp(-2) * np.array([[1], [3]]))


def test_the_number_in_system_of_one_exponential_server_is_geometric():
    result, n = ms.exact(ms.Queue(1, ms.Exponential(1.25), M)), np.array([0, 1, 2, 500])
    assert result.in_system_probability(n) == pytest.approx(0.2 * 0.8**n, rel=1e-11, abs=0)
    assert result.in_system_tail(n) == pytest.approx(0.8 ** (n + 1), rel=1e-11, abs=0)


@pytest.mark.parametrize(
    ("queue", "error", "message"),
    [
        (ms.Queue(1, M, D), ms.UnstableQueueError, "at least 2 servers"),
        (ms.Queue(2, M, ms.Pareto(1, 1.9)), ms.UnsupportedModelError, "finite variance; use sim"),
        (ms.Queue(2, D, ms.Gamma(1, 0.5)), ms.UnsupportedModelError, "D/E2/2: .* too regular"),
        (ms.Queue(2, M, H2, 3, M), ms.UnsupportedModelError, "exist for GI/D/N, GI/M/N, "),
        (ms.Queue(2, M, D, waiting_room=3), ms.UnsupportedModelError, "use simulation"),
        (
            ms.Queue(2, D.with_mean(0.4), D, waiting_room=0),
            ms.UnsupportedModelError,
            "use simulation",
        ),
        (ms.Queue(2, M, M, 3, patience=D), ms.UnsupportedModelError, "use simulation"),
        (ms.Queue(10**10, M, M), ms.UnsupportedModelError, "number of servers"),
        (ms.Queue(2, ms.Gamma(1, 1e9), D), ms.UnsupportedModelError, "arrival scv"),
        (ms.Queue(2, M, M, patience=M.with_mean(1e12)), ms.UnsupportedModelError, "patience"),
        ("M/M/2", ms.InputError, "expected a Queue"),
    ],
)
@pytest.mark.parametrize("function", [ms.exact, require_solvable])
def test_refusals_say_why(function, queue, error, message):
    with pytest.raises(error, match=message):
        function(queue)


@pytest.mark.parametrize(
    ("method", "argument"),
    [
        ("wait_tail", -1),
        ("service_level", math.nan),
        ("wait_quantile", 1),
        ("in_system_probability", 1.5),
        ("in_system_tail", [3, -1]),
        ("in_system_tail", "3"),
    ],
)
def test_bad_arguments_are_refused(method, argument):
    with pytest.raises(ms.InputError):
        getattr(ms.exact(ms.Queue(2, M, D)), method)(argument)


def test_a_distribution_in_disguise_is_recognised():
    disguised = ms.Queue(2, ms.Hyperexponential(1, 1), ms.Discrete([1, 5], [1, 0]))
    assert ms.exact(disguised).in_system_tail(2) == ms.exact(ms.Queue(2, M, D)).in_system_tail(2)


def test_importing_the_solver_loads_nothing_slow():
    slow = "{'numba', 'pandas', 'scipy.stats', 'scipy.optimize'}"
    code = f"import sys, manyserver.exact_methods.solve; print({slow} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
