"""One table in every container, with the same limits in each."""

import bz2
import gzip
import io
import json
import lzma
import subprocess
import sys
import zipfile

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import manyserver as ms
from manyserver.planning.reading.tables import record_formats, unpacking
from manyserver.planning.reading.tables.table import open_table

FRAME = pd.DataFrame(
    {
        "arrival": pd.to_datetime(["2026-03-02 08:00", "2026-03-02 08:01", "2026-03-02 08:03"]),
        "duration (s)": [1.234, 120, 30],
    }
)
TEXT = FRAME.to_csv(index=False).encode()
LINES = FRAME.to_json(orient="records", lines=True, date_format="iso").encode()


def zipped(**files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def parquet(frame=FRAME, more=(), **options):
    table = pa.table(frame)
    for i, column in enumerate(more):
        table = table.append_column(f"other {i}", column)
    pq.write_table(table, buffer := io.BytesIO(), **options)
    return buffer.getvalue()


@pytest.fixture
def read(tmp_path):
    def read_bytes(content, **options):
        (path := tmp_path / "file").write_bytes(content)
        return ms.read_log(path, **options)

    return read_bytes


SAME = {
    "gzip": gzip.compress(TEXT),
    "gzip of utf-16": gzip.compress(TEXT.decode().encode("utf-16")),
    **{f"bzip2 at level {level}": bz2.compress(TEXT, level) for level in (1, 5, 9)},
    "text that starts like bzip2": b"BZh9 export\n" + TEXT,
    "xz": lzma.compress(TEXT),
    "zip from a Mac": zipped(**{"logs/a.csv": TEXT, "__MACOSX/logs/._a.csv": b"\0"}),
    "parquet": FRAME.to_parquet(),
    "parquet with types of all kinds": pd.DataFrame(
        {
            "duration": pd.to_timedelta(FRAME["duration (s)"], unit="s").to_numpy(),
            "tags": [[1], [], None],
            "raw": b"\xff",
            "site": pd.Categorical(["a"] * 3),
        },
        pd.DatetimeIndex(FRAME["arrival"], tz="Europe/Berlin"),
    ).to_parquet(),
    "parquet with checksums and rarer types": parquet(
        more=[
            pa.nulls(3),
            pa.nulls(3, pa.string()),
            pa.array([None, [("a", "b")], []], pa.map_(pa.string(), pa.string())),
            pa.array([["a"]] * 3, pa.list_(pa.string(), 1)),
            pa.array([{"a": {"b": "c"}}, None, None]),
            pa.array([1, 1, 1], pa.decimal128(30, 2)),
            pa.array([b"\xff" * 16] * 3, pa.uuid()),
        ],
        write_page_checksum=True,
        row_group_size=2,
    ),
    "json lines": LINES,
    "json lines under a comment": b"# exported today\n" + LINES,
    "json lines in gzip": gzip.compress(LINES),
    "nested json lines": "\n\n".join(
        json.dumps({"ts": str(time), "ok": True, "tags": [1], "timing": {"duration_s": seconds}})
        for time, seconds in FRAME.to_numpy()
    ).encode("utf-8-sig"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_every_format_gives_the_same_log(read, content):
    log = read(content)
    assert log.arrival_times.tolist() == [0, 60, 180]
    assert log.service_times.tolist() == [1.234, 120, 30]


REFUSED = {
    "truncated or damaged": gzip.compress(TEXT)[:-9],
    "'a.csv', 'b.csv': choose one with --sheet": zipped(**{"a.csv": TEXT, "b.csv": TEXT}),
    "holds an archive, a workbook or Parquet": zipped(a=FRAME.to_parquet()),
    "cannot be read as Parquet": FRAME.to_parquet()[:-20],
    "cannot be unpacked: it is truncated": zipped(a=TEXT)[:-30],
    "checksum": parquet(write_page_checksum=True, compression=None).replace(
        pa.array([1.234]).buffers()[1].to_pybytes(), bytes(8), 1
    ),
    "unknown zone.*Mars/Olympus": parquet(
        more=[pa.array([0] * 3, pa.timestamp("s", "Mars/Olympus"))]
    ),
    "no rows": FRAME[:0].to_parquet(),
    "line 4: not a JSON object": LINES + b"[1]\n",
    "one JSON document": FRAME.to_json(orient="records", date_format="iso").encode(),
    "a web page": FRAME.to_html().encode(),
}


@pytest.mark.parametrize(("cause", "content"), REFUSED.items(), ids=REFUSED)
def test_what_cannot_be_read_is_named(read, cause, content):
    with pytest.raises(ms.InputError, match=cause):
        read(content)


def test_the_advice_can_be_followed(read):
    assert read(zipped(a=b"", b=TEXT), sheet="b").service_times.size == 3
    with pytest.warns(ms.UnreliableResultWarning, match="1 bad row"):
        assert read(LINES + b'{"arrival": "20', skip_bad_rows=True).skipped == (4,)


@pytest.mark.parametrize(
    "pack",
    [
        lambda frame: gzip.compress(frame.to_csv().encode()),
        lambda frame: zipped(a=frame.to_csv()),
        lambda frame: frame.to_parquet(),
        lambda frame: frame.astype("category").to_parquet(),
    ],
)
def test_the_limit_is_on_the_unpacked_size(read, monkeypatch, pack):
    content = pack(pd.concat([FRAME] * 1000, ignore_index=True).assign(note="x" * 50))
    monkeypatch.setattr(unpacking, "MAX_BYTES", 50_000)
    assert len(content) < unpacking.MAX_BYTES
    with pytest.raises(ms.InputError, match="too large"):
        read(content)


@pytest.mark.parametrize("categorical", [False, True])
@pytest.mark.parametrize(
    "nest",
    [
        lambda notes: notes,
        lambda notes: pa.StructArray.from_arrays([notes], ["text"]),
        lambda notes: pa.ListArray.from_arrays(range(len(notes) + 1), notes),
    ],
)
def test_long_cells_far_down_are_never_unpacked_at_once(read, monkeypatch, nest, categorical):
    notes = pa.DictionaryArray.from_arrays([None] * 400 + [0] * 2600, ["x" * 10_000])
    frame = pd.concat([FRAME] * 1000, ignore_index=True)
    content = parquet(frame, [nest(notes)], store_schema=categorical)
    sizes = []
    monkeypatch.setattr(unpacking, "MAX_BYTES", 10**6)
    monkeypatch.setattr(record_formats, "_BATCH_BYTES", 10**5)
    monkeypatch.setattr(
        record_formats, "check_size", lambda *a: sizes.append(a[1]) or unpacking.check_size(*a)
    )
    with pytest.raises(ms.InputError, match="too large"):
        read(content)
    assert max(sizes) < 1.2 * 10**6


def test_json_lines_are_counted_before_they_are_read(tmp_path):
    (path := tmp_path / "long").write_bytes(LINES * 200 + b"not JSON\n")
    with pytest.raises(ms.InputError, match="more than 500 rows"):
        open_table(path, {}).read(max_rows=500)


def test_time_zones_need_no_database_in_the_system(read, monkeypatch):
    """The clocks go forward between the first two arrivals."""
    cast = record_formats.pc.cast

    def cast_without_zones(column, *given, **named):
        if getattr(column.type, "tz", None):
            raise pa.ArrowInvalid("Cannot locate timezone")
        return cast(column, *given, **named)

    monkeypatch.setattr(record_formats.pc, "cast", cast_without_zones)
    times = pd.Timestamp("2026-03-29 00:59:30Z") + (FRAME["arrival"] - FRAME["arrival"][0])
    log = read(parquet(FRAME.assign(arrival=times.dt.tz_convert("Europe/Berlin"))))
    assert log.arrival_times.tolist() == [0, 60, 180]


def test_a_python_without_lzma_and_bz2_reads_all_else(tmp_path):
    for name in ("gzip", "xz"):
        (tmp_path / name).write_bytes(SAME[name])
    program = (
        "import sys; sys.modules.update(lzma=None, bz2=None); import manyserver as ms\n"
        "print(ms.read_log('gzip').service_times.size); ms.read_log('xz')"
    )
    run = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.stdout == "3\n"
    assert "InputError: xz needs lzma, which this Python lacks" in run.stderr


@pytest.mark.parametrize("separator", ",;|\t")
@pytest.mark.parametrize("inside", ",;|")
def test_a_separator_inside_a_cell_does_not_cut_the_header(read, separator, inside):
    frame = FRAME.assign(skills=f"en{inside}fr{inside}de")
    log = read(frame.to_csv(index=False, sep=separator).encode(), decimal="point")
    assert log.service_times.tolist() == [1.234, 120, 30]
