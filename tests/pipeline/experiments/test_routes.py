"""The same input gives the same result in Python, by a command and from a config."""

import json
import math
import shlex
from pathlib import Path

import pytest
from scipy.optimize import brentq

import manyserver as ms
from manyserver import files
from manyserver.cli.main import main
from manyserver.pipeline.experiments.experiment_jobs import ExperimentJobs
from manyserver.pipeline.jobs import provenance, records
from manyserver.planning.reading.samples import read_sample

EXPORTS = Path(__file__).parents[2] / "data" / "exports"
ARRIVALS, SERVICE = ms.Exponential(0.25), ms.Exponential(2)
# The notation, the options of the commands, the keys of a config, and the arguments of Queue.
MODELS = [
    ("M/M/10", "", "service: {distribution: M, mean: 2}", {}),
    (
        "E2/D/10",
        "--arrival-law E2 --service-law D",
        "arrivals: E2\nservice: {distribution: D, mean: 2}",
        {"interarrival": ms.Gamma(0.25, 0.5), "service": ms.Deterministic(2)},
    ),
    (
        "H2/M/10",
        "--arrival-law H2 --arrival-scv 4",
        "arrivals: {distribution: H2, scv: 4}\nservice: {distribution: M, mean: 2}",
        {"interarrival": ms.Hyperexponential(0.25, 4)},
    ),
    (
        "M/M/10/13",
        "--waiting-room 3",
        "service: {distribution: M, mean: 2}\nwaiting_room: 3",
        {"waiting_room": 3},
    ),
    (
        "M/M/10+E2",
        "--patience-law E2 --mean-patience 3",
        "service: {distribution: M, mean: 2}\npatience: {distribution: E2, mean: 3}",
        {"patience": ms.Gamma(3, 0.5)},
    ),
    (
        "M/G/10/15",
        "--service-scv 0.5 --waiting-room 5",
        "service: {distribution: gamma, scv: 0.5, mean: 2}\nwaiting_room: 5",
        {"service": ms.Gamma(2, 0.5), "waiting_room": 5},
    ),
]


@pytest.fixture
def command(capsys):
    """The JSON of a command line, or None if it is refused; and what it says beside it."""

    def command(line):
        status = main([*shlex.split(line), "--json"])
        out, err = capsys.readouterr()
        return None if status else json.loads(out), err

    return command


def values(results, method):
    table = results["table"]
    return table[table["method"] == method].set_index("quantity")["value"]


@pytest.mark.parametrize(("notation", "options", "entry", "arguments"), MODELS)
def test_solving(command, run, notation, options, entry, arguments):
    queue = ms.Queue(10, **{"interarrival": ARRIVALS, "service": SERVICE} | arguments)
    words = options.split()
    pairs = zip(words[::2], words[1::2], strict=True)
    options = " ".join(f"{k} {v}" for k, v in pairs if not k.endswith(("-law", "-room")))
    line = f"solve {notation} --arrival-rate 4 --mean-service 2 {options} --within 0.5"
    printed, said = command(f"{line} --no-simulation")
    assert printed, said
    methods = [name for name in ("exact", "limit") if name in printed]
    results = run(
        f"{entry}\nservers: 10\narrival_rate: 4\nmethods: {methods}\n"
        "service_levels: 0.5\nquantiles: 0.95"
    )
    for method in methods:
        answer, shown, table = getattr(ms, method)(queue), printed[method], values(results, method)
        for name in ("delay_probability", "mean_wait", "mean_in_system", "utilization"):
            assert [shown[name], table[name]] == pytest.approx([getattr(answer, name)] * 2)
        for name, at in (("service_level", 0.5), ("wait_quantile", 0.95)):
            both = [shown[name][str(at)], table[f"{name}({at})"]]
            assert both == pytest.approx([getattr(answer, name)(at)] * 2)


@pytest.mark.parametrize(("notation", "options", "entry", "arguments"), MODELS)
def test_staffing(command, run, notation, options, entry, arguments):
    arguments = {"interarrival": ARRIVALS, "service": SERVICE} | arguments
    answer = ms.staff(**arguments, service_level=(0.8, 0.5))
    line = f"staff --arrival-rate 4 --mean-service 2 {options} --service-level 80/0.5"
    printed, said = command(line)
    assert printed, said
    table = values(
        run(f"{entry}\narrival_rate: 4\ntarget: {{service_level: [0.8, 0.5]}}"), "fewest"
    )
    table["service_level"] = table["service_level(0.5)"]
    for name in ("servers", "service_level", "delay_probability", "mean_wait"):
        assert [printed[name], table[name]] == pytest.approx([getattr(answer, name)] * 2)


