"""What an experiment computes, against the library and against formulas."""

import math
import re
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import manyserver as ms
from manyserver import files
from manyserver.pipeline.experiments.stages import analysis
from manyserver.pipeline.report import snapshot

MODEL = "service: D\nservers: [25, 100, 400, 1600]\nbeta: 1\n"


def values(table, *keys):
    return table.set_index([*keys, "method", "quantity"])["value"].sort_index()


def test_exact_errors_give_the_rate_and_noisy_ones_a_plain_statement(run):
    results = run(MODEL + "tail_points: 0.1\ncustomers: 5e5")
    table = results["table"].set_index(["servers", "method", "quantity"])
    queue = ms.Queue.from_kendall("M/D/100", arrival_rate=90, mean_service=1)
    tail = table.loc[(100, "exact", "wait_tail(0.1)")]
    assert (tail["beta"], tail["offered_load"]) == (1, 90)
    assert tail["value"] == pytest.approx(ms.exact(queue).wait_tail(0.1))
    rates = results["rates"].set_index(["quantity", "method"]).loc["delay_probability"]
    delays = table.xs("delay_probability", level="quantity")["value"].unstack()
    slope = np.polyfit(np.log(delays.index), np.log(1 - delays["exact"] / delays["limit"]), 1)[0]
    assert rates.loc["exact", "slope"] == pytest.approx(slope)
    assert "noise is too large" in rates.loc["simulation", "reason"]
    assert np.isnan(rates.loc["simulation", "slope"])


def test_a_config_of_the_first_release_keeps_its_columns_and_numbers(run):
    folder = Path(__file__).parents[2] / "data" / "formats" / "1"
    entry = re.search(r"(?s)\n  bursty:\n(.*?)\n  \w", (folder / "config.yaml").read_text())[1]
    results = run(entry, name="bursty")
    for name in ("table", "errors", "rates"):
        stored = files.read_table(folder / "bursty" / f"{name}.csv")
        fresh = results[name]
        if name == "rates":  # the exponent's columns follow the old ones, and it may add a reason
            fresh = fresh.iloc[:, : stored.shape[1]].copy()
            fresh["reason"] = fresh["reason"].where(fresh["slope"].isna())
        assert snapshot.first_difference(stored, fresh) == ""


def test_a_number_that_underflows_comes_with_a_warning(run):
    results = run("service: M\nservers: [10, 1e6]\nutilization: 0.5\nmethods: [exact, limit]")
    warned = results["notes"].query("kind == 'warning' and servers > 10")
    assert set(warned["method"]) == {"exact", "limit"}
    assert set(results["errors"]["servers"]) == {10}


def test_a_short_run_is_flagged_and_kept_out_of_the_fit(run):
    results = run("service: D\nservers: [4000, 9000]\nbeta: 1\ncustomers: 1000")
    assert set(results["notes"].query("kind == 'warning'")["servers"]) == {4000, 9000}
    assert not results["errors"].query("method == 'simulation'")["resolved"].any()


def test_the_noise_of_a_simulated_limit_is_not_taken_for_its_error(run):
    two_values = "service: {distribution: discrete, values: [1, 3], probabilities: [0.5, 0.5]}\n"
    results = run(two_values + "servers: 100\nbeta: 1\nmethods: limit")
    limit = results["methods/limit"].query("quantity == 'mean_wait'")
    value, noise = limit.iloc[0][["value", "standard_error"]]
    assert 0 < noise < 0.02 * value
    for method, own in (("simulation", noise / 100), ("exact", math.nan)):
        rows = pd.concat(
            [limit, limit.assign(method=method, value=value + noise, standard_error=own)]
        )
        of_limit = partial(analysis.limit_errors, quantities=["mean_wait"])
        for errors in (of_limit, analysis.approximation_errors):
            assert errors(rows, ["load", "servers"], [method])["resolved"].tolist() == [False]


