"""Tests the brute-force computations that the studies compare with the library."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from manyserver import Discrete, UnsupportedModelError, tree_supremum
from manyserver.simulation.paths.trace import fcfs_waits
from manyserver.studies.jmm2004.simulate import cyclic_waits
from manyserver.studies.mm2008.printed import sorting_waits
from manyserver.studies.mm2008.subtrees import best_subtree, weighted_tree

ONE_OR_TWO = Discrete([1, 2], [0.25, 0.75])


def test_a_node_of_negative_weight_is_kept_if_its_descendants_outweigh_it():
    def weight(times):
        return np.interp(times, [0, 1, 2, 3], [8, -4, -1, 2])

    root = weighted_tree(ONE_OR_TWO, weight, 3, start=2)
    assert {node.choices: node.weight for node in root} == {
        (): 2,
        (1,): -0.25,
        (1, 1): -0.25,
        (1, 2): 1.5,
        (2,): -3,
    }
    assert root.subtrees == 11
    best = best_subtree(root)
    assert (best.nodes, best.weight) == ({(), (1,), (1, 2)}, 3.25)
    assert tree_supremum(ONE_OR_TWO, weight, 3, start=2) == 3.25


@given(st.integers(0, 10**6), st.integers(1, 3))
def test_enumeration_equals_the_recursion(seed, count):
    rng = np.random.default_rng(seed)
    service = Discrete(1 + 2 * np.sort(rng.random(count)), rng.dirichlet(np.ones(count)))
    knots, times = rng.normal(0.1, 1, 60), rng.uniform(2, 5.2, 3)

    def weight(at):
        return np.interp(at, np.linspace(0, 6, 60), knots)

    for time, supremum in zip(times, tree_supremum(service, weight, times, 3), strict=True):
        root = weighted_tree(service, weight, time, 3)
        best = best_subtree(root)
        assert best.weight == pytest.approx(supremum, abs=1e-12)
        assert sum(n.weight for n in root if n.choices in best.nodes) == pytest.approx(best.weight)
        assert all(choices[:-1] in best.nodes for choices in best.nodes)


def test_a_tree_too_large_to_enumerate_is_refused():
    with pytest.raises(UnsupportedModelError, match="too large to build"):
        weighted_tree(ONE_OR_TWO, np.ones_like, 1000, start=2)
    with pytest.raises(UnsupportedModelError, match="too many to list"):
        best_subtree(weighted_tree(ONE_OR_TWO, np.ones_like, 9, start=2))


@given(st.integers(0, 10**6), st.integers(1, 6))
def test_sorting_gives_the_simulators_waits_also_with_ties_and_zeros(seed, servers):
    rng = np.random.default_rng(seed)
    arrivals, services = np.cumsum(rng.integers(0, 3, 60)), rng.integers(0, 2 * servers + 1, 60)
    busy = rng.integers(0, 9, rng.integers(0, servers + 1))
    expected = fcfs_waits(arrivals, services, servers, busy_until=busy)
    assert np.array_equal(sorting_waits(arrivals, services, servers, busy), expected)


def test_sorting_allows_a_queue_at_the_start():
    waits = sorting_waits(np.array([1, 2]), np.array([5, 5]), 2, np.array([3, 4, 7]))
    assert waits.tolist() == [3, 5]


@given(st.lists(st.integers(0, 4), min_size=1, max_size=60), st.integers(1, 7), st.integers(0, 20))
def test_cyclic_assignment_is_fcfs_for_constant_service(interarrivals, servers, service):
    arrivals, services = np.cumsum(interarrivals), np.full(len(interarrivals), service)
    expected = fcfs_waits(arrivals, services, servers)
    assert np.array_equal(cyclic_waits(arrivals, services, servers), expected)
