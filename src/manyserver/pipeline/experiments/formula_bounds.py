"""Interval arithmetic on formulas. Unlike sampling, it cannot miss a narrow peak."""

import ast
import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial, reduce
from itertools import product
from typing import Any, NamedTuple

from manyserver.model.estimates import Estimate
from manyserver.pipeline.experiments.formulas import COMPARISONS, FUNCTIONS, OPERATORS, Formula

# How far an argument may vary over an interval for quadrature still to resolve the function.
_MAX_CHANGE = 4.0
_MAX_RATIO = 4.0
_MAX_DEGREE = 4
_GAMMA_MINIMUM = 1.4616321449683623


class Bounds(NamedTuple):
    low: float
    high: float
    smooth: bool = True
    """Whether the function has no jumps, kinks or narrow peaks on the interval."""


_UNBOUNDED = Bounds(-math.inf, math.inf, smooth=False)


def bounds(node: Any, names: Mapping[str, Bounds]) -> Bounds:
    """Enclose the range of a formula's syntax tree, given bounds on its variables."""
    match node:
        case ast.Constant():
            return Bounds(node.value, node.value)  # type: ignore[arg-type]
        case ast.Name():
            return names[node.id]
        case ast.UnaryOp():
            return _range_of(OPERATORS[type(node.op)][1], [bounds(node.operand, names)])
        case ast.BinOp():
            return _operation(type(node.op), bounds(node.left, names), bounds(node.right, names))
        case ast.Call(func=ast.Name(id=name)):
            return _call(name, [bounds(argument, names) for argument in node.args])
        case ast.IfExp():
            return _if_else(*(bounds(part, names) for part in (node.test, node.body, node.orelse)))
        case ast.BoolOp(op=ast.And()):
            return reduce(lambda x, y: _if_else(x, y, x), (bounds(v, names) for v in node.values))
        case ast.BoolOp():
            return reduce(lambda x, y: _if_else(x, x, y), (bounds(v, names) for v in node.values))
    sides = [bounds(side, names) for side in (node.left, *node.comparators)]
    return reduce(lambda x, y: _if_else(x, y, x), map(_comparison, node.ops, sides, sides[1:]))


def estimate(formula: Formula, values: Mapping[str, float | Estimate]) -> float | Estimate:
    """Evaluate a formula, and propagate the intervals of any ``Estimate`` among its variables.

    With one estimate and a monotone formula, the result is a 95 % interval. With several it allows
    for any correlation between them. The standard error is the sum of their contributions.
    """
    centre = {name: float(values[name]) for name in formula.names}
    value = formula(centre)
    noisy = {name: v for name in formula.names if isinstance(v := values[name], Estimate)}
    if not noisy:
        return value
    fixed = {name: Bounds(number, number) for name, number in centre.items()}
    whole = bounds(formula.tree, fixed | {name: Bounds(v.low, v.high) for name, v in noisy.items()})
    if whole == _UNBOUNDED:
        return Estimate(value, -math.inf, math.inf, math.inf)
    moved = {name: Bounds(v.value, v.value + v.standard_error) for name, v in noisy.items()}
    low, high, _ = bounds(formula.tree, fixed | moved)
    return Estimate(value, whole.low, whole.high, high - low)


def _range_of(
    function: Callable[..., float],
    arguments: list[Bounds],
    smooth: bool = True,
    extrema: Iterable[float] = (0.0,),
) -> Bounds:
    """Bound a function that is monotone in each argument between the points ``extrema``."""
    points = [{x.low, x.high, *(at for at in extrema if x.low < at < x.high)} for x in arguments]
    try:
        values = [float(function(*corner)) for corner in product(*points)]
    except (ArithmeticError, ValueError):
        return _UNBOUNDED
    if not all(map(math.isfinite, values)):
        return _UNBOUNDED
    low, high = min(values), max(values)
    return Bounds(low, high, low == high or (smooth and all(x.smooth for x in arguments)))


def _far_from_zero(x: Bounds, ratio: float = _MAX_RATIO) -> bool:
    return 0 < x.high <= ratio * x.low or ratio * x.high <= x.low < 0


def _operation(kind: type[ast.AST], x: Bounds, y: Bounds) -> Bounds:
    function = OPERATORS[kind][1]
    if kind is ast.Mod:
        quotient = _range_of(lambda a, b: a // b, [x, y])
        if quotient.low < quotient.high:
            return Bounds(min(y.low, 0.0), max(y.high, 0.0), smooth=False)
    if kind is ast.Pow and not (y.low == y.high and y.low in range(_MAX_DEGREE + 1)):
        if x.low < 0 and y.low < y.high:
            return _UNBOUNDED
        power = _range_of(function, [x, y], x.low == x.high or _far_from_zero(x))
        smooth = power.low == power.high or (power.smooth and _far_from_zero(power))
        return power._replace(smooth=smooth)
    return _range_of(function, [x, y], kind is not ast.Div or _far_from_zero(y))


def _call(name: str, arguments: list[Bounds]) -> Bounds:
    function, x = FUNCTIONS[name], arguments[0]
    slow = all(one.high - one.low <= _MAX_CHANGE for one in arguments)
    match name:
        case "min" | "max":
            return reduce(partial(_extreme, function), arguments)
        case "ceil" | "floor" | "round":
            return _range_of(function, arguments, smooth=False)
        case "abs":
            return _range_of(function, arguments, not x.low < 0 < x.high)
        case "tan":
            return _operation(ast.Div, _call("sin", arguments), _call("cos", arguments))
        case "sin" | "cos":
            if x.high - x.low > 2 * math.pi:
                return Bounds(-1.0, 1.0, smooth=False)
            extrema = [(x.low // (math.pi / 2) + k) * math.pi / 2 for k in range(1, 5)]
            return _range_of(function, arguments, slow, extrema)
        case "sqrt" | "log" | "log10" | "log2":
            if len(arguments) == 2:  # with a base
                return _operation(ast.Div, *(_call(name, [one]) for one in arguments))
            return _range_of(function, arguments, _far_from_zero(x))
        case "Gamma":
            if x.low < 0 and math.ceil(max(x.low, -1e300)) <= x.high:  # a pole
                return _UNBOUNDED
            return _range_of(function, arguments, slow and _far_from_zero(x), [_GAMMA_MINIMUM])
    # The other functions vary quickly only near 0, or else exponentially.
    in_tail = len(arguments) == 1 and _far_from_zero(x, 1 + 1 / _MAX_RATIO)
    return _range_of(function, arguments, slow or in_tail)


def _extreme(function: Callable[..., Any], x: Bounds, y: Bounds) -> Bounds:
    """Bound ``min`` or ``max``, which has a kink unless one argument is chosen throughout."""
    if x.high <= y.low or y.high <= x.low:
        return function(x, y)
    low, high = function(x.low, y.low), function(x.high, y.high)
    return Bounds(low, high, low == high)


def _comparison(operator: ast.cmpop, x: Bounds, y: Bounds) -> Bounds:
    difference = Bounds(x.low - y.high, x.high - y.low)
    return _range_of(lambda d: COMPARISONS[type(operator)](d, 0), [difference], smooth=False)


def _if_else(test: Bounds, if_true: Bounds, if_false: Bounds) -> Bounds:
    if test.low > 0 or test.high < 0:
        return if_true
    if test.low == test.high:
        return if_false
    low, high = min(if_true.low, if_false.low), max(if_true.high, if_false.high)
    return Bounds(low, high, low == high)
