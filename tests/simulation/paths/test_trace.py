import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from manyserver.model.errors import InputError
from manyserver.simulation.paths.trace import fcfs_waits

customers = st.lists(st.tuples(st.integers(0, 4), st.integers(0, 20)), min_size=1, max_size=60)


def test_a_trace_worked_on_paper():
    assert fcfs_waits([0, 0, 0, 1, 9], [2, 3, 1, 1, 1], 2).tolist() == [0, 0, 2, 2, 0]
    assert fcfs_waits([-5, -4], [3, 3], 1).tolist() == [0, 2]
    assert fcfs_waits([0, 0, 0], [4, 4, 4], 3, busy_until=[7, 1]).tolist() == [0, 1, 4]


def test_a_server_that_frees_on_arrival_causes_no_wait():
    assert not fcfs_waits(np.arange(100), np.full(100, 3), 3).any()


def test_no_customers_and_far_more_servers_than_customers():
    assert fcfs_waits([], [], 3).size == 0
    assert fcfs_waits([0, 0], [1, 1], 10**12).tolist() == [0, 0]


def test_nanosecond_waits_survive_large_times():
    assert fcfs_waits([2**52, 2**52 + 1], [2, 0], 1).tolist() == [0, 1]


@given(customers, st.integers(1, 7))
def test_waits_are_the_smallest_workload(rows, servers):
    workloads, expected = np.zeros(servers), []
    for interarrival, service in rows:
        workloads = np.sort(np.maximum(workloads - interarrival, 0))
        expected.append(workloads[0])
        workloads[0] += service
    interarrivals, services = np.array(rows).T
    assert fcfs_waits(np.cumsum(interarrivals), services, servers).tolist() == expected


@pytest.mark.parametrize(
    ("arrivals", "services", "busy", "message"),
    [
        ([1, 0], [1, 1], None, r"arrival_times\[1\] is earlier"),
        ([0, np.nan], [1, 1], None, r"arrival_times\[1\] is nan"),
        ([0, 1], [1, -1], None, r"service_times\[1\]"),
        ([0, 1], [1], None, "one service time for each"),
        (["soon"], [1], None, "list of numbers"),
        ([0], [1], [1, 2], "2 customers for 1 servers"),
    ],
)
def test_bad_traces_are_refused(arrivals, services, busy, message):
    with pytest.raises(InputError, match=message):
        fcfs_waits(arrivals, services, 1, busy_until=busy)
