"""``manyserver init``: write a commented config and the example files, to start from."""

import argparse
from pathlib import Path

from manyserver.model.errors import InputError

SUMMARY = "write a commented config.yaml and example files to start from"
ABOUT = """\
Write the shipped config, with its comments, and beside it a forecast and a log in examples/.
`manyserver reproduce` reads config.yaml from its directory. No existing file is overwritten."""
EXAMPLES = """examples:
  manyserver init
  manyserver init my-project
  manyserver init --examples"""


def add_options(parser: argparse.ArgumentParser) -> None:
    about = "a directory, or a file name ending in .yaml (default: here)"
    parser.add_argument("path", type=Path, nargs="?", default=Path(), help=about)
    parser.add_argument("--examples", action="store_true", help="write only the example files")


def run(arguments: argparse.Namespace) -> int:
    from manyserver import files
    from manyserver.pipeline.jobs import sources

    path = arguments.path
    if path.suffix not in (".yaml", ".yml"):
        path /= "config.yaml"
    if not arguments.examples:
        if path.exists():
            raise InputError(f"{path} exists already; remove it, or name another file")
        path.parent.mkdir(parents=True, exist_ok=True)
        files.write_text(path, (sources.home() / "config.yaml").read_text(encoding="utf-8"))
        print(f"Wrote {path}. Edit it, then run manyserver reproduce.")
    for example in sorted((sources.home() / "examples").glob("*.csv")):
        copy = path.parent / "examples" / example.name
        if copy.exists():
            print(f"Kept {copy}, which exists already.")
        else:
            copy.parent.mkdir(parents=True, exist_ok=True)
            files.write_text(copy, example.read_text(encoding="utf-8"))
            print(f"Wrote {copy}.")
    return 0
