"""Meshes made from a base by halving longest edges (Rivara 1984), in any dimension.

Each is built afresh from the base, so coarsening is the same work as refining. Every vertex remembers the edge that
it halves, which says what two such meshes have in common. scikit-fem's refinement keeps no such record, and no curves.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ...base import limits
from ...base.types import Array, Indices, Mask, Operator
from .. import simplex
from ..mesh import Mesh, curved_through

# Lengths are compared after this slight distortion, so that all cells round two equal edges agree on the longer.
_SKEW = np.eye(3) + 1e-4 * np.array([[0.0, 0.31, 0.73], [0.0, 0.57, 0.19], [0.0, 0.0, 0.97]])


@dataclass(frozen=True, eq=False)
class Bisection:
    base: Mesh
    mesh: Mesh
    parents: Indices
    """Each row holds the ends of the edge that a vertex halves, or −1 and the vertex's number in the base."""
    flat: Array
    """The vertices would be at these places if the base were straight."""

    @classmethod
    def of(cls, base: Mesh) -> "Bisection":
        count = len(base.points)
        return cls(base, base, np.column_stack([np.full(count, -1), np.arange(count)]), base.points)

    @property
    def is_the_base(self) -> bool:
        return len(self.parents) == len(self.base.points)

    @cached_property
    def generations(self) -> list[Indices]:
        """The vertices that are not the base's, in groups whose parents are all in earlier ones."""
        known = self.parents[:, 0] < 0
        groups = []
        waiting = np.flatnonzero(~known)
        while waiting.size:
            ready = known[self.parents[waiting]].all(axis=1)
            known[waiting[ready]] = True
            groups.append(waiting[ready])
            waiting = waiting[~ready]
        return groups

    def resized(self, sizes: Array) -> tuple["Bisection", Indices]:
        """The coarsest mesh whose edges are within the `sizes` at these vertices, and each new vertex's number here,
        or −1. Cells are judged by their corners alone, so the sizes must vary gently."""
        return _Growth(self.base, self.parents, sizes).finish()

    def resized_by_cell(self, sizes: Array) -> tuple["Bisection", Indices]:
        """Resize as `resized` does, but with one size for each cell, which applies only within that cell."""
        return _GrowthByCell(self, sizes).finish()


def fitted(base: Mesh, size_at: Operator) -> Mesh:
    """The coarsest bisection whose edges are within the sizes that this function gives at their ends."""
    return _Growth(base, Bisection.of(base).parents, size_at(base.points), size_at).finish()[0].mesh


def replayed(base: Mesh, parents: Indices) -> Bisection:
    """The bisection that has these parents."""
    return _Growth(base, parents, None).finish()[0]


class _Midpoints:
    """A map from edges to the vertices that halve them."""

    def __init__(self) -> None:
        self._keys = np.array([np.iinfo(np.int64).max])
        self._vertices = np.array([-1])

    def add(self, edges: Indices, vertices: Indices) -> None:
        keys = np.append(self._keys, _keys(edges[:, 0], edges[:, 1]))
        order = np.argsort(keys, kind="stable")
        self._keys, self._vertices = keys[order], np.append(self._vertices, vertices)[order]

    def find(self, first: Indices, second: Indices) -> Indices:
        """The vertex that halves each edge, or −1 where the edge is whole."""
        keys = _keys(first, second)
        places = np.searchsorted(self._keys, keys)
        return np.where(self._keys[places] == keys, self._vertices[places], -1)


def _keys(first: Indices, second: Indices) -> Indices:
    return (np.minimum(first, second).astype(np.int64) << 32) + np.maximum(first, second)