@pytest.mark.parametrize(
    ("entry", "columns"),
    [
        ("service: [M, D, E4]", {"service": ["M", "D", "E4"]}),
        ("service: {distribution: LN, scv: [0.5, 2]}", {"service_scv": [0.5, 2]}),
        (
            "service: {distribution: [gamma, weibull], scv: {from: 1, to: 4, count: 2}}",
            {"service": ["gamma", "gamma", "weibull", "weibull"], "service_scv": [1, 4, 1, 4]},
        ),
        ("service: [E2, {distribution: LN, scv: 2}]", {"service": ["E2", "lognormal (scv 2)"]}),
        ("service: [M, M, {distribution: M, mean: 2}]", {"service": ["M", "M (mean 2)"]}),
        ("service: M\npatience: {distribution: M, mean: [1, 2]}", {"patience_mean": [1, 2]}),
        ("service: M\nwaiting_room: [0, unlimited]", {"waiting_room": [0, "unlimited"]}),
        ("service: M\npatience: [none, D]", {"patience": ["none", "D"]}),
        (
            "service: {distribution: mixture, laws: [D, E2], weights: [[0.5, 0.5], [0.9, 0.1]]}",
            {"service": ["0.5 D + 0.5 E2", "0.9 D + 0.1 E2"]},
        ),
        (
            "service: {distribution: mixture, laws: [D, {distribution: M, mean: [2, 9]}], "
            "weights: [0.5, 0.5]}",
            {"service": ["0.5 D + 0.5 M (mean 2)", "0.5 D + 0.5 M (mean 9)"]},
        ),
        (
            "service: {distribution: phase_type, start: [1, 0], rates: [[-3, 2], [0, -1]], "
            "mean: [1, 2]}",
            {"service_mean": [1, 2]},
        ),
        (
            "service: {distribution: phase_type, start: [1], rates: [[[-1]], [[-2]]], mean: 1}",
            {"service": [f"phase_type (1 phases, scv 1, skewness 2) #{i}" for i in (1, 2)]},
        ),
    ],
)
def test_what_varies_becomes_a_column(experiment, entry, columns):
    models = experiment(f"{entry}\nservers: 9\nbeta: 1\nmethods: simulation").design.grid.models
    assert pd.DataFrame([model.columns for model in models]).to_dict("list") == columns


def test_a_comparison_has_each_model_s_own_numbers_by_the_methods_that_solve_it(run):
    entry = "servers: 4\narrival_rate: 1.5\ncustomers: 2e5\nquantiles: 0.9\nservice_levels: 1\n"
    dists = "[{distribution: M, mean: 2}, {distribution: uniform, low: 1, high: 3}]"
    both = run(f"{entry}service: {dists}\nmethods: [exact, simulation]")
    found = values(both["table"], "service")
    delay = ms.erlang_c(4, 3)
    assert found["M", "exact", "service_level(1)"] == pytest.approx(1 - delay * math.exp(-0.5))
    assert found["M", "exact", "wait_quantile(0.9)"] == pytest.approx(2 * math.log(10 * delay))
    assert set(both["table"]["arrival_rate"]) == {1.5}
    note = both["notes"].query("method == 'exact'").iloc[0]
    assert (note["service"], note["kind"]) == ("uniform (low 1, high 3)", "note")
    alone = run(entry + "service: {distribution: M, mean: 2}\nmethods: simulation")
    assert values(alone["table"])["simulation"].equals(found["M", "simulation"])


def test_a_general_distribution_is_solved_and_keeps_its_simulation(run):
    entry = "service: {distribution: LN, scv: 2}\ncustomers: 2e5\n"
    rows = "published: {source: a paper, values: [{servers: 1, beta: 0.5, mean_wait: 1.50}]}"
    results = run(entry + rows)
    assert results["verdicts"].iloc[0][["method", "verdict"]].tolist() == ["exact", "agrees"]
    beside = values(results["table"])["simulation"]
    alone = run(entry + "servers: 1\nbeta: 0.5\nmethods: simulation")
    assert values(alone["table"])["simulation"].equals(beside)


