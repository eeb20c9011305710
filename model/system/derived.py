"""The values that terms derive from the fields: gradients, means and convolutions. A scheme supplies each kind."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from ...base.types import Array
from ..formulas.expression import GRADIENTS, Call
from ..formulas.term import Local, Term

Derived = Mapping[Call, Any]


class Operators(NamedTuple):
    """The operators at the points of a scheme. Fields go by their numbers."""

    gradient: Callable[[int], Array | Sequence[Array]]
    """A function that gives a field's derivatives along x, y and z, as far as the domain has those axes."""
    mean: Callable[[Array], float]
    convolved: Callable[[int, Array], Array] | None = None
    """A function that convolves values with the kernel of the given field."""


@lru_cache(maxsize=256)
def integrand_of(integral: Call, fields: tuple[str, ...]) -> Term:
    return Term("", integral.operands[0], fields)


def _owner(convolution: Call) -> int:
    number = convolution.operands[2]
    assert isinstance(number, float)
    return int(number)


def derive(local: Local, wanted: Iterable[Call], fields: tuple[str, ...], operators: Operators) -> dict[Any, Any]:
    """Return `local` with the `wanted` values that it lacks. Each must come after those that it holds."""
    found = dict(local)
    gradients: dict[int, Array | Sequence[Array]] = {}
    for each in (each for each in wanted if each not in found):
        if each.function in GRADIENTS:
            field = fields.index(str(each.operands[0]))
            parts = gradients[field] = gradients[field] if field in gradients else operators.gradient(field)
            axis = GRADIENTS.index(each.function)
            found[each] = parts[axis] if axis < len(parts) else 0.0
        elif each.function == "mean":
            found[each] = operators.mean(integrand_of(each, fields).unchecked(found))
        else:
            assert operators.convolved
            found[each] = operators.convolved(_owner(each), integrand_of(each, fields).unchecked(found))
    return found


def with_gradients(local: Local, fields: Sequence[str], gradients: Array) -> dict[Any, Any]:
    """Add gradients, given as (field, axis, point), for a trial of the terms."""
    given = zip(fields, gradients, strict=True)
    return {**local} | {Call(GRADIENTS[axis], (name,)): part for name, own in given for axis, part in enumerate(own)}
