"""Every option that a message suggests is tried, for every file in these tests."""

import re
import runpy
import shlex
import warnings
from pathlib import Path

import pytest

import manyserver as ms
from manyserver.model import units

ROOT = Path(__file__).parents[3]
FILES = [*sorted((ROOT / "tests/data/exports").iterdir()), *sorted(ROOT.glob("examples/*.csv"))]
LAYOUTS = runpy.run_path(str(Path(__file__).with_name("test_layouts.py")))
LOGS, FORECASTS = LAYOUTS["LOGS"], LAYOUTS["FORECASTS"]
SYSTEMS = runpy.run_path(str(Path(__file__).with_name("test_systems.py")))["SYSTEMS"]
NAMED = ("three_times", "activity_time", "clinic_post", "in_room_out_room", "contact_duration")
AMBIGUOUS = {
    "an unknown part": "arrival,talk (s),consult (s) / 8:00,100,20 / 8:01,200,40",
    "a part with no unit": "arrival,talk (s),consult time / 8:00,100,20 / 8:01,200,40",
    "parts beyond the whole": "arrival,AHT (s),talk (s),wrap (s) / 8:00,100,150,20 / 8:01,90,160,9",
    "zeros": "arrival,talk (s) / 8:00,100 / 8:01,0 / 8:02,260",
    "a time in between": "arrival,called,end / 8:00,8:02,8:05 / 8:01,8:05,8:08",
    "a time that is once too late": "arrival,called,end / 8:00,8:02,8:05 / 8:01,8:05,8:08 / "
    "8:02,8:08,8:09 / 8:03,8:20,8:10",
    "a wait inside": "arrival,duration (s),wait (s) / 8:00,200,20 / 8:01,230,50",
    "a bare wait": "arrival,end,wait / 8:00,8:05,20 / 8:01,8:09,50",
    "a bare duration": "arrival,end,foo time / 8:00,8:05,2 / 8:01,8:09,5",
    "an early start": "start,received,end / 8:00,8:01,8:03 / 8:30,8:31,8:33",
    "a wrong duration": "start,end,duration (s) / 8:00:00,8:05:00,300 / 8:01:00,8:03:00,500",
    "a wrong end": "arrival,start,end,duration (s) / 8:00,8:00,8:05,300 / 8:00,8:04,8:03,500",
    "a row listed twice": "id,time,talk (s) / 1,8:00,60 / 1,8:00,60 / 2,8:05,300",
    "ambiguous dates": "arrival,talk (s) / 01/02/2026 8:00,60 / 02/03/2026 8:00,60",
}
TEXTS = {name: text.replace(" / ", "\n") for name, text in (LOGS | AMBIGUOUS).items()}
TEXTS |= {f"forecast: {name}": text.replace(" / ", "\n") for name, text in FORECASTS.items()}
TEXTS |= {name: system[0] for name, system in SYSTEMS.items()}

OPTION = r"--[a-z-]+ (?:'[^']*'|[\w:=!+-]+)"
ADVICE = re.compile(rf"(?:[Gg]ive|or) ((?:{OPTION})(?: {OPTION})*)(?: \(a mean of ([^)]+)\))?")
CONTRADICTIONS = ("disagrees", "of the load", "durations are 0", "is not the service time")


def attempt(reader, path, **options):
    """The result, or None if the file is refused; and all messages."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            result, error = reader(path, **options), ""
        except ms.InputError as refusal:
            result, error = None, str(refusal)
    return result, "\n".join([*(str(warning.message) for warning in caught), error])


def suggestions(messages):
    """The keywords of each suggestion that comes with values, and the mean that it promises."""
    for match in ADVICE.finditer(messages):
        words = shlex.split(match[1])
        options = dict(zip((w[2:].replace("-", "_") for w in words[::2]), words[1::2], strict=True))
        if messages[match.end() :].startswith(", with the unit"):
            options["service_unit"] = "s"
        if not {"and", "or", "to", "for", "instead"} & set(options.values()):
            yield options, match[2]
    if "give --skip-bad-rows" in messages:
        yield {"skip_bad_rows": True}, None


@pytest.fixture(params=[*FILES, *TEXTS], ids=lambda case: getattr(case, "name", case))
def path(request, tmp_path):
    if isinstance(request.param, Path):
        return request.param
    file = tmp_path / ("forecast" if request.param.startswith("forecast") else "log")
    file.write_text(TEXTS[request.param] + "\n", encoding="utf-8")
    return file


def check_suggestions(reader, path, before, messages):
    """Each runs, is not contradicted or repeated, and gives the mean that it promised."""
    for options, mean in suggestions(messages):
        result, then = attempt(reader, path, **options)
        if before is None and re.search("found no column|no unit|Give --arrival-unit", then):
            continue  # a log is no forecast, and the reverse, which may show only now
        assert result is not None, (options, then)
        if "skip_bad_rows" not in options:
            assert not [w for w in CONTRADICTIONS if w in then and w not in messages], then
        assert options not in [again for again, _ in suggestions(then)]
        if mean and reader is ms.read_log:
            promised = units.duration(mean, "the mean").value
            assert result.service_times.mean() == pytest.approx(promised, rel=1e-3)


def test_every_suggestion_runs_and_is_not_contradicted(path):
    readers = [ms.read_forecast] if path.stem == "forecast" else [ms.read_log]
    for reader in readers if path.suffix != ".csv" else (ms.read_log, ms.read_forecast):
        check_suggestions(reader, path, *attempt(reader, path))


@pytest.mark.parametrize(
    "path",
    [*(file for file in FILES if file.stem in NAMED), "wrap-up after the end", "wait as a column"],
    indirect=True,
    ids=lambda case: getattr(case, "name", case),
)
def test_naming_a_column_that_was_found_changes_nothing(path):
    log = attempt(ms.read_log, path)[0]
    roles = {"arrival": "arrival", "start": "start", "end": "end", "duration": "service"}
    for purpose in sorted(roles.keys() & log.used.keys()):
        columns = "+".join(re.findall("'([^']*)'", log.used[purpose]))
        named, messages = attempt(ms.read_log, path, **{f"{roles[purpose]}_column": columns})
        assert named is not None, messages
        assert named.arrival_times.tolist() == log.arrival_times.tolist()
        assert named.service_times.tolist() == log.service_times.tolist(), purpose


def test_the_arrival_as_the_start_counts_the_whole_sojourn_time():
    log, _ = attempt(ms.read_log, ROOT / "tests/data/exports/three_times.csv", start_column="ta")
    assert log.service_times.mean() == pytest.approx(59.83, abs=0.01)


def test_the_suggestions_are_found():
    messages = attempt(ms.read_log, ROOT / "tests/data/exports/clinic_post.csv")[1]
    assert list(suggestions(messages)) == [
        ({"start_column": "PostConsultationTime"}, "20 s"),
        ({"end_column": "PostConsultationTime"}, "59.83 s"),
    ]
