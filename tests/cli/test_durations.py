"""A file of measured durations as the service-time distribution of ``solve`` and ``staff``."""

import json
from pathlib import Path

import numpy as np
import pytest

import manyserver as ms

MINUTES = np.random.default_rng(1).lognormal(0.8, 0.7, 2000).round(2)
DIST = ms.Empirical(60 * MINUTES)
FILE = "--durations d.csv --durations-column p --durations-unit min"
LEVEL = "--service-level 80/20s"


@pytest.fixture(autouse=True)
def _file(run):
    Path("d.csv").write_text("p,q\n" + "".join(f"{x},0\n" for x in [*MINUTES, 0, 0]))


def test_solve(run):
    status, out, err = run(f"solve M/G/1/4 --arrival-rate 12/h {FILE} --no-simulation --json")
    assert status == 0, err
    found = json.loads(out, parse_constant=pytest.fail)
    truth = ms.exact(ms.Queue(1, ms.Exponential(300), DIST, 3))
    assert found["mean_service"] == pytest.approx(DIST.mean)
    for name in ("mean_wait", "mean_sojourn", "mean_queue_length", "error_bound"):
        assert found["exact"][name] == pytest.approx(getattr(truth, name))
    assert "2 of the 2,002 durations" in err


def test_staff_takes_the_mean_from_the_file_unless_another_is_given(answer):
    line = f"staff --arrival-rate 12/h --servers 1 {FILE}"
    for option, mean in ("", DIST.mean), ("--mean-service 4min", 240):
        pollaczek_khinchine = mean**2 * (1 + DIST.scv) / (2 * (300 - mean))
        assert answer(f"{line} {option}")["mean_wait"] == pytest.approx(pollaczek_khinchine, 1e-3)
    Path("f.csv").write_text("calls,AHT (s)\n6,240\n")
    (row,) = answer(
        "staff f.csv --interval 30min --servers 1 --durations d.csv --durations-column p"
    )
    assert row["mean_wait"] == pytest.approx(pollaczek_khinchine, 1e-3)


@pytest.mark.parametrize(("name", "mean"), [("contact_duration", 210), ("in_room_out_room", 1800)])
def test_a_log_gives_the_durations_that_replay_would_use(answer, name, mean):
    found = answer(f"solve M/G/3/3 --offered-load 2 --durations exports/{name}.csv")
    assert (found["mean_service"], found["time_unit"]) == (mean, "s")


@pytest.mark.parametrize("option", ["", "--durations-column duration"])
def test_the_time_of_one_who_gave_up_is_no_service(answer, option):
    Path("d.csv").write_text("duration (s),status\n100,ok\n20,abandoned\n200,ok\n")
    found = answer(f"solve M/G/2/2 --offered-load 1 --durations d.csv {option} --no-simulation")
    assert found["mean_service"] == 150


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("solve M/G/3 --offered-load 2 --durations d.csv", "--durations-column"),
        ("solve M/G/3 --offered-load 2 --durations d.csv --durations-column q", "is 0"),
        ("solve M/G/3 --offered-load 2 --durations nowhere.csv", "nowhere.csv"),
        ("solve M/G/3 --offered-load 2", "--mean-service"),
        (f"solve M/M/3 --offered-load 2 {FILE}", "as G"),
        (f"solve M/G/3 --offered-load 2 --service-scv 2 {FILE}", "leave out --service-scv"),
        (f"staff --offered-load 2 {LEVEL} --durations d.csv --durations-column p", "-unit"),
        (f"staff --offered-load 2 {LEVEL} --durations-unit s", "needs --durations"),
    ],
)
def test_mistakes_name_their_fix(run, line, advice):
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert advice in err.splitlines()[-1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "line 9, column 'End Time': '01:00' is before the start; check the dates"),
        ("start_s,end_s\n0,30\n50,40\n", "line 3, column 'end_s': '40' is before the start. To"),
        ("start,end\n1/2/26 8:00,1/2/26 8:05\n2/3/26 8:00,2/3/26 8:05\n", "in `manyserver replay`"),
    ],
)
def test_a_log_without_a_column_of_durations_is_refused_with_its_own_cause(run, content, cause):
    path = Path("log.csv" if content else "exports/swapped_iso.csv")
    if content:
        path.write_text(content)
    status, _, err = run(f"solve M/G/3 --offered-load 2 --durations {path}")
    assert status == 2
    assert cause in err
    assert "give --durations-column" in err
    assert "--skip-bad-rows" not in err  # which solve does not have


def test_a_log_with_a_bad_row_warns_that_its_waits_count_as_service(run):
    rows = [f"{60 * n},{n % 7},{100 + n % 31}" for n in range(400)]
    rows[50] = "oops,3,120"
    Path("log.csv").write_text("\n".join(["arrival_s,wait_s,duration_s", *rows]))
    status, _, err = run("solve M/G/5 --offered-load 2 --durations log.csv")
    assert status == 0
    assert "line 52" in " ".join(err.split())
    assert "including any wait in them" in " ".join(err.split())
