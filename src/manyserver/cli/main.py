"""The entry point: picks the command, and turns errors and warnings into short lines."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence

import manyserver
from manyserver.cli import init, progress, replay, reproduce, solve, staff, startup, tally
from manyserver.model.errors import ManyserverError

# The statuses that a shell gives a process which SIGINT or SIGPIPE has ended.
_INTERRUPTED, _BROKEN_PIPE = 130, 141


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    progress.clear()
    print(f"warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status, which is 2 if the input is invalid."""
    parser = argparse.ArgumentParser(
        prog="manyserver",
        description="Queues with many servers: how long are the waits, and how many servers?",
        epilog="""examples:
  manyserver solve M/D/100 --arrival-rate 95 --mean-service 1
  manyserver staff forecast.csv --service-level 80/20s --mean-service 3min
  manyserver replay log.csv --servers 20
  manyserver tally log.csv --interval 30min --out forecast.csv
  manyserver reproduce --only jmm2004

Each command has its own --help.""",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=manyserver.__version__)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (solve, staff, replay, tally, reproduce, init):
        subparser = commands.add_parser(
            command.__name__.rpartition(".")[2],
            help=command.SUMMARY,
            description=command.ABOUT,
            epilog=command.EXAMPLES,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        command.add_options(subparser)
        subparser.set_defaults(run=command.run)
    arguments = parser.parse_args(argv)
    try:
        startup.prepare()
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            status = arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # as after `| head`; Python would complain again on exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except (ManyserverError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("interrupted; no file is half-written", file=sys.stderr)
        return _INTERRUPTED
    return status
