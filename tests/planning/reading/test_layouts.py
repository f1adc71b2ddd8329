"""Each kind of layout, in several of the forms that it takes."""

# ruff: noqa: E501 (a file is easiest to read on one line)

import warnings

import numpy as np
import pandas as pd
import pytest

import manyserver as ms
from manyserver.planning.reading.forecasts.forecast import read_forecast
from manyserver.planning.reading.logs.log import read_log
from manyserver.planning.reading.samples import read_durations


@pytest.fixture
def read(tmp_path):
    """Read lines that are separated by " / ". The warnings are in ``read.messages``."""

    def read_lines(reader, content, **options):
        (path := tmp_path / "file.txt").write_text(content.replace(" / ", "\n") + "\n")
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = reader(path, **options)
        read_lines.messages = " ".join(str(warning.message) for warning in caught)
        return result

    return read_lines


def labels(forecast):
    return forecast.calendar.labels(forecast.starts)


# 100 and 120 calls of 180 s, in half hours from 13:00
FORECASTS = {
    "handled and abandoned": "time,Accepted calls,Lost calls,AHT (s) / 13:00,90,10,180 / 13:30,120,,180",
    "parts": "time,calls,talk (min),hold (s),wrap (s) / 13:00,100,2,20,40 / 13:30,120,2.5,,30",
    "whole and parts": "time,calls,Avg Talk (s),ACW (s),AHT (s) / 13:00,100,150,30,180 / "
    "13:30,120,150,30,180",
    "total and mean": "time,calls,Total Handle Time (s),Avg Handle Time (s),Max Handle Time (s) / "
    "13:00,100,18000,180,700 / 13:30,120,21600,180,900",
    "totals of parts": "time,offered,answered,Total Talk Time,Total Wrap Time / "
    "13:00,100,90,3:45:00,0:45:00 / 13:30,120,120,5:00:00,1:00:00",
    "a total by volume": "time,calls,Total handle time (h) / 13:00,100,5 / 13:30,120,6",
    "a total and a mean part": "time,calls,Total talk (s),Avg wrap (s) / 13:00,100,15000,30 / "
    "13:30,120,18000,30",
    "split report": "Time,,,Avg Speed Ans,Avg Aban Time,ACD Calls,Avg ACD Time (mm:ss),"
    "Avg ACW Time (mm:ss),Aban Calls,Max Delay,Extn Out Calls,Avg Extn Out Time,% ACD Time / "
    "Totals,,,:10,:20,210,2:30,:30,10,1:00,3,:40,80 / "
    "1:00,-,1:30PM,:10,:20,90,2:30,:30,10,1:00,3,:40,80 / "
    "1:30,-,2:00PM,:10,:20,120,2:05,:55,0,1:00,3,:40,80",
    "spans with one PM": "Interval,calls,AHT (s) / 1:00 - 1:30 PM,100,180 / 1:30 - 2:00 PM,120,180",
    "cloud report": "Interval Start,Interval End,Queue Name,Offer,Answer,Answer %,Abandon,ASA,"
    "Avg Handle,Avg Talk,Avg Hold,Hold / "
    "3/13/26 1:00 PM,3/13/26 1:30 PM,A,100,90,0.9,10,0:00:09,0:03:00,0:02:00,0:00:20,4 / "
    "3/13/26 1:30 PM,3/13/26 2:00 PM,A,120,120,1,0,0:00:09,0:03:00,0:02:00,0:00:20,7",
    "database": "row_date,starttime,callsoffered,acdcalls,aht_sec / 2026-03-02,1300,100,90,180 / "
    "2026-03-02,1330,120,99,180",
    "numbers for everything": "year,month,day,hour,minute,calls,AHT (s) / 2026,3,2,13,0,100,180 / "
    "2026,Mar,2,13,30,120,180",
    "yymmdd": "date,time,calls,AHT (s) / 260302,13:00,100,180 / 260302,13:30,120,180",
    "compact": "timestamp,calls,AHT (s) / 202603021300,100,180 / 202603021330,120,180",
    "unix": "timestamp,calls,AHT (s) / 1772456400,100,180 / 1772458200,120,180",
    "midnight dates": "Date,Time,calls,AHT (s) / 2026-03-02 00:00:00,13:00,100,180 / "
    "2026-03-02 00:00:00,13:30,120,180",
    "spaces": "# made by a script / time calls AHT (s) / 2026-03-02 13:00 100 180 / # lunch / "
    "2026-03-02 13:30   120 180",
    "names in a comment": "# date time calls aht_s / 2026-03-02 13:00 100 180 / "
    "2026-03-02 13:30 120 180",
    "aligned": "Start time  Calls offered  AHT (s) / 13:00  100  180 / 13:30  120  180",
    "rules": " time | calls | aht_s / ------+-------+------ / 13:00 | 100 | 180 / "
    "13:30 | 120 | 180 / (2 rows)",
    "footer": "time,calls,AHT (s) / 13:00,100,180 / 13:30,120,180 /  / Peak,13:30, / "
    "Made on 2026-03-05, by a script, for you, today / 2 rows",
    "a length is no time": "time,calls,queue length,avg length,latency (s) / 13:00,100,3,9,180 / "
    "13:30,120,4,9,180",
    "a totals queue": "queue,time,calls,AHT (s) / A,13:00,100,180 / All,13:00,100,180 / "
    "A,13:30,120,180 / All,13:30,120,180",
}


