"""Telling states apart, where a state's mirrored, turned and shifted images count as the same."""

import numpy as np

from ...base.types import Array
from ..steady.continuation import Point
from .family import BalanceFamily

# Two states are the same if their signatures differ by under this share of their amplitude.
_CLOSE = 2.5e-3
# In that comparison an amplitude counts as at least this large.
_LEAST_AMPLITUDE = 0.1


class Signatures:
    """Moments of a state, weighted by functions of the place that every symmetry of the domain leaves alone."""

    def __init__(self, family: BalanceFamily) -> None:
        self._family, basis = family, family.basis
        self._shares = basis.weights / basis.weights.sum()
        arms = basis.points - self._shares @ basis.points
        if period := family.setting.reference.region.period:
            arms = arms * (np.array(period) == 0)
        # The weight `along` tells the long direction of the domain from the short one.
        squares = (arms**2).sum(axis=1)
        along = ((arms @ (arms.T * self._shares @ arms)) * arms).sum(axis=1)
        weights = np.array([squares, along, squares**2]) * self._shares
        self._weights = np.vstack([self._shares, weights / (weights.sum(axis=1, keepdims=True) + 1e-300)])

    def of(self, y: Array) -> Array:
        """Return the signature of a state. Its first two entries are s and the amplitude."""
        values = self._family.values(y[:-1])
        deviations = values - (values @ self._shares)[:, None]
        squares = deviations**2 @ self._weights.T
        skews = deviations**3 @ self._shares / (squares[:, 0] + 1e-12)
        peakedness = (deviations**4 @ self._shares) ** 0.25
        signed = values @ self._weights.T
        moments = np.sqrt(squares).ravel(), skews, peakedness, signed.ravel()
        return np.concatenate([[y[-1], np.sqrt(squares[:, 0].mean())], *moments])

    def along(self, start: Point, end: Point, parts: int = 4) -> list[Array]:
        """Return the signatures along a step, without its start and with its end."""
        between = self._family.continuation.between
        return [self.of(between(start, end, part / parts).y) for part in range(1, parts + 1)]


def are_alike(one: Array, other: Array) -> bool:
    return lies_on(one, np.array([other, other]))


def lies_on(signature: Array, curve: Array) -> bool:
    """Tell whether a signature lies on a branch, whose signatures are the rows of `curve`."""
    if len(curve) < 2:
        return False
    steps = np.diff(curve, axis=0)
    offsets = signature - curve[:-1]
    shares = ((offsets * steps).sum(axis=1) / ((steps**2).sum(axis=1) + 1e-300)).clip(0, 1)
    gap = np.abs(offsets - shares[:, None] * steps).max(axis=1).min()
    return bool(gap <= _CLOSE * max(signature[1], _LEAST_AMPLITUDE))
