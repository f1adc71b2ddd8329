"""Wraps every use of Snakemake's internals, beyond its documented rules and options.

Nothing else imports Snakemake or inspects its ``workflow`` object. Before allowing a newer version
of Snakemake, review this file and run tests/end_to_end.
"""

import getpass
import logging
import os
import re
import signal
import sys
import threading
from collections.abc import Mapping
from enum import Enum, auto
from pathlib import Path
from typing import Any

from snakemake.io import Mtime, ancient

from manyserver.pipeline.jobs import failures

__all__ = ["Invocation", "Purpose", "ancient", "main"]

_SHELL_SIGNAL_BASE = 128


class Purpose(Enum):
    """What Snakemake was asked to do."""

    RUN = auto()
    TOUCH = auto()
    REPORT = auto()
    DELETE = auto()
    INSPECT = auto()
    """A dry run, a graph or a listing."""


class Invocation:
    """One invocation of Snakemake, as seen while the Snakefile is being read."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self.results = Path(workflow.modifier.modify_path("results"))
        """The results folder, including any prefix set by a Snakemake ``module``."""
        self.snakefile_folder = Path(str(workflow.current_basedir))
        self.as_module: bool = workflow.modifier.base_snakefile is not None
        self.on_node: bool = not workflow.is_main_process
        """Whether this is a cluster's node, which runs one job for the main process."""
        self.config_files: list[Path] = workflow.config_settings.configfiles
        self.config_values: Mapping[str, Any] = workflow.config_settings.config
        try:
            getpass.getuser()  # as Snakemake will, before the first job
        except (KeyError, OSError):  # no passwd entry, as in a container
            os.environ["USER"] = str(os.getuid())

        # A report or a deletion differs from a listing only in the method that is called next.
        self._without_jobs = Purpose.INSPECT
        create_report, delete_output = workflow.create_report, workflow.delete_output

        def on_report(*given: Any, **named: Any) -> None:
            self._without_jobs = Purpose.REPORT
            create_report(*given, **named)

        def on_deletion(only_temp: bool = False, dryrun: bool = False) -> None:
            if not (only_temp or dryrun):
                self._without_jobs = Purpose.DELETE
            delete_output(only_temp=only_temp, dryrun=dryrun)

        workflow.create_report, workflow.delete_output = on_report, on_deletion

    @property
    def purpose(self) -> Purpose:
        """What Snakemake was asked to do. It is known only after the whole Snakefile is read."""
        if self._workflow.executor_plugin is None:
            return self._without_jobs
        if self._workflow.dryrun:
            return Purpose.INSPECT
        return Purpose.TOUCH if self._workflow.touch else Purpose.RUN

    @property
    def in_conda(self) -> bool:
        methods = self._workflow.deployment_settings.deployment_method
        return any(method.name == "CONDA" for method in methods)

    def assume_mtimes(self, times: Mapping[Path, float]) -> None:
        """Make Snakemake plan the jobs as if the files had these modification times."""
        for path, time in times.items():
            self._workflow.iocache.mtime[str(path)] = Mtime(local=time)

    def made_by_no_rule(self, paths: set[str]) -> list[str]:
        """Return the paths that are not an output of any rule defined so far."""
        rules = list(self._workflow.rules)
        paths = paths - {path for rule in rules for path in rule.output}
        general = [rule for rule in rules if rule.has_wildcards()]
        return [path for path in paths if not any(rule.is_producer(path) for rule in general)]


def main(options: list[str], *, brief: bool) -> int:
    """Run Snakemake in this process, and return its status. ``brief`` prints one line per job.

    After Ctrl-C it prints nothing more, and raises ``KeyboardInterrupt`` once the jobs have ended.
    """
    from snakemake import cli
    from snakemake.logging import logger

    logging.raiseExceptions = False  # on a full disk, each line for its log would add a traceback
    ctrl_c = _SilenceAfterCtrlC()
    logger.addFilter(ctrl_c)
    if brief:
        logger.addFilter(_OneLinePerJob())
    signal.signal(signal.SIGINT, ctrl_c.interrupt)
    status = 0
    try:
        cli.main(options)
    except SystemExit as stop:
        status = int(stop.code or 0)
    finally:
        _cancel_timers()
    if ctrl_c.pressed:
        raise KeyboardInterrupt
    return status


def _cancel_timers() -> None:
    """Cancel the scheduler's one-second timers, which would otherwise delay Python's exit."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.cancel()


class _SilenceAfterCtrlC(logging.Filter):
    """Silences the log after Ctrl-C, as Snakemake would report each interrupted job as an error."""

    pressed = False

    def interrupt(self, *_: object) -> None:
        self.pressed = True
        raise KeyboardInterrupt

    def filter(self, record: logging.LogRecord) -> bool:
        # A job's thread may report its death before the main thread has handled the signal, so a
        # job that died of SIGINT also counts as Ctrl-C.
        if f"died with {signal.SIGINT!r}" in record.getMessage():
            self.pressed = True
        return not self.pressed


class _OneLinePerJob(logging.Filter):
    """Reduces the log to one line per finished job, plus warnings and errors without duplicates."""

    def __init__(self) -> None:
        super().__init__()
        self._names: dict[int, str] = {}
        self._finished = ""
        self._failed = False
        self._statuses: dict[int | None, int] = {}
        """The exit status of a failed command, by the thread that will report its job."""

    def filter(self, record: logging.LogRecord) -> bool:
        about: dict[str, Any] = vars(record)
        match getattr(about.get("event"), "value", None):
            case "job_info":
                wildcards = dict(about["wildcards"]).values()
                self._names[about["jobid"]] = " ".join([about["rule_name"], *wildcards])
            case "job_finished":
                self._finished = self._names[about["job_id"]]
            case "progress" if self._finished != "all":
                _say(f"[{about['done']}/{about['total'] - 1}] {self._finished}")
            case "error" if "CalledProcessError" in record.getMessage():
                self._statuses[record.thread] = _exit_status(record.getMessage())
            case "job_error":
                self._failed = True
                name = self._names.pop(about["jobid"], "all")  # Snakemake reports it twice
                if name != "all" and about["log"]:  # the summary prints its own errors
                    status = self._statuses.pop(record.thread, 1)
                    message = (about["rule_msg"] or "").partition("For further error details")[0]
                    cause = failures.cause(Path(about["log"][0]), status, message)
                    _say(f"error in {name}: {cause}")
        # A failed command is reported as an exception first, which only repeats the command.
        repeats = self._failed or "CalledProcessError" in record.getMessage()
        return record.levelno >= logging.WARNING and not repeats


def _exit_status(message: str) -> int:
    """Parse the status from a ``CalledProcessError``. A signal is negative, even via a shell."""
    if died := re.search(r"died with <Signals\.\w+: (\d+)>", message):
        return -int(died[1])
    status = int(ended[1]) if (ended := re.search(r"non-zero exit status (\d+)", message)) else 1
    number = status - _SHELL_SIGNAL_BASE
    return -number if number in signal.valid_signals() else status


def _say(line: str) -> None:
    sys.stderr.write(f"{line}\n")  # one write, as jobs finish in separate threads
