"""Expressions as mathematics in plain text."""

import math
import re

from ...base.words import with_a_short_exponent
from .expression import Call, Expression, call
from .structure import summands

# These levels say how tightly each kind of expression binds.
_CONDITION = 0
_SUM = 1
_PRODUCT = 2
_POWER = 3
_ATOM = 4
_CONDITIONS = {"<": "<", "<=": "≤", ">": ">", ">=": "≥"}
_SYMBOLS = {"rho": "ρ", "theta": "θ"}
_SUPERSCRIPTS = {2.0: "²", 3.0: "³", 4.0: "⁴"}


def printed(expression: Expression) -> str:
    return _printed(expression)[0]


def as_a_factor(expression: Expression) -> str:
    return _within(expression, _PRODUCT)


def multiple_of(expression: Expression, rest: str) -> tuple[float, str]:
    """A number and a text whose product is the expression times `rest`, for `sum_in_words`."""
    (factor, part), *others = _parts(expression)
    if others:
        return 1.0, f"({printed(expression)}) {rest}"
    if isinstance(part, float):
        return factor * part, rest
    if isinstance(part, Call) and part.function == "/":
        return math.copysign(1, factor), f"({sum_in_words([(abs(factor), printed(part))])}) {rest}"
    return factor, f"{as_a_factor(part)} {rest}"


def summands_in_words(expression: Expression) -> list[tuple[float, str]]:
    parts = _parts(expression)
    return [(factor * part, "") if isinstance(part, float) else (factor, as_a_factor(part)) for factor, part in parts]


def sum_in_words(parts: list[tuple[float, str]]) -> str:
    """Write a sum whose parts are each a number times a text."""

    def term(factor: float, text: str) -> str:
        if text.startswith("1/"):
            return f"{_number(abs(factor))}{text[1:]}"
        return text if abs(factor) == 1 and text else f"{_number(abs(factor))} {text}".strip()

    text = "".join(f" {'−' if factor < 0 else '+'} {term(factor, own)}" for factor, own in parts if factor)
    return re.sub(r"^ \+ ", "", re.sub(r"^ − ", "−", text)) or "0"


def _parts(expression: Expression) -> list[tuple[float, Expression]]:
    """The summands of an expression, each with its numerical factors gathered in front."""
    return [(factor * own, rest) for factor, part in summands(expression) for own, rest in [_with_its_number(part)]]


def _with_its_number(expression: Expression) -> tuple[float, Expression]:
    match expression:
        case float(number):
            return number, 1.0
        case Call("*", (a, b)):
            (first, a), (second, b) = _with_its_number(a), _with_its_number(b)
            return first * second, call("*", a, b)
        case Call("/", (a, b)):
            number, a = _with_its_number(a)
            return number, call("/", a, b)
    return 1.0, expression


def _number(value: float) -> str:
    return with_a_short_exponent(f"{value:.6g}")


def _within(expression: Expression, tightness: int) -> str:
    text, own = _printed(expression)
    return text if own >= tightness else f"({text})"


def _printed(expression: Expression) -> tuple[str, int]:
    if isinstance(expression, str):
        return _SYMBOLS.get(expression, expression), _ATOM
    if not isinstance(expression, Call):
        return (_number(expression), _ATOM) if expression >= 0 else (f"−{_number(-expression)}", _SUM)
    if (parts := _parts(expression)) != [(1.0, expression)]:
        return sum_in_words(summands_in_words(expression)), _PRODUCT if len(parts) == 1 and parts[0][0] > 0 else _SUM
    match expression.function, *expression.operands:
        case "hypot", Call("dx", (a,)), Call("hypot", (Call("dy", (b,)), Call("dz", (c,)))) if a == b == c:
            return f"|∇{printed(a)}|", _ATOM
        case "dx" | "dy" | "dz" as function, a:
            return f"(∂{printed(a)}/∂{function[1]})", _ATOM
        case "total", a, _:
            return f"total({printed(a)})", _ATOM
        case "*", a, b:
            left, right = _within(a, _PRODUCT), _within(b, _PRODUCT)
            left = f"({left})" if isinstance(a, Call) and "/" in left else left
            return f"{left}{' · ' if right[0].isdigit() else ' '}{right}", _PRODUCT
        case "/", a, b:
            return f"{_within(a, _PRODUCT)}/{_within(b, _POWER)}", _PRODUCT
        case "^", a, b:
            exponent = _SUPERSCRIPTS.get(b) if isinstance(b, float) else None
            return _within(a, _ATOM) + (exponent or f"^{_within(b, _ATOM)}"), _POWER
        case sign, a, b if sign in _CONDITIONS:
            return f"{_within(a, _SUM)} {_CONDITIONS[sign]} {_within(b, _SUM)}", _CONDITION
    name = "ln" if expression.function == "log" else expression.function
    return f"{name}({', '.join(map(printed, expression.operands))})", _ATOM
