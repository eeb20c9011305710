"""Following a branch within the range of its parameter."""

import contextlib
from collections.abc import Callable, Iterator

import numpy as np

from ...base import SolveError
from ...base.types import Array
from ..steady.continuation import Continuation, Point

_NUDGE = 1e-7


def slope_by_differences(residual: Callable[[float], Array], s: float) -> tuple[Array, Array]:
    """Return the residual at s, and its slope.

    The difference is taken towards the middle, since the key may be invalid beyond the range.
    """
    nudge = _NUDGE if s < 0.5 else -_NUDGE
    here = residual(s)
    beside = residual(s + nudge)
    if len(here) != len(beside):
        raise SolveError("the equations change their form here")
    return here, (beside - here) / nudge


def walk(continuation: Continuation, point: Point, longest: Callable[[Point], float]) -> Iterator[Point]:
    """Yield the points after `point`. If the branch reaches an end of the range, the last has s = 0 or 1 exactly."""
    following = continuation.follow(point, longest)
    while True:
        end = float(point.slope > 0)
        if point.s == end:
            return
        if abs(end - point.s) < longest(point) * abs(point.slope) and (last := _at_the_end(continuation, point, end)):
            yield last
            return
        if (ahead := next(following, None)) is None:
            return
        if not 0 <= ahead.s <= 1:
            yield from filter(None, [_at_the_end(continuation, point, float(ahead.s > 1), ahead)])
            return
        yield (point := ahead)


def _at_the_end(continuation: Continuation, point: Point, end: float, beyond: Point | None = None) -> Point | None:
    """Return the point at this end of the range, or None unless the branch runs there almost straight."""
    direction = point.tangent if beyond is None else beyond.y - point.y
    guess = point.y + direction * (end - point.s) / direction[-1]
    guess[-1] = end
    with contextlib.suppress(SolveError):
        found = continuation.advance(Point.along_the_parameter(guess), 0.0)
        found.y[-1] = end
        miss, way = found.y - guess, guess - point.y
        if beyond or continuation.product(miss, miss) <= 0.01 * continuation.product(way, way):
            return Point(found.y, found.tangent * np.sign(continuation.product(found.tangent, way)))
    return None
