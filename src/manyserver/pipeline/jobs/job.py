"""The entry point of every job: it parses the command line, shows progress and writes a record."""

import argparse
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from manyserver.model.errors import ManyserverError
from manyserver.pipeline.jobs import records, sources

_PROGRESS_SECONDS = 15
_WATCH_SECONDS = 0.1
_TERMINAL = 3  # the file descriptor that the rules leave on the terminal; the rest is logged
_status = ""


def report_progress(status: str) -> None:
    """Set the job's progress message, which is shown only if the job runs for long."""
    global _status
    _status = f", {status}"


def run(*functions: Callable[..., None]) -> None:
    """Call the function named on the command line, as ``f(inputs, outputs, **arguments)``."""
    named = {function.__name__: function for function in functions}
    parser = argparse.ArgumentParser()
    parser.add_argument("function", choices=named)
    parser.add_argument("--inputs", nargs="+", type=Path, help="the settings file comes first")
    parser.add_argument("--outputs", nargs="+", type=Path)
    given = parser.parse_args()
    (settings_file, *inputs), outputs = given.inputs, given.outputs
    content = records.read(settings_file)
    results = Path(content["results"])
    record = records.record_file(results, content["job"])
    id_file = (results / records.RUN_ID).resolve()  # a notebook changes directory
    watched = content["job"], id_file, records.read(id_file)
    threading.Thread(target=_watch, args=watched, daemon=True).start()

    _begin_record(record, outputs, results)
    if content["conda"]:
        from manyserver.pipeline.jobs import environment  # slow to load

        environment.fill_in(results)
    read = records.checksums(inputs)
    warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}")
    try:
        named[given.function](inputs, outputs, **content["arguments"])
    except ManyserverError as error:
        sys.exit(str(error))
    # If the source was edited during the job, it is unclear what ran, so the job stays out of date.
    if sources.source_hash(content["modules"], map(Path, content["files"])) == content["source"]:
        checksums = {"inputs": read, "outputs": records.checksums(outputs)}
        records.write(record, {"settings": content["fingerprint"], **checksums})
    sys.stdout.flush()
    os._exit(0)  # everything is written, and unloading pandas and numba would take 0.3 s


def _begin_record(record: Path, outputs: list[Path], results: Path) -> None:
    """Mark the outputs as unfinished, and delete old outputs that the job does not make."""
    dropped = set(records.read(record).get("outputs", ())) - set(map(str, outputs))
    records.write(record, {"outputs": dict.fromkeys(map(str, outputs))})
    if dropped:
        for path in map(Path, dropped - records.recorded_outputs(results)):
            if path.resolve().is_relative_to(results.resolve()):
                path.unlink(missing_ok=True)


def _watch(name: str, id_file: Path, own_run: dict[str, str]) -> None:
    """Show progress, and exit if a later run starts, so as not to overwrite that run's results."""
    started = shown = time.monotonic()
    while records.read(id_file) in (own_run, {}):
        time.sleep(_WATCH_SECONDS)
        if (now := time.monotonic()) - shown > _PROGRESS_SECONDS:
            with suppress(OSError):
                os.write(_TERMINAL, f"  {name}: {now - started:.0f} s{_status}\n".encode())
            shown = now
    print("stopped, as a later run has taken over the results", flush=True)
    os._exit(1)
