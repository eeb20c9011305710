"""Where a species dies out along a branch, which there runs into the branch without it."""

import numpy as np

from ...base import SolveError
from ...base.types import Array, Mask
from ..steady.continuation import Point
from ..steady.family import Event
from .family import BalanceFamily
from .special_points import located

# A field dies out if the branch's direction leaves under this share of it anywhere.
_LEFT = 0.2
# Under this share of its usual size a field is absent.
_ABSENT = 1e-9
# A direction takes from an absent field if it does so by this share of what it changes most.
_TAKES = 0.01


def _species(family: BalanceFamily) -> Mask:
    """Mark the unknowns that cannot be negative. The free-boundary form has none."""
    if family.setting.has_an_edge:
        return np.zeros(1, bool)
    return np.array([each.stays_positive for each in family.setting.parameter.system_at(0.5).equations])


def extinction_ahead(family: BalanceFamily, point: Point, reach: float) -> Event | None:
    """Find where a species dies out within the arclength `reach`, if one does.

    The point is located on the branch without the species, which has no kink there.
    """
    values = family.values(point.x)
    slopes = family.values(point.tangent[:-1])
    sizes = np.abs(values).max(axis=1)
    is_falling = _species(family) & (sizes > _ABSENT) & (slopes.sum(axis=1) < 0)
    length = (values.sum(axis=1)[is_falling] / -slopes.sum(axis=1)[is_falling]).min(initial=np.inf)
    if not (length < reach and 0 <= point.s + length * point.slope <= 1):
        return None
    dies = is_falling & (np.abs(values + length * slopes).max(axis=1) < _LEFT * sizes)
    if not dies.any():
        return None
    y = point.y + length * point.tangent
    y[:-1][dies.repeat(family.basis.size)] = 0
    try:
        without = family.continuation.advance(Point.along_the_parameter(y, 1 if point.slope > 0 else -1), 0.0)
        return located(family, Event("end", without, point.tangent[:-1] + 0j))
    except SolveError:
        return None


def takes_from_nothing(family: BalanceFamily, origin: Point, direction: Array) -> bool:
    """Whether a branch that left in this direction would make an absent species negative."""
    is_absent = _species(family) & (np.abs(family.values(origin.x)).max(axis=1) < _ABSENT)
    changes = family.values(direction[:-1])
    return bool((changes.min(axis=1) < -_TAKES * np.abs(changes).max())[is_absent].any())
