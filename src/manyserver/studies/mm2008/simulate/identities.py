"""Simulates the pathwise identities (Lemma 2.1, the tree) and the infinite-server covariance."""

import itertools

import numpy as np
import pandas as pd

from manyserver.limits.general_service.tree import longest, positive_atoms, tree_supremum
from manyserver.limits.general_service.virtual_wait import tree_weight
from manyserver.model.distributions import Deterministic
from manyserver.model.loads import loaded_queue, qed_queue
from manyserver.model.seeds import derive_seed
from manyserver.model.validate import Floats
from manyserver.simulation.paths.occupancy import renewal_times
from manyserver.simulation.paths.transient import QueuePath, simulate_path
from manyserver.studies.framework.steps import Tables
from manyserver.studies.mm2008.cases import class_pairs, mean_columns
from manyserver.studies.mm2008.printed import sorting_waits
from manyserver.studies.mm2008.settings import Covariance, Sorting, Tree
from manyserver.studies.mm2008.subtrees import best_subtree, weighted_tree

_DIGITS = 9  # differences below this are rounding, which varies between machines


def simulate_identities(sorting: Sorting, tree: Tree, covariance: Covariance, seed: int) -> Tables:
    traces = [_sorting_checks(sorting, servers, seed) for servers in sorting.servers]
    trees, nodes = _trees(tree, seed)
    return {
        "sorting": pd.DataFrame(traces),
        "covariance_simulated": _covariances(covariance, seed),
        "trees": trees,
        "tree_nodes": nodes,
        "tree_paths": _constant_service_trees(tree, seed),
    }


def _max_abs(differences: Floats) -> float:
    return round(float(np.max(np.abs(differences))), _DIGITS)


def _sorting_checks(sorting: Sorting, servers: int, seed: int) -> dict[str, float]:
    """Compare one simulated path with Lemmas 2.1 and 2.2, and with the jump stated in §2.1."""
    queue = loaded_queue(servers, sorting.utilization * servers, sorting.service.build(mean=1.0))
    horizon = sorting.customers / queue.arrival_rate
    path = simulate_path(queue, horizon, seed=derive_seed(seed, servers), start="gradual")
    arrivals, services = path.arrival_times, path.service_times
    waits = sorting_waits(arrivals, services, servers, path.busy_until)
    departures = arrivals + path.waits + services
    after = path.virtual_wait(arrivals)
    everyone = np.concatenate([np.zeros(servers), path.busy_until, departures])
    present = everyone.size - arrivals.size + np.arange(1, arrivals.size + 1)
    nth_largest = np.array([np.partition(everyone[:n], -servers)[-servers] for n in present])
    shortfall = (path.waits + services - after).round(_DIGITS)
    overtaking = sum(int(np.sum(np.diff(departures[services == s]) < 0)) for s in set(services))
    return {
        "servers": servers,
        "customers": arrivals.size,
        "delayed": int(np.count_nonzero(path.waits)),
        "wait_difference": _max_abs(waits - path.waits),
        "virtual_wait_difference": _max_abs(np.maximum(nth_largest - arrivals, 0) - after),
        "out_of_order": int(np.sum(np.diff(departures) < 0)),
        "out_of_order_in_class": overtaking,
        "full_jump_share": float(np.mean(shortfall == 0)),
        "overshooting_jumps": int(np.sum(shortfall < 0)),
    }


