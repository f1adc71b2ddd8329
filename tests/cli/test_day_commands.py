"""Whole days from the command line: --carry-over, --merge, replay --roster and tally."""

import os
import pty
import select
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import manyserver as ms
from manyserver.cli import progress
from manyserver.planning.forecasts.staff_forecast import staff_forecast
from manyserver.planning.forecasts.tally import tally
from manyserver.planning.reading.forecasts.forecast import read_forecast
from manyserver.planning.reading.forecasts.roster import read_roster
from manyserver.planning.reading.logs.log import read_log
from manyserver.planning.replay.roster import replay_roster
from manyserver.planning.targets import Targets

STAFF = "staff f.csv --mean-service 10min --service-level 80/20s"
VOLUMES = [10, 40, 40, 10]


def write(name, content):
    Path(name).write_text(content.replace(" / ", "\n") + "\n")


def a_day(prefix="", servers=(5, 17, 17, 9)):
    times = ("08:00", "08:30", "09:00", "09:30")
    return " / ".join(
        f"{prefix}{t},{n},{s}" for t, n, s in zip(times, VOLUMES, servers, strict=True)
    )


def as_a_day(servers):
    return ms.exact(ms.Day(VOLUMES, servers, 1800, ms.Exponential(600))).service_level(20)


def column(rows, name):
    return [row[name] for row in rows]


def test_an_ordinary_plan_is_erlangs_and_is_checked_as_a_day(run, answer):
    write("f.csv", f"time,calls,heads / {a_day()}")
    servers = column(answer(STAFF), "servers")
    assert (
        servers
        == ms.staff_many(np.divide(VOLUMES, 1800), 600, service_level=(0.8, 20))["servers"].tolist()
    )
    worst = f"09:30 (line 5), whose service level is {as_a_day(servers)[3]:.0%}"
    assert worst in (said := run(STAFF)[2])
    assert "--carry-over" in said
    write("f.csv", "time,calls / 08:00,10 / 08:05,10 / 08:10,10")  # short periods, but no change
    assert run(STAFF)[2] == ""


def test_carry_over(run, answer):
    write("f.csv", f"time,calls,heads / {a_day()}")
    rows = answer(f"{STAFF} --carry-over")
    assert rows[0].keys() == answer(STAFF)[0].keys()
    assert column(rows, "service_level") == pytest.approx(as_a_day(column(rows, "servers")))
    assert min(column(rows, "service_level")) >= 0.8
    held = column(answer(f"{STAFF} --carry-over --block 1h --min-servers 18"), "servers")
    assert held == [18] * 4
    assert run(f"{STAFF} --carry-over --chart plan.svg")[0] == 0
    assert "SIPP plan, evaluated with carry-over" in Path("plan.svg").read_text()


def test_work_round_the_clock_is_pointed_to_repeats():
    ward = pd.DataFrame({"time": [f"{hour}:00" for hour in range(0, 24, 2)], "arrivals": 2})
    forecast = read_forecast(ward, mean_service="3h")
    with pytest.warns(ms.UnreliableResultWarning, match="give --repeats"):
        empty = staff_forecast(forecast, carry_over=True, max_delay_probability=0.2)
    settled = staff_forecast(forecast, carry_over=True, repeats=True, max_delay_probability=0.2)
    # The chart's load: 3·(1 − exp(−t/3)) over the first two hours, and 3 once it has settled.
    assert empty.load_in_service[0] == pytest.approx(3 - 4.5 * (1 - np.exp(-2 / 3)), rel=1e-4)
    assert settled.load_in_service == pytest.approx(3, rel=1e-4)


def test_queues_and_nights_part_the_days(answer):
    days = [a_day(f"{queue},2026-03-0{day} ") for queue in "AB" for day in (2, 3)]
    write("f.csv", " / ".join(["queue,time,calls,heads", *days]))
    rows = answer(f"{STAFF} --carry-over --servers-column heads")
    assert column(rows, "service_level") == pytest.approx([*as_a_day([5, 17, 17, 9])] * 4)
    repeating = answer(
        f"{STAFF} --carry-over --servers-column heads --repeats --where time=2026-03-02"
    )
    day = ms.Day(VOLUMES, [5, 17, 17, 9], 1800, ms.Exponential(600), repeats=True)
    assert column(repeating, "service_level") == pytest.approx(
        [*ms.exact(day).service_level(20)] * 2
    )


