import datetime
import warnings

import numpy as np
import openpyxl
import pytest

import manyserver as ms
from manyserver.planning.reading.forecasts import forecast as forecast_module
from manyserver.planning.reading.forecasts.forecast import read_forecast
from manyserver.planning.reading.logs.log import read_log
from manyserver.planning.reading.tables import text_files, unpacking
from manyserver.planning.reading.tables.format_options import FormatOptions
from manyserver.planning.reading.tables.table import Table

pytestmark = pytest.mark.filterwarnings("ignore::manyserver.UnreliableResultWarning")

HEADER = "time,calls,AHT (sec)\n"
ROWS = "2026-03-13 08:00,100,180.5\n2026-03-13 08:30,1200,190\n2026-03-14 08:00,50,200\n"
CLEAN = HEADER + ROWS


def rows(header, *cells):
    return header + "\n" + "".join(f"{cell}\n" for cell in cells)


def timed(*times):
    values = ("100,180.5", "1200,190", "50,200")
    return rows("time,calls,AHT (sec)", *map(",".join, zip(times, values, strict=True)))


@pytest.fixture
def table(tmp_path):
    def write(content, **hints):
        path = tmp_path / "file.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Table(path, FormatOptions(**hints))

    return write


def assert_clean(forecast):
    assert forecast.volumes.tolist() == [100, 1200, 50]
    assert forecast.mean_services == pytest.approx([180.5, 190, 200])
    assert forecast.interval == 1800


SAME_FORECAST = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16 tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf16 unmarked": CLEAN.encode("utf-16-le"),
    "cp1252": ("Prévision\n" + CLEAN).encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "german": "Datum;Uhrzeit;Anrufe;Dauer [Sek]\n13.03.2026;08:00;100;180,5\n"
    ";08:30;1.200;190\n14.03.2026;08:00;50;200\n",
    "french": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1\u202f200"),
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "titles": "Weekly report\nSite,Leeds\nExported,2026-03-01\n\n" + CLEAN,
    "group row": "When,What,\n" + CLEAN,
    "units row": "time,calls,AHT\n,#,sec\n" + ROWS,
    "blank rows": HEADER + "\n  \n" + ROWS.replace("\n", "\n,,\n"),
    "total": CLEAN + "Total,1350,190\n",
    "footer": CLEAN + "\nSource: the switch\n",
    "unlabelled total": CLEAN + ",1350,\n",
    "repeated header": HEADER + ROWS.replace("190\n", "190\n" + HEADER),
    "capitals": HEADER.upper().replace(",", " , ") + ROWS,
    "index": "," + HEADER + "".join(f"{i},{row}\n" for i, row in enumerate(ROWS.splitlines())),
    "own units": CLEAN.replace(" (sec)", "")
    .replace("180.5", "0:03:00.5")
    .replace("190", "3min 10s")
    .replace(",200", ",200 s"),
    "mm:ss": CLEAN.replace("sec", "mm:ss")
    .replace("180.5", "3:00.5")
    .replace("190", "03:10")
    .replace(",200", ",3:20"),
    "american": timed("3/13/2026 11:30 AM", "3/13/2026 12:00 PM", "3/14/2026 8:00 AM"),
    "british": timed("13/03/26 08:00", "13/03/26 08:30", "14/03/26 08:00"),
    "one ambiguous date": timed("01/02/2026 08:00", "01/02/2026 08:30", "01/02/2026 09:00"),
    "month names": timed("Fri 13 Mar 2026 08:00", "13-Mar-2026 08:30", '"March 14, 2026 8:00"'),
    "summer time": timed(
        "2026-03-29T01:30+01:00", "2026-03-29T03:00+02:00", "2026-03-29T03:30+02:00"
    ),
    "serial": timed("46094.333333", "46094.354167", "46095.333333"),
    "spans": timed("23:30-00:00", "00:00 - 00:30", "00:30-01:00"),
    "weekdays": timed("Mon 08:00", "Mon 08:30", "Tue 08:00"),
}


@pytest.mark.parametrize("content", SAME_FORECAST.values(), ids=SAME_FORECAST)
def test_forecasts_as_people_save_them(table, content):
    assert_clean(read_forecast(table(content)))


AMBIGUOUS_DATES = timed("01/02/2026 08:00", "01/02/2026 08:30", "02/02/2026 08:00")
AMBIGUOUS_NUMBER = CLEAN.replace(",", ";").replace("180.5", "180").replace("1200", "1.200")