class _Growth:
    """A refinement that halves cells until they are within `old_sizes` or, without those, all old vertices exist."""

    def __init__(
        self, base: Mesh, old_parents: Indices, old_sizes: Array | None, size_at: Operator | None = None
    ) -> None:
        self._base = base
        self._old_sizes = old_sizes
        self._size_at = size_at
        dimension = base.dimension
        self._ends = np.triu_indices(dimension + 1, 1)
        self._skew = _SKEW[:dimension, :dimension]
        self._corners = slice(dimension + 1)
        self._midpoints = _Midpoints()
        self._old_midpoints = _Midpoints()
        added = old_parents[:, 0] >= 0
        self._old_midpoints.add(old_parents[added], np.flatnonzero(added))
        self._origins = np.flatnonzero(~added)[np.argsort(old_parents[~added, 1])]
        self._parents = Bisection.of(base).parents
        # The vertices would be at these places if the base were straight.
        self._flat = base.points
        self._sizes = np.full(len(base.points), np.inf) if old_sizes is None else old_sizes[self._origins]

    def _first_cells(self) -> Indices:
        """The base's cells as rows. A row begins with a cell's vertices, and ends with the base cell that holds it."""
        return np.column_stack([self._base.cells, np.arange(len(self._base.cells))])

    def finish(self) -> tuple[Bisection, Indices]:
        fresh = self._first_cells()
        resting = fresh[:0]
        while len(fresh):
            limits.require_at_most(len(fresh) + len(resting), limits.CELLS, "the number of cells", "Raise fem.size.")
            longest, lengths = self._longest_edges(fresh)
            cut = self._is_too_large(fresh, longest, lengths)
            cut[~cut] = self._has_a_halved_edge(fresh[~cut])
            count = len(self._flat)
            children = self._halved(fresh[cut], longest[cut])
            resting = np.vstack([resting, fresh[~cut]])
            woken = self._beside(resting, self._parents[count:])
            fresh = np.vstack([children, resting[woken]])
            resting = resting[~woken]
        return self._in_order(resting[:, self._corners], resting[:, -1])

    def _longest_edges(self, cells: Indices) -> tuple[Indices, Array]:
        first, second = self._ends
        vectors = (self._flat[cells[:, first]] - self._flat[cells[:, second]]).reshape(-1, len(self._skew)) @ self._skew
        squares = np.einsum("ex,ex->e", vectors, vectors).reshape(len(cells), len(first))
        longest = squares.argmax(axis=1)
        return longest, np.sqrt(squares[np.arange(len(cells)), longest])

    def _ends_of(self, cells: Indices, edges: Indices) -> tuple[Indices, Indices]:
        rows = np.arange(len(cells))
        return cells[rows, self._ends[0][edges]], cells[rows, self._ends[1][edges]]

    def _is_too_large(self, cells: Indices, longest: Indices, lengths: Array) -> Mask:
        if self._old_sizes is not None:
            return lengths > np.minimum.reduce([self._sizes[corner] for corner in cells.T[self._corners]])
        first, second = self._ends_of(cells, longest)
        return self._old_midpoints.find(self._origins[first], self._origins[second]) >= 0

    def _has_a_halved_edge(self, cells: Indices) -> Mask:
        return self._midpoints.find(cells[:, self._ends[0]], cells[:, self._ends[1]]).max(axis=1) >= 0

    def _beside(self, cells: Indices, edges: Indices) -> Mask:
        """The cells that have one of these edges, which have just been halved."""
        touched = np.zeros(len(self._flat), np.int8)
        touched[edges] = 1
        found: Mask = np.add.reduce([touched[corner] for corner in cells.T[self._corners]]) > 1
        found[found] = self._has_a_halved_edge(cells[found])
        return found

    def _halved(self, cells: Indices, edges: Indices) -> Indices:
        first, second = self._ends_of(cells, edges)
        middles = self._midpoints.find(first, second)
        keys, which = np.unique(_keys(first, second)[middles < 0], return_inverse=True)
        middles[middles < 0] = len(self._flat) + which
        halved = np.column_stack(np.divmod(keys, 1 << 32))
        self._add_vertices(halved)
        for axis in np.flatnonzero(self._base.period or ()).tolist():
            halved = np.vstack([halved, self._halve_images(halved, axis)])
        children = np.array([cells, cells])
        for child, ends in zip(children, self._ends, strict=True):
            child[np.arange(len(cells)), ends[edges]] = middles
        return children.reshape(-1, cells.shape[1])

    def _halve_images(self, edges: Indices, axis: int) -> Indices:
        """Halve the periodic images of these edges on the opposite wall, and return the images that were halved."""
        places = self._flat[:, axis]
        walls = places.min(), places.max()  # The midpoint of two points of a wall lies exactly on it.
        on_walls = [np.flatnonzero(np.abs(places - wall) < 1e-13 * (walls[1] - walls[0])) for wall in walls]
        wanted = edges[np.any([np.isin(edges, on_wall).all(axis=1) for on_wall in on_walls], axis=0)]
        if not len(wanted):
            return wanted
        vertices = np.concatenate(on_walls)
        across = self._flat[wanted.ravel()]
        across[:, axis] = sum(walls) - across[:, axis]
        images = vertices[KDTree(self._flat[vertices]).query(across)[1]].reshape(-1, 2)
        images = images[self._midpoints.find(*images.T) < 0]
        self._add_vertices(images)
        return images

    def _add_vertices(self, edges: Indices) -> None:
        self._midpoints.add(edges, len(self._flat) + np.arange(len(edges)))
        origins = self._old_midpoints.find(*self._origins[edges.T])
        middles = self._flat[edges].mean(axis=1)
        sizes = self._size_at(middles) if self._size_at and len(edges) else self._sizes[edges].mean(axis=1)
        if self._old_sizes is not None:
            sizes = np.where(origins < 0, sizes, self._old_sizes[origins])
        self._origins, self._sizes = np.append(self._origins, origins), np.append(self._sizes, sizes)
        self._parents = np.vstack([self._parents, edges])
        self._flat = np.vstack([self._flat, middles])

    def _in_order(self, cells: Indices, roots: Indices) -> tuple[Bisection, Indices]:
        """Number the mesh by place, so that neighbours are near in memory and the order of the cuts leaves no trace."""
        base = self._base
        if len(self._flat) == len(base.points):
            return Bisection.of(base), self._origins
        order = np.lexsort(self._flat.T[::-1])
        numbers = np.empty_like(order)
        numbers[order] = np.arange(len(order))
        parents = self._parents[order]
        parents = np.where(parents[:, :1] < 0, parents, np.sort(numbers[parents], axis=1))
        cells = np.sort(numbers[cells], axis=1)
        rows = np.lexsort([_keys(cells[:, -2], cells[:, -1]), _keys(cells[:, 0], cells[:, 1])])
        mesh = _bent_as(base, replace(base, points=self._flat[order], cells=cells[rows], curvature=None), roots[rows])
        return Bisection(base, mesh, parents, self._flat[order]), self._origins[order]


