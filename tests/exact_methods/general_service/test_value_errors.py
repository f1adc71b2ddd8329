"""Each value of the expansion lies within its own error, and warns if that is above 1 %."""

import threading
import warnings

import numpy as np
import pytest
from scipy import integrate, signal, stats
from threadpoolctl import threadpool_info, threadpool_limits

import manyserver as ms
from manyserver.exact_methods.general_service.chain_solution import converged_orders
from manyserver.model.quantities import measure

E4 = ms.Gamma(1, 0.25)


def poisson(servers, load, service, **more):
    return ms.Queue(servers, ms.Exponential(service.mean / load), service, **more)


def read(answer, name, at=None):
    """The value, its error, and whether reading it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ms.UnreliableResultWarning)
        value = measure(answer, at, name)
    return value, answer.error(name, at), bool(caught)


def one_server_tail(service, load, times, step=0.002, end=400):
    """The Pollaczek–Khinchine sum of a geometric number of equilibrium times, on a lattice."""
    grid = np.arange(0, end, step)
    masses = np.append(0, integrate.cumulative_trapezoid(service.survival(grid), grid))
    masses = np.diff(np.interp(np.append(0, grid + step / 2), grid, masses))
    kept = round(max(times) / step) + 2
    waits = signal.lfilter(
        [1 - load], np.eye(1, kept)[0] - load * masses[:kept], np.eye(1, kept)[0]
    )
    return np.interp(times, grid[:kept] + step / 2, 1 - np.cumsum(waits))


@pytest.mark.parametrize(("servers", "room"), [(50, 200), (100, 1000)])
def test_the_tail_in_a_full_room_does_not_cancel(servers, room):
    answer = ms.exact(poisson(servers, 1.05 * servers, E4, waiting_room=room))
    times = np.linspace(0, 1.3 * room / servers, 261)
    with warnings.catch_warnings(action="ignore", category=ms.UnreliableResultWarning):
        tails = answer.wait_tail(times)
    assert integrate.simpson(tails, x=times) == pytest.approx(answer.mean_wait, rel=1e-6)
    assert answer.error("wait_tail", room / servers) < 1e-6


def test_the_service_level_in_a_full_room_is_that_of_a_simulation():
    queue = poisson(50, 52.5, E4, waiting_room=200)
    simulated = ms.simulate(queue, seed=1, customers=10**7).service_level(4)
    assert ms.exact(queue).service_level(4) == pytest.approx(
        simulated.value, abs=4 * simulated.standard_error
    )
    assert simulated.value == pytest.approx(0.815, abs=0.01)


def test_staffing_with_a_large_room_is_not_fooled_by_overload():
    dists = ms.Exponential(1 / 200), ms.Lognormal(1, 0.3)
    assert ms.staff(*dists, service_level=(0.8, 2.5), waiting_room=500).servers == 197


@pytest.mark.parametrize(
    "service", [ms.Pareto(1, 4.5), ms.Pareto(1, 3.2), ms.Lognormal(1, 2), stats.lomax(4, scale=3)]
)
@pytest.mark.parametrize("load", [0.2, 0.5, 0.8])
def test_a_heavy_tail_lies_within_its_error_at_one_server(service, load):
    queue = ms.Queue(1, ms.Exponential(1 / load), service)
    answer, times = ms.exact(queue), [0.5, 1, 2, 5, 10, 20, 30]
    for time, truth in zip(times, one_server_tail(queue.service, load, times), strict=True):
        value, error, warned = read(answer, "wait_tail", time)
        assert abs(value - truth) <= error
        assert warned == (error > 0.01 * value)


def test_a_far_tail_and_quantile_of_pareto_service_warn():
    answer = ms.exact(poisson(1, 0.5, ms.Pareto(1, 4.5)))
    for name, at, truth in [("wait_tail", 20, 3.28e-6), ("wait_quantile", 1 - 1e-6, 27.5)]:
        value, error, warned = read(answer, name, at)
        assert warned
        assert abs(value - truth) <= error
    assert read(answer, "in_system_tail", 15)[2]
    assert not read(answer, "wait_quantile", 0.9)[2]


def test_nearly_constant_service_warns_of_its_tail_and_is_staffed_by_simulation():
    queue = poisson(5, 10, ms.Lognormal(1, 0.01), waiting_room=5)
    assert read(ms.exact(queue), "wait_tail", 1)[2]
    staffed = ms.staff(
        queue.interarrival, queue.service, service_level=(0.42, 1), waiting_room=5, servers=5
    )
    assert staffed.basis == "simulation"
    assert staffed.service_level == pytest.approx(0.5 * (1 - 0.140), abs=0.003)


@pytest.mark.parametrize("load", [0.001, 1, 5])
def test_means_in_light_traffic_lie_within_their_bound_of_the_highest_order(load):
    queue = poisson(10, load, ms.Pareto(1, 3.5))
    answer, orders = ms.exact(queue), converged_orders(queue, 0.0)
    while orders.solve_next():
        pass
    best = orders.solved[-1].waits
    assert [answer.delay_probability, answer.mean_wait] == pytest.approx(
        [best.delay, best.wait], rel=answer.error_bound, abs=0
    )


@pytest.mark.parametrize("service", [ms.Lognormal(1, 0.5), ms.Lognormal(1, 2), ms.Gamma(1, 0.4)])
@pytest.mark.parametrize(
    "more",
    [{}, {"waiting_room": 10}, {"patience": ms.Exponential(2)}],
    ids=["", "room", "patience"],
)
@pytest.mark.parametrize("servers", [5, 100])
def test_ordinary_values_do_not_warn(service, more, servers):
    answer = ms.exact(poisson(servers, servers - servers**0.5, service, **more))
    with warnings.catch_warnings(action="error"):
        answer.to_frame()
        times = answer.wait_quantile([0.5, 0.95, 0.99, 0.999])
        answer.wait_tail(times), answer.service_level(times)
        answer.in_system_probability(np.arange(servers - 5, servers + 6))


def test_an_array_warns_once_and_at_the_caller():
    answer = ms.exact(poisson(1, 0.5, ms.Pareto(1, 4.5)))
    with pytest.warns(ms.UnreliableResultWarning, match=r"wait_tail\(20\)") as caught:
        answer.wait_tail([0.1, 20, 30, 40])
    assert [warning.filename for warning in caught] == [__file__]


def test_an_error_does_not_depend_on_what_was_read_before():
    queue = poisson(100, 90, ms.Lognormal(1, 1.5))
    fresh, used = ms.exact(queue), ms.exact(queue)
    used.error("wait_tail", [5, 2])
    for name, at in [("wait_tail", 0.3), ("wait_quantile", 0.99), ("wait_tail", 2)]:
        assert read(fresh, name, at) == read(used, name, at)


def test_solving_in_two_threads_leaves_the_caller_s_blas_threads_alone():
    def solve(load):
        ms.exact(poisson(20, load, ms.Gamma(1, 0.5))).wait_tail(0.1)

    solve(15)  # loads every BLAS
    with threadpool_limits(2, "blas"):
        threads = [threading.Thread(target=solve, args=[load]) for load in (16, 17)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        assert {p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas"} == {2}
