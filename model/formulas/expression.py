"""Expressions as trees of known functions: their values, and their exact derivatives."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from typing import Any, TypeGuard

import numpy as np
from scipy import special

from ...base import InputError
from .intervals import Interval


@dataclass(frozen=True)
class Call:
    function: str
    operands: tuple["Expression", ...]

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """The hash is cached, since a derivative may have thousands of parts."""
        return hash((self.function, self.operands))

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset().union(*map(names_in, self.operands))

    @cached_property
    def variables(self) -> frozenset["Expression"]:
        return frozenset([self]) if is_derived(self) else frozenset().union(*map(variables_of, self.operands))

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle without the cached hash, since the hash of a string differs from one process to the next."""
        return Call, (self.function, self.operands)


Expression = float | str | Call
"""In an expression, a string is the name of a variable."""

GRADIENTS = ("dx", "dy", "dz")
"""The functions that give a field's derivative along each axis."""
INTEGRALS = ("mean", "convolved")
"""The functions that integrate a formula over the domain.

A convolution also holds its kernel's total, and the number of its field.
"""
VOLUME = "|domain|"
"""The name of the factor from a mean to a total."""


def is_derived(expression: Expression) -> TypeGuard[Call]:
    """Whether this is a gradient or an integral. A scheme supplies it, and it counts as a variable of its own."""
    return isinstance(expression, Call) and expression.function in (*GRADIENTS, *INTEGRALS)


def _truth(comparison: Any) -> Callable[[Any, Any], Any]:
    return lambda a, b: found if isinstance(found := comparison(a, b), Interval) else 1.0 * found


_OF_ONE = "exp log log10 sqrt abs sign sin cos tan sinh cosh tanh asin acos atan"
FUNCTIONS: dict[str, tuple[Any, int]] = {
    **{name: (getattr(np, name), 1) for name in _OF_ONE.split()},
    **{name: (getattr(special, name), 1) for name in ("erf", "j0", "j1")},
    **{"atan2": (np.atan2, 2), "hypot": (np.hypot, 2), "max": (np.maximum, 2), "min": (np.minimum, 2)},
    "where": (np.where, 3),
    "mode": (None, 2),
}
"""The functions by name, with their numbers of arguments.

`mode` depends on the domain, and comes with the variables.
"""
_EVALUATED: dict[str, Any] = {
    **{name: function for name, (function, _) in FUNCTIONS.items()},
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power},
    **{"<": _truth(np.less), "<=": _truth(np.less_equal), ">": _truth(np.greater), ">=": _truth(np.greater_equal)},
}


def evaluator(expression: Expression) -> Callable[[Mapping[Any, Any]], Any]:
    """Turn an expression into a function of its variables. They may be arrays, or intervals.

    A derived value that is not among them is taken as in a uniform state, which serves theory and estimates.
    """
    # A derivative repeats its parts many times over, so each of those is evaluated once.
    shared = dict[Expression, str]()
    rest = _evaluator(_with_names_for(_repeated_in(expression), expression, shared))
    if not shared:
        return rest
    steps = [(name, _evaluator(part)) for part, name in shared.items()]

    def evaluate(variables: Mapping[Any, Any]) -> Any:
        known = dict(variables)
        for name, step in steps:
            known[name] = step(known)
        return rest(known)

    return evaluate


def _is_plain(expression: Expression) -> TypeGuard[Call]:
    """Whether the expression is a function of its operands at one point."""
    return isinstance(expression, Call) and expression.function in _EVALUATED and expression.function != "mode"


def _repeated_in(expression: Expression) -> set[Expression]:
    seen, repeated = set[Expression](), set[Expression]()
    waiting = [expression]
    while waiting:
        if _is_plain(part := waiting.pop()):
            if part in seen:
                repeated.add(part)
            else:
                seen.add(part)
                waiting += part.operands
    return repeated