@pytest.mark.parametrize("content", FORECASTS.values(), ids=FORECASTS)
def test_forecasts(read, content):
    forecast = read(read_forecast, content)
    assert forecast.volumes.tolist() == [100, 120]
    assert forecast.mean_services == pytest.approx([180, 180])
    assert forecast.interval == 1800
    assert [label[-5:] for label in labels(forecast)] == ["13:00", "13:30"]
    assert "may matter" not in read.messages


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Day,Hour,n / Mon,9,1 / Mon,10,2 / Tue,9,3", ["Mon 09:00", "Mon 10:00", "Tue 09:00"]),
        ("time,n / Sun 9:00,1 / Sun 10:00,2 / Mon 9:00,3", ["Sun 09:00", "Sun 10:00", "Mon 09:00"]),
        ("Date,Hour,n / 4-Mar,11 AM,1 / ,12 PM,2 / 5-Mar,1 PM,3", ["4-Mar 11:00", "4-Mar 12:00", "5-Mar 13:00"]),
        ("time,n / 3/4/26 9:00,1 / 3/4/26 10:00,2 / 3/5/26 9:00,3", ["3/4/26 09:00", "3/4/26 10:00", "3/5/26 09:00"]),
        ("Date,Hour,n / 2026-03-02,9,1 / ,10,2 / ,11,3 / Total,30,6", ["2026-03-02 09:00", "2026-03-02 10:00", "2026-03-02 11:00"]),
        ("time,Mon,Sat,Sun / 9:00,1,3,closed / 10:00,2,,closed", ["Mon 09:00", "Mon 10:00", "Sat 09:00"]),
        ("Day,09:00,10:00,Total / Mon,1,2,3 / Tue,3,,3", ["Mon 09:00", "Mon 10:00", "Tue 09:00"]),
        (",2026-03-02,2026-03-03 / 9:00,1,3 / 10:00,2,", ["2026-03-02 09:00", "2026-03-02 10:00", "2026-03-03 09:00"]),
        ("time,02/03/2026,03/03/2026 / 9:00,1,3 / 10:00,2,", ["02/03/2026 09:00", "02/03/2026 10:00", "03/03/2026 09:00"]),
        ("Date,9,10,11,12,13,14 / 2026-03-02,1,2,3,,,", ["2026-03-02 09:00", "2026-03-02 10:00", "2026-03-02 11:00"]),
    ],
)  # fmt: skip
def test_days_and_grids(read, content, expected):
    forecast = read(read_forecast, content, mean_service=60)
    assert (labels(forecast), forecast.volumes.tolist()) == (expected, [1, 2, 3])
    assert (forecast.interval, forecast.queues) == (3600, None)


@pytest.mark.parametrize(
    ("content", "options", "names"),
    [
        ("LOB,time,calls / A,8:00,1 / a ,8:30,2 / B,8:00,3 / B,8:30,4", {}, "AABB"),
        ("who,time,calls / A,8:00,1 / B,8:00,2 / A,8:30,3 / B,8:30,4", {}, "ABAB"),
        ("split,time,calls / 1,8:00,1 / 1,8:30,2 / 2,8:00,3 / 2,8:30,4", {}, "1122"),
        ("queue,time,calls / A,8:00,1 / ,8:30,2 / B,8:00,3 / ,8:30,4", {}, "AABB"),
        ("queue,time,calls / A,8:00,1 / ,8:30,2 / B,8:00,3 / ,8:30,4", {"where": "queue=b"}, None),
        ("x,time,calls / 7,8:00,1 / 7,8:30,2 / 9,9:00,3 / 9,9:30,4", {"by": "x"}, "7799"),
        ("time,A,B,Total calls / 8:00,1,3,4 / 8:30,2,4,6", {}, "AABB"),
        ("time,A,B / 8:00,1,3 / 8:30,2,4", {"volume_column": "A,B"}, "AABB"),
    ],
)
def test_queues(read, content, options, names):
    forecast = read(read_forecast, content, mean_service=60, **options)
    assert (None if forecast.queues is None else "".join(forecast.queues)) == names
    assert forecast.volumes.tolist() == ([1, 2, 3, 4] if names else [3, 4])


