"""The reader checks its interpretation: against the waits, by trial, and for plausibility."""

import json
import re
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import manyserver as ms
from manyserver.planning.reading.samples import read_sample

EXPORTS = Path(__file__).parents[1] / "data" / "exports"
LEVEL = "--service-level 80/20s"
REPLAY = "replay --no-theory"


def near(value):
    return pytest.approx(value, abs=0.006)


def read(source, reader=ms.read_log, **options):
    """What was read, and the warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = reader(source, **options)
    return result, "\n".join(str(warning.message) for warning in caught)


def simulated(servers, load, size=400, seed=1):
    """Arrival times, waits and service times of an FCFS queue, in whole seconds."""
    rng, free, waits = np.random.default_rng(seed), [0.0] * servers, []
    arrivals = rng.exponential(100 / load, size).cumsum().round()
    services = np.ceil(rng.gamma(3, 100 / 3, size))
    for arrival, service in zip(arrivals, services, strict=True):
        waits.append(max(min(free) - arrival, 0))
        free[free.index(min(free))] = arrival + waits[-1] + service
    return arrivals, np.array(waits), services


def stamps(seconds, layout="%Y-%m-%d %H:%M:%S"):
    return (pd.Timestamp("2026-03-16 06:00") + pd.to_timedelta(seconds, "s")).strftime(layout)


def layouts(arrivals, waits, services):
    a, b, c = map(stamps, (arrivals, arrivals + waits, arrivals + waits + services))
    return {
        "named times": {"arrival": a, "start": b, "end": c},
        "named durations": {"arrival": a, "wait (s)": waits, "talk (s)": services},
        "a duration beside the wait": {"arrival": a, "wait (s)": waits, "duration (s)": services},
        "a duration and an end": {"arrival": a, "end": c, "service time (s)": services},
        "nameless times": {"p": a, "r": b, "x": c},
        "a nameless service": {"arrival": a, "end": c, "foo (s)": services},
        "a nameless wait": {"arrival": a, "end": c, "foo (s)": waits},
        "a duration with the wait": {
            "time": a,
            "wait (s)": waits,
            "duration (s)": waits + services,
        },
    }


@pytest.mark.parametrize("name", layouts(*simulated(1, 0.5, 2)))
@pytest.mark.parametrize(("servers", "load"), [(1, 0.8), (5, 4.5)])
def test_the_replay_repeats_the_observed_waits(run, name, servers, load):
    _, waits, services = log = simulated(servers, load)
    pd.DataFrame(layouts(*log)[name]).to_csv("log.csv", index=False)
    _, out, err = run(f"{REPLAY} log.csv --servers {servers} {LEVEL} --json")
    result = json.loads(out)
    assert result["mean_service"] == pytest.approx(services.mean())
    assert result["observed"] == pytest.approx(
        {
            "delay_probability": np.mean(waits > 0),
            "mean_wait": waits.mean(),
            "service_level": np.mean(waits <= 20),
            "most_in_service": servers,
            "replayed_mean_wait": waits.mean(),
        },
        abs=0.02,  # a wait of one tick may be taken for rounding
    )
    assert "give --" not in err
    assert "Check the columns" not in err
    if name in list(layouts(*log))[:4]:
        assert not err


def test_a_misreading_shows_against_the_observed_waits(run, answer):
    arrivals, waits, services = simulated(2, 1.8)
    columns = {"arrival": stamps(arrivals), "wait (s)": waits, "handle (s)": waits + services}
    pd.DataFrame(columns).to_csv("log.csv", index=False)
    Path("roster.csv").write_text("time,servers\n00:00,2\n")
    for servers in ("--servers 2", "--roster roster.csv"):
        _, out, err = run(f"replay log.csv {servers}")
        assert "Observed: " in out
        assert "Check the columns that were used" in err
    assert answer(f"{REPLAY} examples/log.csv --servers 20")["observed"] is None


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([12, 60, 600]))
def test_a_duration_that_means_nothing_is_listed_and_not_used(seed, size):
    arrivals, _, services = simulated(30, 3, size, seed)
    part = np.ceil(services * np.random.default_rng(seed).uniform(0.2, 0.8, size))
    columns = {"arrival": stamps(arrivals), "end": stamps(arrivals + services), "foo (s)": part}
    log, messages = read(pd.DataFrame(columns))
    assert log.service_times.tolist() == services.tolist()
    assert log.waits is None
    assert f"--service-column 'foo (s)' (a mean of {part.mean():.4g} s)" in messages


ONE_SERVER = {"delay_probability": near(1 / 3), "mean_wait": near(9.58), "mean_service": 50.25}


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("three_times.csv --servers 1", ONE_SERVER),
        ("three_times.csv --servers 1 --start-column tb", ONE_SERVER),
        ("header_t1.csv --servers 1", ONE_SERVER),
        ("dotted_clock.csv --servers 1", ONE_SERVER),
        ("activity_time.csv --servers 2", {"delay_probability": 0.55, "mean_wait": near(0.86)}),
        ("servtime.csv --servers 1 --service-unit s", {"mean_service": 50.25, "observed": None}),
        ("observed_periods.csv --servers 2", {"stationary": False}),
        ("observed_periods.csv --servers 2", {"utilization": pytest.approx(0.73, abs=0.04)}),
    ],
)
def test_replays(answer, line, expected):
    result = answer(f"{REPLAY} exports/{line}")
    assert {name: result[name] for name in expected} == expected


@pytest.mark.parametrize(
    ("line", "status", "messages"),
    [
        ("clinic_post.csv", 0, "(a mean of 79.83 s), including any wait in it"),
        ("servtime.csv", 2, "column 'ServTime': '76' has no unit"),
        ("swapped_iso.csv --skip-bad-rows", 0, "a swapped day and month"),
        ("tickets_wait_only.csv", 2, "'wait_time' is only the wait"),
        ("observed_periods.csv", 0, "covers 4 separate periods"),
    ],
)
def test_the_messages_of_a_replay(run, line, status, messages):
    code, out, err = run(f"{REPLAY} exports/{line} --servers 2")
    assert (code, messages in " ".join((out + err).split())) == (status, True)


def test_the_load_is_that_of_the_observed_periods(answer):
    rows = pd.read_csv(EXPORTS / "observed_periods.csv", parse_dates=["arrival"])
    days = rows["arrival"].groupby(rows["arrival"].dt.date)
    rate = (len(rows) - 4) / (days.max() - days.min()).sum().total_seconds()
    load = answer(f"{REPLAY} exports/observed_periods.csv --servers 2")["offered_load"]
    assert load == pytest.approx(rate * rows["duration (s)"].mean())
    assert load == pytest.approx(1.46, rel=0.03)  # over four whole half hours


def test_a_part_of_a_confirmed_total_needs_no_advice():
    assert read(EXPORTS / "part_of_total.csv")[1] == ""


def test_forecasts(run, answer):
    servers = [row["servers"] for row in answer(f"staff exports/small_totals.csv {LEVEL}")]
    assert (max(servers), sum(servers) / 2) == (3, 11)
    slots = ms.read_forecast(EXPORTS / "dotted_slots.csv", mean_service=60)
    assert (len(slots), slots.interval, slots.queues) == (12, 300, None)
    assert "rows are months" in run(f"staff exports/monthly.csv {LEVEL} --mean-service 4min")[2]


@pytest.mark.parametrize("seed", range(5))
def test_totals_and_means_of_a_small_centre(seed):
    rng = np.random.default_rng(seed)
    calls = rng.integers(1, 12, 24)
    totals = rng.gamma(calls, 180).round()  # of exponential service times
    report = pd.DataFrame({"time": stamps(1800 * np.arange(24)), "calls": calls})
    for talk in (totals, totals / calls):
        forecast, _ = read(report.assign(talk_sec=talk), ms.read_forecast)
        assert forecast.mean_services == pytest.approx(totals / calls)


def test_tallies(answer):
    rows = answer("tally exports/tickets_wait_only.csv")
    assert {(row["volume"], row["mean_service"]) for row in rows} == {(2, None)}
    day = answer("tally exports/observed_periods.csv --typical day")
    assert [row["volume"] for row in day if row["volume"]] == [70, 70]


def test_a_tally_does_not_pass_off_unobserved_time_as_quiet():
    with pytest.warns(ms.UnreliableResultWarning, match="only 4 of 2,755 periods have arrivals"):
        ms.tally(ms.read_log(EXPORTS / "observed_periods.csv"), "30min")


def test_a_rounded_wait_is_still_only_the_wait():
    arrivals, waits = np.arange(20) * 300, np.arange(20) * 37 + 100
    columns = {"arrival": stamps(arrivals), "end": stamps(arrivals + waits)}
    with pytest.raises(ms.InputError, match="is only the wait"):
        ms.read_log(pd.DataFrame(columns | {"wait (min)": (waits / 60).round()}))


def test_a_quiet_day_counts_in_a_typical_day():
    busy, quiet = np.arange(0, 36_000, 60), np.arange(0, 36_000, 12_000) + 86_400
    log = ms.read_log(pd.DataFrame({"time": stamps(np.append(busy, quiet)), "talk (s)": 60}))
    assert ms.tally(log, "1h", typical="day").volumes.sum() == 603 / 2


@pytest.mark.parametrize(
    ("file", "mean"),
    [("three_times.csv", 50.25), ("dotted_clock.csv", 50.25), ("servtime.csv", 50.25),
     ("activity_time.csv", 1.5924)],
)  # fmt: skip
def test_samples_are_read_as_the_log_is(file, mean):
    assert read_sample(EXPORTS / file).distribution.mean == near(mean)


def test_waits_are_no_samples_of_service(tmp_path):
    (path := tmp_path / "log.csv").write_text("arrival,wait (s)\n8:00,30\n8:01,50\n")
    with pytest.raises(ms.InputError, match="found no column"):
        read_sample(path)


@pytest.mark.parametrize(
    "layout", ["%H.%M", "%H.%M.%S", "%d.%m.%Y %H.%M", "%d.%m.%y %H.%M.%S", "%Y-%m-%dT%H.%M.%S",
               "%I.%M %p"],
)  # fmt: skip
def test_times_with_dots(layout):
    arrivals = np.arange(30) * 17 * 60
    columns = {"arrival": stamps(arrivals, layout), "end": stamps(arrivals + 600, layout)}
    log = ms.read_log(pd.DataFrame(columns))
    assert (log.arrival_times.tolist(), set(log.service_times)) == (arrivals.tolist(), {600})


def test_dates_and_decimals_with_dots_stay_so():
    days = {"arrival": ["07.01.23", "08.01.23"], "end": ["09.01.23", "10.01.23"]}
    assert read(pd.DataFrame(days))[0].service_times.tolist() == [2 * 86_400] * 2
    numbers = {"arrival": ["1.10", "1.55", "2.25"], "service": ["0.50", "0.30", "0.15"]}
    assert read(pd.DataFrame(numbers))[0].arrival_times.tolist() == [1.1, 1.55, 2.25]


@pytest.mark.parametrize(
    ("size", "service"), [(15, ms.Exponential(100)), (5000, ms.Lognormal(100, 4))]
)
def test_only_outliers_get_a_warning(size, service):
    for seed in range(5):
        services = service.sample(np.random.default_rng(seed), size)
        log = pd.DataFrame({"time": stamps(np.arange(size) * 60), "talk (s)": services})
        assert read(log)[1] == ""
    log.loc[7, "talk (s)"] = 500 * size
    assert "of the load" in read(log)[1]


def test_a_row_of_totals_is_an_outlier():
    log = pd.DataFrame({"arrival (s)": range(41), "service (s)": [1] * 40 + [40]})
    assert "make up 50% of the load" in read(log)[1]


@pytest.mark.skipif(not shutil.which("jq"), reason="needs jq")
def test_the_advice_for_one_json_document_works(run, answer):
    (program,) = re.findall("jq -c '(.*)'", run("tally exports/wrapped.json")[2])
    lines = subprocess.check_output(["jq", "-c", program, "exports/wrapped.json"])
    Path("log.jsonl").write_bytes(lines)
    assert answer(f"{REPLAY} log.jsonl --servers 1")["customers"] == 3


def test_a_log_of_rare_bursts_is_not_stationary(answer):
    interarrivals = np.where(np.arange(300) % 100 == 50, 1e5, 1.0)
    pd.DataFrame({"arrival": interarrivals.cumsum(), "service": 1}).to_csv("log.csv", index=False)
    assert answer(f"{REPLAY} log.csv --servers 2")["stationary"] is False
