"""Methods in Python: what they are given, what they may return, and how their faults are named."""

import itertools
import sys

import pytest

import manyserver as ms
from manyserver.pipeline.experiments import plugins
from manyserver.pipeline.experiments.experiment_jobs import ExperimentJobs
from manyserver.pipeline.jobs import sources

GRID = "service: M\nservers: [4, 16]\nbeta: 1\nmethods: [exact, mine]\n"


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    """Names a new file with the method ``mine``."""
    numbers = itertools.count()
    monkeypatch.setattr(sys, "path", list(sys.path))

    def plugin(body, takes="queue", top=""):
        path = tmp_path / f"mine{next(numbers)}.py"
        path.write_text(
            f"import manyserver as ms{top}\n@ms.method\ndef mine({takes}):\n    {body}\n"
        )
        monkeypatch.setenv(plugins.VARIABLE, str(path))

    return plugin


def values(table, quantity):
    return table.query("method == 'mine' and quantity == @quantity")["value"].tolist()


def test_a_method_gets_parameters_and_seeds_and_may_be_the_reference(run, plugin):
    plugin("return {'mean_wait': k, 'mean_sojourn': seed, 'wait_tail': lambda t: t}", "q, k, seed")
    entry = GRID + "parameters: {k: [1, 2]}\nreference: mine\nderived: {tail: wait_tail(1 / N)}"
    results = run(entry)
    assert values(results["table"], "mean_wait") == [1, 1, 2, 2]
    assert values(results["table"], "tail") == [1 / 4, 1 / 16] * 2
    assert len(set(values(results["table"], "mean_sojourn"))) == 2
    first = results["accuracy"].query("quantity == 'mean_wait'").iloc[0]
    assert (first["method"], first["against"]) == ("exact", "mine")
    assert first["value"] == pytest.approx(ms.erlang_c(4, 2) / 2 - 1)


def test_an_answer_a_day_and_a_refusal(run, plugin):
    plugin("return ms.exact(queue) if queue.servers > 4 else ms.kimura_mean_wait(queue)")
    results = run(GRID)
    assert values(results["table"], "delay_probability") == pytest.approx([ms.erlang_c(16, 12)])
    assert results["notes"][["servers", "method"]].drop_duplicates().to_numpy().tolist() == [
        [4, "mine"]
    ]
    plugin("return {'mean_wait': [1, ms.Estimate(2, 1, 3, 0.5)]}")
    day = "service: M\nday: {volumes: [3, 9], servers: 9, interval: 1}\nmethods: mine"
    assert values(run(day)["table"], "mean_wait") == [1, 2]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return 1 / 0", r"ZeroDivisionError: division by zero \(mine0.py, line 4\)"),
        ("raise SystemExit", "SystemExit"),
        ("pass", "it returned None"),
        ("return {'mean_wiat': 1}", "did you mean mean_wait"),
        ("return {'mean_wait': float('nan')}", "not a finite number"),
        ("return {'mean_wait': None}", "not a finite number"),
        ("return {'mean_wait': '1'}", "not a finite number"),
        ("return {'delay_probability': 1.5}", "above 1"),
        ("return {'mean_wait': ms.Estimate(1, 2, 3, 1)}", "interval"),
    ],
)
def test_a_fault_names_the_method_and_the_point(run, plugin, body, message):
    plugin(body)
    with pytest.raises(ms.InputError, match=f"mine failed, at servers = 4, beta = 1: .*{message}"):
        run(GRID)


def test_a_mistake_is_found_before_any_job(experiment, plugin, tmp_path):
    (tmp_path / "mine.py").write_text("raise AssertionError")
    with pytest.raises(ms.InputError, match=r"unknown method 'mine'.*--plugin"):
        experiment(GRID)
    plugin("pass", "queue, spread")
    with pytest.raises(ms.InputError, match="takes spread; add it here"):
        experiment(GRID)
    plugin("return (")
    with pytest.raises(ms.InputError, match=r"mine1\.py: SyntaxError.*line 4"):
        plugins.registered()


def test_an_edit_to_the_file_or_to_what_it_imports_reruns_that_method_alone(
    experiment, plugin, tmp_path
):
    def fingerprints(body):
        plugin(body, top=", beside_mine")
        sources._file_hash.cache_clear()
        jobs = ExperimentJobs("a", experiment(GRID), seed=1).jobs
        return {(name, job.fingerprint) for name, job in jobs.items()}

    (tmp_path / "beside_mine.py").write_text("x = 1")
    first, second = fingerprints("return 1"), fingerprints("return 2")
    (tmp_path / "beside_mine.py").write_text("x = 2")
    for other in (first, fingerprints("return 2")):
        assert [name for name, _ in other - second] == ["a/mine"]


def test_the_worked_example_agrees_with_its_simulation(monkeypatch):
    monkeypatch.setenv(plugins.VARIABLE, str(sources.home() / "examples" / "random_rate.py"))
    mixed, simulated = (plugin.function for plugin in plugins.registered().values())
    queue = ms.Queue(6, ms.Exponential(0.4), ms.Exponential(2), patience=ms.Exponential(1))
    averaged, fixed = mixed(queue, 0.3), ms.exact(queue)
    for name, estimate in simulated(queue, 0.3, seed=1).items():
        assert abs(estimate.value - averaged[name]) < 3 * estimate.standard_error
        assert abs(estimate.value - getattr(fixed, name)) > 10 * estimate.standard_error
