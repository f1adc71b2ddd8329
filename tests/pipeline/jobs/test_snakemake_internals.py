import threading

from manyserver.pipeline.jobs import snakemake_internals


def test_no_timer_of_the_scheduler_outlives_a_run(monkeypatch):
    timer = threading.Timer(600, print)
    timer.daemon = True
    monkeypatch.setattr("signal.signal", lambda *_: None)  # pytest keeps its own handler
    monkeypatch.setattr("snakemake.cli.main", lambda _: timer.start())
    assert snakemake_internals.main([], brief=False) == 0
    assert timer.finished.is_set()
