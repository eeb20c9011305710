"""Formulas in case files. They are parsed and walked against a list of what is allowed, and never executed."""

import ast
import difflib
import math
import re
import warnings
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from ..base import InputError, limits
from .expression import FUNCTIONS, Call, Expression, evaluator, names_in, substituted

COORDINATES = ("x", "y", "z", "r", "theta")
OF_THE_MODEL = ("chi0", "f0", "g0", "nu0", "D0", "rho0", "kappa", "exponent", "tau")
OF_THE_DOMAIN = ("radius", "width", "height", "depth")
PARAMETERS = (*OF_THE_MODEL, *OF_THE_DOMAIN)
CONSTANTS = {"pi": math.pi, "e": math.e}

_OPERATORS: dict[type, str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
_OPERATORS |= {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
# A common name for a parameter, which Python's parser keeps for itself.
_LAMBDA, _LAMBDA_IN_DISGUISE = "lambda", "lambda__"

Mode = Callable[[int, int], Any]


class Formula:
    """`allowed` are the names of its variables. It may spell them in any letter case."""

    def __init__(self, text: str, allowed: Collection[str] = (*COORDINATES, *PARAMETERS)) -> None:
        self.text, self.expression = text, parse(text, tuple(allowed))
        self.names = names_in(self.expression)

    def __call__(self, variables: Mapping[str, Any], mode: Mode) -> Any:
        """May hold NaN or infinity; the caller knows what is acceptable. Intervals as variables give an interval."""
        if missing := sorted(self.names - variables.keys()):
            raise InputError(f"'{missing[0]}' has no meaning on this domain")
        with np.errstate(all="ignore"):
            return evaluator(self.expression)({**variables, "mode": mode})


def constant(text: str, parameters: Mapping[str, float]) -> float:
    """The value of a formula such as 2*pi."""
    value = substituted(parse(text, tuple(parameters), of_a_term=True), parameters)
    assert isinstance(value, float)
    return value


@lru_cache(maxsize=256)
def parse(text: str, allowed: tuple[str, ...], of_a_term: bool = False) -> Expression:
    """A term has no modes, and is shallower, since its derivatives are several times as deep."""
    if len(text) > limits.FORMULA_CHARACTERS:
        raise InputError(f"a formula may have at most {limits.FORMULA_CHARACTERS:,} characters")
    if "#" in text:
        raise InputError("'#' is not allowed in a formula")
    source = " ".join(text.replace("^", "**").replace("−", "-").split())
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(re.sub(rf"\b{_LAMBDA}\b(?![\w ,]*:)", _LAMBDA_IN_DISGUISE, source), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise InputError(f"not a formula ({getattr(error, 'msg', 'too complex')})") from error
    if re.search(r"\d,\d", source) and any(isinstance(node, ast.Tuple) for node in ast.walk(tree)):
        raise InputError("this looks like a decimal comma; write a point, as in 1.5")
    return _Walk(allowed, of_a_term).through(tree, 0)


class _Walk:
    def __init__(self, allowed: Collection[str], of_a_term: bool) -> None:
        self._variables: dict[str, Expression] = {**CONSTANTS, **{name.lower(): name for name in allowed}}
        self._functions = [name for name in FUNCTIONS if name != "mode" or not of_a_term]
        self._deepest = limits.TERM_DEPTH if of_a_term else limits.FORMULA_DEPTH

    def through(self, node: ast.expr, depth: int) -> Expression:
        if depth > self._deepest:
            raise InputError(f"this formula may nest at most {self._deepest} operations")
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool) and abs(number) < 1e308:
                return float(number)
            case ast.Name(id=name):
                return self._variables[_known(name.replace(_LAMBDA_IN_DISGUISE, _LAMBDA), self._variables, "name")]
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return Call("*", (-1.0 if isinstance(sign, ast.USub) else 1.0, self.through(operand, depth + 1)))
            case (
                ast.BinOp(left=left, op=operator, right=right)
                | ast.Compare(left=left, ops=[operator], comparators=[right])
            ) if type(operator) in _OPERATORS:
                return Call(_OPERATORS[type(operator)], (self.through(left, depth + 1), self.through(right, depth + 1)))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return self._call(_known(name, self._functions, "function"), arguments, depth)
        raise InputError(f"{type(node).__name__} at character {node.col_offset + 1} is not allowed in a formula")

    def _call(self, name: str, arguments: list[ast.expr], depth: int) -> Expression:
        count = FUNCTIONS[name][1]
        if name in ("max", "min") and count < len(arguments):
            operands = [self.through(argument, depth + len(arguments)) for argument in arguments]
            return reduce(lambda a, b: Call(name, (a, b)), operands)
        if len(arguments) != count:
            raise InputError(f"{name}() takes {count} argument(s), not {len(arguments)} (a decimal comma?)")
        return _mode(arguments) if name == "mode" else Call(name, tuple(self.through(a, depth + 1) for a in arguments))


def _known(name: str, allowed: Collection[str], kind: str) -> str:
    if name.lower() in allowed:
        return name.lower()
    close = difflib.get_close_matches(name.lower(), list(allowed), 1)
    hint = f"did you mean '{close[0]}'?" if close else f"allowed are {', '.join(allowed)}"
    raise InputError(
        f"unknown {kind} '{name}'; {hint}" + ". Your own go in [parameters]" * (kind == "name" and not close)
    )


def _mode(arguments: list[ast.expr]) -> Expression:
    match arguments:
        case [ast.Constant(value=int(p)), ast.Constant(value=int(m))] if p <= limits.MODES and 1 <= m <= limits.MODES:
            return Call("mode", (float(p), float(m)))
    raise InputError(f"mode(p, m) needs whole numbers, p from 0 and m from 1, up to {limits.MODES}")
