"""Derived quantities, formulas as arguments and in distributions, and other methods' values."""

import math

import pytest

import manyserver as ms

GRID = "service: M\nservers: [4, 16]\nbeta: 1\n"
POINTS = [(4, 2), (16, 12)]


def of(table, quantity, method="exact", column="value"):
    return table[(table["quantity"] == quantity) & (table["method"] == method)][column].tolist()


def test_a_derived_quantity_is_tabulated_compared_and_checked(run):
    results = run(
        GRID + "methods: [exact, limit]\n"
        "derived: {twice: 2 * ifDelayed, ifDelayed: mean_wait / delay_probability}\n"
        "published: {source: a, values: [{servers: 4, beta: 1, ifDelayed: 0.500, twice: 1.1}]}"
    )
    assert of(results["table"], "twice") == pytest.approx([2 / (n - r) for n, r in POINTS])
    assert of(results["accuracy"], "ifDelayed", "limit") == pytest.approx([0, 0], abs=1e-9)
    assert results["verdicts"]["verdict"].tolist() == ["agrees", "differs"]


def test_an_argument_is_worked_out_at_each_point(run):
    results = run(
        GRID + "parameters: {k: 2}\nmethods: exact\nquantities: ['in_system_tail(N-1)']\n"
        "derived: {tail: wait_tail(k / sqrt(N))}\n"
        "published: {source: a, values: [{servers: 4, beta: 1, in_system_tail(N - 1): 0.174}]}"
    )
    delays = [ms.erlang_c(*point) for point in POINTS]
    assert of(results["table"], "in_system_tail(N - 1)") == pytest.approx(delays)
    assert of(results["table"], "tail") == pytest.approx([p * math.exp(-2) for p in delays])
    assert results["verdicts"]["verdict"].tolist() == ["agrees"]


def test_a_formula_reads_a_method_that_the_table_leaves_out(run):
    table = run(
        GRID + "methods: [limit, mine]\n"
        "approximations: {mine: {mean_wait: exact(delay_probability) / (N - R), scaled: 7}}\n"
        "derived: {scaled: N * mean_wait, d: exact(scaled) - limit(scaled), one: scaled / scaled}"
    )["table"]
    waits = [ms.erlang_c(n, r) / (n - r) for n, r in POINTS]
    assert of(table, "mean_wait", "mine") == pytest.approx(waits)
    assert of(table, "scaled", "mine") == [7, 7]
    excess = [n * w - n**0.5 * ms.halfin_whitt(1) for (n, _), w in zip(POINTS, waits, strict=True)]
    assert of(table, "d", "exact and limit") == pytest.approx(excess)
    assert "exact" not in set(table["method"])


def test_the_error_of_exact_passes_through_a_formula_whose_value_is_zero(run):
    answer = ms.exact(ms.Queue(4, ms.Exponential(1 / 2), ms.Lognormal(1, 2)))
    precision = run(
        "service: LN(2)\nservers: 4\nbeta: 1\nmethods: exact\n"
        f"derived: {{rest: 3 * (mean_wait - {answer.mean_wait!r})}}"
    )["precision"]
    error = 3 * answer.error("mean_wait")
    assert of(precision, "rest", column="absolute_error") == pytest.approx([error], rel=1e-3)


def test_a_pole_within_an_interval_leaves_no_bound(run):
    table = run(
        "service: M\nservers: 1\nbeta: 0.5\nmethods: simulation\ncustomers: 1e5\n"
        "derived: {near: abs(mean_wait - simulation(mean_wait)), pole: 1 / (near - 1e-9)}"
    )["table"]
    assert of(table, "near", "simulation", "low") == [0]
    assert of(table, "pole", "simulation", "high") == [math.inf]


def test_a_distribution_follows_the_size_and_the_parameters(run):
    table = run("""
        service: {distribution: M, mean: 8 / N}
        patience:
          - {distribution: M, mean: sqrt(N) * S}
          - {distribution: mixture, laws: [M, {distribution: M, mean: R}], weights: [p, 1 - p]}
        parameters: {p: 0.25}
        servers: [4, 16]
        arrival_rate: N / 2
        methods: exact
        derived: {scaled: mean_wait / S}
    """)["table"]
    expected = []
    for patience in (
        lambda n: ms.Exponential(8 / math.sqrt(n)),
        lambda n: ms.Mixture(laws=[ms.Exponential(1), ms.Exponential(4)], weights=[0.25, 0.75]),
    ):
        for n in (4, 16):
            queue = ms.Queue(n, ms.Exponential(2 / n), ms.Exponential(8 / n), None, patience(n))
            expected.append(ms.exact(queue).mean_wait * n / 8)
    assert of(table, "scaled") == pytest.approx(expected)
    assert table["patience"].nunique() == 2


