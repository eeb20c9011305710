"""What can be told from the form of an expression."""

from collections.abc import Collection, Iterator
from functools import reduce

from .expression import Call, Expression, call, names_in

_STEPS = ("<", "<=", ">", ">=", "sign", "where")


def summands(expression: Expression, factor: float = 1.0) -> list[tuple[float, Expression]]:
    """As multiples of parts that are no sums."""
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


def sum_of(parts: list[tuple[float, Expression]]) -> Expression:
    return reduce(lambda total, part: call("+", total, call("*", *part)), parts, 0.0)


def has_steps(expression: Expression) -> bool:
    """Whether it may jump, which its slope would not show."""
    return isinstance(expression, Call) and (expression.function in _STEPS or any(map(has_steps, expression.operands)))


def parts_without(expression: Expression, names: Collection[str]) -> Iterator[Expression]:
    """The largest that have none of these names."""
    if names_in(expression).isdisjoint(names):
        yield expression
    elif isinstance(expression, Call):
        for operand in expression.operands:
            yield from parts_without(operand, names)


def polar_coordinates(centre: tuple[float, float], is_ball: bool) -> dict[str, Expression]:
    """r and theta in x, y and z: about the centre of a disk or ball, or else about the z axis."""
    x, y = call("-", "x", float(centre[0])), call("-", "y", float(centre[1]))
    return {"r": Call("hypot", (x, Call("hypot", (y, "z")) if is_ball else y)), "theta": Call("atan2", (y, x))}
