"""Measure how often the 95 % intervals of simulate cover the exact value. Takes 12 CPU-minutes.

(The file is not called coverage.py because numba imports a package of that name.)
"""

import math
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
from page import argument_parser, publish, table
from scipy import stats

import manyserver as ms
from manyserver.model.seeds import derive_seed
from manyserver.simulation.one_server import simulate_one_server
from manyserver.simulation.scales import time_scales

BAND = (0.92, 0.98)
QUANTITIES = ("P(W > 0)", "E W", "tail", "quantile", "in system", "lost")
BURSTY_SCV = 4
# The quantile, and the tail at it, leave this share of the delayed customers above.
TAIL_SHARE = 0.2
# Runs are long at large N and small β. Where they are short there is time for more seeds.
SEEDS, MORE_SEEDS, SHORT_RUN = 400, 1000, 3 * 10**5


@dataclass(frozen=True)
class Case:
    notation: str
    beta: float
    length: float = 1
    """In multiples of the shortest run that gives no warning."""
    precision: float | None = None
    one_server: bool = False

    @property
    def queue(self) -> ms.Queue:
        servers = int(self.notation.removesuffix("+M").split("/")[2])
        return ms.Queue.from_kendall(
            self.notation,
            arrival_rate=servers - self.beta * math.sqrt(servers),
            mean_service=1,
            arrival_scv=BURSTY_SCV if self.notation.startswith("H2") else None,
            mean_patience=1 if self.notation.endswith("+M") else None,
        )


def cases() -> list[Case]:
    grid = [(1, 0.25), (1, 0.75), (10, 0.25), (10, 2), (100, 0.25), (100, 1), (100, 2), (1000, 2)]
    shortest = [Case(f"M/{law}/{servers}", beta) for law in "DM" for servers, beta in grid]
    shortest += [Case("M/D/10000", beta) for beta in (0.25, 1, 2)] + [Case("M/M/10000", 1)]
    shortest += [Case(f"H2/{law}/{servers}", 1) for law in "DM" for servers in (10, 1000)]
    shortest += [Case("M/M/100/100", 1), Case("M/M/100/120", 0.25), Case("M/M/100+M", 0.25)]
    long = [Case("M/D/1", 0.25), Case("M/M/10", 1), Case("M/D/100", 1), Case("H2/D/10", 1)]
    short = [Case("M/M/1", 0.25), Case("M/D/100", 2), Case("H2/M/100", 1), Case("M/D/10000", 1)]
    return [
        *shortest,
        *(replace(case, length=20) for case in long),
        Case("M/D/100", 1, precision=0.05),
        Case("M/M/10", 1, precision=0.1),
        Case("M/D/10000", 0.25, precision=0.05, one_server=True),
        *(replace(case, length=0.02) for case in short),
    ]


def readers(queue: ms.Queue) -> dict[str, Callable]:
    read: dict[str, Callable] = {"in system": lambda result: result.mean_in_system}
    if queue.waiting_room != 0:
        exact = ms.exact(queue)
        p = 1 - TAIL_SHARE * exact.delay_probability
        t = exact.wait_quantile(p)
        read["P(W > 0)"] = lambda result: result.delay_probability
        read["E W"] = lambda result: result.mean_wait
        read["tail"] = lambda result: result.wait_tail(t)
        read["quantile"] = lambda result: result.wait_quantile(p)
    if queue.waiting_room is not None:
        read["lost"] = lambda result: result.blocking_probability
    if queue.patience is not None:
        read["lost"] = lambda result: result.abandonment_probability
    return read


def measure(case: Case) -> tuple[list[str], int, list[float]]:
    """A row of the table, the number of runs with no warning, and the coverages among those."""
    warnings.simplefilter("ignore", ms.UnreliableResultWarning)
    queue, scales = case.queue, time_scales(case.queue)
    customers = math.ceil(case.length * scales.customers_to_trust(scales.congestion))
    length = {"precision": case.precision} if case.precision else {"customers": customers}
    method = simulate_one_server if case.one_server else ms.simulate
    seeds = MORE_SEEDS if customers < SHORT_RUN and case.length == 1 else SEEDS
    read = readers(queue)
    truth = {name: reader(ms.exact(queue)) for name, reader in read.items()}
    covered, warned = np.zeros((seeds, len(read)), bool), np.zeros(seeds, bool)
    for run in range(seeds):
        seed = derive_seed(run, case.notation, case.beta, case.length)
        result = method(queue, seed=seed, **length)
        estimates = {name: reader(result) for name, reader in read.items()}
        covered[run] = [e.low <= truth[name] <= e.high for name, e in estimates.items()]
        warned[run] = bool(result.notes)
    trusted = not warned.all()
    shares = dict(zip(read, covered[~warned if trusted else warned].mean(axis=0), strict=True))
    cells = []
    for name in QUANTITIES:
        cell = f"{100 * shares[name]:.1f}" if name in shares else ""
        if cell and not trusted:
            cell = f"({cell})"
        elif cell and not BAND[0] <= shares[name] <= BAND[1]:
            cell = f"**{cell}**"
        cells.append(cell)
    run_length = f"to {100 * case.precision:g} %" if case.precision else f"{customers:,}"
    label = case.notation + (", one server" if case.one_server else "")
    row = [label, f"{case.beta:g}", run_length, str(seeds), str(warned.sum()), *cells]
    return row, int((~warned).sum()), list(shares.values()) if trusted else []


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--jobs", type=int, help="processes (default: one for each core)")
    arguments = parser.parse_args()
    with ProcessPoolExecutor(arguments.jobs) as pool:
        rows, runs, coverages = zip(*pool.map(measure, cases()), strict=True)
    shares, sizes = np.concatenate(coverages), np.repeat(runs, [len(c) for c in coverages])
    outside = np.count_nonzero((shares < BAND[0]) | (shares > BAND[1]))
    perfect = stats.binom(sizes, 0.95)
    by_chance = np.sum(perfect.cdf(np.ceil(BAND[0] * sizes) - 1) + perfect.sf(BAND[1] * sizes))
    summary = (
        f"In runs with no warning, the {shares.size} coverages average {100 * shares.mean():.1f} % "
        f"and range from {100 * shares.min():.1f} to {100 * shares.max():.1f} %.\n"
        f"Outside the target of 92 to 98 %: {outside}. Perfect intervals would leave "
        f"{by_chance:.1f} outside by chance, on average."
    )
    header = ["queue", "β", "customers", "seeds", "warned", *QUANTITIES]
    publish("coverage", f"{summary}\n\n{table(header, rows)}", arguments.update_docs)


if __name__ == "__main__":
    main()