BAD_FORECAST = {
    "line 2.*--date-order": timed("01/02/2026 08:00", "02/02/2026 08:00", "03/02/2026 08:00"),
    "line 3.*--decimal": AMBIGUOUS_NUMBER,
    "'calls', 'chats' could each.*--volume-column": "time,calls,chats\n08:00,1,2\n",
    "line 2.*no unit.*--service-unit": CLEAN.replace(" (sec)", ""),
    "line 2.*--service-unit mm:ss": "time,calls,AHT\n08:00,1,3:00\n08:30,1,3:00\n",
    "--mean-service": "time,calls\n08:00,1\n08:30,1\n",
    "--interval": "calls,AHT (s)\n1,2\n",
    "line 5.*10 min after": CLEAN + "2026-03-14 08:10,1,1\n2026-03-14 08:40,1,1\n",
    "line 5.*'many' is not a number": "Title\n\n" + CLEAN.replace("1200", "many"),
    "line 3.*'x' is not a number": "time,calls,AHT (s)\n08:00,1,1\n08:30,x,y\n09:00,x,y\n",
    "line 3.*'-1200' is not a volume": CLEAN.replace("1200", "-1200"),
    "line 3.*the empty cell is not a volume": CLEAN.replace("1200", ""),
    "line 3.*not a handling time": CLEAN.replace("190", "0"),
    "line 3: more cells": CLEAN.replace("1200", "1,200"),
    "line 3: a quote": CLEAN.replace("1200", '"1200'),
    "line 4.*not a date": CLEAN.replace("03-14", "02-30"),
    "line 4.*'x' is not a number": 'time,calls,AHT (s),note\n08:00,1,1,"a\nb"\n08:30,x,1,\n',
    "no rows": HEADER,
    "is empty": " \n",
    "not a table": bytes(range(256)) * 9,
    "cannot be unpacked": b"\x1f\x8b\x08",
    "cannot be read as a workbook": b"\xd0\xcf\x11\xe0broken",
}


@pytest.mark.parametrize(("cause", "content"), BAD_FORECAST.items(), ids=BAD_FORECAST)
def test_a_bad_forecast_is_refused_with_its_cause(table, cause, content):
    with pytest.raises(ms.InputError, match=cause):
        read_forecast(table(content))


def test_options_resolve_ambiguities(table):
    for order, days in (("day-first", 1), ("month-first", 31)):
        starts = read_forecast(table(AMBIGUOUS_DATES, date_order=order)).starts
        assert starts[2] - starts[0] == days * 86_400
    for mark, volume in (("comma", 1200), ("point", 1.2)):
        assert read_forecast(table(AMBIGUOUS_NUMBER, decimal=mark)).volumes[1] == volume
    by_position = {"time_column": "1", "volume_column": "2", "service_column": "3"}
    assert_clean(read_forecast(table(ROWS), service_unit="s", **by_position))


def test_what_is_left_out_is_reported(table):
    with pytest.warns(ms.UnreliableResultWarning, match="line 5: left out as a totals row"):
        read_forecast(table(CLEAN + "Grand Total,1350,190\n"))
    with warnings.catch_warnings(action="error"):
        kept = read_forecast(
            table("queue,time,calls\nTotal,08:00,1\nSum,08:30,2\n"), mean_service=1
        )
    assert kept.volumes.tolist() == [1, 2]


def test_a_row_without_volume_needs_no_handling_time(table):
    content = rows("time,calls,AHT (s)", "08:00,0,#DIV/0!", "08:30,0,", "09:00,5,60")
    assert read_forecast(table(content)).mean_services.tolist() == [0, 0, 60]


def test_a_rate_in_the_header_is_not_a_count(table):
    forecast = read_forecast(table("time,calls per hour\n08:00,360\n08:30,0\n"), mean_service=1)
    assert forecast.arrival_rates.tolist() == [0.1, 0]


