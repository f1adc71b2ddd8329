"""Field types for config keys that take formulas, and checks of user-defined names."""

import ast
import keyword
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, TypeAdapter

from manyserver.model.errors import InputError
from manyserver.model.quantities import QUANTITIES
from manyserver.pipeline.experiments import quantity_names
from manyserver.pipeline.experiments.formulas import (
    RESERVED,
    Formula,
    at_point,
    fold_constant,
    formula,
)
from manyserver.pipeline.experiments.grid import DISTRIBUTION_KEYS, LOADS
from manyserver.pipeline.experiments.solvers import RESERVED_METHODS
from manyserver.settings.fields import MAX_SERVERS, Grid, Key, Number, problem

MAX_NAMED = 20
"""The most parameters, derived quantities, approximations or checks in one experiment."""


_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,39}")
# A parameter becomes a column, so it cannot share a name with a stored or a temporary column.
_COLUMNS = """servers load start volume waiting_room method quantity value low high standard_error
    relative_error absolute_error warning note trusted job shown missing kind text limit
    limit_noise against reference noise resolved sizes slope constant reason cost judged_by
    published computed tolerance verdict remark cell curve bound stepped"""
# An approximation becomes a job and a curve, so it cannot share a name with these.
_JOBS_AND_CURVES = (
    "staffing errors verdicts notebook fewest least_cost square_root row_by_row printed"
)

FormulaText = Annotated[str, AfterValidator(lambda text: formula(text).text)]
NumberOrFormula = Annotated[
    FormulaText, BeforeValidator(lambda x: str(x) if type(x) in (int, float) else x)
]


def _constant(value: Any) -> Any:
    if isinstance(read := fold_constant(value), Formula):
        raise InputError(f"expected a number such as 0.5 or 1/3, not {read.text[:40]!r}")
    return read


def or_formula(numbers: Any) -> BeforeValidator:
    """Make the validator of a key that takes either the type ``numbers`` or a single formula."""
    adapter = TypeAdapter(numbers, config=ConfigDict(allow_inf_nan=False, defer_build=True))

    def read(value: Any) -> Any:
        items = list(map(fold_constant, value if isinstance(value, list) else [value]))
        if not any(isinstance(item, Formula) for item in items):
            return adapter.validate_python(items if isinstance(value, list) else items[0])
        if len(items) > 1:
            raise ValueError("a list holds only numbers; give one formula and sweep its parameters")
        return items[0].text

    return BeforeValidator(read)


def _require_own_names(names: Iterable[str], taken: list[str], prefixes: tuple[str, ...]) -> None:
    """Reject malformed or reserved names. Case is ignored, as by file systems and in tables."""
    taken = [name.lower() for name in taken]
    for name in names:
        if not _NAME.fullmatch(name):
            raise problem(name, "use up to 40 of a-z, A-Z, 0-9 and _, starting with a letter")
        if name.lower() in taken or name.lower().startswith(prefixes):
            raise problem(name, "this name has a meaning already; choose another")
        taken.append(name.lower())


def _own_parameters(parameters: dict[str, Any]) -> dict[str, Any]:
    for name in parameters:
        if name in RESERVED or keyword.iskeyword(name):
            raise problem(name, f"{name} has a meaning in formulas already; choose another name")
    _require_own_names(parameters, [*_COLUMNS.split(), *LOADS, *QUANTITIES], DISTRIBUTION_KEYS)
    return parameters


def quantity(text: Any) -> str:
    """Normalize a quantity's name. An unknown name is kept, as it may be a derived quantity."""
    if found := quantity_names.canonical("".join(str(text).lower().split())):
        return found
    if not isinstance(tree := formula(str(text)).tree, ast.Name):
        raise ValueError("expected the name of a quantity; a formula goes under derived")
    return tree.id


def require_method_names(names: Iterable[str]) -> None:
    """Reject malformed or reserved names for user-defined approximations and methods."""
    taken = [*RESERVED_METHODS, *_JOBS_AND_CURVES.split(), *_COLUMNS.split(), *LOADS]
    _require_own_names(names, taken, ("shard_",))


def _own_approximations(approximations: dict[str, dict[str, str]]) -> dict[str, dict[str, str]]:
    require_method_names(approximations)
    by_quantity: dict[str, dict[str, str]] = {name: {} for name in approximations}
    for name, formulas in approximations.items():
        if not formulas:
            raise problem(name, "give a formula for a quantity, as in {mean_wait: S / (N - R)}")
        for key, text in formulas.items():
            with reported_at((name, key)):
                by_quantity[name][quantity(key)] = text
    return by_quantity


Parameters = Annotated[
    dict[str, Grid[Annotated[Number, BeforeValidator(_constant)]]],
    Field(max_length=MAX_NAMED),
    AfterValidator(_own_parameters),
]
Derived = Annotated[
    dict[str, NumberOrFormula], Field(max_length=MAX_NAMED), AfterValidator(_own_parameters)
]
Approximations = Annotated[
    dict[str, dict[str, NumberOrFormula]],
    Field(max_length=MAX_NAMED),
    AfterValidator(_own_approximations),
]


@contextmanager
def reported_at(key: Key, point: Mapping[str, Any] | None = None) -> Iterator[None]:
    """Turn a ``ValueError`` into a config error at ``key`` that states the values in ``point``."""
    try:
        yield
    except ValueError as error:
        raise problem(key, f"{error}{at_point(point or {})}") from None


def count_at(key: Key, text: str, names: Mapping[str, float], least: int, *always: str) -> int:
    """Evaluate a formula to an integer. An error quotes its variables and those in ``always``."""
    with reported_at(key, formula(text).values_used(names, *always)):
        value = formula(text)(names)
        if abs(value - round(value)) > 1e-12 * abs(value):
            raise InputError(f"{value:.10g} is not a whole number (put ceil() around the formula)")
        if not least <= round(value) <= MAX_SERVERS:
            raise InputError(f"{value:.10g} is not between {least} and {MAX_SERVERS:,}")
    return round(value)
