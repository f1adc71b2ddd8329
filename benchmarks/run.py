"""Measure manyserver beside its peers, all in one run. Takes about ten minutes."""

import math
import os
import platform
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import peers
from day import day
from edit_loop import edit_loop
from measure import Target, at_least, at_most, best, figure, timed
from page import argument_parser, publish, rows_of, table
from plans import general_staffing, handling_times, year
from precision import control_variates
from pyworkforce.queuing import ErlangC
from threads import threads, two_threads

import manyserver as ms
from manyserver.limits.general_service.lattice.recursion import simulate_lattice
from manyserver.planning.steady.staff_many import staff_many
from manyserver.simulation.one_server import simulate_one_server

COLUMNS = (("D", 100), ("M", 100), ("D", 10_000), ("M", 10_000))
MAX_TIMES_THE_BASELINE = (2.5, 3, 2.5, 5)
CUSTOMERS = 10**8
# Arrivals for each peer at N = 100 and N = 10,000: a few seconds' worth, and over one service time.
PEERS = {
    "cimba": (peers.with_cimba, 3_000_000, 2_000_000),
    "SimPy": (peers.with_simpy, 150_000, 50_000),
    "Ciw": (peers.with_ciw, 40_000, 12_000),
}
FIRST_CALL = """
import time, manyserver as ms
queue = ms.Queue.from_kendall("M/{}/100", arrival_rate=90, mean_service=1)
simulate, start = ms.simulate, time.process_time()
simulate(queue, seed=1, customers=10**6)
print(time.process_time() - start)
"""
FIRST_CIMBA_CALL = """
import time, peers
start = time.process_time()
peers.with_cimba(100, 90.0, {})(1000)
print(time.process_time() - start)
"""


def queue_at(service: str, servers: int, beta: float = 1.0) -> ms.Queue:
    rate = servers - beta * math.sqrt(servers)
    return ms.Queue.from_kendall(f"M/{service}/{servers}", arrival_rate=rate, mean_service=1)


def simulate_fully(queue: ms.Queue, customers: int, threads: int = 1) -> tuple[ms.Estimate, ...]:
    result = ms.simulate(queue, seed=1, customers=customers, threads=threads)
    return (
        *(result.delay_probability, result.mean_wait, result.mean_in_system, result.utilization),
        *(result.wait_tail(0.01), result.wait_quantile(0.95)),
    )


def numpy_baseline() -> float:
    """Exponential variates a second into a reused buffer, by the faster of two generators."""
    buffer, calls = np.empty(2**15), 2000

    def draw(rng: np.random.Generator) -> None:
        for _ in range(calls):
            rng.standard_exponential(out=buffer)

    generators = (np.random.Generator(bits(1)) for bits in (np.random.PCG64, np.random.SFC64))
    return calls * buffer.size / min(best(partial(draw, rng)) for rng in generators)


def check_peers() -> None:
    """A peer's speed means nothing unless its model is the same queue."""
    for name, (build, *_) in PEERS.items():
        for service in "DM":
            queue = queue_at(service, 3, beta=0.7)
            wait = build(3, queue.arrival_rate, service == "D")(50_000)
            if not math.isclose(wait, ms.exact(queue).mean_wait, rel_tol=0.15):
                raise SystemExit(f"{name} gives {queue.notation} a wrong mean wait, {wait:g}")


def throughput() -> tuple[str, list[Target]]:
    check_peers()
    rates: dict[str, list[float]] = {name: [] for name in ("manyserver", "NumPy baseline", *PEERS)}
    targets = []
    for (service, servers), limit in zip(COLUMNS, MAX_TIMES_THE_BASELINE, strict=True):
        queue = queue_at(service, servers)
        ms.simulate(queue, seed=1)
        ours = CUSTOMERS / best(partial(simulate_fully, queue, CUSTOMERS))
        baseline = numpy_baseline()  # anew for each column, as a shared machine's speed drifts
        rates["manyserver"].append(ours)
        rates["NumPy baseline"].append(baseline if service == "D" else baseline / 2)
        for name, (build, few_servers, many_servers) in PEERS.items():
            model = build(servers, queue.arrival_rate, service == "D")
            if name == "cimba":
                model(1000)  # compiles
            customers = few_servers if servers == 100 else many_servers
            rates[name].append(customers / timed(partial(model, customers))[0])
        targets += [
            at_most(
                f"{queue.notation}: time over the baseline's",
                limit,
                rates["NumPy baseline"][-1] / ours,
            ),
            at_least(f"{queue.notation}: speed over cimba's", 25, ours / rates["cimba"][-1]),
        ]
    header = ["million customers a CPU-second", *(f"M/{dist}/{n:,}" for dist, n in COLUMNS)]
    rows = [[name, *(figure(rate / 1e6) for rate in row)] for name, row in rates.items()]
    return table(header, rows), targets


