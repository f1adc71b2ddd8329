"""Formulas in a config: what they compute, and what is refused before any job starts."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import manyserver as ms
from manyserver.model.estimates import Estimate
from manyserver.pipeline.experiments.experiment_jobs import ExperimentJobs
from manyserver.pipeline.experiments.formula_bounds import estimate
from manyserver.pipeline.experiments.formulas import Formula

MINE = """
service: M
parameters: {k: 1}
servers: [100, 400, 1600]
beta: 1
approximations:
  mine: {delay_probability: "erlang_c(N, R) * (1 + k / N)", mean_in_system: R}
methods: [exact, mine]
"""


def of(table, quantity, method="exact"):
    return table[(table["quantity"] == quantity) & (table["method"] == method)]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("ceil(1.1 * N)", 110),
        ("floor(1000**(1/3))", 10),
        ("round(2.5) + 7 % 4 - -1", 7),
        ("1 if 50 < N <= 100 and N != 3 else 1 / (N - 100)", 1),
        ("Phi(1) + phi(1)", stats.norm.cdf(1) + stats.norm.pdf(1)),
        ("erlang_b(2, 1) + erlang_c(2, 1) + cos(pi)", 1 / 5 + 1 / 3 - 1),
        ("N**4 − 1e8", 0),
    ],
)
def test_arithmetic(text, value):
    assert Formula(text)({"N": 100}) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9**9**9", "too large"),
        ("N + 1e308 * 10", "too large"),
        ("1" + "0" * 400, "too large"),
        ("N" + " + N" * 300, "1,000 characters"),
        ("-" * 60 + "N", "40 nested operations"),
        ("(" * 400 + "N" + ")" * 400, "expected a number"),
        ("N / 0", "divides by zero"),
        ("(-8)**(1/3)", "not defined"),
        ("N^2", r"write \*\* for a power"),
        ("2N", "expected a number"),
        ("N (1 - rho)", r"write \* for a product"),
        ("sqr(2)", "did you mean sqrt"),
        ("sqrt", "is a function"),
        ("sqrt(N, 2)", "wrong number of arguments"),
        ("erlang_c(N", "quote a formula"),
        ("wait_tail(-1)", "outside the range"),
        ("wait_tail(1, 2)", "one argument"),
        ("f(" * 100 + "N" + ")" * 100, "40 nested operations"),
        ("open('config.yaml')", "unknown function open"),
        *((text, "holds only") for text in ("N.real", "'a' * 9", "[N][0]", "N << 9", "True")),
    ],
)
def test_a_bad_formula_is_refused_on_sight(text, message):
    with pytest.raises(ms.InputError, match=message):
        Formula(text)


@settings(max_examples=150)
@given(st.lists(st.sampled_from([*"N9(),.-*/%<", "**", "1e308", "log(", "max(", " if ", " else "])))
def test_any_text_gives_a_finite_number_or_a_plain_error(parts):
    try:
        value = Formula("".join(parts))({"N": 3})
    except ms.InputError:
        return
    assert math.isfinite(value)


def test_an_interval_goes_through_a_formula():
    found = estimate(Formula("2 / mean_wait"), {"mean_wait": Estimate(1.0, 0.5, 4.0, 0.25)})
    assert (found.value, found.low, found.high) == (2, 0.5, 4)


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        ("offered_load: [8, 1000]\nservers: ceil(R + k * R**(1/3))", [(12, 8), (1020, 1000)]),
        ("arrival_rate: 4\nservers: R + k", [(10, 8)]),
        ("servers: [10, 100]\noffered_load: N - k", [(10, 8), (100, 98)]),
        ("servers: 64\nbeta: k * N**(-1/6)", [(64, 56)]),
        ("servers: 10**k\nutilization: 1 - k / N", [(100, 98)]),
        ("offered_load: 10**k\nservers: R + k", [(102, 100)]),
        ("utilization: 90%\nservers: round((k / (1 - rho))**2)", [(400, 360)]),
        ("servers: [10**2]\nutilization: 3/4\nwaiting_room: k", [(100, 75)]),
    ],
)
def test_sizes_and_loads_are_paired(experiment, entry, expected):
    start = "service: {distribution: M, mean: 2}\nparameters: {k: 4/2}\nmethods: exact\n"
    grid = experiment(start + entry).design.grid
    assert [(q.servers, round(q.offered_load, 9)) for q in map(grid.queue, grid.points)] == expected


def test_a_waiting_room_grows_with_the_size_and_the_number_in_system_is_tabulated(run):
    table = run(
        "service: M\nservers: [4, 25]\nbeta: 0.5\nwaiting_room: ceil(2 * sqrt(N))\n"
        "in_system: [3, 7]\nmethods: exact\nquantities: [mean_queue_length, mean_sojourn]"
    )["table"]
    assert of(table, "mean_wait")["waiting_room"].tolist() == [4, 10]
    dist = np.cumprod([1, *(3 / np.minimum(np.arange(1, 9), 4))])  # births and deaths
    dist /= dist.sum()
    found = table[table["servers"] == 4].set_index("quantity")["value"]
    assert found["in_system_probability(3)"] == pytest.approx(dist[3])
    assert found["in_system_tail(7)"] == pytest.approx(dist[8])
    assert found["mean_queue_length"] == pytest.approx(dist[4:] @ np.arange(5))
    assert found["mean_sojourn"] == pytest.approx(dist @ np.arange(9) / (3 * (1 - dist[8])))


def test_an_approximation_gets_errors_a_rate_and_verdicts(run):
    printed = f"{{servers: 100, beta: 1, delay_probability: {1.01 * ms.erlang_c(100, 90):.5f}}}"
    results = run(MINE + f"published: {{source: a paper, method: mine, values: [{printed}]}}")
    errors = of(results["accuracy"], "delay_probability", "mine")
    assert errors["value"].tolist() == pytest.approx([1 / 100, 1 / 400, 1 / 1600])
    rate = of(results["accuracy_rates"], "delay_probability", "mine").iloc[0]
    assert (rate["slope"], rate["constant"]) == pytest.approx((-1, 1))
    assert len(of(results["accuracy"], "mean_in_system", "mine")) == 3
    assert results["verdicts"][["method", "verdict"]].to_numpy().tolist() == [["mine", "agrees"]]


@pytest.mark.parametrize("edit", [("k / N", "k / R"), ("{k: 1}", "{k: 2}")])
def test_an_edited_approximation_reruns_no_other_method(experiment, edit):
    before, after = (
        ExperimentJobs("a", experiment(entry), seed=1).jobs for entry in (MINE, MINE.replace(*edit))
    )
    changed = [job for job in before if before[job] != after[job]]
    assert changed == ["a/mine", "a/errors", "a/notebook"]


def test_the_rate_along_a_staffing_rule_is_taken_over_its_sizes(run):
    results = run(
        "service: M\nparameters: {k: [1, 2]}\noffered_load: [100, 900, 8100]\n"
        'servers: R + k * sqrt(R)\napproximations: {a: {delay_probability: "erlang_c(N, R) * '
        '(1 + N**-k)"}}\nmethods: a\npublished: {source: a paper, values: '
        "[{offered_load: 100, k: 2, servers: 120, utilization: 0.83, delay_probability: 0.033}]}"
    )
    rates = of(results["accuracy_rates"], "delay_probability", "a")
    assert rates["k"].tolist() == [1, 2]
    assert rates["slope"].tolist() == pytest.approx([-1, -2], abs=1e-5)
    assert set(results["verdicts"]["verdict"]) == {"agrees"}


def test_a_plotted_formula_is_tabulated_with_its_interval(run):
    table = run(
        "service: {distribution: M, mean: [1, 2]}\nservers: 4\nbeta: 1\ncustomers: 1e5\n"
        "methods: [exact, simulation]\nplot: {y: [sqrt(N) * mean_wait / S, 1 - wait_tail(0.5)]}"
    )["table"]
    waits, scaled = (of(table, q, "simulation") for q in ("mean_wait", "sqrt(N) * mean_wait / S"))
    ends = ["value", "low", "high"]
    assert scaled[ends].to_numpy() == pytest.approx(waits[ends].to_numpy() * [[2], [1]])
    levels = [1 - ms.erlang_c(4, 2) * math.exp(-1 / mean) for mean in (1, 2)]
    assert of(table, "1 - wait_tail(0.5)")["value"].tolist() == pytest.approx(levels)


def test_a_day_has_the_integral_of_its_rate(experiment):
    grid = experiment(
        "service: {distribution: M, mean: 2}\nparameters: {a: [0, 5]}\n"
        "day: {rate: 10 + a * sin(t), rows: 4, interval: 1.5, servers: ceil(R + sqrt(R))}"
    ).design.grid
    flat, waves = map(grid.system, grid.points)
    assert (flat.volumes.tolist(), flat.servers.tolist()) == ([15] * 4, [25] * 4)
    assert waves.volumes == pytest.approx(15 - 5 * np.diff(np.cos(1.5 * np.arange(5))))


@pytest.mark.parametrize("price", [0.1, 5, 200])
def test_least_cost_stands_beside_the_rule_of_borst_mandelbaum_and_reiman(run, price):
    results = run(
        "service: {distribution: M, mean: 3}\noffered_load: [2.5, 10, 100, 5000]\n"
        f"target: {{least_cost: N + {price} * R / S * mean_wait}}"
    )
    limiting = optimize.minimize_scalar(
        lambda y: y + price * ms.halfin_whitt(y) / y, bounds=(0.01, 5)
    ).x
    for row in results["staffing"].itertuples():
        load = row.offered_load
        sizes = np.arange(int(load) + 1, int(load + 10 + 4 * math.sqrt(load)))
        costs = sizes + price * load * ms.erlang_c(sizes, load) / (sizes - load)
        assert (row.servers, row.cost) == pytest.approx((sizes[costs.argmin()], costs.min()))
        assert row.square_root_servers == max(round(load + limiting * math.sqrt(load)), sizes[0])
        assert row.square_root_cost == pytest.approx(costs[row.square_root_servers - sizes[0]])


def test_least_cost_with_steps_with_a_bound_and_without_a_least(run):
    start = "service: M\noffered_load: 40\ntarget: "
    sizes = np.arange(41, 100)
    costs = 8 * np.ceil(sizes / 8) + 300 * ms.erlang_c(sizes, 40)
    teams = run(start + "{least_cost: 8 * ceil(N / 8) + 300 * delay_probability}")
    assert teams["staffing"]["servers"].item() == sizes[costs.argmin()]
    bound = run(start + "{least_cost: N + mean_wait, max_delay_probability: 5%}")
    assert bound["staffing"]["servers"].item() == sizes[ms.erlang_c(sizes, 40) <= 0.05][0]
    endless = run(start + "{least_cost: mean_wait - N}")
    assert "still falls" in endless["notes"]["text"][0]
    assert endless["staffing"]["servers"].isna().all()


def test_least_cost_is_simulated_where_exact_refuses(run, monkeypatch):
    monkeypatch.setattr(
        "manyserver.pipeline.experiments.stages.least_cost.prefers_exact", lambda _: 0
    )
    results = run("service: M\noffered_load: 2\ntarget: {least_cost: N + 4 * mean_wait}")
    cost = of(results["table"], "cost", "least_cost").iloc[0]
    assert (cost["servers"], results["staffing"]["judged_by"].item()) == (4, "simulation")
    assert cost["value"] == pytest.approx(4 + 2 * ms.erlang_c(4, 2), abs=cost["high"] - cost["low"])


def test_least_cost_is_simulated_for_a_distribution_that_cannot_be_fitted(run):
    results = run(
        "service: {distribution: discrete, values: [1, 2], probabilities: [0.5, 0.5]}\n"
        "offered_load: 0.3\nwaiting_room: 50\ntarget: {least_cost: N + mean_wait}"
    )
    cost = of(results["table"], "cost", "least_cost").iloc[0]
    assert (cost["servers"], results["staffing"]["judged_by"].item()) == (1, "simulation")
    wait = 0.2 * 2.5 / (2 * 0.7)  # Pollaczek and Khinchine
    assert cost["value"] == pytest.approx(1 + wait, abs=cost["high"] - cost["low"])


@pytest.mark.parametrize("losses", ["patience: {distribution: M, mean: 6}", "waiting_room: 20"])
def test_least_cost_may_lie_at_one_server_where_customers_can_be_lost(run, losses):
    found = run(
        f"service: {{distribution: M, mean: 3}}\n{losses}\noffered_load: [10, 100]\n"
        "target: {least_cost: N + 60 * delay_probability}"
    )["staffing"]
    # With one server all wait. That beats serving 100 erlangs, and not serving 10.
    assert found["servers"].tolist() == [17, 1]
    assert found["cost"][1] == pytest.approx(61)


def test_a_formula_sees_the_numbers_that_were_typed(run):
    table = run(
        "service: {distribution: weibull, scv: 3, mean: 180}\nservers: 7\nutilization: 0.95\n"
        "approximations: {a: {mean_wait: (rho == 0.95) + (cs2 == 3) + (S == 180)}}\nmethods: a"
    )["table"]
    assert table["value"].tolist() == [3]


def test_a_plotted_formula_with_no_bound_within_the_error_is_not_trusted(run):
    results = run(
        "service: {distribution: M, mean: 3}\nday: {volumes: [2, 60], interval: 2, servers: 25}\n"
        "methods: exact\nplot: {y: log(delay_probability)}"
    )
    cells = results.drawer().summary().query("quantity == 'log(delay probability)'")["exact"]
    assert cells.str.endswith("†").tolist() == [True, False]


GRID = "servers: [4, 9]\nbeta: 1\n"
DAY = "day: {rows: 9, interval: 1, servers: 9, rate: "


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("servers: ceil(R + kapa)\noffered_load: 5", r"servers: unknown name kapa; .* kappa"),
        ("servers: Sqrt(R)\noffered_load: 5", "unknown function Sqrt; did you mean sqrt"),
        ("servers: ceil(r)\noffered_load: 5", "did you mean R"),
        ("servers: R + 1\noffered_load: N - 1", "offered_load: circular, as N depends"),
        ("servers: R + 1\nbeta: 1", "servers: circular, as R depends"),
        ("servers: N + 1\noffered_load: 1", "servers: circular"),
        ("servers: R + kappa / 2\noffered_load: 5", "5.5 is not a whole .* at R = 5, kappa = 1"),
        ("servers: R - kappa\noffered_load: 5", "servers: 5 overloads 4 servers, at kappa = 1"),
        ("servers: R**R\noffered_load: 9", "is not between 1 and .* at R = 9"),
        ("servers: [9, 2]\noffered_load: N - kappa", "offered_load: 0 .* at N = 2, kappa = 2"),
        ("servers: [9, R + 1]\noffered_load: 1", "give one formula"),
        ("servers: 9**9**9\nbeta: 1", "servers: .* too large"),
        (GRID + "waiting_room: N - 5", "waiting_room: -1 is not between 0 .* at N = 4"),
        (GRID + "waiting_room: mean_wait", "is a result"),
        (
            GRID + "approximations: {a: {mean_wait: 1 / (9 - N)}}",
            r"a\.mean_wait: .* zero, at N = 9",
        ),
        (
            "servers: 50\nbeta: 1\napproximations: {a: {mean_wait: 1 / abs(beta - 1)}}",
            "divides by zero, at N = 50",
        ),
        (GRID + "approximations: {a: {mean_wait: 5 - N}}", "negative .* at N = 9"),
        (GRID + "approximations: {a: {delay_probability: N / 5}}", "above 1 .* at N = 9"),
        (GRID + "approximations: {a: {mean_wiat: N}}", "a.mean_wiat: .* did you mean mean_wait"),
        (GRID + "approximations: {a: {mean_wait: max(N, R)}}", "quote a formula with a comma"),
        (GRID + "approximations: {Limit: {mean_wait: N}}", "has a meaning already"),
        (GRID + "approximations: {../a: {mean_wait: N}}", "use up to 40 of"),
        (GRID + "approximations: {mine: {mean_wait: N}}\nmethods: mien", "did you mean mine"),
        (GRID + "plot: {y: mean_wait * t}", r"plot\.y\[0\]: unknown name t"),
        (GRID + "plot: {y: mean_wait / log(N - 4)}", r"log\(0\) is not defined, at N = 4"),
        (GRID + "in_system: 3\nmethods: simulation", "in_system: only limit"),
        ("offered_load: 5\ntarget: {least_cost: mean_wait}", "servers cost nothing"),
        ("offered_load: 5\nwaiting_room: N\ntarget: {least_cost: N}", "until the target"),
        (DAY + "5 - kappa * t}", r"day\.rate: the rate is -.* at t = 5\.5, kappa = 1"),
        (DAY + "2 * N}", r"day\.rate: unknown name N"),
        (DAY + "2 + sin(1e6 * t)}", "too fast"),
        ("day: {interval: 1, servers: 9, rate: 5}", r"day\.rows: missing"),
        (
            "servers: R + kappa\noffered_load: 5\npublished: {source: a paper, values: "
            "[{kappa: 1, servers: 7, mean_wait: 1}]}",
            "servers: the experiment's formula gives 6",
        ),
    ],
)
def test_a_mistake_is_refused_with_its_key_and_its_point(experiment, entry, message):
    with pytest.raises(ms.InputError, match=message):
        experiment("service: M\nparameters: {kappa: [1, 2]}\n" + entry)


@pytest.mark.parametrize("name", ["beta", "lambda", "sqrt", "value", "service_scv", "mean_wait"])
def test_a_parameter_cannot_take_a_name_that_is_in_use(experiment, name):
    with pytest.raises(ms.InputError, match=rf"parameters\.{name}: .* meaning"):
        experiment(f"service: M\n{GRID}parameters: {{{name}: 1}}")


def test_what_has_no_effect_is_pointed_out(experiment):
    with pytest.warns(UserWarning, match="no formula names k"):
        experiment(f"service: M\n{GRID}parameters: {{k: [1, 2]}}")
    with pytest.warns(UserWarning, match="add mine here"):
        experiment(MINE.replace("[exact, mine]", "exact"))


def test_a_distribution_and_a_time_take_plain_arithmetic(experiment):
    given = experiment("""
        service:
          - {distribution: gamma, mean: 1/3, scv: [1/4, 1/2]}
          - {distribution: mixture, laws: [M, {distribution: D, mean: 2*2}], weights: [1/3, 2/3]}
        servers: 10
        beta: 1
        methods: simulation
        tail_points: {from: 1/3, to: 1, count: 3, spacing: linear}
        service_levels: 20/60
        quantiles: [2/3, 99%]
    """)
    dists = [dist.build() for dist in given.service]
    assert [dist.mean for dist in dists] == pytest.approx([1 / 3, 1 / 3, 3])
    assert [dist.scv for dist in dists[:2]] == pytest.approx([1 / 4, 1 / 2])
    assert given.tail_points == pytest.approx([1 / 3, 2 / 3, 1])
    assert given.service_levels == [1 / 3]
    assert given.quantiles == pytest.approx([2 / 3, 0.99])


@pytest.mark.parametrize("mean", ["1/0", "9**9**9", "1/n", "1 - 2"])
def test_other_arithmetic_in_a_distribution_is_refused_at_its_key(experiment, mean):
    with pytest.raises(ms.InputError, match=r"mine\.service\.mean"):
        experiment(f"service: {{distribution: M, mean: {mean}}}\nservers: 10\nbeta: 1")


def test_a_quantity_on_the_x_axis_is_tabulated_and_handed_to_the_figure(run):
    plot = "plot: {x: N * mean_wait, y: mean_sojourn, yscale: log}"
    results = run(f"service: M\n{GRID}methods: exact\n{plot}")
    about = results.arguments("notebook")["description"]
    assert (about["axes"]["x"], about["axes"]["yscale"]) == ("N * mean_wait", "log")
    assert about["layout"]["x"] == "servers"
    assert len(of(results["table"], "N * mean_wait")) == 2
