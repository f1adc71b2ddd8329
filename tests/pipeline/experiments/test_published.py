import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import manyserver as ms


def printed(rows, entry="service: M"):
    return f"{entry}\npublished: {{source: a paper, values: {rows}}}"


def test_a_value_is_held_to_its_printed_digits(run):
    # M/M/2 at half load waits with probability 1/3.
    cells = {"0.3": True, "0.30": False, "33%": True, "0.334": False, "3.333e-1": True, "0": True}
    rows = [f"{{servers: 2, utilization: 0.5, delay_probability: {cell}}}" for cell in cells]
    results = run(printed(f"[{', '.join(rows)}]"))
    assert (results["verdicts"]["verdict"] == "agrees").tolist() == list(cells.values())
    assert results["verdicts"]["remark"].tolist()[3] == "off by one in the last digit"
    assert results.drawer().verdicts()["published"].tolist()[:2] == ["0.30", "0.334"]
    assert results.group.methods == ["exact"]


@settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(servers=st.integers(1, 50), load=st.integers(50, 95), digits=st.integers(2, 7))
def test_a_rounded_true_value_agrees_and_its_far_neighbours_do_not(run, servers, load, digits):
    true = ms.erlang_c(servers, servers * load / 100)
    cells = [f"{true + shift * 10**-digits:.{digits}f}" for shift in (0, 2, -2)]
    rows = [f"{{servers: {servers}, utilization: {load}%, delay_probability: {c}}}" for c in cells]
    verdicts = run(printed(f"[{', '.join(rows)}]"))["verdicts"]["verdict"]
    assert verdicts.tolist() == ["agrees", "differs", "differs"]


def test_a_spreadsheet_s_table_with_distributions_blanks_and_decimal_commas(run, tmp_path):
    lines = [
        "Service;Servers;Offered load;Mean wait;wait_tail(1)",
        "M;1;0,5;1,00;0,30",
        "D;1;0,5;0,55;-",
    ]
    (tmp_path / "table 2.csv").write_text("\r\n".join(lines), encoding="utf-8-sig")
    verdicts = run(printed("table 2.csv"))["verdicts"]
    assert verdicts[["service", "quantity", "verdict", "cell"]].to_numpy().tolist() == [
        ["M", "mean_wait", "agrees", "table 2.csv, line 2"],
        ["M", "wait_tail(1)", "agrees", "table 2.csv, line 2"],
        ["D", "mean_wait", "differs", "table 2.csv, line 3"],
    ]


@pytest.fixture
def no_exact(monkeypatch):
    def refuse(queue):
        raise ms.UnsupportedModelError("no exact method")

    monkeypatch.setattr("manyserver.exact_methods.solve.require_solvable", refuse)


def test_a_simulation_runs_on_within_its_budget_until_it_can_tell(run, no_exact):
    # Pollaczek and Khinchine give 2/3 for one server with uniform service.
    cells = ["0.666667", "0.680", "0.7", "0.667 ± 0.02"]
    rows = ", ".join(f"{{servers: 1, beta: 0.5, mean_wait: {cell}}}" for cell in cells)
    entry = "service: uniform\ncustomers: 2e4"
    verdicts = run(printed(f"[{rows}], budget: 5e6", entry))["verdicts"]
    assert verdicts["verdict"].tolist() == ["undecided", "differs", "agrees", "agrees"]
    assert "raise budget" in verdicts["remark"][0]
    verdicts = run(printed(f"[{rows}], budget: 1000", entry))["verdicts"]
    assert set(verdicts["verdict"]) == {"undecided"}


def test_a_short_run_decides_nothing(run, no_exact):
    rows = "[{servers: 400, beta: 0.5, mean_wait: 0.04}], budget: 1000"
    short = run(printed(rows, "service: uniform\ncustomers: 1000"))["verdicts"]
    assert short["verdict"].tolist() == ["undecided"]


@pytest.mark.parametrize("budget", [1000, 10**6])
def test_noise_lets_no_wrong_value_agree(run, no_exact, budget):
    # Nobody is blocked in so large a waiting room, and the delay probability is Erlang's 0.7878.
    rows = "[{servers: 4, utilization: 0.9, blocking_probability: 0.001, delay_probability: 0.800}]"
    entry = "service: M\nwaiting_room: 1000\ncustomers: 2e4"
    assert "agrees" not in set(
        run(printed(f"{rows}, budget: {budget}", entry))["verdicts"]["verdict"]
    )


