"""Parses and evaluates a config's formulas: float arithmetic with a fixed set of functions."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from copy import deepcopy
from functools import cache, partial
from typing import Any, cast

from simpleeval import SimpleEval

import manyserver as ms
from manyserver.model.errors import InputError, ManyserverError, suggestion
from manyserver.pipeline.experiments import quantity_names
from manyserver.pipeline.experiments.quantity_names import FAMILIES, call_parts, is_quantity

MAX_LENGTH = 1000
MAX_DEPTH = 40
MODEL_NAMES = ("S", "ca2", "cs2")
POINT_NAMES = ("N", "R", "beta", "rho")
NAMES = (*POINT_NAMES, *MODEL_NAMES)
REFERENCE = "reference"
"""A pseudo-method in formulas, meaning whichever method gives the true value at a point."""
_ROUNDING = 1e-11  # the relative error of a load that a table stores to 12 digits


def _without_rounding(x: float) -> float:
    """Round to 13 digits, so that ceil(1.1 * 100) is 110, although 1.1 * 100 is slightly more."""
    return float(f"{x:.13g}")


_NONSMOOTH: dict[str, Callable[..., float]] = {
    "ceil": lambda x: math.ceil(_without_rounding(x)),
    "floor": lambda x: math.floor(_without_rounding(x)),
    "round": lambda x: math.floor(_without_rounding(x) + 0.5),
    "min": lambda first, second, *more: min(first, second, *more),
    "max": lambda first, second, *more: max(first, second, *more),
    "abs": abs,
}
_FROM_MATH = "sqrt exp log log10 log2 sin cos tan atan tanh erf erfc"
FUNCTIONS: dict[str, Callable[..., float]] = {
    **_NONSMOOTH,
    **{name: getattr(math, name) for name in _FROM_MATH.split()},
    "Gamma": math.gamma,
    "Phi": lambda x: math.erfc(-x / math.sqrt(2)) / 2,
    "phi": lambda x: math.exp(-x * x / 2) / math.sqrt(2 * math.pi),
    # These load SciPy, so they are looked up only when they are called.
    "erlang_b": lambda servers, load: ms.erlang_b(servers, load),
    "erlang_c": lambda servers, load: ms.erlang_c(servers, load),
    "halfin_whitt": lambda beta: ms.halfin_whitt(beta),
}
RESERVED = (*NAMES, "t", "pi", *FUNCTIONS)
OPERATORS: dict[type[ast.AST], tuple[str, Callable[..., Any]]] = {
    ast.Add: ("{} + {}", operator.add),
    ast.Sub: ("{} - {}", operator.sub),
    ast.Mult: ("{} * {}", operator.mul),
    ast.Div: ("{} / {}", operator.truediv),
    ast.Mod: ("{} % {}", operator.mod),
    ast.Pow: ("({})**{}", math.pow),  # unlike **, it gives no complex or huge integer
    ast.USub: ("-{}", operator.neg),
    ast.UAdd: ("+{}", operator.pos),
}
COMPARISONS = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_STRUCTURE = (ast.BinOp, ast.UnaryOp, ast.Compare, ast.IfExp, ast.BoolOp, ast.And, ast.Or)
_EXAMPLE = "a formula such as ceil(R + 2 * sqrt(R))"


def snap_to_decimal(value: float, scale: float) -> float:
    """Round to six digits if that only removes rounding error, so that ``beta == 1`` can hold.

    ``scale`` is the magnitude of the numbers that the value was computed from.
    """
    short = float(f"{value:.6g}")
    return short if abs(short - value) <= _ROUNDING * scale else value


def point_names(servers: float, offered_load: float) -> dict[str, float]:
    """Return the variables N, R, beta and rho. With no servers, beta and rho are NaN."""
    size = servers or math.nan
    root, rho = math.sqrt(size), offered_load / size
    beta = snap_to_decimal((size - offered_load) / root, offered_load / root)
    return {"N": float(servers), "R": offered_load, "beta": beta, "rho": snap_to_decimal(rho, rho)}


def row_names(row: Mapping[str, Any]) -> dict[str, float]:
    """Return ``point_names`` for a row of results. For a period of a day, t is its start."""
    time = {"t": row["start"]} if "start" in row else {}
    return point_names(row["servers"], row["offered_load"]) | time


def at_point(point: Mapping[str, Any]) -> str:
    texts = {name: x if isinstance(x, str) else f"{x:.10g}" for name, x in point.items()}
    listed = ", ".join(f"{name} = {text}" for name, text in texts.items())
    return f", at {listed}" if listed else ""


def _apply(pattern: str, function: Callable[..., float], *arguments: float) -> float:
    """Apply one operator or function. NaN marks a value that is not known yet, and propagates."""
    unknown = any(map(math.isnan, arguments))
    try:
        result = float(function(*arguments))
    except TypeError:
        fault = "has the wrong number of arguments"
    except ZeroDivisionError:
        fault = "divides by zero"
    except (ManyserverError, ValueError, OverflowError) as error:
        if unknown:
            return math.nan
        fault = "is too large" if isinstance(error, OverflowError) else "is not defined"
        if isinstance(error, ManyserverError):
            fault += f" ({error})"
    else:
        if unknown or math.isfinite(result):
            return math.nan if unknown else result
        fault = "is too large"
    shown = ["…" if math.isnan(number) else f"{number:.6g}" for number in arguments]
    if "{}" not in pattern:  # a function's name
        raise InputError(f"{pattern}({', '.join(shown)}) {fault}")
    raise InputError(f"{pattern.format(*shown)} {fault}")


_EVALUATOR = partial(
    SimpleEval,
    {kind: partial(_apply, *how) for kind, how in OPERATORS.items()} | COMPARISONS,
    {name: partial(_apply, name, function) for name, function in FUNCTIONS.items()},
)


class Formula:
    """A parsed formula. Errors that do not depend on its variables raise ``InputError`` at once."""

    def __init__(self, text: str, depth: int = 0) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"over the limit of {MAX_LENGTH:,} characters for a formula")
        self.text = " ".join(text.replace("−", "-").split())
        if self.text.startswith(("+", "-")):  # a spreadsheet would evaluate such a cell
            self.text = f"({self.text})"
        self.names: list[str] = []
        """The variables that it uses, such as ``N``, ``wait_tail(20)`` or ``exact(mean_wait)``."""
        self.smooth = True
        """Whether it has no jumps or kinks."""
        self.tree = self._checked(_parsed(self.text), depth)
        self.try_evaluate({})

    @property
    def quantities(self) -> list[str]:
        return list(filter(is_quantity, self.names))

    @property
    def is_relation(self) -> bool:
        """Whether it is a comparison, or several that are joined by ``and`` and ``or``."""
        joined = [x for n in ast.walk(self.tree) if isinstance(n, ast.BoolOp) for x in n.values]
        return all(isinstance(part, ast.Compare | ast.BoolOp) for part in [self.tree, *joined])

    @property
    def lookups(self) -> list[tuple[str, str]]:
        """The results that it looks up, as (method, argument), such as ``exact(mean_wait)``."""
        return [call_parts(name) for name in self.names if "(" in name and not is_quantity(name)]

    @property
    def plain_names(self) -> list[str]:
        """Its variables, with each call replaced by the variables in its argument."""
        parts = map(call_parts, self.names)
        groups = (formula(inner).plain_names if inner else [name] for name, inner in parts)
        return [name for group in groups for name in group]

    def _checked(self, node: Any, depth: int) -> Any:
        """Validate a tree. Numbers become floats, and calls like ``wait_tail(20)`` become names."""
        if depth > MAX_DEPTH:
            raise InputError(f"over the limit of {MAX_DEPTH} nested operations")
        match node:
            case ast.Constant(value=number) if type(number) in (int, float):
                return ast.Constant(_apply("a number", float, float(str(number))))
            case ast.Name(id="pi"):
                return ast.Constant(math.pi)
            case ast.Name(id=name):
                return self._name(name)
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name not in FUNCTIONS:
                return self._name(self._call(name, node.args, depth))
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                self.smooth &= name not in _NONSMOOTH
                node.args = [self._checked(argument, depth + 1) for argument in node.args]
                return node
            case ast.BitXor():
                raise InputError("write ** for a power, not ^")
        if not isinstance(node, (*_STRUCTURE, *OPERATORS, *COMPARISONS)):
            raise InputError("a formula holds only numbers, names, functions and + - * / ** %")
        self.smooth &= not isinstance(node, ast.Compare | ast.Mod)
        for field, child in ast.iter_fields(cast("ast.AST", node)):
            if isinstance(child, list):
                setattr(node, field, [self._checked(one, depth + 1) for one in child])
            else:
                setattr(node, field, self._checked(child, depth + 1))
        return node

    def _call(self, name: str, arguments: list[ast.expr], depth: int) -> str:
        """Return the variable name for a call like ``wait_tail(20)`` or ``exact(mean_wait)``."""
        if name in NAMES:
            raise InputError(f"unknown function {name}; write * for a product")
        is_call_of_one = len(arguments) == 1
        if name in FAMILIES and not is_call_of_one:
            raise InputError(f"{name} takes one argument")
        if is_call_of_one and (name in FAMILIES or not isinstance(arguments[0], ast.Constant)):
            inner = Formula(str(ast.get_source_segment(self.text, arguments[0])), depth + 1)
            text = f"{name}({ast.unparse(_parsed(inner.text))})"
            return evaluate_argument(text, {}) if name in FAMILIES and not inner.names else text
        raise InputError(f"unknown function {name}; {_hint(name, FUNCTIONS)}")

    def _name(self, name: str) -> ast.Name:
        if name in FUNCTIONS or name in FAMILIES:
            raise InputError(f"{name} is a function; write {name}(…)")
        if name not in self.names:
            self.names.append(name)
        return ast.Name(name)

    def require_names(
        self,
        known: Collection[str],
        *,
        quantities: bool = False,
        derived: Collection[str] = (),
        methods: Collection[str] = (),
    ) -> None:
        """Raise for an unknown name or method, and for a result unless ``quantities`` is true."""
        for name in self.names:
            head, inner = call_parts(name)
            if is_quantity(name) or name in derived:
                if not quantities:
                    advice = f"name a method: exact({name})" if methods else "it is not known yet"
                    raise InputError(f"{name} is a result; {advice}")
                formula(inner or "0").require_names(known, derived=derived)
            elif inner and head in methods:
                argument = formula(inner)
                argument.require_names(known, quantities=True, derived=derived, methods=methods)
            elif inner:
                raise InputError(f"unknown function {head}; {_hint(head, [*methods, *FUNCTIONS])}")
            elif name not in known:
                choices = [*known, *derived, *quantity_names.EXAMPLES] if quantities else known
                fault = f"unknown name {name}"
                if name == self.text:
                    fault = f"expected a number or a formula, not {name[:40]!r}"
                raise InputError(f"{fault}; {_hint(name, choices)}")

    def values_used(self, values: Mapping[str, Any], *always: str) -> dict[str, Any]:
        """Select the values of its variables, and of ``always``, for an error message."""
        return {name: values[name] for name in (*always, *self.names) if name in values}

    def try_evaluate(self, values: Mapping[str, float]) -> float:
        """Evaluate it, or return NaN if a variable is missing. Other errors are still raised."""
        names = {name: float(values.get(name, math.nan)) for name in self.names}
        with warnings.catch_warnings(action="ignore"):  # a probability may underflow to 0
            return float(_EVALUATOR(names).eval(self.text, self.tree))

    def __call__(self, values: Mapping[str, float]) -> float:
        value = self.try_evaluate(values)
        if not math.isfinite(value):
            raise InputError(f"{self.text} has no finite value")
        return value


@cache
def formula(text: str) -> Formula:
    return Formula(text)


def evaluate_argument(quantity: str, names: Mapping[str, float]) -> str:
    """Evaluate the formula in a quantity's argument, to give a name like ``wait_tail(0.1)``."""
    family, argument = call_parts(quantity)
    if not argument or quantity_names.canonical(quantity) == quantity:
        return quantity
    text = quantity_names.name_of(family, formula(argument)(names) + 0.0)
    if not quantity_names.canonical(text):
        raise InputError(f"{text} is outside the range of {family}")
    return text


