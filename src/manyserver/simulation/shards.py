"""Splits one long simulation into independent shards, which may run anywhere and in any order."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from manyserver.model.errors import InputError
from manyserver.model.queue import Queue
from manyserver.model.seeds import derive_seed
from manyserver.model.validate import whole
from manyserver.simulation.engine.batches import Batches
from manyserver.simulation.estimation.diagnostics import warn_of_notes
from manyserver.simulation.estimation.estimates import SimulatedPerformance
from manyserver.simulation.run import full_simulation
from manyserver.simulation.run_length import stopping
from manyserver.simulation.run_length.bounds import BATCHES
from manyserver.simulation.run_length.progress import Monitor


def simulate_shard(
    queue: Queue, *, seed: int, customers: int, shard: int, shards: int, threads: int = 1
) -> dict[str, NDArray[Any]]:
    """Run shard number ``shard`` (from 0) of ``shards``, and return arrays for ``np.savez``.

    ``customers`` is the total over all shards. Each shard has its own random numbers and its own
    warm-up, so the merged numbers depend on ``shards``, but on nothing outside the arguments.
    """
    method = full_simulation(queue)
    seed, customers = whole("seed", seed, 0), stopping.checked_customers(customers)
    shard, shards = whole("shard", shard, 0), whole("shards", shards)
    if shard >= shards:
        raise InputError(f"shard counts from 0, so it must be below {shards}, not {shard}")
    if customers < shards * BATCHES:
        raise InputError(
            f"{shards} shards need at least {shards * BATCHES} customers; use fewer shards"
        )
    share = (customers + shard) // shards
    # A single shard gives the same result as an ordinary run.
    own_seed = seed if shards == 1 else derive_seed(seed, "shard", shard)
    threads, monitor = whole("threads", threads), Monitor()
    method = method.settled(customers, monitor)
    run = stopping.Run(method, own_seed, share, threads, monitor, whole_run=customers)
    batches = run.observe(stopping.split(share, BATCHES), last=True)
    # Merge batches by the largest power of two that leaves the whole run at least 32 of them.
    batches = batches.joined(min(BATCHES, 2 ** (shards.bit_length() - 1)))
    return batches.to_arrays() | {
        "shard": np.array([shard, shards]),
        "run": np.array([_fingerprint(queue), derive_seed(seed, customers, shards)]),
    }


def merge_shards(queue: Queue, parts: Iterable[Mapping[str, NDArray[Any]]]) -> SimulatedPerformance:
    """Merge the shards of a run into its result. Each must be given once, in any order."""
    method = full_simulation(queue)
    ordered = sorted(parts, key=lambda part: int(part["shard"][0]))
    if not ordered:
        raise InputError("there are no shards to merge")
    runs = {tuple(part["run"].tolist()) for part in ordered}
    if len(runs) > 1 or runs.pop()[0] != _fingerprint(queue):
        raise InputError("these shards are not all from one run of this queue; simulate them again")
    found, shards = [int(part["shard"][0]) for part in ordered], int(ordered[0]["shard"][1])
    if found != list(range(shards)):
        raise InputError(f"give each of the shards 0 to {shards - 1} once, not {found}")
    batches = Batches.stacked([Batches.from_arrays(part) for part in ordered])
    method = method.settled(int(batches["arrivals"].sum()), Monitor())
    result = stopping.final_result(method, batches)
    warn_of_notes(queue.notation, result.notes)
    return result


def _fingerprint(queue: Queue) -> int:
    """A hash of the queue that ignores rounding errors, which may differ between machines."""
    dists = (queue.interarrival, queue.service, queue.patience)
    moments = [f"{dist.mean:.9g} {dist.scv:.9g}" for dist in dists if dist]
    return derive_seed(0, queue.notation, *moments)
