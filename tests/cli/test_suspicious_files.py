"""Files whose column names alone mislead. Each expected result was computed independently."""

import json
import re
from pathlib import Path

import pytest

LEVEL = "--service-level 80/20s"
REPLAY = "replay --no-theory"
BY_POSITION = "--arrival-column 1 --arrival-unit s --service-column 7 --service-unit s"


def advised(message):
    """The options in a message that come with a value, ready for a command line."""
    option = r"--[a-z-]+ (?:'[^']*'|[\w=!+]+)"
    return re.findall(rf"(?:[Gg]ive|or|(?<=')) ({option})(?=[\s,.]|$)", message)


def write(lines):
    Path("log.csv").write_text(lines.replace(" / ", "\n") + "\n", encoding="utf-8")


def tallied(answer, line):
    return [(row["volume"], row["mean_service"]) for row in answer(f"tally {line}")]


@pytest.mark.parametrize(
    ("file", "rows"),
    [
        ("zero_abandoned_flag.csv", [(29, 200)]),
        ("zero_abandoned_status.csv", [(29, 200)]),
        ("holding_time.csv", [(4, 270)]),
        ("first_response.csv", [(4, 1200)]),
        ("contact_duration.csv", [(4, 210)]),
        ("ring_legs.csv", [(4, 180)]),
        ("arrivals_only.csv", [(5, None), (3, None)]),
        ("zipped_log.zip", [(5, None), (3, None)]),
    ],
)
def test_tallies(answer, file, rows):
    assert tallied(answer, f"exports/{file}") == rows


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (
            f"interval_ending_log.csv --roster exports/interval_ending.csv {LEVEL}",
            {"servers": 1, "service_level": pytest.approx(1 / 3)},
        ),
        ("end_and_duration.csv --servers 1", {"customers": 2, "max_wait": 0}),
        ("end_and_duration.csv --servers 1 --end-column 1 --service-column 2", {"max_wait": 0}),
        ("semicolon_in_cell.csv --servers 2", {"customers": 8, "max_wait": 0}),
        ("closed_nights.csv --servers 1-2", {"stationary": False}),
        ("in_room_out_room.csv --servers 2", {"mean_service": 1800, "mean_wait": 840}),
        ("creation_deletion.csv --servers 2", {"mean_service": 50, "mean_wait": 15}),
    ],
)
def test_replays(answer, line, expected):
    result = answer(f"{REPLAY} exports/{line}")
    assert {name: result[name] for name in expected} == expected


def test_plans(answer):
    plan = answer(f"staff exports/total_handling_without_acw.csv {LEVEL}")
    assert [row["servers"] for row in plan] == [19, 20, 17]
    plan = answer(f"staff exports/semicolon_forecast.csv {LEVEL}")
    assert [(row["volume"], row["mean_service"]) for row in plan] == [(100, 180)] * 6


def test_a_forecast_by_the_ends_of_its_rows(answer):
    write("Hour ending,calls / 1,10 / 2,20 / 24,30")
    plan = answer(f"staff log.csv {LEVEL} --mean-service 3min")
    assert [row["time"] for row in plan] == ["00:00", "01:00", "23:00"]


def test_a_log_that_stops_within_a_row_is_staffed_to_its_end(answer):
    rows = answer("tally exports/partial_last_row.csv --out forecast.csv")
    assert [(row["volume"], row["unlogged"]) for row in rows] == [(90, 0), (90, 0), (15, 75)]
    plan = answer(f"staff forecast.csv {LEVEL} --out plan.csv")
    assert [row["servers"] for row in plan] == [12, 12, 12]
    assert answer(f"replay exports/partial_last_row.csv --roster plan.csv {LEVEL}")["max_wait"] == 0


def test_volumes_alone_are_staffed_with_a_handling_time(run, answer):
    assert "needs --mean-service" in run("tally exports/arrivals_only.csv --out forecast.csv")[1]
    plan = answer(f"staff forecast.csv {LEVEL} --mean-service 3min")
    assert [row["offered_load"] for row in plan] == pytest.approx([0.5, 0.3])


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (
            "tally exports/holding_time.csv",
            "line 2: arrives 2026-03-16 09:00:00, served 270 s = talk 180 + hold 60 + wrap-up 30",
        ),
        (
            f"staff exports/total_handling_without_acw.csv {LEVEL}",
            "line 2: 100 arrive in 30 min from 09:00, each served 260 s = ",
        ),
        (f"{REPLAY} exports/response_tokens.csv --servers 2", "give the time per item"),
        (f"staff exports/html_report.xls {LEVEL} --mean-service 3min", "is a web page"),
        ("tally exports/zero_abandoned_status.csv --where status!=Abandoned", "demand is too low"),
        ("tally examples/forecast.csv", "each row counts as one customer"),
    ],
)
def test_messages(run, line, expected):
    _, out, err = run(line)
    assert expected in out + err