def _with_names_for(parts: set[Expression], expression: Expression, names: dict[Expression, str]) -> Expression:
    """Replace the `parts` by names, and record each part with its name in `names`, in the order of use."""

    @cache
    def named(own: Expression) -> Expression:
        if not _is_plain(own):
            return own
        shortened = Call(own.function, tuple(map(named, own.operands)))
        return names.setdefault(shortened, f"#{len(names)}") if own in parts else shortened

    return named(expression) if parts else expression


def _evaluator(expression: Expression) -> Callable[[Mapping[Any, Any]], Any]:
    if isinstance(expression, str):
        return lambda variables: variables[expression]
    if not isinstance(expression, Call):
        return lambda variables: expression
    if expression.function == "total":  # The volume is not known, so this total can only be printed.
        return evaluator(expression.operands[0])
    if is_derived(expression):
        stand_in = evaluator(when_uniform(expression))
        return lambda variables: variables[expression] if expression in variables else stand_in(variables)
    if expression.function == "mode":
        return lambda variables: variables["mode()"](*(int(n) for n in expression.operands if isinstance(n, float)))
    function = _EVALUATED[expression.function]
    operands = [*map(_evaluator, expression.operands)]
    if expression.function == "^" and expression.operands[1] in (2, 3, 4):
        return lambda variables: _small_power(operands[0](variables), operands[1](variables))
    if len(operands) == 2:
        first, second = operands
        return lambda variables: function(first(variables), second(variables))
    return lambda variables: function(*[operand(variables) for operand in operands])


def _small_power(base: Any, exponent: float) -> Any:
    """Products are several times as fast as NumPy's general power. An interval needs the power itself."""
    if not isinstance(base, np.ndarray):
        return np.power(base, exponent)
    square = base * base
    return square if exponent == 2 else square * (base if exponent == 3 else square)


def names_in(expression: Expression) -> frozenset[str]:
    if isinstance(expression, Call):
        return expression.names
    return frozenset([expression] if isinstance(expression, str) else [])


def variables_of(expression: Expression) -> frozenset[Expression]:
    """The names and the derived values on which the expression depends at one point."""
    return expression.variables if isinstance(expression, Call) else names_in(expression)


def derived_in(*expressions: Expression) -> tuple[Call, ...]:
    """The derived values in the expressions. Each comes after those that it holds."""
    calls = [each for each in expressions if isinstance(each, Call) and any(map(is_derived, each.variables))]
    inner = [found for each in calls for found in derived_in(*each.operands)]
    return tuple(dict.fromkeys([*inner, *filter(is_derived, calls)]))


def when_uniform(expression: Expression) -> Expression:
    match expression:
        case Call("dx" | "dy" | "dz", _):
            return 0.0
        case Call("mean", (integrand,)):
            return when_uniform(integrand)
        case Call("convolved", (source, total, _)):
            return call("*", total, when_uniform(source))
        case Call(function, operands) if derived_in(expression):
            return call(function, *map(when_uniform, operands))
    return expression


def substituted(expression: Expression, values: Mapping[str, Expression]) -> Expression:
    if isinstance(expression, Call):
        return call(expression.function, *(substituted(operand, values) for operand in expression.operands))
    value = values.get(expression, expression) if isinstance(expression, str) else expression
    return value if isinstance(value, str | Call) else float(value)


def call(function: str, *operands: Expression) -> Expression:
    """Build a call, with the arithmetic on numbers done and without factors of 1 and terms of 0."""
    if function in (*GRADIENTS, *INTEGRALS, "total"):
        return _operator(function, *operands)
    if function != "mode" and all(isinstance(operand, float) for operand in operands):
        with np.errstate(all="ignore"):
            return float(_EVALUATED[function](*operands))
    match function, *operands:
        case ("*", 0, _) | ("*", _, 0) | ("/", 0, _):
            return 0.0
        case ("abs", Call("hypot", _) as kept):
            return kept
        case ("hypot", kept, 0) | ("hypot", 0, kept):
            return call("abs", kept)
        case ("^", Call("abs", (kept,)), 2):
            return call("^", kept, 2.0)
        case ("^", _, 0):
            return 1.0
        case ("*", 1, kept) | ("+", 0, kept) | ("*" | "/" | "^", kept, 1) | ("+" | "-", kept, 0):
            return kept
    return Call(function, operands)


