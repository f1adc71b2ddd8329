"""The mean patience that ``tally`` finds in a log."""

import heapq

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import manyserver as ms
from manyserver.planning.forecasts.tally import mean_patience

pytestmark = pytest.mark.filterwarnings("ignore::manyserver.UnreliableResultWarning")


def log_of(lines, **options):
    header, *rows = (line.split(",") for line in lines.split(" / "))
    return ms.read_log(pd.DataFrame(rows, columns=header), **options)


def test_it_recovers_the_patience_of_a_simulated_queue():
    rng, free, rows = np.random.default_rng(1), [0.0] * 5, []
    for arrival in rng.exponential(36, 8000).cumsum():
        wait, patience = max(free[0] - arrival, 0), rng.exponential(240)
        talk = rng.exponential(180) if wait < patience else 0
        if talk:
            heapq.heapreplace(free, arrival + wait + talk)
        rows.append((arrival, min(wait, patience), talk, "ok" if talk else "gone"))
    log = ms.read_log(pd.DataFrame(rows, columns=["arrival (s)", "wait (s)", "talk (s)", "how"]))
    found = mean_patience(log)
    assert found.low < 240 < found.high < 1.15 * found.low
    # The mean wait of those who gave up, which is often taken for it, is far too short.
    assert log.unfinished_rows["wait"].mean() < found.low / 2


@pytest.mark.parametrize(
    ("lines", "patience"),
    [
        ("time,wait (s),talk (s),status / 8:00,10,60,ok / 8:01,30,0,abandoned / 8:02,0,0,busy", 40),
        ("time,wait (s),abandon time (s),talk (s) / 8:00,10,,60 / 8:01,,30,", 40),
        ("arrival,start,end / 8:00,8:01,8:05 / 8:01,,8:03 / 8:02,8:05, / 8:03,,", 360),
        ("time,speed of answer (s),talk (s),status / 8:00,10,60,ok / 8:01,0,0,abandoned", None),
        ("time,wait (s),talk (s) / 8:00,10,60 / 8:01,30,90", None),
    ],
    ids=["busy", "two columns", "still there", "no wait of the lost", "nobody lost"],
)
def test_who_counts_as_giving_up(lines, patience):
    assert ms.tally(log_of(lines), "1h").mean_patience == patience


@settings(max_examples=10, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(st.integers(1, 90), st.integers(0, 3), st.integers(1, 3)), min_size=1, max_size=8
    ),
    st.randoms(use_true_random=False),
)
def test_legs_and_the_order_of_rows_change_no_tally(calls, random):
    calls, rows = [(5, 2, 1), *calls], []
    for number, (wait, minutes, legs) in enumerate(calls):
        last = f"{number},9:{number:02},{wait},{60 * minutes},{'ok' if minutes else 'missed'}"
        rows += [f"{number},9:{number:02},1,0,missed"] * (legs - 1) + [last]
    random.shuffle(rows)
    forecast = ms.tally(log_of(" / ".join(["call id,time,wait (s),talk (s),state", *rows])), "1h")
    waits, minutes, _ = np.array(calls).T
    assert forecast.volumes.tolist() == [len(calls)]
    assert forecast.mean_services == pytest.approx([60 * minutes[minutes > 0].mean()])
    lost = np.sum(minutes == 0)
    assert forecast.mean_patience == (pytest.approx(waits.sum() / lost) if lost else None)


def test_volumes_alone_cannot_be_staffed():
    forecast = ms.tally(log_of("arrival,why / 8:00,a / 8:40,b", need_service=False), "30min")
    with pytest.raises(ms.InputError, match="no handling times"):
        ms.staff_forecast(forecast, service_level=(0.8, 20))
    assert len(ms.read_forecast(forecast.to_frame(), mean_service="3min")) == 2


def test_those_who_gave_up_may_all_come_after_the_first_rows(monkeypatch):
    monkeypatch.setattr("manyserver.planning.reading.logs.reader._COMPARED_ROWS", 2)
    log = log_of("time,talk (s),status / 8:00,60,ok / 8:02,90,ok / 8:01,0,abandoned")
    assert (log.service_times.tolist(), log.unfinished) == ([60, 90], 1)


def test_zeros_waits_and_legs_may_all_come_after_the_first_rows(monkeypatch):
    monkeypatch.setattr("manyserver.planning.reading.logs.reader._COMPARED_ROWS", 4)
    served = [f"{n},8:0{n},5,100,ann" for n in range(4)]
    lost = [f"{n},8:0{n},10,0,nobody" for n in range(4, 9)]
    lines = ["call id,time,wait (s),talk (s),taken by", *served, *lost, "0,8:02,0,80,ann"]
    forecast = ms.tally(log_of(" / ".join(lines)), "1h")
    assert (forecast.volumes.tolist(), forecast.mean_services.tolist()) == ([9], [120])
    assert forecast.mean_patience == (4 * 5 + 5 * 10) / 5


def test_late_zeros_with_no_cause_and_outbound_calls_are_warned_of(monkeypatch):
    monkeypatch.setattr("manyserver.planning.reading.logs.reader._COMPARED_ROWS", 2)
    with pytest.warns(ms.UnreliableResultWarning) as caught:
        log_of("time,talk (s),direction / 8:00,60,inbound / 8:01,90,outbound / 8:02,0,inbound")
    messages = " ".join(str(warning.message) for warning in caught)
    assert "33% of the durations are 0" in messages
    assert "shows outbound calls" in messages
