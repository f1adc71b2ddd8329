"""Measure how often the 95 % intervals of simulate cover the true value. Takes 30 CPU-minutes.

(The file is not called coverage.py because numba imports a package of that name.)
"""

import math
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from page import argument_parser, publish, rows_of, table
from scipy import stats

import manyserver as ms
from manyserver.model.seeds import derive_seed
from manyserver.simulation.one_server import simulate_one_server
from manyserver.simulation.run_length.time_scales import time_scales

BAND = (0.92, 0.98)
QUANTITIES = ("P(W > 0)", "E W", "tail", "quantile", "in system", "lost")
DISTRIBUTION_KEYS = {
    "M": ms.Exponential(1),
    "D": ms.Deterministic(1),
    "H2": ms.Hyperexponential(1, 4),
    "LN": ms.Lognormal(1, 1.5),
    "G": ms.Gamma(1, 1.5),
    "Par": ms.Pareto(1, 3.5),
    "Par1.5": ms.Pareto(1, 1.5),
    "Par2.5": ms.Pareto(1, 2.5),
    "Par4.5": ms.Pareto(1, 4.5),
    "LN4": ms.Lognormal(1, 4),
    "LN10": ms.Lognormal(1, 10),
    "Emp": ms.Empirical(np.ceil(np.random.default_rng(1).lognormal(4, 0.9, 500))),
    "Two": ms.Discrete([0.01, 5], [0.1, 0.9]),
    "Rare": ms.Discrete([1, 30], [1 - 1e-4, 1e-4]),
}
# Where nothing exact exists, the truth is taken from a run so many times as long as the row's.
REFERENCE_LENGTH, MARK = 150, " †"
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
        dists, _, patience = self.notation.partition("+")
        arrivals, service, *sizes = dists.split("/")
        servers, *places = map(int, sizes)
        return ms.Queue(
            servers,
            DISTRIBUTION_KEYS[arrivals].with_mean(1 / (servers - self.beta * math.sqrt(servers))),
            DISTRIBUTION_KEYS[service].with_mean(1),
            places[0] - servers if places else None,
            DISTRIBUTION_KEYS[patience].with_mean(1) if patience else None,
        )

    @property
    def customers(self) -> int:
        scales = time_scales(self.queue)
        return math.ceil(self.length * scales.customers_to_trust(scales.congestion))

    @property
    def heading(self) -> tuple[str, str, str]:
        """The first cells of its row."""
        length = f"to {100 * self.precision:g} %" if self.precision else f"{self.customers:,}"
        return self.notation + ", one server" * self.one_server, f"{self.beta:g}", length


def cases() -> list[Case]:
    grid = [(1, 0.25), (1, 0.75), (10, 0.25), (10, 2), (100, 0.25), (100, 1), (100, 2), (1000, 2)]
    shortest = [Case(f"M/{dist}/{servers}", beta) for dist in "DM" for servers, beta in grid]
    shortest += [Case("M/D/10000", beta) for beta in (0.25, 1, 2)] + [Case("M/M/10000", 1)]
    shortest += [Case(f"H2/{dist}/{servers}", 1) for dist in "DM" for servers in (10, 1000)]
    shortest += [Case("M/M/100/100", 1), Case("M/M/100/120", 0.25), Case("M/M/100+M", 0.25)]
    shortest += [Case("LN/M/20", 1), Case("Emp/M/20", 1), Case("M/LN/1", 0.3), Case("M/LN/100", 1)]
    shortest += [Case("M/Emp/1", 0.3), Case("M/Emp/20", 1), Case("M/M/100/120", -2)]
    shortest += [Case("M/M/100+M", -2), Case("M/M/100+D", -0.2), Case("M/M/20+LN", 0.25)]
    shortest += [Case("M/M/20+Two", -0.45), Case("M/Rare/1", 0.5, length=10)]
    shortest += [Case("M/D/20/24", -2, length=10)]
    long = [Case("M/D/1", 0.25), Case("M/M/10", 1), Case("M/D/100", 1), Case("H2/D/10", 1)]
    short = [Case("M/M/1", 0.25), Case("M/D/100", 2), Case("H2/M/100", 1), Case("M/D/10000", 1)]
    heavy = [Case("Par2.5/M/10", 0.47), Case("M/Par2.5/10", 0.8), Case("M/M/20+Par1.5", -0.2)]
    heavier = [Case("LN10/M/10", 0.47), Case("Par2.5/D/10", 0.3), Case("M/Par4.5/1", 0.3)]
    heavier += [Case("M/LN4/10", 0.8), Case("M/M/20+LN10", -0.2)]
    return [
        *shortest,
        *heavy,
        *(replace(case, length=20) for case in long),
        Case("M/D/100", 1, precision=0.05),
        Case("M/M/10", 1, precision=0.1),
        Case("M/M/20", 0.25, precision=0.02),
        Case("M/M/100", 2, precision=0.2),
        Case("M/H2/20", 1, precision=0.05),
        Case("M/LN/1", 0.3, precision=0.02),
        Case("M/LN/10", 1, precision=0.05),
        Case("M/LN/100", 1, precision=0.05),
        Case("M/G/100", 0.5, precision=0.05),
        Case("M/Emp/20", 1, precision=0.05),
        Case("LN/M/20", 1, precision=0.05),
        Case("Par/M/20", 0.5, precision=0.05),
        Case("M/M/100/120", -2, precision=0.01),
        Case("M/M/100+D", -0.2, precision=0.05),
        Case("M/M/20+LN", 0.25, precision=0.02),
        *(replace(case, precision=0.05) for case in heavy + heavier),
        Case("M/D/10000", 0.25, precision=0.05, one_server=True),
        *(replace(case, length=0.02) for case in short),
    ]