def test_a_day_is_staffed_by_its_infinite_server_load_and_read_period_by_period(run):
    table = run("""
        service: M
        day:
          volumes: [10, 20, 10]
          interval: 1
          servers: ceil(infinite_server_load + 0.5 + sqrt(infinite_server_load))
        methods: exact
        derived: {tail: wait_tail(1 / N)}
    """)["table"]
    day = {"volumes": [10, 20, 10], "interval": 1, "service": ms.Exponential(1)}
    servers = ms.square_root_staffing(ms.Day(servers=0, **day), 1).tolist()
    assert of(table, "tail", column="servers") == servers
    answer = ms.exact(ms.Day(servers=servers, **day))
    tails = [answer.wait_tail(1 / n)[period] for period, n in enumerate(servers)]
    assert of(table, "tail") == pytest.approx(tails)


def test_a_cost_names_derived_quantities_and_each_rule_has_its_own_size(run):
    results = run("""
        service: M
        offered_load: 10
        derived: {late: wait_tail(1 / N), extra: square_root(N) - least_cost(N)}
        target: {least_cost: N + 50 * late}
    """)
    costs = {n: n + 50 * ms.erlang_c(n, 10) * math.exp(10 / n - 1) for n in range(11, 30)}
    (row,) = results["staffing"].to_dict("records")
    assert row["servers"] == min(costs, key=costs.get)
    extra = of(results["table"], "extra", "square_root and least_cost")
    assert extra == [row["square_root_servers"] - row["servers"]]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("derived: {a: b, b: 2 * a}", r"derived\.a: circular"),
        ("approximations: {m: {mean_wait: m(mean_wait)}}", "circular"),
        ("derived: {a: exakt(mean_wait)}", "did you mean exact"),
        ("derived: {a: kimura(mean_wait)}\npatience: M", "remove kimura, which cannot"),
        ("derived: {mean_wait: N}", "has a meaning already"),
        ("derived: {k: N}\nparameters: {k: 1}", "a parameter has this name"),
        ("derived: {a: wait_tail(mean_wait)}", "is a result"),
        ("derived: {a: wait_tail(5 - N)}", r"wait_tail\(-11\) is outside .* at N = 16"),
        ("quantities: in_system_tail(N / 8)", r"in_system_tail\(0\.5\) is outside"),
        ("quantities: mean_wiat", "did you mean mean_wait"),
        ("approximations: {m: {mean_wait: delay_probability}}", "name a method"),
        ("patience: {distribution: M, mean: 5 - N}", r"patience\.mean: must be .* at N = 16"),
        ("patience: {distribution: M, mean: n}", r"patience\.mean: .* did you mean N"),
        ("patience: {distribution: M, maen: N}", "maen"),
        ("arrivals: {distribution: M, mean: N}", "remove this mean"),
    ],
)
def test_a_mistake_is_named(experiment, entry, message):
    with pytest.raises(ms.InputError, match=message):
        experiment(GRID + entry)


def test_a_cost_that_needs_whole_headcounts_has_no_square_root_rule(run):
    results = run("service: M\noffered_load: 10\ntarget: {least_cost: N + 50 * in_system_tail(N)}")
    costs = {n: n + 50 * ms.erlang_c(n, 10) * 10 / n for n in range(11, 30)}
    assert results["staffing"]["servers"].item() == min(costs, key=costs.get)


def test_fluid_answers_where_it_can_and_yields_its_name_to_an_approximation(run):
    entry = "service: M\npatience: M\nservers: 50\nutilization: [0.8, 1.25]\nmethods: fluid\n"
    assert of(run(entry)["table"], "abandonment_probability", "fluid") == pytest.approx([0.2])
    table = run(entry + "approximations: {fluid: {mean_wait: rho}}")["table"]
    assert of(table, "mean_wait", "fluid") == [0.8, 1.25]


def test_the_limit_gives_the_number_in_the_system(run):
    table = run(GRID + "methods: limit\nquantities: in_system_tail(N - 1)")["table"]
    assert of(table, "in_system_tail(N - 1)", "limit") == pytest.approx([0.22, 0.22], abs=0.15)
