"""Rates only where there is a power law, and tables with honest digits."""

import math
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import manyserver as ms
from manyserver.model.printing.digits import to_error, with_interval
from manyserver.pipeline.experiments.stages.convergence import fitted_rates
from manyserver.pipeline.report.latex import latex_table
from manyserver.pipeline.report.markup import typeset

SIZES = np.geomspace(10, 1e4, 7).round()


def rate_of(values, sizes=SIZES, noise=math.nan):
    errors = pd.DataFrame({"servers": sizes.astype(int), "value": values, "standard_error": noise})
    return fitted_rates(errors.assign(quantity="q", method="m", resolved=True), []).iloc[0]


@settings(max_examples=25)
@given(power=st.floats(-3, 3), count=st.integers(3, 9), ratio=st.floats(2, 1e4))
def test_a_power_law_gets_its_power_and_an_exponential_gets_none(power, count, ratio):
    sizes = np.geomspace(50, 50 * ratio, count).round()
    assert rate_of(sizes**power, sizes)["slope"] == pytest.approx(power, abs=1e-9)
    exponential = rate_of(np.exp(-(1 + abs(power)) * 5 * sizes / sizes[-1]), sizes)
    assert "falls faster at the larger sizes" in exponential["reason"]
    assert math.isnan(exponential["slope"])


def test_a_power_law_may_set_in_late():
    rate = rate_of(1 / SIZES - 50 / SIZES**2.5)  # negative at the first size
    assert rate["slope"] == pytest.approx(-1, abs=0.1)
    assert rate["sizes"] < len(SIZES)
    assert "sets in at" in rate["reason"]


def test_the_error_in_a_waiting_room_of_fixed_size_levels_off_and_has_no_rate(run):
    rates = run(
        "service: {distribution: M, mean: 180}\nservers: [10, 30, 100, 300, 1000]\nbeta: 0.5\n"
        "waiting_room: 10\nmethods: limit"
    )["accuracy_rates"].set_index("quantity")
    # The limit's mean wait tends to 10/11 of the true one.
    assert math.isnan(rates["slope"]["mean_wait"])
    assert "levels off" in rates["reason"]["mean_wait"]
    assert rates["slope"]["delay_probability"] == pytest.approx(-0.5, abs=0.02)


def test_an_exponent_that_is_undetermined_is_marked_and_kept_out_of_the_legend(run):
    results = run(
        "arrivals: {distribution: H2, scv: 4}\nservice: D\nservers: [10, 40, 160]\nbeta: 0.5\n"
        "methods: limit"
    )
    rates = results["accuracy_rates"].set_index("quantity")
    assert "sizes do not determine" in rates["reason"]["mean_wait"]
    panels = results.drawer().convergence().axes
    delay, wait = (axes.get_legend().get_texts()[0].get_text() for axes in panels)
    assert delay.startswith("exponent −0.49 ± ")
    assert wait == "exponent undetermined"


def test_three_exact_errors_that_hardly_fall_are_said_to_level_off():
    rate = rate_of([0.111, 0.1035, 0.0973], np.array([10, 100, 1000]))
    assert math.isnan(rate["slope"])
    assert "levels off" in rate["reason"]
    assert "add more" in rate["reason"]


def test_a_range_through_zero_holds_zero_itself(run):
    beta = "beta: {from: -1, to: 2, count: 7, spacing: linear}"
    results = run(f"service: M\nservers: 9\nwaiting_room: 0\n{beta}\nmethods: exact")
    assert list(results.drawer().summary()["β"].unique()) == [-1, -0.5, 0, 0.5, 1, 1.5, 2]


def test_noise_is_not_taken_for_curvature():
    true, draws = SIZES**-0.5, np.random.default_rng(1).normal(size=(40, len(SIZES)))
    rates = pd.DataFrame([rate_of(true * (1 + draw / 8), noise=true / 8) for draw in draws])
    assert ((rates["low"] < -0.5) & (rates["high"] > -0.5)).mean() >= 0.9