@pytest.mark.parametrize("path", sorted(EXPORTS.iterdir()), ids=lambda path: path.name)
def test_a_file_of_service_times(command, run, path):
    line = f"solve M/G/2/2 --arrival-rate RATE --durations {shlex.quote(str(path))} --no-simulation"
    entry = f"service: {{samples: '{path}'}}\nservers: 2\nwaiting_room: 0\narrival_rate: 0.01"
    try:
        sample = read_sample(path)
    except ms.InputError:
        assert command(line.replace("RATE", "0.01/s"))[0] is None
        with pytest.raises(ms.InputError, match=path.name):
            run(entry)
        return
    printed, said = command(line.replace("RATE", "0.01/s" if sample.in_seconds else "0.01"))
    results = run(f"{entry}\nmethods: exact")
    both = [
        printed["exact"]["blocking_probability"],
        values(results, "exact")["blocking_probability"],
    ]
    assert both == pytest.approx([ms.erlang_b(2, 0.01 * sample.distribution.mean)] * 2)
    notes = results["notes"].query("method == 'samples'")
    said = said.replace(str(path), path.name).replace("--durations-", "")
    assert sorted(notes["kind"] + ": " + notes["text"]) == sorted(said.splitlines())


def test_the_limit_staffs_on_two_scales(run):
    answer = ms.staff(ms.Lognormal(0.5, 4), ms.Deterministic(1), max_delay_probability=0.1)
    entry = "arrivals: LN(4)\nservice: D\noffered_load: 2\ntarget: {max_delay_probability: 0.1}"
    (row,) = run(entry)["staffing"].itertuples()

    # The limit's P(W > 0) depends on β alone, so one β gives both headcounts.
    def excess(beta):
        queue = ms.Queue(100, ms.Lognormal(1 / (100 - 10 * beta), 4), ms.Deterministic(1))
        return ms.limit(queue).delay_probability - 0.1

    beta = brentq(excess, 1, 5)
    assert row.square_root_servers == math.ceil(2 + beta * math.sqrt(2)) == 6
    assert answer.servers_by_limit == math.ceil((beta / 2 + math.sqrt(beta**2 / 4 + 2)) ** 2) == 12
    assert answer.servers == row.servers == 6


def test_only_service_times_leave_out_zeros_and_those_who_gave_up(experiment, tmp_path):
    (tmp_path / "d.csv").write_text("duration (s),status\n100,ok\n20,abandoned\n200,ok\n0,ok\n")
    entry = "".join(f"{key}: {{samples: d.csv}}\n" for key in ("arrivals", "service", "patience"))
    design = experiment(f"{entry}servers: 2\nutilization: 0.5\nmethods: simulation").design
    (given,) = design.grid.models
    for model in (given, type(given)(**given.model_dump(exclude_none=True))):  # as a job gets it
        means = [dist.build().mean for dist in (model.arrivals, model.service, model.patience)]
        assert means == pytest.approx([80, 150, 80])


SAMPLED = (
    "service: {samples: d.csv}\nservers: 1\nwaiting_room: 0\narrival_rate: 0.5\nmethods: exact"
)


def test_jobs_read_the_copy_that_the_run_recorded(run, tmp_path):
    (tmp_path / "d.csv").write_text("1\n3\n")
    results = run(SAMPLED)
    (tmp_path / "d.csv").write_text("1\n1\n1\n")
    results.job("exact", "solve", [], [tmp_path / "again.csv"])
    again = files.read_table(tmp_path / "again.csv").set_index("quantity")["value"]
    assert again["utilization"] == pytest.approx(0.5)


def test_an_edit_before_the_copy_is_made_stops_the_run(experiment, tmp_path):
    (tmp_path / "d.csv").write_text("1\n3\n")
    read = experiment(SAMPLED)
    (tmp_path / "d.csv").write_text("1\n1\n1\n")
    group = ExperimentJobs("mine", read, 1, tmp_path)
    provenance.keep_copy(tmp_path / "d.csv", tmp_path / records.COPIES)
    with pytest.raises(ms.InputError, match=r"d\.csv was changed while the run was starting"):
        provenance.require_copies(group.copies)


@pytest.mark.parametrize("service", ["LN(2)", "[M, LN(2)]"])
def test_a_default_method_that_cannot_solve_a_model_leaves_a_note(run, service):
    results = run(
        f"arrivals: D\nservice: {service}\npatience: D\nservers: 3\nbeta: 1\ncustomers: 1e4"
    )
    notes = results["notes"].query("kind == 'note'")
    missing = {"exact", "limit"} - set(results["table"]["method"])
    assert missing
    assert missing <= set(notes["method"])
