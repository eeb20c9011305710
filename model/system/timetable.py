"""The times at which steps must land, lest a long one pass over what a term does in between."""

from collections.abc import Iterable

import numpy as np

from ...base.types import Array
from ..formulas.expression import Expression, evaluator, names_in
from ..formulas.intervals import Interval, as_interval
from ..formulas.structure import parts_without
from ..formulas.term import Term

# A span is halved while its bounds reach beyond the values at its ends by this share of the whole range.
_HIDDEN = 0.2
_MOST_HALVINGS, _MOST_TIMES, _MOST_PLACES = 30, 4000, 40


def turning_times(terms: Iterable[Term], points: Array, duration: float) -> tuple[float, ...]:
    parts = {part for term in terms if "t" in term.names for part in parts_without(term.expression, term.fields)}
    places = points[:: 1 + len(points) // _MOST_PLACES]
    times = {t for part in parts if "t" in names_in(part) for t in _times_of(part, places, duration).tolist()}
    return tuple(sorted(times - {0.0, duration}))


def _times_of(part: Expression, places: Array, duration: float) -> Array:
    evaluate = evaluator(part)
    variables = {"y": 0.0, "z": 0.0, **dict(zip("xyz", places.T, strict=False))}
    times = np.array([0.0, duration])
    for _ in range(_MOST_HALVINGS):
        with np.errstate(all="ignore"):
            values = np.nan_to_num(evaluate(variables | {"t": times[:, None]}), posinf=0, neginf=0)
            bounds = as_interval(evaluate(variables | {"t": Interval(times[:-1, None], times[1:, None])}))
            above = bounds.high - np.maximum(values[:-1], values[1:])
            below = np.minimum(values[:-1], values[1:]) - bounds.low
            hidden = np.nan_to_num(np.maximum(above, below), posinf=0).max(axis=1)
        halved = hidden > _HIDDEN * np.ptp(values) + 1e-12 * np.abs(values).max()
        if not halved.any() or len(times) + halved.sum() > _MOST_TIMES:
            break
        times = np.union1d(times, (times[:-1] + times[1:])[halved] / 2)
    return times
