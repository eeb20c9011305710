"""Gaps between two solutions that do not vanish by chance.

The difference of two runs changes sign from place to place. At one point, or in one integral, it may then be far
smaller than the error of either. So it is also taken round that point, and patch by patch.
"""

import numpy as np

from ...base.types import Array
from ...model.states.fronts import Front
from ...model.states.measures import Gauge
from ...model.states.solution import Solution

# Along each axis there are this many patches, by dimension.
_PATCHES = {1: 8, 2: 4, 3: 3}
# An extreme is surrounded by the values within this share of the field's range.
_OF_THE_RANGE = 0.2
# Those values are also within this share of the extreme itself, so that a vacuum is surrounded only by vacuum.
_OF_THE_EXTREME = 0.25
# A point is surrounded by the points within this share of the domain.
_OF_THE_DOMAIN = 0.07
# A front is narrow, so it is surrounded only by the points within this share of the domain.
_ROUND_A_FRONT = 0.01


class Gaps:
    def __init__(self, solution: Solution, other: Solution) -> None:
        self._solution = solution
        self._other = other
        self._points = solution.points
        self._others = solution.values_of(other)
        self._differences = self._others - solution.values

    def round_an_extreme(self, field: int, end: int) -> float:
        """Return the widest gap round an extreme. `end` is 0 for the least value and 1 for the greatest."""
        values = self._solution.values[field]
        extreme = values.max() if end else values.min()
        reach = min(_OF_THE_RANGE * np.ptp(values), _OF_THE_EXTREME * abs(extreme))
        return float(np.abs(self._differences[field, np.abs(values - extreme) <= reach]).max())

    def of_a_total(self, field: int) -> float:
        return self._patch_by_patch(self._differences[field])

    def of_a_measure(self, gauge: Gauge) -> float:
        solution = self._solution
        own = gauge.formula_at(solution)
        others = gauge.formula_at(self._other, self._points, self._others)
        with np.errstate(all="ignore"):
            differences = np.nan_to_num(others - own, posinf=0, neginf=0)
        if isinstance(gauge, Front):
            return self._of_a_front(gauge, differences)
        if gauge.place is None:
            return self._patch_by_patch(differences)
        return float(np.abs(differences[solution.points_round(gauge.place, _OF_THE_DOMAIN)]).max())

    def _of_a_front(self, front: Front, differences: Array) -> float:
        """A difference in the values moves a front by that difference over its slope."""
        place, slope = front.crossing(self._solution) or (None, 0.0)
        if place is None or not slope > 0:
            return 0.0
        return float(np.abs(differences[self._solution.points_round(place, _ROUND_A_FRONT)]).max() / slope)

    def _patch_by_patch(self, differences: Array) -> float:
        """Sum the magnitudes of the integrals of the differences over patches.

        The patches overlap as hat functions do, since a sharp border would cut through ripples that cancel.
        """
        axes = [x for x in self._points.T if np.ptp(x) > 0]
        hats = [_hats(x, _PATCHES[len(axes)]) for x in axes]
        weighted = self._solution.weights * differences
        letters = "ijk"[: len(axes)]
        moments = np.einsum(f"p,{','.join(f'{each}p' for each in letters)}->{letters}", weighted, *hats)
        return float(np.abs(moments).sum())


def _hats(x: Array, count: int) -> Array:
    """Return hat functions that sum to 1, in an array of shape (hat, point)."""
    places = count * (x - x.min()) / np.ptp(x)
    return np.maximum(1 - np.abs(places - np.arange(count + 1)[:, None]), 0)