def test_an_unnamed_total_shows_in_its_numbers(read):
    content = "time,CallsHandled,HandleTime (s) / 8:00,20,3500 / 8:30,40,7300 / 9:00,80,14400"
    assert read(read_forecast, content).mean_services.tolist() == [175, 182.5, 180]
    assert "--service-as mean" in read.messages
    assert read(read_forecast, content, service_as="mean").mean_services[0] == 3500
    content = "time,calls,Total handle time (s) / 8:00,20,175 / 8:30,40,182 / 9:00,80,180"
    assert read(read_forecast, content).mean_services.tolist() == [175, 182, 180]


def test_the_end_of_an_interval_gives_its_length(read):
    content = "start,end,calls / 08:00,08:29:59,1 / 09:00,09:29:59,2"
    assert read(read_forecast, content, mean_service=60).interval == 1800


def test_spreadsheet_errors(read):
    content = "time,offered,handled,AHT (s) / 8:00,2,0,#DIV/0! / 8:30,0,0,#DIV/0! / 9:00,5,5,60"
    assert read(read_forecast, content).mean_services.tolist() == [60, 0, 60]
    content = "time,calls / 8:00,#REF! / 8:30,1 / #VALUE!,2 / 9:00,3"
    with pytest.raises(ms.InputError, match=r"line 2.*spreadsheet error.*--skip-bad-rows"):
        read(read_forecast, content, mean_service=60)
    forecast = read(read_forecast, content, mean_service=60, skip_bad_rows=True)
    assert forecast.volumes.tolist() == [1, 3]
    assert "2 bad rows" in read.messages


