"""plan.xlsx: the plan with its formats on the first sheet, and a summary on the second."""

import datetime
import pickle
import warnings
import zipfile

import openpyxl
import pandas as pd
import pytest

import manyserver as ms

pytestmark = pytest.mark.filterwarnings("ignore::manyserver.UnreliableResultWarning")
LEVEL = {"service_level": (0.8, 20)}


@pytest.fixture
def written(tmp_path):
    def write(text, reading=None, **options):
        (tmp_path / "f.csv").write_text(text.replace(" / ", "\n") + "\n")
        forecast = ms.read_forecast(tmp_path / "f.csv", **(reading or {}))
        plan = ms.staff_forecast(forecast, **(options or LEVEL))
        plan.write(tmp_path / "plan.xlsx")
        return plan, openpyxl.load_workbook(tmp_path / "plan.xlsx")

    return write


def facts(book):
    return {row[0]: row[1] for row in book["summary"].iter_rows(values_only=True)}


@pytest.mark.parametrize(
    ("first", "second", "order", "cell"),
    [
        ("2026-03-02 08:00", "2026-03-02 08:30", None, datetime.datetime(2026, 3, 2, 8)),
        ("01/02/2026 08:00", "01/02/2026 08:30", "day-first", datetime.datetime(2026, 2, 1, 8)),
        ("01/02/2026 08:00", "01/02/2026 08:30", "month-first", datetime.datetime(2026, 1, 2, 8)),
        ("8:00", "8:30", None, datetime.time(8)),
        ("2026-03-02T08:00+01:00", "2026-03-02T08:30+01:00", None, "2026-03-02T08:00+01:00"),
    ],
)
def test_times_get_their_types_and_read_back_the_same(
    first, second, order, cell, written, tmp_path
):
    rows = f"{first},100,3:20,85%,4:10,007 / {second},120,2:50,,1:00,008"
    reading = {"date_order": order, "time_column": "time", "service_unit": "mm:ss"}
    plan, book = written(f"time,calls,AHT,goal,other,code / {rows}", reading)
    assert book.sheetnames[:2] == ["plan", "summary"]
    cells = dict(zip((c.value for c in book.active[1]), book.active[2], strict=True))
    assert [c.value for c in cells.values()][:6] == [
        *(cell, 100, datetime.timedelta(seconds=200), 0.85, "4:10", "007")
    ]
    assert cells["goal"].number_format == cells["service_level"].number_format == "0.0%"
    again = ms.read_forecast(tmp_path / "plan.xlsx", time_column="time", service_column="AHT")
    pd.testing.assert_frame_equal(again.to_frame(), plan.forecast.to_frame())


def test_the_summary_has_the_plans_figures_its_warnings_and_a_chart(written, tmp_path):
    rows = "=a,08:00,40 / =a,08:30,10 / b,08:00,5 / b,08:30,0"
    options = {"shrinkage": 0.3, "patience": ms.Exponential(600), **LEVEL}
    plan, book = written(f"queue,time,calls / {rows}", {"mean_service": 600}, **options)
    found = facts(book)
    assert found["In every period"] == "80% served within 20 s"
    assert (found["Peak, at work"], found["Hours, at work"]) == (plan.peak(), plan.hours())
    assert found["Peak, scheduled"] == plan.peak("scheduled") > plan.peak()
    level = plan.rows["service_level"] @ plan.forecast.volumes / 55
    assert found["Service level"] == pytest.approx(level)
    assert "carries over" in found["1."]  # kept, although the caller ignores warnings
    assert found["Patience"] == "10 min on average; exponential"
    drawn = [row[1] for row in book["chart data"].iter_rows(min_row=2, values_only=True)]
    assert drawn == plan.rows["servers"].to_numpy().reshape(2, 2).sum(axis=0).tolist()
    assert "xl/charts/chart1.xml" in zipfile.ZipFile(tmp_path / "plan.xlsx").namelist()
    assert not any(c.data_type == "f" for sheet in book for row in sheet for c in row)


@pytest.mark.parametrize(
    ("text", "options", "label", "value"),
    [
        ("calls / 0 / 0", LEVEL, "Hours, at work", 0),
        ("calls / 90 / 5", {"servers": 2}, "Mean wait", "no bound: some periods are overloaded"),
        ("calls / 9 / 5", {"servers": 2.5, **LEVEL}, "Peak, at work", 2.5),
        ("calls / 9 / 5", {"servers": 0, **LEVEL}, "Periods off target", 2),
        ("calls / 9 / 5", {"waiting_room": 0, "max_blocking": 0.01}, "Peak, at work", 5),
        ("queue,calls / a,9 / b,9", {"pool": True, **LEVEL}, "Peak, at work", 4),
    ],
)
def test_unusual_plans_have_a_summary(text, options, label, value, written):
    assert (
        facts(written(text, {"mean_service": 180, "interval": 1800}, **options)[1])[label] == value
    )


def test_a_long_plan_is_drawn_by_its_days(tmp_path):
    times = pd.date_range("2026-03-02", periods=24 * 70, freq="h")
    rows = pd.DataFrame({"time": times, "calls": times.hour + times.day})
    plan = ms.staff_forecast(ms.read_forecast(rows, mean_service=600), servers=12)
    plan.write(tmp_path / "plan.xlsx"), plan.draw(tmp_path / "plan.svg")
    labels = [
        cell.value for cell in openpyxl.load_workbook(tmp_path / "plan.xlsx")["chart data"]["A"]
    ]
    assert labels[1:] == [f"{day:%Y-%m-%d}\n23:00" for day in times[::24]]
    assert "its busiest period" in (tmp_path / "plan.svg").read_text()


def test_a_plan_keeps_the_warnings_about_its_file_and_can_be_pickled():
    rows = pd.DataFrame({"time": ["8:15", "8:30", "8:45"], "calls": 9, "AHT (s)": 60})
    with warnings.catch_warnings(record=True, action="always") as caught:
        forecast = ms.read_forecast(rows, mean_service=90).merged("30min")
        plan = ms.staff_forecast(forecast, carry_over=True, progress=lambda *_: None, **LEVEL)
    assert plan.notes == tuple(str(warning.message) for warning in caught)
    assert len(plan.notes) == 2
    assert pickle.loads(pickle.dumps(plan)).row_by_row.equals(plan.row_by_row)