def readers(queue: ms.Queue, truth: ms.Performance) -> dict[str, Callable]:
    read: dict[str, Callable] = {"in system": lambda result: result.mean_in_system}
    if queue.waiting_room != 0:
        p = 1 - TAIL_SHARE * float(truth.delay_probability)
        t = float(truth.wait_quantile(p))
        read["P(W > 0)"] = lambda result: result.delay_probability
        read["E W"] = lambda result: result.mean_wait
        read["tail"] = lambda result: result.wait_tail(t)
        read["quantile"] = lambda result: result.wait_quantile(p)
    if queue.waiting_room is not None:
        read["lost"] = lambda result: result.blocking_probability
    if queue.patience is not None:
        read["lost"] = lambda result: result.abandonment_probability
    return read


def true_answer(case: Case, customers: int) -> tuple[ms.Performance, bool]:
    """The answer to hold the intervals against, and whether it is exact."""
    with suppress(ms.UnsupportedModelError):
        if (answer := ms.exact(case.queue)).error_bound <= 1e-3:  # far inside any interval here
            return answer, True
    length = {"customers": REFERENCE_LENGTH * customers, "precision": case.precision and 1e-6}
    return ms.simulate(case.queue, seed=derive_seed(0, "reference"), **length), False


def measure(case: Case) -> list[str]:
    """A row of the table."""
    warnings.simplefilter("ignore", ms.UnreliableResultWarning)
    length = {"precision": case.precision} if case.precision else {"customers": case.customers}
    method = simulate_one_server if case.one_server else ms.simulate

    def run(number: int) -> ms.Performance:
        seed = derive_seed(number, case.notation, case.beta, case.length)
        return method(case.queue, seed=seed, **length)

    is_short = case.customers < SHORT_RUN and case.length == 1 and not case.precision
    seeds = MORE_SEEDS if is_short else SEEDS
    answer, is_exact = true_answer(case, run(0).customers)
    read = readers(case.queue, answer)
    truth = {name: float(reader(answer)) for name, reader in read.items()}
    covered, warned = np.zeros((seeds, len(read)), bool), np.zeros(seeds, bool)
    for number in range(seeds):
        result = run(number)
        estimates = {name: reader(result) for name, reader in read.items()}
        covered[number] = [e.low <= truth[name] <= e.high for name, e in estimates.items()]
        warned[number] = bool(result.notes)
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
    label, *heading = case.heading
    row = [label + MARK * (not is_exact), *heading, str(seeds), str(warned.sum()), *cells]
    print(*row, sep=" | ", file=sys.stderr, flush=True)
    return row


def summary(rows: list[list[str]]) -> str:
    shares, sizes = np.array(
        [
            (float(cell.strip("*")) / 100, int(row[3]) - int(row[4]))
            for row in rows
            for cell in row[5:]
            if cell and not cell.startswith("(")
        ]
    ).T
    outside = sum(cell.startswith("*") for row in rows for cell in row)
    perfect = stats.binom(sizes, 0.95)
    by_chance = np.sum(perfect.cdf(np.ceil(BAND[0] * sizes) - 1) + perfect.sf(BAND[1] * sizes))
    return (
        f"In runs with no warning, the {shares.size} coverages average {100 * shares.mean():.1f} % "
        f"and range from {100 * shares.min():.1f} to {100 * shares.max():.1f} %.\n"
        f"Outside the target of 92 to 98 %: {outside}. Perfect intervals would leave "
        f"{by_chance:.1f} outside by chance, on average."
    )


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--jobs", type=int, help="processes (default: one for each core)")
    parser.add_argument(
        "--only",
        nargs="*",
        metavar="TEXT",
        help="run only the rows that hold one of these texts or that the page lacks; keep the rest",
    )
    arguments = parser.parse_args()
    kept = [] if arguments.only is None else rows_of("coverage")
    rows = {(row[0].removesuffix(MARK), *row[1:3]): row for row in kept}
    wanted = [
        case
        for case in cases()
        if case.heading not in rows or any(x in " ".join(case.heading) for x in arguments.only)
    ]
    with ProcessPoolExecutor(arguments.jobs) as pool:
        rows |= zip((case.heading for case in wanted), pool.map(measure, wanted), strict=True)
    ordered = [rows[case.heading] for case in cases()]
    header = ["queue", "β", "customers", "seeds", "warned", *QUANTITIES]
    publish("coverage", f"{summary(ordered)}\n\n{table(header, ordered)}", arguments.update_docs)


if __name__ == "__main__":
    main()