# Arrivals a minute apart, which are served for 300 s and 120 s
LOGS = {
    "dates apart": "Admit Date,Admit Time,Disch Date,Disch Time / 13/03/2026,23:58,14/03/2026,00:03"
    " / 13/03/2026,23:59,14/03/2026,00:01",
    "three pairs": "arrival_date,start_date,end_date,arrival_time,start_time,end_time / "
    "2026-03-01,2026-03-02,2026-03-02,08:00,09:00,09:05 / "
    "2026-03-01,2026-03-04,2026-03-04,08:01,07:00,07:02",
    "pairs by position": "Arrival,Time,Departure,Time / 2026-03-01,08:00,2026-03-01,08:05 / "
    "2026-03-01,08:01,2026-03-01,08:03",
    "times as digits": "Date,Time In,Time Out / 2026-03-02,958,1003 / 2026-03-02,959,1001",
    "hours and minutes": "date,arrival_hour,arrival_minute,los_min / 2026-03-02,8,59,5 / "
    "2026-03-02,9,0,2",
    "one word": "subject_id,admittime,dischtime,deathtime / "
    "1,2150-01-01 08:00:00,2150-01-01 08:05:00, / 2,2150-01-01 08:01:00,2150-01-01 08:03:00,",
    "parts": "arrival,wait (s),talk (s),hold (s),acw (s) / 8:00,5,200,40,60 / 8:01,9,100,,20",
    "wrap-up after the end": "arrival,answered,ended,wrap (s) / 8:00,8:00,8:04,60 / "
    "8:01,8:04,8:05,60",
    "duration with the wait": "start,answer,end,duration / 8:00:00,8:00:00,8:05:00,300 / "
    "8:01:00,8:05:00,8:07:00,360 / 8:02:00,,8:02:30,30",
    "wait as a column": "arrival,end,wait (s) / 8:00:00,8:05:10,10 / 8:01:00,8:07:00,240",
    "stay less wait": "arrival,end,duration (s),wait (s) / 8:00:00,8:05:10,310,10 / "
    "8:01:00,8:07:00,360,240",
    "billed seconds": "calldate,duration,billsec / 2026-03-02 08:00,310,300 / "
    "2026-03-02 08:01,360,120",
    "unit from the times": "date,call_started,call_answered,call_ended,wait_length,service_length /"
    " 2021-01-01,8:00:00 AM,8:00:00 AM,8:05:00 AM,0,300 / "
    "2021-01-01,8:01:00 AM,8:05:00 AM,8:07:00 AM,240,120",
    "length": "time,content_length,latency_ms / 8:00,512,300000 / 8:01,77,120000",
    "any column in seconds": "time,length,busy (s) / 8:00,512,300 / 8:01,77,120",
    "a unit alone": "timestamp,length,seconds / 8:00,512,300 / 8:01,77,120",
    "minutes or hours": "Submit,Start,End,Elapsed / 8:00,8:00,8:05,05:00 / 8:01,8:05,8:07,02:00",
    "bank": "vru+line\tdate\tvru_entry\tvru_exit\tvru_time\tq_start\tq_exit\tq_time\tser_start\t"
    "ser_exit\tser_time / A\t990101\t8:00:00\t8:00:05\t5\t0:00:00\t0:00:00\t0\t8:00:05\t8:05:05\t300"
    " / A\t990101\t8:01:00\t8:01:05\t5\t8:01:05\t8:05:05\t240\t8:05:05\t8:07:05\t120",
    "still running": "JobID|Submit|Start|End|Elapsed|ElapsedRaw|CPUTime|Timelimit / "
    "1_1|2026-03-02T08:00:00|2026-03-02T08:00:00|2026-03-02T08:05:00|00:05:00|300|00:20:00|1-00:00:00 / "
    "1_1.0|2026-03-02T08:00:00|2026-03-02T08:00:00|2026-03-02T08:05:00|00:05:00|300|00:20:00| / "
    "2|2026-03-02T08:01:00|2026-03-02T08:01:00|2026-03-02T08:03:00|00:02:00|120|00:02:00|01:00:00 / "
    "3|2026-03-02T08:02:00|2026-03-02T08:02:00|Unknown|00:09:00|540|00:09:00|01:00:00 / "
    "4|2026-03-02T08:03:00|None|2026-03-02T08:04:00|00:00:00|0|00:00:00|01:00:00",
    "a terminal's table": "JobID         JobName              Submit    Elapsed      State / "
    "------------ -------- ------------------- ---------- ---------- / "
    "1              my job 2026-03-02T08:00:00   00:05:00  COMPLETED / "
    "1.ext+                2026-03-02T08:00:00   00:05:00  COMPLETED / "
    "2                   b 2026-03-02T08:01:00   00:02:00     FAILED / "
    "3                   c 2026-03-02T08:02:00   00:01:00    RUNNING",
    "ids that are no steps": "job_id,submit,elapsed / 1.0,8:00,0:05:00 / 2.0,8:01,0:02:00",
    "swf": "; a; b, c / ; / " + " / ".join(
        f"{job} {at} 0 {run} 1 -1 -1 1 900 -1 {status} 1 1 -1 1 -1 -1 -1"
        for job, at, run, status in [(1, 0, 300, 1), (1, 0, 100, 2), (2, 60, 120, 1), (3, 70, -1, 5)]
    ),
    "footer": "arrival,duration (s) / 8:00,300 / 8:01,120 / Number of calls:,2 / Longest,300",
}  # fmt: skip


@pytest.mark.parametrize("content", LOGS.values(), ids=LOGS)
def test_logs(read, content):
    log = read(read_log, content)
    assert (log.arrival_times - log.arrival_times[0]).tolist() == [0, 60]
    assert log.service_times.tolist() == [300, 120]
    assert "may matter" not in read.messages
    assert "disagrees" not in read.messages


@pytest.mark.parametrize(
    ("content", "messages"),
    [
        ("start,end,duration (s) / 8:00:00,8:05:00,300 / 8:01:00,8:03:00,500", "line 3: 'duration (s)' disagrees"),
        ("arrival,duration (s),wait (s) / 8:00,300,10 / 8:01,120,20", "--wait-column"),
        ("arrival,triage,departure / 8:00,8:10,9:00", "--start-column"),
        ("Admission date,Discharge date / 2026-03-02,2026-03-05", "whole days"),
        ("arrival,duration (s),channel / 8:00,300,Chat", "Chats in parallel"),
        ("arrival,duration (s),skill / 8:00,300,a / 8:01,300,b", "shows skills"),
        ("arrival,duration (s),AllocTRES / 8:00,300,cpu=16", "several CPUs"),
        ("arrival,duration (s),queue / 8:00,300,a / 8:01,300,b", "--by"),
        ("arrival,duration (s),outcome / 8:00,30,Abandoned / 8:01,300,Done", "'outcome' is 'Abandoned'"),
    ],
)  # fmt: skip
def test_what_a_log_shows_is_reported(read, content, messages):
    read(read_log, content)
    assert messages in read.messages


