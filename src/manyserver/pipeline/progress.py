"""Cuts Snakemake's running commentary down to one line for each finished job."""

import logging
import re
import sys


class OneLineAJob(logging.Filter):
    """A filter for Snakemake's logger. Warnings and errors pass, but for those that repeat."""

    _finished = ""

    def filter(self, record: logging.LogRecord) -> bool:
        event = getattr(getattr(record, "event", None), "value", None)
        if event == "job_finished" and (rule := re.search(r"Rule: (\S+)\)", record.getMessage())):
            self._finished = rule[1]
        elif event == "progress" and self._finished != "all":
            done, total = vars(record)["done"], vars(record)["total"]
            print(f"[{done}/{total - 1}] {self._finished}", file=sys.stderr, flush=True)
        return record.levelno >= logging.WARNING and event != "job_error"