@pytest.mark.parametrize(
    ("cell", "tolerance", "verdict"),
    [
        ("0.336 ± 0.003", None, "agrees"),
        ("33.6% +/- 0.3%", None, "agrees"),
        ("0.338 ± 0.003", None, "differs"),
        ("0.336", "1%", "agrees"),
        ("0.337", "1%", "differs"),
        ("0.337", 0.004, "agrees"),
        ("0.3", 0.001, "agrees"),
    ],
)
def test_a_printed_interval_and_a_tolerance_widen_what_agrees(run, cell, tolerance, verdict):
    rows = f"[{{servers: 2, utilization: 0.5, delay_probability: {cell}}}]"
    rows += f", tolerance: {tolerance}" if tolerance else ""
    assert run(printed(rows))["verdicts"]["verdict"].item() == verdict


def test_digits_beyond_the_error_of_exact_are_undecided(run):
    true = ms.exact(ms.Queue(20, ms.Exponential(1 / 16), ms.Lognormal(1, 2))).mean_wait
    rows = ", ".join(f"{{servers: 20, offered_load: 16, mean_wait: {true:.{n}f}}}" for n in (2, 9))
    results = run(printed(f"[{rows}]", "service: {distribution: LN, scv: 2}\nmethods: exact"))
    assert results["verdicts"]["verdict"].tolist() == ["agrees", "undecided"]


def test_the_error_of_a_fitted_distribution_enters_the_tolerance(run):
    rows = "[{servers: 20, beta: 1, mean_wait: 0.07000000}]"
    results = run(printed(rows, "service: {distribution: LN, scv: 2}\nmethods: exact"))
    answer = ms.exact(ms.Queue(20, ms.Exponential(1 / (20 - 20**0.5)), ms.Lognormal(1, 2)))
    tolerance = results["verdicts"]["tolerance"].item()
    assert tolerance == pytest.approx(answer.error_bound * answer.mean_wait, rel=0.01)


def test_rows_join_the_grid_in_its_own_form_of_the_load(run):
    entry = "service: {distribution: M, mean: [0.75, 1]}\nservers: 4\nbeta: 1\nmethods: exact"
    rows = "[{servers: 1, utilization: 0.75, service_mean: 0.75, mean_wait: 2.25}]"
    results = run(printed(rows, entry))
    assert results["verdicts"].iloc[0][["beta", "verdict"]].tolist() == [0.25, "agrees"]
    assert len(results["table"].query("quantity == 'mean_wait'")) == 3


def test_headcounts_and_approximations_can_be_checked(run):
    staffing = "service: {distribution: M, mean: 180}\ntarget: {service_level: 80/20}"
    rows = "[{offered_load: 10, servers: 14}, {offered_load: 10, servers: 13}]"
    assert run(printed(rows, staffing))["verdicts"]["verdict"].tolist() == ["agrees", "differs"]
    rows = "[{servers: 9, beta: 1, delay_probability: 0.2234}], method: limit"
    assert run(printed(rows))["verdicts"]["verdict"].tolist() == ["agrees"]


def test_a_column_of_remarks_is_pointed_out(experiment):
    with pytest.warns(UserWarning, match="not used: remarks"):
        experiment(printed("[{servers: 2, beta: 1, mean_wait: 1, remarks: doubtful}]"))


def test_an_edited_value_reruns_no_method(run):
    before, after = (
        run(printed(f"[{{servers: 2, beta: 1, mean_wait: {wait}}}]")).group.jobs for wait in (1, 2)
    )
    assert [job for job in before if before[job] != after[job]] == ["mine/verdicts"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            "[{servers: 2, beta: 1, mean_wiat: 1}]",
            r"values\[0\]\.mean_wiat: .*did you mean mean_wait",
        ),
        ("[{servers: 2, beta: 1, mean_wait: abc}]", "expected a number"),
        ("[{servers: 2, beta: 1, mean_wait: '1,234'}]", "two ways"),
        ("[{servers: 2, beta: 1, mean_wait: 1 ± 2%}]", "ambiguous"),
        ("[{servers: 2, beta: 1, mean_wait: 1 ±}]", "expected a number"),
        ("[{servers: 2, beta: 1, mean_wait: 1}], tolerance: -1", "tolerance: expected an absolute"),
        ("[{servers: 2.5, beta: 1, mean_wait: 1}]", "whole number"),
        ("[{beta: 1, mean_wait: 1}]", "servers: missing"),
        (
            "[{servers: 2, utilization: 1.5, mean_wait: 1}]",
            r"values\[0\]\.utilization: 1.5 overloads",
        ),
        ("[{servers: 2, beta: 1}]", "no row has a quantity"),
        ("nowhere.csv", "nowhere.csv"),
    ],
)
def test_a_mistake_in_the_rows_is_named(experiment, rows, message):
    with pytest.raises(ms.InputError, match=message):
        experiment(printed(rows))