def peak_memory(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def scaling() -> tuple[str, list[Target]]:
    rows, speedups, times, memories = [], [], [], []
    for service, servers in COLUMNS:
        queue = queue_at(service, servers)
        short, long = (partial(simulate_fully, queue, n) for n in (3 * 10**7, 3 * 10**8))
        if short() != short(threads=2):
            raise SystemExit(f"two threads change the numbers of {queue.notation}")
        speedup, busy = two_threads(partial(simulate_fully, queue, CUSTOMERS))
        seconds = [timeit.timeit(short, timer=time.process_time, number=5) / 5, timed(long)[0]]
        memory = [peak_memory(short), peak_memory(long)]
        speedups.append(speedup)
        times.append(seconds[1] / seconds[0])
        memories.append(memory[1] / memory[0])
        rows.append([queue.notation, *map(figure, (*seconds, *memory, speedup, busy))])
    header = [
        "",
        "CPU s, 3·10⁷",
        "CPU s, 3·10⁸",
        "MiB, 3·10⁷",
        "MiB, 3·10⁸",
        "two threads over one",
        "cores busy",
    ]
    return table(header, rows), [
        at_least("Two threads over one, identical results (worst of four)", 1.7, min(speedups)),
        at_most("Ten times the customers: time (worst; 10, with 10 % for noise)", 11, max(times)),
        at_most(
            "Ten times the customers: memory (worst; 1, with 10 % for noise)", 1.1, max(memories)
        ),
    ]


def compilation() -> tuple[str, list[Target]]:
    def in_new_process(script: str, cache: str) -> float:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        command = [sys.executable, "-c", script]
        return float(subprocess.check_output(command, env=environment, cwd=Path(__file__).parent))

    rows = []
    for service in "DM":
        scripts = [FIRST_CALL.format(service)] * 2 + [FIRST_CIMBA_CALL.format(service == "D")]
        with tempfile.TemporaryDirectory() as cache:
            rows.append([f"M/{service}/100", *(figure(in_new_process(s, cache)) for s in scripts)])
    header = ["CPU s of the first call", "empty cache", "later process", "cimba, each process"]
    return table(header, rows), []


def exact_answers() -> tuple[str, list[Target]]:
    def solve(queues: list[ms.Queue]) -> list[tuple[float, float]]:
        return [(answer.delay_probability, answer.mean_wait) for answer in map(ms.exact, queues)]

    sizes, seconds = (100, 10**6), {}
    for service in "DM":
        for servers in sizes:
            # Different loads, so that no answer can come from a cache.
            loads = [
                [queue_at(service, servers, 1 + i / 1e4) for i in range(j, 900, 3)]
                for j in range(3)
            ]
            seconds[service, servers] = min(timed(partial(solve, q))[0] / len(q) for q in loads)
    for servers in sizes:
        queue = queue_at("M", servers)
        erlang = ErlangC(transactions=queue.arrival_rate, aht=1, asa=1, interval=1)
        timer = timeit.Timer(partial(erlang.waiting_probability, servers), timer=time.process_time)
        calls = 10**6 // servers
        seconds["peer", servers] = min(timer.repeat(3, calls)) / calls
        if not math.isclose(erlang.waiting_probability(servers), ms.exact(queue).delay_probability):
            raise SystemExit(f"pyworkforce and exact disagree on {queue.notation}")
    names = {"D": "`exact`, M/D/N", "M": "`exact`, M/M/N", "peer": "pyworkforce, M/M/N"}
    rows = [[name, *(figure(1e6 * seconds[key, n]) for n in sizes)] for key, name in names.items()]
    targets = []
    for service in "DM":
        small, large = (seconds[service, servers] for servers in sizes)
        targets += [
            at_most(f"{names[service]}: time at N = 10⁶ over N = 100", 3, large / small),
            at_least(
                f"{names[service]}: speed over pyworkforce's at 10⁶",
                100,
                seconds["peer", 10**6] / large,
            ),
        ]
    return table(["CPU µs", "N = 100", "N = 10⁶"], rows), targets


def staffing() -> tuple[str, list[Target]]:
    rng, half_hours = np.random.default_rng(1), np.arange(365 * 48)
    calls = rng.poisson(10_000 * (1 + 0.3 * np.sin(2 * np.pi * half_hours / 48)))
    minutes = rng.uniform(2.7, 3.3, calls.size)
    plan = partial(staff_many, calls / 30, minutes, service_level=(0.8, 1 / 3), shrinkage=0.3)
    servers, ours = plan()["servers"].to_numpy(), best(plan)
    theirs, answers = timed(
        lambda: [
            ErlangC(volume, handling, asa=1 / 3, interval=30, shrinkage=0.3).required_positions(0.8)
            for volume, handling in zip(calls.tolist(), minutes.tolist(), strict=True)
        ]
    )
    differing = np.count_nonzero(servers != [answer["raw_positions"] for answer in answers])
    row = [f"{calls.size:,}", figure(ours), figure(theirs), differing]
    header = ["periods", "manyserver, CPU s", "pyworkforce, CPU s", "periods that differ"]
    return table(header, [row]), [
        at_least("Staffing a year: speed over pyworkforce's", 20, theirs / ours)
    ]


def one_percent() -> tuple[str, list[Target]]:
    queue = queue_at("D", 10_000)

    def lattice(precision: float) -> tuple[int, float, float]:
        limit = simulate_lattice(queue.service, queue.beta, seed=1, precision=precision)
        scale = 1 / math.sqrt(queue.servers)
        return limit.steps, limit.mean.value * scale, limit.mean.half_width * scale

    def following(method: Callable, precision: float) -> tuple[int, float, float]:
        result = method(queue, seed=1, precision=precision)
        return result.customers, result.mean_wait.value, result.mean_wait.half_width

    methods = {
        "every customer": partial(following, ms.simulate),
        "one server": partial(following, simulate_one_server),
        "lattice recursion": lattice,
    }
    rows, exact = [], ms.exact(queue).mean_wait
    for name, method in methods.items():
        method(0.5)  # compiles
        seconds, (steps, wait, half_width) = timed(partial(method, 0.01))
        errors = f"{100 * half_width / wait:.2f} %", f"{100 * (wait / exact - 1):+.2f} %"
        rows.append([name, figure(seconds), f"{steps:,}", *errors])
    return table(["method", "CPU s", "customers or steps", "half-width", "error"], rows), []


def machine(load: float) -> str:
    processor, details = platform.processor(), Path("/proc/cpuinfo")
    if details.exists():
        lines = details.read_text().splitlines()
        processor = next((x.split(": ")[1] for x in lines if x.startswith("model name")), processor)
    names = ("numpy", "numba", "cimba", "simpy", "ciw", "pyworkforce")
    return (
        f"{processor}, {os.cpu_count()} cores, {platform.system()}, load average {load:.1f} at the "
        f"start.\nPython {platform.python_version()}, "
        + ", ".join(f"{name} {version(name)}" for name in names)
        + "."
    )


def general_distributions() -> tuple[str, list[Target]]:
    import general_distributions  # its peer is installed apart from the others

    return general_distributions.general_distributions()


def general_service() -> tuple[str, list[Target]]:
    import general_service  # as above

    return general_service.general_service()


SECTIONS = (
    *(throughput, scaling, threads, compilation, one_percent, control_variates),
    *(exact_answers, general_distributions, general_service, staffing, general_staffing, day),
    *(handling_times, year),
    edit_loop,
)


def main() -> None:
    parser = argument_parser(__doc__)
    names = [section.__name__ for section in SECTIONS]
    parser.add_argument(
        "--only", nargs="+", choices=names, help="run these sections; the page keeps the others"
    )
    arguments = parser.parse_args()
    show = partial(publish, update_docs=arguments.update_docs)
    # The page's line on the machine is that of the last whole run.
    publish("machine", machine(os.getloadavg()[0]), arguments.update_docs and not arguments.only)
    kept = rows_of("targets") if arguments.only and arguments.update_docs else []
    targets = {row[0]: row for row in kept}
    for section in SECTIONS:
        if section.__name__ in (arguments.only or names):
            text, checked = section()
            show(section.__name__, text)
            targets |= {row[0]: row for row in checked}
    show("targets", table(["ratio", "target", "measured", ""], targets.values()))


if __name__ == "__main__":
    main()