@pytest.mark.parametrize(
    ("content", "layout"),
    [
        ("when,s (s) / Mon Mar 02 23:59:00 2026,1 / Tue Mar 03 00:00:00 2026,1", "%a %b %d %H:%M:%S %Y"),
        ("date,time,duration (s) / 02032026,2359,1 / 03032026,0000,1", "%d%m%Y %H%M"),
        ("date,time,duration (s) / 26/03/02,23:59,1 / 26/03/03,0:00,1", "YY/MM/DD"),
        ("arrival,duration (s) / 2.3.26 23.59,1 / 3.3.26 00.00,1", "dd.mm.yy hh.mm"),
    ],
)  # fmt: skip
def test_time_format(read, content, layout):
    log = read(
        read_log, content, time_format=layout, service_column=str(content.count(",") // 3 + 1)
    )
    assert log.calendar.labels(log.origin + log.arrival_times) == [
        "2026-03-02 23:59",
        "2026-03-03 00:00",
    ]
    with pytest.raises(ms.InputError, match="--time-format"):
        read(read_log, content, time_format="%Y#%j")


def test_where(read):
    content = "arrival,duration (s),q,n / 8:00,1,A,1 / 8:01,2,b b,2.0 / 8:02,x,C,2 / 8:03,4,=A,1"
    for where, kept in {
        ("q=a",): [1],
        ("q=A", "q=b*"): [1, 2],
        ("q!=C", "n=2"): [2],
        ("q!=C", "q!=A"): [2, 4],
    }.items():
        assert read(read_log, content, where=where).service_times.tolist() == kept
    for where, cause in {
        "q=Z": "no row.*'A', 'b b'",
        "q": "COLUMN=VALUE",
        "n>=1": "COLUMN=V",
    }.items():
        with pytest.raises(ms.InputError, match=cause):
            read(read_log, content, where=where)


def test_every_kind_of_bad_row_can_be_skipped(read):
    bad = [
        "2026-02-30 08:00,1",
        "soon,1",
        "2026-03-02 25:00,1",
        ",1",
        "08:00,1",
        "2026-03-02 08:00,-1",
        "2026-03-02 08:00,long",
        "2026-03-02 08:00,1,2",
        '"2026-03-02 08:00,1',
    ]
    lines = ["arrival,duration (s)"]
    for i, row in enumerate(bad):
        lines += [f"2026-03-02 09:0{i},{i}"] * 2 + [row]
    log = read(read_log, " / ".join([*lines, "2026-03-02 09:09,9"]), skip_bad_rows=True)
    assert log.skipped == tuple(range(4, 29, 3))
    assert np.array_equal(log.arrival_times - log.arrival_times[0], 60 * log.service_times)
    assert (log.service_times.size, log.unfinished) == (19, 0)


def test_data_frames():
    times = pd.date_range("2026-03-02 08:00", periods=3, freq="30min", tz="Europe/Berlin")
    frame = pd.DataFrame(
        {"calls": [1.234, 2, 3], "AHT": pd.to_timedelta(["1s", "2.5s", "25h"])}, times
    )
    forecast = read_forecast(frame)
    assert (forecast.volumes[0], forecast.mean_services.tolist()) == (1.234, [1, 2.5, 90_000])
    assert labels(forecast)[0] == "2026-03-02 08:00"
    log = read_log(pd.DataFrame({"arrival": times, "end": times + frame["AHT"].to_numpy()}))
    assert log.service_times.tolist() == [1, 2.5, 90_000]
    with pytest.raises(ms.InputError, match="the DataFrame, row 1, column 'calls'"):
        read_forecast(frame.assign(calls=[1, -1, 1]))


def test_a_rate_stays_a_rate_in_a_frame(read):
    forecast = read(read_forecast, "time,calls per hour / 8:00,360 / 8:30,720", mean_service=60)
    assert read_forecast(forecast.to_frame()).arrival_rates.tolist() == [0.1, 0.2]


@pytest.mark.parametrize("cell", ["about 40.5", "#DIV/0!", "n/a", "inf"])
def test_a_bad_first_row_is_not_taken_for_the_header(tmp_path, cell):
    path = tmp_path / "calls.csv"
    path.write_text(f"agent,talk (min)\nA,{cell}\nB,2\nC,3\nD,4\n", encoding="utf-8")
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises((ms.InputError, Warning), match="line 2"),
    ):
        read_durations(path)
