"""What a series asks of a basis.

Coefficients are arrays of the basis' `shape`, and the first of them is the mean. Values are arrays of its `grid` shape.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...base.types import Array, Indices, Mask
from .directions import Direction, Side, applied

Counts = tuple[int, ...]
"""How many modes there are along each axis."""
Vector = Sequence[Array | None]
"""Values by component, in the basis' own frame. None is 0."""

# The tail of an axis is this share of its modes, and at least the second number: a symmetry may empty every other one.
_TAIL, _LEAST_TAIL = 0.16, 2


def tail_length(count: int) -> int:
    return max(round(_TAIL * count), _LEAST_TAIL)


class Modes(ABC):
    counts: Counts
    shape: tuple[int, ...]
    volume: float
    eigenvalues: Array
    """Of −∇², but for its part along the `directions`."""
    mean_squares: Array
    """Of each mode. It is 0 at a place of the array that holds no mode."""
    amplitudes: Array
    """Of each mode, as a multiple of the function that `name_of` gives. That function is at most 1."""
    ranks: tuple[Indices, ...]
    """For each axis, the least count that includes a mode, less 1. They broadcast to the `shape`."""
    nodes: tuple[Array, ...]
    """Of the grid along each axis, in the basis' own coordinates."""
    spans: tuple[tuple[float, float], ...]
    """The range of each of those coordinates."""
    wraps: tuple[bool, ...]
    period: tuple[float, ...] | None = None
    """The side along each axis of a box that is periodic, and 0 along the others."""
    shares: Array | float
    """Of the volume, for each point of the grid. They broadcast to it."""

    @abstractmethod
    def resized(self, counts: Counts) -> Self: ...

    @abstractmethod
    def counts_for(self, wavenumber: float) -> Counts:
        """That hold all waves up to this."""

    @abstractmethod
    def good_count(self, axis: int, least: int) -> int:
        """The next one whose transforms are quick."""

    @abstractmethod
    def values(self, coefficients: Array) -> Array: ...

    @abstractmethod
    def with_gradient(self, coefficients: Array) -> tuple[Array, list[Array]]:
        """The values, and their gradient."""

    @abstractmethod
    def project(self, values: Array | None, flux: Vector = ()) -> Array:
        """The coefficients of values + ∇·flux, where nothing crosses the wall."""

    @abstractmethod
    def products(self, weight: Array, test: int | None, trial: int | None, shape: tuple[int, ...]) -> Array:
        """The matrix of the means of weight × mode × mode, for the first modes up to this shape. Each of the two is
        differentiated along that axis of the frame, unless it is None."""

    @abstractmethod
    def stretched(self, low: Array, high: Array) -> Self:
        """On the domain whose bounding box has these corners."""

    @abstractmethod
    def on_lattice(self, coefficients: Array, coordinates: Sequence[Array]) -> Array:
        """The values at all combinations of these coordinates of its own."""

    @abstractmethod
    def at(self, coefficients: Array, points: Array, along: int | None = None) -> Array:
        """The values at (point, coordinate), or their derivative `along` x, y or z."""

    @abstractmethod
    def cartesian(self, coordinates: Sequence[Array]) -> list[Array]:
        """x, y and z from its own coordinates."""

    @abstractmethod
    def covers(self, points: Array, margin: float) -> bool:
        """Whether they are in the domain, or outside by under this share of it."""

    @abstractmethod
    def picture(self) -> tuple[Array, Indices]:
        """Points and straight cells that are fine enough to draw the series on."""

    @abstractmethod
    def name_of(self, index: Sequence[Any]) -> str:
        """A mode as a formula."""

    @property
    def directions(self) -> dict[int, Direction]:
        """By axis of the coefficients, those along which the modes are polynomials. Waves are level at a wall."""
        return {}

    @cached_property
    def sides(self) -> list[Side]:
        """The walls at which the modes are not level."""
        return []

    @cached_property
    def extent(self) -> float:
        """Of its grid, along the longest of x, y and z."""
        return float(np.ptp(self.points, axis=0).max())

    def stiffness(self, coefficients: Array) -> Array:
        """The coefficients of −∇², where nothing crosses the wall."""
        along = (applied(each.stiffness, coefficients, axis) for axis, each in self.directions.items())
        return sum(along, self.eigenvalues * coefficients)

    def in_its_frame(self, cartesian: Vector) -> Vector:
        return cartesian

    def along_the_axes(self, own: Sequence[Array]) -> Sequence[Array]:
        """A vector's parts along x, y and z, from those in its frame."""
        return own

    @cached_property
    def grid(self) -> tuple[int, ...]:
        return tuple(map(len, self.nodes))

    @cached_property
    def size(self) -> int:
        return int(np.count_nonzero(self.mean_squares))

    @cached_property
    def coordinates(self) -> list[Array]:
        """x, y and z of the grid. They broadcast to it."""
        return self.cartesian(np.meshgrid(*self.nodes, indexing="ij", sparse=True))

    @cached_property
    def points(self) -> Array:
        return np.column_stack([np.broadcast_to(each, self.grid).ravel() for each in self.coordinates])

    @cached_property
    def weights(self) -> Array:
        return np.broadcast_to(self.volume * self.shares, self.grid).ravel()

    def beyond(self, axis: int, count: int) -> Mask:
        """The modes that this count along one axis leaves out."""
        return self.ranks[axis] >= count

    @cached_property
    def tails(self) -> list[Mask]:
        return [self.beyond(axis, count - tail_length(count)) for axis, count in enumerate(self.counts)]

    def adopt(self, coefficients: Array) -> Array:
        """From the same basis with other counts. Leading axes are kept."""
        leading = coefficients.ndim - len(self.shape)
        common = (..., *map(slice, np.minimum(self.shape, coefficients.shape[leading:])))
        adopted = np.zeros((*coefficients.shape[:leading], *self.shape))
        adopted[common] = coefficients[common]
        return adopted

    @cached_property
    def neighbours(self) -> tuple[Indices, Indices]:
        """Those of each point along the axes, as in a `Relief`. At a wall a point is its own."""
        number = np.arange(np.prod(self.grid), dtype=np.int32).reshape(self.grid)
        around = [
            number.take(np.arange(count) + side, axis, mode="wrap" if wraps else "clip")
            for axis, (count, wraps) in enumerate(zip(self.grid, self.wraps, strict=True))
            for side in (-1, 1)
        ]
        return np.arange(number.size + 1) * len(around), np.stack(around, axis=-1).ravel()
