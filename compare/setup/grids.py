"""Measured values as functions of the place."""

from typing import Protocol

import numpy as np

from ...base.types import Array, Operator
from ...meshes.cubature import Bounds


class Interpolant(Protocol):
    bounds: Bounds | None

    def __call__(self, points: Array) -> Array: ...


class GridInterpolant:
    """Values on a grid, joined by straight lines and level beyond its ends. Along other axes they do not vary."""

    def __init__(self, values: Array, axes: dict[int, Array]) -> None:
        """The values have one index for each of the `axes`, which give their rising coordinates."""
        self._values = values
        self._axes = axes
        self.bounds: Bounds | None = self._bounds
        self._extremes = [(values, values)]
        """The minima and maxima over blocks of 1, 2, 4, … values each way."""
        while self._extremes[-1][0].size > 1:
            lows, highs = self._extremes[-1]
            self._extremes.append((_pooled(lows, np.minimum), _pooled(highs, np.maximum)))

    def _indices(self, points: Array) -> Array:
        return np.column_stack(
            [np.interp(points[:, axis], own, np.arange(len(own))) for axis, own in self._axes.items()]
        )

    def __call__(self, points: Array) -> Array:
        if len(self._axes) == 1:
            ((axis, places),) = self._axes.items()
            return np.interp(points[:, axis], places, self._values)
        from scipy import ndimage  # It is slow to import.

        return ndimage.map_coordinates(self._values, self._indices(points).T, order=1, mode="nearest")

    def _bounds(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Bound the values in each box, which lies within two blocks each way of the first size that is no smaller."""
        ends = np.array([np.floor(self._indices(lower)), np.ceil(self._indices(upper))], int)
        levels = np.ceil(np.log2((ends[1] - ends[0]).max(axis=1).clip(1))).astype(int)
        low = np.full(len(lower), np.inf)
        high = np.full(len(lower), -np.inf)
        for level in np.unique(levels).tolist():
            chosen = levels == level
            lows, highs = self._extremes[level]
            for corner in np.ndindex(*[2] * self._values.ndim):
                block = tuple(ends[end, chosen, axis] >> level for axis, end in enumerate(corner))
                low[chosen], high[chosen] = np.minimum(low[chosen], lows[block]), np.maximum(high[chosen], highs[block])
        # Within one box of the grid there is no peak to miss.
        is_small = (self._indices(upper) - self._indices(lower)).max(axis=1) < 1
        own = self((lower + upper) / 2)
        return np.where(is_small, own, low), np.where(is_small, own, high)


def _pooled(values: Array, extreme: np.ufunc) -> Array:
    for axis, count in enumerate(values.shape):
        values = extreme.reduceat(values, np.arange(0, count, 2), axis)
    return values


class AlongTheRadius:
    """A grid in r, which is the distance from a centre in as many coordinates as that has."""

    def __init__(self, grid: GridInterpolant, centre: Array) -> None:
        self._grid = grid
        self._centre = centre
        self.bounds: Bounds | None = self._bounds

    def _offsets(self, points: Array) -> Array:
        count = min(len(self._centre), points.shape[1])
        return points[:, :count] - self._centre[:count]

    def __call__(self, points: Array) -> Array:
        return self._grid(np.linalg.norm(self._offsets(points), axis=1, keepdims=True))

    def _bounds(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        low, high = self._offsets(lower), self._offsets(upper)
        nearest, furthest = np.clip(0, low, high), np.maximum(-low, high)
        assert self._grid.bounds
        return self._grid.bounds(*(np.linalg.norm(each, axis=1, keepdims=True) for each in (nearest, furthest)))


class Scattered:
    """Values at any places, joined by flat triangles. Outside those, the nearest value holds."""

    bounds: Bounds | None = None

    def __init__(self, places: Array, values: Array, axes: list[int]) -> None:
        from scipy import interpolate  # It is slow to import.

        self._axes = axes
        self._inside: Operator = interpolate.LinearNDInterpolator(places, values, rescale=True)
        self._outside: Operator = interpolate.NearestNDInterpolator(places, values)

    def __call__(self, points: Array) -> Array:
        values = self._inside(points[:, self._axes])
        is_outside = np.isnan(values)
        values[is_outside] = self._outside(points[is_outside][:, self._axes])
        return values
