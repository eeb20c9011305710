"""The interface between a series and its basis.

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
"""The counts are the numbers of modes along each axis."""
Vector = Sequence[Array | None]
"""A vector holds its values by component, in the basis' own frame. None stands for 0."""

# The tail of an axis is this share of its modes.
_TAIL = 0.16
# A tail has at least this many modes, since a symmetry may empty every other one.
_LEAST_TAIL = 2


def tail_length(count: int) -> int:
    return max(round(_TAIL * count), _LEAST_TAIL)


class Modes(ABC):
    counts: Counts
    shape: tuple[int, ...]
    volume: float
    eigenvalues: Array
    """These are the eigenvalues of −∇², without its part along the `directions`."""
    mean_squares: Array
    """Each mode has this mean square. It is 0 at a place of the array that holds no mode."""
    amplitudes: Array
    """Each mode is this multiple of the function that `name_of` gives. That function is at most 1."""
    ranks: tuple[Indices, ...]
    """A mode's rank along an axis is the least count that includes it, less 1. Ranks broadcast to the `shape`."""
    nodes: tuple[Array, ...]
    """The grid has these nodes along each axis, in the basis' own coordinates."""
    spans: tuple[tuple[float, float], ...]
    """Each of the basis' own coordinates has this range."""
    wraps: tuple[bool, ...]
    period: tuple[float, ...] | None = None
    """The period is a box's side along each periodic axis, and 0 along the others."""
    shares: Array | float
    """Each point of the grid stands for this share of the volume. The shares broadcast to the grid."""

    @abstractmethod
    def resized(self, counts: Counts) -> Self: ...

    @abstractmethod
    def counts_for(self, wavenumber: float) -> Counts:
        """The counts that hold all waves up to this wavenumber."""

    @abstractmethod
    def good_count(self, axis: int, least: int) -> int:
        """The smallest count, from `least` on, whose transforms are quick."""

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
        """The same modes on the domain whose bounding box has these corners."""

    @abstractmethod
    def on_lattice(self, coefficients: Array, coordinates: Sequence[Array]) -> Array:
        """The values at all combinations of the given coordinates, which are the basis' own."""

    @abstractmethod
    def at(self, coefficients: Array, points: Array, along: int | None = None) -> Array:
        """The values at (point, coordinate), or their derivative `along` x, y or z."""

    @abstractmethod
    def cartesian(self, coordinates: Sequence[Array]) -> list[Array]:
        """Convert the basis' own coordinates to x, y and z."""

    @abstractmethod
    def covers(self, points: Array, margin: float) -> bool:
        """Tell whether all the points are in the domain, or outside it by at most the share `margin` of its size."""

    @abstractmethod
    def picture(self) -> tuple[Array, Indices]:
        """Points and straight cells that are fine enough to draw the series on."""

    @abstractmethod
    def name_of(self, index: Sequence[Any]) -> str:
        """A mode as a formula."""

    @property
    def directions(self) -> dict[int, Direction]:
        """The directions along which the modes are polynomials, by axis. Waves have zero slope at a wall."""
        return {}

    @cached_property
    def sides(self) -> list[Side]:
        """The walls at which the modes can have a slope."""
        return []

    @cached_property
    def extent(self) -> float:
        """The length of the grid along the longest of x, y and z."""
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
        """The coordinates x, y and z of the grid. They broadcast to it."""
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
        """Pad or cut coefficients that come from the same basis with other counts. Leading axes are kept."""
        leading = coefficients.ndim - len(self.shape)
        common = (..., *map(slice, np.minimum(self.shape, coefficients.shape[leading:])))
        adopted = np.zeros((*coefficients.shape[:leading], *self.shape))
        adopted[common] = coefficients[common]
        return adopted

    @cached_property
    def neighbours(self) -> tuple[Indices, Indices]:
        """The neighbours of each grid point along the axes, as in a `Relief`. At a wall a point neighbours itself."""
        number = np.arange(np.prod(self.grid), dtype=np.int32).reshape(self.grid)
        around = [
            number.take(np.arange(count) + side, axis, mode="wrap" if wraps else "clip")
            for axis, (count, wraps) in enumerate(zip(self.grid, self.wraps, strict=True))
            for side in (-1, 1)
        ]
        return np.arange(number.size + 1) * len(around), np.stack(around, axis=-1).ravel()
