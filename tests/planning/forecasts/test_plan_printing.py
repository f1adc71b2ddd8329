import numpy as np
import pandas as pd
import pytest

import manyserver as ms

pytestmark = pytest.mark.filterwarnings("ignore::manyserver.UnreliableResultWarning")

DAY = pd.DataFrame(
    {
        "time": pd.date_range("2026-03-02 08:00", periods=4, freq="30min"),
        "calls": [40, 0, 90, 30],
        "AHT (s)": [180, 180, 200, 160],
    }
)
QUEUES = pd.concat([DAY.assign(queue="Sales"), DAY.assign(queue="Technical support")])
WEEK = pd.DataFrame(
    {
        "time": pd.date_range("2026-03-02", periods=336, freq="30min"),
        "calls": np.arange(336) % 48 * 30,
        "AHT (s)": 180,
    }
)
SIMULATED = {"carry_over": True, "patience": ms.Exponential(90), "shrinkage": 0.3}


def printed(table, reading=None, **options):
    """The headings and the rows of a printed plan, each as a line."""
    forecast = ms.read_forecast(table, **reading or {})
    text = repr(ms.staff_forecast(forecast, service_level=(0.8, 20), **options))
    return text.partition("\nnote:")[0].splitlines()[1:]


def test_a_plan_prints_as_a_table_with_unrounded_headcounts():
    rows = pd.DataFrame({"time": ["8:00", "8:30"], "calls": [100, 1234]})
    forecast = ms.read_forecast(rows, mean_service=180)
    plan = ms.staff_forecast(forecast, service_level=(0.8, 20), fractional=True)
    title, head, first, second, *_ = repr(plan).splitlines()
    assert title.startswith("Plan for 2 periods of 30 min")
    assert head.split()[:5] == ["time", "volume", "servers", "service", "level"]
    assert first.split()[:2] == ["08:00", "100"]
    assert float(second.split()[2]) == plan.rows["servers"][1]
    assert "<td>08:30</td>" in plan._repr_html_()


@pytest.mark.parametrize(
    ("table", "options", "lines", "shown"),
    [
        (DAY, {}, 5, "occupancy"),
        (DAY, {"service": ms.Lognormal(1, 2)}, 5, "mean wait"),
        (DAY.assign(**{"AHT (s)": 180}), {"carry_over": True}, 5, "occupancy"),
        (DAY, SIMULATED, 5, "% ± "),
        (QUEUES, SIMULATED | {"max_abandonment": 0.05}, 9, "abandoned"),
        (WEEK, {"shrinkage": 0.3}, 22, "2026-03-08 23:30"),
    ],
    ids=["exact", "general service", "carry-over", "simulated", "queues", "week"],
)
def test_a_printed_plan_is_narrow_and_has_no_nan(table, options, lines, shown):
    found = printed(table, **options)
    assert len(found) == lines
    assert max(map(len, found)) <= 100
    assert "service level" in found[0]
    assert ("scheduled" in found[0]) == ("shrinkage" in options)
    assert shown in "\n".join(found)
    assert "nan" not in "\n".join(found)


def test_periods_without_times_are_numbered_as_in_the_table():
    found = printed(DAY.drop(columns="time"), {"interval": 1800})
    assert [line.split()[0] for line in found] == ["period", "0", "1", "2", "3"]
