"""The same invented customers, in layouts that are modelled on the logs of real systems."""

# ruff: noqa: E501 (a layout is easiest to read in few lines)

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import manyserver as ms

N = 60
rng = np.random.default_rng(7)
AT = pd.Series(pd.Timestamp("2026-03-16 09:00") + pd.to_timedelta(np.arange(N) * 50, unit="s"))
GONE = np.arange(N) % 6 == 3
WAIT = rng.integers(1, 45, N)
TALK, HOLD, WRAP = (np.where(GONE, 0, rng.integers(*r, N)) for r in ((60, 300), (0, 40), (5, 60)))
IDS = np.arange(N) + 33116
PATIENCE = WAIT.sum() / GONE.sum()


def at(seconds=0, layout="%Y-%m-%d %H:%M:%S"):
    return (AT + pd.to_timedelta(seconds, unit="s")).dt.strftime(layout).to_numpy()


def unix(seconds=0):
    return AT.to_numpy("datetime64[s]").astype(int) + seconds


def hms(seconds):
    return [f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds]


def either(if_served, if_gone):
    return np.where(GONE, np.asarray(if_gone, object), np.asarray(if_served, object))


def csv(columns, **options):
    return pd.DataFrame(columns).to_csv(index=False, **options)


def clock(seconds=0):
    return [time.lstrip("0") for time in at(seconds, "%H:%M:%S")]


BANK = csv(
    {
        "vru+line": "AA0101", "call_id": IDS, "customer_id": IDS % 7 * 1000, "priority": IDS % 3,
        "type": "PS", "date": 990316, "vru_entry": clock(), "vru_exit": clock(6), "vru_time": 6,
        "q_start": clock(6), "q_exit": clock(6 + WAIT), "q_time": WAIT,
        "outcome": either("AGENT", "HANG"), "ser_start": either(clock(6 + WAIT), "0:00:00"),
        "ser_exit": either(clock(6 + WAIT + TALK), "0:00:00"), "ser_time": TALK,
        "server": either("A", "NO_SERVER"),
    },
    sep="\t",
)  # fmt: skip
EVENTS = "".join(
    f"{t}|{t}.{i}|help|NONE|ENTERQUEUE||555{i}|1\n"
    + (
        f"{t + wait}|{t}.{i}|help|NONE|ABANDON|1|1|{wait}\n"
        if gone
        else f"{t + wait}|{t}.{i}|help|SIP/1|CONNECT|{wait}|{t}.9{i}|2\n"
        f"{t + wait + talk}|{t}.{i}|help|SIP/1|COMPLETE{['AGENT', 'CALLER'][i % 2]}|{wait}|{talk}|1\n"
    )
    for i, (t, wait, talk, gone) in enumerate(zip(unix(), WAIT, TALK, GONE, strict=True))
)
ALL = TALK + HOLD + WRAP
ANY = WAIT + TALK + 60  # for systems in which everybody is served
AMERICAN = "%m/%d/%Y %I:%M:%S %p"

