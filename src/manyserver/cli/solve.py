"""``manyserver solve``: solves one queue by every method that applies."""

from __future__ import annotations

import argparse
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from manyserver.cli import display, durations, options, progress
from manyserver.model import units
from manyserver.model.errors import InputError, UnreliableResultWarning, UnsupportedModelError
from manyserver.model.printing.digits import to_error
from manyserver.model.quantities import ALL_SCALARS, QUANTITIES, SCALARS, measure
from manyserver.planning.outputs import Report

if TYPE_CHECKING:
    from manyserver.model.queue import Queue
    from manyserver.model.results import Performance

SUMMARY = "waits and losses in one queue"
ABOUT = """\
The steady state of one queue: exactly and by the heavy-traffic limit, side by side.
It is simulated too if you ask, or if there is no exact method or it would be slow.
With --json it is also simulated unless the model has a classical formula.

QUEUE is arrivals/service/servers. Add /K for K places in all (servers included), and
+P for the patience of customers who abandon (renege). The distributions are
  M   exponential (Poisson arrivals)     H2  hyperexponential, with an scv of 1 or more
  D   constant                           LN  lognormal, with any scv
  E2  Erlang, also E3, E4, ...           G   gamma, with any scv
where the scv is the variance over the squared mean. M, D and E2 fix it. Names from a config
work too: lognormal, weibull or uniform with an scv, pareto(2.5), or a name from scipy.stats.

Give every time and rate a unit (20s, 3min, 0:03:00, 100/h), or none of them."""
EXAMPLES = """examples:
  manyserver solve M/D/100 --arrival-rate 95 --mean-service 1
  manyserver solve M/M/14 --arrival-rate 200/h --mean-service 3min --within 20s
  manyserver solve M/M/50+M --offered-load 48 --mean-service 3min --mean-patience 2min
  manyserver solve H2/LN/20 --utilization 85% --mean-service 1 --arrival-scv 4 --service-scv 2
  manyserver solve M/M/20/25 --arrival-rate 19 --mean-service 1 --simulate --json
  manyserver solve M/G/20 --arrival-rate 325/h --durations log.csv --within 20s"""

_ROLES = ("arrival", "service", "patience")
_LONGEST_DEFAULT_RUN = 10**8


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("queue", metavar="QUEUE", help="M/D/100, E2/M/20, M/M/50/60, M/M/50+M")
    load = parser.add_argument_group("the load (one of)")
    add = load.add_mutually_exclusive_group(required=True).add_argument
    add("--arrival-rate", metavar="RATE", help="arrivals per unit of time: 95, 100/h or 100/30min")
    add("--offered-load", metavar="ERLANGS", help="arrival rate times mean service time")
    add("--utilization", metavar="FRACTION", help="offered load per server: 0.95 or 95%%")
    add = parser.add_argument_group("the distributions").add_argument
    add("--mean-service", metavar="TIME", help="the mean service time: 1, 20s, 3min or 0:03:00")
    durations.add_options(add)
    add("--mean-patience", metavar="TIME", help="the mean time to abandon, for a queue with +P")
    for role in _ROLES:
        add(f"--{role}-scv", metavar="SCV", help=f"variance/mean^2 of the {role} distribution")
    add = parser.add_argument_group("the answer").add_argument
    about = "add the service level for this waiting time, such as 20s; may be repeated"
    add("--within", metavar="TIME", action="append", help=about)
    about = "add this percentile of the wait (default: 95%%); may be repeated"
    add("--quantile", metavar="FRACTION", action="append", help=about)
    add("--exact", action="store_true", help="solve exactly even where a simulation is quicker")
    add("--json", action="store_true", help="print JSON, with one key for each method")
    add("--no-simulation", action="store_true", help="give only the exact answer and the limit")
    add = parser.add_argument_group("simulation (each of these turns it on)").add_argument
    add("--simulate", action="store_true", help="simulate even if there is an exact answer")
    add("--customers", metavar="N", help="the length of the run, such as 1e7")
    add("--precision", metavar="FRACTION", help="run until the mean wait is this precise: 1%%")
    add("--seed", metavar="N", help="the seed of the random numbers (default: 1)")


