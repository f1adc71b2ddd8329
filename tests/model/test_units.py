import pytest

from manyserver import InputError
from manyserver.model import units


@pytest.mark.parametrize(
    ("text", "seconds"),
    {
        "20s": 20,
        "3 min": 180,
        "3M": 180,
        "0:03:00": 180,
        "1h30min": 5400,
        "2,5 minutes": 150,
        "30ms": 0.03,
        "1e2s": 100,
        "PT3M20S": 200,
        "1 day, 0:00:01.5": 86401.5,
        "３min": 180,
    }.items(),
)
def test_durations(text, seconds):
    assert units.duration(text, "x") == (pytest.approx(seconds), True)


@pytest.mark.parametrize(
    ("text", "cause"),
    {
        "3:00": "minutes or hours",
        "1,500s": "thousands or decimals",
        "-3s": "cannot read",
        "3 parsecs": "cannot read",
        "1e999": "not a number",
        "nan": "cannot read",
        "": "cannot read",
    }.items(),
)
def test_an_ambiguous_duration_is_refused_with_its_option(text, cause):
    with pytest.raises(InputError, match=f"--x: .*{cause}"):
        units.duration(text, "--x")


@pytest.mark.parametrize("text", ["120/h", "2/min", "60/30min", "60 per 0:30:00", "2880/day"])
def test_rates(text):
    assert units.rate(text, "x") == (pytest.approx(1 / 30), True)


def test_shares():
    assert {units.share(text, "x") for text in ("0.3", "30%", "30 %", "0,3")} == {0.3}
    with pytest.raises(InputError, match=r"write 30% or 0\.3"):
        units.share("30", "x")
    with pytest.raises(InputError, match="more than 100%"):
        units.share("130%", "x")


@pytest.mark.parametrize("text", ["80/20s", "80%/20s", "0.8/0:00:20"])
def test_service_levels(text):
    assert units.service_level(text, "x") == (0.8, (20, True))


@pytest.mark.parametrize(
    ("header", "seconds"),
    {
        "AHT (sec)": 1,
        "AHT [MIN]": 60,
        "duration_ms": 1e-3,
        "DurationSeconds": 1,
        "AHTSec": 1,
        "talk time in hours": 3600,
        "AHT": None,
        "min duration": None,
        "AHT per 30 min": None,
        "Agent's talk time": None,
        "Duration(s)": 1,
    }.items(),
)
def test_units_in_headers(header, seconds):
    assert units.unit_in_header(header).number == seconds


def test_periods_in_headers():
    headers = ["Calls per hour", "requests/s", "callsPer15Min", "calls per agent", "calls"]
    assert [units.period_in_header(header) for header in headers] == [3600, 1, 900, None, None]