def test_a_point_that_exact_refuses_is_simulated(run, monkeypatch):
    def exact_from_three_erlangs(queue, exact=ms.exact):
        if queue.offered_load < 3:
            raise ms.UnsupportedModelError("its orders disagree")
        return exact(queue)

    monkeypatch.setattr(ms, "exact", exact_from_three_erlangs)
    entry = "service: E3\nservers: 4\nbeta: [1, 0.25]\ncustomers: 1e5\nmethods: "
    results = run(entry + "exact")
    found = values(results["table"], "beta")
    points = found.index.droplevel("quantity").unique().tolist()
    assert points == [(0.25, "exact"), (1, "simulation")]
    assert "its orders disagree" in set(results["notes"]["text"])
    assert values(run(entry + "simulation")["table"], "beta").loc[1].equals(found.loc[1])


def test_a_tail_too_heavy_for_exact_is_simulated_and_a_short_run_is_not_trusted(run):
    results = run(
        "service: {distribution: LN, scv: 300}\nservers: 2\nutilization: 0.5\ncustomers: 1e4\n"
        "methods: exact"
    )
    assert set(results["table"]["method"]) == {"simulation"}
    assert "do not agree" in results["notes"].query("method == 'exact'")["text"].item()
    assert results.drawer().summary()["simulation"].str.endswith("†").all()


def test_one_entry_shows_both_rates(run):
    results = run(
        "service: D\nservers: [1e3, 1e4, 1e5]\nbeta: 1\nmethods: [limit, corrected, kimura]"
    )
    slopes = results["accuracy_rates"].set_index(["quantity", "method"])["slope"]["mean_wait"]
    assert (slopes["limit"], slopes["corrected"]) == pytest.approx((-0.5, -1), abs=0.02)
    assert set(results["accuracy"]["against"]) == {"exact"}
    assert set(results["table"]["method"]) == {"limit", "corrected", "kimura"}
    queue = ms.Queue(10**4, ms.Exponential(1 / 9900), ms.Deterministic(1))
    error = ms.kimura_mean_wait(queue) / ms.exact(queue).mean_wait - 1
    assert values(results["accuracy"], "servers")[10**4, "kimura", "mean_wait"] == pytest.approx(
        error
    )


def test_staffing_stands_beside_the_square_root_rule(run):
    loads = [0.5, 7, 100, 2500]
    results = run(f"service: M\noffered_load: {loads}\ntarget: {{max_delay_probability: 20%}}")
    beta = optimize.brentq(
        lambda b: 1 / (1 + b * stats.norm.cdf(b) / stats.norm.pdf(b)) - 0.2, 0, 3
    )
    for row in results["staffing"].itertuples():
        load = row.offered_load
        assert ms.erlang_c(row.servers, load) <= 0.2 < ms.erlang_c(row.servers - 1, load)
        assert row.square_root_servers == math.ceil(load + beta * math.sqrt(load))
    assert results["staffing"]["offered_load"].tolist() == loads


def test_the_rule_s_waits_scale_with_the_root_of_the_load(run):
    entry = "service: {distribution: M, mean: 180}\narrival_rate: 0.1\nservers: {max_mean_wait: 2}"
    root = math.sqrt(18)
    beta = optimize.brentq(lambda b: ms.halfin_whitt(b) * 180 / (b * root) - 2, 0.1, 4)
    assert run(entry)["staffing"]["square_root_servers"].item() == math.ceil(18 + beta * root)


def test_a_day_has_a_value_for_each_period(run):
    rows = "volumes: [20, 45, 60], interval: 1800"
    service = "service: {distribution: M, mean: 360}\n"
    results = run(
        f"{service}day: {{{rows}, servers: [6, 11, 13]}}\nservice_levels: 20\nprecision: 5%"
    )
    day = ms.Day([20, 45, 60], [6, 11, 13], 1800, ms.Exponential(360))
    levels = results["table"].query("quantity == 'service_level(20)' and method == 'exact'")
    assert levels["start"].tolist() == [0, 1800, 3600]
    assert levels["value"].tolist() == pytest.approx(ms.exact(day).service_level(20))
    assert set(results["table"]["method"]) == {"exact", "limit", "simulation"}

    plans = run(f"{service}day: {{{rows}}}\ntarget: {{service_level: 80/20}}")["staffing"]
    assert ms.exact(day.with_servers(plans["servers"])).service_level(20).min() >= 0.8
    steady = ms.staff_many(day.arrival_rates, 360, service_level=(0.8, 20))
    assert plans["row_by_row_servers"].tolist() == steady["servers"].tolist()