def test_erlang_a_in_overload_has_no_rate_and_says_which_beta_its_limit_uses(run):
    results = run(
        "service: M\npatience: M\nservers: [10, 100, 1000]\nutilization: 1.1\nmethods: limit"
    )
    rate = results["accuracy_rates"].set_index("quantity").loc["delay_probability"]
    assert math.isnan(rate["slope"])
    assert rate["reason"].startswith("No power law")
    assert "(N − R)/√R" in results.drawer().summary_caption()
    assert run("service: M\nservers: 9\nbeta: 1\nmethods: limit").drawer().remarks() == []


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((28.2, 13.1, 80.4), "28 [13, 80]"),
        ((0.130333, 0.12825, 0.13242), "0.1303 [0.1283, 0.1324]"),
        ((0.5, 0.49, 0.52), "0.500 [0.490, 0.520]"),
        ((0, 0, 3.14e-6), "0.0 [0.0, 3.1]×10⁻⁶"),
        ((12345.6, 11000, math.inf), "12300 [11000, ∞]"),
        ((0.9, 0.9, 0.9), "0.9"),
    ],
)
def test_an_interval_is_printed_as_it_is(numbers, text):
    assert typeset(with_interval(*numbers)) == text


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.130333, 0.002, "0.13"),
        (2.29996, 0.0002, "2.300"),
        (1.23456789e-9, 1e-17, "1.23457×10⁻⁹"),
        (1.23456789e-9, 9e-13, "1.235×10⁻⁹"),
        (3e-19, 1e-6, "< 1×10⁻⁶"),
        (3e-9, 1e-6, "< 2×10⁻⁶"),
        (4e-7, 1e-6, "< 2×10⁻⁶"),
        (0.25, math.nan, "0.25"),
    ],
)
def test_a_value_has_the_digits_that_are_known(value, error, text):
    assert typeset(to_error(value, error)) == text


def test_the_summary_follows_each_method_s_error_and_marks_an_untrusted_run(run):
    service = "service: {distribution: LN, scv: 2}\n"
    drawer = run(service + "servers: 4000\nbeta: 1\ncustomers: 1000").drawer()
    row = drawer.summary().set_index("quantity").loc["delay probability"]
    assert re.fullmatch(r"0\.2\d{2,4}", row["exact"])
    assert re.fullmatch(r"0\.2\d{3}", row["limit"])
    assert row["simulation"].endswith("] †")
    assert "† Not to be trusted" in drawer.summary_caption()


def cells(results, *keys):
    return results.drawer().summary().set_index([*keys, "quantity"]).sort_index()


@pytest.mark.parametrize(("mean", "bound"), [(1, "< 1×10⁻⁶"), (200, "< 0.0002")])
def test_a_day_s_tiny_wait_gets_a_bound_and_no_digits(run, mean, bound):
    # The second period's wait is 5e-23 service times by the Poisson formula; the chain gives 2e-24.
    day = f"day: {{volumes: [25.6, 26.8, 30], interval: {mean / 4}, servers: 112}}"
    results = run(f"service: {{distribution: M, mean: {mean}}}\n{day}\nmethods: exact")
    assert cells(results, "start")["exact"][mean / 4, "mean wait"] == bound


def test_a_day_s_plan_has_the_error_of_its_solver(run):
    rows = run("service: M\nday: {volumes: [20, 30], interval: 1}\ntarget: {max_mean_wait: 1e-4}")
    waits = rows["precision"].query("quantity == 'mean_wait'")
    assert (waits["value"] * waits["relative_error"]).tolist() == pytest.approx([1e-6] * 4)


FAR_OUT = "servers: 20\nutilization: 0.8\ntail_points: 10\nquantiles: 0.999999\nmethods: exact\n"


def test_the_far_tail_of_a_fitted_distribution_is_not_trusted(run):
    found = cells(run(FAR_OUT + "service: {distribution: LN, scv: 1.5}"))["exact"]
    assert found["P(wait > 10)"].endswith("†")
    assert not found["mean wait"].endswith("†")


