"""A mesh of segments, triangles or tetrahedra, some of which may be curved."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base.periodic import Period
from ..base.types import Array, Indices, Mask
from . import simplex

# The shape functions at this many points fit in the processor's cache.
_POINTS_AT_ONCE = 2000


@dataclass(frozen=True, eq=False)
class Curvature:
    """The offsets of some cells' Lagrange nodes from where a straight cell would have them."""

    order: int
    cells: Indices
    offsets: Array
    """The shape is (cell, node, coordinate)."""


@dataclass(frozen=True, eq=False)
class Groups:
    """The parts of the wall that a mesh's file names."""

    corners: Array
    """These are the corners of the whole wall as the file has it, as (facet, vertex, coordinate)."""
    members: Mapping[str, Mask]


@dataclass(frozen=True, eq=False)
class Mesh:
    """Segments, triangles or tetrahedra, which may be curved. The functions of `pks.meshes` make sound ones.

    Attributes:
        points: The coordinates, of shape (point, dimension).
        cells: The numbers of the points of each cell, in rising order.
        volume: Its length, area or volume.
        notes: What was changed on reading it.

    Example:
        >>> compare.Problem(case, mesh=meshes.rectangle(2, 1)).volume
    """

    points: Array
    cells: Indices
    """Each row ascends, so that neighbours agree on the direction of every edge and face."""
    curvature: Curvature | None = None
    notes: tuple[str, ...] = ()
    """The notes say what was changed on reading."""
    period: Period | None = None
    """A box with periodic boundary conditions has a period. Its opposite walls have matching vertices."""
    groups: Groups | None = None
    revolved: int = 0
    """This is 2 or 3 for a radius that stands for a whole disk or ball, and otherwise 0."""

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @property
    def true_dimension(self) -> int:
        return self.revolved or self.dimension

    def sweep(self, places: Array) -> Array:
        """The size of the circle or sphere through each place (…, coordinate) on a radius, or 1 on any other mesh."""
        power = max(self.revolved - 1, 0)
        return (2 * math.pi * power or 1.0) * places[..., 0] ** power

    def place(self, reference: Array) -> Array:
        """The positions of the same reference points in every cell, as (cell, point, coordinate)."""
        placed = simplex.barycentric(reference) @ self.points[self.cells]
        if self.curvature:
            values, _ = simplex.lagrange(self.curvature.order, reference)
            placed[self.curvature.cells] += values.T @ self.curvature.offsets
        return placed

    def jacobian(self, reference: Array) -> Array:
        """The Jacobian at the reference points, as (coordinate, reference direction, cell, point)."""
        jacobian = np.repeat(self._straight_jacobian()[..., None], len(reference), axis=3)
        if self.curvature:
            _, gradients = simplex.lagrange(self.curvature.order, reference)
            jacobian[:, :, self.curvature.cells] += self.curvature.offsets.transpose(2, 0, 1)[:, None] @ gradients
        return jacobian

    def place_in(self, cells: Indices, reference: Array) -> Array:
        """The positions of each given cell's own reference points. Both have the shape (cell, point, coordinate)."""
        placed = simplex.barycentric(reference) @ self.points[self.cells[cells]]
        if curvature := self.curvature:
            curved = np.flatnonzero(np.isin(cells, curvature.cells))
            for part in np.array_split(curved, 1 + len(curved) * reference.shape[1] // _POINTS_AT_ONCE):
                shapes = simplex.lagrange_values(curvature.order, reference[part].reshape(-1, self.dimension))
                shapes = shapes.reshape(len(shapes), len(part), reference.shape[1]).transpose(1, 2, 0)
                placed[part] += shapes @ curvature.offsets[np.searchsorted(curvature.cells, cells[part])]
        return placed

    def map_each(self, cells: Indices, reference: Array) -> tuple[Array, Array]:
        """The position (point, coordinate) and Jacobian (coordinate, direction, point) of each point in its cell."""
        corners = self.points[self.cells[cells]]
        position = np.einsum("nv,nvx->nx", simplex.barycentric(reference), corners)
        jacobian = (corners[:, 1:] - corners[:, :1]).transpose(2, 1, 0)
        if self.curvature:
            curved = np.isin(cells, self.curvature.cells)
            offsets = self.curvature.offsets[np.searchsorted(self.curvature.cells, cells[curved])]
            values, gradients = simplex.lagrange(self.curvature.order, reference[curved])
            position[curved] += np.einsum("kn,nkx->nx", values, offsets)
            jacobian[:, :, curved] += np.einsum("dkn,nkx->xdn", gradients, offsets)
        return position, jacobian

    def _straight_jacobian(self) -> Array:
        corners = self.points[self.cells]
        return np.ascontiguousarray((corners[:, 1:] - corners[:, :1]).transpose(2, 1, 0))

    @cached_property
    def cell_volumes(self) -> Array:
        volumes = np.abs(simplex.determinant(self._straight_jacobian())) / math.factorial(self.dimension)
        if self.revolved:
            return np.ptp(self.sweep(self.points)[self.cells] * self.points[self.cells, 0], axis=1) / self.revolved
        if curvature := self.curvature:
            points, weights = simplex.quadrature(self.dimension, self.dimension * (curvature.order - 1))
            curved = Mesh(
                self.points, self.cells[curvature.cells], replace(curvature, cells=np.arange(len(curvature.cells)))
            )
            volumes[curvature.cells] = np.abs(simplex.determinant(curved.jacobian(points))) @ weights
        return volumes

    @property
    def volume(self) -> float:
        return float(self.cell_volumes.sum())

    @property
    def extent(self) -> float:
        """The diagonal of the bounding box."""
        return float(np.linalg.norm(np.ptp(self.points, axis=0)))

    def edge_lengths(self) -> Array:
        """The length of each edge, as (cell, edge)."""
        start, end = np.triu_indices(self.dimension + 1, 1)
        return np.linalg.norm(self.points[self.cells[:, start]] - self.points[self.cells[:, end]], axis=2)

    @cached_property
    def facets(self) -> tuple[Indices, Indices]:
        """The vertices of each facet, and the facets of each cell. Facet k of a cell faces its vertex d − k."""
        corners = list(itertools.combinations(range(self.dimension + 1), self.dimension))
        listed = self.cells[:, corners].reshape(-1, self.dimension)
        first, number = simplex.unique_rows(listed)
        return listed[first], number.reshape(self.cells.shape)

    @cached_property
    def wall(self) -> Indices:
        """The vertices of the facets on the boundary."""
        vertices, of_cell = self.facets
        return vertices[np.bincount(of_cell.ravel()) == 1]

    def wrapped(self, points: Array) -> Indices:
        """Map each of these distinct points to the first of them that is the same place of the periodic domain."""
        if self.period is None:
            return np.arange(len(points))
        # Images differ by round-off, which an irrational shift keeps away from the edges of these bins.
        low = self.points.min(axis=0)
        sides = np.ptp(self.points, axis=0)
        # There are fewer bins far from the origin, where places have fewer digits left.
        bins = int(2.0**40 / max(1.0, float(np.abs(low / sides).max())))
        keys = np.floor((points - low) / sides * bins + 0.318).astype(np.int64)
        repeats = np.array(self.period) > 0
        on_a_wall = np.flatnonzero((repeats & ((keys == 0) | (keys == bins))).any(axis=1))
        first, group = simplex.unique_rows(np.where(repeats, keys % bins, keys)[on_a_wall])
        same = np.arange(len(points))
        same[on_a_wall] = on_a_wall[first][group]
        return same

    def stretched(self, origin: Array, factors: Array, new_origin: Array) -> "Mesh":
        """Stretch the mesh about `origin` by one factor for each axis, and move that origin to `new_origin`."""
        curvature = self.curvature and replace(self.curvature, offsets=self.curvature.offsets * factors)
        period = self.period and tuple(np.multiply(self.period, factors).tolist())
        return replace(self, points=new_origin + (self.points - origin) * factors, curvature=curvature, period=period)

    def oriented_cells(self) -> Indices:
        """The cells with their vertices ordered for positive volume, as other programs expect them."""
        cells = self.cells.copy()
        flipped = simplex.determinant(self._straight_jacobian()) < 0
        cells[flipped, :2] = cells[flipped, 1::-1]
        return cells


def curved_through(mesh: Mesh, order: int, cells: Indices, nodes: Array) -> Mesh:
    """The straight `mesh`, with the given cells bent through their Lagrange `nodes` (cell, node, coordinate)."""
    corners = mesh.points[mesh.cells[cells]]
    offsets = nodes - simplex.lattice(mesh.dimension, order) / order @ corners
    bent = np.abs(offsets).max(axis=(1, 2), initial=0) > 1e-9 * np.ptp(corners, axis=1).max(axis=1)
    curvature = Curvature(order, cells[bent], offsets[bent]) if bent.any() else None
    return replace(mesh, curvature=curvature)