ADVICE = {
    "events": (f"exports/queue_log.txt {BY_POSITION}", [(3, 120)]),
    "a part that was not named": ("exports/holding_time.csv --service-column talk", [(4, 270)]),
    "an unknown part": ("arrival,talk (s),consult (s) / 8:00,100,20 / 8:01,200,40", [(2, 180)]),
    "an unknown part as a clock": (
        "arrival,Talk,Dialing / 8:00,0:02:00,0:00:20 / 8:01,0:03:00,0:00:40",
        [(2, 180)],
    ),
    "parts beyond the whole": (
        "arrival,AHT (s),talk (s),wrap (s) / 8:00,100,150,20 / 8:01,100,160,30",
        [(2, 180)],
    ),
    "zeros with no cause": ("arrival,talk (s) / 8:00,100 / 8:01,0 / 8:02,260", [(3, 180)]),
    "zeros that are real": (
        "arrival,latency (s),status / 8:00,0,304 / 8:01,0,304 / 8:02,9,200",
        [(3, 3)],
    ),
    "a time in between": ("arrival,called,end / 8:00,8:02,8:05 / 8:01,8:05,8:08", [(2, 180)]),
    "a wait inside": ("arrival,duration (s),wait (s) / 8:00,200,20 / 8:01,230,50", [(2, 180)]),
    "a start before the arrival": (
        "start,received,end / 8:00,8:01,8:03 / 8:30,8:31,8:33",
        [(1, 180)] * 2,
    ),
    "a row listed twice": ("id,time,talk (s) / 1,8:00,60 / 1,8:00,60 / 2,8:05,300", [(2, 180)]),
    "events under a known id": (
        "call id,time,event,duration (s) / 1,8:00,queue,20 / 1,8:01,agent,180 / 2,8:02,queue,9 / "
        "2,8:03,agent,180",
        [(2, 180)],
    ),
    "ids far apart": (
        "ticket id,arrival,work (min) / 1,8:00,1 / 2,8:05,3 / 1,11:00,2",
        [(2, 180)],
    ),
}


@pytest.mark.parametrize(("file", "right"), ADVICE.values(), ids=ADVICE)
def test_following_the_advice_gives_the_right_answer_and_ends_it(run, file, right):
    if not file.startswith("exports/"):
        write(file)
        file = "log.csv"
    options = advised(run(f"tally {file}")[2])
    # Of two alternatives the first is taken, but --served completes the option before it.
    line = " ".join([file, options[0], *(o for o in options[1:] if o.startswith("--served"))])
    status, out, err = run(f"tally {line} --json")
    assert status == 0, err
    assert [(row["volume"], row["mean_service"]) for row in json.loads(out)] == right
    assert options[0] not in err


@pytest.mark.parametrize(
    ("lines", "rows"),
    [
        # Transfers add up, a row that is listed twice does not, and a blank is nobody's id.
        ("call id,time,talk (s) / 1,8:00,60 / 1,8:01,120 / 2,8:02,180 / 2,8:02,180", [(2, 180)]),
        ("call id,time,talk (s) / ,8:00,180 / ,8:00,180 / 2,8:02,90 / 2,8:04,90", [(3, 180)]),
        ("agent id,time,talk (s) / 1,8:00,60 / 1,8:01,120 / 2,8:02,180 / 2,8:02,360", [(4, 180)]),
        # Time with an agent disproves a word, and a plain duration may be the wait.
        ("time,talk (s),result / 8:00,60,hang / 8:01,300,done", [(2, 180)]),
        ("time,duration (s),kind / 8:00,60,Abandoned in queue / 8:01,180,x", [(2, 180)]),
        ("time,talk (s),wrap (s),status / 8:00,170,10,ok / 8:01,0,5,abandoned", [(2, 180)]),
        ("time,duration (s),status / 8:00,180,ok / 8:01,30,NO ANSWER / 8:02,5,BUSY", [(3, 180)]),
        ("time,duration (s),status / 8:00,180,ok / 8:01,9,abandoned / 8:02,0,mail", [(3, 180)]),
        ("time,duration (s),abandoned,missed / 8:00,180,0,0 / 8:01,9,1,0 / 8:02,9,0,1", [(3, 180)]),
        ("time,duration (s),answered / 8:00,180,Y / 8:01,30,N", [(2, 180)]),
        ("time,talk (s),Holding time (s) / 8:00,100,160 / 8:01,150,200", [(2, 180)]),
        ("time,Holding time (s) / 8:00,160 / 8:01,200", [(2, 180)]),
        ("Start,Queued,Answered,End / 8:00,8:01,8:02,8:05 / 8:01,8:02,8:05,8:08", [(2, 180)]),
        (
            "arrival,start,end / 2026-03-02 08:00,2026-03-02 08:01,2026-03-02 08:04 / "
            "2026-03-02 08:01,0000-00-00 00:00:00,2026-03-02 08:02 / "
            "2026-03-02 08:02,1970-01-01 00:00,2026-03-02 08:03",
            [(3, 180)],
        ),
    ],
)
def test_the_data_decide(answer, lines, rows):
    write(lines)
    assert tallied(answer, "log.csv") == rows


def test_a_duration_that_cannot_be_is_a_bad_row(run, answer):
    write("time,talk (s) / 8:00,180 / 8:01,4294967295")
    assert "line 3" in run("tally log.csv")[2]
    assert tallied(answer, "log.csv --skip-bad-rows") == [(1, 180)]


def test_staff_plans_with_the_patience_of_a_tally_only_if_told_to(run, answer):
    write("time,wait (s),talk (s),status / 8:00,10,600,ok / 8:01,30,0,abandoned / 8:31,5,900,ok")
    assert "Mean patience: 45 s" in run("tally log.csv --out forecast.csv")[1]
    staff = f"staff forecast.csv {LEVEL}"
    assert answer(staff)[0]["abandonment_probability"] == 0
    staff += " --max-abandonment 1%"
    assert answer(f"{staff} --patience-column patience") == answer(f"{staff} --mean-patience 45s")
    assert (
        "must hold one positive time"
        in run(f"{staff} --patience-column handling --mean-service 1min")[2]
    )