def test_an_interval_that_contradicts_the_times_is_refused(table):
    with pytest.raises(ms.InputError, match="30 min apart"):
        read_forecast(table(CLEAN), interval=3600)


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.active
    for row in (
        ["Forecast"],
        [],
        [None, "Date", "Time", "Calls", "AHT"],
        [None, datetime.date(2026, 3, 1), datetime.time(8), 100, datetime.timedelta(0, 180.5)],
        [None, None, datetime.time(8, 30), "1,200", datetime.time(0, 3, 10)],
        [None, datetime.date(2026, 3, 2), datetime.time(8), 50.0, "0:03:20"],
        [None, "Total", None, "=SUM(D4:D6)"],
    ):
        sheet.append(row)
    notes = book.create_sheet("Read me", 0)
    notes.append(["About"])
    notes.append(["Volumes are half-hourly."])
    book.save(path := tmp_path / "book.xlsx")
    assert_clean(read_forecast(Table(path, FormatOptions())))
    other = book.create_sheet("Other")
    other.append(["calls"])
    other.append([1.234])
    book.save(path)
    with pytest.raises(ms.InputError, match="--sheet"):
        Table(path, FormatOptions())
    forecast = read_forecast(
        Table(path, FormatOptions("other", decimal="comma")), interval=1, mean_service=1
    )
    assert forecast.volumes.tolist() == [1.234]
    other["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(ms.InputError, match="too large"):
        Table(path, FormatOptions("other"))


def test_size_limits(table, monkeypatch):
    monkeypatch.setattr(forecast_module, "MAX_ROWS", 2)
    with pytest.raises(ms.InputError, match="more than 2 rows"):
        read_forecast(table(CLEAN))
    monkeypatch.setattr(unpacking, "MAX_BYTES", 10)
    with pytest.raises(ms.InputError, match="the limit is"):
        table(CLEAN)


SAME_LOG = {
    "durations": rows(
        "id,Arrival,Duration (s)",
        "7,2026-03-13 23:59:00,30",
        "8,2026-03-13 23:59:50.5,20.25",
        "9,2026-03-14 00:00:10,0",
    ),
    "start and end": rows(
        "start,end",
        "2026-03-13T23:59:00.0000000Z,2026-03-14T00:59:30+01:00",
        "2026-03-13T23:59:50.5000000Z,2026-03-14T01:00:10.75+01:00",
        "2026-03-14T00:00:10.0000000Z,2026-03-14T01:00:10+01:00",
    ),
    "the real wait is not service": rows(
        "Date;Arrived;Answered;Ended",
        "13.03.2026;23:59:00;23:59:10;23:59:40",
        "13.03.2026;23:59:50,5;00:00:00;00:00:20,25",
        "14.03.2026;00:00:10;00:01:00;00:01:00",
    ),
    "unix time": rows(
        "timestamp_ms,duration_ms", "1773446340000,30000", "1773446390500,20250", "1773446410000,0"
    ),
    "numbers": rows("start_s,end_s", "0.1,30.1", "50.6,70.85", "70.1,70.1"),
}


@pytest.mark.parametrize("content", SAME_LOG.values(), ids=SAME_LOG)
def test_logs_as_people_save_them(table, content):
    log = read_log(table(content))
    assert log.arrival_times - log.arrival_times[0] == pytest.approx([0, 50.5, 70], abs=1e-6)
    assert log.service_times.tolist() == [30, 20.25, 0]
    assert log.in_seconds


BAD_LOG = {
    "line 2.*--service-unit": "arrival,duration\n2026-03-13 08:00,3\n",
    "--arrival-unit": "arrival,duration (s)\n1,3\n",
    "day numbers": "arrival,duration\n46094.33,180\n46094.34,170\n",
    "'start' have no unit": "start,end\n46094.33,46094.34\n",
    "line 3.*before the start": "start,end\n08:00,08:01\n08:05,08:04\n",
    "line 3.*negative": "arrival,duration (s)\n08:00,1\n08:05,-1\n",
    "line 3.*not an arrival time": "arrival,duration (s)\n08:00,1\n,1\n",
    "line 3.*past midnight": "arrival,duration (s)\n23:59,1\n00:01,1\n",
    "line 3.*no time zone": "arrival,duration (s)\n2026-03-13 08:00Z,1\n2026-03-13 08:01,1\n",
    "--date-order": "start,end\n01/02/2026 23:59,02/02/2026 00:01\n",
    "no row has a value": "start,end\n08:00,\n",
}


@pytest.mark.parametrize(("cause", "content"), BAD_LOG.items(), ids=BAD_LOG)
def test_a_bad_log_is_refused_with_its_cause(table, cause, content):
    with pytest.raises(ms.InputError, match=cause):
        read_log(table(content))


def test_unfinished_rows_are_counted_and_reported(table):
    content = rows(
        "start,end", "08:00,08:01", "08:01,", "08:02,In progress", "08:03,08:05", "08:04"
    )
    with pytest.warns(ms.UnreliableResultWarning, match="3 of 5 rows.*lines 3, 4, 6"):
        log = read_log(table(content))
    assert (log.unfinished, log.service_times.tolist()) == (3, [60, 120])


def test_lines_are_counted_across_blocks_of_both_kinds(table, monkeypatch):
    monkeypatch.setattr(text_files, "BLOCK", 2**15)
    cells = [f"{i},{i % 7},customer number {i}" for i in range(20_000)]
    cells[9000:9100] = [f'{i},{i % 7},"two\nlines"' for i in range(9000, 9100)]
    cells[15_000] += "\n"
    log = read_log(table(rows("arrival_s,duration_s,note", *cells)))
    assert np.array_equal(log.service_times, np.arange(20_000) % 7)
    with pytest.raises(ms.InputError, match="line 20103,"):
        read_log(table(rows("arrival_s,duration_s,note", *cells, "1,x,")))
