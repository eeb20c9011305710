"""A test of whether a step has passed a peak of some term, such as a window in which a signal lets cells grow.

The two ends of such a step see nothing of the peak, and so neither does its estimate of the error.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...base.types import Array
from ..formulas.expression import Call, Expression, evaluator, is_derived, names_in
from ..formulas.intervals import Interval
from ..formulas.structure import factors, summands
from ..formulas.term import Local, Term

IF_PASSED = 8.0
"""A step that passes a peak is given this error, in tolerances, which about halves the next attempt."""

# Where the fields are uneven, some point is always on the peak. So a few points are enough for the rest.
_POINTS = 24
# A peak counts if it passes both ends by this share of the term's size, and by twice the change between them.
_FAINT = 1e-3
# The way of a point is halved this often at most in the search for a peak.
_MOST_HALVINGS = 20
_MOST_PIECES = 2000


class Passages:
    def __init__(self, terms: Iterable[Term]) -> None:
        self._terms = [term for term in terms if not _is_plain(term.expression, term.fields)]

    def __bool__(self) -> bool:
        """Whether any term could have such a peak."""
        return bool(self._terms)

    def passes_a_peak(self, before: Local, after: Local) -> bool:
        """Whether a term has a peak on the straight way between two states.

        Both states are taken at the place and the time of the later one.
        """
        fields = self._terms[0].fields
        shape = after[fields[0]].shape
        chosen = np.linspace(0, after[fields[0]].size - 1, _POINTS).astype(int)
        end = {name: np.broadcast_to(values, shape).flat[chosen] for name, values in after.items()}
        moving = [*fields, *filter(is_derived, before)]
        changes = {name: end[name] - np.broadcast_to(before[name], shape).flat[chosen] for name in moving}
        with np.errstate(all="ignore"):
            return any(_has_a_peak(term, end, changes) for term in self._terms)


def _has_a_peak(term: Term, end: Local, changes: dict[Any, Array]) -> bool:
    """Search for a peak by branch and bound.

    A piece of a way is known by its point, and by the share of the way that lies beyond it.
    """

    def on_the_way(points: Any, beyond: Array | float) -> dict[str, Array]:
        return {
            name: end[name][points] - beyond * changes[name][points] if name in changes else end[name][points]
            for name in end
        }

    points = np.arange(_POINTS)
    ends = np.array([term.unchecked(on_the_way(points, beyond)) for beyond in (0.0, 1.0)])
    size = sum(np.abs(factor * evaluator(part)(end)).max() for factor, part in summands(term.expression))
    margin = 2 * np.ptp(ends, axis=0) + _FAINT * size
    lowest = ends.min(axis=0) - margin
    highest = ends.max(axis=0) + margin
    beyond = np.zeros(_POINTS)
    for length in 0.5 ** np.arange(_MOST_HALVINGS):
        one, other = on_the_way(points, beyond), on_the_way(points, beyond + length)
        boxes = {name: Interval(np.minimum(one[name], other[name]), np.maximum(one[name], other[name])) for name in one}
        bounds = term.bounds(boxes)
        is_open = (bounds.low < lowest[points]) | (bounds.high > highest[points])
        points, beyond = points[is_open], beyond[is_open]
        if not 0 < len(points) < _MOST_PIECES:
            break
        middles = term.unchecked(on_the_way(points, beyond + length / 2))
        if ((middles < lowest[points]) | (middles > highest[points])).any():
            return True
        points, beyond = np.tile(points, 2), np.append(beyond, beyond + length / 2)
    return False


def _is_plain(expression: Expression, fields: tuple[str, ...]) -> bool:
    """Whether an expression has only products and powers of the fields, and quotients by such without a difference."""

    def is_a_plain_factor(factor: Expression) -> bool:
        match factor:
            case Call("dx" | "dy" | "dz", _) | Call("hypot", (Call("dx", _), _)):
                return True
            case Call("mean" | "convolved", (integrand, *_)):
                return _is_plain(integrand, fields)
            case Call("/", (1.0, divisor)) if not names_in(divisor).isdisjoint(fields):
                return _is_plain(divisor, fields) and not _has_a_difference(divisor)
            case Call("^", (base, float(power))):
                return _is_plain(base, fields) and (power > 0 or not _has_a_difference(base))
        return isinstance(factor, str) or names_in(factor).isdisjoint(fields)

    return all(map(is_a_plain_factor, factors(expression)))


def _has_a_difference(expression: Expression) -> bool:
    if isinstance(expression, Call):
        return expression.function == "-" or any(map(_has_a_difference, expression.operands))
    return isinstance(expression, float) and expression < 0
