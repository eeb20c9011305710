"""The properties that can be told from the form of an expression."""

from collections.abc import Collection, Iterator
from functools import reduce

from .expression import VOLUME, Call, Expression, call, names_in

_STEPS = ("<", "<=", ">", ">=", "sign", "where")


def summands(expression: Expression, factor: float = 1.0) -> list[tuple[float, Expression]]:
    """Split an expression into multiples of parts that are not sums."""
    match expression:
        case Call("+", (a, b)):
            return summands(a, factor) + summands(b, factor)
        case Call("-", (a, b)):
            return summands(a, factor) + summands(b, -factor)
        case Call("*", (float(number), other) | (other, float(number))):
            return summands(other, factor * number)
        case Call("/", (other, float(number))) if number:
            return summands(other, factor / number)
    return [(factor, expression)]


def factors(expression: Expression) -> Iterator[Expression]:
    """The parts of an expression that are neither sums nor products. A reciprocal counts as one part."""
    for _, part in summands(expression):
        match part:
            case Call("*", (a, b)):
                yield from (*factors(a), *factors(b))
            case Call("/", (a, b)):
                yield from (*factors(a), call("/", 1.0, b))
            case _:
                yield part


def sum_of(parts: list[tuple[float, Expression]]) -> Expression:
    return reduce(lambda total, part: call("+", total, call("*", *part)), parts, 0.0)


def steps_in(expression: Expression) -> Iterator[Expression]:
    """The parts that take only a few values. The formula can jump only where one of them does."""
    if isinstance(expression, Call):
        if expression.function in _STEPS:
            yield Call("sign", expression.operands[:1]) if expression.function == "where" else expression
        for operand in expression.operands:
            yield from steps_in(operand)


def has_steps(expression: Expression) -> bool:
    return any(True for _ in steps_in(expression))


def parts_without(expression: Expression, names: Collection[str]) -> Iterator[Expression]:
    """The largest parts of an expression that hold none of these names."""
    if names_in(expression).isdisjoint(names):
        yield expression
    elif isinstance(expression, Call):
        for operand in expression.operands:
            yield from parts_without(operand, names)


def polar_coordinates(centre: tuple[float, float], is_ball: bool, volume: float = 1.0) -> dict[str, Expression]:
    """The expressions for r and theta in x, y and z, with the domain's volume, which a total needs.

    They are taken about the centre of a disk or ball, or else about the z axis.
    """
    x, y = call("-", "x", float(centre[0])), call("-", "y", float(centre[1]))
    r = Call("hypot", (x, Call("hypot", (y, "z")) if is_ball else y))
    return {"r": r, "theta": Call("atan2", (y, x)), VOLUME: float(volume)}