def test_a_simulated_day_s_plan_has_its_standard_errors(run):
    rows = run(
        "service: D\nday: {volumes: [2, 3], interval: 2}\ntarget: {max_delay_probability: 30%}"
    )["methods/staffing"].query("quantity != 'servers'")
    assert (rows["standard_error"] > 0).all()
    assert rows["standard_error"].tolist() == pytest.approx((rows["high"] - rows["low"]) / 3.92)


@pytest.mark.parametrize(
    ("dist", "mean", "scv"),
    [
        ("uniform", 1, 1 / 3),
        ("{distribution: uniform, low: 60, high: 300}", 180, 4 / 27),
        ("{distribution: uniform, mean: 5, scv: 0.1}", 5, 0.1),
        ("{distribution: Weibull, shape: 0.5, mean: 3}", 3, 5),
        ("{distribution: weibull_min, c: 0.5, scale: 2}", 4, 5),
        ("{distribution: weibull, scv: 2}", 1, 2),
        ("{distribution: beta, a: 2, b: 2}", 1, 0.2),
        ("{samples: data/calls.csv}", 120, 0.25),
        ("{distribution: empirical, samples: data/calls.csv, column: talk, mean: 1}", 1, 0.25),
    ],
)
def test_distributions_by_scipy_s_names_and_from_files(experiment, tmp_path, dist, mean, scv):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "calls.csv").write_text("agent;talk\nA;0:01:00\nB;0:03:00\n")
    built = (
        experiment(f"service: {dist}\nservers: 5\nbeta: 1\nmethods: simulation").service[0].build()
    )
    assert (built.mean, built.scv) == pytest.approx((mean, scv))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("service: [M, gamma]\nservers: 5\nbeta: 1", r"service\[1\]\.scv: missing"),
        ("service: weibull\nservers: 5\nbeta: 1", "shape is missing, as in"),
        ("service: norm\nservers: 5\nbeta: 1", "never negative"),
        ("service: {distribution: beta, a: 1, k: 2}\nservers: 5\nbeta: 1", "it takes mean, a, b"),
        ("service: {samples: no.csv}\nservers: 5\nbeta: 1", "no.csv"),
        ("service: [M, D]\nservers: 5\nbeta: 1\nmethods: kimura", "add a method that solves every"),
        ("service: M\nservers: 5\nbeta: 1\nmethods: [exact, kimura]", "remove kimura"),
        ("service: M\nservers: 5\nutilization: 95", "write 95% or 0.95"),
        ("service: M\nbeta: 1", r"servers: missing; add it, as in"),
        ("service: M\nbeta: 1\ntarget: {max_mean_wait: 1}", "beta: a target finds the servers"),
        ("service: M\noffered_load: 1\nmax_mean_wait: 1", r"write target: \{max_mean_wait"),
        ("service: M\noffered_load: 1\ntarget: {max_blocking: 1%}", "needs a waiting room"),
        ("service: M\nservers: 5\nbeta: 1\nplot: {x: scv}", "plot.x: .* choose from servers, beta"),
        ("service: M\nday: {volumes: [1, 2], servers: [1, 2, 3], interval: 1}", "day: .*servers"),
        (
            "service: {distribution: gamma, scv: {from: 1, to: 9, count: 900}}\n"
            "servers: [9, 10, 11]\nbeta: 1",
            "2,700 models",
        ),
    ],
)
def test_a_mistake_is_named(experiment, entry, message):
    with pytest.raises(ms.InputError, match=message):
        experiment(entry)
