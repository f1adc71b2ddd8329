"""Simulates paths of the virtual wait, and compares each with the limit for the same customers."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from manyserver.limits.general_service import virtual_wait
from manyserver.limits.general_service.tree import longest, tree_supremum
from manyserver.limits.general_service.virtual_wait import wait_after
from manyserver.model.distributions import Deterministic, Distribution
from manyserver.model.loads import qed_queue
from manyserver.model.seeds import derive_seed
from manyserver.model.validate import Floats
from manyserver.simulation.paths.transient import QueuePath, Start, simulate_path
from manyserver.studies.framework.steps import Tables
from manyserver.studies.mm2008.cases import mean_columns
from manyserver.studies.mm2008.printed import printed_sawtooth
from manyserver.studies.mm2008.settings import Paths, Settling, Starts, Theorem

_STARTS: tuple[Start, ...] = ("empty", "gradual", "overloaded")


def _simulated_paths(
    grid: Paths, service: Distribution, servers: int, horizon: float, start: Start, seed: int
) -> Iterator[QueuePath]:
    """Yield independent paths of the queue. Smaller queues get up to four times as many."""
    queue = qed_queue(servers, grid.beta, service, grid.arrivals.build())
    for replication in range(grid.replications * min(max(grid.servers) // servers, 4)):
        run_seed = derive_seed(seed, servers, replication)
        yield simulate_path(queue, horizon, seed=run_seed, start=start)


def _midpoints(start: float, length: float, points: int) -> Floats:
    return start + length * (np.arange(points) + 0.5) / points


def _median_path(candidates: list[tuple[Floats, Floats]], times: Floats) -> pd.DataFrame:
    """Tabulate the pair of a path and its limit whose limit has the median time average."""
    wait, limit = sorted(candidates, key=lambda pair: pair[1].mean())[len(candidates) // 2]
    # Six decimals are more than a figure needs, and keep the table small.
    return pd.DataFrame({"time": times, "wait": wait, "limit": limit}).round(6)


def _relative_excess(pairs: list[tuple[Floats, Floats]]) -> dict[str, float]:
    """Estimate the limit's time average, and the wait's relative excess over that average.

    Unlike the distance between the paths, this is signed, so short-lived fluctuations cancel.
    """
    waits, limits = np.mean(pairs, axis=2).T
    scale = limits.mean() or 1.0
    excess = (waits - limits).mean() / scale
    # The delta method. A wrong formula errs most on the highest paths, and without the last term
    # that variation would widen the confidence interval and hide the error.
    linearized = (waits - limits - excess * (limits - limits.mean())) / scale
    return {"limit": limits.mean()} | mean_columns(linearized)


def simulate_theorem(theorem: Theorem, seed: int) -> Tables:
    """Measure the distance between the scaled wait and the tree supremum of Theorem 3.1."""
    rows, excesses, plotted = [], [], []
    for dist, servers in product(theorem.services, theorem.servers):
        service = dist.build()
        start, length = longest(service) + theorem.delta * service.mean, theorem.duration
        times = _midpoints(start, length * service.mean, theorem.points)
        run_seed, pairs = derive_seed(seed, dist.label), []
        for path in _simulated_paths(theorem, service, servers, times[-1], "gradual", run_seed):
            noise, wait = path.scaled_infinite_server, path.scaled_wait
            limit = wait_after(service, theorem.beta, noise, times, initial_wait=wait, start=start)
            pairs.append((wait(times), limit))
        distances = [np.abs(wait - limit).mean() for wait, limit in pairs]
        rows.append({"service": dist.label, "servers": servers} | mean_columns(distances))
        excesses.append({"service": dist.label, "servers": servers} | _relative_excess(pairs))
        if dist == theorem.services[0] and servers in _shown_sizes(theorem):
            plotted.append(_median_path(pairs, times).assign(servers=servers))
    return {
        "theorem": pd.DataFrame(rows),
        "theorem_gaps": pd.DataFrame(excesses),
        "path": pd.concat(plotted, ignore_index=True),
    }


def _shown_sizes(grid: Paths) -> set[int]:
    """Return the sizes whose paths are plotted: the middle one and the largest."""
    return {grid.servers[(len(grid.servers) - 1) // 2], grid.servers[-1]}


def simulate_starts(starts: Starts, settling: Settling, seed: int) -> Tables:
    """Measure the distance between the wait and its limit for the initial states of §3.5."""
    s = starts.service_time
    times = _midpoints(0.0, starts.duration * s, starts.points)
    printed = printed_sawtooth(s, times)
    rows, excesses, plotted = [], [], []
    for start, servers in product(_STARTS, starts.servers):
        pairs, jumps = [], []
        for path in _simulated_paths(starts, Deterministic(s), servers, times[-1], start, seed):
            pairs.append(_wait_and_limit(path, start, starts.beta, times))
            if start == "empty":
                jumps.append(_first_jump_error(path, starts.beta))
        distances = {"path": [np.abs(wait - limit).mean() for wait, limit in pairs]}
        if start == "empty":
            distances["first jump"] = jumps
        if start == "overloaded":
            distances["printed path"] = [np.abs(wait - printed).mean() for wait, _ in pairs]
        rows += [
            {"start": start, "compared": name, "servers": servers} | mean_columns(values)
            for name, values in distances.items()
        ]
        excesses.append({"start": start, "servers": servers} | _relative_excess(pairs))
        if servers == starts.servers[-1]:
            as_printed = printed.round(6) if start == "overloaded" else None
            plotted.append(_median_path(pairs, times).assign(start=start, printed=as_printed))
    return {
        "starts": pd.DataFrame(rows),
        "start_gaps": pd.DataFrame(excesses),
        "start_paths": pd.concat(plotted, ignore_index=True).astype({"printed": float}),
        "first_jump": _first_jump(starts, seed),
        "settling": _delay_from_empty(settling, seed),
    }


def _wait_and_limit(
    path: QueuePath, start: Start, beta: float, times: Floats
) -> tuple[Floats, Floats]:
    """Return the wait and its limit from §3.5. Both are scaled, unless the start is overloaded."""
    service = path.queue.service
    if start == "overloaded":
        return path.virtual_wait(times), virtual_wait.wait_from_overloaded(service.mean, times)
    limit = virtual_wait.wait_from_empty if start == "empty" else virtual_wait.wait_from_gradual
    return path.scaled_wait(times), limit(service, beta, path.scaled_infinite_server, times)


def _first_jump_error(path: QueuePath, beta: float) -> float:
    """Return the distance of V̂ at the N-th arrival from (X̂(s) − β)⁺, its limit by Remark 3.5."""
    nth_arrival = path.arrival_times[path.queue.servers - 1 : path.queue.servers]
    limit = max(float(path.scaled_infinite_server(path.queue.service.mean)) - beta, 0.0)
    return abs(float(path.scaled_wait(nth_arrival).sum()) - limit)


def _first_jump(starts: Starts, seed: int) -> pd.DataFrame:
    """Tabulate V around the N-th arrival for Figure 4, on the path with the largest jump."""
    servers, s = min(_shown_sizes(starts)), starts.service_time
    paths = _simulated_paths(starts, Deterministic(s), servers, 2 * s, "empty", seed)
    path = max(paths, key=lambda path: path.virtual_wait(path.arrival_times[:servers]).sum())
    width = math.ceil(math.sqrt(servers)) + 1
    shown = np.arange(path.arrival_times.size)[max(servers - width // 2, 0) : servers + 2 * width]
    return pd.DataFrame(
        {
            "servers": servers,
            "customer": shown + 1,
            "time": path.arrival_times[shown],
            "before": path.waits[shown],
            "after": path.virtual_wait(path.arrival_times[shown]),
        }
    )


def _delay_from_empty(settling: Settling, seed: int) -> pd.DataFrame:
    """Estimate P(V > 0) halfway through each service time after an empty start."""
    service, periods = Deterministic(1.0), np.arange(1, settling.periods + 1)
    queue = qed_queue(settling.servers, settling.beta, service)
    seeds = (derive_seed(seed, "settling", run) for run in range(settling.replications))
    paths = (simulate_path(queue, periods[-1] + 1, seed=run_seed) for run_seed in seeds)
    simulated = np.array([path.virtual_wait(periods + 0.5) for path in paths])
    # Values of X̂ one service time apart are independent, and the supremum only links such times.
    # So each offset within a service time can carry a replication of its own.
    count = settling.limit_replications
    noise = np.random.default_rng(derive_seed(seed, "limit")).standard_normal((periods.size, count))

    def weight(times: Floats) -> Floats:
        index = ((times - 1) * count).astype(int)
        return np.where(times >= 1, noise.ravel()[np.maximum(index, 0)] - settling.beta, 0.0)

    rows = []
    for period, waits in zip(periods, simulated.T, strict=True):
        limit = tree_supremum(service, weight, _midpoints(float(period), 1.0, count), 1.0)
        for method, values in ("queue", waits), ("limit", limit):
            labels = {"method": method, "beta": settling.beta, "servers": settling.servers}
            rows.append(labels | {"time": period + 0.5} | mean_columns(values > 0))
    return pd.DataFrame(rows)