def expanded(
    text: str, definitions: Mapping[str, str], method: str = "", within: tuple[str, ...] = ()
) -> Formula:
    """Substitute all definitions into a formula, and look up each result from ``method``.

    ``definitions`` has the formula of each derived quantity, and of each ``approximation(name)``.
    After substitution, a result that occurs twice is one variable, which keeps its error bound
    tight.
    """
    tree = deepcopy(formula(text).tree)
    for node in [node for node in ast.walk(tree) if isinstance(node, ast.Name)]:
        head, inner = call_parts(node.id)
        own = f"{method}({node.id})" if method else node.id
        if defined := next((name for name in (own, node.id) if name in definitions), None):
            if own in within:
                raise InputError(f"circular, as {node.id} is defined in terms of itself")
            meaning = expanded(definitions[defined], definitions, method, (*within, own))
            node.id = f"({meaning.text})"
        elif is_quantity(node.id) or node.id in POINT_NAMES:  # a staffing rule has its own N
            node.id = own
        elif inner:
            node.id = f"({expanded(inner, definitions, head, within).text})"
    return formula(ast.unparse(tree))


def fold_constant(value: Any) -> Any:
    """Return a constant formula as its number, any other as a ``Formula``, and the rest as is."""
    if not isinstance(value, str) or not re.search(r"[A-Za-z(*/^]", value):
        return value
    with suppress(ValueError):
        float(value.removesuffix("%"))  # a plain number such as 1e6
        return value
    if value.lower() in ("unlimited", ".inf", "none"):
        return value
    return formula(value) if formula(value).names else formula(value)({})


def fold_constants(value: Any) -> Any:
    """Replace constant formulas such as 1/3 by their numbers, in nested lists and mappings too.

    Anything else is left unchanged, for the key's own validation.
    """
    if isinstance(value, dict):
        return {key: fold_constants(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(fold_constants, value))
    with suppress(InputError):
        if not isinstance(number := fold_constant(value), Formula):
            return number
    return value


def _parsed(text: str) -> ast.expr:
    if text.count("(") > text.count(")"):
        raise InputError(f"a bracket is not closed in {text[:40]!r}; quote a formula with a comma")
    try:
        with warnings.catch_warnings(action="error"):  # reject syntax that Python deprecates
            if "#" not in text:
                return ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        pass
    raise InputError(f"expected a number such as 0.5, or {_EXAMPLE}, not {text[:40]!r}")


def _hint(name: str, known: Collection[str]) -> str:
    """Like ``suggestion``, but first look for a name that differs only in case."""
    alike = [other for other in known if other.lower() == name.lower()]
    return f"did you mean {alike[0]}?" if alike else suggestion(name, known)