def test_a_fractional_roster_is_a_mix_of_days(answer):
    write("f.csv", f"time,calls,heads / {a_day(servers=(8, 22, 23, 12))}")
    rows = answer(f"{STAFF} --carry-over --scheduled-column heads --shrinkage 25%")
    assert column(rows, "servers") == [6, 16.5, 17.25, 9]
    mix = as_a_day([6, 16, 17, 9]) / 2 + (as_a_day([6, 17, 17, 9]) + as_a_day([6, 17, 18, 9])) / 4
    assert column(rows, "service_level") == pytest.approx(mix)


def test_merge(run, answer):
    write("f.csv", "time,calls,AHT (s),heads / 8:15,9,60,1 / 8:30,10,60,2 / 8:45,30,120,3")
    line = "staff f.csv --servers-column heads --merge 30min"
    rows = answer(line)
    assert [column(rows, name) for name in ("time", "volume", "mean_service", "servers")] == [
        ["08:00", "08:30"],
        [9, 40],
        [60, 105],
        [1, 2.5],
    ]
    assert rows[0]["offered_load"] == pytest.approx(9 * 60 / 900)
    assert "1 of the 2 new periods only in part" in run(line)[2]


LOG = (
    "arrival,duration (s),queue / 2026-03-02 08:10,1800,A / 2026-03-02 08:20,600,A / "
    "2026-03-02 08:40,,B / 2026-03-03 08:00,60,A / 2026-03-03 08:50,120,B"
)


def test_tally_is_read_by_staff_and_the_plan_by_replay(run, answer):
    write("log.csv", LOG)
    rows = answer("tally log.csv --interval 30min")
    assert (len(rows), sum(column(rows, "volume"))) == (50, 5)
    assert [(row["volume"], row["mean_service"]) for row in rows[:3]] == [
        (2, 1200),
        (1, 645),
        (0, 0),
    ]
    day = answer("tally log.csv --typical day")
    assert [(row["time"], row["volume"], row["mean_service"]) for row in day] == [
        ("08:00", 1.5, 820),
        ("08:30", 1, 120),
    ]
    assert run("tally log.csv --typical week --by queue --out f.csv")[0] == 0
    plan = answer("staff f.csv --max-delay-probability 1% --min-servers 1 --out plan.csv")
    assert column(plan, "time")[:4] == ["Mon 08:00", "Mon 08:30", "Tue 08:00", "Tue 08:30"]
    assert column(plan, "volume") == [2, 0, 1, 0, 0, 1, 0, 1]
    replays = answer("replay log.csv --roster plan.csv --by queue")
    assert [(one["queue"], one["customers"], one["mean_wait"]) for one in replays] == [
        ("A", 3, 0),
        ("B", 1, 0),
    ]


def test_a_typical_day_leaves_out_what_the_log_does_not_cover():
    arrivals = pd.date_range("2026-03-02 12:00", "2026-03-04 11:59", freq="1min")
    log = read_log(pd.DataFrame({"arrival": arrivals, "duration (s)": 30}))
    assert tally(log, "1h", typical="day").volumes.tolist() == [60] * 24


def test_replay_under_a_roster(run, answer):
    write("log.csv", LOG)
    write("roster.csv", "time,agents / 08:00,1 / 08:30,2")
    result = answer(
        "replay log.csv --roster roster.csv --max-mean-wait 1min --out out.csv --chart c.svg"
    )
    assert (result["mean_wait"], result["hours"]) == (150, 3)
    rows = result["intervals"]
    assert column(rows, "time")[1:3] == ["2026-03-02 08:30", "2026-03-03 08:00"]
    assert column(rows, "mean_wait") == [300, None, 0, 0]
    assert column(rows, "utilization")[:2] == pytest.approx([2 / 3, 1 / 3])
    assert len(pd.read_csv("out.csv")) == 4
    write("roster.csv", "time,agents / 2026-03-02 08:00,1.75 / 2026-03-02 08:30,0")
    _, out, err = run("replay log.csv --roster roster.csv")
    assert "2 customers are never served" in err
    assert "nan" not in out


