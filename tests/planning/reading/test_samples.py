import pytest

import manyserver as ms
from manyserver.planning.reading.samples import read_durations, read_text


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("200\n1.5\n", {}, ([200, 1.5], False)),
        ("200\n", {}, ([200], False)),
        ("x\n200\n1.5\n", {"unit": "min"}, ([12_000, 90], True)),
        ("0:03:20\n0:00:01.5\n", {}, ([200, 1.5], True)),
        ("id;talk (s)\n1;200\n2;1,5\n", {}, ([200, 1.5], True)),
        ("a,b\n1,200\n2,1.5\n", {"column": "b"}, ([200, 1.5], False)),
    ],
)
def test_a_column_of_durations(tmp_path, content, options, expected):
    (path := tmp_path / "calls.csv").write_text(content)
    values, in_seconds = read_durations(path, **options)
    assert (values.tolist(), in_seconds) == expected


def test_an_ambiguous_column_is_not_guessed(tmp_path):
    (path := tmp_path / "calls.csv").write_text("a,b\n1,200\n2,1.5\n")
    with pytest.raises(ms.InputError, match="'a', 'b' could each"):
        read_durations(path)


def test_a_table_as_text(tmp_path):
    (path := tmp_path / "table.csv").write_text("Table IV\n\nservers,wait\n1, 0.10\n\n2,\n")
    assert read_text(path).to_dict() == {"servers": {4: "1", 6: "2"}, "wait": {4: "0.10", 6: ""}}


def test_the_other_durations_are_accounted_for(tmp_path):
    (path := tmp_path / "calls.csv").write_text(
        "handle (s),talk (s),wrap (s),consult (s)\n100,100,20,7\n200,200,40,9\n"
    )
    with pytest.warns(ms.UnreliableResultWarning) as caught:
        assert read_durations(path)[0].tolist() == [120, 240]
    assert "give column 'handle (s)+wrap (s)+consult (s)'" in str(caught[-1].message)