def _operator(function: str, *operands: Expression) -> Expression:
    """Build a gradient or an integral. The chain rule reduces a gradient to the gradients of the fields."""
    match function, *operands:
        case "total", integrand, float(volume):
            return call("*", volume, call("mean", integrand))
        case "mean", integrand if not depends_on_the_place(integrand):
            return integrand
        case "dx" | "dy" | "dz", str(name) if name in ("x", "y", "z", "t"):
            return float(name == function[1])
        case "dx" | "dy" | "dz", Call("dx" | "dy" | "dz", _):
            raise InputError("a second derivative is no term. Give the first one a field of its own, with tau = 0")
        case ("dx" | "dy" | "dz", operand) if not depends_on_the_place(operand):
            return 0.0
        case "dx" | "dy" | "dz", Call() as operand:
            variables = sorted(variables_of(operand), key=repr)
            parts = (call("*", derivative(operand, each), call(function, each)) for each in variables)
            return reduce(lambda a, b: call("+", a, b), parts)
    return Call(function, operands)


def depends_on_the_place(expression: Expression) -> bool:
    """Whether the expression can differ from one point to the next, through the coordinates or the fields."""
    return any(each != "t" and getattr(each, "function", "") != "mean" for each in variables_of(expression))


def derivative(expression: Expression, variable: Expression) -> Expression:
    """Differentiate by the chain rule, with all other derived values held fixed. A step counts as flat."""
    if variable not in variables_of(expression):
        return 0.0
    if expression == variable or not isinstance(expression, Call):
        return 1.0
    slopes = [derivative(operand, variable) for operand in expression.operands]
    match expression.function, *expression.operands:
        case "where", condition, _, _:
            return call("where", condition, *slopes[1:])
        case "max" | "min" as function, a, b:
            return call("where", call(">=" if function == "max" else "<=", a, b), *slopes)
    parts = [call("*", partial, slope) for partial, slope in zip(_partials(expression), slopes, strict=True)]
    return reduce(lambda a, b: call("+", a, b), parts)


def _partials(whole: Call) -> tuple[Expression, ...]:
    """The partial derivative by each operand."""
    a, b = whole.operands[0], whole.operands[-1]
    if whole.function in ("+", "-", "*"):
        return {"+": (1.0, 1.0), "-": (1.0, -1.0), "*": (b, a)}[whole.function]
    square = call("*", a, a)

    def over(top: Expression, bottom: Expression) -> Expression:
        return call("/", top, bottom)

    def minus(value: Expression) -> Expression:
        return call("*", -1.0, value)

    both_squares = call("+", square, call("*", b, b))
    root = call("sqrt", call("-", 1.0, square))
    rules: dict[str, tuple[Expression, ...]] = {
        "/": (over(1.0, b), over(minus(whole), b)),
        "^": (call("*", b, call("^", a, call("-", b, 1.0))), call("*", whole, call("log", a))),
        "atan2": (over(b, both_squares), over(minus(a), both_squares)),
        "hypot": (over(a, whole), over(b, whole)),
        "exp": (whole,),
        "log": (over(1.0, a),),
        "log10": (over(1 / math.log(10), a),),
        "sqrt": (over(0.5, whole),),
        "abs": (call("sign", a),),
        "sin": (call("cos", a),),
        "cos": (minus(call("sin", a)),),
        "tan": (call("^", call("cos", a), -2.0),),
        "sinh": (call("cosh", a),),
        "cosh": (call("sinh", a),),
        "tanh": (call("^", call("cosh", a), -2.0),),
        "asin": (over(1.0, root),),
        "acos": (over(-1.0, root),),
        "atan": (over(1.0, call("+", 1.0, square)),),
        "erf": (call("*", 2 / math.sqrt(math.pi), call("exp", minus(square))),),
        "j0": (minus(call("j1", a)),),
        "j1": (call("where", a, call("-", call("j0", a), over(whole, a)), 0.5),),
    }
    return rules.get(whole.function, (0.0,) * len(whole.operands))
