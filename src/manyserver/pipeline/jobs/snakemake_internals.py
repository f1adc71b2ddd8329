"""All that the project uses of Snakemake beyond its documented rules and options.

Nothing else imports Snakemake or looks into its ``workflow`` object. So this is the file to read,
and tests/end_to_end the tests to run, before the bound on its version is raised.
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
    """What Snakemake was called for."""

    RUN = auto()
    TOUCH = auto()
    REPORT = auto()
    DELETE = auto()
    INSPECT = auto()
    """A dry run, a graph or a listing."""


class Invocation:
    """One call of Snakemake, as seen from the Snakefile while it is being read."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self.results = Path(workflow.modifier.modify_path("results"))
        """With the prefix that a module may have."""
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

        # Only the method that Snakemake calls next tells these apart from a listing.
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
        """Known only once the whole Snakefile is read."""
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
        """Plan the jobs as if the files had these dates."""
        for path, time in times.items():
            self._workflow.iocache.mtime[str(path)] = Mtime(local=time)

    def made_by_no_rule(self, paths: set[str]) -> list[str]:
        """Those of the paths that no rule so far has among its outputs."""
        rules = list(self._workflow.rules)
        paths = paths - {path for rule in rules for path in rule.output}
        general = [rule for rule in rules if rule.has_wildcards()]
        return [path for path in paths if not any(rule.is_producer(path) for rule in general)]


def main(options: list[str], *, brief: bool) -> int:
    """Run Snakemake in this process, with one line a job if ``brief``, and return its status.

    After Ctrl-C it says no more, and raises ``KeyboardInterrupt`` once the jobs have ended.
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
    """The scheduler sets a timer of a second at every job, and Python would wait for the last."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.cancel()


class _SilenceAfterCtrlC(logging.Filter):
    """Snakemake would report every job that Ctrl-C ends as an error."""

    pressed = False

    def interrupt(self, *_: object) -> None:
        self.pressed = True
        raise KeyboardInterrupt

    def filter(self, record: logging.LogRecord) -> bool:
        # A job's own thread reports its end, and may do so before the main thread, the only one
        # that handles signals, has woken. So the way a job died counts as well.
        if f"died with {signal.SIGINT!r}" in record.getMessage():
            self.pressed = True
        return not self.pressed


class _OneLinePerJob(logging.Filter):
    """One line for each job that ends. Warnings and errors pass, but for those that repeat."""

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
                if name != "all" and about["log"]:  # the summary speaks for itself
                    status = self._statuses.pop(record.thread, 1)
                    message = (about["rule_msg"] or "").partition("For further error details")[0]
                    cause = failures.cause(Path(about["log"][0]), status, message)
                    _say(f"error in {name}: {cause}")
        # A failed command is reported as an exception first, which only repeats the command.
        repeats = self._failed or "CalledProcessError" in record.getMessage()
        return record.levelno >= logging.WARNING and not repeats


def _exit_status(message: str) -> int:
    """From the text of a ``CalledProcessError``. A signal is negative, also if a shell saw it."""
    if died := re.search(r"died with <Signals\.\w+: (\d+)>", message):
        return -int(died[1])
    status = int(ended[1]) if (ended := re.search(r"non-zero exit status (\d+)", message)) else 1
    number = status - _SHELL_SIGNAL_BASE
    return -number if number in signal.valid_signals() else status


def _say(line: str) -> None:
    sys.stderr.write(f"{line}\n")  # in one piece, as jobs end in threads of their own
