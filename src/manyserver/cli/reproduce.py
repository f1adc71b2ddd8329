"""``manyserver reproduce``: run the workflow."""

import argparse
import gc
import os
import sys
import warnings
from importlib.util import find_spec
from pathlib import Path

from manyserver.model.errors import InputError
from manyserver.pipeline.jobs.launch import collect_garbage_seldom

SUMMARY = "regenerate the studies and your experiments, and check every claim"
ABOUT = """\
Regenerate every table and figure, check the claims, and write results/report.html.
Only what is out of date is computed again."""
EXAMPLES = """examples:
  manyserver reproduce
  manyserver reproduce --only jmm2004
  manyserver reproduce --config mine.yaml --only bursty --directory elsewhere
  manyserver reproduce --profile slurm -- --jobs 20

exit status: 0 when all is well, 1 when a claim or a job fails, 2 for a mistake in the config"""


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    about = "settings that override DIR/config.yaml, or the shipped config if DIR has none"
    add("--config", type=Path, metavar="FILE", help=about)
    about = "where results/ goes (default: here)"
    add("--directory", type=Path, default=Path(), metavar="DIR", help=about)
    add("--only", metavar="NAME", help="build one study or experiment")
    about = "run this Python file, for its @ms.method functions; may be repeated"
    add("--plugin", type=Path, action="append", default=[], metavar="FILE", help=about)
    add("--cores", type=int, metavar="N", help="cores to use (default: all)")
    add("--profile", choices=["slurm"], help="submit the jobs to a cluster")
    add("snakemake", nargs="*", help="after --, further options for Snakemake")


def run(arguments: argparse.Namespace) -> int:
    if sys.platform == "win32":  # the jobs need bash, process groups and Unix sockets
        raise InputError("reproduce does not run on Windows itself; run it in WSL (wsl --install)")
    collect_garbage_seldom()
    from manyserver.pipeline.config.model import ONLY, OVERLAY, read_config, require_active
    from manyserver.pipeline.experiments import plugins
    from manyserver.pipeline.jobs import sources

    if arguments.cores is not None and arguments.cores < 1:
        raise InputError(f"--cores must be 1 or more, not {arguments.cores}")
    directory = arguments.directory.resolve()
    if directory.exists() and not directory.is_dir():
        raise InputError(f"--directory {arguments.directory} is a file; name a directory")
    # Snakemake's --configfile is avoided, as it reads only UTF-8 and can evaluate templates.
    os.environ[OVERLAY] = str(arguments.config.resolve()) if arguments.config else ""
    os.environ[ONLY] = arguments.only or ""
    os.environ[plugins.VARIABLE] = os.pathsep.join(str(path.resolve()) for path in arguments.plugin)
    plugins.registered()  # so that a fault in a file is not reported as one in the config
    # A mistake is reported before anything is created. The Snakefile gives the warnings.
    with warnings.catch_warnings(action="ignore"):
        require_active(read_config(directory), arguments.only or "")
    sources.warn_unless_running(directory, Path.cwd(), *Path.cwd().parents)

    profiles = sources.home() / "workflow" / "profiles"
    options = ["--snakefile", str(sources.home() / "Snakefile"), "--directory", str(directory)]
    options += ["--workflow-profile", str(profiles / "default")]
    if arguments.profile:
        _require_slurm_plugin()
        options += ["--profile", str(profiles / arguments.profile)]
    if arguments.cores or not arguments.profile:
        options += ["--cores", str(arguments.cores or "all")]

    # Whoever passes Snakemake options wants its own output.
    return _snakemake([*options, *arguments.snakemake], brief=not arguments.snakemake)


def _snakemake(options: list[str], *, brief: bool) -> int:
    from manyserver.pipeline.jobs.snakemake_internals import main

    status = main(options, brief=brief)
    gc.freeze()  # or Python would search all of Snakemake for garbage on its way out
    return status


def _require_slurm_plugin() -> None:
    if find_spec("snakemake_executor_plugin_slurm") is None:
        raise InputError('--profile slurm needs the slurm extra: pip install ".[slurm]"')