def run(arguments: argparse.Namespace) -> int:
    from manyserver.exact_methods.solve import exact, prefers_exact, require_solvable
    from manyserver.limits.solve import limit
    from manyserver.planning.steady.classical import is_classical

    times = options.Times(arguments)
    queue = _queue(arguments, times)
    within = [
        times.add(f"--within {text}", units.duration(text, "--within"))
        for text in arguments.within or ()
    ]
    quantiles = [units.share(text, "--quantile") for text in arguments.quantile or ["95%"]]
    if 1 in quantiles:
        raise InputError("--quantile must be below 100%")
    asked = arguments.simulate or arguments.customers or arguments.precision or arguments.seed
    if asked and arguments.no_simulation:
        raise InputError("give --no-simulation or the options of a simulation, not both")
    settings = _simulation_settings(arguments, queue)
    queue.require_stable()
    answers, unavailable = {}, {}
    for method in (exact, limit):
        try:
            if method is exact and not (arguments.exact or prefers_exact(queue)):
                require_solvable(queue)
                raise UnsupportedModelError("it is slow at this size, and runs only with --exact")
            answers[method.__name__] = _answer(method(queue), within, quantiles)
        except UnsupportedModelError as error:
            unavailable[method.__name__] = str(error)
    if arguments.no_simulation and not answers:
        raise UnsupportedModelError(f"{unavailable['exact']} (leave out --no-simulation)")
    # For compatibility, the JSON of every model but the classical ones includes a simulation.
    expected = "exact" not in answers or (arguments.json and not is_classical(queue))
    if asked or (expected and not arguments.no_simulation):
        from manyserver.simulation.run import simulate

        try:
            with progress.showing("simulating") as report:
                simulated = simulate(queue, progress=report, **settings)
            answers["simulation"] = _answer(simulated, within, quantiles)
            answers["simulation"] |= {"customers": simulated.customers, "seed": settings["seed"]}
        except UnsupportedModelError as error:
            if not answers:
                raise
            unavailable["simulation"] = str(error)
    if arguments.json:
        facts = ("servers", "arrival_rate", "offered_load", "traffic_intensity", "beta")
        display.print_json(
            {"queue": queue.notation, "mean_service": queue.service.mean}
            | {name: getattr(queue, name) for name in facts}
            | {"time_unit": "s" if times.in_seconds else None}
            | answers
            | {"unavailable": unavailable}
        )
    else:
        _print(queue, answers, unavailable, times.in_seconds)
    return 0


def _queue(arguments: argparse.Namespace, times: options.Times) -> Queue:
    from manyserver.model import kendall
    from manyserver.model.queue import Queue

    notation = kendall.parse(arguments.queue)
    measured = durations.measured_service(arguments, times)
    if measured and notation.service.upper() not in ("G", "GI"):
        raise InputError(f"with --durations, write the service time as G, not {notation.service}")
    mean_service = measured.mean if measured else times.duration("mean_service")
    if mean_service is None:
        raise InputError("give --mean-service, such as 3min, or a file of --durations")
    rate = times.rate("arrival_rate")
    if rate is None:
        load = options.number(arguments, "offered_load")
        if load is None:
            load = notation.servers * units.share(arguments.utilization, "--utilization")
        rate = load / mean_service
    if rate == 0:
        raise InputError("the load must be above 0: with no arrivals there is no queue")
    if notation.patience and arguments.mean_patience is None:
        raise InputError(f"{arguments.queue} has abandonment: give --mean-patience")
    symbols = (notation.arrivals, notation.service, notation.patience)
    for role, family in zip(_ROLES, symbols, strict=True):
        if not (measured and role == "service"):
            options.require_scv(arguments, role, family)
    scvs = {f"{role}_scv": options.number(arguments, f"{role}_scv") for role in _ROLES}
    if measured:
        scvs["service_scv"] = 1.0  # for a stand-in, which the durations then replace
    queue = Queue.from_kendall(
        arguments.queue,
        arrival_rate=rate,
        mean_service=mean_service,
        mean_patience=times.duration("mean_patience"),
        **scvs,
    )
    return replace(queue, service=measured) if measured else queue


