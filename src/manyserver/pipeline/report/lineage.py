"""Traces a result to its code: the steps that make a figure's tables, or a claim's function."""

import ast
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from manyserver.pipeline.jobs.sources import PACKAGE

if TYPE_CHECKING:  # slow to import, and a report with only experiments does not need it
    from manyserver.studies.framework.study import Study

_JOBS = "manyserver.pipeline.experiments.stages"
_OF_EXPERIMENTS = {
    ("table", "precision", "accuracy"): ("analysis.analyse", "errors_experiment"),
    ("staffing",): ("staffing.staff", "staff_experiment"),
    ("verdicts",): ("verdicts.check", "claims_experiment"),
    ("checks",): ("conclusions.conclude", "checks_experiment"),
}


class Producer(NamedTuple):
    """A function that makes tables, with its Snakemake rule and the config keys that it reads."""

    function: str
    rule: str
    tables: tuple[str, ...]
    keys: tuple[str, ...]


def producers(tables: Iterable[str], study: "Study | None" = None) -> list[Producer]:
    """Returns the steps that make the tables, such as a figure's ``data``, in running order.

    For a study, the steps that make their inputs are included. With no study, the tables are an
    experiment's, and only the job that writes each one is returned.
    """
    wanted = set(tables)
    if study is None:
        return [
            Producer(f"{_JOBS}.{function}", rule, made, ("experiments",))
            for made, (function, rule) in _OF_EXPERIMENTS.items()
            if wanted.intersection(made)
        ]
    found = []
    for step in reversed(study.steps):
        if wanted.intersection(step.tables):
            wanted.update(step.inputs)
            function = f"manyserver.studies.{study.name}.{step.function}"
            keys = tuple(f"studies.{study.name}.{key}" for key in step.keys)
            rule = f"{step.stage}_{study.name}_{step.name}"
            found.append(Producer(function, rule, step.tables, keys))
    return found[::-1]


def claim_sources(study: str) -> dict[str, str]:
    """Returns each claim's source code by id, preceded by the private helpers that it uses."""
    found = {}
    for path in sorted((PACKAGE / "studies" / study / "claims").glob("[!.]*.py")):
        text = path.read_text(encoding="utf-8")  # importing it would take seconds
        lines, header = text.splitlines(), f"# {path.relative_to(PACKAGE.parent).as_posix()}"
        code = {
            node.name: "\n".join(lines[node.lineno - 1 : node.end_lineno])
            for node in ast.parse(text).body
            if isinstance(node, ast.FunctionDef)
        }
        for name, own in code.items():
            helpers = [code[helper] for helper in code if helper in re.findall(r"\b_\w+", own)]
            found[f"{study}.{name}"] = "\n\n".join([header, *helpers, own])
    return found
