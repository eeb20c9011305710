"""Formulas in case files. They are parsed and walked against a list of what is allowed, and never executed."""

import ast
import difflib
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from ..base import InputError, limits
from .intervals import Interval

COORDINATES = ("x", "y", "z", "r", "theta")
PARAMETERS = ("chi0", "f0", "g0", "nu0", "D0", "rho0", "kappa", "exponent", "radius", "width", "height")
_CONSTANTS = {"pi": np.pi, "e": np.e}
_VARIABLES = {name.lower(): name for name in (*COORDINATES, *PARAMETERS, *_CONSTANTS)}

_UNARY = ("exp", "log", "log10", "sqrt", "abs", "sign", "sin", "cos", "tan", "sinh", "cosh", "tanh")
# name: (function, fewest arguments, most arguments)
_FUNCTIONS: dict[str, tuple[Any, int, int]] = {
    **{name: (getattr(np, name), 1, 1) for name in _UNARY},
    **{name: (getattr(np, name), 1, 1) for name in ("asin", "acos", "atan")},
    "atan2": (np.atan2, 2, 2),
    "hypot": (np.hypot, 2, 2),
    "erf": (special.erf, 1, 1),
    "j0": (special.j0, 1, 1),
    "j1": (special.j1, 1, 1),
    "max": (lambda *values: reduce(np.maximum, values), 2, 99),
    "min": (lambda *values: reduce(np.minimum, values), 2, 99),
    "where": (np.where, 3, 3),
    "mode": (None, 2, 2),
}
_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}

Mode = Callable[[int, int], Any]
_Term = Callable[[Mapping[str, Any], Mode], Any]


@dataclass(frozen=True)
class Formula:
    text: str
    names: frozenset[str] = field(init=False, repr=False, compare=False)
    """Of the variables and functions that it uses, in lower case."""
    _term: _Term = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if len(self.text) > limits.FORMULA_CHARACTERS:
            raise InputError(f"a formula may have at most {limits.FORMULA_CHARACTERS:,} characters")
        if "#" in self.text:
            raise InputError("'#' is not allowed in a formula")
        source = " ".join(self.text.replace("^", "**").replace("−", "-").split())
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            raise InputError(f"not a formula ({getattr(error, 'msg', 'too complex')})") from error
        if re.search(r"\d,\d", source) and any(isinstance(node, ast.Tuple) for node in ast.walk(tree)):
            raise InputError("this looks like a decimal comma; write 1.5, not 1,5")
        object.__setattr__(self, "_term", _term(tree, 0))
        object.__setattr__(self, "names", frozenset(n.id.lower() for n in ast.walk(tree) if isinstance(n, ast.Name)))

    def __call__(self, variables: Mapping[str, Any], mode: Mode) -> Any:
        """May hold NaN or infinity; the caller knows what is acceptable. Intervals as variables give an interval."""
        with np.errstate(all="ignore"):
            return self._term({**_CONSTANTS, **variables}, mode)


def _term(node: ast.expr, depth: int) -> _Term:
    if depth > limits.FORMULA_DEPTH:
        raise InputError(f"a formula may nest at most {limits.FORMULA_DEPTH} operations")

    def applied(function: Any, *operands: ast.expr) -> _Term:
        terms = [_term(operand, depth + 1) for operand in operands]
        return lambda variables, mode: _real(function(*(term(variables, mode) for term in terms)))

    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool) and abs(number) < 1e308:
            return lambda variables, mode: float(number)
        case ast.Name(id=name):
            return _variable(_VARIABLES[_known(name, _VARIABLES, "name")])
        case ast.UnaryOp(op=operator, operand=operand) if type(operator) in _OPERATORS:
            return applied(_OPERATORS[type(operator)], operand)
        case (
            ast.BinOp(left=left, op=operator, right=right) | ast.Compare(left=left, ops=[operator], comparators=[right])
        ) if type(operator) in _OPERATORS:
            return applied(_OPERATORS[type(operator)], left, right)
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            function, fewest, most = _FUNCTIONS[_known(name, _FUNCTIONS, "function")]
            if not fewest <= len(arguments) <= most:
                raise InputError(f"{name}() takes {fewest} argument(s), not {len(arguments)} (a decimal comma?)")
            return applied(function, *arguments) if function else _mode(arguments)
        case _:
            raise InputError(f"{type(node).__name__} at character {node.col_offset + 1} is not allowed in a formula")


def _real(value: Any) -> Any:
    return value if isinstance(value, Interval) else np.asarray(value, float)


def _known(name: str, allowed: Mapping[str, Any], kind: str) -> str:
    if name.lower() in allowed:
        return name.lower()
    close = difflib.get_close_matches(name.lower(), list(allowed), 1)
    hint = f"did you mean '{close[0]}'?" if close else f"allowed are {', '.join(allowed)}"
    raise InputError(f"unknown {kind} '{name}'; {hint}")


def _variable(name: str) -> _Term:
    def look_up(variables: Mapping[str, Any], mode: Mode) -> Any:
        if name not in variables:
            raise InputError(f"'{name}' has no meaning on this domain")
        return variables[name]

    return look_up


def _mode(arguments: list[ast.expr]) -> _Term:
    match arguments:
        case [ast.Constant(value=int(p)), ast.Constant(value=int(m))] if p <= limits.MODES and 1 <= m <= limits.MODES:
            return lambda variables, mode: mode(p, m)
        case _:
            raise InputError(f"mode(p, m) needs whole numbers, p from 0 and m from 1, up to {limits.MODES}")
