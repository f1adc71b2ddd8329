"""Files in the layouts of real systems. The right results were computed independently."""

from pathlib import Path

import pytest

LEVEL = "--service-level 80/20s"


def column(rows, name):
    return [row[name] for row in rows]


@pytest.mark.parametrize(
    ("line", "servers"),
    [
        ("talk_without_wrap.csv", [19, 23, 26]),
        ("talk_without_wrap.csv --service-column talk+hold+acw", [19, 23, 26]),
        ("total_handle_time.csv", [6, 7, 9, 7]),
        ("colon_seconds.csv --service-unit mm:ss", [9, 1, 11]),
        ("summary_under_table.csv", [14, 16]),
        ("offered_answered_abandoned.csv", [14, 16]),
        ("offered_answered_abandoned.csv --volume-column answered+abandoned", [14, 16]),
        ("date_and_hour.csv --mean-service 20min --service-level 80/30min", [3, 6, 7, 4, 5, 7]),
        ("week_grid_total.csv --mean-service 3min --volume-column Mon", [14, 16, 18]),
    ],
)
def test_plans(answer, line, servers):
    assert column(answer(f"staff {LEVEL} exports/{line}"), "servers") == servers


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (
            "end_date_ignored.csv --max-delay-probability 1%",
            {"servers": 3, "mean_service": 243_900},
        ),
        ("slurm_steps.txt --max-delay-probability 1%", {"servers": 2, "customers": 2}),
        ("duration_includes_wait.csv --servers 1", {"mean_wait": 135}),
        ("slurm_elapsed_days.txt --servers 1", {"mean_wait": 45_000}),
        ("jobs.swf --servers 1", {"mean_wait": 70 / 3}),
        ("one_bad_row.csv --servers 1 --skip-bad-rows", {"mean_wait": 20, "skipped_lines": [3]}),
    ],
)
def test_replays(answer, line, expected):
    result = answer(f"replay exports/{line}")
    assert {name: result[name] for name in expected} == expected


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (
            f"staff talk_without_wrap.csv {LEVEL}",
            "'Avg Talk Time (s)' + 'Avg Hold Time (s)' + 'Avg",
        ),
        (f"staff talk_without_wrap.csv {LEVEL} --service-column talk", "were not used, but may"),
        (f"staff total_handle_time.csv {LEVEL}", "divided by 'Interactions Handled'"),
        (f"staff summary_under_table.csv {LEVEL}", "lines 6, 7: left out as a footer"),
        (f"staff offered_answered_abandoned.csv {LEVEL}", "used: 'Calls Answered', 'Calls Aban"),
        (f"staff offered_answered_abandoned.csv {LEVEL} --json", "Not used: 'Calls Answered'"),
        (f"staff two_queues_peak.csv {LEVEL}", "31 at the peak of 2 queues"),
        (
            f"staff two_queues_peak.csv {LEVEL} --pool",
            "Servers: 28 at the peak | pooling saves 3 at the peak",
        ),
        (f"staff roster_with_shrinkage.csv {LEVEL} --shrinkage 25% --servers-column 4", "at work"),
        ("replay slurm_steps.txt --servers 1", "CPUs are not counted | 4 job steps left out"),
        (
            "replay one_bad_row.csv --servers 1",
            "line 3, column 'arrival': '8' is not a date | give --skip-bad-rows",
        ),
        ("replay one_bad_row.csv --servers 1 --skip-bad-rows", "1 bad row left out: line 3"),
        ("replay duration_includes_wait.csv --servers 1 --service-column duration", "includes the"),
    ],
)
def test_messages(run, line, expected):
    _, out, err = run(line.replace(" ", " exports/", 1))
    for phrase in expected.split(" | "):
        assert phrase in " ".join((out + err).split())


def test_a_replay_with_no_waits_is_not_overloaded(run, answer):
    Path("log.csv").write_text("arrival,duration (h)\n08:00,5\n08:01,5\n")
    assert "overloaded" not in run("replay log.csv --servers 2 --max-mean-wait 1s --no-theory")[1]
    assert column(answer("replay log.csv --servers 1-2")["replays"], "overloaded") == [True, False]


def test_a_grid_is_a_plan_for_each_day(answer, run):
    line = f"staff exports/week_grid_total.csv --mean-service 3min {LEVEL}"
    rows = answer(line)
    assert len(rows) == 15
    assert column(rows, "time")[2:4] == ["Mon 09:00", "Tue 08:00"]
    assert column(rows, "servers")[:3] == [14, 16, 18]
    assert run(f"{line} --out plan.xlsx --chart plan.svg")[0] == 0
    assert answer(f"staff plan.xlsx {LEVEL}") == rows


def test_a_date_of_ambiguous_order_is_kept_as_typed(answer):
    line = f"staff exports/date_dropped.csv {LEVEL}"
    assert column(answer(line), "time") == ["04/03/2026 11:00", "04/03/2026 11:30"]
    assert answer(f"{line} --date-order day-first")[0]["time"] == "2026-03-04 11:00"


def test_queues(answer):
    line = f"staff exports/two_queues_peak.csv {LEVEL}"
    rows = answer(line)
    assert column(rows, "queue") == ["Sales", "Sales", "Help", "Help"]
    assert column(answer(f"{line} --where queue=help"), "servers") == column(rows, "servers")[2:]
    pooled = answer(f"{line} --pool")
    assert column(pooled, "volume") == [130, 175]
    assert pooled[0]["mean_service"] == pytest.approx((60 * 200 + 70 * 300) / 130)


def test_a_roster_of_scheduled_headcounts(answer):
    line = f"staff exports/roster_with_shrinkage.csv {LEVEL} --shrinkage 25%"
    rows = answer(f"{line} --scheduled-column 'Scheduled Agents'")
    assert (column(rows, "servers"), column(rows, "scheduled")) == ([12, 15, 15], [16, 20, 20])
    assert column(rows, "service_level") == pytest.approx([0.640, 0.771, 0.354], abs=5e-4)


def test_fractional_headcounts(answer):
    row = answer(f"staff exports/fractional_roster.csv {LEVEL} --servers-column 'Net Agents'")[1]
    assert row["service_level"] == pytest.approx((0.370 + 0.614) / 2, abs=5e-4)
    assert (row["servers"], row["utilization"]) == (13.5, pytest.approx(12 / 13.5))
    one = f"staff --volume 120 --interval 30min --mean-service 3min {LEVEL}"
    assert answer(f"{one} --servers 13.5")["service_level"] == row["service_level"]
    # 15 give 0.7712 and 16 give 0.8688.
    needed = answer(f"staff exports/fractional_roster.csv {LEVEL} --fractional --shrinkage 20%")[1]
    assert (needed["servers"], needed["scheduled"]) == (15.3, 19.13)
    assert answer(f"{one} --fractional")["servers"] == 15.3
    assert answer(f"{one} --fractional --max-occupancy 75.5%")["servers"] == 15.9
