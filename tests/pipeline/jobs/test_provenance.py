"""What a run writes down is enough to repeat it, and to tell what it did not make."""

import shutil

import pytest

from manyserver import InputError
from manyserver.pipeline.config.model import read_config
from manyserver.pipeline.jobs import provenance, records
from manyserver.pipeline.report.summary import summarise

# The shipped config has an experiment of this name, with other keys, and others beside it.
CONFIG = """
studies: null
experiments:
  bursty:
    service: {samples: [mon/calls.csv, tue/calls.csv]}
    servers: 1
    utilization: 0.5
  printed:
    service: M
    published: {source: a paper, values: printed.csv}
"""
FILES = {
    "config.yaml": CONFIG,
    "mon/calls.csv": "1\n3\n",
    "tue/calls.csv": "2\n6\n",
    "printed.csv": "servers,utilization,mean_wait\n1,0.5,1.00\n",
}


def test_the_recorded_config_repeats_the_run_anywhere(tmp_path):
    old, new = tmp_path / "old", tmp_path / "new"
    for name, text in FILES.items():
        (old / name).parent.mkdir(parents=True, exist_ok=True)
        (old / name).write_text(text)
    (old / "results" / "run").mkdir(parents=True)
    provenance.record_run(old / "results", read_config(old), [], complete=False)
    shutil.move(old / "results", tmp_path / "moved")
    shutil.rmtree(old)

    recorded = tmp_path / "moved" / provenance.RESOLVED_CONFIG
    again = read_config(new, [recorded])
    assert list(again.experiments) == ["bursty", "printed"]
    assert again.active_studies() == {}
    assert [dist.build().mean for dist in again.experiments["bursty"].service] == [2, 4]
    (new / "run").mkdir(parents=True)
    provenance.record_run(new, again, [], complete=False)
    assert (new / provenance.RESOLVED_CONFIG).read_text() == recorded.read_text()
    assert str(tmp_path) not in recorded.read_text()


def test_standalone_is_yes_or_no(tmp_path):
    (tmp_path / "config.yaml").write_text("standalone: perhaps")
    with pytest.raises(InputError, match="line 1: standalone: expected a valid boolean"):
        read_config(tmp_path)


def test_the_summary_names_what_an_earlier_config_left(tmp_path, capsys):
    folder = tmp_path / "experiments" / "a"
    outputs = {
        "a/errors": [folder / "notes.csv"],
        "a/staffing": [folder / "staffing.csv"],
        "a/shard_0": [folder / "0.npz"],
        "tutorial": [tmp_path / "tutorial.ipynb"],
    }
    folder.mkdir(parents=True)
    for path in (tmp_path / "claims.csv", folder / "with_no_record.csv"):
        path.touch()
    for job, (path,) in outputs.items():
        path.touch()
        record = {"settings": "", "outputs": records.checksums([path])}
        records.write(records.record_file(tmp_path, job), record)
    records.write(folder / "chapter.json", {"published": None})
    run = {"parts": ["experiments/a"], "jobs": ["a/errors"], "complete": False}
    records.write(tmp_path / records.PROVENANCE, run)

    assert summarise(tmp_path / "report.html") == 0
    said = capsys.readouterr().err
    assert f"does not make 0.npz, staffing.csv, with_no_record.csv in {folder}" in said
    assert "tutorial.ipynb is from an earlier run" in said