class _GrowthByCell(_Growth):
    """A refinement to sizes that are given for the old cells.

    A cell's row has one more entry: the old cell that it lies in, once it is as small as that, or else −1.
    """

    def __init__(self, old: Bisection, sizes: Array) -> None:
        super().__init__(old.base, old.parents, None)
        self._cell_sizes = np.append(sizes, np.inf)
        names = _names(old.mesh.cells)
        self._by_name = np.argsort(names)
        self._names = names[self._by_name]
        self._is_needed = np.append(_needed_vertices(old, sizes), False)

    def _first_cells(self) -> Indices:
        count = len(self._base.cells)
        return np.column_stack([self._base.cells, np.full(count, -1), np.arange(count)])

    def _is_too_large(self, cells: Indices, longest: Indices, lengths: Array) -> Mask:
        origins = self._origins[cells[:, self._corners]]
        names = _names(origins)
        places = np.searchsorted(self._names, names).clip(max=len(self._names) - 1)
        cells[:, -2] = np.where(self._names[places] == names, self._by_name[places], cells[:, -2])
        old_middles = self._old_midpoints.find(origins[:, self._ends[0]], origins[:, self._ends[1]])
        return self._is_needed[old_middles].any(axis=1) | (lengths > self._cell_sizes[cells[:, -2]])


def _names(cells: Indices) -> Indices:
    """A hash of each cell, whatever the order of its vertices. Two cells that shared one would only swap sizes."""
    mixed = (cells.astype(np.uint64) + np.uint64(2)) * np.uint64(0x9E3779B97F4A7C15)
    return ((mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)).sum(axis=1).view(np.int64)


def _needed_vertices(old: Bisection, sizes: Array) -> Mask:
    """The vertices that halve an edge which is too long for one of their cells, and all their ancestors."""
    least = np.full(len(old.flat), np.inf)
    np.minimum.at(least, old.mesh.cells.ravel(), sizes.repeat(old.mesh.cells.shape[1]))
    is_added = old.parents[:, 0] >= 0
    is_needed = is_added & (np.linalg.norm(np.subtract(*old.flat[old.parents.T]), axis=1) > least)
    newly = np.flatnonzero(is_needed)
    while newly.size:
        parents = np.unique(old.parents[newly])
        newly = parents[is_added[parents] & ~is_needed[parents]]
        is_needed[newly] = True
    return is_needed


def _bent_as(base: Mesh, flat: Mesh, roots: Indices) -> Mesh:
    """Curve `flat`, which refines the straight base, as the base is. `roots` are the base cells that hold its own."""
    if base.curvature is None:
        return flat
    dimension, order = base.dimension, base.curvature.order
    curved = np.flatnonzero(np.isin(roots, base.curvature.cells))
    corners = base.points[base.cells[roots[curved]]]
    inverse = simplex.inverse((corners[:, 1:] - corners[:, :1]).transpose(2, 1, 0))
    reference = np.einsum("dxc,cvx->cvd", inverse, flat.points[flat.cells[curved]] - corners[:, :1])
    reference = simplex.lattice(dimension, order) / order @ reference
    nodes = base.place_in(roots[curved], reference)
    points = flat.points.copy()
    points[flat.cells[curved]] = nodes[:, : dimension + 1]
    return curved_through(replace(flat, points=points), order, curved, nodes)