def test_a_table_has_the_errors_that_the_answer_gives(run):
    entry = FAR_OUT + "service: {distribution: LN, scv: 1.5}\nwaiting_room: 80"
    rows = run(entry)["precision"].set_index("quantity")
    errors = rows["value"] * rows["relative_error"]
    answer = ms.exact(
        ms.Queue.from_kendall("M/LN/20/100", arrival_rate=16, mean_service=1, service_scv=1.5)
    )
    asked = [("wait_tail", 10), ("wait_quantile", 0.999999), ("blocking_probability", None)]
    for name, at in asked:
        row = f"{name}({at})" if at else name
        assert errors[row] == pytest.approx(answer.error(name, at), rel=1e-6, abs=0)


def test_the_far_tail_of_erlang_c_keeps_its_digits(run):
    # Erlang C is 0.256078, and the tail falls like exp(-4t).
    assert cells(run(FAR_OUT + "service: M"))["exact"]["P(wait > 10)"] == "1.08791×10⁻¹⁸"


@pytest.mark.parametrize(
    "headcount", ["servers: 12\nmethods: exact", "target: {least_cost: N + 500 * mean_wait}"]
)
def test_a_rare_loss_under_general_service_gets_a_bound_and_no_digits(run, headcount):
    model = "service: {distribution: LN, scv: 1.5}\noffered_load: 6\nwaiting_room: 60\n"
    found = cells(run(model + headcount)).loc["blocking probability"]
    assert found["exact" if "exact" in headcount else "least cost"].startswith("< ")


def with_many_methods(rows):
    methods = {f"method {i}": f"0.130{i} [0.1283, 0.1324] †" for i in range(7)}
    return pd.DataFrame([{"β": 1, "N": size} | methods for size in range(rows)])


def test_a_wide_table_comes_in_parts_that_each_say_which_row_is_which():
    table = with_many_methods(rows=2)
    parts = latex_table(table, "Results.").split(r"\end{table}")[:-1]
    assert len(parts) > 1
    for i, part in enumerate(parts, 1):
        assert f"Results. Part {i} of {len(parts)}." in part
        assert re.findall(r"(?m)^(\d) & (\d) & ", part) == [("1", "0"), ("1", "1")]
    assert all("".join(parts).count(f"0.130{i}") == 2 for i in range(7))
    table.iloc[0, 3:] = None  # a row that only the first method has
    assert latex_table(table, "Results.").count("\n1 & 0 & ") == 1


needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")


def compiled(tables, folder):
    """What pdflatex says of them."""
    preamble = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    (folder / "a.tex").write_text("\n".join([preamble, *tables, r"\end{document}"]))
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "a.tex"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout


@needs_latex
def test_a_long_table_breaks_over_pages_and_fits_across_them(tmp_path):
    row = {"κ": 2, "N": 1000, "quantity": "√N × mean wait", "exact": "1.235×10⁻⁹"}
    row["simulation"] = "0.1303 [0.1283, ∞] †"
    row |= {"waiting room": 10, "remark": "the noise hides the last digit; raise customers"}
    tables = [latex_table(pd.DataFrame([row] * rows), "β & 5 %") for rows in (3, 120)]
    assert "longtable" not in tables[0]
    log = compiled(tables, tmp_path)
    assert re.search(r"\([3-9] pages", log)
    assert "Overfull" not in log


@needs_latex
def test_every_part_of_a_wide_table_fits_across_the_page(tmp_path):
    keys = {"patience": "none", "service": "weibull (shape 0.8)", "arrivals": "H2 (scv 4)"}
    keys["quantity"] = "abandonment probability"
    many_keys = pd.DataFrame([keys] * 3).join(with_many_methods(3))
    tables = [with_many_methods(3), with_many_methods(40), many_keys]
    assert "Overfull" not in compiled([latex_table(table, "Wide.") for table in tables], tmp_path)
