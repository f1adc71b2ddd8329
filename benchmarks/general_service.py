"""``exact`` for general service, beside our simulator, and beside LINE and phph."""

import json
import math
import os
import subprocess
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from line_solver.api import qsys
from measure import Target, at_least, at_most, figure, timed
from page import argument_parser, publish, table

import manyserver as ms
from manyserver.limits.general_service.lattice.lattice_limit import lattice_limit

ACCURACY = 1e-3
MOST_SECONDS = {100: 0.2, 1000: 0.5, 10**4: 2, 10**6: 2, 10**9: 2}
SIMULATED_UP_TO = 1000
CUSTOMERS = 5 * 10**7
PEER_SECONDS = 1.0
"""A peer that takes longer than this is not tried on more servers."""
THREE_PHASES = ms.PhaseType([0.6, 0.4, 0], [[-4, 2, 0], [0, -2, 1], [0, 0, -0.5]]).with_mean(1)
PHPH_FOLDER = os.environ.get("PHPH_FOLDER", str(Path(sys.prefix) / "phph"))
"""Where ``make benchmark`` puts phph, with the older NumPy that it needs."""
PHPH_CALL = """
import json, sys, time, numpy as np, phph
servers, *dists = json.loads(sys.argv[1])
start = time.process_time()
wait = phph.model(*map(np.matrix, dists), servers).meanWaitingTime()
print(time.process_time() - start, float(wait))
"""


def queue_at(servers: int, service: ms.Distribution) -> ms.Queue:
    return ms.Queue(servers, ms.Exponential(1 / (servers - math.sqrt(servers))), service)


def ours(servers: int, dist: Callable[[float], ms.Distribution]) -> tuple[float, ms.Performance]:
    """The fastest of three calls, whose distributions differ slightly so that no fit is reused."""
    queues = [queue_at(servers, dist(1 + 1e-12 * (servers % 97 + 100 * call))) for call in range(3)]
    return min((timed(partial(ms.exact, queue)) for queue in queues), key=lambda run: run[0])


def seconds_to_simulate(queue: ms.Queue) -> float:
    """To a half-width of ``ACCURACY``, from a shorter run, by the square-root law."""
    ms.simulate(queue, seed=1, customers=10**7)  # compiles
    seconds, run = timed(partial(ms.simulate, queue, seed=1, customers=CUSTOMERS))
    widest = max(part.half_width / part.value for part in (run.delay_probability, run.mean_wait))
    return seconds * (widest / ACCURACY) ** 2


def lognormal() -> tuple[str, list[Target]]:
    rows, targets = [], []
    for servers, most in MOST_SECONDS.items():
        seconds, answer = ours(servers, lambda shift: ms.Lognormal(1, 1.5 * shift))
        if answer.error_bound > ACCURACY:
            raise SystemExit(f"{answer.queue.notation} is only within {answer.error_bound:g}")
        name, beside = f"M/LN/{servers:,}", ["not run", ""]
        targets.append(at_most(f"`exact`, {name} to 0.1 %: CPU seconds", most, seconds))
        if servers <= SIMULATED_UP_TO:
            simulation = seconds_to_simulate(answer.queue)
            beside = [figure(simulation), figure(simulation / seconds)]
            targets.append(at_least(f"{name}: sooner than simulation", 100, simulation / seconds))
        rows.append([name, figure(seconds), f"{answer.error_bound:g}", *beside])
    header = ["queue", "`exact`, CPU s", "`error_bound`", "simulation, CPU s", "times sooner"]
    return table(header, rows), targets


def limits() -> tuple[str, list[Target]]:
    """The limit of M/LN/N by the diffusion and by the lattice recursion, and ``exact`` beside."""

    def least(method: Callable[[ms.Queue], Any], sizes: list[int], shift: int) -> tuple[float, Any]:
        def call(dist: ms.Distribution) -> Any:
            return [method(queue_at(servers, dist)) for servers in sizes][-1]

        dists = [ms.Lognormal(1, 1.5 + 1e-12 * (10 * shift + run)) for run in range(1, 4)]
        return min((timed(partial(call, dist)) for dist in dists), key=lambda run: run[0])

    sizes = [10**power for power in range(2, 9)]
    calls = {
        "`limit`, one size": (ms.limit, [1000]),
        f"`limit`, {len(sizes)} sizes at one β": (ms.limit, sizes),
        "lattice recursion, one size": (lattice_limit, [1000]),
        "`exact`, one size": (ms.exact, [1000]),
    }
    runs = [least(*call, shift) for shift, call in enumerate(calls.values(), 100)]
    rows = [
        [name, figure(seconds), f"{100 * answer.error('mean_wait') / answer.mean_wait:.2g} %"]
        for name, (seconds, answer) in zip(calls, runs, strict=True)
    ]
    if runs[0][1].relative_error > ACCURACY:
        raise SystemExit(f"the limit is only within {runs[0][1].relative_error:g}")
    targets = [
        at_most("`limit`, M/LN/N to 0.1 %: CPU seconds", 0.1, runs[0][0]),
        at_most("`limit`, seven sizes over one", 1.25, runs[1][0] / runs[0][0]),
    ]
    return table(["method", "CPU s", "stated error of the mean wait"], rows), targets


def with_line(queue: ms.Queue) -> tuple[float, float]:
    """The CPU seconds, and the mean wait."""
    rate, (start, rates) = queue.arrival_rate, queue.service.phases
    with warnings.catch_warnings(action="ignore"):
        call = partial(qsys.qsys_mapphc, [[-rate]], [[rate]], start, rates, queue.servers)
        seconds, answer = timed(call)
    return seconds, answer.meanWaitingTime


def with_phph(queue: ms.Queue) -> tuple[float, float]:
    service = [part.tolist() for part in queue.service.phases]
    model = json.dumps([queue.servers, [1.0], [[-queue.arrival_rate]], *service])
    command = [sys.executable, "-W", "ignore", "-c", PHPH_CALL, model]
    output = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": PHPH_FOLDER})
    seconds, wait = map(float, output.split())
    return seconds, wait


def phase_type() -> str:
    rows, peers = [], {with_line: 0.0, with_phph: 0.0}
    for servers in (3, 5, 8, 12, 100, 1000):
        seconds, answer = ours(servers, THREE_PHASES.with_mean)
        rows.append([f"{servers:,}", figure(1e3 * seconds), f"{answer.error_bound:g}"])
        for peer, last in peers.items():
            cells = ["not run", ""]
            if last <= PEER_SECONDS and servers < 100:
                try:
                    peers[peer], wait = peer(answer.queue)
                    cells = [figure(1e3 * peers[peer]), f"{abs(wait / answer.mean_wait - 1):.0e}"]
                except ValueError:
                    cells = ["raises an error", ""]
            rows[-1] += cells
    header = ["N", "`exact`, CPU ms", "`error_bound`", "LINE, CPU ms", "its wait differs by"]
    return table([*header, "phph, CPU ms", "its wait differs by"], rows)


def general_service() -> tuple[str, list[Target]]:
    ms.exact(queue_at(10, ms.Lognormal(1, 1)))  # loads SciPy
    text, targets = lognormal()
    of_limits, more = limits()
    return f"{text}\n\n{phase_type()}\n\n{of_limits}", targets + more


if __name__ == "__main__":
    text, targets = general_service()
    publish("general_service", text, argument_parser(__doc__).parse_args().update_docs)
    print(table(["ratio", "target", "measured", ""], targets))