# The file, the options that it needs, the service times, and whether it shows the patience
SYSTEMS = {
    "a bank's call centre": (BANK, {}, TALK, True),
    "call records": (csv({
        "calldate": at(), "src": 5550100 + IDS, "dst": 600, "channel": "Local/1@q;1",
        "duration": WAIT + TALK, "billsec": TALK, "disposition": either("ANSWERED", "NO ANSWER"),
        "uniqueid": [f"{t}.{i}" for i, t in enumerate(unix())],
    }), {}, TALK, True),
    "a switch's stamps": (csv({
        "uuid": [f"a{i}-f" for i in IDS], "start_stamp": at(), "answer_stamp": either(at(WAIT), ""),
        "end_stamp": at(WAIT + TALK), "duration": WAIT + TALK, "billsec": TALK,
        "hangup_cause": either("NORMAL_CLEARING", "ORIGINATOR_CANCEL"),
    }), {}, TALK, True),
    "unix times with 0 for never": (csv({
        "globalCallID_callId": IDS, "dateTimeOrigination": unix(),
        "dateTimeConnect": either(unix(WAIT), 0), "dateTimeDisconnect": unix(WAIT + TALK),
        "duration": TALK,
    }), {"arrival_unit": "s"}, TALK, True),
    "contact records": (csv({
        "Contact ID": [f"c-{i}" for i in IDS], "Initiation timestamp": at(-30, AMERICAN),
        "Enqueue timestamp": at(0, AMERICAN),
        "Connected to agent timestamp": either(at(WAIT, AMERICAN), ""),
        "Disconnect timestamp": at(WAIT + TALK + HOLD, AMERICAN),
        "ACW start timestamp": either(at(WAIT + TALK + HOLD, AMERICAN), ""),
        "ACW end timestamp": either(at(WAIT + ALL, AMERICAN), ""),
        "Contact duration": hms(30 + WAIT + TALK + HOLD),
    }), {}, ALL, True),
    "interactions": (csv({
        "Date": at(), "Conversation ID": IDS, "Duration": hms(20 + WAIT + TALK + HOLD),
        "Abandoned": either("NO", "YES"), "Total IVR": "00:00:20", "Total Queue": hms(WAIT),
        "Total Talk": either(hms(TALK), ""), "Total Hold": either(hms(HOLD), ""),
        "Total ACW": either(hms(WRAP), ""), "Total Handle": either(hms(ALL), ""),
    }), {}, ALL, True),
    "a call log with codes": (csv({
        "CALL ID": IDS, "TIMESTAMP": at(0, "%a, %d %b %Y %H:%M:%S"), "DISPOSITION": either("7", "1"),
        "CALL TIME": hms(WAIT + TALK + HOLD), "QUEUE WAIT TIME": hms(WAIT), "TALK TIME": hms(TALK),
        "HOLD TIME": hms(HOLD), "AFTER CALL WORK TIME": hms(WRAP), "HANDLE TIME": hms(TALK + HOLD),
    }), {}, ALL, True),
    "call segments": (csv({
        "callid": IDS, "segstart": at(), "segstop": at(WAIT + ALL), "duration": WAIT + ALL,
        "queuetime": WAIT, "talktime": TALK, "ansholdtime": HOLD, "acwtime": WRAP,
        "disposition": either(2, 3),
    }), {}, ALL, True),
    "a German hotline": (csv({
        "Datum": at(0, "%d.%m.%Y"), "Uhrzeit": at(0, "%H:%M:%S"), "Wartezeit": hms(WAIT),
        "Gesprächsdauer": hms(TALK), "Nachbearbeitung": hms(WRAP),
        "Ergebnis": either("angenommen", "aufgelegt"),
    }, sep=";"), {}, TALK + WRAP, True),
    "an emergency ward": (csv({
        "Patient ID": IDS % 50, "Arrival": at(), "Triage": at(1),
        "Seen by provider": either(at(WAIT), ""), "Departure": at(WAIT + TALK),
        "LOS (min)": ((WAIT + TALK) / 60).round(2), "Disposition": either("Home", "LWBS"),
    }), {}, TALK, True),
    "a counter's tickets": (csv({
        "Ticket": [f"A{i % 40}" for i in IDS], "Issued": at(), "Called": either(at(WAIT), ""),
        "Finished": either(at(WAIT + TALK), ""), "Counter": IDS % 4,
    }), {"start_column": "Called"}, TALK, False),
    "a help desk": (csv({
        "Ticket ID": IDS, "Created time": at(), "Due by Time": at(86_400), "Status": "Closed",
        "Resolved time": at(9000 + ANY), "Last update time": at(20_000),
        "First response time (in hrs)": hms(600 + WAIT), "Time tracked": hms(ANY),
    }), {"service_column": "Time tracked"}, ANY, False),
    "a web server": ("".join(
        json.dumps({"time_iso8601": f"{time}+01:00", "request_id": f"r{i}", "status": 200 + i % 2,
                    "body_bytes_sent": i, "request_time": f"{s / 1000:.3f}"}) + "\n"
        for i, (time, s) in enumerate(zip(at(0, "%Y-%m-%dT%H:%M:%S"), ANY, strict=True))
    ), {"service_column": "request_time", "service_unit": "s"}, ANY / 1000, False),
    "a web server's extended format": (
        "#Software: a server\n#Fields: date time cs-method cs-uri-stem sc-status time-taken\n"
        + "".join(f"{time} GET /a 200 {s}\n" for time, s in zip(at(), ANY, strict=True)),
        {"service_column": "time-taken", "service_unit": "ms"}, ANY / 1000, False),
    "a web server's common format": ("".join(
        f'192.0.2.{i} - - [{time} +0000] "GET /a?b={i} HTTP/1.1" 200 512 {s}\n'
        for i, (time, s) in enumerate(zip(at(0, "%d/%b/%Y:%H:%M:%S"), ANY, strict=True))
    ), {"service_column": "8", "service_unit": "ms"}, ANY / 1000, False),
    "build jobs": (csv({
        "run_id": IDS // 3, "created_at": at(), "started_at": at(WAIT), "finished_at": at(WAIT + ANY),
        "queued_duration": WAIT, "duration": ANY, "status": "success",
    }), {}, ANY, False),
}  # fmt: skip


@pytest.mark.parametrize(
    ("content", "options", "services", "patient"), SYSTEMS.values(), ids=SYSTEMS
)
def test_a_system(tmp_path, content, options, services, patient):
    (path := tmp_path / "log.txt").write_text(content, encoding="utf-8")
    with warnings.catch_warnings(record=True, action="always") as caught:
        log = ms.read_log(path, **options)
        forecast = ms.tally(log, "1h")
    messages = "\n".join(str(warning.message) for warning in caught)
    assert log.service_times == pytest.approx(services[services > 0]), messages
    assert log.arrival_times - log.arrival_times[0] == pytest.approx(50 * np.flatnonzero(services))
    assert forecast.volumes.tolist() == [N]
    assert forecast.mean_patience == (pytest.approx(PATIENCE) if patient else None)
    assert "may matter" not in messages
    assert "disagrees" not in messages


def test_a_log_of_events_keeps_those_who_gave_up(tmp_path):
    (path := tmp_path / "queue_log").write_text(EVENTS)
    options = {
        "arrival_column": "1",
        "service_column": "7",
        "arrival_unit": "s",
        "service_unit": "s",
    }
    ends = ["column 5=COMPLETEAGENT", "column 5=COMPLETECALLER"]
    with pytest.raises(
        ms.InputError, match=f"--id-column 'column 2' --served '{ends[0]}' --served '{ends[1]}'$"
    ):
        ms.read_log(path, **options)
    with pytest.warns(ms.UnreliableResultWarning, match="10 of 60 rows are unfinished"):
        log = ms.read_log(path, id_column="column 2", served=ends, **options)
    assert log.arrival_times.tolist() == unix()[~GONE].tolist()
    assert log.service_times.tolist() == TALK[~GONE].tolist()