@pytest.mark.filterwarnings("ignore::manyserver.UnreliableResultWarning")
@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.integers(0, 39), st.integers(1, 15)), min_size=1, max_size=12).map(
        sorted
    ),
    st.lists(st.sampled_from([0, 1, 1.5, 2, 3]), min_size=3, max_size=3),
)
def test_a_roster_against_a_clock_that_ticks(customers, servers):
    servers, waits, leaving, waiting = [*servers, 1], [], [], list(customers)
    for now in range(300):
        row = min(now // 10, 3)
        level = int(servers[row] + 0.5 * (now % 10 < 5))
        while waiting and waiting[0][0] <= now and sum(t > now for t in leaving) < level:
            arrival, duration = waiting.pop(0)
            waits.append(60.0 * (now - arrival))
            leaving.append(now + duration)
    log = read_log(
        pd.DataFrame(
            [(f"8:{a:02}", d) for a, d in customers], columns=["arrival", "duration (min)"]
        )
    )
    roster = read_roster(
        pd.DataFrame({"time": ["8:00", "8:10", "8:20", "8:30"], "agents": servers})
    )
    assert replay_roster(log, roster, Targets.of()).overall.waits.tolist() == waits


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{STAFF} --block 1h", "--block needs --carry-over"),
        (f"{STAFF} --carry-over --block 45min", "multiple of the periods' 30 min"),
        (f"{STAFF} --merge 45min", "not a multiple"),
        (f"{STAFF} --carry-over --fractional", "whole servers"),
        (f"{STAFF} --carry-over --arrival-scv 2", "Poisson"),
        (f"{STAFF} --servers 9 --min-servers 2", "not for evaluating"),
        ("staff --offered-load 5 --mean-service 1 --servers 9 --carry-over", "needs a forecast"),
        ("replay examples/log.csv --servers 9 --out a.csv", "--out needs --roster"),
        ("replay examples/log.csv --roster f.csv --out f.csv", "being read"),
        ("replay examples/log.csv --roster f.csv", "but the roster from 2025-01-01"),
        ("tally examples/log.csv --interval 1ms", "1,000,000 periods, the limit"),
        ("tally examples/log.csv --interval 7min --typical day", "divides a day"),
    ],
)
def test_a_mistake_gets_one_line_that_names_it(run, line, cause):
    write("f.csv", f"time,calls,heads / {a_day('2025-01-01 ')}")
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_a_plan_is_written_and_drawn_from_python(tmp_path):
    rows = {"queue": ["$a$", "=b"] * 2, "time": ["8:00", "8:00", "8:30", "8:30"], "calls": 100}
    forecast = read_forecast(pd.DataFrame(rows), mean_service="3min")
    plan = staff_forecast(forecast, service_level=(0.8, 20))
    assert (plan.peak(), plan.hours()) == (28, 28)
    plan.write(tmp_path / "plan.csv")
    assert pd.read_csv(tmp_path / "plan.csv")["queue"].tolist() == ["$a$", "'=b"] * 2
    plan.draw(tmp_path / "plan.png")
    with pytest.raises(ms.InputError, match="must end in"):
        plan.draw(tmp_path / "plan.gif")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["plan.csv", "plan.png"]


def test_long_work_shows_progress_on_a_terminal(monkeypatch):
    reader, writer = pty.openpty()
    monkeypatch.setattr(progress, "_QUIET_AT_FIRST", 0.01)
    with os.fdopen(writer, "w") as terminal, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", terminal)
        with progress.showing("staffing") as report:
            report(1, 4)
            shown = b""
            while b"25%" not in shown and select.select([reader], [], [], 30)[0]:
                shown += os.read(reader, 100)
    os.close(reader)
    assert b"staffing: 25%" in shown
