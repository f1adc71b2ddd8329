"""Finds a study's steps from the signatures of their functions.

The source is parsed, not imported. The workflow needs every step to define its rules, and importing
them all, with pandas and numba, would add seconds to its start-up.
"""

import ast
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

Stage = Literal["simulate", "exact", "asymptotics", "errors"]
_STUDIES = Path(__file__).parents[1]


@dataclass(frozen=True, kw_only=True)
class Step:
    """One job of the workflow: a public function of a stage's module that returns ``Tables``.

    Each parameter is named after what it receives: an earlier table if it is a ``pd.DataFrame``,
    the ``seed`` in the simulate stage, or else a section of the settings. The function ends by
    returning ``{"table name": table, ...}``. It has no other inputs, so the workflow knows exactly
    which edits of the config require a rerun.
    """

    stage: Stage
    function: str
    """``module.function``, relative to the study's package."""
    tables: tuple[str, ...]
    keys: tuple[str, ...]
    """The sections of the settings that it takes."""
    inputs: tuple[str, ...]
    """The earlier tables that it takes."""

    @property
    def name(self) -> str:
        return self.function.rpartition(".")[2]


def read_steps(study: str, sections: Collection[str]) -> tuple[Step, ...]:
    """Returns a study's steps in dependency order. ``sections`` are those of its settings."""
    folder = _STUDIES / study
    steps = [
        _step(stage, path.relative_to(folder), function, sections)
        for stage in get_args(Stage)
        for path in sorted([*folder.glob(f"{stage}.py"), *folder.glob(f"{stage}/[!.]*.py")])
        for function in _step_functions(path)
    ]
    return _in_running_order(steps)


def _step_functions(path: Path) -> Iterator[ast.FunctionDef]:
    """Yields the steps that a module defines, and raises if a function may be a mistyped step."""
    for node in ast.parse(path.read_text(encoding="utf-8"), path).body:
        if not isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) or node.name[0] == "_":
            continue
        returns = _type_name(node.returns)
        if isinstance(node, ast.FunctionDef) and returns in ("Tables", "dict[str, DataFrame]"):
            yield node
        elif not returns or re.search(r"\bTables\b|\[str, DataFrame\]", returns):
            raise TypeError(
                f"{node.name} in {path.name}: write a step as def {node.name}(...) -> Tables, and "
                "give any other function its own return type, or a name that starts with _"
            )


def _type_name(annotation: ast.expr | None) -> str:
    """Returns the annotation without quotes or modules, so "pd.DataFrame" becomes DataFrame."""
    text = ast.unparse(annotation) if annotation else ""
    return re.sub(r"""\w+\.|['"\s]""", "", text).replace(",", ", ")


def _step(stage: Stage, file: Path, function: ast.FunctionDef, sections: Collection[str]) -> Step:
    where = f"the step {function.name} in {file}"
    parameters = {
        parameter.arg: _type_name(parameter.annotation)
        for parameter in (*function.args.args, *function.args.kwonlyargs)
    }
    if function.args.posonlyargs:
        raise TypeError(f"{where}: its arguments are passed by name, so remove the /")
    if ("seed" in parameters) != (stage == "simulate"):
        raise TypeError(f"{where}: a step must take a seed if and only if it is in simulate")
    inputs = [name for name, kind in parameters.items() if kind == "DataFrame"]
    keys = [name for name in parameters if name not in (*inputs, "seed")]
    for key in keys:
        if key not in sections:
            raise TypeError(f"{where}: {key} must name a section of the settings or be a DataFrame")
    return Step(
        stage=stage,
        function=".".join([*file.with_suffix("").parts, function.name]),
        tables=_returned_tables(function, where),
        keys=tuple(keys),
        inputs=tuple(inputs),
    )


def _returned_tables(function: ast.FunctionDef, where: str) -> tuple[str, ...]:
    match function.body[-1]:
        case ast.Return(ast.Dict(keys)):
            names = tuple(str(key.value) for key in keys if isinstance(key, ast.Constant))
            if names and len(names) == len(keys):
                return names
    raise TypeError(f'{where} must end with return {{"name": table, ...}}, with literal keys')


def _in_running_order(steps: list[Step]) -> tuple[Step, ...]:
    ordered: list[Step] = []
    made: set[str] = set()
    while pending := [step for step in steps if step not in ordered]:
        ready = next((step for step in pending if made.issuperset(step.inputs)), None)
        if ready is None:
            missing = ", ".join(sorted(set(pending[0].inputs) - made))
            raise TypeError(f"the step {pending[0].function} needs {missing}, which no step makes")
        if repeated := ", ".join(sorted(made.intersection(ready.tables))):
            raise TypeError(f"the step {ready.function} makes {repeated}, but so does another step")
        ordered.append(ready)
        made.update(ready.tables)
    return tuple(ordered)