def _simulation_settings(arguments: argparse.Namespace, queue: Queue) -> dict[str, Any]:
    from manyserver.planning.steady.assessment import SIMULATION_SEED
    from manyserver.simulation.run_length.time_scales import time_scales

    seed, customers = options.whole(arguments, "seed", 0), options.whole(arguments, "customers")
    precision = arguments.precision and units.share(arguments.precision, "--precision")
    if customers is None and precision is None and queue.is_stable:
        # Limit a default run to seconds. If that is too short, a warning names the length needed.
        needed = time_scales(queue.simplified()).comfortable_length
        customers = _LONGEST_DEFAULT_RUN if needed > _LONGEST_DEFAULT_RUN else None
    seed = SIMULATION_SEED if seed is None else seed
    return {"seed": seed, "customers": customers, "precision": precision}


def _answer(result: Performance[Any], within: list[float], quantiles: list[float]) -> Report:
    """Collect every quantity by name, and under ``errors`` the absolute error of each.

    One that the method cannot give is None, with a note. A warning becomes a note too.
    """
    notes = list(result.notes)

    def ask(name: str, at: float | None = None) -> tuple[Any, float | None]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UnreliableResultWarning)
            try:
                found = measure(result, at, name), result.error(name, at)
            except UnsupportedModelError as error:
                notes.append(str(error))
                return None, None
        for warning in caught:
            notes.append(str(warning.message))
            warnings.warn(warning.message, stacklevel=1)
        return found

    answer: dict[str, Any] = {"method": result.method}
    errors: dict[str, Any] = {}
    for name in ALL_SCALARS if result.queue.patience else SCALARS:
        answer[name], errors[name] = ask(name)
    if result.error_bound is not None:
        answer["error_bound"] = result.error_bound
    asked = {"service_level": within, "wait_tail": within, "wait_quantile": quantiles}
    for name, points in asked.items():
        answer[name], errors[name] = {}, {}
        for point in points:
            key = f"{point:.12g}"
            answer[name][key], errors[name][key] = ask(name, point)
    return answer | {"errors": errors, "notes": list(dict.fromkeys(notes))}


def _cell(answer: dict[str, Any], name: str, point: str | None, unit: str) -> str:
    value, error = (row[name][point] if point else row[name] for row in (answer, answer["errors"]))
    if value is None:
        return "n/a"
    if isinstance(value, int | float):
        return to_error(value, error) + unit
    centre, bracket, ends = str(value).partition(" [")
    return centre + unit + bracket + ends


def _print(
    queue: Queue, answers: dict[str, Report], unavailable: dict[str, str], in_seconds: bool
) -> None:
    seconds = " s" if in_seconds else ""
    display.say(
        f"{queue.notation} with an offered load of {queue.offered_load:,.8g} erlangs, "
        f"{queue.traffic_intensity:.6g} per server (beta = {queue.beta:.3g})\n"
    )
    first = next(iter(answers.values()))
    lines: list[tuple[str, str, str | None]] = []  # a label, a quantity and its argument
    for name in ALL_SCALARS:
        if not QUANTITIES[name].applies(waiting_room=queue.waiting_room, patience=queue.patience):
            continue
        lines.append((QUANTITIES[name].words, name, None))
        if name == "mean_wait":  # what else is known of the wait follows its mean
            for p in first["wait_quantile"]:
                lines.append((f"{100 * float(p):g}% wait at most", "wait_quantile", p))
            for t in first["service_level"]:
                lines.append((f"served within {t}{seconds}", "service_level", t))
    rows = [["", *(name.replace("simulation", "simulation [95% interval]") for name in answers)]]
    for label, name, point in lines:
        unit = seconds if QUANTITIES[name].kind == "time" else ""
        rows.append([label, *(_cell(answer, name, point, unit) for answer in answers.values())])
    display.table(rows)
    display.say()
    for name in ("exact", "limit", "simulation"):
        if name in unavailable:
            display.paragraph(f"{name}: {unavailable[name]}.")
        elif name in answers:
            answer = answers[name]
            how = answer["method"]
            if name == "simulation":
                how = f"{answer['customers']:,} customers, seed {answer['seed']}"
            notes = (f"{note[0].upper()}{note[1:].rstrip('.')}." for note in answer["notes"])
            display.paragraph(" ".join([f"{name}: {how}.", *notes]))