def _trees(tree: Tree, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Find each path's best subtree by enumeration and by recursion, and list one path's nodes."""
    service, last = tree.service.build(), max(tree.times)
    start = longest(service) + tree.delta
    queue = qed_queue(tree.servers, tree.beta, service)
    rows, plotted = [], []
    for replication in range(tree.replications):
        path = simulate_path(queue, last, seed=derive_seed(seed, replication), start="gradual")
        weight = tree_weight(tree.beta, path.scaled_infinite_server, path.scaled_wait, start)
        root = weighted_tree(service, weight, last, start)
        best = best_subtree(root)
        rows.append(
            {
                "replication": replication,
                "nodes": len(list(root)),
                "subtrees": root.subtrees,
                "best_nodes": len(best.nodes),
                "enumerated": best.weight,
                "recursion": float(tree_supremum(service, weight, last, start)),
            }
        )
        plotted.append((weight, best))
    table = pd.DataFrame(rows)
    # The most informative path to plot is the one whose best subtree is about half of the tree.
    weight, best = plotted[int((table["best_nodes"] - table["nodes"] / 2).abs().argmin())]
    nodes = [
        {
            "root_time": time,
            "node": "-".join(["root", *map(str, node.choices)]),
            "time": node.time,
            "weight": node.weight,
            "in_best": time == last and node.choices in best.nodes,
        }
        for time in sorted(tree.times)
        for node in weighted_tree(service, weight, time, start)
    ]
    return table, pd.DataFrame(nodes)


def _constant_service_trees(tree: Tree, seed: int) -> pd.DataFrame:
    """Count the tree's nodes, and compare its supremum with the formula of Corollary 3.2."""
    service, start, rows = Deterministic(1.0), 1.25, []
    queue = qed_queue(tree.servers, tree.beta, service)
    for depth in range(8):
        time = 0.75 + depth
        path = simulate_path(queue, time, seed=derive_seed(seed, "path", depth), start="gradual")
        weight = tree_weight(tree.beta, path.scaled_infinite_server, path.scaled_wait, start)
        supremum = float(tree_supremum(service, weight, time, start))
        nodes = len(list(weighted_tree(service, weight, time, start)))
        rows.append((depth, nodes, supremum, _corollary3_2(path, time, depth, tree.beta)))
    return pd.DataFrame(rows, columns=["depth", "nodes", "recursion", "formula"])


def _corollary3_2(path: QueuePath, time: float, depth: int, beta: float) -> float:
    """Maximize Z(t) − Z(t − n) − nβ over n, adding Y(t − n) at the last n. Service takes 1."""
    n = np.arange(depth + 1)
    queue, earlier = path.queue, time - n
    centred = (path.arrivals(earlier) - queue.arrival_rate * earlier) / np.sqrt(queue.servers)
    sums = centred[0] - centred - n * beta
    sums[-1] += path.scaled_wait(time - depth)
    return float(sums.max())


def _covariances(covariance: Covariance, seed: int) -> pd.DataFrame:
    """Estimate the covariances of the scaled infinite-server queue, by class and in total."""
    service = covariance.service.build()
    values = positive_atoms(service)[0]
    times = np.add.outer(covariance.times, [0.0, *covariance.lags])
    origins = service.mean / 2 * np.arange(covariance.origins)[:, None, None]
    rows = []
    for dist in covariance.arrivals:
        rng = np.random.default_rng(derive_seed(seed, dist.label))
        interarrival = dist.build(mean=service.mean / covariance.load)
        present = np.zeros((covariance.replications, 1 + values.size, origins.size, *times.shape))
        for counts in present:
            arrivals = renewal_times(interarrival, origins.max() + times.max(), rng)
            services = service.sample(rng, arrivals.size)
            for i, value in enumerate(values, start=1):
                arrived_by = arrivals[services == value].searchsorted
                earliest = np.maximum(times - value, 0)
                counts[i] = arrived_by(origins + times) - arrived_by(origins + earliest)
        present[:, 0] = present.sum(axis=1)
        scaled = (present - present.mean(axis=0)) / np.sqrt(covariance.load)
        for (i, j), (row, time), (column, lag) in itertools.product(
            class_pairs(service), enumerate(covariance.times), enumerate(covariance.lags, start=1)
        ):
            labels = {"arrivals": dist.label, "first": i, "second": j, "time": time, "lag": lag}
            products = scaled[:, i, :, row, 0] * scaled[:, j, :, row, column]
            rows.append(labels | mean_columns(products.mean(axis=1)))
    return pd.DataFrame(rows)
